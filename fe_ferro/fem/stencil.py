"""Lumped P1 operators on the sites, assembled from UFL."""

from typing import Any, NamedTuple

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray

from fe_ferro.fem.halo import Halo
from fe_ferro.fem.sites import Sites
from fe_ferro.mesh.periods import Periods, nearest_image


class Operators(NamedTuple):
    """One CSR row for each owned site, diagonal included, already divided by its volume.

    Attributes:
        gradient: (entries, dim); exact for linear functions.
        laplacian: with zero normal derivative on the grain's boundary.
        average: the mean over the site's cells, the same one that `gradient` takes.
        points: (columns, dim) coordinates.
        spacing: the mean length of each row's edges.
        periods: the body's. Take edges from `vectors.edge_between`, which goes round them.
    """

    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]
    gradient: NDArray[np.float64]
    laplacian: NDArray[np.float64]
    average: NDArray[np.float64]
    points: NDArray[np.float64]
    spacing: NDArray[np.float64]
    periods: Periods


class Stencil:
    """The operators and the halo of their columns.

    The columns are the `Sites` followed by further ghosts: a rank lacks some cells of the nodes
    that it owns, but the rows of an assembled matrix are complete.
    """

    def __init__(self, sites: Sites) -> None:
        space, owned = sites.space, sites.owned
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        dim = sites.points.shape[1]
        direction = fem.Constant(space.mesh, np.zeros(dim))
        slope = fem.form(test * ufl.dot(direction, ufl.grad(trial)) * ufl.dx)
        matrix = fem.create_matrix(slope)
        offsets = matrix.indptr[: owned + 1].astype(np.int64)
        columns = matrix.indices[: offsets[-1]].astype(np.int32)
        counts = np.diff(offsets)
        volumes = np.repeat(sites.volumes, counts)

        def lumped(form: Any) -> NDArray[np.float64]:
            matrix.data[:] = 0
            fem.assemble_matrix(matrix, form)
            matrix.scatter_reverse()
            return matrix.data[: offsets[-1]] / volumes

        gradient = np.empty((len(columns), dim))
        for axis in range(dim):
            direction.value = np.eye(dim)[axis]
            gradient[:, axis] = lumped(slope)
        laplacian = lumped(fem.form(-ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx))
        average = lumped(fem.form(trial * test * ufl.dx(degree=1)))

        column_map = matrix.index_map(1)
        self.owned = owned
        self.size: int = column_map.size_local + column_map.num_ghosts
        self.halo = Halo.of(space.mesh.comm, column_map)
        points = self.extended(sites.points[:owned])
        lengths = np.zeros(len(columns))
        for axis in range(dim):
            steps = points[columns, axis] - np.repeat(points[:owned, axis], counts)
            lengths += nearest_image(steps[:, None], [sites.periods[axis]])[:, 0] ** 2
        spacing = np.add.reduceat(np.sqrt(lengths), offsets[:-1]) / (counts - 1)
        self.operators = Operators(
            offsets, columns, gradient, laplacian, average, points, spacing, sites.periods
        )

    def extended(self, owned_values: NDArray) -> NDArray:
        """Values on all columns, from those on the owned sites. Collective."""
        values = np.empty((self.size, *owned_values.shape[1:]), owned_values.dtype)
        values[: self.owned] = owned_values
        self.halo.update(values)
        return values
