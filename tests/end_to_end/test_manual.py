"""The commands and code of the manual run as they are printed."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from analysis.pipeline.documents import read_yaml
from analysis.pipeline.recipe import parse_recipe
from analysis.pipeline.reference import write_reference
from tests.portal import user_environment

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def run(command, folder, **environment):
    path = f"{Path(sys.executable).parent}:{user_environment()['PATH']}"
    environment = user_environment(PATH=path, **environment)
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_local_run_and_then_the_api_example_work(portal, tmp_path):
    (commands,) = blocks("docs/command-line.md", "sh")
    commands = commands.replace("--out results", "--out results --cache-dir cache")
    assert "Run succeeded" in run(["bash", "-ec", commands], tmp_path)
    local = (tmp_path / "results/group/tests.tsv").read_bytes()

    (code,) = blocks("docs/api.md", "python")
    printed = run(
        [sys.executable, "-c", code], tmp_path, MOBI_URL=portal.url, MOBI_TOKEN=portal.token
    )
    assert "succeeded" in printed
    assert (tmp_path / "results/group/tests.tsv").read_bytes() == local


def test_the_example_stage_is_a_stage():
    (code,) = blocks("docs/architecture.md", "python")
    exec(code, names := {})
    stage = names["STAGE"]
    assert stage.methods(stage.settings(), []) == "Residual variance was at most 10%."


def test_every_recipe_in_the_manual_is_valid():
    recipes = [
        text for page in PAGES for text in blocks(page, "yaml") if re.search("^stages:", text, re.M)
    ]
    assert recipes
    for text in recipes:
        assert parse_recipe(read_yaml(text, what="The example")).stages


def test_the_settings_reference_is_current():
    cure = "Run: python -m analysis.pipeline.reference > docs/settings.md"
    assert (ROOT / "docs/settings.md").read_text() == write_reference(), cure
