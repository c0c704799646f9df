"""Size an aircraft for least fuel, with twelve uncertain constants (Saab and Ozturk)."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

import arc

CONSTANTS = {  # value, and three standard deviations as a share of it
    "S_r": (2.075, 0.03), "e": (0.92, 0.03), "mu": (1.775e-5, 0.04), "rho": (1.23, 0.05),
    "C_Lmax": (1.6, 0.05), "k": (1.17, 0.1), "tau": (0.12, 0.1), "N": (3.3, 0.15),
    "V_min": (25, 0.2), "W_0": (6250, 0.2), "c_1": (2e-5, 0.2), "c_2": (60, 0.2),
}  # fmt: skip
VALUES, WIDTHS = np.array(list(CONSTANTS.values())).T
SPREADS = np.arctanh(WIDTHS)


def aircraft(region):
    z = arc.Uncertain(12, region)
    c = SimpleNamespace(
        **{name: VALUES[k] * cp.exp(SPREADS[k] * z[k]) for k, name in enumerate(CONSTANTS)}
    )
    names = "W_f A S V W Re C_D C_L C_f T D A_0 W_w W_st W_su V_f V_av V_w V_fu"
    v = SimpleNamespace(**{name: cp.Variable(pos=True, name=name) for name in names.split()})
    fuel_density, pressure = 9.81 * 817, c.rho * v.S * v.V**2 / 2
    constraints = [
        c.W_0 + v.W_w + v.W_f <= v.W,
        c.W_0 + v.W_w + v.W_f / 2 <= pressure * v.C_L,
        c.rho * v.S * c.C_Lmax * c.V_min**2 / 2 >= v.W,
        3e6 / v.V <= v.T,
        v.W_f >= 0.6 / 3600 * v.T * v.D,
        pressure * v.C_D <= v.D,
        v.A_0 / v.S + c.k * v.C_f * c.S_r + v.C_L**2 / (np.pi * v.A * c.e) <= v.C_D,
        v.V_fu <= 10 * v.A_0,
        v.Re <= c.rho / c.mu * v.V * (v.S / v.A) ** 0.5,
        v.C_f >= 0.074 * v.Re**-0.2,
        v.V_f == v.W_f / fuel_density,
        v.V_w <= 0.03 * c.tau * v.S**1.5 / v.A**0.5,
        v.V_av >= v.V_f,
        v.W_su >= c.c_2 * v.S,
        v.W_st**2
        >= (c.c_1 * c.N / c.tau) ** 2 * v.A**3 * (c.W_0 + fuel_density * v.V_fu) * v.W * v.S,
        v.W_w >= v.W_su + v.W_st,
        v.V_av <= v.V_w + v.V_fu,
    ]
    return z, v, constraints


def failure(solution, z, v, count):
    """The structure is built once; the other variables adjust to normally distributed constants."""
    factors = np.random.default_rng(0).normal(1, WIDTHS / 3, (count, 12))
    return solution.failure(
        [v.A, v.S, v.W_st, v.W_su, v.V_w, v.V_fu], {z: np.log(factors) / SPREADS}
    )


if __name__ == "__main__":
    titles = (
        "Guaranteed fuel (N)",
        "Failure probability",
        "Designs for each objective, over the best",
    )
    figure = make_subplots(
        2,
        2,
        specs=[[{}, {}], [{"type": "polar", "colspan": 2}, None]],
        subplot_titles=titles,
        row_heights=[0.4, 0.6],
    )
    sizes = (0, 0.25, 0.5, 0.75, 1)
    for name, region, colour in (
        ("box", arc.Box(-1, 1), "#d9822b"),
        ("ball", arc.Ball(1), "#1f63a8"),
    ):
        z, v, constraints = aircraft(region)
        problem = arc.geometric.Problem(cp.Minimize(v.W_f), constraints)
        designs = [problem.solve("scenarios", scale=size) for size in sizes]
        risks = [failure(design, z, v, 100).probability for design in designs]
        print(
            name,
            [f"{d.value:.0f} N, fails {risk:.0%}" for d, risk in zip(designs, risks, strict=True)],
        )
        figure.add_scatter(
            x=sizes, y=[d.value for d in designs], name=name, line_color=colour, row=1, col=1
        )
        figure.add_scatter(
            x=sizes, y=risks, name=name, line_color=colour, showlegend=False, row=1, col=2
        )
    goals = {
        "fuel": v.W_f,
        "weight": v.W,
        "drag": v.D,
        "fuel times hours": v.W_f * v.T,
        "wing area": v.S,
    }
    table = []
    for goal in goals.values():
        # A little weight on fuel settles whatever the goal leaves free.
        arc.geometric.Problem(cp.Minimize(goal * v.W_f**0.01), constraints).solve(
            "termwise", scale=0.5
        )
        table.append([each.value for each in goals.values()])
    for name, row in zip(goals, np.array(table) / np.min(table, axis=0), strict=True):
        figure.add_trace(
            go.Scatterpolar(r=[*row, row[0]], theta=[*goals, "fuel"], name=f"least {name}"), 2, 1
        )
    figure.update_polars(domain={"y": [0, 0.42]})
    figure.update_xaxes(title="Γ").update_layout(template="plotly_white", height=900).write_html(
        "aircraft.html"
    )
