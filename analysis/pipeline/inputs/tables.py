"""Tidy tables for group stages: uploaded or made earlier, and the participants' attributes."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.stage import Supply
from analysis.pipeline.study import Scope, Study
from analysis.recordings import find_participant_column, match_participants, read_table
from analysis.recordings.tables import column_key
from analysis.statistics.tables import read_labels
from analysis.trials.factors import ENTITIES
from analysis.wording import list_names, suggest

PARTICIPANTS = "participants"
SITE = "site"
# Planning runs in the web server.
MAX_PLANNED_TABLE_BYTES = 500_000


def supply_tables(
    study: Study, *, uploaded: Iterable[str] = (), attributes: bool = False, participant: str = ""
) -> Supply:
    """Uploaded tables by name; with `attributes`, also the participants table and the sites.

    For a step of one `participant`, only their own lab's part of a pooled table is supplied.
    """
    names = [*uploaded, PARTICIPANTS] if attributes else uploaded
    parts = {name: _find_parts(study, name, participant) for name in names if name in study.tables}
    files = {part: study.tables[part] for own in parts.values() for part, _ in own}
    values: dict[str, Any] = {"tables": {name: file.path for name, file in files.items()}}
    if pooled := {name: own for name, own in parts.items() if own != [(name, "")]}:
        values["pooled"] = pooled
    if attributes:
        values["sites"] = list_sites(study)
    return Supply(tuple(files.values()), values=values)


def list_sites(study: Study) -> list[tuple[str, str]]:
    """Each participant with a site, in a study that pools several labs."""
    return sorted({(r.id.participant, r.site) for r in study.recordings if r.site})


def check_uploaded(name: str, study: Study) -> Iterator[str]:
    if name not in study.tables:
        yield f"The study has no table {name!r}. {suggest(name, study.tables)}"


def check_attributes(names: Iterable[str], study: Study) -> Iterator[str]:
    """Which of these are neither a column of the participants table nor the site."""
    if PARTICIPANTS in study.tables and (known := list_attributes(study)):
        yield from check_columns(names, {*known, "participant"}, "The participants table has no")


def check_columns(names: Iterable[str], known: Collection[str], lacks: str) -> Iterator[str]:
    """`lacks` begins the sentence, as in "The table has no"."""
    for name in dict.fromkeys(filter(None, names)):
        if name not in known and column_key(name) not in known:
            yield f"{lacks} column {name!r}. {suggest(name, known)}"


def list_attributes(study: Study) -> set[str] | None:
    """The columns that `add_attributes` can add, or None if planning cannot know them."""
    columns = list_columns(PARTICIPANTS, study) if PARTICIPANTS in study.tables else set()
    return None if columns is None else columns | ({SITE} if list_sites(study) else set())


def list_columns(name: str, study: Study) -> set[str] | None:
    """Those of an uploaded table with contributors' parts, or None unless all were read."""
    parts = [part for part, _ in _find_parts(study, name, "")]
    if not parts or not all(part in study.table_columns for part in parts):
        return None
    return {column for part in parts for column in study.table_columns[part]}


def read_columns(path: Path) -> tuple[str, ...] | None:
    """For planning. None for a large table, or one whose fault the step that reads it will name."""
    if path.stat().st_size > MAX_PLANNED_TABLE_BYTES:
        return None
    try:
        return tuple(map(str, read_table(path).columns))
    except InputError:
        return None


def read_uploaded(step: StepContext, name: str) -> pd.DataFrame:
    """In a pooled study, with the rows of contributors' tables of that name.

    Someone who is in the table of the study's lab keeps those rows alone.
    """
    first, *others = step.supplied.get("pooled", {}).get(name, [(name, "")])
    table = _read_part(step, *first)
    column = find_participant_column(table)
    for part, prefix in others:
        more = _read_part(step, part, prefix)
        own = find_participant_column(more)
        if column is None or own is None:
            step.warn(
                f"{part} is not pooled with {name}. Give both a column named participant.",
                kind="table-not-pooled",
            )
            continue
        listed = set(match_participants(table[column], more[own].dropna().unique().tolist()))
        new = more[~more[own].isin(listed - {None})].rename(columns={own: column})
        table = pd.concat([table, new], ignore_index=True)
    return table


def _add_prefix(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """A contributor's table, with its participants as the pooled study calls them."""
    column = find_participant_column(table)
    if not prefix or column is None:
        return table
    labels = read_labels(table[column]).str.removeprefix("sub-").str.removeprefix(prefix)
    return table.assign(**{column: prefix + labels})


def _find_parts(study: Study, name: str, participant: str) -> list[tuple[str, str]]:
    """Tables, each with the prefix that its participants lack."""
    if own := [prefix for prefix in study.table_prefixes if name.startswith(prefix)]:
        return [(name, max(own, key=len))]
    prefixes = ["", *study.table_prefixes]
    if participant:
        own_lab = "".join(participant.rpartition("+")[:2])
        prefixes = [own_lab if own_lab + name in study.tables else ""]
    return [(prefix + name, prefix) for prefix in prefixes if prefix + name in study.tables]


def _read_part(step: StepContext, name: str, prefix: str) -> pd.DataFrame:
    table = read_table(step.source_folder / step.supplied["tables"][name])
    for note in table.attrs.get("notes", ()):
        step.warn(note, kind="table-reading")
    return _add_prefix(table, prefix)


def read_made(step: StepContext, name: str) -> pd.DataFrame:
    """Every part of an earlier stage's table, with columns that say whose part each is."""
    parts = []
    for found in step.inputs(name):
        if not found.columns:
            raise InputError(f"The result {name!r} is not a table. Name one that is.")
        unit, labels = found.unit, {"item": found.item}
        if unit.scope is not Scope.GROUP:
            labels |= {"participant": unit.participant, "placement": unit.placement}
        if unit.scope is Scope.RECORDING:
            labels |= {key: getattr(unit.recordings[0], key) for key in ENTITIES}
        part = found.table()
        parts.append(part.assign(**{k: v for k, v in labels.items() if v and k not in part}))
    if not parts:
        raise InputError(f"No step made the table {name!r} in this run. Check the earlier stages.")
    return pd.concat(parts, ignore_index=True)


def add_attributes(
    step: StepContext, table: pd.DataFrame, participant: str, columns: Sequence[str]
) -> pd.DataFrame:
    """Add those of `columns` that the table lacks, from the sites or the participants table."""
    sites = pd.DataFrame(step.supplied.get("sites", []), columns=["participant", SITE])
    known = {SITE: sites} if len(sites) else {}
    lacking = [name for name in dict.fromkeys(columns) if name not in table]
    if set(lacking) - set(known) and PARTICIPANTS in step.supplied["tables"]:
        people = read_uploaded(step, PARTICIPANTS)
        known = dict.fromkeys(people.columns, people) | known
    for name in lacking:
        source = next((key for key in (name, column_key(name)) if key in known), None)
        if source is None:
            raise InputError(
                f"Neither the table nor the participants table has a column {name!r}. "
                f"{suggest(name, map(str, {*table.columns, *known}))}"
            )
        table = table.assign(**{name: look_up(known[source], source, table[participant])})
    return table


def look_up(source: pd.DataFrame, column: str, participants: pd.Series) -> pd.Series:
    """Each participant's one value in a column of `source`, or NaN if they have none."""
    key = find_participant_column(source)
    if key is None or column not in source:
        raise InputError(
            f"To give each participant's {column!r}, a table needs that column and one named "
            f"participant. This one has: {list_names(source.columns)}."
        )
    labels = read_labels(participants)
    people = labels.dropna().unique().tolist()
    plain = [label.removeprefix("sub-") for label in people]
    matched = pd.Series(match_participants(source[key], plain), index=source.index, dtype="str")
    pairs = pd.DataFrame({"who": matched, "value": read_labels(source[column])})
    values = pairs.dropna().drop_duplicates().set_index("who")["value"]
    if not values.index.is_unique:
        who = values.index[values.index.duplicated()][0]
        raise InputError(
            f"Participant {who} has several values of {column!r} ({list_names(values[who])}). "
            "Give each participant one."
        )
    return labels.str.removeprefix("sub-").map(values).astype("str")
