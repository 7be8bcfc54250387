"""Every page and every action on it, for every role."""

from dataclasses import dataclass, field

import pytest
from django.db import transaction
from django.urls import reverse

from frontend import urls
from tests.frontend.visits import add_clusters, client_of
from tests.mobi_portal import bench
from tests.mobi_portal.world import PEOPLE

pytestmark = pytest.mark.slow

OWNER = {"owner"}
WRITERS = {"owner", "analyst"}
LAB = WRITERS | {"viewer"}
CONTRIBUTORS = {"contributor", "contributor_viewer"}
GUESTS = {"guest", "raw_guest"}
STUDY = LAB | CONTRIBUTORS | GUESTS
UPLOADERS = WRITERS | {"contributor"}
# Who sees a participant of the study's own lab.
OWN = LAB | GUESTS
SIGNED_IN = set(PEOPLE)
LINKS = {"link", "full_link", "revoked_link"}
EVERYONE = SIGNED_IN | LINKS | {"anonymous"}
READERS = STUDY | {"link"}


@dataclass
class Row:
    """Those in `refused` see the subject but get 403. The rest get 404, or the way to sign in."""

    route: str
    address: str
    allowed: set
    refused: set = field(default_factory=set)
    action: str = ""
    # Values such as "@run" stand for the id of that row of the world.
    data: dict = field(default_factory=dict)
    query: dict = field(default_factory=dict)

    def __str__(self):
        return " ".join(filter(None, (self.route, self.address, self.action, *self.query)))


def post(route, address, action, allowed, refused=(), query=None, **data):
    return Row(route, address, allowed, set(refused), action, data, query or {})


RECIPE = {"recipe": "@recipe"}
SAVE = {"lab": "alpha", "name": "copy"}
ROWS = [
    Row("studies", "", SIGNED_IN),
    post("studies", "", "create", WRITERS, SIGNED_IN, lab="alpha", name="New"),
    Row("study", "study", STUDY),
    Row("upload", "study", UPLOADERS, STUDY),
    Row("upload", "study", WRITERS, STUDY, query={"lab": "alpha"}),
    post("upload", "study", "discard", OWNER, STUDY - UPLOADERS, id="@upload"),
    Row("layout", "study", UPLOADERS, STUDY),
    post("layout", "study", "confirm", UPLOADERS, STUDY),
    Row("files", "study", STUDY),
    post("files", "study", "delete", WRITERS, {"raw_guest"}, id="@file"),
    post("files", "other_study", "delete", set(), id="@file"),
    Row("quality", "study", STUDY),
    Row("study_overrides", "study", WRITERS, STUDY),
    post("study_overrides", "study", "override", WRITERS, STUDY, **{"overrides.eeg_lag_s": "1"}),
    Row("study_settings", "study", STUDY),
    post("study_settings", "study", "update", WRITERS, STUDY, name="Renamed"),
    post("study_settings", "study", "share", OWNER, STUDY, lab_slug="omega", role="viewer"),
    post(
        *("study_settings", "study", "revoke_share", {"owner", "contributor"}, LAB | CONTRIBUTORS),
        id="@share",
    ),
    post("study_settings", "other_study", "revoke_share", set(), id="@share"),
    post("study_settings", "empty_study", "delete", OWNER, LAB, confirmation="delete"),
    Row("withdrawal", "study", {"owner", "contributor"}, STUDY),
    post(
        *("withdrawal", "study", "withdraw", OWNER, STUDY, {"participant": "01"}),
        confirmation="01",
    ),
    Row("new_run", "study", WRITERS, STUDY),
    Row("new_run", "study", WRITERS, STUDY, query={"like": "@run"}),
    Row("new_run", "other_study", set(), query={"like": "@run"}),
    Row("new_run", "other_study", set(), query=RECIPE),
    post("new_run", "study", "plan", WRITERS, STUDY, RECIPE),
    post("new_run", "study", "switch", WRITERS, STUDY, RECIPE),
    post("new_run", "study", "start", WRITERS, STUDY, RECIPE),
    post("new_run", "study", "save", WRITERS, STUDY, RECIPE, **SAVE),
    Row("new_test", "study", WRITERS, STUDY),
    Row("new_test", "study", WRITERS, STUDY, query={"run": "@run", "result": "@group_result"}),
    Row("new_test", "other_study", set(), query={"run": "@outsider_run", "result": "@result"}),
    post("new_test", "study", "plan", WRITERS, STUDY, {"table": "participants"}),
    post(
        *("new_test", "study", "start", WRITERS, STUDY, {"table": "participants"}),
        **{"statistics.value": "mood", "statistics.test": "paired_t"},
    ),
    Row("recording", "recording", OWN),
    Row("recording", "their_recording", STUDY),
    Row("recording_overrides", "recording", WRITERS, OWN),
    post("recording_overrides", "recording", "override", WRITERS, OWN, placement="a"),
    post("recording_overrides", "their_recording", "override", UPLOADERS, STUDY, placement="a"),
    Row("signals", "recording", WRITERS | {"raw_guest"}, OWN),
    Row("signals", "recording", WRITERS | {"raw_guest"}, OWN, query={"run": "@other_run"}),
    Row("signals", "recording", set(), query={"run": "@outsider_run"}),
    Row("signals", "their_recording", UPLOADERS | {"raw_guest"}, STUDY),
    Row("recipes", "", SIGNED_IN),
    post("recipes", "", "import", WRITERS, SIGNED_IN, text="stages: [import]", **SAVE),
    Row("recipe", "recipe", LAB),
    post("recipe", "recipe", "save", WRITERS, LAB, **SAVE),
    post("recipe", "recipe", "delete", WRITERS, LAB),
    Row("run", "run", READERS),
    Row("run", "unpublished_run", STUDY),
    Row("run", "cancelled_run", STUDY),
    Row("run", "open_run", STUDY),
    Row("topics", "run", READERS),
    Row("topics", "run", READERS, query={"topic": "other"}),
    Row("topics", "unpublished_run", STUDY),
    Row("topics", "open_run", STUDY),
    Row("progress", "run", STUDY),
    post("progress", "open_run", "cancel", WRITERS, STUDY),
    post("progress", "cancelled_run", "retry", WRITERS, STUDY),
    post("progress", "run", "rerun", WRITERS, STUDY),
    post("progress", "unpublished_run", "delete", WRITERS, STUDY),
    Row("step", "run step", OWN),
    Row("step", "run group_step", STUDY),
    Row("step", "outsider_run step", set()),
    Row("result", "run group_result", READERS),
    Row("result", "run group_figure", READERS),
    Row("result", "run result", OWN),
    Row("result", "run their_result", STUDY),
    Row("result", "run signal_result", WRITERS | {"raw_guest"}),
    Row("result", "outsider_run group_result", set()),
    Row("participant", "run", READERS),
    Row("participant", "run", OWN, query={"participant": "01"}),
    Row("participant", "other_run", OWN | {"full_link"}, query={"participant": "01"}),
    Row("exclusions", "run", READERS),
    Row("methods", "run", READERS),
    Row("clusters", "run", READERS),
    Row("cluster", "run 1", READERS),
    Row("components", "run", READERS),
    Row("components", "run", OWN, query={"of": "sub-01"}),
    Row("components", "other_run", OWN | {"full_link"}, query={"of": "sub-01"}),
    post("components", "run", "review", WRITERS, OWN, id="@component", label="eye", reason="Blink"),
    post("components", "outsider_run", "review", set(), id="@component", label="eye", reason="x"),
    Row("comparison", "run", STUDY, query={"with": "@other_run"}),
    Row("comparison", "outsider_run", set(), query={"with": "@run"}),
    Row("downloads", "run", READERS),
    post("downloads", "run", "publish", OWNER, STUDY, title="Results"),
    post("downloads", "run", "revoke", OWNER, LAB),
    Row("brain", "", EVERYONE),
    Row("published", "link", EVERYONE),
    Row("published", "revoked_link", set()),
    Row("gallery", "", EVERYONE),
    Row("manual", "", EVERYONE),
    Row("manual", "hosting", EVERYONE),
    Row("manual", "unknown", set()),
    Row("manual_picture", "results.png", EVERYONE),
    Row("manual_picture", "../hosting.md", set()),
    Row("labs", "", SIGNED_IN),
    Row("lab", "alpha", LAB),
    post("lab", "alpha", "invite", OWNER, LAB, email="new@example.org", role="viewer"),
    post("lab", "alpha", "revoke_invitation", OWNER, id="@invitation"),
    post("lab", "alpha", "change_role", OWNER, LAB, id="@membership", role="owner"),
    post("lab", "omega", "change_role", set(), id="@membership", role="owner"),
    post("lab", "alpha", "remove", WRITERS, LAB, id="@membership"),
    post("lab", "alpha", "rename", OWNER, LAB, name="Renamed"),
    Row("audit", "alpha", OWNER, LAB),
    Row("invitation", "secret", EVERYONE),
    Row("invitation", "unknown", set()),
    post("invitation", "secret", "accept", {"guest"}, EVERYONE),
    # The invited address has an account.
    post("invitation", "secret", "sign_up", set(), EVERYONE, name="Eve", password=bench.PASSWORD),
    Row("account", "", SIGNED_IN),
    post("account", "", "create_token", SIGNED_IN, name="Script"),
    post("account", "", "revoke_token", OWNER, id="@token"),
    Row("account_signup", "", EVERYONE),
    Row("confirm_university", "", EVERYONE),
    # Nobody here has come from the university.
    post("confirm_university", "", "confirm", set(), EVERYONE),
    post("confirm_university", "", "mail", set(), EVERYONE),
]


def test_every_page_and_action_has_a_row():
    declared = {(name, "") for name in urls.PAGES} | {
        (name, method.removeprefix("do_"))
        for name, (_, page) in urls.PAGES.items()
        for method in dir(page)
        if method.startswith("do_")
    }
    assert {(row.route, row.action) for row in ROWS} == declared


def test_the_only_other_routes_are_those_of_signing_in():
    assert {pattern.name for pattern in urls.urlpatterns} - urls.PAGES.keys() == {
        *("account_login", "account_logout", "account_inactive"),
        *("account_change_password", "account_set_password"),
        *("account_reset_password", "account_reset_password_done"),
        *("account_reset_password_from_key", "account_reset_password_from_key_done"),
        *("openid_connect_login", "openid_connect_callback", "socialaccount_login_cancelled"),
    }


def test_each_role_gets_what_its_row_says(world):
    add_clusters(world)
    owner = world.people["owner"]
    world.things.empty_study = bench.make_study(owner, "Empty")
    world.things.open_run = bench.start(owner, world.study, {"pool.gain": 9})
    clients = {role: client_of(world, role) for role in EVERYONE}
    wrong = []
    # What a POST takes from storage is not rolled back, so the pages are read first.
    for row in sorted(ROWS, key=lambda row: (bool(row.action), row.action == "withdraw")):
        for role in sorted(EVERYONE, key=lambda role: (role in row.allowed, role)):
            with transaction.atomic():
                outcome = _ask(world, clients[role], role, row)
                transaction.set_rollback(True)
            if outcome not in _expect(row, role):
                wrong.append(f"{row} as {role}: {outcome}")
    assert not wrong, "\n".join(wrong)


def test_pages_take_no_other_method_and_no_unknown_action(world):
    add_clusters(world)
    client = client_of(world, "owner")
    rows = {row.route: row for row in ROWS[::-1] if not row.action and "owner" in row.allowed}
    answers = {
        client.generic(method, _address(world, row)).status_code
        for row in rows.values()
        for method in ("PUT", "PATCH", "DELETE", "POST")
    }
    assert rows.keys() == urls.PAGES.keys()
    assert answers == {405}


def _expect(row, role):
    page = urls.PAGES[row.route][1]
    if role in row.allowed:
        return {200, 302}
    if role not in SIGNED_IN and not (page.public or (page.by_link and role in LINKS)):
        return {"sign in"}
    if role not in row.refused:
        return {404}
    if row.route == "confirm_university":
        return {400}
    # These forms offer no lab, participant or address that the caller may not use.
    return {400, 403} if "lab" in row.data or row.action in ("withdraw", "sign_up") else {403}


def _address(world, row):
    named = {"secret": world.invitation_secret, **world.links}
    parts = (named.get(p) or getattr(getattr(world, p, None), "id", p) for p in row.address.split())
    return reverse(row.route, args=list(parts))


def _ask(world, client, role, row):
    def resolve(values):
        return {k: getattr(world, v[1:]).id if v[0] == "@" else v for k, v in values.items()}

    query = resolve(row.query) | ({"link": world.links[role]} if role in LINKS else {})
    if row.action:
        data = resolve(row.data) | {"action": row.action}
        response = client.post(_address(world, row), data, query_params=query)
    else:
        response = client.get(_address(world, row), query_params=query)
    is_to_sign_in = response.get("Location", "").startswith(reverse("account_login"))
    return "sign in" if is_to_sign_in else response.status_code
