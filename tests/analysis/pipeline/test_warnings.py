"""The catalogue of warnings, and the order in which a run gives them."""

import ast
import re
from pathlib import Path

import pytest

import analysis
import mobi_portal
from analysis.pipeline.cures import CURES, TOPICS
from analysis.pipeline.cures.reference import write_warnings_page
from analysis.pipeline.notices import Notice, Severity
from analysis.pipeline.recipe import load_recipe
from analysis.pipeline.registry import all_stages
from analysis.pipeline.reporting.ranking import rank_warnings
from analysis.pipeline.reporting.record import RunRecord, StepRecord
from analysis.pipeline.reporting.report import write_report
from analysis.pipeline.step import Outcome, StepSpec
from analysis.pipeline.study import RecordingId, Scope, Unit
from mobi_portal.cli.warnings import WarningPrinter

ANALYSIS = Path(analysis.__file__).parent
DOCS = ANALYSIS.parent / "docs"
ENTRIES = [cure for cures in TOPICS.values() for cure in cures]
SERIOUS, NOTE = Severity.SERIOUS, Severity.NOTE


def kinds_in(path):
    """Every text that is passed as a warning's kind, directly or through a module's constant."""
    text = path.read_text()
    if not re.search(r"warn\b|_warn_once|Notice\(|RecordingError\(", text):
        return
    is_import = "recordings" in path.parts
    # A fault in a file beside the EEG becomes a warning with the fault's code.
    is_beside = bool({"side_streams", "trackers"} & set(path.parts))
    for node in ast.walk(ast.parse(text)):
        if not isinstance(node, ast.Call):
            continue
        called, given = ast.unparse(node.func), [k.value for k in node.keywords if k.arg == "kind"]
        if is_import and (re.search(r"(problems|self)\.warn\b", called) or called == "report"):
            given = node.args[:1]
        elif called == "Notice":
            given += node.args[2:3]
        elif called.endswith("_warn_once") or (is_beside and called == "RecordingError"):
            given = node.args[1:2]
        elif not called.endswith("step.warn"):
            continue
        for value in given:
            for part in (value.body, value.orelse) if isinstance(value, ast.IfExp) else (value,):
                if isinstance(part, ast.Constant):
                    yield part.value


def test_the_catalogue_has_every_kind_in_the_source_and_no_other():
    files = [*ANALYSIS.rglob("*.py"), *Path(mobi_portal.__file__).parent.rglob("*.py")]
    found = {kind for path in files for kind in kinds_in(path)} - {"override-invalid"}
    assert {"small-sample", "gap", "left-out", "group-of-one", "file-unused"} <= found
    assert found - CURES.keys() == set()
    source = "".join(path.read_text() for path in files if "cures" not in path.parts)
    unused = {kind for kind in CURES if f'"{kind}"' not in source}
    # The import puts these two together from their reason.
    assert unused == {"flat-span", "missing-span"}
    assert len(CURES) == sum(1 + len(cure.also) for cure in ENTRIES)


def test_every_cure_leads_to_a_page_and_to_settings_that_exist():
    stages = {name: stage.settings.model_fields for name, stage in all_stages().items()}
    overrides = (DOCS / "settings.md").read_text().partition("## Overrides")[2]
    for cure in ENTRIES:
        assert (DOCS / f"{cure.page}.md").exists(), cure.kind
        for stage, _, name in (setting.rpartition(".") for setting in cure.settings):
            holders = [stages[stage]] if stage else stages.values()
            assert any(name in fields for fields in holders), cure.kind
        assert all(f"`{name}`" in overrides for name in cure.overrides), cure.kind


def test_the_manuals_page_on_warnings_is_current():
    cure = "Run: python -m analysis.pipeline.cures.reference > docs/warnings.md"
    assert (DOCS / "warnings.md").read_text() == write_warnings_page(), cure


@pytest.fixture(scope="module")
def record():
    """Seven people's run, whose one primary test is cluster 1's ERSP."""
    recipe = load_recipe("event-ersp", changes={"channel_ersp.primary": []}).to_document()
    people = [RecordingId(f"0{number}") for number in range(1, 8)]
    steps = []

    def add(stage, reads, *notices, who=None):
        unit = Unit(Scope.PARTICIPANT, (who,)) if who else Unit(Scope.GROUP, tuple(people))
        inputs = {reads: tuple(step.key for step in steps if step.name == reads)}
        outcome = Outcome((), {}, (), 1.0, {}, notices)
        spec = StepSpec(stage, 1, unit, {}, inputs=inputs)
        steps.append(StepRecord(stage, spec.key, spec, outcome))

    for number, who in enumerate(people):
        few = Notice(f"{900 + number} samples are few.", who.participant, "too-little-data")
        add("ica", "", few, Notice("Rates.", who.participant, "mixed-rates", NOTE), who=who)
    far = Notice("Cluster 2 is far.", kind="far-from-roi", sources=("2",))
    add("cluster", "ica", far, Notice("Cluster 1 is small.", kind="small-cluster", sources=("1",)))
    side = Notice("Too few for coherence.", "", "small-sample", SERIOUS, sources=("1",))
    add("cluster_itc", "cluster", side, Notice("No ITC.", "", "nothing-measured", SERIOUS))
    small = Notice("Cannot reach p < 0.05.", "", "small-sample", SERIOUS, sources=("1", "3"))
    add("cluster_ersp", "cluster", small)
    return RunRecord("study", recipe, steps, [], [], "", open)


def test_what_harms_a_primary_test_comes_first_and_side_results_later(record):
    ranked = record.ranked_warnings()
    assert [(warning.cure.kind, warning.is_side) for warning in ranked] == [
        ("small-sample", False),
        ("small-cluster", False),
        ("nothing-measured", True),
        ("too-little-data", False),
        ("far-from-roi", True),
        ("mixed-rates", False),
    ]
    assert [case.where for case in ranked[0].cases] == ["cluster_ersp", "cluster_itc"]
    assert record.warnings()[0] == "group, cluster_ersp: Cannot reach p < 0.05."


def test_like_warnings_are_merged_although_their_numbers_differ(record):
    merged = record.ranked_warnings()[3]
    assert merged.headline == "7 people: Little data for the ICA"
    assert [vars(case) for case in merged.cases[6:]] == [
        {"where": "sub-07 (ica)", "text": "906 samples are few."}
    ]
    assert merged.settings == ("ica.max_components",)


def test_the_terminal_and_the_report_give_the_same_order_with_the_cures(record, capsys):
    printer, ranked = WarningPrinter(), record.ranked_warnings()
    for _ in range(2):
        printer.show(warning.to_json() for warning in ranked)
    said = capsys.readouterr().err
    assert said.count("! ") == len(ranked)
    for text in (said, write_report(record)):
        places = [text.index(warning.headline.partition("'")[0]) for warning in ranked]
        assert places == sorted(places)
        assert CURES["too-little-data"].cure in text


def test_the_terminal_leaves_out_no_serious_warning_however_many_there_are(capsys):
    notices = [Notice(f"About {cure.kind}.", "", cure.kind, SERIOUS) for cure in ENTRIES]
    WarningPrinter().show(warning.to_json() for warning in rank_warnings(notices[::-1]))
    said = capsys.readouterr().err
    assert said.splitlines()[1] == "    About small-sample."
    assert all(notice.text in said for notice in notices)


def test_the_releases_warnings_are_ranked_and_merged_from_their_text_alone():
    notices = [
        *(Notice(f"An odd {n}.5 Hz.", f"0{n}", place=f"sub-0{n}") for n in (1, 2)),
        Notice("Something else.", "01", place="sub-01"),
        Notice("The ICA had not converged after 2000 iterations. Raise `max_iter`.", "01"),
        Notice("With fewer than 6 participants a two-sided paired randomization test cannot"),
    ]
    ranked = rank_warnings(notices)
    assert [(one.cure.kind, one.severity, len(one.cases)) for one in ranked] == [
        ("small-sample", "serious", 1),
        ("other", "caution", 2),
        ("other", "caution", 1),
        ("unconverged-ica", "caution", 1),
    ]
