"""What holds for the whole API: its schema, its errors, its limits and its query counts."""

import io
import json
import logging
import re

import pytest
from django.contrib.staticfiles import finders
from django.core.management import call_command
from django.db import connection
from django.test import Client, RequestFactory
from django.test.utils import CaptureQueriesContext
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis

from mobi_portal import urls
from mobi_portal.celery import broker
from mobi_portal.operations.logs import JsonFormatter, WithoutPaths
from mobi_portal.operations.rate_limits import client_address
from mobi_portal.runs.admission import report_alive
from mobi_portal.runs.models import Worker
from tests.mobi_portal import bench
from tests.mobi_portal.stand_ins import RECIPE

LISTS = [prefix for prefix, view, _ in urls.router.registry if hasattr(view, "list")]


def test_the_schema_is_valid_and_has_no_warnings(db):
    call_command("spectacular", validate=True, fail_on_warn=True, stdout=io.StringIO())


def test_the_models_need_no_further_migration(db):
    call_command("makemigrations", check=True, dry_run=True, stdout=io.StringIO())


def test_the_docs_page_loads_only_this_servers_files(db):
    page = bench.Api().send("GET", "docs")
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page.body.decode())
    static = [address.removeprefix("/static/") for address in addresses if "/api/" not in address]
    assert len(static) >= 3
    assert all(finders.find(name) for name in static)
    assert "script-src 'self';" in page["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("method", "path", "body", "query", "status"),
    [
        ("GET", "studies/1", None, {}, 404),
        ("GET", "studies/", None, {}, 404),
        ("GET", "studies", None, {"name": "a\0"}, 400),
        ("GET", "recipes/a%00", None, {}, 400),
        ("GET", "studies", None, {"page": "9" * 30}, 404),
        ("GET", "results", None, {"run": "1"}, 400),
        ("POST", "studies", b"{", {}, 400),
        ("POST", "studies", b"\xff\xfe{", {}, 400),
        ("POST", "studies", b"[" * 100_000, {}, 400),
        ("POST", "studies", b" " * 2_000_000, {}, 413),
        ("POST", "studies", [], {}, 400),
        ("POST", "studies", {"lab": "alpha", "name": "a", "nmae": "b"}, {}, 400),
        ("POST", "studies", {"lab": "alpha", "name": "Walking"}, {}, 409),
        ("POST", "studies", {"lab": "alpha", "name": "a", "\ud800": 1}, {}, 400),
        ("POST", "tokens", {"name": "a", "expires_at": "9999-12-31T23:59:59-23:00"}, {}, 400),
        ("POST", "runs", {"study": "STUDY", "recipe": RECIPE | {"title": "\0"}}, {}, 400),
        ("POST", "runs", {"study": "STUDY", "recipe": {"stages": [{"include": "../x"}]}}, {}, 400),
        ("POST", "runs", {"study": "STUDY", "recipe": "/etc/hostname"}, {}, 400),
        ("PATCH", "studies/STUDY", b'{"overrides": {"eeg_lag_s": 1e999}}', {}, 400),
        ("POST", "studies/STUDY/layout", {"pattern": "{participant"}, {}, 400),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_odd_input_gets_a_problem_and_not_a_crash(world, method, path, body, query, status):
    if isinstance(body, dict) and "study" in body:
        body = body | {"study": str(world.study.id)}
    sent = world.api("owner").send(
        method, path.replace("STUDY", str(world.study.id)), body, **query
    )
    assert (sent.status_code, sent["Content-Type"]) == (status, "application/problem+json")
    assert sent.json().keys() >= {"type", "title", "status", "detail"}


def test_a_recipe_whose_yaml_spells_a_nul_still_runs(world):
    text = 'title: "a\\0b\\ud800"\nstages: [import, decompose]'
    run = world.api("owner").post("runs", study=str(world.study.id), recipe=text)
    assert world.api("owner").get(f"runs/{run['id']}")["state"] == "succeeded"


def test_query_counts_do_not_grow_with_the_page_size(world):
    owner, api = world.people["owner"], world.api("owner")
    bench.make_person(owner.email, "second")
    api.post("studies", lab="second", name="Second")
    api.post("invitations", lab="second", email="a@example.org", role="viewer")
    api.post(f"components/{world.component.id}/reviews", label="eye", reason="Blinks.")
    api.post("recipes", lab="second", name="theirs", recipe=RECIPE)
    for name in LISTS:
        counts = []
        for size in (1, 1000):
            with CaptureQueriesContext(connection) as queries:
                rows = api.get(name, page_size=size)["results"]
            # A list that fits on one page is not counted.
            counts.append(sum('AS "__count"' not in query["sql"] for query in queries))
        assert len(rows) > 1, name
        assert counts[0] == counts[1] <= 6, name


def test_a_caller_past_the_rate_limit_is_told_when_to_return_and_others_go_on(world, settings):
    settings.MOBI_REQUESTS_PER_MINUTE = {"person": 3, "address": 2, "costly": 1}
    answers = [world.api(role).send("GET", "labs") for role in ["owner", "read_only"] * 2]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert 1 <= int(answers[-1]["Retry-After"]) <= 61
    assert answers[-1].json()["status"] == 429
    assert world.api("owner").send("POST", "uploads")["Tus-Resumable"] == "1.0.0"
    reports = [world.api("analyst").send("GET", f"runs/{world.run.id}/report") for _ in range(2)]
    assert [report.status_code for report in reports] == [200, 429]
    assert world.api("analyst").send("GET", f"runs/{world.run.id}/export").status_code == 429
    guesses = [bench.Api(f"mobi_{n}").send("GET", "labs").status_code for n in range(3)]
    assert guesses == [401, 401, 429]
    assert Client().get("/accounts/login/").has_header("Retry-After")
    assert world.api("anonymous").get("health") == {"status": "ok"}
    assert all(0 < broker().ttl(key) <= 60 for key in broker().keys("mobi:rate:*"))


@pytest.mark.parametrize(
    ("proxies", "forwarded", "address"),
    [
        (0, "192.0.2.1", "127.0.0.1"),
        (1, "192.0.2.9, 192.0.2.1", "192.0.2.1"),
        (1, "2001:db8::1", "2001:db8::/64"),
        (2, "junk", "127.0.0.1"),
    ],
)
def test_only_the_portals_own_proxies_say_who_is_calling(settings, proxies, forwarded, address):
    settings.ALLAUTH_TRUSTED_PROXY_COUNT = proxies
    request = RequestFactory().get("/", headers={"X-Forwarded-For": forwarded})
    assert client_address(request) == address


def test_without_redis_requests_are_served_and_readiness_says_so(
    world, settings, monkeypatch, tmp_path
):
    report_alive(bench.make_worker())
    assert world.api("anonymous").get("ready")["status"] == "ok"
    settings.MOBI_REQUESTS_PER_MINUTE = {"person": 1, "address": 1, "costly": 1}
    absent = Redis.from_url(f"unix://{tmp_path}/absent", retry=None)
    monkeypatch.setattr(broker(), "connection_pool", absent.connection_pool)
    Worker.objects.all().delete()
    assert world.api("owner").list("labs") == world.api("owner").list("labs")
    parts = {"database": True, "storage": True, "broker": False, "workers": False}
    assert world.api("anonymous").get("ready") == {"status": "degraded", **parts}


def test_metrics_give_queue_depth_and_step_times_only_to_their_token(world, settings):
    assert (
        bench.Api().send("GET", "metrics", headers={"Authorization": "Bearer "}).status_code == 404
    )
    settings.MOBI_METRICS_TOKEN = "for-prometheus"
    assert world.api("owner").send("GET", "metrics").status_code == 404
    bench.start(world.people["owner"], world.study, {"seed": 9})
    world.api("outsider").delete(f"studies/{world.other_study.id}")
    text = bench.Api("for-prometheus").send("GET", "metrics").body.decode()
    samples = [
        sample for family in text_string_to_metric_families(text) for sample in family.samples
    ]
    values = {(s.name, *sorted(s.labels.values())): s.value for s in samples}
    assert values["mobi_steps", "long", "queued"] == values["mobi_steps", "long", "ready"] == 2
    assert values["mobi_step_seconds_count", "import", "succeeded"] == 5
    assert values["mobi_step_seconds_bucket", "+Inf", "import", "succeeded"] == 5


def test_logs_are_json_lines_that_hold_no_link_or_invitation(world, caplog, monkeypatch):
    monkeypatch.setattr(caplog.handler, "formatter", JsonFormatter())
    monkeypatch.setattr(caplog.handler, "filters", [WithoutPaths()])
    with (
        caplog.at_level(logging.INFO, "mobi_portal.requests"),
        caplog.at_level(logging.INFO, "django.request"),
    ):
        answer = world.api("link").send("GET", "runs")
        Client().get(f"/published/{world.links['revoked_link']}")
        Client().get(f"/invitations/{world.invitation_secret}")
    lines = [json.loads(line) for line in caplog.text.splitlines()]
    wanted = {"request_id": answer["X-Request-ID"], "route": "api:runs-list", "status": 200}
    assert any(line.items() >= wanted.items() for line in lines)
    assert any(line["logger"] == "django.request" for line in lines)
    for secret in (*world.links.values(), world.invitation_secret):
        assert secret not in caplog.text
