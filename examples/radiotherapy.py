"""Three beams treat a tumour. Guarding against errors in angle and intensity costs extra dose."""

import numpy as np
import plotly.graph_objects as go

import arc

grid = np.mgrid[-6:7, -6:7].reshape(2, -1).T
VOXELS = grid[np.linalg.norm(grid, axis=1) <= 6]
TUMOUR = np.linalg.norm(VOXELS, axis=1) <= 2
WEIGHTS = np.where(np.linalg.norm(VOXELS - [0, -4], axis=1) <= 1.5, 10, 1)
START = np.r_[0, 120, 240, np.full(18, 0.3)]
# The cost, then the limits 1 - dose <= 0 in the tumour and dose - 1.3 <= 0 everywhere.
ROWS, OFFSETS = (
    np.vstack([WEIGHTS, -np.eye(113)[TUMOUR], np.eye(113)]),
    np.r_[0, np.ones(13), np.full(113, -1.3)],
)


def deposits(angles):
    """Return each voxel's dose per unit of each beamlet, and its derivative by the beam's angle."""
    cos, sin = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    depth, side = (VOXELS @ [cos, sin])[..., None], (VOXELS @ [-sin, cos])[..., None]
    across = side - np.arange(1, 7) + 3.5
    dose = np.exp(-0.05 * (6 - depth) - across**2)
    return dose, dose * np.radians(0.05 * side + 2 * across * depth)


def outcome(x, p):
    """Return the cost and the limits. p holds errors: 3 in degrees, and 18 in units of 3%."""
    dose = deposits(x[:3] + p[:3])[0].reshape(113, 18) @ (x[3:] * (1 + 0.03 * p[3:]))
    return ROWS @ dose + OFFSETS


def slopes(x, p):
    (dose, turn), factors = deposits(x[:3] + p[:3]), 1 + 0.03 * p[3:]
    by_angle, dose = np.sum(turn * (x[3:] * factors).reshape(3, 6), axis=2), dose.reshape(113, 18)
    return ROWS @ np.hstack([by_angle, dose * factors, by_angle, 0.03 * dose * x[3:]])


def design(size, start, turning=30):
    return arc.nonlinear.minimize(
        (lambda x, p: outcome(x, p)[0], lambda x, p: slopes(x, p)[0]),
        start,
        constraints=[(lambda x, p: outcome(x, p)[1:], lambda x, p: slopes(x, p)[1:])],
        bounds=[*((angle - turning, angle + turning) for angle in START[:3]), *[(0, 2)] * 18],
        parameters=arc.Ball(size, center=np.zeros(21)),
        tolerance=1e-4,
    )


if __name__ == "__main__":
    errors = np.random.default_rng(0).normal(0, 1 / 3, (2000, 21))
    x, sizes, costs, risks = START, (0, 0.3, 0.6, 1), [], []
    for size in sizes:
        x = design(size, x).x
        draws = np.array([outcome(x, p) for p in errors])
        costs.append(draws[:, 0].mean())
        risks.append(np.mean(draws[:, 1:].max(axis=1) > 0))
        print(
            f"Γ = {size}: mean dose {costs[-1]:.2f}, a limit is broken in {risks[-1]:.1%} of treatments"
        )
    figure = go.Figure(
        go.Scatter(
            x=risks,
            y=costs,
            text=[f"Γ = {s}" for s in sizes],
            mode="lines+markers+text",
            textposition="top right",
        )
    )
    titles = {"xaxis_title": "chance of breaking a dose limit", "yaxis_title": "mean weighted dose"}
    figure.update_layout(template="plotly_white", **titles).write_html("radiotherapy.html")
