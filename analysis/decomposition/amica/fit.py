"""Fit AMICA: sphere, iterate, reject unlikely samples, and put the components in order."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from analysis.decomposition.amica import accelerated, published
from analysis.decomposition.amica.accelerated import AcceleratedSearch
from analysis.decomposition.amica.checkpoint import FitState, read_checkpoint, write_checkpoint
from analysis.decomposition.amica.densities import draw_initial_densities
from analysis.decomposition.amica.expectation import Mapper, compute_expectation
from analysis.decomposition.amica.published import PublishedSearch
from analysis.decomposition.amica.refitting import refit
from analysis.decomposition.amica.sphering import (
    Sphering,
    count_least_samples,
    find_frozen_samples,
    fit_sphering,
    sphere_blocks,
)
from analysis.decomposition.amica.subsamples import (
    choose_strides,
    draw_subsample,
    estimate_expectation,
)
from analysis.errors import InputError
from analysis.machine import count_cores

Schedule = Literal["accelerated", "reference"]

MAX_ITER = 2000
_FIRST_REJECTION = 2
_REJECTION_INTERVAL = 3
_PROGRESS_INTERVAL = 10
# Subsamples can cost over 100 passes, so a fit that is to be short goes without them.
_LEAST_ITER_FOR_SUBSAMPLES = 200
_MOST_ITER_PER_SUBSAMPLE = 500
# Part of a checkpoint's fingerprint. Raise it when a saved state would go on differently.
_SCHEDULE_VERSION = 4


@dataclass(frozen=True)
class AmicaFit:
    """Sources are `unmixing @ (data - mean[:, None])`.

    Over the kept samples they have zero mean and unit variance. They are ordered by the variance
    that they project on the channels, and the largest entry of each map is positive.

    Attributes:
        unmixing: Shape (components, channels), sphering included, in the inverse of the data's
            unit.
        mixing: Shape (channels, components), in the data's unit.
        mean: Shape (channels,), in the data's unit.
        covariance: Shape (channels, channels), in the data's unit².
        log_likelihood: Shape (iterations,): after each over all kept samples, in nats per sample
            and component.
        kept: Shape (samples,), false where a sample was rejected or frozen.
        converged: False if `max_iter` ended the fit.
        subsample_iterations: The further iterations on subsamples, by their stride. With
            `{16: 90}`, 90 ran on one sample in 16.
    """

    unmixing: np.ndarray
    mixing: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    log_likelihood: np.ndarray
    kept: np.ndarray
    converged: bool
    subsample_iterations: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class _Options:
    """With the data and the rank, these decide the result."""

    max_iter: int
    seed: int
    schedule: Schedule
    reject_passes: int
    reject_sd: float

    def __post_init__(self) -> None:
        _require_whole("max_iter", self.max_iter, least=1)
        _require_whole("seed", self.seed, least=0)
        _require_whole("reject_passes", self.reject_passes, least=0)
        if self.schedule not in get_args(Schedule):
            raise InputError(f"schedule={self.schedule!r} is not one of {get_args(Schedule)}.")
        if not self.reject_sd > 0:
            raise InputError(f"reject_sd={self.reject_sd!r} would drop most samples. Use about 3.")
        if self.rejections and self.max_iter <= self.rejections[-1]:
            raise InputError(
                f"max_iter={self.max_iter} ends the fit before {self.reject_passes} passes of "
                f"rejection are over. Allow more than {self.rejections[-1]} iterations."
            )

    @property
    def rejections(self) -> range:
        """The iterations after which samples are rejected."""
        end = _FIRST_REJECTION + _REJECTION_INTERVAL * self.reject_passes
        return range(_FIRST_REJECTION, end, _REJECTION_INTERVAL)


def describe_stopping(schedule: Schedule, max_iter: int | None) -> str:
    """A sentence for a methods section."""
    rule = (accelerated if schedule == "accelerated" else published).STOPPING_RULE
    return f"AMICA stopped {rule}, or after {max_iter or MAX_ITER} iterations."


def describe_subsamples(strides: Sequence[Sequence[int]]) -> str:
    """Sentences for a methods section, from the strides of each fit. Empty if none had any."""
    counts, total = Counter(tuple(own) for own in strides if own), len(strides)
    if not counts:
        return ""
    starts = "; ".join(
        f"one sample in {' and then one in '.join(map(str, own))}, in {count} of {total} fits"
        for own, count in sorted(counts.items(), reverse=True)
    )
    return (
        f"The fit began on a random subsample ({starts}), joined by the loudest "
        "samples at their true weight. After each subsample, the nearly Gaussian components were "
        "searched for further sources by their lagged covariances and by FastICA, each component's "
        "density was fitted again from several starts, and pairs of components were unmixed anew "
        "where that raised the likelihood. Such a fit then went on with all samples, and also "
        f"stopped {accelerated.WARM_STOPPING_RULE}."
    )


def fit_amica(
    data: np.ndarray,
    *,
    max_iter: int = MAX_ITER,
    seed: int = 0,
    rank: int | None = None,
    threads: int | None = None,
    schedule: Schedule = "accelerated",
    reject_passes: int = 0,
    reject_sd: float = 3.0,
    progress: Callable[[float, str], None] | None = None,
    checkpoint: Path | None = None,
    checkpoint_interval_s: float = 20.0,
) -> AmicaFit:
    """Decompose signals into independent sources with AMICA.

    Each source is a mixture of three generalized Gaussians. Stretches in which no channel moves are
    left out.

    The rank is measured, so flat, bridged and interpolated channels and an average reference do no
    harm. Data that were quantized after re-referencing, as in an EDF file, measure as full rank:
    give `rank` then. It is an error to have NaN, or fewer samples than components² or than 20 ×
    components.

    Which samples are rejected depends on the model at that moment, so either schedule takes the
    published steps until the last pass. Likelihoods from before and after a pass are over different
    samples, and all of them depend on the data's unit. Gains under about 1e-8 are float32 rounding.

    The likelihood has local maxima, so seeds differ. Sources with two sharp modes, such as
    sinusoids, can stay mixed in pairs, and such a fit has a lower likelihood than another seed's.

    Args:
        data: Shape (channels, samples), in any one unit. It is not changed.
        max_iter: The most iterations. Each is one pass over the samples. Those on subsamples
            do not count, and there are none unless 200 are allowed after the rejection.
        seed: Seeds the starting point.
        rank: The number of components; by default the measured rank of the data.
        threads: By default, one for each core. The result is the same to the last bit for any
            number.
        schedule: "reference" takes the published steps until the gain stays below 1e-9.
            "accelerated" climbs the same likelihood by quasi-Newton steps, and stops when the gain
            is small beside what chance would give at this sample size. From 100,000
            samples on, it climbs first on subsamples, such as one in 16 and then one in 4.
        reject_passes: At this many of the iterations 2, 5, 8, …, unlikely samples are dropped for
            good.
        reject_sd: A sample is unlikely if its log-likelihood is more than this many SD below the
            mean of those kept.
        progress: Called now and then with the fraction of `max_iter` used and a message.
        checkpoint: An NPZ file. The same call resumes from it and ends exactly as an undisturbed
            one. The caller removes it.
        checkpoint_interval_s: How often that file is replaced.

    Returns:
        The unmixing and mixing matrices, and how the fit went.

    Source:
        Palmer et al. (2008), with one model. The accelerated schedule is our own.
    """
    data = _check_data(data)
    options = _Options(max_iter, seed, schedule, reject_passes, reject_sd)
    threads = count_cores() if threads is None else threads
    _require_whole("threads", threads, least=1)
    if rank is not None:
        _require_whole("rank", rank, least=2)
    # BLAS sums in an order that depends on its thread count, so it gets one.
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        mapper: Mapper = pool.map if threads > 1 else map
        kept = ~find_frozen_samples(data)
        sphering = fit_sphering(data, kept, rank=rank, mapper=mapper)
        fingerprint = _fingerprint(sphering, options)
        saved = read_checkpoint(Path(checkpoint), fingerprint=fingerprint) if checkpoint else None
        state = saved or _start(len(sphering.matrix), kept, options)
        saved_at = time.monotonic()
        for count in _iterate(state, data, sphering, options, mapper):
            if checkpoint and time.monotonic() - saved_at >= checkpoint_interval_s:
                write_checkpoint(Path(checkpoint), state, fingerprint=fingerprint)
                saved_at = time.monotonic()
            if progress and count % _PROGRESS_INTERVAL == 0:
                progress(len(state.log_likelihood) / max_iter, _describe_progress(state, count))
        fit = _finish(state, data, sphering)
    if progress:
        ending = "converged" if fit.converged else "reached its limit"
        progress(1.0, f"AMICA {ending} after {len(fit.log_likelihood)} iterations")
    return fit


def _start(rank: int, kept: np.ndarray, options: _Options) -> FitState:
    rng = np.random.default_rng(options.seed)
    unmixing = np.eye(rank) + rng.uniform(-0.005, 0.005, (rank, rank))
    densities = draw_initial_densities(rank, rng)
    search = PublishedSearch(unmixing, densities, unmixing, densities)
    return FitState(search, kept=kept, log_likelihood=[], strides=[])


def _iterate(
    state: FitState, data: np.ndarray, sphering: Sphering, options: _Options, mapper: Mapper
) -> Iterator[int]:
    """Advance `state` to the end, and after each iteration yield their count at its stride."""
    offset = sphering.log_determinant / len(sphering.matrix)
    blocks = sphere_blocks(data, state.kept, sphering, mapper)
    while (done := len(state.log_likelihood)) < options.max_iter:
        # Which samples go depends on the model at the time, so the published steps run until then.
        if options.schedule == "accelerated" and done == max(options.rejections, default=0):
            yield from _accelerate(state, blocks, options, mapper)
        search = state.search
        if search.converged:
            return
        model = search.trial_unmixing, search.trial_densities
        found = compute_expectation(
            blocks, *model, with_squares=search.needs_squares, mapper=mapper
        )
        search.advance(found)
        state.log_likelihood.append(search.log_likelihood + offset)
        if done + 1 in options.rejections:
            state.kept[np.flatnonzero(state.kept)] = _find_likely(found.sample_log_density, options)
            _require_samples_left(state.kept, len(sphering.matrix), options)
            blocks.clear()
            blocks = sphere_blocks(data, state.kept, sphering, mapper)
        yield done + 1


def _accelerate(
    state: FitState, blocks: list[np.ndarray], options: _Options, mapper: Mapper
) -> Iterator[int]:
    """Advance `state` through any subsamples, to the start of the search on all samples."""
    is_long = options.max_iter - len(state.log_likelihood) >= _LEAST_ITER_FOR_SUBSAMPLES
    strides = [*(choose_strides(len(blocks[0]), int(state.kept.sum())) if is_long else ()), 1]
    search = state.search
    if isinstance(search, PublishedSearch):
        model = search.trial_unmixing, search.trial_densities
        state.search = search = AcceleratedSearch.start(*model, stride=strides[0])
    for finer in strides[strides.index(search.stride) + 1 :]:
        strata = draw_subsample(blocks, search.stride, options.seed)
        count = state.strides.count(search.stride)
        while count < _MOST_ITER_PER_SUBSAMPLE and not search.converged:
            model = search.trial_unmixing, search.trial_densities
            search.advance(estimate_expectation(strata, *model, mapper=mapper))
            state.strides.append(search.stride)
            yield (count := count + 1)
        model = refit(strata, blocks, search.unmixing, search.coordinates, mapper)
        state.search = search = AcceleratedSearch.start_warm(*model, stride=finer)


def _describe_progress(state: FitState, count: int) -> str:
    if isinstance(state.search, AcceleratedSearch) and state.search.stride > 1:
        return f"AMICA iteration {count} on one sample in {state.search.stride}"
    return f"AMICA iteration {count}, log-likelihood {state.log_likelihood[-1]:.5f}"


def _find_likely(log_density: np.ndarray, options: _Options) -> np.ndarray:
    return log_density >= log_density.mean() - options.reject_sd * log_density.std()


def _require_samples_left(kept: np.ndarray, rank: int, options: _Options) -> None:
    if kept.sum() < count_least_samples(rank):
        raise InputError(
            f"Rejection at {options.reject_sd} SD left {kept.sum()} of {len(kept)} samples, too "
            f"few for {rank} components. Use a higher reject_sd, fewer passes or a lower rank."
        )


def _finish(state: FitState, data: np.ndarray, sphering: Sphering) -> AmicaFit:
    unmixing = state.search.unmixing @ sphering.matrix
    mixing = np.linalg.pinv(sphering.matrix) @ np.linalg.inv(state.search.unmixing)
    if not state.kept.all():
        # This also refuses data in which a whole dimension went with the rejected samples.
        sphering = fit_sphering(data, state.kept, rank=len(unmixing))
    sd = np.sqrt(np.sum(unmixing @ sphering.covariance * unmixing, axis=1))
    peaks = mixing[np.abs(mixing).argmax(axis=0), np.arange(len(sd))]
    scale = sd * np.sign(peaks)
    order = np.argsort(-np.linalg.norm(mixing * scale, axis=0), kind="stable")
    return AmicaFit(
        unmixing=(unmixing / scale[:, None])[order],
        mixing=(mixing * scale)[:, order],
        mean=sphering.mean,
        covariance=sphering.covariance,
        log_likelihood=np.array(state.log_likelihood),
        kept=state.kept,
        converged=state.search.converged,
        subsample_iterations=dict(Counter(state.strides)),
    )


def _fingerprint(sphering: Sphering, options: _Options) -> str:
    digest = hashlib.sha256(sphering.mean.tobytes() + sphering.matrix.tobytes())
    digest.update(" ".join(map(str, (_SCHEDULE_VERSION, *astuple(options)))).encode())
    return digest.hexdigest()


def _check_data(data: np.ndarray) -> np.ndarray:
    data = np.asarray(data)
    if data.ndim != 2 or data.dtype.kind not in "fiu":
        raise InputError(
            f"AMICA needs real numbers as channels × samples, and got {data.dtype} values of "
            f"shape {data.shape}. Join epochs along time first."
        )
    if not 2 <= len(data) < data.shape[1]:
        raise InputError(
            f"The data have {len(data)} channels and {data.shape[1]} samples. AMICA needs at least "
            "2 channels and many more samples than channels. Is the array channels × samples?"
        )
    return data


def _require_whole(name: str, value: object, *, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}={value!r} is not valid. Use a whole number from {least} up.")
