"""The result of a finite-horizon design."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import arc
from designs.reports import charts


@dataclass(frozen=True, eq=False)
class FiniteDesign:
    """A controller with the guaranteed `value` of the objective.

    `x` and `u` are the closed loop's states and controls, for use with `solution`.
    """

    value: float
    controller: Any
    solution: arc.Solution
    x: Any = field(repr=False)
    u: Any = field(repr=False)

    def __str__(self) -> str:
        return f"Control law over {self.u.shape[1]} periods\n{self.solution}"

    def plot(self) -> Any:
        """Return a figure of each state and control: its envelope, nominal and worst-case paths."""
        worst = self.solution.worst_case().scenario
        panels = [
            (name, e, i) for name, e in (("x", self.x), ("u", self.u)) for i in range(e.shape[0])
        ]
        figure, cells = charts.grid([f"{name}[{i}]" for name, _, i in panels], columns=3)
        for (_, signal, i), cell in zip(panels, cells, strict=True):
            time, row = np.arange(signal.shape[1]), signal[i]
            charts.band(figure, cell, time, *self.solution.envelope(row), "guaranteed envelope")
            charts.line(figure, cell, time, self.solution.evaluate(row), "nominal", charts.BLUE)
            charts.line(
                figure, cell, time, self.solution.evaluate(row, worst), "worst case", charts.RED
            )
        return figure
