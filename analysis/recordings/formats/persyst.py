"""Persyst's `.lay` and `.dat`. MNE's reader joins pauses, and needs a patient's details."""

import itertools
import math
import posixpath
from collections import defaultdict

import numpy as np

from analysis.recordings import limits
from analysis.recordings.contents import Contents, Pause, Signals
from analysis.recordings.events import make_events
from analysis.recordings.files.folder import Folder, find_referenced
from analysis.recordings.formats.from_mne import missing_namesake
from analysis.recordings.problems import Problems, RecordingError

_TYPES: dict[str, np.dtype] = {"0": np.dtype("<i2"), "7": np.dtype("<i4")}
_PERSONAL = {"first": "name", "last": "name", "birthdate": "birth date"}
# Times of day are also noted while the recording runs, to within about this.
_SHORTEST_PAUSE_S = 1.0
_DAY_S = 86400


def read_persyst(folder: Folder, name: str, problems: Problems) -> Contents:
    sections = _read_sections(folder.read_text(name))
    about, patient = (_fields(sections[title]) for title in ("fileinfo", "patient"))
    names = _read_channel_names(name, sections["channelmap"])
    try:
        sfreq, factor = _number(about["samplingrate"]), _number(about["calibration"])
        dtype, offset = _TYPES[about["datatype"]], int(about.get("headerlength") or 0)
        notes = [line.split(",", 4) for line in sections["comments"]]
        events = make_events(
            [_number(note[0]) for note in notes],
            [note[4] for note in notes],
            [_number(note[1]) for note in notes],
        )
        times = [(int(k), _number(v)) for k, v in _fields(sections["sampletimes"]).items()]
        if not names or len(names) != int(about["waveformcount"]) or offset < 0:
            raise ValueError
    except (KeyError, IndexError, ValueError):
        raise RecordingError(
            f"{name} is not a whole Persyst layout of 16- or 32-bit samples. Export it again."
        ) from None

    beside = folder.list_files(posixpath.dirname(name))
    reference = about.get("file", "").replace("\\", "/").rpartition("/")[2] or "."
    file = find_referenced(name, reference if reference != ".." else ".", ".dat", beside)
    if file is None:
        raise missing_namesake(name, ".dat")
    frame = dtype.itemsize * len(names)
    n_samples = (folder.size(file) - offset) // frame
    limits.check_signal_size(name, n_channels=len(names), n_samples=n_samples, sfreq=sfreq)

    def read(start: int, stop: int) -> np.ndarray:
        count = (stop - start) * len(names)
        values = np.fromfile(folder.path(file), dtype, count, offset=offset + start * frame)
        return values.reshape(-1, len(names)).T * factor

    pauses = []
    for (before, earlier_s), (sample, later_s) in itertools.pairwise(sorted(times)):
        late_s = later_s - earlier_s - (sample - before) / sfreq
        # The clock starts again at midnight.
        late_s = (late_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
        if abs(late_s) >= _SHORTEST_PAUSE_S:
            pauses.append(Pause(sample, max(late_s, 0)))
    return Contents(
        "Persyst",
        Signals(names, [""] * len(names), ["µV"] * len(names), sfreq, n_samples, read),
        events=[events],
        pauses=pauses,
        personal_fields=sorted(
            {what for key, what in _PERSONAL.items() if patient.get(key, "").strip("-/ ")}
        ),
    )


def _read_sections(text: str) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = defaultdict(list)
    title = ""
    for line in filter(None, map(str.strip, text.splitlines())):
        if line.startswith("[") and line.endswith("]"):
            title = line[1:-1].lower()
        else:
            sections[title].append(line)
    return sections


def _read_channel_names(name: str, lines: list[str]) -> list[str]:
    """In `Fp1=3`, the number is the channel's place in the samples. MNE goes by the lines."""
    entries = (line.rpartition("=") for line in lines)
    names = {number.strip().lstrip("0"): label.strip() for label, _, number in entries}
    try:
        return [names[str(place)] for place in range(1, len(lines) + 1)]
    except KeyError as error:
        raise RecordingError(
            f"The ChannelMap of {name} lists {len(lines)} channels, but none has the number "
            f"{error.args[0]}, so their names cannot be matched to the samples. Export it again."
        ) from None


def _fields(lines: list[str]) -> dict[str, str]:
    pairs = (line.partition("=") for line in lines)
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _number(text: str) -> float:
    if not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(text)
    return number
