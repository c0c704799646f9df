"""What a search returns, or raises."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from arc.arrays import Array
from arc.errors import ArcError, InfeasibleError


@dataclass(frozen=True, eq=False)
class Scenario:
    """The error in x and the parameters at which a function takes its largest `value` found."""

    error: Array
    parameters: Array
    value: float


@dataclass(frozen=True, eq=False)
class Step:
    x: Array
    value: float
    violation: float


@dataclass(frozen=True, eq=False)
class Result:
    """A design, with the worst cases that a search of the sets found for it.

    Both the design and its worst cases are `local`: a better design, or a worse case, may exist.
    `scenarios` has the keys "cost", "variation" and each constraint's index. `converged` is false
    if a limit ended the search, and `repaired` true if the method's own answer was not robust.
    """

    x: Array
    value: float
    violation: float
    method: str
    evaluations: int
    converged: bool
    repaired: bool
    scenarios: Mapping[str | int, Scenario] = field(repr=False)
    history: tuple[Step, ...] = field(repr=False)
    local: bool = True

    def __str__(self) -> str:
        remarks = [" Its own answer was not robust, and was repaired."] * self.repaired
        remarks += [" It was stopped by a limit; this is the best point so far."] * (
            not self.converged
        )
        return (
            f"Value {self.value:.7g}, largest violation {self.violation:.2g}, at x = {self.x}.\n"
            f"Method {self.method}, {self.evaluations:,} evaluations.{''.join(remarks)}\n"
            "The result is local: the design and its worst cases were found by search."
        )


class EvaluationError(ArcError):
    """A function raised or gave no finite number at `point`. `best` is the result so far, or None."""

    def __init__(
        self, message: str, point: Array | None = None, best: Result | None = None
    ) -> None:
        super().__init__(message)
        self.point, self.best = point, best


class NoRobustPointError(InfeasibleError):
    """The search ended with no robust point. `best` is the least infeasible result, at `point`."""

    def __init__(self, message: str, best: Result | None = None) -> None:
        super().__init__(message)
        self.best, self.point = best, best.x if best else None
