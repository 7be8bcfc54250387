"""Long fits, which begin on subsamples."""

import numpy as np
import pytest
from scipy import stats

from analysis.decomposition.amica import fit_amica, scoring, subsamples
from analysis.decomposition.amica.densities import draw_initial_densities
from analysis.decomposition.amica.expectation import compute_expectation
from analysis.decomposition.amica.fit import describe_subsamples
from analysis.decomposition.amica.hidden import uncover_sources
from analysis.decomposition.amica.refitting import refit
from tests.analysis.decomposition.test_amica import (
    KilledError,
    assert_identical,
    plant,
    worst_recovery,
)

pytestmark = pytest.mark.slow

LONG = 220_000


def fit_on_all(monkeypatch, data, **options):
    with monkeypatch.context() as patch:
        patch.setattr(subsamples, "_FEWEST_IN_ALL", np.inf)
        return fit_amica(data, threads=1, **options)


def count_passes(fit):
    return len(fit.log_likelihood) + sum(n / k for k, n in fit.subsample_iterations.items())


def as_blocks(sources):
    return [block.copy() for block in np.array_split(sources.astype(np.float32), 40, axis=1)]


@pytest.mark.parametrize("source", ["plain", "in step with the stride", "five spikes"])
def test_a_long_fit_is_as_good_in_fewer_passes(monkeypatch, source):
    data, mixing = plant(4, 4, LONG)
    rng = np.random.default_rng(1)
    sources = np.linalg.solve(mixing, data)
    if source == "in step with the stride":
        sources[0] = rng.normal(0, 0.1, LONG) + 4 * (np.arange(LONG) % 16 == 5)
    elif source == "five spikes":
        sources[0] = rng.normal(0, 0.02, LONG)
        sources[0, rng.choice(LONG, 5)] = 200
    fit, slow = fit_amica(mixing @ sources, threads=1), fit_on_all(monkeypatch, mixing @ sources)
    assert list(fit.subsample_iterations) == [16, 4]
    assert fit.converged
    assert fit.log_likelihood[-1] > slow.log_likelihood[-1] - 2e-4
    assert (np.diff(fit.log_likelihood) >= 0).all()
    assert worst_recovery(fit, mixing) > 0.999
    assert count_passes(fit) < count_passes(slow)


@pytest.mark.parametrize(
    ("n_sources", "n_samples", "strides"),
    [
        (19, 60_000, []),
        (32, 150_000, [4]),
        (48, 300_000, [16, 4]),
        (127, 900_000, [16, 4]),
        (127, 450_000, [4]),
        (127, 150_000, [3]),
        (255, 300_000, []),
    ],
)
def test_a_subsample_needs_enough_samples_for_the_components(n_sources, n_samples, strides):
    assert subsamples.choose_strides(n_sources, n_samples) == strides


@pytest.mark.parametrize("options", [{"max_iter": 10}, {"schedule": "reference"}])
def test_a_short_or_a_published_fit_keeps_to_all_samples(options):
    options = {"max_iter": 200} | options
    assert not fit_amica(plant(2, 2, 100_000)[0], threads=1, **options).subsample_iterations


def test_a_subsample_counts_a_rare_artifact_once():
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(2, LONG))
    sources[0, [7, 100_003]] = 1000
    strata = subsamples.draw_subsample(as_blocks(sources), 16, seed=0)
    densities = draw_initial_densities(2, rng)
    found = subsamples.estimate_expectation(strata, np.eye(2), densities, mapper=map)
    np.testing.assert_allclose(found.variance, np.mean(sources**2, axis=1), rtol=0.03)


def test_refitting_parts_a_mixed_pair_and_finds_its_densities():
    rng = np.random.default_rng(0)
    sources = rng.choice([-1, 1], (3, 20_000)) + rng.normal(0, 0.2, (3, 20_000))
    blocks, mixed = as_blocks(sources), np.array([[0.7, 0, 0.7], [0, 1, 0], [0.7, 0, -0.7]])
    start = scoring.to_coordinates(draw_initial_densities(3, rng))
    unmixing, coordinates = refit([subsamples.Stratum(blocks, 1)], blocks, mixed, start)
    assert (np.abs(unmixing).max(axis=1) > 0.99 * np.linalg.norm(unmixing, axis=1)).all()
    found = compute_expectation(blocks, unmixing, scoring.to_densities(coordinates))
    truth = -np.log(2) - np.log(0.2 * np.sqrt(2 * np.pi * np.e))
    assert found.log_likelihood == pytest.approx(truth, abs=0.03)


def hide_among_gaussians(source):
    """Sphered sources, the first of them `source`, and an unmixing matrix that spreads it."""
    sources = np.random.default_rng(0).normal(size=(30, len(source)))
    sources[0] = stats.zscore(source)
    unmixing = stats.ortho_group.rvs(30, random_state=0) * np.linspace(0.5, 2, 30)[:, None]
    samples = sources[:, ::4].astype(np.float32)
    return unmixing, as_blocks(sources), samples, np.full(len(samples.T), 1 / len(samples.T))


@pytest.mark.parametrize("kind", ["a bounce in half of the time", "a hum without a rhythm"])
def test_a_source_that_is_spread_over_gaussian_ones_is_uncovered(kind):
    rng, time = np.random.default_rng(1), np.arange(80_000)
    if kind == "a bounce in half of the time":
        source = np.sin(time / 22) * (time % 20_000 < 10_000) + rng.normal(0, 0.05, len(time))
        assert abs(stats.kurtosis(source)) < 0.05
    else:
        source = rng.permutation(np.sin(time)) + rng.normal(0, 0.3, len(time))
    unmixing, *data = hide_among_gaussians(source)
    found = uncover_sources(unmixing, *data)
    sd = np.linalg.norm(unmixing, axis=1)
    assert np.abs(unmixing[:, 0] / sd).max() < 0.6
    assert np.abs(found[:, 0] / sd).max() > 0.98
    np.testing.assert_allclose(found @ found.T, np.diag(sd**2), atol=1e-4)


def test_gaussian_sources_are_left_as_they_are():
    unmixing, *data = hide_among_gaussians(np.random.default_rng(1).normal(size=80_000))
    np.testing.assert_allclose(uncover_sources(unmixing, *data), unmixing)


def test_kills_at_every_level_and_the_thread_count_change_no_bit(tmp_path, monkeypatch):
    data, _ = plant(3, 3, LONG)
    options, path = {"reject_passes": 2}, tmp_path / "state.npz"
    messages = []

    def kill(fraction, message):
        messages.append(message)
        if fraction < 1 and ("iteration 10" in message or "iteration 20" in message):
            raise KilledError

    resumed = None
    while resumed is None:
        assert len(messages) == len(set(messages)), "Work was done twice."
        try:
            resumed = fit_amica(
                data, checkpoint=path, checkpoint_interval_s=0, progress=kill, threads=3, **options
            )
        except KilledError:
            continue
    assert {f"AMICA iteration 10 on one sample in {k}" for k in (16, 4)} < set(messages)
    assert_identical(resumed, fit_amica(data, threads=1, **options))
    np.testing.assert_array_equal(
        resumed.kept, fit_on_all(monkeypatch, data, max_iter=6, **options).kept
    )


def test_a_checkpoint_of_an_earlier_schedule_is_not_used(tmp_path, monkeypatch, caplog):
    data, path = plant()[0], tmp_path / "state.npz"
    with monkeypatch.context() as patch:
        patch.setattr("analysis.decomposition.amica.fit._SCHEDULE_VERSION", 1)
        fit_amica(data, max_iter=3, checkpoint=path, checkpoint_interval_s=0)
    fit_amica(data, max_iter=3, checkpoint=path)
    assert "starts afresh" in caplog.text


def test_the_methods_name_the_subsamples_that_were_used():
    assert describe_subsamples([[], []]) == ""
    text = describe_subsamples([[16, 4], [], [4], [16, 4]])
    assert "one sample in 16 and then one in 4, in 2 of 4 fits; one sample in 4, in 1 of" in text
