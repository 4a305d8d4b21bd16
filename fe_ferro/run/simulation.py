"""The front door of the Python API."""

import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfinx import fem

from fe_ferro.case.schema import Case
from fe_ferro.case.spelling import suggestion
from fe_ferro.case.time_limit import limit_in_seconds
from fe_ferro.case.writing import write_case
from fe_ferro.errors import InputError
from fe_ferro.linalg.petsc_options import blaming
from fe_ferro.models.protocol import Model
from fe_ferro.output.folder import ResultFolder
from fe_ferro.output.progress import Progress
from fe_ferro.output.sliced_tables import write_tables
from fe_ferro.plotting.view import write_view
from fe_ferro.run.fixed_inputs import FixedInputs
from fe_ferro.run.observers import Observers
from fe_ferro.run.recorder import Recorder
from fe_ferro.run.set_up import SetUp, resumed, started
from fe_ferro.run.time_loop import run_to_the_end, take_step
from fe_ferro.run.user_mesh import lasting, with_own_mesh
from fe_ferro.runtime.failure import together
from fe_ferro.runtime.files import writing
from fe_ferro.runtime.form_cache import remove_stale_locks
from fe_ferro.runtime.root_rank import from_root, on_root
from fe_ferro.runtime.signals import Signals, limited_to
from fe_ferro.runtime.stopwatch import Stopwatch

if TYPE_CHECKING:
    from fe_ferro.analysis.result import Result


class Simulation:
    """A case on some ranks. Every rank must use its methods and properties alike.

    Nothing is meshed until it is needed.

    Args:
        comm: the ranks; by default, all.
        mesh: replaces `case.mesh`. A DOLFINx mesh in metres, or (mesh, cell_tags, facet_tags).
    """

    def __init__(self, case: Case, comm: MPI.Intracomm | None = None, mesh: Any = None) -> None:
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._set_up: SetUp | None = None
        self._inputs: FixedInputs | None = None
        self._observers = Observers((), self.comm)
        self._has_run = self._under_way = self._has_own_mesh = False
        self.case = case
        if mesh is not None:
            with together(self.comm):
                self._scratch = on_root(self.comm, tempfile.TemporaryDirectory)
                scratch = Path(self._scratch.name) if self._scratch else None
                self._case = with_own_mesh(case, self.comm, mesh, scratch)
        self._has_own_mesh = mesh is not None

    @property
    def case(self) -> Case:
        """What is simulated. Another may be set before the first step, or after a run."""
        return self._case

    @case.setter
    def case(self, case: Case) -> None:
        if not isinstance(case, Case):
            raise InputError("Simulation needs a Case; read a case file with load_case(path)")
        if self._under_way:
            raise InputError(
                "the case cannot change once steps have been taken. Make a new Simulation; for a "
                "load that changes use a waveform, and to go on from a run use initial.result."
            )
        self._case = case.replace(mesh=self._case.mesh) if self._has_own_mesh else case
        self._set_up, self._has_run = None, False

    @property
    def model(self) -> Model:
        """The state: `time`, `means()`, `fields()` and `counts`."""
        return self._ready().model

    @property
    def mesh(self) -> Any:
        """The DOLFINx mesh, in metres."""
        return self._ready().problem.body.mesh_in_metres

    def function(self, name: str) -> Any:
        """A copy of a field, in SI, as a P1 DOLFINx function that jumps at grain boundaries."""
        sites, fields = self._ready().problem.body.sites, self.model.fields()
        if name not in fields:
            raise InputError(f'there is no field "{name}"; {suggestion(name, list(fields))}')
        function = fem.Function(sites.blocked_space(fields[name].shape[1:], self.mesh), name=name)
        function.x.array[:] = sites.with_ghosts(fields[name]).ravel()
        return function

    def switched_fraction(self) -> float:
        return self._ready().switched_fraction()

    def step(self, until: float | None = None) -> float:
        """Take one step that ends no later than `until`, or `time.end`; return the new time."""
        run, end = self._ready(), self.case.time.end
        until = end if until is None else until
        if not until > run.model.time:
            raise InputError(f"cannot step to {until:g} s; the time is {run.model.time:g} s")
        self._under_way = True
        with together(self.comm), self._blaming_options():
            take_step(run, until)
        return run.model.time

    def stop(self, reason: str = "") -> None:
        """For an observer, on any rank: finish the run at this row, and record `reason`."""
        if not self._observers.is_calling:
            raise InputError("only an observer can stop a run; leave a loop of your own with break")
        self._observers.reason = f"observer: {reason}" if reason else "observer"

    def run(
        self,
        output: str | os.PathLike[str],
        resume: bool = False,
        overwrite: bool = False,
        *,
        observers: Sequence[Callable[["Simulation"], object]] = (),
        quiet: bool = False,
        time_limit: float | str | None = None,
    ) -> "Result":
        """Run to the end and fill the result folder `output`.

        Args:
            resume: go on from the folder's checkpoint, if it has one yet.
            overwrite: replace the run that the folder holds.
            observers: each is called with this simulation, on every rank, at each row of history.
                It may return columns for that row, as in {"radius [m]": 2e-9}, or call `stop`.
            quiet: print no progress and no warnings.
            time_limit: save and stop after this wall-clock time: seconds, or as in "23 h".

        Raises:
            InputError: before the folder is changed.
            RunError: the folder keeps the last good checkpoint.
            KeyboardInterrupt: after a signal or the time limit, once the state is saved.
        """
        folder = ResultFolder(Path(output).expanduser(), resume, overwrite)
        progress = Progress(self.case.time.end, shown=self.comm.rank == 0 and not quiet)
        with ExitStack() as stack:
            stack.enter_context(limited_to(limit_in_seconds(time_limit)))
            stack.callback(folder.release)
            stack.callback(progress.close)
            with together(self.comm), self._blaming_options():
                calls = [partial(observer, self) for observer in observers]
                self._observers = Observers(calls, self.comm)
                recorder = self._recorder(folder, resume, progress)
                signals = stack.enter_context(Signals())
                on_root(self.comm, folder.claim)
            self._under_way = True
            stack.callback(setattr, self, "_under_way", False)
            with together(self.comm, recorder.note_failure), self._blaming_options():
                self._fill(folder, recorder, progress, signals)

        from fe_ferro.analysis.result import Result

        return Result(folder.path)

    def _blaming_options(self) -> AbstractContextManager[None]:
        return blaming(self.case.solver.petsc_options)

    def _ready(self) -> SetUp:
        if self._set_up is None:
            with together(self.comm), self._blaming_options():
                on_root(self.comm, lambda: remove_stale_locks(wait=False))
                self._inputs = on_root(self.comm, lambda: FixedInputs(self.case))
                self._set_up = started(self.case, self.comm)
        return self._set_up

    def _recorder(self, folder: ResultFolder, resume: bool, progress: Progress) -> Recorder:
        """Make every check and set the run up, without changing the folder."""
        stopwatch, source = Stopwatch(), self.case.initial.result
        if source is not None and source == folder.path.resolve():
            raise InputError(
                f"initial.result and the output are both {folder.path}. Choose another --output, "
                "or remove initial.result and go on with --resume."
            )
        on_root(self.comm, folder.inspect)
        continuing = from_root(self.comm, folder.is_continued)
        earlier: dict[str, Any] = {}
        history = b""
        if continuing or self._has_run:
            self._set_up = None
        with stopwatch("set_up"):
            on_root(self.comm, lambda: remove_stale_locks(wait=resume))
            if self._set_up is None:
                self._inputs = on_root(self.comm, lambda: FixedInputs(self.case))
            if continuing:
                self._set_up, earlier, history = resumed(self.case, self.comm, folder.path)
                self._case = self._set_up.problem.case  # with the defaults that the run began with
                progress.say(f"Resuming {folder.path} at t = {earlier['time']:.6g} s.")
            elif resume:
                progress.say(f"{folder.path} has no checkpoint yet; starting at the beginning.")
            if self._set_up is None:
                progress.say("Setting up. The first run after an install also compiles kernels.")
            self._set_up = run = self._set_up or started(self.case, self.comm)
            on_root(self.comm, lambda: self._inputs.check() if self._inputs else None)
        self._has_run = True
        return Recorder(run, folder.path, stopwatch, progress, self._observers, earlier, history)

    def _fill(
        self, folder: ResultFolder, recorder: Recorder, progress: Progress, signals: Signals
    ) -> None:
        run, case, ranks = self._ready(), self.case, self.comm.size
        with recorder.stopwatch("set_up"):
            if run.unstored is not None:
                on_root(self.comm, folder.clear)
                write_tables(self.comm, folder.path / "mesh.h5", run.unstored)
                run.unstored = None
            on_root(self.comm, lambda: self._furnish(folder))
            recorder.roll_back()
        recorder.save()
        body = run.problem.body
        progress.say(
            f"{case.model} on {body.node_count:,} nodes in {body.dim}D, "
            f"{ranks} rank{'s' * (ranks > 1)}"
        )
        progress.begin()
        reason = run_to_the_end(run, case.time, case.output.checkpoint_every, recorder, signals)
        progress.close()
        recorder.finish(reason)

    def _furnish(self, folder: ResultFolder) -> None:
        """On rank 0."""
        folder.remove_leftovers()
        with writing(folder.path / "case.toml"):
            case, copies = lasting(self.case, folder.path) if self._scratch else (self.case, [])
            folder.keep_inputs([*copies, *write_case(case, folder.path)])
        if case.output.frames:
            write_view(folder.path)
