"""Takes participants' labels out of a group's results, for a link without participants' results.

It works on what is stored, so it holds for runs of any release. What cannot be rewritten, such as
a figure that names people, is withheld.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from uuid import UUID

import pandas as pd
from django.db.models import Q
from django.utils.crypto import salted_hmac

from analysis.pipeline.reporting.record import StepRecord
from analysis.pipeline.results import Kind
from analysis.pipeline.step import Outcome

_FIGURES_WITH_LABELS = (
    *("cluster", "cluster_stability", "rsa_example"),
    *("arm_choice_counts", "time_to_goal", "power_by_speed"),
)
# Any other array is taken to hold each participant's map or wave, in the order of their labels.
_ARRAYS_OF_THE_GROUP = ("sloreta_image",)
# A filter on results. The figure of a test prints its caveat, which says who lacks a cell.
NAMES_PEOPLE = (
    Q(kind=Kind.FIGURE, name__in=_FIGURES_WITH_LABELS)
    | Q(item__startswith="sub-")
    | Q(name="test_data", step__outcome__contains="Cells without a value")
    | (Q(kind__in=[Kind.ARRAY, Kind.FILE]) & ~Q(name__in=_ARRAYS_OF_THE_GROUP))
)
# The columns that hold sentences. Others may hold a channel or condition named like a participant.
_PROSE = ("caveat", "what", "reason", "finding")
# Settings whose value, or whose keys, are labels.
_LABEL_SETTINGS = ("exclude_participants", "example", "thresholds_uv")
_HIDDEN = "(not shown)"


class Anonymizer:
    """Hides these labels. A plain number, such as 7, counts as one only where the wording says."""

    def __init__(self, labels: Iterable[str]) -> None:
        known = sorted(set(labels) - {""}, key=len, reverse=True)
        label = f"(?:{'|'.join(map(re.escape, known)) or '(?!)'})(?![^\\W_]|\\.\\d)"
        # These cannot be a count or a channel such as C3: 07, P07 and anna.
        distinct = [one for one in known if re.fullmatch(r"0\d+|(?!\d+$).{3,}", one)]
        bare = "|".join(map(re.escape, distinct)) or "(?!)"
        lead = r"(?:[Pp]articipants? |[Pp]articipant\w* ?(?:[!=]=?|not in|in) ?|were found for )"
        self._listed = re.compile(rf"({lead})(?:sub-)?{label}(?:(?:, ?| and )(?:sub-)?{label})*")
        self._alone = re.compile(rf"sub-{label}(?:_[\w-]+)?|(?<![\w.+-])(?:{bare})(?!\w|\.\d)")

    def text(self, text: str) -> str:
        return self._alone.sub(_HIDDEN, self._listed.sub(rf"\1{_HIDDEN}", text))

    def document(self, value: Any) -> Any:
        """JSON, such as a recipe or a step's summary."""
        if isinstance(value, dict):
            return {
                self.text(key): _blank(own) if key in _LABEL_SETTINGS else self.document(own)
                for key, own in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.document(own) for own in value]
        return self.text(value) if isinstance(value, str) else value

    def step(self, step: StepRecord) -> StepRecord:
        spec = replace(
            step.spec,
            unit=replace(step.spec.unit, recordings=()),
            settings=self.document(step.spec.settings),
            files=(),
            facts={},
        )
        outcome = step.outcome and self._outcome(step.outcome)
        return replace(step, spec=spec, outcome=outcome, error=self.text(step.error))

    def table(self, table: pd.DataFrame, study: UUID) -> pd.DataFrame:
        """Each participant gets a code, the same in every table of the study."""
        prose = [name for name in _PROSE if name in table and table[name].dtype == "str"]
        table = table.assign(**{n: table[n].map(self.text, na_action="ignore") for n in prose})
        if "participant" not in table:
            return table
        codes = {who: _make_code(who, study) for who in table["participant"].dropna().unique()}
        table = table.assign(participant=table["participant"].map(codes).astype("str"))
        # Rows in the order of the labels would give them away.
        return table.sort_values("participant", kind="stable", ignore_index=True)

    def _outcome(self, outcome: Outcome) -> Outcome:
        notices = tuple(replace(notice, participant="") for notice in outcome.notices)
        stored = replace(outcome, notices=notices).to_json()
        kept = {name: stored.pop(name) for name in ("results", "versions")}
        # Every other field, so that one which outcomes gain is covered too.
        return Outcome.from_json({name: self.document(own) for name, own in stored.items()} | kept)


def _blank(value: Any) -> Any:
    if isinstance(value, dict):
        return {_HIDDEN: _HIDDEN} if value else {}
    return [_HIDDEN] * len(value) if isinstance(value, list) else value and _HIDDEN


def _make_code(label: str, study: UUID) -> str:
    """It rests on the portal's secret key, so nobody can try labels until one fits."""
    digest = salted_hmac("participant's code", f"{study} {label}", algorithm="sha256").hexdigest()
    return f"anon-{digest[:8]}" if label else ""
