"""What small errors in an LP's coefficients do to its solution (Ben-Tal and Nemirovski, 2000).

A coefficient counts as measured, and so uncertain, if it stands in an inequality and is no fraction
with a denominator up to 100.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import arc
from arc.arrays import Array, Sparse, number, row_of, summing
from designs.files.linear_programs import LinearProgram


@dataclass(frozen=True, eq=False)
class Audit:
    """`excess` is by how much the nominal solution can break each row.

    Without a robust solution, `robust` and its value are None and `refusal` says why.
    """

    program: LinearProgram
    relative: float
    uncertain: int
    nominal: Array
    nominal_value: float
    excess: Array
    limit: Array
    robust: Array | None
    robust_value: float | None
    refusal: str | None = None

    @property
    def share(self) -> Array:
        """The excess relative to the limit, or to 1 if that is larger."""
        return self.excess / np.maximum(np.abs(self.limit), 1)

    @property
    def broken(self) -> Array:
        """The rows that can be broken, the worst first."""
        return np.argsort(-self.share, kind="stable")[: np.sum(self.share > 1e-7)]

    @property
    def price(self) -> float | None:
        if self.robust_value is None or not self.nominal_value:
            return None
        return abs(self.robust_value / self.nominal_value - 1)


def uncertain_part(program: LinearProgram) -> Sparse:
    A, (lower, upper) = program.A, program.row_limits
    values, which = np.unique(A.data, return_inverse=True)
    ragged = np.ones(len(values), dtype=bool)
    for denominator in range(1, 101):
        ragged &= np.abs(values * denominator - np.round(values * denominator)) > 1e-9
    part = sp.csr_array(
        (A.data * (ragged[which] & (lower < upper)[row_of(A)]), A.indices, A.indptr),
        A.shape,
        copy=True,
    )
    part.eliminate_zeros()
    return part


def solved(program: LinearProgram, errors: Sparse, **options: Any) -> tuple[Array, float]:
    """Solve with each coefficient off by up to its entry in `errors`."""
    (lower, upper), integer = program.row_limits, np.flatnonzero(program.integer)
    x = cp.Variable(
        len(program.cost),
        bounds=list(program.column_limits),
        integer=(integer,) if len(integer) else False,
    )
    rows = program.A @ x
    if errors.nnz:
        error = arc.Uncertain(errors.nnz, arc.Box(-1, 1), name="error")
        rows += summing(row_of(errors), len(lower), errors.data) @ cp.multiply(
            error, x[errors.indices]
        )
    equal = lower == upper
    constraints = [
        rows[equal] == upper[equal],
        rows[~equal] <= upper[~equal],
        rows[~equal] >= lower[~equal],
    ]
    objective = (cp.Maximize if program.maximise else cp.Minimize)(
        program.cost @ x + program.offset
    )
    solution = arc.Problem(objective, [each for each in constraints if each.size]).solve(
        "HIGHS", **options
    )
    return solution[x], solution.value


def audit(program: LinearProgram, relative: float = 0.001, **options: Any) -> Audit:
    errors, (lower, upper) = (
        abs(uncertain_part(program)) * number(relative, "--relative"),
        program.row_limits,
    )
    try:
        x, value = solved(program, 0 * errors[:0], **options)
    except arc.InfeasibleError:
        raise arc.InfeasibleError(
            "The program has no solution even with its coefficients as given."
        ) from None
    level, swing = program.A @ x, errors @ np.abs(x)
    above, below = level + swing - upper, lower - level + swing
    excess = np.maximum(np.maximum(above, below), 0) * (swing > 0)
    found = (
        program,
        relative,
        errors.nnz,
        x,
        value,
        excess,
        np.where(above >= below, upper, lower),
    )
    try:
        return Audit(*found, *solved(program, errors, **options))
    except arc.InfeasibleError as error:
        most = (
            f" One exists for --relative {relative * error.fraction:.3g}." if error.fraction else ""
        )
        return Audit(
            *found, None, None, f"No solution withstands errors of {100 * relative:g}%.{most}"
        )
