"""A CVXPY model as inequalities between sums of terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from arc.arrays import Array
from arc.counterparts.rows import OBJECTIVE
from arc.errors import InfeasibleError, ModelError
from arc.expansion.constraints import linear_form
from arc.expansion.signomials import SignomialReader
from arc.expansion.uncertain import Uncertain
from arc.sets.box import Box, BoxRegion
from arc.signomial import Inequality, Signomial


def power(base: Any, exponent: Any) -> Any:
    """Return a monomial raised to an exponent that is affine in uncertain data."""
    return cp.exp(cp.multiply(exponent, cp.log(base)))


@dataclass(frozen=True, eq=False)
class Signomials:
    """Minimise sign * log x[-1]. Each row of `equalities` times (1, log x) is zero.

    `data` are the user's `uncertains`, with the `logged` entries replaced by their logarithms.
    """

    variables: list[Any]
    uncertains: list[Uncertain]
    data: list[Uncertain]
    logged: Array
    sign: float
    inequalities: list[Inequality]
    equalities: Array

    @property
    def size(self) -> int:
        return self.equalities.shape[1] - 1

    def places(self, variable: Any) -> Array:
        start = 0
        for each in self.variables:
            if each is variable:
                return start + np.arange(each.size)
            start += each.size
        raise ModelError(f"{variable} is not a variable of this problem.")


def read_model(objective: Any, constraints: Sequence[Any]) -> Signomials:
    forms = [linear_form(each) for each in constraints]
    if not isinstance(objective, cp.Minimize | cp.Maximize) or None in forms:
        raise ModelError(
            "Give cp.Minimize or cp.Maximize, and a list of <=, >= and == constraints."
        )
    reader = SignomialReader([objective.args[0], *(form[0] for form in forms if form)])
    sign = 1.0 if isinstance(objective, cp.Minimize) else -1.0
    (goal,) = reader.read(objective.args[0])
    if not np.any(goal.signs > 0):
        raise ModelError("The objective must be positive. To maximise, use cp.Maximize.")
    rows = [(OBJECTIVE, goal + -Signomial.monomial(reader.unit(-1, 0)), sign, False)]
    for index, form in enumerate(forms):
        assert form is not None
        try:
            rows += [(index, entry, form[1], form[2]) for entry in reader.read(form[0])]
        except ModelError as error:
            raise ModelError(f"Constraint {index}: {error}") from None
    inequalities, equalities = [], [np.zeros(reader.shape[0])]
    for source, entry, side, equal in rows:
        small, large = entry.tables[side * entry.signs > 0], entry.tables[side * entry.signs < 0]
        if equal and (len(small) != 1 or len(large) != 1 or (small - large)[..., 1:].any()):
            raise ModelError(
                f"Constraint {source}: an equality must be between two certain monomials."
            )
        if len(small) and not len(large):
            raise InfeasibleError(
                f"Constraint {source} asks that something positive be at most zero."
            )
        if equal:
            equalities.append((small - large)[0, :, 0])
        elif len(small):
            inequalities.append(Inequality(small, large, source))
    return Signomials(
        reader.variables,
        reader.uncertains,
        _data(reader),
        reader.logged,
        sign,
        inequalities,
        np.array(equalities),
    )


def _data(reader: SignomialReader) -> list[Uncertain]:
    data, start = [], 0
    for uncertain in reader.uncertains:
        own, region = slice(start, start + uncertain.size), uncertain.region
        logged, start = reader.logged[own], own.stop
        ends = np.array([region.center - region.scale, region.center + region.scale])
        if logged.any():
            if (
                not isinstance(region, BoxRegion)
                or ends[0, logged].min() <= 0
                or np.any(logged & reader.in_exponents[own])
            ):
                raise ModelError(
                    f"{uncertain.name()} is used as a factor, so it must lie in a positive Box and in "
                    "no exponent. Otherwise write the factor as cp.exp(...)."
                )
            ends[:, logged] = np.log(ends[:, logged])
            uncertain = Uncertain(uncertain.size, Box(*ends), uncertain.name())
        data.append(uncertain)
    return data
