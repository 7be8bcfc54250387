"""Windows of a simulated hour of 128 channels at 1000 Hz, through a real portal, against MNE.

    python -m benchmarks.viewer [--minutes 60] [--repeats 5]

Each window has all 128 channels and 2000 columns, which is more than the page asks for. MNE reads
the same window from the same file, already opened, and NumPy takes its minima and maxima. The file
is in the system's cache for both. It needs 4 GB of free disk, and frees it again.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from analysis.viewing.fif import StoredEeg
from analysis.viewing.ranged import RangedFile, StoredArrays
from analysis.viewing.sources import EegSource
from analysis.viewing.windows import compute_overview, find_overview, read_window
from benchmarks.hosted import Timer, cpu_seconds, running_portal, web_processes
from benchmarks.measuring import report
from tests.portal import wait_for

_CHANNELS, _SFREQ, _COLUMNS, _TARGET_S = 128, 1000, 2000, 0.3
# The longest window that is read from the samples, and so the slowest, lasts about 63 s.
_SPANS_S = (1, 10, 63, 300, 3600)


def write_recording(folder: Path, minutes: int) -> None:
    """BrainVision, a minute of noise at a time."""
    names = mne.channels.make_standard_montage("brainproducts-RNP-BA-128").ch_names[:_CHANNELS]
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("[Common Infos]", "DataFile=sub-01_eeg.eeg", "DataFormat=BINARY"),
        *("DataOrientation=MULTIPLEXED", f"NumberOfChannels={_CHANNELS}"),
        *(f"SamplingInterval={10**6 // _SFREQ}", "[Binary Infos]", "BinaryFormat=INT_16"),
        *("[Channel Infos]", *(f"Ch{n}={name},,0.1,uV" for n, name in enumerate(names, 1))),
    ]
    (folder / "sub-01_eeg.vhdr").write_text("\n".join(lines))
    noise = np.random.default_rng(0).normal(0, 200, (60 * _SFREQ, _CHANNELS)).astype("<i2")
    with (folder / "sub-01_eeg.eeg").open("wb") as file:
        for minute in range(minutes):
            file.write(noise + minute)


def read_with_mne(raw: mne.io.BaseRaw, start_s: float, stop_s: float) -> None:
    start, stop = round(start_s * _SFREQ), round(stop_s * _SFREQ)
    step = -((start - stop) // _COLUMNS)
    for first in range(start, stop, piece := 50 * step if step > 100 else stop - start):
        data = raw.get_data(start=first, stop=min(first + piece, stop))
        for extreme in (np.minimum, np.maximum):
            extreme.reduceat(data, np.arange(0, data.shape[1], step), axis=1)


def measure(act: Callable[[], Any]) -> float:
    """In seconds of this process's processor time."""
    started = time.process_time()
    act()
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    duration_s, rng = 60 * options.minutes, np.random.default_rng(1)
    with running_portal() as portal:
        from mobi_portal.runs.models import Step
        from mobi_portal.storage import store

        _, token = portal.create_user("owner@example.org", "lab")
        client = portal.client(token)
        study = client.ensure_study("lab", "An hour")["id"]
        (folder := portal.folder / "recording").mkdir()
        write_recording(folder, options.minutes)
        client.upload_folder(study, folder)
        client.confirm_layout(study)
        done = Step.objects.filter(state__in=("succeeded", "failed"))
        step = wait_for(done.first, seconds=3600, what="the import")
        assert step.state == "succeeded", step.error
        (recording,) = client.list("recordings", study=study)
        path, overview = (
            store.locate(step.locate(name)) for name in ("eeg_eeg.fif", "signal_overview.npz")
        )
        raw, reads = mne.io.read_raw_fif(path, verbose="error"), []

        def count(file: RangedFile) -> RangedFile:
            return RangedFile(file.size, lambda at, n: reads.append(n) or file.fetch(at, n))

        eeg = StoredEeg([count(RangedFile.at(path))])
        levels = find_overview(StoredArrays(count(RangedFile.at(overview))), "recorded")
        print(
            f"  The overview takes {overview.stat().st_size / path.stat().st_size:.1%} of the "
            f"room, and {measure(lambda: compute_overview(EegSource(eeg), '', duration_s)):.1f} s "
            f"of processor time. The whole import took {step.outcome['seconds']:.0f} s."
        )
        # The cleaned EEG and the components are sums of channels, at this rate at the worst.
        mixed = EegSource(eeg, rng.normal(size=(_CHANNELS, _CHANNELS)))
        timer, web = (
            Timer(int(portal.port), {"Authorization": f"Bearer {token}"}),
            web_processes(portal),
        )
        for span_s in dict.fromkeys(min(span_s, duration_s) for span_s in _SPANS_S):
            times, before = [], cpu_seconds(web)
            for start_s in rng.uniform(0, duration_s - span_s, options.repeats):
                query = f"start_s={start_s}&stop_s={start_s + span_s}&columns={_COLUMNS}"
                taken_s, is_ok = timer.get(
                    f"/api/v1/recordings/{recording['id']}/signals/window?{query}"
                )
                assert is_ok
                times.append(taken_s)
            web_s = (cpu_seconds(web) - before) / options.repeats
            window = {"start_s": start_s, "stop_s": start_s + span_s, "columns": _COLUMNS}
            plain_s = measure(partial(read_window, EegSource(eeg), levels, **window))
            reads.clear()
            mixed_s = measure(partial(read_window, mixed, levels, **window))
            mne_s = measure(partial(read_with_mne, raw, start_s, start_s + span_s))
            report(
                f"{span_s:4d} s: median {1000 * np.median(times):.0f} ms, longest "
                f"{1000 * max(times):.0f} ms, n {len(times)}",
                f"{1000 * _TARGET_S:.0f} ms",
                max(times) < _TARGET_S,
            )
            print(
                f"    processor: request {1000 * web_s:.0f} ms, its window {1000 * plain_s:.0f} "
                f"ms ({1000 * mixed_s:.0f} ms for components), MNE {1000 * mne_s:.0f} ms; "
                f"{len(reads)} read(s) of {sum(reads) / 1e6:.1f} MB"
            )


if __name__ == "__main__":
    main()
