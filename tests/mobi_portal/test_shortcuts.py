"""What makes requests cheap must change no answer, and no one's access."""

import contextlib
import gc
from datetime import timedelta

import pytest
from django.db import connection, connections
from django.db.models import F
from rest_framework.serializers import ModelSerializer

from mobi_portal.api import views
from mobi_portal.api.presenting import Presenter
from mobi_portal.bulk import pause_garbage_collection
from mobi_portal.database_sessions import spare_health_check
from mobi_portal.labs.access import Caller
from mobi_portal.labs.tokens import find_token
from mobi_portal.runs import access
from mobi_portal.studies.access import visible_recordings, visible_studies
from mobi_portal.studies.models import Share
from tests.mobi_portal import bench

LISTS = (
    *("labs", "members", "tokens", "audit-events", "studies", "shares", "files", "recordings"),
    *("tables", "runs", "steps", "results", "components", "publications", "uploads"),
)


def test_presenters_give_what_drf_gives(world, monkeypatch):
    api = world.api("owner")
    paths = [*LISTS, f"runs/{world.run.id}"]
    api.get("labs")
    ours = [api.get(path) for path in paths]
    monkeypatch.setattr(Presenter, "to_representation", ModelSerializer.to_representation)
    assert ours == [api.get(path) for path in paths]


@pytest.mark.parametrize("spare", [-1, 0, 1])
def test_a_list_that_just_fits_its_first_page_is_counted_right(world, spare):
    api = world.api("owner")
    count = len(api.list("recordings"))
    page = api.get(f"recordings?page_size={count + spare}")
    assert (page["count"], len(page["results"])) == (count, min(count, count + spare))
    assert bool(page["next"]) is (spare < 0)


@pytest.mark.parametrize(
    "visible",
    [
        *(visible_studies, visible_recordings, access.visible_runs),
        *(access._reachable_steps, access._allow_results_of_no_table),
    ],
)
def test_a_kept_queryset_reads_nothing_and_does_not_outlive_a_share(
    world, visible, django_assert_num_queries
):
    share = Share.objects.filter(study=world.study, role="viewer").first()
    user = share.lab.memberships.first().user
    caller = Caller(user)
    assert caller.shares
    with django_assert_num_queries(0):
        rows = visible.__wrapped__(caller)
    assert set(visible(caller)) == set(rows) != set()
    Share.objects.filter(lab=share.lab).delete()
    assert not visible(Caller(user)).exists()


def test_prepared_queries_give_each_caller_what_querysets_give(world, monkeypatch):
    run, study = world.run.id, world.study.id
    paths = [
        *("labs", "studies", f"studies/{study}", f"recordings?study={study}", f"runs/{run}"),
        *(f"steps?study={study}&run={run}", f"results?run={run}", f"results?run={study}"),
        *(f"results?recording={world.recording.id}", "results?page_size=3&page=2", "runs?study=1"),
    ]

    def ask():
        names = ("owner", "contributor", "outsider")
        return [world.api(name).send("GET", path).body for name in names for path in paths]

    prepared = ask()
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_prepared_statements")
        assert cursor.fetchone()[0]
    monkeypatch.setattr(views, "find_kept", lambda rows: None)
    assert prepared == ask()


def test_a_token_brings_the_grants_of_its_person_as_they_are_now(world):
    for name, person in world.people.items():
        token = find_token(world.tokens[name])
        assert token is None or token.grants == Caller(person)._grants, name
    api, path = world.api("owner"), f"runs/{world.run.id}"
    api.get(path)
    world.people["owner"].memberships.all().delete()
    assert api.send("GET", path).status_code == 404
    assert api.list("results") == api.list("labs") == []
    assert api.send("GET", "results?page=2").status_code == 404


def test_the_time_left_is_the_undone_work_shared_by_the_steps_that_run(executor):
    owner = bench.make_person("owner@example.org", "alpha")
    study = bench.make_study(owner, participants=["01", "02", "03"])
    run = bench.start(owner, study)
    open_steps = study.steps.filter(uses__ended_as="")
    stage = open_steps.exclude(participant="").first().stage
    done, *running = open_steps.filter(stage=stage)
    for step in (done, *running):
        step.state, step.progress = "running", 0.25
        step.save()
    run.steps.exclude(step__in=running).update(ended_as="succeeded")
    times = {"started_at": F("created_at"), "finished_at": F("created_at") + timedelta(seconds=80)}
    study.steps.filter(id=done.id).update(state="succeeded", **times)
    assert len(running) == 2
    assert bench.api_as(owner).get(f"runs/{run.id}")["seconds_left"] == 2 * 0.75 * 80 / 2


def test_skipping_the_rules_for_those_who_see_everyone_gives_no_one_more(world, monkeypatch):
    callers = [world.caller(name) for name in (*world.people, *world.links)]
    callers.append(Caller(world.people["owner"], f"preview.{world.run.id}"))

    def list_seen():
        return [
            list(steps(caller, world.run).values_list("id", "is_guarded"))
            for caller in callers
            for steps in (access.readable_steps, access.visible_steps_of)
        ]

    quick = list_seen()
    monkeypatch.setattr(access, "sees_all_participants", lambda *_: False)
    assert quick == list_seen()
    # Everyone's, a contributor's, the group's and none.
    assert len({len(seen) for seen in quick}) == 4


def test_the_commonest_reads_take_few_queries(world, django_assert_num_queries):
    api, run = world.api("owner"), world.run.id
    api.get("labs")
    # One of each is for the token, with its roles and shares.
    counts = {"runs": 3, f"runs/{run}": 4, f"steps?run={run}": 2, f"results?run={run}": 2}
    for path, count in (counts | {f"recordings?study={world.study.id}": 2}).items():
        with django_assert_num_queries(count):
            api.get(path)


def test_a_connection_that_its_server_ended_is_replaced_though_it_was_just_tried(db, monkeypatch):
    own, tries = connections.create_connection("default"), []
    is_usable = own.is_usable
    monkeypatch.setattr(own, "is_usable", lambda: tries.append(1) or is_usable())
    monkeypatch.setattr("mobi_portal.database_sessions.connections", {"default": own})
    monkeypatch.setattr("mobi_portal.database_sessions._CHECK_EVERY_S", 600)

    def serve():
        own.close_if_unusable_or_obsolete()
        spare_health_check()
        with own.cursor() as cursor:
            return cursor.execute("SELECT pg_backend_pid()").fetchone()

    with contextlib.closing(own):
        session = serve()
        assert (serve(), tries) == (session, [])
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_terminate_backend(%s, 10000)", session)
        assert serve() != session
        assert tries == [1]


def test_garbage_is_collected_again_after_a_pause_that_failed():
    with contextlib.suppress(ValueError), pause_garbage_collection():
        with pause_garbage_collection():
            pass
        assert not gc.isenabled()
        raise ValueError
    assert gc.isenabled()
