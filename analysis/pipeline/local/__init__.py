"""Running a whole recipe on this machine, with no server."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.pipeline.local.analyze import LocalPlan, LocalRun, analyze_folder, plan_folder

__all__ = ["LocalPlan", "LocalRun", "analyze_folder", "plan_folder"]


def __getattr__(name: str) -> Any:
    """They import all the science, which `receipt` must do without."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.analyze"), name)
