"""Sorts a run's stages into topics, for the pages and the report alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from analysis.pipeline.registry import all_stages
from analysis.pipeline.topics import Topic

T = TypeVar("T")


def find_topics(recipe: Mapping[str, Any]) -> dict[str, Topic]:
    """The topic of each stage of a stored recipe, by its name in that recipe.

    A stage that declares none takes the topic of the `result` that it works on.
    """
    stages = all_stages()
    # Planning may add a stage that the recipe does not list.
    topics = {name: stage.topic or Topic.OTHER for name, stage in stages.items()}
    of_result: dict[str, Topic] = {}
    for entry in recipe["stages"]:
        if stage := stages.get(entry["stage"]):
            read = (entry.get("settings") or {}).get("result", "")
            topic = stage.topic or of_result.get(read, Topic.OTHER)
            topics[entry.get("name", stage.name)] = topic
            of_result |= {output.name: topic for output in stage.makes}
    return topics


def group_by_topic(
    recipe: Mapping[str, Any], things: Iterable[T], stage_name: Callable[[T], str]
) -> dict[Topic, list[T]]:
    """The topics that have any of these things, in the order of reading. Each keeps its order."""
    topics, found = find_topics(recipe), defaultdict(list)
    for thing in things:
        found[topics.get(stage_name(thing), Topic.OTHER)].append(thing)
    return {topic: found[topic] for topic in Topic if topic in found}
