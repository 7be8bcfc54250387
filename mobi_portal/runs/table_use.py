"""Which steps drew on uploaded tables, and so may hold any participant's values in what they made.

It is read from what each step was supplied and from its inputs, and no stage declares anything.
So it holds for steps of any release, and a new stage is guarded unless an exception is made here.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

import pandas as pd

from analysis.pipeline.findings import Answer, Finding
from analysis.pipeline.inputs.tables import SITE
from analysis.pipeline.reporting.record import StepRecord
from analysis.pipeline.step import Outcome
from analysis.pipeline.study import Scope
from analysis.recordings import find_participant_column
from analysis.recordings.tables import column_key
from analysis.statistics.filters import parse_filter
from analysis.statistics.tables import without_participants
from mobi_portal.prepared import ID_LIST, prepare
from mobi_portal.runs.models import Result, Step

# Of all that a group step makes from a table, only these results are the group's. Even a mean is
# one person's value where a cell has one member.
GROUP_RESULTS = ("tests",)
_LAB_ONLY = "The study's lab can see why."
# Their files are a participant's own recording, and a floor plan.
_READ_NO_TABLE_OF_PEOPLE = ("import", "maze")
# A spec is stored as text, in which this begins a list of files that is not empty.
_HAS_FILES = '"files": [{'
_fetch_supplied = prepare(
    lambda studies: (
        Step.objects.filter(study__in=studies, spec__contains=_HAS_FILES)
        .exclude(stage__in=_READ_NO_TABLE_OF_PEOPLE)
        .order_by()
        .values_list("id")
    ),
    sql=ID_LIST,
)


@dataclass(frozen=True)
class TableUse:
    """Ids of steps."""

    # Those that were supplied a table, and all that draw on them.
    derived: set[UUID] = field(default_factory=set)
    # Those of them whose tests are each of one person, and so not the group's.
    one_by_one: set[UUID] = field(default_factory=set)
    # A contributed participant's steps that read a table of the study's lab. Their results are
    # about that participant, but their messages may quote any row.
    borrowing: set[UUID] = field(default_factory=set)


def find_table_use(studies: Collection[UUID]) -> TableUse:
    use = TableUse()
    if not (supplied := [step for (step,) in _fetch_supplied(list(studies))]):
        return use
    for step in Step.objects.filter(id__in=supplied).defer("log", "outcome"):
        if _never_opens_it(step):
            continue
        use.derived.add(step.id)
        prefix = "".join(step.participant.rpartition("+")[:2])
        if not all(file["path"].startswith(prefix) for file in step.spec["files"]):
            use.borrowing.add(step.id)
    newest = set(use.derived)
    while newest:
        edges = Step.inputs.through.objects.filter(to_step__in=newest)
        newest = set(edges.values_list("from_step", flat=True)) - use.derived
        use.derived.update(newest)
    of_group = Step.objects.filter(id__in=use.derived, scope=Scope.GROUP).only("spec")
    use.one_by_one.update(step.id for step in of_group if _singles_out(step.spec["settings"]))
    return use


def without_names(tests: pd.DataFrame) -> pd.DataFrame:
    """A table of tests whose caveats do not say who was left out."""
    if "caveat" not in tests or not pd.api.types.is_string_dtype(tests["caveat"]):
        return tests
    return tests.assign(caveat=[without_participants(own) for own in tests["caveat"]])


def guard_findings(step: StepRecord, visible: Outcome) -> tuple[Finding, ...]:
    """A guarded step's findings go wherever its tests do, without the means that they quote."""
    findings = step.outcome.findings if step.outcome else ()
    if any(result.name in GROUP_RESULTS for result in visible.results):
        return tuple(map(_guard_finding, findings))
    if not findings:
        return ()
    sentence = f"The primary tests of {step.name} are not shown."
    rank = min(own.rank for own in findings)
    return (Finding(sentence=sentence, answer=Answer.WITHHELD, caveat=_LAB_ONLY, rank=rank),)


def _guard_finding(own: Finding) -> Finding:
    if own.n is not None:
        return replace(own, sentence=own.without_means or own.sentence, without_means="")
    # It has no row of tests. Its source may be one person's value, and its reason may quote a row.
    return Finding(
        sentence=f"A primary test of {own.analysis} could not be run.",
        answer=own.answer,
        analysis=own.analysis,
        caveat=_LAB_ONLY,
        rank=own.rank,
    )


def _never_opens_it(step: Step) -> bool:
    """Whether a step found all its columns in an earlier result, or in the list of sites.

    It is supplied the participants table in case one is lacking, which planning cannot know.
    """
    settings = step.spec["settings"]
    known = {SITE} if step.spec["facts"].get("sites") else set()
    if step.stage == "cluster":
        return parse_filter(settings["subgroup"]).column in known
    if step.stage != "statistics" or settings["table"]:
        return False
    wanted = {*settings["between"], *settings["covariates"], *settings["split_by"]}
    wanted |= {parse_filter(text).column for text in settings["filters"]}
    wanted -= known
    tested = Result.objects.filter(step__dependents=step, name=settings["result"]).order_by()
    has_all = [
        wanted <= dict(columns).keys() for columns in tested.values_list("columns", flat=True)
    ]
    return bool(has_all) and all(has_all)


def _singles_out(settings: Mapping[str, Any]) -> bool:
    """Whether the rows are split or grouped by participant, or filtered down to one."""
    rules = [parse_filter(text) for text in settings.get("filters", ())]
    fixed = [
        rule.column for rule in rules if rule.comparison in ("=", "==") and not rule.values[1:]
    ]
    apart = [name for role in ("split_by", "between", "within") for name in settings.get(role, ())]
    columns = [column_key(name) for name in (*apart, *fixed)]
    if column_key(settings.get("participant") or "") in columns:
        return True
    return find_participant_column(pd.DataFrame(columns=columns)) is not None
