"""The means that give an effect of an ANOVA its direction and its size."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.statistics.designs import Design, estimate_effect, list_effects
from analysis.statistics.linear_model import term_contrasts


@dataclass(frozen=True)
class EffectMeans:
    """One effect of a design, in the unit of the values.

    Attributes:
        levels: Those of each of the effect's factors. A covariate has none, and is not listed.
        means: An axis for each of those factors. Over any other factor, each level counts
            equally, and covariates are held at their mean.
        difference: With one degree of freedom, the estimate and its 95% interval: the first level
            less the second, a difference of such differences, or a covariate's slope.
        direction: What `difference` is, as in "dark - light".
        n: The participants who have every cell.
        fewest: Those of the smallest group.
    """

    levels: dict[str, list[str]]
    means: np.ndarray
    difference: tuple[float, float, float] | None
    direction: str
    n: int
    fewest: int


def describe_effect(
    table: pd.DataFrame, design: Design, *, value: str, term: Collection[str]
) -> EffectMeans | None:
    """The means of the effect that crosses the names in `term`, if the design has it."""
    cells, model = design.fit(table, value)
    # A factor's own name may have a colon.
    wanted = sorted(":".join(term).split(":"))
    effects = (e for e in list_effects(cells, model) if sorted(e.name.split(":")) == wanted)
    if (effect := next(effects, None)) is None:
        return None
    # The terms' contrasts are an orthonormal basis of the groups, so together they give its means.
    weights = sum(
        estimator @ term_contrasts(model.levels, names).T
        for names, estimator in model.estimators.items()
        if set(names) <= model.levels.keys()
    )
    levels = model.levels | cells.levels
    means = np.tensordot(weights, cells.values, axes=(0, 0)).reshape(
        list(map(len, levels.values()))
    )
    is_averaged = [name not in term for name in levels]
    return EffectMeans(
        levels={name: own for name, own in levels.items() if name in term},
        means=means.mean(axis=tuple(itertools.compress(itertools.count(), is_averaged))),
        difference=estimate_effect(cells, model, effect) if effect.df == 1 else None,
        direction=effect.direction if effect.df == 1 else "",
        n=len(cells.values),
        fewest=int(np.bincount(model.cells).min()),
    )
