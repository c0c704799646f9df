"""Reformulations: each turns a block of uncertain rows into cones of a program.

Each also checks its block at given decisions, by maximising over the set and not by duality.
"""
