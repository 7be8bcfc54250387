"""Checks shell commands against the programs that they call, and runs none of them."""

import re
import shlex
import subprocess
import tomllib
from itertools import groupby
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import click
import yaml
from django.core.management import get_commands, load_command_class
from django.urls import resolve

from analysis.pipeline.recipe import load_recipe
from analysis.simulation import PARADIGMS
from mobi_portal.cli import main
from tests.manual.examples import ROOT


def check_script(script):
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    commands = split_commands(script)
    assert commands, "There is no command."
    for words in commands:
        check_command(words)


def check_session(session):
    """Commands follow `$ `. The other lines are what they print."""
    check_script("\n".join(re.findall(r"^\$ (.*)", session.replace("\\\n", ""), re.M)))


def split_commands(script):
    commands = []
    for line in script.replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        pieces = groupby(words, key=lambda word: word in ("|", "&&", "||", ";"))
        commands += [list(piece) for is_operator, piece in pieces if not is_operator]
    return commands


def check_command(words):
    while words and (words[0] in ("exec", "export") or re.match(r"[A-Z_]+=", words[0])):
        words = words[1:]
    if words:
        program = words[0].removeprefix(".venv/bin/")
        assert program in PROGRAMS, f"No test checks {program}. Add it to PROGRAMS."
        PROGRAMS[program](words[1:])


def find_admin_parser(name):
    name = name.replace("-", "_")
    assert name in get_commands(), f"There is no admin command {name}."
    return load_command_class(get_commands()[name], name).create_parser("mobi admin", name)


def _mobi(arguments):
    name, *rest = arguments
    assert name in main.commands, f"There is no command {name}."
    # The reader's files are not here.
    with patch.object(click.Path, "convert", lambda _, value, *__: Path(value)):
        given = main.commands[name].make_context(name, rest).params
    if "recipe" in given:
        load_recipe(given["recipe"], changes=given["changes"])
    if name == "simulate":
        assert given["paradigm"] in (*PARADIGMS, "stand-walk")
    if name == "admin":
        find_admin_parser(given["arguments"][0]).parse_args(given["arguments"][1:])


def _run(arguments):
    name, *rest = arguments
    assert f"\n  {name})\n" in (ROOT / "run").read_text()
    if name == "demo":
        _mobi(["serve", "--demo", *rest])
    elif name == "benchmarks":
        assert all(f'"{one}"' in (ROOT / "benchmarks/__main__.py").read_text() for one in rest)
    else:
        _pytest(rest)


def _pytest(arguments):
    assert all((ROOT / word).exists() for word in arguments if word.startswith("tests"))


def _python(arguments):
    flag, module, *_ = arguments
    assert flag == "-m"
    path = ROOT / module.replace(".", "/")
    assert path.with_suffix(".py").exists() or (path / "__main__.py").exists()


def _docker(arguments):
    compose, action, *rest = [word for word in arguments if not word.startswith("--")]
    assert (compose, action) in (("compose", "up"), ("compose", "run"))
    if action == "run":
        assert rest[0] in yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
        check_command(arguments[arguments.index(rest[0]) + 1 :])


def _curl(arguments):
    (address,) = [word for word in arguments if word.startswith("$MOBI_URL/")]
    resolve(urlsplit(address.removeprefix("$MOBI_URL")).path)


def _uv(arguments):
    project = tomllib.loads((ROOT / arguments[2]).read_text())["project"]
    assert arguments[arguments.index("--extra") + 1] in project["optional-dependencies"]
    assert (ROOT / arguments[arguments.index("-o") + 1]).exists()


def _in_repository(arguments):
    """The first argument is a file or a folder of ours."""
    assert (ROOT / arguments[0]).exists() or (ROOT / "docker" / arguments[0]).exists()


def _builtin(arguments):
    """Bash has parsed it, and it names nothing of ours."""


PROGRAMS = {
    "mobi": _mobi,
    "./run": _run,
    "pytest": _pytest,
    "python": _python,
    "docker": _docker,
    "curl": _curl,
    "uv": _uv,
    "cd": _in_repository,
    "cp": _in_repository,
    "set": _builtin,
    "source": _builtin,
}
