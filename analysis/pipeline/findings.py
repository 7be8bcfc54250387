"""A primary test as a record: its sentence, its numbers, its caveat and its figure."""

import re
from dataclasses import dataclass
from enum import StrEnum


class Answer(StrEnum):
    FOUND = "found"
    # It is no evidence that there is nothing to find.
    NOT_FOUND = "not found"
    # No effect, however large, would have been significant.
    UNDERPOWERED = "underpowered"
    NOT_TESTED = "not tested"
    # This reader may not see it.
    WITHHELD = "withheld"


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What a stage says of one primary test. It names no participant, unless it is not tested."""

    sentence: str
    answer: Answer
    analysis: str = ""
    source: str = ""
    effect: str = ""
    p_corrected: float | None = None
    n: int | None = None
    # The size that the sentence gives, with its 95% interval. A difference has the sign of
    # `estimate_kind`, as in "left - right".
    estimate: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    estimate_kind: str = ""
    unit: str = ""
    artifact_check: str = ""
    # For a test that could not be run, the reason. That may quote the study's tables.
    caveat: str = ""
    # The name and item of the step's figure that shows the test.
    figure: tuple[str, str] | None = None
    # The lowest comes first in the run.
    rank: int = 1
    # Whether it is of one condition against its baseline. Comparisons come before those.
    is_against_baseline: bool = False
    # If the sentence quotes means or SDs, which `tests` does not hold: the same without them.
    without_means: str = ""


def split_caveat(caveat: str) -> list[str]:
    """Its sentences, each once."""
    return list(dict.fromkeys(filter(None, re.split(r"(?<=\.) (?=[A-Z])", caveat))))
