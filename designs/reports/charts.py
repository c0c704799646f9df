"""The few chart elements that every figure is made of, in one style."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#1f63a8",
    "#d9822b",
    "#2e8b57",
    "#c0392b",
    "#7d5ba6",
    "#68727d",
)
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, GREY)
SHADE = "rgba(31, 99, 168, 0.14)"

Cell = dict[str, int]


def text(label: object) -> str:
    """Make a user's text safe for Plotly, which reads some HTML."""
    return html.escape(str(label), quote=False)


def grid(
    titles: Sequence[str], columns: int = 1, height: int = 230, wide_first: int = 0
) -> tuple[Any, list[Cell]]:
    """Return a figure with a panel for each title; the first `wide_first` span all columns."""
    columns = max(1, min(columns, len(titles) - wide_first))
    count = len(titles) - wide_first
    rows = wide_first + math.ceil(count / columns)
    cells = [{"row": row + 1, "col": 1} for row in range(wide_first)]
    cells += [{"row": wide_first + k // columns + 1, "col": k % columns + 1} for k in range(count)]
    specs: list[list[Any]] = [[None] * columns for _ in range(rows)]
    for index, cell in enumerate(cells):
        specs[cell["row"] - 1][cell["col"] - 1] = {"colspan": columns if index < wide_first else 1}
    total = height * rows + 130
    figure = make_subplots(
        rows,
        columns,
        specs=specs,
        subplot_titles=[text(title) for title in titles],
        vertical_spacing=85 / (total - 130),
        horizontal_spacing=0.07,
    )
    figure.update_annotations(font_size=14)
    figure.update_layout(
        template="plotly_white",
        height=total,
        margin={"l": 60, "r": 20, "t": 90, "b": 45},
        hovermode="x unified",
        legend={
            "orientation": "h",
            "x": 1,
            "xanchor": "right",
            "y": 1 + 32 / total,
            "yanchor": "bottom",
        },
    )
    return figure, cells


def _legend(figure: Any, name: str, once: object = None) -> dict[str, Any]:
    """Name a trace, listing it in the legend only the first time within its `once` group."""
    listed = figure.__dict__.setdefault("_listed", set())
    first = (name, once) not in listed
    listed.add((name, once))
    return {"name": text(name), "legendgroup": name, "showlegend": first}


def line(
    figure: Any,
    cell: Cell,
    x: Any,
    y: Any,
    name: str,
    colour: str,
    dash: str = "solid",
    **more: Any,
) -> None:
    style = {"mode": "lines", "line": {"color": colour, "width": 2, "dash": dash}, **more}
    figure.add_trace(
        go.Scatter(x=x, y=y, **_legend(figure, name, more.get("meta")), **style), **cell
    )


def band(figure: Any, cell: Cell, x: Any, lower: Any, upper: Any, name: str) -> None:
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[upper, lower[::-1]], "mode": "lines"}
    style = {"fill": "toself", "fillcolor": SHADE, "line": {"width": 0}, "hoverinfo": "skip"}
    figure.add_trace(go.Scatter(**outline, **style, **_legend(figure, name)), **cell)


def _switches(figure: Any, choices: Sequence[str], active: int) -> list[dict[str, Any]]:
    """For each choice, show the traces whose `meta` is that choice, and those with none."""
    shown = [[trace.meta in (None, choice) for trace in figure.data] for choice in choices]
    for trace, visible in zip(figure.data, shown[active], strict=True):
        trace.visible = visible
    return [
        {"label": text(choice), "method": "restyle", "args": [{"visible": visible}]}
        for choice, visible in zip(choices, shown, strict=True)
    ]


def selector(figure: Any, choices: Sequence[str], active: int = 0) -> None:
    """Add a row of buttons that switches between the traces by their `meta`."""
    buttons = _switches(figure, choices, active)
    place = {"x": 0, "xanchor": "left", "y": 1 + 68 / figure.layout.height, "yanchor": "bottom"}
    menu = {"type": "buttons", "direction": "right", "active": active, "buttons": buttons, **place}
    figure.update_layout(updatemenus=[menu], margin_t=110)


def shade(figure: Any, cell: Cell, low: float, high: float) -> None:
    figure.add_vrect(low, high, fillcolor=SHADE, line_width=0, layer="below", **cell)


def slider(figure: Any, choices: Sequence[str], prefix: str) -> None:
    """Add a slider that switches between the traces by their `meta`."""
    control = {
        "steps": _switches(figure, choices, 0),
        "currentvalue": {"prefix": prefix},
        "pad": {"t": 40},
    }
    figure.update_layout(sliders=[control], height=figure.layout.height + 90)
