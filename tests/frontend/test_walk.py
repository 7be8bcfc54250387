"""From an invitation to a published result, in Chromium, against a real `mobi serve`."""

import hashlib
import re

import numpy as np
import pandas as pd
import pytest

from analysis.simulation.eeg import simulate_eeg
from analysis.simulation.person import make_person
from tests.frontend.browser import PHONE, Visitor, chromium
from tests.portal import Portal

pytestmark = pytest.mark.slow

HOSTILE = """<script>alert(1)</script> "q" <img src=x onerror=alert(2)> =cmd()"""
CONDITION = "<b>shut</b>"
PASSWORD = "a long walk in the park"
# The smallest analysis that still has every kind of result.
QUICK = {
    "segments": {"remove_eyes": False},
    "ica": {"max_components": "7"},
    "cluster": {"repetitions": "50", "n_clusters": "2", "control_clusters": False},
}


@pytest.fixture
def recordings(tmp_path):
    """Two simulated people, under names that are not BIDS."""
    folder, rng = tmp_path / "pilot", np.random.default_rng(0)
    folder.mkdir()
    for label in ("01", "02"):
        person = make_person(rng)
        for task, gain in (("open", 1), ("closed", 2)):
            eeg = simulate_eeg(rng, person, duration_s=30, rhythm_gains={"occipital": gain})
            raw = eeg.to_raw()
            raw.annotations.append(1, 0, "<i>go</i>")
            raw.save(folder / f"P{label}_{task}_eeg.fif", verbose="error")
    scores = pd.DataFrame({"participant": [*"123456"] * 2, "pace": ["slow"] * 6 + ["fast"] * 6})
    scores["score"] = [3, 4, 5, 4, 6, 5, 5, 7, 6, 8, 7, 9]
    scores.to_csv(folder / "scores.csv", index=False)
    (folder / "sourcedata").mkdir()
    (folder / "sourcedata" / "names.csv").write_text("must not be sent")
    return folder


def test_a_newcomer_gets_from_an_invitation_to_a_published_result(tmp_path, recordings):
    with chromium() as browser, Portal(tmp_path / "portal") as portal:
        password, token = portal.create_user("owner@example.org", "walkers")
        owner, analyst, reader = (Visitor(browser, portal.url) for _ in range(3))
        try:
            sign_in(owner, password)
            join(analyst, invite(owner))
            upload_with_interruptions(analyst, recordings)
            check_files(analyst, recordings, token)
            confirm_mapping(analyst)
            first = start_run(analyst)
            browse_results(analyst)
            second = review_and_rerun(analyst)
            compare(analyst, first)
            run_a_test(analyst)
            correct_a_recording(analyst)
            link = publish(owner, second)
            read_signed_out(reader, link)
            visit_the_rest(owner)
        finally:
            faults = owner.faults + analyst.faults + reader.faults
            assert not faults, "\n".join(faults)


def sign_in(owner, password):
    owner.page.goto("/")
    owner.check("sign-in")
    owner.fill("Email", "Owner@Example.org")
    owner.fill("Password", password)
    owner.press("Sign in")
    owner.see("No studies yet")


def invite(owner):
    owner.click("Lab")
    owner.fill("Email address", "ada@example.org")
    owner.press("Invite")
    link = owner.page.locator(".copy code").inner_text()
    owner.check("lab")
    return link


def join(analyst, link):
    analyst.page.goto(link)
    analyst.check("invitation")
    analyst.fill("Your name", HOSTILE)
    analyst.fill("Choose a password", PASSWORD)
    analyst.press("Make my account and join")
    analyst.see("You have joined walkers")


def upload_with_interruptions(analyst, recordings):
    page, sent = analyst.page, []
    analyst.fill("Name of the study", HOSTILE)
    analyst.press("Create and upload")
    # A route that is set while the page still loads may miss its requests.
    page.wait_for_url("**/upload*")

    def drop_after_the_first_chunk(route):
        headers = route.request.headers
        if route.request.method == "PATCH":
            if analyst.is_offline and headers["upload-offset"] != "0":
                return analyst.drop(route)
            sent.append((route.request.url, headers["upload-offset"], headers["upload-checksum"]))
        return route.continue_()

    page.route("**/api/v1/uploads/*", drop_after_the_first_chunk)
    analyst.is_offline = True
    page.locator("#folder").set_input_files(recordings)
    page.get_by_text("connection lost").nth(2).wait_for()
    page.reload()
    analyst.see("Unfinished uploads")
    page.locator("#folder").set_input_files(recordings)
    analyst.see("connection lost")
    analyst.check("upload")
    analyst.is_offline = False
    page.wait_for_url("**/layout?*")
    page.unroute_all()
    beginnings = [url for url, offset, _ in sent if offset == "0"]
    assert len(beginnings) == len(set(beginnings)) == 5


def check_files(analyst, recordings, token):
    answer = analyst.page.request.get("/api/v1/files", headers={"Authorization": f"Bearer {token}"})
    assert {file["path"]: file["sha256"] for file in answer.json()["results"]} == {
        f"pilot/{path.name}": hashlib.sha256(path.read_bytes()).hexdigest()
        for path in recordings.glob("*.*")
    }


def confirm_mapping(analyst):
    analyst.fill("Pattern of the file names", "P{participant}_{task}_eeg.fif")
    analyst.see("4 recordings from 2 participants, and 1 table")
    analyst.check("mapping")
    analyst.press("Confirm and import")
    analyst.page.locator(".import-ready, .import-warning").nth(3).wait_for()
    assert analyst.page.locator("h1").inner_text() == HOSTILE


def start_run(analyst):
    page = analyst.page
    analyst.click("New run")
    analyst.check("recipes-to-run")
    page.get_by_role("link", name="Spectra by condition").click()
    page.get_by_text("All other settings").click()
    for stage, settings in QUICK.items():
        page.locator(f"#at-{stage} summary").click()
        for name, value in settings.items():
            field = page.locator(f'[id="{stage}.{name}"]')
            field.fill(value) if isinstance(value, str) else field.set_checked(value)
    analyst.fill("Name of closed", CONDITION)
    assert page.locator("#offers-events option").get_attribute("value") == "<i>go</i>"

    page.locator('[id="cluster.sigma"]').fill("three")
    page.keyboard.press("Enter")
    analyst.see("cluster.sigma: Input should be a valid number")
    analyst.check("new-run")
    page.locator('[id="cluster.sigma"]').fill("3")
    page.keyboard.press("Enter")
    analyst.see("steps to compute, 4 reused")
    analyst.press("Start the run")
    analyst.see("steps ended")
    analyst.check("progress")
    wait_for_run(analyst)
    return page.url


def wait_for_run(visitor):
    state = visitor.page.locator("h1 .pill:not(.running, .waiting)")
    assert state.inner_text(timeout=600_000) == "finished", visitor.page.inner_text("main")


def browse_results(analyst):
    page = analyst.page
    analyst.check("results")
    run = page.url
    page.goto("/")
    page.goto(f"{run}#band_power")
    page.wait_for_url("**/results?stage=band_power")
    analyst.check("topic")
    analyst.click("Results")
    analyst.check("topics")
    analyst.click("Spectra by condition")
    analyst.see("Point to read values")
    assert page.locator(".annotation-text", has_text=CONDITION).count()
    plot = page.locator(".nsewdrag").first.bounding_box()
    left, middle = plot["x"] + plot["width"] / 10, plot["y"] + plot["height"] / 2
    span = "() => (([a, b]) => b - a)(document.querySelector('.js-plotly-plot').layout.xaxis.range)"
    before = page.evaluate(span)
    page.mouse.move(left, middle)
    page.mouse.down()
    page.mouse.move(left + plot["width"] / 4, middle, steps=3)
    page.mouse.up()
    assert page.evaluate(span) == pytest.approx(before / 4, rel=0.1)
    analyst.check("figure")

    analyst.click("Results")
    analyst.click("Power")
    analyst.click("Statistical tests")
    analyst.click("statistic")
    page.wait_for_url("**sort=*")
    column = [float(text) for text in page.locator("tbody td:nth-child(5)").all_inner_texts()]
    assert len(column) > 4
    assert column == sorted(column)
    analyst.check("table")

    analyst.click("Clusters")
    centroid = page.locator(".scene a[transform]", has=page.locator("text")).last
    place = centroid.get_attribute("transform")
    analyst.press("Top")
    page.locator(f'.scene a[transform="{place}"]:has(text)').wait_for(state="detached")
    analyst.check("clusters")
    centroid.click()
    analyst.see("Point to read values")
    analyst.see("roi frequency")
    analyst.check("cluster")
    for tab in ("Participants", "Left out", "Methods", "Steps"):
        analyst.click(tab)
        analyst.check(tab.lower().replace(" ", "-"))
    page.locator(".mark").first.click()
    analyst.check("step")
    page.go_back()


def review_and_rerun(analyst):
    page = analyst.page
    analyst.click("Components")
    page.wait_for_load_state()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("4")
    page.keyboard.type(HOSTILE)
    page.keyboard.press("Enter")
    analyst.see("1 changed label is not in this run")
    assert f"Heart: {HOSTILE} ada@example.org" in page.locator("#ic1:focus").inner_text()
    analyst.check("components")
    analyst.press("Rerun with the new labels")
    page.wait_for_url(re.compile(r"/runs/[^/]+$"))
    wait_for_run(analyst)
    run = page.url
    analyst.click("Steps")
    assert page.get_by_label(re.compile(r", ica: reused")).count() == 2
    assert page.get_by_label("sub-01, components: succeeded").count() == 1
    assert page.get_by_label("sub-02, components: reused").count() == 1
    return run


def compare(analyst, first):
    analyst.click("Compare")
    analyst.press("Compare")
    analyst.see("They have the same settings")
    assert analyst.page.url.endswith(first.rpartition("/")[2])
    analyst.check("comparison")
    assert analyst.page.locator(".zoom img").evaluate("(image) => image.naturalWidth")


def run_a_test(analyst):
    page = analyst.page
    analyst.click(HOSTILE)
    analyst.click("Test a table")
    analyst.check("tables-to-test")
    analyst.click("scores")
    page.get_by_label("Test", exact=True).select_option("paired_t")
    analyst.fill("Value", "score")
    analyst.press("Add to Within")
    page.keyboard.type("pace\n")
    analyst.see("1 step to compute")
    analyst.check("new-test")
    analyst.press("Run the test")
    wait_for_run(analyst)
    # The differences are 2, 3, 1, 4, 1 and 4, so t = 2.5 / (1.378 / √6).
    analyst.see(re.compile(r"2\.5 (higher|lower).*n = 6"))
    analyst.check("finding")
    analyst.click("Results")
    analyst.click("All tests")
    page.get_by_role("cell", name=re.compile(r"^-?4\.44$")).wait_for()


def correct_a_recording(analyst):
    page = analyst.page
    analyst.click(HOSTILE)
    analyst.check("study")
    page.get_by_label(re.compile("^sub-01_task-open")).click()
    analyst.click("Correct it")
    analyst.press("Add to Bad channels")
    page.keyboard.type("Cz")
    analyst.press("Add to Bad spans")
    analyst.fill("Onset", "2")
    analyst.fill("Duration", "1.5")
    analyst.check("overrides")
    analyst.press("Save and import again")
    assert page.locator("dt:text('Marked bad') + dd").inner_text() == "Cz"
    analyst.see("Point to read values")
    analyst.check("recording")


def publish(owner, run):
    owner.page.goto(run)
    owner.click("Download and publish")
    owner.fill("Title", f"Alpha {HOSTILE}")
    owner.fill("Authors", "Lovelace A")
    owner.page.get_by_label("List it in the public gallery").check()
    owner.press("Publish")
    owner.see("The run is published")
    owner.check("publish")
    return owner.page.locator(".copy code").first.inner_text()


def read_signed_out(reader, link):
    page = reader.page
    page.goto("/gallery")
    reader.fill("Title, author or lab", "lovelace alpha")
    reader.press("Find")
    page.wait_for_url("**find=*")
    reader.check("gallery")
    page.locator(".tiles a").click()
    page.wait_for_url(link)
    assert page.locator("h1").inner_text() == f"Alpha {HOSTILE}"
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth)")
    assert not page.get_by_role("link", name=re.compile("^(Participants|Steps)$")).count()
    reader.check("published")
    reader.click("Clusters")
    page.locator(".clusters .title").first.click()
    reader.see("Point to read values")
    reader.click("Download and cite")
    with page.expect_download() as report:
        reader.click("Report")
    assert "&lt;script&gt;alert(1)" in report.value.path().read_text(encoding="utf-8")
    page.goto("/accounts/password/reset/")
    reader.check("password-reset")


def visit_the_rest(owner):
    owner.click("Manual")
    owner.page.set_viewport_size(PHONE)
    owner.click("Overview")
    owner.check("manual")
    owner.click("Studies")
    owner.check("studies")
    owner.click(HOSTILE)
    for tab in ("Quality", "Files", "Sharing and settings"):
        owner.click(tab)
        owner.check(tab.split()[0].lower())
    owner.click("Choose the participant")
    owner.fill("Participant", "02")
    owner.press("Show what would be erased")
    owner.see("This cannot be undone")
    owner.check("withdrawal")
    owner.click("Recipes")
    owner.check("recipes")
    owner.click("Test a table")
    owner.check("recipe")
    for path in ("/labs/walkers/audit", "/account", "/accounts/password/change/"):
        owner.page.goto(path)
        owner.check(path.strip("/").rpartition("/")[2])
