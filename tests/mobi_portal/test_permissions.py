"""Every route, by every method, as every role. A route without a row fails the first test."""

import json
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

import pytest
from django.db import transaction
from django.test import Client
from django.urls import resolve

from mobi_portal import urls
from tests.mobi_portal.bench import TUS, metadata
from tests.mobi_portal.stand_ins import RECIPE
from tests.mobi_portal.world import PEOPLE

pytestmark = pytest.mark.slow

BAD_TOKENS = {"expired", "revoked"}
LINKS = {"link", "full_link", "revoked_link"}
# "read_only" is the owner with such a token.
SIGNED_IN = {*PEOPLE, "read_only"}
EVERYONE = SIGNED_IN | BAD_TOKENS | LINKS | {"anonymous"}

OWNER = {"owner", "read_only"}
WRITERS = OWNER | {"analyst"}
LAB = WRITERS | {"viewer"}
CONTRIBUTORS = {"contributor", "contributor_viewer"}
PARTICIPANTS = LAB | {"guest", "raw_guest"}
STUDY = PARTICIPANTS | CONTRIBUTORS
SIGNALS = WRITERS | {"raw_guest"}
THEIR_SIGNALS = SIGNALS | {"contributor"}
UPLOADERS = WRITERS | {"contributor"}


@dataclass(frozen=True)
class Row:
    method: str
    path: str
    # These get `status`. Of the others who are signed in, `sees` get 403, and the rest 404.
    allowed: set
    sees: set = field(default_factory=set)
    status: int = 200
    body: object = None
    headers: dict = field(default_factory=dict)
    # Whether a link stands in for signing in. One that does not cover the thing then gets 404.
    by_link: bool = False
    # Answers that follow no rule.
    exceptions: dict = field(default_factory=dict)

    def expect(self, role):
        if role in self.exceptions:
            return self.exceptions[role]
        changes = self.method not in ("GET", "HEAD", "OPTIONS") and self.path != "plans"
        if role == "read_only" and changes:
            return 403
        if role in self.allowed:
            return self.status
        if role in SIGNED_IN:
            return 403 if role in self.sees else 404
        return 404 if role in LINKS and self.by_link else 401

    def __str__(self):
        return f"{self.method} {self.path} {self.body or ''}"[:90]


def get(path, allowed, sees=(), **more):
    return Row("GET", path, allowed, set(sees), **more)


def post(path, body, allowed, sees=(), status=201, **more):
    return Row("POST", path, allowed, set(sees), status, body, **more)


def patch(path, body, allowed, sees=(), **more):
    return Row("PATCH", path, allowed, set(sees), body=body, **more)


def delete(path, allowed, sees=(), status=204, **more):
    return Row("DELETE", path, allowed, set(sees), status, **more)


def shown(path, allowed, links):
    return get(path, allowed | set(links), by_link=True)


_RUN = {"study": "{study}", "recipe": RECIPE}
_NO_TOKEN_NEEDED = EVERYONE - BAD_TOKENS
_UNSIGNED_SEE_NOTHING = dict.fromkeys(["anonymous", "full_link", "revoked_link"], 404)
_WINDOW = "start_s=0&stop_s=1"
_MARK = {"add_channels": ["Cz"]}
_PIECE = TUS | {"Upload-Offset": "0"}

ROWS = [
    get("health", EVERYONE),
    get("ready", EVERYONE),
    get("schema", EVERYONE),
    get("docs", EVERYONE),
    get("metrics", set(), exceptions=dict.fromkeys(EVERYONE, 404)),
    *(
        get(name, SIGNED_IN)
        for name in (
            *("labs", "members", "invitations", "tokens", "audit-events", "studies", "shares"),
            *("uploads", "files", "recordings", "tables", "stages", "recipes", "steps"),
        )
    ),
    *(get(name, SIGNED_IN | LINKS) for name in ("runs", "results", "components")),
    get("publications", _NO_TOKEN_NEEDED),
    # Labs and people
    get("labs/{lab}", LAB),
    patch("labs/{lab}", {"name": "New"}, OWNER, LAB),
    get("members/{membership}", LAB),
    patch("members/{membership}", {"role": "owner"}, OWNER, LAB),
    delete("members/{membership}", OWNER | {"analyst"}, LAB),
    post("invitations", {"lab": "alpha", "email": "a@example.org", "role": "owner"}, OWNER, LAB),
    post("invitations", {"lab": "{lab}", "email": "a@example.org", "role": "owner"}, OWNER, LAB),
    get("invitations/{invitation}", OWNER),
    delete("invitations/{invitation}", OWNER),
    post("invitations/accept", {"secret": "{invitation_secret}"}, {"guest"}, SIGNED_IN, 200),
    post("tokens", {"name": "New"}, SIGNED_IN),
    get("tokens/{token}", OWNER),
    delete("tokens/{token}", OWNER),
    get("audit-events/{audit_event}", OWNER),
    # Studies
    post("studies", {"lab": "alpha", "name": "New"}, WRITERS, LAB),
    post("studies", {"lab": "{lab}", "name": "New"}, WRITERS, LAB),
    get("studies/{study}", STUDY),
    patch("studies/{study}", {"name": "New"}, WRITERS, STUDY),
    delete("studies/{study}", OWNER, STUDY, status=409),
    delete("studies/{other_study}", {"outsider"}),
    get("studies/{study}/layout", UPLOADERS, STUDY),
    get("studies/{study}/layout?lab=alpha", WRITERS, STUDY),
    post("studies/{study}/layout", {}, UPLOADERS, STUDY, 200),
    post("studies/{study}/layout", {"lab": "beta"}, {"contributor"}, STUDY, 200),
    get("studies/{study}/quality", STUDY),
    get("studies/{study}/events", STUDY),
    get("studies/{study}/withdrawal?participant=01", OWNER, STUDY, exceptions={"contributor": 400}),
    get("studies/{study}/withdrawal?participant=beta%2B01", OWNER | {"contributor"}, STUDY),
    post(
        "studies/{study}/withdrawal",
        {"participant": "01"},
        *(OWNER, STUDY, 204),
        exceptions={"contributor": 400},
    ),
    post("shares", {"study": "{study}", "lab": "omega", "role": "viewer"}, OWNER, STUDY),
    get("shares/{share}", LAB | CONTRIBUTORS),
    delete("shares/{share}", OWNER | {"contributor"}, LAB | CONTRIBUTORS),
    # Uploads, files, recordings and tables
    Row("OPTIONS", "uploads", _NO_TOKEN_NEEDED, status=204),
    post("uploads", None, UPLOADERS, STUDY, headers={"Upload-Metadata": {}}),
    post("uploads", None, WRITERS, STUDY, headers={"Upload-Metadata": {"lab": "alpha"}}),
    get("uploads/{upload}", OWNER),
    Row("HEAD", "uploads/{upload}", OWNER, headers=TUS),
    patch("uploads/{upload}", b"data", OWNER, status=204, headers=_PIECE),
    delete("uploads/{upload}", OWNER, headers=TUS),
    get("files/{file}", SIGNALS),
    get("files/{file}/content", SIGNALS),
    get("files/{their_file}/content", SIGNALS | {"contributor"}),
    delete("files/{file}", WRITERS, SIGNALS),
    delete("files/{their_file}", UPLOADERS, SIGNALS),
    get("recordings/{recording}", PARTICIPANTS),
    get("recordings/{their_recording}", STUDY),
    patch("recordings/{recording}", {"placement": "a"}, WRITERS, PARTICIPANTS),
    patch("recordings/{their_recording}", {"placement": "a"}, UPLOADERS, STUDY),
    # The stand-in stages store no signals. test_viewing.py has the answers with content.
    *(
        row
        for route in ("signals?", "signals?run={other_run}", f"signals/window?{_WINDOW}")
        for row in (
            get(f"recordings/{{recording}}/{route}", SIGNALS, PARTICIPANTS, status=409),
            get(f"recordings/{{their_recording}}/{route}", THEIR_SIGNALS, STUDY, status=409),
        )
    ),
    get("recordings/{recording}/signals?run={outsider_run}", set(), PARTICIPANTS - SIGNALS),
    post("recordings/{recording}/marks", _MARK, WRITERS, PARTICIPANTS, 200),
    post("recordings/{their_recording}/marks", _MARK, UPLOADERS, STUDY, 200),
    get("tables/{table}", PARTICIPANTS),
    get("tables/{table}/content", PARTICIPANTS),
    get("tables/{their_table}/content", STUDY),
    # Recipes and runs
    post("recipes", {"lab": "alpha", "name": "copy", "recipe": RECIPE}, WRITERS, LAB),
    get("recipes/preprocess", SIGNED_IN),
    get("recipes/{recipe}", LAB),
    get("recipes/{recipe}/content", LAB),
    delete("recipes/{recipe}", WRITERS, LAB),
    post("plans", _RUN, WRITERS, STUDY, 200),
    post("runs", _RUN, WRITERS, STUDY),
    post(
        "runs",
        {"study": "{other_study}", "recipe": "{recipe}"},
        set(),
        exceptions={"outsider": 400},
    ),
    shown("runs/{run}", STUDY, ["link"]),
    shown("runs/{unpublished_run}", STUDY, []),
    shown("runs/{run}/report", STUDY, ["link"]),
    shown("runs/{run}/methods", STUDY, ["link"]),
    shown("runs/{run}/exclusions", STUDY, ["link"]),
    shown("runs/{run}/findings", STUDY, ["link"]),
    shown("runs/{run}/archive", STUDY, ["link"]),
    # The stand-in stages leave nothing to export. test_export.py has the answers with content.
    get("runs/{run}/export?format=bids", SIGNALS | {"contributor"}, STUDY, status=409),
    get("runs/{run}/export?format=eeglab", SIGNALS | {"contributor"}, STUDY, status=409),
    get("runs/{unpublished_run}/preview", OWNER, STUDY),
    get("runs/{run}/comparison/{other_run}", STUDY),
    get("runs/{outsider_run}/comparison/{run}", set()),
    delete("runs/{unpublished_run}", WRITERS, STUDY),
    post("runs/{run}/cancel", None, WRITERS, STUDY, 409),
    post("runs/{cancelled_run}/retry", None, WRITERS, STUDY, 200),
    post("runs/{run}/rerun", None, WRITERS, STUDY),
    get("steps/{step}", PARTICIPANTS),
    get("steps/{step}/log", PARTICIPANTS),
    get("steps/{their_step}/log", STUDY),
    get("steps/{group_step}/log", STUDY),
    # Results
    shown("results/{result}", PARTICIPANTS, []),
    shown("results/{result}/content", PARTICIPANTS, []),
    shown("results/{their_result}/content", STUDY, []),
    shown("results/{group_result}/content", STUDY, ["link"]),
    shown("results/{signal_result}", SIGNALS, []),
    shown("results/{signal_result}/content", SIGNALS, []),
    shown("results/{their_signal_result}/content", SIGNALS | {"contributor"}, []),
    shown("components/{component}", PARTICIPANTS, []),
    shown("components/{their_component}", STUDY, []),
    post("components/{component}/reviews", {"label": "eye", "reason": "r"}, WRITERS, PARTICIPANTS),
    post("components/{their_component}/reviews", {"label": "eye", "reason": "r"}, WRITERS, STUDY),
    post("publications", {"run": "{unpublished_run}", "title": "New"}, OWNER, STUDY),
    get("publications/{publication}", LAB | {"link"}, exceptions=_UNSIGNED_SEE_NOTHING),
    delete("publications/{publication}", OWNER, LAB),
]


def _fill(text, world):
    for name, thing in vars(world.things).items():
        text = text.replace(f"{{{name}}}", str(getattr(thing, "id", thing)))
    return text


def _send(world, role, row, method=None):
    path, _, query = _fill(row.path, world).partition("?")
    options = {"headers": dict(row.headers), **dict(parse_qsl(query))}
    body = row.body
    if isinstance(body, bytes):
        options["kind"] = "application/offset+octet-stream"
    elif body is not None:
        body = json.loads(_fill(json.dumps(body), world))
    if (more := row.headers.get("Upload-Metadata")) is not None:
        described = metadata(world.study.id, "new.edf", **more)
        options["headers"] = TUS | {"Upload-Length": "9", "Upload-Metadata": described}
    return world.api(role).send(method or row.method, path, body, **options)


def _methods_of(pattern):
    view = pattern.callback
    if hasattr(view, "actions"):
        return {method.upper() for method in view.actions} - {"HEAD"}
    kind = getattr(view, "cls", None)
    return {m for m in ("GET", "POST", "PUT", "PATCH", "DELETE") if hasattr(kind, m.lower())}


def _route_of(row, world):
    return resolve("/api/v1/" + _fill(row.path, world).partition("?")[0]).url_name


def test_every_route_and_method_has_a_row(world):
    wanted = {
        (route.name, method) for route in urls.api for method in _methods_of(route) or ["GET"]
    }
    assert wanted - {(_route_of(row, world), row.method) for row in ROWS} == set()


@pytest.mark.parametrize("row", ROWS, ids=str)
def test_each_role_gets_what_its_row_says(world, row):
    found = {}
    for role in sorted(EVERYONE):
        with transaction.atomic():
            found[role] = _send(world, role, row).status_code
            # What a success deferred to its commit is dropped with it, so storage stays whole.
            transaction.set_rollback(True)
    assert found == {role: row.expect(role) for role in EVERYONE}


def test_a_method_without_a_row_is_refused_and_head_follows_get(world):
    by_route = {}
    for row in ROWS:
        by_route.setdefault(_route_of(row, world), []).append(row)
    for rows in by_route.values():
        listed = {row.method for row in rows}
        for method in {"GET", "POST", "PUT", "PATCH", "DELETE"} - listed:
            row = Row(method, rows[0].path, set(), headers=TUS)
            assert _send(world, "owner", row).status_code in (404, 405), row
            assert _send(world, "anonymous", row).status_code in (401, 404, 405), row
        for row in rows:
            if row.method == "GET" and "{" in row.path and "uploads" not in row.path:
                for role in ("outsider", "revoked_link"):
                    assert _send(world, role, row, "HEAD").status_code == row.expect(role), row


@pytest.mark.parametrize("role", sorted(SIGNED_IN | LINKS))
def test_a_list_holds_exactly_what_its_details_allow(world, role):
    for row in ROWS:
        name, _, thing = row.path.partition("/")
        if row.method == "GET" and thing.strip("{}") in vars(world.things):
            answer = world.api(role).send("GET", name, page_size=1000)
            rows = json.loads(answer.body)["results"] if answer.status_code == 200 else []
            is_listed = _fill(thing, world) in {found["id"] for found in rows}
            assert is_listed == (row.expect(role) == 200), row


def test_an_outsider_cannot_filter_their_way_in(world):
    outsider = world.api("outsider")
    for name in ("audit-events", "shares", "uploads", "files", "recordings", "tables", "runs"):
        assert outsider.list(name, study=world.study.id) == []
    for name in ("steps", "results", "components", "publications"):
        assert outsider.list(name, run=world.run.id) == []
    for name in ("steps", "results", "components"):
        assert outsider.list(name, study=world.study.id) == []
        assert outsider.list(name, study=world.other_study.id)
    assert outsider.list("results", recording=world.recording.id) == []
    assert outsider.list("members", lab="alpha") == []


def test_a_browser_session_cannot_be_used_from_another_site(world):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(world.people["owner"])
    assert browser.get("/api/v1/labs").status_code == 200
    assert browser.post(f"/api/v1/runs/{world.run.id}/rerun").status_code == 403
