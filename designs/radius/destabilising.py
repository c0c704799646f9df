"""Search for a small, constant, real perturbation that makes a matrix unstable."""

from typing import Any

import numpy as np
import scipy.linalg

from arc.arrays import Array
from designs.radius.structures import Corners, Structure
from systems.state_space import growth


def destabilise(
    A: Array, structure: Structure, dt: float, start: float
) -> tuple[float, Array | None]:
    """Return the least radius found and its change of A; (inf, None) if there is none."""
    random, n = np.random.default_rng(0), len(A)

    def unstable(unit: Any, radius: float) -> bool:
        return bool(growth(np.linalg.eigvals(A + structure.change(unit, radius)), dt).max() >= 0)

    def boundary(unit: Any, most: float) -> float:
        low, high = 0.0, start
        while not unstable(unit, high):
            if high >= most:
                return np.inf
            low, high = high, min(1.6 * high, most)
        while high - low > 1e-9 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if unstable(unit, middle) else (middle, high)
        return high

    def pushed(unit: Any, radius: float, rank: int = 0) -> Any:
        poles, left, right = scipy.linalg.eig(
            A if unit is None else A + structure.change(unit, radius), left=True
        )
        k = np.argsort(-growth(poles, dt))[rank]
        phase = np.vdot(right[:, k], left[:, k]) * (poles[k].conjugate() if dt else 1)
        return structure.steepest(
            unit, radius, left[:, k].conj() * np.exp(1j * np.angle(phase)), right[:, k]
        )

    units = [pushed(None, 0, rank) for rank in range(min(n, 6))]
    units += [
        structure.steepest(None, 0, *(random.normal(size=(2, n, 2)) @ [1, 1j])) for _ in range(8)
    ]
    if isinstance(structure, Corners):
        mixtures = random.dirichlet(np.full(len(structure.changes), 2 / len(structure.changes)), 50)
        units += [*structure.changes[:200], *np.tensordot(mixtures, structure.changes, 1)]
    best, change = np.inf, None
    for index, unit in enumerate(units):
        for _ in range(5 if index < 14 else 1):
            radius = boundary(unit, min(best * (1 - 1e-7), 1e5 * start))
            if radius < best:
                best, change = radius, structure.change(unit, radius)
            unit = pushed(unit, best if change is not None else 3 * start)
    return best, change
