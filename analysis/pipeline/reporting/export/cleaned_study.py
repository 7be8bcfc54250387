"""Finds the cleaned recordings in a results folder, and opens each with all that goes with it."""

import contextlib
import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import mne
import numpy as np
import pandas as pd

from analysis.cleaning.spans import list_bad_annotations, protect_labels
from analysis.errors import InputError
from analysis.pipeline.reporting.folder import ALL_EVENTS
from analysis.pipeline.results import read_exported_table
from analysis.pipeline.step import StepSpec
from analysis.pipeline.study import RecordingId, Unit
from analysis.recordings.events import COLUMNS
from analysis.recordings.streams import Stream, read_streams
from analysis.wording import join_entities, list_names

# A path within the export, and its content.
File = tuple[str, Iterable[bytes]]

_PROVENANCE = "provenance.json"
_TEXT_COLUMNS = ("label", "iclabel_label", "review_reason", "moved_out", "placement")


class NothingToExportError(InputError):
    """The results hold no cleaned data."""


@dataclass(frozen=True)
class ResultsFolder:
    """On disk or in a portal's storage."""

    paths: Collection[str]
    open: Callable[[str], IO[bytes]]
    # The file on this machine, for as long as the context lasts. MNE reads parts of it only so.
    fetch: Callable[[str], contextlib.AbstractContextManager[Path]]


@dataclass(frozen=True)
class CleanedRecording:
    id: RecordingId
    # Of its decomposition.
    unit: Unit
    # sub, ses, task, acq and run, as far as it has them, with labels that BIDS allows.
    entities: Mapping[str, str]
    # The paths of its consecutive FIF files.
    parts: Sequence[str]
    # Whether components were subtracted whose activity the results do not hold.
    lacks_removed: bool

    @property
    def stem(self) -> str:
        return join_entities(self.entities)

    @property
    def folder(self) -> str:
        """That of its session, within an export."""
        return "/".join(f"{k}-{v}" for k, v in self.entities.items() if k in ("sub", "ses"))


@dataclass(frozen=True)
class CleanedStudy:
    results: ResultsFolder
    provenance: Mapping[str, Any]
    recordings: Sequence[CleanedRecording]
    # What the export lacks, and why.
    notes: list[str]
    on_progress: Callable[[int, int, str], None] | None = None

    def open_each(self) -> Iterator[tuple[CleanedRecording, list[mne.io.BaseRaw]]]:
        """Each recording's parts, not loaded. They can be read until the next is asked for."""
        for done, recording in enumerate(self.recordings):
            if self.on_progress:
                self.on_progress(done, len(self.recordings), recording.stem)
            with self._open_raws(recording.parts) as parts:
                yield recording, parts

    def open_removed(
        self, recording: CleanedRecording
    ) -> contextlib.AbstractContextManager[list[mne.io.BaseRaw]]:
        """For each part, the activity of the components that were subtracted. Empty if none was."""
        paths = map(_name_removed, recording.parts)
        return self._open_raws([path for path in paths if path in self.results.paths])

    def read_events(
        self, recording: CleanedRecording, parts: Sequence[mne.io.BaseRaw]
    ) -> pd.DataFrame:
        """The recorded and detected events within the EEG, and its bad spans, in order of time."""
        detected = _beside_import(recording.id, ALL_EVENTS)
        recorded = _beside_import(recording.id, "events.tsv")
        events = self._read_table(detected if detected in self.results.paths else recorded)
        events = events.astype({"onset_s": float, "duration_s": float})
        starts_s = np.cumsum([0, *(part.duration for part in parts)])
        last_s = starts_s[-1] - 1 / parts[0].info["sfreq"]
        events = events[events["onset_s"].between(0, last_s)]
        events = events.assign(
            label=protect_labels(events["label"]),
            duration_s=np.clip(events["duration_s"].fillna(0), 0, starts_s[-1] - events["onset_s"]),
        )
        bad = [
            (start_s + onset_s, duration_s, text)
            for part, start_s in zip(parts, starts_s, strict=False)
            for onset_s, duration_s, text in list_bad_annotations(part)
        ]
        if bad:
            spans = pd.DataFrame(bad, columns=COLUMNS)
            events = pd.concat([events, spans]) if len(events) else spans
        return events.sort_values("onset_s", kind="stable", ignore_index=True)

    def read_streams(self, recording: CleanedRecording) -> list[Stream]:
        if (path := _beside_import(recording.id, "streams.npz")) not in self.results.paths:
            return []
        with self.results.fetch(path) as local:
            return list(read_streams(local).values())

    @property
    def has_components(self) -> bool:
        """A small headset is analysed without an ICA."""
        return any(StepSpec.from_json(s).stage == "components" for s in self.provenance["steps"])

    def read_ica(self, recording: CleanedRecording) -> mne.preprocessing.ICA:
        with self.results.fetch(f"{recording.unit.folder}/ica-ica.fif") as local:
            return mne.preprocessing.read_ica(local, verbose="error")

    def read_components(self, recording: CleanedRecording) -> pd.DataFrame:
        table = self._read_table(f"sub-{recording.id.participant}/components.tsv")
        if recording.unit.placement:
            table = table[table["placement"] == recording.unit.placement]
        return table.apply(lambda c: c if c.name in _TEXT_COLUMNS else type_cells(c))

    def _read_table(self, path: str) -> pd.DataFrame:
        with self.results.open(path) as file:
            return read_exported_table(file).replace({"duration_s": {"": "0"}})

    @contextlib.contextmanager
    def _open_raws(self, paths: Sequence[str]) -> Iterator[list[mne.io.BaseRaw]]:
        with contextlib.ExitStack() as stack:
            yield [_read_raw(stack.enter_context(self.results.fetch(p)), p) for p in paths]


def find_cleaned(
    results: ResultsFolder, *, on_progress: Callable[[int, int, str], None] | None = None
) -> CleanedStudy:
    """No signal is read yet."""
    provenance = _read_provenance(results)
    steps = [(StepSpec.from_json(step), step) for step in provenance["steps"]]
    labels = _label_participants({spec.unit.participant for spec, _ in steps} - {""})
    cleaning = [(spec, step) for spec, step in steps if spec.stage == "cleaned"]
    if len({step["name"] for _, step in cleaning}) > 1 or _has_two_decompositions(steps):
        raise InputError(
            "This run decomposed or cleaned its recordings in more than one way. Export a run "
            "whose recipe has the stages `ica`, `components` and `cleaned` once."
        )
    listed, recordings = set(provenance["files"]), []
    for spec, step in cleaning:
        for recording in spec.unit.recordings:
            if parts := _find_parts(listed, spec.unit, recording):
                n_removed = step.get("summary", {}).get("n_removed_components")
                lacks = bool(n_removed) and _name_removed(parts[0]) not in listed
                entities = _name_entities(recording, labels[recording.participant])
                recordings.append(CleanedRecording(recording, spec.unit, entities, parts, lacks))
    if not recordings:
        raise NothingToExportError(
            "These results hold no cleaned data as FIF. Run a recipe with the stage `cleaned`, "
            "such as preprocess, and keep fif among `cleaned.formats`. A portal gives cleaned "
            "data only to those who may download signals."
        )
    if lost := sorted(p for p in listed if p.startswith("sub-") and _is_lost(p, results)):
        raise InputError(
            f"The results folder lacks {list_names(lost, most=3)}. Write or download it again."
        )
    if len({recording.stem for recording in recordings}) < len(recordings):
        raise InputError(
            "A recording with no task would get the name of one whose task is `unnamed`. Give it "
            "a task, and run the recipe again."
        )
    notes = _list_lacking([spec for spec, _ in steps], recordings, listed)
    return CleanedStudy(results, provenance, recordings, notes, on_progress)


def as_label(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", text)


def type_cells(cells: pd.Series) -> pd.Series:
    """A column of text as truth values or numbers, if that is what all its cells are."""
    given = cells[cells.notna() & (cells != "")]
    if len(given) == len(cells) and given.isin(["True", "False"]).all():
        return cells == "True"
    # A code such as 007 is text.
    if pd.to_numeric(given, errors="coerce").isna().any() or given.str.match(r"0\d").any():
        return cells
    return pd.to_numeric(cells, errors="coerce")


def _read_provenance(results: ResultsFolder) -> Mapping[str, Any]:
    try:
        if _PROVENANCE in results.paths:
            with results.open(_PROVENANCE) as file:
                found = json.load(file)
            if {"study", "recipe", "steps", "files"} <= found.keys():
                return found
    except (ValueError, AttributeError):
        pass
    raise InputError(
        f"This is not a results folder: it has no readable {_PROVENANCE}. Give the folder that "
        "`mobi analyze --out` wrote, or a run's unpacked zip."
    )


def _has_two_decompositions(steps: Sequence[tuple[StepSpec, Mapping[str, Any]]]) -> bool:
    return any(
        len({step["name"] for spec, step in steps if spec.stage == stage}) > 1
        for stage in ("ica", "components")
    )


def _is_lost(path: str, results: ResultsFolder) -> bool:
    is_read = re.search(r"(\.fif|/streams\.npz|events\.tsv|/components\.tsv)$", path)
    return bool(is_read) and path not in results.paths


def _find_parts(paths: Collection[str], unit: Unit, recording: RecordingId) -> list[str]:
    stem = f"{unit.folder}/cleaned/cleaned_{recording.name}"
    if (whole := f"{stem}_eeg.fif") in paths:
        return [whole]
    parts: list[str] = []
    while (part := f"{stem}_part-{len(parts) + 1}_eeg.fif") in paths:
        parts.append(part)
    return parts


def _name_removed(cleaned: str) -> str:
    stem = cleaned.replace("/cleaned/cleaned_", "/removed_activity/removed_activity_")
    return stem.removesuffix("_eeg.fif") + "_raw.fif"


def _beside_import(recording: RecordingId, file: str) -> str:
    return f"sub-{recording.participant}/{recording.name}/{file}"


def _label_participants(participants: Collection[str]) -> dict[str, str]:
    """In a pooled study a label is like `beta+01`, which not every reader of BIDS takes."""
    labels = {name: name for name in participants if name == as_label(name)}
    for name in sorted(set(participants) - labels.keys()):
        label = as_label(name)
        while label in labels.values():
            label += "x"
        labels[name] = label
    return labels


def _name_entities(recording: RecordingId, participant: str) -> dict[str, str]:
    """BIDS requires a task, and a run that is a number."""
    entities = {"sub": participant, "ses": recording.session, "task": recording.task or "unnamed"}
    entities["run" if recording.run.isdecimal() else "acq"] = recording.run
    return {key: label for key, value in entities.items() if (label := as_label(value))}


def _list_lacking(
    specs: Sequence[StepSpec], recordings: Sequence[CleanedRecording], paths: Collection[str]
) -> list[str]:
    imported = {r for spec in specs if spec.stage == "import" for r in spec.unit.recordings}
    exported = {recording.id for recording in recordings}
    notes = []
    if absent := sorted(recording.label for recording in imported - exported):
        notes.append(
            f"These recordings have no cleaned data in the results, and are left out: "
            f"{list_names(absent, most=40)}. The run's exclusions say why, unless their signals "
            "are not yours to download."
        )
    has_streams = (_beside_import(recording, "streams.npz") in paths for recording in exported)
    if not all(has_streams) or any(recording.lacks_removed for recording in recordings):
        notes.append(
            "An earlier release made these results, so they hold neither the motion and eye "
            "streams nor the removed components. Run the recipe again to export those too."
        )
    return notes


def _read_raw(local: Path, path: str) -> mne.io.BaseRaw:
    try:
        raw = mne.io.read_raw_fif(local, verbose="error")
        raw.get_data(start=raw.n_times - 1)
    except (ValueError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged. Write or download the results again.") from error
    return raw
