"""What came out of a run that has no primary tests, and what to do next."""

import pandas as pd

from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.reporting.record import RunRecord
from analysis.pipeline.study import Scope


def describe_outcome(record: RunRecord) -> str:
    """It rests only on the steps in the record, and so on what its reader may see."""
    if any(result.name == TESTS.name for _, result in record.results()):
        chosen = [(entry.get("settings") or {}).get("primary") for entry in record.recipe["stages"]]
        if any(chosen):
            return (
                "This run states no findings. Its primary tests are marked among its results, and "
                "a new run puts them into words."
            )
        if any(own is not None for own in chosen):
            return (
                "None of this run's tests is marked as primary, so they are all among its results. "
                "To get findings, name the tests that matter in a stage's setting “primary”."
            )
        return (
            "This run is from before tests were marked as primary, so they are all among its "
            "results. A new run of a shipped recipe states its findings."
        )
    done = [step for step in record.steps if step.outcome and step.spec.unit.scope != Scope.GROUP]
    quality = record.participant_tables(["quality"]).get("quality")
    if quality is None:
        people = _count_people(len({step.spec.unit.participant for step in done}))
        opening = f"The recordings of {people} were processed. " if done else ""
        return f"{opening}This run has no statistical test to report."
    brain = (quality["n_components"] * quality["brain_components_percent"] / 100).round()
    kept_min = quality["usable_s"] * (1 - quality["rejected_percent"] / 100) / 60
    n, everyone = quality["participant"].nunique(), {step.spec.unit.participant for step in done}
    everyone |= {exclusion.participant for exclusion in record.exclusions}
    people = _count_people(n) if len(everyone) <= n else f"{n} of {len(everyone)} people"
    return (
        f"The EEG of {people} was cleaned and decomposed, which left "
        f"{_describe_spread(kept_min, 1, 'minutes of usable data')} and "
        f"{_describe_spread(brain, 0, 'brain components')}"
        f"{' for each cap placement' if len(quality) > n else ' each' * (n > 1)}. "
        "Next, look through the components, and run a recipe that tests your question."
    )


def _count_people(n: int) -> str:
    return f"{n} {'person' if n == 1 else 'people'}"


def _describe_spread(values: pd.Series, decimals: int, things: str) -> str:
    low, high = (f"{end:.{decimals}f}" for end in (values.min(), values.max()))
    if low == high:
        return f"{low} {things}"
    return f"a median of {round(values.median(), 1):g} {things} ({low} to {high})"
