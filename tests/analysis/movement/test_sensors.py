"""Which tracked points are taken for the head or the trunk."""

import pytest

from analysis.movement.sensors import HEAD_NAMES, TRUNK_NAMES, find_bodies


def track(*streams):
    return {"acceleration": [], "position": [(stream, "") for stream in streams]}


@pytest.mark.parametrize("other", ["MoCap_Hand", "MotionCapture wrist", "L_scapula", "Feedback"])
def test_a_word_inside_an_unrelated_one_makes_no_point_the_head_or_the_trunk(other):
    found = find_bodies(track(other, "MoCap_Head"), (*TRUNK_NAMES, *HEAD_NAMES))
    assert found == [("MoCap_Head", "")]


def test_compounds_are_found_and_so_is_a_longer_word_that_is_asked_for():
    assert len(find_bodies(track("LiveAmp", "actiCAP", "forehead", "hand"), HEAD_NAMES)) == 3
    assert find_bodies(track("MoCap_Hand", "L_scapula"), ["l scapula"]) == [("L_scapula", "")]
