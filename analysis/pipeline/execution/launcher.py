"""The process that steps are forked from.

It imports every stage once, so that a step starts in milliseconds. It has no threads and no
connections, so forking it is safe. `analysis.pipeline.execution` is the other end.
"""

import contextlib
import faulthandler
import functools
import gc
import logging
import os
import platform
import signal
import socket
import threading
import time
import warnings
from importlib import import_module, metadata
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from analysis.errors import InputError
from analysis.figures.saving import draw_figure
from analysis.figures.style import new_figure
from analysis.pipeline.context import StepContext
from analysis.pipeline.execution import Job, StepError
from analysis.pipeline.registry import all_stages
from analysis.pipeline.step import Outcome

logger = logging.getLogger("analysis")

_PACKAGES = (
    *("mobi-portal", "mne", "mne-denoise", "mne-icalabel", "numba", "numpy", "onnxruntime"),
    *("pandas", "python-picard", "scipy", "statsmodels"),
)
# Libraries import these on first use, which would then happen again in every step.
_LAZY_MODULES = (
    *("mne.channels.interpolation", "mne.channels.montage", "mne.export._export", "mne.filter"),
    *("mne.io.brainvision", "mne.io.edf", "mne.io.eeglab", "mne.io.fiff.raw", "mne.forward"),
    *("mne.preprocessing.ica", "mne.time_frequency.psd", "scipy.signal", "scipy.stats"),
)
# A figure is some 20,000 objects, which the defaults search again and again while it is made.
# Old garbage, which may hold large arrays, is still collected about as often.
_GC_THRESHOLDS = (30_000, 1, 1)


def serve(control: socket.socket) -> None:
    """Fork a child for each connection that arrives, until the runner has gone."""
    gc.set_threshold(*_GC_THRESHOLDS)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while descriptors := socket.recv_fds(control, 1, 1)[1]:
        if os.fork() == 0:
            control.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            _child(Connection(descriptors[0]))
        os.close(descriptors[0])


def warm_up() -> None:
    """Do once what each child would otherwise do in its first step."""
    all_stages()
    _versions()
    for name in _LAZY_MODULES:
        with contextlib.suppress(ModuleNotFoundError):
            import_module(name)
    import_module("mne").set_log_level("WARNING")
    # Numba builds its tables at the first call, even of a cached kernel.
    import_module("numba").njit(lambda: 0)()
    figure = new_figure(1, 1)
    figure.add_subplot().set_title("µ")
    draw_figure(figure)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _child(runner: Connection) -> NoReturn:
    """Runs the jobs that it is sent, until the runner ends it."""
    try:
        runner.send(os.getpid())
        jobs: SimpleQueue[Job] = SimpleQueue()
        threading.Thread(target=_listen, args=(runner, jobs), daemon=True).start()
        while True:
            job = jobs.get()
            _log_to(job.log)
            # Python would otherwise give each warning in the first step's log alone.
            with warnings.catch_warnings():
                runner.send(_attempt(job, runner))
            gc.collect()
    finally:
        os._exit(0)


def _listen(runner: Connection, jobs: SimpleQueue[Job]) -> None:
    """Ends the process, even within a step, when the runner has died or given up."""
    try:
        while True:
            jobs.put(runner.recv())
    finally:
        os._exit(1)


def _log_to(file: Path) -> None:
    with file.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    faulthandler.enable()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S", force=True)
    logger.setLevel(logging.INFO)


def _attempt(job: Job, runner: Connection) -> Outcome | StepError:
    try:
        return _run(job, runner)
    except InputError as error:
        logger.error("%s", error)
        return StepError(str(error))
    except MemoryError:
        return StepError("The step ran out of memory. Run fewer steps at once.", retryable=True)
    except Exception as error:
        logger.exception("The step stopped with an error.")
        if isinstance(error, OSError) and error.strerror:
            message = f"The step could not read or write a file: {error.strerror}."
            return StepError(f"{message} Check the disk, then retry.", retryable=True)
        return StepError(
            f"The step stopped with an unexpected error ({type(error).__name__}: {error}). "
            "Please report it with the step's log."
        )


def _run(job: Job, runner: Connection) -> Outcome:
    spec = job.spec
    stage = all_stages().get(spec.stage)
    if stage is None or stage.version != spec.version:
        raise InputError(
            f"This worker does not have version {spec.version} of the stage {spec.stage!r}. "
            "Give the server and its workers one release, then retry."
        )
    last_message = ""

    def report(fraction: float, message: str) -> None:
        nonlocal last_message
        if message and message != last_message:
            logger.info("%s", message)
        last_message = message
        runner.send((float(fraction), message))

    context = StepContext(
        stage_name=stage.name,
        unit=spec.unit,
        outputs=stage.makes,
        folder=job.folder,
        seed=spec.seed,
        threads=job.threads,
        available=job.inputs,
        facts=spec.facts,
        source_folder=job.source_folder,
        checkpoint=job.checkpoint,
        on_progress=report,
        interactive=job.interactive,
    )
    logger.info("%s: %s", stage.title, spec.unit.folder)
    started = time.perf_counter()
    stage.run(context, stage.settings.model_validate(spec.settings))
    context.finish()
    seconds = time.perf_counter() - started
    logger.info("Finished in %.1f s", seconds)
    return context.to_outcome(seconds, _versions())
