"""The numbers that a laboratory quotes: coercive field, remanence, switching time and current."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.analysis.crossings import ROUND_OFF, Figures
from fe_ferro.analysis.loops import last_cycle, loop_figures
from fe_ferro.analysis.pulses import pulses_of, pund_charges, pund_pulses
from fe_ferro.analysis.response import Response, response_of
from fe_ferro.analysis.result import Result
from fe_ferro.analysis.transient import Transient
from fe_ferro.arrays import Array

UNITS = {
    "switching_time": "s",
    "switching_time_resolution": "s",
    "switching_time_90": "s",
    "switching_field": "V/m",
    "peak_current_density": "A/m^2",
    "peak_current_time": "s",
    "coercive_field": "V/m",
    "coercive_field_resolution": "V/m",
    "coercive_voltage": "V",
    "apparent_coercive_field": "V/m",
    "imprint_field": "V/m",
    "imprint_voltage": "V",
    "remanent_polarization": "C/m^2",
    "loop_area": "J/m^3",
    "loop_gap": "C/m^2",
    "strain_range": "1",
    "large_signal_d33": "m/V",
    "recoverable_energy": "J/m^3",
    "storage_efficiency": "1",
    "polarization_change": "C/m^2",
    "final_switched_fraction": "1",
}
GROUP_UNITS = {
    "pund": dict.fromkeys(("P", "U", "N", "D", "switched"), "C/m^2"),
    "kai": {"time": "s", "exponent": "1", "exponent_error": "1", "rms": "1"},
    "nls": {"time": "s", "exponent": "1", "exponent_error": "1", "width": "decades", "rms": "1"},
}

# The current is a mean over this share of a whole switching, since one step's shows the mesh.
_CURRENT_WINDOW = 0.02
_SAME_CURRENT = 0.99  # Currents above this share of the peak are as good as equal to it.
_SUDDEN = 10  # An edge of a pulse counts as a jump if it takes fewer relaxation times than this.


def derived_figures(folder: str | Path) -> dict[str, float]:
    """Return, in SI, those figures of `UNITS` that a run so far determines."""
    return _numbers(_figures(response_of(Result(folder))))


def summary_figures(response: Response) -> dict[str, Any]:
    """The figures, the groups of `GROUP_UNITS`, and in "omitted" why others are missing."""
    found: dict[str, Any] = _figures(response)
    if pulses := pund_pulses(response):
        found["pund"] = pund_charges(response, pulses)
    if "switching_time" in found:
        found |= Transient(response).fits()
    groups = {name: group for name, group in found.items() if isinstance(group, dict)}
    omitted = {name: reason for name, reason in found.items() if isinstance(reason, str)}
    return _numbers(found) | groups | {"omitted": omitted}


def _numbers(found: Figures) -> dict[str, float]:
    return {n: float(found[n]) + 0.0 for n in UNITS if not isinstance(found.get(n, ""), str)}


def _figures(response: Response) -> Figures:
    found: Figures = {
        "final_switched_fraction": response.switched_fraction[-1],
        "polarization_change": response.polarization[-1] - response.polarization[0],
    }
    if not response.is_cyclic or pund_pulses(response):
        transient = Transient(response)
        found |= transient.figures()
        switching, clock = transient.response, transient.clock
    else:
        switching = last_cycle(response) or response
        clock = switching.time - response.load.get("delay", 0.0)
    if response.alternates:
        found |= loop_figures(response)
    return found | _peak_current(switching, clock)


def _relaxes(response: Response) -> NDArray[np.bool_]:
    """Return which steps follow so soon on a jump that p is still stretching in its domains."""
    time, relaxation = response.time, response.relaxation_time
    edges = [(0.0, 0.0)]
    for pulse in pulses_of(response):
        edges += [(pulse.start, pulse.rise_end), (pulse.fall, pulse.end)]
    relaxes = np.zeros(len(time) - 1, dtype=bool)
    for start, end in edges:
        if end < start + _SUDDEN * relaxation:
            relaxes[slice(*np.searchsorted(time, [start, end + relaxation]))] = True
    return relaxes


def _peak_current(response: Response, clock: Array) -> Figures:
    """Return the greatest current of the walls, and the time of `clock` at which it flows."""
    p = response.polarization
    # In a stored run of release 0.1.0, p can jump between two rows of one time.
    moves = np.where((np.diff(response.time) > 0) & ~_relaxes(response), np.abs(np.diff(p)), 0)
    if moves.sum() <= ROUND_OFF:
        return {}
    travel = np.append(0, np.cumsum(moves))
    if moves.max() > 0.9 * travel[-1] or not moves @ np.diff(response.time):
        return {"peak_current_density": "all the motion lies between two rows"}
    rows = np.flatnonzero(moves > 1e-6 * moves.max())
    whole = np.ptp(p) / np.clip(np.ptp(response.switched_fraction), ROUND_OFF, 1)
    reach = min(_CURRENT_WINDOW * whole, travel[-1] / 2) / 2
    middles = np.minimum(travel[rows] + reach, travel[-1] - reach)
    low, high = np.clip([middles - reach, middles + reach], 1e-4 * reach, travel[-1] - 1e-4 * reach)
    # A wait in which nothing moves takes no time, or it would dilute the current on either side.
    lengths = np.zeros(len(moves))
    lengths[rows] = np.diff(response.time)[rows]
    time = np.append(0, np.cumsum(lengths))
    spans = np.interp(high, travel, time) - np.interp(low, travel, time)
    currents = np.divide(high - low, spans, out=np.zeros(len(rows)), where=spans > 0)
    # Of equal peaks the first counts, and of a flat one its middle.
    excess = np.r_[currents - _SAME_CURRENT * currents.max(), 0]
    first = int(np.argmax(excess > 0))
    top = slice(first, first + int(np.argmin(excess[first:] > 0)))
    centres = np.where(moves[rows] > 2 * reach, travel[rows] + moves[rows] / 2, middles)
    when = np.interp(
        np.average(centres[top], weights=(excess[:-1] * moves[rows])[top]), travel, clock
    )
    return {"peak_current_density": currents.max(), "peak_current_time": when}
