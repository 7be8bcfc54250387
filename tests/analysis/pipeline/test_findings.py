"""A run's findings: their order, their caveats, and what is said where there are none."""

import re
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from analysis.errors import InputError
from analysis.figures.caution import add_caution
from analysis.figures.style import fixed_layout
from analysis.motion_artifact.verdicts import Verdict
from analysis.pipeline.context import StepContext
from analysis.pipeline.findings import Answer, Finding
from analysis.pipeline.inputs.subjects import Subject
from analysis.pipeline.inputs.tests import TESTS, PrimarySettings, TestCollector
from analysis.pipeline.notices import Notice
from analysis.pipeline.reporting.findings import read_findings, tabulate_findings
from analysis.pipeline.reporting.record import RunRecord, StepRecord
from analysis.pipeline.reporting.report import write_report
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.step import Outcome, StepSpec
from analysis.pipeline.study import RecordingId, Scope, Unit
from analysis.statistics import paired_t_test, tabulate_tests
from analysis.trials.order import find_order

GROUP = Unit(Scope.GROUP, (RecordingId("01"),))
PRIMARY = {"primary": [{"source": "*"}]}


def make_record(steps, *, more=(), notes=()):
    stages = [{"stage": step.name, "settings": step.spec.settings} for step in steps]
    return RunRecord("study", {"stages": [*stages, *more]}, steps, [], notes, "", open)


def make_step(name, *findings, error=""):
    outcome = Outcome((), {}, (), 0, {}, findings=findings)
    stored = None if error else Outcome.from_json(outcome.to_json())
    return StepRecord(name, name, StepSpec(name, 1, GROUP, PRIMARY), stored, error)


def state(sentence, answer=Answer.NOT_FOUND, **more):
    return Finding(sentence=sentence, answer=answer, p_corrected=0.5, **more)


def test_rank_and_kind_order_the_findings_and_a_shared_caveat_is_said_once():
    shared = "The sample is small. Add people."
    record = make_record(
        [
            make_step("statistics", state("Behaviour.", Answer.FOUND, rank=2, caveat=shared)),
            make_step(
                "cluster_ersp",
                state("Baseline.", Answer.FOUND, is_against_baseline=True),
                state("Contrast.", caveat=f"It is noisy. {shared}"),
            ),
        ]
    )
    assert read_findings(record).to_text().splitlines() == [
        "3 primary tests: 2 found an effect, 1 did not. No correction spans them all.",
        "* Contrast. [1] [2]",
        "* Baseline.",
        "* Behaviour. [2]",
        "[1] It is noisy.",
        f"[2] {shared}",
    ]
    table = tabulate_findings(record)
    assert table["finding"].tolist() == ["Contrast.", "Baseline.", "Behaviour."]
    assert table["caveat"].iloc[2] == shared


def test_dozens_of_tests_read_as_a_few_and_the_rest_are_counted():
    many = [
        state(f"Test {at}.", Answer.FOUND if at == 20 else Answer.NOT_FOUND) for at in range(36)
    ]
    record = make_record([make_step("band_power", *many)])
    assert read_findings(record).to_text().splitlines()[1:] == [
        "* Test 0.",
        "* Test 20.",
        "  (34 more tests: 34 did not find an effect)",
    ]
    assert len(tabulate_findings(record)) == 36


def test_a_stage_that_failed_or_was_skipped_says_that_its_primary_test_was_not_run():
    record = make_record(
        [make_step("rsa", error="No trials.")],
        more=[{"stage": name, "settings": PRIMARY} for name in ("memory", "measures")],
        notes=[Notice("Skipped memory. No table.", kind="skipped-stage", stage="memory")],
    )
    table = tabulate_findings(record)
    assert table["caveat"].tolist() == ["Its step failed: No trials.", "Skipped memory. No table."]
    assert table["finding"].iloc[1] == "The primary test of “Memory” could not be run."


def test_a_caveat_is_printed_on_the_declared_figure_and_a_missing_test_is_a_finding(tmp_path):
    step = StepContext("stage", GROUP, [TESTS, Output("plot", Kind.FIGURE, "Plot")], tmp_path)
    wanted = [{"analysis": name} for name in ("power", "blinks", "pupil")]
    tests = TestCollector(step, PrimarySettings(primary=wanted))
    tests.add_caveat("The blocks were short.", "pow*")
    tests.declare("power", "Oz", Subject(measure="power", figure=("plot", "Oz")))
    with tests.attempt("power", "Oz") as add:
        add(tabulate_tests([paired_t_test([1.0, 2, 4])], effect="a - b"))
    with tests.attempt("blinks", "EOG"):
        raise InputError("Nobody blinked.")
    figures = {item: Figure(figsize=(3, 1)) for item in ("Cz", "Oz")}
    for item, figure in figures.items():
        step.save_figure("plot", figure, item=item, interactive=False)
    tests.save()
    assert [text.get_text() for text in figures["Oz"].texts] == ["The blocks were short."]
    assert not figures["Cz"].texts

    spec = StepSpec("stage", 1, GROUP, PRIMARY)
    record = make_record([StepRecord("stage", "key", spec, step.to_outcome(0, {}))])
    power, blinks, pupil = tabulate_findings(record).to_dict("records")
    assert power["figure"] == "group/plot/plot_Oz.png"
    assert blinks["finding"] == "The primary test of blinks (EOG) could not be run."
    assert blinks["caveat"] == "Nobody blinked."
    assert (pupil["analysis"], pupil["answer"]) == ("pupil", "not tested")

    # As the first release stored it.
    (old,) = record.steps
    old = replace(old, spec=replace(spec, settings={}), outcome=replace(old.outcome, findings=()))
    assert "from before tests were marked as primary" in read_findings(make_record([old])).summary
    assert tabulate_findings(make_record([old])).empty
    marked = make_record([replace(old, spec=spec)])
    assert "Its primary tests are marked" in read_findings(marked).summary


def test_what_is_wrong_with_a_side_analysis_is_not_laid_on_the_primary_one(tmp_path):
    step = StepContext("stage", GROUP, [TESTS], tmp_path)
    tests = TestCollector(step, PrimarySettings(primary=[{"analysis": "alpha"}]))
    rows = tabulate_tests([paired_t_test([1.0, 2, 3])], effect="speed")
    tests.add(rows, analysis="alpha", source="Oz")
    tests.add(rows, analysis="saccades", source="EOG", artifact=[Verdict("suspect", "Muscle.")])
    tests.caution_figures(analyses=["alpha", "saccades"])
    assert step.figure_caution == "Suspect: saccades. Muscle."
    tests.warn_of_small_samples({"alpha": 8, "saccades": 4})
    tests.warn_of_small_samples({"alpha": 4})
    assert [notice.severity for notice in step.notices] == ["caution", "serious"]


def test_the_report_shows_a_groups_table_with_its_conditions_in_order(tmp_path):
    step = StepContext("blocks", GROUP, [Output("means", Kind.TABLE, "Means")], tmp_path)
    step.save_table("means", pd.DataFrame({"speed": ["fast", "slow", "stand"], "y": [3.0, 2, 1]}))
    order = find_order([["stand", "slow", "fast"]])
    outcome = replace(step.to_outcome(0, {}), results=(replace(step.results[0], order=order),))
    record = make_record([StepRecord("blocks", "key", StepSpec("blocks", 1, GROUP, {}), outcome)])
    recipe = {**record.recipe, "title": "Walk", "description": ""}
    record = replace(record, recipe=recipe, open_file=lambda _, name: (tmp_path / name).open("rb"))
    assert re.findall("<tr><td>([a-z]+)<", write_report(record)) == ["stand", "slow", "fast"]


def test_a_caution_lies_below_the_labels_of_subfigures():
    figure = Figure(layout="constrained")
    for part in figure.subfigures(2, 1):
        (axes := part.subplots()).set_xlabel("Time (s)")
    with fixed_layout(figure):
        add_caution(figure, "Movement artifact could bias this. " * 4)
        figure.draw_without_rendering()
    assert figure.texts[-1].get_window_extent().y1 < axes.xaxis.label.get_window_extent().y0
