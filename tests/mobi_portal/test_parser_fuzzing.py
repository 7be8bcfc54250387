"""A short seeded round of fuzzing. `python -m benchmarks.fuzz` runs a long one."""

from collections import Counter

import pytest

from tests.fuzzing.mutation import fuzz
from tests.fuzzing.targets import TARGETS
from tests.fuzzing.tracker_targets import TRACKER_TARGETS

pytestmark = pytest.mark.slow

# Fewer for those that import a whole recording.
CASES = dict.fromkeys(("xdf", "recipes", "brainvision", "persyst", "neuroscan", "egi"), 15)
CASES |= {"eeg-tables": 30, "events": 50} | dict.fromkeys(TRACKER_TARGETS, 40)


@pytest.mark.parametrize("name", TARGETS)
def test_a_mutated_input_is_accepted_or_refused_in_words(name):
    counts = Counter()
    findings = fuzz(TARGETS[name], cases=CASES.get(name, 150), seed=0, counts=counts)
    assert [finding.what for finding in findings] == []
    assert counts["refused"] > 0
