"""The whole state of a fit between two iterations, and its NPZ file."""

import logging
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis.decomposition.amica.accelerated import AcceleratedSearch
from analysis.decomposition.amica.published import PublishedSearch

logger = logging.getLogger(__name__)


@dataclass
class FitState:
    search: PublishedSearch | AcceleratedSearch
    kept: np.ndarray
    log_likelihood: list[float]
    # For each iteration on a subsample, that subsample's stride.
    strides: list[int]


def write_checkpoint(path: Path, state: FitState, *, fingerprint: str) -> None:
    """Replace the file in one step, so that a kill leaves either the old state or the new."""
    arrays: dict[str, Any] = {f"search.{name}": value for name, value in vars(state.search).items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(
                file,
                fingerprint=fingerprint,
                accelerated=isinstance(state.search, AcceleratedSearch),
                kept=state.kept,
                log_likelihood=state.log_likelihood,
                strides=state.strides,
                **arrays,
            )
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_checkpoint(path: Path, *, fingerprint: str) -> FitState | None:
    """The saved state, or None if there is none for these data and options."""
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file) as saved:
            if saved["fingerprint"] != fingerprint:
                raise ValueError("it belongs to other data or options")
            fields = {
                name.removeprefix("search."): value if value.ndim else value.item()
                for name, value in saved.items()
                if name.startswith("search.")
            }
            kind = AcceleratedSearch if saved["accelerated"] else PublishedSearch
            history = saved["log_likelihood"].tolist(), saved["strides"].tolist()
            return FitState(kind(**fields), saved["kept"], *history)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        # Starting again gives the same result as resuming would have, only later.
        logger.warning("AMICA starts afresh, as it cannot use the checkpoint %s: %s", path, error)
        return None
