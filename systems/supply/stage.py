"""A place that holds stock."""

from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from systems.checks import InputError, numbers, whole

MOST_LEAD_TIME = 1000
_QUANTITIES = ("capacity", "total_capacity", "max_stock", "min_stock", "initial_stock", "pipeline")


class Checked:
    """Validation common to the parts of a chain."""

    name: str

    @property
    def place(self) -> str:
        return f'{type(self).__name__.lower()} "{self.name}"'

    def _check_numbers(self, *names: str, signed: bool = False, single: bool = False) -> None:
        """Store each field as a float, or a tuple of them for one entry a period."""
        for name in names:
            if getattr(self, name) is None:
                continue
            what = f"{self.place}: {name}"
            value = numbers(
                getattr(self, name), what, infinite=name.endswith(("capacity", "max_stock"))
            )
            if value.ndim > (not single):
                raise InputError(f"{what} must be one number{'' if single else ' or a flat list'}.")
            if not signed and np.any(value < 0):
                raise InputError(f"{what} is negative ({value.min():g}). Give 0 or more.")
            self.__dict__[name] = tuple(value.tolist()) if value.ndim else float(value)

    def _check_supply(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(
                f"A {type(self).__name__.lower()} needs a name in text; got {self.name!r}."
            )
        own = self.__dict__
        own["lead_time"] = whole(own["lead_time"], f"{self.place}: lead_time", 0, MOST_LEAD_TIME)
        own["pipeline"] = 0.0 if own["pipeline"] is None else own["pipeline"]
        self._check_numbers("order_cost", "capacity", "pipeline")
        self._check_numbers("total_capacity", single=True)
        if isinstance(own["pipeline"], float):
            own["pipeline"] = (own["pipeline"],) * own["lead_time"]
        if len(own["pipeline"]) != own["lead_time"]:
            raise InputError(
                f"{self.place}: pipeline has {len(own['pipeline'])} entries but lead_time is "
                f"{own['lead_time']}. Give one entry a period."
            )

    def scaled(self, factor: float) -> Self:
        """Return a copy with every quantity of goods multiplied by `factor`."""
        this: Any = self
        given = {f.name: getattr(self, f.name) for f in fields(this) if f.name in _QUANTITIES}
        return replace(
            this, **{k: np.multiply(v, factor) for k, v in given.items() if v is not None}
        )


@dataclass(frozen=True)
class Stage(Checked):
    """A place that holds stock and orders more.

    Costs and limits are each a number, or a list with one entry a period. Costs are per unit;
    holding and backlog are charged on the stock at the end of each period.

    Attributes
    ----------
    lead_time
        Periods from an order to its arrival. With 0 it serves the same period's demand.
    backlog_cost
        Only for a stage that faces customers. Left out, backlog is forbidden.
    capacity, total_capacity
        The most that can be ordered in a period, and over the whole horizon.
    initial_stock
        Negative for an initial backlog.
    pipeline
        The orders under way, the next to arrive first.
    """

    name: str
    lead_time: int = 0
    _: KW_ONLY
    holding_cost: Any = 0.0
    backlog_cost: Any = None
    order_cost: Any = 0.0
    capacity: Any = None
    total_capacity: float | None = None
    min_stock: Any = None
    max_stock: Any = None
    initial_stock: float = 0.0
    pipeline: Any = None

    def __post_init__(self) -> None:
        self._check_supply()
        self._check_numbers("holding_cost", "backlog_cost", "max_stock")
        self._check_numbers("min_stock", signed=True)
        self._check_numbers("initial_stock", signed=True, single=True)
        if self.backlog_cost is None and np.any(np.less(self.min_stock or 0, 0)):
            raise InputError(
                f"{self.place}: a negative min_stock allows backlog. Give a backlog_cost."
            )
