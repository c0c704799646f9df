"""The return that 200 independent assets reach with probability 0.995, by four bounds."""

import cvxpy as cp
import numpy as np
import plotly.graph_objects as go

import arc

boldness = np.arange(199, -1, -1) / 199
mean, spread = 1.05 + 0.3 * boldness, np.where(boldness > 0, 0.05 + 0.6 * boldness, 0)
returns = arc.Uncertain(200, arc.Independent(mean - spread, mean + spread))
shares, level = cp.Variable(200, nonneg=True), cp.Variable()

figure = go.Figure(
    layout={"template": "plotly_white", "xaxis_title": "asset", "yaxis_title": "share"}
)
for method in ("budget", "ball", "ball-box", "entropy"):
    likely = arc.chance(returns @ shares >= level, 0.995, method=method)
    solution = arc.Problem(cp.Maximize(level), [likely, cp.sum(shares) == 1]).solve()
    check = solution.probability(likely, samples=20_000)
    print(f"{method:9} {solution.value:.4f}, reached with probability {check.lower:.4f} or more")
    figure.add_scatter(y=solution[shares], name=method)
figure.write_html("portfolio.html")
