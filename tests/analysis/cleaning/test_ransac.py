import mne
import numpy as np
import pytest
from pyprep import NoisyChannels

from analysis.cleaning import PrepLimits, downsample
from analysis.cleaning.prep import score_by_prep
from analysis.private_api import get_prep_scores
from analysis.recordings.electrodes.template import template_positions


@pytest.mark.parametrize(("person", "seed"), [("S001", 0), ("S009", 7)])
def test_the_predictability_of_real_channels_is_pypreps(shared_data, monkeypatch, person, seed):
    raw = mne.io.read_raw_edf(shared_data / "fists" / f"{person}R03.edf", verbose="error")
    mne.datasets.eegbci.standardize(raw)
    positions = np.array([template_positions()[name] for name in raw.ch_names]) - [0, 0.013, 0.04]
    data = downsample(raw).raw.get_data(stop=60 * 160)
    made = []

    def keep(*arguments, **options):
        # The average reference has been taken by now, which would have revived a flat channel.
        arguments[0].apply_function(lambda values: 0 * values, picks=[5])
        made.append(NoisyChannels(*arguments, **options))
        return made[0]

    monkeypatch.setattr("analysis.cleaning.prep.NoisyChannels", keep)
    # A limit this high lies among the correlations, so that a small difference shows.
    ours = score_by_prep(data, 160, positions, 64, PrepLimits(predictability=0.93), seed)[-1]
    made[0].random_state = np.random.RandomState(seed)
    with mne.use_log_level("error"):
        made[0].find_bad_by_ransac(corr_thresh=0.93)
    theirs = get_prep_scores(made[0], "bad_by_ransac")["bad_window_fractions"]
    assert made[0].bad_by_flat
    assert np.count_nonzero(theirs) > 3
    np.testing.assert_array_equal(ours.values, theirs)
