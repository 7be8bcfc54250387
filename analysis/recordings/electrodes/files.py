"""Electrode positions as a file or a named cap gives them, in any unit and any axes.

They come from Brain Products (CapTrak's `.bvct`, `.bvef`), EEGLAB and Cartool (`.ced`, `.locs`,
`.loc`, `.eloc`, `.xyz`), ANT and BESA (`.elc`, `.sfp`, `.elp`), Polhemus (`.elp`), Neuroscan
(3DSpaceDx `.dat`), EGI (`coordinates.xml`), Localite (`.csv`), MNE (`-dig.fif`, `.hpts`) and the
CSD toolbox (`.csd`). A table, a `.txt` or a `.dat` file counts as electrodes if most of its names
are from the 10-05 system, if it has the three fiducials, or if the file's name says so.
"""

import re
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import mne
import numpy as np

from analysis.errors import InputError
from analysis.recordings.eeg.names import standard_names
from analysis.recordings.electrodes import parsers
from analysis.recordings.files.folder import Folder
from analysis.recordings.overrides import CAP_ALIASES
from analysis.recordings.problems import Problems, RecordingError
from analysis.recordings.tables.table import TABLE_ENDINGS
from analysis.recordings.tables.text import START_BYTES, decode_start

_PARSERS = {
    ".elc": parsers.parse_elc,
    ".sfp": parsers.parse_sfp,
    ".bvct": parsers.parse_captrak,
    ".ced": parsers.parse_ced,
    ".csd": parsers.parse_csd,
    ".elp": parsers.parse_elp,
    ".hpts": parsers.parse_hpts,
    ".xyz": parsers.parse_xyz,
    ".xml": parsers.parse_egi,
    ".txt": parsers.parse_list,
    ".dat": parsers.parse_list,
}
_READ_BY_MNE = (".locs", ".loc", ".eloc", ".bvef")
# Other files have these endings too, so the content must tell.
SHARED_ENDINGS = (".xml", ".txt", ".dat", ".csv", ".tsv")
ELECTRODE_ENDINGS = (*(e for e in _PARSERS if e not in SHARED_ENDINGS), *_READ_BY_MNE)

_TELLING_NAME = r"(?i)electrod|digiti[sz]|montage|chanloc"
_FEWEST_ELECTRODES = 4
_FIDUCIALS = {
    "nasion": r"nas(ion)?|nz|fidnz",
    "lpa": r"lpa|fidt9|left ?ear|lhj|left periauricular point",
    "rpa": r"rpa|fidt10|right ?ear|rhj|right periauricular point",
}


@dataclass(frozen=True)
class Electrodes:
    source: str
    positions: Mapping[str, np.ndarray]
    # Any of "nasion", "lpa" and "rpa".
    fiducials: Mapping[str, np.ndarray]
    # Where x, y and z point, if the format or a sidecar says so.
    axes: str | None = None
    # False where the positions are known not to have been measured on this person.
    individual: bool = True
    # By electrode: the 10-05 position or the fiducial at which the user says that it lies.
    landmarks: Mapping[str, str] = field(default_factory=dict)


def collect_electrodes(
    source: str, points: Iterable[tuple[str, Any]], *, axes: str | None = None
) -> Electrodes | None:
    """Tell fiducials from electrodes, and leave out the NaNs and zeros that mean "unknown"."""
    positions, fiducials = {}, {}
    for name, point in points:
        if point is None or not np.isfinite(point).all() or not np.any(point):
            continue
        name = str(name).strip()
        role = next((k for k, v in _FIDUCIALS.items() if re.fullmatch(v, name.lower())), None)
        if role:
            fiducials[role] = np.array(point, float)
        elif name in positions:
            raise RecordingError(
                f"{source} gives two positions for {name!r}. Remove one.", "electrodes-unreadable"
            )
        else:
            positions[name] = np.array(point, float)
    return Electrodes(source, positions, fiducials, axes) if positions else None


def from_montage(source: str, montage: Any, *, axes: str | None) -> Electrodes | None:
    found = montage.get_positions()
    fiducials = [(role, found[role]) for role in _FIDUCIALS if found[role] is not None]
    # Where a file has no fiducials, MNE invents three on one circle around the origin.
    if len(fiducials) == 3 and np.ptp([np.linalg.norm(point) for _, point in fiducials]) < 1e-5:
        fiducials = [entry for entry in fiducials if abs(entry[1][2]) > 1e-5]
    return collect_electrodes(source, [*found["ch_pos"].items(), *fiducials], axes=axes)


@cache
def read_cap(name: str) -> Electrodes:
    montage = mne.channels.make_standard_montage(CAP_ALIASES.get(name, name))
    electrodes = from_montage(f"the cap {name}", montage, axes="RAS")
    assert electrodes is not None
    return replace(electrodes, individual=False)


def holds_electrodes(name: str, start: bytes) -> bool:
    """Whether a file with a shared ending, which starts with these bytes, lists electrodes."""
    text = decode_start(start)
    if name.lower().endswith(".xml"):
        return "egi.com/coordinates_mff" in text
    whole_lines = text[: text.rfind("\n") + 1] if len(start) >= START_BYTES else text
    if "\0" in text or re.search(r"(?i)time|frame|onset", text.lstrip().partition("\n")[0]):
        return False
    try:
        found = collect_electrodes(name, parsers.parse_list(whole_lines)[0])
    except (ValueError, IndexError, InputError):
        return False
    if found is None or len(names := list(found.positions)) < _FEWEST_ELECTRODES:
        return False
    # A maze's landmarks are also names with x, y and z.
    return (
        sum(map(bool, standard_names(names))) > len(names) / 2
        or len(found.fiducials) == len(_FIDUCIALS)
        or bool(re.search(_TELLING_NAME, PurePosixPath(name).name))
    )


def read_electrode_file(folder: Folder, name: str, problems: Problems) -> Electrodes | None:
    """None if the file lists no position."""
    ending = PurePosixPath(name).suffix.lower()
    if ending in TABLE_ENDINGS and PurePosixPath(name).stem.lower().endswith("electrodes"):
        points, axes = parsers.parse_electrode_table(folder.read_table(name, problems), name)
        return collect_electrodes(name, points, axes=axes)
    try:
        if ending in _READ_BY_MNE:
            return from_montage(name, _read_with_mne(folder.read_text(name), ending), axes="RAS")
        if ending == ".fif":
            return from_montage(name, mne.channels.read_dig_fif(folder.path(name)), axes=None)
        points, axes = _PARSERS.get(ending, parsers.parse_list)(folder.read_text(name))
    except Exception as error:
        raise RecordingError(
            f"{name} is not a readable {ending} electrode file. Export it again, or give a table "
            "with the columns name, x, y and z.",
            "electrodes-unreadable",
        ) from error
    return collect_electrodes(name, points, axes=axes)


def _read_with_mne(text: str, ending: str) -> mne.channels.DigMontage:
    """These formats are in angles, and so fix their axes. MNE wants them in a UTF-8 file."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        copy = Path(scratch) / f"electrodes{ending}"
        copy.write_text(re.sub(r"^\s*<\?xml.*?\?>", "", text).strip(), encoding="utf-8")
        return mne.channels.read_custom_montage(copy, verbose="error")
