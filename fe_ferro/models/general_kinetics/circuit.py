"""Couples the walls to a series resistor, implicitly in the voltage and with no further solve.

By reciprocity, the electrode gains the charge Σ volume × (∂ traction/∂V) × Δφ as walls move. A step
is tried at the voltage that their expected current gives, and again if they drew another.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fe_ferro.arrays import Array, Rows
from fe_ferro.drive.circuit import Current
from fe_ferro.errors import InputError
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fields.choice import SharedFields
from fe_ferro.fields.free_charge import Leak
from fe_ferro.fields.means import Capacitor, FieldMeans
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.constants import (
    CHARGING_ERROR,
    CHARGING_STRIDE,
    CURRENT_ERROR,
    MOST_CORRECTIONS,
    MOST_RELAXATIONS,
    NEGLIGIBLE_MOVE,
    RELAXATION_STEP,
    STALE_CAPACITANCE,
)
from fe_ferro.models.general_kinetics.profile import FAR, Profile, fractions_of
from fe_ferro.models.resolved_walls.problem import WallProblem

_STORED = ("_last_dt", "_switched", "_capacitances", "_loads")


class _Trial(NamedTuple):
    """An attempt at a step, the mean rise of its voltage, and the mean current of its walls."""

    dt: float
    rise: float
    drawn: float


class CircuitCoupling:
    """Every method is collective. Charges and currents are in SI, for each area of electrode."""

    def __init__(self, problem: WallProblem, shared: SharedFields, profile: Profile) -> None:
        assert shared.resistor is not None
        self._problem, self._fields, self._profile = problem, shared.fields, profile
        self._index, self._counter = problem.terminals
        self._resistor, self._charge = shared.resistor, shared.charge
        self._leak: Leak | None = None
        scales = problem.scales
        self._charge_unit = scales.polarization / problem.terminal_area
        self._peak = self._resistor.source.peak or scales.voltage
        self._varies = not problem.case.material.has_uniform_moduli(
            problem.case.mechanics is not None
        )
        self._current = self._tried = Current()
        self._last_dt = self._switched = 0.0
        self._capacitances: list[float] = []
        self._loads: list[float] = []
        self._weights: Array | None = None
        self._trials: list[_Trial] = []

    def start(self) -> None:
        """Once the fields hold the first pattern."""
        self._loads = self._fields.strengths(0.0).tolist()
        self._measure_capacitances(0.0)
        charge, end = self._charge, self._problem.case.time.end
        relaxations = end * charge.fastest_rate
        if (
            relaxations > MOST_RELAXATIONS
            and charge.leak(np.array(self._loads), self._index).piles_up
        ):
            raise InputError(
                f"time.end is {relaxations:.2g} times ε/σ, and behind [circuit] each step must be "
                "shorter than that while charge piles up. End before "
                f"{MOST_RELAXATIONS / charge.fastest_rate:.2g} s, remove [circuit], or choose "
                'model = "homogenized"'
            )

    @property
    def is_stuck(self) -> bool:
        return len(self._trials) > MOST_CORRECTIONS

    def begin(self, time: float, band_size: int) -> float:
        """Return the longest step in which the charging is straight enough for walls and nuclei."""
        resistor = self._resistor
        self._add_charge(self._of_other_loads(self._fields.strengths(time)))
        if self._varies and self._switched > STALE_CAPACITANCE * self._problem.scales.polarization:
            self._measure_capacitances(time)
        self._loads = self._fields.strengths(time).tolist()
        self._tried, self._weights, self._trials = self._current, None, []
        tolerance, longest = self._problem.case.solver.tolerance, math.inf
        if self._charge.conducts:
            self._leak = self._charge.leak(np.array(self._loads), self._index)
            if self._leak.piles_up:
                longest = RELAXATION_STEP * tolerance**0.5 / self._charge.fastest_rate
        current = self._with_leak(self._current)
        tau = resistor.relaxation(current)[1]
        size, allowed = resistor.transient(time, current) / self._peak, CHARGING_ERROR * tolerance
        nucleating = self._problem.case.nucleation is not None
        if size <= allowed or not (nucleating or self._problem.body.comm.allreduce(band_size)):
            return longest
        stride = CHARGING_STRIDE / size if nucleating else math.inf
        return min(max(tau * min(math.sqrt(8 * allowed / size), stride), math.ulp(time)), longest)

    def expect(self, time: float, dt: float) -> None:
        """Set the voltage for an attempt at this step."""
        if self._trials and self._trials[-1].dt != dt:
            self._tried, self._trials = self._current, []
        self._solve(time, dt, self._tried)

    def agrees(
        self, band: Band, angles: Array, time: float, dt: float, response: Callable[[Array], Array]
    ) -> bool:
        """Whether the attempt that led to `angles` ran at the voltage that its current implies.

        Args:
            response: the change of θ̇ at its end, for a small change of each pair's drive.
        """
        resistor = self._resistor
        if self._weights is None:
            self._weights = self._by_voltage(band.sites, time)
        weights = self._weights
        rows = np.searchsorted(band.sites, band.pair_sites)
        nudge = 2e-3 * max(abs(resistor.value(time + dt)), 1e-3 * self._peak)
        drives = weights[rows, band.pairs[:, 0]] - weights[rows, band.pairs[:, 1]]
        further = dt * response(drives * (nudge / self._problem.scales.voltage))
        states = band.angles, angles, angles[: len(further)] + further
        volumes = self._problem.body.sites.volumes[band.sites]
        charges = [np.vdot(volumes[:, None] * weights, self._fractions(band, s)) for s in states]
        sums = self._problem.body.comm.allreduce(np.array([*charges, volumes @ np.ptp(weights, 1)]))
        before, after, nudged, whole = (sums * self._charge_unit / dt).tolist()
        drawn, rise, conductance = after - before, resistor.mean_rise, (nudged - after) / nudge
        # Walls that soon come to rest answer less to the voltage than they do at first.
        if self._trials and rise != (last := self._trials[-1]).rise:
            secant = (drawn - last.drawn) / (rise - last.rise)
            conductance = secant if 0 < secant < 0.5 * conductance else conductance
        plane = Current(0.0, self._current.trend, max(conductance, 0.0))
        self._tried = plane._replace(start=drawn - plane.at(dt / 2, rise))
        self._trials.append(_Trial(dt, rise, drawn))
        self._solve(time, dt, self._tried)
        error = self._tried.conductance * abs(resistor.mean_rise - rise)
        allowed = CURRENT_ERROR * (abs(drawn) + 10 * NEGLIGIBLE_MOVE * whole)
        return error <= allowed * self._problem.case.solver.tolerance

    def accept(self, time: float, dt: float) -> None:
        """End the step. If `agrees` was not asked, it had no walls."""
        resistor, current = self._resistor, self._tried if self._trials else Current()
        drawn = abs(self._trials[-1].drawn) if self._trials else 0.0
        if self._last_dt:
            # The trend is that between the middles of this step and the last.
            last = self._current.at(-self._last_dt / 2, 0.0)
            middle = current.at(dt / 2, 0.0)
            trend = np.clip(2 * (middle - last) / (dt + self._last_dt), -drawn / dt, drawn / dt)
            current = current._replace(start=middle - trend * dt / 2, trend=float(trend))
        self._solve(time, dt, current)
        self._current = current._replace(start=current.at(dt, resistor.end_rise))
        self._switched += drawn * dt
        self._loads, self._last_dt = self._loads_at_end(time, dt).tolist(), dt
        resistor.finish_step()

    def with_readings(self, means: FieldMeans, time: float) -> FieldMeans:
        """Between electrodes, voltages are taken over the counter-electrode."""
        resistor, problem = self._resistor, self._problem
        assert problem.case.circuit is not None
        ground = 0.0 if self._counter is None else means.voltages[self._counter]
        source = resistor.source.value(time)
        current = (source - resistor.voltage) / problem.case.circuit.resistance
        voltage, charge = resistor.voltage - ground, self._charge_of(means)
        return replace(means, capacitor=Capacitor(voltage, charge, source - ground, current))

    def state(self) -> dict[str, Any]:
        kept = {name[1:]: getattr(self, name) for name in _STORED}
        return kept | {"voltage": self._resistor.voltage, "current": list(self._current)}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _STORED:
            setattr(self, name, state[name[1:]])
        self._current, self._resistor.voltage = Current(*state["current"]), state["voltage"]
        self._resistor.capacitance = self._capacitances[self._index] / self._problem.scales.voltage

    def _solve(self, time: float, dt: float, current: Current) -> None:
        others = self._of_other_loads(self._loads_at_end(time, dt)) / dt
        current = self._with_leak(current, dt)
        self._resistor.solve(time, dt, current._replace(start=current.start + others))

    def _with_leak(self, current: Current, dt: float = 0.0) -> Current:
        """Add to the walls' current what conduction draws during a step of this length."""
        if (leak := self._leak) is None:
            return current
        trend = self._charge.change_of(leak, dt) / dt if dt else 0.0
        own = leak.current, trend, leak.conductance / self._problem.scales.voltage
        return Current(*(a + b * self._charge_unit for a, b in zip(current, own, strict=True)))

    def _loads_at_end(self, time: float, dt: float) -> Array:
        return self._fields.strengths(min(time + dt, self._problem.next_corner(time)), before=True)

    def _of_other_loads(self, strengths: Array) -> float:
        """The charge that their change since the step began puts on the electrode."""
        changes = strengths - self._loads
        changes[self._index] = 0
        return float(changes @ self._capacitances)

    def _add_charge(self, charge: float) -> None:
        """Bound charge, faster than the resistor can follow."""
        change, current = -charge / self._resistor.capacitance, self._current
        self._resistor.voltage += change
        self._switched += abs(charge)
        self._current = current._replace(start=current.at(0.0, change))

    def _by_voltage(self, sites: Rows, time: float) -> Array:
        """∂ traction/∂V. Tractions are at most quadratic in V, so a wide difference is exact."""
        fields, size = self._fields, self._peak / self._problem.scales.voltage
        strengths = fields.strengths(time)
        change = size * np.eye(len(strengths))[self._index]
        above, below = (fields.tractions(sites, strengths + c) for c in (change, -change))
        return (above - below) / (2 * size)

    def _fractions(self, band: Band, angles: Array) -> Array:
        rows, owned = np.arange(len(band.sites), dtype=np.int32), band.first[-1]
        table = np.full((len(rows), len(self._problem.crystal)), -FAR)
        table[np.repeat(rows, np.diff(band.first)), band.variants[:owned]] = angles[:owned]
        return fractions_of(table, rows, self._profile)

    def _measure_capacitances(self, time: float) -> None:
        """The electrode's charge for unit strength of each load, with the domains held."""
        count, strengths = len(self._problem.crystal), self._fields.strengths(time)
        nothing = np.empty(0, np.int32), np.empty((0, count))
        first, *charges = (
            self._charge_of(self._fields.look(*nothing, s, CellCorrection.none(count)).means())
            for s in (strengths, *(strengths + np.eye(len(strengths))))
        )
        self._capacitances, self._switched = [float(q - first) for q in charges], 0.0
        self._resistor.capacitance = self._capacitances[self._index] / self._problem.scales.voltage

    def _charge_of(self, means: FieldMeans) -> float:
        capacitor = means.capacitor
        return capacitor.charge_density if capacitor else means.charge_densities[self._index]
