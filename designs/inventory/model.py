"""A supply chain as a robust problem.

The purified outputs of a chain are its past demands, which reveal the past innovations. So orders
are affine rules of those, and stocks are running sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy import stats

import arc
from arc.arrays import Array
from arc.expansion.atoms import Supremum, Terms
from arc.sets.box import BoxRegion
from arc.sets.ellipsoid import EllipsoidRegion
from arc.sets.lifted import hinges
from arc.sets.region import Region
from designs.inventory.demand import Demand
from systems.supply.flows import Flows

# Tangents, evenly spaced in standard deviations, to the expected backlog of a normal stock.
_TANGENTS = np.linspace(-3.5, 3.5, 29)


@dataclass(frozen=True, eq=False)
class Limit:
    """A constraint whose entry [i, t] holds `key` of names[i] at values[i, t]."""

    key: str
    names: Sequence[str]
    values: Array
    constraint: Any


class ChainModel:
    """`extra` is added to each route's capacity in every period."""

    def __init__(
        self,
        flows: Flows,
        demands: Sequence[Demand],
        extra: Any = 0.0,
        breakpoints: Any = (),
    ) -> None:
        self.flows, self.demands, horizon = flows, demands, flows.horizon
        self.innovations = [
            arc.Uncertain(horizon, each.set, name="innovations") for each in demands
        ]
        pairs = list(zip(demands, self.innovations, strict=True))
        self.demand = cp.vstack(
            [each.forecast + sp.csr_array(each.response) @ e for each, e in pairs]
        )
        # An innovation that moves no demand is never seen.
        earlier = np.tri(horizon, k=-1, dtype=bool)
        observes = [(e, earlier & (each.response.diagonal() > 0)) for each, e in pairs]
        self.orders = arc.Rule(
            (len(flows.routes), horizon), observes, name="orders", breakpoints=breakpoints
        )
        arriving = cp.vstack(
            [
                sp.eye_array(horizon, k=-min(int(lead), horizon), format="csr") @ self.orders[route]
                for route, lead in enumerate(flows.lead_time)
            ]
        )
        serves = np.arange(len(flows.stages))[:, None] == flows.customers
        change = (
            flows.arrivals
            + flows.delivers @ arriving
            - flows.draws @ self.orders
            - 1.0 * serves @ self.demand
        )
        self.stock = flows.initial_stock[:, None] + cp.cumsum(change, axis=1)
        # Where stock may be negative, its cost bends at zero.
        self._bends = flows.min_stock.min(axis=1) < 0
        total = flows.total_capacity[:, None]
        self.limits = [
            Limit("min_stock", flows.stages, flows.min_stock, self.stock >= flows.min_stock),
            Limit("max_stock", flows.stages, flows.max_stock, self.stock <= flows.max_stock),
            Limit("capacity", flows.routes, flows.capacity, self.orders - extra <= flows.capacity),
            Limit(
                "total_capacity",
                flows.routes,
                total,
                cp.sum(self.orders, axis=1, keepdims=True) <= total,
            ),
            Limit("orders", flows.routes, 0 * flows.order_cost, self.orders >= 0),
        ]
        self.helpers: list[Any] = []
        if flows.shared:
            shared = flows.shares @ self.orders <= flows.shared_capacity
            self.limits.append(Limit("capacity", flows.shared, flows.shared_capacity, shared))

    @property
    def constraints(self) -> list[Any]:
        return [limit.constraint for limit in self.limits] + self.helpers

    def bound_growth(self, rate: float) -> None:
        """Let no limit be broken by more than `rate` times the total demand outside the set."""
        for demand, innovations in zip(self.demands, self.innovations, strict=True):
            if not demand.response.diagonal().all():
                raise arc.ModelError("sensitivity needs a deviation above zero in every period.")
            moves = demand.revealing.toarray().T
            unit = arc.Scenarios(np.vstack([moves, -moves]))
            for limit in self.limits:
                if (given := np.isfinite(limit.values)).any():
                    body = limit.constraint.expr[given]
                    self.helpers.append(arc.sensitivity(body, innovations, unit) <= rate)

    def _mean(self, expression: Any) -> Any:
        if not len(self.orders.breakpoints):
            return arc.nominal(expression)
        return Supremum(
            expression,
            Terms(
                {
                    e: self._moments(d)[0]
                    for d, e in zip(self.demands, self.innovations, strict=True)
                }
            ),
        )

    def _moments(self, demand: Demand) -> tuple[Region, Region]:
        """Return the mean of all that orders depend on, and a one-sigma ellipsoid about zero."""
        shares, horizon = (np.arange(2000) + 0.5) / 2000, self.flows.horizon
        draws = stats.norm.ppf(shares) if demand.normal else 2 * shares - 1
        features = np.vstack([draws, hinges(draws / demand.radius, self.orders.breakpoints)])
        mean, root = (
            np.repeat(features.mean(axis=1), horizon),
            np.linalg.cholesky(np.atleast_2d(np.cov(features))),
        )
        return BoxRegion(mean, 0 * mean), EllipsoidRegion(0 * mean, np.kron(root, np.eye(horizon)))

    def cost(self, orders: Any, stock: Any) -> Any:
        """Return the total cost of the given orders and stock."""
        flows, bends = self.flows, self._bends
        total = cp.sum(cp.multiply(flows.order_cost, orders))
        total += cp.sum(cp.multiply(flows.holding_cost * ~bends[:, None], stock))
        if bends.any():
            holding = cp.multiply(flows.holding_cost[bends], stock[bends])
            total += cp.sum(
                cp.maximum(holding, cp.multiply(-flows.backlog_cost[bends], stock[bends]))
            )
        return total

    def expected_cost(self) -> Any:
        """Return the expected cost, with each stock taken as normal.

        For mean m and deviation s, E[backlog] is the largest of pdf(k) s - cdf(-k) m over all k.
        """
        flows, bends = self.flows, self._bends
        linear = cp.sum(cp.multiply(flows.order_cost, self.orders)) + cp.sum(
            cp.multiply(flows.holding_cost, self.stock)
        )
        total = self._mean(linear)
        if not bends.any():
            return total
        stock = self.stock[bends]
        short, parts = self._mean(-stock), []
        spreads = {
            e: self._moments(d)[1] for d, e in zip(self.demands, self.innovations, strict=True)
        }
        for own in self.innovations:
            regions = {
                e: r if e is own else BoxRegion(r.center, 0 * r.scale) for e, r in spreads.items()
            }
            parts.append(Supremum(stock - arc.nominal(stock), Terms(regions)))
        deviation = parts[0]
        if len(parts) > 1:
            sizes = [cp.Variable(stock.shape) for _ in parts]
            self.helpers = [size >= part for size, part in zip(sizes, parts, strict=True)]
            deviation = cp.norm(cp.vstack([cp.vec(size, order="C") for size in sizes]), axis=0)
            deviation = cp.reshape(deviation, stock.shape, order="C")
        tangents = [stats.norm.pdf(k) * deviation + stats.norm.sf(k) * short for k in _TANGENTS]
        rates = flows.holding_cost[bends] + flows.backlog_cost[bends]
        return total + cp.sum(cp.multiply(rates, cp.maximum(0, short, *tangents)))
