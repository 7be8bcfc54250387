import mne
import numpy as np
import pytest
from pyprep import NoisyChannels

from analysis.cleaning import PrepLimits, downsample
from analysis.cleaning.prep import score_by_prep
from analysis.head_frame import HEAD_CENTRE
from analysis.recordings.electrodes.template import template_positions


def read_real(shared_data, person, sfreq):
    raw = mne.io.read_raw_edf(shared_data / "fists" / f"{person}R03.edf", verbose="error")
    mne.datasets.eegbci.standardize(raw)
    positions = np.array([template_positions()[name] for name in raw.ch_names]) - HEAD_CENTRE
    return downsample(raw, sfreq=sfreq).raw.get_data(stop=40 * sfreq), positions


@pytest.mark.parametrize(("person", "sfreq", "seed"), [("S001", 160, 0), ("S009", 100, 7)])
def test_the_scores_of_real_channels_are_pypreps(shared_data, person, sfreq, seed):
    data, positions = read_real(shared_data, person, sfreq)
    data[5] *= 30
    # Limits this high lie among the correlations, so that a small difference shows.
    changes = {"correlation": 0.7, "uncorrelated_share": 0.3, "predictability": 0.93}
    limits = PrepLimits(**vars(PrepLimits.published()) | changes)
    scores = score_by_prep(data, sfreq, positions, 64, limits, seed, threads=2)
    ours = {found.criterion: found.values for found in scores}

    info = mne.create_info(64, sfreq, "eeg")
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(data, info)
        prep = NoisyChannels(raw, do_detrend=False, random_state=seed, matlab_strict=True)
        prep.find_bad_by_deviation()
        prep.find_bad_by_hfnoise()
        prep.find_bad_by_correlation(correlation_threshold=0.7, frac_bad=0.3)
        prep.find_bad_by_ransac(corr_thresh=0.93)
    found = prep._extra_info
    theirs = {
        "deviation": found["bad_by_deviation"]["robust_channel_deviations"],
        "correlation": found["bad_by_correlation"]["bad_window_fractions"],
        "predictability": found["bad_by_ransac"]["bad_window_fractions"],
    }
    if sfreq > 100:
        theirs["noisiness"] = found["bad_by_hf_noise"]["hf_noise_zscores"]
    assert "5" in prep.bad_by_deviation
    assert ours.keys() == theirs.keys()
    for criterion, values in theirs.items():
        assert np.count_nonzero(values) > 3
        np.testing.assert_allclose(ours[criterion], values, atol=1e-9, err_msg=criterion)


def test_channels_that_the_reference_leaves_flat_are_bad_and_predict_nothing(shared_data):
    data, positions = read_real(shared_data, "S001", 160)
    data[:52] = data[0]
    scores = {s.criterion: s for s in score_by_prep(data, 160, positions, 64, PrepLimits(), 0)}
    assert not scores["correlation"].is_good[:52].any()
    assert "predictability" not in scores
