"""Adjustable robust optimisation: a CVXPY model becomes robust by saying what is uncertain."""

from arc.errors import (
    ArcError,
    InfeasibleError,
    IntractableError,
    ModelError,
    SolverError,
    UnboundedError,
)
from arc.expansion.observation import past
from arc.expansion.rule import Rule
from arc.expansion.tree import nominal
from arc.expansion.uncertain import Uncertain
from arc.problem import Problem
from arc.sets.ball import Ball
from arc.sets.box import Box
from arc.sets.budget import Budget
from arc.sets.described import ConvexSet, Polytope
from arc.sets.ellipsoid import Ellipsoid
from arc.sets.scenarios import Scenarios, Simplex
from arc.sets.spectral import SpectralBall
from arc.solution import Solution

__all__ = [
    "ArcError",
    "Ball",
    "Box",
    "Budget",
    "ConvexSet",
    "Ellipsoid",
    "InfeasibleError",
    "IntractableError",
    "ModelError",
    "Polytope",
    "Problem",
    "Rule",
    "Scenarios",
    "Simplex",
    "Solution",
    "SolverError",
    "SpectralBall",
    "UnboundedError",
    "Uncertain",
    "nominal",
    "past",
]
