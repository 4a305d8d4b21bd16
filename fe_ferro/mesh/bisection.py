"""Which rank gets which cell: equal shares of the body, and of its walls."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array

_TOLERATED = 0.06  # the share of the walls by which one straight cut may miss
_TILT = 1e-6 * np.sqrt([2, 3, 5])  # of every cut, so that it parts the rows of a structured mesh


class Slab(NamedTuple):
    """What lies from `low` up to `high` along an axis, or outside them if `low` is the greater."""

    axis: int
    low: float
    high: float

    def holds(self, centres: Array) -> NDArray[np.bool_]:
        places = _along(centres, self.axis)
        above, below = places >= self.low, places < self.high
        return above & below if self.low <= self.high else above | below


def bisect(centres: Array, in_wall: NDArray[np.bool_], ranks: int) -> list[Slab]:
    """Return the cuts of a recursive coordinate bisection of some cells' (cells, dim) centres.

    The first cut is followed by those of its slab, and then by those of the rest.
    """
    if ranks == 1:
        return []
    slab = _cut(centres, in_wall, ranks // 2 / ranks) if len(centres) else Slab(0, 0.0, 0.0)
    inside = slab.holds(centres)
    first = bisect(centres[inside], in_wall[inside], ranks // 2)
    return [slab, *first, *bisect(centres[~inside], in_wall[~inside], ranks - ranks // 2)]


def ranks_of(centres: Array, cuts: list[Slab]) -> NDArray[np.int32]:
    """Return the rank of each cell, which need not be one of those that placed the cuts."""
    ranks = np.zeros(len(centres), np.int32)
    if cuts and len(centres):
        inside, half = cuts[0].holds(centres), (len(cuts) + 1) // 2
        ranks[inside] = ranks_of(centres[inside], cuts[1:half])
        ranks[~inside] = half + ranks_of(centres[~inside], cuts[half:])
    return ranks


def _along(centres: Array, axis: int) -> Array:
    return centres[:, axis] + sum(tilt * x for tilt, x in zip(_TILT, centres.T, strict=False))


def _cut(centres: Array, in_wall: NDArray[np.bool_], share: float) -> Slab:
    """Across the longest side, unless that shares the walls unevenly.

    Then one part is a slab between two cuts, of which some pair shares both evenly. They run along
    the walls' longer extent, which is the way that needles grow.
    """
    size, walls = round(share * len(centres)), np.count_nonzero(in_wall)
    sides, start = np.ptp(centres, axis=0), 0
    order = np.argsort(_along(centres, axis := int(sides.argmax())))
    if abs(np.count_nonzero(in_wall[order[:size]]) - share * walls) > _TOLERATED * walls:
        # A flat wall lies across its least extent, and would soon leave a cut along it.
        spans = np.ptp(centres[in_wall], axis=0)
        crossed = spans > 0.9 * sides
        axis = int(np.argmax(crossed * sides) if crossed.any() else spans.argmin())
        order = np.argsort(_along(centres, axis))
        passed = np.append(0, np.cumsum(np.tile(in_wall[order], 2)))
        misses = np.abs(passed[size : size + len(order)] - passed[: len(order)] - share * walls)
        start = 0 if misses[0] <= _TOLERATED * walls else int(misses.argmin())
    low, high = _along(centres[order[[start, (start + size) % len(order)]]], axis).tolist()
    return Slab(axis, low if start else -np.inf, high)
