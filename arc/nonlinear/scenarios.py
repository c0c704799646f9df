"""Keep every scenario that a design fails in, and solve again within a trust region."""

from collections.abc import Callable
from typing import Any

import numpy as np

from arc.arrays import Array
from arc.nonlinear.explore import Assessment, Explorer
from arc.nonlinear.master import MARGIN, Cut, solve_master

_MOST_ROUNDS = 300


def by_scenarios(
    explorer: Explorer,
    x: Array,
    tolerance: float,
    report: Callable[[Assessment], None],
    master: Any = solve_master,
) -> tuple[Assessment, bool]:
    """Return the last accepted design, and whether the search converged."""
    model = explorer.model
    cuts: list[Cut] = []
    # A sparse solver keeps to its own steps, and each of its runs is costly.
    radius, penalty, unit = (
        0.1 if master is solve_master else 1e9,
        10.0,
        explorer.size[model.cost][0],
    )

    def merit(each: Assessment) -> float:
        return float(each.value / unit + penalty * max(each.excess + MARGIN / 2, 0))

    def keep(each: Assessment) -> int:
        """Add the peaks that matter and that no scenario so far comes close to."""
        before = len(cuts)
        for condition, peaks in each.peaks.items():
            for peak in peaks:
                size = explorer.size[condition][peak.component]
                own = [
                    cut.z
                    for cut in cuts
                    if (cut.condition, cut.component) == (condition, peak.component)
                ]
                known = condition.values(each.x, own)[:, peak.component].max() if own else -np.inf
                if peak.value > known + 1e-9 * size and (
                    condition is model.cost or peak.value > -0.3 * size
                ):
                    cuts.append(Cut(condition, peak.component, peak.z))
        return len(cuts) - before

    best, thorough = explorer.assess(x), False
    keep(best)
    for _ in range(_MOST_ROUNDS):
        report(best)
        reach = radius * model.scale
        limits = np.maximum(model.lower, best.x - reach), np.minimum(model.upper, best.x + reach)
        x, hoped = master(explorer, cuts, best.x, limits, penalty)
        at_edge = bool(np.any(np.abs(x - best.x) >= 0.99 * reach))
        promise = merit(best) - hoped
        small = (
            tolerance * max(abs(best.value) / unit, 1e-2) * (min(radius / 0.1, 1) if at_edge else 1)
        )
        if promise > small or (best.excess > 0 and promise > 0):
            trial = explorer.assess(x)
            added, gain = keep(trial), merit(best) - merit(trial)
            if gain > 0:
                radius *= 2.5 if at_edge and gain > 0.5 * promise else 1
                best, thorough = trial, False
            elif not added:
                radius /= 4
            if radius > 1e-8:
                continue
        if best.excess > MARGIN and penalty < 1e6:
            penalty, radius = 10 * penalty, max(radius, 1e-2)
        elif thorough:
            return best, True
        else:
            best, thorough = explorer.assess(best.x, thorough=True), True
            keep(best)
    return explorer.assess(best.x, thorough=True), False
