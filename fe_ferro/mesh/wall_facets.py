"""Sharp walls from phase fractions: the surfaces on which the two greatest fractions are equal.

The fractions are linear in each cell, so a wall is flat there. It is cut off where a third variant
leads, so walls end at their junction, and no piece counts twice.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array

type _Table = dict[tuple[int, int], list[list[tuple[int, int]]]]

_TIE = 1e-9  # by which each variant yields to the one before, so that round-off decides no tie
_SITES_AT_ONCE = 4096  # so that their copy stays in the processor's cache

# The simplices that remain of one, by its number of corners and of those with a value of zero or
# more, which come first. (i, j) is the zero between two corners, and (i, i) is a corner.
_AT_ZERO: _Table = {
    (3, 1): [[(0, 1), (0, 2)]],
    (3, 2): [[(0, 2), (1, 2)]],
    (4, 1): [[(0, 1), (0, 2), (0, 3)]],
    (4, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (4, 3): [[(0, 3), (1, 3), (2, 3)]],
}
_FROM_ZERO: _Table = {
    (2, 1): [[(0, 0), (0, 1)]],
    (2, 2): [[(0, 0), (1, 1)]],
    (3, 1): [[(0, 0), (0, 1), (0, 2)]],
    (3, 2): [[(0, 0), (1, 1), (1, 2)], [(0, 0), (1, 2), (0, 2)]],
    (3, 3): [[(0, 0), (1, 1), (2, 2)]],
}


class WallFacets(NamedTuple):
    """Segments in 2D, and triangles in 3D.

    Attributes:
        corners: (facets, dim, dim) their coordinates.
        variants: (facets, 2) those on their two sides, from 0, the lower first.
        cells: the cell that each lies in.
    """

    corners: Array
    variants: NDArray[np.intp]
    cells: NDArray[np.intp]

    @property
    def areas(self) -> Array:
        """The area of each facet; in 2D, its length."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        squares = np.linalg.det(edges @ edges.swapaxes(1, 2))
        return np.sqrt(squares.clip(min=0)) / math.factorial(edges.shape[1])


def wall_facets(
    points: Array,
    cell_points: NDArray[np.integer],
    fractions: Array,
    cell_sites: NDArray[np.integer],
) -> WallFacets:
    """Return the walls in some cells, whose corners are rows of `points` and of `fractions`."""
    dim, count = points.shape[1], fractions.shape[1]
    handicaps, leaders = _TIE * np.arange(count), np.empty(len(fractions), np.int8)
    for start in range(0, len(fractions), _SITES_AT_ONCE):
        part = slice(start, start + _SITES_AT_ONCE)
        leaders[part] = (fractions[part] - handicaps).argmax(axis=1)
    first, *others = (leaders.take(corner) for corner in cell_sites.T)
    cells = np.flatnonzero(np.any([other != first for other in others], axis=0))
    shares = fractions[cell_sites[cells]] - handicaps
    # A variant cannot lead in a cell if all of its values there lie below all of another's.
    may_lead = shares.max(axis=1) >= shares.min(axis=1).max(axis=1, keepdims=True)
    simplices = np.concatenate([shares, points[cell_points[cells]]], axis=2)
    found = [WallFacets(np.empty((0, dim, dim)), np.empty((0, 2), np.intp), cells[:0])]
    for a, b in combinations(np.flatnonzero(may_lead.any(axis=0)).tolist(), 2):
        rows = np.flatnonzero(may_lead[:, a] & may_lead[:, b])
        facets, rows = _cut(simplices[rows], rows, a, b, _AT_ZERO)
        for rival in np.flatnonzero(may_lead[rows].any(axis=0)).tolist():
            if rival not in (a, b):
                facets, rows = _cut(facets, rows, a, rival, _FROM_ZERO)
        found.append(WallFacets(facets[..., count:], np.tile([a, b], (len(rows), 1)), cells[rows]))
    return WallFacets(*map(np.concatenate, zip(*found, strict=True)))


def _cut(
    simplices: Array, rows: NDArray[np.intp], own: int, other: int, table: _Table
) -> tuple[Array, NDArray[np.intp]]:
    """Return what `table` keeps by the sign of one fraction less another, and each part's row."""
    values = simplices[..., own] - simplices[..., other]
    order, leading = np.argsort(-values, axis=1), (values >= 0).sum(axis=1)
    values = np.take_along_axis(values, order, axis=1)
    simplices = np.take_along_axis(simplices, order[..., None], axis=1)
    parts, parents = [], []
    for (corners, ahead), shapes in table.items():
        if corners != simplices.shape[1]:
            continue
        x, v = simplices[leading == ahead], values[leading == ahead, :, None]
        for shape in shapes:
            ends = [
                x[:, i] if i == j else x[:, i] + v[:, i] / (v[:, i] - v[:, j]) * (x[:, j] - x[:, i])
                for i, j in shape
            ]
            parts.append(np.stack(ends, axis=1))
            parents.append(rows[leading == ahead])
    return np.concatenate(parts), np.concatenate(parents)
