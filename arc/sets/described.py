"""Sets that the user describes by constraints."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arc.arrays import Shape, finite, spread
from arc.conic.affine import Affine
from arc.conic.from_cvxpy import describe_constraints
from arc.conic.program import Program
from arc.errors import ModelError
from arc.sets.base import UncertaintySet
from arc.sets.conic import ConicRegion
from arc.sets.region import Region


class Described(UncertaintySet):
    """A set that may be unbounded until it is intersected with another."""

    @abstractmethod
    def _constrain(self, program: Program, point: Affine, shape: Shape) -> None: ...

    def _enclosing(self, shape: Shape) -> list[Region]:
        return []

    def _is_enclosed(self) -> bool:
        """Say whether the set is just the intersection of those that enclose it."""
        return False

    def _build(self, shape: Shape) -> Region:
        describe = functools.partial(self._constrain, shape=shape)
        name = f"The {type(self).__name__}"
        region = ConicRegion(describe, int(np.prod(shape)), name, self._enclosing(shape))
        region.whole = self._is_enclosed()
        return region


@dataclass(frozen=True, eq=False)
class Polytope(Described):
    """{z : A @ z <= b}, with z flattened row by row."""

    A: ArrayLike
    b: ArrayLike

    def __post_init__(self) -> None:
        A = np.atleast_2d(finite(self.A, "Polytope: A"))
        self._keep(A=A, b=spread(finite(self.b, "Polytope: b"), A.shape[:1], "Polytope: b"))

    def _shape(self) -> Shape:
        return np.shape(self.A)[1:]

    def _constrain(self, program: Program, point: Affine, shape: Shape) -> None:
        if self._shape() != (len(point),):
            raise ModelError(
                f"Polytope: A has shape {np.shape(self.A)} but there are {len(point)} uncertain "
                "entries. Give one column an entry."
            )
        program.nonneg(-point.mapped(self.A) + self.b)


@dataclass(frozen=True, eq=False)
class ConvexSet(Described):
    """The z that meet `constraints(z)`, a list of convex CVXPY constraints.

    The constraints may use helper variables of their own. They are read once for each shape.
    """

    constraints: Callable[[Any], Sequence[Any]]

    def __post_init__(self) -> None:
        if not callable(self.constraints):
            raise ModelError("ConvexSet takes a function, such as `lambda z: [cp.norm(z) <= 1]`.")
        self._keep(_forms={})

    def _constrain(self, program: Program, point: Affine, shape: Shape) -> None:
        forms = self.__dict__["_forms"]
        if shape not in forms:
            forms[shape] = describe_constraints(self.constraints, shape)
        forms[shape].impose(program, point)
