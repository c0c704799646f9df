"""State a program as a plain `cp.Problem`, for any solver and for constraints left to CVXPY."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from arc.conic.direct import clarabel_options
from arc.conic.outcome import Outcome, Settings, Status, unscaled
from arc.conic.program import Cones, Program, triangle, triangle_order
from arc.conic.scaling import Scaled
from arc.errors import ModelError

_STATUS: dict[str, Status] = {
    cp.OPTIMAL: "optimal",
    cp.OPTIMAL_INACCURATE: "inaccurate",
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
    "infeasible_or_unbounded": "unbounded",
    cp.USER_LIMIT: "timeout",
}


@dataclass(frozen=True)
class Statement:
    columns: Any
    groups: list[list[Any]]
    constraints: list[Any]


def state(program: Program, data: Scaled) -> Statement:
    y = cp.Variable(len(data.used), name="counterpart")
    groups, start = [], 0
    for cones in program.cones:
        rows = slice(start, start + len(cones.body))
        groups.append(_constraints(cones, data.matrix[rows] @ y + data.offset[rows]))
        start = rows.stop
    constraints = [constraint for group in groups for constraint in group] + program.external
    for link in program.links:
        places = np.searchsorted(data.used, link.columns)
        ours = cp.multiply(data.unit[places], y[places])
        theirs = cp.vec(link.expression, order="C")
        constraints.append(theirs <= ours if link.below else theirs == ours)
    return Statement(y, groups, constraints)


def _constraints(cones: Cones, body: Any) -> list[Any]:
    if cones.kind == "zero":
        return [-body == 0]
    if cones.kind == "nonneg":
        return [body >= 0]
    if cones.kind == "exp":
        return [cp.ExpCone(body[0::3], body[1::3], body[2::3])]
    if cones.kind == "power":
        return [cp.PowCone3D(body[0::3], body[1::3], body[2::3], cones.exponent)]
    starts = np.cumsum(cones.sizes) - cones.sizes
    constraints: list[Any] = []
    if cones.kind == "psd":
        for start, size in zip(starts, cones.sizes, strict=True):
            order = triangle_order(size)
            entries = triangle(order).T @ body[start : start + size]
            constraints.append(cp.reshape(entries, (order, order), order="C") >> 0)
        return constraints
    for size in np.unique(cones.sizes):
        heads = starts[cones.sizes == size]
        tails = body[(heads[:, None] + np.arange(1, size)).ravel()]
        constraints.append(cp.SOC(body[heads], tails.reshape((len(heads), -1), order="C"), axis=1))
    return constraints


def solve_through_cvxpy(program: Program, data: Scaled, settings: Settings, solver: str) -> Outcome:
    statement = state(program, data)
    problem = cp.Problem(cp.Minimize(data.cost @ statement.columns), statement.constraints)
    try:
        with warnings.catch_warnings():
            # Accuracy is judged by verification, not by CVXPY's advice.
            warnings.simplefilter("ignore")
            problem.solve(solver=solver, ignore_dpp=True, **_options(program, settings, solver))
    except cp.SolverError as error:
        return Outcome("failed" if settings.seconds_left else "timeout", solver, str(error))
    except (TypeError, ValueError) as error:
        if not settings.options:
            return Outcome("failed", solver, str(error))
        raise ModelError(
            f"{solver} refused the options {dict(settings.options)}: {error}"
        ) from None
    status = _STATUS.get(problem.status, "failed")
    y = statement.columns.value
    if y is None or (status == "timeout" and not problem.is_mixed_integer()):
        return Outcome(status, solver, problem.status)
    multipliers = None
    if not problem.is_mixed_integer() and program.cones:
        multipliers = np.concatenate(
            [
                np.ravel(group[0].dual_value)
                if cones.kind in ("zero", "nonneg")
                else np.full(len(cones.body), np.nan)
                for cones, group in zip(program.cones, statement.groups, strict=True)
            ]
        )
    gap = 0.0 if status == "optimal" else math.inf
    linked = {variable.id: np.array(_dense(variable.value)) for variable in problem.variables()}
    numbers = unscaled(program, data, y, multipliers, gap)
    return Outcome(status, solver, problem.status, linked=linked, **numbers)


def _dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "toarray") else value


def _options(program: Program, settings: Settings, solver: str) -> dict[str, Any]:
    if solver == cp.CLARABEL:
        return clarabel_options(program, settings)
    seconds = min(settings.seconds_left, 1e9)
    defaults: dict[str, dict[str, Any]] = {
        cp.HIGHS: {
            "time_limit": seconds,
            "mip_rel_gap": 1e-7,
            "mip_abs_gap": 1e-9,
            "mip_feasibility_tolerance": 1e-9,
            "primal_feasibility_tolerance": 1e-9,
        },
        cp.SCIP: {"scip_params": {"limits/time": seconds, "numerics/feastol": 1e-8}},
        cp.MOSEK: {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
        cp.SCS: {"time_limit_secs": seconds, "eps": 1e-8},
    }
    return {**defaults.get(solver, {}), **settings.options}
