"""Uncertainty sets.

A public set, such as `Box`, holds the user's data and broadcasts. Given a shape it becomes a
`Region`, which does the work.
"""
