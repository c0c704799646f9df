"""Sets known only by conic constraints: {z : A z + F w + b in K for some w}.

The largest d'z is the least b'y over the y in the dual cone with A'y = -d and F'y = 0.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from arc.arrays import Array, Sparse, distinct_rows, resized
from arc.conic.affine import Affine
from arc.conic.direct import clarabel_solver
from arc.conic.duality import dual_variables
from arc.conic.outcome import Settings
from arc.conic.program import Program
from arc.conic.scaling import scaled
from arc.conic.solvers import solve_program
from arc.errors import ModelError, SolverError
from arc.sets.directions import Directions
from arc.sets.polyhedra import polyhedron_vertices
from arc.sets.quadrics import Quadrics
from arc.sets.region import Region, column_space

Description = Callable[[Program, Affine], None]

_SETTINGS = Settings("CLARABEL", {"presolve_enable": False, "chordal_decomposition_enable": False})


class ConicRegion(Region):
    """The points that `describe` admits.

    The nominal point is that of the first of `parts` (regions that enclose this one) whose own
    lies inside; failing that, the point nearest to the middle of the bounding box.
    """

    method = "conic duality"

    def __init__(
        self, describe: Description, size: int, name: str, parts: Sequence[Region] = ()
    ) -> None:
        self.describe, self.name, self.parts, self.whole = describe, name, parts, False
        self._place(np.zeros(size), np.ones(size))
        for part in parts:
            self._place(part.center, np.min([other.scale for other in parts], axis=0))
            self.argmax(np.ones((1, size)))
            if self.contains(np.zeros(size), 1e-9):
                return
        axes = np.eye(size)
        upper, lower = (self.center + self.argmax(sign * axes).diagonal() for sign in (1, -1))
        width = (upper - lower) / 2
        # Below this width the solver cannot tell a range from a point.
        flat = width <= 1e-9 * np.maximum(np.abs(upper), width.max())
        self._place((upper + lower) / 2, np.where(flat, 0.0, width))
        if not self.contains(np.zeros(size), 1e-9):
            self._place(self.center + self.nearest(np.zeros(size)), self.scale)

    def _place(self, center: Array, scale: Array) -> None:
        """Describe the set in a program whose first columns are the offsets over `unit`."""
        self.center, self.scale, self.program = center, scale, Program()
        self.describe(self.program, self.program.variables(len(center)) * self.unit + center)

    def constrain(self, program: Program, offset: Affine) -> None:
        self.describe(program, offset + self.center)

    def argmax(self, directions: Array) -> Array:
        size = len(self.center)
        axes = Affine.of(np.arange(1, size + 1))
        data = scaled(replace(self.program, objective=axes.total()))
        solver = clarabel_solver(self.program, data, _SETTINGS)
        points = np.zeros(directions.shape)
        for row in np.flatnonzero(directions.any(axis=1)):
            weights = -directions[row] * self.unit
            cost = np.zeros(len(data.cost))
            cost[:size] = weights * data.unit[:size]
            solver.update(q=cost / np.abs(cost).max())
            answer = solver.solve()
            if str(answer.status) == "Solved":
                points[row] = np.array(answer.x[:size]) * data.unit[:size]
            else:
                points[row] = self._minimise(axes.mapped(weights[None]))[1 : size + 1]
        return points * self.unit

    def _minimise(self, objective: Affine) -> Array:
        outcome = solve_program(replace(self.program, objective=objective), _SETTINGS)
        if outcome.status == "infeasible":
            raise ModelError(f"{self.name} is empty: no point meets all of its conditions.")
        if outcome.status == "unbounded":
            raise ModelError(f"{self.name} is unbounded. Bound every entry, say with `& Box(...)`.")
        if not outcome.solved or outcome.value - outcome.bound > 1e-6 * abs(outcome.value) + 1e-8:
            raise SolverError(
                f"No maximum over {self.name} was found ({outcome.detail}). "
                "Check that it is bounded and has an interior."
            )
        return outcome.x

    def maximise(self, directions: Sparse) -> Array:
        kept, group, factor = distinct_rows(directions, signed=False)
        return super().maximise(directions[kept])[group] * factor

    def bound(self, program: Program, directions: Directions) -> Affine:
        count, size, width = directions.count, len(self.center), self.program.width
        each = sp.eye_array(count)
        products = Affine.zeros(count * width)
        for cones in self.program.cones:
            matrix = resized(cones.body.matrix, columns=width)
            products += dual_variables(program, cones, count).mapped(sp.kron(each, matrix.T))
        places = np.arange(count * width).reshape(count, width)
        wanted = directions.scaled(self.unit).dense()
        balance = products + wanted.totals(places[:, 1 : size + 1].ravel(), len(products))
        program.zero(balance[places[:, 1:].ravel()])
        return products[places[:, 0]]

    def quadrics(self, coordinates: Array) -> Quadrics:
        """Return those of the parts, which describe the set exactly if it is `whole`."""
        forms: list[Array] = []
        size, exact = len(self.center), self.whole
        for part in self.parts:
            own = part.quadrics(np.arange(size))
            if (
                own.basis.shape != (size, size)
                or np.linalg.cond(own.basis / self.unit[:, None]) > 1e10
            ):
                exact = False
                continue
            change = np.linalg.solve(
                own.basis, np.column_stack([self.center - part.center, np.diag(self.unit)])
            )
            change = np.vstack([np.eye(1, size + 1), change])
            forms, exact = (
                forms + [change.T @ form @ change for form in own.forms],
                exact and own.factor == 1,
            )
        if not exact:
            forms += super().quadrics(np.arange(size)).forms
        return Quadrics(np.diag(self.unit), forms, 1.0 if exact else None)

    def moved(self, shift: Array) -> Region:
        twin: Any = super().moved(shift)
        twin.parts = [part.moved(shift) for part in self.parts]
        twin.describe = lambda program, point: self.describe(program, point - shift)
        return twin

    def hull(self) -> Sparse:
        return self._hull

    @functools.cached_property
    def _hull(self) -> Sparse:
        random, size = np.random.default_rng(0), len(self.center)
        found: Any = np.zeros((0, size))
        while len(found) < size:
            rest = scipy.linalg.null_space(found) if len(found) else np.eye(size)
            direction = rest @ random.normal(size=rest.shape[1])
            ends = self.argmax(np.array([direction, -direction]) / self.unit) / self.unit
            chord = ends[0] - ends[1]
            if chord @ direction <= 1e-7 * np.linalg.norm(direction):
                break
            found = np.vstack([found, chord])
        if not len(found):
            return sp.csr_array((size, 0))
        return column_space((found * self.scale).T, self.scale)

    def vertices(self, coordinates: Array, limit: int) -> Array | None:
        if not self.program.linear or self.program.width != len(self.center) + 1:
            return None
        points = polyhedron_vertices(self.program, limit)
        return None if points is None else points * self.unit


def by_duality(region: Region) -> Region:
    """Return the same set, known only by its conic constraints."""

    def describe(program: Program, point: Affine) -> None:
        region.constrain(program, point - region.center)

    return ConicRegion(describe, len(region.center), "The set", [region])
