"""Other people's signals on a participant's paths.

A group step pools the signals, so that each participant's swaps are a step of their own.

Each stretch of a path gets an unbroken piece of the other person's walking. Adding or withdrawing a
participant repeats everyone's swaps.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Kind, Output
from analysis.pipeline.stage import Settings, Stage, setting
from analysis.pipeline.stages.spatial.walks import read_walks
from analysis.pipeline.study import Scope, Study
from analysis.pipeline.topics import Topic
from analysis.spatial import displacement_autocorrelations
from analysis.spatial.pairing import PooledSignal, SwapSamples, choose_swaps, lay_on_path

SWAPPED = ("electrode", "eog")
# The swapped pixels that are kept for the histograms, for each pixel of the own map.
_PIXELS_KEPT = 5
_SIGNALS_AT_ONCE = 64


class SignalPoolSettings(Settings):
    """None: it only gathers."""


class MapSwapsSettings(Settings):
    samples: SwapSamples = setting(
        "walking",
        "What of another's signal is laid on a path: that of their walking, or that of the same "
        "time in their block. The latter finds a map wherever EEG differs between walking and "
        "standing.",
        source="our choice. Snider 2013: same_time",
    )
    electrode_share: float = setting(
        1.0,
        "A path always gets the matching block of everyone else. This is the share of their "
        "other blocks that it gets too, for the histograms.",
        source="Snider 2013: all",
        ge=0,
        le=1,
    )
    eog_share: float = setting(0.1, "The same for the EOG.", source="Snider 2013: 10%", ge=0, le=1)


def _skip(settings: Settings, study: Study) -> str | None:
    return "Swaps need two participants or more." if len(study.participants) < 2 else None


def _pool(step: StepContext, settings: SignalPoolSettings) -> None:
    blocks = {(block.recording.participant, block.name): block for block in read_walks(step)}
    mapped = {(found.unit.participant, found.item) for found in step.inputs("displacement_maps")}
    signals: dict[str, np.ndarray] = {}
    index = []
    for found in step.inputs("aligned_signals"):
        if (whose := (found.unit.participant, found.item)) not in mapped:
            continue
        block, aligned = blocks[whose], found.arrays()
        for kind, signal in zip(
            aligned["sources"].tolist(), aligned["coefficients_uv"], strict=True
        ):
            if kind in SWAPPED:
                signals[key := f"signal_{len(signals)}"] = signal.copy()
                signals[f"{key}_walking"] = block.walking
                facts = {"key": key, "participant": whose[0], "source": kind, "sfreq": block.sfreq}
                index.append(facts | block.columns)
    step.save_arrays("signal_pool", signals)
    step.save_json("signal_pool_index", index)


def _swap(step: StepContext, settings: MapSwapsSettings) -> None:
    index = [PooledSignal(**entry) for entry in step.input("signal_pool_index").json()]
    options, rng = step.input("map_options").json(), np.random.default_rng(step.seed)
    shares = {"electrode": settings.electrode_share, "eog": settings.eog_share}
    blocks = {block.name: block for block in read_walks(step)}
    mine = [e for e in index if e.participant == step.unit.participant and e.block_name in blocks]
    rows: list[dict[str, Any]] = []
    with np.load(step.input("signal_pool").path, allow_pickle=False) as pool:
        for done, own in enumerate(mine):
            step.progress(done / len(mine), own.block_name)
            block = blocks[own.block_name]
            matched, drawn = choose_swaps(own, index, share=shares[own.source], rng=rng)
            chosen = [own, *matched, *drawn]
            maps, usable = [], block.walking & np.isfinite(pool[own.key])
            for start in range(0, len(chosen), _SIGNALS_AT_ONCE):
                batch = chosen[start : start + _SIGNALS_AT_ONCE]
                signals = [
                    pool[own.key]
                    if entry is own
                    else lay_on_path(
                        pool[entry.key],
                        pool[f"{entry.key}_walking"],
                        usable,
                        rate_ratio=entry.sfreq / block.sfreq,
                        samples=settings.samples,
                    )
                    for entry in batch
                ]
                maps += displacement_autocorrelations(
                    block.position, signals, block.sfreq, threads=step.threads, **options
                )
            rows += [
                block.columns
                | {"source": own.source, "signal_participant": entry.participant}
                | {"signal_block_name": entry.block_name, "matched": entry in (own, *matched)}
                | {"strength": found.strength, "pairs": found.n_pairs.sum()}
                for entry, found in zip(chosen, maps, strict=True)
            ]
            if len(maps) > 1:
                swapped = rng.permutation(np.concatenate([found.pixels for found in maps[1:]]))
                arrays = {
                    "own": maps[0].pixels,
                    "swapped": swapped[: _PIXELS_KEPT * len(maps[0].pixels)],
                    "example_t": [found.t for found in maps[:2]],
                    "example_strengths": [found.strength for found in maps[:2]],
                }
                axes = {"dx_m": maps[0].dx_m, "dy_m": maps[0].dy_m, "source": own.source}
                step.save_arrays("swap_pixels", arrays | axes, item=f"{own.source}_{block.name}")
    step.save_table("swap_strengths", pd.DataFrame(rows).assign(samples=settings.samples))
    step.summarize(maps=len(rows) - len(mine))


def _methods(settings: MapSwapsSettings, summaries: Sequence[Mapping[str, Any]]) -> str:
    how = {
        "walking": "Unbroken stretches of the other's signal during walking were laid",
        "same_time": "The other's signal, with its gaps filled, was laid by time from the start",
    }[settings.samples]
    return (
        "Each path was also mapped with the other participants' signals: their matching block, and "
        f"{settings.electrode_share:.0%} (EOG: {settings.eog_share:.0%}) of their other blocks. "
        f"{how} on just the samples of the path's own map, and reused if they ran short. "
        f"This gave {sum(summary['maps'] for summary in summaries)} swapped maps."
    )


POOL = Stage(
    name="signal_pool",
    title="Signals for the swaps",
    topic=Topic.MAPS,
    scope=Scope.GROUP,
    version=2,
    settings=SignalPoolSettings,
    run=_pool,
    needs=("walked_blocks", "aligned_signals", "displacement_maps"),
    makes=(
        Output("signal_pool", Kind.ARRAY, "Everyone's signals", internal=True, signals=True),
        Output("signal_pool_index", Kind.FILE, "Whose each signal is", internal=True),
    ),
    methods=lambda settings, summaries: "",
    skip=_skip,
    quick=True,
)
STAGE = Stage(
    name="map_swaps",
    title="Swaps of EEG and path",
    topic=Topic.MAPS,
    scope=Scope.PARTICIPANT,
    version=2,
    settings=MapSwapsSettings,
    run=_swap,
    needs=("walked_blocks", "map_options", "signal_pool", "signal_pool_index"),
    makes=(
        # Internal, as a participant's own results must say nothing about anyone else.
        Output("swap_strengths", Kind.TABLE, "Strengths on this person's paths", internal=True),
        Output("swap_pixels", Kind.ARRAY, "Own and swapped correlations", internal=True),
    ),
    methods=_methods,
    seeded=True,
)
