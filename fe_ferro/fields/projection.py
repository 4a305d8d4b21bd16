"""A first guess from past corrections, which are much alike as walls move on.

After Fischer, Comput. Methods Appl. Mech. Engrg. 163 (1998) 193.
"""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]

_RIDGE = 1e-8  # keeps round-off, which depends on the partition, out of the mix


def projected(
    comm: MPI.Intracomm,
    residual: Array,
    directions: Sequence[Array],
    images: Sequence[Array],
    tests: Sequence[Array],
) -> tuple[Array, Array]:
    """The mix of `directions` whose residual is orthogonal to `tests`, and that residual.

    `images` are the matrix times the directions. As tests they give the least residual; the
    directions themselves give the least error in energy, if the matrix is definite.
    """
    correction, left = np.zeros_like(residual), residual.copy()
    if directions:
        products = [[np.vdot(test, image) for image in (*images, residual)] for test in tests]
        overlaps, wanted = np.hsplit(comm.allreduce(np.array(products)), [-1])
        scale = overlaps.diagonal() ** -0.5
        ridged = overlaps * np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
        amounts = scale * np.linalg.solve(ridged, scale * wanted[:, 0])
        for amount, direction, image in zip(amounts, directions, images, strict=True):
            correction += amount * direction
            left -= amount * image
    return correction, left
