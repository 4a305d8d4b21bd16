"""What a tester would measure on a case: one run on one rank for each curve."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.schema import Case
from fe_ferro.case.sections.loads import Load
from fe_ferro.case.units import format_quantity
from fe_ferro.drive.terminals import terminals
from fe_ferro.drive.waveforms import SAME_TIME
from fe_ferro.errors import InputError, RunError
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.output.history import history_row
from fe_ferro.preflight.checks import CheckedCase, mesh_recipe
from fe_ferro.preflight.restart import check_start
from fe_ferro.run.set_up import SetUp, started
from fe_ferro.run.time_loop import states
from fe_ferro.runtime.stopwatch import Stopwatch
from fe_ferro.studies.fitting.measurements import MeasuredCurve
from fe_ferro.studies.fitting.parameters import changes_of

_SAME_THICKNESS = 1e-3
_VOIGT = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))


class Experiment:
    """The measured loads replace the waveform of the field, the film or the driven electrode.

    The case stands for a piece of the sample, and so gets the same field.

    Args:
        scratch: a folder for the waveforms of loops.

    Attributes:
        factors: for each curve, the case's load for a unit of the measured one.
    """

    def __init__(self, case: Case, curves: Sequence[MeasuredCurve], scratch: Path) -> None:
        self.case, self.curves = case, curves
        self._mesh: tuple[Any, SampleMesh | None] = None, None
        self._changes, self.factors = list[dict[str, Any]](), list[float]()
        for number, curve in enumerate(curves):
            try:
                own = case.replace(curve.changes)
            except InputError as error:
                raise InputError(f"{curve.source}, with its `set`: {error}") from None
            if curve.strain is not None and own.mechanics is None:
                raise InputError(
                    f"{curve.source} has a strain, and the case is rigid. Add [mechanics] to the "
                    "case, or leave the fourth column out"
                )
            self.factors.append(factor := self._factor(own, curve))
            changes = _driving(own, curve, factor, scratch / f"{number}.csv")
            end = curve.lead + curve.times[-1]
            self._changes.append(changes | {"time": {"end": end}, "output": None})

    @property
    def peaks(self) -> dict[str, float]:
        """The greatest load on the case, by its unit."""
        pairs = zip(self.factors, self.curves, strict=True)
        return {"V/m" if self.case.field else "V": max(f * np.abs(c.loads).max() for f, c in pairs)}

    def case_for(self, values: Mapping[str, float], number: int) -> Case:
        """Return the case of one curve. What the curve sets outweighs the values of free keys."""
        own = self.curves[number].changes
        free = {
            k: v
            for k, v in changes_of(values).items()
            if not any(f"{k}.".startswith(f"{o}.") for o in own)
        }
        loads = {
            k: v for k, v in self._changes[number].items() if not (k in free and _is_own(k, v))
        }
        return self.case.replace(free | dict(own) | loads)

    def feels(self, values: Mapping[str, float], number: int) -> bool:
        """Whether these values change any number of one curve's case, beside its temperature."""
        case, other = self.case_for({}, number), self.case_for(values, number)
        return any(x != getattr(other, name) for name, x in case if name != "temperature")

    def simulate(self, values: Mapping[str, float], number: int, poll: Callable[[], None]) -> Array:
        """Return one curve's `series`, with these keys changed. `poll` is called at every step."""
        run, curve = self.started(values, number), self.curves[number]
        model, times, readings = run.model, (curve.lead + curve.times).tolist(), list[Any]()
        first, axis = model.mean_polarization(), run.problem.load_axis.direction
        field, began, leaked = run.problem.case.field, 0.0, 0.0
        for _ in states(run, lambda: times[len(readings)], Stopwatch()):
            poll()
            if field:  # which has no terminals, and so no column for what leaks
                ends = field.inner_signal.value(began) + field.inner_signal.value_before(model.time)
                leaked += run.problem.conductivities[0] * ends / 2 * (model.time - began)
            began = model.time
            due = bisect_right(times, model.time / (1 - SAME_TIME)) - len(readings)
            if due and curve.is_loop:
                charge, strain = _tester_readings(run)
                readings.extend([(charge + leaked, strain)[: len(curve.weights)]] * due)
            elif due:
                readings.extend([[(model.mean_polarization() - first) @ axis]] * due)
            if len(readings) == len(times):
                break
        if not np.isfinite(readings).all():
            raise RunError("the polarization is not a finite number")
        return np.array(readings).T

    def started(self, values: Mapping[str, float], number: int) -> SetUp:
        """Return the run of one curve at time zero."""
        case = self.case_for(values, number)
        return started(case, MPI.COMM_SELF, self._checked(case))

    def gap(self, case: Case) -> float:
        """Return the distance between the terminals of a film or of electrodes."""
        if case.film is not None:
            return case.film.thickness
        checked = self._checked(case)
        sides = (checked.surfaces[case.electrodes[k].boundary] for k in _electrodes(case))
        corners = [
            checked.sample.points[facets].reshape(-1, checked.sample.dim) for facets in sides
        ]
        first, second = ((points.min(axis=0) + points.max(axis=0)) / 2 for points in corners)
        return float(np.linalg.norm(first - second))

    def _checked(self, case: Case) -> CheckedCase:
        """Check a case, on the last one's mesh if that is the same."""
        recipe, (earlier, sample) = mesh_recipe(case), self._mesh
        checked = check_start(case, sample if recipe == earlier else None)
        self._mesh = recipe, checked.sample
        return checked

    def _factor(self, case: Case, curve: MeasuredCurve) -> float:
        if curve.unit == "V/m":
            return 1.0 if case.field else self.gap(case)
        if curve.thickness is None:
            if case.field:
                raise InputError(
                    f"{curve.source} does not say how thick the sample is, so its volts give no "
                    '[field]. Add --thickness "200 um", or thickness to its entry in --data'
                )
            return 1.0
        if case.field:
            return 1 / curve.thickness
        gap, layer = self.gap(case), case.film and case.film.dead_layer
        whole = gap + (layer.thickness if layer else 0)
        if any(abs(d / curve.thickness - 1) < _SAME_THICKNESS for d in (gap, whole)):
            return 1.0
        if case.circuit or layer:
            raise InputError(
                f"the sample of {curve.source} is {format_quantity(curve.thickness, 'm')} thick, "
                f"and the case {format_quantity(gap, 'm')}. With a circuit or a dead layer the "
                "voltage cannot be scaled: make them equal, with thickness or in the case"
            )
        return gap / curve.thickness


def _tester_readings(run: SetUp) -> tuple[float, float]:
    """Return the charge density that a tester has counted, and the strain along the load."""
    problem, means, axis = run.problem, run.model.means(), run.problem.load_axis.direction
    fields, strain = means.fields, 0.0
    if fields.strain is not None:
        strain = fields.strain @ [axis[i] * axis[j] * (1 if i == j else 2) for i, j in _VOIGT]
    if problem.case.field:
        return float(fields.electric_displacement @ axis), strain
    if problem.conducts:
        row = history_row(0.0, means, 0.0, None, run.model.columns())
        return row["measured_charge [C/m^2]"], strain
    if fields.capacitor is not None:
        return fields.capacitor.charge_density, strain
    return fields.charge_densities[problem.terminals[0]], strain


def _electrodes(case: Case) -> tuple[int, int]:
    """Return the indexes of the driven electrode and of the grounded one."""
    held = [k for k, electrode in enumerate(case.electrodes) if electrode.is_voltage]
    if len(held) < 2:
        raise InputError(
            "a fit applies the measured loads, so the case needs [field], [film], or two "
            "[[electrodes]] that have a voltage"
        )
    driven, counter = terminals([dict(case.electrodes[k]) for k in held])
    assert counter is not None
    return held[driven], held[counter]


def _driving(case: Case, curve: MeasuredCurve, factor: float, file: Path) -> dict[str, Any]:
    """Return the changes that give a case the load of a curve, which a loop's `file` then holds."""
    load: Load | None = case.field or case.film
    name, changes = "field" if case.field else "film", {}
    if load is None:
        driven, counter = _electrodes(case)
        name, load = f"electrodes.{driven}", case.electrodes[driven]
        changes = _waveform(f"electrodes.{counter}", {"voltage": 0.0})
    strength, unit = ("amplitude", "V/m") if case.field else ("voltage", "V")
    keys: dict[str, Any] = {strength: factor * float(curve.loads[0]), "waveform": "pulse"}
    if curve.waveform is not None:
        keys = {strength: None, "waveform": "table", "file": file}
        header = f"t [s],{'E' if case.field else 'V'} [{unit}]"
        np.savetxt(file, curve.waveform * [1, factor], "%.17g", ",", header=header, comments="")
    elif load.waveform in ("pulse", "pund"):
        keys["rise_time"] = load.rise_time
    return _waveform(name, keys) | changes


def _is_own(key: str, value: Any) -> bool:
    """Whether a key of the load is the case's own: the rise, which no table of pulses gives."""
    return key.endswith("rise_time") and bool(value)


def _waveform(load: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return changes that leave a load with these keys of a waveform and no others."""
    return {
        f"{load}.{name}": v for name, v in (dict.fromkeys(Load.model_fields) | dict(keys)).items()
    }
