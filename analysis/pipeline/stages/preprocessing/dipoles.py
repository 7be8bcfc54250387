"""One dipole for each component, in the template head.

The head is a three-layer boundary-element model. Its scalp and inner skull are those of MNE's
fsaverage, whose coordinates (MNI305) lie within a few mm of MNI152. The outer skull is our choice:
5 mm outside the inner, or halfway to the scalp where that is less. Neck electrodes are left out of
the fit.

The model is solved on first use, and kept in `MOBI_CACHE_DIR` or else in the user's cache folder.
It is safe to delete.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.decomposition.activations import get_scalp_part
from analysis.decomposition.dipoles import (
    MIN_CHANNELS,
    SKULL_MARGIN_M,
    fit_dipoles,
    make_unfitted_dipoles,
)
from analysis.decomposition.head_model import SKULL_CONDUCTIVITY, SOFT_TISSUE_CONDUCTIVITY
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.citations import GRAMFORT_2013
from analysis.pipeline.inputs.signals import read_ica
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.recordings import get_neck_channels

_SPARSE_CAP = 16


class DipoleSettings(Settings):
    skull_conductivity: float = setting(
        SKULL_CONDUCTIVITY,
        f"The conductivity of the skull; brain and scalp have {SOFT_TISSUE_CONDUCTIVITY} S/m. "
        "A higher value places dipoles deeper.",
        unit="S/m",
        source="MNE's default",
        ge=0.001,
        le=0.1,
    )
    skull_margin_mm: float = setting(
        1000 * SKULL_MARGIN_M,
        "How near a dipole may come to the inner skull.",
        unit="mm",
        source="MNE's default",
        ge=2,
        le=15,
    )


def _run(step: StepContext, settings: DipoleSettings) -> None:
    ica = read_ica(step)
    maps, channels, positions = get_scalp_part(ica)
    # The head model ends above a neck band.
    on_scalp = np.isin(channels, get_neck_channels(ica.info), invert=True)
    n_channels = int(on_scalp.sum())
    if n_channels < MIN_CHANNELS:
        step.warn(
            f"No dipoles were fitted: {n_channels} scalp channels cannot locate one, and "
            f"{MIN_CHANNELS} are the least. These components cannot be clustered by position.",
            kind="no-dipoles",
            severity=Severity.SERIOUS,
        )
        step.save_table("dipoles", make_unfitted_dipoles(ica.n_components_))
        return
    if n_channels < _SPARSE_CAP:
        step.warn(
            f"With {n_channels} scalp channels a dipole fits almost any map. Take the positions "
            "as rough, and a low residual variance as no sign of a brain source.",
            kind="sparse-cap",
        )
    dipoles = fit_dipoles(
        maps[:, on_scalp],
        positions[on_scalp],
        skull_conductivity=settings.skull_conductivity,
        skull_margin=settings.skull_margin_mm / 1000,
    )
    step.save_table("dipoles", dipoles)
    step.summarize(
        median_residual_variance=dipoles["residual_variance"].median(),
        n_neck_channels=len(on_scalp) - n_channels,
    )


def _methods(settings: DipoleSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    has_neck = any(summary.get("n_neck_channels") for summary in summaries)
    neck = " Electrodes on the neck were left out of the fit." if has_neck else ""
    return (
        "One equivalent dipole was fitted to each component's scalp map by least squares, in a "
        "three-layer boundary-element model of the fsaverage head (642 vertices a layer; "
        f"{SOFT_TISSUE_CONDUCTIVITY:g} S/m for brain and scalp, {settings.skull_conductivity:g} "
        "S/m for the skull) solved with MNE-Python (Gramfort et al. 2013). Dipoles were kept "
        f"at least {settings.skull_margin_mm:g} mm inside the inner skull. Positions are in MNI "
        f"coordinates.{neck}"
    )


STAGE = Stage(
    name="dipoles",
    title="Fit dipoles",
    topic=Topic.COMPONENTS,
    scope=Scope.PARTICIPANT,
    version=1,
    settings=DipoleSettings,
    run=_run,
    needs=("ica",),
    makes=(Output("dipoles", Kind.TABLE, "Dipoles", internal=True),),
    methods=_methods,
    quick=True,
    citations=(GRAMFORT_2013,),
)
