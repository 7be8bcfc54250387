"""The EEG's unit, checked against its amplitude.

The amplitude is the median, over channels and 1 s windows, of the RMS after a linear trend is
removed. From 1 to 200 µV it is accepted, with a warning if the file declares no unit, or if its
numbers are whole and give over 50 µV. From 0.2 to 5,000 µV it gives a warning. Beyond that, the
numbers are read as V, mV or µV if that gives 1 to 200 µV, and are otherwise an error. The bounds
are ours. Raw counts of about 0.5 to 10 µV each look like EEG, so if they are declared as µV,
nothing can notice it.
"""

from dataclasses import dataclass

import numpy as np

from analysis.recordings.contents import Signals
from analysis.recordings.eeg.channels import ChannelPlan
from analysis.recordings.overrides import Overrides
from analysis.recordings.problems import Problems

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "µ": "u", "μ": "u", "\x83ê": "u", "â": ""}
# The median RMS of scalp EEG, in µV. Its range is narrower than the step between two units.
_USUAL_UV = (1.0, 200.0)
_TOO_SMALL_UV, _TOO_LARGE_UV = 0.2, 5000.0
# Counts of 0.1 µV stay within the usual range, but are whole numbers and larger than most EEG.
_LIKE_COUNTS_UV = 50.0
_WINDOWS = 120
# So many values are read at once in less time than the windows are one by one.
_MOST_READ_WHOLE = 2**21


@dataclass(frozen=True)
class Scaling:
    # For each channel, the factor to volts; 1 for a channel that is no voltage.
    factors: np.ndarray
    # The median over EEG channels and 1 s windows of the RMS, with each window's trend removed.
    median_amplitude_uv: float


def volts_per_unit(unit: str) -> float | None:
    unit = unit.strip().lower()
    for word, letter in _PREFIXES.items():
        unit = unit.replace(word, letter)
    return _VOLTS.get(unit.replace(" ", "").removesuffix("s").replace("volt", "v"))


def find_scaling(
    signals: Signals, plan: ChannelPlan, overrides: Overrides, problems: Problems
) -> Scaling:
    eeg = plan.indices("eeg") or plan.indices("unplaced")
    declared = [volts_per_unit(unit) for unit in signals.units]
    factors = np.array([factor or 1.0 for factor in declared])
    if not eeg:
        return Scaling(factors, 0.0)
    # Whatever is wrong with the EEG's unit is wrong for the amplifier's other electrodes too.
    eeg_units = {signals.units[index] for index in eeg}
    alike = [
        index
        for index, kind in enumerate(plan.types)
        if signals.units[index] in eeg_units
        and (
            kind in ("eeg", "unplaced", "eog", "ecg", "emg") or (kind == "misc" and declared[index])
        )
    ]
    factors[[index for index in alike if declared[index] is None]] = 1e-6
    is_set = bool(overrides.eeg_unit or overrides.microvolts_per_count)
    if overrides.eeg_unit:
        factors[alike] = volts_per_unit(overrides.eeg_unit)
    elif overrides.microvolts_per_count:
        factors[alike] = overrides.microvolts_per_count * 1e-6

    rms = _measure(signals, eeg) * factors[eeg] * 1e6
    if not (rms > 0).any():
        problems.error("flat-eeg", "Every EEG channel is flat or empty. Check the export.")
        return Scaling(factors, 0.0)
    amplitude = float(np.median(rms[rms > 0]))
    is_declared = all(declared[index] for index in eeg)
    unit = signals.units[eeg[0]]
    claim = f"declares {unit}" if is_declared else "declares no unit of voltage"
    correction = 1.0 if is_set else _find_correction(amplitude)
    if correction * factors[eeg[0]] < 0.5e-6:
        # Numbers too large for µV could be nV or any amplifier's counts.
        correction = 1.0
    if correction != 1:
        factors[alike] *= correction
        true_unit = {0: "V", -3: "mV"}.get(round(np.log10(factors[eeg[0]])), "µV")
        problems.warn(
            "unit-corrected",
            f"The EEG {claim}, and its amplitude would be {amplitude:.3g} µV, which no EEG has. "
            f"Its numbers were read as {true_unit}, which gives {amplitude * correction:.3g} µV. "
            "Set the override eeg_unit to confirm or change this.",
        )
    elif not _USUAL_UV[0] <= amplitude <= _USUAL_UV[1]:
        impossible = not is_set and not _TOO_SMALL_UV <= amplitude <= _TOO_LARGE_UV
        (problems.error if impossible else problems.warn)(
            "amplitude-implausible",
            f"The EEG's median amplitude is {amplitude:.3g} µV, where scalp EEG has "
            f"{_USUAL_UV[0]:g} to {_USUAL_UV[1]:g}. It may be in raw counts or another unit (the "
            f"file {claim}), or the electrodes had no contact. Set the override "
            "microvolts_per_count or eeg_unit.",
        )
    elif is_declared and not is_set and amplitude > _LIKE_COUNTS_UV and _is_whole(signals, eeg):
        problems.warn(
            "amplitude-implausible",
            f"The EEG {claim}, but its numbers are whole and its amplitude of {amplitude:.3g} µV "
            "is large, so they may be raw counts. Set the override microvolts_per_count or, to "
            "confirm the unit, eeg_unit.",
        )
    elif not is_declared and not is_set:
        problems.warn(
            "unit-assumed",
            f"The EEG {claim}. It was read as µV, which gives an amplitude of {amplitude:.3g} µV. "
            "Set the override eeg_unit to confirm this or, for raw counts, microvolts_per_count.",
        )
    return Scaling(factors, amplitude * correction)


def _find_correction(amplitude_uv: float) -> float:
    """The change of unit that makes an impossible amplitude a usual one."""
    if _TOO_SMALL_UV <= amplitude_uv <= _TOO_LARGE_UV:
        return 1.0
    fitting = (
        f for f in (1e6, 1e3, 1e-3, 1e-6) if _USUAL_UV[0] <= amplitude_uv * f <= _USUAL_UV[1]
    )
    return next(fitting, 1.0)


def _is_whole(signals: Signals, channels: list[int]) -> bool:
    values = signals.read(0, min(signals.n_samples, 1000))[channels]
    return not (np.abs(values - np.round(values)) > 1e-3).any()


def _measure(signals: Signals, channels: list[int]) -> np.ndarray:
    """Channels' RMS in windows spread over the recording, as windows × channels."""
    length = min(signals.n_samples, max(round(signals.sfreq), 8))
    count = min(_WINDOWS, signals.n_samples // length)
    is_short = signals.n_samples * len(signals.units) <= _MOST_READ_WHOLE
    whole = signals.read(0, signals.n_samples) if is_short else None
    # Two samples are all trend.
    ramp = np.linspace(-1, 1, length) * (length > 2)
    ramp /= np.linalg.norm(ramp) or 1
    rows = []
    for start in np.linspace(0, signals.n_samples - length, count).astype(int):
        stop = start + length
        window = (signals.read(start, stop) if whole is None else whole[:, start:stop])[channels]
        window = np.where(np.isfinite(window).all(axis=1, keepdims=True), window, 0)
        rms = (window - np.outer(window @ ramp, ramp)).std(axis=1)
        rows.append(np.where(np.ptp(window, axis=1) > 0, rms, 0))
    return np.array(rows)
