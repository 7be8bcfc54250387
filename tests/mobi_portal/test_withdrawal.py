"""A withdrawal is checked by looking for the participant's secret in every row and stored byte."""

import io
import zipfile

import pytest
from django.conf import settings

from mobi_portal.errors import ConflictError
from mobi_portal.runs.services import rerun
from mobi_portal.studies.layout import confirm_layout
from mobi_portal.studies.models import Discard
from mobi_portal.studies.storage import empty_discards
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow


def traces(text):
    rows = [line[:200] for line in bench.database_text().splitlines() if text in line]
    return rows + [
        name for name, content in bench.stored_files().items() if text.encode() in content
    ]


def withdraw(world, participant, role="owner"):
    world.api(role).post(f"studies/{world.study.id}/withdrawal", participant=participant)


def preview(world, participant):
    return world.api("owner").get(f"studies/{world.study.id}/withdrawal", participant=participant)


def test_the_preview_names_the_files_tables_and_runs_and_erases_nothing(world):
    bench.upload(world.people["owner"], world.study, "video.mp4", b"frames")
    bench.upload(world.people["owner"], world.study, "wide.csv", b"name,age\nAda,30\n")
    found = preview(world, "sub-02")
    assert found["files"] == [bench.recording_path("02")]
    assert found["tables"] == ["participants.tsv"]
    assert (found["other_files"], found["unreadable_tables"]) == (["video.mp4"], ["wide.csv"])
    assert {run["id"]: run["published"] for run in found["runs"]}[str(world.run.id)] is True
    assert traces("secret-alpha-02")


def test_a_contributors_preview_names_no_file_of_the_studys_lab(world):
    owner, api = world.people["owner"], world.api("contributor")
    bench.upload(owner, world.study, "ward.csv", b"participant,note\nbeta+01,noted-by-host\n")
    world.api("owner").begin_upload(world.study.id, "Ada Lovelace.zip", 100)
    found = api.get(f"studies/{world.study.id}/withdrawal", participant="beta+01")
    assert (found["tables"], found["uploads"]) == (["scores.csv"], [])
    assert preview(world, "beta+01")["tables"] == ["scores.csv", "ward.csv"]
    withdraw(world, "beta+01", "contributor")
    assert traces("noted-by-host") == []


@pytest.mark.parametrize(
    ("role", "participant", "who"),
    [("owner", "01", "alpha-01"), ("contributor", "beta+01", "beta-01")],
)
def test_nothing_of_theirs_is_left_and_their_namesake_is_untouched(world, role, participant, who):
    assert traces(f"secret-{who}")
    assert traces(f"answer-{who}")
    withdraw(world, participant, role)
    assert traces(f"secret-{who}") == traces(f"answer-{who}") == []
    other = ({"alpha-01", "beta-01"} - {who}).pop()
    assert traces(f"secret-{other}")
    assert traces(f"answer-{other}")


def test_published_runs_show_a_notice_in_place_of_the_erased_results(world):
    withdraw(world, "01")
    reader = world.api("full_link")
    assert "withdrew" in reader.get(f"runs/{world.other_run.id}")["notice"]
    assert {r["participant"] for r in reader.list("results")} == {"02", "03", "beta+01"}
    assert b"withdrew" in reader.send("GET", f"runs/{world.other_run.id}/report").body
    assert world.api("link").list("results") == []


def test_a_rerun_gives_group_results_without_them_and_repeats_no_decomposition(world):
    earlier = bench.start(world.people["owner"], world.study, {"pool.people": True})
    bench.work()
    world.executor.ran.clear()
    withdraw(world, "01")
    run = rerun(caller=world.caller("owner"), run=earlier)
    bench.work()
    assert world.executor.ran == [("pool", "")]
    (result,) = world.api("owner").list("results", run=run.id, name="people")
    rows = world.api("owner").get(f"results/{result['id']}/content")["rows"]
    assert [row["participant_id"] for row in rows] == ["sub-02", "sub-03"]


def test_a_step_that_was_running_leaves_nothing_and_the_run_goes_on(world):
    run = bench.start(world.people["owner"], world.study, {"seed": 5})
    world.executor.before["decompose", "02"] = lambda job: withdraw(world, "02")
    bench.work()
    run.refresh_from_db()
    assert (run.state, run.notice) == ("succeeded", "")
    assert traces("secret-alpha-02") == []
    assert not list((settings.MOBI_WORK_DIR / "scratch").iterdir())


def test_runs_that_excluded_them_keep_their_results_but_not_their_overrides(world):
    owner = world.people["outsider"]
    study, api = world.other_study, world.api("outsider")
    bench.add_recordings(owner, study, ["02"])
    recording = study.recordings.get(participant="02")
    api.patch(f"recordings/{recording.id}", overrides={"drop_events": ["said-by-02"]})
    bench.work()
    ended = bench.start(owner, study, {"exclude_participants": ["02"]})
    running = bench.start(owner, study, {"exclude_participants": ["02"], "seed": 1})
    api.post(f"studies/{study.id}/withdrawal", participant="02")
    bench.work()
    assert traces("said-by-02") == []
    for run in (ended, running, rerun(caller=world.caller("outsider"), run=ended)):
        run.refresh_from_db()
        assert (run.state, run.notice) == ("succeeded", "")


def test_the_reason_for_which_they_were_left_out_goes_too(world):
    bench.upload(world.people["owner"], world.study, bench.recording_path("02"), b"corrupt Ada L.")
    bench.start(world.people["owner"], world.study)
    bench.work()
    assert any(trace.startswith("runs_run ") for trace in traces("Ada L."))
    withdraw(world, "02")
    assert traces("Ada L.") == traces("secret-alpha-02") == []


@pytest.mark.parametrize("path", ["all.zip", "more.csv", "sub-01/beh/diary.bin"])
def test_an_unfinished_upload_that_may_hold_their_data_is_ended(world, path):
    api = world.api("contributor")
    begun = api.begin_upload(world.study.id, path, 100).json()["id"]
    others = api.begin_upload(world.study.id, bench.recording_path("02"), 100).json()["id"]
    api.append(begun, b"half-sent")
    assert preview(world, "beta+01")["uploads"] == [path]
    withdraw(world, "beta+01")
    assert traces("half-sent") == []
    assert api.append(begun, b"more", 9).status_code == 404
    assert api.append(others, b"more").status_code == 204


def test_files_that_are_unconfirmed_replaced_or_once_mislabelled_go_too(world):
    owner, caller, study = world.people["outsider"], world.caller("outsider"), world.other_study
    bench.upload(owner, study, "P7_walk.edf", b"first-of-7")
    for pattern in ("", "P{participant}_{task}.edf"):
        confirm_layout(caller=caller, study=study, pattern=pattern)
        bench.start(owner, study)
        bench.work()
    bench.upload(owner, study, "P7_walk.edf", b"second-of-7")
    bench.upload(owner, study, "P7_run.edf", b"unconfirmed-of-7")
    bench.work()
    world.api("outsider").post(f"studies/{study.id}/withdrawal", participant="7")
    assert traces("-of-7") == []
    assert traces("secret-omega-01")


def test_someone_who_is_only_in_a_table_can_withdraw_and_a_lookalike_label_stays(world):
    owner, study = world.people["outsider"], world.other_study
    bench.upload(owner, study, "moods.csv", b"subject,mood\n01,of-zero-one\n1,of-plain-one\n")
    world.api("outsider").post(f"studies/{study.id}/withdrawal", participant="1")
    assert traces("of-plain-one") == []
    assert traces("of-zero-one")


def test_an_old_folder_does_not_bring_them_back(world):
    owner, study = world.people["owner"], world.study
    table = world.api("owner").send("GET", f"files/{world.table.file_id}/content").body
    withdraw(world, "01")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("renamed.edf", "secret-alpha-01-signal")
    for path, content in {
        "renamed.edf": b"secret-alpha-01-signal",
        "sub-01/eeg/sub-01_task-walk_events.tsv": b"onset\n1\n",
        "participants.tsv": table,
        "all.zip": packed.getvalue(),
    }.items():
        with pytest.raises(ConflictError, match="who withdrew"):
            bench.upload(owner, study, path, content)
    assert traces("secret-alpha-01") == traces("answer-alpha-01") == []


def test_bytes_that_storage_would_not_delete_at_first_are_deleted_later(world, monkeypatch):
    def refuse(*_):
        raise OSError

    with monkeypatch.context() as patch:
        patch.setattr("mobi_portal.storage.local.LocalStore.delete_folder", refuse)
        withdraw(world, "01")
    assert traces("secret-alpha-01")
    empty_discards(list(Discard.objects.all()))
    assert traces("secret-alpha-01") == []
