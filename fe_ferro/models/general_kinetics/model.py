"""The general-kinetics model: phase fractions that move at the speed of any kinetic law."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.errors import InputError, RunError
from fe_ferro.fem import nodal_operators
from fe_ferro.fields.choice import fields_of
from fe_ferro.fields.fraction_fields import FieldView
from fe_ferro.fields.leakage import LeakageMeter
from fe_ferro.fields.means import Means
from fe_ferro.models.general_kinetics.averaging import WallAverage
from fe_ferro.models.general_kinetics.band.membership import union
from fe_ferro.models.general_kinetics.circuit import CircuitCoupling
from fe_ferro.models.general_kinetics.constants import (
    COARSE,
    JUNCTION_RESTORING,
    NEGLIGIBLE_MOVE,
    RESTORING,
    TOO_COARSE,
)
from fe_ferro.models.general_kinetics.contacts import contacts_of
from fe_ferro.models.general_kinetics.energy import wall_energy
from fe_ferro.models.general_kinetics.enrichment import Enrichment, can_enrich
from fe_ferro.models.general_kinetics.equation import walls_of
from fe_ferro.models.general_kinetics.held_fields import HeldFields
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import ANGLE, FAR, fractions_of, make_profile
from fe_ferro.models.general_kinetics.rates import Terms
from fe_ferro.models.general_kinetics.stabilisation import film_guards
from fe_ferro.models.general_kinetics.stepping.stepper import StepHistory, Stepper
from fe_ferro.models.protocol import State
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.runtime.stopwatch import Stopwatch


class GeneralKinetics:
    """Implements `Walls`, and the rest of `Model` that `ResolvedWalls` leaves to it."""

    def __init__(self, problem: WallProblem) -> None:
        self.problem, self.time = problem, 0.0
        self.warnings: list[str] = []
        sites = problem.body.sites
        self._stopwatch = Stopwatch()
        self.timings = self._stopwatch.seconds
        self._grains = sites.grain[: sites.owned]
        self._axes = problem.axes
        shared = fields_of(problem)
        stencil, self._fields, self._charge = shared.stencil, shared.fields, shared.charge
        averaged = self._fields.follows_pattern and problem.case.phase_field.traction == "averaged"
        kappa = self._fields.greatest_self_field if averaged else 0.0
        self._local_fields = None if averaged else self._fields
        has_junctions = problem.variants.sum(axis=1).max() > 2
        self._terms = _terms(problem, (JUNCTION_RESTORING if has_junctions else RESTORING) * kappa)
        contacts = contacts_of(problem, stencil)
        self.pattern = Pattern(stencil, self._terms.profile, self._terms.walls.heights, contacts)
        average = None
        if averaged:
            average = WallAverage(problem, self.pattern, self._fields, self._terms.walls.heights)
        self._sharpening = average.sharpening if average and not self._charge.conducts else None
        # In a conductor, free charge cancels a wall's own, cell by cell.
        enriched = can_enrich(problem) and not self._charge.conducts
        enrichment = Enrichment(problem, stencil, self._terms.profile) if enriched else None
        self._held = HeldFields(
            self._fields, self.pattern, sites, average, self._charge, enrichment
        )
        self._circuit = None
        if shared.resistor is not None:
            self._circuit = CircuitCoupling(problem, shared, self._terms.profile)
        self._meter = LeakageMeter(problem, shared) if LeakageMeter.suits(problem) else None
        self._stepper = Stepper(
            problem, self._terms, self.pattern, self._held, self._stopwatch, self._circuit
        )
        self._view: FieldView | None = None
        self.resistor = shared.resistor
        self._sharp: tuple[Rows, Array] = np.empty(0, np.int32), np.empty((0, len(problem.crystal)))
        self._paint_initial_domains()
        self._restart()

    @property
    def wall_speed(self) -> float:
        return self._stepper.history.typical_speed

    @property
    def counts(self) -> dict[str, int]:
        return self._stepper.counts | self._fields.counts

    def step(self, until: float) -> None:
        signals = self.problem.signals
        corner = self.problem.next_corner(self.time)
        end = min(until, corner)
        end = min([end, *(self.time + 1.001 * signal.longest_step for signal in signals)])
        if end <= self.time:
            return
        if any(signal.value(self.time) != signal.value_before(self.time) for signal in signals):
            self._stepper.history = StepHistory()
        last, span = self._stepper.history, end - self.time
        walls_wait = last.dt > 0 and last.typical_speed * last.dt < NEGLIGIBLE_MOVE
        if (longest := self._charge.longest_step(self.time, span, walls_wait)) < span:
            end = self.time + min(longest, span / 2)
        with self._stopwatch("fields"):
            self._charge.begin(self.time)
        if self._circuit:
            end = min(end, self.time + self._circuit.begin(self.time, len(self.pattern.sites)))
        if self._meter:
            self._meter.begin(self.time)
        sites = self.pattern.with_boundaries(self.pattern.sites)
        before = self._dipole_at(sites)
        dt = self._stepper.step(self.time, end - self.time)
        if self._circuit:
            self._circuit.accept(self.time, dt)
        self.time = end if dt == end - self.time else self.time + dt
        self._dipole += self._dipole_at(sites) - before
        self._view = None
        if self._charge.conducts:
            with self._stopwatch("fields"):
                self._held.hold_ahead(self.time, 0.0, before=True)
                self._charge.accept(self.time, self.time >= corner)
                if self._meter:
                    self._meter.end(self.time)
        self._check_resolution()

    def mean_polarization(self) -> Array:
        body, (sites, change) = self.problem.body, self._sharp
        sharp = nodal_operators.polarization_of(self._axes, self._grains[sites], change)
        dipole = self._dipole + body.sites.volumes[sites] @ sharp
        return body.comm.allreduce(dipole) / body.volume * self.problem.scales.polarization

    def means(self) -> Means:
        problem, body, unit = self.problem, self.problem.body, self.problem.scales.traction
        fractions = body.comm.allreduce(body.sites.volumes @ self._shown_fractions()) / body.volume
        energy, fields = (
            wall_energy(problem, self.pattern, self._terms) * unit,
            self._look().means(),
        )
        if self._sharpening:
            fields = replace(fields, enthalpy=fields.enthalpy + self._sharpening.energy() * unit)
        if self._circuit:
            fields = self._circuit.with_readings(fields, self.time)
        if self._meter:
            fields = self._meter.with_readings(fields, self.time)
        return Means(self.mean_polarization(), fractions, energy, fields)

    def fields(self) -> dict[str, NDArray]:
        fractions = self._shown_fractions()
        polarization = nodal_operators.polarization_of(self._axes, self._grains, fractions)
        fields = self._look().on_sites()
        if self.problem.disorder is not None:
            fields["disorder"] = self.problem.disorder[: len(fractions)]
        return fields | {
            "polarization": polarization * self.problem.scales.polarization,
            "variant": np.where(self._grains >= 0, fractions.argmax(axis=1) + 1, 0),
            "phase_fractions": fractions,
            **({} if self.problem.case.film else self._charge.densities()),
        }

    def phase_fractions(self) -> Array:
        return self.pattern.fractions()

    def variant_tractions(self, sites: NDArray[np.integer]) -> tuple[Array, Array]:
        rows = sites.astype(np.int32)
        tractions = self._held.tractions_now(rows, self.time, self._stepper.history.wall_speed > 0)
        return tractions * self.problem.scales.traction, self.pattern.fractions(rows)

    def tractions_by_voltage(self, sites: Rows) -> Array:
        # Tractions are at most quadratic in the voltage, so a wide difference is exact.
        assert self.resistor is not None
        scales, strengths = self.problem.scales, self._fields.strengths(self.time)
        volts = self.resistor.source.peak or scales.voltage
        change = volts / scales.voltage * np.eye(len(strengths))[self.problem.terminals[0]]
        above, below = (self._fields.tractions(sites, strengths + c) for c in (change, -change))
        return (above - below) * scales.traction / (2 * volts)

    def wall_profile(self, distances: Array, angle: int) -> Array:
        angles = np.outer(self.problem.scales.heights[angle] ** 0.5 * distances, [1, -1])
        rows = np.arange(len(angles), dtype=np.int32)
        return fractions_of(angles, rows, self._terms.profile)[:, 0]

    def show_sharp_domains(self, sites: Rows, change: Array) -> None:
        self._sharp, self._view = (sites, change), None

    def insert_domain(
        self,
        sites: NDArray[np.integer],
        variants: NDArray[np.integer],
        distances: Array,
        widen: bool = True,
    ) -> None:
        order = np.argsort(sites)
        rows = sites[order].astype(np.int32)
        changing = self.pattern.with_boundaries(union(rows, self.pattern.sites))
        before, fields = self._dipole_at(changing), self._local_fields if widen else None
        self.pattern.paint(rows, variants[order], distances[order], fields)
        self._dipole += self._dipole_at(changing) - before
        self._held.note(changing)
        self._held.hold_ahead(self.time, 0.0)
        self._stepper.history, self._view = StepHistory(), None

    def state(self) -> State:
        shared = {
            "time": self.time,
            "memory": self._stepper.history.stored(),
            "strengths": self._held.strengths.tolist(),
            "counts": self.counts,
            "warnings": self.warnings,
        }
        if self._circuit:
            shared["circuit"] = self._circuit.state()
        pattern = self.pattern.values[: len(self._grains)]
        sites = {"pattern": pattern, "held_angles": self._held.angles[: len(pattern)]}
        if self._charge.conducts:
            shared["last_corner"] = self._charge.last_corner
        if self._meter:
            shared["leaked"] = self._meter.leaked
        return State(sites | self._charge.densities(), shared)

    def restore(self, state: State) -> None:
        if self._circuit:
            self._circuit.restore(state.shared["circuit"])
        self._load(state.sites["pattern"])
        self._held.load(np.array(state.sites["held_angles"]), np.array(state.shared["strengths"]))
        self._charge.load(state.sites, state.shared["time"], state.shared.get("last_corner", 0.0))
        if self._meter and "leaked" in state.shared:
            self._meter.leaked = state.shared["leaked"]
        else:  # An older run's history has no columns for it.
            self._meter = None
        self._count_dipole()
        self.time, self.warnings = state.shared["time"], list(state.shared["warnings"])
        self._stepper.history = StepHistory.from_stored(state.shared["memory"])
        for counts in (self._stepper.counts, self._fields.counts):
            counts.update({name: state.shared["counts"].get(name, 0) for name in counts})

    def adopt(self, state: State) -> None:
        self._load(state.sites["pattern"])
        self.pattern.open_boundaries()
        self._restart()
        if not self.problem.case.initial.screened:
            self._charge.load(state.sites)

    def _load(self, values: Array) -> None:
        angles = values[:, :, ANGLE]
        foreign = (angles > -FAR) & ~self.problem.variants[self._grains.clip(min=0)]
        if self.problem.body.comm.allreduce(int(foreign.any())):
            raise InputError(
                "the stored state has variants that this case does not expect; has the folder "
                "in initial.result changed? Start again with --overwrite."
            )
        band = np.flatnonzero((np.abs(angles) < FAR).any(axis=1)).astype(np.int32)
        self.pattern.load(
            np.where(self._grains >= 0, angles.argmax(axis=1), -1), band, values[band]
        )

    def _paint_initial_domains(self) -> None:
        problem, grains = self.problem, self._grains
        pattern = self.pattern
        background = problem.nearest_variants(problem.case.initial.direction or (0, 0, 1))
        variants = np.where(grains >= 0, background[grains.clip(min=0)], -1)
        pattern.load(variants, pattern.sites, pattern.values[:0])
        for chosen, distances in problem.initial_domains():
            near = (grains >= 0) & (distances > -problem.wall_reach)
            sites = np.flatnonzero(near).astype(np.int32)
            own_field = None if problem.case.initial.screened else self._local_fields
            pattern.paint(sites, chosen[grains[sites]], distances[sites], own_field)

    def _restart(self) -> None:
        self.time, self._stepper.history = 0.0, StepHistory()
        with self._stopwatch("fields"):
            angles = self.pattern.values[: len(self._grains), :, ANGLE]
            self._held.load(angles, self._fields.strengths(0.0))
            if self.problem.case.initial.screened:
                self._charge.screen()
            if self._circuit:
                self._circuit.start()
        self._count_dipole()

    def _count_dipole(self) -> None:
        self._dipole = self._dipole_at(np.arange(len(self._grains), dtype=np.int32))
        self._view = None

    def _dipole_at(self, sites: Rows) -> Array:
        fractions = self.pattern.fractions(sites)
        polarization = nodal_operators.polarization_of(self._axes, self._grains[sites], fractions)
        return self.problem.body.sites.volumes[sites] @ polarization

    def _shown_fractions(self) -> Array:
        fractions, (sites, change) = self.pattern.fractions(), self._sharp
        fractions[sites] += change
        return fractions

    def _look(self) -> FieldView:
        if self._view is None:
            with self._stopwatch("fields"):
                self._view = self._held.look(self.time, *self._sharp)
        return self._view

    def _check_resolution(self) -> None:
        size = self._stepper.history.coarsest
        cure = "Refine the mesh there, with mesh.element_size, or end the run sooner."
        if size > TOO_COARSE:
            raise RunError(
                f"at t = {self.time:.3g} s a wall reached elements of {size:.1f} wall widths, "
                f"which cannot hold it. {cure}"
            )
        if size > COARSE and not any(cure in warning for warning in self.warnings):
            self.warnings.append(
                f"From t = {self.time:.3g} s a wall lay in elements of over {COARSE} wall "
                f"widths, where its speed is not accurate. {cure}"
            )


def _terms(problem: WallProblem, restoring: float) -> Terms:
    phase_field, heights = problem.case.phase_field, problem.scales.heights
    profile = make_profile(
        phase_field.potential, heights.values(), problem.flattest_wall, problem.element_size
    )
    walls = walls_of(problem.crystal, heights, phase_field.triple_coefficient)
    guards = film_guards(walls.heights)
    ease = np.ones(len(problem.body.sites)) if problem.disorder is None else 1 / problem.disorder
    return Terms(profile, walls, guards, float(guards.max()), ease, restoring)
