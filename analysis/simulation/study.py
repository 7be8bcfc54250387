"""A whole simulated study."""

from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from analysis.errors import InputError
from analysis.simulation.bids import write_study_files
from analysis.simulation.condition_spectra import CONDITION_SPECTRA
from analysis.simulation.heading_change import HEADING_CHANGE
from analysis.simulation.landmark_navigation import LANDMARK_NAVIGATION
from analysis.simulation.paradigm import Paradigm
from analysis.simulation.spatial_theta import SPATIAL_THETA
from analysis.simulation.walking_alpha import WALKING_ALPHA
from analysis.simulation.writing import Destination, FileFormat

PARADIGMS: Mapping[str, Paradigm] = MappingProxyType(
    {
        "condition-spectra": CONDITION_SPECTRA,
        "heading-change": HEADING_CHANGE,
        "landmark-navigation": LANDMARK_NAVIGATION,
        "spatial-theta": SPATIAL_THETA,
        "walking-alpha": WALKING_ALPHA,
    }
)

# Beyond it the signals are no longer those of a brain.
_LARGEST_EFFECT = 5


def simulate_study(
    paradigm: str,
    out: Path | str,
    *,
    participants: int | None = None,
    seed: int = 0,
    effect: float = 1.0,
    file_format: FileFormat = "bids",
    progress: Callable[[float, str], None] | None = None,
) -> None:
    """Write a simulated study, with what was planted in `truth/`.

    A person depends only on the seed and on their number, so a larger study holds a smaller one,
    and two effect sizes differ in nothing else.

    The folder `truth/` has the arguments in `simulation.json`, each person's sources in
    `sources.tsv`, their maps in `scalp_maps.tsv`, and tables of what the paradigm planted. Import
    skips it.

    Args:
        paradigm: One of the names in `PARADIGMS`.
        out: A new or empty folder.
        participants: How many to simulate. By default, the paradigm's own number.
        seed: Seeds all random draws.
        effect: The factor on the paradigm's effects, from −5 to 5. 0 plants none, and a negative
            one reverses them.
        file_format: Whether the recordings are written as BIDS or as XDF.
        progress: Called with the fraction done and a message.

    Source:
        Our own.
    """
    if paradigm not in PARADIGMS:
        raise InputError(f"There is no paradigm {paradigm!r}. Choose from: {', '.join(PARADIGMS)}.")
    write_study(
        PARADIGMS[paradigm],
        out,
        arguments={"paradigm": paradigm},
        participants=participants,
        seed=seed,
        effect=effect,
        file_format=file_format,
        progress=progress,
    )


def write_study(
    chosen: Paradigm,
    out: Path | str,
    *,
    arguments: Mapping[str, object],
    participants: int | None,
    seed: int,
    effect: float,
    file_format: FileFormat,
    progress: Callable[[float, str], None] | None,
) -> None:
    """As `simulate_study`. `arguments` are the paradigm's name and its own options."""
    count = chosen.default_participants if participants is None else participants
    _check_numbers(count, seed, effect)
    if file_format not in get_args(FileFormat):
        raise InputError(f"There is no file format {file_format!r}. Choose bids or xdf.")
    out = _make_folder(Path(out))

    labels = [f"{number:0{max(2, len(str(count)))}d}" for number in range(1, count + 1)]
    truth: dict[str, dict[str, pd.DataFrame]] = {}
    for index, label in enumerate(labels):
        # With one thread, the last bits do not depend on the number of cores.
        with threadpool_limits(1):
            tables = chosen.write_participant(
                Destination(out, file_format), label, np.random.default_rng([seed, index]), effect
            )
        for name, table in tables.items():
            truth.setdefault(name, {})[label] = table
        if progress:
            progress((index + 1) / count, f"sub-{label}")
    joined = {
        name: pd.concat(by_label, names=["participant"]).reset_index("participant")
        for name, by_label in truth.items()
    }
    origin = ": nobody was recorded" if chosen.is_all_simulated else ", on real people's EEG"
    write_study_files(
        out,
        participants=labels,
        description=f"A simulated study{origin}.\n\n{chosen.description}",
        arguments={
            **arguments,
            "participants": int(count),
            "seed": int(seed),
            "effect": float(effect),
            "file_format": file_format,
        },
        truth={name: t for name, t in joined.items() if name not in chosen.study_tables},
        tables={name: joined[name] for name in chosen.study_tables} | dict(chosen.fixed_tables),
    )


def _check_numbers(participants: int, seed: int, effect: float) -> None:
    if participants < 1:
        raise InputError(f"A study of {participants} participants is empty. Ask for 1 or more.")
    if seed < 0:
        raise InputError(f"The seed {seed} is negative. Give 0 or more.")
    if not abs(effect) <= _LARGEST_EFFECT:
        raise InputError(
            f"An effect of {effect:g} cannot be planted. Give a multiple of the usual effect, "
            f"from -{_LARGEST_EFFECT} to {_LARGEST_EFFECT}."
        )


def _make_folder(out: Path) -> Path:
    try:
        out.mkdir(parents=True, exist_ok=True)
        occupied = any(out.iterdir())
    except OSError as error:
        raise InputError(
            f"{out} cannot be used as a folder: {error.strerror}. Give a new or empty folder."
        ) from error
    if occupied:
        raise InputError(
            f"{out} is not empty, and simulated recordings must never mix with others. "
            "Give a new or empty folder."
        )
    return out
