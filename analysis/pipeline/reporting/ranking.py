"""A run's warnings, merged by kind and ranked by what they do to its findings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.pipeline.cures import CURES, Cure, find_cure
from analysis.pipeline.cures.released import recognize
from analysis.pipeline.notices import OTHER, Notice, Severity
from analysis.wording import fits_pattern

_POSITION = {kind: position for position, kind in enumerate(CURES)}
_Stages = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Case:
    """One wording of a warning, with all the places at which it arose."""

    where: str
    text: str


@dataclass(frozen=True)
class RankedWarning:
    """The warnings of one kind, either about the group or about participants.

    Attributes:
        cure: The catalogue's entry for the kind.
        notices: The weightiest first.
        is_side: Whether no primary test rests on what the weightiest is about.
        settings: Those of the cure that this run's recipe has, as `stage.setting`.
    """

    cure: Cure
    notices: tuple[Notice, ...]
    is_side: bool
    settings: tuple[str, ...]

    @property
    def severity(self) -> Severity:
        return self.notices[0].severity

    @property
    def participants(self) -> list[str]:
        return sorted({notice.participant for notice in self.notices} - {""})

    @property
    def headline(self) -> str:
        if not (people := self.participants):
            return self.cure.title
        who = f"{len(people)} people" if people[1:] else f"sub-{people[0]}"
        return f"{who}: {self.cure.title}"

    @property
    def cases(self) -> list[Case]:
        alike = defaultdict(list)
        for notice in self.notices:
            alike[notice.text].append(notice)
        return [Case(_say_where(notices), text) for text, notices in alike.items()]

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.cure.kind,
            "severity": self.severity.value,
            "is_side": self.is_side,
            "headline": self.headline,
            "participants": self.participants,
            "cases": [vars(case) for case in self.cases],
            "effect": self.cure.effect,
            "cure": self.cure.cure,
            "settings": list(self.settings),
            "overrides": list(self.cure.overrides),
        }


def rank_warnings(
    notices: Iterable[Notice],
    recipe: Mapping[str, Any] | None = None,
    inputs: Mapping[str, set[str]] | None = None,
) -> list[RankedWarning]:
    """The one order in which pages, report, terminal and API give warnings.

    Args:
        notices: Only those that the reader may see.
        recipe: The run's, as a document. It says which tests are primary.
        inputs: For each stage that was planned, the stages whose results it reads. Without them,
            or without a primary test, nothing counts as a side result.
    """
    stages = {
        entry.get("name", entry["stage"]): entry for entry in (recipe or {}).get("stages", ())
    }
    served = _find_served_sources(stages, inputs) if inputs else {}

    def is_side(notice: Notice) -> bool:
        if not served or notice.stage not in stages:
            return False
        patterns = served.get(notice.stage, ())
        if not notice.sources:
            return not patterns
        return not any(fits_pattern(s, pattern) for s in notice.sources for pattern in patterns)

    def weigh(notice: Notice) -> tuple[int, bool, int]:
        position = _POSITION[find_cure(notice.kind).kind]
        return _choose_level(notice, is_side(notice)), bool(notice.participant), position

    merged = defaultdict(list)
    ranked = sorted(map(recognize, notices), key=weigh)
    # A run may reuse a step that stored the very same warning without its kind.
    kinds = {notice.text: notice.kind for notice in ranked if notice.kind != OTHER}
    for notice in ranked:
        cure = find_cure(kinds.get(notice.text, OTHER) if notice.kind == OTHER else notice.kind)
        wording = re.sub(r"\d[\d.,]*", "0", notice.text) if cure.kind == OTHER else ""
        merged[cure, bool(notice.participant), wording].append(notice)
    return [
        RankedWarning(cure, tuple(own), is_side(own[0]), _find_settings(cure, own[0].stage, stages))
        for (cure, _, _), own in merged.items()
    ]


def _choose_level(notice: Notice, is_side: bool) -> int:
    """As numbered in the manual's page on warnings."""
    if notice.severity == Severity.SERIOUS:
        return 3 if is_side else 1
    if notice.severity == Severity.CAUTION:
        return 5 if is_side else 4 if notice.participant else 2
    return 6


def _find_served_sources(stages: _Stages, inputs: Mapping[str, set[str]]) -> dict[str, set[str]]:
    """For each stage that primary tests rest on, the patterns of those tests' sources."""
    served = defaultdict[str, set[str]](set)
    # A recipe lists a stage after all that it reads.
    for name, entry in reversed(list(stages.items())):
        served[name] |= {str(c.get("source", "*")) for c in entry["settings"].get("primary", ())}
        for earlier in inputs.get(name, ()):
            served[earlier] |= served[name]
    return {name: patterns for name, patterns in served.items() if patterns}


def _find_settings(cure: Cure, warner: str, stages: _Stages) -> tuple[str, ...]:
    found = []
    for path in cure.settings:
        stage, _, setting = path.rpartition(".")
        names = [name for name, entry in stages.items() if entry["stage"] == stage]
        if warner in names or (not stage and warner in stages):
            names = [warner]
        found += [f"{name}.{setting}" for name in names if setting in stages[name]["settings"]]
    return tuple(found)


def _say_where(notices: Sequence[Notice]) -> str:
    # One that planning gave has no place, and names its subject itself.
    placed = [notice for notice in notices if notice.place]
    stages = ", ".join(dict.fromkeys(notice.stage for notice in placed if notice.stage))
    if places := dict.fromkeys(notice.place for notice in placed if notice.participant):
        return ", ".join(places) + (f" ({stages})" if stages else "")
    return stages
