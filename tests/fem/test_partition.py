"""The distributed mesh is the sample's, in an order that keeps neighbours together."""

import sys

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy.spatial import Delaunay

from fe_ferro.fem.mesh_slice import MeshSlice
from fe_ferro.fem.partition import distribute
from fe_ferro.mesh.sample_mesh import SampleMesh


def unit_box(dim):
    corners = np.indices((2,) * dim).reshape(dim, -1).T
    points = np.vstack([corners, np.random.default_rng(dim).uniform(0.01, 0.99, (4000, dim))])
    cells = Delaunay(points).simplices.astype(np.int64)
    return SampleMesh(points * 1e-9, cells, np.ones(len(cells), np.int32))


def check(comm, dim):
    sample = unit_box(dim)
    mesh = distribute(MeshSlice.of(comm, sample if comm.rank == 0 else None), 1e-9)
    corners, ids = mesh.geometry.dofmaps[0], mesh.topology.original_cell_index
    assert np.array_equal(mesh.geometry.input_global_indices[corners], sample.cells[ids])
    assert np.allclose(mesh.geometry.x[corners, :dim], sample.points[sample.cells[ids]] / 1e-9)
    assert sorted(np.concatenate(comm.allgather(ids))) == list(range(len(sample.cells)))
    assert mesh.topology.index_map(0).size_global == len(sample.points)
    # A seam between ranks that was not joined would count as surface.
    surface = comm.allreduce(fem.assemble_scalar(fem.form(1 * ufl.ds(mesh))))
    assert surface == pytest.approx(2 * dim)
    points = fem.functionspace(mesh, ("Lagrange", 1)).tabulate_dof_coordinates()
    strides = np.linalg.norm(np.diff(points, axis=0), axis=1)
    assert np.median(strides) < 2 * 4000 ** (-1 / dim)
    return mesh


def drop_while_unwinding(dim):
    """Print nothing, and above all end."""

    def used():
        mesh = check(MPI.COMM_WORLD, dim)
        mesh.comm.allreduce(1)
        return mesh

    with pytest.raises(ZeroDivisionError):
        print(used(), 1 / 0)


@pytest.mark.parametrize("dim", [2, 3])
def test_on_one_rank(dim):
    check(MPI.COMM_SELF, dim)


def test_on_three_ranks_and_freed_while_an_exception_unwinds():
    from launching import python  # not on the path of the ranks themselves

    done = python(__file__, 2, 3, ranks=3, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


if __name__ == "__main__":
    for dim in sys.argv[1:]:
        drop_while_unwinding(int(dim))
