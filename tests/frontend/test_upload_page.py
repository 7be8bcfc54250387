"""The upload page in Chromium. It is rendered first, and the tests answer its requests."""

import contextlib
from urllib.parse import urlsplit

import pytest
from django.contrib.staticfiles import finders

from analysis.skipped import why_skipped
from tests.frontend.browser import chromium
from tests.frontend.visits import client_of

pytestmark = pytest.mark.slow

KEPT = ["code.csv", "a~$b.csv", "my_code/a.csv", "raw/truth", "raw/__MACOSX.csv", "raw/P01.xdf"]
SKIPPED = ["~$ages.xlsx", "__MACOSX/a.xdf", "raw/.git/HEAD", "raw/code/a.m", "derivatives/a.set"]


@contextlib.contextmanager
def upload_page(world, answer_upload, *, before_script=None):
    def answer(route):
        path = urlsplit(route.request.url).path
        if path.startswith("/static/"):
            if before_script and path.endswith("/tus.js"):
                before_script(page)
            route.fulfill(path=finders.find(path.removeprefix("/static/")))
        elif path.startswith("/api/"):
            answer_upload(route)
        else:
            route.fulfill(body=html, content_type="text/html")

    html = client_of(world, "owner").get(f"/studies/{world.study.id}/upload").text
    with chromium() as browser:
        page = browser.new_page()
        page.route("**/*", answer)
        page.goto("http://portal.invalid/")
        yield page


def test_files_chosen_early_or_again_are_taken_less_those_that_import_skips(world, tmp_path):
    def choose(page):
        page.set_input_files("#folder", tmp_path / "study")

    def answer(route):
        route.fulfill(status=403, json={"detail": refusal})

    refusal = "Refused at first."
    for path in KEPT + SKIPPED:
        (tmp_path / "study" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "study" / path).write_text("x")
    with upload_page(world, answer, before_script=choose) as page:
        page.wait_for_selector("#after")
        refusal = "Refused again."
        (tmp_path / "study" / KEPT[0]).write_text("changed")
        choose(page)
        page.get_by_text(refusal).nth(len(KEPT) - 1).wait_for()
        listed = page.locator("#rows .path").all_inner_texts()
    assert sorted(listed) == sorted(f"study/{path}" for path in KEPT)
    assert [path for path in KEPT + SKIPPED if why_skipped(path)] == SKIPPED


def test_after_a_lost_answer_the_page_waits_for_the_join_and_sends_nothing_again(world):
    def answer(route):
        methods.append(route.request.method)
        route.fulfill(**answers.pop(0))

    methods = []
    answers = [
        {"status": 201, "json": {"id": "an-upload"}},
        {"status": 504},
        {"headers": {"Upload-Offset": "0", "Upload-Joining": "true"}},
        {"headers": {"Upload-Offset": "4"}},
    ]
    with upload_page(world, answer) as page:
        page.set_input_files("#files", {"name": "a.xdf", "mimeType": "", "buffer": b"data"})
        page.wait_for_url("**/layout*")
    assert methods == ["POST", "PATCH", "HEAD", "HEAD"]
