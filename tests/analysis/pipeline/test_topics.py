"""Topics follow from the stages' declarations, in any recipe."""

from analysis.pipeline.recipe import load_recipe
from analysis.pipeline.registry import all_stages
from analysis.pipeline.reporting.by_topic import find_topics, group_by_topic
from analysis.pipeline.topics import Topic


def test_only_the_test_of_a_table_declares_no_topic():
    assert [name for name, stage in all_stages().items() if not stage.topic] == ["statistics"]


def test_the_test_of_a_result_stands_beside_that_result():
    topics = find_topics(load_recipe("heading-change").to_document())
    assert topics["absolute_error"] == topics["turn_means"] == Topic.BEHAVIOUR
    assert topics["ssq"] == Topic.QUESTIONNAIRES


def test_a_users_recipe_is_grouped_in_the_order_of_reading():
    stages = [
        {"stage": "statistics", "name": "mood", "settings": {"table": "participants"}},
        {"stage": "band_power", "settings": {}},
        {"stage": "statistics", "name": "alpha", "settings": {"result": "band_power"}},
        {"stage": "since_removed", "settings": {}},
    ]
    names = ["mood", "band_power", "alpha", "since_removed", "import"]
    assert list(group_by_topic({"stages": stages}, names, str).items()) == [
        (Topic.QUALITY, ["import"]),
        (Topic.POWER, ["band_power", "alpha"]),
        (Topic.OTHER, ["mood", "since_removed"]),
    ]
