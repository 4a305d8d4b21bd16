"""Free charge in the body: that of a screened start, and what Ohmic currents add to it.

The charges q of the nodes obey q' = -S u, where S is the matrix of ∫ σ ∇u·∇v and u the potential.
Over a step the pattern and the loads change evenly, and that linear equation is then integrated
exactly. So a step may be far longer than ε/σ, and no matrix depends on its length.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.errors import InputError
from fe_ferro.fem import nodal_operators
from fe_ferro.fem.problem import Problem
from fe_ferro.fem.stencil import Stencil
from fe_ferro.fields.electric_conditions import ElectricConditions
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.linalg.relaxation import Relaxation

_TOLERANCE = 1e-3  # of the charge that flows in a step; the next step takes up what is left
_ROUGHLY, _TIGHT = 1e-5, 1e-11  # reductions of a solve's residual
# A load's jump starts decays of many rates, none of which changes much in this share of their age.
_STEP_BY_AGE = 0.1
# Walls that hardly move give the step controller no notice of their start, which a step would blur.
_WAITING_STEP_BY_AGE = 0.01
_LEAST_STEP = 1e-3  # While a load ramps, no step is less than this share of the way to its end.


class Leak(NamedTuple):
    """The current that conduction draws from a source.

    Attributes:
        conductance: the current's derivative by the load's strength.
        weights: the current's derivative by the potential of the free charge.
        piles_up: whether a current leaves charge in the body, so that it changes by itself.
    """

    current: float
    conductance: float
    weights: Array
    piles_up: bool


class FreeCharge:
    """Keeps the free charge of some `FractionFields`. Every method is collective.

    A step calls `begin`, then `flow` after each `retract` and new hold, and `accept` at its end.

    Attributes:
        conducts: whether any region does.
        present: whether there is any free charge to write.
        last_corner: the last time at which a load jumped or bent.
        fastest_rate: the greatest σ/ε of any region.
    """

    def __init__(
        self,
        problem: Problem,
        stencil: Stencil,
        conditions: ElectricConditions,
        fields: FractionFields,
    ) -> None:
        self._body, self._stencil, self._fields = problem.body, stencil, fields
        self.conducts, self.last_corner = problem.conducts, 0.0
        self._signals = problem.signals
        self.present = self.conducts or problem.case.initial.screened
        material, scales, sites = problem.case.material, problem.scales, problem.body.sites
        self._nodes = sites.node[: sites.owned]
        self._mass, self._stiffness = fields.shape_integrals()
        self._shapes = len(self._mass)
        self._volumes = np.bincount(self._nodes, sites.volumes).repeat(self._shapes)
        self._unit = scales.polarization / scales.length
        self._conditions, self._floating = conditions, conditions.floating
        self._on_electrodes = conditions.fixed[conditions.fixed < len(self._volumes)]
        if self._floating:  # its one fixed node is no electrode
            self._on_electrodes = self._on_electrodes[:0]
        self._name = "free_charge"
        if problem.case.film is not None:  # its last shape is that of the electrodes' voltage
            self._name, self._floating = "film_charge", False
            self._on_electrodes = np.arange(len(self._volumes))[self._shapes - 1 :: self._shapes]
        by_region = problem.conductivities
        least = [
            min(material.permittivity),
            *(part.permittivity for part in problem.case.dielectrics),
        ]
        self._own_rate, self.fastest_rate = by_region[0] / least[0], float(max(by_region / least))
        regions = np.maximum(-sites.grain[: sites.owned], 0)
        self._conductances = by_region[regions] / scales.permittivity * sites.volumes
        self._tolerance = min(problem.case.solver.tolerance, 1.0)
        self._charge = np.zeros(len(self._volumes))
        self._time = 0.0
        self._trial: tuple[Array, Array] | None = None

    def densities(self) -> dict[str, NDArray]:
        """In C/m³ on the owned sites, for frames and checkpoints; nothing if there is none."""
        if not self.present:
            return {}
        values = (self._charge / self._volumes * self._unit).reshape(-1, self._shapes)[self._nodes]
        return {self._name: values[:, 0] if self._name == "free_charge" else values}

    def load(self, stored: dict[str, NDArray], time: float = 0.0, last_corner: float = 0.0) -> None:
        """Take the charge of some `densities`, save where an electrode now carries it off."""
        self._time, self.last_corner = time, last_corner
        charge, total = np.zeros_like(self._charge), self._body.comm.allreduce
        for name in stored.keys() & {"free_charge", "film_charge"}:
            values = stored[name].reshape(len(self._nodes), -1)
            if (name, values.shape[1]) != (self._name, self._shapes):
                raise InputError(
                    "initial.result holds the free charge of another kind of capacitor. Give the "
                    "same [film], or replace that charge with initial.screened = true."
                )
            self.present = True
            charge.reshape(-1, self._shapes)[self._nodes] = values / self._unit
            charge *= self._volumes
        if self._floating and abs(total(charge.sum())) > 1e-6 * total(np.abs(charge).sum()) + 1e-9:
            raise InputError(
                "initial.result holds a net free charge, which needs an electrode with a voltage. "
                "Give one a voltage, or replace that charge with initial.screened = true."
            )
        self._add(charge - self._charge)

    def screen(self) -> None:
        """Leave the held pattern no field of its own."""
        self._add(self._fields.screening_charge())

    def longest_step(self, time: float, span: float, walls_wait: bool) -> float:
        """Short enough that a wall at rest, or a nucleation site, notices its field change."""
        if not self.conducts:
            return math.inf
        age = 1 / self.fastest_rate + time - self.last_corner
        ramps = any(load.value(time) != load.value_before(time + span) for load in self._signals)
        least = _LEAST_STEP * span if ramps else 4 * math.ulp(time)
        share = _WAITING_STEP_BY_AGE if walls_wait else _STEP_BY_AGE
        return max(share * self._tolerance**0.5 * age, least)

    def unscreened_share(self, dt: float) -> float:
        """Roughly how much is left of the field of a change in the ferroelectric during a step."""
        return 1 / (1 + self._own_rate * dt / 2)

    def begin(self, time: float) -> None:
        """The fields hold the pattern of this time."""
        self._time = time
        if self.conducts:
            self._start = self._held_outflow(self._fields.strengths(time))
            self._decay = self._relaxation(self._start)

    def retract(self) -> None:
        """Go back to the charge at the start of the step."""
        if self._trial is not None:
            self._fields.add_free_charge(-self._trial[0], -self._trial[1])
            self._trial = None

    def flow(self, time: float, strengths: Array) -> None:
        """Let charge flow until `time`, whose pattern and loads the fields hold."""
        if not self.conducts or time <= self._time:
            return
        change = self._held_outflow(strengths) - self._start
        first = self._decay.after(time - self._time)
        second = self._relaxation(change).after(time - self._time, rising=True)
        charge, answer = first[0] + second[0], first[1] + second[1]
        if isinstance(charge, np.ndarray) and isinstance(answer, np.ndarray):
            self._trial = charge, answer
            self._fields.add_free_charge(charge, answer)

    def accept(self, time: float, at_corner: bool) -> None:
        """The last `flow` ended the step."""
        if at_corner:
            self.last_corner = time
        if self._trial is not None:
            self._charge += self._trial[0]
        self._time, self._trial = time, None

    def leak(self, strengths: Array, load: int) -> Leak:
        """Return what conduction draws from the source of one load, for the held pattern."""
        potential = self._fields.held_potential(strengths)
        unit = self._fields.held_potential(strengths + np.eye(len(strengths))[load]) - potential
        # By reciprocity, the source supplies the currents' work in the field of its unit strength.
        driven = self._currents(unit)
        inside = np.delete(driven, self._on_electrodes)
        sums = np.array([driven @ potential, driven @ unit, abs(inside).sum(), abs(driven).sum()])
        current, conductance, piled, whole = self._body.comm.allreduce(sums).tolist()
        return Leak(current, conductance, driven, piled > _TOLERANCE * whole)

    @property
    def on_nodes(self) -> Array:
        """q after the last accepted step."""
        return self._charge

    def steady_potential(self, load: int, duration: float) -> tuple[Array, Array]:
        """Return the potential u, and S u, once a load has had unit strength for this long."""
        strengths = 0 * self._fields.strengths(0.0)
        potential = -self._fields.held_potential(strengths)
        strengths[load] = 1
        potential += self._fields.held_potential(strengths)
        if isinstance(
            answer := self._relaxation(self._outflow(potential)).after(duration)[1], np.ndarray
        ):
            potential += answer[:, 0]
        return potential, self._currents(potential)

    def change_of(self, leak: Leak, dt: float) -> float:
        """Return how much a leak's current changes in this step, as charge settles."""
        answer = self._decay.after(dt)[1] if leak.piles_up else 0.0
        own = float(leak.weights @ answer[:, 0]) if isinstance(answer, np.ndarray) else 0.0
        return self._body.comm.allreduce(own)

    def _add(self, charge: Array) -> None:
        charge[self._on_electrodes] = 0
        if self._body.comm.allreduce(int(charge.any())):
            self._fields.add_free_charge(charge, self._fields.answer_to(charge, _TIGHT))
            self._charge += charge

    def _relaxation(self, outflow: Array) -> Relaxation:
        return Relaxation(
            self._body.comm,
            lambda charge: self._fields.answer_to(charge, _ROUGHLY * self._tolerance),
            lambda answer: self._outflow(answer[:, 0]),
            -outflow,
            self.fastest_rate,
            _TOLERANCE * self._tolerance,
        )

    def _held_outflow(self, strengths: Array) -> Array:
        """With the currents of a periodic cell's mean field, which its potential leaves out."""
        outflow = self._outflow(self._fields.held_potential(strengths))
        body, conditions = self._body, self._conditions
        if (field := conditions.uniform_field(strengths[: len(conditions.loads)]))[
            : body.dim
        ].any():
            inflow, rows = np.zeros(self._stencil.size), np.arange(body.sites.owned, dtype=np.int32)
            currents = np.outer(self._conductances, field)
            nodal_operators.add_bound_charge(self._stencil.operators, rows, currents, inflow)
            self._stencil.halo.collect(inflow)
            outflow -= np.bincount(self._nodes, inflow[: len(rows)])
            outflow[self._on_electrodes] = 0
        return outflow

    def _outflow(self, potential: Array) -> Array:
        """S u: the current that leaves each owned node, unless an electrode makes up for it."""
        outflow = self._currents(potential)
        outflow[self._on_electrodes] = 0
        return outflow

    def _currents(self, potential: Array) -> Array:
        """S u on every row, the electrodes' too."""
        sites, operators = self._body.sites, self._stencil.operators
        values = self._stencil.extended(potential.reshape(-1, self._shapes)[self._nodes])
        own = values[: sites.owned]
        # From differences, or the round-off of a good conductor's potential would make charge.
        rises = values[operators.columns] - own.repeat(np.diff(operators.offsets), axis=0)
        laplacian = np.add.reduceat(operators.laplacian[:, None] * rises, operators.offsets[:-1])
        currents = self._conductances[:, None] * (own @ self._stiffness - laplacian @ self._mass)
        return np.column_stack([np.bincount(self._nodes, part) for part in currents.T]).ravel()
