"""A simulated walk of any length, for benchmarks of whole runs."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from analysis.simulation import artifacts
from analysis.simulation.eeg import simulate_eeg
from analysis.simulation.head import make_head
from analysis.simulation.person import BrainSite, Person, make_person

# Longer recordings are simulated piece by piece, which bounds the memory.
_PIECE_S = 120


def write_walk(
    path: Path, *, n_channels: int, minutes: float, sfreq: float, seed: int = 0
) -> Person:
    """A FIF file with a brain source for every third channel, eyes, neck muscles, gait artifact,
    mains, a jolt a minute, and one channel in 20 broken."""
    rng = np.random.default_rng(seed)
    places = make_head(rng).draw_cortical_positions(rng, n_channels // 3)
    # Pulled inwards, so that each person's own scatter keeps them in the brain.
    places = places.mean(axis=0) + 0.75 * (places - places.mean(axis=0))
    sites = [BrainSite(str(n), tuple(place), rng.uniform(5, 22)) for n, place in enumerate(places)]
    person = make_person(rng, n_channels=n_channels, sites=sites)
    broken = rng.choice(n_channels, n_channels // 20, replace=False)
    n_pieces = int(np.ceil(60 * minutes / _PIECE_S))
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{number}_eeg.fif") for number in range(n_pieces)]
        for file in files:
            piece = _simulate_piece(rng, person, broken, 60 * minutes / n_pieces, sfreq, seed)
            piece.save(file, verbose="error")
        pieces = [mne.io.read_raw_fif(file, verbose="error") for file in files]
        mne.concatenate_raws(pieces).set_annotations(None).save(path, verbose="error")
    return person


def _simulate_piece(
    rng: np.random.Generator,
    person: Person,
    broken: np.ndarray,
    duration_s: float,
    sfreq: float,
    seed: int,
) -> mne.io.BaseRaw:
    eeg = simulate_eeg(rng, person, duration_s=duration_s, sfreq=sfreq)
    data = eeg.data + artifacts.make_bursts(rng, eeg, np.arange(30, duration_s - 2, 60))
    strikes = artifacts.draw_heel_strikes(rng, duration_s)
    # These keep their scalp maps from piece to piece.
    data += artifacts.make_gait_artifact(np.random.default_rng(seed), eeg, strikes)
    data += artifacts.make_line_noise(np.random.default_rng(seed), eeg)
    for row in broken:
        data[row] = artifacts.break_channel(rng, data[row], sfreq, "noisy")
    return eeg.to_raw(data)
