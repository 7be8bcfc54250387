"""The order in which conditions are shown."""

from itertools import permutations

import pandas as pd

from analysis.trials.order import find_order, join_orders, read_listed_levels

SPEEDS = ["stand", "slow", "normal"]


def test_conditions_keep_the_order_in_which_everyone_met_them():
    order = find_order([SPEEDS * 2, ["stand", "normal"], ["slow", "normal"]])
    assert order.sort(sorted(SPEEDS)) == SPEEDS


def test_the_recipe_outranks_the_study():
    order = find_order([SPEEDS[::-1]], [["stand", "slow", "fast"]])
    assert order.sort(sorted(SPEEDS)) == SPEEDS


def test_a_list_that_shares_one_name_with_a_factor_leaves_it_alone():
    assert find_order([["sit", "stand"]], [SPEEDS]).sort(["stand", "sit"]) == ["sit", "stand"]


def test_counterbalanced_conditions_go_by_name_whoever_comes_first():
    people = [["rest", "b10", "b9"], ["rest", "b9", "b10"], ["rest", "b10"]]
    for turn in permutations(people):
        order = join_orders(find_order([own]) for own in turn)
        assert order.sort(turn[0] + turn[1]) == ["rest", "b9", "b10"]


def test_numbers_go_by_size_however_they_were_met():
    order = find_order([["90", "-30", "7.5", "120"]])
    assert order.sort(["120", "-30", "7.5", "90"]) == ["-30", "7.5", "90", "120"]


def test_crossed_conditions_go_by_each_factor():
    order = find_order([SPEEDS], read_listed_levels(["start_(?P<lighting>light|dark)_(?P<s>.+)"]))
    wanted = [f"{lighting}/{speed}" for lighting in ("light", "dark") for speed in SPEEDS]
    assert order.sort(sorted(wanted)) == wanted


def test_a_table_keeps_its_groups_and_the_order_of_what_is_no_condition():
    def cross(conditions):
        cells = [["02", "01"], conditions, ["theta", "alpha"]]
        return pd.MultiIndex.from_product(cells, names=["participant", "condition", "band"])

    table = cross(sorted(SPEEDS)).to_frame(index=False)
    arranged = find_order([SPEEDS]).arrange(table)
    assert arranged.to_numpy().tolist() == list(map(list, cross(SPEEDS)))
    assert find_order([]).arrange(table) is table
