"""What pages show, and what they keep to themselves."""

import re
from urllib.parse import urlsplit

import pandas as pd
import pytest
from django.test import Client

from analysis.pipeline.execution import StepError
from frontend.tables import view_table
from mobi_portal.labs.models import Lab, Token, User
from mobi_portal.runs.models import Publication, Result, Run
from mobi_portal.studies.models import Study
from mobi_portal.studies.withdrawal import withdraw_participant
from tests.frontend.visits import Page, add_clusters, client_of
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow

HOSTILE = "<script>x</script>\"'\n<img src=x onerror=x>"


def crawl(client, start, *, most=1):
    """The pages that links lead to, by address: `most` of each kind. Every link must work."""
    waiting, pages, kinds = [start], {}, {}
    while waiting:
        address = waiting.pop(0)
        kind = re.sub(r"[0-9a-f-]{36}|=[^&]*", "", address)
        if address in pages or kinds.get(kind, 0) == most or address.startswith("/static/"):
            continue
        kinds[kind] = kinds.get(kind, 0) + 1
        # The manual links to other sites, and has tests of its own.
        if "/comparison/" in address or address.endswith("/docs") or address.startswith("/manual"):
            continue
        response = client.get(address, follow=True)
        assert response.status_code == 200, address
        pages[address] = text = response.getvalue().decode(errors="replace")
        if not address.startswith("/api/"):
            links = (link.partition("#")[0] for link in sorted(Page(text).addresses))
            path = urlsplit(address).path
            waiting += [path + link if link[0] == "?" else link for link in links if link]
    return pages


def test_hostile_names_stay_text_and_pages_need_nothing_inline(world):
    add_clusters(world)
    for model, fields in {
        User: ["name"],
        Lab: ["name"],
        Token: ["name"],
        Study: ["description"],
        Run: ["title"],
        Result: ["title", "caption", "item"],
        Publication: ["title", "authors", "description"],
    }.items():
        model.objects.update(**dict.fromkeys(fields, HOSTILE))
    Study.objects.filter(id=world.study.id).update(name=HOSTILE)
    Publication.objects.update(listed=True)
    pages = crawl(client_of(world, "owner"), "/")
    html = {address: text for address, text in pages.items() if not address.startswith("/api/")}
    assert sum("&lt;script&gt;x" in text for text in html.values()) > 25
    for address, text in html.items():
        for tag, attributes in Page(text).tags:
            assert tag != "style", address
            assert not [name for name in attributes if re.match("on|style$|hx-on", name)], address
            if tag == "script" and attributes.get("type") != "application/json":
                assert attributes["src"].startswith("/static/"), address


def test_pages_are_sent_with_a_strict_policy(world):
    policy = Client().get("/gallery")["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_a_reader_by_link_can_follow_every_link_and_finds_no_participants_data(world):
    add_clusters(world)
    pages = crawl(Client(), f"/published/{world.links['link']}")
    assert any("/clusters/1" in address for address in pages)
    assert any("/archive" in address for address in pages)
    everything = "".join(pages.values())
    for private in ("secret-", "@example.org", world.study.name + "<"):
        assert private not in everything


def test_a_contributor_finds_only_its_own_participants_data(world):
    everything = "".join(
        crawl(client_of(world, "contributor"), f"/runs/{world.run.id}", most=2).values()
    )
    assert "secret-beta-01" in everything
    assert "secret-alpha" not in everything


def test_tables_sort_by_value_filter_by_words_and_keep_each_rows_link():
    table = pd.DataFrame({"who": ["b x", "A x", "c", "d x"], "n": [10.0, 9.0, 1.0, None]})
    view = view_table(table, {"sort": "desc:n", "find": "X"}, urls=["/b", "/a", "/c", "/d"])
    assert [(row.cells[1][0], row.url) for row in view.rows] == [
        *(("10", "/b"), ("9", "/a"), ("", "/d"))
    ]


def test_a_refusal_shows_beside_its_form_with_what_was_typed(world):
    data = {"action": "create", "lab": "alpha", "name": "Walking", "description": "Second try"}
    response = client_of(world, "owner").post("/", data)
    assert response.status_code == 400
    assert re.search(r"(?s)<form.*Choose another name.*Second try.*</form>", response.text)


def test_refused_overrides_are_explained_and_not_saved(world):
    data = {"action": "override", "overrides.eeg_lag_s": "soon"}
    response = client_of(world, "owner").post(f"/studies/{world.study.id}/overrides", data)
    assert "eeg_lag_s cannot be &#x27;soon&#x27;" in response.text
    assert Page(response.text).fields["overrides.eeg_lag_s"] == "soon"
    assert Study.objects.get(id=world.study.id).overrides == {}


def test_the_plan_says_what_a_changed_setting_repeats(world):
    address = f"/studies/{world.study.id}/new-run?like={world.run.id}"
    plan = client_of(world, "analyst").post(address, {"action": "plan", "pool.gain": "7"}).text
    assert "<strong>1 step to compute</strong>, 12 reused" in plan


def test_a_setting_that_is_lacking_is_asked_for_and_the_message_leads_to_the_field(world):
    address = f"/studies/{world.study.id}/new-run?recipe=table-statistics"
    text = client_of(world, "analyst").get(address).text
    assert text.index('id="at-statistics.value"') < text.index('<details class="rest">')
    assert "#at-statistics.value" in Page(text).addresses


def test_a_test_of_a_stages_table_computes_only_the_test(world):
    query = f"run={world.run.id}&result={world.group_result.id}"
    client, address = client_of(world, "analyst"), f"/studies/{world.study.id}/new-test?{query}"
    page = Page(client.get(address).text)
    assert ("option", {"value": "power_db"}) in page.tags
    page.fields["statistics.value"], page.fields["statistics.test"] = "power_db", "wilcoxon"
    started = client.post(address, dict(page.fields.lists()) | {"action": "start"})
    bench.work()
    assert world.executor.ran == [("statistics", "")]
    assert "Wilcoxon" in client.get(started["Location"]).text


def test_a_failed_step_is_explained_on_the_run_page_and_can_be_retried(world):
    def fail(job):
        raise StepError("Too few people.")

    world.executor.before["pool", ""] = fail
    run = bench.start(world.people["owner"], world.study, {"pool.gain": 5})
    bench.work()
    client = client_of(world, "analyst")
    assert re.search(r"Pool failed for group.*Too few people", client.get(f"/runs/{run.id}").text)
    world.executor.before.clear()
    client.post(f"/runs/{run.id}/steps", {"action": "retry"})
    bench.work()
    assert ">finished<" in client.get(f"/runs/{run.id}").text


def test_a_published_page_shows_a_notice_in_place_of_erased_results(world):
    withdraw_participant(caller=world.caller("owner"), study=world.study, participant="01")
    text = Client().get(f"/published/{world.links['link']}").text
    assert "A participant withdrew" in text
    assert "band_power" not in text


@pytest.mark.parametrize("confirmation", ["", "02"])
def test_nobody_is_erased_without_their_label_being_typed(world, confirmation):
    address = f"/studies/{world.study.id}/withdrawal?participant=01"
    client_of(world, "owner").post(address, {"action": "withdraw", "confirmation": confirmation})
    assert world.study.recordings.filter(participant="01").exists()


def test_a_post_needs_its_csrf_token(world):
    client = Client(enforce_csrf_checks=True)
    client.force_login(world.people["owner"])
    response = client.post("/", {"action": "create", "lab": "alpha", "name": "Forged"})
    assert (response.status_code, "This form has expired" in response.text) == (403, True)


def test_review_shows_the_scores_that_a_recipe_adds_to_a_component(world):
    world.component.measures |= {"step_locking_score": 0.918, "unknown_score": None}
    world.component.save()
    text = client_of(world, "owner").get(f"/runs/{world.run.id}/components?of=sub-01").text
    assert "step locking 0.92" in text
    assert "unknown" not in text
    assert "left out: follows the steps" not in text
    world.component.measures |= {"step_power_score": 0.31, "step_locked": True}
    world.component.save()
    text = client_of(world, "owner").get(f"/runs/{world.run.id}/components?of=sub-01").text
    assert "step power 0.31" in text
    assert "left out: follows the steps" in text
