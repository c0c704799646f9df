"""A supply chain over a horizon, as the arrays that design and simulation both use."""

import functools
from dataclasses import dataclass

import numpy as np

from systems.checks import Array


@dataclass(frozen=True, eq=False)
class Flows:
    """Stages hold stock, and routes carry orders to them.

    An order on route r takes draws[:, r] a unit from the stocks when it is placed, and reaches
    stage target[r] lead_time[r] periods later. Demand row k leaves stage customers[k].
    Per-period arrays are (stages, time) or (routes, time); `shares @ orders <= shared_capacity`.
    A `pack_size` of 0 means any quantity.
    """

    stages: tuple[str, ...]
    initial_stock: Array
    arrivals: Array
    under_way: Array
    holding_cost: Array
    backlog_cost: Array
    min_stock: Array
    max_stock: Array
    customers: Array
    routes: tuple[str, ...]
    target: Array
    draws: Array
    lead_time: Array
    order_cost: Array
    capacity: Array
    total_capacity: Array
    pack_size: Array
    shared: tuple[str, ...]
    shares: Array
    shared_capacity: Array

    @property
    def horizon(self) -> int:
        return int(self.arrivals.shape[1])

    @functools.cached_property
    def delivers(self) -> Array:
        """The (stages, routes) matrix with a 1 where a route ends."""
        return (np.arange(len(self.stages))[:, None] == self.target).astype(float)

    @functools.cached_property
    def depth(self) -> Array:
        """For each stage, the number of routes on the longest way to a stage that supplies none."""
        depth = np.zeros(len(self.stages), dtype=int)
        for _ in self.stages:
            depth = np.max((self.draws > 0) * (depth[self.target] + 1), axis=1)
        return depth

    def in_packs(self, quantities: Array, down: bool = True) -> Array:
        """Round quantities, whose last axis is for the routes, down or to the nearest whole pack."""
        if not self.pack_size.any():
            return quantities
        size = np.where(self.pack_size > 0, self.pack_size, 1.0)
        packs = np.floor(quantities / size + (1e-6 if down else 0.5))
        return np.where(self.pack_size > 0, packs * size, quantities)

    def cost(self, orders: Array, stock: Array) -> Array:
        """Return the cost of each period, from its orders and closing stock."""
        held = self.holding_cost * np.maximum(stock, 0) + self.backlog_cost * np.maximum(-stock, 0)
        return np.sum(self.order_cost * orders, axis=-2) + np.sum(held, axis=-2)
