"""Takes one step of the walls: holds the fields, runs the stages, and estimates the error.

Walls in balance relax far faster than their load changes. A long step stays cheap and stable
there, because the laws are made no steeper than the walls' present speed needs, and because a
tether pulls each wall toward its predicted path. Both put a false traction on the walls, which
the error estimate keeps within a small share of the load.
"""

import math
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.errors import RunError
from fe_ferro.fem.halo import Halo
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.circuit import CircuitCoupling
from fe_ferro.models.general_kinetics.constants import (
    ANTICIPATION,
    CELLS_A_STEP,
    CHEAP_STAGES,
    DRAG_SHARE,
    FALSE_TRACTION,
    FIELD_NOISE,
    IDLE_STIFFNESS,
    JUNCTION_CELLS_A_STEP,
    JUNCTION_NOISE,
    LEAST_LOAD,
    MOST_NOISE,
    MOST_STAGES,
    NEGLIGIBLE_MOVE,
    RADIUS_MARGIN,
    SPEED_CHANGE,
    STEADY_CHANGE,
    STEADY_LAG,
    SURFACE_FEEDBACK,
    TETHERED_GROWTH,
    WALL_NOISE,
)
from fe_ferro.models.general_kinetics.held_fields import HeldFields
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import RATE
from fe_ferro.models.general_kinetics.rates import Terms
from fe_ferro.models.general_kinetics.stepping.chebyshev import cheapest_scheme, scheme
from fe_ferro.models.general_kinetics.stepping.controller import LEAST_SHARE, MOST_ERROR, judge
from fe_ferro.models.general_kinetics.stepping.motion import Motion, motion_of
from fe_ferro.models.general_kinetics.stepping.super_step import Probe, SuperStep
from fe_ferro.models.law_table import LawTable, TabulatedLaws
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.runtime.stopwatch import Stopwatch

# The names that checkpoints hold.
_STORED_AS = {"next_dt": "wish", "wall_speed": "pace"}
_MOST_ATTEMPTS = 80
_FEW_TICKS = 1e6
_TINY = 1e-100


@dataclass
class StepHistory:
    """What one step tells the next.

    Attributes:
        dt: the last step; zero after a jump in the load or the pattern.
        next_dt: the next step.
        wall_speed: the fastest wall's speed, in l/s.
        typical_speed: the root mean square of the walls' speeds.
        mobility: the greatest |∇θ| G'.
        coarsest: the greatest element size in a wall.
        unsteadiness: the walls' departure from their predicted path, over their move.
    """

    dt: float = 0.0
    next_dt: float = 0.0
    wall_speed: float = 0.0
    typical_speed: float = 0.0
    mobility: float = 0.0
    coarsest: float = 0.0
    unsteadiness: float = 1.0

    def stored(self) -> dict[str, Any]:
        return {_STORED_AS.get(name, name): value for name, value in asdict(self).items()}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        return cls(
            **{f.name: stored.get(_STORED_AS.get(f.name, f.name), f.default) for f in fields(cls)}
        )


class _Damping(NamedTuple):
    """What makes a long step stable.

    Attributes:
        laws: the laws, made no steeper than the step needs.
        is_cut: whether that may slow the walls at their present speed.
        resistance: 1/(|∇θ| G' dt), the least traction for each l that a wall moves in the step.
        lead: the share of the step at which the fields are solved.
        tether: the traction for each l by which a wall leaves its predicted path.
        lasting: the false traction that may act for many steps in one direction.
    """

    laws: LawTable
    is_cut: bool
    resistance: float
    lead: float
    tether: float
    lasting: float


class _Outcome(NamedTuple):
    trial: SuperStep
    angles: Array
    last: Probe
    motion: Motion


class Stepper:
    """Advances a pattern, under fields that are held during each step."""

    def __init__(
        self,
        problem: WallProblem,
        terms: Terms,
        pattern: Pattern,
        held: HeldFields,
        stopwatch: Stopwatch,
        circuit: CircuitCoupling | None,
    ) -> None:
        self._circuit, self._body = circuit, problem.body
        self._pattern, self._held, self._stopwatch = pattern, held, stopwatch
        laws = [problem.case.kinetics.law(angle) for angle in problem.crystal.wall_types]
        self._terms, self._laws = terms, TabulatedLaws(laws, problem.scales)
        self._tolerance = problem.case.solver.tolerance
        feedback = _feedback(held.fields.greatest_self_field, pattern.profile.least_slope)
        self._feedback = SURFACE_FEEDBACK * feedback
        self._reach = scheme(MOST_STAGES, 1).reach / RADIUS_MARGIN
        diffusion = np.abs(pattern.stencil.operators.laplacian).max(initial=0)
        diffusion = pattern.stencil.halo.comm.allreduce(float(diffusion), op=max)
        # Under this drag, a step needs no tether and few stages.
        self._most_drag = 2 * self._feedback + (1 + terms.restoring) * diffusion / IDLE_STIFFNESS
        self._peak, self._field_noise = problem.peak_traction, FIELD_NOISE * feedback
        self._signals = [signal for signal in problem.signals if signal.peak]
        self._noise = self._junction_noise = self._cells = 0.0
        self.history, self._radius = StepHistory(), 0.0
        self.counts = {"steps": 0, "rejected_steps": 0, "evaluations": 0}

    def step(self, time: float, span: float) -> float:
        """Advance by `span` or less, and return by how much."""
        self.counts["steps"] += 1
        with self._stopwatch("band"):
            band, halo = self._pattern.pack(), self._pattern.entry_halo
        sites, junctions = halo.comm.allreduce(np.array([len(band.sites), (~band.plain).sum()]))
        if not sites:
            self.history = StepHistory()
            return span
        noise = (JUNCTION_NOISE if junctions else WALL_NOISE) + self._field_noise
        self._noise = min(noise, MOST_NOISE * self._peak or math.inf)
        self._junction_noise = self._noise if junctions else 0.0
        cells = JUNCTION_CELLS_A_STEP if junctions else CELLS_A_STEP
        self._cells = cells * min(self._tolerance, 1.0) ** 0.5
        if not self.history.dt:
            self._start(band, halo, time, span)
        history, tick = self.history, math.ulp(time)
        history.next_dt, self._radius = max(history.next_dt, 1.2 * tick), 0.0
        for _ in range(_MOST_ATTEMPTS):
            dt = _fitted(history.next_dt, span)
            # After a long wait, a step must be one that the clock can add without rounding.
            if dt < span and dt < _FEW_TICKS * tick:
                dt = tick * (dt // tick) or min(tick, history.next_dt)
            if self._attempt(band, halo, time, dt):
                return dt
            self.counts["rejected_steps"] += 1
        raise RunError(
            f"no stable step was found at t = {time:g} s. Check the kinetic laws for huge or "
            "undefined speeds, and the mesh for flat cells."
        )

    def _start(self, band: Band, halo: Halo, time: float, span: float) -> None:
        """With no last step to go by, predict no motion, and plan a step that makes little."""
        band.rates[:] = 0
        self._pattern.values[band.sites, :, RATE] = 0
        with self._stopwatch("fields"):
            self._held.hold_ahead(time, 0.0)
            drive = self._held.drive(band, time, 0.0, 0.0, time)
        laws = self._laws.limited(math.inf, math.inf)
        probe = SuperStep(band, halo, drive, laws, self._terms).probe(0.0, band.angles)
        self.counts["evaluations"] += 1
        rate = max(probe.speed / NEGLIGIBLE_MOVE / 2, probe.mobility * self._feedback, 1 / span)
        self.history = StepHistory(0.0, 1 / rate, probe.speed, probe.speed, probe.mobility)

    def _attempt(self, band: Band, halo: Halo, time: float, dt: float) -> bool:
        history, damping = self.history, self._damping(time, dt)
        outcome = self._try(band, halo, time, dt, damping)
        if outcome is None:
            return False
        _, angles, last, motion = outcome
        accepted, next_dt = judge(self._error(motion, dt, damping), dt, history.next_dt)
        fastest, typical = motion.farthest / dt, motion.typical / dt
        if not accepted:
            history.next_dt = next_dt
            history.wall_speed = max(history.wall_speed, fastest)
            history.typical_speed = max(history.typical_speed, typical)
            return False
        if not self._suits_circuit(outcome, band, time, dt):
            return False
        with self._stopwatch("band"):
            self._held.note(band.sites)
            self._pattern.advance(band, angles, dt, last.record)
        next_dt = min(next_dt, self._reach / max(RADIUS_MARGIN * last.radius, _TINY))
        unsteadiness = _quantised(min(motion.departure / max(motion.mean, _TINY), 1.0))
        self.history = StepHistory(
            dt, next_dt, fastest, typical, last.mobility, motion.coarsest, unsteadiness
        )
        return True

    def _false_traction(self, share: float) -> float:
        """Return the false traction that is allowed under this share of the peak load."""
        return max(self._tolerance * FALSE_TRACTION * share * self._peak, self._noise)

    def _damping(self, time: float, dt: float) -> _Damping:
        """Return the least damping with which a step of this length is cheap and stable."""
        history = self.history
        share = 1.0  # Of several loads, the one that is off may be the one that set the peak.
        for load in self._signals:
            later = load.value_before(time + dt)
            least = 0.0 if later == load.value(time) else LEAST_LOAD
            share = min(share, max(abs(later) / load.peak, least))
        lasting = self._false_traction(share)
        needed = history.typical_speed / (DRAG_SHARE * lasting)
        steepest = _quantised(max(needed, 1 / (self._most_drag * dt)))
        top_speed = _quantised(max(2 * history.wall_speed, NEGLIGIBLE_MOVE / dt / 2))
        laws = self._laws.limited(steepest, top_speed)
        is_cut = bool(laws.steepest[:, -1].max() >= steepest)
        mobility = steepest if is_cut else _quantised(min(history.mobility, steepest))
        resistance = 1 / max(mobility * dt, _TINY)
        # A tether acts as a mass. Fields from the step's end keep the wall from ringing with it.
        lead = max(1 - resistance / max(4 * self._feedback, _TINY), 0.5)
        # This is the least tether under which a ripple does not grow from step to step.
        tether = max(self._feedback * (lead + 0.5) - resistance / 2, 0.0)
        return _Damping(laws, is_cut, resistance, lead, tether, lasting)

    def _error(self, motion: Motion, dt: float, damping: _Damping) -> float:
        """Return the step's length over the longest that would have been accurate."""
        allowed = self._tolerance * (SPEED_CHANGE * motion.mean + NEGLIGIBLE_MOVE)
        # A departure is a change of speed from the middle of the last step to that of this one.
        change = motion.departure * dt / (dt + self.history.dt) * (2 if self.history.dt else 0.25)
        pull, passing = damping.tether * abs(motion.gain), self._false_traction(1.0)
        if damping.is_cut:
            drag, steady = damping.resistance * motion.typical / damping.lasting, damping.lasting
        else:
            driving = self._tolerance * damping.resistance * motion.mean
            drag, steady = 0.0, STEADY_LAG * (driving + damping.lasting) + self._junction_noise
            passing += damping.resistance * allowed
        # These grow as the step's square. The fourth root keeps their noise from the steps.
        second_order = max(change / allowed, pull / passing) ** 0.25
        # A pull that lasts holds back a wall that speeds up, but no single step is repeated for it.
        lag = min((pull / steady) ** 0.25, MOST_ERROR)
        # Steps that grow fast under a tether pump the wall's ripples, so growth is slow there.
        lag = max(lag, lag**TETHERED_GROWTH * dt / self.history.next_dt)
        return max(second_order, lag, drag, motion.cells / self._cells)

    def _try(
        self, band: Band, halo: Halo, time: float, dt: float, damping: _Damping
    ) -> _Outcome | None:
        if self._circuit:
            self._circuit.expect(time, dt)
        with self._stopwatch("fields"):
            held = self._held
            if held.charge.conducts or (held.fields.follows_pattern and self.history.dt):
                held.hold_ahead(time, damping.lead * dt)
            crossing = min(time + dt, 1 / max(self.history.typical_speed, _TINY))
            drive = held.drive(band, time, dt, damping.tether, crossing)
        drive = drive._replace(anticipation=ANTICIPATION, fastest=1 / dt)
        trial = SuperStep(band, halo, drive, damping.laws, self._terms)
        with self._stopwatch("kernel"):
            outcome = self._run(trial, band, time, dt, damping)
        self.counts["evaluations"] += trial.evaluations
        return outcome

    def _suits_circuit(self, outcome: _Outcome, band: Band, time: float, dt: float) -> bool:
        trial, angles, last, _ = outcome
        circuit, response = self._circuit, partial(trial.response, dt, angles, last.rates)
        if circuit is None or circuit.agrees(band, angles, time, dt, response):
            return True
        if circuit.is_stuck:
            self.history.next_dt = dt / 2
        return False

    def _run(
        self, trial: SuperStep, band: Band, time: float, dt: float, damping: _Damping
    ) -> _Outcome | None:
        """The stages, unless they cannot be stable; then the next attempt has been prepared."""
        history, strengths = self.history, self._held.fields.strengths
        first = trial.probe(0.0, band.angles)
        radius = max(first.radius, self._radius)
        if not np.array_equal(strengths(time), strengths(time + dt, before=True)):
            radius = max(radius, trial.probe(dt, band.angles + dt * band.rates).radius)
        if not math.isfinite(radius):
            raise RunError(f"a wall's speed is not a finite number at t = {time:g} s.")
        if radius * dt > self._reach:
            history.next_dt = max(self._reach / (RADIUS_MARGIN * radius), LEAST_SHARE * dt)
            self._radius = 0.0
            return None
        reach = RADIUS_MARGIN * radius * dt
        # First order loses little where the walls are steady, or lag behind a tether anyway.
        saves = history.unsteadiness < STEADY_CHANGE and reach > scheme(CHEAP_STAGES, 2).reach
        stages = cheapest_scheme(reach, 1 if saves or damping.tether > damping.resistance else 2)
        angles = trial.integrate(stages, dt, first.rates)
        last = trial.probe(dt, angles)
        motion = motion_of(self._body, band, self._terms.profile, dt, (angles, last.record))
        if last.radius * dt <= 1.5 * stages.reach and math.isfinite(motion.cells):
            return _Outcome(trial, angles, last, motion)
        history.next_dt, self._radius = dt / 2, min(last.radius, 2 * stages.reach / dt)
        return None


def _quantised(value: float) -> float:
    """Rounded down to a quarter power of two, so that round-off does not change a choice."""
    return 2.0 ** (math.floor(4 * math.log2(value) + 1e-6) / 4) if value > 0 else 0.0


def _fitted(next_dt: float, span: float) -> float:
    """The step that divides a short `span` evenly."""
    parts = span / _quantised(next_dt)
    return span / max(math.ceil(parts - 1e-9), 1) if parts < 8 else _quantised(next_dt)


def _feedback(self_field: float, least_slope: float) -> float:
    """The most by which held fields resist a ripple of a wall, beyond its own tension."""
    waves = np.geomspace(0.01, 10, 200)
    tension = 0.5 * math.pi / 2 * min(2 * least_slope, 1.0) * waves**2
    return max(float((self_field / 2 * waves / (1 + 0.7 * waves) - tension).max()), 0.0)
