"""The pages of results by topic, their tables of tests, and the choice of a cluster."""

import io
import re
from dataclasses import asdict
from unittest import mock

import numpy as np
import pandas as pd
from django.utils import timezone
from matplotlib.image import imread

from analysis.figures.clusters import locate_cluster_map, plot_cluster_maps
from analysis.pipeline.topics import Topic
from analysis.trials.order import find_order
from frontend.caveats import find_footnotes
from frontend.cluster_names import name_clusters
from frontend.overviews import tabulate_participants
from frontend.tables import view_table
from mobi_portal.runs.access import visible_results
from mobi_portal.storage import store
from tests.frontend.visits import Page, add_clusters, add_table, client_of

CLUSTERS = pd.DataFrame(
    {
        "cluster": [1, 2, 3, 4],
        "name": ["vertical eye", "insula", "cuneus", "precuneus"],
        "kind": ["eye", "brain", "brain", "brain"],
        "kept": [True, False, True, True],
        "is_roi": [False, False, False, True],
        "roi": ["", "", "", "parietal"],
        "participants": 5,
        "components": 5,
    }
)


def test_a_sentence_that_rows_share_is_one_footnote():
    shared = "It is liberal. See Cao et al. (2020)."
    notes = find_footnotes(["", f"One is left out. {shared}", shared])
    assert [(note.mark, note.text, note.rows) for note in notes] == [
        ("a", "One is left out.", {1}),
        ("b", shared, {1, 2}),
    ]


def test_a_caveat_is_said_once_and_marks_its_rows_wherever_they_show(world):
    add_clusters(world)
    tests = pd.DataFrame({"source": "1", "effect": [*"xyz"], "caveat": ["", *["It is lax."] * 2]})
    result, client = add_table(world.group_step.step, "tests", tests), client_of(world, "viewer")
    for page in ("results?topic=tests", "results?stage=pool", f"results/{result.id}", "clusters/1"):
        text = client.get(f"/runs/{world.run.id}/{page}").text
        assert text.count("It is lax.") == 1
        rows = re.findall(r"<tr>(.*\b([xyz])\b.*)</tr>", text)
        assert [effect for row, effect in rows if "caveat a" in row] == ["y", "z"]


def test_tests_are_filtered_by_source_analysis_and_primary_and_then_paged():
    cells = pd.MultiIndex.from_product(
        [["1 · parietal ROI", "10 · cuneus", "C3"], ["ERP", "ERSP"], range(30)],
        names=["source", "analysis", "n"],
    )
    tests = cells.to_frame(index=False).eval("primary = n < 3")

    def show(**query):
        return [[text for text, _ in row.cells] for row in view_table(tests, query, size=25).rows]

    wanted = [["1 · parietal ROI", "ERSP", str(n)] for n in range(30)]
    assert show(source="1", analysis="ERSP", primary="yes") == wanted[:3]
    assert show(source="1", analysis="ERSP", page="2") == wanted[25:]
    assert show(source="2") == []


def test_a_table_is_shown_with_its_conditions_in_order(world):
    step, speeds = world.group_step.step, ["stand", "slow", "normal"]
    result = add_table(step, "means", pd.DataFrame({"condition": sorted(speeds), "value": 1.5}))
    step.refresh_from_db()
    step.outcome["results"][0]["order"] = asdict(find_order([speeds]))
    step.save()
    text = client_of(world, "viewer").get(f"/runs/{world.run.id}/results/{result.id}").text
    assert re.findall(r"<td>(stand|slow|normal)</td>", text) == speeds


def test_each_of_the_groups_results_is_a_link_away_from_its_topic(world):
    client, start = client_of(world, "viewer"), f"/runs/{world.run.id}/results"
    topics = [link for link in Page(client.get(start).text).addresses if "?topic=" in link]
    linked = {link for topic in topics for link in Page(client.get(topic).text).addresses}
    assert {f"{start}/{own.id}" for own in (world.group_result, world.group_figure)} <= linked


def test_the_overview_counts_the_trials_of_the_last_stage_even_if_an_earlier_is_newer(world):
    earlier, later = (
        world.run.steps.get(name=name, step__participant="01").step
        for name in ("decompose", "label")
    )
    add_table(earlier, "epochs", pd.DataFrame({"condition": ["a"], "kept": [True]}))
    add_table(later, "epochs", pd.DataFrame({"condition": [*"aab"], "kept": [True, False, True]}))
    earlier.created_at = timezone.now()
    earlier.save()
    rows = tabulate_participants(Topic.TRIALS, world.run, visible_results(world.caller("viewer")))
    assert rows.to_dict("records") == [
        {"participant": "01", "trials": 3, "kept": 2, "kept: a": 1, "kept: b": 1}
    ]
    results = visible_results(world.caller("viewer"))
    with mock.patch.object(store, "open", side_effect=AssertionError("It was read again.")):
        assert tabulate_participants(Topic.TRIALS, world.run, results).equals(rows)
        assert tabulate_participants(Topic.TRIALS, world.run, results.none()).empty


def test_regions_of_interest_are_offered_first_and_controls_last():
    assert [(own.label, own.note) for own in name_clusters(CLUSTERS, None)] == [
        ("4 · parietal ROI", "n = 5"),
        ("3 · cuneus", "n = 5"),
        ("2 · insula", "n = 5, too few"),
        ("1 · vertical eye", "n = 5, control"),
    ]


def test_the_square_that_a_page_cuts_out_holds_that_clusters_map():
    clusters = pd.concat([CLUSTERS] * 3, ignore_index=True)
    points = np.random.default_rng(0).normal(size=(30, 3))
    points = 0.09 * np.abs(points / np.linalg.norm(points, axis=1, keepdims=True))
    signs = np.where(np.arange(len(clusters)) == 9, 1.0, -1.0)
    figure = plot_cluster_maps(clusters, np.outer(signs, np.ones(30)), points)
    figure.savefig(stored := io.BytesIO())
    picture = imread(io.BytesIO(stored.getvalue()))
    for index, sign in enumerate(signs):
        place = locate_cluster_map(index, len(clusters))
        middle = np.array([place.top, place.left]) + place.size / 2
        row, column = middle / [place.figure_height, place.figure_width] * picture.shape[:2]
        red, _, blue, _ = picture[round(row), round(column)]
        assert np.sign(red - blue) == sign
    # Release 0.1.0 drew the tenth of twelve maps here.
    place = locate_cluster_map(9, 12)
    assert np.allclose(list(asdict(place).values()), [1.5, 2.6, 1.25, 12.1, 3.9])
