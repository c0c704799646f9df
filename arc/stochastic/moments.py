"""Functions of the data whose mean is known, for Lagrangian bounds."""

from typing import Any

import cvxpy as cp
import numpy as np

from arc.arrays import spread
from arc.stochastic.distributions import Moments, square_root


def known_function(uncertain: Any, known: Moments) -> tuple[Any, Any]:
    """Return a function with free coefficients, quadratic where second moments are known, and its
    mean.
    """
    size, unit = uncertain.size, uncertain.region.unit
    z = (cp.vec(uncertain, order="C") - spread(known.mean, uncertain.shape, "mean")) / unit
    level = cp.Variable()
    function = level + cp.Variable(size) @ z
    i, j = np.triu_indices(size, int(known.covariance is None))
    if (known.covariance is None and not known.uncorrelated) or not len(i):
        return function, level
    root = (
        np.zeros((size, 1))
        if known.covariance is None
        else square_root(known.covariance, size) / unit[:, None]
    )
    weights = cp.Variable(len(i))
    return function + weights @ cp.multiply(z[i], z[j]), level + weights @ (root @ root.T)[i, j]
