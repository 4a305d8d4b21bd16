"""The one place that chooses the laws of balance of a problem, for fractions at the sites."""

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem, la
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.fem.problem import Problem
from fe_ferro.fields.at_sites.balance import Balance, Loading
from fe_ferro.fields.at_sites.compatibility import NodalField
from fe_ferro.fields.at_sites.points import SiteGradients, film_layers, points_of
from fe_ferro.fields.electric_conditions import ElectricConditions
from fe_ferro.fields.enthalpy import Enthalpy
from fe_ferro.fields.supports import Supports
from fe_ferro.physics.enthalpy import VOIGT
from fe_ferro.physics.self_field import jump_map

_STALE_CONDUCTANCE = 4.0  # the factor by which σ Δt may drift before the matrix follows it


class SiteFields:
    """The points of a problem, its loads, and its laws of balance. Every method is collective.

    The loads are a constant one, the electric ones, the stress, and a periodic cell's mean strains.

    Attributes:
        electric: Gauss's law; None in a film whose field is given.
        elastic: the balance of forces; None in a rigid body.
        uniform: (loads, entries) the part of each load's gradient that is the same everywhere.
        driven: the load of the film or of the driven electrode.
        area: that terminal's area.
        capacitance: in a circuit, its charge for unit voltage at the reference permittivity.
    """

    def __init__(self, problem: Problem) -> None:
        case, body = problem.case, problem.body
        self.problem, self.enthalpy = problem, Enthalpy(problem)
        self.layers = film_layers(problem, self.enthalpy)
        self.points = points_of(problem, self.enthalpy, self.layers)
        self.supports = Supports(problem, self.enthalpy) if case.mechanics else None
        self.conditions = ElectricConditions(body, problem.scales, case.field, case.electrodes)
        self._signals = [(load.signal, load.unit) for load in self.conditions.loads]
        if case.film:
            self._signals = [(case.film.signal, problem.scales.voltage)]
        self.electric_loads = slice(1, 1 + len(self._signals))
        if case.mechanics:
            self._signals.append((case.mechanics.signal, 1.0))
        mean = self.supports and self.supports.mean_strain
        self.mean_strains = mean.entries if mean else []
        self.uniform = self._uniform_gradients()
        self._nodes = body.nodes.dofmap.index_map.size_local
        self.driven, self.area = 1, 0.0
        if case.film:
            self.area = body.comm.allreduce(body.sites.volumes.sum())
            self.area /= case.film.thickness / problem.scales.length
        elif case.electrodes:
            self.driven += problem.terminals[0]
            self.area = body.boundaries[case.electrodes[self.driven - 1].boundary].area
        gradients = None if case.film and not self.layers else SiteGradients(problem)
        self.electric = self._in_film(gradients) if case.film else self._gauss(gradients)
        self.elastic = self._forces(gradients, self.supports) if self.supports else None
        if self.elastic:
            self.elastic.refer_to(self._mean_tensors(self.elastic))
        self._lag: float | None = None
        self.conduct_for(0.0)
        self.capacitance = float(self.electric.coupling.sum()) if self.electric else 0.0

    @property
    def balances(self) -> list[Balance]:
        return [balance for balance in (self.electric, self.elastic) if balance]

    def strengths(self, time: float, before: bool = False) -> Array:
        """Return each load's strength at `time`, or just before it; zero for the mean strains."""
        values = [(s.value_before if before else s.value)(time) / unit for s, unit in self._signals]
        return np.array([1.0, *values, *[0.0] * len(self.mean_strains)])

    def conduct_for(self, lag: float) -> None:
        """Let the electric reference follow the permittivity ε + σ `lag` of an implicit step."""
        rungs = np.log(max(lag * self.points.conductivities.max(), 1e-300)) / np.log(
            _STALE_CONDUCTANCE
        )
        lag = (
            _STALE_CONDUCTANCE ** round(rungs) / self.points.conductivities.max()
            if rungs > -1
            else 0.0
        )
        if self.electric and lag != self._lag:
            added = np.multiply.outer(
                lag * self.points.conductivities, np.eye(len(self.electric.entries))
            )
            self.electric.refer_to(self._mean_tensors(self.electric) + added)
        self._lag = lag

    def mean_stress(self, strengths: Array) -> Array:
        """Return the integrals that the stresses of the mean strains must have."""
        if not self.supports or not (mean := self.supports.mean_strain):
            return np.zeros(0)
        self.show(strengths)
        return mean.applied

    def show(self, strengths: Array) -> None:
        """Set the `Enthalpy`, and so the `Supports`, to these loads."""
        stress = strengths[self.electric_loads.stop]
        self.enthalpy.load(np.zeros(3), stress)
        self.enthalpy.uniform.value[:] = strengths @ self.uniform

    def _mean_tensors(self, balance: Balance) -> Array:
        entries, signs = balance.entries, np.array(self.points.signs)
        return (signs[:, None] * self.points.moduli.mean(axis=1))[:, entries[:, None], entries]

    def _uniform_gradients(self) -> Array:
        case, scales, enthalpy = self.problem.case, self.problem.scales, self.enthalpy
        uniform = np.zeros((1 + len(self._signals) + len(self.mean_strains), 9))
        uniform[0] = enthalpy.uniform.value
        if case.film:
            across = scales.length / case.film.thickness
            uniform[:2, 8] = across * case.film.built_in_voltage / scales.voltage, across
        for row, load in enumerate(self.conditions.loads, 1):
            uniform[row, 6:] = load.uniform_field
        if case.mechanics:
            enthalpy.load(np.zeros(3), 1.0)
            uniform[len(self._signals)] = enthalpy.uniform.value - uniform[0]
        uniform[len(self._signals) + 1 :] = np.eye(9)[self.mean_strains]
        return uniform[:, 9 - len(self.points.signs) :]

    def _loading(self, entries: NDArray[np.intp], unknowns: int, free: list[int]) -> Loading:
        values, forces = np.zeros((2, len(self.uniform), self._nodes, unknowns))
        return Loading(self.uniform[:, None, entries], values, forces, free)

    def _gauss(self, gradients: SiteGradients | None) -> Balance:
        assert gradients is not None
        problem, conditions, dim = self.problem, self.conditions, self.problem.body.dim
        entries = len(self.points.signs) - 3 + np.arange(dim)
        loading = self._loading(entries, 1, [self.driven] if problem.case.circuit else [])
        for row, load in enumerate(conditions.loads, 1):
            loading.values[row, :, 0] = load.potential[: self._nodes]
            loading.forces[row, :, 0] = load.charge[: self._nodes]
        fixed = np.isin(np.arange(self._nodes), conditions.fixed)[:, None]
        derivatives = -np.eye(dim)[:, :, None]
        nodal = NodalField(gradients.in_bulk(derivatives), derivatives, fixed, conditions.floating)
        return Balance(problem, self.points, entries, nodal, loading)

    def _in_film(self, gradients: SiteGradients | None) -> Balance | None:
        problem, layers = self.problem, self.layers
        free = [self.driven] if problem.case.circuit else []
        if gradients is None or layers is None:
            entries = np.array([2])
            return (
                Balance(problem, self.points, entries, None, self._loading(entries, 0, free))
                if free
                else None
            )
        loading = self._loading(np.arange(3), len(layers.modes), free)
        # The voltage's shape has one slope in the film, so only the sites feel it.
        at_sites = np.arange(len(self.points.kinds)) < problem.body.sites.owned
        loading = Loading(loading.uniform * at_sites[:, None], loading.values, loading.forces, free)
        nodal = NodalField(
            gradients.in_film(layers), None, np.zeros(loading.values.shape[1:], bool)
        )
        return Balance(problem, self.points, np.arange(3), nodal, loading)

    def _forces(self, gradients: SiteGradients | None, supports: Supports) -> Balance:
        assert gradients is not None
        problem, body, components = self.problem, self.problem.body, self.enthalpy.components
        assert problem.case.mechanics is not None
        derivatives = jump_map(np.eye(body.dim), components)[:, : len(VOIGT), 1:]
        entries = np.flatnonzero(derivatives.any(axis=(0, 2)))
        derivatives, stress = derivatives[:, entries], len(self._signals)
        loading = self._loading(entries, components, list(range(stress + 1, len(self.uniform))))
        if problem.case.mechanics.stress_tensor.any():
            space = fem.functionspace(body.mesh, ("Lagrange", 1, (components,)))
            self.enthalpy.load(np.zeros(3), 1.0)
            vector = fem.assemble_vector(fem.form(-supports.potential(ufl.TestFunction(space))))
            vector.scatter_reverse(la.InsertMode.add)
            loading.forces[stress] = vector.array.reshape(-1, components)[: self._nodes]
        nodal = NodalField(
            gradients.in_bulk(derivatives),
            derivatives,
            supports.fixed[: self._nodes],
            not problem.case.mechanics.held,
            supports.rigid_modes[:, : self._nodes],
        )
        return Balance(problem, self.points, entries, nodal, loading)
