"""Sets described by quadratic inequalities, as the S-lemma needs them."""

from dataclasses import dataclass

import numpy as np

from arc.arrays import Array


@dataclass(frozen=True, eq=False)
class Quadrics:
    """The offsets basis @ v for which w' S w >= 0, with w = (1, v), for every S in `forms`.

    They enclose a set, and `factor` times that set encloses them; None if nothing is known.
    """

    basis: Array
    forms: list[Array]
    factor: float | None = 1.0
    box: bool = False


def unit_ball(size: int, radius: float = 1.0) -> Array:
    return np.diag(np.r_[radius**2, -np.ones(size)])


def intervals(lower: Array, upper: Array) -> list[Array]:
    """Return the forms (v - lower)(upper - v), one an entry."""
    forms = [np.zeros((len(lower) + 1,) * 2) for _ in lower]
    for k, (form, low, high) in enumerate(zip(forms, lower, upper, strict=True), 1):
        form[0, 0], form[k, k] = -low * high, -1
        form[0, k] = form[k, 0] = (low + high) / 2
    return forms
