"""A pooled study's exports, and a reviewer's move of a component, with the real stages."""

import io
import zipfile

import pandas as pd
import pytest
from django.test import Client

from analysis.pipeline.reporting.export import export_folder
from tests.analysis.pipeline.own_icas import RECIPE, plant, save_set
from tests.in_process import InProcessExecutor
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow


def unzip(api, path, **query):
    answer = api.send("GET", path, **query)
    assert answer.status_code == 200, answer.body
    archive = zipfile.ZipFile(io.BytesIO(answer.body))
    return {name: archive.read(name) for name in archive.namelist()}


def people_in(files):
    return {name.partition("/")[0] for name in files if name.startswith("sub-")}


@pytest.fixture
def pooled(executor, tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "run", InProcessExecutor().run)
    owner, other = (bench.make_person(f"{lab}@example.org", lab) for lab in ("alpha", "beta"))
    study, api = bench.make_study(owner), bench.api_as(owner)
    api.post("shares", study=str(study.id), lab="beta", role="contributor")
    for seed, person in enumerate((owner, other)):
        content = save_set(tmp_path / "own.set", *plant(seed)[:2]).read_bytes()
        bench.upload(person, study, "sub-01_task-rest_eeg.set", content)
        bench.api_as(person).post(f"studies/{study.id}/layout")
    run = api.post("runs", study=str(study.id), recipe=RECIPE)["id"]
    bench.work()
    assert api.get(f"runs/{run}")["state"] == "succeeded", api.list("steps", state="failed")
    return owner, other, study.id, run


def test_an_export_holds_only_the_callers_signals_is_audited_and_forgets_the_withdrawn(
    pooled, tmp_path
):
    owner, other, study, run = pooled
    api, theirs, path = bench.api_as(owner), bench.api_as(other), f"runs/{run}/export"
    for name, content in unzip(api, f"runs/{run}/archive").items():
        (tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "results" / name).write_bytes(content)
    for format in ("bids", "eeglab"):
        export_folder(tmp_path / "results", format, out=(out := tmp_path / format))
        local = {
            p.relative_to(out).as_posix(): p.read_bytes() for p in out.rglob("*") if p.is_file()
        }
        assert unzip(api, path, format=format) == local
        assert people_in(local) == {"sub-01", "sub-beta01"}
        own = unzip(theirs, path, format=format)
        assert people_in(own) == {"sub-beta01"}
        assert not any(b"sub-01" in content for content in own.values())
    for lab in (api, theirs):
        trail = [(row["actor"], row["target"]) for row in lab.list("audit-events")]
        assert (owner.email, f"bids export of {run}") in trail
    assert api.send("GET", path, format="edf").status_code == 400
    assert list((tmp_path / "work/scratch").rglob("*.fif")) == []

    viewer = bench.make_person("viewer@example.org", "alpha", "viewer")
    for person, is_offered in ((owner, True), (viewer, False)):
        browser = Client()
        browser.force_login(person)
        page = browser.get(f"/runs/{run}/downloads")
        assert page.status_code == 200
        assert ("export?format=bids" in page.text) == is_offered
    assert not any("streams" in name for name in unzip(bench.api_as(viewer), f"runs/{run}/archive"))

    api.post(f"studies/{study}/withdrawal", participant="01")
    left = unzip(api, path, format="bids")
    assert people_in(left) == {"sub-beta01"}
    assert not any(b"sub-01" in content for content in left.values())


def test_a_move_keeps_its_own_reason_beside_a_label_s_and_can_be_undone(pooled):
    owner, _, _, run = pooled
    api, browser = bench.api_as(owner), Client()
    browser.force_login(owner)
    first, second, third, *_ = api.list("components", run=run, participant="01")
    path = f"components/{first['id']}/reviews"
    for wrong in ({}, {"label": "eye", "in_cluster": False}, {"in_cluster": False, "reason": " "}):
        assert api.send("POST", path, {"reason": "Why"} | wrong).status_code == 400
    api.post(path, in_cluster=False, reason="Too deep")
    api.post(path, label="brain", reason="Alpha")
    form = {"action": "review", "id": second["id"], "label": "eye", "in_cluster": "false"}
    card = browser.post(f"/runs/{run}/components", form | {"reason": "Neck"}).text
    assert "Out of the clusters: Neck" in card
    assert "2 changes are not in this run" in card
    for in_cluster in (False, True):
        api.post(f"components/{third['id']}/reviews", in_cluster=in_cluster, reason="Unsure")

    again = api.post(f"runs/{run}/rerun")["id"]
    bench.work()
    files = unzip(api, f"runs/{again}/archive")
    table = pd.read_csv(io.BytesIO(files["sub-01/components.tsv"]), sep="\t", na_filter=False)
    assert table.loc[:2, ["label", "review_reason", "moved_out"]].to_numpy().tolist() == [
        ["brain", "Alpha", "Too deep"],
        [second["label"], "", "Neck"],
        [third["label"], "", ""],
    ]
    assert b"Moved out of the clusters: Neck" in files["group/exclusions.tsv"]
    assert "not in this run" not in browser.get(f"/runs/{again}/components").text
