"""Controllers and ordering policies with checked guarantees, and their files, plots and reports."""

from designs.finite.horizon import FiniteHorizon

__all__ = ["FiniteHorizon"]
