"""The deterministic problem on finitely many scenarios, in a box about a point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize

from arc.arrays import Array
from arc.nonlinear.explore import Explorer
from arc.nonlinear.model import Condition

MARGIN = 1e-7  # by which conditions are drawn in, in units of their size


@dataclass(frozen=True, eq=False)
class Cut:
    """One value of a condition, or of the cost, in one scenario."""

    condition: Condition
    component: int
    z: Array


def solve_master(
    explorer: Explorer, cuts: list[Cut], start: Array, limits: tuple[Array, Array], penalty: float
) -> tuple[Array, float]:
    """Minimise the largest cost plus `penalty` times the largest excess. Return x and that sum."""
    model, n = explorer.model, len(start)
    sizes = np.r_[[explorer.size[cut.condition][cut.component] for cut in cuts], explorer.row_size]
    is_cost = np.r_[
        [cut.condition is model.cost for cut in cuts], np.zeros(len(model.b), dtype=bool)
    ]

    def design(w: Array) -> Array:
        return np.clip(w[:n] * model.scale, *limits)

    def levels(x: Array) -> Array:
        values = [cut.condition.values(x, [cut.z])[0, cut.component] for cut in cuts]
        return np.r_[values, model.A @ x - model.b] / sizes + MARGIN * ~is_cost

    def slopes(w: Array) -> Array:
        x = design(w)
        rows = [cut.condition.by_design(x, cut.z)[cut.component] for cut in cuts]
        return np.column_stack(
            [-np.vstack([*rows, model.A]) * model.scale / sizes[:, None], is_cost, ~is_cost]
        )

    def merit(x: Array) -> tuple[float, float]:
        at_x = levels(x)
        return float(at_x[is_cost].max()), float(at_x[~is_cost].max(initial=0))

    cost = np.r_[np.zeros(n), 1, penalty]
    room: Any = {
        "type": "ineq",
        "fun": lambda w: np.where(is_cost, w[n], w[n + 1]) - levels(design(w)),
        "jac": slopes,
    }
    bounds = scipy.optimize.Bounds(
        np.r_[limits[0] / model.scale, -np.inf, 0], np.r_[limits[1] / model.scale, np.inf, np.inf]
    )
    first = np.r_[start / model.scale, merit(start)]
    found = scipy.optimize.minimize(
        lambda w: (cost @ w, cost),
        first,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=room,
        options={"ftol": 1e-11, "maxiter": 40 + 2 * n},
    )
    x = design(found.x) if np.isfinite(found.x).all() else start
    return x, float(cost[n:] @ merit(x))
