"""The cheapest welded beam (Ragsdell and Phillips, 1976) for an uncertain price, length and load."""

import numpy as np
import plotly.graph_objects as go

import arc

NOMINAL = np.array([1.10471, 14, 6000])
BOUNDS = [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)]


def cost(x, p):
    (weld, seam, height, width), (price, length, _) = x, p
    return price * weld**2 * seam + 0.04811 * height * width * (length + seam)


def limits(x, p):
    """Shear, bending, deflection, buckling and geometry, each as its use less 1."""
    (weld, seam, height, width), (_, length, load), E, G = x, p, 30e6, 12e6
    arm = np.hypot(seam, weld + height) / 2
    inertia = 2**0.5 * weld * seam * (seam**2 / 12 + (weld + height) ** 2 / 4)
    direct, twist = load / (2**0.5 * weld * seam), load * (length + seam / 2) * arm / inertia
    buckling = 4.013 * (E * G) ** 0.5 * height * width**3 / (6 * length**2)
    buckling *= 1 - height / (2 * length) * (E / (4 * G)) ** 0.5
    uses = [
        np.sqrt(direct**2 + direct * twist * seam / arm + twist**2) / 13600,
        6 * load * length / (width * height**2) / 30000,
        4 * load * length**3 / (E * height**3 * width) / 0.25,
        load / buckling,
        weld / width,
    ]
    return np.array(uses) - 1


def design(spread, **options):
    box = arc.Box(NOMINAL - spread, NOMINAL + spread)
    return arc.nonlinear.minimize(
        cost, [0.4, 6, 8, 0.5], constraints=[limits], bounds=BOUNDS, parameters=box, **options
    )


if __name__ == "__main__":
    spread = np.array([0.05, 0.25, 300])
    figure = go.Figure(
        layout={"template": "plotly_white", "yaxis_title": "use of the limit, at the heaviest load"}
    )
    for name, share in (("nominal", 0), ("robust", 1)):
        result = design(share * spread, objective="nominal")
        print(f"{name}: cost {result.value:.4f}, x = {result.x.round(4)}")
        figure.add_bar(
            x=["shear", "bending", "deflection", "buckling", "geometry"],
            y=1 + limits(result.x, NOMINAL + spread),
            name=name,
        )
    figure.add_hline(1, line_dash="dot").write_html("welded_beam.html")
