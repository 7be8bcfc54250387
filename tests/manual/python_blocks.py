"""Runs Python examples in the current folder, with what they take for granted."""

from pathlib import Path

import numpy as np
import pandas as pd

from analysis.pipeline.stage import Stage
from analysis.simulation.eeg import simulate_eeg
from analysis.simulation.person import make_person
from analysis.simulation.streams import Body, ExtraChannel, MotionStream, orient
from analysis.simulation.xdf import write_xdf


def run_python(code):
    for name, write in FILES.items():
        if name in code:
            write(Path(name))
    used = compile(code, "the example", "exec").co_names
    names = {name: make() for name, make in NAMES.items() if name in used}
    exec(code, names)
    for stage in (value for value in names.values() if isinstance(value, Stage)):
        assert stage.methods(stage.settings(), [])


def _make_raw():
    rng = np.random.default_rng(0)
    return simulate_eeg(rng, make_person(rng), duration_s=20).to_raw().pick(range(8))


def _write_walk(path):
    noise = np.random.default_rng(0).normal(0, 2e-5, (4, 1250))
    names = ("Fz", "Cz", "Pz", "Oz")
    channels = [ExtraChannel(name, "EEG", row) for name, row in zip(names, noise, strict=True)]
    head = Body("head", orientation=orient(np.linspace(0, 1, 450)))
    write_xdf(path, channels, 250, pd.DataFrame(), [MotionStream("Head", 90, (head,), axes="RSA")])


NAMES = {"raw": _make_raw}
FILES = {"P07_walk.xdf": _write_walk}
