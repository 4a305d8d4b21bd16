"""Triangles to pixels in NumPy: no OpenGL, and work in proportion to triangles plus pixels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.analysis.result import Array

_BATCH = 200_000  # triangles, which bounds the memory


class Fragments(NamedTuple):
    """Each meeting of a pixel with a triangle, and the weights of the triangle's corners there."""

    pixels: NDArray[np.intp]
    triangles: NDArray[np.intp]
    weights: Array


def rasterize(points: Array, triangles: NDArray[np.integer], shape: tuple[int, int]) -> Fragments:
    """Find the triangles under the pixels of a (rows, columns) image.

    Points are (column, row), with the pixels' centres at whole numbers.
    """
    batches = [
        _covered(points, triangles[start : start + _BATCH], shape, start)
        for start in range(0, max(len(triangles), 1), _BATCH)
    ]
    return Fragments(*map(np.concatenate, zip(*batches, strict=True)))


def _covered(points: Array, triangles: NDArray, shape: tuple[int, int], first: int) -> Fragments:
    a, b, c = (points.take(triangles[:, corner], axis=0) for corner in range(3))
    low = np.ceil(np.minimum(np.minimum(a, b), c) - 1e-6).clip(min=0).astype(np.intp)
    high = np.floor(np.maximum(np.maximum(a, b), c) + 1e-6).astype(np.intp)
    box = (np.minimum(high + 1, shape[::-1]) - low).clip(min=0)
    b, c = b - a, c - a
    area = b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0]
    counts = box[:, 0] * box[:, 1] * (np.abs(area) > 1e-12)

    def each(values: NDArray) -> NDArray:
        """A triangle's value for each pixel of its box."""
        return np.repeat(values, counts)

    owner = each(np.arange(len(triangles)))
    row, column = np.divmod(
        np.arange(len(owner)) - each(np.cumsum(counts) - counts), each(box[:, 0])
    )
    column, row = column + each(low[:, 0]), row + each(low[:, 1])
    x, y, size = column - each(a[:, 0]), row - each(a[:, 1]), each(area)
    u = (x * each(c[:, 1]) - y * each(c[:, 0])) / size
    v = (y * each(b[:, 0]) - x * each(b[:, 1])) / size
    inside = np.flatnonzero((u > -1e-6) & (v > -1e-6) & (u + v < 1 + 1e-6))
    u, v = u[inside], v[inside]
    weights = np.column_stack([1 - u - v, u, v])
    return Fragments(row[inside] * shape[1] + column[inside], first + owner[inside], weights)
