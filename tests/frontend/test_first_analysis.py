"""Real recordings from upload to a finding, in Chromium, with no pattern typed for their events."""

import re
from collections import Counter

import mne
import pytest
from playwright.sync_api import expect

from tests.frontend.browser import Visitor, chromium
from tests.portal import Portal

pytestmark = pytest.mark.slow

# With fewer than six people, no paired permutation test can reach p < 0.05.
PEOPLE = ("001", "002", "003", "004", "005", "006")
# No cap has this many channels, so the channels are analysed without an ICA.
QUICK = {
    "ica": {"min_channels": "100"},
    "ersp": {"n_frequencies": "12", "time_step_s": "0.1"},
    "channel_ersp": {"n_permutations": "100"},
    "channel_itc": {"n_permutations": "100"},
}


def test_left_and_right_fists_are_compared_by_pointing(tmp_path, shared_data):
    files = [shared_data / "fists" / f"S{label}R03.edf" for label in PEOPLE]
    with chromium() as browser, Portal(tmp_path / "portal") as portal:
        password, token = portal.create_user("ada@example.org", "motor")
        ada = Visitor(browser, portal.url)
        upload(ada, password, files)
        point_at_the_design(ada)
        shown = [row.split() for row in ada.page.locator(".counts tbody tr").all_inner_texts()]
        cues = [Counter(mne.read_annotations(file).description) for file in files]
        assert shown == [
            [label, str(own["T1"]), str(own["T2"])] for label, own in zip(PEOPLE, cues, strict=True)
        ]
        answer_the_other_questions(ada)
        ada.press("Start the run")
        state = ada.page.locator("h1 .pill:not(.running, .waiting)")
        assert state.inner_text(timeout=600_000) == "finished", ada.page.inner_text("main")

        sentence = ada.page.locator(".sentences > li").first
        expect(sentence).to_be_in_viewport()
        text = sentence.inner_text()
        with portal.client(token) as client:
            measures = client.read_table(ada.page.url.rpartition("/")[2], "measures")
        means = measures.groupby("condition")["value"].mean()
        for part in ("left fist", "right fist", "C3", "mu"):
            assert part in text
        sizes = [float(number) for number in re.findall(r"(\d[\d.]*) dB", text)]
        assert pytest.approx(abs(means["left fist"] - means["right fist"]), rel=0.05) in sizes

        ada.click("Change and rerun")
        expect(ada.page.get_by_label("Name of T2")).to_have_value("right fist")
        expect(ada.page.get_by_label("Region", exact=True)).to_have_value("left sensorimotor")
        expect(ada.page.locator("#plan strong")).to_have_text("0 steps to compute")
        assert not ada.faults, "\n".join(ada.faults)


def upload(ada, password, files):
    ada.page.goto("/")
    ada.fill("Email", "ada@example.org")
    ada.fill("Password", password)
    ada.press("Sign in")
    ada.fill("Name of the study", "Fists")
    ada.press("Create and upload")
    ada.page.locator("#files").set_input_files(files)
    # With no input event the preview lags behind, as for someone who confirms at once.
    pattern = ada.page.get_by_label("Pattern of the file names")
    pattern.evaluate("field => field.value = 'S{participant}R{run}.edf'")
    ada.press("Confirm and import")
    ada.page.locator(".import-ready, .import-warning").nth(len(files) - 1).wait_for()
    assert ada.page.get_by_label(f"sub-{PEOPLE[-1]}_run").count() == 1


def point_at_the_design(ada):
    page = ada.page
    ada.click("New run")
    page.get_by_role("link", name="Event-related spectral perturbation").click()
    for label in ("T1", "T2"):
        page.get_by_role("group", name="Starts at").get_by_label(label).check()
    page.get_by_label("The event’s label").check()
    ada.fill("Name of T1", "left fist")
    ada.fill("Name of T2", "right fist")
    page.keyboard.press("Enter")
    page.get_by_role("columnheader", name="right fist").wait_for()


def answer_the_other_questions(ada):
    page = ada.page

    def fill(path, text):
        page.locator(f'[id="{path}"]').fill(text)

    channels = page.locator('[id="at-ersp.channels"]')
    for name in ("Fz", "Cz", "Pz", "C3"):
        channels.get_by_label(name, exact=True).set_checked(name == "C3")
    page.locator('[id="at-measures.windows"] [data-add-row]').click()
    window = {
        "name": "mu",
        "time_s.0": "0.5",
        "time_s.1": "3.5",
        "band_hz.0": "8",
        "band_hz.1": "13",
    }
    for name, text in window.items():
        fill(f"measures.windows.0.{name}", text)
    page.get_by_label("Region", exact=True).select_option("left sensorimotor")
    ada.see("but an epoch lasts from -0.5 to 1 s")
    fill("epochs.after_s", "4")
    page.keyboard.press("Enter")
    ada.see("steps to compute")
    ada.check("questions")
    page.get_by_text("All other settings").click()
    for stage, settings in QUICK.items():
        page.locator(f"#at-{stage} summary").click()
        for name, text in settings.items():
            fill(f"{stage}.{name}", text)
