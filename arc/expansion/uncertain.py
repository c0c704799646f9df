"""Uncertain data as a CVXPY expression."""

from typing import Any, NoReturn

import cvxpy as cp

from arc.arrays import Array, Shape
from arc.errors import ModelError
from arc.sets.base import UncertaintySet, as_shape


class Valueless(cp.Parameter):
    """A parameter that never has a value, so that a plain `cp.Problem` refuses it."""

    @property
    def value(self) -> NoReturn:
        raise ModelError(
            f"{self.name()} depends on uncertain data and has no single value. Solve with "
            "arc.Problem, not cp.Problem; then use solution[...] or solution.worst_case(...)."
        )

    @value.setter
    def value(self, _: Any) -> NoReturn:
        raise ModelError(f"{self.name()} cannot be given a value. For one point, use Box(v, v).")


class Uncertain(Valueless):
    """Data of the given shape that may take any value in `set`.

    Examples
    --------
    >>> import arc
    >>> arc.Uncertain(2, arc.Box([8, 9], [12, 13]), name="demand").nominal
    array([10., 11.])
    """

    def __init__(self, shape: int | Shape, set: UncertaintySet, name: str | None = None) -> None:
        if not isinstance(set, UncertaintySet):
            raise ModelError(f"Uncertain needs a set such as arc.Box(0, 1), not {type(set)}.")
        super().__init__(as_shape(shape), name=name)
        if name is None:
            self._name = f"uncertain{self.id}"
        self.set = set
        try:
            self.region = set._region(self.shape)
        except ModelError as error:
            raise ModelError(f'Uncertain "{self.name()}": {error}') from None

    @property
    def nominal(self) -> Array:
        """The set's nominal point."""
        return self.region.center.reshape(self.shape).copy()

    def __repr__(self) -> str:
        return f"Uncertain({self.shape}, {type(self.set).__name__}, name={self.name()!r})"
