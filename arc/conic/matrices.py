"""Matrices of affine functions, stored row-major in an `Affine`."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse as sp

from arc.arrays import Array
from arc.conic.affine import Affine


def transposed(matrix: Affine, rows: int) -> Affine:
    return matrix[np.arange(len(matrix)).reshape(rows, -1).T.ravel()]


def identity_times(scalar: Affine, order: int) -> Affine:
    return scalar.mapped(np.eye(order).reshape(-1, 1))


def block_matrix(sizes: Sequence[int], blocks: Mapping[tuple[int, int], Affine]) -> Affine:
    """Assemble a square matrix; blocks that are left out are zero."""
    starts = np.cumsum([0, *sizes])
    places = np.arange(starts[-1] ** 2).reshape(starts[-1], -1)
    targets = [places[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] for i, j in blocks]
    entries = Affine.stack(list(blocks.values()))
    return entries.totals(np.concatenate(targets, axis=None), places.size)


def diagonal_matrix(entries: Affine) -> Affine:
    order = len(entries)
    return entries.totals(np.arange(order) * (order + 1), order**2)


def times(left: Array | None, matrix: Affine, right: Array | None, columns: int) -> Affine:
    """Return left @ matrix @ right, for a matrix with the given number of columns."""
    before = sp.eye_array(len(matrix) // columns) if left is None else sp.csr_array(left)
    after = sp.eye_array(columns) if right is None else sp.csr_array(right.T)
    return matrix.mapped(sp.kron(before, after))
