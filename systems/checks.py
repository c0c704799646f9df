"""Input checks shared by this package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class InputError(ValueError):
    """A plant, chain, controller or signal is malformed."""


def numbers(value: Any, what: str, infinite: bool = False) -> Array:
    """Return a read-only float copy of `value`."""
    try:
        if np.asarray(value).dtype.kind not in "iuf":
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        shown = f"; got {value!r}" if len(repr(value)) < 60 else ""
        raise InputError(f"{what} must be a number or a regular array of numbers{shown}.") from None
    wrong = np.isnan(array) if infinite else ~np.isfinite(array)
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0].tolist())
        raise InputError(
            f"{what} is {array[at]}{f' at {list(at)}' if at else ''}. Give finite numbers."
        )
    array.flags.writeable = False
    return array


def whole(value: Any, what: str, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number, at least {least}; got {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{what} is {value:,}, past the limit of {most:,}.")
    return int(value)


def per_period(value: Any, horizon: int, what: str) -> Array:
    """Return a number, or a list with one entry a period, as the latter."""
    array = numbers(value, what, infinite=True)
    if array.ndim and array.shape != (horizon,):
        raise InputError(
            f"{what} has {array.size} entries but the horizon is {horizon}. "
            "Give one number, or one entry a period."
        )
    return np.broadcast_to(array, horizon)
