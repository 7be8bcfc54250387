"""Anatomical names, and their uncertainty."""

import numpy as np
import pandas as pd
import pytest

from analysis.clustering import convert_mni_to_talairach, estimate_region_shares
from analysis.clustering.naming import complete_names, hedge_stored_names, locate_dipoles
from tests.analysis.clustering.test_ranking import TABLE_S4

# In MNI mm: the hand area of the left motor cortex, and the middle of the right thalamus.
HAND, THALAMUS = (-38, -22, 56), (10, -18, 8)


def to_mni(talairach):
    """Brett's transform is linear on each side of the plane z = 0."""
    side = np.diag([1, 1, np.sign(talairach[2] + 0.05 * talairach[1])])
    return np.asarray(talairach) @ np.linalg.inv(convert_mni_to_talairach(side)) @ side


def test_the_gyri_of_delauxs_table_s4_are_likely_but_never_certain():
    ranks = []
    for position, side, gyrus, _ in TABLE_S4:
        shares = estimate_region_shares(to_mni(position)).set_index(["hemisphere", "region"])
        assert shares["share"].sum() == pytest.approx(1)
        assert 0.05 < shares.loc[(side, gyrus.lower()), "share"] < 0.9
        ranks.append(shares.index.tolist().index((side, gyrus.lower())))
    # A small gyrus beside a large one gets the smaller share.
    assert ranks.count(0) >= 9


def test_the_hand_area_is_not_told_from_the_gyrus_across_the_central_sulcus():
    found = locate_dipoles(HAND)
    assert (found.name, found.is_deep) == ("near left precentral gyrus", False)
    assert "left postcentral gyrus" in found.likely_regions
    assert found.location_note == ""


def test_a_thalamic_centroid_is_said_to_be_an_unlikely_source():
    found = locate_dipoles(THALAMUS)
    assert (found.name, found.is_deep) == ("deep, near right thalamus", True)
    assert "unlikely to be the true source" in found.location_note


def test_scattered_members_make_the_name_less_certain():
    scattered = HAND + 20 * np.vstack([np.eye(3), -np.eye(3)])
    assert locate_dipoles(scattered).uncertainty_mm == pytest.approx(np.hypot(20, 12))
    tight, wide = (estimate_region_shares(mni)["share"][0] for mni in (HAND, scattered))
    assert wide < 0.8 * tight


def test_a_participant_with_many_components_counts_once():
    mirrored = (38, -22, 56)
    dipoles = [HAND] * 5 + [mirrored] * 2
    assert locate_dipoles(dipoles, participants=list("aaaaabc")).likely_regions.startswith("right")
    assert locate_dipoles(dipoles).likely_regions.startswith("left")


def test_names_are_unique_and_begin_with_the_users_name_for_the_region():
    names = complete_names(["near cuneus"] * 4, ["visual", "main", "", ""])
    assert names == ["visual (near cuneus)", *(f"near cuneus {letter}" for letter in "ABC")]
    assert len(set(complete_names(["left neck"] * 60, [""] * 60))) == 60


def test_the_plain_names_that_the_release_stored_are_hedged():
    stored = pd.DataFrame([THALAMUS, HAND, THALAMUS], columns=["x_mni", "y_mni", "z_mni"]).assign(
        name=["right thalamus", "left precentral gyrus", "vertical eye"],
        kind=["brain", "brain", "eye"],
        roi=["", "motor", ""],
    )
    shown = hedge_stored_names(stored)
    assert shown["name"].tolist() == [
        "deep, near right thalamus",
        "motor (near left precentral gyrus)",
        "vertical eye",
    ]
    assert [bool(note) for note in shown["location_note"]] == [True, False, False]
