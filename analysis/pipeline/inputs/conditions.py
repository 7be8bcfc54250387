"""The settings that say where conditions come from, shared by the stages that have any."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.events import check_patterns
from analysis.pipeline.inputs.setting_types import Texts
from analysis.pipeline.inputs.tables import check_uploaded, read_uploaded, supply_tables
from analysis.pipeline.stage import Settings, Supply, SupplyRequest, setting
from analysis.pipeline.study import RecordingId, Study
from analysis.recordings import find_participant_column
from analysis.trials import assign_conditions, join_factors
from analysis.trials.factors import ENTITIES, find_miscounts, join_spans
from analysis.trials.order import find_order, join_orders, read_listed_levels

MISCOUNTED = "table-numbers-other-trials"
# Columns of the tables that factors are joined to.
_TAKEN = (
    *("recording", "condition", "onset_s", "offset_s"),
    *("participant", "measure", "by", "level", "value", "phase"),
)


class ConditionSettings(Settings):
    condition: Texts = setting(
        ("task",),
        "What the condition is: task, session, run, label (the event's), a named group of an "
        "event pattern, or a column of the events or of the table. Several are crossed.",
        source="our choice",
    )
    table: str = setting(
        "",
        "An uploaded table with further factors. Its rows are matched by whichever of the "
        "columns participant, session, task, run and trial it has.",
        offers="tables",
    )
    rename: dict[str, str] = setting(
        {},
        "New names for factors' values, as in {body: physical}. Two may share one name. "
        "{hand=1: left} renames a value of one factor alone.",
    )
    only: dict[str, Texts] = setting(
        {}, "Keep only these values (after renaming) of these columns, as in {task: [walk, stand]}."
    )
    order: Texts = setting(
        (),
        "The order in which factors' values are shown, as in [stand, slow, normal]. Empty: that of "
        "`only`, `rename` or the event pattern; or else the one in which all participants met "
        "them; or else by name. It changes no test and no contrast.",
    )


def supply_table(settings: ConditionSettings, request: SupplyRequest) -> Supply:
    return supply_tables(
        request.study, uploaded=[settings.table], participant=request.unit.participant
    )


def declare_conditions(settings: ConditionSettings, start: str, end: str) -> dict[str, Any] | None:
    """For `Stage.conditions`. None where they follow from sessions and tasks alone."""
    if not (start or settings.table or "run" in settings.condition):
        return None
    # The order is only shown, so changing it must not ask for another ICA.
    labels = settings.model_dump(mode="json", include={*ConditionSettings.model_fields} - {"order"})
    return {"start": start, "end": end, "labels": labels}


def label_conditions(
    step: StepContext,
    settings: ConditionSettings,
    rows: Mapping[RecordingId, pd.DataFrame],
    *,
    blocks: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The trials or spans of each recording as one table, with factors and `condition`.

    A row inherits from its block only the factors that neither its events nor the table give.
    """
    table = pd.concat(
        [
            part.assign(recording=recording.name, **{e: getattr(recording, e) for e in ENTITIES})
            for recording, part in rows.items()
        ],
        ignore_index=True,
    ).assign(participant=step.unit.participant)
    if settings.table:
        uploaded = read_uploaded(step, settings.table)
        if column := find_participant_column(uploaded):
            uploaded = uploaded.rename(columns={column: "participant"})
        table = join_factors(table, uploaded, name=settings.table)
        for recording, n_found, n_listed in find_miscounts(table, uploaded):
            step.warn(
                f"The events of {recording} give trials 1 to {n_found}, and the table "
                f"{settings.table!r} numbers its {n_listed} rows otherwise. Trials may have got "
                "another trial's factors.",
                kind=MISCOUNTED,
            )
    if blocks is not None and len(table):
        table = pd.concat(
            join_spans(own, blocks[blocks["recording"] == name])
            for name, own in table.groupby("recording", sort=False)
        )
    table = assign_conditions(table, settings.condition, rename=settings.rename, only=settings.only)
    first = [
        name for name in ("recording", "trial", "condition", "kept", "reason") if name in table
    ]
    return table[[*first, *table.columns.drop([*first, "participant"])]]


def tabulate_design(rows: pd.DataFrame, settings: ConditionSettings) -> pd.DataFrame:
    """The level of each factor in each condition of `label_conditions`'s kept rows."""
    kept = rows[rows["kept"]].drop_duplicates("condition")
    plain = kept.drop(columns="condition")
    design = kept[["condition"]].copy()
    for factor in settings.condition:
        levels = assign_conditions(plain, [factor], rename=settings.rename)["condition"]
        design[f"{factor}_factor" if factor in _TAKEN else factor] = levels
    return design.set_index("condition").sort_index()


def note_order(
    step: StepContext, settings: ConditionSettings, rows: pd.DataFrame, patterns: Sequence[str]
) -> None:
    """Give the step's results the order of the conditions in `label_conditions`'s rows."""
    design, kept = tabulate_design(rows, settings), rows[rows["kept"]]
    # Which of two sessions or tasks was recorded first is not known.
    sequences = [
        own["condition"].map(design[factor])
        for _, own in kept.groupby(["session", "task"])
        for factor in design
    ]
    spelt = [[settings.rename.get(v, v) for v in own] for own in read_listed_levels(patterns)]
    lists = [*settings.only.values(), list(settings.rename.values()), *spelt]
    stated = [settings.order, *(own for own in lists if len(set(own)) > 1)]
    step.order = join_orders([find_order(sequences, stated), step.order])


def limit_conditions(names: Iterable[str], most: int) -> None:
    """A factor such as a trial's number would ask for more spectra than fit in memory."""
    if len(distinct := sorted(set(names))) > most:
        raise InputError(
            f"There are {len(distinct)} conditions ({', '.join(distinct[:4])}, …), and this "
            f"analysis takes {most}. Choose a coarser `condition`, or use `rename` or `only`."
        )


def check_conditions(
    settings: ConditionSettings, study: Study, patterns: Sequence[str]
) -> Iterator[str]:
    """What is wrong with the factors and the event patterns, for this study."""
    if settings.table:
        yield from check_uploaded(settings.table, study)
    if not patterns and not settings.table:
        for column in sorted({*settings.condition, *settings.only}.difference(ENTITIES)):
            yield (
                f"Recordings have no {column!r} to take conditions from. Use task, session or "
                "run, or name a table or an event pattern that has it."
            )
    yield from check_patterns(study, patterns)


def describe_conditions(settings: ConditionSettings) -> str:
    """A sentence for the methods text."""
    if not settings.condition:
        return "All data were pooled as one condition."
    return f"Conditions were defined by {' × '.join(settings.condition)}."
