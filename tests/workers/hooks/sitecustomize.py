"""Lets a test catch a real AMICA in mid-fit. Python loads this, if its folder is on PYTHONPATH.

AMICA checkpoints at every iteration, and then obeys the files in the folder TEST_GATE.
"""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path


def _take(order):
    """Only one step gets an order. It is then named after that step's process."""
    taken = order.with_name(f"{order.name}-{os.getpid()}")
    with contextlib.suppress(FileNotFoundError):
        order.rename(taken)
    return taken


def _obey(gate):
    if (gate / "crash").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    held, swollen = _take(gate / "hold"), _take(gate / "swell")
    ballast = b"x" * 1_200_000_000 if swollen.exists() else b""
    while held.exists() or (ballast and swollen.exists()):
        time.sleep(0.05)


def _install(gate):
    from analysis.decomposition.amica import fit

    write, read = fit.write_checkpoint, fit.read_checkpoint

    def write_and_obey(path, state, **options):
        write(path, state, **options)
        if len(state.log_likelihood) == 5:
            _obey(gate)

    def read_and_tell(path, **options):
        if state := read(path, **options):
            print(f"Resumed after iteration {len(state.log_likelihood)}")
        return state

    fit.write_checkpoint, fit.read_checkpoint = write_and_obey, read_and_tell
    fit.fit_amica.__kwdefaults__["checkpoint_interval_s"] = 0


if "analysis.pipeline.execution" in sys.orig_argv and "TEST_GATE" in os.environ:
    _install(Path(os.environ["TEST_GATE"]))
