"""Design an ordering policy with a guarantee."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import arc
from arc.arrays import number
from arc.verification import TOLERANCE
from designs.files.settings import choice
from designs.inventory.demand import Demand
from designs.inventory.design import InventoryDesign
from designs.inventory.model import ChainModel
from designs.inventory.shortage import explained
from systems import Chain, simulate_chain
from systems.supply.policies import AffinePolicy, Bends

OBJECTIVES = ("worst-case", "expected")
MOST_GAINS = 60_000
MOST_SHORT_GAINS = 5_000_000  # where short rules can be proven optimal


def design_policy(
    chain: Chain,
    demand: Demand | Sequence[Demand],
    objective: str = "worst-case",
    *,
    breakpoints: Sequence[float] = (),
    sensitivity: float | None = None,
    **options: Any,
) -> InventoryDesign:
    """Find the affine policy that keeps every limit for all demand in the set, at least cost.

    `objective` is "worst-case" or "expected". With `breakpoints`, between -1 and 1, orders are
    piecewise affine in each innovation. With `sensitivity`, no limit is broken by more than that
    many times the total demand outside the set. `options` are those of `arc.Problem.solve`.

    Examples
    --------
    >>> from systems import Chain, Stage
    >>> chain = Chain([Stage("shop", holding_cost=1, backlog_cost=3)])
    >>> design = design_policy(chain, Demand.from_forecast([100, 100], deviation=20))
    >>> round(design.value, 3), round(design.first_orders["shop"], 3)
    (60.0, 110.0)
    """
    choice(objective, "objective", OBJECTIVES)
    demands = tuple(demand) if isinstance(demand, list | tuple) else (demand,)
    if not isinstance(chain, Chain) or not all(isinstance(each, Demand) for each in demands):
        raise arc.ModelError("design_policy takes a systems.Chain and a designs.Demand.")
    flows = chain.flows(demands[0].horizon)
    if len(demands) != len(flows.customers) or any(d.horizon != flows.horizon for d in demands):
        raise arc.ModelError(
            f"Give {len(flows.customers)} demand(s) of one horizon, one a customer."
        )
    gains = len(flows.routes) * len(demands) * flows.horizon * (flows.horizon - 1) // 2
    short = objective == "worst-case" and all(
        each.kind == "box" and not each.normal for each in demands
    )
    short = short and not np.size(breakpoints) and sensitivity is None
    gains *= 1 + np.size(breakpoints)
    if gains > (most := MOST_SHORT_GAINS if short else MOST_GAINS):
        raise arc.ModelError(
            f"The policy would have {gains:,} gains, past the limit of {most:,}. Shorten the "
            "horizon."
            + " The limit is far higher for the worst-case cost of a forecast with deviations."
            * (not short)
        )
    model = ChainModel(flows, demands, breakpoints=breakpoints)
    if sensitivity is not None:
        model.bound_growth(number(sensitivity, "sensitivity"))
    cost = model.cost(model.orders, model.stock)
    goal = cost if objective == "worst-case" else model.expected_cost()
    try:
        solution = arc.Problem(cp.Minimize(goal), model.constraints).solve(**options)
    except arc.InfeasibleError as error:
        raise explained(error, model, options) from None
    rule = solution[model.orders]
    reactions = sp.csr_array(rule.gains.reshape(model.orders.size, -1))
    revealing = sp.block_diag([each.revealing for each in demands], format="csr")
    forecast = np.array([each.forecast for each in demands])
    bends = None
    if len(knots := model.orders.breakpoints):
        radii = np.repeat([each.radius for each in demands], flows.horizon)
        slopes = np.hstack([each.reshape(model.orders.size, -1) * radii for each in rule.bends])
        bends = Bends(knots, sp.diags_array(1 / radii) @ revealing, sp.csr_array(slopes))
    policy = AffinePolicy(rule.nominal, forecast, reactions @ revealing, bends)
    worst = solution.worst_case(cost)
    if objective == "worst-case":
        value = solution.value
    elif worst.exact:
        value = worst.value
    else:
        value = _cost_bound(model, solution, options)
    design = InventoryDesign(
        chain=chain,
        demands=demands,
        objective=objective,
        policy=policy,
        # Limits hold to the solver's tolerance, and cutting orders to them can cost as much again.
        value=value * (1 + TOLERANCE),
        worst_demand=solution.evaluate(model.demand, worst.scenario),
        order_range=solution.envelope(model.orders),
        stock_range=solution.envelope(model.stock),
        solution=solution,
        sensitivity=sensitivity,
    )
    run = simulate_chain(flows, policy, design.worst_demand)
    if (
        run.clipped.any()
        or run.breach.any()
        or run.cost > value + 1e-6 * max(abs(value), forecast.max())
    ):
        raise arc.SolverError(
            "In simulation the policy breaks its own guarantee. Rescale the data."
        )
    return design


def _cost_bound(model: ChainModel, solution: arc.Solution, options: dict[str, Any]) -> float:
    """Bound the worst-case cost of a policy that was chosen for another objective."""
    flows = model.flows
    if len(model.orders.breakpoints):
        linear = cp.sum(cp.multiply(flows.order_cost, model.orders)) + cp.sum(
            cp.multiply(flows.holding_cost, model.stock)
        )
        backlog = np.maximum(-solution.envelope(model.stock)[0], 0)
        return solution.worst_case(linear).value + float(
            np.sum((flows.holding_cost + flows.backlog_cost) * backlog)
        )

    def fixed(expression: Any) -> Any:
        level = solution.evaluate(expression)
        for innovations in model.innovations:
            slopes = solution.slopes(expression, innovations).reshape(expression.size, -1)
            level = level + cp.reshape(
                sp.csr_array(slopes) @ innovations, expression.shape, order="C"
            )
        return level

    cost = model.cost(fixed(model.orders), fixed(model.stock))
    return arc.Problem(cp.Minimize(cost)).solve(**{**options, "refine": False}).value
