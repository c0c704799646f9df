"""The serial supply chain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from systems.checks import Array, InputError, per_period, whole
from systems.linear_system import LinearSystem
from systems.supply.flows import Flows
from systems.supply.stage import Stage

MOST_STAGES = 200
MOST_PERIODS = 1000


@dataclass(frozen=True)
class Chain:
    """Stages in a line. The first faces the customer, and the last has an unlimited source.

        stock[j, t+1] = stock[j, t] + order[j, t - lead_time[j]] - out[j, t]

    where `out` is demand at the first stage, and the order of the stage before at the others.
    """

    stages: Sequence[Stage]

    def __post_init__(self) -> None:
        stages = self.__dict__["stages"] = tuple(self.stages)
        if not stages or not all(isinstance(stage, Stage) for stage in stages):
            raise InputError("A chain needs a list of one or more stages.")
        whole(len(stages), "The number of stages", 1, MOST_STAGES)
        names = [stage.name for stage in stages]
        for index, stage in enumerate(stages):
            if stage.name in names[:index]:
                raise InputError(f'Two stages are named "{stage.name}". Give each its own name.')
            if index and (stage.backlog_cost is not None or stage.initial_stock < 0):
                raise InputError(
                    f"{stage.place}: only the stage that faces the customer can have a backlog. "
                    "Remove backlog_cost and any negative initial_stock."
                )

    def scaled(self, factor: float) -> Chain:
        """Return the chain with every quantity of goods multiplied by `factor`."""
        return replace(self, stages=[stage.scaled(factor) for stage in self.stages])

    def flows(self, horizon: int) -> Flows:
        horizon = whole(horizon, "horizon", 1, MOST_PERIODS)
        stages, count = self.stages, len(self.stages)

        def table(parts: Sequence[Any], name: str, default: Any) -> Array:
            defaults = np.broadcast_to(default, len(parts))
            rows = [
                per_period(
                    fallback if getattr(part, name) is None else getattr(part, name),
                    horizon,
                    f"{part.place}: {name}",
                )
                for part, fallback in zip(parts, defaults, strict=True)
            ]
            return np.array(rows).reshape(len(parts), horizon)

        floors = [0.0 if stage.backlog_cost is None else -np.inf for stage in stages]
        low, high = table(stages, "min_stock", floors), table(stages, "max_stock", np.inf)
        if np.any(low > high):
            stage, period = np.argwhere(low > high)[0]
            raise InputError(
                f"{stages[stage].place}: min_stock is above max_stock in period {period + 1}."
            )
        names = tuple(stage.name for stage in stages)
        return Flows(
            stages=names,
            initial_stock=np.array([stage.initial_stock for stage in stages]),
            arrivals=np.array([np.pad(s.pipeline, (0, horizon))[:horizon] for s in stages]),
            under_way=np.array([sum(stage.pipeline) for stage in stages], dtype=float),
            holding_cost=table(stages, "holding_cost", 0.0),
            backlog_cost=table(stages, "backlog_cost", 0.0),
            min_stock=low,
            max_stock=high,
            customers=np.array([0]),
            routes=names,
            target=np.arange(count),
            draws=np.eye(count, k=-1),
            lead_time=np.array([stage.lead_time for stage in stages]),
            order_cost=table(stages, "order_cost", 0.0),
            capacity=table(stages, "capacity", np.inf),
            total_capacity=table(stages, "total_capacity", np.inf)[:, 0],
            shared=(),
            shares=np.zeros((0, count)),
            shared_capacity=np.zeros((0, horizon)),
        )

    @property
    def stock_states(self) -> list[int]:
        """Where each stage's stock is in the state of `to_system()`."""
        return np.cumsum([0, *(1 + stage.lead_time for stage in self.stages[:-1])]).tolist()

    @property
    def initial_state(self) -> Array:
        return np.concatenate([(stage.initial_stock, *stage.pipeline) for stage in self.stages])

    def to_system(self) -> LinearSystem:
        """Return the plant from orders and demand to the state, which is measured.

        Each stage has its stock, followed by its orders under way with the next to arrive first.
        """
        size, stocks = len(self.initial_state), np.array(self.stock_states)
        A, B = np.zeros((size, size)), np.zeros((size, len(stocks)))
        A[stocks, stocks] = 1
        B[stocks] = -np.eye(len(stocks), k=-1)
        for index, (start, stage) in enumerate(zip(stocks, self.stages, strict=True)):
            slots = start + np.arange(stage.lead_time)
            A[slots, slots + 1] = 1
            B[start + stage.lead_time, index] = 1
        return LinearSystem(A, B, -np.eye(size)[:, :1])
