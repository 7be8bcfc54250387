"""Follows docs/first-study.md in Chromium, and makes its pictures in docs/images.

    python -m benchmarks.screenshots WORK

The portal keeps its data in WORK. A study and a run that are there already are used again, so only
the first call analyses the recordings. It alone pictures the upload, the form and the progress.
"""

import argparse
import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import Locator, expect

from benchmarks import fists
from tests.frontend.browser import Visitor, chromium
from tests.portal import Portal

_IMAGES = Path(__file__).parents[1] / "docs" / "images"
_WIDTH, _HEIGHT, _MARGIN = 1366, 850, 12
_EMAIL, _STUDY = "student@example.org", "Left and right fist"
_FISTS = {"T1": "left fist", "T2": "right fist"}
_FOUR_COLOURS = "ffffff b0b7bf 3a444f 0072b2"
_LONG_MS = 3_600_000


def sign_in(user: Visitor, password: str) -> None:
    user.page.set_viewport_size({"width": _WIDTH, "height": _HEIGHT})
    user.page.goto("/")
    user.fill("Email", _EMAIL)
    user.fill("Password", password)
    user.press("Sign in")
    user.see("Name of the study")


def upload(user: Visitor) -> None:
    page = user.page
    user.fill("Name of the study", _STUDY)
    user.press("Create and upload")
    user.see("Drop a folder")
    page.wait_for_load_state()
    photograph(user, "study-upload", down_to=page.locator(".drop"))
    page.locator("#folder").set_input_files(fists.STUDY)
    page.wait_for_url("**/layout?*", timeout=_LONG_MS)
    user.fill("Pattern of the file names", fists.PATTERN)
    user.see("36 recordings from 12 participants")
    photograph(user, "study-layout", down_to=page.locator("#layout tbody tr").nth(3))
    user.press("Confirm and import")
    expect(page.locator(".import-ready, .import-warning")).to_have_count(36, timeout=_LONG_MS)


def inspect_recording(user: Visitor) -> None:
    page = user.page
    page.locator("#recording-grid .pill").first.click()
    page.wait_for_load_state("networkidle")
    photograph(
        user,
        "study-import",
        start=page.locator("#report"),
        down_to=page.locator("#report .panel").last,
    )
    user.click("See the signals")
    page.locator("#viewer[aria-busy=false]").wait_for()
    photograph(
        user,
        "study-signals",
        start=page.locator(".crumbs"),
        down_to=page.locator("[data-panel=eeg]"),
        is_dense=True,
    )
    user.click(_STUDY)


def pick_design(user: Visitor) -> None:
    page = user.page
    user.click("New run")
    page.get_by_role("link", name="Event-related spectral perturbation").click()
    page.wait_for_load_state()
    starts, channels = (page.get_by_role("group", name=n) for n in ("Starts at", "Channels"))
    for label in _FISTS:
        starts.get_by_role("checkbox", name=label).check()
    page.get_by_label("The event’s label", exact=True).check()
    for label, name in _FISTS.items():
        user.fill(f"Name of {label}", name)
    for channel in ("Fz", "Cz", "Pz", *fists.CHANNELS):
        channels.first.get_by_label(channel, exact=True).set_checked(channel in fists.CHANNELS)
    user.fill("After", "4")
    page.get_by_label("Region", exact=True).select_option("right sensorimotor")
    page.locator(".questions > li").last.locator("[data-add-row]").click()
    further = page.locator(".questions [list=offers-regions]").last
    further.fill("left sensorimotor")
    further.blur()
    counts = page.locator(".counts")
    expect(counts.locator("thead th")).to_have_text(
        ["Participant", *_FISTS.values()], timeout=_LONG_MS
    )
    page.wait_for_load_state("networkidle")
    page.evaluate("scrollTo(0, 0)")
    photograph(user, "study-design", start=page.locator("form.split"), down_to=counts)


def watch_progress(user: Visitor) -> None:
    page = user.page
    page.wait_for_function(
        "document.querySelector('progress')?.position > 0.4", polling=2000, timeout=_LONG_MS
    )
    photograph(
        user,
        "study-progress",
        start=page.locator("#step-grid"),
        down_to=page.locator(".group-steps"),
    )


def read_results(user: Visitor) -> None:
    page = user.page
    state = page.locator("h1 .pill:not(.running, .waiting)")
    expect(state).to_have_text("finished", timeout=_LONG_MS)
    page.wait_for_load_state("networkidle")
    photograph(user, "results", down_to=page.locator(".finding").first)
    at_c4 = page.locator(".finding", has_text="at C4")
    photograph(user, "study-finding", start=at_c4, down_to=at_c4)
    print(*page.locator(".sentences li").all_text_contents(), sep="\n")
    user.click("Clusters")
    page.locator(".clusters a.title").first.click()
    page.wait_for_load_state("networkidle")
    photograph(
        user,
        "study-cluster",
        start=page.locator("main h2").first,
        down_to=page.locator(".split figure").first,
    )


def photograph(
    user: Visitor,
    name: str,
    *,
    down_to: Locator,
    start: Locator | None = None,
    is_dense: bool = False,
) -> None:
    """The page's whole width, from the top of `start` or of the page to the bottom of `down_to`."""
    page = user.page
    page.mouse.move(0, 0)
    top = start.evaluate("e => e.getBoundingClientRect().top + scrollY") - _MARGIN if start else 0
    bottom = down_to.evaluate("e => e.getBoundingClientRect().bottom + scrollY") + 2
    clip = {"x": 0, "y": top, "width": _WIDTH, "height": bottom - top}
    with Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True))) as shot:
        whole = shot.convert("RGB")
    # Few colours keep a picture under about 80 kB. Dense traces need fewer still.
    if is_dense:
        palette = Image.new("P", (1, 1))
        palette.putpalette(bytes.fromhex(_FOUR_COLOURS))
        small = whole.quantize(palette=palette, dither=Image.Dither.NONE)
    else:
        small = whole.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1)
    out = _IMAGES / f"{name}.png"
    small.save(out, optimize=True)
    print(f"{out.name}: {out.stat().st_size / 1000:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    work = parser.parse_args().work.resolve()
    with Portal(work, "--jobs", "2") as portal, chromium() as browser:
        password = work / "password"
        if not password.exists():
            password.write_text(portal.create_user(_EMAIL, "movement")[0])
            password.chmod(0o600)
        user = Visitor(browser, portal.url)
        sign_in(user, password.read_text().strip())
        if user.page.get_by_role("link", name=_STUDY).count():
            user.click(_STUDY)
        else:
            upload(user)
        inspect_recording(user)
        user.see("Runs")
        if (runs := user.page.locator("a[id^=run-]")).count():
            runs.first.click()
        else:
            pick_design(user)
            user.press("Start the run")
            watch_progress(user)
        read_results(user)
    if user.faults:
        raise SystemExit("\n".join(user.faults))


if __name__ == "__main__":
    main()
