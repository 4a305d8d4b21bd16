"""Where a point lies in a cell."""

import numpy as np

from fe_ferro.arrays import Array

ON_THE_FACE = 1e-6  # of a cell's height: a point so little outside the cell still counts as in it


def barycentric(corners: Array, point: Array) -> Array:
    """Return the weights of each simplex's (dim + 1, dim) corners that give the point."""
    edges = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    weights = np.linalg.solve(edges, (point - corners[:, 0])[..., None])[..., 0]
    return np.c_[1 - weights.sum(axis=1), weights]
