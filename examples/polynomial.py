"""Teo's polynomial: the best point is a poor choice if it can be missed by 0.5."""

import numpy as np
import plotly.graph_objects as go

import arc

COEFFICIENTS = np.array(
    [2, -12.2, 21.2, -6.4, -4.7, 6.2, 1, -11, 43.3, -74.8, 56.9, -10, -4.1, -0.1, 0.4, 0.4]
)
POWERS = np.array(
    [
        *((k, 0) for k in range(6, 0, -1)),
        *((0, k) for k in range(6, 0, -1)),
        (1, 1),
        (2, 2),
        (1, 2),
        (2, 1),
    ]
)


def terms(x):
    return COEFFICIENTS * np.prod(np.asarray(x)[..., None, :] ** POWERS, axis=-1)


def cost(x):
    return terms(x).sum(axis=-1)


def disc(rings, spokes):
    waves = np.outer(
        np.linspace(0, 0.5, rings), np.exp(2j * np.pi * np.arange(spokes) / spokes)
    ).ravel()
    return np.column_stack([waves.real, waves.imag])


if __name__ == "__main__":
    xs, ys = np.linspace(-0.7, 3.2, 50), np.linspace(-0.2, 4.4, 50)
    worst = [[cost(disc(4, 24) + np.array([x, y])).max() for x in xs] for y in ys]
    bar = {"title": "worst case", "tickvals": [1, 2], "ticktext": [10, 100], "len": 0.6}
    figure = go.Figure(
        go.Contour(
            x=xs,
            y=ys,
            z=np.log10(worst),
            colorscale="Blues",
            ncontours=30,
            line_width=0,
            colorbar=bar,
        )
    )
    for start in ([2.8, 4.0], [0.6, 0.3]):
        result = arc.nonlinear.minimize(cost, start, errors=arc.Ball(0.5), method="local-search")
        print(result)
        path = np.array([step.x for step in result.history])
        figure.add_scatter(
            x=path[:, 0], y=path[:, 1], mode="lines+markers", marker_size=4, name=f"from {start}"
        )
    figure.update_layout(template="plotly_white", width=800, height=700).write_html(
        "polynomial.html"
    )
