"""Blocks of standing and walking on real EEG: a test bed for remedies of movement artifact."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from analysis.errors import InputError
from analysis.simulation import artifacts, waveforms
from analysis.simulation.background import SFREQ, Background, find_backgrounds, read_background
from analysis.simulation.eeg import MICROVOLT, SimulatedEeg
from analysis.simulation.head import make_head
from analysis.simulation.movement_artifact import simulate_movement_artifact
from analysis.simulation.ocular import simulate_steady_eyes
from analysis.simulation.paradigm import Paradigm, describe_person
from analysis.simulation.person import BrainSite, Person, Source, place_brain, place_eyes
from analysis.simulation.streams import ExtraChannel, MotionStream
from analysis.simulation.strides import Strides, read_strides, string_strides
from analysis.simulation.study import write_study
from analysis.simulation.writing import Destination, FileFormat, write_recording

SENSORS = ("feet", "head", "trunk", "noise")

_PIECE_S, _MARGIN_S, _FADE_S = 30.0, 1.5, 0.2
_SITES = (BrainSite("occipital", (8, -84, 4), 10), BrainSite("left_motor", (-40, -18, 50), 20))
# Each rhythm's band, and its power over the background's there, at the channel that sees it best.
_BANDS_HZ, _DOMINANCE = ((8, 12), (13, 30)), (3.0, 2.0)
_ALPHA_DB, _BETA_SWING = -2.0, 0.2
# Where the beta is strongest, as a share of the stride from the left heel strike.
_BETA_PEAK = 0.3
_LARGEST_ARTIFACT = 10


@dataclass(frozen=True)
class StandWalk:
    """One person of the test bed. Signals are in V.

    Attributes:
        person: The head, with the channels' names, and the sources: alpha, beta, blink and gaze.
        sfreq: The sampling rate, in Hz.
        line_hz: The frequency of the mains.
        background: Shape (channels, samples): the real EEG.
        alpha: Shape (channels, samples): the planted occipital source.
        beta: Shape (channels, samples): the planted sensorimotor source.
        eyes: Shape (channels, samples): the planted blinks and eye movements.
        hum: Shape (channels, samples): the planted mains hum, and the amplifier's noise.
        artifact: Shape (channels, samples): all that walking adds.
        muscle: Shape (channels, samples): the part of `artifact` that is muscle.
        eog: The six EOG channels, with their artifact.
        eog_artifact: Shape (6, samples): that artifact alone.
        noise_electrodes: Eight channels that move with the cap and touch no skin.
        sensors: The motion streams `feet`, `head` and `trunk`.
        heel_strikes: A row for each, with time_s and foot.
        blocks: A row for each, with condition (stand or walk), onset_s, duration_s, and the file
            that its background comes from.
        eye_events: A row for each planted blink and saccade, with kind and time_s.
        effects: The planted sizes, by name.
    """

    person: Person
    sfreq: float
    line_hz: float
    background: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    eyes: np.ndarray
    hum: np.ndarray
    artifact: np.ndarray
    muscle: np.ndarray
    eog: tuple[ExtraChannel, ...]
    eog_artifact: np.ndarray
    noise_electrodes: tuple[ExtraChannel, ...]
    sensors: Mapping[str, MotionStream]
    heel_strikes: pd.DataFrame
    blocks: pd.DataFrame
    eye_events: pd.DataFrame
    effects: Mapping[str, float]

    @property
    def data(self) -> np.ndarray:
        """What the scalp's electrodes record."""
        return self.background + self.alpha + self.beta + self.eyes + self.hum + self.artifact


def simulate_stand_walk(
    rng: np.random.Generator,
    background: Background,
    strides: Strides,
    *,
    effect: float = 1.0,
    artifact: float = 1.0,
) -> StandWalk:
    """Plant a walk, its artifact and two effects on one person's real EEG.

    The EEG is cut into pieces of about 30 s. Of two neighbouring pieces one is walked and one is
    stood, so both conditions get the same kind of EEG, and each seed is another fair study. The
    planted eyes ignore walking, and the background's own blinks do not reach the EOG.

    Args:
        rng: The source of all random draws. A study gives its person number i, counted from 0,
            `np.random.default_rng([seed, i])`.
        background: From `read_background`.
        strides: From `read_strides`.
        effect: The factor on both effects. At 1, the occipital source's alpha is 2 dB weaker in
            walking, and the sensorimotor source's beta power swings by ±20% over the stride.
        artifact: The factor on the artifact. At 1 it is 30–70 µV from peak to peak.

    Returns:
        Each part of the recording by itself, in V. A factor changes its own parts and no other.

    Source:
        Our own.
    """
    real, blocks = _cut_blocks(rng, background)
    n_samples = real.shape[1]
    walks = blocks[blocks["condition"] == "walk"]
    lead_s = _MARGIN_S - 0.1
    bouts_s = [
        (onset_s - lead_s, onset_s + duration_s + lead_s)
        for onset_s, duration_s in zip(walks["onset_s"], walks["duration_s"], strict=True)
    ]
    gait, feet = string_strides(rng, strides, bouts_s, n_samples, SFREQ)
    head = replace(
        make_head(rng), channel_names=background.channel_names, electrodes=background.electrodes
    )
    shaking = simulate_movement_artifact(
        rng, gait, head.electrodes, person=int(rng.integers(2**32)), size=artifact
    )

    walking = uniform_filter1d((gait.vigour > 0).astype(float), round(SFREQ / 2))
    swing = walking * np.cos(2 * np.pi * (gait.steps / 2 - _BETA_PEAK))
    powers = (10 ** (effect * _ALPHA_DB * walking / 10), (1 + effect * _BETA_SWING * swing).clip(0))
    brain, rhythms = [], []
    for source, band_hz, dominance, power in zip(
        place_brain(rng, head, _SITES), _BANDS_HZ, _DOMINANCE, powers, strict=True
    ):
        rhythm = _make_rhythm(rng, source, real, band_hz, dominance)
        brain.append(replace(source, amplitude_uv=rhythm.std() / MICROVOLT))
        rhythms.append(np.outer(source.scalp_map, rhythm * np.sqrt(power)))

    person = Person(head, (*brain, *place_eyes(rng, head)), np.eye(len(real)))
    eyes = simulate_steady_eyes(rng, person, n_samples, SFREQ)
    eeg = SimulatedEeg(person, SFREQ, real, np.empty((0, n_samples)), eyes.blinks_s)
    hum = artifacts.make_line_noise(rng, eeg, line_hz=background.line_hz)
    hum += 0.3 * MICROVOLT * rng.standard_normal(hum.shape, dtype=np.float32)
    eye_events = [("blink", time) for time in eyes.blinks_s]
    eye_events += [("saccade", time) for time in eyes.saccades_s]
    return StandWalk(
        person=person,
        sfreq=SFREQ,
        line_hz=background.line_hz,
        background=real,
        alpha=rhythms[0],
        beta=rhythms[1],
        eyes=eyes.scalp,
        hum=hum,
        artifact=shaking.scalp,
        muscle=shaking.muscle,
        eog=eyes.add_to_channels(shaking.eog + hum[rng.integers(len(hum), size=len(shaking.eog))]),
        eog_artifact=shaking.eog,
        noise_electrodes=shaking.noise_electrodes,
        sensors={"feet": feet, **shaking.sensors},
        heel_strikes=pd.DataFrame(
            {"time_s": gait.heel_strikes_s, "foot": np.where(gait.is_left, "left", "right")}
        ),
        blocks=blocks,
        eye_events=pd.DataFrame(eye_events, columns=["kind", "time_s"]),
        effects={
            "alpha_walking_db": effect * _ALPHA_DB + 0.0,
            "beta_swing": effect * _BETA_SWING,
            "beta_peak_percent": 100 * _BETA_PEAK,
            "artifact_peak_to_peak_uv": shaking.peak_to_peak_uv,
        },
    )


def simulate_stand_walk_study(
    out: Path | str,
    *,
    background: Path | str,
    strides: Path | str,
    pattern: str | None = None,
    participants: int | None = None,
    seed: int = 0,
    effect: float = 1.0,
    artifact: float = 1.0,
    sensors: Collection[str] = ("feet", "head"),
    file_format: FileFormat = "bids",
    progress: Callable[[float, str], None] | None = None,
) -> None:
    """Write a study of standing and walking whose background is real EEG.

    Args:
        out: A new or empty folder.
        background: A folder of real recordings. Each of its people becomes a participant.
        strides: A folder with a real walk, for `read_strides`.
        pattern: How the background's files are named, unless it is as in BIDS.
        participants: How many of the background's people to take. By default, all.
        seed: Seeds all random draws, among them which piece of EEG goes to which condition.
        effect: The factor on the planted effects, from −5 to 5.
        artifact: The factor on the artifact, from 0 to 10. At 1 it is 30–70 µV from peak to peak.
        sensors: Which of feet, head, trunk and noise (electrodes) are written.
        file_format: Whether the recordings are written as BIDS or as XDF.
        progress: Called with the fraction done and a message.

    Source:
        Our own.
    """
    if unknown := sorted(set(sensors) - set(SENSORS)):
        raise InputError(f"There is no sensor {unknown[0]!r}. Choose from: {', '.join(SENSORS)}.")
    if not 0 <= artifact <= _LARGEST_ARTIFACT:
        raise InputError(
            f"An artifact of {artifact:g} cannot be planted. Give a multiple of the usual size, "
            f"from 0 to {_LARGEST_ARTIFACT}."
        )
    people = list(find_backgrounds(background, pattern=pattern).values())
    if participants is not None and participants > len(people):
        raise InputError(f"{background} holds {len(people)} people. Ask for that many or fewer.")
    walk = read_strides(strides)

    def write_participant(
        to: Destination, label: str, rng: np.random.Generator, effect: float
    ) -> dict[str, pd.DataFrame]:
        real = read_background(people[int(label) - 1])
        made = simulate_stand_walk(rng, real, walk, effect=effect, artifact=artifact)
        return _write(to, label, made, sensors)

    paradigm = Paradigm(
        description=(
            "Blocks of standing and walking. The walk, its artifact, the EOG and two sources are "
            "planted on real EEG of people who did not walk, which keeps its terms of use. At an "
            "effect of 1, the occipital source's alpha is 2 dB weaker in walking, and the left "
            "sensorimotor source's beta power swings by ±20% over the stride."
        ),
        default_participants=len(people),
        write_participant=write_participant,
        is_all_simulated=False,
    )
    write_study(
        paradigm,
        out,
        arguments={"paradigm": "stand-walk", "artifact": artifact, "sensors": sorted(sensors)},
        participants=participants,
        seed=seed,
        effect=effect,
        file_format=file_format,
        progress=progress,
    )


def _cut_blocks(
    rng: np.random.Generator, background: Background
) -> tuple[np.ndarray, pd.DataFrame]:
    """Of two neighbouring pieces one is walked, so both conditions get the same kind of EEG."""
    rows, joined, start_s = [], [], 0.0
    fade = np.sin(np.linspace(0, np.pi / 2, round(_FADE_S * SFREQ))) ** 2
    for index in rng.permutation(len(background.stretches)):
        stretch = background.stretches[index].copy()
        stretch[:, : len(fade)] *= fade
        stretch[:, -len(fade) :] *= fade[::-1]
        joined.append(stretch)
        duration_s = stretch.shape[1] / SFREQ
        n_pieces = 2 * max(1, round(duration_s / _PIECE_S / 2))
        piece_s = duration_s / n_pieces
        rows += [
            (start_s + n * piece_s + _MARGIN_S, piece_s - 2 * _MARGIN_S, background.origins[index])
            for n in range(n_pieces)
        ]
        start_s += duration_s
    blocks = pd.DataFrame(rows, columns=["onset_s", "duration_s", "file"])
    # Walking comes first in half of the pairs.
    walks_first = rng.permutation((np.arange(len(blocks) // 2) + rng.integers(2)) % 2 == 0)
    is_walked = np.column_stack([walks_first, ~walks_first]).ravel()
    blocks.insert(0, "condition", np.where(is_walked, "walk", "stand"))
    return np.hstack(joined), blocks


def _make_rhythm(
    rng: np.random.Generator,
    source: Source,
    real: np.ndarray,
    band_hz: tuple[int, int],
    dominance: float,
) -> np.ndarray:
    def measure(signal: np.ndarray) -> float:
        return welch(signal, SFREQ, nperseg=round(SFREQ))[1][band_hz[0] : band_hz[1] + 1].sum()

    n_samples, nearest = real.shape[1], np.abs(source.scalp_map).argmax()
    rhythm = waveforms.make_rhythm(rng, n_samples, SFREQ, source.peak_hz, width=0.12, harmonic=0)
    rhythm *= waveforms.make_waxing(rng, n_samples, SFREQ)
    wanted = dominance * measure(real[nearest]) / source.scalp_map[nearest] ** 2
    return rhythm * np.sqrt(wanted / measure(rhythm))


def _write(
    out: Destination, participant: str, made: StandWalk, sensors: Collection[str]
) -> dict[str, pd.DataFrame]:
    events = [
        (block["onset_s"] + lag_s, 0.0, f"{edge}_{block['condition']}")
        for block in made.blocks.to_dict("records")
        for edge, lag_s in (("start", 0), ("end", block["duration_s"]))
    ]
    data = made.data
    write_recording(
        out,
        SimulatedEeg(made.person, made.sfreq, data, data[:0], np.empty(0)),
        data,
        participant=participant,
        task="walk",
        events=pd.DataFrame(events, columns=["onset", "duration", "trial_type"]),
        line_hz=made.line_hz,
        streams=[stream for name, stream in made.sensors.items() if name in sensors],
        extra_channels=made.eog + (made.noise_electrodes if "noise" in sensors else ()),
    )
    strikes = made.heel_strikes.assign(kind=made.heel_strikes["foot"] + "_heel_strike")
    return describe_person(made.person) | {
        "effects": pd.DataFrame([made.effects]),
        "blocks": made.blocks,
        "planted_events": pd.concat([made.eye_events, strikes[["kind", "time_s"]]]),
    }
