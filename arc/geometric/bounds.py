"""Constraints which ensure that the log of a sum of terms is at most some level."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from arc.arrays import Array, summing
from arc.errors import IntractableError
from arc.geometric.maximum import in_coordinates
from arc.geometric.two_terms import tangents
from arc.sets.geometry import Geometry


class Bounds:
    """`x` holds the logarithms of the variables, and `u` all the uncertain data."""

    def __init__(self, x: Any, u: Any, geometry: Geometry) -> None:
        self.x, self.u, self.geometry = x, u, geometry

    def exponents(self, tables: Array) -> Any:
        total = tables[:, 0, 0] + sp.csr_array(tables[:, 1:, 0]) @ self.x
        if tables[:, 0, 1:].any():
            total += sp.csr_array(tables[:, 0, 1:]) @ self.u
        k, i, j = np.nonzero(tables[:, 1:, 1:])
        if len(k):
            total += summing(k, len(tables), tables[k, i + 1, j + 1]) @ cp.multiply(
                self.x[i], self.u[j]
            )
        return total

    def at_scenarios(self, tables: Array, level: Any, scenarios: Sequence[Array]) -> list[Any]:
        rows = np.einsum(
            "kij,sj->ski", tables, np.column_stack([np.ones(len(scenarios)), scenarios])
        )
        values = (
            rows[..., 0].ravel() + sp.csr_array(rows[..., 1:].reshape(-1, self.x.size)) @ self.x
        )
        # As shares of 1, because logarithms near zero give the solver no size to be accurate to.
        return [cp.sum(cp.reshape(cp.exp(values - level), rows.shape[:2], order="C"), axis=1) <= 1]

    def by_chords(self, tables: Array, level: Any) -> list[Any]:
        """Replace each exp(s'z) by its chord over the range of s'z, which lies above it.

        The chords are positive, so bounding each nominal term from above loses nothing more.
        """
        if tables[:, 1:, 1:].any():
            raise IntractableError(
                '"linearised" needs certain exponents. Use "best-pairs" or "scenarios".'
            )
        geometry, slopes = self.geometry, in_coordinates(tables[:, 0], self.geometry)[1]
        low, high = (sign * geometry.maximise(sp.csr_array(sign * slopes)) for sign in (-1, 1))
        rise = np.exp(low) * np.expm1(high - low) / np.maximum(high - low, 1e-300)
        chords = (
            np.exp(low)
            - rise * low
            + (rise[:, None] * tables[:, 0, 1:]) @ (self.u - geometry.origin)
        )
        nominal, shares = tables @ np.r_[1, geometry.origin], cp.Variable(len(tables))
        return [
            cp.exp(nominal[:, 0] + nominal[:, 1:] @ self.x - level) <= shares,
            shares @ chords <= 1,
        ]


def piecewise(tables: Array, pieces: int) -> Array:
    """Return exponents whose largest is at least the log of the sum of one or two terms."""
    if len(tables) == 1:
        return tables
    slopes, intercepts, error = tangents(pieces)
    mixed = np.tensordot(np.column_stack([1 - slopes, slopes]), tables, 1)
    mixed[:, 0, 0] += intercepts + error
    return mixed
