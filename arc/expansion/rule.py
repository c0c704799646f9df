"""Affine decision rules as CVXPY expressions."""

from typing import Any

import cvxpy as cp

from arc.arrays import Shape
from arc.expansion.observation import observations
from arc.expansion.uncertain import Valueless
from arc.sets.base import as_shape


class Rule(cp.Variable):
    """A decision that is an affine function of what it observes.

    Parameters
    ----------
    shape
        The decision's shape. For `arc.past`, the last axis is time.
    observes
        An `Uncertain`, a slice or other affine expression of one, `arc.past(...)`, a pair
        `(uncertain, mask)` whose mask has shape `shape + uncertain.shape`, or a list of those.
    """

    def __init__(
        self, shape: int | Shape = (), observes: Any = None, name: str | None = None
    ) -> None:
        super().__init__(as_shape(shape), name=name)
        if name is None:
            self._name = f"rule{self.id}"
        self.observations = observations(observes, self.shape)
        self.at_nominal = cp.Variable(self.shape, name=f"nominal({self.name()})")
        self._guard = Valueless(name=self.name())

    def parameters(self) -> list[Any]:
        return [self._guard]

    def __repr__(self) -> str:
        return f"Rule({self.shape}, name={self.name()!r})"
