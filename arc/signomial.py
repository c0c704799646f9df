"""Signomials. Term k is signs[k] * exp((1, log x)' tables[k] (1, u))."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arc.arrays import Array


@dataclass(frozen=True, eq=False)
class Signomial:
    signs: Array
    tables: Array

    @staticmethod
    def monomial(table: Array, sign: float = 1.0) -> Signomial:
        return Signomial(np.array([sign]), table[None])

    @staticmethod
    def constant(value: float, shape: tuple[int, ...]) -> Signomial:
        tables = np.zeros((int(value != 0), *shape))
        tables[:, 0, 0] = np.log(abs(value) or 1)
        return Signomial(np.full(len(tables), np.sign(value)), tables)

    @property
    def is_monomial(self) -> bool:
        return self.signs.tolist() == [1]

    def __add__(self, other: Signomial) -> Signomial:
        return _gathered(
            np.r_[self.signs, other.signs], np.concatenate([self.tables, other.tables])
        )

    def __neg__(self) -> Signomial:
        return Signomial(-self.signs, self.tables)

    def __mul__(self, other: Signomial) -> Signomial:
        tables = (self.tables[:, None] + other.tables).reshape(-1, *self.tables.shape[1:])
        return _gathered(np.outer(self.signs, other.signs).ravel(), tables)


def _gathered(signs: Array, tables: Array) -> Signomial:
    """Add up like terms, keeping the order in which they first appear."""
    groups: dict[bytes, list[int]] = {}
    for k, table in enumerate(tables):
        groups.setdefault((np.round(table.ravel()[1:], 12) + 0.0).tobytes(), []).append(k)
    kept, totals = tables[[own[0] for own in groups.values()]], np.zeros(len(groups))
    for index, own in enumerate(groups.values()):
        parts = signs[own] * np.exp(tables[own, 0, 0] - tables[own[0], 0, 0])
        totals[index] = parts.sum() * (abs(parts.sum()) > 1e-13 * np.abs(parts).max())
    kept = kept[totals != 0]
    kept[:, 0, 0] += np.log(np.abs(totals[totals != 0]))
    return Signomial(np.sign(totals[totals != 0]), kept)


def exponents(tables: Array, x: Array) -> Array:
    """Return each term's exponent as a row that acts on (1, u)."""
    return np.r_[1, x] @ tables


@dataclass(frozen=True, eq=False)
class Inequality:
    """The sum of the `small` terms is at most that of the `large` ones. `source` numbers it."""

    small: Array
    large: Array
    source: int

    def condensed(self, x: Array, u: Array) -> Array:
        """Return terms whose sum, if at most 1, ensures the inequality; tight at (x, u).

        Several large terms are replaced by their weighted geometric mean, which is never more.
        """
        logs = exponents(self.large, x) @ np.r_[1, u]
        weights = np.maximum(np.exp(logs - logs.max()), 1e-12)
        weights /= weights.sum()
        mean = np.tensordot(weights, self.large, 1)
        mean[0, 0] -= weights @ np.log(weights)
        return self.small - mean
