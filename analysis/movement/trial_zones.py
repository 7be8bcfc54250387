"""Behaviour in each zone of a maze: by trial, by participant, and over a group (Delaux 2021)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.movement.kinematics import Kinematics
from analysis.movement.routes import list_stretches
from analysis.movement.zone_measures import measure_facing_offset, measure_zones
from analysis.statistics.within_person import CellErrors, describe_paired_means
from analysis.trials.sequences import read_latencies

_KEYS = ["recording", "trial", "condition"]
_MEASURES = ("speed_m_s", "head_rotation_sd_deg")


@dataclass(frozen=True)
class ZoneProfile:
    """A group's behaviour along the route, as in Delaux's Figure S2.

    Attributes:
        ends_s: By zone, in the route's order: the sum of the median durations up to its end.
        measures: For speed_m_s and head_rotation_sd_deg, the `mean` and its `sem` by condition and
            zone.
        errors: What kind of error each `sem` is.
        visible_percent: The mean, with a row for each landmark and condition, and a column for
            each zone.
        n: The number of participants.
    """

    ends_s: pd.Series
    measures: Mapping[str, pd.DataFrame]
    errors: Sequence[CellErrors]
    visible_percent: pd.DataFrame
    n: int


def measure_trial_zones(
    routes: pd.DataFrame,
    kinematics: Mapping[str, Kinematics],
    sequence: Sequence[str],
    landmarks: Mapping[str, np.ndarray],
    *,
    field_of_view_deg: float = 110.0,
    facing_deg: float = 0.0,
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Apply `measure_zones` to each kept trial, in whichever recording it lies.

    Args:
        routes: The rows of `tabulate_routes`, of which at least one is kept.
        kinematics: The head's motion, by the recording's name.
        sequence: The zones in order, as for `follow_routes`.
        landmarks: By name, a point of shape (2,): x and y in m.
        field_of_view_deg: The whole horizontal field of view.
        facing_deg: Where the face points in the tracked body's own axes, anticlockwise from x.

    Returns:
        A row for each trial and zone, with duration_s, speed_m_s and head_rotation_sd_deg. A row
        for each of those and each landmark, with visible_percent. The mean angle in degrees from
        the face to the direction of walking, which is NaN without an orientation.
    """
    stretches = pd.DataFrame({"zone": list_stretches(sequence)})
    zones, sights, offset = [], [], 0j
    for name, own in routes[routes["kept"]].groupby("recording", sort=False):
        body = kinematics[str(name)]
        events_s = own[["onset_s"]].to_numpy() + read_latencies(own).to_numpy()
        found = measure_zones(
            body, events_s, landmarks, field_of_view_deg=field_of_view_deg, facing_deg=facing_deg
        )
        offset += measure_facing_offset(body, events_s[:, [1, -1]], facing_deg=facing_deg)
        rows = own[_KEYS].merge(stretches, how="cross")
        values = {measure: getattr(found, measure).ravel() for measure in _MEASURES}
        zones.append(rows.assign(duration_s=np.diff(events_s).ravel(), **values))
        for landmark, percent in found.visible_percent.items():
            sights.append(rows.assign(landmark=landmark, visible_percent=percent.ravel()))
    columns = [*_KEYS, "zone", "landmark", "visible_percent"]
    seen = pd.concat(sights, ignore_index=True) if sights else pd.DataFrame(columns=columns)
    offset_deg = float(np.angle(offset, deg=True)) if offset else np.nan
    return pd.concat(zones, ignore_index=True), seen, offset_deg


def average_zones(
    people: pd.DataFrame, zones: pd.DataFrame, sights: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each participant's means by condition and zone, of the tables of `measure_trial_zones`.

    `people` has a row for each participant, whose columns are kept. Durations are medians.
    """
    cell = [*people.columns, "condition", "zone"]
    by_zone = people.merge(zones).groupby(cell, sort=False, as_index=False)
    by_landmark = people.merge(sights).groupby([*cell, "landmark"], sort=False, as_index=False)
    means = {measure: (measure, "mean") for measure in _MEASURES}
    return (
        by_zone.agg(trials=("trial", "size"), duration_s=("duration_s", "median"), **means),
        by_landmark.agg(visible_percent=("visible_percent", "mean")),
    )


def compute_zone_profile(means: pd.DataFrame, visibility: pd.DataFrame) -> ZoneProfile:
    """Average the two tables of `average_zones` over their participants."""
    percent = visibility.groupby(["landmark", "condition", "zone"])["visible_percent"].mean()
    found = {name: describe_paired_means(means, name, "condition", "zone") for name in _MEASURES}
    return ZoneProfile(
        ends_s=means.groupby("zone", sort=False)["duration_s"].median().cumsum(),
        measures={name: table for name, (table, _) in found.items()},
        errors=[own for _, errors in found.values() for own in errors],
        visible_percent=percent.unstack("zone").reindex(visibility["landmark"].unique(), level=0),
        n=means["participant"].nunique(),
    )
