"""Downloads in parts, as RFC 9110 defines them in section 14."""

import io
import zipfile

import pytest

from mobi_portal.runs.models import Run

pytestmark = pytest.mark.slow

PARTS = {
    "bytes=0-0": slice(0, 1),
    "bytes=3-9": slice(3, 10),
    "bytes=7-": slice(7, None),
    "bytes=-4": slice(-4, None),
    "bytes=2-99999999999": slice(2, None),
    "bytes=-99999999999": slice(None),
}


def fetch(api, route, **headers):
    return api.send("GET", route, headers=headers)


@pytest.mark.parametrize(
    "route",
    ["files/{0.file.id}/content", "results/{0.group_result.id}/content", "runs/{0.run.id}/archive"],
)
def test_a_range_is_that_part_of_the_whole(world, route):
    api, route = world.api("owner"), route.format(world)
    whole = fetch(api, route)
    size = len(whole.body)
    assert whole["Accept-Ranges"] == "bytes"
    for asked, part in PARTS.items():
        answer, places = fetch(api, route, Range=asked, If_Range=whole["ETag"]), range(size)[part]
        assert (answer.status_code, answer.body) == (206, whole.body[part])
        assert answer["Content-Range"] == f"bytes {places[0]}-{places[-1]}/{size}"
        assert answer["Content-Length"] == str(len(places))
        assert answer["Content-Security-Policy"].startswith("sandbox")
    for asked in (f"bytes={size}-", "bytes=-0"):
        refusal = fetch(api, route, Range=asked)
        assert (refusal.status_code, refusal["Content-Range"]) == (416, f"bytes */{size}")
    assert fetch(world.api("outsider"), route, Range="bytes=0-0").status_code == 404


def test_a_range_that_is_malformed_or_of_another_version_gets_the_whole(world):
    api, route = world.api("owner"), f"files/{world.file.id}/content"
    other = fetch(api, f"files/{world.their_file.id}/content")["ETag"]
    odd = ("bytes=5-2", "bytes=-", "bytes=0-1,4-5", "lines=0-1", "bytes=x-", f"bytes={'9' * 5000}-")
    for headers in [*({"Range": text} for text in odd), {"Range": "bytes=3-", "If-Range": other}]:
        answer = fetch(api, route, **headers)
        assert (answer.status_code, answer.body) == (200, b"secret-alpha-01-signal")


def test_an_archive_changes_its_version_with_its_content_and_not_with_the_clock(world):
    api, route = world.api("owner"), f"runs/{world.run.id}/archive"
    first = fetch(api, route)
    with zipfile.ZipFile(io.BytesIO(first.body)) as archive:
        assert archive.testzip() is None
        ended = Run.objects.get(id=world.run.id).finished_at.timetuple()
        # A zip counts time in steps of 2 s.
        dates = {entry.date_time for entry in archive.infolist()}
        assert dates == {(*ended[:5], ended.tm_sec // 2 * 2)}
    assert fetch(world.api("link"), route)["ETag"] != first["ETag"]
    api.post(f"studies/{world.study.id}/withdrawal", participant="01")
    assert fetch(api, route, Range="bytes=9-", If_Range=first["ETag"]).status_code == 200
