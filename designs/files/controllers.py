"""Controllers as versioned JSON."""

from pathlib import Path
from typing import Any

from arc import ModelError
from arc.arrays import finite
from designs.files.stored import restore, sparse_entries, sparse_matrix, store, undamaged
from systems import OutputFeedback
from systems.combined import CombinedController
from systems.state_space import LinearController, StateSpace

VERSION = 1


def save_controller(controller: Any, path: str | Path) -> Path:
    """Write a finite-horizon, steady-state or combined controller to a file."""
    if isinstance(controller, LinearController):
        content = {"steady": _matrices(controller.system)}
    elif isinstance(controller, OutputFeedback):
        content = {"finite": _finite(controller)}
    elif isinstance(controller, CombinedController):
        content = {"steady": _matrices(controller.law), "finite": _finite(controller.correction)}
    else:
        raise ModelError(f"A {type(controller).__name__} is not a controller that can be saved.")
    return store(Path(path), "controller", VERSION, content)


def load_controller(path: str | Path) -> Any:
    """Read a controller that `save_controller` or `arc hinf` wrote."""
    document = restore(Path(path), "controller", VERSION)
    with undamaged(Path(path)):
        if "finite" not in document:
            return LinearController(_system(document["steady"]))
        parts = document["finite"]
        law = OutputFeedback(
            parts["offset"], sparse_matrix(parts["gains"]), sparse_matrix(parts["control_gains"])
        )
        return CombinedController(_system(document["steady"]), law) if "steady" in document else law


def _matrices(system: StateSpace) -> dict[str, Any]:
    return {name: getattr(system, name) for name in ("A", "B", "C", "D", "dt")}


def _system(parts: dict[str, Any]) -> StateSpace:
    A, B, C, D = (finite(parts[name], name) for name in "ABCD")
    n, (outputs, inputs) = len(A), D.shape
    return StateSpace(
        A.reshape(n, n), B.reshape(n, inputs), C.reshape(outputs, n), D, float(parts["dt"])
    )


def _finite(law: OutputFeedback) -> dict[str, Any]:
    return {
        "offset": law.offset,
        "gains": sparse_entries(law.output_matrix),
        "control_gains": sparse_entries(law.control_matrix),
    }
