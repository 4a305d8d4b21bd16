"""The DOLFINx mesh, spread over the ranks and numbered so that neighbours are close in memory.

DOLFINx numbers cells front by front. A wall cuts across the fronts, so nearly every one of its
sites would then miss the processor's cache.
"""

from functools import reduce
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem
from dolfinx import mesh as dmesh
from numpy.typing import NDArray

from fe_ferro.fem.mesh_slice import MeshSlice
from fe_ferro.mesh.bisection import bisect, ranks_of
from fe_ferro.mesh.periods import nearest_image
from fe_ferro.runtime.private_api import cpp_object
from fe_ferro.runtime.slices import sent_to, slice_starts

type Numbers = NDArray[np.int64]

# So many cells, taken evenly from all, place the cuts between the ranks to about a hundredth.
_CUT_BY, _CUT_BY_A_RANK = 100_000, 10_000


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
    part: MeshSlice, length: float, wall_cells: NDArray[np.bool_] | None = None
) -> dmesh.Mesh:
    """Return the mesh without ghost cells, in units of `length`. `wall_cells` is a slice too.

    In a periodic mesh opposite nodes are one vertex, so that every function space wraps round.
    They stay apart in the geometry, which gives each cell its true shape.
    """
    comm, dim = part.comm, part.dim
    cell_ids, unjoined = _own_cells(part, wall_cells)
    node_ids, cells = (
        _renumbered(unjoined) if comm.size > 1 else (np.arange(part.node_count), unjoined)
    )
    if part.originals is not None:
        node_ids, joined = _renumbered(part.at_nodes(node_ids).rows_of(part.originals))
        cells = joined[cells]
    nodes = part.at_nodes(node_ids)
    points, shared = nodes.rows_of(part.points) / length, node_ids[nodes.askers() > 1]
    order = _compact_order(points, cells)
    corners, cell_ids = node_ids[cells[order]].ravel(), cell_ids[order]
    del cells, nodes  # DOLFINx needs the most memory now
    domain = _domain(dim)
    # The last steps of `create_mesh`, which takes no order of cells from Python.
    shape = dmesh.to_type(domain.ufl_cell().cellname)
    topology = cpp.mesh.create_topology(comm, [shape], [corners], [cell_ids], [[]], shared, 1)
    element = cpp_object(fem.coordinate_element(domain.ufl_coordinate_element().basix_element))
    if part.originals is not None:
        geometry = _unwrapped_geometry(part, length, unjoined[order], element)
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


def _own_cells(part: MeshSlice, wall_cells: NDArray[np.bool_] | None) -> tuple[Numbers, Numbers]:
    """Return the whole mesh's numbers for the cells that this rank gets, and for their nodes."""
    comm = part.comm
    cell_ids = slice_starts(part.cell_count, comm.size)[comm.rank] + np.arange(len(part.cells))
    if comm.size == 1:
        return cell_ids, part.cells
    node_ids, cells = _renumbered(part.cells)
    points = part.at_nodes(node_ids).rows_of(part.points)
    centres = reduce(np.add, (points.take(corner, axis=0) for corner in cells.T))
    in_wall = np.zeros(len(cells), np.bool_) if wall_cells is None else wall_cells
    chosen = cell_ids % (1 + part.cell_count // max(_CUT_BY, _CUT_BY_A_RANK * comm.size)) == 0
    some, cuts = comm.gather((centres[chosen], in_wall[chosen])), None
    if some is not None:
        places, walls = map(np.concatenate, zip(*some, strict=True))
        cuts = bisect(places, walls, comm.size)
    rows = sent_to(comm, ranks_of(centres, comm.bcast(cuts)), np.c_[cell_ids, part.cells])
    return rows[:, 0], rows[:, 1:]


def _renumbered(cells: Numbers) -> tuple[Numbers, NDArray[np.int32]]:
    """Return the cells' nodes in rising order, and the cells by their places in that list."""
    nodes, places = np.unique(cells, return_inverse=True)
    return nodes, places.reshape(cells.shape).astype(np.int32)


def _compact_order(points: NDArray[np.float64], cells: NDArray[np.integer]) -> Numbers:
    """Cells along Morton's Z-curve. Dofs follow, being numbered as the cells meet them."""
    if not len(cells):
        return np.arange(0)
    dim, low, place = points.shape[1], points.min(axis=0), np.zeros(len(points), np.int64)
    steps = ((points - low) / (points - low).max() * 0xFFFF).astype(np.int64)
    spread = sum((np.arange(1 << 16) >> bit & 1) << dim * bit for bit in range(16))
    for axis in range(dim):
        place |= np.take(spread, steps[:, axis]) << axis
    return np.argsort(reduce(np.minimum, (place[corner] for corner in cells.T)), kind="stable")


def _unwrapped_geometry(part: MeshSlice, length: float, cells: Numbers, element: Any) -> Any:
    """Each rank has its own copy of its cells' corners."""
    assert part.originals is not None
    node_ids, corners = _renumbered(cells)
    nodes = part.at_nodes(node_ids)
    points = nodes.rows_of(part.points)
    # Exactly a period apart, whatever the digits in the file.
    originals = part.at_nodes(nodes.rows_of(part.originals)).rows_of(part.points)
    points -= nearest_image(points - originals, part.periods)
    index_map = cpp.common.IndexMap(part.comm, len(node_ids))
    return cpp.mesh.Geometry_float64(index_map, corners, element, points / length, node_ids)
