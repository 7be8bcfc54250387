"""Bad channels, by the rules of PREP, of the BeMoBIL pipeline or of APP."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from analysis.cleaning.bemobil import BemobilLimits, score_by_bemobil
from analysis.cleaning.interpolation import get_centred_positions
from analysis.cleaning.prep import DENSE_CAP, SPARSE_CAP, ChannelScores, PrepLimits, score_by_prep
from analysis.cleaning.resampling import Downsampled, find_window_starts
from analysis.cleaning.robust import (
    compute_biweight_sd,
    find_outlier_limits,
    subtract_biweight_reference,
)
from analysis.cleaning.spans import find_good_samples, join_samples, pick_eeg, thin_out
from analysis.errors import InputError

ChannelRule = Literal["prep", "bemobil", "app"]

CRITERIA = ("marked", "flat", "deviation", "noisiness", "correlation", "predictability", "pops")
SCORE_COLUMNS = ["channel", "criterion", "score", "lowest_good", "highest_good", "is_bad"]
MIN_CHANNELS = 6
MIN_INSPECTED_S = 10.0
_NECK_CRITERIA = ("deviation", "noisiness")
_BLOCK_S = 5.0


def score_channels(
    recording: Downsampled,
    *,
    method: ChannelRule = "prep",
    inspected: np.ndarray | None = None,
    limits: PrepLimits | None = None,
    neck: Collection[str] = (),
    max_duration_s: float = 600.0,
    seed: int = 0,
    bemobil_limits: BemobilLimits | None = None,
    threads: int = 1,
) -> pd.DataFrame:
    """Score each EEG channel by the criteria for bad channels.

    The scores do not depend on the recording's reference. With under `MIN_INSPECTED_S` to look at,
    only marked and flat channels are found.

    These rules are ours:

    - Channels are judged under an average reference that leaves out the wild ones.
    - A loud channel must also have 3 times the median channel's amplitude, and either twice that of
      its 3 nearest neighbours or 10 times the median. Blinks reach the neighbours too.
    - Under 56 channels, amplitude or noise must also differ threefold from the median channel's.
      Otherwise eyes-closed alpha condemns O2.
    - Under 28 channels there is no RANSAC, which rejected up to 8 of 19 real channels, and
      correlation is measured in windows of 4 s. BeMoBIL's rule then gives way to PREP's.
    - Under 56 channels, a window also passes BeMoBIL's rule if regression on the 8 nearest
      neighbours predicts it. RANSAC cannot predict a sparse cap's channel that lies right over a
      source.
    - Neck electrodes are compared only with each other, for amplitude and noise, since they are
      meant to record local muscle.
    - For APP, which judges under its biweight reference, only low correlations are outliers.

    Args:
        recording: From `downsample`. All but APP need the channels' positions.
        method: Whose criteria to apply. BeMoBIL's give way to PREP's on the neck and, with
            `limits.adapt_to_cap`, on a cap that is too sparse for RANSAC.
        inspected: Shape (samples,) at the downsampled rate, true for the samples to look at, such
            as the trial periods. By default all good ones are.
        limits: PREP's limits. The share of time that may be flat holds for every method.
        neck: The names of channels that are meant to record local muscles. They are compared only
            with each other, and only for amplitude and noise.
        max_duration_s: How much of the inspected time is used, spread evenly.
        seed: Seeds RANSAC.
        bemobil_limits: BeMoBIL's limits.
        threads: How many threads work. The result does not depend on it.

    Returns:
        A row of `SCORE_COLUMNS` for each channel and each of the `CRITERIA` it was put to. The
        score of marked is 0 or 1, and that of flat a share of the time. PREP's deviation and
        noisiness are robust z scores, and its correlation and predictability, like pops, are shares
        of bad windows. APP's deviation is an SD in µV, and its correlation the mean of the four
        highest. BeMoBIL's predictability is the median repeat's share of bad windows.

    Source:
        PREP (Bigdely-Shamlo et al. 2015) as in Delaux et al. (2021), Methods S2, BeMoBIL (Klug et
        al. 2022), or APP (da Cruz et al. 2018). The rules for small caps, jolts, blinks, pops and
        the neck are our own.
    """
    raw, limits = recording.raw, limits or PrepLimits()
    sfreq, picks = raw.info["sfreq"], pick_eeg(raw.info)
    names = np.array(raw.ch_names)[picks]
    good = find_good_samples(raw)
    chosen = good if inspected is None else good & inspected
    enough = chosen.sum() >= MIN_INSPECTED_S * sfreq

    marked = np.isin(names, raw.info["bads"]).astype(float)
    flat = _measure_flat_share(recording, chosen if enough else good)
    tables = [
        _tabulate(names, ChannelScores("marked", marked, -np.inf, 0.5)),
        _tabulate(names, ChannelScores("flat", flat, -np.inf, limits.bad_time_share)),
    ]
    usable = (marked == 0) & (flat <= limits.bad_time_share)
    masks = thin_out(
        [chosen], n_samples=round(max_duration_s * sfreq), block=round(_BLOCK_S * sfreq)
    )
    on_neck = np.isin(names, list(neck))
    cap_size = int(np.sum(~on_neck))
    scalp_method = choose_rule(method, cap_size, limits)
    for group, criteria in ((~on_neck, CRITERIA), (on_neck, _NECK_CRITERIA)):
        rows = group & usable
        if not enough or rows.sum() < MIN_CHANNELS:
            continue
        data = join_samples([raw], masks, names[rows].tolist(), threads=threads).astype(float)
        if method == "app":
            scores = list(_score_by_app(data))
        elif scalp_method == "bemobil" and criteria is CRITERIA:
            small = limits.adapt_to_cap and cap_size < DENSE_CAP
            scores = [
                score_by_bemobil(
                    data,
                    sfreq,
                    get_centred_positions(raw.info)[rows],
                    bemobil_limits or BemobilLimits(),
                    min_predictors=limits.min_predictors if small else None,
                    seed=seed,
                    threads=threads,
                )
            ]
        else:
            positions = get_centred_positions(raw.info)[rows]
            scores = score_by_prep(data, sfreq, positions, int(group.sum()), limits, seed, threads)
        tables += [_tabulate(names[rows], found) for found in scores if found.criterion in criteria]
    return pd.concat(tables, ignore_index=True)


def choose_rule(method: ChannelRule, cap_size: int, limits: PrepLimits) -> ChannelRule:
    """The rule that `score_channels` applies to so many scalp channels."""
    is_sparse = limits.adapt_to_cap and cap_size < SPARSE_CAP
    return "prep" if method == "bemobil" and is_sparse else method


def summarize_channels(scores: pd.DataFrame) -> pd.DataFrame:
    """Decide which channels are bad. One is if it is bad in any recording.

    Args:
        scores: The rows of `score_channels`, of any number of recordings.

    Returns:
        A row for each channel, with channel, is_bad, a `reason` that names the criteria it failed,
        and `by_<criterion>` for each criterion.

    Source:
        Our own.
    """
    names = scores["channel"].unique()
    failed = scores[scores["is_bad"]]
    table = pd.DataFrame({"channel": names, "is_bad": np.isin(names, failed["channel"])})
    by_criterion = {
        criterion: np.isin(names, failed.loc[failed["criterion"] == criterion, "channel"])
        for criterion in CRITERIA
    }
    table["reason"] = [
        ", ".join(criterion for criterion, bad in by_criterion.items() if bad[row])
        for row in range(len(names))
    ]
    return table.assign(**{f"by_{criterion}": bad for criterion, bad in by_criterion.items()})


def count_bad_channels(channels: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    """n_channels, n_bad_channels and each n_bad_by_<criterion>, which is NaN if it was not applied.

    `channels` is what `summarize_channels` made of `scores`.
    """
    applied = set(scores["criterion"])
    return {"n_channels": len(channels), "n_bad_channels": channels["is_bad"].sum()} | {
        f"n_bad_by_{name}": float(channels[f"by_{name}"].sum()) if name in applied else np.nan
        for name in CRITERIA
    }


def check_enough_good(
    channels: pd.DataFrame, *, max_bad_share: float, cures: Mapping[str, str] | None = None
) -> None:
    """Raise an `InputError` if too few channels are left to interpolate from and to decompose.

    `cures` says, by criterion, how to relax it.
    """
    bad = channels[channels["is_bad"]]
    # The smallest caps may still lose one.
    fewest = min(MIN_CHANNELS, len(channels) - 1)
    if len(bad) > max_bad_share * len(channels) or len(channels) - len(bad) < fewest:
        listed = _list_some([f"{row.channel}: {row.reason}" for row in bad.itertuples()])
        commonest = max(CRITERIA, key=lambda criterion: bad[f"by_{criterion}"].sum())
        options = [
            "leave out a recording in which the cap was loose",
            "limit the search to the trials with `clean.trials`",
            (cures or {}).get(commonest),
            "raise `clean.max_bad_share`" if len(channels) - len(bad) >= fewest else None,
        ]
        raise InputError(
            f"{len(bad)} of {len(channels)} channels are bad ({listed}). At most "
            f"{max_bad_share:.0%} may be, and {fewest} must remain. The commonest reason "
            f"is '{commonest}'. You can {', or '.join(filter(None, options))}."
        )


def _list_some(items: Sequence[str]) -> str:
    return "; ".join(items[:8]) + ("; ..." if len(items) > 8 else "")


def _measure_flat_share(recording: Downsampled, chosen: np.ndarray) -> np.ndarray:
    starts = find_window_starts(recording.flat.shape[1], recording.raw.info["sfreq"])
    samples = np.add.reduceat(chosen, starts, dtype=int)
    return recording.flat @ samples / samples.sum()


def _tabulate(names: np.ndarray, scores: ChannelScores) -> pd.DataFrame:
    low, high = (
        np.where(np.isinf(x), np.nan, x) for x in (scores.lowest_good, scores.highest_good)
    )
    columns = (names, scores.criterion, scores.values, low, high, ~scores.is_good)
    return pd.DataFrame(dict(zip(SCORE_COLUMNS, columns, strict=True)))


def _score_by_app(data: np.ndarray) -> Iterator[ChannelScores]:
    subtract_biweight_reference(data)
    sd_uv = 1e6 * np.array([compute_biweight_sd(signal) for signal in data])
    yield ChannelScores("deviation", sd_uv, *find_outlier_limits(sd_uv))
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.corrcoef(data))
    np.fill_diagonal(correlations, -1)
    highest = np.sort(correlations, axis=1)[:, -4:].mean(axis=1)
    yield ChannelScores("correlation", highest, find_outlier_limits(highest)[0], np.inf)
