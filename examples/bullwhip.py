"""The bullwhip effect in a three-stage chain, and four ways to tame it. Writes bullwhip.html."""

from pathlib import Path

import control
import cvxpy as cp
import numpy as np

import arc
import designs
import systems
from designs.reports import charts
from designs.reports.page import Section, page

chain = systems.Chain([systems.Stage(name, lead_time=2) for name in ("shop", "depot", "plant")])
plant, stocks, band = chain.to_system(), chain.stock_states, (0.5, np.pi)
lqr = -control.dlqr(plant.A, plant.B, np.eye(9), np.eye(3))[0]


def smooth(memory, swing):
    """Calm the plant's orders on the band, with the gain to the stocks at most `swing`."""
    loop = designs.SteadyState(plant, memory, lqr, max_tap=10)
    return loop.solve(loop.gain(controls=[2], band=band), [loop.gain(states=stocks) <= swing])


best = smooth(6, 6)
start = np.isin(np.arange(9), stocks) * 1.0
opening = best.transient(steps=12, initial=arc.Box(-start, start), horizon=40)
combined = opening.solve(cp.Minimize(cp.max(cp.abs(opening.u))), [cp.abs(opening.x) <= 2])
laws = {
    "naive": systems.LinearController(
        -0.4 * np.eye(9)[stocks]
    ),  # each stage looks only at its own stock
    "best decay": designs.decay_feedback(plant, max_gain=3, max_condition=100).controller,
    "H∞, k = 1": smooth(1, 6).controller,
    "H∞, k = 6": best.controller,
    "combined": combined.controller,
}
frequencies, time = np.geomspace(0.02, np.pi, 300), np.arange(40)


def magnitudes(controller):
    """Return the gains from demand to the plant's orders and to the stocks."""
    run = systems.simulate(plant, controller, np.eye(1, 600))
    waves = np.exp(-1j * np.outer(np.arange(600), frequencies))
    return np.abs(run.u[2] @ waves), np.linalg.norm(run.x[stocks, :-1] @ waves, axis=0)


def magnitude_panels():
    figure, cells = charts.grid(["Demand to the plant's orders", "Demand to the stocks"], 2, 330)
    return figure.update_xaxes(type="log", title="rad/period").update_yaxes(type="log"), cells


demands = {
    "Step in demand": (systems.step_demand(40), 0),
    "Season of 12": (systems.seasonal_demand(40, 12), 0),
    "Stocks start off target": (np.zeros(40), start * np.repeat([1, -1, 1], 3)),
}
responses, panels = charts.grid(
    ["Plant's orders", "Shop's stock", "Largest stock deviation"], 3, 300
)
gains, cells = magnitude_panels()
table = [
    ["law", "peak order gain", "on the band", "peak stock gain", "peak order, off-target start"]
]
for (name, law), colour in zip(laws.items(), charts.PALETTE, strict=False):
    dash = "dot" if name == "combined" else "solid"
    for choice, (demand, initial) in demands.items():
        run = systems.simulate(plant, law, demand, initial)
        signals = run.u[2], run.x[0, :-1], np.abs(run.x[stocks, :-1]).max(axis=0)
        for signal, panel in zip(signals, panels, strict=True):
            charts.line(responses, panel, time, signal, name, colour, dash, meta=choice)
    # After its first periods the combined law is the steady-state one.
    orders, swings = magnitudes(best.controller if name == "combined" else law)
    for curve, cell in zip((orders, swings), cells, strict=True):
        charts.line(gains, cell, frequencies, curve, name, colour, dash)
    figures = orders.max(), orders[frequencies >= band[0]].max(), swings.max(), np.abs(run.u).max()
    table.append([name, *(f"{value:.3g}" for value in figures)])
charts.selector(responses, list(demands))
charts.shade(gains, cells[0], *band)

titles = [
    "Order gain on the band, by stock gain",
    "Demand to the plant's orders",
    "Orders after a step",
]
trade, (curve, spectrum, step) = charts.grid(titles, 3, 320)
family = {swing: smooth(6, swing) for swing in (3.75, 4, 4.5, 5, 6, 8, 12)}
charts.line(
    trade, curve, list(family), [each.value for each in family.values()], "best laws", charts.GREY
)
for swing, design in family.items():
    chosen = {"name": "chosen law", "colour": charts.BLUE, "meta": f"{swing:g}"}
    charts.line(trade, curve, [swing], [design.value], mode="markers", marker_size=12, **chosen)
    charts.line(trade, spectrum, frequencies, magnitudes(design.controller)[0], **chosen)
    charts.line(
        trade, step, time, systems.simulate(plant, design.controller, np.ones(40)).u[2], **chosen
    )
charts.shade(trade, spectrum, *band)
trade.update_xaxes(type="log", **spectrum).update_yaxes(range=[0, 2.5], **spectrum)
charts.slider(trade, [f"{swing:g}" for swing in family], "stock gain at most ")

sections = [
    Section(
        "The laws",
        ["A gain above 1 amplifies demand. The figures are read off the curves below."],
        table,
    ),
    Section("Time responses", ["All signals are deviations from a steady flow."], figure=responses),
    Section(
        "Magnitudes", ["The H∞ laws minimise the order gain on the shaded band."], figure=gains
    ),
    Section("Order smoothing against stock swing", figure=trade),
]
Path("bullwhip.html").write_text(page("The bullwhip effect", sections), encoding="utf-8")
print("\n".join("".join(f"{cell:<18}" for cell in row) for row in table))
