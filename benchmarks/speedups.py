"""Today's speed as a ratio to the release's, in the same run and with the same settings.

    python -m benchmarks.speedups [fit] [real] [participant] [study] [--size 1] [--seed 0]

fit          AMICA on a simulated walk of 96 channels × 600,000 samples
real         AMICA on the real recordings of fists, for its quality
participant  `preprocess` with both pipelines on a simulated walk: 128 channels, 60 min, 1000 Hz
study        `condition-spectra` on the real recordings of eyes-open-closed, and its rerun

All four take about an hour, most of it in the release. The targets hold for the full size.
"""

import argparse
import json
import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
import pandas as pd

from analysis.decomposition import fit_dipoles
from analysis.recordings.electrodes.template import template_positions
from benchmarks.measuring import SHARED_DATA, report
from benchmarks.release import TODAY, checked_out_release, run_in, take_turns
from benchmarks.walking_eeg import write_walk

_WORK = Path(__file__).with_name("probes") / "timed_work.py"
# A planted source counts as found if a component's map correlates this well with its own.
_FOUND = 0.95
_SAME = 0.99
# The most residual variance of a dipolar map.
_DIPOLAR = 0.15
_ROUNDS = 3


def compare_fit(release: Path, scratch: Path, size: float, seed: int) -> None:
    walk, file = scratch / "walk_eeg.fif", scratch / "walk.npy"
    n_channels = max(round(96 * size), 32)
    person = write_walk(
        walk, n_channels=n_channels, minutes=max(40 * size, 7), sfreq=250, seed=seed
    )
    with mne.use_log_level("error"):
        data = mne.io.read_raw_fif(walk, preload=True).filter(1, None).get_data(units="uV")
    np.save(file, data.astype(np.float32))
    print(f"AMICA, simulated {data.shape[0]} × {data.shape[1]:,}")
    old, new = _run_both(release, "fit", file, seed)
    for name, fit in ("release", old), ("today", new):
        passes = sum(count / int(stride) for stride, count in fit["iterations"].items())
        print(f"  {name:8}{passes:5.0f} passes; iterations by stride: {fit['iterations']}")
    _report_ratio(old, new, target=3)
    _report_ratio(old, new, target=3, clock="cpu")
    lead = new["log_likelihood"] - old["log_likelihood"]
    report(f"log-likelihood {lead:+.1e}", "at least -2e-4", lead >= -2e-4)
    planted = np.array([source.scalp_map for source in person.sources if source.kind == "brain"])
    compare_maps(planted, old, new, _run(release, "fit", file, seed + 1))


def compare_maps(
    planted: np.ndarray, old: dict[str, Any], new: dict[str, Any], other_seed: dict[str, Any]
) -> None:
    """The dipolar components are those that are planted dipoles, of which `planted` has the maps.

    The release with another seed shows how far two fits differ in any case.
    """
    by_old = _correlate(planted, np.array(old["maps"]))
    dipolar = np.array(old["maps"])[by_old.argmax(axis=1)[by_old.max(axis=1) > _FOUND]]
    for name, fit in {"release": old, "another seed": other_seed, "today": new}.items():
        maps, lead = np.array(fit["maps"]), fit["log_likelihood"] - old["log_likelihood"]
        returned, truth = (_correlate(known, maps).max(axis=1) for known in (dipolar, planted))
        print(
            f"  {name:14}lead {lead:+.1e}; mean r with the {len(planted)} planted maps "
            f"{truth.mean():.4f}; {np.sum(returned >= _SAME)} of {len(dipolar)} dipolar maps "
            f"return at r ≥ {_SAME}, the worst at {returned.min():.4f}"
        )
    lowest = returned.min()
    report(f"the release's maps return at r ≥ {lowest:.4f}", f"{_SAME}", lowest >= _SAME)


def compare_real_fits(release: Path, scratch: Path, size: float, seed: int) -> None:
    """These recordings are too short for subsamples, so they are also fitted as if they were long.

    The release with another seed shows how far two fits of real EEG differ in any case.
    """
    fits = {
        "today": (TODAY, "fit", seed),
        "as if long": (TODAY, "fit_as_if_long", seed),
        "another seed": (release, "fit", seed + 1),
    }
    file, rows = scratch / "fists.npy", []
    for person in range(1, max(round(12 * size), 2) + 1):
        with mne.use_log_level("error"):
            runs = sorted((SHARED_DATA / "fists").glob(f"S{person:03}R*.edf"))
            raw = mne.concatenate_raws([mne.io.read_raw_edf(run, preload=True) for run in runs])
            mne.datasets.eegbci.standardize(raw)
            np.save(file, raw.filter(1, None).get_data(units="uV").astype(np.float32))
        old = _run(release, "fit", file, seed)
        maps, template = np.array(old["maps"]), template_positions()
        dipoles = fit_dipoles(maps, np.array([template[name] for name in raw.ch_names]))
        dipolar = maps[dipoles["residual_variance"] < _DIPOLAR]
        for name, (tree, work, own_seed) in fits.items():
            new = _run(tree, work, file, own_seed)
            returned = _correlate(dipolar, np.array(new["maps"])).max(axis=1) >= _SAME
            lead = new["log_likelihood"] - old["log_likelihood"]
            rows.append((name, lead, returned.sum(), len(returned)))
    print("AMICA on each person of fists, against the release with the same seed")
    table = pd.DataFrame(rows, columns=["fit", "lead", "returned", "dipolar"])
    for name, own in table.groupby("fit", sort=False):
        leads = ", ".join(f"{lead:+.1e}" for lead in own["lead"].quantile([0, 0.5, 1]))
        print(
            f"  {name:14}lowest, median and highest lead in log-likelihood {leads}; "
            f"{own['returned'].sum()} of {own['dipolar'].sum()} dipolar maps return at r ≥ {_SAME}"
        )
    lowest = table.query("fit == 'today'")["lead"].min()
    report(f"log-likelihood {lowest:+.1e} at worst", "at least -2e-4", lowest >= -2e-4)


def compare_participant(release: Path, scratch: Path, size: float, seed: int) -> None:
    n_channels, minutes = max(round(128 * size), 32), 60 * size
    file = scratch / "sub-01_task-walk_eeg.fif"
    write_walk(file, n_channels=n_channels, minutes=minutes, sfreq=1000, seed=seed)
    for pipeline in "bemobil", "delaux":
        print(f"One simulated participant, {n_channels} channels, {minutes:g} min, by {pipeline}")
        old, new = _run_both(release, "preprocess", scratch, pipeline)
        for stage, seconds in new["steps"].items():
            print(f"  {stage:18}{old['steps'].get(stage, 0):8.1f} s →{seconds:8.1f} s")
        _report_ratio(old, new, target=2.5)
        report(f"peak {new['peak_gb']:.1f} GB", "at most 4 GB", new["peak_gb"] <= 4)


def compare_study(release: Path, scratch: Path, size: float, seed: int) -> None:
    n_people = max(round(10 * size), 3)
    files = sorted((SHARED_DATA / "eyes-open-closed").glob("*.edf"))
    for name, count in ("warm-up", 2), ("study", n_people):
        (scratch / name).mkdir()
        for file in files[: 2 * count]:
            shutil.copy(file, scratch / name)
    # A fresh checkout would otherwise be timed while it compiles its kernels.
    for tree in release, TODAY:
        _time_analyze(tree, scratch / "warm-up", scratch)
    by_tree = take_turns(
        lambda tree: _time_analyze(tree, scratch / "study", scratch), (release, TODAY), _ROUNDS
    )
    by_task = np.moveaxis(by_tree, -1, 0)
    targets = {f"{n_people} people of eyes-open-closed": 2, "the same again, unchanged": 4}
    for (title, target), (old, new) in zip(targets.items(), by_task, strict=True):
        each = ", ".join(f"{ratio:.1f}" for ratio in old / new)
        print(f"condition-spectra, {title}: medians of rounds with the ratios {each}")
        _report_ratio({"wall_s": np.median(old)}, {"wall_s": np.median(new)}, target=target)


def _time_analyze(tree: Path, study: Path, scratch: Path) -> np.ndarray:
    """The seconds of the whole command: with an empty cache, and once more."""
    command = "-m", "mobi_portal.cli", "analyze", study, "--recipe=condition-spectra"
    with TemporaryDirectory(dir=scratch) as place:
        places = "--out", Path(place, "out"), "--cache-dir", Path(place, "cache")
        times = [time.perf_counter()]
        for _ in range(2):
            run_in(tree, *command, *places)
            times.append(time.perf_counter())
    return np.diff(times)


def _run_both(release: Path, *arguments: object) -> tuple[dict[str, Any], dict[str, Any]]:
    return _run(release, *arguments), _run(TODAY, *arguments)


def _run(tree: Path, *arguments: object) -> dict[str, Any]:
    return json.loads(run_in(tree, _WORK, *arguments).splitlines()[-1])


def _report_ratio(
    old: dict[str, Any], new: dict[str, Any], *, target: float, clock: str = "wall"
) -> None:
    before, after = old[f"{clock}_s"], new[f"{clock}_s"]
    figure = f"{before / after:.1f} × faster in {clock} time: {after:.1f} s against {before:.1f} s"
    report(figure, f"at least {target:g} ×", before / after >= target)


def _correlate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(np.corrcoef(first, second)[: len(first), len(first) :])


def main() -> None:
    parts = {
        "fit": compare_fit,
        "real": compare_real_fits,
        "participant": compare_participant,
        "study": compare_study,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--size", type=float, default=1, help="Scales channels, time and people.")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {list(parts)}")
    with checked_out_release() as release:
        for name in options.parts or parts:
            with TemporaryDirectory() as scratch:
                parts[name](release, Path(scratch), options.size, options.seed)


if __name__ == "__main__":
    main()
