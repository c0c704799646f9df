"""Models and helpers that several test files share."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies

import arc
import systems

ROOT = Path(__file__).parent.parent
seeds = strategies.integers(0, 2**32 - 1)


def shared_data(*parts):
    path = ROOT.parent.joinpath("shared", "data", *parts)
    if not path.exists():
        pytest.skip("the shared data folder is absent")
    return path


def corners(lower, upper):
    """Every vertex of a box, along a new first axis."""
    lower, upper = np.broadcast_arrays(lower, upper)
    pairs = zip(lower.ravel(), upper.ravel(), strict=True)
    return np.array(list(itertools.product(*pairs)), dtype=float).reshape(-1, *lower.shape)


def production(theta=0.2, delay=1, periods=24, start=500, unit=1.0):
    """The production and inventory problem of Ben-Tal, Goryashko, Guslitzer and Nemirovski."""
    season = 1 + 0.5 * np.sin(np.pi * np.arange(periods) / 12)
    forecast = 1000 * unit * season
    demand = arc.Uncertain(
        periods, arc.Box((1 - theta) * forecast, (1 + theta) * forecast), "demand"
    )
    if delay is None:
        made = cp.Variable((3, periods), name="made")
    else:
        made = arc.Rule((3, periods), observes=arc.past(demand, delay=delay), name="made")
    stock = start * unit + cp.cumsum(cp.sum(made, axis=0) - demand)
    prices = np.outer([1, 1.5, 2], season)
    cost = cp.sum(cp.multiply(prices, made))
    constraints = [
        made >= 0,
        made <= 567 * unit,
        cp.sum(made, axis=1) <= 13600 * unit * periods / 24,
        stock >= 500 * unit,
        stock <= 2000 * unit,
    ]
    return SimpleNamespace(problem=arc.Problem(cp.Minimize(cost), constraints), **locals())


def random_plant(random, periods=None, feedthrough=False, radius=0.9):
    """A small plant with partial, noisy measurements; time-varying if `periods` is given."""
    lead = () if periods is None else (periods,)
    n, m, q, p = random.integers(1, [4, 3, 3, 3])
    A, B, R, C, D, F = (
        random.normal(size=lead + shape)
        for shape in [(n, n), (n, m), (n, q), (p, n), (p, q), (p, m)]
    )
    A *= radius / np.abs(np.linalg.eigvals(A)).max(axis=-1)[..., None, None]
    return systems.LinearSystem(A, B, R, C, D / 3, feedthrough=F * feedthrough / 4)


def nine_state_chain():
    return systems.Chain([systems.Stage(name, lead_time=2) for name in "abc"]).to_system()
