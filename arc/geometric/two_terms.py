"""The best piecewise-linear bounds on log(e^a + e^b) (Hsiung, Kim and Boyd, 2008)."""

import functools

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, expit, logit

from arc.arrays import Array


def _entropy(slope: float) -> float:
    return float(entr(slope) + entr(1 - slope))


def _slopes(error: float, count: int) -> list[float]:
    """Follow each tangent until it is `error` below the function, and start the next from there."""
    slopes = [0.0]
    while len(slopes) < count and slopes[-1] < 1:
        slope = slopes[-1]
        start = max(logit(slope), -60)
        end = 2 / (1 - slope)  # the tangent is more than 1 below the function there
        y = brentq(lambda y, a=slope: np.logaddexp(0, y) - a * y - _entropy(a) - error, start, end)
        height = np.logaddexp(0, y) - error
        if height <= y:
            return [*slopes, 1.0]
        slopes.append(
            brentq(lambda a, y=y, h=height: a * y + _entropy(a) - h, expit(y), 1, xtol=1e-15)
        )
    return slopes


@functools.cache
def tangents(pieces: int) -> tuple[Array, Array, float]:
    """Return slopes s, intercepts c and the error e of max((1 - s) a + s b + c), a lower bound."""
    low, high = 1e-6, np.log(2)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if _slopes(middle, pieces)[-1] == 1 else (middle, high)
    slopes = np.array(_slopes(high, pieces) if pieces > 2 else [0.0, 1.0])
    return slopes, entr(slopes) + entr(1 - slopes), float(high)
