"""A run of 500 recordings in the portal, against release 0.1.0: its start, a failure, its page.

    python -m benchmarks.large_run

The recipe is `condition-spectra`, and each of 250 people has two recordings. No step is computed.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from analysis.recordings import read_recording
from benchmarks.measuring import SHARED_DATA, report
from benchmarks.release import TODAY, checked_out_release, run_in

_PROBE = Path(__file__).with_name("probes") / "large_run.py"


def main() -> None:
    recording = read_recording(SHARED_DATA / "eyes-open-closed" / "sub-02_task-open_eeg.edf")
    with TemporaryDirectory() as folder, checked_out_release() as release:
        file = Path(folder, "report.json")
        file.write_text(json.dumps(recording.report.to_json()))
        before, now = (
            json.loads(run_in(tree, _PROBE, file, "condition-spectra", 50, 500))
            for tree in (release, TODAY)
        )
    old, small, large = before["500"], now["50"], now["500"]
    for name, what in {"start_s": "starting it", "failure_s": "a failed step"}.items():
        seconds, growth = large[name], large[name] / small[name]
        report(f"{what}: {seconds:.2f} s against {old[name]:.2f} s", "under 1 s", seconds < 1)
        report(f"{what}: {growth:.1f} × the time for 50 recordings", "12 × at most", growth <= 12)
    for name, scale, unit in (("page_s", 1e3, "ms"), ("page_bytes", 1e-3, "kB")):
        ratio = old[name] / large[name]
        figure = f"{scale * large[name]:.0f} {unit} against {scale * old[name]:.0f} {unit}"
        report(f"its progress page: {figure}, {ratio:.1f} × less", "10 ×", ratio >= 10)


if __name__ == "__main__":
    main()
