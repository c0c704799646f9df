"""Robust design with Python functions: smooth nonconvex models, and simulators."""

from arc.nonlinear.result import EvaluationError, NoRobustPointError
from arc.nonlinear.run import minimize

__all__ = ["EvaluationError", "NoRobustPointError", "minimize"]
