"""Every example of the manual is checked by its language, so a new one is covered or fails."""

import re
import subprocess
from pathlib import Path

import click
import pytest
from django.core.management import CommandError

from analysis.errors import InputError
from analysis.pipeline.documents import read_yaml
from analysis.pipeline.recipe import parse_recipe
from analysis.pipeline.reference import write_reference
from analysis.pipeline.study_folder import read_overrides
from analysis.recordings import parse_overrides, read_table
from mobi_portal.cli import main
from tests.manual.commands import PROGRAMS, check_script, check_session, find_admin_parser
from tests.manual.examples import EXAMPLES, INLINE_CODE, PAGES, ROOT, Example
from tests.manual.python_blocks import run_python


def check_yaml(code):
    """It is a whole recipe, or else a file of overrides."""
    document = read_yaml(code, what="The example")
    if "stages" in document:
        assert parse_recipe(document).stages
    else:
        (file := Path("overrides.yaml")).write_text(code)
        overrides = read_overrides(file)
        for one in (overrides.study, *overrides.recordings.values()):
            parse_overrides(one)


def check_text(code):
    """It is a table, a diagram or a program's output. A command may not hide in it."""
    starts = {line.split()[0] for line in code.splitlines() if line.strip()}
    assert not starts & {"$", *PROGRAMS}, "Mark commands as sh or console."
    if re.match(r"\w+(,\w+)+\n", code):
        (file := Path("table.csv")).write_text(code)
        assert len(read_table(file)) == len(code.splitlines()) - 1


CHECKS = {
    "sh": check_script,
    "console": check_session,
    "yaml": check_yaml,
    "python": run_python,
    "text": check_text,
}


def check(example):
    assert example.language in CHECKS, f"Mark the block as one of {', '.join(CHECKS)}."
    if example.language == "python" and example.needs_portal:
        compile(example.code, str(example), "exec")
    else:
        CHECKS[example.language](example.code)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", EXAMPLES, ids=str)
def test_the_example_works(example):
    check(example)


@pytest.mark.parametrize(
    ("language", "code", "error"),
    [
        ("", "mobi serve", AssertionError),
        ("matlab", "eeglab", AssertionError),
        ("text", "mobi serve", AssertionError),
        ("sh", "rsync a b", AssertionError),
        ("sh", "if mobi serve", subprocess.CalledProcessError),
        ("sh", "mobi serve && mobi analyse", AssertionError),
        ("sh", "mobi simulate maze --out study", AssertionError),
        ("sh", "mobi analyze s --out r --recipe preprocess \\\n --set ica.metod=x", InputError),
        ("sh", "docker compose run --rm migrate mobi admin backup", CommandError),
        ("console", "$ mobi serve --prot 80\nprinted", click.NoSuchOption),
        ("console", "mobi serve", AssertionError),
        ("yaml", "stages: [imprt]", InputError),
        ("yaml", "recordings: {sub-01: {bad_chanels: [T7]}}", InputError),
        ("python", "print(epochs)", NameError),
    ],
)
def test_a_wrong_or_unknown_example_fails(language, code, error):
    with pytest.raises(error):
        check(Example("page", 1, language, code))


@pytest.mark.parametrize("code", sorted(c for c in INLINE_CODE if re.match(r"mobi [a-z]", c)))
def test_a_command_in_a_sentence_exists_and_has_its_options(code):
    _, name, *rest = code.split()
    known = {
        o for option in main.commands[name].params for o in option.opts + option.secondary_opts
    }
    if name == "admin" and rest and rest[0] != "help":
        known |= set(re.findall(r"--[\w-]+", find_admin_parser(rest[0]).format_help()))
    assert {word for word in rest if word.startswith("--")} <= {*known, "--help"}


def test_the_manual_and_the_code_have_the_same_environment_variables():
    manual = "".join(page.read_text() for page in PAGES)
    named = set(re.findall(r"\bMOBI_[A-Z0-9_]+", manual))
    named |= {f"MOBI_EMAIL{code}" for code in INLINE_CODE if re.fullmatch(r"_[A-Z]+", code)}
    files = [file for name in ("analysis", "mobi_portal") for file in (ROOT / name).rglob("*.py")]
    read = {name for file in files for name in re.findall(r'"(MOBI_[A-Z0-9_]+)"', file.read_text())}
    assert named - {"MOBI_TEST_DATA"} == read


def test_the_settings_reference_is_current():
    cure = "Run: python -m analysis.pipeline.reference > docs/settings.md"
    assert (ROOT / "docs/settings.md").read_text() == write_reference(), cure
