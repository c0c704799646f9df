"""The user's functions of v = (x, p): counted, checked, remembered and differentiated."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from arc.arrays import Array
from arc.errors import ModelError
from arc.nonlinear.result import EvaluationError

_MEMORY = 2_000_000  # numbers of the latest points that are remembered


class BudgetSpent(Exception):
    pass


@dataclass(eq=False)
class Calls:
    """How v splits into x and p, the size and upper limit of each entry, and the count so far."""

    size: int
    shape: tuple[int, ...] | None
    scale: Array
    upper: Array
    executor: Executor | None
    budget: float
    count: int = 0

    def arguments(self, v: Array) -> tuple[Array, ...]:
        x = v[: self.size].copy()
        return (x,) if self.shape is None else (x, v[self.size :].reshape(self.shape).copy())


class Function:
    """A function with one or more values. `given` is a callable, or a pair with its gradient."""

    def __init__(self, name: str, given: Any, calls: Calls) -> None:
        self.name, self.calls = name, calls
        pair: Any = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
        self.function, self.derivative = pair
        if not callable(self.function) or not (
            self.derivative is None or callable(self.derivative)
        ):
            raise ModelError(
                f"{name} must be a function, or a pair of a function and its gradient."
            )
        self._known: dict[tuple[bool, bytes], Array] = {}
        self._sizes: dict[bool, int] = {}
        self._trusted = self.derivative is None

    def _apply(self, function: Callable[..., Any], points: Sequence[Array]) -> list[Array]:
        calls, keys = self.calls, [(function is self.function, v.tobytes()) for v in points]
        if len(self._known) * len(points[0]) > _MEMORY:
            self._known.clear()
        new = {key: v for key, v in zip(keys, points, strict=True) if key not in self._known}
        if calls.count + len(new) > calls.budget:
            raise BudgetSpent
        calls.count += len(new)
        executor = calls.executor if len(new) > 1 else None
        futures = (
            {key: executor.submit(function, *calls.arguments(v)) for key, v in new.items()}
            if executor
            else {}
        )
        for key, v in new.items():
            try:
                answer = futures[key].result() if futures else function(*calls.arguments(v))
                kind = np.asarray(answer).dtype.kind
                value = np.array(np.nan if kind == "c" else answer, dtype=float)
            except Exception as error:
                raise self._failure(
                    f"raised {type(error).__name__}: {error}", v, function
                ) from error
            parts = answer if isinstance(answer, list | tuple) else [answer]
            if any(np.asarray(part).dtype == bool for part in parts):
                raise ModelError(f"{self.name} returned True or False. For a <= b, return a - b.")
            if not np.isfinite(value).all() or not value.size:
                raise self._failure(f"returned {answer}", v, function)
            if self._sizes.setdefault(key[0], value.size) != value.size:
                raise ModelError(f"{self.name} must return as many values at every point.")
            self._known[key] = value.ravel()
        return [self._known[key] for key in keys]

    def _failure(self, what: str, v: Array, function: Any) -> EvaluationError:
        with np.printoptions(threshold=20):
            where = ", p = ".join(map(str, self.calls.arguments(v)))
        name = self.name if function is self.function else f"The gradient of {self.name.lower()}"
        return EvaluationError(
            f"{name} {what} at x = {where}. Give `bounds` that keep x where it is defined.",
            v[: self.calls.size],
        )

    def values(self, points: Sequence[Array]) -> Array:
        """Return a row of values for each point."""
        return np.array(self._apply(self.function, points))

    def _check_gradient(self, v: Array, matrix: Array) -> None:
        """Compare it once with differences, since a wrong one would hide the worst case."""
        self._trusted = True
        step = 1e-6 * self.calls.scale * np.random.default_rng(0).uniform(0.5, 1, len(v))
        step = np.where(v + 2 * step > self.calls.upper, -step, step)
        near, far = np.diff(self.values([v, v + step, v + 2 * step]), axis=0)
        # Where the two differences disagree, noise or curvature decides, and they prove nothing.
        steady = (np.abs(near - far) < 0.01 * np.abs(near)) & (
            np.abs(near) > 1e-12 * np.abs(self.values([v])[0])
        )
        if np.any(steady & (np.abs(matrix @ step - near) > 0.1 * np.abs(near))):
            warnings.warn(
                f"The gradient of {self.name.lower()} disagrees with its differences, so worst cases "
                "may be missed. Correct it, or leave it out.",
                RuntimeWarning,
                stacklevel=2,
            )

    def jacobian(
        self, v: Array, columns: Array, random: np.random.Generator | None = None
    ) -> Array:
        """Return the derivatives by some entries of v. With `random`, a two-point estimate of them."""
        if self.derivative is not None:
            matrix = self._apply(self.derivative, [v])[0]
            if len(matrix) != len(v) * self.values([v]).size:
                raise ModelError(
                    f"The gradient of {self.name.lower()} must have {len(v)} entries a value: x, then p."
                )
            if not self._trusted:
                self._check_gradient(v, matrix.reshape(-1, len(v)))
            return matrix.reshape(-1, len(v))[:, columns]
        steps = 3e-8 * np.maximum(np.abs(v), self.calls.scale)[columns]
        steps = np.where(v[columns] + steps > self.calls.upper[columns], -steps, steps)
        moves = (
            np.diag(steps) if random is None else (steps * random.choice([-1, 1], len(steps)))[None]
        )
        points = np.tile(v, (len(moves) + 1, 1))
        points[1:, columns] += moves
        values = self.values(list(points))
        return (values[1:] - values[0]).T / (steps if random is None else moves)
