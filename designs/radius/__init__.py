"""Quadratic (Lyapunov) stability of uncertain matrices, and feedback that improves it."""
