"""Finite-horizon synthesis with purified outputs."""
