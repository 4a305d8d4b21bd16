"""The sample, distributed over the ranks, with lengths in the model's unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from numpy.typing import NDArray

from fe_ferro.fem.mesh_slice import MeshSlice
from fe_ferro.fem.partition import distribute, scaled
from fe_ferro.fem.sites import Sites
from fe_ferro.mesh.periods import Periods, scaled_periods, wrapped
from fe_ferro.mesh.sample_mesh import OUTER as OUTER
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.mesh.surfaces import row_keys


@dataclass(frozen=True)
class Surface:
    """A whole surface, in the numbering of the `SampleMesh` and in metres.

    Attributes:
        nodes: in rising order, with one number for those that the periods make the same.
        areas: the integral over the surface of each node's shape function.
    """

    facets: NDArray[np.int64]
    nodes: NDArray[np.int64]
    areas: NDArray[np.float64]

    @classmethod
    def of(cls, sample: SampleMesh, facets: NDArray[np.int64]) -> "Surface":
        corners = sample.points[facets]
        edges = corners[:, 1:] - corners[:, :1]
        sizes = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
        nodes, places = np.unique(sample.joined(facets).ravel(), return_inverse=True)
        shares = np.repeat(sizes / math.factorial(sample.dim), sample.dim)
        return cls(facets, nodes, np.bincount(places, shares))


@dataclass(frozen=True)
class Boundary:
    """A surface as its nodes on this rank, ghosts included.

    Attributes:
        nodes: dofs of the continuous P1 space.
        areas: the integral over the whole surface of each node's shape function.
        area: of the whole surface.
        facets: (facets, dim) the `SampleMesh` nodes of the whole surface.
    """

    nodes: NDArray[np.int32]
    areas: NDArray[np.float64]
    area: float
    facets: NDArray[np.int64]


class Body:
    """A DOLFINx mesh with its grains and the boundaries that carry loads.

    `part`, `cell_grain` and `busy_cells`, which the ranks share evenly, are this rank's slices.
    `surfaces` are the same on every rank.

    Attributes:
        mesh: the DOLFINx mesh, without ghost cells, in units of `length` metres.
        nodes: the continuous scalar P1 space.
        node_ids: the `SampleMesh` number of each dof of `nodes`.
        points: (dofs of `nodes`, dim) their coordinates, within `bounds` along periodic axes.
        periods: along x, y and z; zero where the body does not repeat.
        bounds: (2, dim) those of the `SampleMesh`.
        cell_grain: each cell's grain; -1 - k in dielectric k.
        cell_tags: each cell's physical tag.
        rotations: (grains, 3, 3), with v_sample = R @ v_crystal.
        volume: of the ferroelectric.
    """

    def __init__(
        self,
        part: MeshSlice,
        length: float,
        cell_grain: NDArray[np.int32],
        rotations: NDArray[np.float64],
        surfaces: Mapping[str, Surface],
        busy_cells: NDArray[np.bool_] | None = None,
    ) -> None:
        comm = part.comm
        self.comm, self.length, self.dim, self.rotations = comm, length, part.dim, rotations
        self.mesh = distribute(part, length, busy_cells)
        cells = part.at_cells(self.mesh.topology.original_cell_index)
        self.cell_grain, self.cell_tags = cells.rows_of(cell_grain), cells.rows_of(part.tags)
        self.nodes = fem.functionspace(self.mesh, ("Lagrange", 1))
        node_map = self.nodes.dofmap.index_map
        self.node_count: int = node_map.size_global
        self.node_ids = np.empty(node_map.size_local + node_map.num_ghosts, dtype=np.int64)
        geometry = self.mesh.geometry
        self.node_ids[self.nodes.dofmap.list] = geometry.input_global_indices[geometry.dofmaps[0]]
        self.points = self.nodes.tabulate_dof_coordinates()[:, : self.dim]
        self.periods: Periods = scaled_periods(part.periods, length)
        self.bounds: NDArray[np.float64] = part.bounds / length
        if part.originals is not None:
            self.node_ids = part.at_nodes(self.node_ids).rows_of(part.originals)
            points = part.at_nodes(self.node_ids).rows_of(part.points) / length
            self.points = wrapped(points, self.bounds[0], self.periods)
        self.sites = Sites(self.nodes, self.node_ids, self.cell_grain, self.points, self.periods)
        ferroelectric = self.sites.grain[: self.sites.owned] >= 0
        self.volume: float = comm.allreduce(self.sites.volumes[ferroelectric].sum())
        self.boundaries = {name: self._boundary(surface) for name, surface in surfaces.items()}

    def total[T: (float, NDArray[np.float64])](self, own: T) -> T:
        """Return the sum over the ranks. Collective."""
        return self.comm.allreduce(own) if self.comm.size > 1 else own

    @cached_property
    def mesh_in_metres(self) -> dmesh.Mesh:
        """A copy of `mesh` for users. Collective."""
        return scaled(self.mesh, self.length)

    def corners(self) -> NDArray[np.float64]:
        """(cells, dim + 1, dim): where the local cells' corners lie, each cell in one piece."""
        geometry = self.mesh.geometry
        return geometry.x[:, : self.dim][geometry.dofmaps[0]]

    def cell_function(self, values: NDArray[np.float64]) -> fem.Function:
        """A piecewise constant function with one row of `values` a cell."""
        shape = values.shape[1:]
        space = fem.functionspace(self.mesh, ("DG", 0, shape) if shape else ("DG", 0))
        function = fem.Function(space)
        function.x.array.reshape(values.shape)[space.dofmap.list[:, 0]] = values
        return function

    def surface_measure(self, name: str) -> ufl.Measure:
        """Return the measure of a boundary that has the body on one side only."""
        topology, dim, wanted = self.mesh.topology, self.dim, self.boundaries[name].facets
        topology.create_connectivity(dim - 1, dim)
        facets = dmesh.exterior_facet_indices(topology)
        corners = dmesh.entities_to_geometry(self.mesh, dim - 1, facets)
        rows = np.sort(np.r_[self.mesh.geometry.input_global_indices[corners], wanted], axis=1)
        keys = row_keys(rows, int(rows.max(initial=0)) + 1)
        chosen = facets[np.isin(keys[: len(facets)], keys[len(facets) :])]
        tags = dmesh.meshtags(self.mesh, dim - 1, chosen, 1)
        return ufl.Measure("ds", self.mesh, 1, {"quadrature_degree": 1}, tags)

    def _boundary(self, surface: Surface) -> Boundary:
        nodes = np.flatnonzero(np.isin(self.node_ids, surface.nodes)).astype(np.int32)
        areas = surface.areas / self.length ** (self.dim - 1)
        own = areas[np.searchsorted(surface.nodes, self.node_ids[nodes])]
        return Boundary(nodes, own, float(areas.sum()), surface.facets)
