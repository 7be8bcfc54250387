"""Whether a source's amplitude follows speed: our slope test, and Gramann's (2021) RSA.

Neither of the paper's tests isolates speed. Ranked distances are above zero by construction, and
shuffling mixes bands of unequal variance, so both find fields in 1/f noise. The slopes are tested
by flipping their signs, with the FDR controlled within a cluster.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.figures.rsa import RsaLayout, plot_group_rsa, plot_participant_rsa
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.artifact_checks import FEW_PERMUTATIONS, VERDICT, ArtifactCheck
from analysis.pipeline.inputs.designs import (
    DesignCollector,
    check_design,
    supply_design,
)
from analysis.pipeline.inputs.sources import (
    Measured,
    Source,
    list_sizes,
    placement_of,
    source_needs,
)
from analysis.pipeline.inputs.subjects import OWN_ITEM, Subject
from analysis.pipeline.inputs.tests import TESTS
from analysis.pipeline.notices import Severity
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Stage
from analysis.pipeline.stages.heading.rsa_settings import CAVEAT, RsaSettings, describe_methods
from analysis.pipeline.stages.heading.velocity_bins import BINNED
from analysis.pipeline.study import Scope
from analysis.pipeline.topics import Topic
from analysis.spectral import compare_dissimilarities, compute_dissimilarity
from analysis.spectral.participants import average_components
from analysis.spectral.rsa import count_by_quadrant, shuffle_dissimilarity
from analysis.statistics import paired_randomization_test, tabulate_tests

_SLOPE = "slope_uv_per_bin"
_ANALYSIS = "velocity slope"
_TOO_FEW = "Fewer than 2 participants have all conditions."


@dataclass(frozen=True)
class _Cluster:
    source: Source
    people: Sequence[str]
    # People × conditions × bands × bins, and the same without bins.
    change_uv: np.ndarray
    slope_uv: np.ndarray


def _run(step: StepContext, settings: RsaSettings) -> None:
    binned, tests = Measured(step, settings, BINNED), DesignCollector(step, settings)
    if binned.missing:
        raise InputError(binned.missing)
    layout = RsaLayout(binned.conditions, binned.axis("bands_hz"))
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    sources, sizes = _choose_sources(step, settings, binned), {}
    for done, source in enumerate(sources):
        step.progress(done / len(sources), source.title)
        cluster = _gather(binned, source)
        tests.declare(_ANALYSIS, source.name, *map(source.locate, _describe(layout)))
        if len(cluster.people) < 2:
            step.exclude("cluster", source.item, _TOO_FEW)
            tests.add_untested(_ANALYSIS, source.name, _TOO_FEW)
            continue
        sizes[source] = len(cluster.people)
        labels: dict[str, Any] = {"analysis": _ANALYSIS, "source": source.name}
        tables["velocity_slopes"].append(slopes := _tabulate_slopes(cluster, layout))
        judge = ArtifactCheck.of_source(step, binned, source).prepare_slopes(
            slopes,
            _SLOPE,
            dict(zip(_name_bands(layout), layout.bands_hz, strict=True)),
            n_bins=cluster.change_uv.shape[-1],
        )
        found = _test_slopes(slopes, settings.n_permutations, step.seed)
        found = tests.add(found, artifact=judge(found, slopes, _test_slopes), **labels)
        labels |= {"conditions": binned.design, "n_permutations": settings.n_permutations}
        tests.add_design(slopes, _SLOPE, each="band", judge=judge, **labels)
        significant = (found["p_corrected"] < settings.alpha).to_numpy()
        tables["rsa_quadrants"].append(_compare(step, settings, cluster, layout, significant))
        step.summarize(cells=cluster.change_uv[0].size)
    if not sizes:
        step.warn(
            "No cluster has two participants with all conditions, so nothing was tested.",
            kind="not-tested",
            severity=Severity.SERIOUS,
        )
    tests.save()
    for name, parts in tables.items():
        step.save_table(name, pd.concat(parts, ignore_index=True))
    step.save_table("velocity_bin_speeds", _tabulate_speeds(binned))
    _warn_of_small_clusters(
        step, sizes, len(layout.conditions) * len(layout.bands_hz), settings.alpha
    )


def _warn_of_small_clusters(
    step: StepContext, sizes: Mapping[Source, int], n_slopes: int, alpha: float
) -> None:
    # The smallest p of n sign flips is 2 / 2ⁿ, and the FDR multiplies a lone one by the family.
    needed = math.floor(math.log2(2 * n_slopes / alpha)) + 1
    if small := {source: n for source, n in sizes.items() if n < needed}:
        step.warn(
            f"With fewer than {needed} participants, a slope that is alone among the {n_slopes} "
            f"cannot reach a corrected p < {alpha:g}, however steep. That holds for: "
            f"{list_sizes(small)}. Add participants, or test only the bands of your hypothesis.",
            kind="small-sample",
            severity=Severity.SERIOUS,
            sources=[source.name for source in small],
        )


def _choose_sources(step: StepContext, settings: RsaSettings, binned: Measured) -> list[Source]:
    if settings.sources != "clusters":
        return binned.find_sources()
    clusters = step.input("clusters").table()
    by_choice = {"all": True, "kept": clusters["kept"], "roi": False}[settings.clusters]
    chosen = (clusters["is_roi"] | by_choice).where(
        clusters["kind"] == "brain", clusters["kept"] & settings.controls
    )
    for number in clusters.loc[~chosen, "cluster"]:
        step.exclude("cluster", f"cluster {number}", "It is not among the chosen clusters.")
    names = set(clusters.loc[chosen, "cluster"].astype(str))
    return [source for source in binned.find_sources("all") if source.name in names]


def _gather(binned: Measured, source: Source) -> _Cluster:
    conditions = binned.conditions
    change, slope = (
        average_components(own for _, own in binned.gather(source, name))
        for name in ("change_uv", "slope_uv")
    )
    binned.exclude_unpaired(source, change)
    people = sorted(set.intersection(*(set(change.get(name, ())) for name in conditions)))
    change_uv, slope_uv = (
        np.array([[values[name][person] for name in conditions] for person in people])
        for values in (change, slope)
    )
    return _Cluster(source, people, change_uv, slope_uv)


def _name_bands(layout: RsaLayout) -> list[str]:
    return [f"{low:g}-{high:g} Hz" for low, high in layout.bands_hz]


def _describe(layout: RsaLayout) -> Iterator[Subject]:
    """Each condition's slope in each band, and for the full design each band's."""
    shared: dict[str, Any] = {"unit": "µV per speed bin", "figure": ("rsa", OWN_ITEM)}
    for band in _name_bands(layout):
        amplitude = f"the amplitude at {band.replace('-', '–')}"
        yield Subject(measure=f"the slope over speed of {amplitude}", label=band, **shared)
        for condition in layout.conditions:
            on, label = f"speed in {condition}", f"{condition}: {band}"
            yield Subject(measure=amplitude, slope_on=on, label=label, **shared)


def _test_slopes(
    slopes: pd.DataFrame, n_permutations: int = FEW_PERMUTATIONS, seed: int = 0
) -> pd.DataFrame:
    rows = [
        replace(
            paired_randomization_test(
                own[_SLOPE].to_numpy(), n_permutations=n_permutations, seed=seed
            ),
            effect=f"{condition}: {band}",
            estimate_kind="mean slope, µV per bin",
        )
        for (condition, band), own in slopes.groupby(["condition", "band"], sort=False)
    ]
    return tabulate_tests(rows, correction="fdr_bh")


def _tabulate_slopes(cluster: _Cluster, layout: RsaLayout) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product(
        [cluster.people, [cluster.source.name], layout.conditions, _name_bands(layout)],
        names=["participant", "source", "condition", "band"],
    )
    values = {
        _SLOPE: cluster.slope_uv.ravel(),
        "mean_change_uv": cluster.change_uv.mean(axis=-1).ravel(),
    }
    return pd.DataFrame(values, cells).reset_index()


def _tabulate_speeds(binned: Measured) -> pd.DataFrame:
    rows = [
        (*placement, str(condition), number, speed)
        for placement, own in binned.inputs.items()
        for condition, speeds in zip(own.array("conditions"), own.array("speed_deg_s"), strict=True)
        for number, speed in enumerate(speeds, 1)
    ]
    return pd.DataFrame(
        rows, columns=["participant", "placement", "condition", "bin", "mean_speed_deg_s"]
    )


def _compare(
    step: StepContext,
    settings: RsaSettings,
    cluster: _Cluster,
    layout: RsaLayout,
    significant_slopes: np.ndarray,
) -> pd.DataFrame:
    """Save the matrices and their figures, and return the share of significant fields."""
    source, name = cluster.source, cluster.source.name
    rng = np.random.default_rng(
        [step.seed, int(name) if name.isdecimal() else zlib.crc32(name.encode())]
    )
    observed = np.array([compute_dissimilarity(cells) for cells in cluster.change_uv])
    shuffled = np.array(
        [shuffle_dissimilarity(own, rng, n_shuffles=settings.n_shuffles) for own in observed]
    )
    tests = compare_dissimilarities(
        observed,
        shuffled,
        correction=settings.zero_correction,
        n_permutations=settings.n_permutations,
        seed=step.seed,
    )
    arrays = {
        "participants": np.array(cluster.people),
        "conditions": np.array(layout.conditions),
        "bands_hz": layout.bands_hz,
        "change_uv": cluster.change_uv,
        "observed": observed.astype(np.float32),
        "shuffled": shuffled.astype(np.float32),
    }
    step.save_arrays("rsa_matrices", arrays | vars(tests), item=source.item)

    mean = observed.mean(axis=0)
    masks = {
        "against zero": tests.p_zero < settings.zero_alpha,
        "against shuffling": tests.p_shuffled < settings.alpha,
    }
    shown, rows, fields = _order(step, layout, len(mean))
    masked = [(f"Significant {name}", np.where(mask, mean, np.nan)) for name, mask in masks.items()]
    figure = plot_group_rsa(
        shown,
        change_uv=cluster.change_uv.mean(axis=0)[rows],
        slopes_uv=cluster.slope_uv[:, rows],
        mean_slopes_uv=cluster.slope_uv.mean(axis=0)[rows],
        significant_slopes=significant_slopes.reshape(cluster.slope_uv.shape[1:])[rows],
        matrices=[(name, own[fields]) for name, own in [("Mean dissimilarity", mean), *masked]],
        title=source.title,
    )
    caption = f"{source.title}. Above, the slope test. Below, the RSA's two tests. {CAVEAT}"
    step.save_figure("rsa", figure, item=source.item, caption=caption)
    if settings.sources == "clusters":
        _draw_example(step, settings, cluster, layout, observed, shuffled)

    quadrants = pd.concat(
        count_by_quadrant(mask, layout.conditions).assign(source=source.name, test=name)
        for name, mask in masks.items()
    ).assign(n=len(observed), caveat=CAVEAT)
    return quadrants[["source", "test", *quadrants.columns.drop(["source", "test"])]]


def _order(step: StepContext, layout: RsaLayout, size: int) -> tuple[RsaLayout, list[int], Any]:
    """The layout as shown, with the indices of its conditions and of a matrix's fields."""
    names = step.order.sort(layout.conditions)
    rows = [layout.conditions.index(name) for name in names]
    cells = np.arange(size).reshape(len(rows), -1)[rows].ravel()
    return replace(layout, conditions=names), rows, np.ix_(cells, cells)


def _draw_example(
    step: StepContext,
    settings: RsaSettings,
    cluster: _Cluster,
    layout: RsaLayout,
    observed: np.ndarray,
    shuffled: np.ndarray,
) -> None:
    index = int(((observed - observed.mean(axis=0)) ** 2).sum(axis=(1, 2)).argmin())
    if (wanted := settings.example.removeprefix("sub-")) in cluster.people:
        index = cluster.people.index(wanted)
    person, source = cluster.people[index], cluster.source
    own = next(
        found
        for found in step.inputs("component_features")
        if found.unit.participant == person and placement_of(found) in source.members
    )
    features, components = own.arrays(), source.members[placement_of(own)]
    averaged = f" (amplitudes: mean of {len(components)})" if len(components) > 1 else ""
    shown, rows, fields = _order(step, layout, len(observed[index]))
    figure = plot_participant_rsa(
        shown,
        scalp_map=features["scalp_maps"][components[0]],
        positions=features["positions"],
        change_uv=cluster.change_uv[index, rows],
        observed=observed[index][fields],
        shuffled=shuffled[index][fields],
        title=f"{source.title}: sub-{person}, component {components[0]}{averaged}",
    )
    step.save_figure("rsa_example", figure, item=source.item, caption=source.title)


STAGE = Stage(
    name="rsa",
    title="Velocity slopes and representational similarity",
    topic=Topic.SPEED,
    scope=Scope.GROUP,
    version=2,
    settings=RsaSettings,
    run=_run,
    needs_by_settings=lambda settings: source_needs(settings, BINNED),
    uses=(
        VERDICT,
        "component_features",
    ),
    makes=(
        Output("rsa", Kind.FIGURE, "Amplitude by speed, and its dissimilarity"),
        Output("rsa_example", Kind.FIGURE, "One participant's dissimilarity matrix"),
        TESTS,
        Output("velocity_slopes", Kind.TABLE, "Slopes of amplitude over the velocity bins"),
        Output("rsa_quadrants", Kind.TABLE, "Significant fields of the dissimilarity matrices"),
        Output("velocity_bin_speeds", Kind.TABLE, "The mean speed in each velocity bin"),
        Output("rsa_matrices", Kind.ARRAY, "Dissimilarity matrices and their p values"),
    ),
    methods=describe_methods,
    citations=(
        "Nili H, et al. (2014). A toolbox for representational similarity analysis. PLoS "
        "Computational Biology 10, e1003553.",
    ),
    seeded=True,
    check=check_design,
    supply=supply_design,
)
