"""What we assume of other packages' insides. A failure here says that an upgrade changed them."""

import ast
import tomllib
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

from analysis import private_api

ROOT = Path(__file__).parents[2]
DATA = np.random.default_rng(0).normal(0, 1e-5, (4, 40_000))


def make_raw():
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 100, "eeg")
    return mne.io.RawArray(DATA.copy(), info, verbose="error")


def test_changing_the_loaded_samples_changes_the_raw():
    raw = make_raw()
    private_api.get_loaded_samples(raw)[1] *= 2
    np.testing.assert_array_equal(raw.get_data(), DATA * [[1], [2], [1], [1]])


def test_locked_fields_are_set_and_locked_again():
    info = make_raw().info
    private_api.set_locked_fields(info, highpass=1.0, sfreq=50.0, lowpass=20.0)
    assert (info["highpass"], info["lowpass"], info["sfreq"]) == (1, 20, 50)
    with pytest.raises(RuntimeError, match="cannot be set directly"):
        info["sfreq"] = 10.0


def test_named_components_come_back_as_sources():
    raw, ica = make_raw(), mne.preprocessing.ICA(verbose="error")
    ica.info, ica.ch_names, ica.current_fit, ica.n_components_ = raw.info, raw.ch_names, "raw", 2
    ica.pre_whitener_, ica.pca_mean_ = np.ones((4, 1)), np.zeros(4)
    ica.pca_components_, ica.unmixing_matrix_, ica.mixing_matrix_ = np.eye(4), np.eye(2), np.eye(2)
    private_api.name_components(ica)
    sources = ica.get_sources(raw)
    assert sources.ch_names == ["ICA000", "ICA001"]
    np.testing.assert_allclose(sources.get_data(), DATA[:2])


def test_the_edf_scales_undo_what_mne_did_to_the_files_numbers(tmp_path):
    numbers = np.linspace(-50, 50, 100)
    signals = [
        edfio.EdfSignal(numbers, 100, label=f"in {unit}", physical_dimension=unit)
        for unit in ("uV", "mV", "V", "UV", "g", "")
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    restored = raw.get_data() / private_api.get_edf_scales(raw)[:, None]
    np.testing.assert_allclose(restored, np.tile(numbers, (6, 1)), atol=0.002)


def test_a_lazy_raw_gives_any_part_with_or_without_a_projector():
    with mne.use_log_level("error"):
        raw = private_api.LazyRaw(make_raw().info, 40_000, lambda a, b: DATA[:, a:b])
        np.testing.assert_array_equal(raw.get_data([3, 1], 7, 39_000), DATA[[3, 1], 7:39_000])
        raw.set_eeg_reference(projection=True).apply_proj()
        np.testing.assert_allclose(raw.get_data(), DATA - DATA.mean(axis=0), atol=1e-18)


def test_no_other_module_reaches_into_an_object():
    found = [
        f"{path.relative_to(ROOT)}: {node.attr}"
        for path in (ROOT / "analysis").rglob("*.py")
        if path.name != "private_api.py"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.startswith("__")
        and ast.unparse(node.value) not in ("self", "cls", "os")
    ]
    assert found == []


def test_mne_has_an_upper_bound_since_its_insides_are_read():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (wanted,) = (line for line in project["dependencies"] if line.startswith("mne>"))
    assert ",<" in wanted
