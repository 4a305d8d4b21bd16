"""Finds the nucleation sites in the distributed mesh, and interpolates nodal values there."""

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem.body import Body
from fe_ferro.mesh.periods import nearest_image, periodic_tree

_NUDGE = 1e-6  # in l: it takes a point off a grain boundary, to the side that its lot names
_OUTSIDE = -0.25  # A point with a barycentric coordinate below this is not on a cell's face.
_NEAREST = {2: 12, 3: 48}  # So many cells, by their centres, may hold a point.
_BATCH = 2000


class SiteProbes:
    """The constructor and `at_points` are collective.

    Attributes:
        points: (points, dim) in l. One that lay outside the ferroelectric, as on an electrode over
            a dead layer, has moved to the nearest node.
        grains: the grain that holds each.
        sites: the owned sites of the mesh that the points need, in rising order.
    """

    def __init__(self, body: Body, points: Array, lots: Array) -> None:
        self._body, sites = body, body.sites
        self._cells = sites.cells[body.cell_grain >= 0]
        first = sites.points[self._cells[:, 0]]
        edges = (nearest_image(sites.points[k] - first, body.periods) for k in self._cells.T[1:])
        self._centres = periodic_tree(first + sum(edges) / (body.dim + 1), body.periods)
        self.points = points.copy()
        found = self._locate(points + _NUDGE * lots)
        if (outside := found[0].min(axis=1) < _OUTSIDE).any():
            self.points[outside] = self._nearest_nodes(points[outside])
            found = self._locate(self.points + _NUDGE * lots)
        weights, keys, self.grains = found[0].clip(min=0), found[1], found[2]
        weights /= weights.sum(axis=1, keepdims=True)
        owned = np.flatnonzero(np.isin(sites.keys[: sites.owned], keys))
        self.sites: Rows = owned.astype(np.int32)
        order = np.argsort(sites.keys[owned])
        point, corner = np.nonzero(np.isin(keys, sites.keys[owned]))
        columns = order[np.searchsorted(sites.keys[owned], keys[point, corner], sorter=order)]
        shape = len(points), len(owned)
        self._weights = csr_array((weights[point, corner], (point, columns)), shape)
        del self._cells, self._centres

    def at_points(self, values: Array) -> Array:
        """Interpolate values that have a row for each of `sites`."""
        return self._body.total(self._weights @ values)

    def _locate(self, points: Array) -> list[np.ndarray]:
        """Return, of the cell that each point is deepest in: its weights, site keys and grain."""
        sites, (count, dim) = self._body.sites, points.shape
        weights, corners = np.full((count, dim + 1), -np.inf), np.zeros((count, dim + 1), int)
        nearest = list(range(1, min(len(self._cells), _NEAREST[dim]) + 1))
        for start in range(0, count if nearest else 0, _BATCH):
            rows = slice(start, start + _BATCH)
            cells = self._cells[self._centres.query(points[rows], nearest)[1]]
            first = sites.points[cells[..., :1]]
            edges = nearest_image(sites.points[cells[..., 1:]] - first, sites.periods)
            offsets = nearest_image(points[rows, None, None] - first, sites.periods)
            shares = np.linalg.solve(edges.swapaxes(2, 3), offsets.swapaxes(2, 3))[..., 0]
            shares = np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares], axis=2)
            best = np.arange(len(cells)), shares.min(axis=2).argmax(axis=1)
            weights[rows], corners[rows] = shares[best], cells[best]
        keys, grains = (
            labels[corners] if nearest else corners for labels in (sites.keys, sites.grain)
        )
        return self._of_best_rank(weights.min(axis=1), weights, keys, grains[:, 0].astype(int))

    def _nearest_nodes(self, points: Array) -> Array:
        gaps, nodes = np.full(len(points), np.inf), points
        if len(self._cells):
            nodes = self._body.sites.points[np.unique(self._cells)]
            gaps, rows = periodic_tree(nodes, self._body.periods).query(points)
            nodes = nodes[rows]
        return self._of_best_rank(-gaps, nodes)[0]

    def _of_best_rank(self, scores: Array, *tables: np.ndarray) -> list[np.ndarray]:
        """Return each table with, in each row, the values of the rank that scores highest there."""
        comm, best = self._body.comm, scores.copy()
        comm.Allreduce(MPI.IN_PLACE, best, MPI.MAX)
        winners = np.where(scores == best, comm.rank, comm.size)
        comm.Allreduce(MPI.IN_PLACE, winners, MPI.MIN)
        chosen = [np.where(winners == comm.rank, table.T, 0).T.copy() for table in tables]
        for table in chosen:
            comm.Allreduce(MPI.IN_PLACE, table, MPI.SUM)
        return chosen
