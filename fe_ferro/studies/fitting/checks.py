"""What is refused before the first run of a fit, since no values of the free keys could fit it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fe_ferro.case.schema import Case
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError
from fe_ferro.fem.problem import Problem
from fe_ferro.physics.crystal import WALL_TYPES
from fe_ferro.studies.fitting.experiment import Experiment
from fe_ferro.studies.fitting.measurements import MeasuredCurve
from fe_ferro.studies.fitting.parameters import Parameter

_P0 = "material.spontaneous_polarization"
_POLED, _NOTHING = 0.3, 5e-4  # in p0
_MECHANICAL = (
    "spontaneous_strain",
    "stiffness",
    "piezoelectric",
    "youngs_modulus",
    "poissons_ratio",
)
_NUDGE = 1e-3  # of a coordinate


def check_fit(experiment: Experiment, parameters: Sequence[Parameter]) -> list[str]:
    """Refuse free keys without effect and data of the wrong size; return the case's warnings."""
    curves, keys = experiment.curves, [parameter.key for parameter in parameters]
    cases = [experiment.case_for({}, k) for k, curve in enumerate(curves) if curve.is_fitted]
    peaks = np.multiply(experiment.factors, [np.abs(curve.loads).max() for curve in curves])
    strongest = int(peaks[: len(cases)].argmax())
    run, curve = experiment.started({}, strongest), curves[strongest]
    for parameter in (replace(p, key=key) for p in parameters for key in p.keys):
        reason = _why_unchanged(experiment, parameter, cases)
        if reason := reason or _why_unused(parameter.key, cases, run.problem):
            raise InputError(f"--free {parameter.key}: {reason}")
    p0 = cases[strongest].material.spontaneous_polarization
    if not curve.is_loop:
        poled = np.sign(curve.loads[0]) * run.model.mean_polarization()
        poled = poled @ run.problem.load_axis.direction
        if poled > _POLED * p0 and np.abs(curve.values).max() > p0 - poled:
            raise InputError(
                f"the case starts poled along the pulse of {curve.name}, so it has nothing to "
                "switch. Reverse [initial], or the signs of both voltage and polarization"
            )
    # A leak opens a loop without limit, so the narrowest one is judged then.
    jump = (min if run.problem.conducts else max)(map(_switched, curves))
    if jump > 2 * p0 * (20 if run.problem.conducts or any(_P0 in key for key in keys) else 2):
        raise InputError(
            f"the measured polarization switches by {100 * jump:.3g} µC/cm², and the case can "
            f"switch by {200 * p0:.3g} at most. Check the unit of that column, and {_P0}"
        )
    if (most := max(np.ptp(np.append(c.values, 0)) for c in curves)) < _NOTHING * p0:
        raise InputError(
            f"the measured polarization changes by only {100 * most:.3g} µC/cm², and the case "
            f"can switch by {200 * p0:.3g}. Check the unit of that column, and {_P0}"
        )
    _check_thickness(experiment, cases[strongest], curve, keys)
    return run.warnings


def idle_keys(experiment: Experiment, parameters: Sequence[Parameter]) -> list[list[bool]]:
    """Say, by curve, whether each parameter leaves its run as it is, whatever the others are.

    Such are a key that the curve sets, and the exponent of a dependence at its own temperature.
    """
    steps = {step for p in parameters for key in p.keys for step in key.split(".")}
    is_fixed = not steps & {"temperature", "temperatures", "at"}
    return [
        [is_fixed and _moves(experiment, p, number) is False for p in parameters]
        for number in range(len(experiment.curves))
    ]


def _moves(experiment: Experiment, parameter: Parameter, number: int) -> bool | None:
    """Whether a parameter changes one curve's case; None if that refuses it either way."""
    found = None
    for shift in (_NUDGE, -_NUDGE):
        with suppress(InputError):
            found = found or experiment.feels({parameter.key: parameter.value(shift)}, number)
    return found


def _why_unchanged(experiment: Experiment, parameter: Parameter, cases: Sequence[Case]) -> str:
    """Say why a key changes no number in any fitted run; "" if it changes one."""
    key = parameter.key
    if key == "film.thickness" and any(c.thickness or c.unit != "V" for c in experiment.curves):
        return "the measurements give the field, which no thickness changes; choose another key"
    if any(_moves(experiment, parameter, number) for number in range(len(cases))):
        return ""
    if key.rpartition(".")[2] in ("exponent", "activation_energy") or ".values." in key:
        kelvins = ", ".join(f"{t:g}" for t in sorted({case.temperature or 0 for case in cases}))
        return (
            f"it has no effect at {kelvins} K, where the fitted measurements are. Add one "
            'at another temperature, with set = { temperature = "353 K" }, or choose another key'
        )
    if key == "temperature":
        return "it has no effect: no constant depends on it, or every measurement sets it"
    return "the measurements set that key, so it has no effect; choose another"


def _why_unused(key: str, cases: Sequence[Case], problem: Problem) -> str:
    """Say why the model never reads a key; "" if it does."""
    steps, case = key.split("."), problem.case
    if steps[0] == "material" and steps[1] in case.unused_constants:
        return f'it has no effect with model = "{case.model}"; choose another key'
    if set(steps) & set(_MECHANICAL) and not any(each.mechanics for each in cases):
        return "it has no effect on a rigid crystal; add [mechanics], or choose another key"
    occurring = problem.crystal.walls_between(problem.variants)
    for angle in set(WALL_TYPES) - set(occurring):
        # Other variants may occur where a measurement changes more than the temperature.
        alike = all((c.initial, c.mechanics) == (case.initial, case.mechanics) for c in cases)
        if alike and steps[:2] == ["kinetics", f"wall_{angle}"]:
            return f"it has no effect, since the case has no {angle}° walls; choose another key"
    return ""


def _check_thickness(
    experiment: Experiment, case: Case, curve: MeasuredCurve, keys: Sequence[str]
) -> None:
    """Refuse volts that would charge the case's thin cell far beyond what was measured."""
    is_bare = not (case.circuit or case.dielectrics or (case.film and case.film.dead_layer))
    if not (curve.is_loop and is_bare) or curve.unit != "V" or curve.thickness is not None:
        return
    gap = experiment.gap(case)
    charge = min(case.material.permittivity) * np.ptp(curve.loads) / gap
    may_change = any("permittivity" in key or "thickness" in key for key in keys)
    if charge > np.ptp(curve.values) * (20 if may_change else 3):
        raise InputError(
            f"the {np.abs(curve.loads).max():.3g} V of {curve.source} would lie across the case's "
            f"{format_quantity(gap, 'm')}, and charge it by {100 * charge:.3g} µC/cm² where "
            f"{100 * np.ptp(curve.values):.3g} were measured. Give the sample's thickness, with "
            '--thickness "200 um" or in --data; or check material.relative_permittivity'
        )


def _switched(curve: MeasuredCurve) -> float:
    """Return the most that pulses switch, or the mean gap between a loop's branches."""
    if not curve.is_loop:
        return float(np.abs(curve.values).max())
    work = (curve.loads[1:] + curve.loads[:-1]) / 2 @ np.diff(curve.values)
    return float(2 * work / max(np.abs(np.diff(curve.loads)).sum(), np.abs(curve.loads).max()))
