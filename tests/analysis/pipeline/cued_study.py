"""A small study with blocks, cues and answers, whose design is known."""

import mne
import numpy as np
import pandas as pd

from tests.analysis.recordings.builders import NAMES, make_eeg

# By participant and run, the cued side of each trial in the slow and in the fast block.
SIDES = {
    ("01", 1): ("LRL", "RR"),
    ("01", 2): ("LL", "LR"),
    ("02", 1): ("LLR", "LL"),
}


def write_cued_study(folder):
    """Every third trial has no answer. Each recording ends with a block of only 2 s."""
    for (participant, run), blocks in SIDES.items():
        rows, number = [(28.0, "start_slow", "n/a")], 0
        for block, (pace, sides) in enumerate(zip(("slow", "fast"), blocks, strict=True)):
            rows.append((1.0 + 12 * block, f"start_{pace}", "n/a"))
            for position, side in enumerate(sides):
                number, onset = number + 1, 2.0 + 12 * block + 3 * position
                rows.append((onset, f"cue:{side},{number}", 1 + number % 2))
                rows += [(onset + 1, "answer (key)", "n/a")] if number % 3 else []
        stem = folder / f"sub-{participant}/eeg/sub-{participant}_task-cue_run-{run}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        data = make_eeg(30, sfreq=100, seed=10 * int(participant) + run) * 1e-6
        raw = mne.io.RawArray(data, mne.create_info(NAMES, 100, "eeg"), verbose="error")
        raw.save(f"{stem}_eeg.fif", verbose="error")
        events = pd.DataFrame(sorted(rows), columns=["onset", "trial_type", "loudness"])
        events.assign(duration=np.zeros(len(rows))).to_csv(
            f"{stem}_events.tsv", sep="\t", index=False
        )
    (folder / "doses.csv").write_text("participant,run,dose\n1,1,1\n1,2,2\n2,1,2\n")
    return folder
