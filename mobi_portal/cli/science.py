"""The commands that need no server."""

import contextlib
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mobi_portal.cli import options
from mobi_portal.cli.warnings import WarningPrinter

if TYPE_CHECKING:
    from analysis.pipeline.local import LocalRun

_FOLDER = click.Path(file_okay=False, path_type=Path)
_EXISTING = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(epilog=options.EXIT_HELP)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@options.recipe
@options.changes
@click.option("--out", type=_FOLDER, help="Where to write the results.  [required unless --plan]")
@click.option(
    "--plan", is_flag=True, help="Only import, then count trials by participant and condition."
)
@options.pattern
@options.overrides
@click.option("--jobs", type=click.IntRange(min=1), help="Cores to use.  [default: all]")
@click.option("--cache-dir", type=_FOLDER, help="Where finished steps are kept for reuse.")
@click.option("--redo", multiple=True, metavar="STAGE", help="Compute this stage again.")
def analyze(
    folder: Path, out: Path | None, plan: bool, cache_dir: Path | None, **arguments: Any
) -> None:
    """Run a recipe on a folder or zip of recordings, on this machine."""
    if plan:
        if arguments.pop("redo"):
            raise click.UsageError("--plan computes no stage, so --redo has nothing to do.")
        _show_plan(folder, cache_dir=cache_dir, **arguments)
        return
    if out is None:
        raise click.UsageError("Missing option '--out'.")
    from analysis.pipeline.local.cache import default_cache_folder
    from analysis.pipeline.local.receipt import Receipt

    jobs, redo = arguments.pop("jobs"), arguments.pop("redo")
    cache_dir = cache_dir or default_cache_folder()
    arguments |= {"out": out, "cache_dir": cache_dir}
    receipt, printer = Receipt(folder, **arguments), WarningPrinter()
    if not redo and (said := receipt.recall()):
        n_computed, n_reused = 0, said["n_steps"]
        printer.show(said["early_warnings"])
        printer.show(said["warnings"])
    else:
        run, said = _analyze(folder, printer, jobs=jobs, redo=redo, **arguments)
        n_computed = len(run.computed)
        n_reused = sum(bool(s.outcome) and s.key not in run.computed for s in run.record.steps)
        # A step that failed is tried again by the next run.
        if not any(step.error for step in run.record.steps):
            receipt.keep(said, run.stamps)
    click.echo(f"Steps: {n_computed} computed, {n_reused} reused. Kept in {cache_dir}")
    options.show_findings(said["findings"])
    click.echo(f"Run {said['verdict']}. Open {out / 'report.html'}")
    sys.exit(options.EXIT_CODES[said["verdict"]])


def _analyze(
    folder: Path, printer: WarningPrinter, **arguments: Any
) -> tuple["LocalRun", dict[str, Any]]:
    """Run the recipe and show its warnings. Also returns all that a rerun would say, as JSON."""
    from analysis.machine import count_cores, kept_for_good
    from analysis.pipeline.execution import Executor

    with contextlib.closing(Executor(reuse_children=True)) as executor:
        if (arguments["jobs"] or count_cores()) > 1:
            # Its imports take as long as ours, and another core is idle.
            executor.start()
        with kept_for_good():
            from analysis.pipeline.local import analyze_folder
            from analysis.pipeline.local.cache import StepCache
            from analysis.pipeline.notices import Notice
            from analysis.pipeline.reporting.findings import read_findings
            from analysis.pipeline.reporting.ranking import rank_warnings

        early: list[dict[str, Any]] = []

        def warn_early(notices: list[Notice]) -> None:
            early.extend(warning.to_json() for warning in rank_warnings(notices))
            printer.show(early)

        with options.progress_bar("steps") as show:
            hooks: dict[str, Any] = {"on_progress": show, "on_planned": warn_early}
            run = analyze_folder(folder, executor=executor, **hooks, **arguments)
    warnings = [warning.to_json() for warning in run.record.ranked_warnings()]
    printer.show(warnings)
    for step in run.record.steps:
        if step.error:
            log = StepCache(arguments["cache_dir"]).log(step.key)
            click.echo(f"The log of {step.name} for {step.spec.unit.folder}: {log}", err=True)
    return run, {
        "early_warnings": early,
        "warnings": warnings,
        "n_steps": len(run.record.steps),
        "findings": read_findings(run.record).to_text(),
        "verdict": run.verdict,
    }


def _show_plan(folder: Path, **arguments: Any) -> None:
    from analysis.errors import InputError
    from analysis.pipeline.local import plan_folder
    from analysis.pipeline.notices import join_notices
    from analysis.pipeline.planning.count_table import format_counts

    with options.progress_bar("imports") as show:
        found = plan_folder(folder, on_progress=show, **arguments)
    options.show_warnings(join_notices(found.notes))
    for design in found.designs:
        click.echo(f"{format_counts(design)}\n")
    if found.plan.problems:
        raise InputError("\n".join(found.plan.problems))
    n_new = len({step.spec.key for step in found.plan.steps} - found.reused)
    click.echo(
        f"Steps: {n_new} to compute, {len(found.reused)} reused. Leave out --plan to run them."
    )


@click.command()
@click.argument("results", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--format", "file_format", required=True, type=click.Choice(["bids", "eeglab"]))
@click.option("--out", required=True, type=_FOLDER, help="A new or empty folder.")
def export(results: Path, file_format: str, out: Path) -> None:
    """Write the cleaned data of a results folder for other tools."""
    from analysis.pipeline.reporting.export import export_folder

    with options.progress_bar("recordings") as show:
        study = export_folder(results, file_format, out=out, on_progress=show)
    options.show_warnings(study.notes)
    click.echo(f"Wrote {len(study.recordings)} recording(s) to {out}")


@click.command(epilog="Exits with 1 if any problem is an error.")
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@options.overrides
def inspect(path: Path, as_json: bool, overrides: Path | None) -> None:
    """Show what one recording holds, and what is wrong with it."""
    from analysis.pipeline.study_folder import read_overrides
    from analysis.recordings import format_report, inspect_recording, parse_overrides
    from analysis.recordings.event_families import count_labels, find_families

    report = inspect_recording(path, overrides=parse_overrides(read_overrides(overrides).study))
    if as_json:
        content = report.to_json()
        families = find_families(count_labels([content]))
        content["event_families"] = [family.to_json() for family in families]
        click.echo(json.dumps(content, indent=1))
    else:
        click.echo(format_report(report))
    sys.exit(int(report.has_errors))


@click.command()
@click.argument("paradigm")
@click.option("--out", required=True, type=_FOLDER, help="A new or empty folder.")
@click.option("--participants", type=click.IntRange(min=1), help="How many people.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option(
    "--effect", type=float, default=1.0, show_default=True, help="Its size; 0 plants nothing."
)
@click.option(
    "--format", "file_format", type=click.Choice(["bids", "xdf"]), default="bids", show_default=True
)
@click.option("--background", type=_EXISTING, help="stand-walk: a folder of real EEG.")
@click.option("--pattern", help="stand-walk: how its files are named, unless as in BIDS.")
@click.option("--strides", type=_EXISTING, help="stand-walk: a folder with a real walk.")
@click.option("--artifact", type=float, help="stand-walk: its size; 0 plants none.  [default: 1]")
@click.option(
    "--sensors", help="stand-walk: any of feet,head,trunk,noise, or none.  [default: feet,head]"
)
def simulate(paradigm: str, out: Path, **arguments: Any) -> None:
    """Write a simulated study, with its truth beside it.

    PARADIGM is condition-spectra, heading-change, landmark-navigation, spatial-theta or
    walking-alpha. Or it is stand-walk, which plants walking on real EEG.
    """
    from analysis.simulation import simulate_stand_walk_study, simulate_study

    given = {name: value for name, value in arguments.items() if value is not None}
    write: Callable[..., None] = partial(simulate_study, paradigm)
    recipe = paradigm
    if paradigm == "stand-walk":
        if not {"background", "strides"} <= given.keys():
            raise click.UsageError("stand-walk needs --background and --strides.")
        if "sensors" in given:
            given["sensors"] = {name.strip() for name in given["sensors"].split(",")} - {"none"}
        write, recipe = simulate_stand_walk_study, "preprocess"
    elif extra := given.keys() & {"background", "pattern", "strides", "artifact", "sensors"}:
        raise click.UsageError(f"--{min(extra)} is only for the paradigm stand-walk.")
    with options.progress_bar("%") as show:
        write(out, progress=lambda part, text: show(round(100 * part), 100, text), **given)
    click.echo(f"Wrote a simulated study. Analyse it with:\n  mobi analyze {out} ", nl=False)
    click.echo(f"--recipe {recipe} --out results")
