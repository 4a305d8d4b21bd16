"""From a checked case to a distributed problem and its model."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from dolfinx import la

from fe_ferro.arrays import Array
from fe_ferro.case.schema import Case
from fe_ferro.fem.body import Body, Surface
from fe_ferro.fem.mesh_slice import MeshSlice
from fe_ferro.fem.problem import Problem
from fe_ferro.models.definition import definition_of
from fe_ferro.models.protocol import Model
from fe_ferro.preflight.checks import CheckedCase, check_case
from fe_ferro.preflight.disorder import DisorderMap
from fe_ferro.runtime.form_cache import configure_form_cache
from fe_ferro.runtime.root_rank import on_root
from fe_ferro.runtime.slices import sliced, take_rows


def prepare(
    case: Case, comm: MPI.Intracomm, checked: CheckedCase | None, part: MeshSlice | None = None
) -> Problem:
    """Distribute a case. Collective. Rank 0 gives `checked`; `part` is a slice of its mesh."""
    configure_form_cache()
    definition, findings = definition_of(case), checked.findings if checked else None
    part = part or MeshSlice.of(comm, checked.sample if checked else None)
    body = _body(part, definition.scales.length, checked)
    local = checked.load_axis.local if checked else None
    variants, misfit, axis = comm.bcast(
        checked
        and (checked.findings.variants, checked.misfit, replace(checked.load_axis, local=None))
    )
    if comm.bcast(local is not None):
        shares = take_rows(comm, local, body.mesh.topology.original_cell_index) / (body.dim + 1)
        local = _summed_round_sites(body, shares)[: body.sites.owned]
    problem = Problem(
        case=case,
        body=body,
        scales=definition.scales,
        variants=variants,
        misfit=misfit,
        load_axis=axis,
        local_field=local,
        disorder=_disorder(body, checked.disorder if checked else None) if case.disorder else None,
    )
    return definition.extend(problem, findings)


def build_model(problem: Problem) -> Model:
    """Return the model at time zero. Collective."""
    return definition_of(problem.case).load()(problem)


def _body(part: MeshSlice, length: float, checked: CheckedCase | None) -> Body:
    comm, cell_grain, busy, shared = part.comm, None, None, None
    if checked is not None:
        cell_grain, busy = checked.grains.cell_grain, checked.findings.busy_cells
        surfaces = {name: Surface.of(checked.sample, f) for name, f in checked.surfaces.items()}
        shared = checked.grains.rotations, surfaces, busy is not None
    rotations, surfaces, has_busy_cells = comm.bcast(shared)
    busy = sliced(comm, busy) if has_busy_cells else None
    return Body(part, length, sliced(comm, cell_grain), rotations, surfaces, busy)


def _disorder(body: Body, whole: DisorderMap | None) -> Array:
    """s on the local sites. Where regions meet inside a grain, ln s is the mean of the cells'."""
    sites, cells = body.sites, body.mesh.topology.original_cell_index
    in_cells = take_rows(body.comm, whole.in_cells if whole else None, cells)
    at_nodes = take_rows(body.comm, whole.at_nodes if whole else None, body.node_ids)
    table = _summed_round_sites(body, np.c_[in_cells, np.ones(len(cells))])
    return np.exp(table[:, 0] / table[:, 1] + at_nodes[sites.node])


def _summed_round_sites(body: Body, rows: Array) -> Array:
    """Return, on the local sites, the sum of the rows of the cells that meet there."""
    sums = la.vector(body.sites.index_map, rows.shape[1])
    table = sums.array.reshape(-1, rows.shape[1])
    np.add.at(table, body.sites.cells, rows[:, None])
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()
    return table.copy()


def start(case: Case, comm: MPI.Intracomm = MPI.COMM_WORLD) -> tuple[Problem, Model]:
    """The model at time zero, with no result folder."""
    problem = prepare(case, comm, on_root(comm, lambda: check_case(case)))
    return problem, build_model(problem)
