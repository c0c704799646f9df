"""What a steady-state design measures and asks for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import arc
from arc.arrays import Array, finite, number
from systems.state_space import StateSpace, is_stable, least_stable_pole, pole_text

Band = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Channel:
    """The system target - left T right, where T maps some disturbances to some signals."""

    owner: object
    name: str
    signals: list[int]
    disturbances: list[int]
    left: StateSpace
    right: StateSpace
    target: StateSpace

    def of(self, loop: StateSpace) -> StateSpace:
        """Return the channel of a closed loop from all disturbances to all signals."""
        return self.target - self.left @ loop.part(self.signals, self.disturbances) @ self.right


@dataclass(frozen=True, eq=False)
class Norm:
    """The peak gain of a channel over `bands`, or without bands its H2 norm."""

    channel: Channel
    bands: tuple[Band, ...] | None

    @property
    def name(self) -> str:
        if self.bands is None:
            return f"H2 norm {self.channel.name}"
        spans = ", ".join(f"[{low:.4g}, {high:.4g}]" for low, high in self.bands)
        return f"gain {self.channel.name}" + f" on {spans}" * (self.bands != ((0, np.pi),))

    def __le__(self, bound: float) -> Bound:
        if not number(bound, f"The bound on the {self.name}"):
            raise arc.ModelError(f"The bound on the {self.name} must be above 0; see steady_gain.")
        return Bound(self, float(bound))


@dataclass(frozen=True, eq=False)
class Bound:
    norm: Norm
    limit: float


@dataclass(frozen=True, eq=False)
class SteadyGain:
    """The response to a constant disturbance. Compare it with == to a number or a matrix."""

    channel: Channel

    def __eq__(self, value: Any) -> Offset:  # type: ignore[override]
        shape, wanted = self.channel.target.shape, finite(value, "The steady gain")
        if (
            wanted.ndim
            and wanted.shape != shape
            and (wanted.size,) != tuple(k for k in shape if k > 1)
            and wanted.size != 1
        ):
            raise arc.ModelError(f"The steady gain has shape {shape}, not {wanted.shape}.")
        return Offset(
            self.channel,
            wanted.reshape(shape) if wanted.size > 1 else np.full(shape, wanted.item()),
        )


@dataclass(frozen=True, eq=False)
class Offset:
    channel: Channel
    value: Array


def read_bands(band: Any) -> tuple[Band, ...]:
    bands = np.atleast_2d(finite((0, np.pi) if band is None else band, "band"))
    if bands.ndim != 2 or bands.shape[1] != 2 or not len(bands):
        raise arc.ModelError("band is a pair (low, high) in rad/sample, or a list of such pairs.")
    for low, high in bands:
        if low > high:
            raise arc.ModelError(f"The band ({low:g}, {high:g}) is empty. Give the low end first.")
        # 3.14 and 3.1416 are both ways to type pi; only the second must be caught here.
        if low < 0 or high > np.pi + 5e-4:
            raise arc.ModelError(
                f"The band ({low:g}, {high:g}) leaves [0, pi]. Frequencies are in rad/sample: "
                "multiply rad/s by the sample time."
            )
    return tuple((min(low, np.pi), min(high, np.pi)) for low, high in bands.tolist())


def read_weight(weight: Any, size: int, dt: float, what: str) -> StateSpace:
    """A scalar weight acts on each of `size` channels."""
    system = StateSpace.of(1 if weight is None else weight, dt, what)
    if not is_stable(system.A, dt):
        raise arc.ModelError(
            f"{what} has a pole at {pole_text(least_stable_pole(system.A, dt))}, so its gain is "
            "unbounded. Move it inside the unit circle; for no offset, use steady_gain."
        )
    return system.repeated(size) if system.shape == (1, 1) else system


def read_indices(chosen: Any, count: int, what: str) -> list[int]:
    if chosen is None:
        return []
    if isinstance(chosen, str) and chosen == "all":
        return list(range(count))
    try:
        return (
            np.atleast_1d(
                np.arange(count)[list(chosen) if isinstance(chosen, tuple | range) else chosen]
            )
            .ravel()
            .tolist()
        )
    except (IndexError, TypeError, ValueError):
        raise arc.ModelError(
            f'{what}={chosen!r} does not fit: the plant has {count}. Give indices from 0, or "all".'
        ) from None
