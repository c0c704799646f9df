"""Weights for ten antenna rings that still give the right diagram when each is off by 1%."""

import cvxpy as cp
import numpy as np
import plotly.graph_objects as go
from scipy.special import j1

import arc

angles, radii = np.arange(1, 241) * np.pi / 480, np.sqrt(np.arange(11) / 10)
waves = 4 * np.pi * np.cos(angles)[:, None]
rings = np.diff(np.pi * radii * j1(waves * radii) / waves)
target = np.where(np.arange(240) >= 200, np.cos(6 * (np.pi / 2 - angles)), 0)

weights, errors = cp.Variable(10), arc.Uncertain(10, arc.Box(-0.01, 0.01))
diagram = rings @ cp.multiply(1 + errors, weights)
solution = arc.Problem(cp.Minimize(cp.norm(diagram - target, "inf"))).solve()
print(f"The diagram stays within {solution.value:.4f} of its target.")

lower, upper = solution.envelope(diagram)
figure = go.Figure(layout={"template": "plotly_white", "xaxis_title": "elevation (degrees)"})
figure.add_scatter(
    x=np.degrees(angles), y=target, name="target", line={"color": "black", "dash": "dot"}
)
figure.add_scatter(x=np.degrees(angles), y=lower, showlegend=False, line_color="#1f63a8")
figure.add_scatter(
    x=np.degrees(angles), y=upper, name="all diagrams", fill="tonexty", line_color="#1f63a8"
)
figure.write_html("antenna.html")
