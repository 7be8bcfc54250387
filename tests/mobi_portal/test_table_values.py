"""Values from uploaded tables are participants' results. Planted ones are looked for everywhere."""

import re
from dataclasses import replace
from urllib.parse import quote

import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.pipeline.inputs.tables import supply_tables
from analysis.pipeline.recipe import parse_recipe
from analysis.pipeline.registry import all_stages
from mobi_portal.runs.models import Run, Step
from mobi_portal.runs.reading import read_run, read_warnings
from mobi_portal.runs.services import start_run
from tests.frontend.visits import client_of
from tests.mobi_portal import bench
from tests.mobi_portal.stand_ins import RECIPE
from tests.mobi_portal.test_sharing import unzip

pytestmark = pytest.mark.slow

AGES = [7731, 7742, 7753, 7764, 7775, 7786]
SCORES = [8812, 8845, 8823, 8867, 8856, 998877]
PLANTED = re.compile(rf"(?<![\w.+/-])({'|'.join(map(str, AGES + SCORES))})(?![\w+/-])".encode())
CORRELATION = {"table": "memory", "test": "spearman", "value": "score", "covariates": ["age"]}
CORRELATION |= {"primary": [{"effect": "*"}]}


def run_on_table(world, text, *stages):
    owner = world.people["owner"]
    bench.upload(owner, world.study, "memory.csv", text.encode())
    bench.add_recordings(owner, world.study, [])
    recipe = parse_recipe({"title": "Memory", "stages": list(stages)})
    run = start_run(caller=world.caller("owner"), study=world.study, recipe=recipe)
    bench.work()
    return run


def correlate(world, **more):
    rows = [f"0{n},{age},{score}" for n, (age, score) in enumerate(zip(AGES, SCORES, strict=True))]
    stage = {"stage": "statistics", "settings": CORRELATION | more}
    return run_on_table(world, "\n".join(["participant,age,score", *rows]), stage)


def publish(world, run, **terms):
    made = world.api("owner").post("publications", run=str(run.id), title="Memory", **terms)
    return bench.Api(link=made["link"])


def names_in(api, run):
    return {result["name"] for result in api.list("results", run=run.id, scope="group")}


def all_bytes(api, run):
    ends = ("", "/findings", "/report", "/methods", "/exclusions")
    paths = [f"runs/{run.id}{end}" for end in ends]
    bodies = [api.send("GET", path).body for path in paths]
    bodies += [api.send("GET", name, run=run.id).body for name in ("results", "steps")]
    for step in run.steps.all():
        bodies.append(api.send("GET", f"steps/{step.id}/log").body)
        for result in step.step.results.all():
            path = f"results/{result.id}/content"
            bodies += [api.send("GET", path, format=f).body for f in {*result.files, "json"}]
    return b"\n".join([*bodies, *unzip(api, run).values()])


def test_a_correlation_gives_readers_and_contributors_its_test_and_no_ones_values(world):
    run = correlate(world, outliers="across_participants")
    assert {int(n) for n in PLANTED.findall(all_bytes(world.api("guest"), run))} >= {8845, 998877}
    (figure,) = world.api("guest").list("results", run=run.id, name="test_data")
    assert set(figure["formats"]) == {"png", "svg", "plotly"}
    for api in (publish(world, run), world.api("contributor")):
        assert PLANTED.findall(all_bytes(api, run)) == []
        for format in figure["formats"]:
            assert (
                api.send("GET", f"results/{figure['id']}/content", format=format).status_code == 404
            )
        (tests,) = api.list("results", run=run.id)
        # Of the five who are left, the ranks of the scores are 1, 3, 2, 5, 4.
        (row,) = api.get(f"results/{tests['id']}/content")["rows"]
        assert row["effect_size"] == pytest.approx(1 - 6 * 4 / (5 * 24))
        files = unzip(api, run)
        assert "group/tests.tsv" in files
        (finding,) = api.get(f"runs/{run.id}/findings")["rows"]
        assert "Spearman's ρ was 0.8" in finding["finding"]
        assert finding["finding"] in files["group/findings.tsv"].decode()
        assert not finding["figure"]
        assert not [name for name in files if name.endswith((".png", ".svg"))]
        assert b"base64" not in files["report.html"]
        assert "uploaded table" in api.get(f"runs/{run.id}")["warnings"][0]
    in_full = publish(world, run, include_participants=True)
    assert names_in(in_full, run) == names_in(world.api("owner"), run) > {"tests", "test_data"}


def test_single_trials_go_only_to_those_who_see_every_participant(world):
    def pool(step, settings):
        stage.run(step, settings)
        step.save_table("trial_measures", pd.DataFrame({"response_ms": SCORES}))

    stage = all_stages()["pool"]
    makes = (*stage.makes, *all_stages()["measures"].makes[-1:])
    all_stages()["pool"] = replace(stage, run=pool, makes=makes, version=2)
    run = bench.start(world.people["owner"], world.study)
    bench.work()
    assert PLANTED.findall(all_bytes(world.api("guest"), run))
    for api in (publish(world, run), world.api("contributor")):
        assert "band_power" in names_in(api, run)
        assert PLANTED.findall(all_bytes(api, run)) == []
    assert "trial_measures" in names_in(publish(world, run, include_participants=True), run)


def test_a_questionnaire_shows_only_its_tests(world):
    answers = zip("112233", "ababab", "031402", strict=True)
    text = "\n".join(["participant,condition,q", *map(",".join, answers)])
    settings = {"table": "memory", "scales": {"nausea": ["q"]}}
    run = run_on_table(world, text, {"stage": "questionnaire", "settings": settings})
    assert "questionnaire_scores" in names_in(world.api("viewer"), run)
    assert (
        names_in(publish(world, run), run) == names_in(world.api("contributor"), run) == {"tests"}
    )


def test_tests_that_are_each_of_one_participant_are_not_the_groups(world):
    rows = [f"01,{trial},{trial},{score}" for trial, score in enumerate(SCORES)]
    settings = CORRELATION | {"participant": "trial", "split_by": ["Subject"]}
    text = "\n".join(["subject,trial,age,score", *rows])
    run = run_on_table(world, text, {"stage": "statistics", "settings": settings})
    assert "tests" in names_in(world.api("owner"), run)
    reader = publish(world, run)
    assert names_in(reader, run) == set()
    (finding,) = reader.get(f"runs/{run.id}/findings")["rows"]
    assert (finding["answer"], finding["source"], finding["estimate"]) == ("withheld", "", None)


def test_why_a_split_was_not_tested_is_kept_from_readers(world):
    rows = [f"p{n},a,{'xy'[n % 2]},{n * n}" for n in range(6)] + ["Ada,7731,x,1", "Ada,7731,y,2"]
    settings = {"table": "memory", "value": "score", "between": ["arm"], "split_by": ["part"]}
    stage = {"stage": "statistics", "settings": settings | {"primary": [{"effect": "*"}]}}
    run = run_on_table(world, "\n".join(["participant,part,arm,score", *rows]), stage)
    assert "Ada" in world.api("owner").get(f"runs/{run.id}/findings")["rows"][1]["caveat"]
    reader = publish(world, run)
    answers = [row["answer"] for row in reader.get(f"runs/{run.id}/findings")["rows"]]
    assert answers == ["not found", "not tested"]
    everything = all_bytes(reader, run)
    assert not re.search(rb"\bAda\b", everything)
    assert not PLANTED.search(everything)


def test_a_finding_gives_readers_no_mean_of_a_table(world):
    rows = [f"p{n},{'xyz'[n // 2]},{SCORES[n // 2] + (-1) ** n}" for n in range(6)]
    settings = {"table": "memory", "value": "score", "between": ["arm"], "post_hoc": "none"}
    stage = {"stage": "statistics", "settings": settings | {"primary": [{"effect": "*"}]}}
    run = run_on_table(world, "\n".join(["participant,arm,score", *rows]), stage)
    reader = publish(world, run)
    own, public = (
        api.get(f"runs/{run.id}/findings")["rows"][0]["finding"]
        for api in (world.api("owner"), reader)
    )
    assert public.startswith("Score differed by arm")
    assert own == f"{public} The means were 8812 in arm x, 8845 in arm y and 8823 in arm z."
    assert not PLANTED.search(all_bytes(reader, run))


@pytest.mark.parametrize("supplied", ["pool", "decompose"])
def test_any_stage_that_draws_on_a_table_is_guarded_even_through_other_steps(world, supplied):
    def supply(settings, request):
        return supply_tables(request.study, attributes=True)

    stage = all_stages()[supplied]

    def run_and_quote(step, settings):
        stage.run(step, settings)
        if not step.unit.participant.startswith("0"):
            step.warn("A row has answer-alpha-02.")
            step.summarize(oldest="answer-alpha-03")

    all_stages()[supplied] = replace(stage, supply=supply, run=run_and_quote)
    run = bench.start(world.people["owner"], world.study)
    bench.work()
    assert b"answer-alpha-02" in all_bytes(world.api("guest"), run)
    for api in (publish(world, run), world.api("contributor")):
        assert names_in(api, run) == set()
        assert b"answer-alpha" not in all_bytes(api, run)
    assert world.api("contributor").list("results", run=run.id, name="components")
    assert "band_power" in names_in(world.api("contributor"), world.run)


@pytest.mark.parametrize(
    ("rule", "is_shown"),
    [("power_db > 0", True), ("mood = answer-alpha-01|answer-alpha-02|answer-alpha-03", False)],
)
def test_a_test_of_a_result_is_guarded_only_if_it_looks_a_column_up(world, rule, is_shown):
    def pool(step, settings):
        rows = {"participant": ["01", "02", "03"], "power_db": [1, 3, 2], "speed": [1, 2, 3]}
        step.save_table("band_power", pd.DataFrame(rows))

    all_stages()["pool"] = replace(all_stages()["pool"], run=pool, version=2)
    settings = {"result": "band_power", "test": "spearman", "value": "power_db"}
    settings |= {"covariates": ["speed"], "filters": [rule]}
    run = run_on_table(
        world, "a\n1\n", *RECIPE["stages"], {"stage": "statistics", "settings": settings}
    )
    names = names_in(world.api("contributor"), run)
    assert names >= {"band_power", "tests"}
    assert ("test_data" in names) is is_shown


def test_a_table_that_describes_a_maze_hides_nothing(world):
    run = bench.start(world.people["owner"], world.study, {"pool.people": True})
    bench.work()
    Step.objects.filter(uses__run=run, stage="pool").update(stage="maze")
    assert "band_power" in names_in(world.api("contributor"), run)


@pytest.mark.parametrize("failing", [("pool", ""), ("label", "beta+01")])
def test_errors_and_logs_that_quote_a_table_are_kept_from_a_contributor(world, failing):
    stage = all_stages()["label"]

    def supply(settings, request):
        return replace(
            stage.supply(settings, request), files=(request.study.tables["participants"],)
        )

    def fail(job):
        job.log.write_text("Reading answer-alpha-02\n")
        raise InputError("'answer-alpha-02' is no number.")

    all_stages()["label"] = replace(stage, supply=supply)
    world.executor.before[failing] = fail
    run = bench.start(world.people["owner"], world.study)
    bench.work()
    step = run.steps.get(name=failing[0], step__participant=failing[1])
    for role, is_shown in (("guest", True), ("contributor", False)):
        pages = (f"/runs/{run.id}{end}" for end in ("", "/steps", f"/steps/{step.id}"))
        bodies = [client_of(world, role).get(page).content for page in pages]
        bodies.append(all_bytes(world.api(role), run))
        assert [b"answer-alpha-02" in body for body in bodies] == [is_shown] * 4
    run.refresh_from_db()
    for role in ("owner", "guest", "contributor"):
        asked = {"caller": world.caller(role), "run": run}
        assert read_warnings(**asked) == read_run(**asked).ranked_warnings() != []


@pytest.mark.parametrize("in_full", [False, True])
def test_before_publishing_an_owner_gets_exactly_what_a_reader_will(world, in_full):
    stages = [*RECIPE["stages"][:-1], {"stage": "pool", "settings": {"people": True}}]
    run = run_on_table(world, "participant,age\n01,30\n", *stages)
    preview = world.api("owner").get(f"runs/{run.id}/preview", include_participants=in_full)
    assert ("people" in preview["withheld"]) is not in_full
    as_reader = bench.Api(world.tokens["owner"], preview["link"])
    results, files = as_reader.list("results"), unzip(as_reader, run)
    assert not Run.objects.filter(id=run.id, publication__isnull=False)
    for role in ("analyst", "contributor", "outsider", "anonymous"):
        other = bench.Api(world.tokens.get(role, ""), preview["link"])
        assert other.send("GET", f"runs/{run.id}").status_code == 404
        assert other.list("results") == []

    made = world.api("owner").post(
        "publications", run=str(run.id), title=world.study.name, include_participants=in_full
    )
    reader = bench.Api(link=made["link"])
    assert (results, files) == (reader.list("results"), unzip(reader, run))


def test_the_publishing_page_leads_to_a_preview_that_holds_on_every_tab(world):
    run = bench.start(world.people["owner"], world.study, {"pool.people": True})
    bench.work()
    browser = client_of(world, "owner")
    page = browser.get(f"/runs/{run.id}/downloads").text
    address, link = re.search(r'href="(\S+link=(\S+))">See it as a reader will', page).groups()
    table = f"/runs/{run.id}/results?stage=pool"
    assert "answer-alpha-01" in browser.get(table).text
    assert "answer-alpha-01" not in browser.get(f"{table}&link={quote(link)}").text
    preview = browser.get(address).text
    assert "answer-alpha-01" not in preview
    tabs = re.findall(r'href="(\S+)"', preview.partition('class="tabs"')[2].partition("</nav>")[0])
    assert len(tabs) == 4
    for tab in [*tabs, f"/runs/{run.id}/downloads?link={quote(link)}"]:
        assert "This is a preview" in browser.get(tab).text


def test_a_caveat_does_not_tell_a_reader_who_was_left_out(world):
    cells = [(f"0{n}", when, n * n + len(when) * n) for n in range(1, 5) for when in ("a", "bb")]
    cells += [("01", "a", 3), ("J. Planted", "a", 5)]
    text = "\n".join(["participant,when,score", *(",".join(map(str, row)) for row in cells)])
    settings = {"table": "memory", "value": "score", "within": ["when"]}
    run = run_on_table(world, text, {"stage": "statistics", "settings": settings})
    assert b"Planted" in unzip(world.api("guest"), run)["group/tests.tsv"]
    for api in (publish(world, run), world.api("contributor")):
        assert b"Planted" not in all_bytes(api, run)
        assert b"some participants. Each participant's rows" in unzip(api, run)["group/tests.tsv"]
    (tests,) = world.api("contributor").list("results", run=run.id)
    for page in (f"/runs/{run.id}", f"/runs/{run.id}/results/{tests['id']}"):
        assert "Planted" in client_of(world, "guest").get(page).text
        assert "Planted" not in client_of(world, "contributor").get(page).text


def test_participants_taken_as_groups_are_not_the_group(world):
    rows = [f"0{n % 3},{score}" for n, score in enumerate(SCORES)]
    settings = {"table": "memory", "test": "factorial_anova", "value": "score"}
    stage = {"stage": "statistics", "settings": settings | {"between": ["subject"]}}
    text = "\n".join(["participant,subject,score", *(f"{n},{row}" for n, row in enumerate(rows))])
    run = run_on_table(world, text, stage)
    assert "tests" in names_in(world.api("owner"), run)
    assert names_in(publish(world, run), run) == set()


def test_a_test_of_a_result_by_site_opens_no_table(world):
    def pool(step, settings):
        rows = {"participant": ["01", "02", "03"], "power_db": [1, 3, 2], "speed": [1, 2, 3]}
        step.save_table("band_power", pd.DataFrame(rows))

    all_stages()["pool"] = replace(all_stages()["pool"], run=pool, version=2)
    settings = {"result": "band_power", "test": "spearman", "value": "power_db"}
    settings |= {"covariates": ["speed"], "split_by": ["site"]}
    run = run_on_table(
        world, "a\n1\n", *RECIPE["stages"], {"stage": "statistics", "settings": settings}
    )
    assert "test_data" in names_in(world.api("contributor"), run)
