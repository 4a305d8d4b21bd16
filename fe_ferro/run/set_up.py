"""A case made ready to step: new, from another run's final state, or from its own checkpoint."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_ferro.case.migration import migrated
from fe_ferro.case.schema import Case
from fe_ferro.fem.mesh_slice import MeshSlice
from fe_ferro.fem.problem import Problem
from fe_ferro.models.definition import definition_of
from fe_ferro.models.protocol import Model, State
from fe_ferro.output.archive import Tables
from fe_ferro.output.checkpoint import read_values
from fe_ferro.output.stored_mesh import tables_of
from fe_ferro.preflight.checks import CheckedCase
from fe_ferro.preflight.restart import (
    NAME_A_RESULT,
    START_AGAIN,
    check_resumption,
    check_start,
    identity_of,
)
from fe_ferro.run.preparation import build_model, prepare
from fe_ferro.run.switched_fraction import Switching
from fe_ferro.runtime.hosts import hosts_of
from fe_ferro.runtime.meanwhile import meanwhile
from fe_ferro.runtime.root_rank import on_root


@dataclass
class SetUp:
    """What a run steps and saves.

    Attributes:
        identity: what a later run must share with this one to use its state.
        unstored: the mesh of a new run, until it is stored.
    """

    problem: Problem
    model: Model
    switching: Switching
    identity: dict[str, Any]
    warnings: list[str]
    unstored: Tables | None

    def switched_fraction(self) -> float:
        return self.switching.measure(self.problem, self.model)

    def record(self, state: State) -> dict[str, Any]:
        """Return all that `resumed` needs beside the values on the sites."""
        own = {"time": self.model.time, "shared": state.shared, "switching": asdict(self.switching)}
        return self.identity | own


def started(case: Case, comm: MPI.Intracomm, known: CheckedCase | None = None) -> SetUp:
    """Set up a new run. Collective. `known` is the case, if rank 0 has checked it."""
    with hosts_of(comm), meanwhile(definition_of(case).load):
        checked = on_root(comm, lambda: known or check_start(case))
    identity, warnings = comm.bcast(checked and (identity_of(checked), checked.warnings))
    part = MeshSlice.of(comm, checked.sample if checked else None)
    unstored = tables_of(part, checked.sample if checked else None)
    problem = prepare(case, comm, checked, part)
    del checked, part  # the model needs the room of the whole mesh
    model, adopted = build_model(problem), None
    if case.initial.result is not None:
        model.adopt(_stored_state(problem, case.initial.result, NAME_A_RESULT)[1])
        adopted = model.mean_polarization()
    if problem.local_field is None:
        switching = Switching.of(problem, adopted)
    else:
        switching = Switching.along_local_field(problem, model)
    return SetUp(problem, model, switching, identity, warnings, unstored)


def resumed(case: Case, comm: MPI.Intracomm, folder: Path) -> tuple[SetUp, dict[str, Any], bytes]:
    """Set up a stored run; also return its record and, on rank 0, its history. Collective."""
    with hosts_of(comm):
        found = on_root(comm, lambda: check_resumption(case, folder))
    checked, kept, history = found or (None, {}, b"")
    identity, warnings, kept = comm.bcast(
        checked and (identity_of(checked), checked.warnings, kept)
    )
    problem = prepare(case.replace(kept) if kept else case, comm, checked)
    del checked, found  # the model needs the room of the whole mesh
    model = build_model(problem)
    record, state = _stored_state(problem, folder, START_AGAIN)
    model.restore(state)
    identity["given"], switching = record["given"], Switching(**record["switching"])
    return SetUp(problem, model, switching, identity, warnings, None), record, history


def _stored_state(problem: Problem, folder: Path, cure: str) -> tuple[dict[str, Any], State]:
    body, path = problem.body, folder / "checkpoint.h5"
    record, values = read_values(body.comm, path, body.sites.keys[: body.sites.owned], cure)
    record = migrated(record)
    return record, State(values, record["shared"])
