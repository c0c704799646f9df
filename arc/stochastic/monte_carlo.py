"""Estimate by simulation how often constraints hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from arc.arrays import finite
from arc.counterparts.decisions import Decisions
from arc.errors import ModelError
from arc.expansion.tree import uncertains_in
from arc.expansion.walker import Walker
from arc.stochastic.distributions import Distribution


@dataclass(frozen=True)
class Probability:
    """The share of draws on which the constraints held, and a Clopper-Pearson interval for it."""

    estimate: float
    lower: float
    upper: float
    draws: int


def estimate(
    solved: Decisions, body: Any, count: int, confidence: float, seed: int, given: Mapping[Any, Any]
) -> Probability:
    """`body` is a vector that is at most zero where the constraints hold."""
    random, space = np.random.default_rng(seed), solved.space.emptied()
    draws = {u: finite(v, f"The draws of {u.name()}") for u, v in given.items()}
    count = min(map(len, draws.values()), default=count)
    if any(v.shape[1:] != u.shape or len(v) != count for u, v in draws.items()) or not count:
        raise ModelError("Give equally many draws of each Uncertain, one a row.")
    polynomial, held = Walker(space, solved.of).expand(body), 0
    for start in range(0, count, 5000):
        size, values = min(5000, count - start), {}
        for u in uncertains_in([body]):
            if u in draws:
                values[u] = draws[u][start : start + size]
            elif isinstance(u.set, Distribution):
                values[u] = u.set.draw(random, size, u.shape)
            else:
                values[u] = u.region.center + solved.geometry.fraction * u.region.sample(
                    random, size
                )
        points = space.points(values, size, solved.geometry.fraction)
        if polynomial.column.any():
            rows = np.array([solved.evaluate([body], z)[0] for z in points])
        else:
            rows = space.monomials.values(points, polynomial.monomial) @ polynomial.matrix.T
        held += int(np.sum(np.all(rows <= 1e-7 * abs(polynomial.matrix).sum(axis=1), axis=1)))
    interval = stats.binomtest(held, count).proportion_ci(confidence)
    return Probability(held / count, float(interval.low), float(interval.high), count)
