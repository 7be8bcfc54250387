"""A study as planning sees it: plain data, the same from a folder and from the database."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from analysis.wording import join_entities


class Scope(StrEnum):
    RECORDING = "recording"
    PARTICIPANT = "participant"
    GROUP = "group"


@dataclass(frozen=True, order=True)
class SourceFile:
    """An uploaded file, by its POSIX path within the study."""

    path: str
    sha256: str


@dataclass(frozen=True, order=True)
class RecordingId:
    """The BIDS entities of a recording, without prefixes. An absent one is empty."""

    participant: str
    session: str = ""
    task: str = ""
    run: str = ""

    @property
    def name(self) -> str:
        """Unique within the participant, as in `ses-a_task-walk`."""
        return join_entities({"ses": self.session, "task": self.task, "run": self.run}) or "eeg"

    @property
    def label(self) -> str:
        """Unique within the study, as in `sub-01_ses-a_task-walk`."""
        return f"sub-{self.participant}_{self.name}".removesuffix("_eeg")


@dataclass(frozen=True)
class StudyRecording:
    id: RecordingId
    main_file: str
    files: tuple[SourceFile, ...]
    overrides: Mapping[str, Any] = field(default_factory=dict)
    # The import report as JSON; None until the recording has been imported.
    report: Mapping[str, Any] | None = None
    # Names the cap placement, where the default grouping is wrong.
    placement: str = ""
    # The contributing lab, in a study that pools several.
    site: str = ""


@dataclass(frozen=True)
class Review:
    """What a person decided about a component."""

    # Empty if they only moved it.
    label: str
    reason: str
    # By these the component is recognized when its ICA has been repeated, as after an upgrade.
    folder: str = ""
    fingerprint: Mapping[str, float] = field(default_factory=dict)
    # Why it is kept out of the clusters. Empty if it was let in again, and None if never moved.
    moved_out: str | None = None


@dataclass(frozen=True)
class Study:
    recordings: tuple[StudyRecording, ...]
    # By name, which is the file's stem in lower case: "participants", "scores".
    tables: Mapping[str, SourceFile] = field(default_factory=dict)
    # By the key of the step that made the decomposition, then by component.
    reviews: Mapping[str, Mapping[int, Review]] = field(default_factory=dict)
    # Whom the recipe excludes. Planning takes out their recordings, but not their rows in tables.
    excluded: tuple[str, ...] = ()
    # While a stage is checked: the labels of the events that earlier stages will add.
    added_events: tuple[str, ...] = ()
    # In a pooled study: what the names of each contributing lab's tables begin with, as in `beta+`.
    # Its participants' labels begin with the same, but not inside its tables.
    table_prefixes: tuple[str, ...] = ()
    # While steps are planned: what the first stage with `conditions` says. The cleaning comes
    # before that stage, and balances what it rejects by them.
    conditions: Mapping[str, Any] | None = None
    # The columns of those tables that were read for planning, by the table's name.
    table_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def participants(self) -> list[str]:
        return sorted({recording.id.participant for recording in self.recordings})


@dataclass(frozen=True)
class Unit:
    """What one step works on: a recording, one cap placement of a participant, or the group."""

    scope: Scope
    recordings: tuple[RecordingId, ...]
    # Empty unless the participant has several cap placements.
    placement: str = ""

    @property
    def participant(self) -> str:
        """Empty for the group."""
        return "" if self.scope is Scope.GROUP else self.recordings[0].participant

    @property
    def folder(self) -> str:
        """Where this unit's results lie in the results folder."""
        if self.scope is Scope.GROUP:
            return "group"
        inner = self.recordings[0].name if self.scope is Scope.RECORDING else self.placement
        return f"sub-{self.participant}/{inner}".rstrip("/")
