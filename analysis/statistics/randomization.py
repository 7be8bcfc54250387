"""The randomization ANOVA (Cao 2020), with permutations that are also valid for interactions.

Shuffling raw values over all cells tests that nothing has any effect, so strong main effects
distort the test of their interaction. Here each effect is tested on its own contrasts, which hold
no other effect, and only the labels that it is about are exchanged.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.statistics.anova import Effect, fit_effects
from analysis.statistics.linear_model import FactorialModel, Term, build_model, contrasts
from analysis.statistics.results import join_caveats, tabulate_tests
from analysis.statistics.sign_flips import TIE, check_permutations, find_smallest_flip_p
from analysis.statistics.tables import Factors, arrange_cells, as_names

Exchange = Literal["conditions", "signs"]

_BATCH_VALUES = 400_000
_NOT_SPHERICAL = (
    "Sphericity is doubtful. Conditions are then not exchangeable and p can "
    "be too small: exchange signs instead."
)


def randomization_anova(
    table: pd.DataFrame,
    *,
    value: str,
    participant: str,
    within: Factors,
    between: Factors = (),
    covariates: Factors = (),
    exchange: Exchange = "conditions",
    n_permutations: int = 10_000,
    seed: int = 0,
) -> pd.DataFrame:
    """`repeated_measures_anova`'s effects and F values, with p from randomization.

    For a within-participant effect, the levels of each of its factors are exchanged within each
    participant. For an effect with a between-participant factor, participants are exchanged between
    groups, once the other terms are taken out.

    Args:
        table: A tidy table, with one value in each row.
        value: The column of numbers to test, in any unit.
        participant: The column that says whose value it is.
        within: The columns of the factors that vary within participants.
        between: The columns of the factors that vary between participants.
        covariates: Columns with one number for each participant, in any unit. Each is tested, and
            the other effects are adjusted for it (ANCOVA).
        exchange: With "signs", each participant's effect is mirrored as a whole in place of
            exchanging levels, which does not assume sphericity.
        n_permutations: How many arrangements are drawn. All are used if there are no more.
        seed: Seeds the random draws.

    Returns:
        A `tests` table with a row for each effect. p is never 0.

    Source:
        Cao et al. (2020), and Freedman and Lane (1983) between groups. Testing each effect on its
        own contrasts is our departure from Cao.
    """
    check_permutations(n_permutations)
    if exchange not in get_args(Exchange):
        raise InputError(f"Unknown exchange {exchange!r}. Use one of {get_args(Exchange)}.")
    covariates = as_names(covariates)
    between = [*as_names(between), *covariates]
    cells = arrange_cells(
        table, value=value, participant=participant, within=within, between=between
    )
    model = build_model(cells.groups, covariates)
    # With a covariate, no two participants are alike.
    groups = np.arange(len(model.cells)) if covariates else model.cells
    rows = []
    for index, effect in enumerate(fit_effects(cells, model)):
        if math.isnan(effect.result.statistic):
            rows.append(replace(effect.result, test="randomization ANOVA"))
            continue
        rng = np.random.default_rng([seed, index])
        term = model.terms[effect.between]
        scores = model.residuals(effect.scores) + term @ (term.T @ effect.scores)
        sizes = [len(cells.levels[name]) for name in effect.within]
        if effect.between:
            count, batches = _exchange_participants(scores, groups, n_permutations, rng)
            smallest = find_smallest_p(model, effect.between, covariates)
        else:
            sizes = sizes if exchange == "conditions" else []
            count, batches = _exchange_conditions(scores, sizes, n_permutations, rng)
            # Relabelling everyone alike leaves F as it is.
            smallest = _count_relabellings(sizes) / count
        exact = count <= n_permutations
        reached = _count_as_extreme(scores, batches, model, effect)
        doubtful = exchange == "conditions" and not effect.between and not effect.spherical
        caveat = join_caveats(
            effect.result.caveat,
            _NOT_SPHERICAL if doubtful else "",
            describe_smallest_p(smallest),
        )
        how = "exact" if exact else f"{n_permutations} permutations"
        p = reached / count if exact else (reached + 1) / (n_permutations + 1)
        test = f"randomization ANOVA ({how})"
        rows.append(replace(effect.result, test=test, p=p, smallest_p=smallest, caveat=caveat))
    return tabulate_tests(rows)


def find_smallest_p(model: FactorialModel, between: Term, covariates: Sequence[str]) -> float:
    """The least p from exchanging participants for this term or, if it is empty, their signs."""
    n = len(model.cells)
    if not between:
        return find_smallest_flip_p(n)
    sizes = [] if covariates else np.bincount(model.cells).tolist()
    # With one factor, groups of equal size can trade places and leave F as it is.
    alike = Counter(sizes).values() if len(model.levels) == 1 else ()
    return math.prod(map(math.factorial, [*sizes, *alike])) / math.factorial(n)


def describe_smallest_p(smallest: float) -> str:
    """A caveat, if the test cannot reach 0.05."""
    return f"With so few participants p cannot be below {smallest:.3g}." if smallest > 0.05 else ""


def _count_as_extreme(
    scores: np.ndarray, batches: Iterator[np.ndarray], model: FactorialModel, effect: Effect
) -> int:
    total = np.sum(scores**2)

    def share(batch: np.ndarray) -> np.ndarray:
        """Effect / (effect + error), which rises with F. No exchange changes the total."""
        explained = np.sum((model.terms[effect.between].T @ batch) ** 2, axis=(1, 2))
        has_others = len(model.terms) > 1
        others = np.sum((model.basis.T @ batch) ** 2, axis=(1, 2)) - explained if has_others else 0
        return explained / np.maximum(total - others, TIE * total)

    bar = share(scores[None])[0] - TIE
    return sum(int(np.sum(share(batch) >= bar)) for batch in batches)


def _split(count: int, values_each: int) -> Iterator[np.ndarray]:
    size = max(1, _BATCH_VALUES // values_each)
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def _count_relabellings(sizes: list[int]) -> int:
    # Swapping two levels only changes the sign, so all two-level factors share one choice.
    signs = 2 if 2 in sizes or not sizes else 1
    return signs * math.prod(math.factorial(size) for size in sizes if size > 2)


def _exchange_conditions(
    scores: np.ndarray, sizes: list[int], limit: int, rng: np.random.Generator
) -> tuple[int, Iterator[np.ndarray]]:
    """The number of arrangements, and batches × participants × cells of all or `limit` of them."""
    n, each = len(scores), _count_relabellings(sizes)
    count = each**n
    signed, long = 2 in sizes or not sizes, [size for size in sizes if size > 2]
    if long:
        scores = scores @ functools.reduce(np.kron, map(contrasts, long)).T

    def arrange(numbers: np.ndarray) -> np.ndarray:
        shape = (len(numbers), n)
        # In an exact test, digit i of an arrangement's number is participant i's relabelling.
        digits = numbers[:, None] // each ** np.arange(n) % each if count <= limit else None
        cells = np.zeros((*shape, 1), dtype=int)
        for size in long:
            if digits is None:
                order = rng.random((*shape, size)).argsort(axis=-1)
            else:
                digits, choice = np.divmod(digits, math.factorial(size))
                order = np.array(list(itertools.permutations(range(size))))[choice]
            cells = (cells[..., None] * size + order[..., None, :]).reshape(*shape, -1)
        batch = scores.take(cells + scores.shape[1] * np.arange(n)[:, None]) if long else scores
        if not signed:
            return batch
        flipped = rng.integers(2, size=shape) if digits is None else digits
        return batch * (1.0 - 2 * flipped)[..., None]

    return count, map(arrange, _split(min(count, limit), scores.size))


def _exchange_participants(
    scores: np.ndarray, groups: np.ndarray, limit: int, rng: np.random.Generator
) -> tuple[int, Iterator[np.ndarray]]:
    n, sizes = len(scores), np.bincount(groups).tolist()
    count = math.factorial(n) // math.prod(map(math.factorial, sizes))
    if count > limit:
        parts = _split(limit, scores.size)
        return count, (scores[rng.random((len(part), n)).argsort(axis=1)] for part in parts)
    orders = np.empty((count, n), dtype=int)
    orders[:, np.argsort(groups, kind="stable")] = list(_assignments(tuple(range(n)), sizes))
    return count, (scores[orders[part]] for part in _split(count, scores.size))


def _assignments(people: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Every way to deal the people into groups of these sizes, as the groups end to end."""
    if len(sizes) == 1:
        yield people
        return
    for chosen in itertools.combinations(people, sizes[0]):
        rest = tuple(person for person in people if person not in chosen)
        yield from (chosen + others for others in _assignments(rest, sizes[1:]))
