"""Read CVXPY trees as signomials. An entry is a number, an exponent table or a signomial."""

import functools
import itertools
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.prod import Prod

from arc.arrays import Array, finite
from arc.errors import ModelError
from arc.expansion.affine_atoms import (
    is_rearranging,
    product_entries,
    rearranged_entries,
    reduced_into,
)
from arc.expansion.rule import Rule
from arc.expansion.tree import numeric, postorder, shown, uncertains_in
from arc.expansion.uncertain import Uncertain
from arc.signomial import Signomial

MOST_TERMS = 2000
_MOST_TABLE = 20_000  # variables times uncertain entries


class _NotSignomial(Exception):
    pass


class SignomialReader:
    """The last variable is a spare, for the objective.

    An uncertain entry is used either inside exponents, or as a positive factor. In the second case
    it is marked in `logged`, and its column of the tables stands for its logarithm.
    """

    def __init__(self, roots: list[Any]) -> None:
        self.uncertains = uncertains_in(roots)
        self.variables = [node for node in postorder(roots) if isinstance(node, cp.Variable)]
        for variable in self.variables:
            others = [
                k
                for k, v in variable.attributes.items()
                if k != "pos" and v is not False and v is not None
            ]
            if isinstance(variable, Rule) or not variable.attributes["pos"] or others:
                raise ModelError(
                    f"{variable.name()} must be a cp.Variable with pos=True and no other attribute."
                )
        self.shape = (
            sum(v.size for v in self.variables) + 2,
            sum(u.size for u in self.uncertains) + 1,
        )
        if self.shape[0] * self.shape[1] > _MOST_TABLE:
            raise ModelError(
                f"Variables times uncertain entries is past the limit of {_MOST_TABLE:,}."
            )
        self.logged, self.in_exponents = np.zeros((2, self.shape[1] - 1), dtype=bool)
        self._values: dict[int, list[Any]] = {}

    def unit(self, row: int, column: int) -> Array:
        table = np.zeros(self.shape)
        table[row, column] = 1
        return table

    def read(self, root: Any) -> list[Signomial]:
        """Return the entries of `root`, row by row."""
        node = root
        try:
            for node in postorder([root], self._values):
                self._values[id(node)] = self._node(
                    node, [self._values[id(arg)] for arg in node.args]
                )
            node = root
            return [self._signomial(entry) for entry in self._values[id(root)]]
        except _NotSignomial as error:
            raise ModelError(f"{shown(node)} is not a signomial: {error}.") from None

    def _node(self, node: Any, args: list[list[Any]]) -> list[Any]:
        if isinstance(node, cp.Variable | Uncertain):
            family = self.uncertains if isinstance(node, Uncertain) else self.variables
            before = itertools.takewhile(lambda each: each is not node, family)
            start = 1 + sum(each.size for each in before)
            places = range(start, start + node.size)
            return [
                self.unit(0, k)
                if isinstance(node, Uncertain)
                else Signomial.monomial(self.unit(k, 0))
                for k in places
            ]
        if not node.args:
            return finite(node.value, shown(node)).ravel().tolist()
        exponent = node.p if isinstance(node, Power) else None
        if isinstance(exponent, Uncertain):
            raise ModelError("Write an uncertain exponent with arc.geometric.power.")
        if all(isinstance(entry, float) for arg in args for entry in arg):
            values = [
                np.reshape(arg, child.shape) for arg, child in zip(args, node.args, strict=True)
            ]
            return finite(numeric(node, values), shown(node)).ravel().tolist()
        if is_rearranging(node):
            entries = [0.0, *(entry for arg in args for entry in arg)]
            return [entries[k] for k in rearranged_entries(node)]
        if isinstance(node, AddExpression):
            spread = [
                np.broadcast_to(np.arange(a.size).reshape(a.shape), node.shape).ravel()
                for a in node.args
            ]
            return [
                functools.reduce(self._add, (arg[k] for arg, k in zip(args, own, strict=True)))
                for own in zip(*spread, strict=True)
            ]
        if isinstance(node, Sum | Prod):
            return self._totals(args[0], reduced_into(node), node.size, isinstance(node, Prod))
        if isinstance(node, cp.MulExpression | DivExpression):
            right = (
                [self._power(entry, -1.0) for entry in args[1]]
                if isinstance(node, DivExpression)
                else args[1]
            )
            first, second, target = product_entries(node)
            return self._totals(
                [self._multiply(args[0][i], right[j]) for i, j in zip(first, second, strict=True)],
                target,
                node.size,
            )
        if isinstance(node, NegExpression):
            return [-entry for entry in args[0]]
        if exponent is not None:
            return [self._power(entry, float(exponent.value)) for entry in args[0]]
        if isinstance(node, cp.exp | cp.log):
            return list(map(self._exp if isinstance(node, cp.exp) else self._log, args[0]))
        raise _NotSignomial(
            f"the atom {type(node).__name__} has no place in one. Bound it by a new positive variable"
        )

    def _totals(
        self, entries: list[Any], groups: Array, count: int, product: bool = False
    ) -> list[Any]:
        totals: list[Any] = [float(product)] * count
        for entry, group in zip(entries, groups, strict=True):
            totals[group] = (self._multiply if product else self._add)(totals[group], entry)
        return totals

    def _add(self, a: Any, b: Any) -> Any:
        if isinstance(a, Signomial) or isinstance(b, Signomial):
            return self._signomial(a) + self._signomial(b)
        if isinstance(a, float) and isinstance(b, float):
            return a + b
        return sum(each * self.unit(0, 0) if isinstance(each, float) else each for each in (a, b))

    def _multiply(self, a: Any, b: Any) -> Any:
        if not isinstance(a, Signomial) and not isinstance(b, Signomial):
            if isinstance(a, float) or isinstance(b, float):
                return a * b
            for logs, data in ((a, b), (b, a)):
                if not logs[:, 1:].any() and not data[1:].any():
                    return np.outer(logs[:, 0], data[0])
        a, b = self._signomial(a), self._signomial(b)
        if len(a.signs) * len(b.signs) > MOST_TERMS:
            raise _NotSignomial(
                f"it has more than {MOST_TERMS:,} terms. Bound a factor by a new variable"
            )
        return a * b

    def _power(self, base: Any, exponent: float) -> Any:
        if isinstance(base, float):
            if not base:
                raise _NotSignomial("it divides by zero")
            return base**exponent
        base = self._signomial(base)
        if base.is_monomial:
            return Signomial.monomial(exponent * base.tables[0])
        if exponent < 1 or not exponent.is_integer():
            raise _NotSignomial(
                "a sum is divided by, or raised to a fraction. Bound it by a new variable"
            )
        return functools.reduce(self._multiply, [base] * int(exponent))

    def _exp(self, entry: Any) -> Any:
        if isinstance(entry, Signomial):
            raise _NotSignomial("exp takes uncertain data and logarithms of monomials only")
        table = self._add(entry, 0 * self.unit(0, 0))
        self.in_exponents |= table[:, 1:].any(axis=0)
        return Signomial.monomial(table)

    def _log(self, entry: Any) -> Array:
        entry = self._signomial(entry)
        if not entry.is_monomial or entry.tables[0][:, 1:].any():
            raise _NotSignomial("log, and an uncertain exponent, take a certain monomial only")
        return entry.tables[0]

    def _signomial(self, entry: Any) -> Signomial:
        if isinstance(entry, Signomial):
            return entry
        if isinstance(entry, float):
            return Signomial.constant(entry, self.shape)
        if entry[1:].any() or (entry[0, 0] and entry[0, 1:].any()):
            raise _NotSignomial(
                "write an uncertain factor as an Uncertain in a positive Box, or as "
                "cp.exp(affine in the data)"
            )
        total = Signomial.constant(float(entry[0, 0]), self.shape)
        for column in np.flatnonzero(entry[0, 1:]).tolist():
            self.logged[column] = True
            total += Signomial.constant(entry[0, 1 + column], self.shape) * Signomial.monomial(
                self.unit(0, 1 + column)
            )
        return total
