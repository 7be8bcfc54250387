"""The table of components, in which a reviewer's label replaces ICLabel's.

Reviews enter a run here and nowhere else, so a changed label repeats only this and what follows.

A review belongs to one decomposition. After a repeated ICA it is kept where the component has the
same variance and label probabilities.

Beside `label` and the columns of `fit_dipoles`, the table has:

- `p_brain` and so on, which are ICLabel's probabilities, and `iclabel_label`, the most probable
  class;
- `variance_explained`, the share of the variance of all components' projections, at 1–100 Hz and
  outside bad segments;
- `reviewed` and `review_reason`, and `moved_out`, which says why a reviewer moved it out of the
  clusters;
- where people walked, `step_locking_score`, `step_power_score` and `step_locked`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from statistics import mean
from typing import Any

import pandas as pd

from analysis.decomposition.reviews import apply_reviews, is_same_component, list_reviews
from analysis.figures.components import plot_component_maps
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.locking import LOCKED
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, Supply, SupplyRequest
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class ComponentSettings(Settings):
    pass


def _supply(settings: ComponentSettings, request: SupplyRequest) -> Supply:
    (decomposition,) = request.input_keys["ica"]
    reviews = request.study.reviews
    own = [
        {"component": component, "label": review.label, "reason": review.reason}
        | ({} if review.moved_out is None else {"moved_out": review.moved_out})
        for component, review in sorted(reviews.get(decomposition, {}).items())
    ]
    of_others = [
        {"component": component, **asdict(review)}
        for key, reviewed in reviews.items()
        for component, review in sorted(reviewed.items())
        if key != decomposition and review.folder == request.unit.folder
    ]
    return Supply(values={"reviews": own} | ({"other_reviews": of_others} if of_others else {}))


def _read_reviews(step: StepContext, automatic: pd.DataFrame) -> list[Mapping[str, Any]]:
    """Those of this ICA come last, and so hold over those of an ICA that found the same."""
    own, others = step.supplied["reviews"], step.supplied.get("other_reviews", [])
    alike = [r for r in others if is_same_component(automatic, r["component"], r["fingerprint"])]
    if others and not alike and not own:
        step.warn(
            "This participant's reviewed labels belong to an ICA that gave other components, so "
            "they are not used. Review these components too.",
            kind="unused-reviews",
        )
    exported = (found.table() for found in step.available.get("exported_labels", ()))
    return [*(review for table in exported for review in list_reviews(table)), *alike, *own]


def _run(step: StepContext, settings: ComponentSettings) -> None:
    automatic = step.input("component_labels").table().merge(step.input("dipoles").table())
    for scores in step.available.get("component_scores", ()):
        automatic = automatic.merge(scores.table(), on="component")
    components = apply_reviews(automatic, _read_reviews(step, automatic))
    if LOCKED in components:
        # A reviewer who has seen the scores and says brain has the last word.
        components[LOCKED] &= ~(components["reviewed"] & (components["label"] == "brain"))
    step.save_table("components", components)
    for component, reason in components[["component", "moved_out"]].itertuples(index=False):
        if reason:
            step.exclude("component", f"IC {component}", f"Moved out of the clusters: {reason}")
    features = step.input("component_features").arrays()
    step.save_figure(
        "component_maps",
        plot_component_maps(components, features["scalp_maps"], features["positions"]),
        caption="Each component's scalp map and label, seen from above with the nose up.",
    )
    n_brain = (components["label"] == "brain").sum()
    if not n_brain:
        step.warn(
            "No component is labelled brain. Look at the component sheets, and check the "
            "channel names and electrode positions.",
            kind="no-brain-components",
            severity=Severity.SERIOUS,
        )
    step.summarize(
        n_components=len(components),
        n_brain_components=n_brain,
        n_reviewed=components["reviewed"].sum(),
        n_relabelled=(components["label"] != components["iclabel_label"]).sum(),
    )


def _methods(settings: ComponentSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not summaries:
        return ""
    brain = [summary["n_brain_components"] for summary in summaries]
    total, reviewed, relabelled = (
        sum(summary[name] for summary in summaries)
        for name in ("n_components", "n_reviewed", "n_relabelled")
    )
    review = (
        f"On review of {reviewed} of the components, the label was changed for {relabelled}. "
        if reviewed
        else ""
    )
    spread = (
        f" ({mean(brain):.1f} per decomposition, range {min(brain)}–{max(brain)})"
        if len(brain) > 1
        else ""
    )
    return f"{review}Of {total} components, {sum(brain)} were labelled brain{spread}."


STAGE = Stage(
    name="components",
    title="List components",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=ComponentSettings,
    run=_run,
    needs=("ica", "component_labels", "dipoles", "component_features"),
    # Further columns from an earlier stage. The review page shows those that end in "_score".
    uses=("component_scores", "exported_labels"),
    makes=(
        Output("components", Kind.TABLE, "Components"),
        Output("component_maps", Kind.FIGURE, "Scalp maps of all components"),
    ),
    methods=_methods,
    quick=True,
    supply=_supply,
)
