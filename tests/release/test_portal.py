"""A portal that a release filled opens whole, and its stored recipes run as they did."""

import hashlib
import io
import zipfile

import pandas as pd
import pytest
from django.test import Client

from mobi_portal.administration import administer
from mobi_portal.labs.models import User
from mobi_portal.studies.models import Study
from tests.mobi_portal import bench
from tests.mobi_portal.spiked import read_window
from tests.release.differences import find_differences

pytestmark = pytest.mark.slow

# Another processor rounds differently, and an ICA amplifies that. A changed default moves more.
# By table: the columns to compare, each with how far it may be off. The others must only exist.
TOLERANCES = {
    "events": {"label": 0, "onset_s": 1e-6, "duration_s": 1e-6},
    "bad_segments": {"onset_s": 1e-6, "duration_s": 1e-6},
    "components": {"label": 0, "x_mni": 3, "y_mni": 3, "z_mni": 3, "variance_explained": 0.01},
    "clusters": {"participants": 0, "components": 0, "is_roi": 0, "y_mni": 3},
    "band_power": {"participant": 0, "band": 0, "condition": 0, "power_db": 0.1},
    "tests": {"effect": 0, "test": 0, "n": 0, "p": 1e-6, "estimate": 0.1},
}


def admin(*arguments):
    administer("mobi admin", [*map(str, arguments)])


def unranked(answer):
    """A run's warnings keep their words, but are listed by what they do to its findings."""
    return answer | {"warnings": sorted(answer["warnings"])} if "warnings" in answer else answer


def assert_whole(release):
    api = bench.Api(release.token)
    for name, rows in release.lists.items():
        now = {row["id"]: row for row in api.list(name)}
        assert list(find_differences({row["id"]: row for row in rows}, now, name)) == []
    for path, answer in release.objects.items():
        assert list(find_differences(unranked(answer), unranked(api.get(path)), path)) == []
    for path, sha256 in release.hashes.items():
        assert hashlib.sha256(api.send("GET", path).body).hexdigest() == sha256, path
    archive = zipfile.ZipFile(io.BytesIO(api.send("GET", f"runs/{release.run}/archive").body))
    assert {"report.html", "provenance.json", "group/tests.tsv"} <= set(archive.namelist())
    assert api.append(release.upload, b"te", 2).status_code == 204

    assert bench.Api(release.guest_token).get(f"studies/{release.study}")
    reader = bench.Api(link=release.link)
    (tests,) = reader.list("results", name="tests")
    assert reader.get(f"results/{tests['id']}/content")["rows"]
    assert reader.list("results", participant="01") == []
    (published,) = api.list("publications", run=release.table_run)
    assert [row["name"] for row in bench.Api(link=published["link"]).list("results")] == ["tests"]
    admin("verify")


def assert_signals_show(release):
    """It stored no overviews."""
    api, run = bench.Api(release.token), release.run
    recording = api.list("recordings", study=release.study)[0]["id"]
    signals = api.get(f"recordings/{recording}/signals", run=run)
    names = [layer["name"] for layer in signals["layers"]]
    assert names == ["recorded", "prepared", "components"]
    for name in names:
        window = read_window(api, recording, 0, signals["duration_s"], run=run, layer=name)
        assert len(window.times_s) > 400
        assert (window.maxima > window.minima).mean() > 0.9


def test_the_database_migrates_and_the_api_and_pages_show_all_that_it_held(
    release, old_install, settings
):
    admin("migrate", "--verbosity", 0)
    assert_signals_show(release)
    assert_whole(release)

    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    browser = Client()
    browser.post("/accounts/login/", {"login": release.email, "password": release.password})
    run, study = f"/runs/{release.run}", f"/studies/{release.study}"
    for path, text in {
        "/": "Simulated rest",
        study: "Alpha with eyes closed",
        f"{study}/files": "scores",
        f"{study}/new-run?like={release.run}": "open|closed",
        f"/recipes/{release.recipe}": "open|closed",
        run: "closed - open",
        f"{run}/clusters": "Cluster",
        f"{run}/components": "A simulated review",
        f"{run}/methods": "AMICA",
        f"/runs/{release.table_run}": "ANOVA",
    }.items():
        assert text in browser.get(path).text, path
    assert "Spans of each participant" in browser.get(f"{study}/new-run?like={release.run}").text
    assert "Simulated alpha" in Client().get("/gallery").text
    assert "closed - open" in Client().get(f"/published/{release.link}", follow=True).text


def test_a_drive_that_is_away_at_the_upgrade_is_missed(release, old_install, settings):
    drive = settings.MEDIA_ROOT.rename(settings.MEDIA_ROOT.with_name("drive"))
    settings.MEDIA_ROOT.mkdir()
    admin("migrate", "--verbosity", 0)
    assert bench.Api().send("GET", "ready").status_code == 503
    drive.replace(settings.MEDIA_ROOT)
    assert bench.Api().get("ready")["storage"]


def test_the_releases_backup_restores_whole(release, empty_install):
    admin("restore", release.folder / "backup")
    assert_whole(release)


def test_stored_recipes_compute_what_they_did(release, old_install):
    """In a new study of the same files, so that no step is reused."""
    admin("migrate", "--verbosity", 0)
    api, owner = bench.Api(release.token), User.objects.get(email=release.email)
    study = api.post("studies", lab="gait-lab", name="Again")["id"]
    for file in api.list("files", study=release.study):
        content = api.send("GET", f"files/{file['id']}/content").body
        bench.upload(owner, Study.objects.get(id=study), file["path"], content)
    api.post(f"studies/{study}/layout")
    stored = {
        release.run: release.recipe,
        release.table_run: api.get(f"runs/{release.table_run}")["recipe"],
    }
    compared = set()
    for earlier, recipe in stored.items():
        run = api.post("runs", study=study, recipe=recipe)["id"]
        bench.work()
        assert api.get(f"runs/{run}")["state"] == "succeeded", api.list("steps", state="failed")
        now = tables_of(api, run)
        for place, before in tables_of(api, earlier).items():
            assert set(before) <= set(now[place]), place
            for column, tolerance in TOLERANCES.get(place[1], {}).items():
                expected = pytest.approx(before[column].tolist(), abs=tolerance)
                assert now[place][column].tolist() == expected, (place, column)
                compared.add(place[1])
    assert compared == set(TOLERANCES)


def test_a_review_is_used_or_named_although_the_upgrade_repeats_the_ica(release, old_install):
    """Another processor than the release's may round the ICA to other components."""
    admin("migrate", "--verbosity", 0)
    api = bench.Api(release.token)
    recipe = api.get(f"runs/{release.run}")["recipe"]
    names = [entry["stage"] for entry in recipe["stages"]]
    recipe["stages"] = recipe["stages"][: names.index("components") + 1]
    recipe["exclude_participants"] = ["02"]
    run = api.post("runs", study=release.study, recipe=recipe)["id"]
    bench.work()
    old, new = (
        next(t for place, t in tables_of(api, one).items() if place[:2] == ("sub-01", "components"))
        for one in (release.run, run)
    )
    is_same = new["variance_explained"][0] == pytest.approx(old["variance_explained"][0], rel=1e-6)
    is_used = new["review_reason"][0] == "A simulated review"
    kinds = [warning["kind"] for warning in api.get(f"runs/{run}")["warning_records"]]
    assert is_used or not is_same
    assert is_used != ("unused-reviews" in kinds)


def tables_of(api, run):
    tables = {}
    for result in api.list("results", run=run):
        if result["kind"] != "table":
            continue
        content = api.get(f"results/{result['id']}/content")
        place = (result["folder"], result["name"], result["stage"], result["item"])
        tables[place] = pd.DataFrame(content["rows"], columns=content["columns"])
    return tables
