"""Close a stabilising loop, and open a port through which a purified-output law acts on it.

The port is a system from (y, w) to (u, v): w is added to the control, and v is the part of the
measurement that w cannot change. Every stable law w = H v then gives a stable loop.
"""

from typing import Any

import numpy as np
import scipy.linalg

import arc
from arc.arrays import Array
from systems import LinearSystem
from systems.state_space import StateSpace, growth, is_stable, least_stable_pole, pole_text


def regulator(A: Array, B: Array, dt: float, failure: str) -> Array:
    """Return the LQR gain K, for u = K x, with identity weights."""
    n, m = B.shape
    try:
        if dt:
            P = scipy.linalg.solve_discrete_are(A, B, np.eye(n), np.eye(m))
            K = -np.linalg.solve(np.eye(m) + B.T @ P @ B, B.T @ P @ A)
        else:
            K = -B.T @ scipy.linalg.solve_continuous_are(A, B, np.eye(n), np.eye(m))
        if is_stable(A + B @ K, dt):
            return K
    except (np.linalg.LinAlgError, ValueError):
        pass
    # The mode to blame is the unstable one that comes nearest to failing the Hautus test.
    poles = np.linalg.eigvals(A)
    poles = poles[growth(poles, dt) >= min(-1e-6, growth(poles, dt).max())]
    reach = B / np.maximum(np.linalg.norm(B, axis=0), 1e-300) * np.linalg.norm(A, 2)
    hold = [
        np.linalg.svd(np.hstack([A - p * np.eye(n), reach]), compute_uv=False)[-1] for p in poles
    ]
    mode = pole_text(complex(poles[np.argmin(hold)]))
    if min(hold) > 1e-7 * np.linalg.norm(A, 2):
        raise arc.SolverError(
            f"No stabilising gain was found for the mode at {mode}. Rescale the states, or give "
            "`feedback`."
        )
    raise arc.InfeasibleError(failure.format(mode=mode))


NOT_STABILISABLE = (
    "The plant is not stabilisable: no control reaches the mode at {mode}, which does not decay. "
    "Add a control that acts on it."
)
_NOT_DETECTABLE = (
    "The plant is not detectable: no measurement shows the mode at {mode}, which does not decay. "
    "Add a measurement of it."
)


def port(plant: LinearSystem, feedback: Any) -> tuple[StateSpace, str]:
    """Return the port and a description of the loop that it closes."""
    A, B, C, F, dt = plant.A, plant.B, plant.C, plant.feedthrough, plant.dt
    m, p = plant.controls, plant.measurements
    if isinstance(feedback, str) and feedback != "lqg":
        raise arc.ModelError(
            f'feedback is a gain, a python-control system or "lqg", not {feedback!r}.'
        )
    if feedback is None and is_stable(A, dt):
        return _around(plant, StateSpace.of(np.zeros((m, p)), dt)), "the open loop"
    if feedback is not None and not isinstance(feedback, str):
        law = StateSpace.of(feedback, dt, "feedback")
        if law.shape != (m, p):
            raise arc.ModelError(
                f"feedback has shape {law.shape} but must be {(m, p)}, from y to u."
            )
        return _around(plant, law), "the given feedback"
    K = regulator(A, B, dt, NOT_STABILISABLE)
    if not plant.D.any() and not F.any() and np.linalg.matrix_rank(C) == plant.states:
        return _around(plant, StateSpace.of(K @ np.linalg.pinv(C), dt)), "LQR state feedback"
    L = -regulator(A.T, C.T, dt, _NOT_DETECTABLE).T
    # u = K estimate + w, and v = y - C estimate - F u is the observer's innovation.
    drive = B - L @ F
    direct = np.block([[np.zeros((m, p)), np.eye(m)], [np.eye(p), -F]])
    system = StateSpace(
        A - L @ C + drive @ K, np.hstack([L, drive]), np.vstack([K, -C - F @ K]), direct, dt
    )
    return system, "an observer-based LQG controller"


def _around(plant: LinearSystem, law: StateSpace) -> StateSpace:
    """u = law(y) + w, and v = y less what w makes of it in a copy of the closed loop."""
    m, p, dt = plant.controls, plant.measurements, plant.dt
    twice = np.vstack([plant.C, plant.C]), np.tile(plant.feedthrough, (2, 2))
    copy = StateSpace(plant.A, np.hstack([plant.B, plant.B]), *twice, dt).closed(law, m, p)
    if not is_stable(copy.A, dt):
        raise arc.ModelError(
            f"The feedback leaves a pole at {pole_text(least_stable_pole(copy.A, dt))}. The sign "
            "convention is u = +K y. Leave it out to have a stabilising one found."
        )
    both = scipy.linalg.block_diag
    direct = np.block([[law.D, np.eye(m)], [np.eye(p), -copy.D]])
    return StateSpace(both(law.A, copy.A), both(law.B, copy.B), both(law.C, -copy.C), direct, dt)


def everything(plant: LinearSystem) -> StateSpace:
    """Return the plant from (d, u) to (x, u, y, z, y)."""
    n, m, q = plant.states, plant.controls, plant.disturbances
    C = np.vstack([np.eye(n), np.zeros((m, n)), plant.C, plant.Cz, plant.C])
    measured = np.hstack([plant.D, plant.feedthrough])
    D = np.vstack(
        [
            np.zeros((n, q + m)),
            np.eye(m, q + m, q),
            measured,
            np.hstack([plant.Dzw, plant.Dzu]),
            measured,
        ]
    )
    return StateSpace(plant.A, np.hstack([plant.R, plant.B]), C, D, plant.dt)


def with_law(opening: StateSpace, taps: Array) -> StateSpace:
    """Return the port with sum_s taps[s] v[t-s] added to w."""
    (memory, m, p), dt = taps.shape, opening.dt
    delayed = (memory - 1) * p
    stored = taps[1:].transpose(1, 0, 2).reshape(m, delayed)
    # From (v, w) to (the whole added control, v).
    law = StateSpace(
        np.eye(delayed, k=-p),
        np.eye(delayed, p + m) * (np.arange(p + m) < p),
        np.vstack([stored, np.zeros((p, delayed))]),
        np.block([[taps[0], np.eye(m)], [np.eye(p), np.zeros((p, m))]]),
        dt,
    )
    return opening.closed(law, m, p)
