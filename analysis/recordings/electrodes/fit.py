"""Fit electrodes, in any unit and axes, onto the template scalp.

The method is ours. Shape cannot tell left-handed from right-handed axes, nor front from back on a
symmetric ball. The neck's electrodes are those behind the ears that lie below the scalp or stand
off it, with the low members of their bank of names.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from analysis.recordings.axes import axes_matrix
from analysis.recordings.eeg.names import match_keys, standard_names
from analysis.recordings.electrodes.files import Electrodes
from analysis.recordings.electrodes.orientation import (
    align_above,
    align_either_hand,
    align_hand,
    align_sphere,
    fit_sphere,
    is_ball,
    score_turns,
    spans_plane,
    spans_space,
    transform,
)
from analysis.recordings.electrodes.outline import (
    MIDDLE,
    covers_head,
    find_twins,
    measure_front_edge,
)
from analysis.recordings.electrodes.template import (
    template_fiducials,
    template_positions,
    template_scalp,
)
from analysis.recordings.problems import RecordingError

Orientation = Literal["names", "fiducials", "axes", "shape"]

_FEWEST_FOR_SHAPE = 8
# What each kind of evidence may be off by. They weigh the terms of the fit.
_SURFACE_M, _LANDMARK_M, _ROTATION_RAD, _STRETCH = 0.003, 0.005, 0.12, 0.15
# A cap's front edge counts about as much as the whole shape of the head does for the pitch.
_TWIN_M, _EDGE_RAD = 0.005, 0.5
_TRIED_PITCHES_RAD = np.radians([0, -25, 25])
# A landmark nearer than this to the axis through the ears says little about the pitch.
_LEVER_M = 0.05
_SAME_PLACE_M = 1e-5
_OFF_SCALP_M = 0.015
# In the head frame the inion lies near z = 0.02, and the lowest 10-05 row just under z = -0.01.
_NECK_BELOW_M, _BAND_BELOW_M = -0.025, 0.04
_USUAL_AXES = ("RAS", "ALS")
# In the units of `score_turns`: a millimetre of misfit to the scalp, a tie, and a clear lead.
_PER_MM, _TIE, _CLEAR = 0.15, 0.01, 0.15


@dataclass(frozen=True)
class ElectrodeFit:
    names: tuple[str, ...]
    # Electrodes × 3, in metres in the head frame: after scaling and turning, and on the scalp.
    fitted: np.ndarray
    positions: np.ndarray
    is_neck: np.ndarray
    # What told front from back and left from right.
    oriented_by: Orientation
    mirrored: bool
    # How far the tilt may be off: the widest disagreement between the fit and the file's axes or
    # the cap's front edge. It is 0 where landmarks fix the tilt, and None where nothing tests it.
    tilt_doubt_degrees: float | None = 0.0

    @property
    def distances_m(self) -> np.ndarray:
        return np.linalg.norm(self.fitted - self.positions, axis=1)

    @property
    def median_distance_mm(self) -> float:
        return 1000 * float(np.median(self.distances_m[~self.is_neck]))


def fit_electrodes(electrodes: Electrodes, *, neck: Collection[str] = ()) -> ElectrodeFit:
    """Turn, move and stretch the electrodes onto the scalp, then project them onto it.

    The start comes from standard names and named landmarks, else fiducials, else the declared
    axes, else the shape of the cap. A digitizer's frame can lie at any tilt to the head, so in
    the last two cases the tilt comes from the cap's shape, its symmetry and its front edge.
    A neck band is found, and takes no part in the fit; `neck` names known members.
    """
    names = tuple(electrodes.positions)
    points = np.array(list(electrodes.positions.values()))
    places = template_positions() | template_fiducials()
    standard = [
        electrodes.landmarks.get(name, known)
        for name, known in zip(names, standard_names(names), strict=True)
    ]
    if (placed := _find_on_template(electrodes, points)) is not None:
        is_neck = _find_neck(placed, names) & np.array([name is None for name in standard])
        is_neck |= np.array([name in neck for name in names])
        return ElectrodeFit(names, placed, placed, is_neck, "fiducials", False, 0.0)
    named = [(p, places[n]) for p, n in zip(points, standard, strict=True) if n]
    fiducials = [(p, places[role]) for role, p in electrodes.fiducials.items()]
    pairs = np.array(named + fiducials).reshape(-1, 2, 3)

    oriented_by: Orientation
    can_tell_shape = len(points) >= _FEWEST_FOR_SHAPE and spans_space(points)
    if len(named) >= 4 and spans_space(pairs[:, 1]):
        oriented_by, start = "names", align_either_hand(pairs[:, 0], pairs[:, 1])
    elif len(fiducials) == 3:
        oriented_by, start = "fiducials", align_above(pairs[-3:, 0], pairs[-3:, 1], points)
    elif not can_tell_shape:
        raise RecordingError(
            f"The {len(points)} positions in {electrodes.source} are too few or too flat to fit "
            "to a head. Add the nasion, LPA and RPA to them, or set the override cap.",
            "electrodes-unfit",
        )
    elif electrodes.axes:
        oriented_by, start = "axes", align_sphere(points, axes_matrix(electrodes.axes))
    else:
        oriented_by, start = "shape", align_sphere(points, _guess_axes(points))
    has_landmarks = oriented_by in ("names", "fiducials")
    is_upright = np.abs(start[:, :3]).max(axis=1).min() > 0.95 * np.linalg.norm(start[0, :3])
    is_drawn = can_tell_shape and is_upright and is_ball(points)
    if oriented_by != "names" and is_drawn and not electrodes.landmarks:
        pairs, has_landmarks = _ball_landmarks(points, start), True
        start = align_either_hand(pairs[:, 0], pairs[:, 1])
    elif not has_landmarks and len(pairs) >= 3 and spans_plane(pairs[:, 1]):
        start = align_hand(pairs[:, 0], pairs[:, 1], int(np.sign(np.linalg.det(start[:, :3]))))

    started, anchors = transform(start, points), transform(start, pairs[:, 0])
    by_outline = not has_landmarks and covers_head(started)
    twins = find_twins(started) if by_outline else None
    known = np.array([name in neck for name in names])
    can_be_neck = np.array([name is None for name in standard])
    is_neck = known
    for _ in range(3):
        fitted = _refine(started, ~is_neck, anchors, pairs[:, 1], twins)
        found = known | (can_be_neck & _find_neck(fitted, names))
        if np.array_equal(found, is_neck) or (~found).sum() < 3:
            break
        is_neck = found
    mirrored = bool(np.linalg.det(start[:, :3]) < 0)
    positions = template_scalp().project(fitted)
    doubt: float | None = 0.0
    if not has_landmarks and not np.any(np.hypot(*(pairs[:, 1] - MIDDLE).T[1:]) > _LEVER_M):
        doubt = _measure_doubt(started[~is_neck], fitted[~is_neck]) if by_outline else None
    return ElectrodeFit(names, fitted, positions, is_neck, oriented_by, mirrored, doubt)


def _find_on_template(electrodes: Electrodes, points: np.ndarray) -> np.ndarray | None:
    """The positions of a cap that was fitted here before, which a second fit would move."""
    if len(electrodes.fiducials) < 3 or electrodes.landmarks:
        return None
    own = np.array(list(electrodes.fiducials.values()))
    if not np.cross(own[1] - own[0], own[2] - own[0]).any():
        return None
    wanted = np.array([template_fiducials()[role] for role in electrodes.fiducials])
    matrix = align_above(own, wanted, points)
    if np.abs(transform(matrix, own) - wanted).max() > _SAME_PLACE_M:
        return None
    placed = transform(matrix, points)
    is_on_scalp = np.median(np.abs(template_scalp().height(placed))) < _SAME_PLACE_M
    return placed if is_on_scalp and np.linalg.det(matrix[:, :3]) > 0 else None


def fits_better_turned(positions: np.ndarray) -> bool:
    """Whether positions that are meant to be in RAS look clearly more like a cap in other axes."""
    (own, turn), *others = score_turns(positions)
    score, other = min(others, key=lambda entry: entry[0])
    if score >= own:
        return False
    return score + _misfit(positions, other) < own + _misfit(positions, turn) - _CLEAR


def _guess_axes(points: np.ndarray) -> np.ndarray:
    """The turn to RAS. The cap's outline finds the top; the head's shape also finds the front."""
    usual = [axes_matrix(letters) for letters in _USUAL_AXES]

    def total(entry: tuple[float, np.ndarray]) -> float:
        score, turn = entry
        rank = next((i for i, known in enumerate(usual) if np.array_equal(turn, known)), len(usual))
        return score + _misfit(points, turn) + _TIE * rank

    return min(sorted(score_turns(points), key=lambda entry: entry[0])[:4], key=total)[1]


def _misfit(points: np.ndarray, turn: np.ndarray) -> float:
    if is_ball(points):
        return 0.0
    started, none = transform(align_sphere(points, turn), points), np.empty((0, 3))
    heights = template_scalp().height(_refine(started, np.ones(len(points), bool), none, none))
    return _PER_MM * float(np.minimum(np.abs(heights) * 1000, 8).mean())


def _ball_landmarks(points: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Makers of caps draw them on a ball with Cz at its pole and Fpz, T7 and Oz on its equator."""
    centre, radius = fit_sphere(points)
    # The ball's own axes that point right, forward and up.
    right, forward, up = (np.sign(row) * (np.abs(row) == np.abs(row).max()) for row in start[:, :3])
    directions = {"T8": right, "T7": -right, "Fpz": forward, "Oz": -forward, "Cz": up}
    return np.array([(centre + radius * d, template_positions()[n]) for n, d in directions.items()])


def _refine(
    points: np.ndarray,
    used: np.ndarray,
    anchors: np.ndarray,
    targets: np.ndarray,
    twins: np.ndarray | None = None,
) -> np.ndarray:
    """With `twins`, even none, the cap's outline holds the rotation, and the start does not."""
    scalp = template_scalp()
    if twins is not None:
        twins = twins[used[twins].all(axis=1)]

    def move(values: np.ndarray, moved: np.ndarray) -> np.ndarray:
        turned = (moved - MIDDLE) @ Rotation.from_rotvec(values[:3]).as_matrix().T
        return turned * np.exp(values[3:6]) + MIDDLE + values[6:] / 10

    def residuals(values: np.ndarray) -> np.ndarray:
        moved = move(values, points)
        # Stray electrodes pull no harder than those a few millimetres off.
        heights = _soften(scalp.height(moved[used]) / _SURFACE_M, 2)
        misses = (move(values, anchors) - targets).ravel() / _LANDMARK_M
        # A head is nearly a ball, so its surface alone hardly fixes the rotation.
        if twins is None:
            upright = values[:3] / _ROTATION_RAD
        else:
            uneven = (moved[twins[:, 0]] - moved[twins[:, 1]] * [-1, 1, 1]).ravel() / _TWIN_M
            edge = _soften(np.array([measure_front_edge(moved[used])]) / _EDGE_RAD, 0.3)
            upright = np.concatenate([uneven / np.sqrt(max(len(twins), 1)), edge])
        return np.concatenate(
            [
                heights / np.sqrt(len(heights)),
                misses / np.sqrt(max(len(anchors), 1)),
                upright,
                (values[3:6] - values[3:6].mean()) / _STRETCH,
            ]
        )

    pitches = (0,) if twins is None else _TRIED_PITCHES_RAD
    starts = (np.array([pitch, *np.zeros(8)]) for pitch in pitches)
    fits = (least_squares(residuals, start, max_nfev=20, ftol=1e-5) for start in starts)
    return move(min(fits, key=lambda fit: fit.cost).x, points)


def _soften(residuals: np.ndarray, knee: float) -> np.ndarray:
    """Their squares then grow only linearly beyond the knee."""
    return residuals / (1 + (residuals / knee) ** 2) ** 0.25


def _measure_doubt(started: np.ndarray, fitted: np.ndarray) -> float:
    turn = Rotation.align_vectors(fitted - fitted.mean(axis=0), started - started.mean(axis=0))[0]
    return float(np.degrees(max(turn.magnitude(), abs(measure_front_edge(fitted)))))


def _find_neck(positions: np.ndarray, names: Sequence[str]) -> np.ndarray:
    is_behind_ears, z = positions[:, 1] < 0, positions[:, 2]
    is_low = z < _BAND_BELOW_M
    is_off_scalp = template_scalp().height(positions) > _OFF_SCALP_M
    neck = is_behind_ears & is_low & ((z < _NECK_BELOW_M) | is_off_scalp)
    # A band's top row touches the cap's lowest. Where it has its own bank of names, they decide.
    banks = np.array([re.sub(r"(?<!\d)\d+$", "", key) for key in match_keys(names)])
    bands = [bank for bank in set(banks[neck]) if neck[banks == bank].mean() > 0.5]
    return (is_low & np.isin(banks, bands)) | (neck & is_off_scalp) if bands else neck
