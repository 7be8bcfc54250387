import mne
import numpy as np
import pytest
from mne_icalabel.iclabel import get_iclabel_features, run_iclabel

from analysis.decomposition import label_components
from analysis.decomposition.activations import get_channel_positions
from analysis.decomposition.label_features import (
    compute_map_images,
    compute_time_features,
)
from analysis.errors import InputError
from analysis.head_frame import HEAD_CENTRE
from tests.analysis.decomposition.planted import make_ica, plant

LABEL_OF_KIND = {"brain": "brain", "blink": "eye", "gaze": "eye", "muscle": "muscle"}


@pytest.mark.filterwarnings("ignore:.*not filtered between 1 and 100 Hz")
@pytest.mark.parametrize("sfreq", [125.0, 250.0])
def test_features_and_probabilities_equal_those_of_mne_icalabel(sfreq):
    eeg, raw, _ = plant(sfreq=sfreq, duration_s=20.3)
    raw.filter(1, 100 if sfreq > 200 else None, verbose="error")
    raw.notch_filter(50, notch_widths=2, verbose="error")
    maps = np.array([eeg.person.sources[index].scalp_map for index in (1, 11, 13)])
    ica = make_ica(maps, raw.info)
    # It measures angles from the origin, so it is given a cap around the origin.
    centred = raw.copy()
    for channel in centred.info["chs"]:
        channel["loc"][:3] -= HEAD_CENTRE
    images, spectra, autocorrelations = get_iclabel_features(centred, ica)

    timing = compute_time_features([raw], ica)
    ours = compute_map_images(maps, get_channel_positions(ica))
    np.testing.assert_allclose(0.99 * ours, images[:, :, 0].transpose(2, 0, 1), atol=1e-4)
    np.testing.assert_allclose(0.99 * timing.spectra, spectra[0, :, 0].T, atol=1e-4)
    np.testing.assert_allclose(
        0.99 * timing.autocorrelations, autocorrelations[0, :, 0].T, atol=1e-4
    )
    expected = run_iclabel(images, spectra, autocorrelations, backend="onnx")
    np.testing.assert_allclose(label_components(raw, ica), expected, atol=1e-4)


@pytest.mark.parametrize(("n_channels", "sfreq"), [(32, 250.0), (64, 512.0), (128, 204.8)])
def test_planted_sources_get_their_labels(n_channels, sfreq):
    eeg, raw, ica = plant(n_channels=n_channels, sfreq=sfreq)
    labels = label_components(raw, ica).idxmax(axis="columns")
    assert list(labels) == [LABEL_OF_KIND[source.kind] for source in eeg.person.sources]


def test_offsets_and_bad_spans_change_nothing():
    eeg, raw, ica = plant(duration_s=20)
    spoilt = raw.get_data() + np.linspace(-0.02, 0.02, 32)[:, None]
    spoilt[:, 2250:2750] = 0
    whole = eeg.to_raw(spoilt).set_annotations(mne.Annotations(9, 2, "BAD_gap"))
    pieces = [raw.copy().crop(0, 9, include_tmax=False), raw.copy().crop(11)]
    np.testing.assert_allclose(
        label_components(whole, ica), label_components(pieces, ica), atol=1e-4
    )


def test_too_little_data_and_mixed_rates_are_refused():
    _, raw, ica = plant(duration_s=5)
    with pytest.raises(InputError, match=r"different sampling rates: \[125, 250\]"):
        label_components([raw, raw.copy().resample(125, verbose="error")], ica)
    with pytest.raises(InputError, match="needs 3 s of data in one piece"):
        label_components(raw.set_annotations(mne.Annotations(2, 1, "BAD")), ica)
