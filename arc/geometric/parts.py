"""Split a sum of terms into parts, each of which is then bounded on its own."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from arc.arrays import Array
from arc.sets.geometry import Geometry

Parts = list[tuple[int, ...]]


def groups(tables: Array, geometry: Geometry) -> Parts:
    """Join the terms that share uncertain data, unless on a box they are all largest together."""
    uses = np.asarray(tables[:, :, 1:].any(axis=1))
    count, label = connected_components(uses @ uses.T)
    on_box = geometry.is_box[geometry.owner(np.arange(geometry.size))]
    parts: Parts = []
    for group in range(count):
        own = np.flatnonzero(label == group)
        slopes, shared = tables[own, 0, 1:], uses[own].sum(axis=0) > 1
        agree = (slopes.min(axis=0, initial=0) == 0) | (slopes.max(axis=0, initial=0) == 0)
        agree &= on_box & ~tables[own, 1:, 1:].any(axis=(0, 1))
        parts += [(k,) for k in own.tolist()] if agree[shared].all() else [tuple(own.tolist())]
    return parts


def in_pairs(parts: Parts) -> Parts:
    return [part[k : k + 2] for part in parts for k in range(0, len(part), 2)]


def better_pairs(parts: Parts, size: Callable[[tuple[int, ...]], float]) -> Parts:
    """Exchange terms between parts for as long as the sum of the parts' sizes falls."""
    parts = list(parts)
    for _ in range(10 * len(parts)):
        best, change = 1e-6 * sum(map(size, parts)), None
        for i, j in itertools.combinations(range(len(parts)), 2):
            terms = sorted(parts[i] + parts[j])
            for pair in itertools.combinations(terms, 2) if len(terms) > 2 else ():
                rest = tuple(k for k in terms if k not in pair)
                if (saving := size(parts[i]) + size(parts[j]) - size(pair) - size(rest)) > best:
                    best, change = saving, (i, j, pair, rest)
        if change is None:
            break
        i, j, parts[i], parts[j] = change
    return parts
