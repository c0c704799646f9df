"""Solve robust geometric programs until scenarios, pairs and condensed terms have settled."""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from arc.arrays import Array, summing
from arc.errors import InfeasibleError, SolverError
from arc.geometric.bounds import Bounds, piecewise
from arc.geometric.maximum import in_coordinates, largest_sum
from arc.geometric.parts import Parts, better_pairs, groups, in_pairs
from arc.geometric.reading import Signomials
from arc.problem import Problem
from arc.sets.geometry import Geometry
from arc.signomial import exponents

MARGIN = 2e-7  # by which each inequality is drawn in, in logarithms
_PENALTY = 100.0  # on breaking a condensed inequality, so that a poor start is not fatal
_MOST_ROUNDS = 100


@dataclass(eq=False)
class Sequence:
    model: Signomials
    geometry: Geometry
    method: str
    pieces: int | None
    given: Mapping[int, Any]
    report: Callable[[str], None]
    parts: dict[int, Parts] = field(default_factory=dict)
    scenarios: dict[tuple[int, tuple[int, ...]], list[Array]] = field(default_factory=dict)

    def _first_parts(self, source: int, tables: Array) -> Parts:
        if source in self.given:
            return [tuple(part) for part in self.given[source]]
        if self.method == "termwise" or not tables[:, :, 1:].any() or not self.geometry.fraction:
            return [(k,) for k in range(len(tables))]
        found = groups(tables, self.geometry)
        if self.method == "scenarios" and not all(self.geometry.is_box):
            return [tuple(range(len(tables)))]
        return in_pairs(found) if self.method in ("two-term", "best-pairs") else found

    def _way(self, part: tuple[int, ...]) -> str:
        if len(part) == 1 or (
            len(part) == 2 and self.pieces and self.method in ("two-term", "best-pairs")
        ):
            return "linear"
        return "chords" if self.method == "linearised" else "scenarios"

    def _solve(
        self, sums: list[Array], options: dict[str, Any]
    ) -> tuple[Array, float, dict[Any, float]]:
        """Return the logs of the variables, the largest slack, and each part's level."""
        model, x = self.model, cp.Variable(self.model.size)
        bounds = Bounds(
            x, cp.hstack([cp.vec(u, order="C") for u in model.data] or [np.zeros(1)]), self.geometry
        )
        keys = [(index, part) for index in range(len(sums)) for part in self.parts[index]]
        relaxed = np.array([len(each.large) > 1 for each in model.inequalities])
        levels = cp.Variable(len(keys))
        slack = cp.Variable(nonneg=True) if relaxed.any() else cp.Constant(0.0)
        constraints, linear, owners = (
            [model.equalities[:, 0] + model.equalities[:, 1:] @ x == 0],
            [],
            [],
        )
        for k, (index, part) in enumerate(keys):
            tables, way = sums[index][list(part)], self._way(part)
            if way == "linear":
                linear.append(piecewise(tables, self.pieces or 2))
                owners += [k] * len(linear[-1])
            elif way == "chords":
                constraints += bounds.by_chords(tables, levels[k])
            else:
                constraints += bounds.at_scenarios(tables, levels[k], self.scenarios[index, part])
        if linear:
            constraints.append(bounds.exponents(np.concatenate(linear)) <= levels[np.array(owners)])
        sum_of = np.array([index for index, _ in keys])
        room, alone = (
            levels - relaxed[sum_of] * 1.0 * slack + MARGIN,
            np.bincount(sum_of)[sum_of] == 1,
        )
        constraints += [room[alone] <= 0] if alone.any() else []
        if not alone.all():
            constraints.append(summing(sum_of[~alone], len(sums)) @ cp.exp(room[~alone]) <= 1)
        goal = cp.Minimize(model.sign * x[-1] + _PENALTY * slack)
        try:
            solution = Problem(goal, constraints).solve(
                refine=False, scale=self.geometry.fraction, explain=False, **options
            )
        except InfeasibleError:
            raise InfeasibleError(
                f'No design meets the constraints over the whole set by the method "{self.method}". '
                'Shrink the set, or try "scenarios", which gives nothing away.'
            ) from None
        return solution[x], float(solution[slack]), dict(zip(keys, solution[levels], strict=True))

    def _add_scenarios(self, sums: list[Array], x: Array, levels: Mapping[Any, float]) -> bool:
        """Keep the worst scenario of each part that exceeds its level; say if there was one."""
        added = False
        for index, parts in self.parts.items():
            for part in (part for part in parts if self._way(part) == "scenarios"):
                value, worst, _ = largest_sum(exponents(sums[index][list(part)], x), self.geometry)
                if value > levels.get((index, part), -np.inf) + MARGIN / 2:
                    self.scenarios.setdefault((index, part), [self.geometry.origin]).append(worst)
                    added = True
        return added

    def _pair_anew(self, sums: list[Array], x: Array) -> bool:
        changed = False
        for index, parts in self.parts.items():
            if self.model.inequalities[index].source in self.given:
                continue

            @functools.cache
            def size(part: tuple[int, ...], tables: Array = sums[index]) -> float:
                """Score a part by the bound that is imposed on it, so that the cost cannot rise."""
                if self._way(part) == "scenarios":
                    return float(
                        np.exp(largest_sum(exponents(tables[list(part)], x), self.geometry)[0])
                    )
                levels, slopes = in_coordinates(
                    exponents(piecewise(tables[list(part)], self.pieces or 2), x), self.geometry
                )
                return float(np.exp(np.max(levels + self.geometry.maximise(sp.csr_array(slopes)))))

            self.parts[index] = better_pairs(parts, size)
            changed |= self.parts[index] != parts
        return changed

    def run(self, x: Array, tolerance: float, options: dict[str, Any]) -> tuple[Array, list[Array]]:
        """Return the logs of the variables, and the sums, each at most 1, that they were found for."""
        inequalities, origin = self.model.inequalities, self.geometry.origin
        signomial = any(len(each.large) > 1 for each in inequalities)
        levels: dict[Any, float] = {}
        for done in itertools.count(1):
            sums = [each.condensed(x, origin) for each in inequalities]
            if not self.parts:
                self.parts = {
                    k: self._first_parts(each.source, sums[k])
                    for k, each in enumerate(inequalities)
                }
            self._add_scenarios(sums, x, levels)
            before, (x, slack, levels) = x[-1], self._solve(sums, options)
            self.report(f"round {done}: {np.exp(x[-1]):.6g}")
            broken = self._add_scenarios(sums, x, levels)
            levels = dict.fromkeys(levels, np.inf)
            settled = not signomial or abs(x[-1] - before) <= tolerance or done >= _MOST_ROUNDS
            if (
                not broken
                and settled
                and not (
                    self.method == "best-pairs" and done < _MOST_ROUNDS and self._pair_anew(sums, x)
                )
            ):
                break
            if done > 2 * _MOST_ROUNDS:
                raise SolverError('The scenarios did not settle. Try the method "best-pairs".')
        if slack > MARGIN / 2:
            error = InfeasibleError(
                "No robust point was found: the signomial constraints still fail by "
                f"{np.expm1(slack):.2%}. "
                "The search is local; give the variables starting values, or shrink the set."
            )
            error.scenario = {
                v: np.exp(x[self.model.places(v)]).reshape(v.shape) for v in self.model.variables
            }
            raise error
        return x, sums
