"""Equalities: a + d'z = 0 on a set exactly when a = 0 and d is normal to its affine hull."""

from dataclasses import dataclass

import numpy as np

from arc.arrays import Array
from arc.conic.affine import Affine
from arc.conic.program import Cones
from arc.counterparts.block import Block
from arc.counterparts.decisions import Decisions
from arc.counterparts.lifting import Lifting

# A hull that was found by optimisation is no more accurate than this.
_HULL_ACCURACY = 1e-8


@dataclass(frozen=True, eq=False)
class Equalities(Block):
    def impose(self, lifting: Lifting, margin: Array) -> Cones:
        directions = lifting.directions(self.rows.body)
        if len(directions.row):
            hull = lifting.geometry.hull(np.unique(directions.coordinate))
            if hull.shape[1]:
                slopes: Affine = directions.times(hull, _HULL_ACCURACY).values
                lifting.program.zero(slopes[np.diff(slopes.matrix.indptr) > 0])
        return lifting.program.zero(-lifting.nominal(self.rows.body))

    def excess(self, decisions: Decisions) -> Array:
        nominal, slopes = decisions.affine(self.rows.body)
        maximise = decisions.geometry.maximise
        return np.maximum(nominal + maximise(slopes), maximise(-slopes) - nominal)

    def worst(self, decisions: Decisions, row: int) -> Array:
        slopes = decisions.affine(self.rows.body[np.array([row])])[1]
        return decisions.geometry.argmax(slopes.toarray())[0]

    @property
    def method(self) -> str:
        return "affine hull"
