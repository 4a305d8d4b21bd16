"""One implicit step of the fractions and the fields together, by Douglas and Rachford's splitting.

Two sets of gradients and fluxes must become one: those that each point's material allows, and those
that are compatible and in balance. Springs tie the two. Each round solves the points one by one,
and then each law of balance with a matrix that never changes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.fields.at_sites import response
from fe_ferro.fields.at_sites.balance import Balance
from fe_ferro.fields.at_sites.response import PointState, Springs, Tangents
from fe_ferro.fields.at_sites.site_fields import SiteFields
from fe_ferro.linalg.anderson import Anderson
from fe_ferro.models.homogenized.kinetics import Growth, Stage, Walls, grow
from fe_ferro.runtime.stopwatch import Stopwatch

_MOST_ROUNDS = 200
_STILL = 1e-6  # of a fraction, in a step
_HOPELESS = 0.02  # of a fraction, left unsolved at the sites
_RELAXATION = 1.6  # 1 is Douglas and Rachford's own, and 2 need not converge
_SOFTEST = 1 / 16  # the least gain of a spring, and one over the greatest
# At convergence the two sets differ by less than the tolerance in polarization and strain; by less
# than so many tolerances of the fields and stresses; and by this share of what the step changes.
_OF_THE_FORCES, _OF_THE_CHANGE = 3, 0.03
# That share where the change itself is read, as a current or while no wall moves; and for the part
# of the residual that stays in the conducted flux.
_OF_A_SMALL_SIGNAL = 0.001
_WEAKEST, _ROUND_OFF = 1e-5, 1e-10  # in p0/ε


class Demands(NamedTuple):
    """The loads at the end of a step.

    Attributes:
        conducted: (points, 3) the flux conducted so far, to which the step adds lag σ e.
        give, charge: in a circuit, the terminal's charge plus `give` times its voltage is `charge`.
    """

    strengths: Array
    conducted: Array
    give: float = 0.0
    charge: float = 0.0


@dataclass(frozen=True)
class Solution:
    """The state at the end of a step. Its gradients are compatible, and its fluxes in balance.

    Attributes:
        strengths: those of the loads, the free ones included.
        gains: for each law of balance, the spring that would have suited this step.
    """

    growth: Growth
    gradients: Array
    fluxes: Array
    conducted: Array
    enthalpies: Array
    strengths: Array
    gains: Array


class Splitting:
    """Solves steps. Every method is collective.

    Attributes:
        rounds: how many it has made.
        permittivities, relaxation_rates: ε and σ/ε for each kind of point.
    """

    def __init__(self, fields: SiteFields, walls: Walls, stopwatch: Stopwatch) -> None:
        self._fields, self._walls, self._stopwatch = fields, walls, stopwatch
        points, body = fields.points, fields.problem.body
        count, size, sites = len(points.kinds), len(points.signs), len(walls.ease)
        variants = points.moduli.shape[1]
        self._tangents = Tangents(
            np.zeros((count, size, size)),
            np.zeros((sites, variants, size)),
            np.zeros((sites, variants, variants)),
        )
        self._total, self._volume = body.total, body.volume
        self._anderson = Anderson(body.comm, count * size if fields.balances else 0)
        self._signs, self._conducts = np.array(points.signs), fields.problem.conducts
        traces = points.moduli[:, 0, -3:, -3:].trace(axis1=1, axis2=2)
        self.permittivities = -traces / 3
        self.relaxation_rates = points.conductivities / self.permittivities
        self.rounds = 0

    def solve(
        self,
        stage: Stage,
        demands: Demands,
        old: Solution,
        guess: Solution,
        tolerance: float,
        balances: list[Balance],
    ) -> Solution | None:
        """Return the end of a step, or None if it does not converge.

        The growth of the `guess` is overwritten. The entries of the gradient that `balances` leave
        out take their uniform values.
        """
        points, growth, tangents = self._fields.points, guess.growth, self._tangents
        springs = self._springs(stage, demands, guess.gains, balances)
        origin = self._on_springs(old, guess.gains, balances)
        targets = self._on_springs(guess, guess.gains, balances).sum(axis=0)
        fluxes, stretched, compatible = np.zeros((3, *targets.shape))
        state = PointState(
            guess.gradients.copy(),
            fluxes,
            np.empty(len(targets)),
            growth.fractions.copy(),
            np.zeros_like(growth.fractions),
        )
        with self._stopwatch("sites"):
            response.linearise(points, springs, state.fractions, tangents)
            response.evaluate(points, springs, state)
        self._anderson.restart()
        strengths, first = demands.strengths.copy(), None
        moved = np.abs(growth.fractions - old.growth.fractions).max(axis=1)
        is_still = self._total(points.volumes[: len(moved)] @ moved) < _STILL * self._volume
        relaxed = stage.lag * self.relaxation_rates
        leaks = relaxed / (1 + relaxed)  # conduction's part in the step's electric flux
        lasting = 1.0 if demands.give or is_still else leaks.max()
        share = _OF_A_SMALL_SIGNAL / max(lasting, _OF_A_SMALL_SIGNAL / _OF_THE_CHANGE)
        for _ in range(_MOST_ROUNDS):
            self.rounds += 1
            with self._stopwatch("sites"):
                response.balance(points, springs, tangents, targets, state)
                response.evaluate(points, springs, state)
                left = grow(
                    self._walls, stage, growth, state.tractions, tangents.hardening, tolerance / 3
                )
                response.shift(points, springs, tangents, growth.fractions, state, stretched)
            error = (
                self._total(float(points.volumes[: len(left)] @ left**2)) / self._volume
            ) ** 0.5
            if not balances or error > _HOPELESS:  # no further round can then do better
                break
            reflected = 2 * stretched - targets
            with self._stopwatch("fields"):
                for balance in balances:
                    entries, free = balance.entries, balance.loading.free
                    compatible[:, entries], strengths[free] = balance.solve(reflected[:, entries])
            residual, fluxes = compatible - stretched, compatible - reflected
            first = first or (compatible.copy(), fluxes)
            parts = residual, compatible, fluxes, compatible - origin[0], fluxes - origin[1]
            error = max(self._error(balances, guess.gains, parts, tolerance / share), error)
            if not error > tolerance:
                break
            targets = self._anderson.mixed(targets + _RELAXATION * residual, residual)
        if not error <= tolerance:
            return None
        response.evaluate(points, springs, state)
        gradients, balanced, gains = state.gradients.copy(), state.fluxes.copy(), guess.gains.copy()
        for k, balance in enumerate(balances):
            assert first is not None
            entries, gain = balance.entries, gains[k]
            weighted = compatible[:, entries] / gain, fluxes[:, entries] * gain
            gradients[:, entries], balanced[:, entries] = balance.unweighted(*weighted)
            # A spring is best if it is as stiff as the material was while the rounds converged.
            moves = (
                self._mean_squares(compatible - first[0], fluxes - first[1])[:, entries].sum(axis=1)
                + _ROUND_OFF**2
            )
            gains[k] = np.clip(gain * (moves[1] / moves[0]) ** 0.125, _SOFTEST, 1 / _SOFTEST)
        own, conducted = state.fluxes, demands.conducted
        own[:, -3:] -= conducted
        if self._conducts:
            added = stage.lag * points.conductivities[points.kinds, None] * state.gradients[:, -3:]
            own[:, -3:] -= added
            # The residual is shared as a field's flux would be, so none of it turns into free
            # charge in a good conductor, and none is kept from step to step in an insulator.
            conducted = conducted + added
            conducted += leaks[points.kinds, None] * (balanced[:, -3:] - own[:, -3:] - conducted)
        # With this term, the enthalpy's error is of second order in the residual.
        enthalpies = state.enthalpies + (own * (gradients - state.gradients)) @ self._signs
        return Solution(growth, gradients, balanced, conducted, enthalpies, strengths, gains)

    def _springs(
        self, stage: Stage, demands: Demands, gains: Array, balances: list[Balance]
    ) -> Springs:
        """Load the laws of balance, and return the springs that tie the points to them."""
        fields = self._fields
        fields.conduct_for(stage.lag)
        roots = np.zeros(fields.points.moduli[:, 0].shape)
        for balance, gain in zip(balances, gains, strict=False):
            entries, free = balance.entries, len(balance.loading.free)
            roots[:, entries[:, None], entries] = gain * balance.roots
            give, wanted = np.full(free, demands.give), np.full(free, demands.charge)
            if balance is fields.elastic:
                give, wanted = np.zeros(free), fields.mean_stress(demands.strengths)
            balance.load(demands.strengths, gain, give, wanted)
        return Springs(roots, demands.strengths @ fields.uniform, stage.lag, demands.conducted)

    def _on_springs(self, solution: Solution, gains: Array, balances: list[Balance]) -> Array:
        """Return weighted gradients and fluxes. Their sum is the target that holds a solution."""
        both = np.zeros((2, *solution.gradients.shape))
        for balance, gain in zip(balances, gains, strict=False):
            both[0][:, balance.entries] = balance.weighted(solution.gradients) * gain
            both[1][:, balance.entries] = balance.weighted_fluxes(solution.fluxes) / gain
        return both

    def _error(
        self, balances: list[Balance], gains: Array, parts: tuple[Array, ...], weight: float
    ) -> float:
        """Return a round's error, from its residual, its gradients and fluxes, and their change."""
        squares = self._mean_squares(*parts)
        forces = of_forces = of_shapes = of_both = change = 0.0
        for balance, gain in zip(balances, gains, strict=False):
            residual, gradients, fluxes, *changes = squares[:, balance.entries].sum(axis=1)
            # The stress, which is a flux, and the field, which is a gradient, drive the walls.
            force, unit = (
                (fluxes, gain**2) if balance is self._fields.elastic else (gradients, gain**-2)
            )
            forces, of_forces = forces + force * unit, of_forces + residual * unit
            of_shapes += residual / unit
            of_both += residual * max(unit, 1 / unit)
            change += changes[0] / gain**2 + changes[1] * gain**2
        return float(
            max(
                of_shapes**0.5,
                of_forces**0.5 / (forces**0.5 + _WEAKEST) / _OF_THE_FORCES,
                weight * of_both**0.5 / (change**0.5 + _ROUND_OFF / _OF_THE_CHANGE),
            )
        )

    def _mean_squares(self, *weighted: Array) -> Array:
        """Return the mean square of each entry of each of some weighted arrays."""
        return self._total(np.array([np.einsum("pi,pi->i", a, a) for a in weighted])) / self._volume
