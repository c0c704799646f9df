"""Give a rule its columns: affine, piecewise affine or quadratic."""

import numpy as np
import scipy.sparse as sp

from arc.arrays import Array, Sparse, ranges, row_of, scale_rows, sparse
from arc.errors import ModelError
from arc.expansion.polynomial import Polynomial
from arc.expansion.rule import Rule
from arc.expansion.space import Adjustable, Role, RuleColumns, Space
from arc.sets.lifted import LiftedRegion


def add_rule(rule: Rule, seen: Polynomial, space: Space) -> Polynomial:
    """Return the rule less its nominal value. `seen` is all that it observes."""
    features = seen.at(np.ones(1), 1 + space.geometry.size)
    size = abs(features[:, 1:]) @ np.ones(space.geometry.size)
    masks = [sp.csr_array((rule.size, 0), dtype=bool), *(each.mask for each in rule.observations)]
    pattern = sp.csr_array(sp.hstack(masks, format="csr"))
    pattern.data &= size[pattern.indices] > 0
    pattern.eliminate_zeros()
    size[size == 0] = 1.0
    basis = scale_rows(features[:, 1:], 1 / size)
    quadratic, products = _quadratic(pattern, basis, space) if rule.degree == 2 else (None, None)
    if len(rule.breakpoints):
        pattern = sp.csr_array(sp.hstack([pattern] * (1 + len(rule.breakpoints)), format="csr"))
        basis = sp.vstack(
            [basis, *(_hinge(rule, basis, b, space) for b in rule.breakpoints)], format="csr"
        )
    columns, observed = (
        space.columns(rule.size, Role.ADJUSTABLE, rule),
        features[:, [0]].toarray().ravel(),
    )
    space.rules[rule.id] = RuleColumns(
        rule, len(space.adjustables), observed, size, quadratic, products
    )
    space.adjustables.append(Adjustable(columns, pattern, basis))
    moves = Polynomial.of(columns) * (np.diff(pattern.indptr) > 0)
    return moves if quadratic is None else moves + quadratic


def _hinge(rule: Rule, basis: Sparse, place: float, space: Space) -> Sparse:
    if np.any(np.diff(basis.indptr) > 1) or np.any(basis.data < 0):
        raise ModelError(
            f"{rule.name()} has breakpoints, so it must observe an Uncertain's own entries."
        )
    shift = np.zeros(space.geometry.size, dtype=int)
    for region, part in space.geometry.parts():
        if isinstance(region, LiftedRegion):
            shift[part] = region.size * (1 + np.searchsorted(region.breakpoints, place))
    return sparse(1.0, row_of(basis), basis.indices + shift[basis.indices], basis.shape)


def _quadratic(pattern: Sparse, basis: Sparse, space: Space) -> tuple[Polynomial, Array]:
    """Give each entry a coefficient for each pair of the things that it observes."""
    entry, gain = row_of(pattern), np.arange(pattern.nnz)
    later = pattern.indptr[entry + 1] - gain
    first, second = pattern.indices[np.repeat(gain, later)], pattern.indices[ranges(gain, later)]
    entry, columns = np.repeat(entry, later), space.columns(len(first))
    features = Polynomial.of_monomials(basis, first=1)
    terms = (
        features[first]
        .times(features[second], space.monomials)
        .times(Polynomial.of(columns), space.monomials)
    )
    return terms.totals(entry, pattern.shape[0]), np.column_stack([columns, entry, first, second])
