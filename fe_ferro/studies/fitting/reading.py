"""From a tester's files to measured curves."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.data_files.column_quantity import OtherQuantity, measures
from fe_ferro.case.data_files.columns import Found, find_columns
from fe_ferro.case.data_files.layouts import read_tables
from fe_ferro.case.data_files.table import Table
from fe_ferro.case.units import format_quantity, to_si
from fe_ferro.drive.corners import corners_of
from fe_ferro.errors import InputError
from fe_ferro.studies.fitting.data import Data, Loop, Pulses
from fe_ferro.studies.fitting.measurements import MeasuredCurve, strain_weight

_LOOP_POINTS = 400  # each costs a step, so a longer file has only some of its rows compared
_MOST_VOLTAGES = 200
_FEWEST_LOOP_POINTS = 8
_LARGEST_STRAIN = 0.2
_THICKNESS = re.compile(
    r"(?i)\W*(?:sample |film )?thickness\s*(?:[\[(](?P<before>[^\])]{1,12})[\])])?[\s:=,;\"]+"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(?P<after>[^\W\d]{1,12})?"
)


def read_curves(data: Data, deformable: bool) -> tuple[list[MeasuredCurve], list[str]]:
    """Return the curves, the fitted ones first, and an account of each reading.

    A strain that `columns` does not name is read only for a case that is `deformable`.
    """
    curves, accounts, seen = [], [], []
    for entry in (*data.loops, *data.pulses):
        tables = read_tables(entry.file)
        numbers: Sequence[int | None] = entry.table or (None,)  # type: ignore[assignment]
        if entry.table == "all":
            numbers = range(1, _found(tables, entry, 1, deformable)[0].tables + 1)
        for number in numbers:
            found, units = _found(tables, entry, number, deformable)
            name = entry.file.name + (f", table {number}" if found.tables > 1 else "")
            if (identity := (entry.file.resolve(), name, entry.columns, entry.changes)) in seen:
                raise InputError(f"{name} is given twice; name each measurement once")
            seen.append(identity)
            own, account = _curves(entry, name, found, units)
            curves += own
            accounts.append(account)
    if not (fitted := [curve for curve in curves if curve.is_fitted]):
        raise InputError("every measurement has fit = false; leave it out for at least one")
    weight = strain_weight(fitted)
    curves.sort(key=lambda curve: not curve.is_fitted)
    return [replace(curve, strain_weight=weight) for curve in curves], accounts


def _found(
    tables: list[Table], entry: Pulses, number: int | None, deformable: bool
) -> tuple[Found, tuple[str, ...]]:
    """Return the columns and their SI units: the load is a voltage, or else a field."""
    named = len(entry.columns or entry.units or ())
    refusals = []
    for drive, fourth in product(("V", "V/m"), [("m",), ("",)] if named == 4 else [()]):
        units = ("s", drive, "C/m^2", *fourth)
        try:
            found = find_columns(tables, entry.columns, units, number, entry.units, need_units=True)
        except InputError as error:
            refusals.append(error)
            continue
        if named or not deformable or not isinstance(entry, Loop):
            return found, units
        others = [
            (column.position, "m" if measures(column, "m") else "")
            for column in found.table.columns
            if column.position not in found.positions
            and (measures(column, "m") or "strain" in column.name.casefold())
        ]
        if len(others) > 1:
            raise InputError(
                f"{entry.file} has several columns of strain or displacement "
                f"({found.table.listing}); name the three or four to use with `columns`"
            )
        for position, unit in others:
            units += (unit,)
            found = find_columns(tables, [*found.positions, position], units, number, None, True)
        return found, units
    # A wrong guess at a column's quantity says less than any other refusal.
    raise next((error for error in refusals if not isinstance(error, OtherQuantity)), refusals[0])


def _curves(
    entry: Pulses, name: str, found: Found, units: Sequence[str]
) -> tuple[list[MeasuredCurve], str]:
    columns, account, path = found.reading.values.T.copy(), found.reading.summary, entry.file
    if columns.shape[1] < 2:
        raise InputError(f"{path} has only one point; a fit needs more points than free keys")
    if not columns[1].any():
        raise InputError(f"{path}: every voltage is zero; choose the columns with --columns")
    if not np.ptp(columns[2]):
        raise InputError(f"{path}: the polarization never changes; choose it with --columns")
    if thickness := entry.thickness or _stated_thickness(found.table):
        account += f"; the sample is {format_quantity(thickness, 'm')} thick"
    if units[3:] == ("m",):
        if thickness is None:
            raise InputError(
                f"{path} does not say how thick the sample is, so its displacement gives no "
                'strain. Add thickness, as in "200 um"'
            )
        columns[3] /= thickness
    if units[3:] and not 0 < np.ptp(columns[3]) < _LARGEST_STRAIN:
        raise InputError(
            f"{path}: the strain spans {np.ptp(columns[3]):.3g}, which no crystal does. Check its "
            "column, its unit, such as % or nm, and the thickness"
        )
    whole = MeasuredCurve(
        name,
        times=columns[0],
        loads=columns[1],
        values=columns[2],
        unit=units[1],
        strain=columns[3] if units[3:] else None,
        source=name,
        thickness=thickness,
        changes=entry.changes,
        is_fitted=entry.fit,
    )
    if not isinstance(entry, Loop):
        return _by_height(path, whole), account
    loop = _loop(entry, whole, found.table.lines)
    if len(loop.times) < len(whole.times):
        account += f"; {len(loop.times)} rows are compared"
    return [loop], account


def _stated_thickness(table: Table) -> float | None:
    """Return the thickness that is stated nearest above a table, if it has a unit."""
    for _, line in sorted(table.above, reverse=True) + sorted(table.notes, reverse=True):
        if (match := _THICKNESS.match(line)) and (unit := match["before"] or match["after"]):
            with suppress(InputError):
                return to_si(f"{match['number']} {unit}", "m") or None
    return None


def _by_height(path: Path, whole: MeasuredCurve) -> list[MeasuredCurve]:
    """Return one curve for each voltage of a table of pulses."""
    _check_pulses(path, whole.times, whole.loads, whole.values)
    if len(levels := np.unique(whole.loads)) > _MOST_VOLTAGES:
        raise InputError(
            f"{path} has {len(levels)} different voltages, and each costs a run; at most "
            f"{_MOST_VOLTAGES} are allowed. Give the nominal voltages, or use --loop for a waveform"
        )
    curves = []
    for level in levels:
        rows = np.flatnonzero(whole.loads == level)
        rows = rows[np.argsort(whole.times[rows], kind="stable")]
        if whole.times[rows].any():
            curves.append(replace(_rows(whole, rows), name=format_quantity(level, whole.unit)))
    return curves


def _loop(entry: Loop, whole: MeasuredCurve, lines: Sequence[int]) -> MeasuredCurve:
    """Return a loop whose time counts from its first row."""
    # The pulses of a PUND stand side by side, on the same lines, and each has its own zero.
    pieces = np.cumsum(np.diff(lines, prepend=0) < 0, dtype=float)
    pieces = pieces if len(pieces) == len(whole.times) else np.zeros(len(whole.times))
    whole = replace(whole, times=whole.times - whole.times[0], pieces=pieces)
    times, loads, count = whole.times, whole.loads, len(whole.times)
    _check_loop(entry.file, times, loads, whole.values, pieces)
    corners, rows = corners_of(times, loads), np.arange(count)
    waveform = corners if count > _LOOP_POINTS else np.c_[times, loads]
    if count > _LOOP_POINTS:
        kept = min(max(_LOOP_POINTS, 2 * len(corners)), count)
        rows = np.linspace(0, count - 1, kept).round().astype(int)
    # A tester may leave out the row that would close its loop.
    is_closed = abs(loads[-1] - loads[0]) <= abs(loads[-1] - loads[-2]) / 2
    period = times[-1] if is_closed else 2 * times[-1] - times[-2]
    cycles = [*[corners] * math.ceil(entry.precycles), waveform]
    waveform = np.vstack([cycle + np.array([k * period, 0]) for k, cycle in enumerate(cycles)])
    waveform[:, 0] = np.maximum.accumulate(waveform[:, 0])
    if skipped := -entry.precycles % 1 * period:  # a part of a cycle is its last part
        first = skipped, np.interp(skipped, *waveform.T)
        waveform = np.vstack([first, waveform[waveform[:, 0] > skipped]]) - [skipped, 0]
    return replace(_rows(whole, rows), waveform=waveform, lead=entry.precycles * period)


def _rows(curve: MeasuredCurve, rows: NDArray[np.intp]) -> MeasuredCurve:
    columns: dict[str, Any] = {
        n: x[rows] for n, x in vars(curve).items() if isinstance(x, np.ndarray)
    }
    return replace(curve, **columns)


def _check_pulses(path: Path, durations: Array, voltages: Array, changes: Array) -> None:
    if (durations < 0).any() or not durations.any():
        raise InputError(
            f"{path}: a pulse lasts {durations.min():g} s. The columns must be duration, voltage "
            "and change of polarization; name them in that order with --columns"
        )
    steps = np.diff(voltages)
    sweeps = steps.min() < 0 < steps.max() and np.abs(steps).max() < np.ptp(voltages) / 4
    if sweeps and (np.diff(durations) > 0).all():
        raise InputError(
            f"{path}: time runs on from row to row while the voltage sweeps up and down, as in a "
            "loop. Give it with --loop; for --pulses the first column is each pulse's duration"
        )
    along, is_early = np.sign(voltages) * changes, durations <= np.median(durations)
    rises = not is_early.all() and along[is_early].mean() < along[~is_early].mean()
    if rises and along[durations == durations.min()].min() < -0.5 * np.abs(changes).max():
        raise InputError(
            f"{path}: the polarization starts near {100 * changes[along.argmin()]:.3g} µC/cm² and "
            "then follows the voltage, so it looks like the absolute P after each pulse. A fit "
            "needs the change: subtract the value before the pulse from that column"
        )
    # Each polarity apart. One that switches nothing has only noise, of either sign.
    ends = (np.mean(np.sign(v) * changes[voltages == v]) for v in (min(voltages), max(voltages)))
    if changes @ voltages < 0 or min(ends) < -0.1 * np.abs(changes).max():
        raise InputError(
            f"{path}: the polarization changes against the voltage, so one of them has its sign "
            "the other way round. A positive pulse must give a positive change, and a negative "
            "pulse a negative one"
        )


def _check_loop(
    path: Path, times: Array, voltages: Array, polarizations: Array, pieces: Array
) -> None:
    if len(times) < _FEWEST_LOOP_POINTS:
        raise InputError(
            f"{path} has only {len(times)} points; a loop needs {_FEWEST_LOOP_POINTS} or more"
        )
    if len(back := np.flatnonzero(np.diff(times) < 0)) or not np.ptp(times):
        where = f"runs back after {times[back[0]]:g} s" if len(back) else "never advances"
        raise InputError(
            f"{path}: time {where}. Keep one loop in each file, and name the columns of time, "
            "voltage and polarization with --columns; or use --pulses for pulses"
        )
    # A capacitor stores work or loses it, and never gives it.
    lost = (voltages[1:] + voltages[:-1]) / 2 @ np.diff(polarizations)
    stored = np.cov(voltages, polarizations)[0, 1]
    if lost + 4 * stored < 0 and not pieces.any():  # Between pulses the tester's zero jumps.
        raise InputError(
            f"{path}: the polarization runs against the voltage, so one of them has its sign the "
            "other way round. Negate that column; a rising voltage must raise the polarization"
        )
