"""AMICA's likelihood, climbed by L-BFGS over the unmixing matrix and the densities together.

The published updates crawl for two reasons. EM is slow when a mixture's terms overlap, and the
Newton step assumes independent sources, which EEG does not have. Here the Newton step and Fisher
scoring of the densities are only the first guess at the curvature, which L-BFGS corrects from the
last steps, as Picard does for fixed densities (Ablin, Cardoso and Gramfort 2018).

A vector holds the relative change of the unmixing matrix, then that of the densities' coordinates.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from analysis.decomposition.amica import scoring
from analysis.decomposition.amica.densities import compute_kurtosis
from analysis.decomposition.amica.expectation import Expectation

# The likelihood is far from quadratic, so older steps mislead more than they help.
_MEMORY = 5
_STEPS_PER_INFORMATION = 4
_SMALLEST_CURVATURE = 0.05
# Sub-Gaussian densities start stiff. One that adapts before the sources are apart fits the several
# modes of a sum of such sources, and that sum is then a local maximum.
_STIFF_STEPS, _LOOSE_STEPS = 25, 45
_STIFF_DENSITY_STEP, _LOOSE_DENSITY_STEP = 0.01, 0.2
_LARGEST_UNMIXING_STEP = 0.25
_BACKTRACK = 0.3
_FAILURES_TO_FORGET = 3
_FAILURES_TO_STOP = 12
_WINDOW = 20
_TOLERANCE = 0.02
_SUBSAMPLE_TOLERANCE = 0.2
# In nats per sample and source. With many samples, chance gains so little that a fit would spend
# most of its passes on the last 1e-4.
_LEAST_WARM_GAIN = 6e-5
STOPPING_RULE = (
    f"when {_WINDOW} steps together had raised the log-likelihood by less than {_TOLERANCE:.0%} of "
    "what fitting noise would gain (half a nat for each free parameter), when "
    f"{_FAILURES_TO_STOP} tries in a row had failed to raise it"
)
WARM_STOPPING_RULE = (
    f"when {_WINDOW} steps together had raised the log-likelihood by less than "
    f"{_LEAST_WARM_GAIN:.5f} nats per sample and component"
)


def _empty() -> np.ndarray:
    return np.empty(0)


@dataclass
class AcceleratedSearch:
    """`unmixing` and `coordinates` are the best model so far, `trial_*` the next to evaluate.

    A search on one sample in `stride` need not get as close to its maximum as one on all. A warm
    search starts where one on a subsample ended, with the sources already apart.
    """

    unmixing: np.ndarray
    coordinates: np.ndarray
    trial_unmixing: np.ndarray
    trial_coordinates: np.ndarray
    stride: int = 1
    is_warm: bool = False
    log_likelihood: float = -np.inf
    converged: bool = False
    n_steps: int = 0
    n_failures: int = 0
    gradient: np.ndarray = field(default_factory=_empty)
    variance: np.ndarray = field(default_factory=_empty)
    score_variance: np.ndarray = field(default_factory=_empty)
    information: np.ndarray = field(default_factory=_empty)
    inverse_curvature: np.ndarray = field(default_factory=_empty)
    step: np.ndarray = field(default_factory=_empty)
    past_steps: np.ndarray = field(default_factory=_empty)
    past_changes: np.ndarray = field(default_factory=_empty)
    recent_log_likelihood: np.ndarray = field(default_factory=_empty)

    needs_squares = False

    @classmethod
    def start(cls, unmixing: np.ndarray, densities: np.ndarray, *, stride: int = 1) -> Self:
        coordinates = scoring.to_coordinates(densities)
        return cls(unmixing, coordinates, unmixing, coordinates, stride)

    @classmethod
    def start_warm(cls, unmixing: np.ndarray, coordinates: np.ndarray, *, stride: int) -> Self:
        return cls(unmixing, coordinates, unmixing, coordinates, stride, is_warm=True)

    @property
    def trial_densities(self) -> np.ndarray:
        return scoring.to_densities(self.trial_coordinates)

    def advance(self, found: Expectation) -> None:
        """Take the trial model's expectation, and set the next trial."""
        if found.log_likelihood > self.log_likelihood:
            self._accept(found)
            self._try(self._find_direction())
            self.converged = self._has_levelled(len(found.sample_log_density))
            return
        self.n_failures += 1
        if self.n_failures == _FAILURES_TO_FORGET:
            self._forget()
            self._try(self._find_direction())
        else:
            self._try(_BACKTRACK * self.step)
        # By then a step of 1/10,000 of a plain Newton step has failed: only rounding is left.
        self.converged = self.n_failures >= _FAILURES_TO_STOP

    def _accept(self, found: Expectation) -> None:
        self.unmixing, self.coordinates = self.trial_unmixing, self.trial_coordinates
        densities = self.trial_densities
        slope = scoring.compute_density_gradient(densities, found.terms)
        # A source's scale is left to its density, which can express any.
        relative = found.gradient - np.diag(np.diag(found.gradient))
        gradient = _join(relative, slope * scoring.compute_jacobian(self.coordinates))
        if self.n_steps == 0:
            self._forget()
        elif self.step @ (change := self.gradient - gradient) > 0:
            self.past_steps = np.vstack([self.past_steps[1 - _MEMORY :], self.step])
            self.past_changes = np.vstack([self.past_changes[1 - _MEMORY :], change])
        if self.n_steps % _STEPS_PER_INFORMATION == 0:
            self.information = scoring.compute_information(densities)
        self.inverse_curvature = scoring.invert_curvature(self.information, self.coordinates, slope)
        self.log_likelihood, self.gradient = found.log_likelihood, gradient
        self.variance, self.score_variance = found.variance, found.score_variance
        earlier = self.recent_log_likelihood[-_WINDOW:]
        self.recent_log_likelihood = np.append(earlier, found.log_likelihood)
        self.n_steps += 1
        self.n_failures = 0

    def _forget(self) -> None:
        length = self.unmixing.size + self.coordinates.size
        self.past_steps = self.past_changes = np.empty((0, length))

    def _has_levelled(self, n_samples: int) -> bool:
        # Fitting noise alone gains half a nat per free parameter (Wilks). A source has n − 1
        # weights and 11 density parameters.
        chance_gain = (len(self.unmixing) + 10) / (2 * n_samples)
        gain = self.log_likelihood - self.recent_log_likelihood[0]
        least = chance_gain * (_TOLERANCE if self.stride == 1 else _SUBSAMPLE_TOLERANCE)
        if self.is_warm:
            return self.n_steps > _WINDOW and bool(gain < max(least, _LEAST_WARM_GAIN))
        return self.n_steps > _LOOSE_STEPS and bool(gain < least)

    def _find_direction(self) -> np.ndarray:
        # Each pair of sources has the Hessian [[h_ij, 1], [1, h_ji]]. Where that is not safely
        # positive, both entries grow by one factor, which keeps the step free of the scales.
        h = np.outer(self.score_variance, self.variance)
        h *= np.maximum(1, (1 + _SMALLEST_CURVATURE) / np.sqrt(h * h.T))
        determinant = h * h.T - 1

        def precondition(vector: np.ndarray) -> np.ndarray:
            relative, change = self._split(vector)
            newton = (h.T * relative - relative.T) / determinant
            return _join(newton, self.inverse_curvature @ change.reshape(len(change), -1, 1))

        return _apply_lbfgs(self.gradient, self.past_steps, self.past_changes, precondition)

    def _try(self, direction: np.ndarray) -> None:
        """Limit each source's step alone, so that one wild source does not stall the rest."""
        relative, change = self._split(direction)
        change = self._limit_density_step(change)
        size = np.sqrt(relative**2 @ self.variance / self.variance)
        if self.n_failures:
            size[:] = size.max()  # Only a common factor is sure to keep the step uphill.
        relative = relative / np.maximum(1, size / _LARGEST_UNMIXING_STEP)[:, None]
        self.trial_unmixing = self.unmixing + relative @ self.unmixing
        self.trial_coordinates = self.coordinates + change
        self.step = _join(relative, change)

    def _limit_density_step(self, change: np.ndarray) -> np.ndarray:
        size = scoring.measure_step(scoring.to_densities(self.coordinates), change)[:, None, None]
        loose = change / np.maximum(1, size / _LOOSE_DENSITY_STEP)
        if self.is_warm or self.n_steps >= _LOOSE_STEPS:
            return loose
        limits = _STIFF_DENSITY_STEP, _LOOSE_DENSITY_STEP
        limit = np.interp(self.n_steps, (_STIFF_STEPS, _LOOSE_STEPS), limits)
        is_flat = compute_kurtosis(scoring.to_densities(self.coordinates + loose)) < 0
        return np.where(is_flat[:, None, None], change / np.maximum(1, size / limit), loose)

    def _split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relative, change = vector[: self.unmixing.size], vector[self.unmixing.size :]
        return relative.reshape(self.unmixing.shape), change.reshape(self.coordinates.shape)


def _join(relative: np.ndarray, change: np.ndarray) -> np.ndarray:
    return np.concatenate([relative.ravel(), change.ravel()])


def _apply_lbfgs(
    gradient: np.ndarray,
    steps: np.ndarray,
    changes: np.ndarray,
    precondition: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The two-loop recursion. `changes` are the falls of the gradient along the past `steps`."""
    products = np.einsum("ij,ij->i", steps, changes)
    direction = gradient.copy()
    weights = np.zeros(len(steps))
    for k in reversed(range(len(steps))):
        weights[k] = steps[k] @ direction / products[k]
        direction -= weights[k] * changes[k]
    direction = precondition(direction)
    if len(steps):
        direction *= products[-1] / (changes[-1] @ precondition(changes[-1]))
    for k in range(len(steps)):
        direction += (weights[k] - changes[k] @ direction / products[k]) * steps[k]
    return direction
