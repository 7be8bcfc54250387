"""A link without participants' results gives no label. Distinctive ones are sought everywhere."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from django.test import Client

from analysis.pipeline.inputs.tables import read_made
from analysis.pipeline.recipe import parse_recipe
from analysis.pipeline.registry import all_stages
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stages.gait.motion_verdict import _warn_of_unmeasured
from mobi_portal.runs.anonymity import Anonymizer
from mobi_portal.runs.models import Publication
from mobi_portal.runs.services import start_run
from tests.frontend.test_pages import crawl
from tests.mobi_portal import bench
from tests.mobi_portal.stand_ins import RECIPE, _save_figure
from tests.mobi_portal.test_table_values import all_bytes, names_in, publish

LABELS = ["Zebulon", "Quixote", "Xanthe", "Yorick", "Wystan"]
ANY_LABEL = re.compile("|".join(LABELS).encode())
MADE = {
    **dict.fromkeys(("scores", "times_to_goal", "clusters", "cluster_members"), Kind.TABLE),
    "cluster_ersp_maps": Kind.ARRAY,
    "cluster": Kind.FIGURE,
}


def _pool(step, settings):
    """Names people in each way that a group's stage does."""
    people = sorted(set(read_made(step, "components")["participant"]))
    rows = [
        (who, level, n * n + n * i) for n, who in enumerate(people) for i, level in enumerate("ab")
    ]
    scores = pd.DataFrame(rows[:-1], columns=["participant", "condition", "score"])
    step.save_table("scores", scores)
    step.save_table("times_to_goal", scores.assign(time_to_goal_s=54321))
    place = {"cluster": 1, "x_mni": 1.0, "y_mni": -80.0, "z_mni": 15.0}
    named = {"name": "cuneus", "kind": "brain", "roi": "", "is_roi": False, "kept": True}
    step.save_table("clusters", pd.DataFrame([place | named | {"participants": 4}]))
    members = pd.DataFrame({"participant": people, "placement": "", "component": 0} | place)
    step.save_table("cluster_members", members)
    step.save_arrays("cluster_ersp_maps", {"participants": np.array(people, dtype="S")})
    _save_figure(step, "cluster")
    step.exclude("participant", f"sub-{people[0]}", "No dipole.", participant=people[0])
    for who in people[:2]:
        step.warn(f"Participant {who} has several blocks.", kind="doubled-blocks", participant=who)
    _warn_of_unmeasured(step, people[1:3], are_all=False)
    step.summarize(lacking=people[:1], by_person=dict.fromkeys(people, 1))


def test_no_label_is_in_anything_that_a_reader_by_link_can_fetch(world):
    owner, stage = world.people["owner"], all_stages()["pool"]
    makes = tuple(Output(name, kind, name) for name, kind in MADE.items())
    all_stages()["pool"] = replace(stage, run=_pool, makes=makes, version=2)
    study = bench.make_study(owner, "Named", LABELS)
    test = {"result": "scores", "value": "score", "within": ["condition"]}
    tests = {
        "anova": test | {"test": "repeated_measures_anova", "filters": ["participant != Quixote"]},
        "each": test
        | {"test": "welch_t", "within": [], "between": ["participant"], "participant": "condition"},
    }
    stages = [{"stage": "statistics", "name": name, "settings": own} for name, own in tests.items()]
    document = {"stages": [*RECIPE["stages"], *stages], "exclude_participants": ["Wystan"]}
    run = start_run(caller=world.caller("owner"), study=study, recipe=parse_recipe(document))
    bench.work()
    everything = world.api("owner").send("GET", f"runs/{run.id}/report").body
    assert b"Left out for missing cells: participant Zebulon" in everything
    assert b"2 people: Several blocks" in everything

    reader = publish(world, run)
    pages = crawl(Client(), f"/published/{Publication.objects.get(run=run).link}", most=2)
    assert any("/clusters/1" in address for address in pages)
    fetched = all_bytes(reader, run) + "".join(pages.values()).encode()
    leaks = [fetched[hit.start() - 80 : hit.end()] for hit in ANY_LABEL.finditer(fetched)]
    assert not leaks, b"\n".join(leaks[:20]).decode(errors="replace")
    assert not re.search(rb"\b54321\b", fetched)
    assert b"Left out for missing cells" in fetched
    kinds = {one["kind"]: one for one in reader.get(f"runs/{run.id}")["ranked_warnings"]}
    assert kinds["doubled-blocks"]["participants"] == []

    def read(name):
        (result,) = reader.list("results", run=run.id, name=name)
        return pd.DataFrame(reader.get(f"results/{result['id']}/content")["rows"])

    scores = read("scores")
    assert sorted(scores["score"]) == [0, 0, 1, 2, 4, 6, 9]
    assert scores["participant"].is_monotonic_increasing
    assert (
        scores["participant"].unique().tolist() == read("cluster_members")["participant"].tolist()
    )
    in_full = publish(world, run, include_participants=True)
    assert names_in(in_full, run) == names_in(world.api("owner"), run)
    assert b"participant Zebulon" in in_full.send("GET", f"runs/{run.id}/report").body


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "Left out for missing cells: participant 1, 12. Then",
            "Left out for missing cells: participant #. Then",
        ),
        (
            "Participant 12 has several blocks 'a' on day 1.",
            "Participant # has several blocks 'a' on day 1.",
        ),
        ("No steps were found for 1, 12 and 3 more.", "No steps were found for # and 3 more."),
        ("sub-1_task-walk and sub-12 are copies", "# and # are copies"),
        ("Rows with participant != 12", "Rows with participant != #"),
        ("It lacks 05 and beta+01.", "It lacks # and #."),
        ("Cluster 1 (n = 12) of 12 participants, p < 0.05 at C3 in cluster-05", ""),
    ],
)
def test_labels_that_are_numbers_are_hidden_and_other_numbers_stay(text, shown):
    hidden = Anonymizer(["1", "12", "05", "C3", "beta+01"]).text(text)
    assert hidden == (shown or text).replace("#", "(not shown)")
