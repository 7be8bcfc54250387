"""Running one step in a process of its own.

These names import none of the science, so a caller can start the launcher before its own imports.
"""

from analysis.pipeline.execution.executor import (
    Executor,
    Limits,
    MemoryLimitError,
    StepError,
    link_file,
)
from analysis.pipeline.execution.job import Job
from analysis.pipeline.execution.job import gather_inputs as gather_inputs

__all__ = ["Executor", "Job", "Limits", "MemoryLimitError", "StepError", "link_file"]
