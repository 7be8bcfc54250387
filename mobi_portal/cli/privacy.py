"""`mobi withdraw` and `mobi preview`: erasing a participant, and seeing what readers would get."""

from pathlib import Path
from typing import Any
from uuid import UUID

import click

from analysis.errors import InputError
from analysis.wording import suggest
from mobi_portal.cli import options


@click.command(epilog=options.PORTAL_HELP)
@click.argument("participant")
@click.option("--study", required=True, metavar="NAME", help="The study's name or id.")
@click.option(
    "--column",
    "columns",
    type=(str, str),
    multiple=True,
    metavar="TABLE TITLE",
    help="The column that names participants in this table.",
)
@click.option(
    "--spelling",
    "spellings",
    type=(str, str),
    multiple=True,
    metavar="TABLE TEXT",
    help="What that column calls this person, if not by their label.",
)
@click.option("--leave", multiple=True, metavar="TABLE", help="No row of this table is theirs.")
@click.option("--erase", is_flag=True, help="Erase it for good. Without this, it is only shown.")
def withdraw(
    participant: str,
    study: str,
    columns: tuple[tuple[str, str], ...],
    spellings: tuple[tuple[str, str], ...],
    leave: tuple[str, ...],
    erase: bool,
) -> None:
    """Show what withdrawing a participant from a portal's study erases, or erase it."""
    from mobi_portal.client import Client

    choices: dict[str, Any] = {
        "columns": dict(columns) | dict.fromkeys(leave),
        "spellings": dict(spellings),
    }
    with Client() as client:
        identifier = _find_study(list(client.list("studies")), study)
        _show_erasure(client.preview_withdrawal(identifier, participant, **choices))
        left = client.withdraw(identifier, participant, **choices) if erase else None
    click.echo("Erased." if erase else "Nothing was erased. Add --erase to erase this for good.")
    if left:
        click.echo(
            f"! These tables may still hold rows of {participant}: {_printable(left)}. To erase "
            "those, withdraw them again with --column.",
            err=True,
        )


@click.command(epilog=options.PORTAL_HELP)
@click.argument("run", type=click.UUID)
@click.option("--include-participants", is_flag=True, help="As if published with their results.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the results that a reader would get here.",
)
def preview(run: UUID, include_participants: bool, out: Path | None) -> None:
    """See a portal's run as a reader would, before you publish it."""
    from mobi_portal.client import Client

    with Client() as client:
        found = client.get(f"runs/{run}/preview", include_participants=include_participants)
    for title in found["withheld"]:
        click.echo(f"Readers will not get: {title}")
    if out:
        with Client(link=found["link"]) as reader:
            reader.download_results(str(run), out)
    click.echo(f"Open {out / 'report.html' if out else found['url']}")


def _find_study(studies: list[dict[str, Any]], name: str) -> str:
    found = [study["id"] for study in studies if name in (study["id"], study["name"])]
    if not found:
        raise InputError(
            f"You have no study {name!r}. {suggest(name, [s['name'] for s in studies])}"
        )
    if len(found) > 1:
        raise InputError(f"Several studies are named {name!r}. Give an id: {', '.join(found)}.")
    return found[0]


def _show_erasure(erasure: dict[str, Any]) -> None:
    lines = [f"File that goes: {path}" for path in (*erasure["files"], *erasure["uploads"])]
    for table in erasure["table_rows"]:
        lines += _describe_rows(table)
    for run in erasure["runs"]:
        published = ", published" if run["published"] else ""
        lines.append(f"Run that loses results: {run['title']} ({run['id'][:8]}{published})")
    lines += [f"File that stays, so check it: {path}" for path in erasure["other_files"]]
    for line in lines:
        click.echo(_printable(line))


def _printable(text: str) -> str:
    """Cells and paths are other people's text, which must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _describe_rows(table: dict[str, Any]) -> list[str]:
    version = "" if table["is_current"] else " (an earlier version)"
    by = f", by the column {table['column']}" if table["column"] else ""
    lines = [f"Rows that go from {table['name']}{version}{by}: {table['n_rows']}"]
    lines += [f"  line {row['line']}: {' | '.join(row['cells'])}" for row in table["rows"]]
    if table["searched_to"]:
        later = " Their later rows go too." if table["column"] else ""
        lines.append(f"  This preview ends at line {table['searched_to']}.{later}")
    if table["attention"]:
        lines.append(f"  Check it: {table['attention']}")
        lines += [
            f"  {title} has {', '.join(seen)}." for title, seen in table["candidates"].items()
        ]
        lines.append("  Use --column, with --spelling if need be, or replace the file.")
    return lines
