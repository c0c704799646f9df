"""The result of an inventory design."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import arc
from arc.arrays import Array
from designs.inventory import comparison
from designs.inventory.demand import Demand
from systems import Chain
from systems.supply.flows import Flows
from systems.supply.policies import AffinePolicy


@dataclass(frozen=True, eq=False, repr=False)
class InventoryDesign:
    """A policy that keeps every limit and costs at most `value`, for all demand in the set.

    `order_range` and `stock_range` are the guaranteed (least, largest) orders and closing stocks.
    `worst_demand` is the costliest path that was found.
    """

    chain: Chain
    demands: tuple[Demand, ...]
    objective: str
    policy: AffinePolicy
    value: float
    worst_demand: Array
    order_range: tuple[Array, Array]
    stock_range: tuple[Array, Array]
    solution: arc.Solution = field(repr=False)
    sensitivity: float | None = None

    @functools.cached_property
    def flows(self) -> Flows:
        return self.chain.flows(self.demands[0].horizon)

    @property
    def first_orders(self) -> dict[str, float]:
        """What to order now, by stage."""
        orders = np.clip(self.policy.nominal[:, 0], 0, self.flows.capacity[:, 0])
        orders[orders < 1e-7 * self.policy.forecast.max()] = 0
        return dict(zip(self.flows.routes, orders.tolist(), strict=True))

    @property
    def nominal_cost(self) -> float:
        """The cost if demand follows the forecast."""
        return float(self.trial.scenarios["Nominal"].cost)

    @functools.cached_property
    def lower_bound(self) -> float | None:
        """A worst-case cost that no policy can beat; None where no such bound is known."""
        return (
            self.solution.lower_bound()
            if self.objective == "worst-case" and self.sensitivity is None
            else None
        )

    @functools.cached_property
    def trial(self) -> comparison.Trial:
        """The policy's simulated runs."""
        return comparison.trial(self.flows, self.policy, self.demands, self.worst_demand)

    @functools.cached_property
    def rival_trial(self) -> comparison.Trial:
        """The same runs under a tuned echelon base-stock policy."""
        policy = comparison.rival(self.flows, self.demands, self.objective)
        return comparison.trial(self.flows, policy, self.demands, self.worst_demand)

    def plot(self) -> Any:
        """Return a figure of demand, orders and stock, with a selector for the demand path."""
        from designs.inventory.figure import inventory_figure

        return inventory_figure(self)

    def save(self, folder: str | Path) -> dict[str, Path]:
        """Write the policy, the plan and the report into `folder`, and return their paths."""
        from designs.inventory.outputs import save_design

        return save_design(self, Path(folder))

    def __str__(self) -> str:
        from designs.inventory.summary import summary

        return summary(self)

    def __repr__(self) -> str:
        return f"InventoryDesign(value={self.value:.8g}, first_orders={self.first_orders})"
