from pathlib import Path

import numpy as np
import pandas as pd
import pydantic
import pytest

from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Input, write_result_table
from analysis.pipeline.stages.clusters.cluster import STAGE
from analysis.pipeline.study import RecordingId, Scope, Study, StudyRecording, Unit
from tests.analysis.clustering.heads import dipole_map, make_cap

pytestmark = pytest.mark.slow

ROI = (0, -55, 15)
# Component 0 is the target, 12 mm off the ROI, and component 1 a distractor 30 mm from it.
BRAIN = [
    (8, -49, 22),
    (8, -70, 43),
    *(
        (x, y, z)
        for x in (-45, 45)
        for y, z in ((-65, 5), (-45, 45), (-15, 0), (-10, 50), (30, 20))
    ),
    *((0, y, z) for y, z in ((-92, 0), (-25, 65), (15, 55), (50, 10), (5, 15))),
]
ARTIFACTS = [
    ("eye", (0, 80, -5)),
    ("eye", (75, 35, -5)),
    ("muscle", (-50, -100, 0)),
    ("muscle", (50, -100, 0)),
    ("heart", (0, 0, -40)),
]


def simulate_decomposition(rng, n_channels):
    cap = make_cap(n_channels, lowest=-0.2)
    labels = ["brain"] * len(BRAIN) + [label for label, _ in ARTIFACTS]
    centres = np.array([*BRAIN, *(position for _, position in ARTIFACTS)])
    positions = centres + rng.normal(0, 5, centres.shape)
    components = pd.DataFrame(positions, columns=["x_mni", "y_mni", "z_mni"]).assign(
        component=range(len(labels)),
        label=labels,
        residual_variance=[rng.uniform(0.02, 0.1) if label == "brain" else 0.4 for label in labels],
        inside_brain=[label == "brain" for label in labels],
    )
    frequencies = np.arange(1.0, n_channels + 30)
    features = {
        "scalp_maps": np.array([rng.choice([-1, 1]) * dipole_map(p, cap) for p in positions]),
        "positions": cap,
        "frequencies": frequencies,
        "spectra_db": rng.normal(-10 * np.log10(frequencies), 0.5, (len(labels), len(frequencies))),
    }
    return components, features


def simulate_cohort(seed=0, n=12):
    rng = np.random.default_rng(seed)
    return {(f"{i:02d}", ""): simulate_decomposition(rng, (32, 64)[i % 2]) for i in range(n)}


def run(folder: Path, cohort, *, facts=None, ersps=None, **chosen):
    inputs = {"components": [], "component_features": [], "ersp_features": []}
    for (participant, placement), (components, features) in cohort.items():
        unit = Unit(Scope.PARTICIPANT, (RecordingId(participant, placement),), placement)
        path = folder / f"input-{participant}{placement}.tsv"
        inputs["components"].append(Input(unit, "", path, write_result_table(components, path)))
        arrays = {"component_features": features}
        if ersps:
            arrays["ersp_features"] = {"ersp_db": ersps[participant]}
        for name, values in arrays.items():
            np.savez(path.with_suffix(f".{name}.npz"), **values)
            inputs[name].append(Input(unit, "", path.with_suffix(f".{name}.npz")))
    settings = STAGE.settings(**{"roi_mni": ROI, "repetitions": 500} | chosen)
    group = Unit(Scope.GROUP, ())
    step = StepContext("cluster", group, STAGE.makes, folder, available=inputs, facts=facts or {})
    STAGE.run(step, settings)
    step.finish()
    made = {
        result.name: Input(group, "", folder / result.files["tsv"], result.columns).table()
        for result in step.results
        if result.columns
    }
    figures = {(result.name, result.item) for result in step.results if not result.columns}
    methods = STAGE.methods(settings, [step.summary])
    return made | {"warnings": " ".join(step.warnings), "methods": methods, "figures": figures}


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr(
        "analysis.pipeline.stages.clusters.cluster.draw_clusters", lambda *args: None
    )


def members_of(made, cluster):
    return made["cluster_members"].query("cluster == @cluster")


@pytest.mark.usefixtures("without_figures")
class TestTables:
    @pytest.mark.parametrize("seed", range(3))
    def test_the_planted_source_is_found_beside_a_distractor_through_two_caps(self, tmp_path, seed):
        made = run(tmp_path, simulate_cohort(seed))
        first = made["clusters"].iloc[0]
        assert made["clusters"]["is_roi"].tolist() == [True] + [False] * (len(made["clusters"]) - 1)
        assert first["participants"] >= 10
        assert set(members_of(made, 1)["component"]) == {0}
        assert np.linalg.norm(first[["x_mni", "y_mni", "z_mni"]].to_numpy(float) - BRAIN[0]) < 6
        frequencies = made["roi_frequencies"].groupby("component")["roi_frequency"].mean()
        assert frequencies[0] > 0.8 > 0.1 > frequencies[2:].max()
        assert made["warnings"] == ""

    def test_each_component_is_a_member_or_an_exclusion_with_its_reason(self, tmp_path):
        cohort = simulate_cohort()
        cohort["00", ""][0].loc[2, "residual_variance"] = 0.2
        cohort["00", ""][1]["spectra_db"][4] = -np.inf
        cohort["01", ""][0]["label"] = "other"
        made = run(tmp_path, cohort)
        left_out = made["exclusions"].set_index(["participant", "what"])["reason"]
        for component, reason in {
            2: "20.0%",
            4: "flat",
            21: "heart",
        }.items():
            assert reason in left_out["00", f"component {component}"]
        assert "no brain cluster" in left_out["01", "sub-01"]
        assert len(made["cluster_members"]) + len(left_out) - 1 == 12 * 22

    def test_a_dipolar_brain_component_at_the_skull_is_clustered(self, tmp_path):
        cohort = simulate_cohort()
        for table, _ in cohort.values():
            table.loc[0, ["inside_brain", "residual_variance"]] = False, 0.04
        assert members_of(run(tmp_path, cohort), 1)["component"].tolist().count(0) >= 10

    def test_eye_and_neck_components_get_named_clusters_without_a_dipole(self, tmp_path):
        made = run(tmp_path, simulate_cohort())
        controls = made["clusters"].query("kind != 'brain'")
        held = {
            row.name: set(members_of(made, row.cluster)["component"])
            for row in controls.itertuples()
        }
        assert held == {
            "vertical eye": {17},
            "horizontal eye": {18},
            "left neck": {19},
            "right neck": {20},
        }
        assert set(controls["brodmann_area"]) == set(controls["likely_regions"]) == {""}
        clusters = made["clusters"]
        brain = clusters[clusters["kind"] == "brain"]
        assert clusters["name"].is_unique
        assert brain["name"].str.contains("near ").all()
        assert (brain["uncertainty_mm"] > brain["mean_distance_mm"].clip(lower=11.9)).all()

    def test_a_person_with_two_placements_counts_once(self, tmp_path):
        people = list(simulate_cohort().values())
        cohort = {(f"{i // 2:02d}", "ab"[i % 2]): one for i, one in enumerate(people)}
        made = run(tmp_path, cohort)
        assert made["clusters"]["participants"].max() == 6
        assert set(members_of(made, 1)["placement"]) == {"a", "b"}

    def test_the_ersp_parts_sources_that_share_a_place(self, tmp_path):
        cohort, ersps = simulate_cohort(), {}
        for (participant, _), (components, _) in cohort.items():
            components.loc[1, ["x_mni", "y_mni", "z_mni"]] += np.subtract(BRAIN[0], BRAIN[1])
            ersps[participant] = np.zeros((22, 4, 6))
            ersps[participant][:2] = np.array([3, -3])[:, None, None]
        made = run(tmp_path, cohort, ersps=ersps, scalp_map_weight=0, n_clusters=17)
        assert members_of(made, 1)["component"].nunique() == 1
        assert "ERSP (weight 3)" in made["methods"]

    def test_several_regions_get_the_first_clusters(self, tmp_path):
        made = run(
            tmp_path, simulate_cohort(), further_rois=[{"name": "frontal", "mni": BRAIN[15]}]
        )
        assert made["clusters"].query("is_roi")["roi"].tolist() == ["main", "frontal"]
        assert set(members_of(made, 2)["component"]) == {15}
        assert members_of(made, 2)["roi_frequency"].min() > 0.5

    def test_the_design_with_the_highest_score_is_the_one_used(self, tmp_path):
        rois = [{"name": "off", "mni": (0, -45, -10)}, {"name": "near", "mni": ROI}]
        made = run(
            tmp_path,
            simulate_cohort(),
            search_designs=True,
            search_clusters=(5, 17),
            search_rois=rois,
        )
        (chosen,) = made["cluster_designs"].query("chosen").itertuples()
        assert (len(made["cluster_designs"]), chosen.clusters, chosen.roi) == (8, 17, "near")
        assert (made["clusters"]["kind"] == "brain").sum() == 17
        assert made["clusters"]["participants"][0] == chosen.participants

    def test_clusters_are_kept_by_their_share_of_the_subgroup(self, tmp_path):
        cohort = simulate_cohort()
        for participant in ("00", "01"):
            cohort[participant, ""][0].loc[0, "label"] = "other"
        facts = {"tables": {}, "sites": [[who, "a" if who < "04" else "b"] for who, _ in cohort]}
        made = run(tmp_path, cohort, facts=facts, subgroup="site = a", n_clusters=17)
        first = made["clusters"].iloc[0]
        assert (first["participants"], first["subgroup_participants"], first["kept"]) == (
            10,
            2,
            False,
        )
        assert "fewer than 3 of the 4 participants" in made["warnings"]

    def test_a_cluster_far_from_the_roi_is_a_warning(self, tmp_path):
        assert (
            "another source" in run(tmp_path, simulate_cohort(), roi_mni=(0, -50, -60))["warnings"]
        )

    def test_a_study_without_usable_dipoles_is_told_why(self, tmp_path):
        with pytest.raises(InputError, match="raise max_residual_variance"):
            run(tmp_path, simulate_cohort(), max_residual_variance=0.01)

    def test_optional_clustering_goes_on_without_usable_dipoles(self, tmp_path):
        made = run(tmp_path, simulate_cohort(), max_residual_variance=0.01, required=False)
        assert made["clusters"].empty
        assert made["cluster_members"].empty
        assert "No clusters were made" in made["warnings"]
        assert "too few" in made["methods"]


def test_the_smallest_study_gets_its_figures(tmp_path):
    cohort = {who: (table[:2], features) for who, (table, features) in simulate_cohort(n=2).items()}
    made = run(tmp_path, cohort)
    assert {("cluster", "cluster-02"), ("cluster_stability", "cluster-01")} <= made["figures"]
    assert members_of(made, 1)["component"].tolist() == [0, 0]


def test_one_participant_stops_the_run_unless_clustering_is_optional():
    study = Study((StudyRecording(RecordingId("01"), "", ()),))
    assert "the study has 1" in next(iter(STAGE.check(STAGE.settings(), study)))
    assert STAGE.skip(STAGE.settings(), study) is None
    assert "at least 2" in STAGE.skip(STAGE.settings(required=False), study)


@pytest.mark.parametrize(
    ("n_channels", "n_neck", "is_skipped"), [(4, 0, True), (9, 2, True), (8, 0, False)]
)
def test_a_cap_too_small_for_dipoles_is_known_before_computing(n_channels, n_neck, is_skipped):
    names = [f"E{number}" for number in range(n_channels)]
    report = {"eeg": {"scalp_channels": names, "neck_channels": names[:n_neck]}}
    study = Study(tuple(StudyRecording(RecordingId(who), "", (), report=report) for who in "123"))
    assert bool(STAGE.skip(STAGE.settings(required=False), study)) == is_skipped
    assert bool(list(STAGE.check(STAGE.settings(), study))) == is_skipped


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"roi_mni": (0, -800, 15)}, "outside the brain"),
        ({"search_clusters": (5, 6)}, "search_designs is off"),
        ({"further_rois": [{"name": "main", "mni": ROI}]}, "its own name"),
        ({"subgroup": "allocentric"}, "not a filter"),
    ],
)
def test_contradictory_settings_are_refused(chosen, message):
    with pytest.raises(pydantic.ValidationError, match=message):
        STAGE.settings(**chosen)


@pytest.mark.usefixtures("without_figures")
def test_a_component_that_a_reviewer_moves_out_leaves_its_cluster_and_no_other_moves(tmp_path):
    cohort = simulate_cohort(n=4)
    before = run(tmp_path, cohort, repetitions=20)
    who, number = members_of(before, 1).iloc[0][["participant", "component"]]
    components, features = cohort[who, ""]
    reasons = np.where(components["component"] == number, "It follows the neck.", "")
    cohort[who, ""] = components.assign(moved_out=reasons), features
    after = run(tmp_path, cohort, repetitions=20)

    others = before["cluster_members"].iloc[1:].reset_index(drop=True)
    pd.testing.assert_frame_equal(after["cluster_members"], others)
    centroid = members_of(after, 1)[["x_mni", "y_mni", "z_mni"]].mean()
    assert after["clusters"].loc[0, "y_mni"] == pytest.approx(centroid["y_mni"])
    assert f"{np.linalg.norm(centroid.to_numpy() - ROI):.1f} mm from that point" in after["methods"]
    assert "On review, 1 of the components" in after["methods"]
    (moved,) = after["exclusions"].query("reason.str.contains('reviewer')").itertuples()
    assert (moved.participant, moved.what) == (who, f"component {number}")

    for key, (table, features) in cohort.items():
        cohort[key] = table.assign(moved_out="All of them."), features
    with pytest.raises(InputError, match="moved every component out of cluster 1"):
        run(tmp_path, cohort, repetitions=20)
