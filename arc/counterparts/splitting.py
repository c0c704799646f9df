"""Remove `abs` and `max` from inequalities.

A kink that stands alone is split into its pieces. A sum of kinks is enumerated, by its pieces or by
the set's vertices, when that is small. Otherwise each kink gets a slack that is an affine rule of
whatever its pieces depend on, which is safe but may not be exact.
"""

from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse as sp

from arc.arrays import Array, summing
from arc.counterparts.block import Block
from arc.counterparts.kink_table import KinkTable
from arc.counterparts.kink_vertices import KinksAtVertices, KinkSums
from arc.counterparts.linear import Inequalities
from arc.counterparts.rows import Rows, Step
from arc.errors import IntractableError, ModelError
from arc.expansion.polynomial import Polynomial
from arc.expansion.space import Adjustable, Role, Space
from arc.expansion.tree import shown
from arc.sets.region import Region

MOST_CASES = 256  # combinations of pieces in one row, or vertices
_MOST_ROWS = 20_000  # rows that enumeration may add to a problem


class Splitter:
    """`name` gives the user's name for the source of a row."""

    def __init__(
        self,
        space: Space,
        name: Callable[[int], str],
        regions: Mapping[int, Region] | None = None,
    ) -> None:
        self.space, self.name, self.regions = space, name, regions or {}
        self.geometry = space.geometry.replacing(self.regions)
        self.table = KinkTable(space)
        self._bounded = np.zeros(space.width, dtype=bool)

    def blocks(self, rows: Rows) -> list[Block]:
        blocks: list[Block] = []
        plain: list[Rows] = []
        while len(rows):
            done, sums = self.enumerate(rows)
            plain.append(done)
            if not len(sums):
                break
            block, rows = self._at_vertices(sums) or (None, self._with_slacks(sums))
            blocks += [block] if block else []
        return [Inequalities(Rows.stack(plain), regions=self.regions), *blocks]

    def enumerate(self, rows: Rows, most: int = MOST_CASES) -> tuple[Rows, Rows]:
        """Return the rows that can be freed of kinks exactly, so freed, and the others."""
        plain, sums = [], []
        while len(rows):
            rows = rows.rewritten(self.table.merged(rows.body))
            self.check(rows)
            definitions = self._fixed_slacks(rows)
            kinks = rows.body.only(self.space.has_role(rows.body, Role.KINK))
            row, _, column, _ = kinks.terms()
            number = np.bincount(row, minlength=len(rows))
            cases = 2 ** np.minimum(
                np.bincount(row, np.log2(self.table.count[column]), len(rows)), 60
            )
            small = (number > 1) & (cases <= most + 0.5)
            split = (number == 1) | (small & (cases[small].sum() <= max(_MOST_ROWS, most + 1)))
            plain.append(rows[number == 0])
            sums.append(rows[(number > 0) & ~split])
            step = np.where(number[split] == 1, Step.SPLIT, Step.ENUMERATED)
            rows = Rows.stack([self._split_first(rows[split], step), definitions])
        return Rows.stack(plain), Rows.stack(sums)

    def _split_first(self, rows: Rows, step: Array) -> Rows:
        if not len(rows):
            return rows
        kinks = rows.body.only(self.space.has_role(rows.body, Role.KINK))
        first = kinks.matrix.indptr[:-1]
        column, weight = kinks.column[kinks.matrix.indices[first]], kinks.matrix.data[first]
        pieces, row = self.table.pieces_of(column)
        rest = rows.body - Polynomial.of(column) * weight
        return rows[row].rewritten(rest[row] + pieces * weight[row], step[row])

    def _definitions(self, rows: Rows, columns: Array, slacks: Array) -> Rows:
        """Return the rows piece - kink, on behalf of the first of `rows` that uses each kink."""
        row, _, column, _ = rows.body.terms()
        user = np.zeros(self.space.width, dtype=int)
        user[column[::-1]] = row[::-1]
        pieces, owner = self.table.pieces_of(columns)
        user = user[columns[owner]]
        body = pieces - Polynomial.of(columns[owner])
        return Rows(body, rows.source[user], rows.entry[user], slacks[owner], rows.step[user])

    def _fixed_slacks(self, rows: Rows) -> Rows:
        """A certain kink is its own slack, and that is exact."""
        columns = np.unique(rows.body.column[self.space.has_role(rows.body, Role.FIXED_KINK)])
        columns = columns[~self._bounded[columns]]
        self._bounded[columns] = True
        return self._definitions(rows, columns, columns) if len(columns) else Rows.stack([])

    def nested(self, rows: Rows) -> tuple[KinkSums, Rows]:
        """Return all the kinks under `rows`, and their pieces as rows."""
        columns = self.table.closure(self.table.kinks_in(rows.body))
        pieces, owner = self.table.pieces_of(columns)
        labelled = self._definitions(rows, columns, np.zeros(len(columns), dtype=int))
        labelled = labelled.rewritten(pieces)
        self.check(labelled)
        return KinkSums(columns, pieces, owner), labelled

    def coordinates(self, rows: Rows, sums: KinkSums) -> Array:
        reach = self.space.dependence(Polynomial.stack([rows.body, sums.pieces]))
        return np.flatnonzero(np.bincount(reach.indices))

    def _at_vertices(self, rows: Rows) -> tuple[Block, Rows] | None:
        sums, pieces = self.nested(rows)
        coordinates = self.coordinates(rows, sums)
        limit = min(MOST_CASES, _MOST_ROWS // (len(rows) + len(pieces)))
        points = self.geometry.vertices(coordinates, limit)
        if points is None:
            return None
        block = KinksAtVertices(rows, sums, coordinates, len(points), regions=self.regions)
        return block, self._fixed_slacks(pieces)

    def _with_slacks(self, rows: Rows) -> Rows:
        space, columns = self.space, self.table.kinks_in(rows.body)
        sums = self.nested(rows)[0]
        by_owner = summing(sums.owner, len(sums.columns), True)
        reach = by_owner @ space.dependence(sums.pieces)
        inner = by_owner @ sums.weights(sums.pieces).astype(bool)
        while inner.nnz:
            reach, inner = reach + inner @ reach, inner @ inner
        pattern = sp.csr_array(reach[np.searchsorted(sums.columns, columns)]).sorted_indices()
        levels, moves = space.columns(len(columns)), space.columns(len(columns), Role.ADJUSTABLE)
        basis = sp.eye_array(self.geometry.size, format="csr")
        space.adjustables.append(Adjustable(moves, pattern, basis))
        slacks = Polynomial.of(levels) + Polynomial.of(moves)
        definitions = self._definitions(rows, columns, levels)
        pieces, owner = self.table.pieces_of(columns)
        bounded = rows.body.substitute(columns, slacks, space.monomials)
        definitions = definitions.rewritten(pieces - slacks[owner], Step.SLACKS)
        return Rows.stack([rows.rewritten(bounded, Step.SLACKS), definitions])

    def check(self, rows: Rows) -> None:
        """Refuse rows that are not convex, or not affine in the uncertainty."""
        space, body = self.space, rows.body
        refuse_products(space, rows, self.name)
        convex = body.only(space.has_role(body, Role.BOUND, Role.FIXED_KINK, Role.KINK))
        row, monomial, column, value = convex.terms()
        own = column == rows.defines[row]
        if own.all():
            return
        pairs, pair = np.unique([row[~own], column[~own]], axis=1, return_inverse=True)
        shape = (pairs.shape[1], 1 + self.geometry.size)
        weights = sp.csr_array((value[~own], (pair, monomial[~own])), shape=shape)
        nominal = weights[:, [0]].toarray().ravel()
        wrong = nominal - self.geometry.maximise(-weights[:, 1:]) < -1e-9 * np.abs(nominal)
        if wrong.any():
            at, kink = pairs[:, wrong.argmax()]
            error = IntractableError if space.roles[kink] == Role.KINK else ModelError
            raise error(
                f"{self.name(int(rows.source[at]))} is not convex: "
                f"{shown(space.origin(kink))} enters "
                "with the wrong sign. Convex terms must be bounded above, and concave ones below."
            )


def refuse_products(space: Space, rows: Rows, name: Callable[[int], str]) -> None:
    products = rows.body.rows_with(space.nonlinear_in_uncertainty(rows.body))
    if products.any():
        raise IntractableError(
            f"{name(rows.source[products.argmax()])} multiplies uncertain data by uncertain data "
            "or by a rule. Make that decision a cp.Variable, or the product one Uncertain."
        )
