"""How many trials or blocks each participant has in each condition, known from the imports.

The stages' own code finds and labels them, so these are the run's counts before rejection.
"""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.conditions import MISCOUNTED, ConditionSettings
from analysis.pipeline.inputs.events import EVENTS
from analysis.pipeline.planning.count_table import MOST_REASONS, DesignCounts
from analysis.pipeline.planning.placements import find_placements
from analysis.pipeline.planning.plan import choose_running
from analysis.pipeline.recipe import Recipe, RecipeStage
from analysis.pipeline.results import Input
from analysis.pipeline.stage import Design, Supply, SupplyRequest
from analysis.pipeline.study import RecordingId, SourceFile, Study, StudyRecording, Unit
from analysis.recordings.event_families import MOST_LEVELS, natural_key
from analysis.trials.factors import ENTITIES, list_factors, read_levels
from analysis.trials.patterns import Matcher, limit_matching
from analysis.wording import list_names

_MOST_CONDITIONS = 48


@dataclass(frozen=True)
class Imports:
    """Where the study's files are. Either function may refuse with an InputError."""

    # The result `events` of a recording's import.
    find_events: Callable[[StudyRecording], Input]
    # Makes an uploaded table readable, and gives the folder in which it lies at its path.
    find_table: Callable[[SourceFile], Path]


@dataclass
class _Tally:
    """What the participants have given so far for one stage."""

    entry: RecipeStage
    design: Design
    settings: ConditionSettings
    found: DesignCounts
    counts: dict[str, Counter[str]] = field(default_factory=dict)
    values: dict[str, set[str]] = field(default_factory=dict)
    # For each of the recipe's factors, the levels that some kept row has.
    levels: dict[str, set[str]] = field(default_factory=dict)
    problems: dict[str, list[str]] = field(default_factory=dict)
    is_countable: bool = True
    # What the stage's supply found in the whole study.
    remembered: dict[str, Any] = field(default_factory=dict)


def count_designs(
    recipe: Recipe, study: Study, imports: Imports, *, budget_s: float | None = None
) -> list[DesignCounts]:
    """Count the trials, blocks or spans of each stage that defines some.

    Args:
        recipe: The stages and their settings.
        study: The recordings, with the import reports that are in, and the tables.
        imports: How to read the events and the tables.
        budget_s: The time after which no further participant is counted. Patterns that still
            match on after half as long again are given up.

    Returns:
        The counts for each such stage, in the recipe's order.

    Source:
        Our own.
    """
    deadline = time.monotonic() + (budget_s or math.inf)
    n_pending = sum(recording.report is None for recording in study.recordings)
    entries, study = choose_running(recipe, study)
    with limit_matching(1.5 * (budget_s or math.inf)), TemporaryDirectory() as scratch:
        tallies = list(_start_tallies(entries, study))
        units = find_placements(study.recordings) if any(t.is_countable for t in tallies) else []
        by_id, n_counted = {recording.id: recording for recording in study.recordings}, 0
        for _, own in itertools.groupby(units, lambda unit: unit.participant):
            if n_counted and time.monotonic() > deadline:
                break
            for unit in own:
                recordings = [by_id[recording] for recording in unit.recordings]
                _count_unit(unit, recordings, tallies, study, imports, Path(scratch))
            n_counted += 1
    for tally in tallies:
        if n_pending:
            tally.found.notes.append(f"{n_pending} recording(s) are still being imported.")
        elif not study.recordings:
            tally.found.notes.append("The study has no recording that this recipe can use.")
        if units and n_counted < len(study.participants):
            tally.found.notes.append(
                f"There was time to count {n_counted} of {len(study.participants)} participants. "
                "`mobi analyze --plan` counts them all."
            )
    return [_finish(tally) for tally in tallies]


def _start_tallies(entries: Sequence[RecipeStage], study: Study) -> Iterator[_Tally]:
    added: dict[str, str] = {}
    uncounted: set[str] = set()
    for entry in entries:
        if tally := _start_tally(entry, study, added):
            if tally.is_countable and (waits := uncounted.intersection(entry.stage.uses)):
                tally.is_countable = False
                tally.found.notes.append(f"They cannot be counted before the {min(waits)} can.")
            uncounted.update(() if tally.is_countable else entry.makes)
            yield tally
        if entry.stage.adds_events:
            added |= dict.fromkeys(entry.stage.adds_events(entry.settings), entry.name)


def _start_tally(entry: RecipeStage, study: Study, added: Mapping[str, str]) -> _Tally | None:
    design, settings = entry.stage.design, entry.settings
    if not (design and isinstance(settings, ConditionSettings)):
        return None
    tally = _Tally(entry, design, settings, DesignCounts(entry.name, design.noun, list(added)))
    try:
        if (fitted := design.fit(settings, study)) is None:
            return None
        tally.settings, tally.found.condition = fitted, list(fitted.condition)
        tally.found.events = design.list_patterns(fitted, design.events)
        _look_ahead(tally, study, added)
    except InputError as error:
        tally.is_countable = False
        tally.found.notes.append(str(error))
    return tally


def _look_ahead(tally: _Tally, study: Study, added: Mapping[str, str]) -> None:
    """Nothing can be counted that rests on events which a stage has yet to detect."""
    design = tally.design
    patterns = design.list_patterns(tally.settings, (*design.events, *design.also_matches))
    if design.is_sequence and not tally.found.events:
        tally.is_countable = False
        return
    if not added:
        return
    # A recording's own events go before detected ones of the same label.
    own = [{event["label"] for event in (r.report or {})["events"]} for r in study.recordings]
    labels = [label for label in added if not all(label in found for found in own)]
    matches = [found for pattern in patterns for found in Matcher().matches(pattern, labels)]
    if not matches:
        return
    awaited = list(dict.fromkeys(labels[position] for position, _ in matches))
    tally.is_countable = False
    tally.found.notes.append(
        f"The {tally.design.noun}s cannot be counted yet: the run detects {list_names(awaited)} "
        f"in its stage {list_names(dict.fromkeys(added[label] for label in awaited))}."
    )
    everything = [*labels, *set().union(*own)]
    for number, pattern in enumerate(patterns):
        for position, groups in Matcher().matches(pattern, everything):
            columns = groups if number else {"label": everything[position], **groups}
            for name, value in columns.items():
                tally.values.setdefault(name, set()).add(value)
    for entity in ENTITIES:
        tally.values[entity] = {getattr(recording.id, entity) for recording in study.recordings}


def _count_unit(
    unit: Unit,
    recordings: Sequence[StudyRecording],
    tallies: Sequence[_Tally],
    study: Study,
    imports: Imports,
    scratch: Path,
) -> None:
    durations_s = {r.id: (r.report or {})["eeg"]["duration_s"] for r in recordings}
    made: dict[str, list[Input]] = {}
    for tally in (tally for tally in tallies if tally.is_countable):
        try:
            if EVENTS.name not in made:
                made[EVENTS.name] = [imports.find_events(recording) for recording in recordings]
            request = SupplyRequest(study, unit, {}, tally.remembered)
            rows, kinds = _find_rows(tally.entry, request, imports, made, durations_s, scratch)
        except InputError as error:
            tally.problems.setdefault(str(error), []).append(f"sub-{unit.participant}")
            if EVENTS.name in made:
                # Whoever named a wrong factor still needs to see the right ones.
                plain = tally.settings.model_copy(update={"condition": ("task",), "only": {}})
                entry = replace(tally.entry, settings=plain)
                request = SupplyRequest(study, unit, {})
                try:
                    rows, _ = _find_rows(entry, request, imports, {**made}, durations_s, scratch)
                except InputError:
                    continue
                _note_values(tally, rows)
            continue
        if MISCOUNTED in kinds and unit.participant not in tally.found.miscounted:
            tally.found.miscounted.append(unit.participant)
        kept = rows[rows["kept"]]
        tally.counts.setdefault(unit.participant, Counter()).update(kept["condition"])
        dropped = Counter(tally.found.dropped) + Counter(rows.loc[~rows["kept"], "reason"])
        tally.found.dropped = dict(dropped)
        _note_values(tally, rows)
        plain_rows = kept.drop(columns="condition")
        for factor in tally.settings.condition:
            levels = read_levels(plain_rows, factor, tally.settings.rename)
            tally.levels.setdefault(factor, set()).update(levels)


def _find_rows(
    entry: RecipeStage,
    request: SupplyRequest,
    imports: Imports,
    made: dict[str, list[Input]],
    durations_s: Mapping[RecordingId, float],
    scratch: Path,
) -> tuple[pd.DataFrame, set[str]]:
    """With the kinds of its warnings. What it saves, such as its blocks, is added to `made`."""
    stage, unit = entry.stage, request.unit
    assert stage.design
    supply = stage.supply(entry.settings, request) if stage.supply else Supply()
    if (table := getattr(entry.settings, "table", "")) and not supply.files:
        raise InputError(f"There is no table {table!r}.")
    folders = [imports.find_table(file) for file in supply.files]
    step = StepContext(
        stage_name=stage.name,
        unit=unit,
        outputs=stage.makes,
        folder=scratch,
        available={name: made.get(name, []) for name in (EVENTS.name, *stage.uses)},
        facts=supply.values,
        source_folder=folders[0] if folders else scratch,
    )
    rows = stage.design.find(step, entry.settings, durations_s)
    for result in step.results:
        made[result.name] = [Input(unit, "", scratch / result.default_file, result.columns)]
    return rows, {notice.kind for notice in step.notices}


def _note_values(tally: _Tally, rows: pd.DataFrame) -> None:
    plain = rows.drop(columns="condition")
    for name in list_factors(plain):
        values = tally.values.setdefault(name, set())
        if len(values) <= _MOST_CONDITIONS:
            levels = read_levels(plain, name, None)
            # An incomplete row lacks the fields of its later events, and is never kept.
            values.update(levels[(levels != "") | plain["duration_s"].notna()])


def _finish(tally: _Tally) -> DesignCounts:
    found, used = tally.found, {*tally.settings.condition, *tally.settings.only}
    for name, values in tally.values.items():
        if len(values - {""}) <= (_MOST_CONDITIONS if name in used else MOST_LEVELS):
            levels = sorted(values - {""}, key=natural_key)
            found.factors[name] = [*levels, ""] if levels and "" in values else levels
    for problem, who in itertools.islice(tally.problems.items(), MOST_REASONS):
        is_everyone = not tally.counts and len(tally.problems) == 1
        found.notes.append(problem if is_everyone else f"{list_names(who)}: {problem}")
    conditions = sorted({name for own in tally.counts.values() for name in own}, key=natural_key)
    if len(conditions) > _MOST_CONDITIONS:
        found.notes.append(
            f"There would be {len(conditions)} conditions ({list_names(conditions, most=4)}). "
            "Choose fewer factors, or ones with fewer levels."
        )
    elif conditions:
        found.counts = {who: {c: own[c] for c in conditions} for who, own in tally.counts.items()}
        found.unfilled = _list_unfilled(tally, conditions)
    return found


def _list_unfilled(tally: _Tally, conditions: Sequence[str]) -> list[str]:
    levels = [sorted(values) for values in tally.levels.values()]
    if len(levels) < 2 or math.prod(map(len, levels)) > 4 * _MOST_CONDITIONS:
        return []
    crossed = ("/".join(parts) for parts in itertools.product(*levels) if all(parts))
    return [name for name in crossed if name not in conditions]
