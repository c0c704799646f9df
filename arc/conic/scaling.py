"""Bring a program's matrix, right-hand side and objective near 1 before a solver sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from arc.arrays import Array, Sparse, resized, row_of
from arc.conic.affine import Affine
from arc.conic.program import Program


@dataclass(frozen=True, eq=False)
class Scaled:
    """Minimise cost @ y subject to matrix @ y + offset in the cones, where x[used] = unit * y."""

    matrix: Sparse
    offset: Array
    cost: Array
    used: Array
    unit: Array
    row_factor: Array
    cost_unit: float
    size: float


def scaled(program: Program, balance: bool = True, size: float | None = None) -> Scaled:
    """Scale `program`, dropping unused columns.

    With `balance`, rows and columns get geometric mean 1. All columns are then measured in
    multiples of `size`, by default the median right-hand side.
    """
    body = Affine.stack([Affine.zeros(0), *(cones.body for cones in program.cones)])
    matrix = resized(body.matrix, columns=program.width)
    matrix.eliminate_zeros()
    cost = resized(program.objective.matrix, columns=program.width).toarray().ravel()
    needed = cost != 0
    needed[matrix.indices] = True
    for link in program.links:
        needed[link.columns] = True
    used = np.flatnonzero(needed[1:]) + 1
    matrix = matrix[:, used]
    sizes = np.concatenate([np.zeros(0, dtype=int), *(cones.sizes for cones in program.cones)])
    cone = np.repeat(np.arange(len(sizes)), sizes)
    rows, columns = np.ones(len(cone)), np.ones(len(used))
    if balance and matrix.nnz:
        by_cone, columns = _geometric(matrix, cone[row_of(matrix)], len(sizes))
        rows = by_cone[cone]
    offset = body.offset * rows
    if size is None:
        given = np.abs(offset[offset != 0])
        given = given[given > 1e-12 * given.max(initial=0)]
        size = float(2 ** np.round(np.median(np.log2(given)))) if len(given) else 1.0
    data = matrix.data * rows[row_of(matrix)] * columns[matrix.indices]
    cost = cost[used] * columns * size
    cost_unit = float(np.abs(cost).max(initial=0)) or 1.0
    return Scaled(
        sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape),
        offset / size,
        cost / cost_unit,
        used,
        columns * size,
        rows / size,
        cost_unit,
        size,
    )


def _geometric(matrix: Sparse, cone: Array, count: int) -> tuple[Array, Array]:
    """Return factors for each cone and column. Powers of two, so that scaling rounds nothing."""
    magnitude = np.log2(np.abs(matrix.data))
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, cone, magnitude)
    # Rounding residue such as sin(pi) would otherwise drag its row and column far off.
    real = magnitude > largest[cone] - 40
    magnitude, cone, column = magnitude[real], cone[real], matrix.indices[real]
    width = matrix.shape[1]
    per_cone = np.maximum(np.bincount(cone, minlength=count), 1)
    per_column = np.maximum(np.bincount(column, minlength=width), 1)
    columns = np.zeros(width)
    for _ in range(4):
        rows = -np.bincount(cone, magnitude + columns[column], count) / per_cone
        columns = -np.bincount(column, magnitude + rows[cone], width) / per_column
    return 2 ** np.round(rows), 2 ** np.round(columns)
