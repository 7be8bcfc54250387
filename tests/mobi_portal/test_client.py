"""The Python client, with its requests handed to the portal in this process."""

import hashlib
import io
import math
import time
from datetime import timedelta
from unittest import mock

import click
import httpx
import pytest
from click.testing import CliRunner
from django.utils import timezone

from mobi_portal.cli import main
from mobi_portal.client import ApiError
from mobi_portal.runs.models import Result
from mobi_portal.storage import store
from tests.mobi_portal import bench
from tests.mobi_portal.test_withdrawal import traces

pytestmark = pytest.mark.slow


@pytest.fixture
def mobi(world, portal):
    environment = {"MOBI_URL": portal.url, "MOBI_TOKEN": world.tokens["owner"]}
    runner = CliRunner(env=environment)
    return lambda *words: runner.invoke(main, [*map(str, words)], catch_exceptions=False).output


def test_withdraw_shows_the_rows_and_erases_only_when_told(world, mobi):
    codes = b"id,vp_code,answer\n1,02,of-two\n2,01,of-one\n"
    bench.upload(world.people["owner"], world.study, "codes.csv", codes)
    command = ("withdraw", "01", "--study", "Walking")
    assert "vp_code has 01" in mobi(*command)
    assert "line 3: 2 | 01 | of-one" in mobi(*command, "--column", "codes.csv", "vp_code")
    bench.upload(world.people["owner"], world.study, "Größe.csv", b"name,cm\nAda,170\n")
    assert "may still hold rows of 01: Größe.csv, codes.csv. To" in mobi(*command, "--erase")
    assert traces("of-one")
    said = mobi(*command, "--column", "codes.csv", "vp_code", "--leave", "Größe.csv", "--erase")
    assert said.endswith("Erased.\n")
    assert [bool(traces(text)) for text in ("of-one", "of-two")] == [False, True]


@pytest.mark.parametrize("waits", [False, True])
def test_submit_gives_each_warning_once_and_before_the_analysis(mobi, tmp_path, monkeypatch, waits):
    folder = tmp_path / "pilot"
    for path in (bench.recording_path("01"), *(f"{f}/sub-09_task-walk_eeg.edf" for f in "ab")):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text("an odd header")
    (recipe := tmp_path / "recipe.yaml").write_text("stages: [import, decompose, label]")

    def work_one_step(_):
        click.echo("A step is computed.")
        bench.work(steps=1)

    monkeypatch.setattr(
        "mobi_portal.client.portal.time", mock.Mock(wraps=time, sleep=work_one_step)
    )
    options = ["--lab=alpha", "--study=Pilot", f"--recipe={recipe}", *(["--wait"] if waits else [])]
    at_start, *later = mobi("submit", folder, *options).split("A step is computed.")
    assert "2 of them named like an EEG recording" in at_start
    if waits:
        # The import's own warning comes as soon as the import has ended.
        assert [part.count("! ") for part in later] == [1, 0, 0]
        assert "It begins with an odd header" in later[0]


def test_submit_prints_the_marks_that_its_file_of_overrides_drops(world, portal, mobi, tmp_path):
    label, span = world.recording.label, {"onset_s": 1.5, "duration_s": 2.0}
    marks = {"bad_spans": [span], "bad_channels": ["O1", "O2"]}
    portal.patch(f"recordings/{world.recording.id}", overrides=marks)
    (folder := tmp_path / "more").mkdir()
    (folder / "sub-77_task-walk_eeg.edf").write_text("one more")
    (file := tmp_path / "overrides.yaml").write_text(
        f"recordings: {{{label}: {{bad_channels: [O1]}}}}"
    )
    (recipe := tmp_path / "recipe.yaml").write_text("stages: [import]")
    options = ["--lab=alpha", "--study=Walking", f"--recipe={recipe}", f"--overrides={file}"]
    printed = mobi("submit", folder, *options)
    assert f"bad_spans of {label}" in printed
    assert 'again: [{"onset_s": 1.5, "duration_s": 2.0}]' in printed
    assert 'again: ["O2"]' in printed


def test_preview_writes_what_a_reader_would_get(world, mobi, tmp_path):
    run = bench.start(world.people["owner"], world.study, {"pool.people": True})
    bench.work()
    assert "will not get: people" in mobi("preview", run.id, "--out", tmp_path / "group")
    mobi("preview", run.id, "--include-participants", "--out", tmp_path / "all")
    assert [path.parts[-3] for path in tmp_path.glob("*/group/people.tsv")] == ["all"]
    assert (tmp_path / "group/report.html").exists()


def test_review_relabels_or_moves_a_component(world, portal, mobi):
    command = ("review", world.run.id, "sub-01")
    assert "components 0 to 1, and no 7" in mobi(*command, 7, "--move-out", "--reason", "Deep")
    assert "Give one of" in mobi(*command, 0, "--reason", "Deep")
    assert "Saved" in mobi(*command, 0, "--label", "muscle", "--reason", "Fast")
    assert "Started" in mobi(*command, 0, "--move-out", "--reason", "Deep", "--rerun")
    history = portal.get(f"components/{world.component.id}")["reviews"]
    found = [(review["label"], review["in_cluster"], review["reason"]) for review in history]
    assert found == [("muscle", None, "Fast"), ("muscle", False, "Deep")]


def test_an_unfinished_upload_can_be_discarded(world, portal):
    portal.delete(f"uploads/{world.upload.id}")
    assert [row for row in portal.list("uploads", page_size=2) if not row["completed_at"]] == []


def test_a_file_that_the_portal_is_still_joining_is_awaited_and_not_sent_again(
    world, portal, tmp_path, monkeypatch
):
    def finish(seconds):
        uploads.update(joining_until=None, offset=4, completed_at=timezone.now())

    (tmp_path / "notes.bin").write_bytes(b"data")
    uploads = world.study.uploads.filter(id=world.upload.id)
    later = timezone.now() + timedelta(hours=1)
    uploads.update(joining_until=later, sha256=hashlib.sha256(b"data").hexdigest())
    monkeypatch.setattr("time.sleep", finish)
    monkeypatch.setattr("mobi_portal.client.transfer._send_chunk", lambda *_: pytest.fail("Sent."))
    sent = portal.upload_files(str(world.study.id), {"notes.bin": tmp_path / "notes.bin"})
    assert sent.uploaded == ("notes.bin",)


def test_the_parts_of_a_table_say_which_recording_they_are_of(world, portal):
    owner = world.people["owner"]
    bench.upload(owner, world.study, bench.recording_path("01").replace("walk", "sit"), b"seated")
    portal.confirm_layout(str(world.study.id))
    run = bench.start(owner, world.study)
    bench.work()
    table = portal.read_table(str(run.id), "events", participant="01")
    assert dict(zip(table["folder"], table["label"], strict=True)) == {
        "sub-01/task-sit": "seated",
        "sub-01/task-walk": "secret-alpha-01-signal",
    }


def test_a_column_that_holds_an_infinity_is_still_of_numbers(world, portal):
    result = Result.objects.get(id=world.group_result.id)
    with store.open(result.step.locate("band_power.tsv"), "wb") as file:
        file.write(b"participant\tpower_db\tsite\n01\t-inf\ta\n02\t1.5\ta\n")
    assert portal.read_table(str(world.run.id), "band_power")["power_db"].tolist() == [
        -math.inf,
        1.5,
    ]


def test_two_clients_that_make_one_study_at_once_both_get_it(world, portal, monkeypatch):
    def post_after_the_other(*arguments, post=portal.post, **body):
        bench.make_study(world.people["analyst"], "Raced")
        return post(*arguments, **body)

    monkeypatch.setattr(portal, "post", post_after_the_other)
    assert portal.ensure_study("alpha", "Raced")["name"] == "Raced"


@pytest.fixture
def break_off(portal, monkeypatch):
    """Call it with the bytes after which each of the next answers ends. It lists what was sent."""
    hand_over, sent = httpx.HTTPTransport.handle_request, []

    def arrange(limits, meanwhile=lambda: None):
        limits = iter(limits)

        def send_part(content):
            limit = next(limits, None)
            sent.append(content[:limit])
            yield sent[-1]
            if limit is not None:
                meanwhile()
                raise httpx.ReadError("Connection reset by peer")

        def cut(transport, request):
            answer = hand_over(transport, request)
            content = send_part(answer.content) if answer.is_success else answer.content
            return httpx.Response(answer.status_code, headers=answer.headers, content=content)

        monkeypatch.setattr(httpx.HTTPTransport, "handle_request", cut)
        monkeypatch.setattr("time.sleep", lambda _: None)
        return sent

    return arrange


@pytest.mark.parametrize("limits", [[5, 0, 7], [1] * 15, [0], [22]])
def test_a_download_that_breaks_off_is_resumed_with_no_byte_sent_twice(
    world, portal, break_off, limits
):
    sent = break_off(limits)
    portal.download(f"files/{world.file.id}/content", file := io.BytesIO())
    assert file.getvalue() == b"".join(sent) == b"secret-alpha-01-signal"


def test_an_archive_that_changed_while_it_was_broken_off_starts_again(world, portal, break_off):
    route, api = f"runs/{world.run.id}/archive", world.api("owner")
    break_off([-1], lambda: api.post(f"studies/{world.study.id}/withdrawal", participant="01"))
    (file := io.BytesIO()).write(b"kept")
    portal.download(route, file)
    assert file.getvalue() == b"kept" + api.send("GET", route).body


def test_a_download_that_gets_no_further_is_given_up(world, portal, break_off):
    break_off([3, *[0] * 50])
    with pytest.raises(ApiError, match="broke off"):
        portal.download(f"files/{world.file.id}/content", io.BytesIO())
