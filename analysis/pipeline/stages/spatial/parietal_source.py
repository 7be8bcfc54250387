"""The mean scalp map of everyone's parietal components, and its sLORETA image.

These are Figures 3B and 3C of Snider et al. (2013). The image has no threshold of significance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.clustering.anatomy import convert_mni_to_talairach, find_gray_matter
from analysis.clustering.naming import TEMPLATE_ERROR_MM, locate_dipoles
from analysis.decomposition.parietal import average_scalp_maps
from analysis.decomposition.sloreta import MIN_CHANNELS, compute_sloreta
from analysis.figures.spatial_theta import plot_source_image
from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic


class ParietalSourceSettings(Settings):
    spacing_mm: float = setting(
        7.0, "The distance between voxels.", unit="mm", source="our choice", ge=4, le=20
    )
    regularization: float = setting(
        0.01, "As a share of the lead field's mean power.", source="our choice", gt=0
    )


def _run(step: StepContext, settings: ParietalSourceSettings) -> None:
    found = [(one.unit.participant, one.arrays()) for one in step.inputs("parietal_weights")]
    caps = [arrays["channel_names"].tolist() for _, arrays in found]
    names = sorted(set.intersection(*map(set, caps))) if caps else []
    if len(names) < MIN_CHANNELS:
        step.warn(
            f"There is no sLORETA image: the {len(caps)} cap placements with a parietal component "
            f"share {len(names)} electrodes, and it needs {MIN_CHANNELS}.",
            kind="too-few-channels",
        )
        return
    for name in sorted(set().union(*caps) - set(names)):
        step.exclude("channel", name, "Not everyone has it, so it is not in the mean map.")
    mean, positions = average_scalp_maps(found, names)
    n_people = len({participant for participant, _ in found})
    image = compute_sloreta(
        mean, positions, spacing_mm=settings.spacing_mm, regularization=settings.regularization
    )
    peak = pd.DataFrame([image.peak_mni], columns=["x_mni", "y_mni", "z_mni"])
    peak = peak.join(find_gray_matter(convert_mni_to_talairach(image.peak_mni)))
    step.save_table(
        "sloreta_peak", peak.assign(participants=n_people, **vars(locate_dipoles(image.peak_mni)))
    )
    step.save_arrays("sloreta_image", vars(image))
    step.save_figure(
        "sloreta",
        plot_source_image(mean, positions, image.positions_mni, image.power, n=n_people),
        caption="Each view shows the largest value along the line of sight. The cross is the peak.",
    )
    step.summarize(participants=n_people, channels=len(names))


def _methods(settings: ParietalSourceSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    if not (found := summaries[0]):
        return ""
    return (
        f"The parietal maps were averaged within and then over {found['participants']} "
        f"participants at {found['channels']} shared electrodes, and imaged by sLORETA "
        f"(Pascual-Marqui 2002) on a {settings.spacing_mm:g} mm grid in a three-layer template "
        f"head (regularization {settings.regularization:g}). The peak's anatomical name is "
        f"approximate, and allows a median error of {TEMPLATE_ERROR_MM:g} mm for that head."
    )


STAGE = Stage(
    name="parietal_source",
    title="Source of the parietal components",
    topic=Topic.COMPONENTS,
    scope=Scope.GROUP,
    version=2,
    settings=ParietalSourceSettings,
    run=_run,
    needs=("parietal_weights",),
    makes=(
        Output("sloreta", Kind.FIGURE, "Mean parietal component and its sLORETA image"),
        Output("sloreta_peak", Kind.TABLE, "Peak of the sLORETA image"),
        Output("sloreta_image", Kind.ARRAY, "sLORETA image"),
    ),
    methods=_methods,
    citations=(
        "Pascual-Marqui RD (2002). Standardized low-resolution brain electromagnetic tomography "
        "(sLORETA): technical details. Methods and Findings in Experimental and Clinical "
        "Pharmacology 24 Suppl D:5–12.",
    ),
)
