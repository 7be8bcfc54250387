"""Running a whole recipe on this machine, with no server."""

from analysis.pipeline.local.analyze import LocalPlan, LocalRun, analyze_folder, plan_folder

__all__ = ["LocalPlan", "LocalRun", "analyze_folder", "plan_folder"]
