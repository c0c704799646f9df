"""A robust nonlinear problem: its conditions as functions of the design x and coordinates z."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp

from arc.arrays import Array, finite, number, spread
from arc.errors import ModelError
from arc.nonlinear.functions import Calls, Function
from arc.sets.base import UncertaintySet
from arc.sets.box import BoxRegion
from arc.sets.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Sets:
    """The functions see v = (x, 0) + offset + unit * z."""

    geometry: Geometry
    size: int
    offset: Array
    shape: tuple[int, ...] | None

    @staticmethod
    def of(size: int, errors: Any, parameters: Any, joint: Any) -> "Sets":
        if not all(isinstance(each, UncertaintySet | None) for each in (errors, joint)):
            raise ModelError("errors and joint are arc sets, such as arc.Ball(0.1).")
        uncertain = isinstance(parameters, UncertaintySet)
        if joint is not None and (errors is not None or uncertain):
            raise ModelError(
                "With `joint`, leave out errors and give parameters as their nominal values."
            )
        nominal = (
            np.zeros(0) if parameters is None or uncertain else finite(parameters, "parameters")
        )
        shape = None if parameters is None else parameters._shape() if uncertain else nominal.shape
        if joint is not None:
            geometry = Geometry.of([joint._region((size + nominal.size,))])
            return Sets(
                geometry, size, geometry.origin + np.r_[np.zeros(size), nominal.ravel()], shape
            )
        regions = [
            BoxRegion(np.zeros(size), np.zeros(size)) if errors is None else errors._region((size,))
        ]
        if parameters is not None:
            regions.append(
                parameters._region(shape)
                if uncertain
                else BoxRegion(nominal.ravel(), 0 * nominal.ravel())
            )
        geometry = Geometry.of(regions)
        return Sets(geometry, size, geometry.origin, shape)

    @functools.cached_property
    def moving(self) -> Array:
        return np.flatnonzero(np.concatenate([region.scale for region in self.geometry.regions]))

    def point(self, x: Array, z: Array) -> Array:
        v = self.offset + self.geometry.unit * z
        v[: self.size] += x
        return v

    def entry_reach(self) -> tuple[Array, Array]:
        """Return how far each entry of x can err downwards and upwards."""
        axes = sp.eye_array(self.size, format="csr")
        return self.reach(-axes), self.reach(axes)

    def reach(self, matrix: Any) -> Array:
        """Return the largest value of each row of `matrix` times the error in x."""
        rows = sp.hstack(
            [matrix, sp.csr_array((matrix.shape[0], len(self.offset) - self.size))], format="csr"
        )
        return rows @ self.offset + self.geometry.maximise(
            sp.csr_array(rows.multiply(self.geometry.unit))
        )


@dataclass(frozen=True, eq=False)
class Condition:
    """A function over the sets. With `limit`, its distance from its nominal value less that limit."""

    key: str | int
    function: Function
    sets: Sets
    limit: float | None = None

    def values(self, x: Array, points: Sequence[Array] | Array) -> Array:
        values = self.function.values([self.sets.point(x, z) for z in points])
        if self.limit is None:
            return values
        change = values - self.function.values([self.sets.point(x, 0 * points[0])])
        return np.hstack([change, -change]) - self.limit

    def by_design(self, x: Array, z: Array) -> Array:
        columns = np.arange(len(x))
        slopes = self.function.jacobian(self.sets.point(x, z), columns)
        if self.limit is None:
            return slopes
        slopes = slopes - self.function.jacobian(self.sets.point(x, 0 * z), columns)
        return np.vstack([slopes, -slopes])

    def by_scenario(self, x: Array, z: Array, random: np.random.Generator | None = None) -> Array:
        moving = self.sets.moving
        own = self.function.jacobian(self.sets.point(x, z), moving, random)
        slopes = np.zeros((len(own), len(z)))
        slopes[:, moving] = own * self.sets.geometry.unit[moving]
        return slopes if self.limit is None else np.vstack([slopes, -slopes])


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise `cost`, at its `worst` or nominally, with each of `conditions` at most zero.

    The bounds and the rows A x <= b are already drawn in by the errors, exactly.
    """

    cost: Condition
    worst: bool
    conditions: list[Condition]
    lower: Array
    upper: Array
    A: Array
    b: Array
    scale: Array
    sets: Sets
    calls: Calls


def build_model(
    cost: Any, x0: Array, constraints: Any, bounds: Any, sets: Sets, settings: dict[str, Any]
) -> Model:
    n = len(x0)
    lower, upper = _bounds(bounds, n)
    scale = np.where(x0 != 0, np.abs(x0), 1.0)
    scale = np.minimum(
        np.maximum(scale, 0.1 * np.median(scale)), np.where(upper > lower, upper - lower, np.inf)
    )
    rest = sets.geometry.unit[n:]
    calls = Calls(
        n,
        sets.shape,
        np.r_[scale, rest],
        np.r_[upper, rest * np.inf],
        settings["executor"],
        settings["budget"],
    )
    goal = Function("The cost", cost, calls)
    conditions, A, b = [], [np.zeros((0, n))], [np.zeros(0)]
    for index, each in enumerate(
        constraints if isinstance(constraints, list | tuple) else [constraints]
    ):
        if not isinstance(each, scipy.optimize.LinearConstraint):
            conditions.append(Condition(index, Function(f"Constraint {index}", each, calls), sets))
            continue
        matrix = np.atleast_2d(finite(each.A, f"Constraint {index}"))
        if matrix.shape[1] != n:
            raise ModelError(
                f"Constraint {index} has {matrix.shape[1]} columns but x has {n} entries."
            )
        for sign, limit in ((1, each.ub), (-1, each.lb)):
            A.append(sign * matrix[np.isfinite(limit)])
            b.append(sign * limit[np.isfinite(limit)] - sets.reach(sp.csr_array(A[-1])))
    if settings["variation"] is not None:
        conditions.append(
            Condition("variation", goal, sets, number(settings["variation"], "variation"))
        )
    below, above = sets.entry_reach()
    if np.any(lower + below > upper - above):
        raise ModelError("The bounds are narrower than the errors, so no x keeps them.")
    return Model(
        Condition("cost", goal, sets),
        settings["worst"],
        conditions,
        lower + below,
        upper - above,
        np.vstack(A),
        np.concatenate(b),
        scale,
        sets,
        calls,
    )


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    """Read a scipy Bounds, or a pair (low, high) for each entry, with None for no limit."""
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if isinstance(bounds, scipy.optimize.Bounds):
        return spread(bounds.lb, (n,), "bounds"), spread(bounds.ub, (n,), "bounds")
    try:
        pairs = np.broadcast_to(np.array(bounds, dtype=float), (n, 2))
    except ValueError:
        raise ModelError(f"bounds must be a pair (low, high), or {n} such pairs.") from None
    return np.where(np.isnan(pairs[:, 0]), -np.inf, pairs[:, 0]), np.where(
        np.isnan(pairs[:, 1]), np.inf, pairs[:, 1]
    )
