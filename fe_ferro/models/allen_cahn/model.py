"""The Allen-Cahn model (section 3 of the paper): μ ṗ = -δΨ/δp, with the fields in equilibrium."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.case.sections.kinetic_laws import Linear
from fe_ferro.drive.circuit import SeriesResistor
from fe_ferro.fields.electric_conditions import ElectricConditions
from fe_ferro.fields.means import Means
from fe_ferro.models.allen_cahn import pattern, validity
from fe_ferro.models.allen_cahn.equations import Equations
from fe_ferro.models.allen_cahn.newton import largest
from fe_ferro.models.allen_cahn.stepper import FIRST_STEP, Course, Stepper
from fe_ferro.models.allen_cahn.view import Averager, View
from fe_ferro.models.protocol import State
from fe_ferro.models.resolved_walls.problem import WallProblem

_COUNTS = ("steps", "rejected_steps", "field_solves", "jacobians", "solver_iterations")
_COURSE = ("values", "rates", "accelerations")
_STEPS_BETWEEN_CHECKS = 5


class AllenCahn:
    """A `Model` whose `equations.unknowns` hold the DOLFINx space and function.

    Attributes:
        time_unit: μ p0² / C_s in seconds. The paper's M = l / (2 η μ p0²) makes it l² / (2 M Γ).
    """

    def __init__(self, problem: WallProblem) -> None:
        self.problem, self._body = problem, problem.body
        law, scales = problem.case.kinetics.law(180), problem.scales
        assert isinstance(law, Linear)
        self.time_unit = scales.length**2 / (
            2 * law.mobility * problem.case.material.reference_wall_energy
        )
        self.time, self.wall_speed = 0.0, 0.0
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.timings = {"assembly": 0.0, "solving": 0.0, "looking": 0.0}
        self.warnings: list[str] = []
        self._warned: list[str] = []
        self._conditions = ElectricConditions(
            self._body, scales, problem.case.field, problem.case.electrodes
        )
        self._axes: list[int] = []
        self._step = FIRST_STEP
        self._view: View | None = None
        self.resistor: SeriesResistor | None = None
        self._looker: Stepper | None = None
        self._sharp: tuple[Rows, Array] | None = None
        self._write(pattern.initial_polarization(problem))

    def step(self, until: float) -> None:
        signals, corner = self.problem.signals, self.problem.next_corner(self.time)
        old, limit = self._started(), min(until, corner)
        if limit <= self.time:
            return
        longest = min((signal.longest_step for signal in signals), default=np.inf)
        with self._timed("solving"):
            self._course, end, self._step = self._stepper.advance(
                old, self.time, limit, min(self._step, longest / self.time_unit)
            )
        # Across a 180° wall p changes by 2 in one wall width.
        change = self.equations.unknowns.polarization(self._course.values - old.values)
        self.wall_speed = largest(self._body.comm, change) / 2 / max(end - self.time, 1e-300)
        self.time, self._view = end, None
        self.counts["steps"] += 1
        if any(signal.value(end) != signal.value_before(end) for signal in signals):
            self._restart()
        elif end == limit or self.counts["steps"] % _STEPS_BETWEEN_CHECKS == 0:
            self._check_field()

    def mean_polarization(self) -> Array:
        sites = self._body.sites
        volumes = sites.volumes * (sites.grain[: sites.owned] >= 0) / self._body.volume
        mean = self._body.comm.allreduce(volumes @ self._shown()[sites.node[: sites.owned]])
        return mean * self.problem.scales.polarization

    def means(self) -> Means:
        means = self._look().means()
        if self._sharp is None:
            return means
        body, (sites, change), shown = self._body, self._sharp, self._sharp_view().means()
        fractions = (
            means.variant_fractions + body.total(body.sites.volumes[sites] @ change) / body.volume
        )
        return replace(shown, variant_fractions=fractions, wall_energy=means.wall_energy)

    def fields(self) -> dict[str, NDArray]:
        return (self._look() if self._sharp is None else self._sharp_view()).on_sites()

    def phase_fractions(self) -> Array:
        return self.fields()["phase_fractions"]

    def variant_tractions(self, sites: NDArray[np.integer]) -> tuple[Array, Array]:
        view = self._look()
        return view.tractions(sites), view.fractions[sites]

    def tractions_by_voltage(self, sites: Rows) -> Array:
        raise NotImplementedError("an Allen-Cahn case has no circuit")

    def wall_profile(self, distances: Array, angle: int) -> Array:
        assert self.problem.scales.sextic is not None
        return pattern.wall_profile(self.problem.scales.sextic, distances, angle)

    def show_sharp_domains(self, sites: Rows, change: Array) -> None:
        self._sharp = None
        if self._body.comm.allreduce(int(change.any())):
            self._sharp = sites, change
            self._sharp_p = self._turned(sites, change.clip(min=0))

    def insert_domain(
        self,
        sites: NDArray[np.integer],
        variants: NDArray[np.integer],
        distances: Array,
        widen: bool = True,
    ) -> None:
        inside = self._body.sites.grain[sites] >= 0
        sites, variants, distances = sites[inside], variants[inside], distances[inside]
        fractions = self._look().fractions[sites]
        is_new = np.arange(fractions.shape[1]) == variants[:, None]
        rivals = np.where(is_new, -1, fractions).argmax(axis=1)
        reversing = self.problem.crystal.wall_angles[variants, rivals] == 180
        profile = np.where(reversing, *(self.wall_profile(distances, a) for a in (180, 90)))
        gains = np.where(is_new, profile[:, None] - fractions, 0).clip(min=0)
        self._write(self._polarization() + self._turned(sites, gains))

    def state(self) -> State:
        course, sites = self._started(), self._body.sites
        arrays = {name: self.equations.unknowns.on_sites(getattr(course, name)) for name in _COURSE}
        arrays["polarization"] = self._polarization()[sites.node[: sites.owned]]
        shared = {
            "time": self.time,
            "pace": self.wall_speed,
            "step": self._step,
            "axes": self._axes,
        }
        shared |= {"counts": dict(self.counts), "warned": list(self._warned)}
        return State(arrays, shared | {"warnings": list(self.warnings)})

    def restore(self, state: State) -> None:
        shared = state.shared
        self._lay_out(list(shared["axes"]))
        unknowns = self.equations.unknowns
        self._course = Course(*(unknowns.from_sites(state.sites[name]) for name in _COURSE))
        self.time, self.wall_speed, self._step = shared["time"], shared["pace"], shared["step"]
        self.counts.update(shared["counts"])
        self.warnings[:], self._warned = shared["warnings"], list(shared["warned"])
        self._consistent, self._view = True, None

    def adopt(self, state: State) -> None:
        sites = self._body.sites
        inside = np.flatnonzero(sites.grain[: sites.owned] >= 0)
        self.time, self.wall_speed = 0.0, 0.0
        self._write(pattern.on_nodes(self._body, inside, state.sites["polarization"][inside]))

    def _polarization(self) -> Array:
        return self.equations.unknowns.polarization(self._course.values)

    def _shown(self) -> Array:
        """Return p on the owned nodes, with the sharp domains."""
        p = self._polarization()
        return p if self._sharp is None else p + self._sharp_p

    def _turned(self, sites: NDArray[np.integer], gains: Array) -> Array:
        """Return the change of p on the owned nodes, if these sites' fractions gain so much."""
        every = self._body.sites
        shares = gains / (1 - self._look().fractions[sites]).clip(min=1e-12)
        change = np.einsum("sv,svi->si", shares, self.problem.axes[every.grain[sites]])
        change -= shares.sum(axis=1, keepdims=True) * self._polarization()[every.node[sites]]
        return pattern.on_nodes(self._body, sites, change)

    def _sharp_view(self) -> View:
        """Solve for the fields with the sharp domains, by a solver that leaves the steps' alone."""
        values, p = self._started().values.copy(), self._shown()
        values[self.equations.unknowns.of("polarization")[: len(p)]] = p[:, self._axes]
        with self._timed("looking"):
            if self._looker is None:
                self._looker = Stepper(
                    self.equations, self.time_unit, dict(self.counts), self.timings
                )
            values = self._looker.start(values, self.time).values
            self._view = None  # The views share the equations' function.
            return View(self.equations, self._averager, values, self.time)

    def _write(self, p: Array) -> None:
        """Give the owned nodes a new polarization."""
        self._lay_out(pattern.live_axes(self.problem, p))
        unknowns, values = self.equations.unknowns, self._course.values.copy()
        values[unknowns.of("polarization")[: len(p)]] = p[:, self._axes]
        self._course = Course(values, np.zeros_like(values), np.zeros_like(values))
        self._restart()

    def _lay_out(self, axes: list[int]) -> None:
        """Build the equations anew if p has other components than before."""
        if axes == self._axes:
            return
        self._axes = axes
        self.equations = Equations(self.problem, self._conditions, axes)
        self._stepper = Stepper(self.equations, self.time_unit, self.counts, self.timings)
        self._looker = None
        self._averager: Averager = Averager(self.equations)
        self._course = Course(*np.zeros((3, self.equations.unknowns.owned)))

    def _restart(self) -> None:
        """After a jump of p or of a load, neither the fields nor the rates hold any more."""
        self._consistent, self._step = False, FIRST_STEP
        self._view = None

    def _started(self) -> Course:
        if not self._consistent:
            with self._timed("solving"):
                self._course = self._stepper.start(self._course.values, self.time)
            self._consistent = True
            if self._axes != [2]:
                self._warn(validity.zeta_warnings(self.problem.scales))
            self._check_field()
        return self._course

    def _look(self) -> View:
        values = self._started().values
        if self._view is None:
            with self._timed("looking"):
                self._view = View(self.equations, self._averager, values, self.time)
        return self._view

    def _check_field(self) -> None:
        field = largest(self._body.comm, self._look().field_strengths())
        self._warn(validity.field_warnings(self.problem.scales, field, self.time))

    def _warn(self, by_kind: dict[str, str]) -> None:
        for kind, message in by_kind.items():
            if kind not in self._warned:
                self._warned.append(kind)
                self.warnings.append(message)

    @contextmanager
    def _timed(self, kind: str) -> Iterator[None]:
        """Count the time that no other kind of work claims meanwhile."""
        started = time.perf_counter() - sum(self.timings.values())
        yield
        self.timings[kind] += time.perf_counter() - sum(self.timings.values()) - started
