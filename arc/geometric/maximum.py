"""The largest value of a sum of terms over the sets."""

import numpy as np
from scipy.special import logsumexp, softmax

from arc.arrays import Array
from arc.sets.geometry import Geometry

MOST_VERTICES = 4096


def in_coordinates(rows: Array, geometry: Geometry) -> tuple[Array, Array]:
    """Return the nominal values and the slopes of exponents that act on (1, u)."""
    moves = np.concatenate([np.zeros(0), *(region.scale > 0 for region in geometry.regions)])
    return rows[:, 0] + rows[:, 1:] @ geometry.origin, rows[:, 1:] * geometry.unit * moves


def largest_sum(rows: Array, geometry: Geometry) -> tuple[float, Array, bool]:
    """Return the largest log of the sum, the data there, and whether no search was needed."""
    levels, slopes = in_coordinates(rows, geometry)
    points, proven = geometry.argmax(slopes), True
    if np.count_nonzero(slopes.any(axis=1)) > 1:
        corners = geometry.vertices(np.flatnonzero(slopes.any(axis=0)), MOST_VERTICES)
        proven = corners is not None
        # The function is convex, so moving to where its tangent is largest never loses.
        mixtures = np.random.default_rng(0).dirichlet(np.ones(len(rows)), 30)
        points = (
            np.vstack([points, geometry.argmax(mixtures @ slopes)]) if corners is None else corners
        )
        for _ in range(0 if proven else 200):
            points, before = (
                geometry.argmax(softmax(levels + points @ slopes.T, axis=1) @ slopes),
                points,
            )
            if np.abs(points - before).max() < 1e-7:
                break
    values = logsumexp(levels + points @ slopes.T, axis=1)
    return float(values.max()), geometry.origin + geometry.unit * points[values.argmax()], proven
