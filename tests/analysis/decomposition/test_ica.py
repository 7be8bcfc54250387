import mne
import numpy as np
import pytest

from analysis.cleaning import interpolate_and_reference
from analysis.decomposition.activations import compute_projection, compute_unmixing
from analysis.decomposition.ica import (
    compute_explained_percent,
    decompose,
    fit_ica,
    measure_rank,
)
from analysis.errors import InputError
from tests.analysis.cleaning.caps import annotate, make_eeg, make_info

SCALES = np.array([32.0, 16, 8, 4, 2])


def make_mixture(n_samples=8000):
    """Four peaked sources and a flat-topped one, in 19 channels."""
    rng = np.random.default_rng(0)
    sources = np.vstack([rng.laplace(size=(4, n_samples)), rng.uniform(-1, 1, (1, n_samples))])
    maps = rng.standard_normal((19, 5))
    maps *= SCALES * 1e-6 / np.linalg.norm(maps, axis=0) / sources.std(axis=1)
    return mne.io.RawArray(maps @ sources, make_info(19, 250.0), verbose="error"), maps, sources


@pytest.mark.parametrize("method", ["amica", "picard", "infomax"])
def test_planted_sources_come_back_in_order_of_variance_through_a_file(method, tmp_path):
    raw, maps, sources = make_mixture()
    fit_ica(raw, method=method).save(tmp_path / "a-ica.fif", verbose="error")
    ica = mne.preprocessing.read_ica(tmp_path / "a-ica.fif", verbose="error")
    assert (ica.method, ica.n_components_) == (method, 5)
    found = ica.get_sources(raw).get_data()
    assert np.abs(np.corrcoef(found, sources).diagonal(5)).min() > 0.99
    assert np.abs(np.corrcoef(ica.get_components().T, maps.T).diagonal(5)).min() > 0.95
    np.testing.assert_allclose(found.std(axis=1), 1, atol=1e-3)
    restored = ica.apply(raw.copy(), verbose="error").get_data()
    np.testing.assert_allclose(restored, raw.get_data(), atol=1e-11)


def test_the_matrices_do_what_mne_does():
    raw, _, _ = make_mixture()
    ica, data = fit_ica(raw, method="picard"), raw.get_data()
    data -= data.mean(axis=1, keepdims=True)
    without = ica.apply(raw.copy(), exclude=[0, 2], verbose="error").get_data()
    without -= without.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(compute_projection(ica, [0, 2]) @ data, without, atol=1e-11)
    sources = ica.get_sources(raw).get_data()
    np.testing.assert_allclose(compute_unmixing(ica) @ data, sources, atol=1e-5)
    planted = 100 * np.sum(SCALES[[0, 2]] ** 2) / np.sum(SCALES**2)
    assert compute_explained_percent(data, ica, [0, 2]) == pytest.approx(planted, abs=1)
    assert compute_explained_percent(data, ica, []) == pytest.approx(0, abs=1e-9)


def test_bad_spans_and_bad_channels_stay_out_of_the_fit():
    raw, _, _ = make_mixture()
    data = raw.get_data()
    data[:, 1000:1500] = data[3] = np.nan
    raw = mne.io.RawArray(data, raw.info, verbose="error")
    raw.info["bads"] = ["F3"]
    with pytest.raises(InputError, match="NaN"):
        fit_ica(raw, method="picard")
    ica = fit_ica(annotate(raw, (4, 2)), method="picard")
    assert (ica.n_samples_, len(ica.ch_names)) == (7500, 18)


@pytest.mark.parametrize("step", [1e-12, 0.1e-6, 0.5e-6])
def test_interpolation_and_reference_cost_rank_even_after_rounding_to_a_files_steps(step):
    raw = make_eeg(32, 20)
    raw.apply_function(lambda data: 10 * data, verbose="error")
    assert measure_rank(raw.get_data()) == 32
    interpolate_and_reference(raw, ["Cz", "F7"])
    assert measure_rank(np.round(raw.get_data() / step) * step) == 32 - 2 - 1


def test_one_huge_artifact_does_not_lower_the_rank():
    data = make_eeg(32, 20).get_data()
    data[5, 100:200] += 0.02
    assert measure_rank(data) == 32


def test_the_smaller_of_the_counted_and_the_measured_rank_is_used():
    raw, _, _ = make_mixture()
    assert [fit_ica(raw, method="picard", rank=r).n_components_ for r in (3, 18)] == [3, 5]


def test_an_unfinished_fit_says_so_and_a_seed_repeats_it():
    raw, _, _ = make_mixture()
    first, again, whole = (
        decompose(raw.get_data(), raw.info, method="picard", seed=4, max_iter=n)
        for n in (2, 2, 200)
    )
    assert (first.converged, whole.converged) == (False, True)
    np.testing.assert_array_equal(first.ica.unmixing_matrix_, again.ica.unmixing_matrix_)


def test_the_published_schedule_takes_more_iterations_to_the_planted_maps():
    # At 8,000 samples, sampling error puts one map at r = 0.990 for either schedule, and the
    # processor's rounding then decides on which side of the limit.
    raw, maps, _ = make_mixture(32_000)
    ours, published = (
        decompose(raw.get_data(), raw.info, schedule=schedule).ica
        for schedule in ("accelerated", "reference")
    )
    assert published.n_iter_ > ours.n_iter_
    likeness = np.corrcoef(maps.T, published.get_components().T)
    assert np.abs(np.diag(likeness, k=5)).min() > 0.99


def test_what_cannot_be_fitted_is_refused():
    raw = make_eeg(32, 2)
    with pytest.raises(InputError, match="500 samples are too few for 32 components"):
        fit_ica(raw)
    with pytest.raises(InputError, match="rank of 0"):
        decompose(np.zeros((32, 5000)), raw.info)
    with pytest.raises(InputError, match="No data is left"):
        fit_ica(annotate(raw, (0, 2)))
    with pytest.raises(InputError, match="Only AMICA can reject"):
        decompose(raw.get_data(), raw.info, method="picard", reject_passes=10)
