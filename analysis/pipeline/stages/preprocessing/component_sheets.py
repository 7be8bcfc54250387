"""A sheet for each component. It shows ICLabel's label, so a review never redraws it."""

from collections.abc import Mapping
from typing import Any

from analysis.figures.components import plot_component_sheets
from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class SheetSettings(Settings):
    pass


def _run(step: StepContext, settings: SheetSettings) -> None:
    components = step.input("component_labels").table().merge(step.input("dipoles").table())
    features = step.input("component_features").arrays()
    excerpts = step.input("component_excerpts").arrays()
    rows = components.to_dict("records")
    for index, figure in plot_component_sheets(components, features, excerpts):
        step.save_figure(
            "component_sheet",
            figure,
            item=f"ic{index:03d}",
            caption=_caption(rows[index]),
            interactive=False,
        )
        step.progress((index + 1) / len(rows), f"Component {index + 1} of {len(rows)}")


def _caption(row: Mapping[Any, Any]) -> str:
    label = row["label"]
    return (
        f"Component {row['component']}, which ICLabel takes for {label.replace('_', ' ')} "
        f"({row[f'p_{label}']:.0%}): scalp map, spectrum, label probabilities, an excerpt of its "
        "activity, and its dipole from above, from the right and from behind."
    )


STAGE = Stage(
    name="component_sheets",
    title="Draw component sheets",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=SheetSettings,
    run=_run,
    needs=("component_labels", "dipoles", "component_features", "component_excerpts"),
    makes=(Output("component_sheet", Kind.FIGURE, "Component sheet"),),
    methods=lambda settings, summaries: "",
)
