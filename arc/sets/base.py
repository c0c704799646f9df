"""The public face of a set."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from arc.arrays import Array, Shape, finite, whole
from arc.conic.affine import Affine
from arc.conic.program import Program
from arc.errors import ModelError
from arc.sets.region import Region


class UncertaintySet(ABC):
    """A closed, bounded, convex set. Combine sets with `a & b` and `a + b`."""

    @abstractmethod
    def _build(self, shape: Shape) -> Region: ...

    def _shape(self) -> Shape:
        """Return the shape that the set's own data implies."""
        return ()

    def _constrain(self, program: Program, point: Affine, shape: Shape) -> None:
        """Ask that `point` lie in the set, which need not be bounded by itself."""
        region = self._region(shape)
        region.constrain(program, point - region.center)

    def _region(self, shape: Shape) -> Region:
        known: dict[Shape, Region] = self.__dict__.setdefault("_regions", {})
        if shape not in known:
            known[shape] = self._build(shape)
        return known[shape]

    def _keep(self, **fields: object) -> None:
        """Store checked data on a frozen set."""
        self.__dict__.update(fields)

    def support(self, direction: ArrayLike) -> float:
        """Return the largest value of sum(direction * z) over the set."""
        array = finite(direction, "The direction")
        region, flat = self._region(array.shape), array.reshape(1, -1)
        return float((flat @ region.center + region.maximise(sp.csr_array(flat)))[0])

    def maximiser(self, direction: ArrayLike) -> Array:
        """Return a point of the set at which sum(direction * z) is largest."""
        array = finite(direction, "The direction")
        region = self._region(array.shape)
        return (region.center + region.argmax(array.reshape(1, -1))).reshape(array.shape)

    def contains(self, point: ArrayLike, tolerance: float = 1e-7) -> bool:
        """Say whether `point` is in the set, to a tolerance relative to the set's width."""
        array = finite(point, "The point")
        region = self._region(array.shape)
        return region.contains(array.ravel() - region.center, tolerance)

    def sample(
        self, count: int, shape: int | Shape | None = None, seed: int | None = None
    ) -> Array:
        """Return `count` random points along a new first axis.

        `shape` is needed when the set's data are scalars. Boxes, balls and simplices are sampled
        uniformly; other sets are not.
        """
        shape = self._shape() if shape is None else as_shape(shape)
        region = self._region(shape)
        offsets = region.sample(np.random.default_rng(seed), whole(count, "count", 1))
        return (region.center + offsets).reshape(count, *shape)

    def __and__(self, other: UncertaintySet) -> UncertaintySet:
        from arc.sets.intersection import Intersection

        return Intersection(self, other) if isinstance(other, UncertaintySet) else NotImplemented

    def __add__(self, other: UncertaintySet) -> UncertaintySet:
        from arc.sets.minkowski import Sum

        return Sum(self, other) if isinstance(other, UncertaintySet) else NotImplemented


def as_shape(shape: int | Shape) -> Shape:
    sizes = shape if isinstance(shape, tuple | list) else (shape,)
    return tuple(whole(size, "Each size in a shape", 1) for size in sizes)


def common_shape(what: str, *shapes: Shape) -> Shape:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ModelError(f"{what} have shapes {shapes} that do not fit each other.") from None
