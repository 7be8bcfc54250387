"""Trials from events, and the conditions that they belong to."""

from analysis.trials.factors import assign_conditions, join_factors
from analysis.trials.picks import FamilyPick, Picks, read_picks, write_pattern
from analysis.trials.sequences import find_spans, find_trials

__all__ = [
    "FamilyPick",
    "Picks",
    "assign_conditions",
    "find_spans",
    "find_trials",
    "join_factors",
    "read_picks",
    "write_pattern",
]
