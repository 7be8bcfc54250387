"""EEGLAB .set files with the ICA, ICLabel and dipoles, all of which MNE's exporter leaves out."""

import io
import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from eeglabio.utils import cart_to_eeglab
from mne.io import BaseRaw
from mne.preprocessing import ICA
from scipy.io import savemat

from analysis.decomposition.activations import (
    MICROVOLTS_PER_VOLT,
    compute_scalp_maps,
    compute_weights,
    pick_decomposed,
)
from analysis.decomposition.labels import LABELS
from analysis.decomposition.reference import has_average_reference
from analysis.head_frame import HEAD_CENTRE

_COORDINATES = ("X", "Y", "Z", "sph_theta", "sph_phi", "sph_radius", "theta", "radius")
_EMPTY = np.empty((0, 0))
_NO_COMPONENTS = dict.fromkeys(("icawinv", "icaweights", "icasphere", "icachansind"), _EMPTY)
# A MAT-file opens with 116 bytes of free text, in which SciPy puts the time of day.
_HEADER = b"MATLAB 5.0 MAT-file, written by MoBI Portal".ljust(116)
# FIF and .set both end at 2 GB a file, and hold 4 bytes a value.
_VALUES_PER_FILE = 450_000_000
_BLOCK_SAMPLES = 2**14
# The MAT-file format's codes for the kinds of element, and for an array of single precision.
_INT8, _INT32, _UINT32, _SINGLE, _MATRIX, _SINGLE_CLASS = 1, 5, 6, 7, 14, 7
_FIDUCIALS = {1: "LPA", 2: "Nz", 3: "RPA"}
_REVIEW_COLUMNS = ("label", "reviewed", "review_reason", "moved_out")


def write_eeglab(path: Path, cleaned: BaseRaw, ica: ICA, kept: pd.DataFrame) -> None:
    """Write data of under 2 GB, with its annotations as events.

    `kept` has the row of `components` of each component that is still in the data. Only these get
    weights, as after EEGLAB's `pop_subcomp`: the activity of a removed component would be rounding
    error.
    """
    found = cleaned.annotations
    events = pd.DataFrame(
        {
            "onset_s": found.onset - cleaned.first_time,
            "duration_s": found.duration,
            "label": list(map(str, found.description)),
        }
    )
    dataset = describe_dataset(path.stem, [cleaned], events, ica, kept)
    with path.open("wb") as file:
        file.writelines(encode_dataset(dataset, map(encode_samples, read_blocks(cleaned))))


def describe_dataset(
    name: str,
    parts: Sequence[BaseRaw],
    events: pd.DataFrame,
    ica: ICA | None,
    components: pd.DataFrame,
    *,
    flagged: Collection[int] = (),
) -> dict[str, Any]:
    """Every field but `data`, for a recording that lies in these consecutive parts.

    `components` has a row for each one that is in the data. The `flagged` are marked for rejection.
    """
    raw, n_samples = parts[0], sum(int(part.n_times) for part in parts)
    sfreq = float(raw.info["sfreq"])
    return {
        "setname": name,
        "nbchan": float(len(raw.ch_names)),
        "trials": 1.0,
        "pnts": float(n_samples),
        "srate": sfreq,
        "xmin": 0.0,
        "xmax": (n_samples - 1) / sfreq,
        "ref": "average" if has_average_reference(raw) else "common",
        "chanlocs": _describe_channels(raw),
        "chaninfo": {"nosedir": "+X", "nodatchans": _describe_fiducials(raw)},
        "event": _describe_events(events, sfreq),
        "icaact": _EMPTY,
        **(_describe_components(raw, ica, components, flagged) if ica else _NO_COMPONENTS),
    }


def fits_one_file(dataset: dict[str, Any]) -> bool:
    return dataset["nbchan"] * dataset["pnts"] <= _VALUES_PER_FILE


def encode_dataset(dataset: dict[str, Any], samples: Iterable[bytes] | str) -> Iterator[bytes]:
    """A .set file. `samples` are blocks from `encode_samples`, or the name of an .fdt file."""
    written = io.BytesIO()
    elsewhere = {"data": samples, "datfile": samples} if isinstance(samples, str) else {}
    savemat(written, dataset | elsewhere)
    yield _HEADER + written.getvalue()[len(_HEADER) :]
    if isinstance(samples, str):
        return
    # A MAT-file is one variable after another. SciPy would need this last one whole in memory.
    shape = int(dataset["nbchan"]), int(dataset["pnts"])
    size = 4 * shape[0] * shape[1]
    about = struct.pack("=4I", _UINT32, 8, _SINGLE_CLASS, 0)
    about += struct.pack("=4I", _INT32, 8, *shape)
    about += struct.pack("=2I8s", _INT8, 4, b"data") + struct.pack("=2I", _SINGLE, size)
    yield struct.pack("=2I", _MATRIX, len(about) + size + size % 8) + about
    yield from samples
    yield bytes(size % 8)


def read_blocks(raw: BaseRaw) -> Iterator[np.ndarray]:
    """Channels × samples, a little at a time."""
    for start in range(0, raw.n_times, _BLOCK_SAMPLES):
        yield raw.get_data(start=start, stop=min(start + _BLOCK_SAMPLES, raw.n_times))


def encode_samples(volts: np.ndarray) -> bytes:
    """µV in single precision, sample after sample, as EEGLAB and BrainVision both keep them."""
    return (volts.T * MICROVOLTS_PER_VOLT).astype("<f4").tobytes()


def split_for_files(raw: BaseRaw, name: str) -> Iterator[tuple[str, BaseRaw]]:
    """The recording with its name, or its equal parts with theirs if it would not fit a file."""
    n_parts = -(-len(raw.ch_names) * int(raw.n_times) // _VALUES_PER_FILE)
    if n_parts == 1:
        yield name, raw
        return
    edges = np.linspace(0, raw.n_times, n_parts + 1).astype(int)
    for part in range(n_parts):
        first, last = np.array([edges[part], edges[part + 1] - 1]) / raw.info["sfreq"]
        yield f"{name}_part-{part + 1}", raw.copy().crop(first, last)


def _describe_components(
    raw: BaseRaw, ica: ICA, components: pd.DataFrame, flagged: Collection[int]
) -> dict[str, Any]:
    if components.empty:
        return dict.fromkeys(("icawinv", "icaweights", "icasphere", "icachansind"), _EMPTY)
    maps = compute_scalp_maps(ica)[components["component"].to_numpy()].T
    picks = np.array(pick_decomposed(raw, ica)) + 1.0
    classes = [label.replace("_", " ").title() for label in LABELS]
    probabilities = components[[f"p_{label}" for label in LABELS]]
    reviews = components.filter(_REVIEW_COLUMNS)
    # On cleaned data the maps' inverse gives the same activity as the original weights. Unlike
    # those, it survives a program that recomputes the maps from the weights, or the reverse.
    is_whole = len(components) == ica.n_components_
    return {
        "icawinv": maps,
        "icaweights": compute_weights(ica) if is_whole else np.linalg.pinv(maps),
        "icasphere": np.eye(len(maps)),
        "icachansind": picks,
        "reject": {"gcompreject": components["component"].isin(flagged).to_numpy(float)},
        "dipfit": _describe_dipoles(components, picks),
        "etc": {
            "ic_classification": {
                "ICLabel": {
                    "classes": np.array(classes, dtype=object),
                    "classifications": probabilities.to_numpy(float),
                    "version": "default",
                }
            },
            "mobi": {
                "component": components["component"].to_numpy(float),
                "label": components["label"].to_numpy(object),
                # For import, which tells by the maps whether EEGLAB has changed the ICA since.
                "highpass_hz": float(raw.info["highpass"]),
                "maps": maps,
                "labelled": probabilities.join(reviews).to_json(
                    orient="records", double_precision=15
                ),
            },
        },
    }


def _describe_dipoles(components: pd.DataFrame, picks: np.ndarray) -> dict[str, Any]:
    """DIPFIT's settings for its template head in MNI space, and a model for each component."""
    models: list[tuple[Any, ...]] = []
    for row in components.to_dict("records"):
        position = np.array([row[f"{axis}_mni"] for axis in "xyz"], float)
        moment = np.array([row.get(f"orientation_{axis}", np.nan) for axis in "xyz"], float)
        if np.isfinite(position).all():
            models.append((position, moment, row["residual_variance"], 1.0, 1.0))
        else:
            models.append((_EMPTY, _EMPTY, 1.0, _EMPTY, _EMPTY))
    folder = Path(mne.__file__).parent / "data" / "fsaverage"
    to_mni = mne.read_trans(folder / "fsaverage-trans.fif", verbose="error")["trans"]
    shift_mm = 1000 * mne.transforms.apply_trans(to_mni, HEAD_CENTRE)
    # The head frame is only pitched against MNI space. The yaw turns the nose from x to y.
    angles = (np.arctan2(to_mni[1, 2], to_mni[1, 1]), 0, -np.pi / 2)
    return {
        "coordformat": "MNI",
        "hdmfile": "standard_vol.mat",
        "mrifile": "standard_mri.mat",
        "chanfile": "standard_1005.elc",
        "chansel": picks,
        "coord_transform": np.array([*shift_mm, *angles, 1, 1, 1]),
        "model": _to_struct(models, ("posxyz", "momxyz", "rv", "active", "select")),
    }


def _describe_channels(raw: BaseRaw) -> np.ndarray:
    rows = []
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        position = channel["loc"][:3]
        is_placed = kind == "eeg" and np.isfinite(position).all() and position.any()
        coordinates = _locate(position) if is_placed else [_EMPTY] * len(_COORDINATES)
        rows.append((channel["ch_name"], kind.upper(), *coordinates))
    return _to_struct(rows, ("labels", "type", *_COORDINATES))


def _describe_fiducials(raw: BaseRaw) -> np.ndarray:
    rows = [
        (_FIDUCIALS[point["ident"]], "FID", *_locate(point["r"]))
        for point in raw.info["dig"] or ()
        if point["kind"] == mne.io.constants.FIFF.FIFFV_POINT_CARDINAL
    ]
    return _to_struct(rows, ("labels", "type", *_COORDINATES))


def _locate(position: np.ndarray) -> list[Any]:
    """EEGLAB's axes run to the nose and to the left ear, from the middle of the head, in mm."""
    right, front, up = 1000 * (position - HEAD_CENTRE)
    return list(cart_to_eeglab(np.array([[front, -right, up]]))[0])[: len(_COORDINATES)]


def _describe_events(events: pd.DataFrame, sfreq: float) -> np.ndarray:
    """The table's further columns become fields, under names that MATLAB takes."""
    # MATLAB counts samples from 1.
    fields = {
        "type": events["label"],
        "latency": events["onset_s"] * sfreq + 1,
        "duration": events["duration_s"] * sfreq,
    }
    for title in events.columns.drop(["onset_s", "duration_s", "label"]):
        name = "".join(c if c.isascii() and c.isalnum() else "_" for c in title)
        stem = name = (name if name[:1].isalpha() else f"x{name}")[:31]
        number = 1
        while name in (*fields, "urevent", "epoch"):
            number += 1
            name = f"{stem[:26]}_{number}"
        fields[name] = events[title]
    rows = [
        tuple(_EMPTY if cell == "" or pd.isna(cell) else cell for cell in row)
        for row in zip(*fields.values(), strict=True)
    ]
    return _to_struct(rows, tuple(fields))


def _to_struct(rows: list[Any], fields: tuple[str, ...]) -> np.ndarray:
    return np.array(rows, dtype=[(field, object) for field in fields]) if rows else _EMPTY
