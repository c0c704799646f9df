"""Run an ordering policy on a supply chain, cutting orders to what is physically possible."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from systems.checks import Array, InputError, numbers
from systems.supply.chain import Chain
from systems.supply.flows import Flows


@dataclass(frozen=True, eq=False)
class Situation:
    """What is known when a period's orders are due. Each array has a row for each path."""

    period: int
    demand: Array
    stock: Array
    under_way: Array
    shortfall: Array
    orders: Array


class OrderingPolicy(Protocol):
    def wanted(self, situation: Situation) -> Array:
        """Return the orders asked for, (paths, routes)."""


@dataclass(frozen=True, eq=False)
class ChainRun:
    """Arrays of shape (stages or routes, time), after any batch axes. `stock` is closing stock.

    `clipped` is what each order was cut by (negative where it was raised to zero), and `breach`
    how far stock lies outside its limits.
    """

    flows: Flows
    demand: Array
    orders: Array
    stock: Array
    clipped: Array
    breach: Array

    @property
    def cost(self) -> Array:
        """The total cost of each path."""
        return self.flows.cost(self.orders, self.stock).sum(axis=-1)

    @property
    def fill_rate(self) -> float:
        """The share of all demand that was served from stock in its own period."""
        asked = np.maximum(self.demand, 0)
        late = np.clip(-self.stock[..., self.flows.customers, :], 0, asked)
        return float(1 - late.sum() / asked.sum()) if asked.any() else 1.0

    @property
    def bullwhip(self) -> float:
        """The variance of the orders to outside sources over that of demand; NaN if it has none.

        In a batch the variances are across paths, so they measure the reaction to surprises and
        leave out planned seasons. For a single path they are over time.
        """
        outside = self.orders[..., ~self.flows.draws.any(axis=0), :].sum(axis=-2)
        orders, demand = (
            np.reshape(x, (-1, x.shape[-1])) for x in (outside, self.demand.sum(axis=-2))
        )
        axis = 0 if len(demand) > 1 else 1
        spread = demand.var(axis=axis).sum()
        varies = spread > 1e-20 * np.square(demand).sum()
        return float(orders.var(axis=axis).sum() / spread) if varies else float("nan")


def simulate_chain(chain: Chain | Flows, policy: OrderingPolicy, demand: Any) -> ChainRun:
    """Simulate `policy` against `demand`: (time,), or (paths, time) for a batch.

    Where several stages face customers, or with `Flows`, an axis for them comes before time.
    """
    paths = numbers(demand, "demand")
    if not paths.ndim:
        raise InputError("demand must have one entry a period.")
    flows = chain if isinstance(chain, Flows) else chain.flows(paths.shape[-1])
    shape = (len(flows.customers), flows.horizon)
    if shape[0] == 1 and paths.ndim < 3 and chain is not flows:
        paths = paths[..., None, :]
    if paths.shape[-2:] != shape:
        raise InputError(f"demand has shape {np.shape(demand)} but must end in {shape}.")
    batch, flat = paths.shape[:-2], paths.reshape(-1, *shape)
    count, routes, horizon = len(flat), len(flows.routes), flows.horizon
    orders, clipped = np.zeros((2, count, routes, horizon))
    closing = np.zeros((count, len(flows.stages), horizon))
    due = np.zeros((horizon + 1, count, len(flows.stages)))
    due[:-1] += flows.arrivals.T[:, None]
    stock, under_way = (np.tile(v, (count, 1)) for v in (flows.initial_stock, flows.under_way))
    left, shortfall = np.tile(flows.total_capacity, (count, 1)), np.zeros((count, routes))
    depth = flows.depth[flows.target]
    # Upstream routes go first: what they deliver at once can be passed on in the same period.
    levels = [np.flatnonzero(depth == level) for level in np.unique(depth)[::-1]]
    for t in range(horizon):
        wanted = policy.wanted(
            Situation(t, flat[..., :t], stock, under_way, shortfall, orders[..., :t])
        )
        placed = np.clip(
            flows.in_packs(wanted, down=False), 0, np.minimum(flows.capacity[:, t], left)
        )
        placed *= _rationed(placed, flows.shares, flows.shared_capacity[:, t])
        stock, under_way = stock + due[t], under_way - due[t]
        for level in levels:
            placed[:, level] *= _rationed(placed[:, level], flows.draws[:, level], stock)
            placed[:, level] = flows.in_packs(placed)[:, level]
            stock -= placed[:, level] @ flows.draws[:, level].T
            for route in level:
                stage, lead = flows.target[route], flows.lead_time[route]
                (under_way if lead else stock)[:, stage] += placed[:, route]
                if lead:
                    due[min(t + lead, horizon), :, stage] += placed[:, route]
        stock[:, flows.customers] -= flat[..., t]
        left, shortfall = np.maximum(left - placed, 0), wanted - placed
        orders[..., t], clipped[..., t], closing[..., t] = placed, shortfall, stock
    breach = np.maximum(np.maximum(flows.min_stock - closing, closing - flows.max_stock), 0)
    noise = 1e-6 * max(np.abs(flat).max(), np.abs(closing).max())
    clipped[np.abs(clipped) <= noise + flows.pack_size[:, None] / 2], breach[breach <= noise] = 0, 0
    parts = (part.reshape(*batch, -1, horizon) for part in (orders, closing, clipped, breach))
    return ChainRun(flows, paths, *parts)


def _rationed(orders: Array, uses: Array, available: Array) -> Array | float:
    """Return the share of each order that can be met when scarce resources are split pro rata."""
    asked = orders @ uses.T
    short = (asked > available) & (asked > 0)
    if not short.any():
        return 1.0
    share = np.divide(np.maximum(available, 0), asked, out=np.ones(asked.shape), where=short)
    return np.min(np.where(uses > 0, share[..., None], 1.0), axis=-2)
