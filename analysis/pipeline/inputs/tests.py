"""Which test: the one collector of a stage's `tests`, which marks them and adds their caveats."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.motion_artifact.verdicts import NOT_EEG, Verdict
from analysis.pipeline.context import StepContext
from analysis.pipeline.findings import Answer, Finding
from analysis.pipeline.inputs.artifact_checks import VERDICT, read_run_verdict
from analysis.pipeline.inputs.sentences.finding import write_finding
from analysis.pipeline.inputs.sources import Source, list_sizes
from analysis.pipeline.inputs.stamps import FigureStamps
from analysis.pipeline.inputs.subjects import MapDetail, Subject
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, setting
from analysis.statistics.results import join_caveats
from analysis.statistics.sign_flips import find_smallest_flip_p
from analysis.wording import fits_pattern, list_names

TESTS = Output("tests", Kind.TABLE, "Statistical tests")
# In a step's summary: the sentence on its suspect tests, for the methods text.
SUSPECTS = "suspect_tests"
_NAMED = 6
_ALPHA = 0.05
NO_SUCH_TEST = (
    "The study's data gave no such test. The warnings and the exclusions say what was lacking."
)
_WILDCARD = "A * stands for any text."


class SettingError(InputError):
    """A test was asked for wrongly. Unlike a lack of data, that stops the stage."""


class TestChoice(Settings):
    __test__ = False

    analysis: str = setting("*", f"The analysis. {_WILDCARD}", max_length=200)
    source: str = setting(
        "*", f"The source, such as a cluster's number. {_WILDCARD}", max_length=200
    )
    effect: str = setting("*", f"The effect. {_WILDCARD}", max_length=200)
    rank: int = setting(
        1, "Findings of a lower rank come first, whichever stage they are from.", ge=1, le=100
    )


class PrimarySettings(Settings):
    primary: tuple[TestChoice, ...] = setting(
        (),
        "The tests that the study exists to answer, as in [{source: 1, effect: 'alpha*'}]. They "
        "are marked in the column `primary`, and are the run's findings. A post hoc test is never "
        "one.",
        max_length=20,
    )


class TestCollector:
    """A stage's `tests`. One that the data cannot support is reported, and the rest go on."""

    __test__ = False

    def __init__(self, step: StepContext, settings: PrimarySettings) -> None:
        self._step, self._settings = step, settings
        self._tables: list[pd.DataFrame] = []
        self._subjects: dict[tuple[str, str], Sequence[Subject]] = {}
        self._caveats: list[tuple[str, Sequence[str]]] = []
        self._stamps = FigureStamps()
        # A stage may hold its tests to a stricter level, but no finding passes on a looser one.
        self.alpha = min(getattr(settings, "alpha", _ALPHA), _ALPHA)
        self._suspects: list[tuple[Mapping[Hashable, Any], str]] = []
        # For rows that are given none. A stage that tests EEG or EOG uses the run's verdict.
        self.verdict = read_run_verdict(step).verdict if VERDICT in step.available else NOT_EEG

    def declare(self, analysis: str, source: str, *subjects: Subject) -> None:
        """Say what tests will be about, and which figure shows them, before they are added."""
        self._subjects[analysis, source] = subjects

    def add(
        self,
        tests: pd.DataFrame,
        *,
        caveat: str = "",
        is_post_hoc: bool = False,
        artifact: Sequence[Verdict] | None = None,
        zero: str = "",
        details: Callable[[int], MapDetail] | None = None,
        **labels: str,
    ) -> pd.DataFrame:
        """`labels` fill whole columns, as in `analysis="band power"`. Returns the added rows.

        `zero` is given if each row is of a condition against that reference, and `details` if the
        rows are of maps. Figures that are saved next carry the caution for their source.
        """
        tests, verdicts = tests.assign(**labels), artifact or [self.verdict] * len(tests)
        caveats = [
            join_caveats(verdict.reason, caveat, own, *self._list_caveats(analysis))
            for verdict, own, analysis in zip(
                verdicts, tests["caveat"], tests["analysis"], strict=True
            )
        ]
        tests["caveat"] = pd.array(caveats, dtype="str")
        ranks = [None if is_post_hoc else self._rank(row) for row in tests.to_dict("records")]
        primary = [rank is not None for rank in ranks]
        after_caveat = list(tests).index("caveat") + 1
        tests.insert(after_caveat, "primary", pd.array(primary, dtype=bool))
        checks = pd.array([verdict.check for verdict in verdicts], dtype="str")
        tests.insert(after_caveat + 1, "artifact_check", checks)
        self._tables.append(tests)
        rows = zip(tests.to_dict("records"), verdicts, ranks, strict=True)
        for at, (row, verdict, rank) in enumerate(rows):
            if verdict.reason:
                self._suspects.append((row, verdict.reason))
            if rank is None:
                continue
            subject, detail = self._find_subject(row), details(at) if details else None
            finding = write_finding(
                row, subject, alpha=self.alpha, zero=zero, detail=detail, order=self._step.order
            )
            self._step.findings.append(replace(finding, rank=rank))
            if subject.figure and not subject.figure_has_caveats:
                self._stamps.add(subject.figure, finding, said=verdict.reason)
        self._step.figure_caveats |= self._stamps.write()
        if len(tests):
            self.caution_figures(source=tests["source"].iloc[0])
        return tests

    def caution_figures(self, *, source: str | None = None, analyses: Collection[str] = ()) -> None:
        """Print on the next figures why that source, or those analyses, are suspect."""
        self._step.figure_caution = _describe_suspects(
            [
                (row, reason)
                for row, reason in self._suspects
                if row["source"] == source or row["analysis"].partition(",")[0] in analyses
            ],
            among_others=len(set(analyses)) > 1,
        )

    @contextmanager
    def attempt(
        self, analysis: str, source: str, *, what: str = ""
    ) -> Iterator[Callable[..., pd.DataFrame]]:
        """Gives `add` with these labels. `what` names the test in the exclusions."""
        try:
            yield partial(self.add, analysis=analysis, source=source)
        except SettingError:
            raise
        except InputError as error:
            self.add_untested(analysis, source, str(error))
            self._step.exclude("test", what or f"{analysis}: {source}", str(error))
            is_primary = any(
                _may_name(choice, analysis, source) for choice in self._settings.primary
            )
            # The full design only adds to a stage's paired tests, which stand without it.
            is_lost = is_primary and not analysis.endswith("full design")
            self._step.warn(
                f"{analysis} ({source}) was not tested. {error}",
                kind="not-tested",
                severity=Severity.SERIOUS if is_lost else Severity.CAUTION,
                sources=[source],
            )

    def add_caveat(self, caveat: str, *analyses: str) -> None:
        """For the tests to come whose analysis fits one of these patterns."""
        self._caveats.append((caveat, analyses))

    def warn_of_small_samples(
        self, sizes: Mapping[Source, int] | Mapping[str, int], alpha: float = 0.05
    ) -> None:
        """`sizes` holds the smallest n of the paired tests of each source, or of each analysis."""
        if small := {source: n for source, n in sizes.items() if find_smallest_flip_p(n) >= alpha}:
            needed = next(n for n in range(2, 2000) if find_smallest_flip_p(n) < alpha)
            # The ranking of warnings knows which sources are primary, but not which analyses.
            primary = {finding.analysis for finding in self._step.findings}
            is_side = primary and all(isinstance(s, str) and s not in primary for s in small)
            self._step.warn(
                f"With fewer than {needed} participants a two-sided paired randomization test "
                f"cannot reach p < {alpha:g}, whatever the effect. That holds for: "
                f"{list_sizes(small)}.",
                kind="small-sample",
                severity=Severity.CAUTION if is_side else Severity.SERIOUS,
                sources=[source.name for source in small if isinstance(source, Source)],
            )

    def save(self) -> pd.DataFrame | None:
        for choice in self._settings.primary:
            if not self._is_answered(choice):
                self._step.findings.append(
                    describe_untested(choice, self._step.stage_name, NO_SUCH_TEST)
                )
        if not self._tables:
            return None
        tests = pd.concat([t for t in self._tables if len(t)] or self._tables, ignore_index=True)
        self._step.save_table(TESTS.name, tests)
        self._report_suspects(len(tests))
        if self._settings.primary and len(tests) and not tests["primary"].any():
            self._step.warn(
                "None of this stage's tests is one that `primary` names.",
                kind="no-primary-test",
            )
        return tests

    def _report_suspects(self, n_tests: int) -> None:
        if not self._suspects:
            return
        analyses = list_names(dict.fromkeys(row["analysis"] for row, _ in self._suspects))
        reason = _choose_reason(self._suspects)
        text = f"{len(self._suspects)} of these {n_tests} tests are suspect ({analyses}). {reason}"
        self._step.summarize(**{SUSPECTS: text})
        if primary := [(row, reason) for row, reason in self._suspects if row["primary"]]:
            message = f"Primary tests are among the suspect ones. {_describe_suspects(primary)}"
            self._step.warn(message, kind="suspect-result", severity=Severity.SERIOUS)

    def _rank(self, row: Mapping[Hashable, Any]) -> int | None:
        """None unless the test is primary."""
        ranks = (
            choice.rank
            for choice in self._settings.primary
            if _may_name(choice, row["analysis"], row["source"])
            and fits_pattern(row["effect"], choice.effect)
        )
        return min(ranks, default=None)

    def _is_answered(self, choice: TestChoice) -> bool:
        """A choice that only moves some of another's tests forward need not name any."""
        has_wider = any(
            (other.analysis, other.source, other.effect) == (choice.analysis, choice.source, "*")
            for other in self._settings.primary
        )
        return any(
            _may_name(choice, own.analysis, own.source)
            and (has_wider or not own.effect or fits_pattern(own.effect, choice.effect))
            for own in self._step.findings
        )

    def _list_caveats(self, analysis: str) -> list[str]:
        return [
            text for text, names in self._caveats if any(fits_pattern(analysis, n) for n in names)
        ]

    def _find_subject(self, row: Mapping[Hashable, Any]) -> Subject:
        """The one with the longest label that fits. Failing that, the row's own words serve."""
        analysis, source = row["analysis"], row["source"]
        fitting = (
            own
            for own in self._subjects.get((analysis, source), ())
            if not own.label or f"{row['effect']}: ".startswith(f"{own.label}: ")
        )
        plain = Subject(measure=analysis, place=f"({source})" if source else "")
        return max(fitting, key=lambda own: len(own.label), default=plain)

    def add_untested(self, analysis: str, source: str, reason: str) -> None:
        """Say among the findings that this could not be tested, if it would have been primary."""
        ranks = [c.rank for c in self._settings.primary if _may_name(c, analysis, source)]
        if ranks and not any(
            (f.analysis, f.source) == (analysis, source) for f in self._step.findings
        ):
            choice = TestChoice.model_construct(analysis=analysis, source=source, rank=min(ranks))
            subject = next(iter(self._subjects.get((analysis, source), ())), Subject(measure=""))
            finding = describe_untested(choice, self._step.stage_name, reason, subject.place)
            self._step.findings.append(replace(finding, figure=subject.figure))


def describe_untested(choice: TestChoice, stage: str, reason: str, place: str = "") -> Finding:
    """The finding of a primary test that gave no row. `stage` names it if the choice does not."""
    analysis, source, effect = (
        "" if text == "*" else text for text in (choice.analysis, choice.source, choice.effect)
    )
    which = "; ".join(filter(None, (f"cluster {source}" if source.isdigit() else source, effect)))
    name = analysis or stage.replace("_", " ")
    what = f"{name} {place or (which and f'({which})')}".strip()
    return Finding(
        sentence=f"The primary test of {what} could not be run.",
        answer=Answer.NOT_TESTED,
        analysis=name,
        source=source,
        effect=effect,
        caveat=reason,
        rank=choice.rank,
    )


def _may_name(choice: TestChoice, analysis: str, source: str) -> bool:
    return fits_pattern(analysis, choice.analysis) and fits_pattern(source, choice.source)


def _describe_suspects(
    suspects: Sequence[tuple[Mapping[Hashable, Any], str]], *, among_others: bool = False
) -> str:
    """`among_others` if the reader also has analyses before them that are not suspect."""
    if not suspects:
        return ""
    # One analysis is told by its effects, and several by their names.
    analyses = {row["analysis"].removesuffix(", full design") for row, _ in suspects}
    is_one = len(analyses) == 1 and not among_others
    ranked = sorted((row for row, _ in suspects), key=lambda row: np.nan_to_num(row["p"], nan=1))
    names = list(dict.fromkeys(row["effect" if is_one else "analysis"] for row in ranked))
    more = f"; and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return f"Suspect: {'; '.join(names[:_NAMED])}{more}. {_choose_reason(suspects)}"


def _choose_reason(suspects: Sequence[tuple[Mapping[Hashable, Any], str]]) -> str:
    """That of the result which a reader would believe most."""
    return min(suspects, key=lambda pair: np.nan_to_num(pair[0]["p"], nan=1))[1]
