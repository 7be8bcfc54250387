"""Anatomical names with their uncertainty, from the dipoles' spread and the template's error."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis.clustering.anatomy import convert_mni_to_talairach, list_regions

# The median distance of a fitted dipole from its source, which is our choice. Akalin Acar and
# Makeig (2013) found 4 to 6 mm with their best template, 12.4 mm of shift with a wrong conductivity
# of the skull, and about 20 mm at the base of the brain.
TEMPLATE_ERROR_MM = 12.0
# The median length of a vector of three standard normal values.
_MEDIAN_LENGTH = 1.538
_MOST_LISTED, _LEAST_LISTED = 4, 0.05
# The share of a region that one hemisphere needs, for the name to give a side.
_ONE_SIDED = 2 / 3
DEEP = (
    "This position is deep, below the cerebral cortex. It is unlikely to be the true source, since "
    "scalp EEG comes mostly from the cortex."
)
# The name of a region of interest that the user has not named.
UNNAMED_ROI = "main"


@dataclass(frozen=True)
class Location:
    """Where some dipoles' sources may lie. The fields are columns of result tables.

    Attributes:
        name: Short and hedged, as in "near left precuneus".
        likely_regions: The likeliest regions with their shares, as text.
        uncertainty_mm: The dipoles' mean distance from their centroid and the template's error,
            added in quadrature.
        is_deep: Whether the gray matter nearest to the centroid, or most of the shares, lies
            outside the cerebral cortex.
        location_note: The sentence that goes with a deep centroid, and otherwise empty.
    """

    name: str
    likely_regions: str
    uncertainty_mm: float
    is_deep: bool
    location_note: str


def estimate_region_shares(mni: ArrayLike, *, weights: ArrayLike | None = None) -> pd.DataFrame:
    """Estimate which share of some dipoles' sources lies in each region of the Talairach atlas.

    Each source is taken to lie in gray matter, at a normally distributed offset from its dipole
    whose median length is 12 mm. The shares are a guide to the uncertainty of a name, and not
    calibrated probabilities: few electrodes or a poor map give larger errors.

    Args:
        mni: Shape (dipoles, 3), or (3,) for one, in MNI mm.
        weights: Shape (dipoles,): how much each counts. By default all count alike.

    Returns:
        A row for each hemisphere and region, with is_cortex and its share. The shares sum to 1,
        and the largest comes first.

    Source:
        The atlas of Lancaster et al. (2000). The error is our choice, within the range of Akalin
        Acar and Makeig (2013), Brain Topography 26, 378–396.
    """
    voxels, labels, regions = list_regions()
    dipoles = np.atleast_2d(convert_mni_to_talairach(mni))
    variance = (TEMPLATE_ERROR_MM / _MEDIAN_LENGTH) ** 2
    shares = []
    for dipole in dipoles:
        squares = np.sum((voxels - dipole) ** 2, axis=1)
        density = np.exp((squares.min() - squares) / (2 * variance))
        shares.append(np.bincount(labels, density, len(regions)) / density.sum())
    share = np.average(shares, axis=0, weights=None if weights is None else np.asarray(weights))
    table = regions.assign(share=share)
    return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)


def locate_dipoles(mni: ArrayLike, *, participants: Sequence[str] | None = None) -> Location:
    """For dipoles × 3 in MNI mm. Each participant counts once, however many are theirs."""
    positions = np.atleast_2d(np.asarray(mni, dtype=float))
    counts = Counter(participants or ())
    weights = [1 / counts[who] for who in participants] if participants else None
    shares = estimate_region_shares(positions, weights=weights)
    centroid = positions.mean(axis=0)
    listed = shares.head(_MOST_LISTED)
    listed = listed[listed["share"] >= min(_LEAST_LISTED, listed["share"].max())]
    cortex, outside = shares[shares["is_cortex"]], shares[~shares["is_cortex"]]
    is_deep = not _is_in_cortex(centroid) or bool(outside["share"].sum() > 0.5)
    return Location(
        name=f"deep, near {_name_likeliest(outside)}"
        if is_deep
        else f"near {_name_likeliest(cortex)}",
        likely_regions=", ".join(
            f"{side} {region} {share:.0%}" for side, region, _, share in listed.to_numpy()
        ),
        uncertainty_mm=math.hypot(
            np.linalg.norm(positions - centroid, axis=1).mean(), TEMPLATE_ERROR_MM
        ),
        is_deep=is_deep,
        location_note=DEEP if is_deep else "",
    )


def complete_names(names: Sequence[str], rois: Sequence[str]) -> list[str]:
    """Put each cluster's region of interest first, and add a letter to names that repeat."""
    full = [
        name if roi in ("", UNNAMED_ROI) else f"{roi} ({name})"
        for name, roi in zip(names, rois, strict=True)
    ]
    counts, seen = Counter(full), Counter[str]()
    for index, name in enumerate(full):
        if counts[name] > 1:
            repeats, letter = divmod(seen[name], len(ascii_uppercase))
            full[index] = f"{name} {ascii_uppercase[letter] * (repeats + 1)}"
            seen[name] += 1
    return full


def hedge_stored_names(clusters: pd.DataFrame) -> pd.DataFrame:
    """A table of clusters, also one of release 0.1.0, which named each centroid as a fact."""
    if "likely_regions" in clusters or "name" not in clusters:
        return clusters
    is_brain = clusters["kind"] == "brain"
    centroids = clusters[["x_mni", "y_mni", "z_mni"]].to_numpy()
    is_deep = [
        brain and not _is_in_cortex(at) for brain, at in zip(is_brain, centroids, strict=True)
    ]
    hedges = np.where(is_deep, "deep, near ", np.where(is_brain, "near ", ""))
    names = [hedge + name for hedge, name in zip(hedges.tolist(), clusters["name"], strict=True)]
    return clusters.assign(
        name=complete_names(names, clusters["roi"].fillna("").tolist()),
        location_note=np.where(is_deep, DEEP, ""),
    )


def describe_location(cluster: Mapping[Any, Any]) -> str:
    """For a row of a table with the columns of `Location`. Empty for a control cluster."""
    if not cluster["likely_regions"]:
        return ""
    return (
        f"Likely regions: {cluster['likely_regions']}. The position is uncertain by about "
        f"{cluster['uncertainty_mm']:.0f} mm.\n{cluster['location_note']}"
    ).strip()


def _is_in_cortex(mni: ArrayLike) -> bool:
    """Whether the nearest gray matter is cerebral cortex."""
    voxels, labels, regions = list_regions()
    squares = np.sum((voxels - convert_mni_to_talairach(mni)) ** 2, axis=1)
    return bool(regions["is_cortex"].iloc[int(labels[squares.argmin()])])


def _name_likeliest(shares: pd.DataFrame) -> str:
    region = shares.groupby("region")["share"].sum().idxmax()
    sides = shares[shares["region"] == region]
    is_one_sided = sides["share"].iloc[0] >= _ONE_SIDED * sides["share"].sum()
    return f"{sides['hemisphere'].iloc[0]} {region}" if is_one_sided else str(region)
