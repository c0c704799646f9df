"""Tune order-up-to levels through the simulator, not knowing demand's mean and spread exactly."""

import numpy as np
import plotly.graph_objects as go

import arc
import systems

store = systems.Stage("store", holding_cost=2, backlog_cost=15, initial_stock=20)
chain = systems.Chain([store, systems.Stage("depot", lead_time=1, holding_cost=1, pipeline=100)])
# The same draws serve every evaluation, which makes the simulated cost a smooth function.
draws = np.random.default_rng(0).normal(size=(200, 12))


class OrderUpTo:
    def __init__(self, levels):
        self.levels = levels

    def wanted(self, situation):
        return self.levels - np.cumsum(situation.stock + situation.under_way, axis=1)


def cost(levels, demand):
    mean, deviation = demand
    return (
        systems.simulate_chain(chain, OrderUpTo(levels), mean + deviation * draws).cost.mean() / 12
    )


figure = go.Figure(
    layout={
        "template": "plotly_white",
        "xaxis_title": "mean demand, at deviation 20",
        "yaxis_title": "cost a period",
    }
)
for name, known in (("nominal", [100, 15]), ("robust", arc.Box([90, 10], [110, 20]))):
    result = arc.nonlinear.minimize(
        cost, [120, 220], parameters=known, tolerance=1e-4, max_evaluations=1500
    )
    means = np.linspace(90, 110, 11)
    curve = [cost(result.x, (mean, 20)) for mean in means]
    print(f"{name}: levels {result.x.round(1)}, cost up to {max(curve):.1f}")
    figure.add_scatter(x=means, y=curve, name=f"{name} levels")
figure.write_html("order_up_to.html")
