"""Place six dielectric cylinders to steer a beam, when each may be slightly misplaced."""

import functools

import numpy as np
import plotly.graph_objects as go
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import expit

import arc

LINE, WAVE = np.arange(-30, 31) / 10, 2 * np.pi
NODES = np.stack(np.meshgrid(LINE, LINE, indexing="ij"), axis=-1).reshape(-1, 2)
second = sp.diags_array([100.0, -200.0, 100.0], offsets=[-1, 0, 1], shape=(61, 61))
absorber = 2 * np.sum(np.maximum(np.abs(NODES) - 2, 0) ** 2, axis=1)
EMPTY = sp.kronsum(second, second) + WAVE**2 * sp.diags_array(1 + 1j * absorber)
SOURCE = np.exp(-np.sum((NODES + np.array([1.6, 0])) ** 2, axis=1) / 0.15**2) + 0j
DEGREES = np.arange(-90, 91, 10)
probes = 1.8 * np.column_stack([np.cos(np.radians(DEGREES)), np.sin(np.radians(DEGREES))])
PROBES = sp.csr_array(np.prod(np.maximum(1 - 10 * np.abs(probes[:, None] - NODES), 0), axis=2))
TARGET, UNIT = 2.0 * ((DEGREES >= 30) & (DEGREES <= 60)), 7.103395e-6
START = np.array([(x, y) for x in (-0.6, 0.2) for y in (-0.7, 0, 0.7)]).ravel()


@functools.lru_cache(maxsize=2000)
def solved(centres):
    """Return the power at the probes, the misfit, and its gradient by one adjoint solve."""
    offsets = NODES - np.reshape(centres, (6, 1, 2))
    fill = expit((0.04 - np.sum(offsets**2, axis=2)) / 0.02)
    matrix = sp.csc_array(EMPTY + sp.diags_array(1.05 * WAVE**2 * fill.sum(axis=0)))
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    field = factors.solve(SOURCE)
    power = np.abs(PROBES @ field) ** 2 / UNIT
    adjoint = factors.solve(PROBES.T @ (2 * (power - TARGET) * np.conj(PROBES @ field) / UNIT))
    slopes = np.einsum("n,mn,mnk->mk", (adjoint * field).real, fill * (1 - fill), offsets)
    return power, np.sum((power - TARGET) ** 2), -210 * WAVE**2 * slopes.ravel()


COST = (lambda x: solved(tuple(x))[1], lambda x: solved(tuple(x))[2])


def designs():
    nominal = arc.nonlinear.minimize(COST, START, max_evaluations=300)
    return nominal, arc.nonlinear.minimize(
        COST, nominal.x, errors=arc.Ball(0.07), max_evaluations=1500
    )


if __name__ == "__main__":
    nominal, robust = designs()
    print(
        f"Nominal design: misfit {nominal.value:.3f}, at worst {robust.history[0].value:.3f}.\n{robust}"
    )
    figure = go.Figure(
        layout={"template": "plotly_white", "xaxis_title": "degrees", "yaxis_title": "power"}
    )
    figure.add_scatter(x=DEGREES, y=TARGET, name="target", line={"color": "black", "shape": "hvh"})
    shown = {
        "nominal design": nominal.x,
        "robust design": robust.x,
        "robust design at its worst": robust.x + robust.scenarios["cost"].error,
    }
    for name, centres in shown.items():
        figure.add_scatter(x=DEGREES, y=solved(tuple(centres))[0], name=name)
    figure.write_html("scattering.html")
