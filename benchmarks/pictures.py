"""Makes the picture on each recipe's page of the manual, in docs/images.

    python -m benchmarks.pictures WORK [RECIPE ...]

A recipe's results go to WORK/RECIPE. If they are there already, the recipe is not run again.
"""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image

from analysis.pipeline.local import analyze_folder
from analysis.simulation import simulate_stand_walk_study, simulate_study
from benchmarks import fists
from benchmarks.measuring import SHARED_DATA

_IMAGES = Path(__file__).parents[1] / "docs" / "images"
# These keep a picture under about 60 kB.
_LARGEST_PX, _N_COLOURS = (1000, 720), 128


@dataclass(frozen=True)
class Picture:
    # A file among the results of the group.
    figure: str
    # A folder of recordings, or a function that writes one. Without, the recipe's simulated study.
    study: Path | Callable[[Path], None] | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    pattern: str | None = None
    # The share of the figure's height that is shown, from the top.
    height: float = 1.0


_PICTURES = {
    "condition-spectra": Picture("cluster_spectra_cluster-01.png"),
    "event-erp": Picture(
        "channel_erp_Cz.png",
        SHARED_DATA / "eeglab-tutorial",
        {"trials.events": ["square"], "trials.condition": ["position"]},
    ),
    "event-ersp": Picture(
        "channel_ersp_C4.png",
        fists.STUDY,
        fists.CHANGES | {"exclude_participants": fists.LAST_SIX[1:]},
        fists.PATTERN,
    ),
    "gait-ersp": Picture(
        "gait_ersp_C3.png",
        partial(
            simulate_stand_walk_study,
            background=SHARED_DATA / "eyes-open-closed",
            strides=SHARED_DATA / "gait",
            artifact=0,
        ),
        {"blocks.start": "start_(?P<activity>stand|walk)"},
    ),
    "heading-change": Picture("cluster_ersp_cluster-01.png"),
    "landmark-navigation": Picture("maze_paths.png"),
    "spatial-theta": Picture("swaps_electrode.png", height=0.47),
    "walking-alpha": Picture("by_phase.png"),
}


def run_recipe(recipe: str, picture: Picture, work: Path) -> None:
    study = picture.study
    if not isinstance(study, Path):
        write, study = study or partial(simulate_study, recipe), work / "studies" / recipe
        if not study.exists():
            write(study)
    out, cache = work / recipe, work / "cache"
    analyze_folder(
        study, recipe, out=out, changes=picture.changes, pattern=picture.pattern, cache_dir=cache
    )


def shrink(figure: Path, out: Path, height: float) -> None:
    with Image.open(figure) as whole:
        small = whole.crop((0, 0, whole.width, round(height * whole.height))).convert("RGB")
    small.thumbnail(_LARGEST_PX, Image.Resampling.LANCZOS)
    # The default method favours common colours, and so falsifies the ends of a colour bar.
    small.quantize(_N_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1).save(out, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("recipes", nargs="*", default=list(_PICTURES))
    arguments = parser.parse_args()
    for recipe in arguments.recipes:
        picture, out = _PICTURES[recipe], _IMAGES / f"{recipe}.png"
        group = arguments.work / recipe / "group"
        if not group.exists():
            run_recipe(recipe, picture, arguments.work)
        (figure,) = group.rglob(picture.figure)
        shrink(figure, out, picture.height)
        print(f"{out.name}: {out.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
