"""Run a method from one or more starts, and check what it finds."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from arc.arrays import Array, finite, number, whole
from arc.errors import ModelError, UnboundedError
from arc.nonlinear.benders import by_benders
from arc.nonlinear.explore import Assessment, Explorer
from arc.nonlinear.functions import BudgetSpent
from arc.nonlinear.ipopt import Ipopt
from arc.nonlinear.local_search import by_local_search
from arc.nonlinear.master import MARGIN
from arc.nonlinear.model import Model, Sets, build_model
from arc.nonlinear.result import EvaluationError, NoRobustPointError, Result, Scenario, Step
from arc.nonlinear.scenarios import by_scenarios

MOST_DENSE = 1000  # variables, for SciPy's dense solver


def minimize(
    cost: Any,
    x0: Any,
    *,
    constraints: Any = (),
    bounds: Any = None,
    errors: Any = None,
    parameters: Any = None,
    joint: Any = None,
    objective: str = "worst",
    variation: float | None = None,
    method: str = "scenarios",
    solver: str = "scipy",
    gradient_free: bool = False,
    starts: int = 1,
    seed: int = 0,
    max_evaluations: int | None = None,
    tolerance: float = 1e-7,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find a local design that is best against errors in x and uncertain parameters.

    Parameters
    ----------
    cost, constraints
        Functions of x, or of (x, p) with `parameters`; each may be a pair with its gradient. A
        constraint's values must be at most 0. A `scipy.optimize.LinearConstraint` is treated exactly.
    bounds
        A (low, high) for each entry. They hold for x plus its error.
    errors, parameters
        `arc` sets, which vary independently. For one set over both give `joint`, with `parameters`
        as their nominal values.
    objective
        "worst" or "nominal".
    variation
        The most by which the cost may differ from its nominal value.
    method
        "scenarios", "local-search" (one Ball) or "benders" (boxes).
    solver
        "scipy", or "ipopt" for large problems whose functions take CasADi's symbols.
    gradient_free
        In the local search, estimate each gradient from two evaluations.
    starts
        Further starts are spread over the bounds, or about `x0`, from `seed`.
    max_evaluations
        When they are spent, the best point so far is returned.

    Examples
    --------
    >>> import arc
    >>> result = minimize(lambda x: max(x[0], -3 * x[0]) ** 2, [2.0], errors=arc.Box(-1, 1))
    >>> round(float(result.x[0]), 3), round(result.value, 3)
    (0.5, 2.25)
    """
    x0 = np.atleast_1d(finite(x0, "x0"))
    known = {
        "objective": ("worst", "nominal"),
        "method": ("scenarios", "local-search", "benders"),
        "solver": ("scipy", "ipopt"),
    }
    for (name, choices), value in zip(known.items(), (objective, method, solver), strict=True):
        if value not in choices:
            raise ModelError(f"{name} cannot be {value!r}. Choose from {', '.join(choices)}.")
    if x0.ndim != 1 or not x0.size or (solver == "scipy" and len(x0) > MOST_DENSE):
        raise ModelError(
            f'x0 must be a flat vector; past {MOST_DENSE:,} entries, use solver="ipopt".'
        )
    if (solver == "ipopt" and (method != "scenarios" or executor)) or (
        gradient_free and method != "local-search"
    ):
        raise ModelError(
            'solver="ipopt" goes with "scenarios" and no executor, and gradient_free with "local-search".'
        )
    budget = math.inf if max_evaluations is None else whole(max_evaluations, "max_evaluations", 1)
    settings = {
        "executor": executor,
        "budget": budget,
        "variation": variation,
        "worst": objective == "worst",
    }
    model = build_model(
        cost, x0, constraints, bounds, Sets.of(len(x0), errors, parameters, joint), settings
    )
    sound = (
        functools.partial(by_scenarios, master=Ipopt(model)) if solver == "ipopt" else by_scenarios
    )
    methods: dict[str, Any] = {
        "scenarios": sound,
        "benders": by_benders,
        "local-search": functools.partial(by_local_search, gradient_free=gradient_free),
    }
    run, random = _Run(model, method, sound, progress), np.random.default_rng(seed)
    try:
        for start in _starts(model, x0, whole(starts, "starts", 1), random):
            run.attempt(
                Explorer(model, start, random),
                start,
                methods[method],
                number(tolerance, "tolerance"),
            )
    except BudgetSpent:
        run.stop()
    except EvaluationError as error:
        run.stop()
        error.best = run.best()
        raise
    best = run.best()
    if best is None:
        raise NoRobustPointError(
            f"{max_evaluations} evaluations do not suffice to assess even x0. Allow more."
        )
    if min(found.excess for found, *_ in run.ends) > MARGIN:
        raise NoRobustPointError(
            f"No robust point was found; the best breaks a constraint by {best.violation:.3g}, at x = "
            f"{best.x}. The search is local: give more starts or evaluations, or shrink the sets.",
            best,
        )
    return best


def _starts(model: Model, x0: Array, count: int, random: np.random.Generator) -> Array:
    first = np.clip(x0, model.lower, model.upper)
    if count == 1:
        return first[None]
    low = np.where(np.isfinite(model.lower), model.lower, first - 2 * model.scale)
    high = np.where(np.isfinite(model.upper), model.upper, first + 2 * model.scale)
    return np.vstack(
        [first, low + (high - low) * qmc.LatinHypercube(len(x0), seed=random).random(count - 1)]
    )


def _rank(found: Assessment) -> tuple[float, float]:
    return found.excess * (found.excess > MARGIN), found.value


class _Run:
    """`ends` holds, for each start, its design, path, and whether it converged and was repaired."""

    def __init__(
        self, model: Model, method: str, sound: Any, progress: Callable[[str], None] | None
    ) -> None:
        self.model, self.method, self.sound, self.progress = model, method, sound, progress
        self.ends: list[tuple[Assessment, list[Assessment], bool, bool]] = []
        self._path: list[Assessment] = []
        self._explorer: Explorer | None = None
        self._stopped = False

    def _report(self, found: Assessment) -> None:
        if not self._path or self._path[-1] is not found:
            self._path.append(found)
        if self.progress:
            self.progress(
                f"start {len(self.ends) + 1}: value {found.value:.6g}, "
                f"{self.model.calls.count:,} evaluations"
            )

    def attempt(self, explorer: Explorer, start: Array, method: Any, tolerance: float) -> None:
        if len(explorer.size[self.model.cost]) != 1:
            raise ModelError("The cost must return one number.")
        self._path, self._explorer = [], explorer
        found, converged = method(explorer, start, tolerance, self._report)
        repair = found.excess > MARGIN and self.method != "scenarios"
        # Benders may also stop at a robust point that is needlessly cautious.
        if repair or self.method == "benders":
            found, converged = self.sound(explorer, found.x, tolerance, self._report)
        # Steps and tolerances were sized for the start. Far from it, they are sized anew.
        while np.any(np.abs(found.x) > 30 * explorer.model.scale):
            if np.any(np.abs(found.x) > 1e12 * self.model.scale):
                raise UnboundedError(
                    f"The cost is still falling at x = {found.x}. Give `bounds`, or check its sign."
                )
            model = replace(self.model, scale=np.maximum(explorer.model.scale, np.abs(found.x)))
            explorer = Explorer(model, found.x, explorer.random)
            found, converged = self.sound(explorer, found.x, tolerance, self._report)
        self.ends.append((found, self._path, converged, repair))
        self._explorer = None

    def stop(self) -> None:
        """Keep the best point of the start that was cut short."""
        self._stopped = True
        if self._explorer and self._explorer.seen:
            latest = {each.x.tobytes(): each for each in self._explorer.seen}
            self.ends.append((min(latest.values(), key=_rank), self._path, False, False))

    def best(self) -> Result | None:
        if not self.ends:
            return None
        found, path, converged, repaired = min(self.ends, key=lambda end: _rank(end[0]))
        sets, scenarios = self.model.sets, {}
        for condition, peaks in found.peaks.items():
            top = max(peaks, key=lambda peak: peak.value)
            v = sets.point(np.zeros(sets.size), top.z)
            scenarios[condition.key] = Scenario(
                v[: sets.size], v[sets.size :].reshape(sets.shape or -1), top.value
            )
        history = tuple(Step(each.x, each.value, each.violation) for each in path)
        done = converged and not self._stopped
        return Result(
            found.x,
            found.value,
            found.violation,
            self.method,
            self.model.calls.count,
            done,
            repaired,
            scenarios,
            history,
        )
