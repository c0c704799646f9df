"""Sparse conic programs, and the solvers that take them. Nothing here is uncertain."""
