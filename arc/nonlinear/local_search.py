"""Teo's robust local search (2007): collect costly neighbours, and walk away from them all.

Distances are in units of the ball. A constraint that is broken, or nearly, adds its gradient at its
worst point as one more direction to leave; for a linear one that is exact.
"""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from arc.arrays import Array
from arc.errors import ModelError
from arc.nonlinear.explore import Assessment, Explorer, Peak, ascend
from arc.sets.ball import BallRegion

_MOST_ROUNDS = 400
_HISTORY = 4000
_ASCENTS = 4  # along the coordinates with the largest derivatives, besides one from the centre


def _away(rows: Array) -> Array | None:
    """Return the unit direction at the widest angle to all rows; None if they surround the origin."""
    weights = scipy.optimize.nnls(
        np.vstack([rows.T, np.ones(len(rows))]),
        np.eye(rows.shape[1] + 1)[-1],
        maxiter=50 * len(rows),
    )[0]
    nearest = weights @ rows / weights.sum()
    return -nearest / np.linalg.norm(nearest) if np.linalg.norm(nearest) > 5e-3 else None


class _Walk:
    def __init__(self, explorer: Explorer, random: np.random.Generator | None) -> None:
        self.explorer, self.model, self.random = explorer, explorer.model, random
        sets = self.model.sets
        ball, self.unit = sets.geometry.regions[0], sets.geometry.unit[: sets.size]
        if (
            not isinstance(ball, BallRegion)
            or ball.p != 2
            or sets.moving.max() >= len(ball.center)
            or not ball.scale[: sets.size].all()
            or not self.model.worst
        ):
            raise ModelError(
                '"local-search" minimises the worst case over one Ball, given as errors or joint.'
            )
        self.points, self.costs = np.zeros((0, sets.geometry.size)), np.zeros(0)
        self._tops: list[Array] = []

    def place(self, x: Array) -> Array:
        return np.pad(x / self.unit, (0, self.points.shape[1] - len(x)))

    def explore(self, x: Array) -> Assessment:
        cost, visited = self.model.cost, []
        axes = np.eye(self.points.shape[1])
        slope = cost.by_scenario(x, 0 * axes[0], self.random)[0]
        starts = [
            0 * axes[0],
            *(np.sign(slope[k]) * axes[k] / 3 for k in np.argsort(-np.abs(slope))[:_ASCENTS]),
        ]
        edge = self.explorer.edge(cost, x, 16)
        starts += [*edge[np.argsort(-cost.values(x, edge)[:, 0])[:2]], edge[-2], *self._tops]
        peaks = [
            ascend(cost, x, 0, z, self.random, lambda z, value: visited.append((z, value)), 15)
            for z in starts
        ]
        peaks.sort(key=lambda peak: -peak.value)
        self._tops = []
        for peak in peaks:
            self._tops += [peak.z] * (
                len(self._tops) < 6 and all(np.linalg.norm(peak.z - z) > 0.2 for z in self._tops)
            )
        self.points = np.vstack([self.points, [self.place(x) + z for z, _ in visited]])[-_HISTORY:]
        self.costs = np.r_[self.costs, [value for _, value in visited]][-_HISTORY:]
        offsets = self.points - self.place(x)
        top = int(
            np.argmax(np.where(np.linalg.norm(offsets, axis=1) <= 1 + 1e-9, self.costs, -np.inf))
        )
        others = {each: self.explorer.peaks(each, x, False) for each in self.model.conditions}
        return self.explorer.record(
            x, others | {cost: [Peak(0, offsets[top], float(self.costs[top]))]}
        )

    def walls(self, found: Assessment) -> tuple[Array, Array]:
        """Return the unit normal of each limit, and the distance to it; negative if it is broken."""
        model, x, axes = self.model, found.x, np.eye(len(found.x))
        pairs = [
            (each.by_design(x, p.z)[p.component], p.value)
            for each in model.conditions
            for p in found.peaks[each]
        ]
        normals = np.vstack([model.A, axes, -axes, *(normal for normal, _ in pairs)]) * self.unit
        values = np.r_[
            model.A @ x - model.b, x - model.upper, model.lower - x, [value for _, value in pairs]
        ]
        lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        return normals / lengths[:, None], -values / lengths

    def descent(
        self, found: Assessment, walls: Array, band: float, least: float
    ) -> tuple[Array, float] | None:
        """Return a direction away from the neighbours within `band` of the worst, and the step."""
        offsets = (self.points - self.place(found.x))[self.costs >= found.value - band]
        distance, n = np.linalg.norm(offsets, axis=1), len(found.x)
        offsets, distance = offsets[distance > 1e-12], distance[distance > 1e-12]
        inside = near = distance <= 1 + 1e-9
        while (
            inside.any()
            and (way := _away(np.vstack([offsets[near, :n] / distance[near, None], walls])))
            is not None
        ):
            along = offsets[:, :n] @ way
            step = max(
                np.max((along + np.sqrt(np.maximum(along**2 - distance**2 + 1, 0)))[inside]), least
            )
            ahead = (distance <= 1 + step) & ~near
            if not np.any(along[ahead] >= 0):
                return way, step
            near = near | ahead
        return None


def by_local_search(
    explorer: Explorer,
    x: Array,
    tolerance: float,
    report: Callable[[Assessment], None],
    gradient_free: bool = False,
) -> tuple[Assessment, bool]:
    walk, model = _Walk(explorer, explorer.random if gradient_free else None), explorer.model
    least, band, last, own = 0.01, None, np.inf, []
    for _ in range(_MOST_ROUNDS):
        found = walk.explore(x)
        own.append(found)
        report(found)
        normals, room = walk.walls(found)
        if room.min() < 0:
            way = _away(normals[room < least])
            if way is None and (way := _away(normals[room < 0])) is None:
                break
            step = np.max(room[room < 0] / (normals[room < 0] @ way)) + least / 10
        else:
            band = (
                0.2 * (found.value - model.cost.values(x, [0 * found.peaks[model.cost][0].z])[0, 0])
                if band is None
                else band
            )
            floor = 100 * tolerance * max(abs(found.value), 1e-2 * explorer.size[model.cost][0])
            least, last = least * (0.7 if found.value > last else 1.1), found.value
            while (move := walk.descent(found, normals[room < least], band, least)) is None and max(
                band / floor, least / 1e-4
            ) > 1:
                band, least = band / 1.5, least / (1 if band > floor else 2)
            if move is None:
                break
            (way, step), closing = move, normals @ move[0]
            step = min(
                step, 0.95 * np.min(room[closing > 0] / closing[closing > 0], initial=np.inf)
            )
        x = np.clip(x + min(step, 1) * way * walk.unit, model.lower, model.upper)
    # The estimates along the way are lower bounds, so the few best are searched again.
    ranked = sorted(own, key=lambda each: (max(each.excess, 0), each.value))
    again = [
        explorer.assess(each.x, thorough=True) for each in dict.fromkeys([*ranked[:3], own[-1]])
    ]
    return min(again, key=lambda each: (max(each.excess, 0), each.value)), len(own) < _MOST_ROUNDS
