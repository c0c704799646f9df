"""Signals that a controller can compute from y and u, and that no control law changes.

The purified output v = y - C x_model is one. With full memory, any causal and invertible filter of
v gives the same laws. We take the filter that cancels the state, so that each signal depends on a
few recent disturbances only: the program stays sparse, and the signals stay bounded even when the
plant is unstable.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from arc.arrays import Array, Sparse, propagate, without_residue
from designs.finite.stacked import Stacked
from systems import LinearSystem

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Signals:
    """from_outputs y - from_controls u = from_data w. Signal k is known from period time[k]."""

    from_outputs: Sparse
    from_controls: Sparse
    from_data: Sparse
    time: Array

    def mixed(self, mixture: Sparse, time: Array) -> "Signals":
        parts = (self.from_outputs, self.from_controls, self.from_data)
        clean = (without_residue(mixture @ M, abs(mixture) @ abs(M), 1e-13) for M in parts)
        return Signals(next(clean), next(clean), next(clean), time)


def purified_outputs(stacked: Stacked, horizon: int) -> Signals:
    count = stacked.sense.shape[0]
    return Signals(
        sp.eye_array(count, format="csr"),
        stacked.sense @ propagate(stacked.step, stacked.control) + stacked.feedthrough,
        stacked.sense @ propagate(stacked.step, stacked.data) + stacked.noise,
        np.repeat(np.arange(horizon), count // horizon),
    )


def local_signals(plant: LinearSystem, horizon: int) -> Signals:
    """Return y[t] less its prediction from the shortest window of earlier y and u that has one."""
    A, B, R, C, D, F = plant.over(horizon, "A", "B", "R", "C", "D", "feedthrough")
    n, m, q, p = plant.states, plant.controls, plant.disturbances, plant.measurements
    rows: list[list[Sparse]] = []
    for t in range(horizon):
        for start in [*range(t - 1, max(t - n - 1, 0), -1), 0]:
            # The window's outputs in terms of its first state, its controls and its disturbances.
            length = t - start + 1
            state = np.eye(n, n + (m + q) * length)
            outputs = []
            for k, s in enumerate(range(start, t + 1)):
                u = slice(n + m * k, n + m * (k + 1))
                d = slice(n + m * length + q * k, n + m * length + q * (k + 1))
                outputs.append(C[s] @ state)
                outputs[-1][:, u], outputs[-1][:, d] = F[s], D[s]
                state = A[s] @ state
                state[:, u], state[:, d] = B[s], R[s]
            window = np.vstack(outputs)
            weights = np.linalg.lstsq(window[:-p, :n].T, window[-p:, :n].T)[0].T
            weights[np.abs(weights) < 1e-14 * np.abs(weights).max(initial=0)] = 0
            mixture = np.hstack([-weights, np.eye(p)])
            left, size = mixture @ window, np.abs(mixture) @ np.abs(window)
            left[np.abs(left) <= 1e-13 * size] = 0
            if np.all(np.abs(left[:, :n]) <= 1e-12 * size[:, :n].max(axis=1, keepdims=True)):
                left[:, :n] = 0
                break
        first, controls, disturbances = np.split(left, [n, n + m * length], axis=1)
        data = _placed(disturbances, n + q * start, n + q * horizon) + _placed(
            first, 0, n + q * horizon
        )
        rows.append(
            [
                _placed(mixture, p * start, p * horizon),
                _placed(controls, m * start, m * horizon),
                data,
            ]
        )
    outputs, controls, data = (sp.vstack(part, format="csr") for part in zip(*rows, strict=True))
    return Signals(outputs, controls, data, np.repeat(np.arange(horizon), p))


def _placed(block: Array, column: int, width: int) -> Sparse:
    i, j = np.nonzero(block)
    return sp.csr_array((block[i, j], (i, j + column)), shape=(len(block), width))


def reduced(signals: Signals, scale: Array) -> Signals:
    """Drop the directions that carry nothing about data of the given `scale`.

    Each period's signals are brought to echelon form, so that where they reveal a disturbance
    they are that disturbance.
    """
    blocks, time = [], []
    for t in np.unique(signals.time):
        block = signals.from_data[signals.time == t]
        columns = np.unique(block.indices[scale[block.indices] > 0])
        dense = block[:, columns].toarray() * scale[columns]
        size = np.maximum(np.abs(dense).max(axis=1, initial=0), 1e-300)
        dense /= size[:, None]
        rows = _independent(dense)
        mixture = np.zeros((len(rows), len(dense)))
        if len(rows):
            pivots = np.sort(_independent(dense[rows].T)[: len(rows)])
            mixture[:, rows] = (
                np.linalg.pinv(dense[rows][:, pivots]) / size[rows]
                if len(pivots) == len(rows)
                else np.diag(1 / size[rows])
            )
        mixture[np.abs(mixture * size) < 1e-14] = 0
        blocks.append(sp.csr_array(mixture))
        time += [t] * len(rows)
    return signals.mixed(
        sp.csr_array(sp.block_diag(blocks, format="csr")), np.array(time, dtype=int)
    )


def _independent(rows: Array) -> Array:
    if not rows.size:
        return np.zeros(0, dtype=int)
    triangle, order = scipy.linalg.qr(rows.T, mode="r", pivoting=True)
    return order[: np.sum(np.abs(triangle.diagonal()) > _NEGLIGIBLE)]


def visible(signals: Signals, scale: Array, horizon: int, memory: int | None) -> Array:
    """Return which signals each period uses: those in memory that earlier ones do not determine."""
    data = (signals.from_data[:, scale > 0] @ sp.diags_array(scale[scale > 0])).toarray()
    age = np.arange(horizon)[:, None] - signals.time
    if memory is None:
        return (age >= 0) & _novel(data)
    mask = (age >= 0) & (age < memory)
    for row in mask:
        row[row] = _novel(data[row])
    return mask


def _novel(rows: Array) -> Array:
    """Say which rows lie outside the span of the rows before them."""
    basis, found = np.zeros(rows.shape), 0
    novel = np.zeros(len(rows), dtype=bool)
    for index, row in enumerate(rows):
        rest = row - (basis[:found] @ row) @ basis[:found]
        rest -= (basis[:found] @ rest) @ basis[:found]
        if np.linalg.norm(rest) > _NEGLIGIBLE * np.linalg.norm(row):
            basis[found], novel[index] = rest / np.linalg.norm(rest), True
            found += 1
    return novel
