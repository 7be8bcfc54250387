"""Families of labels, and the patterns that picking from them gives."""

import time

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.errors import InputError
from analysis.recordings import find_families
from analysis.recordings.event_families import arrange_rows
from analysis.trials import FamilyPick, Picks, find_trials, read_picks, write_pattern
from analysis.trials.patterns import Matcher

# By the name of each family, its labels.
KINDS = {
    "T*": ["T0", "T1", "T2"],
    "*": ["1", "12", "-3"],
    "Stimulus/S*": ["Stimulus/S  1", "Stimulus/S 12", "Stimulus/S101"],
    "Response/R  1": ["Response/R  1"],
    "*_cue": ["left_cue", "right_cue"],
    "start_*_*": [f"start_{a}_{b}" for a in ("light", "dark") for b in ("slow", "fast")],
    "end_*_*": [f"end_{a}_{b}" for a in ("light", "dark") for b in ("slow", "fast")],
    "*,*": [f"{side},{pace}" for side in ("left", "right") for pace in ("slow", "fast")],
    "turn:*,*,*": ["turn:body,learn:0,36.5", "turn:joy stick,2,(72)"],
    "type:*;side:*": ["type:go;side:left", "type:stop;side:a+b"],
    "cue:side=*,n=*": ["cue:side=left,n=3", "cue:side=right,n=4"],
    '{"event": "*", "at": *}': ['{"event": "go", "at": [1, 2]}', '{"event": "no", "at": [3]}'],
    "go (*)": ["go (left)", "go (right)"],
    "block:*": ["block:start", "block:end"],
    "block:n=*": ["block:n=1", "block:n=2"],
    "rest": ["rest"],
    "[a-z]+": ["[a-z]+"],
}
LABELS = [label for own in KINDS.values() for label in own]
FAMILIES = find_families(LABELS)


def matched(pattern, labels=LABELS):
    return {labels[position]: groups for position, groups in Matcher().matches(pattern, labels)}


def test_each_kind_of_label_makes_a_family_that_its_pattern_matches_exactly():
    assert {f.name: set(f.labels) for f in FAMILIES} == {k: set(v) for k, v in KINDS.items()}
    for name, labels in KINDS.items():
        pattern = write_pattern(Picks(families=(FamilyPick(name),)), FAMILIES)
        assert matched(pattern).keys() == set(labels), pattern


def test_a_timeline_has_a_row_for_each_label_only_where_there_is_room():
    families = find_families(KINDS["T*"] * 2 + KINDS["*_cue"] + KINDS["turn:*,*,*"])
    assert list(arrange_rows(families, 5)) == ["T0", "T1", "T2", "*_cue", "turn:*,*,*"]
    assert arrange_rows(families, 2)["all other events"] == KINDS["turn:*,*,*"]


def test_the_real_markers_of_the_spot_rotation_study_fall_into_few_families(shared_data):
    files = sorted(shared_data.glob("spot-rotation-sidecars/sub-*/*/eeg/*_events.tsv"))
    labels = [label for file in files for label in pd.read_csv(file, sep="\t")["value"]]
    families = {family.name: family for family in find_families(labels)}
    assert len(families) < len(set(labels)) / 10
    assert sum(family.count for family in families.values()) == len(labels) == 400
    angles = families["current_angle:*,speed_at_angle:*"]
    assert [field.kind for field in angles.fields] == ["counter", "number"]
    pick = FamilyPick(
        "start_outward_rotation:*,*,*,*,*,*,*", {"field_5": ["fast"]}, {"field_1": "control"}
    )
    found = matched(write_pattern(Picks(families=(pick,)), [*families.values()]), labels)
    assert sorted(own["control"] for own in found.values()) == [
        "joystick",
        "steamvr with PS CAPTURE",
    ]
    # A HED label has some 700 characters, many of which are special.
    longest = max(labels, key=len)
    assert matched(write_pattern(Picks((longest,)), []), labels).keys() == {longest}


def test_twenty_thousand_distinct_labels_are_one_family_within_seconds():
    started = time.process_time()
    (family,) = find_families(f"step:{n},{n * 0.37:.2f},{'LR'[n % 2]}" for n in range(20_000))
    assert [field.kind for field in family.fields] == ["counter", "number", "levels"]
    assert time.process_time() - started < 3


@given(
    st.lists(st.text("ab1.,;:=|_ {}\"'()[\\*", max_size=8), min_size=1, max_size=12, unique=True)
)
def test_whatever_the_labels_a_pick_matches_them_and_is_read_back(labels):
    families = find_families(labels)
    assert sorted(label for family in families for label in family.labels) == sorted(labels)
    assert len({family.name for family in families}) == len(families)
    for family in families:
        pattern = write_pattern(Picks(families=(FamilyPick(family.name),)), families)
        assert matched(pattern, labels).keys() == family.labels.keys()
        if pattern and not family.is_listed:
            assert write_pattern(read_picks(pattern, families), families) == pattern


def test_two_labels_do_not_take_the_one_that_is_spelt_like_their_pattern():
    labels = ["a", "b", "a|b"]
    families, picks = find_families(labels), Picks(("a", "b"))
    pattern = write_pattern(picks, families)
    assert matched(pattern, labels).keys() == {"a", "b"}
    assert read_picks(pattern, families) == picks


def test_picks_are_read_back_and_a_later_event_keeps_its_columns_apart():
    start = Picks(
        families=(FamilyPick("cue:side=*,n=*", {"n": ("3",)}, {"side": "cued", "n": ""}),)
    )
    answer = Picks(("go (left)", "go (right)"))
    patterns = [write_pattern(own, FAMILIES, position=n) for n, own in ((1, start), (2, answer))]
    assert read_picks(patterns[0], FAMILIES) == start
    assert read_picks(patterns[1], FAMILIES, position=2) == answer
    labels = ["cue:side=left,n=3", "go (right)", "cue:side=right,n=4", "go (left)"]
    trials = find_trials(pd.DataFrame({"onset_s": range(4), "label": labels}), patterns)
    assert trials[["cued", "label_2"]].to_numpy().tolist() == [["left", "go (right)"]]


@pytest.mark.parametrize("written", ["(?i)t[12]", r"T\d|(?P<x>le|ri).*", "go (", "T9"])
def test_a_written_pattern_survives_a_further_pick(written):
    picks = read_picks(written, FAMILIES)
    assert picks == Picks(written=(written,))
    assert write_pattern(picks, FAMILIES) == written
    labels = [*LABELS, "go (", "REST"]
    joined = write_pattern(Picks(("rest",), written=picks.written), FAMILIES)
    assert matched(joined, labels).keys() == {*matched(written, labels), "rest"}


@pytest.mark.parametrize(
    ("pick", "message"),
    [
        (FamilyPick("turn:*,*"), r"Did you mean 'turn:\*,\*,\*'"),
        (FamilyPick("type:*;side:*", {"sides": ["left"]}), "has no field 'sides'"),
        (FamilyPick("type:*;side:*", {"side": ["lft"]}), "Did you mean 'left'"),
        (FamilyPick("type:*;side:*", names={"side": "trial"}), "a column 'trial' already"),
        (FamilyPick("type:*;side:*", names={"side": "a>.*"}), "Use letters, digits and _"),
    ],
)
def test_a_wrong_pick_is_explained(pick, message):
    with pytest.raises(InputError, match=message):
        write_pattern(Picks(families=(pick,)), FAMILIES)
