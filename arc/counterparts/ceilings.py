"""The rows behind a `Supremum`: chance constraints, sensitivities and expectations."""

import numpy as np

from arc.counterparts.block import Block
from arc.counterparts.cones.choice import is_curved
from arc.counterparts.expectation import SampleMean, WassersteinMean
from arc.counterparts.rows import Rows
from arc.counterparts.splitting import Splitter
from arc.errors import IntractableError
from arc.expansion.polynomial import Polynomial
from arc.expansion.space import Ceiling, Curve, Role, Space
from arc.expansion.tree import shown
from arc.statement import Statement


def ceiling_blocks(
    ceiling: Ceiling, space: Space, statement: Statement, source: int
) -> list[Block]:
    terms, name = ceiling.node.terms, f"{statement.place(source)} ({shown(ceiling.node.args[0])})"
    splitter = Splitter(space, statement, ceiling.regions)
    bound = Polynomial.of(ceiling.columns)
    rows = Rows.of(ceiling.body - bound, source, ceiling.columns)
    if terms.affine and (
        is_curved(rows, space).any() or space.has_role(rows.body, Role.KINK).any()
    ):
        raise IntractableError(
            f"{name} must be affine in the random data. State each side of an abs or max as a "
            "constraint of its own, or use arc.Moments, which takes quadratics."
        )
    if terms.transport:
        return _expectation(ceiling, rows, splitter, name)
    if not terms.growth:
        return splitter.blocks(rows)
    # Far from the set only the terms that grow with the data matter, in each piece.
    pieces, sums = splitter.enumerate(rows)
    pieces = pieces[np.isin(pieces.defines, ceiling.columns)]
    body = pieces.body.only(space.varies(pieces.body)).trimmed()
    curves = body.column[space.has_role(body, Role.CURVE)]
    bodies = [body, *(space.curves[c].body for c in curves)]
    squares = any(space.curves[c].kind == "square" for c in curves)
    if len(sums) or squares or any(space.nonlinear_in_uncertainty(each).any() for each in bodies):
        raise IntractableError(
            f"{name} has no sensitivity that can be bounded. It may hold affine terms, norms, and "
            "a few abs or max terms."
        )
    twins = space.columns(len(curves), Role.CURVE, ceiling.node)
    for twin, curve in zip(twins.tolist(), map(space.curves.__getitem__, curves), strict=True):
        space.curves[twin] = Curve(curve.kind, curve.body.only(space.varies(curve.body)), curve.p)
    body = body.substitute(curves, Polynomial.of(twins), space.monomials)
    return Splitter(space, statement, ceiling.regions).blocks(
        pieces.rewritten(body - Polynomial.of(pieces.defines))
    )


def _expectation(ceiling: Ceiling, rows: Rows, splitter: Splitter, name: str) -> list[Block]:
    space, (uncertain, ball) = splitter.space, ceiling.node.terms.transport
    geometry, coordinates = space.geometry, space.coordinates(uncertain)
    splitter.check(rows)
    sums, pieces = splitter.nested(rows)
    every = Rows.stack([rows, pieces])
    if is_curved(every, space).any() or len(
        np.setdiff1d(splitter.coordinates(rows, sums), coordinates)
    ):
        raise IntractableError(
            f"{name} must be piecewise linear in {uncertain.name()}, with no other uncertain data."
        )
    fixed = splitter.blocks(splitter.fixed_slacks(every))
    if not ball.radius:
        points = np.zeros((len(ball.points), geometry.size))
        points[:, coordinates] = (ball.points - geometry.origin[coordinates]) / geometry.unit[
            coordinates
        ]
        return [SampleMean(rows, sums, points), *fixed]
    plain, left = splitter.enumerate(rows)
    if len(left):
        raise IntractableError(
            f"{name} has more than 256 pieces. Take the expectation of each term on its own."
        )
    return [
        WassersteinMean(
            rows.rewritten(-Polynomial.of(ceiling.columns)), plain.body, coordinates, ball
        ),
        *fixed,
    ]
