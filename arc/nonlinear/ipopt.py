"""Large sparse problems: CasADi differentiates the functions, and IPOPT solves the master."""

from typing import Any

import numpy as np

from arc.arrays import Array
from arc.errors import ModelError
from arc.nonlinear.explore import Explorer
from arc.nonlinear.master import MARGIN, Cut
from arc.nonlinear.model import Model


class Ipopt:
    """Calls each function once on symbols. From then on CasADi evaluates it and its gradient."""

    def __init__(self, model: Model) -> None:
        try:
            import casadi
        except ImportError:
            raise ModelError('solver="ipopt" needs CasADi. Install the `ipopt` extra.') from None
        self.casadi: Any = casadi
        self.traced, n = {}, model.sets.size
        v = casadi.MX.sym("v", len(model.sets.offset))
        for function in dict.fromkeys(each.function for each in (model.cost, *model.conditions)):
            try:
                value = function.function(
                    *([v[:n]] if model.sets.shape is None else [v[:n], v[n:]])
                )
                value = casadi.vec(
                    casadi.vertcat(*value) if isinstance(value, list | tuple) else casadi.MX(value)
                )
            except Exception as error:
                raise ModelError(
                    f"{function.name} cannot be traced by CasADi ({str(error)[:200]}). Use operations "
                    'that take its symbols, such as casadi.sum1, or solver="scipy".'
                ) from error
            self.traced[function] = traced = casadi.Function("f", [v], [value])
            slopes = casadi.Function("J", [v], [casadi.jacobian(value, v)])
            function.function, function.derivative = _on_numbers(traced), _on_numbers(slopes)

    def __call__(
        self,
        explorer: Explorer,
        cuts: list[Cut],
        start: Array,
        limits: tuple[Array, Array],
        penalty: float,
    ) -> tuple[Array, float]:
        casadi, model, n = self.casadi, explorer.model, len(start)
        x, top, excess = casadi.MX.sym("x", n), casadi.MX.sym("top"), casadi.MX.sym("excess")
        padded = casadi.vertcat(x, casadi.MX.zeros(len(model.sets.offset) - n))

        def level(cut: Cut) -> Any:
            function, limit = self.traced[cut.condition.function], cut.condition.limit
            values = function(padded + model.sets.point(np.zeros(n), cut.z))
            if limit is not None:
                change = values - function(padded + model.sets.offset)
                values = casadi.vertcat(change, -change) - limit
            return values[cut.component] / explorer.size[cut.condition][cut.component]

        costs = casadi.vertcat(*(level(cut) for cut in cuts if cut.condition is model.cost))
        limited = [level(cut) for cut in cuts if cut.condition is not model.cost]
        rows = (
            [(casadi.mtimes(casadi.sparsify(casadi.DM(model.A)), x) - model.b) / explorer.row_size]
            if len(model.b)
            else []
        )
        others = casadi.vertcat(*limited, *rows, -1) + MARGIN
        # Sizes are 2-norms of gradients; this brings a typical entry of a gradient back near 1.
        root = np.sqrt(n)
        problem = {
            "x": casadi.vertcat(x, top, excess),
            "f": top + penalty * excess,
            "g": casadi.vertcat(root * costs - top, root * others - excess),
        }
        options = {
            "print_level": 0,
            "sb": "yes",
            "bound_relax_factor": 0,
            "tol": 1e-9,
            "max_iter": 500,
            "mumps_pivot_order": 6,
            "mumps_permuting_scaling": 0,
        }
        solver = casadi.nlpsol("master", "ipopt", problem, {"print_time": False, "ipopt": options})
        merit = casadi.Function(
            "merit", [x], [casadi.mmax(costs), casadi.fmax(casadi.mmax(others), 0)]
        )
        first = np.r_[start, [root * float(each) for each in merit(start)]]
        far = np.abs(np.array(limits) - start) > 1e8 * model.scale
        lower, upper = np.where(far, [[-np.inf], [np.inf]], limits)
        answer = solver(
            x0=first, lbx=np.r_[lower, -np.inf, 0], ubx=np.r_[upper, np.inf, np.inf], ubg=0
        )
        found = np.clip(answer["x"].full().ravel()[:n], *limits)
        cost, worst = map(float, merit(found))
        return found, cost + penalty * worst


def _on_numbers(function: Any) -> Any:
    return lambda *parts: function(np.concatenate(parts, axis=None)).full()
