"""A run as a laboratory sees it: one load, and the polarization along it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fe_ferro.analysis.result import Array, History, Result
from fe_ferro.drive.terminals import terminals
from fe_ferro.errors import InputError

_COMPONENTS = (("xx", "xy", "xz"), ("xy", "yy", "yz"), ("xz", "yz", "zz"))
# A value of the current spans at least this share of the range of p, or that of the run's length.
_LEAST_CHANGE, _LEAST_TIME = 0.004, 0.0004
_AT_ONCE = 1e-11  # Earlier releases rounded the history's times by up to this share.


@dataclass(frozen=True)
class Response:
    """The rows of the history and of the trace, along the load's axis, in SI.

    Two rows at one time are the states before and after sites fire.

    Attributes:
        load: the case's table of the field, the film or the driven electrode; else [mechanics].
        axis: the unit vector that a positive load points along; zero if it points many ways.
        polarization: the mean spontaneous polarization.
        displacement: the mean electric displacement.
        charge: the density on the driven electrode, which a tester measures; without one, d.
        nuclei: how many have fired.
        has_fields: the rows whose fields were solved for. In the others they are interpolated.
        field: the applied field or, in a capacitor, the mean field in the ferroelectric; None
            without an electric load.
        built_in_field: the part of that which a built-in voltage makes.
        voltage: across the capacitor; None without one.
        source_voltage: that of a circuit's source; None without a circuit.
        circuit_current: likewise its current.
        strain: the normal strain; None for a rigid crystal.
        relaxation_time: how long p takes to stretch inside its domains after a jump of the load.
    """

    load: dict[str, Any]
    axis: Array
    time: Array
    polarization: Array
    displacement: Array
    charge: Array
    switched_fraction: Array
    nuclei: Array
    has_fields: NDArray[np.bool_]
    field: Array | None = None
    built_in_field: float = 0.0
    voltage: Array | None = None
    source_voltage: Array | None = None
    circuit_current: Array | None = None
    strain: Array | None = None
    relaxation_time: float = 0.0

    @property
    def drive(self) -> Array | None:
        """What the sample feels: the voltage, else the field."""
        return self.field if self.voltage is None else self.voltage

    @property
    def source(self) -> Array | None:
        """What follows the load's waveform."""
        if self.source_voltage is not None:
            return self.source_voltage
        return self.charge if "charge_density" in self.load else self.drive

    @property
    def alternates(self) -> bool:
        """Whether an electric load is periodic, or swings to both signs."""
        if (source := self.source) is None:
            return False
        if self.load.get("waveform") in ("table", "pund"):
            # A recorded pulse dips a little below zero.
            return bool(min(source.max(), -source.min()) > 0.1 * np.abs(source).max())
        return "frequency" in self.load

    @property
    def is_cyclic(self) -> bool:
        """Whether the load traces a loop: it alternates, and not in flat-topped pulses."""
        if not self.alternates or self.source is None or "frequency" in self.load:
            return self.alternates
        height = np.where(self.source > 0, self.source.max(), self.source.min())
        on_top, on = (self.time_above(self.source / height, level) for level in (0.9, 0.1))
        return on_top < 0.5 * on

    @property
    def current(self) -> tuple[Array, Array]:
        """Times between rows, and dp/dt there, over enough rows to hide the noise of one step."""
        time, p, rows = self.time, self.polarization, [0]
        change, wait = _LEAST_CHANGE * np.ptp(p), _LEAST_TIME * np.ptp(time)
        for row in range(1, len(time)):
            elapsed = time[row] - time[rows[-1]]
            if elapsed > wait or (elapsed > 0 and abs(p[row] - p[rows[-1]]) > change):
                rows.append(row)
        return (time[rows][1:] + time[rows][:-1]) / 2, np.diff(p[rows]) / np.diff(time[rows])

    def time_above(self, values: Array, level: float) -> float:
        low, high = np.sort([values[:-1], values[1:]], axis=0)
        share = np.divide(high - level, high - low, out=1.0 * (low > level), where=high > low)
        return float(share.clip(0, 1) @ np.diff(self.time))

    def since(self, start: float) -> Self:
        """Return the rows from a time on, with a first row at that time."""
        first = int(np.searchsorted(self.time, start, side="right"))
        parts: dict[str, Any] = {
            name: np.insert(values[first:], 0, np.interp(start, self.time, values))
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray) and name != "axis"
        }
        return replace(self, **parts)


def response_of(result: Result) -> Response:
    """Project a run's rows on its load's axis."""
    try:
        response = _projected(*_merged(result), result.case, result.summary.get("load_axis"))
        if (switching := result.summary.get("switching", {})).get("local"):
            response = _along_local_field(response, switching)
        return replace(response, relaxation_time=result.summary.get("relaxation_time", 0.0))
    except KeyError as error:
        raise InputError(
            f"{result.folder}: history.csv and case.toml are not those of one run: {error.args[0]}"
        ) from None


def _along_local_field(response: Response, switching: dict[str, float]) -> Response:
    """Take p and E along the electrodes' field in each place, since its mean points nowhere."""
    assert response.voltage is not None
    along = switching["start"] + switching["span"] * response.switched_fraction
    return replace(
        response,
        axis=np.zeros(3),
        polarization=np.sign(switching["local"]) * along,
        displacement=response.charge,
        field=abs(switching["local"]) * response.voltage,
        strain=None,
    )


def _merged(result: Result) -> tuple[History, NDArray[np.bool_]]:
    """The history with the trace's rows among its own, and which rows were whole."""
    history, trace = result.history, result.trace
    is_traced = bool(trace) and list(trace) == list(history)[: len(trace)]
    titles = list(trace if is_traced else history)  # The trace has no probes, for example.
    rows = np.column_stack([history[title] for title in titles])
    if is_traced:
        rows = np.vstack([rows, np.column_stack(list(trace.values()))])
        nuclei = np.r_[history["nuclei"], trace["nuclei"]] if "nuclei" in trace else 0 * rows[:, 0]
        order = np.lexsort((rows[:, 0], nuclei))
        rows, fired = rows[order], np.flatnonzero(np.diff(nuclei[order]))
        fired = fired[rows[fired + 1, 0] <= rows[fired, 0] * (1 + _AT_ONCE)]
        rows[fired + 1, 0] = rows[fired, 0]
        rows[:, 0] = np.maximum.accumulate(rows[:, 0])
    whole = np.isfinite(rows).all(axis=1)
    rows = rows[: np.flatnonzero(whole)[-1] + 1]
    for column in rows.T:
        lacking = np.isnan(column)
        column[lacking] = np.interp(rows[lacking, 0], rows[~lacking, 0], column[~lacking])
    return History(zip(titles, rows.T, strict=True)), whole[: len(rows)]


def _projected(
    history: History, whole: NDArray[np.bool_], case: dict[str, Any], stored_axis: Any
) -> Response:
    p, e, d = (np.column_stack([history[f"{name}_{x}"] for x in "xyz"]) for name in "ped")
    time, more = history["t"], dict[str, Any]()
    if "field" in case:
        load, axis = case["field"], _unit(case["field"]["direction"])
        more = {"field": history["applied_field"], "charge": d @ axis}
    elif "film" in case:
        load, axis = case["film"], np.eye(3)[2]
        more = {"field": e @ axis, "built_in_field": _built_in_field(load, case["material"])}
        more |= {"voltage": history["voltage"], "charge": history["charge_density"]}
    elif electrodes := case.get("electrodes"):
        driven, counter = terminals(electrodes)
        load, voltage = electrodes[driven], history[f"voltage_{driven + 1}"]
        if counter is not None:
            voltage = voltage - history[f"voltage_{counter + 1}"]
        axis = _unit(stored_axis or _unstored_axis(str(load["boundary"]), voltage @ e), p[0])
        charge = history[f"charge_density_{driven + 1}"]
        more = {"field": e @ axis, "voltage": voltage, "charge": charge}
    else:
        load, axis = case.get("mechanics", {}), _unit(p[0], p[-1])
        more = {"charge": d @ axis}
    if "circuit" in case:
        more |= {"source_voltage": history["source_voltage"], "circuit_current": history["current"]}
    if "strain_xx" in history:
        tensor = np.array([[history[f"strain_{ij}"] for ij in row] for row in _COMPONENTS])
        more["strain"] = np.einsum("i,ijt,j->t", axis, tensor, axis)
    more["nuclei"] = history["nuclei"] if "nuclei" in history else 0 * time
    more |= {"switched_fraction": history["switched_fraction"], "has_fields": whole}
    return Response(load, axis, time, p @ axis, d @ axis, **more)


def _built_in_field(film: dict[str, Any], material: dict[str, Any]) -> float:
    gap = film["thickness"]
    if layer := film.get("dead_layer"):
        ratio = material["relative_permittivity"]["c"] / layer["relative_permittivity"]
        gap += layer["thickness"] * ratio
    return film.get("built_in_voltage", 0.0) / gap


def _unstored_axis(boundary: str, field_at_voltage: Array) -> Array:
    """For a folder whose summary has no axis: a side's normal, or the field that a voltage made."""
    side = boundary.lower()
    if side[:1] in ("x", "y", "z") and side[1:] in ("min", "max"):
        return np.eye(3)["xyz".index(side[0])] * (1 if side[1:] == "min" else -1) + 0.0
    return field_at_voltage


def _unit(*candidates: Any) -> Array:
    """Return the first of the vectors that has a direction, normalised; x if none has."""
    vector = next((np.array(v, dtype=float) for v in candidates if np.any(v)), np.eye(3)[0])
    vector = np.pad(vector, (0, 3 - len(vector))) / np.abs(vector).max()
    return vector / np.linalg.norm(vector)
