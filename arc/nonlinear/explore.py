"""Search the sets for the worst case of a design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arc.arrays import Array
from arc.nonlinear.model import Condition, Model
from arc.sets.ball import BallRegion
from arc.sets.box import BoxRegion
from arc.sets.geometry import Geometry

_MOST_AXES = 300
_MOST_VERTICES = 64  # tried in an ordinary search; a thorough one tries 16 times as many


@dataclass(frozen=True, eq=False)
class Peak:
    """A local maximum of one value of a condition."""

    component: int
    z: Array
    value: float


@dataclass(frozen=True, eq=False)
class Assessment:
    """A design with the peaks found for its cost and each condition, the highest first."""

    x: Array
    value: float
    peaks: dict[Condition, list[Peak]]
    violation: float
    excess: float  # the violation in units of each condition's size


def _projected(geometry: Geometry, z: Array) -> Array | None:
    """Return the nearest point of boxes and balls; None for other sets."""
    z = z.copy()
    for region, part in geometry.parts():
        if isinstance(region, BoxRegion):
            z[part] = np.clip(z[part], -1, 1) * (region.scale > 0)
        elif isinstance(region, BallRegion) and region.p == 2:
            z[part] /= max(np.linalg.norm(z[part]), 1)
        else:
            return None
    return z


def ascend(
    condition: Condition,
    x: Array,
    component: int,
    z: Array,
    random: np.random.Generator | None = None,
    visit: Callable[[Array, float], None] = lambda z, value: None,
    steps: int = 60,
) -> Peak:
    """Climb by projected gradients with spectral steps, or by Frank and Wolfe's method."""
    geometry, length, last = condition.sets.geometry, None, None
    value, failures = condition.values(x, [z])[0, component], 0
    visit(z, value)
    for _ in range(steps if len(condition.sets.moving) else 0):
        slope = condition.by_scenario(x, z, random)[component]
        if not slope.any():
            break
        if last is not None and random is None:
            bend = (z - last[0]) @ (last[1] - slope)
            length = (z - last[0]) @ (z - last[0]) / bend if bend > 0 else np.inf
        size = np.abs(slope).max()
        target = _projected(geometry, z + min(length or 0.3 / size, 1e9 / size) * slope)
        way = (geometry.argmax(slope[None])[0] if target is None else target) - z
        moved = False
        for share in 0.3 ** np.arange(8 if np.abs(way).max() > 1e-6 else 0):
            reached = condition.values(x, [z + share * way])[0, component]
            visit(z + share * way, reached)
            if moved := reached > value:
                gain, last, z, value = reached - value, (z, slope), z + share * way, reached
                moved = gain > 1e-10 * size
                break
        failures = 0 if moved else failures + 1
        if failures > (3 if random else 0):
            break
    return Peak(component, z, float(value))


class Explorer:
    """Assesses designs, starting each search also from the peaks that it found last."""

    def __init__(self, model: Model, x: Array, random: np.random.Generator) -> None:
        self.model, self.random = model, random
        self.seen: list[Assessment] = []
        self._last: dict[Condition, list[Peak]] = {}
        zero = np.zeros(model.sets.geometry.size)
        self.size = {}
        for each in (model.cost, *model.conditions):
            size = np.linalg.norm(each.by_design(x, zero) * model.scale, axis=1) + 0.1 * np.abs(
                each.values(x, [zero])[0]
            )
            self.size[each] = np.where(size > 0, size, 1.0)
        self.row_size = np.maximum(np.linalg.norm(model.A * model.scale, axis=1), 1e-300)

    def edge(self, condition: Condition, x: Array, count: int) -> Array:
        """Return points on the sets' boundary: each axis's ends, and `count` in random directions.

        In many dimensions a random direction hardly moves the few entries that matter, so every
        other one is weighted by how much each entry changes the condition on its own.
        """
        geometry, moving = self.model.sets.geometry, self.model.sets.moving
        ways = self.random.normal(size=(count, geometry.size))
        if geometry.size > _MOST_AXES:
            return geometry.argmax(ways)
        axes = np.eye(geometry.size)[moving]
        ends = geometry.argmax(np.vstack([axes, -axes]))
        change = condition.values(x, ends) - condition.values(x, [0 * ways[0]])
        effect = np.abs(change / self.size[condition]).max(axis=1).reshape(2, -1).max(axis=0)
        ways[::2] *= (effect + 1e-12) @ axes
        return np.vstack([ends, geometry.argmax(ways)])

    def peaks(self, condition: Condition, x: Array, thorough: bool) -> list[Peak]:
        sets, geometry = self.model.sets, self.model.sets.geometry
        zero, effort = np.zeros((1, geometry.size)), 4 if thorough else 1
        points = zero
        if len(sets.moving):
            count = effort * min(4 + 2 * len(sets.moving), 32) if geometry.size < 1000 else 1
            corners = geometry.vertices(sets.moving, _MOST_VERTICES * effort**2)
            edge = self.edge(condition, x, count) if corners is None else corners
            earlier = [peak.z for peak in self._last.get(condition, [])[:40]]
            tangent = geometry.argmax(condition.by_scenario(x, zero[0]))
            points = np.vstack(
                [zero, tangent, *earlier, edge, geometry.sample(self.random, (count + 1) // 2)]
            )
        values, found = condition.values(x, points), []
        for component, column in enumerate(values.T):
            order = np.argsort(-column, kind="stable")
            # A value that is far below zero on all these points cannot matter.
            if condition is not self.model.cost and column.max() + np.ptp(column) < 0:
                found.append(Peak(component, points[order[0]], float(column.max())))
                continue
            starts: list[Array] = []
            for z in points[order]:
                if len(starts) < (1 if values.shape[1] > 8 else 3) * (1 + thorough) and all(
                    np.abs(z - s).max() > 0.4 for s in starts
                ):
                    starts.append(z)
            found += [ascend(condition, x, component, z) for z in starts]
        found.sort(key=lambda peak: -peak.value / self.size[condition][peak.component])
        self._last[condition] = found
        return found

    def assess(self, x: Array, thorough: bool = False) -> Assessment:
        model, zero = self.model, np.zeros(self.model.sets.geometry.size)
        peaks = {each: self.peaks(each, x, thorough) for each in model.conditions}
        nominal = [Peak(0, zero, float(model.cost.values(x, [zero])[0, 0]))]
        return self.record(
            x, peaks | {model.cost: self.peaks(model.cost, x, thorough) if model.worst else nominal}
        )

    def record(self, x: Array, peaks: dict[Condition, list[Peak]]) -> Assessment:
        model, rows = self.model, self.model.A @ x - self.model.b
        amounts = [
            (p.value, p.value / self.size[c][p.component])
            for c in model.conditions
            for p in peaks[c]
        ]
        violation, excess = np.max(
            [(0.0, -1.0), *amounts, *zip(rows, rows / self.row_size, strict=True)], axis=0
        )
        self.seen.append(
            Assessment(x, peaks[model.cost][0].value, peaks, float(violation), float(excess))
        )
        return self.seen[-1]
