"""How often a design fails, when some variables are fixed and the others are adjusted to the data."""

from dataclasses import dataclass

import numpy as np
import scipy.optimize
from scipy import stats

from arc.arrays import Array
from arc.geometric.reading import Signomials


@dataclass(frozen=True)
class Failure:
    """The share of draws with no feasible adjustment, its 99% interval, and the others' mean cost."""

    probability: float
    lower: float
    upper: float
    mean_value: float
    draws: int


def failures(model: Signomials, design: Array, free: Array, draws: Array) -> Failure:
    """`design` holds the logs of the variables, and `draws` the data, one draw a row."""
    sides = [side for each in model.inequalities for side in (each.small, each.large)]
    tables, starts = np.concatenate(sides), np.cumsum([0, *map(len, sides[:-1])])
    owner = np.repeat(np.arange(len(sides)), list(map(len, sides)))
    values = [_adjusted(model, design, free, tables @ np.r_[1, u], starts, owner) for u in draws]
    failed = int(np.isnan(values).sum())
    interval = stats.binomtest(failed, len(draws)).proportion_ci(0.99)
    mean = float(np.nanmean(values)) if failed < len(draws) else np.nan
    return Failure(failed / len(draws), float(interval.low), float(interval.high), mean, len(draws))


def _adjusted(
    model: Signomials, design: Array, free: Array, rows: Array, starts: Array, owner: Array
) -> float:
    """Return the best objective for one draw, or NaN. The last unknown is the largest violation."""

    def whole(v: Array) -> Array:
        x = np.r_[1, design]
        x[1 + free] = v[:-1]
        return x

    def room(v: Array) -> tuple[Array, Array]:
        logs = rows @ whole(v)
        totals = np.logaddexp.reduceat(logs, starts)
        slopes = np.add.reduceat(np.exp(logs - totals[owner])[:, None] * rows[:, 1 + free], starts)
        return totals[1::2] - totals[::2] + v[-1], np.column_stack(
            [slopes[1::2] - slopes[::2], np.ones(len(starts) // 2)]
        )

    ties = model.equalities[model.equalities[:, 1 + free].any(axis=1)]
    constraints = [{"type": "ineq", "fun": lambda v: room(v)[0], "jac": lambda v: room(v)[1]}]
    if len(ties):
        constraints.append(
            {
                "type": "eq",
                "fun": lambda v: ties @ whole(v),
                "jac": lambda _: np.pad(ties[:, 1 + free], ((0, 0), (0, 1))),
            }
        )
    v, limits = np.r_[design[free], 0.0], [*((x - 20, x + 20) for x in design[free]), (0, None)]
    # A small weight on the cost comes first. Only if that fails is feasibility sought alone.
    for weight in (1e-2, 1e-6):
        cost = np.r_[np.zeros(len(free) - 1), weight * model.sign, 1]
        v[-1] = max(v[-1] - room(v)[0].min(), 0)
        v = scipy.optimize.minimize(
            lambda v, c=cost: (100 * c @ v, 100 * c),
            v,
            jac=True,
            method="SLSQP",
            bounds=limits,
            constraints=constraints,
            options={"ftol": 1e-9, "maxiter": 200},
        ).x
        if room(v)[0].min() - v[-1] >= -1e-6:
            return float(np.exp(v[-2]))
    return np.nan
