"""A truss that gives up 2.5% of its stiffness to bear small loads from any direction."""

import itertools
import math

import cvxpy as cp
import numpy as np
import plotly.graph_objects as go

import arc


def design(nodes, bars, allowance):
    """Return the least compliance, the largest occasional load, and the volumes that bear it."""
    free = [node for node in nodes if node[0] > 0]
    vectors = np.zeros((len(free), 2, len(bars)))
    for k, (p, q) in enumerate(bars):
        for node, sign in ((p, -1), (q, 1)):
            if node in free:
                vectors[free.index(node), :, k] = sign * np.subtract(q, p) / math.dist(p, q) ** 2
    vectors, size = vectors.reshape(-1, len(bars)), 2 * len(free)
    volumes, compliance, radius = cp.Variable(len(bars), nonneg=True), cp.Variable(), cp.Variable()
    stiffness, material = vectors @ cp.diag(volumes) @ vectors.T, cp.sum(volumes) <= 100

    def bears(load, most):
        return cp.bmat([[2 * most * np.eye(1), load[None]], [load[:, None], stiffness]]) >> 0

    main = -np.eye(size)[2 * free.index((4, 1)) + 1]
    least = arc.Problem(cp.Minimize(compliance), [material, bears(main, compliance)]).solve().value
    most, occasional = allowance * least, radius * arc.Uncertain(size, arc.Ball(1))
    solution = arc.Problem(
        cp.Maximize(radius), [material, bears(main, most), bears(occasional, most)]
    ).solve()
    return 100 * least, solution.value, solution[volumes]


grid = list(itertools.product(range(5), range(3)))
pairs = [(p, q) for p, q in itertools.combinations(grid, 2) if q[0] > 0]
short = [(p, q) for p, q in pairs if math.gcd(p[0] - q[0], p[1] - q[1]) == 1]

if __name__ == "__main__":
    least, radius, volumes = design(grid, short, 1.025)
    print(f"Least compliance {least:.1f}; with 2.5% more, any load up to {radius:.4f} is borne.")
    figure = go.Figure(
        layout={"template": "plotly_white", "showlegend": False, "yaxis_scaleanchor": "x"}
    )
    for (p, q), volume in zip(short, volumes, strict=True):
        if volume > 0.01:
            style = {"width": 5 * (volume / math.dist(p, q)) ** 0.5, "color": "#1f63a8"}
            figure.add_scatter(x=[p[0], q[0]], y=[p[1], q[1]], mode="lines", line=style)
    figure.add_annotation(
        x=4.1, y=0.5, ax=4.1, ay=1, axref="x", ayref="y", arrowhead=2, arrowcolor="red"
    )
    figure.write_html("truss.html")
