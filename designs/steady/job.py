"""A steady-state design file."""

from typing import Any

from arc import ModelError
from arc.arrays import finite
from designs.files.settings import checked, choice, tables, within
from designs.steady.loop import SteadyState
from systems import LinearSystem

KEYS = ("memory", "feedback", "sample_time", "max_tap", "tolerance", "objective", "constraint")
_CHANNEL = (
    "states",
    "controls",
    "measurements",
    "outputs",
    "disturbances",
    "left",
    "right",
    "target",
)


def stated(plant: LinearSystem, settings: dict[str, Any]) -> tuple[SteadyState, Any, list[Any]]:
    """Return the loop, the objective and the constraints."""
    memory, feedback = settings.get("memory", 10), settings.get("feedback")
    loop = SteadyState(
        plant,
        memory,
        feedback,
        **{key: settings[key] for key in ("sample_time", "max_tap") if key in settings},
    )
    everything = {} if len(plant.Cz) else {"states": "all", "controls": "all"}
    with within("[objective]"):
        table = checked(settings.get("objective", everything), "", (*_CHANNEL, "band", "norm"))
        objective = _norm(loop, table)
    constraints = []
    for index, table in enumerate(tables(settings, "constraint"), 1):
        with within(f"constraint {index}"):
            if "steady_gain" in table:
                table = checked(table, "", (*_CHANNEL, "steady_gain"))
                value = table.pop("steady_gain")
                constraints.append(loop.steady_gain(**_weighted(table, loop)) == value)
            else:
                table = checked(table, "", (*_CHANNEL, "band", "norm", "bound"), ["bound"])
                bound = table.pop("bound")
                constraints.append(_norm(loop, table) <= bound)
    return loop, objective, constraints


def _norm(loop: SteadyState, table: dict[str, Any]) -> Any:
    kind = choice(table.pop("norm", "hinf"), "norm", ("hinf", "h2"))
    return (loop.gain if kind == "hinf" else loop.h2)(**_weighted(table, loop))


def _weighted(table: dict[str, Any], loop: SteadyState) -> dict[str, Any]:
    """Turn each {num, den} table into a transfer function."""
    import control

    for key in ("left", "right", "target"):
        if isinstance(table.get(key), dict):
            parts = checked(table[key], key, ("num", "den", "continuous"), ("num", "den"))
            num, den = (finite(parts[name], f"{key}: {name}").ravel() for name in ("num", "den"))
            if not den.any() or not len(num):
                raise ModelError(f"{key}: num and den must be coefficients, and den not zero.")
            table[key] = control.tf(
                num, den, 0 if parts.get("continuous") is True else loop.plant.dt
            )
    return table
