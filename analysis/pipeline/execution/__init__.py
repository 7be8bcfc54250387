"""Running one step in a process of its own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analysis.pipeline.execution.executor import (
    Executor,
    Limits,
    MemoryLimitError,
    StepError,
    link_file,
)

if TYPE_CHECKING:
    from analysis.pipeline.execution.job import Job, gather_inputs

__all__ = [
    "Executor",
    "Job",
    "Limits",
    "MemoryLimitError",
    "StepError",
    "gather_inputs",
    "link_file",
]


def __getattr__(name: str) -> Any:
    """A job's types import the science, which `Executor` must do without."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.job"), name)
