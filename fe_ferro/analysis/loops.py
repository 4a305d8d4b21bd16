"""The figures of a hysteresis loop."""

import numpy as np

from fe_ferro.analysis.ceramic import ceramic_figures
from fe_ferro.analysis.crossings import ROUND_OFF, Figures, at, bracket, rises
from fe_ferro.analysis.response import Response
from fe_ferro.arrays import Array
from fe_ferro.drive.waveforms import SAME_TIME

type Reversals = tuple[float, float]

_FEWEST_ROWS = 8  # in a cycle, or the rows are no picture of its loop
# A load that stays within this much of its peak for this much of its time is on a plateau. No
# sine does.
_PLATEAU_HEIGHT, _PLATEAU_LENGTH = 0.04, 0.3
_ZERO_LOAD = 0.005  # of the peak


def last_cycle(response: Response) -> Response | None:
    """The last whole period, or None if the load has not completed one."""
    if "frequency" not in response.load:
        return None
    time, period = response.time, 1 / response.load["frequency"]
    start = time[-1] - period
    if start < max(time[0], response.load.get("delay", 0.0)) - max(
        ROUND_OFF * period, SAME_TIME * time[-1]
    ):
        return None
    # A second row at the very start belongs to the period before.
    return response.since(start + max(1e-11 * period, 2 * SAME_TIME * time[-1]))


def loop_figures(response: Response) -> Figures:
    cycle = last_cycle(response)
    if "frequency" in response.load and cycle is None:
        return {"coercive_field": "the run is shorter than a period; raise time.cycles"}
    loop, p = cycle or response, (cycle or response).polarization
    if cycle is not None and len(p) <= _FEWEST_ROWS:
        return {"coercive_field": "p does not reverse in the few rows of the last period"}
    assert loop.field is not None and loop.drive is not None
    found = _coercive(loop)
    # A sample that stays poled has no loop, and "Pr = 0" would say the opposite.
    zeros = _zero_loads(loop)
    if zeros and (opening := _half_opening(p, zeros)) > 1e-6 * np.abs(p).max():
        found["remanent_polarization"] = opening
    if cycle is not None:
        area, gap = float(np.trapezoid(loop.field, p)), abs(p[-1] - p[0])
        found |= {"loop_area": max(area, 0.0), "loop_gap": gap} | ceramic_figures(cycle)
        if area < -1e-6 * np.abs(loop.field).max() * np.abs(p).max():
            found["loop_area"] = "the sample gave up energy: it still relaxes"
    if loop.strain is not None:
        found["strain_range"] = float(np.ptp(loop.strain))
    return found


def _zero_loads(loop: Response) -> Reversals | None:
    """Return the first zero of each passage: switching can pull a capacitor back to zero."""
    drive = loop.drive
    assert drive is not None
    # Between pulses a capacitor discharges, but never quite to zero.
    drive = drive * ((loop.source != 0) | (np.abs(drive) > _ZERO_LOAD * np.abs(drive).max()))
    up, down = _last_passage(drive), _last_passage(-drive)
    return (up[0], down[0]) if len(up) and len(down) else None


def _coercive(loop: Response) -> Figures:
    field, p, zeros = loop.field, loop.polarization, _last_reversals(loop.polarization)
    assert field is not None
    if zeros is None:
        return {"coercive_field": "p does not pass zero in both directions"}
    if "frequency" not in loop.load and any(_is_on_a_plateau(loop, place) for place in zeros):
        return {"coercive_field": "p passes zero while the load is level; sweep it in a triangle"}
    spreads = (np.ptp([at(field, place) for place in _last_passage(s * p)]) for s in (1, -1))
    resolution = float(max(*(bracket(field, place) for place in zeros), *spreads))
    found: Figures = {"coercive_field_resolution": resolution}
    if resolution >= _half_opening(field, zeros):
        return found | {"coercive_field": "it is smaller than its resolution"}
    found["coercive_field"] = _half_opening(field, zeros)
    found["imprint_field"] = _middle(field, zeros) - loop.built_in_field
    if loop.voltage is not None:
        found["coercive_voltage"] = _half_opening(loop.voltage, zeros)
        found["imprint_voltage"] = _middle(loop.voltage, zeros)
    if apparent := _last_reversals(loop.displacement):
        found["apparent_coercive_field"] = _half_opening(field, apparent)
    return found


def _is_on_a_plateau(loop: Response, place: float) -> bool:
    assert loop.source is not None
    level, margin = at(loop.source, place), _PLATEAU_HEIGHT * np.abs(loop.source).max()
    if abs(level) < margin:
        return bracket(loop.source, place) == 0
    load = np.sign(level) * loop.source
    near = loop.time_above(load, abs(level) - margin) - loop.time_above(load, abs(level) + margin)
    # A step of a staircase may be short, but is then quite flat and high.
    is_flat = bracket(load, place) <= ROUND_OFF * margin
    steps = np.abs(np.diff(np.unique(load)))
    return near > _PLATEAU_LENGTH * loop.time_above(load, margin) or (
        is_flat and steps.max() > margin
    )


def _last_reversals(values: Array) -> Reversals | None:
    up, down = _last_passage(values), _last_passage(-values)
    return (up[len(up) // 2], down[len(down) // 2]) if len(up) and len(down) else None


def _last_passage(values: Array) -> Array:
    """The places where values rise through zero on their last way from low to high.

    A grain that switches back can take p through zero again, on either branch.
    """
    side = 1 * (values > values.max() / 2) - (values < values.min() / 2)
    far, places = np.flatnonzero(side), rises(values)
    sides, following = np.r_[0, side[far], 0], np.searchsorted(far, places)
    onward = (sides[following] != 1) & (sides[following + 1] != -1)
    return places[onward & (following == following[onward].max(initial=-1))]


def _half_opening(values: Array, places: Reversals) -> float:
    return abs(at(values, places[0]) - at(values, places[1])) / 2


def _middle(values: Array, places: Reversals) -> float:
    return (at(values, places[0]) + at(values, places[1])) / 2
