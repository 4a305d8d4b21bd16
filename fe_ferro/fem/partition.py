"""The DOLFINx mesh, spread over the ranks and numbered so that neighbours are close in memory.

DOLFINx numbers cells front by front. A wall cuts across the fronts, so nearly every one of its
sites would then miss the processor's cache.
"""

from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem
from dolfinx import mesh as dmesh
from numpy.typing import NDArray

from fe_ferro.mesh.bisection import bisect
from fe_ferro.mesh.periods import nearest_image
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.runtime.private_api import cpp_object
from fe_ferro.runtime.root_rank import take_rows

type Numbers = NDArray[np.int64]


class _Mesh(cpp.mesh.Mesh_float64):
    """A mesh whose `comm` is the one that it was given, and not DOLFINx's duplicate.

    mpi4py 4.1 deadlocks if a communicator that has carried Python objects is freed while an
    exception unwinds, as the duplicate is when its mesh goes.
    """

    def __init__(self, comm: MPI.Intracomm, topology: Any, geometry: Any) -> None:
        super().__init__(comm, topology, geometry)
        self._comm = comm

    @property
    def comm(self) -> MPI.Intracomm:
        return self._comm


def distribute(
    comm: MPI.Intracomm,
    dim: int,
    length: float,
    sample: SampleMesh | None,
    wall_cells: NDArray[np.bool_] | None = None,
) -> dmesh.Mesh:
    """Without ghost cells, in units of `length`. The last two are read on rank 0 only.

    In a periodic mesh opposite nodes are one vertex, so that every function space wraps round.
    They stay apart in the geometry, which gives each cell its true shape.
    """
    points = sample.points / length if sample else np.empty((0, dim))
    cells = sample.joined(sample.cells) if sample else np.empty((0, dim + 1), np.int64)
    cell_ids, node_ids = np.arange(len(cells)), np.arange(len(points))
    shared = node_ids[:0]
    if comm.size > 1:
        parts = _parts(sample, points, cells, wall_cells, comm.size) if sample else None
        points, cells, cell_ids, node_ids, shared = comm.scatter(parts)
    order = _compact_order(points, cells)
    corners, cell_ids = node_ids[cells[order]].ravel(), cell_ids[order]
    domain = _domain(dim)
    # The last steps of `create_mesh`, which takes no order of cells from Python.
    shape = dmesh.to_type(domain.ufl_cell().cellname)
    topology = cpp.mesh.create_topology(comm, [shape], [corners], [cell_ids], [[]], shared, 1)
    element = cpp_object(fem.coordinate_element(domain.ufl_coordinate_element().basix_element))
    if comm.bcast(sample and any(sample.periods)):
        geometry = _unwrapped_geometry(comm, length, sample, cell_ids, element)
    else:
        geometry = cpp.mesh.create_geometry(
            topology, [element], node_ids, corners, points.ravel(), dim
        )
    return dmesh.Mesh(_Mesh(comm, topology, geometry), domain)


def scaled(mesh: dmesh.Mesh, factor: float) -> dmesh.Mesh:
    """Return a mesh with the same topology and numbering, and all lengths multiplied."""
    old, dim, domain = mesh.geometry, mesh.geometry.dim, _domain(mesh.geometry.dim)
    element = cpp_object(fem.coordinate_element(domain.ufl_coordinate_element().basix_element))
    geometry = cpp.mesh.Geometry_float64(
        old.index_map(), old.dofmaps[0], element, factor * old.x[:, :dim], old.input_global_indices
    )
    return dmesh.Mesh(_Mesh(mesh.comm, cpp_object(mesh.topology), geometry), domain)


def _domain(dim: int) -> ufl.Mesh:
    shape = "triangle" if dim == 2 else "tetrahedron"
    return ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dim,)))


def _parts(
    sample: SampleMesh,
    points: NDArray[np.float64],
    cells: Numbers,
    wall_cells: NDArray[np.bool_] | None,
    ranks: int,
) -> list[tuple[NDArray, ...]]:
    """Each rank's points and cells, the whole mesh's numbers for them, and its shared nodes."""
    centres = np.column_stack([sum(axis[corner] for corner in sample.cells.T) for axis in points.T])
    in_wall = np.zeros(len(cells), np.bool_) if wall_cells is None else wall_cells
    holders, number, parts = np.zeros(len(points), np.int32), np.empty(len(points), np.int32), []
    for cell_ids in bisect(centres, in_wall, ranks):
        own, used = cells[cell_ids], np.zeros(len(points), np.bool_)
        used[own] = True
        node_ids = np.flatnonzero(used)
        holders[node_ids] += 1
        number[node_ids] = np.arange(len(node_ids))
        parts.append((points[node_ids], number[own], cell_ids, node_ids))
    return [(*part, part[-1][holders[part[-1]] > 1]) for part in parts]


def _compact_order(points: NDArray[np.float64], cells: NDArray[np.integer]) -> Numbers:
    """Cells along Morton's Z-curve. Dofs follow, being numbered as the cells meet them."""
    if not len(cells):
        return np.arange(0)
    dim, low, place = points.shape[1], points.min(axis=0), np.zeros(len(points), np.int64)
    steps = ((points - low) / (points - low).max() * 0xFFFF).astype(np.int64)
    spread = sum((np.arange(1 << 16) >> bit & 1) << dim * bit for bit in range(16))
    for axis in range(dim):
        place |= np.take(spread, steps[:, axis]) << axis
    return np.argsort(place[cells].min(axis=1), kind="stable")


def _unwrapped_geometry(
    comm: MPI.Intracomm, length: float, sample: SampleMesh | None, cell_ids: Numbers, element: Any
) -> Any:
    """Each rank has its own copy of its cells' corners."""
    points = None
    if sample is not None:
        # Exactly a period apart, whatever the digits in the file.
        slips = nearest_image(sample.points - sample.points[sample.originals], sample.periods)
        points = (sample.points - slips) / length
    cells = take_rows(comm, sample.cells if sample else None, cell_ids)
    node_ids, corners = np.unique(cells, return_inverse=True)
    return cpp.mesh.Geometry_float64(
        cpp.common.IndexMap(comm, len(node_ids)),
        corners.reshape(cells.shape).astype(np.int32),
        element,
        take_rows(comm, points, node_ids),
        node_ids.astype(np.int64),
    )
