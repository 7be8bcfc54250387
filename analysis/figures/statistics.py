"""The data behind a test: cell means with each participant, or a value against covariates."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.style import MUTED, join_lines, new_figure, pick_colour, wrap_note

_TESTS_SHOWN = 8
_PANELS_PER_ROW = 3


def plot_cell_means(
    summary: pd.DataFrame,
    means: pd.DataFrame,
    tests: pd.DataFrame,
    *,
    value: str,
    title: str,
    note: str,
    groups: bool,
) -> Figure:
    """`means` is participants × cells, and `summary` has a row for each of its columns.

    The last factor runs along the axis, the one before it is the colour, and others make panels.
    A bar reaches `drawn_margin` from the mean. Where there are `groups` to compare as well, a thin
    one runs from `ci_low` to `ci_high`.
    """
    cells = list(means.columns)
    factors = list(means.columns.names)
    ticks = list(dict.fromkeys(cell[-1] for cell in cells))
    hues = list(dict.fromkeys(cell[-2:-1] for cell in cells))
    panels = list(dict.fromkeys(cell[:-2] for cell in cells))
    figure, grid = _new_panels(len(panels), tests, f"{title} (n = {len(means)})", note)
    for axes, panel in zip(grid, panels, strict=True):
        for order, hue in enumerate(hues):
            chosen = [i for i, cell in enumerate(cells) if cell[:-1] == (*panel, *hue)]
            shift = 0.5 * ((order + 0.5) / len(hues) - 0.5)
            x = np.array([ticks.index(cells[i][-1]) for i in chosen]) + shift
            colour, rows = pick_colour(order), summary.iloc[chosen]
            # A person in a single cell is a dot.
            people = join_lines(x, means.iloc[:, chosen])
            axes.plot(*people, ".-", color=colour, alpha=0.22, linewidth=0.6, markersize=4)
            if groups:
                axes.vlines(x, rows["ci_low"], rows["ci_high"], color=colour, linewidth=0.8)
            low, high = (rows["mean"] + sign * rows["drawn_margin"] for sign in (-1, 1))
            axes.vlines(x, low, high, color=colour, linewidth=2.4)
            axes.plot(x, rows["mean"], "o", color=colour, label=hue[0] if hue else None)
        crowded = sum(map(len, ticks)) > 40
        axes.set_xticks(range(len(ticks)), ticks, rotation=90 if crowded else 0)
        name = ", ".join(
            f"{factor} = {level}" for factor, level in zip(factors, panel, strict=False)
        )
        axes.set(xlabel=factors[-1], xlim=(-0.5, len(ticks) - 0.5), title=name)
    grid[0].set_ylabel(value)
    if len(hues) > 1:
        figure.legend(
            *grid[0].get_legend_handles_labels(), title=factors[-2], loc="outside right center"
        )
    return figure


def plot_covariates(
    rows: pd.DataFrame,
    tests: pd.DataFrame,
    *,
    value: str,
    covariates: Sequence[str],
    n: int,
    title: str,
) -> Figure:
    """A panel of `value` against each covariate, with a point for each row."""
    figure, grid = _new_panels(len(covariates), tests, f"{title} (n = {n})")
    many = len(rows) > 300
    for axes, covariate in zip(grid, covariates, strict=True):
        style = {"s": 4, "alpha": 0.3} if many else {"s": 20, "alpha": 0.8}
        points = axes.scatter(
            rows[covariate], rows[value], s=style["s"], alpha=style["alpha"], linewidths=0
        )
        points.set_rasterized(len(rows) > 5000)
        axes.set_xlabel(covariate)
    grid[0].set_ylabel(value)
    return figure


def _new_panels(
    count: int, tests: pd.DataFrame, title: str, note: str = ""
) -> tuple[Figure, list[Axes]]:
    columns = min(count, _PANELS_PER_ROW)
    rows, width = math.ceil(count / columns), max(6.5, 3.4 * columns + 1)
    lines = wrap_note(note, width) + _describe_tests(tests, characters=int(16 * width))
    figure = new_figure(width, 0.5 + 2.9 * rows + 0.15 * len(lines))
    figure.suptitle(title)
    figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=8)
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for unused in grid[count:]:
        unused.remove()
    for axes in grid[:count]:
        axes.grid(axis="y", color=MUTED, linewidth=0.3, alpha=0.5)
    return figure, grid[:count]


def _describe_tests(tests: pd.DataFrame, *, characters: int) -> list[str]:
    """The results, and their caveats, which must travel with a figure that is copied alone."""
    texts = []
    for row in tests.head(_TESTS_SHOWN).itertuples():
        corrected = "" if row.correction == "none" else f", corrected {row.p_corrected:.3g}"
        result = "no result" if math.isnan(row.p) else f"p = {row.p:.3g}{corrected}"
        texts.append(f"{row.effect}: {result} (n = {row.n})")
    if len(tests) > _TESTS_SHOWN:
        texts.append(f"The table of tests has {len(tests) - _TESTS_SHOWN} more.")
    sentences = (
        part for caveat in tests["caveat"] for part in caveat.rstrip(".").split(". ") if part
    )
    if notes := list(dict.fromkeys(sentences)):
        texts.append(". ".join(notes) + ".")
    return [line for text in texts for line in textwrap.wrap(text, characters, max_lines=6)]
