"""Runs for trial values, side by side on the ranks, each written down as soon as it is done."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.errors import InputError, RunError
from fe_ferro.runtime.files import WriteError, append_bytes
from fe_ferro.runtime.root_rank import from_root, wait_idly
from fe_ferro.runtime.signals import TIME_LIMIT, Signals, interruption, out_of_time
from fe_ferro.studies.fitting.checks import idle_keys
from fe_ferro.studies.fitting.experiment import Experiment
from fe_ferro.studies.fitting.parameters import Parameter

type Run = tuple[tuple[float, ...], int]  # the values, and the curve
type Outcome = list[list[float]] | str  # the readings, or why there are none

_QUIET_SECONDS = 20.0


class _Stopped(Exception):
    """A signal or the time limit has come."""


class Trials:
    """Collective. A fit repeats itself exactly, so it resumes by looking up the runs it has made.

    Attributes:
        refusals: why trials gave no result, in order.
        best: the coordinates and the residuals of the least misfit so far.
        on_progress: is called after new runs, once `best` takes account of them.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        experiment: Experiment,
        parameters: Sequence[Parameter],
        folder: Path,
        signals: Signals,
        say: Callable[[str], None],
    ) -> None:
        self._comm, self._experiment, self._parameters = comm, experiment, parameters
        self._signals, self._say, self._log = signals, say, folder / f"rank_{comm.rank}.jsonl"
        self._done = from_root(comm, lambda: _stored_runs(folder))
        self._idle = idle_keys(experiment, parameters)
        self.refusals: list[str] = []
        self.best: tuple[Array, Array] | None = None
        self.on_progress: Callable[[], object] = lambda: None

    def __len__(self) -> int:
        return len(self._done)

    def residuals(self, points: Sequence[Array]) -> list[Array | None]:
        """Model less data for some coordinates; None where the case refuses them or a run fails."""
        curves = [curve for curve in self._experiment.curves if curve.is_fitted]  # the first ones
        trials = [[self._run(point, k) for k in range(len(curves))] for point in points]
        runs = dict.fromkeys(trial[k] for k in range(len(curves)) for trial in trials)
        self._make(new := [run for run in runs if run not in self._done])
        found: list[Array | None] = []
        for trial in trials:
            outcomes = [self._done[run] for run in trial]
            if reasons := [outcome for outcome in outcomes if isinstance(outcome, str)]:
                self.refusals.append(reasons[0])
                found.append(None)
            else:
                pairs = zip(curves, outcomes, strict=True)
                found.append(np.concatenate([c.residuals(np.array(o)).ravel() for c, o in pairs]))
        for point, residuals in zip(points, found, strict=True):
            least = np.inf if self.best is None else np.linalg.norm(self.best[1])
            if residuals is not None and np.linalg.norm(residuals) < least:
                self.best = point, residuals
        if new:
            self.on_progress()
        return found

    def outcomes(self, point: Array) -> list[Outcome]:
        """Return the readings of every curve, the predicted ones too, or why there are none."""
        runs = [self._run(point, k) for k in range(len(self._experiment.curves))]
        self._make([run for run in runs if run not in self._done])
        return [self._done[run] for run in runs]

    def _run(self, point: Array, curve: int) -> Run:
        """Return a curve's run. Keys that it cannot feel keep their starts, so trials share it."""
        rows = zip(self._parameters, point.tolist(), self._idle[curve], strict=True)
        return tuple(p.value(0.0 if is_idle else x) for p, x, is_idle in rows), curve

    def _make(self, runs: list[Run]) -> None:
        if not runs:
            return
        comm, made, said = self._comm, {}, time.monotonic()
        mine = runs[comm.rank :: comm.size]
        failure = None
        try:
            for run in mine:
                made[run] = outcome = self._outcome(run)
                # The newline comes first, in case a kill has cut the last line short.
                append_bytes(self._log, f"\n{json.dumps([*run, outcome])}".encode())
                if time.monotonic() > said + _QUIET_SECONDS:
                    self._say(f"  {len(made) / len(mine):.0%} of the next {len(runs)} runs")
                    said = time.monotonic()
        except _Stopped:
            pass
        except WriteError as error:
            failure = error  # the other ranks first finish their runs
        wait_idly(comm)
        for reported in filter(None, comm.allgather(failure)):
            raise reported
        for part in comm.allgather(made):
            self._done |= part
        if not all(run in self._done for run in runs):
            raise interruption(
                comm.allreduce(self._signals.received, MPI.MAX) or TIME_LIMIT,
                f"interrupted after {len(self)} runs. They are saved, as is the best fit so far; "
                "add --resume to go on.",
            )

    def _outcome(self, run: Run) -> Outcome:
        self._poll()
        values = {p.key: value for p, value in zip(self._parameters, run[0], strict=True)}
        try:
            return self._experiment.simulate(values, run[1], self._poll).tolist()
        except WriteError:
            raise
        except (InputError, RunError) as error:
            self._poll()  # the signal may have reached Gmsh too, which says nothing of the values
            return " ".join(str(error).split())

    def _poll(self) -> None:
        if self._signals.received or out_of_time():
            raise _Stopped


def _stored_runs(folder: Path) -> dict[Run, Outcome]:
    done = {}
    for path in folder.glob("rank_*.jsonl"):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                values, curve, outcome = json.loads(line)
                done[tuple(values), curve] = outcome
    return done
