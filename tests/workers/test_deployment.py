"""Production settings, and the files in docker/ as far as they can be checked without Docker."""

import json
import re
import runpy
import secrets
import shlex

import pytest
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.test import override_settings
from gunicorn.config import Config

from mobi_portal.cli import main
from tests.workers.cluster import COMPOSE, DOCKER

ENVIRONMENT = {
    "MOBI_SECRET_KEY": secrets.token_hex(32),
    "MOBI_ALLOWED_HOSTS": "mobi.example.org",
    "DATABASE_URL": "postgres://mobi@127.0.0.1/mobi",
    "REDIS_URL": "redis://127.0.0.1/0",
}
SERVICES = COMPOSE["services"]
DOCKERFILE = (DOCKER / "Dockerfile").read_text()


def read_production_settings(monkeypatch, **changes):
    for name, value in (ENVIRONMENT | changes).items():
        monkeypatch.setenv(name, value)
    return runpy.run_module("mobi_portal.settings.production")


def test_production_settings_pass_the_deployment_checks(monkeypatch):
    found = read_production_settings(monkeypatch)
    own = {name: found[name] for name in found if name.isupper() and name != "DATABASES"}
    with override_settings(**own):
        assert checks.run_checks(include_deployment_checks=True) == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, "") for name in ENVIRONMENT),
        ("MOBI_SECRET_KEY", "short"),
        ("MOBI_ALLOWED_HOSTS", "*"),
    ],
)
def test_production_refuses_to_start_without_what_it_needs(monkeypatch, name, value):
    with pytest.raises(ImproperlyConfigured, match=name):
        read_production_settings(monkeypatch, **{name: value})


@pytest.mark.parametrize("host", ["10.1.2.3:8000", "[fd00::5]:8000", "localhost", None])
def test_only_probes_are_answered_by_address(db, client, settings, monkeypatch, host):
    found = read_production_settings(monkeypatch)
    for name in ("ALLOWED_HOSTS", "SECURE_SSL_REDIRECT", "SECURE_REDIRECT_EXEMPT"):
        setattr(settings, name, found[name])
    headers = {"Host": host} if host else {}
    assert client.get("/api/v1/health", headers=headers).json() == {"status": "ok"}
    assert client.get("/api/v1/ready", headers=headers).json()["database"]
    assert client.get("/api/v1/labs", headers=headers, secure=True).status_code == 400
    assert client.get("/api/v1/health", headers={"Host": "other.example.org"}).status_code == 400


def test_gunicorn_keeps_an_idle_connection_for_longer_than_caddy_does():
    configuration = Config()
    for name, value in runpy.run_module("mobi_portal.gunicorn").items():
        if name in configuration.settings:
            configuration.set(name, value)
    # Caddy's default is 2 minutes.
    assert "keepalive" not in (DOCKER / "Caddyfile").read_text()
    assert configuration.keepalive > 120


def test_only_the_proxy_is_reachable_from_outside():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["proxy"]
    assert "reverse_proxy web:8000" in (DOCKER / "Caddyfile").read_text()


def test_the_image_runs_the_web_service_as_an_ordinary_user():
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.M) == ["10001"]
    assert json.loads(DOCKERFILE.rpartition("CMD ")[2]) == shlex.split(SERVICES["web"]["command"])


def test_the_image_gets_every_package_and_nothing_else():
    copied = {
        name
        for line in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.M)
        for name in line.split()
    }
    packages = {path.parent.name for path in DOCKER.parent.glob("*/__init__.py")}
    assert copied >= packages - {"benchmarks", "tests"}
    assert copied == set(
        re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.M)
    )


@pytest.mark.parametrize("service", ["migrate", "worker", "scheduler"])
def test_each_mobi_command_parses_and_is_given_what_production_needs(service):
    program, name, *arguments = shlex.split(SERVICES[service]["command"])
    assert program == "mobi"
    main.commands[name].make_context(name, arguments)
    assert SERVICES[service]["environment"].keys() >= ENVIRONMENT.keys()


def test_every_variable_is_in_the_example_and_every_volume_and_dependency_exists():
    used = set(re.findall(r"\$\{(\w+)", (DOCKER / "compose.yaml").read_text()))
    assert used == set(re.findall(r"^(\w+)=$", (DOCKER / "env.example").read_text(), re.M))
    for service in SERVICES.values():
        assert set(service.get("depends_on", ())) <= SERVICES.keys()
        for source in (
            mount.partition(":")[0] for mount in service.get("volumes", ()) if ":" in mount
        ):
            assert source in COMPOSE["volumes"] or (DOCKER / source).exists()
