"""The front door of `fe-ferro fit`: the checks, the search, and the folder that it fills."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.schema import Case
from fe_ferro.case.writing import physics_of
from fe_ferro.errors import InputError, Interrupted, RunError
from fe_ferro.linalg.petsc_options import blaming
from fe_ferro.runtime import screen
from fe_ferro.runtime.failure import together
from fe_ferro.runtime.files import watching, writing
from fe_ferro.runtime.root_rank import from_root, on_root
from fe_ferro.runtime.signals import Signals
from fe_ferro.runtime.stopwatch import Throttle
from fe_ferro.studies.fitting import findings
from fe_ferro.studies.fitting.checks import check_fit
from fe_ferro.studies.fitting.data import Data, Loop, Pulses, load_data
from fe_ferro.studies.fitting.experiment import Experiment
from fe_ferro.studies.fitting.first_case import first_case
from fe_ferro.studies.fitting.folder import FitFolder
from fe_ferro.studies.fitting.measurements import MeasuredCurve, by_curve, early_part, scatter
from fe_ferro.studies.fitting.parameters import Parameter, changes_of, parameters_of
from fe_ferro.studies.fitting.reading import read_curves
from fe_ferro.studies.fitting.search import Point, Search
from fe_ferro.studies.fitting.trials import Trials
from fe_ferro.studies.fitting.uncertainty import Uncertainty, uncertainty_of

type File = str | os.PathLike[str]

_UNFINISHED = "The fit has not finished: these are the best values so far. Add --resume to go on."
_NO_CASE = "No case was given, so the sample is a film of upright grains with a creep law."


def fit(
    case: Case | None,
    free: Sequence[str],
    output: File,
    *,
    data: File | Data | None = None,
    pulses: File | None = None,
    loops: Sequence[File] = (),
    columns: Sequence[str | int] | None = None,
    units: Sequence[str] | None = None,
    table: int | Sequence[int] | str | None = None,
    thickness: float | str | None = None,
    precycles: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    restarts: bool = True,
    quiet: bool = False,
    comm: MPI.Intracomm | None = None,
) -> dict[str, Any]:
    """Fit keys of a case to measurements; fill `output`, and return the content of fit.json.

    Collective: each rank makes whole runs of its own.

    Args:
        case: None makes one from the measurements, and frees its main keys if `free` is empty.
        free: dotted keys, each perhaps with "=LOW:HIGH", which start at the case's values.
            Keys that are joined by "+" share one value.
        data: the measurements, or the TOML file that lists them.
        pulses: or one file of pulse duration, voltage or field, and change of polarization.
        loops: or files of time, voltage or field, and polarization.
        columns, units, table, thickness, precycles: the keys of `Pulses` and `Loop`, for those.
        restarts: whether to try other starting values while the misfit is large.

    Raises:
        InputError: before the first run.
        KeyboardInterrupt: after a signal. The folder then holds the best fit so far, and `resume`
            repeats no finished run.
    """
    comm, folder = comm or MPI.COMM_WORLD, FitFolder(Path(output).expanduser(), resume, overwrite)

    def say(text: str) -> None:
        if comm.rank == 0 and not quiet:
            screen.say(text)

    with ExitStack() as stack, together(comm):
        stack.callback(folder.release)
        if not isinstance(case, Case | None):
            raise InputError("fit needs a Case; read a case file with load_case(path)")
        layout = {"columns": columns, "units": units, "table": table, "thickness": thickness}
        layout = {n: x for n, x in (layout | {"precycles": precycles}).items() if x is not None}
        deformable = bool(case and case.mechanics)
        curves, accounts = from_root(
            comm, lambda: read_curves(_listed(data, pulses, loops, layout), deformable)
        )
        lines, free = (
            [f"Read {text}" for text in accounts],
            [free] if isinstance(free, str) else free,
        )
        if case is None:
            case, usual = first_case(curves)
            lines, free = [*lines, _NO_CASE], free or usual
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with writing(scratch):
            experiment = Experiment(case, curves, scratch)
        starts = {p.key: p.start for p in parameters_of(case, free, experiment.peaks)}
        keys, fitted = list(starts), [curve for curve in curves if curve.is_fitted]
        points = sum(curve.series.size for curve in fitted)
        if points <= len(keys) + sum(curve.constants for curve in fitted):
            raise InputError(
                f"{points} points cannot fix {len(keys)} keys and their errors; measure more "
                "points, or free fewer keys"
            )
        asked = case.replace(changes_of(starts))
        case = asked.replace(from_root(comm, lambda: _check_folder(folder, asked, keys, curves)))
        experiment.case, parameters = case, parameters_of(case, free, experiment.peaks)
        with blaming(case.solver.petsc_options):
            lines += [f"Warning: {warning}" for warning in check_fit(experiment, parameters)]
        say("\n".join(lines))
        on_root(comm, lambda: folder.begin(_identity(case, keys, curves)))
        stack.enter_context(watching(folder.path))  # every rank logs its own runs
        with Signals() as signals, blaming(case.solver.petsc_options):
            trials = Trials(comm, experiment, parameters, folder.path / "runs", signals, say)
            say(f"Fitting {', '.join(keys)} to {points} points.")
            saved = f"; {len(trials)} runs are saved" if len(trials) else ""
            say(f"Each trial takes {len(fitted)} run(s), on {comm.size} rank(s){saved}.")
            record = _Fit(comm, folder, experiment, parameters, trials).carry_out(restarts, say)
    say("\n".join(findings.conclusion(parameters, record)))
    say(f"Wrote fit.json, fit.png and case.toml in {folder.path}")
    return record


class _Fit:
    """Collective. Searches, and keeps the best fit so far in the folder."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        folder: FitFolder,
        experiment: Experiment,
        parameters: Sequence[Parameter],
        trials: Trials,
    ) -> None:
        self._comm, self._folder, self._parameters, self._trials = comm, folder, parameters, trials
        self._case, self._curves = experiment.case, experiment.curves
        self._fitted = [curve for curve in self._curves if curve.is_fitted]
        self._shown: object = None  # the `Trials.best` that the folder holds
        throttle = Throttle()
        trials.on_progress = lambda: on_root(comm, lambda: throttle(self._write_best_so_far))

    def carry_out(self, restarts: bool, say: Callable[[str], None]) -> dict[str, Any]:
        """Return the content of fit.json."""
        trials, curves, parameters = self._trials, self._fitted, self._parameters
        spread, noise = float(np.concatenate([c.values for c in curves]).std()), scatter(curves)
        report, early = _reporter(parameters, say), partial(early_part, curves)
        search = Search(
            trials.residuals, spread, noise, report, early, [p.bounds for p in parameters]
        )
        try:
            if (best := search.best(len(parameters), restarts)) is None:
                raise RunError(f"the case fails at its starting values: {trials.refusals[0]}")
            say("Finding the uncertainties.")
            refused = len(trials.refusals)
            jacobian = search.final_jacobian(best)
            outcomes = trials.outcomes(best.coordinates)
        except Interrupted:
            on_root(self._comm, self._write_best_so_far)
            raise
        constants = sum(curve.constants for curve in curves)
        found = uncertainty_of(jacobian, by_curve(curves, best.residuals), constants)
        warnings = findings.misfit_warnings(best, noise, spread)
        warnings += findings.key_warnings(parameters, best, found, trials.refusals[refused:])
        compared = []
        for curve, outcome in zip(self._curves, outcomes, strict=True):
            if isinstance(outcome, str):
                warnings.append(f"{curve.source} could not be predicted: {outcome}")
            else:
                compared.append((curve, curve.centred(outcome - curve.series)))
        return from_root(self._comm, lambda: self._write(best, found, compared, warnings))

    def _write_best_so_far(self) -> None:
        if (best := self._trials.best) is not None and best is not self._shown:
            pairs = zip(self._fitted, by_curve(self._fitted, best[1]), strict=True)
            compared = [(curve, residuals / curve.weights) for curve, residuals in pairs]
            self._write(
                Point(*best, steps=np.empty(0), converged=False), None, compared, [_UNFINISHED]
            )
            self._shown = best

    def _write(
        self,
        best: Point,
        found: Uncertainty | None,
        compared: Sequence[tuple[MeasuredCurve, Array]],
        warnings: list[str],
    ) -> dict[str, Any]:
        record = findings.key_record(self._parameters, best, found)
        record |= {"runs": len(self._trials), "warnings": warnings} | findings.curve_record(
            compared
        )
        self._folder.write(self._case, record, compared)
        return record


def _listed(
    data: File | Data | None, pulses: File | None, loops: Sequence[File], layout: dict[str, Any]
) -> Data:
    """Return the measurements, however they were given."""
    files = [loops] if isinstance(loops, str | os.PathLike) else list(loops)
    if (data is not None) + (pulses is not None) + bool(files) != 1:
        raise InputError("give the measurements in one way: as data, as pulses or as loops")
    if data is not None and layout:
        raise InputError(f"with --data, write {', '.join(layout)} in each measurement's own entry")
    if data is not None:
        return data if isinstance(data, Data) else load_data(Path(data).expanduser())
    if pulses is not None:
        return Data(pulses=[Pulses(file=Path(pulses), **layout)])
    return Data(loops=[Loop(file=Path(file), **layout) for file in files])


def _identity(case: Case, keys: Sequence[str], curves: Sequence[MeasuredCurve]) -> str:
    """Return a hash of all that the saved runs depend on."""
    drives = [
        [c.times, c.loads, c.waveform, c.unit, c.thickness, c.changes, len(c.series)]
        for c in curves
    ]
    parts = [physics_of(case), case.solver.model_dump(), keys, drives]
    text = json.dumps(parts, sort_keys=True, default=lambda x: getattr(x, "tolist", x.__repr__)())
    return hashlib.sha256(text.encode()).hexdigest()


def _check_folder(
    folder: FitFolder, case: Case, keys: Sequence[str], curves: Sequence[MeasuredCurve]
) -> dict[str, float]:
    """Return the changes that take a fit from its own case.toml back to where it started."""
    folder.inspect()
    starts: dict[str, float] = {}
    if folder.is_other_fit(_identity(case, keys, curves)):
        starts = {key: start for key, start in folder.starting_values().items() if key in keys}
        folder.check_identity(_identity(case.replace(changes_of(starts)), keys, curves))
    return changes_of(starts)


def _reporter(
    parameters: Sequence[Parameter], say: Callable[[str], None]
) -> Callable[[str, Point | None], None]:
    def report(stage: str, point: Point | None) -> None:
        if point is None:
            return say(stage)
        values = [p.shown(p.value(x)) for p, x in zip(parameters, point.coordinates, strict=True)]
        return say(f"{stage:>5}: RMS misfit {100 * point.rms:.4g} µC/cm² at {', '.join(values)}")

    return report
