"""A channel's frequency response as an affine function of the law's taps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arc.arrays import Array
from designs.steady.terms import Channel
from systems.state_space import StateSpace, largest_gains


@dataclass(frozen=True, eq=False)
class Samples:
    """At each frequency the channel is fixed + before @ H @ after, with H = sum_s taps[s] z^-s."""

    frequencies: Array
    fixed: Array
    before: Array
    after: Array

    def _delays(self, memory: int) -> Array:
        return np.exp(-1j * self.frequencies[:, None] * np.arange(memory))

    def at(self, taps: Array) -> Array:
        return (
            self.fixed + self.before @ np.tensordot(self._delays(len(taps)), taps, 1) @ self.after
        )

    def gains(self, taps: Array) -> Array:
        return largest_gains(self.at(taps))

    def rows(self, memory: int) -> Array:
        """Return, for each frequency, real rows [constant, coefficients of the taps]."""
        count = len(self.frequencies)
        slopes = np.einsum("fs,fim,fpj->fijsmp", self._delays(memory), self.before, self.after)
        rows = np.concatenate(
            [self.fixed.reshape(count, -1, 1), slopes.reshape(count, self.fixed[0].size, -1)],
            axis=2,
        )
        return np.concatenate([rows.real, rows.imag], axis=1)

    def projected(self, which: Array, left: Array | None, right: Array | None) -> "Samples":
        """Return left @ channel @ right at some of the frequencies."""
        fixed, before, after = self.fixed[which], self.before[which], self.after[which]
        if left is not None:
            fixed, before = left @ fixed, left @ before
        if right is not None:
            fixed, after = fixed @ right, after @ right
        return Samples(self.frequencies[which], fixed, before, after)


class Response:
    """`opened` maps (d, w) to (all signals, v), with `controls` entries in w and `outputs` in v."""

    def __init__(self, channel: Channel, opened: StateSpace, controls: int, outputs: int) -> None:
        rows, columns = opened.shape
        self.channel = channel
        self._system = opened.part(
            [*channel.signals, *range(rows - outputs, rows)],
            [*channel.disturbances, *range(columns - controls, columns)],
        )
        systems = (self._system, channel.left, channel.right, channel.target)
        self.poles = np.concatenate([system.poles for system in systems])

    def __call__(self, frequencies: Array) -> Samples:
        channel = self.channel
        T, i, j = (
            self._system.response(frequencies),
            len(channel.signals),
            len(channel.disturbances),
        )
        left, right = channel.left.response(frequencies), channel.right.response(frequencies)
        fixed = channel.target.response(frequencies) - left @ T[:, :i, :j] @ right
        return Samples(frequencies, fixed, -left @ T[:, :i, j:], T[:, i:, :j] @ right)

    def compressed(self, frequencies: Array, weights: Array, memory: int) -> Array:
        """Return a triangular R with |R (1, taps)|^2 = sum of weights * squared Frobenius norms."""
        triangle: Any = None
        for part in np.array_split(np.arange(len(frequencies)), 1 + len(frequencies) // 50):
            rows = self(frequencies[part]).rows(memory) * np.sqrt(weights[part])[:, None, None]
            rows = rows.reshape(-1, rows.shape[-1])
            triangle = np.linalg.qr(
                rows if triangle is None else np.vstack([triangle, rows]), mode="r"
            )
        return triangle

    def h2_rows(self, memory: int) -> Array:
        """Integrate by Gauss's rule on panels that shrink towards each lightly damped pole."""
        poles = np.unique(np.round(self.poles[np.abs(self.poles) > 0.7], 9))
        reach = (1 - np.abs(poles))[:, None] * 3.0 ** np.arange(22)
        centre = np.abs(np.angle(poles))[:, None]
        near = np.r_[(centre + reach)[reach < 0.3], (centre - reach)[reach < 0.3]]
        edges = np.unique(np.clip(np.r_[np.linspace(0, np.pi, 2 * memory + 16), near], 0, np.pi))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges)[:, None] / 2
        return self.compressed(
            (edges[:-1, None] + half * (1 + nodes)).ravel(),
            (half * weights).ravel() / np.pi,
            memory,
        )
