"""What makes requests cheap must change no answer, and no one's access."""

import pytest
from rest_framework.serializers import ModelSerializer

from mobi_portal.api.presenting import Presenter
from mobi_portal.labs.access import Caller
from mobi_portal.runs import access
from mobi_portal.studies.access import visible_recordings, visible_studies
from mobi_portal.studies.grants import find_shares
from mobi_portal.studies.models import Share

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
    find_shares(caller)
    with django_assert_num_queries(0):
        rows = visible.__wrapped__(caller)
    assert set(visible(caller)) == set(rows) != set()
    Share.objects.filter(lab=share.lab).delete()
    assert not visible(Caller(user)).exists()
