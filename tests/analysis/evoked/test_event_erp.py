"""The recipe `event-erp` on EEGLAB's sample: one person, who presses a button after each square."""

import mne
import numpy as np
import pandas as pd
import pytest

from analysis.pipeline.local import analyze_folder
from analysis.pipeline.reporting.export import export_folder
from tests.in_process import InProcessExecutor

pytestmark = pytest.mark.slow

QUICK = {"trials.events": "square", "segments.remove_eyes": False, "ica.method": "picard"}


@pytest.fixture(scope="module")
def analyze(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("erp")

    def run(changes, study=shared_data / "eeglab-tutorial"):
        analyze_folder(
            study,
            "event-erp",
            out=folder / "out",
            changes=QUICK | {"ica.max_iter": 40, "cleaned.formats": ["fif"]} | changes,
            cache_dir=folder / "cache",
            executor=InProcessExecutor(),
            jobs=1,
        )
        return folder / "out"

    return run


def read_pz(out):
    table = pd.read_csv(out / "group" / "mean_erp.tsv", sep="\t")
    return table.query("source == 'Pz'").set_index("time_s")["erp_uv"]


def average_by_mne(raw, out):
    trials = pd.read_csv(next(out.glob("sub-*/epochs.tsv")), sep="\t").query("kept")
    samples = np.rint(trials["onset_s"] * raw.info["sfreq"]).astype(int)
    events = np.column_stack([samples, 0 * samples, 0 * samples + 1])
    epochs = mne.Epochs(
        raw.filter(None, 30, skip_by_annotation=(), verbose="error"),
        events,
        tmin=-0.2,
        tmax=0.8,
        baseline=(-0.2, 0),
        reject_by_annotation=False,
        verbose="error",
    )
    return 1e6 * epochs.average().get_data("Pz")[0]


@pytest.mark.parametrize("reference", ["average", ["T7", "T8"]])
def test_the_erp_at_pz_is_mnes_from_the_cleaned_data_and_shows_its_p300(analyze, reference):
    out = analyze({"erp.reference": reference})
    raw = mne.io.read_raw_fif(next(out.glob("sub-*/cleaned/*.fif")), preload=True, verbose="error")
    pz = read_pz(out)
    expected = average_by_mne(raw.set_eeg_reference(reference, verbose="error"), out)
    np.testing.assert_allclose(pz, expected, atol=0.01)
    (evoked,) = mne.read_evokeds(next(out.glob("sub-*/erp-ave.fif")), verbose="error")
    np.testing.assert_allclose(1e6 * evoked.get_data("Pz")[0], expected, atol=0.01)
    assert 0.3 < pz.idxmax() < 0.5
    assert pz.max() > 8


def test_the_recorded_reference_gives_the_erp_of_the_file_as_it_came(analyze, shared_data):
    out = analyze({"erp.reference": "recorded", "erp.remove": []})
    path = shared_data / "eeglab-tutorial" / "eeglab_data.set"
    raw = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    raw.rename_channels({raw.ch_names[21]: "Pz"}).filter(0.1, None, verbose="error")
    np.testing.assert_allclose(read_pz(out), average_by_mne(raw, out), atol=0.3)


def test_four_channels_keep_their_p300_and_are_exported_without_an_ica(
    analyze, shared_data, tmp_path
):
    raw = mne.io.read_raw_eeglab(
        shared_data / "eeglab-tutorial" / "eeglab_data.set", verbose="error"
    )
    names = {
        raw.ch_names[row]: name for row, name in {3: "Fz", 13: "Cz", 21: "Pz", 30: "Oz"}.items()
    }
    raw.load_data(verbose="error").pick(list(names)).rename_channels(names).set_montage(None)
    raw.save(tmp_path / "sub-01_eeg.fif", verbose="error")
    out = analyze({"measures.windows": [{"name": "p300", "time_s": [0.3, 0.5]}]}, tmp_path)
    expected = average_by_mne(raw.filter(0.1, None, verbose="error"), out)
    values = pd.read_csv(out / "group" / "measures.tsv", sep="\t").set_index("source")["value"]
    assert values["Pz"] == pytest.approx(expected[26 + 39 : 26 + 65].mean(), abs=0.2)
    assert values["Pz"] > 10
    findings = pd.read_csv(out / "group" / "findings.tsv", sep="\t")
    assert set(zip(findings["answer"], findings["caveat"], strict=True)) == {
        ("not tested", "It has one participant.")
    }
    assert "With 4 channels an ICA cannot" in (out / "report.html").read_text()
    assert "activity of the channels" in (out / "methods.md").read_text()

    (cleaned,) = (mne.io.read_raw(p, verbose="error") for p in out.glob("sub-*/cleaned/*.fif"))
    assert cleaned.get_data("Pz").std() > 1e-6
    for format, suffix in {"bids": "vhdr", "eeglab": "set"}.items():
        export_folder(out, format, out=tmp_path / format)
        exported = mne.io.read_raw(next(tmp_path.rglob(f"*.{suffix}")), verbose="error")
        np.testing.assert_allclose(exported.get_data(), cleaned.get_data(), atol=1e-9)
