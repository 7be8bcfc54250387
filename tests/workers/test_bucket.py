"""Storage in a bucket, and a worker's cache of it."""

import hashlib
import io
import os
import re
import tracemalloc
import uuid
from functools import partial
from unittest import mock

import pytest
from django.core.files.base import ContentFile
from django.core.management import call_command

from mobi_portal.storage import store
from mobi_portal.storage.scratch import clear_abandoned_scratch, scratch_folder
from mobi_portal.studies.files import store_file
from tests.mobi_portal import bench
from tests.mobi_portal.spiked import read_window, simulate, spiked
from workers.cache import fetch_cached, trim_cache

pytestmark = pytest.mark.slow

__all__ = ["spiked"]


@pytest.fixture
def use_new_bucket(object_store, settings, monkeypatch):
    for name, value in object_store.environment.items():
        monkeypatch.setenv(name, value)

    def switch():
        bucket = object_store.make_bucket(uuid.uuid4().hex)
        options = {"bucket_name": bucket.name, "region_name": "us-east-1"}
        options |= {"endpoint_url": object_store.environment["MOBI_S3_URL"]}
        options |= {"access_key": "dummy", "secret_key": "dummy"}
        backend = {"BACKEND": "mobi_portal.storage.s3.S3Store", "OPTIONS": options}
        settings.STORAGES = settings.STORAGES | {"default": backend}
        return bucket

    return switch


@pytest.fixture
def study(db, tmp_path):
    with bench.empty_portal(tmp_path):
        yield bench.make_study(bench.make_person("owner@example.org", "alpha"), participants=["01"])


class Zeros(io.RawIOBase):
    def __init__(self, size):
        self.left = size

    def read(self, size=-1):
        size = min(size, self.left)
        self.left -= size
        return bytes(size)


def test_a_file_goes_in_and_out_without_being_held_in_memory(study, use_new_bucket):
    use_new_bucket()
    store.save("warm/up", ContentFile(b""))
    tracemalloc.start()
    try:
        stored = store_file(study, study.lab, "large", Zeros(size := 120_000_000))
        with store.open(stored.storage_name) as file:
            assert hashlib.file_digest(file.file, "sha256").hexdigest() == stored.sha256
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert stored.size == size
    assert peak < size / 2


def test_a_stored_file_can_be_read_from_anywhere_and_a_missing_one_is_not_found(use_new_bucket):
    use_new_bucket()
    store.save("a/b", ContentFile(content := os.urandom(300_000)))
    with store.open("a/b") as file:
        for offset in (299_990, 7, 150_000):
            file.seek(offset)
            assert file.read(20) == content[offset : offset + 20]
            assert store.read_range("a/b", offset, 20) == content[offset : offset + 20]
    with pytest.raises(FileNotFoundError):
        store.open("a/c")
    with pytest.raises(FileNotFoundError):
        store.read_range("a/c", 0, 1)


def test_the_viewer_fetches_from_a_bucket_only_the_window_that_it_shows(spiked, use_new_bucket):
    files = bench.stored_files()
    use_new_bucket()
    for name, content in files.items():
        store.save(name, ContentFile(content))
    for start_s, stop_s, columns, most_bytes in ((7, 8, 500, 7100), (0, 40, 100, 9000)):
        ask = partial(read_window, spiked.api, spiked.rest.id, start_s, stop_s, columns=columns)
        ask()
        with mock.patch.object(store._client, "get_object", wraps=store._client.get_object) as get:
            window = ask()
        ((first, last),) = (re.findall(r"\d+", call.kwargs["Range"]) for call in get.call_args_list)
        assert int(last) - int(first) < most_bytes
        assert window.maxima[3].max() == pytest.approx(
            simulate("rest", 250)[1][3, 250 * start_s : 250 * stop_s].max(), rel=1e-6
        )


def test_deleting_a_folder_takes_unfinished_transfers_and_spares_its_namesakes(use_new_bucket):
    bucket = use_new_bucket()
    for name in ("a/1/x", "a/10/x"):
        store.save(name, ContentFile(b"x"))
    bucket.Object("a/1/unfinished").initiate_multipart_upload()
    store.delete_folder("a/1")
    assert [name for name, _ in store.walk("a")] == ["a/10/x"]
    assert not list(bucket.multipart_uploads.all())


def test_a_backup_moves_a_portal_from_a_folder_into_a_bucket(study, use_new_bucket, tmp_path):
    bench.work()
    before = bench.stored_files()
    call_command("backup", tmp_path / "backup", stdout=io.StringIO())
    use_new_bucket()
    call_command("restore", tmp_path / "backup", "--replace", stdout=io.StringIO())
    assert bench.stored_files() == before


def test_the_cache_keeps_what_was_used_last_within_its_size(
    study, use_new_bucket, settings, tmp_path
):
    def fetch(file):
        path = fetch_cached(file, file.storage_name, tmp_path / uuid.uuid4().hex)
        os.utime(path, (0, next(clock)))
        trim_cache()
        return path

    use_new_bucket()
    settings.MOBI_WORKER_CACHE_GB, clock = 250e-9, iter(range(1, 99))
    first, second, third = (
        store_file(study, study.lab, "x", io.BytesIO(os.urandom(100))) for _ in "123"
    )
    in_use = [fetch(file) for file in (first, second, first, third)]
    store.delete_folder(study.storage_folder)
    assert [len(path.read_bytes()) for path in (*in_use, fetch(first), fetch(third))] == [100] * 6
    with pytest.raises(FileNotFoundError):
        fetch(second)


def test_a_file_that_changed_in_the_bucket_is_not_computed_on(study, use_new_bucket):
    use_new_bucket()
    store.save(study.files.get().storage_name, ContentFile(b"rot"))
    bench.work()
    assert "does not match its hash" in study.steps.get().error


def test_only_scratch_folders_without_a_process_are_cleared(settings, tmp_path):
    settings.MOBI_WORK_DIR = tmp_path
    with scratch_folder() as in_use:
        (abandoned := in_use.with_name("abandoned")).mkdir()
        clear_abandoned_scratch()
        assert (in_use.exists(), abandoned.exists()) == (True, False)


def test_a_host_leaves_anothers_scratch_alone_until_that_has_been_silent_for_a_day(
    settings, tmp_path, monkeypatch
):
    def sweep_on(host):
        monkeypatch.setattr("socket.gethostname", lambda: host)
        clear_abandoned_scratch()
        return theirs.exists()

    settings.MOBI_WORK_DIR = tmp_path
    monkeypatch.setattr("socket.gethostname", lambda: "node-1")
    with scratch_folder() as in_use:
        # Over NFS, a folder that another host has locked looks like this one, which has no lock.
        (theirs := in_use.with_name("theirs")).mkdir()
        assert sweep_on("node-2")
        theirs = in_use
        os.utime(theirs.parent, (0, 0))
        assert sweep_on("node-1")
        assert sweep_on("node-2")
    theirs.mkdir(parents=True)
    os.utime(theirs.parent, (0, 0))
    assert not sweep_on("node-2")


def test_a_part_of_a_file_in_a_bucket_can_be_downloaded(study, use_new_bucket):
    use_new_bucket()
    owner = study.lab.memberships.get().user
    bench.upload(owner, study, "video.bin", content := os.urandom(300_000))
    route = f"files/{study.files.get(path='video.bin').id}/content"
    answer = bench.api_as(owner).send("GET", route, headers={"Range": "bytes=100000-250000"})
    assert answer.body == content[100_000:250_001]
