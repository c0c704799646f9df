"""Intersections of sets."""

from dataclasses import dataclass

import numpy as np

from arc.arrays import Shape
from arc.conic.affine import Affine
from arc.conic.program import Program
from arc.errors import ModelError
from arc.sets.base import UncertaintySet
from arc.sets.box import BoxRegion
from arc.sets.described import Described
from arc.sets.region import Region


@dataclass(frozen=True, eq=False)
class Intersection(Described):
    first: UncertaintySet
    second: UncertaintySet

    def _shape(self) -> Shape:
        return max(self.first._shape(), self.second._shape(), key=len)

    def _constrain(self, program: Program, point: Affine, shape: Shape) -> None:
        self.first._constrain(program, point, shape)
        self.second._constrain(program, point, shape)

    def _enclosing(self, shape: Shape) -> list[Region]:
        return [
            region
            for part in (self.first, self.second)
            for region in (
                part._enclosing(shape) if isinstance(part, Described) else [part._region(shape)]
            )
        ]

    def _is_enclosed(self) -> bool:
        parts = (self.first, self.second)
        return all(not isinstance(part, Described) or part._is_enclosed() for part in parts)

    def _build(self, shape: Shape) -> Region:
        if isinstance(self.first, Described) or isinstance(self.second, Described):
            return super()._build(shape)
        parts = self._enclosing(shape)
        if not all(isinstance(part, BoxRegion) for part in parts):
            return super()._build(shape)
        lower = np.max([part.center - part.scale for part in parts], axis=0)
        upper = np.min([part.center + part.scale for part in parts], axis=0)
        if np.any(lower - upper > 1e-15 * np.abs(upper)):
            raise ModelError("The Intersection is empty: the boxes do not overlap.")
        return BoxRegion((lower + upper) / 2, np.maximum(upper - lower, 0) / 2)
