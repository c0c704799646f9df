"""Steady-state synthesis in the frequency domain."""
