"""Real recordings through `mobi submit`, with the real database, broker and workers."""

import json
import shutil

import pandas as pd
import pytest

from tests.in_process import read_findings
from tests.portal import mobi

pytestmark = pytest.mark.slow

RECIPE = "condition-spectra"
COLUMNS = {
    "sub-01/components.tsv": "component label x_mni y_mni z_mni residual_variance",
    "group/clusters.tsv": "cluster participants components x_mni y_mni z_mni is_roi",
    "group/band_power.tsv": "participant source band condition power_db",
    "group/tests.tsv": "analysis source effect test statistic df1 df2 p p_corrected effect_size n",
}


def read(path):
    return pd.read_csv(path, sep="\t", dtype={"participant": str})


def latest_steps(portal):
    with portal.client(portal.token) as client:
        return list(client.list("steps", run=next(client.list("runs"))["id"]))


@pytest.fixture(scope="module")
def recordings(shared_data):
    return shared_data / "eyes-open-closed"


@pytest.fixture(scope="module")
def results(submit, recordings, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    done = submit(recordings, "Eyes", RECIPE, "--wait", "--out", out)
    assert done.returncode == 0, done.stderr
    assert "20 uploaded" in done.stdout
    return out


def test_the_results_folder_is_that_of_the_design(results, recordings):
    for path, columns in COLUMNS.items():
        assert set(columns.split()) <= set(read(results / path))
    assert "data:image/png" in (results / "report.html").read_text()
    assert "Bigdely-Shamlo" in (results / "methods.md").read_text()
    steps = json.loads((results / "provenance.json").read_text())["steps"]
    inputs = {file["path"] for step in steps for file in step["files"]}
    assert inputs == {path.name for path in recordings.iterdir()}


def test_occipital_alpha_is_higher_with_eyes_closed(results):
    (roi,) = read(results / "group/clusters.tsv").query("is_roi").itertuples()
    assert roi.participants >= 7
    power = read(results / "group/band_power.tsv").query(
        f"source == {roi.cluster} & band == 'alpha'"
    )
    by_condition = power.pivot(index="participant", columns="condition", values="power_db")
    assert len(by_condition) == roi.participants
    assert (by_condition["closed"] - by_condition["open"]).mean() > 0
    tests = read(results / "group/tests.tsv").query(f"source == {roi.cluster} & band == 'alpha'")
    assert tests["p"].item() < 0.05
    difference = (by_condition["closed"] - by_condition["open"]).mean()
    first = read_findings(results).iloc[0]
    assert first["finding"].startswith("Alpha power (8–12 Hz) in the occipital cluster was ")
    assert "dB higher in closed than in open" in first["finding"]
    assert abs(float(first["estimate"])) == pytest.approx(difference)


def test_submitting_again_uploads_nothing_and_computes_nothing(results, submit, recordings, portal):
    done = submit(recordings, "Eyes", RECIPE, "--wait")
    assert "Files: 0 uploaded, 20 already there" in done.stdout
    assert "Steps: 0 computed" in done.stdout
    assert read_findings(results)["finding"].iloc[0] in done.stdout
    assert {step["reused"] for step in latest_steps(portal)} == {True}


def test_a_changed_clustering_setting_repeats_no_ica(results, submit, recordings, portal):
    done = submit(recordings, "Eyes", RECIPE, "--set", "cluster.roi_mni=[0,-60,30]", "--wait")
    assert done.returncode == 0, done.stderr
    computed = {step["stage"] for step in latest_steps(portal) if not step["reused"]}
    assert computed == {"cluster", "band_power"}


def test_a_local_run_gives_the_same_files_and_both_go_on_without_a_corrupt_one(
    results, submit, recordings, tmp_path
):
    """On four of the people, whose steps the portal already has."""
    folder, people = tmp_path / "Eyes", ("01", "02", "03", "04")
    folder.mkdir()
    for person in people:
        for file in recordings.glob(f"sub-{person}_*"):
            shutil.copy(file, folder)
    (folder / "sub-11_task-open_eeg.edf").write_bytes(b"not a recording" * 100)
    (folder / "sourcedata").mkdir()
    (folder / "sourcedata" / "names.csv").write_text("must not be sent")
    others = "exclude_participants=[05,06,07,08,09,10]"
    remote = submit(folder, "Eyes", RECIPE, "--set", others, "--out", tmp_path / "remote")
    cache = ("--cache-dir", tmp_path / "cache")
    local = mobi("analyze", folder, "--recipe", RECIPE, "--out", tmp_path / "local", *cache)
    assert "Files: 1 uploaded" in remote.stdout
    for done in (remote, local):
        assert done.returncode == 3, done.stderr
        assert read_findings(tmp_path / "local")["finding"].iloc[0] in done.stdout
        assert "Left out sub-11_task-open: sub-11_task-open_eeg.edf" in done.stderr

    def files(out):
        return {path.relative_to(out) for path in out.rglob("*") if path.is_file()}

    assert files(tmp_path / "local") == files(tmp_path / "remote")
    # The portal's exclusions also list the six people who were left out on purpose.
    tables = [path for path in files(tmp_path / "local") if path.suffix == ".tsv"]
    tables.remove(type(tables[0])("group/exclusions.tsv"))
    assert len(tables) > 20
    for path in tables:
        assert (tmp_path / "local" / path).read_bytes() == (tmp_path / "remote" / path).read_bytes()


def test_a_misspelt_setting_is_refused_before_any_upload(submit, recordings, portal):
    done = submit(recordings, "Misspelt", RECIPE, "--set", "cluster.roi_nmi=[0,0,0]")
    assert done.returncode == 1
    assert done.stderr == "Error: cluster.roi_nmi is not a setting. Did you mean 'roi_mni'?\n"
    with portal.client(portal.token) as client:
        study = client.ensure_study("gait-lab", "Misspelt")
        assert list(client.list("files", study=study["id"])) == []
