"""The modified Benders method of Siddiqui, Azarm and Gabriel (2011), for intervals.

Each constraint has one scenario of its own, and a master LP moves these by cuts whose sign is
reversed, towards the costliest. Such cuts bound nothing, so the answer must be checked.
"""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from arc.arrays import Array
from arc.errors import ModelError
from arc.nonlinear.explore import Assessment, Explorer
from arc.nonlinear.master import Cut, solve_master

_MOST_ROUNDS = 25


def by_benders(
    explorer: Explorer, x: Array, tolerance: float, report: Callable[[Assessment], None]
) -> tuple[Assessment, bool]:
    model, geometry = explorer.model, explorer.model.sets.geometry
    if not all(geometry.is_box):
        raise ModelError('"benders" needs intervals: give errors and parameters as arc.Box.')
    rows = [
        (each, k)
        for each in (model.cost, *model.conditions)
        for k in range(len(explorer.size[each]))
    ]
    free = np.zeros((len(rows), geometry.size))
    free[not model.worst :, model.sets.moving] = 1
    scenarios, level, slopes, offsets = -free, -np.inf, [], []
    for _ in range(_MOST_ROUNDS):
        cuts = [Cut(each, k, z) for (each, k), z in zip(rows, scenarios, strict=True)]
        for _ in range(4):
            reach = np.maximum(model.scale, np.abs(x)) * 0.9
            x, value = solve_master(
                explorer,
                cuts,
                x,
                (np.maximum(model.lower, x - reach), np.minimum(model.upper, x + reach)),
                1e3,
            )
        if abs(value - level) <= 1e-5 * abs(value) + 1e-9:
            break
        slopes.append(-(_sensitivities(explorer, cuts, x) * free).ravel())
        offsets.append(value - slopes[-1] @ scenarios.ravel())
        limits = [*zip(-free.ravel(), free.ravel(), strict=True), (None, None)]
        answer = scipy.optimize.linprog(
            np.eye(free.size + 1)[-1],
            np.column_stack([slopes, -np.ones(len(slopes))]),
            -np.array(offsets),
            bounds=limits,
        )
        if np.allclose(answer.x[:-1], scenarios.ravel()):
            break
        scenarios, level = answer.x[:-1].reshape(free.shape), answer.fun
    found = explorer.assess(x, thorough=True)
    report(found)
    return found, True


def _sensitivities(explorer: Explorer, cuts: list[Cut], x: Array) -> Array:
    """Return how the optimum moves with each cut's scenario, from multipliers fitted at x."""
    model, axes = explorer.model, np.eye(len(x))
    sizes = np.array([explorer.size[cut.condition][cut.component] for cut in cuts])
    values = np.array([cut.condition.values(x, [cut.z])[0, cut.component] for cut in cuts]) / sizes
    by_design = (
        np.array([cut.condition.by_design(x, cut.z)[cut.component] for cut in cuts])
        / sizes[:, None]
    )
    normals = np.vstack([by_design[1:], model.A, axes, -axes]) * model.scale
    others = np.r_[
        (model.A @ x - model.b) / explorer.row_size,
        (x - model.upper) / model.scale,
        (model.lower - x) / model.scale,
    ]
    active = np.r_[values[1:], others] > -1e-5
    weights = np.r_[
        1, scipy.optimize.nnls(normals.T * active, -by_design[0] * model.scale)[0][: len(cuts) - 1]
    ]
    return (
        np.array([cut.condition.by_scenario(x, cut.z)[cut.component] for cut in cuts])
        * (weights / sizes)[:, None]
    )
