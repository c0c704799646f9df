"""Controllers and ordering policies with checked guarantees, and their files, plots and reports."""

from designs.files.demand.reader import read_demand
from designs.finite.horizon import FiniteHorizon
from designs.inventory.demand import Demand
from designs.inventory.synthesis import design_policy

__all__ = ["Demand", "FiniteHorizon", "design_policy", "read_demand"]
