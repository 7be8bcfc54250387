"""A form of overrides that was opened before someone else changed them."""

import pytest

from frontend.joined_edits import join_edits
from tests.frontend.visits import Page, client_of
from tests.mobi_portal import bench

FIRST, SECOND, THIRD = ({"onset_s": at, "duration_s": 0.5} for at in (1.25, 2.25, 3.25))


@pytest.mark.parametrize(("kind", "path"), [("recording", "recordings"), ("study", "studies")])
def test_it_is_refused_and_then_holds_both_changes(world, kind, path):
    api, client = bench.api_as(world.people["owner"]), client_of(world, "analyst")
    path = f"{path}/{getattr(world, kind).id}"
    api.patch(path, overrides={"bad_spans": [FIRST], "eeg_lag_s": 0.01})
    form = Page(client.get(f"/{path}/overrides").text).fields
    newer = {"bad_spans": [FIRST, SECOND], "bad_channels": ["O1"], "eeg_lag_s": 0.02}
    placement = {"placement": "late"} if kind == "recording" else {}
    api.patch(path, overrides=newer, **placement)

    form["action"], form["overrides.eeg_lag_s"] = "override", "0.03"
    refusal = client.post(f"/{path}/overrides", dict(form.lists()))
    assert refusal.status_code == 400
    assert "Nothing was saved" in refusal.text
    assert "Your eeg_lag_s will replace 0.02." in refusal.text
    assert api.get(path)["overrides"] == newer

    again = dict(Page(refusal.text).fields.lists()) | {"action": "override"}
    assert client.post(f"/{path}/overrides", again | {"edited_from": "[]"}).status_code == 400
    assert client.post(f"/{path}/overrides", again).status_code == 302
    saved = api.get(path)
    assert saved["overrides"] == newer | {"eeg_lag_s": 0.03}
    assert saved.get("placement") == placement.get("placement")


def test_removals_and_additions_of_both_sides_hold():
    joined = join_edits(
        {"bad_spans": [FIRST, SECOND], "bad_channels": ["O1"], "channel_names": ["a", "b"]},
        typed={
            "bad_spans": [SECOND, THIRD],
            "channel_names": ["b", "a"],
            "rename_events": {"1": "go"},
        },
        saved={
            "bad_spans": [FIRST],
            "bad_channels": ["O1", "O2"],
            "channel_names": ["a", "c"],
            "rename_events": {"2": "stop"},
        },
    )
    assert joined.values == {
        "bad_spans": [THIRD],
        "bad_channels": ["O2"],
        "channel_names": ["b", "a"],
        "rename_events": {"1": "go", "2": "stop"},
    }
    assert joined.clashes == {"channel_names": ["a", "c"]}
