"""What `analyze` and `submit` share: their options, their progress bar and their ending."""

import contextlib
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

EXIT_CODES = {"succeeded": 0, "failed": 1, "cancelled": 1, "partial": 3}
EXIT_HELP = "Exits with 0 if all went well, 3 if it went on without someone who failed, else 1."
PORTAL_HELP = "The portal is at MOBI_URL, and MOBI_TOKEN signs in."
_PLAIN_SIGNS = {
    **{"−": "-", "–": "-", "±": "+/-", "×": "x", "µ": "u", "ρ": "rho", "η": "eta", "β": "beta"},
    **{"²": "^2", "°": " deg", "“": '"', "”": '"'},
}
_MAX_WARNINGS = 25


def _parse_changes(_: click.Context, __: click.Parameter, items: Sequence[str]) -> dict[str, Any]:
    from analysis.pipeline.documents import read_yaml

    changes = {}
    for item in items:
        path, equals, value = item.partition("=")
        if not equals:
            raise click.BadParameter(f"{item!r} has no value. Write stage.setting=value.")
        changes[path.strip()] = read_yaml(value, what=f"The value of {path}")
    return changes


recipe = click.option(
    "--recipe", required=True, metavar="NAME_OR_FILE", help="A recipe's name, or a YAML file."
)
changes = click.option(
    "--set",
    "changes",
    multiple=True,
    callback=_parse_changes,
    metavar="STAGE.SETTING=VALUE",
    help="Change a setting, or seed=N. The value is YAML. May be repeated.",
)
pattern = click.option(
    "--pattern", help="How file names that are not BIDS are built, as 'P{participant}_{task}.xdf'."
)
overrides = click.option(
    "--overrides",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A YAML file that says what the recordings do not, or say wrongly.",
)


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int, str], None]]:
    """Yields `show(done, total, activity)`. A log gets a line for every tenth."""
    from tqdm import tqdm

    logged = -1
    with tqdm(unit=unit, unit_scale=unit == "B", leave=False, disable=None) as bar:

        def show(done: int, total: int, activity: str) -> None:
            nonlocal logged
            if sys.stderr.isatty():
                bar.total, bar.n = total, done
                bar.set_postfix_str(activity)
            elif total and logged != (logged := 10 * done // total):
                click.echo(f"{done}/{total} {unit} {activity}".rstrip(), err=True)

        yield show


def show_findings(text: str) -> None:
    """A terminal gets whole words on each line. A log or a pipe gets a line for each finding."""
    lines = text.splitlines()
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        lines = [textwrap.fill(line, width, subsequent_indent="  ") for line in lines]
    # Not every console's encoding has ρ or η².
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(["", *lines, ""])
    click.echo(text if encoding.lower() == "utf-8" else _as_ascii(text))


def _as_ascii(text: str) -> str:
    for sign, plain in _PLAIN_SIGNS.items():
        text = text.replace(sign, plain)
    return text.encode("ascii", "replace").decode()


def show_warnings(warnings: Sequence[str]) -> None:
    """Those about files, which belong to no run."""
    from tqdm import tqdm

    with tqdm.external_write_mode(file=sys.stderr):
        for warning in warnings[:_MAX_WARNINGS]:
            click.echo(f"! {warning}", err=True)
        if len(warnings) > _MAX_WARNINGS:
            click.echo(f"! {len(warnings) - _MAX_WARNINGS} more are not shown.", err=True)
