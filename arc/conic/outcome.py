"""What a solver is asked, and what it answers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from arc.arrays import Array
from arc.conic.program import Cones, Program
from arc.conic.scaling import Scaled

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "timeout", "failed"]


@dataclass(frozen=True)
class Settings:
    solver: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    deadline: float = math.inf
    progress: Callable[[str], None] | None = None
    tolerance: float = 1e-9

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def report(self, message: str) -> None:
        if self.progress:
            self.progress(message)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's answer in the program's own units.

    `bound` is the solver's lower bound on the objective, `unit` the natural size of each column,
    `duals` the multipliers of each group of cones, and `linked` the values of CVXPY variables.
    """

    status: Status
    solver: str
    detail: str = ""
    x: Array = field(default_factory=lambda: np.zeros(0))
    unit: Array = field(default_factory=lambda: np.zeros(0))
    value: float = math.nan
    bound: float = math.nan
    duals: Mapping[Cones, Array] = field(default_factory=dict)
    linked: Mapping[int, Array] = field(default_factory=dict)

    @property
    def solved(self) -> bool:
        return len(self.x) > 0


def unscaled(
    program: Program, data: Scaled, y: Array, multipliers: Array | None, gap: float
) -> dict[str, Any]:
    """Return the numeric fields of an `Outcome` from a solution of the scaled program."""
    x, unit = np.zeros(program.width), np.zeros(program.width)
    x[0] = unit[0] = 1.0
    x[data.used], unit[data.used] = y * data.unit, data.unit
    duals = {}
    if multipliers is not None:
        ends = np.cumsum([len(cones.body) for cones in program.cones])
        parts = np.split(multipliers * data.row_factor * data.cost_unit, ends)
        duals = dict(zip(program.cones, parts, strict=False))
    value = float(program.objective.at(x)[0])
    bound = value - abs(gap) * data.cost_unit
    return {"x": x, "unit": unit, "value": value, "bound": bound, "duals": duals}
