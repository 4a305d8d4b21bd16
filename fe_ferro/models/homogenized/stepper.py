"""The homogenized model's course in time: its state, its steps and their one estimate of error."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.errors import RunError
from fe_ferro.fields.at_sites.site_fields import SiteFields
from fe_ferro.fields.choice import resistor_of
from fe_ferro.models.homogenized.kinetics import Growth, Stage, Walls, paces
from fe_ferro.models.homogenized.problem import HomogenizedProblem
from fe_ferro.models.homogenized.splitting import Demands, Solution, Splitting
from fe_ferro.models.homogenized.stepping import Course, Steps, next_step
from fe_ferro.models.law_table import TabulatedLaws
from fe_ferro.runtime.stopwatch import Stopwatch

_STEP_ERROR = 1e-4  # of the mean polarization or strain, or of the strongest field or voltage
_SOLVE_ERROR = 6.0  # times the step's error, at single sites
_LOCAL_SLACK = 150  # times the step's error, at single sites: most of that cancels in any mean
_CURRENT_SLACK, _LEAST_DROP = 30, 3e-3  # times that error, in a circuit's current; of its voltage
_FROZEN_ERROR = 1e-6  # of a solve in which no wall moves, which converges quickly
_FIRST_MOVE = 0.01  # of a fraction, in the first step after a load's jump
_MOST_RELAXATIONS = 1e10  # times ε/σ in a step, beyond which round-off hides an insulator
_MOST_FAILURES = 40  # of one step


@dataclass
class Past:
    """All that the next step needs of the earlier ones, without units.

    Attributes:
        courses: those of the extents, gradients, fluxes and conducted fluxes.
        charge: the course of the driven terminal's charge, in a circuit.
        steps: the lengths of the next step, the last one, and the one before.
        strongest: the greatest root mean square that the field has had.
    """

    solution: Solution
    courses: dict[str, Course]
    charge: Course
    steps: Steps
    strongest: float = 0.0
    energies: dict[str, float] = field(default_factory=lambda: {"work": 0.0, "dissipation": 0.0})


def walls_of(problem: HomogenizedProblem) -> Walls:
    """Return the pairs of the variants that occur, with their laws."""
    case, sites = problem.case, problem.body.sites
    angles = problem.crystal.wall_angles[np.ix_(case.variants, case.variants)]
    types = problem.crystal.walls_between(case.variants[None])
    pairs = [(a, b, types.index(angles[a, b])) for a, b in combinations(range(len(angles)), 2)]
    laws = TabulatedLaws([case.kinetics.law(angle) for angle in types], problem.scales)
    ease = 1.0 if problem.disorder is None else 1 / problem.disorder[: sites.owned]
    ease = np.where(sites.grain[: sites.owned] >= 0, ease, 0.0)
    table = laws.limited(np.inf, np.inf)
    return Walls(case.homogenized.growth_exponent, np.array(pairs, np.int32), table, ease)


class Stepper:
    """Takes the steps of one problem. Every method is collective."""

    def __init__(self, problem: HomogenizedProblem, stopwatch: Stopwatch) -> None:
        self.fields, self.walls = SiteFields(problem), walls_of(problem)
        self.splitting = Splitting(self.fields, self.walls, stopwatch)
        self.rejected = 0
        self._problem, self._points = problem, self.fields.points
        self._total = problem.body.total
        self._tolerance = _STEP_ERROR * problem.case.solver.tolerance
        self._shares = problem.body.sites.volumes * (self.walls.ease > 0) / problem.body.volume
        self._conductivities = self._points.conductivities[self._points.kinds, None]
        self._permittivities = self.splitting.permittivities[self._points.kinds, None]
        fastest = self.splitting.relaxation_rates.max()
        self._longest = _MOST_RELAXATIONS / fastest if fastest else np.inf
        grains = problem.body.sites.grain[: len(self._shares)].clip(min=0)
        axes = problem.axes[grains][:, problem.case.variants]
        squares = (axes[..., :, None] * axes[..., None, :]).reshape(*axes.shape[:2], 9)
        # What each fraction adds to the means of the polarization and of the spontaneous strain.
        self._moments = (
            self._shares[:, None, None] * np.concatenate([axes, squares], axis=2) / 2**0.5
        )
        self._is_convex = np.array(self._points.signs) > 0
        self._resistor, self._conductance = resistor_of(problem), 0.0
        if self._resistor is not None:
            scales = problem.scales
            self._conductance = (
                self.fields.area * scales.voltage / scales.polarization / self._resistor.resistance
            )

    def start(self, fractions: Array, conducted: Array | None) -> Past:
        """Return the state at time zero. Without `conducted`, free charge screens the pattern."""
        fields, shape = self.fields, (len(self._points.kinds), len(self._points.signs))
        speeds = np.zeros((len(fractions), len(self.walls.pairs)))
        growth = Growth(fractions ** (1 / self.walls.exponent), fractions, 0 * fractions, speeds)
        strengths, zero = fields.strengths(0.0), np.zeros(shape)
        gains = np.ones(len(fields.balances))
        solution = Solution(growth, zero, zero, zero[:, -3:].copy(), zero[:, 0], strengths, gains)
        if conducted is None:
            unloaded = np.eye(len(strengths))[0] * (fields.problem.case.film is None)
            elastic = [fields.elastic] if fields.elastic else []
            bare = self._frozen(solution, Demands(unloaded, solution.conducted), elastic)
            conducted = -bare.fluxes[:, -3:]
            conducted[:, self._problem.body.dim if self._problem.case.film is None else 3 :] = 0
        demands = Demands(strengths, np.ascontiguousarray(conducted))
        if self._resistor is not None:
            stiff = 1e20 * self._total(self._points.volumes.sum()) * fields.area
            voltage = self._resistor.voltage / self._problem.scales.voltage
            demands = demands._replace(give=stiff, charge=stiff * voltage)
        return self._restarted(self._frozen(solution, demands, fields.balances), strengths)

    def after_jump(self, past: Past, time: float) -> Past:
        """Return the state once the loads have jumped, which leaves walls no time to move."""
        strengths, old = self.fields.strengths(time), past.solution
        demands = Demands(strengths, old.conducted, 0.0, float(past.charge.value[0]))
        solution = self._frozen(old, demands, self.fields.balances)
        return replace(
            self._restarted(solution, strengths),
            strongest=past.strongest,
            energies=self._energies(past, solution),
        )

    def step(self, past: Past, time: float, span: float, end: float) -> tuple[Past, float]:
        """Take the longest accurate step of at most `span`, to `end`; also return its length."""
        wanted = min(past.steps.now, self._longest)
        for _ in range(_MOST_FAILURES):
            # Equal steps up to a landing keep the rule accurate, and the next step long.
            length = span / np.ceil(span / wanted * (1 - 1e-9)) if wanted < span else span
            steps = past.steps.cut_to(float(length), wanted)
            strengths = self.fields.strengths(
                end if length == span else time + length, before=time + length > time
            )
            solution = self._attempt(past, steps, strengths)
            after, error = self._advanced(past, steps, solution) if solution else (past, 64.0)
            if error <= 1:
                following = wanted if steps.is_sliver else next_step(length, error)
                return replace(after, steps=steps.followed_by(following)), steps.now
            self.rejected += 1
            wanted = next_step(length, error)
        raise RunError(
            f"no step from t = {time:.6g} s converges, however short. Check the kinetic laws and "
            "the material's constants, and the mesh for flat cells."
        )

    def mean_square(self, values: Array) -> float:
        """Return the mean, over the ferroelectric, of the sum of squares of a site's values."""
        return self._total(float(self._shares @ np.einsum("sv,sv->s", values, values)))

    def _attempt(self, past: Past, steps: Steps, strengths: Array) -> Solution | None:
        courses, old = past.courses, past.solution
        stage = Stage(courses["extents"].value, old.growth.speeds, steps.memory, steps.lag)
        extents = np.clip(stage.extents + steps.now * courses["extents"].rate, 0, 1)
        fractions = extents**self.walls.exponent
        fractions /= fractions.sum(axis=1, keepdims=True).clip(min=1e-300)
        growth = Growth(extents, fractions, old.growth.tractions.copy(), old.growth.speeds.copy())
        ahead = {
            name: courses[name].value + steps.now * courses[name].rate
            for name in ("gradients", "fluxes")
        }
        give = steps.lag * self._conductance
        charge = past.charge.value[0] + steps.memory * past.charge.rate[0]
        conducted = old.conducted + steps.memory * courses["conducted"].rate
        demands = Demands(
            strengths,
            conducted,
            give,
            charge + give * strengths[self.fields.driven] if give else 0.0,
        )
        guess = replace(old, growth=growth, **ahead)
        return self.splitting.solve(
            stage, demands, old, guess, _SOLVE_ERROR * self._tolerance, self.fields.balances
        )

    def _advanced(self, past: Past, steps: Steps, solution: Solution) -> tuple[Past, float]:
        """Return the state after a step, and the step's error over the one that is allowed."""
        growth, charge, strongest = solution.growth, past.charge, past.strongest
        extents = growth.fractions ** (1 / self.walls.exponent)
        values = {"extents": extents, "gradients": solution.gradients, "fluxes": solution.fluxes}
        values["conducted"] = solution.conducted
        courses = {name: past.courses[name].through(v, steps) for name, v in values.items()}
        growth.speeds[:] = steps.mean_rate(past.solution.growth.speeds, growth.speeds)
        square = self._error_of_growth(past.courses["extents"], steps, extents)
        if self._problem.conducts:
            field = self.mean_square(solution.gradients[: len(extents), -3:]) ** 0.5
            strongest = max(strongest, field)
            square += self._error_of_conduction(past, steps, solution) / max(strongest, 1e-9) ** 2
        if self._resistor is not None and (electric := self.fields.electric):
            driven = self.fields.driven
            charge = past.charge.through(electric.conjugates(solution.fluxes)[[driven]], steps)
            square += self._error_of_charging(past, steps, charge, solution.strengths[driven])
        after = Past(solution, courses, charge, steps, strongest, self._energies(past, solution))
        return after, square**0.5 / self._tolerance

    def _error_of_growth(self, old: Course, steps: Steps, extents: Array) -> float:
        """Return the square of a step's error in the mean polarization and strain."""
        n, errors = self.walls.exponent, steps.error_share * (extents - old.ahead(steps).clip(0, 1))
        # A small variant that shrinks is soon gone, but an error in one that grows lasts.
        errors *= np.where(extents > old.value, 1, np.minimum(n * old.value ** (n - 1), 1))
        means = self._total(errors.ravel() @ self._moments.reshape(-1, 12))
        return (means @ means + self.mean_square(errors) / _LOCAL_SLACK**2) / 2

    def _error_of_conduction(self, past: Past, steps: Steps, solution: Solution) -> float:
        """Return the mean square of the field that a step's error in the free charge makes."""
        surplus = steps.error_share * (solution.conducted - past.courses["conducted"].ahead(steps))
        fields = surplus / (self._permittivities + steps.lag * self._conductivities)
        return self._total(self._points.volumes @ (fields**2).sum(1)) / self._problem.body.volume

    def _error_of_charging(self, past: Past, steps: Steps, charge: Course, voltage: float) -> float:
        """Return the square of a step's relative error in a circuit's voltage or current."""
        assert self._resistor is not None
        surplus = steps.error_share * (charge.value - past.charge.ahead(steps))[0]
        error = surplus / (self.fields.capacitance + steps.lag * self._conductance)
        peak = max(self._resistor.source.peak / self._problem.scales.voltage, abs(voltage), 1e-12)
        # A long recording's noise is no current that steps should follow.
        if not getattr(self._resistor.source, "corners", ()):
            drop = max(abs(charge.rate[0]), abs(past.charge.rate[0])) / self._conductance
            peak = min(peak, _CURRENT_SLACK * drop + _LEAST_DROP * peak)
        return (error / peak) ** 2

    def _energies(self, past: Past, new: Solution) -> dict[str, float]:
        """Add a step's work and dissipation, each by the trapezoidal rule, to those so far."""
        old, volumes = past.solution, self._points.volumes / self._problem.body.volume / 2
        g, q = old.gradients + new.gradients, old.fluxes + new.fluxes
        done = np.where(
            self._is_convex, q * (new.gradients - old.gradients), g * (new.fluxes - old.fluxes)
        )
        moved = (old.growth.tractions + new.growth.tractions) * (
            new.growth.fractions - old.growth.fractions
        )
        heat = g[:, -3:] * (new.conducted - old.conducted)
        own = [(volumes @ done).sum(), (self._shares @ moved).sum() / 2 + (volumes @ heat).sum()]
        sums = self._total(np.array(own)).tolist()
        return {
            name: value + more
            for (name, value), more in zip(past.energies.items(), sums, strict=True)
        }

    def _frozen(self, old: Solution, demands: Demands, balances: list) -> Solution:
        """Solve for the fields alone, and find the speeds that they give the walls."""
        growth = Growth(*(part.copy() for part in old.growth))
        growth.extents[:] = growth.fractions ** (1 / self.walls.exponent)
        stage = Stage(growth.extents.copy(), old.growth.speeds, 0.0, 0.0)
        guess = replace(old, growth=growth, gains=np.ones_like(old.gains))
        solution = self.splitting.solve(stage, demands, old, guess, _FROZEN_ERROR, balances)
        if solution is None:
            raise RunError(
                "the fields of the domain pattern did not converge. Check the material's "
                "constants, solver.petsc_options, and the mesh for flat cells."
            )
        return replace(solution, gains=old.gains)

    def _restarted(self, solution: Solution, strengths: Array) -> Past:
        """Return a state whose past is its present rates alone."""
        growth, fields = solution.growth, self.fields
        pace = paces(self.walls, growth.extents, growth.speeds)
        courses = {
            "extents": Course.starting(growth.extents, pace),
            "gradients": Course.starting(solution.gradients),
            "fluxes": Course.starting(solution.fluxes),
            "conducted": Course.starting(
                solution.conducted, self._conductivities * solution.gradients[:, -3:]
            ),
        }
        charge = Course.starting(np.zeros(1))
        if self._resistor is not None and fields.electric:
            current = self._conductance * (strengths - solution.strengths)[fields.driven]
            charge = Course.starting(
                fields.electric.conjugates(solution.fluxes)[[fields.driven]], current
            )
        first = next_step(
            _FIRST_MOVE / max(self.mean_square(pace.clip(-1e100, 1e100)) ** 0.5, 1e-100), 1.0
        )
        return Past(solution, courses, charge, Steps(first, 0.0, 0.0))
