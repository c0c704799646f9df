"""The meaning of the monomials and columns that a problem's polynomials use."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse as sp

from arc.arrays import Array, Sparse, propagate, resized, sparse, summing
from arc.conic.program import Link
from arc.errors import ModelError
from arc.expansion.polynomial import Monomials, Polynomial
from arc.expansion.uncertain import Uncertain
from arc.sets.geometry import Geometry
from arc.sets.region import Region


class Role(IntEnum):
    """What a column stands for. The roles from ADJUSTABLE on vary with the uncertainty."""

    FIXED = 0  # the constant 1, or a here-and-now decision
    BOUND = 1  # an upper bound on a convex function of the decisions
    FIXED_KINK = 2  # the largest of several certain pieces
    ADJUSTABLE = 3  # a rule less its nominal value
    STATE = 4  # the varying part of a recursion
    KINK = 5  # the largest of several uncertain pieces


@dataclass(frozen=True, eq=False)
class Adjustable:
    """Column columns[i] is a free combination of the rows k of `basis` with pattern[i, k].

    `basis` has a column for each coordinate.
    """

    columns: Array
    pattern: Sparse
    basis: Sparse


@dataclass(frozen=True, eq=False)
class RuleColumns:
    """A rule's part in the space: it observes `observed + size * (basis @ z)`."""

    rule: Any
    adjustable: int
    observed: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Recurrence:
    """x[columns] = step @ x[columns] + inputs."""

    columns: Array
    step: Sparse
    inputs: Polynomial

    def repeats(self, step: Sparse, inputs: Polynomial) -> bool:
        if step.shape != self.step.shape or not np.array_equal(inputs.keys, self.inputs.keys):
            return False
        return not (step != self.step).nnz and not (inputs - self.inputs).matrix.nnz

    def residual(self) -> Polynomial:
        states = Polynomial.of(self.columns)
        return states.mapped(self.step) + self.inputs - states


@dataclass(frozen=True, eq=False)
class Kinks:
    """Column owner[k] is the largest of its pieces, of which pieces[k] is one."""

    pieces: Polynomial
    owner: Array


@dataclass(frozen=True, eq=False)
class Ceiling:
    """x[columns] >= body throughout, where `regions` replace some of the problem's own."""

    node: Any
    columns: Array
    body: Polynomial
    regions: Mapping[int, Region]


class Space:
    def __init__(self, uncertains: list[Uncertain]) -> None:
        self.uncertains = uncertains
        self.geometry = Geometry.of([uncertain.region for uncertain in uncertains])
        self.monomials = Monomials(self.geometry.size)
        self.roles = np.zeros(1, dtype=np.int8)
        self.origins: list[tuple[int, Any]] = []
        self.variables: dict[int, Link] = {}
        self.bounds: list[Link] = []
        self.ceilings: list[Ceiling] = []
        self.rules: dict[int, RuleColumns] = {}
        self.adjustables: list[Adjustable] = []
        self.sums: list[Recurrence] = []
        self.states: list[Recurrence] = []
        self.kinks: list[Kinks] = []

    def fork(self) -> Space:
        """Return a copy that can grow without changing this one."""
        twin = copy.copy(self)
        twin.__dict__.update(
            {k: v.copy() for k, v in vars(self).items() if isinstance(v, list | dict)}
        )
        return twin

    @property
    def width(self) -> int:
        return len(self.roles)

    def columns(self, count: int, role: Role | Array = Role.FIXED, node: Any = None) -> Array:
        """Add columns; `node` is the expression that messages name for them."""
        self.origins.append((self.width, node))
        self.roles = np.concatenate([self.roles, np.broadcast_to(role, count).astype(np.int8)])
        return np.arange(self.width - count, self.width)

    def origin(self, column: int) -> Any:
        return next(node for start, node in reversed(self.origins) if start <= column)

    def index(self, uncertain: Any) -> int:
        for index, known in enumerate(self.uncertains):
            if known is uncertain:
                return index
        raise ModelError(f"{uncertain} is not an Uncertain of this problem.")

    def coordinates(self, uncertain: Uncertain) -> Array:
        index = self.index(uncertain)
        return np.arange(self.geometry.starts[index], self.geometry.starts[index + 1])

    def scenario(self, z: Array) -> dict[Any, Array]:
        """Return the value of each `Uncertain` at the coordinates z."""
        flat = self.geometry.origin + self.geometry.unit * z
        parts = zip(self.uncertains, self.geometry.parts(), strict=True)
        return {uncertain: flat[part].reshape(uncertain.shape) for uncertain, (_, part) in parts}

    def varies(self, polynomial: Polynomial) -> Array:
        """Say which terms change with the uncertainty."""
        return (polynomial.monomial > 0) | (self.roles[polynomial.column] >= Role.ADJUSTABLE)

    def has_role(self, polynomial: Polynomial, *roles: Role) -> Array:
        """Say which terms have a column in one of the roles."""
        return np.isin(self.roles[polynomial.column], roles)

    def nonlinear_in_uncertainty(self, polynomial: Polynomial) -> Array:
        """Say which terms are of degree two or more once rules are written out."""
        adjusts = self.roles[polynomial.column] >= Role.ADJUSTABLE
        monomial = polynomial.monomial
        return (monomial > self.geometry.size) | (adjusts & (monomial > 0))

    def dependence(self, polynomial: Polynomial) -> Sparse:
        """Return the coordinates on which each kink-free row can depend, as a boolean matrix."""
        reach = sp.csr_array((self.width, self.geometry.size), dtype=bool)
        needed = np.zeros(self.width, dtype=bool)
        needed[polynomial.column] = True
        for state in reversed(self.states):
            needed[state.inputs.column] |= needed[state.columns].any()
        for group in self.adjustables:
            if needed[group.columns].any():
                placed = summing(group.columns, self.width, True)
                reach += placed @ (group.pattern @ group.basis.astype(bool))
        for state in self.states:
            if needed[state.columns].any():
                carried = propagate(state.step.astype(bool), self._depends(state.inputs, reach))
                reach += summing(state.columns, self.width, True) @ carried
        return self._depends(polynomial, reach)

    def _depends(self, polynomial: Polynomial, reach: Sparse) -> Sparse:
        size, monomial = self.geometry.size, polynomial.monomial
        linear = np.flatnonzero((monomial > 0) & (monomial <= size))
        products = np.flatnonzero(monomial > size).tolist()
        pairs = [(k, j) for k in products for j in self.monomials.factors(int(monomial[k]))]
        term, coordinate = np.array(pairs, dtype=int).reshape(-1, 2).T
        explicit = sparse(
            True,
            np.r_[linear, term],
            np.r_[monomial[linear] - 1, coordinate],
            (len(monomial), size),
        )
        by_term = explicit + resized(reach, rows=self.width)[polynomial.column]
        return sp.csr_array(polynomial.matrix.astype(bool) @ by_term)
