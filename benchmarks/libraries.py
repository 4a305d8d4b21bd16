"""What the package writes for itself, against the libraries that do the same job.

Run as `python benchmarks/libraries.py [NODES]`, on one rank. All times are CPU times, taken in
turns. CHOLMOD is timed where PETSc has it, as conda-forge's does.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from dolfinx.fem import petsc
from petsc4py import PETSc

from fe_ferro.case.sections.mesh import Mesh
from fe_ferro.fem.mesh_slice import MeshSlice
from fe_ferro.fem.partition import distribute
from fe_ferro.linalg.linear_solver import LinearSolver
from fe_ferro.linalg.supernodes import DISSECTION
from fe_ferro.mesh.files.msh import parse_msh
from fe_ferro.mesh.files.sections import split_sections
from fe_ferro.mesh.files.writing import write_mesh
from fe_ferro.mesh.meshing import build_mesh
from fe_ferro.mesh.sample_mesh import SampleMesh

WIDTH = 1.5e-9
DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky"}
ORDERED = {"pc_factor_mat_ordering_type": DISSECTION}
CHOLMOD = DIRECT | {"pc_factor_mat_solver_type": "cholmod"}
MUMPS = DIRECT | {"pc_factor_mat_solver_type": "mumps"}
# Each with the package that it needs.
FACTORS = {
    "PETSc": (None, DIRECT | ORDERED),
    "MUMPS": ("mumps", MUMPS),
    "CHOLMOD": ("cholmod", CHOLMOD),
    "CHOLMOD, simplicial": (
        "cholmod",
        CHOLMOD | ORDERED | {"mat_cholmod_factor": "simplicial"},
    ),
}


def in_turns(works: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """The least CPU time of each."""
    seconds = dict.fromkeys(works, np.inf)
    for _ in range(rounds):
        for name, work in works.items():
            began = time.process_time()
            work()
            seconds[name] = min(seconds[name], time.process_time() - began)
    return seconds


def square(nodes: int) -> SampleMesh:
    return build_mesh(Mesh(size=[WIDTH * (nodes / 21.2) ** 0.5] * 2), WIDTH / 4)


def gauss_law(sample: SampleMesh) -> tuple[Any, dict[str, np.ndarray]]:
    """The matrix of a grounded square, and charges on one circular wall and everywhere."""
    mesh = distribute(MeshSlice.of(MPI.COMM_SELF, sample), WIDTH)
    space = fem.functionspace(mesh, ("Lagrange", 1))
    mesh.topology.create_connectivity(1, 2)
    rim = fem.locate_dofs_topological(space, 1, dmesh.exterior_facet_indices(mesh.topology))
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = fem.form(ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx)
    matrix = petsc.assemble_matrix(form, bcs=[fem.dirichletbc(0.0, rim, space)])
    matrix.assemble()
    matrix.setAttr("mesh", mesh)  # which owns the communicator
    x = space.tabulate_dof_coordinates()
    x -= x.mean(axis=0)
    on_wall = np.abs(np.linalg.norm(x, axis=1) - x.max() / 2) < 3
    return matrix, {
        "solve, one wall": x[:, 1] * on_wall,
        "solve, charge everywhere": x[:, 1].copy(),
    }


def factors(sample: SampleMesh) -> dict[str, dict[str, float]]:
    small, loads = gauss_law(square(32_000))
    LinearSolver(small, 2, {}).solve(*[loads["solve, one wall"]] * 2, 0)  # loads the kernels
    matrix, loads = gauss_law(sample)
    choices = {"own": {}} | {
        name: options
        for name, (package, options) in FACTORS.items()
        if package is None or PETSc.Sys.hasExternalPackage(package)
    }
    solvers, answers, wall = {}, {}, loads["solve, one wall"]

    def factorise(name: str) -> None:
        solvers[name] = LinearSolver(matrix, 2, choices[name])
        answers[name] = solvers[name].solve(wall, wall, 0)

    table = {"factorise": in_turns({name: partial(factorise, name) for name in choices}, 1)}
    for answer in answers.values():
        np.testing.assert_allclose(answer, answers["own"], atol=1e-8 * np.abs(answer).max())
    for work, load in loads.items():
        solves = {name: partial(solver.solve, load, load, 0) for name, solver in solvers.items()}
        table[work] = in_turns(solves, 15)
    return table


def read_by_gmsh(path: Path) -> None:
    gmsh.clear()
    gmsh.open(str(path))
    gmsh.model.mesh.getNodes()
    gmsh.model.mesh.getElements()


def readers(sample: SampleMesh) -> dict[str, dict[str, float]]:
    """From a file to arrays of nodes and elements; Gmsh is spared a process of its own."""
    table = {}
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.msh")
        write_mesh(sample, path)
        gmsh.open(str(path))
        for version, binary in ((4.1, 0), (4.1, 1), (2.2, 0)):
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.option.setNumber("Mesh.Binary", binary)
            gmsh.write(str(path))
            works = {
                "own": lambda: parse_msh(split_sections(path.read_bytes())),
                "Gmsh": partial(read_by_gmsh, path),
            }
            table[f"read {version}, {'binary' if binary else 'text'}"] = in_turns(works, 2)
    gmsh.finalize()
    return table


if __name__ == "__main__":
    sample = square(int(sys.argv[1]) if sys.argv[1:] else 250_000)
    print(f"{len(sample.points):,} nodes, PETSc {PETSc.Sys.getVersion()}, Gmsh {gmsh.__version__}")
    for work, seconds in (factors(sample) | readers(sample)).items():
        own = seconds.pop("own")
        others = ", ".join(f"{name} {taken / own:.2f}" for name, taken in seconds.items())
        print(f"{work}: {1000 * own:.1f} ms; times as long: {others}", flush=True)
