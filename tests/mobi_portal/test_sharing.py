"""What people of other labs, and readers by link, find inside what they may fetch."""

import io
import zipfile

import pytest

from mobi_portal.runs.models import Run
from tests.mobi_portal import bench

pytestmark = pytest.mark.slow


def everything_about(api, run):
    """All bytes that the routes of a run give."""
    ends = ("", "/report", "/methods", "/exclusions")
    bodies = [api.send("GET", f"runs/{run.id}{end}").body for end in ends]
    bodies += [api.send("GET", f"results/{r['id']}/content").body for r in api.list("results")]
    bodies.append(api.send("GET", "components").body)
    return b"".join([*bodies, *unzip(api, run).values()])


def unzip(api, run):
    with zipfile.ZipFile(io.BytesIO(api.send("GET", f"runs/{run.id}/archive").body)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_contributor_gets_group_results_and_only_its_own_participants(world):
    api = world.api("contributor")
    found = everything_about(api, world.run)
    assert b"secret-beta-01" in found
    assert b"secret-alpha" not in found
    assert {"group/band_power.tsv", "sub-beta+01/cleaned_eeg.fif"} <= unzip(api, world.run).keys()
    assert [row["participant"] for row in api.get(f"studies/{world.study.id}/quality")["rows"]] == [
        "beta+01"
    ]


def test_a_link_gives_group_results_and_with_the_owners_leave_participants_but_never_signals(world):
    assert b"secret-" not in everything_about(world.api("link"), world.run)
    names = unzip(world.api("full_link"), world.other_run)
    assert "sub-01/components.tsv" in names
    assert not [name for name in names if "cleaned" in name or "preview" in name]


@pytest.mark.parametrize(("role", "has_signals"), [("guest", False), ("raw_guest", True)])
def test_signals_reach_a_viewer_lab_only_by_their_own_grant(world, role, has_signals):
    assert ("sub-01/cleaned_eeg.fif" in unzip(world.api(role), world.run)) is has_signals


def test_in_a_pooled_study_the_contributing_lab_is_the_site(world):
    api, sites = (
        world.api("owner"),
        {"01": "alpha", "02": "alpha", "03": "alpha", "beta+01": "beta"},
    )
    for path in (f"results/{world.group_result.id}/content", f"studies/{world.study.id}/quality"):
        assert {row["participant"]: row["site"] for row in api.get(path)["rows"]} == sites


def test_what_a_failed_check_quotes_is_not_shown_to_a_contributor(world, client):
    run = world.cancelled_run
    Run.objects.filter(id=run.id).update(problems=["sub-02 has no event 'seizure'."])
    for role, is_shown in (("guest", True), ("contributor", False)):
        api = world.api(role)
        client.force_login(world.people[role])
        bodies = [api.send("GET", "runs").body, everything_about(api, run)]
        bodies += [client.get(f"/runs/{run.id}{end}").content for end in ("", "/steps")]
        assert [b"seizure" in body for body in bodies] == [is_shown] * 4


def pooled_people(world):
    run = bench.start(world.people["owner"], world.study, {"pool.people": True})
    bench.work()
    api = world.api("owner")
    (result,) = api.list("results", run=run.id, name="people")
    return [tuple(row.values()) for row in api.get(f"results/{result['id']}/content")["rows"]]


def test_labs_tables_of_one_name_are_pooled_and_namesakes_stay_apart(world):
    owner, contributor = world.people["owner"], world.people["contributor"]
    ours = b"participant_id\tmood\nsub-01\tcalm\nsub-beta+02\tcorrected\n"
    bench.upload(owner, world.study, "participants.tsv", ours)
    theirs = b"subject\tmood\nsub-01\tanswer-tense\n02\tmistyped\n"
    bench.upload(contributor, world.study, "participants.tsv", theirs)
    bench.add_recordings(contributor, world.study, [])
    hosts = [("sub-01", "calm"), ("sub-beta+02", "corrected")]
    assert pooled_people(world) == [*hosts, ("beta+01", "answer-tense")]
    world.api("contributor").post(f"studies/{world.study.id}/withdrawal", participant="beta+01")
    assert not [content for content in bench.stored_files().values() if b"tense" in content]
    assert pooled_people(world) == hosts


def test_a_contributors_replaced_table_is_kept_while_a_run_may_still_read_it(world):
    contributor = world.people["contributor"]
    bench.upload(contributor, world.study, "scores.csv", b"participant,mood\n01,newer\n")
    bench.add_recordings(contributor, world.study, [])
    assert [content for content in bench.stored_files().values() if b"answer-beta-01" in content]


def test_a_contributors_file_cannot_replace_the_hosts_at_the_same_path(world):
    bench.upload(world.people["contributor"], world.study, world.file.path, b"other bytes")
    assert (
        world.api("owner")
        .send("GET", f"files/{world.file.id}/content")
        .body.startswith(b"secret-alpha-01")
    )


def test_revoking_a_share_ends_access_and_uploads_at_once(world):
    api = world.api("contributor")
    begun = api.begin_upload(world.study.id, "late.edf", 4).json()["id"]
    world.api("owner").delete(f"shares/{world.share.id}")
    assert api.list("studies") == api.list("results") == api.list("files") == []
    assert api.append(begun, b"data").status_code == 404


def test_a_published_run_is_frozen_and_unmoved_by_later_reviews(world):
    owner, reader = world.api("owner"), world.api("link")
    before = unzip(reader, world.run)
    assert owner.send("DELETE", f"runs/{world.run.id}").status_code == 409
    owner.post(f"components/{world.component.id}/reviews", label="muscle", reason="Too fast.")
    owner.post(f"runs/{world.run.id}/rerun")
    owner.delete(f"runs/{world.unpublished_run.id}")
    owner.delete(f"files/{world.file.id}")
    bench.work()
    assert unzip(reader, world.run) == before


def test_only_a_finished_run_can_be_published(world):
    body = {"run": str(world.cancelled_run.id), "title": "Early"}
    assert world.api("owner").send("POST", "publications", body).status_code == 409


def test_the_gallery_shows_listed_runs_and_leaving_it_ends_the_link_that_it_showed(world):
    owner, anyone, run = world.api("owner"), world.api("anonymous"), str(world.run.id)
    assert anyone.list("publications") == []
    owner.post("publications", run=run, title="Alpha while walking", listed=True)
    assert anyone.list("publications", search="rowing") == []
    (found,) = anyone.list("publications", search="WALKING alpha")
    assert bench.Api(link=found["link"]).get(f"runs/{run}")["id"] == run
    owner.post("publications", run=run, title="For reviewers", include_participants=True)
    assert bench.Api(link=found["link"]).send("GET", f"runs/{run}").status_code == 404


def test_the_audit_trail_says_who_uploaded_downloaded_shared_reviewed_and_deleted(world):
    world.api("raw_guest").send("GET", f"files/{world.their_file.id}/content")
    world.api("guest").send("GET", f"results/{world.their_result.id}/content")
    world.api("link").send("GET", f"runs/{world.run.id}/archive")
    world.api("analyst").post(f"components/{world.component.id}/reviews", label="eye", reason="r")
    world.api("analyst").delete(f"files/{world.file.id}")

    def trail(role):
        events = world.api(role).list("audit-events", study=world.study.id)
        return {(event["actor"].partition("@")[0], event["action"]) for event in events}

    theirs = {
        ("contributor", "file.upload"),
        ("raw_guest", "file.download"),
        ("guest", "result.download"),
    }
    assert trail("contributor") == theirs
    (found,) = world.api("owner").list("audit-events", search="ANALYST delete")
    assert found["target"] == world.file.path
    assert trail("owner") >= theirs | {
        ("", "run.download"),
        ("owner", "share.grant"),
        ("owner", "publication.revoke"),
        ("analyst", "component.review"),
        ("analyst", "file.delete"),
    }
