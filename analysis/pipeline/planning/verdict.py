"""How a run ended. The local runner and the portal judge alike."""

from collections.abc import Collection
from enum import StrEnum

from analysis.pipeline.planning.plan import IMPORT, Plan
from analysis.pipeline.study import Scope


class Verdict(StrEnum):
    SUCCEEDED = "succeeded"
    # It went on without recordings or participants that failed.
    PARTIAL = "partial"
    FAILED = "failed"


def judge_plan(plan: Plan, failed_keys: Collection[str]) -> Verdict:
    """The verdict on a plan whose steps have all ended."""
    failed = [step.spec for step in plan.steps if step.spec.key in failed_keys]
    if plan.problems or any(spec.unit.scope is Scope.GROUP for spec in failed):
        return Verdict.FAILED
    analysed = {r for step in plan.steps if step.name != IMPORT for r in step.spec.unit.recordings}
    lost = plan.stranded.union(*(spec.unit.recordings for spec in failed))
    # Where nothing but imports is planned, the loss of them all is among the plan's problems.
    if failed and analysed and analysed <= lost:
        return Verdict.FAILED
    left_out = any(exclusion.is_failure for exclusion in plan.exclusions)
    return Verdict.PARTIAL if left_out else Verdict.SUCCEEDED
