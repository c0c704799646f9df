"""Among the worst-case optima, find the best at the nominal point."""

from dataclasses import replace

import numpy as np

from arc.counterparts.rows import INTERNAL, Rows
from arc.counterparts.splitting import Splitter
from arc.expansion.polynomial import Polynomial
from arc.expansion.tree import nominal
from arc.expansion.walker import Walker
from arc.model import Model

# The optimal face has no interior, so the worst case is let go by this share of its value.
ALLOWANCE = 2e-8


def refinement(model: Model, walker: Walker, worst: float) -> Model:
    """Return the model that minimises the nominal objective with x[goal] held at `worst`."""
    walker = walker.fork()
    space, statement = walker.space, model.statement
    goal = space.columns(1)
    body = walker.expand(nominal(statement.objective)) * statement.sign - Polynomial.of(goal)
    blocks = Splitter(space, statement.name).blocks(Rows.of(body, INTERNAL, goal))
    cap = Polynomial.constant([worst + ALLOWANCE * abs(worst)])
    refined = replace(model, space=space, blocks=(*model.blocks, *blocks), goal=int(goal[0]))
    return refined.with_rows(Polynomial.of(np.array([model.goal])) - cap)
