"""The manual's local run, and its examples that need a portal. tests/manual has the others."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.examples import EXAMPLES
from tests.portal import user_environment

pytestmark = pytest.mark.slow

RUNNERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}


def run(language, code, folder, **environment):
    path = f"{Path(sys.executable).parent}:{user_environment()['PATH']}"
    environment = user_environment(PATH=path, no_proxy="127.0.0.1", **environment)
    command = [*RUNNERS[language], code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_local_run_and_then_the_examples_for_a_portal_work(portal, tmp_path):
    (local,) = [e.code for e in EXAMPLES if e.page == "command-line" and "mobi simulate" in e.code]
    # Two people take less time, and go through the same code.
    local = local.replace("--participants 3", "--participants 2")
    local = local.replace("--out results", "--out results --cache-dir cache")
    assert "Run succeeded" in run("sh", local, tmp_path)
    tests = tmp_path / "results/group/tests.tsv"
    expected = tests.read_bytes()
    tests.unlink()

    for example in (example for example in EXAMPLES if example.needs_portal):
        signed_in = {"MOBI_URL": portal.url, "MOBI_TOKEN": portal.token}
        assert run(example.language, example.code, tmp_path, **signed_in), example
    assert tests.read_bytes() == expected
