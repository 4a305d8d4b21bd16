"""A case made ready to step: new, from another run's final state, or from its own checkpoint."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_ferro.case.migration import migrated
from fe_ferro.case.schema import Case
from fe_ferro.fem.problem import Problem
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.models.definition import definition_of
from fe_ferro.models.protocol import Model, State
from fe_ferro.output.checkpoint import read_values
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
        sample: the whole mesh, on rank 0 until it is stored.
    """

    problem: Problem
    model: Model
    switching: Switching
    identity: dict[str, Any]
    warnings: list[str]
    sample: SampleMesh | None

    def switched_fraction(self) -> float:
        return self.switching.measure(self.problem, self.model)

    def record(self, state: State) -> dict[str, Any]:
        """Return all that `resumed` needs beside the values on the sites."""
        own = {"time": self.model.time, "shared": state.shared, "switching": asdict(self.switching)}
        return self.identity | own


def started(case: Case, comm: MPI.Intracomm, sample: SampleMesh | None = None) -> SetUp:
    """Set up a new run. Collective. `sample` is the case's mesh, if rank 0 has it already."""
    with hosts_of(comm), meanwhile(definition_of(case).load):
        checked = on_root(comm, lambda: check_start(case, sample))
    problem = prepare(case, comm, checked)
    model, adopted = build_model(problem), None
    if case.initial.result is not None:
        model.adopt(_stored_state(problem, case.initial.result, NAME_A_RESULT)[1])
        adopted = model.mean_polarization()
    identity, warnings = comm.bcast(checked and (identity_of(checked), checked.warnings))
    whole = checked.sample if checked else None
    if problem.local_field is None:
        switching = Switching.of(problem, adopted)
    else:
        switching = Switching.along_local_field(problem, model)
    return SetUp(problem, model, switching, identity, warnings, whole)


def resumed(case: Case, comm: MPI.Intracomm, folder: Path) -> tuple[SetUp, dict[str, Any], bytes]:
    """Set up a stored run; also return its record and, on rank 0, its history. Collective."""
    with hosts_of(comm):
        found = on_root(comm, lambda: check_resumption(case, folder))
    checked, kept, history = found or (None, {}, b"")
    identity, warnings, kept = comm.bcast(
        checked and (identity_of(checked), checked.warnings, kept)
    )
    problem = prepare(case.replace(kept) if kept else case, comm, checked)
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
