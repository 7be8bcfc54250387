"""What walking puts into the EEG (Gwin et al. 2010; Kline et al. 2015; Jacobsen et al. 2021)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt
from scipy.spatial.distance import cdist

from analysis.simulation import waveforms
from analysis.simulation.eeg import MICROVOLT
from analysis.simulation.gait import Gait, record_imu, shake_body
from analysis.simulation.head import CENTRE, normalize
from analysis.simulation.ocular import EOG_POSITIONS
from analysis.simulation.streams import ExtraChannel, MotionStream

_PEAK_TO_PEAK_UV = (30.0, 70.0)
_MUSCLE_UV = 4.0
_N_PATTERNS, _N_LOOSE_ELECTRODES, _N_NOISE_ELECTRODES = 5, 3, 8
# The SD of a pattern's slow change, as a share of the pattern.
_DRIFT = 0.15
# Shares of the power: the cables' sway, and what neither repeats nor reaches any sensor. Muscle
# counts towards the latter, but the electrodes' own rattle never falls below its least share.
_CABLE_SHARE, _UNSEEN_SHARE, _LEAST_RATTLE_SHARE = 0.01, 0.11, 0.05
# In MNI mm: two muscles on each side of the neck, and those of the face.
_NECK = np.array([(-55, -85, -45), (55, -85, -45), (-25, -108, -35), (25, -108, -35)])
_FACE = np.array([(0, 75, -45)])


@dataclass(frozen=True)
class MovementArtifact:
    """Signals are channels × samples in V, against the scalp's average.

    Attributes:
        scalp: All of the artifact at the scalp's electrodes.
        eog: All of it at the six electrodes round the eyes.
        muscle: The part of `scalp` that is muscle.
        noise_electrodes: Electrodes that move with the cap and touch no skin.
        sensors: The inertial sensors `head` and `trunk`.
        peak_to_peak_uv: The size in a typical stride at the usual speed, as an RMS over channels.
    """

    scalp: np.ndarray
    eog: np.ndarray
    muscle: np.ndarray
    noise_electrodes: tuple[ExtraChannel, ...]
    sensors: Mapping[str, MotionStream]
    peak_to_peak_uv: float


def simulate_movement_artifact(
    rng: np.random.Generator, gait: Gait, electrodes: np.ndarray, *, person: int, size: float = 1.0
) -> MovementArtifact:
    """The artifact of a walk, and what sensors see of its causes.

    Five scalp patterns and three single electrodes follow the head, late and not quite in
    proportion, and drift by 15% within minutes. The cables sway at their own pace, which only the
    noise electrodes see. No sensor sees the rattle of the cap. Four neck muscles and the face swell
    after each heel strike. Every part grows with speed, and reaches the EOG too.

    Args:
        rng: Draws what differs between recordings.
        gait: The steps. There must be a few strides.
        electrodes: Shape (channels, 3), in MNI mm.
        person: Seeds what stays the same in a person's recordings: the way of walking, the
            patterns and the size.
        size: The factor on the artifact. At 1 it is 30–70 µV from peak to peak, by person. The
            inertial sensors and all noise are the same at any size.

    Returns:
        The artifact in V, and the sensors.

    Source:
        Our own model of what Gwin et al. (2010), Kline et al. (2015) and Jacobsen et al. (2021)
        describe.
    """
    habits, n_scalp = np.random.default_rng(person), len(electrodes)
    places = np.vstack([electrodes, EOG_POSITIONS])
    motion = shake_body(rng, habits, gait)
    peak_to_peak_uv = habits.uniform(*_PEAK_TO_PEAK_UV)

    def reference(signals: np.ndarray) -> np.ndarray:
        signals -= signals[:n_scalp].mean(axis=0)
        return signals

    def power(signals: np.ndarray) -> float:
        """At the usual speed."""
        return (
            float(np.vdot(signals[:n_scalp], signals[:n_scalp]) / np.sum(gait.vigour**2)) / n_scalp
        )

    slips = _slip_cap(habits, motion["head"], gait.sfreq)
    cables = _sway_cables(rng, gait)
    following = reference(_spread(rng, habits, slips, places, n_scalp, gait.sfreq))
    swaying = reference(_draw_patterns(habits, places, len(cables)) @ cables)
    rattle = reference(_rattle(rng, habits, gait, places))
    muscle = reference(_tense_muscles(rng, habits, gait, places))
    worst = np.sqrt(np.sum(muscle[:n_scalp] ** 2, axis=1).max() / np.sum(gait.vigour))
    muscle *= _MUSCLE_UV / worst

    following /= np.sqrt(power(following))
    following += np.sqrt(_CABLE_SHARE / power(swaying)) * swaying
    rattle /= np.sqrt(power(rattle))
    scale, unseen = peak_to_peak_uv / 6, _UNSEEN_SHARE / (1 - _UNSEEN_SHARE)
    # The rattle's share and the scale depend on each other, and settle within a few rounds.
    for _ in range(3):
        share = max(unseen - power(muscle) / scale**2, _LEAST_RATTLE_SHARE)
        total = scale * (following + np.sqrt(share) * rattle) + muscle
        scale *= peak_to_peak_uv / _measure_peak_to_peak(total[:n_scalp], gait)
    total *= size * MICROVOLT

    causes = np.vstack([slips, np.sqrt(_CABLE_SHARE * len(slips) / len(cables)) * cables])
    picked_up = habits.normal(0, len(slips) ** -0.5, (_N_NOISE_ELECTRODES, len(causes))) @ causes
    picked_up *= size * peak_to_peak_uv / 6 * np.sqrt(np.mean(gait.vigour**2))
    picked_up += waveforms.make_pink_noise(
        rng, len(picked_up), len(gait.steps), gait.sfreq, exponent=0.5
    )
    return MovementArtifact(
        scalp=total[:n_scalp],
        eog=total[n_scalp:],
        muscle=size * MICROVOLT * muscle[:n_scalp],
        noise_electrodes=tuple(
            ExtraChannel(f"Noise{number}", "MISC", MICROVOLT * row)
            for number, row in enumerate(picked_up, 1)
        ),
        sensors={part: record_imu(rng, part, felt, gait.sfreq) for part, felt in motion.items()},
        peak_to_peak_uv=size * peak_to_peak_uv,
    )


def _slip_cap(habits: np.random.Generator, head: np.ndarray, sfreq: float) -> np.ndarray:
    """Ways in which the cap follows the head: late, and not quite in proportion. RMS 1."""
    n_sources = _N_PATTERNS + _N_LOOSE_ELECTRODES
    # The head's rise and fall counts most, then its other accelerations, then its turning.
    weights = habits.normal(0, [1, 1, 1.5, 0.4, 0.4, 0.4], (n_sources, 6)) / head.std(axis=1)
    slips = weights @ head
    slips /= slips.std(axis=1, keepdims=True)
    samples = np.arange(head.shape[1])
    for index, slip in enumerate(slips):
        late = np.interp(samples - habits.uniform(0, 0.03) * sfreq, samples, slip)
        # An electrode that is pressed on does not mirror one that is lifted.
        lopsided = habits.normal(0, 0.1 if index < _N_PATTERNS else 0.3)
        slips[index] = late + lopsided * np.abs(late)
    slips = sosfilt(butter(1, 0.2, "high", fs=sfreq, output="sos"), slips)
    return slips / slips.std(axis=1, keepdims=True)


def _spread(
    rng: np.random.Generator,
    habits: np.random.Generator,
    slips: np.ndarray,
    places: np.ndarray,
    n_scalp: int,
    sfreq: float,
) -> np.ndarray:
    """Over patterns and single electrodes, which change as the cap settles and the gel dries."""
    loose = np.eye(len(places))[:, habits.integers(n_scalp, size=_N_LOOSE_ELECTRODES)]
    strengths = 0.75 ** np.arange(_N_PATTERNS)
    usual, other = (
        np.hstack([strengths * _draw_patterns(habits, places, _N_PATTERNS), 2 * loose])
        for _ in range(2)
    )
    drifts = [waveforms.make_slow_noise(rng, slips.shape[1], sfreq, 0.01) for _ in slips]
    return usual @ slips + _DRIFT * other @ (slips * drifts)


def _draw_patterns(habits: np.random.Generator, places: np.ndarray, n: int) -> np.ndarray:
    """Places × n, with an RMS of 1: smooth, but for each electrode's own part."""
    smooth = normalize(np.exp(-0.5 * (cdist(places, places) / 60) ** 2))
    patterns = smooth @ habits.standard_normal((len(places), n))
    patterns += habits.normal(0, 0.4, patterns.shape)
    patterns = (patterns - patterns.mean(axis=0)) * _favour_neck(places)[:, None]
    return patterns / patterns.std(axis=0)


def _favour_neck(places: np.ndarray) -> np.ndarray:
    _, front, up = normalize(places - CENTRE).T
    return 1 - 0.25 * front - 0.15 * up


def _sway_cables(rng: np.random.Generator, gait: Gait) -> np.ndarray:
    """Two bundles that swing at their own pace."""
    sos = butter(2, (1, 4), "band", fs=gait.sfreq, output="sos")
    sway = gait.vigour * sosfilt(sos, rng.standard_normal((2, len(gait.steps))))
    return sway / sway.std(axis=1, keepdims=True)


def _rattle(
    rng: np.random.Generator, habits: np.random.Generator, gait: Gait, places: np.ndarray
) -> np.ndarray:
    """What no two steps share: rings of the cap, and each electrode's chafing on the skin."""
    n = len(gait.strike_samples)
    rings = np.array(
        [
            gait.ring(
                rng.standard_normal(n), rng.uniform(0.01, 0.07, n), rng.uniform(6, 26, n), 0.05
            )
            for _ in range(_N_PATTERNS)
        ]
    )
    ringing = _draw_patterns(habits, places, _N_PATTERNS) @ rings
    sos = butter(1, (1, 8), "band", fs=gait.sfreq, output="sos")
    chafing = sosfilt(sos, rng.standard_normal(ringing.shape, dtype=np.float32))
    chafing *= (_favour_neck(places) * habits.lognormal(0, 0.5, len(places)))[:, None]
    chafing *= gait.vigour * (1 + 0.5 * np.cos(2 * np.pi * (gait.steps - 0.2)))
    return ringing / ringing.std() + chafing / chafing.std()


def _tense_muscles(
    rng: np.random.Generator, habits: np.random.Generator, gait: Gait, places: np.ndarray
) -> np.ndarray:
    """Each swells by 30–60% after each heel strike, and its power grows with speed."""
    muscles = np.vstack([_NECK, _FACE]) + habits.normal(0, 5, (len(_NECK) + 1, 3))
    maps = np.exp(-cdist(places, muscles) / 35)
    n_scalp = len(places) - len(EOG_POSITIONS)
    maps[:, :-1] /= maps[:n_scalp, :-1].max(axis=0)
    maps[:, -1] /= maps[n_scalp:, -1].mean()
    depth, peak = habits.uniform(0.3, 0.6), habits.normal(0.15, 0.04)
    activity = []
    for _ in muscles:
        swell = depth * gait.vary_by_step(rng, 0.3) * np.cos(2 * np.pi * (gait.steps - peak))
        noise = waveforms.make_muscle_noise(rng, len(gait.steps), gait.sfreq)
        activity.append(np.sqrt(gait.vigour) * (1 + swell).clip(0) * noise)
    return maps @ np.array(activity)


def _measure_peak_to_peak(signals: np.ndarray, gait: Gait) -> float:
    starts = gait.strike_samples[::2]
    spans = np.maximum.reduceat(signals, starts, 1) - np.minimum.reduceat(signals, starts, 1)
    typical = np.median(spans / np.maximum.reduceat(gait.vigour, starts), axis=1)
    return float(np.sqrt(np.mean(typical**2)))
