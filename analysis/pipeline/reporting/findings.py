"""A run's findings in the order of reading, for the page, the report, the terminal and the API."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby

import pandas as pd

from analysis.pipeline.findings import Answer, Finding, split_caveat
from analysis.pipeline.inputs.responses import MEASURES, yield_to_measures
from analysis.pipeline.inputs.tests import NO_SUCH_TEST, TESTS, TestChoice, describe_untested
from analysis.pipeline.registry import all_stages
from analysis.pipeline.reporting.overview import describe_outcome
from analysis.pipeline.reporting.paths import locate_files
from analysis.pipeline.reporting.record import RunRecord, StepRecord
from analysis.pipeline.results import Result
from analysis.pipeline.study import Scope

COLUMNS = {
    **dict.fromkeys(("finding", "analysis", "source", "effect"), "str"),
    **{"p_corrected": "float64", "n": "Int64", "caveat": "str", "answer": "str"},
    **dict.fromkeys(("estimate", "ci_low", "ci_high"), "float64"),
    **dict.fromkeys(("estimate_kind", "unit", "artifact_check", "stage", "figure"), "str"),
}
# How many of a figure's findings are read without unfolding, and how many figures.
_MOST_LINES, _MOST_GROUPS = 4, 8
_COUNTED = {
    Answer.FOUND: "found an effect",
    Answer.NOT_FOUND: "did not",
    Answer.UNDERPOWERED: "had too few people to find one",
    Answer.NOT_TESTED: "could not be run",
    Answer.WITHHELD: "cannot be shown",
}


@dataclass(frozen=True)
class Note:
    """A caveat, which is given once however many findings it is about."""

    number: int
    text: str


@dataclass(frozen=True)
class Line:
    finding: Finding
    stage: str
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Group:
    """The findings that one figure shows, or those of one stage that have none."""

    step_key: str
    figure: Result | None
    shown: Sequence[Line]
    folded: Sequence[Line]
    # The notes that no earlier group has.
    notes: Sequence[Note]

    @property
    def lines(self) -> list[Line]:
        return [*self.shown, *self.folded]

    @property
    def rest(self) -> str:
        return _count(self.folded, "more")

    @property
    def caption(self) -> str:
        return without_caution(self.figure.caption) if self.figure else ""


@dataclass(frozen=True)
class Findings:
    # What came out, in a sentence or two.
    summary: str
    groups: Sequence[Group]

    @property
    def shown(self) -> Sequence[Group]:
        return self.groups[:_MOST_GROUPS]

    @property
    def folded(self) -> Sequence[Group]:
        return self.groups[_MOST_GROUPS:]

    @property
    def rest(self) -> str:
        return _count([line for group in self.folded for line in group.lines], "more")

    def to_text(self) -> str:
        """For a terminal: what the page shows before anything is unfolded."""
        lines, notes = [self.summary], dict[Note, None]()
        for group in self.shown:
            for line in group.shown:
                marks = "".join(f" [{note.number}]" for note in line.notes)
                lines.append(f"* {line.finding.sentence}{marks}")
                notes |= dict.fromkeys(line.notes)
            lines += [f"  ({group.rest})"] if group.folded else []
        lines += [f"({self.rest})"] if self.folded else []
        ordered = sorted(notes, key=lambda note: note.number)
        return "\n".join([*lines, *(f"[{note.number}] {note.text}" for note in ordered)])


def read_findings(record: RunRecord) -> Findings:
    """By rank, then comparisons before tests against baseline, then in the recipe's order.

    Whether a test is significant never moves its figure. One that could not be run comes after
    those of its rank that could.
    """
    by_figure: dict[tuple[str, str, tuple[str, str] | None], list[Line]] = defaultdict(list)
    for key, line in sorted(_list_lines(record), key=lambda pair: _rank(pair[1].finding)):
        by_figure[key, line.stage, line.finding.figure].append(line)
    parts = [_fold(lines) for lines in by_figure.values()]
    lines = [line for shown, folded in parts for line in (*shown, *folded)]
    noted, said, groups = iter(_add_notes(lines)), set[Note](), []
    figures = {(step.key, (r.name, r.item)): r for step, r in record.results() if "png" in r.files}
    for (key, _, figure), (shown, folded) in zip(by_figure, parts, strict=True):
        own = [next(noted) for _ in (*shown, *folded)]
        new = [n for n in dict.fromkeys(n for line in own for n in line.notes) if n not in said]
        said.update(new)
        drawn = figures.get((key, figure)) if figure else None
        groups.append(Group(key, drawn, own[: len(shown)], own[len(shown) :], new))
    return Findings(_summarize(record, lines), groups)


def tabulate_findings(record: RunRecord, findings: Findings | None = None) -> pd.DataFrame:
    """A row for each primary test. `figure` is a path in the results folder."""
    paths = {file: path for path, file in locate_files(record).items()}
    rows = [
        asdict(line.finding)
        | {"finding": line.finding.sentence, "answer": line.finding.answer.value}
        | {"stage": line.stage}
        | {"figure": paths[group.step_key, group.figure.files["png"]] if group.figure else ""}
        for group in (findings or read_findings(record)).groups
        for line in group.lines
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def _rank(finding: Finding) -> tuple[int, bool, bool]:
    return finding.rank, finding.p_corrected is None, finding.is_against_baseline


def _list_lines(record: RunRecord) -> Iterator[tuple[str, Line]]:
    """Each with its step's key. A stage that was to run primary tests and gave none says so."""
    steps = {step.name: step for step in record.steps if step.spec.unit.scope is Scope.GROUP}
    has_measures = any(step.spec.stage == MEASURES for step in steps.values())
    for entry in record.recipe.get("stages", ()):
        name, stage = entry.get("name", entry["stage"]), all_stages().get(entry["stage"])
        step = steps.get(name)
        outcome = step and step.outcome
        if step and outcome and (outcome.findings or _has_tests(step)):
            yield from ((step.key, Line(finding, name)) for finding in outcome.findings)
            continue
        # Planned measures take the place of the maps' tests, and exist only where they are set.
        if not step and (
            entry["stage"] == MEASURES
            or (has_measures and stage and stage.adapt is yield_to_measures)
        ):
            continue
        settings = step.spec.settings if step else entry.get("settings") or {}
        if choices := [TestChoice(**choice) for choice in settings.get("primary", ())]:
            # One line serves for the whole stage.
            choice = TestChoice(rank=min(choice.rank for choice in choices))
            title = settings.get("title") or (stage.title if stage else name)
            finding = describe_untested(choice, f"“{title}”", _explain(record, name, step))
            yield "", Line(replace(finding, analysis=title), name)


def _has_tests(step: StepRecord) -> bool:
    return (
        any(result.name == TESTS.name for result in step.outcome.results) if step.outcome else False
    )


def _explain(record: RunRecord, name: str, step: StepRecord | None) -> str:
    if step and step.outcome:
        return NO_SUCH_TEST
    if step and step.error:
        return f"Its step failed: {step.error}"
    skips = (n.text for n in record.notes if n.kind == "skipped-stage" and n.stage == name)
    return next(skips, "Its step did not run, or its results are gone.")


def _fold(lines: Sequence[Line]) -> tuple[list[Line], list[Line]]:
    """Of many, those of the first rank are shown, and then those that found something."""
    if len(lines) <= _MOST_LINES:
        return list(lines), []
    first = _rank(lines[0].finding)
    leading = [at for at, line in enumerate(lines) if _rank(line.finding) == first]
    found = [at for at, line in enumerate(lines) if line.finding.answer is Answer.FOUND]
    chosen = [*(leading if len(leading) <= _MOST_LINES else [0]), *found]
    shown = set(list(dict.fromkeys(chosen))[:_MOST_LINES])
    return [lines[at] for at in sorted(shown)], [
        line for at, line in enumerate(lines) if at not in shown
    ]


def _add_notes(lines: Sequence[Line]) -> list[Line]:
    """Sentences that follow each other, and are about the same findings, make one note."""
    caveats, about = [split_caveat(line.finding.caveat) for line in lines], defaultdict(list)
    for at, texts in enumerate(caveats):
        for text in texts:
            about[text].append(at)
    notes: dict[str, Note] = {}
    count = 0
    for texts in caveats:
        for _, run in groupby((text for text in texts if text not in notes), key=about.get):
            together, count = list(run), count + 1
            notes |= dict.fromkeys(together, Note(count, " ".join(together)))
    return [
        replace(line, notes=tuple(sorted({notes[text] for text in texts}, key=lambda n: n.number)))
        for line, texts in zip(lines, caveats, strict=True)
    ]


def _count(lines: Sequence[Line], kind: str) -> str:
    """As in "5 more tests: 1 found an effect, 4 did not"."""
    counts = Counter(line.finding.answer for line in lines)
    words = _COUNTED | (
        {} if counts[Answer.FOUND] else {Answer.NOT_FOUND: "did not find an effect"}
    )
    parts = ", ".join(f"{counts[answer]} {words[answer]}" for answer in Answer if counts[answer])
    return f"{len(lines)} {kind} test{'s' * (len(lines) != 1)}: {parts}"


def _summarize(record: RunRecord, lines: Sequence[Line]) -> str:
    n_tested = sum(line.finding.p_corrected is not None for line in lines)
    if not lines:
        return describe_outcome(record)
    caution = " No correction spans them all." if n_tested > 1 else ""
    return f"{_count(lines, 'primary')}.{caution}"


def without_caution(caption: str) -> str:
    """For a page on which the figure and the tests' caveats give the caution already."""
    return caption.partition("Suspect: ")[0].strip()
