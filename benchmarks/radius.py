"""The interval radius, against bisection with one matrix inequality for each entry."""

import cvxpy as cp
import numpy as np

import designs
from benchmarks.measure import measure, show


def problem(n: int, banded: bool) -> tuple[np.ndarray, np.ndarray]:
    """With all widths 1 a destabilising perturbation meets the bound, so one solve settles it."""
    A = -2 * np.eye(n) + 1.5 * np.eye(n, k=1) - 0.5 * np.eye(n, k=-1)
    return A, np.eye(n) + np.eye(n, k=1) if banded else np.ones((n, n))


def ours(n: int, banded: bool = False) -> float:
    A, widths = problem(n, banded)
    return designs.stability_radius(A, intervals=widths).lower


def by_entries(n: int, banded: bool = False) -> float:
    A, widths = problem(n, banded)
    X, margin, radius = cp.Variable((n, n), symmetric=True), cp.Variable(), cp.Parameter()
    total, constraints = 0, [cp.trace(X) == n]
    for i, j in zip(*np.nonzero(widths), strict=True):
        Y, weight, left = cp.Variable((n, n), symmetric=True), cp.Variable((1, 1)), X[[i]]
        corner = Y - weight[0, 0] * np.diag(np.eye(n)[j])
        constraints.append(cp.bmat([[corner, left.T], [left, weight]]) >> 0)
        total += widths[i, j] * Y
    constraints.append(-A.T @ X - X @ A - radius * total >> margin * np.eye(n))
    feasibility, low, high = cp.Problem(cp.Maximize(margin), constraints), 0.0, 2.0
    while high - low > 1e-4 * high:
        radius.value = (low + high) / 2
        low, high = (
            (radius.value, high)
            if feasibility.solve(solver="CLARABEL") > 1e-7
            else (low, radius.value)
        )
    return low


def run() -> None:
    show("interval radius, n = 12", measure(ours, 12), "by entries", measure(by_entries, 12))
    show(
        "interval radius, n = 12, banded",
        measure(ours, 12, True),
        "by entries",
        measure(by_entries, 12, True),
    )
    show("interval radius, n = 30", measure(ours, 30))
    show("interval radius, n = 30, banded", measure(ours, 30, True))
