"""The errors that the package raises."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


class ArcError(Exception):
    """Base class of every error raised on purpose."""


class ModelError(ArcError, ValueError):
    """The model or its data is malformed."""


class IntractableError(ArcError):
    """The model is meaningful but has no counterpart that can be solved."""


class UnboundedError(ArcError):
    """The objective can be improved without limit."""


class SolverError(ArcError):
    """No solver returned an answer that passed verification."""


@dataclass(frozen=True)
class Conflict:
    """One of the constraints that cannot hold together.

    `index` is its place in the problem's list. `entries` are flat, row-major positions in it,
    the one that matters most first.
    """

    index: int
    name: str
    entries: tuple[int, ...]


class InfeasibleError(ArcError):
    """No decision meets every constraint over the whole set.

    Attributes
    ----------
    conflicts
        The constraints that cannot hold together.
    scenario
        A value of each `Uncertain` at which the conflict shows.
    fraction
        The largest feasible share of the sets, shrunk about their nominal points. It is 0 when
        even the nominal problem is infeasible, and None when it could not be found.
    """

    def __init__(
        self,
        message: str,
        conflicts: tuple[Conflict, ...] = (),
        scenario: Mapping[Any, Any] | None = None,
        fraction: float | None = None,
    ) -> None:
        super().__init__(message)
        self.conflicts = conflicts
        self.scenario = scenario or {}
        self.fraction = fraction
