"""`mobi submit`: upload, run and download through a portal."""

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from mobi_portal.cli import options
from mobi_portal.cli.warnings import WarningPrinter

if TYPE_CHECKING:
    from analysis.pipeline.study_folder import StudyOverrides
    from mobi_portal.client import Client


@click.command(epilog=f"{options.PORTAL_HELP} {options.EXIT_HELP}")
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--lab", required=True, metavar="SLUG", help="Your lab.")
@click.option("--study", "name", required=True, metavar="NAME", help="Created if it is new.")
@options.recipe
@options.changes
@options.pattern
@options.overrides
@click.option("--wait", is_flag=True, help="Follow the run until it ends.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Wait, and write the results here.",
)
def submit(
    folder: Path,
    lab: str,
    name: str,
    recipe: str,
    changes: dict[str, Any],
    pattern: str | None,
    overrides: Path | None,
    wait: bool,
    out: Path | None,
) -> None:
    """Upload a folder or zip of recordings to a portal, and run a recipe on them."""
    from analysis.pipeline.documents import read_yaml
    from analysis.pipeline.reporting.out_folder import check_out_folder
    from analysis.pipeline.study_folder import read_overrides
    from mobi_portal.client import Client

    file = Path(recipe)
    document = (
        read_yaml(file.read_bytes(), what=file.name) if file.suffix or file.is_file() else recipe
    )
    settings = read_overrides(overrides)
    if out:
        check_out_folder(out)
    with Client() as client:
        study = client.ensure_study(lab, name)
        is_own = study["lab"] == lab
        if is_own:
            # A misspelt setting should not cost an upload first.
            client.post("plans", study=study["id"], recipe=document, changes=changes)
        _upload(client, study["id"], lab, folder, pattern)
        if overrides:
            _set_overrides(client, study, lab, settings)
        if not is_own:
            click.echo(f"Contributed to the study of {study['lab']}, which starts its runs.")
            return
        run = client.start_run(study["id"], document, changes=changes)
        click.echo(f"Started {client.url}/runs/{run['id']}")
        printer = WarningPrinter()
        printer.show(run["ranked_warnings"])
        if wait or out:
            _follow(client, run["id"], out, printer)


def _upload(client: "Client", study: str, lab: str, folder: Path, pattern: str | None) -> None:
    with _as_folder(folder) as source, options.progress_bar("B") as show:
        transfer = client.upload_folder(study, source, lab=lab, on_progress=show)
    click.echo(
        f"Files: {len(transfer.uploaded)} uploaded, {len(transfer.unchanged)} already there."
    )
    layout = client.confirm_layout(study, pattern=pattern, lab=lab)
    earlier = [r["main_file"] for r in layout["recordings"] if r["main_file"] in transfer.others]
    kept = [f"{path} is not in this folder, but is still in the study." for path in earlier]
    options.show_warnings(layout["problems"] + kept)


@contextlib.contextmanager
def _as_folder(path: Path) -> Iterator[Path]:
    """A zip is sent file by file, so that a second submit can leave out what has not changed."""
    if path.suffix.lower() != ".zip":
        yield path
        return
    from analysis.recordings import unpack_archive

    with TemporaryDirectory(prefix="mobi-") as folder, path.open("rb") as archive:
        unpack_archive(archive, Path(folder))
        yield Path(folder)


def _set_overrides(
    client: "Client", study: dict[str, Any], lab: str, overrides: "StudyOverrides"
) -> None:
    if study["lab"] == lab or overrides.study:
        client.patch(f"studies/{study['id']}", overrides=overrides.study)
    recordings = [row for row in client.list("recordings", study=study["id"]) if row["lab"] == lab]
    overrides.check_labels([recording["label"] for recording in recordings])
    for recording in recordings:
        wanted: dict[str, Any] = {
            "overrides": overrides.recordings.get(recording["label"], {}),
            "placement": overrides.placements.get(recording["label"], ""),
        }
        for name in ("bad_spans", "bad_channels"):
            # They may have been marked in the viewer, and be written nowhere else.
            kept = wanted["overrides"].get(name) or ()
            if lost := [mark for mark in recording["overrides"].get(name, ()) if mark not in kept]:
                click.echo(
                    f"! The file lacks these {name} of {recording['label']}, so the portal drops "
                    f"them. To keep them, add them to it and submit again: {json.dumps(lost)}",
                    err=True,
                )
        if any(recording[name] != value for name, value in wanted.items()):
            client.patch(f"recordings/{recording['id']}", **wanted)


def _follow(client: "Client", run_id: str, out: Path | None, printer: WarningPrinter) -> None:
    is_planned = False

    with options.progress_bar("steps") as show:

        def report(done: int, total: int, activity: str) -> None:
            nonlocal is_planned
            # Most of planning's warnings come only once the imports are in.
            if activity == "running" and not is_planned:
                is_planned = True
                printer.show(client.get(f"runs/{run_id}")["ranked_warnings"])
            show(done, total, activity)

        run = client.wait(run_id, on_progress=report)
    printer.show(run["ranked_warnings"])
    steps = run["steps"]
    computed = steps["total"] - steps["reused"] - steps["failed"]
    if run["state"] != "cancelled":
        click.echo(f"Steps: {computed} computed, {steps['reused']} reused.")
    if run["state"] in ("succeeded", "partial"):
        options.show_findings(client.get(f"runs/{run_id}/findings")["text"])
    if out:
        client.download_results(run_id, out)
    click.echo(f"Run {run['state']}." + (f" Open {out / 'report.html'}" if out else ""))
    sys.exit(options.EXIT_CODES[run["state"]])
