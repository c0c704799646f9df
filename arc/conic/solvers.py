"""Choose a solver, and try it under several scalings."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from arc.conic.direct import solve_directly
from arc.conic.outcome import Outcome, Settings
from arc.conic.program import Program
from arc.conic.scaling import Scaled, scaled
from arc.conic.through_cvxpy import solve_through_cvxpy
from arc.errors import ModelError, SolverError

# A verdict of infeasible or unbounded is confirmed by a second attempt up to this many nonzeros.
_CONFIRM_UP_TO = 100_000


@functools.cache
def mosek_is_licensed() -> bool:
    try:
        import mosek
    except ImportError:
        return False
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        return False
    return True


@functools.cache
def _installed() -> list[str]:
    return list(cp.installed_solvers())


def is_integer(program: Program) -> bool:
    items = program.external + [link.expression for link in program.links]
    kinds = (variable.attributes for item in items for variable in item.variables())
    return any(kind["integer"] or kind["boolean"] for kind in kinds)


def _is_linear(program: Program) -> bool:
    outside = program.external + [link.expression <= 0 for link in program.links]
    return program.linear and (not outside or cp.Problem(cp.Minimize(0), outside).is_lp())


def choose_solver(program: Program, requested: str | None) -> str:
    if requested is not None:
        name = str(requested).upper()
        if name not in _installed():
            raise ModelError(f"Solver {requested!r} is not installed. Choose from {_installed()}.")
        if name == cp.MOSEK and not mosek_is_licensed():
            raise SolverError("MOSEK is installed but has no licence. Leave out `solver`.")
        return name
    if mosek_is_licensed():
        return cp.MOSEK
    if not is_integer(program):
        return cp.CLARABEL
    if _is_linear(program):
        return cp.HIGHS
    if cp.SCIP not in _installed():
        raise SolverError(
            "Integer variables beside cones need SCIP: install the `scip` extra, "
            "or use a box, budget or polytope set."
        )
    return cp.SCIP


def solve_program(
    program: Program,
    settings: Settings,
    attempt: int = 0,
    patient: bool = True,
    confirm: bool = True,
) -> Outcome:
    """Return the first trustworthy outcome, starting from the given attempt.

    A caller that needs no optimality, and checks the answer itself, need not be `patient`.
    One for whom a wrong verdict of infeasible does no harm need not `confirm` it.
    """
    outcomes: list[Outcome] = []
    small = confirm and sum(cones.body.matrix.nnz for cones in program.cones) <= _CONFIRM_UP_TO
    for outcome in _attempts(program, settings, attempt):
        if (
            outcome.status in ("optimal", "timeout")
            or _is_close(outcome)
            or (outcome.solved and not patient)
        ):
            return outcome
        if outcome.status in ("infeasible", "unbounded") and (
            not small or any(earlier.status == outcome.status for earlier in outcomes)
        ):
            return outcome
        outcomes.append(outcome)
    # Prefer the solution with the least gap, then any verdict, to a bare failure.
    return min(
        outcomes, key=lambda o: (not o.solved, o.status == "failed", o.solved and o.value - o.bound)
    )


def _is_close(outcome: Outcome) -> bool:
    return outcome.solved and outcome.value - outcome.bound <= 1e-7 * abs(outcome.value)


def _attempts(program: Program, settings: Settings, first: int) -> Iterator[Outcome]:
    solver = choose_solver(program, settings.solver)
    # CVXPY's part of a program is not scaled, and ours must stay comparable with it.
    balance = not program.links
    plans: list[tuple[str, bool, float | None]] = [(solver, balance, None), (solver, False, 1.0)]
    if settings.solver is None and not settings.options and solver != cp.HIGHS:
        if _is_linear(program):
            plans.insert(1, (cp.HIGHS, balance, None))
        else:
            plans.append((solver, not balance, None))
    if program.balanced:
        plans[0], plans[1] = plans[1], plans[0]
    for name, balanced, size in plans[min(first, len(plans) - 1) :]:
        data = scaled(program, balanced, size)
        outcome = _run(program, data, settings, name)
        if outcome.status == "inaccurate" and math.isinf(outcome.bound) and name == cp.CLARABEL:
            # CVXPY does not pass on how close it came, so ask for less and see if that is met.
            outcome = _run(program, data, replace(settings, tolerance=1e-7), name)
        reached = np.abs(outcome.x[data.used] / data.unit).max(initial=0) if outcome.solved else 1
        if 0 < reached < 1e-3:
            # Loose limits such as x <= 1e9 misled the scaling: the solution is lost in tolerance.
            smaller = max(data.size * 2 ** math.floor(math.log2(reached)), min(data.size, 1.0))
            if smaller < data.size:
                outcome = _run(program, scaled(program, balanced, smaller), settings, name)
        yield outcome


def _run(program: Program, data: Scaled, settings: Settings, solver: str) -> Outcome:
    if not settings.seconds_left:
        return Outcome("timeout", solver)
    if solver == cp.CLARABEL and not program.links and not program.external:
        outcome = solve_directly(program, data, settings)
    else:
        outcome = solve_through_cvxpy(program, data, settings, solver)
    if outcome.solved and not np.isfinite(outcome.x).all():
        return replace(outcome, status="failed", x=np.zeros(0))
    return outcome
