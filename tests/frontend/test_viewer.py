"""The signal viewer in Chromium. This process answers its requests, with the real views."""

from urllib.parse import parse_qs, urlsplit

import pytest
from django.contrib.staticfiles import finders
from django.db import connections
from django.test import Client
from playwright.sync_api import expect

from tests.frontend.browser import Visitor, chromium
from tests.mobi_portal.spiked import RECIPE, SPIKE_S, spiked

pytestmark = pytest.mark.slow

__all__ = ["spiked"]

_SITE = "https://testserver"
# Where across the canvas a dark trace reaches highest, below a share of its height.
_FIND_PEAK = """(canvas, top) => {
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, Math.ceil(top * height), width, height);
  const isDark = (n) => data[n - 1] < 130 && data[n - 3] < 60;
  const at = data.findIndex((alpha, n) => n % 4 === 3 && alpha > 100 && isDark(n));
  return ((Math.floor(at / 4) % width) + 0.5) / width;
}"""


def answer_as(person):
    client, connection = Client(enforce_csrf_checks=True), connections["default"]
    client.force_login(person)

    def answer(route):
        request, address = route.request, route.request.url.removeprefix(_SITE)
        if address.startswith("/static/"):
            return route.fulfill(path=finders.find(address.removeprefix("/static/")))
        # Playwright's event loop would be given a connection outside the test's transaction.
        connections["default"] = connection
        headers = {"X-CSRFToken": request.headers.get("x-csrftoken", "")}
        body = request.post_data or ""
        given = client.generic(request.method, address, body, "application/json", headers=headers)
        return route.fulfill(
            status=given.status_code, headers=dict(given.headers), body=given.content
        )

    return answer


def test_a_person_scrolls_to_a_spike_marks_it_and_a_channel_and_undoes_a_mark(spiked, monkeypatch):
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    run, answer = spiked.run(RECIPE), answer_as(spiked.owner)
    with chromium() as browser:
        visitor = Visitor(browser, _SITE)
        page = visitor.page
        page.route("**/*", answer)
        eeg, head = (
            page.locator(f"[data-panel={name}] .plot canvas") for name in ("eeg", "stream-0")
        )

        def settle(start_s, span_s):
            page.wait_for_url(
                lambda url: read_address(url) == pytest.approx((start_s, span_s), abs=0.02)
            )
            page.locator("#viewer[aria-busy=false]").wait_for()

        def read_address(url):
            query = parse_qs(urlsplit(url).query)
            return tuple(float(query.get(name, ["nan"])[0]) for name in ("start", "span"))

        def assert_spike_is_drawn_at_its_time(canvas, top=2.9 / 7):
            """By default it looks between the rows of C3 and Cz."""
            start_s, span_s = read_address(page.url)
            drawn_s = start_s + span_s * canvas.evaluate(_FIND_PEAK, top)
            assert drawn_s == pytest.approx(SPIKE_S["walk"], abs=span_s / 400 + 0.008)

        def drag(start, stop):
            box = eeg.bounding_box()
            page.mouse.move(box["x"] + start * box["width"], box["y"] + 50)
            page.mouse.down()
            page.mouse.move(box["x"] + stop * box["width"], box["y"] + 60, steps=3)
            page.mouse.up()

        page.goto(f"/runs/{run}/participants")
        visitor.click("sub-01_task-walk")
        settle(0, 10)
        visitor.press("Later")
        page.keyboard.press("ArrowRight")
        eeg.hover()
        page.mouse.wheel(0, eeg.bounding_box()["width"] / 4)
        for _ in range(7):
            page.keyboard.press("-")
        settle(15, 10)
        assert_spike_is_drawn_at_its_time(eeg)
        visitor.press("Recorded")
        visitor.press("Whole")
        settle(0, 40)
        assert int(parse_qs(urlsplit(page.url).query)["eeg-uv"][0]) > 200
        assert_spike_is_drawn_at_its_time(eeg)

        page.goto(f"/recordings/{spiked.walk.id}/signals?run={run}&start=20&span=8&eeg-uv=300")
        settle(20, 8)
        page.keyboard.press("i")
        settle(22, 4)
        assert_spike_is_drawn_at_its_time(eeg)
        assert_spike_is_drawn_at_its_time(head, top=2 / 3)
        page.keyboard.down("Shift")
        drag(0.5, 0.75)
        page.keyboard.up("Shift")
        settle(21, 4)

        # Marks show before the portal answers. One that fails is sent again, or else named.
        held = []
        page.route("**/marks", lambda route: held.append(route), times=1)
        drag(0.6, 0.4)
        drag(0.1, 0.2)
        expect(page.locator("#marks li")).to_have_count(2)
        visitor.see("Keep this page open")
        page.keyboard.press("Control+z")
        while not held:
            page.wait_for_timeout(20)
        held.pop().fulfill(status=429, headers={"Retry-After": "1"}, json={"detail": "Wait."})
        visitor.see("a new run will use them")
        page.route(
            "**/marks", lambda route: route.fulfill(status=400, json={"detail": "No."}), times=1
        )
        visitor.press("O2")
        visitor.press("O1")
        expect(page.get_by_role("button", name="Remove the mark O1")).to_be_visible()
        box = eeg.bounding_box()
        eeg.click(position={"x": 30, "y": box["height"] / 10})
        expect(page.get_by_role("button", name="Remove the mark Fp1")).to_be_visible()
        visitor.press("Undo")
        visitor.see("a new run will use them")
        expect(page.locator("#marks li")).to_have_count(2)
        expect(page.locator("#refused")).to_have_text("The mark O2 was not saved. No.")
        page.reload()
        expect(page.locator("#marks li")).to_have_count(2)
        settle(21, 4)

        touch = page.context.new_cdp_session(page)
        x, y = box["x"] + box["width"] / 2, box["y"] + 50
        for kind, reaches in (("Start", (-50, 50)), ("Move", (-100, 100)), ("End", ())):
            points = [{"x": x + reach, "y": y, "id": n} for n, reach in enumerate(reaches)]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        settle(22, 2)
        visitor.check("signals")
        page.unroute_all(behavior="ignoreErrors")
    too_many, refused = visitor.faults
    assert "status of 429" in too_many
    assert "status of 400" in refused
    spiked.walk.refresh_from_db()
    assert spiked.walk.overrides == {
        "bad_spans": [pytest.approx({"onset_s": 22.6, "duration_s": 0.8}, abs=0.02)],
        "bad_channels": ["O1"],
    }
