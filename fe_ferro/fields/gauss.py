"""Gauss's law in a rigid body with isotropic permittivities: the matrix never changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike, NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem import nodal_operators
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fem.problem import Problem
from fe_ferro.fem.stencil import Stencil
from fe_ferro.fields.electric_conditions import ElectricConditions
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.fields.held_enrichment import HeldEnrichment
from fe_ferro.fields.means import FieldMeans
from fe_ferro.linalg.linear_solver import LinearSolver
from fe_ferro.physics.self_field import rigid_self_field

_TIGHT = 1e-10
_WARM_STARTED = 3e-3  # of the change since the last solve, so errors do not add up


class GaussLaw(FractionFields):
    """Solves ∫ ε ∇u·∇v = ∫ p·∇v + ∮ σ v.

    The potential u is that of the bound charge plus one stored solution for each load, so a
    change of load needs no solve. A plate with no bound charge never builds a matrix.
    """

    def __init__(self, problem: Problem, stencil: Stencil, conditions: ElectricConditions) -> None:
        case, body, axes = problem.case, problem.body, problem.axes
        self.body, self.stencil, self.conditions = body, stencil, conditions
        self.scales, self._petsc_options = problem.scales, case.solver.petsc_options
        by_region = [case.material.permittivity[1], *(d.permittivity for d in case.dielectrics)]
        self._permittivities = permittivities = np.array(by_region) / self.scales.permittivity
        self.follows_pattern = bool(axes[problem.variants][:, : body.dim].any())
        self.greatest_self_field = 4 / permittivities[0] if self.follows_pattern else 0.0
        self.counts = {"field_solves": 0, "solver_iterations": 0}
        sites = body.sites
        self.all_sites = np.arange(sites.owned, dtype=np.int32)
        self.permittivity = self._permittivities[np.maximum(-sites.grain[: sites.owned], 0)]
        self._axes, count = axes, axes.shape[1]
        self._owned_nodes = body.nodes.dofmap.index_map.size_local
        self._fixed = conditions.fixed[conditions.fixed < self._owned_nodes]
        self._fractions = np.zeros((stencil.size, count))
        self._correction = np.zeros((len(body.cell_grain), count))
        self._correction_sums = np.zeros((stencil.size, count))
        self._correction_dipole = np.zeros(3)
        self._enrichment = HeldEnrichment(sites, permittivities[0])
        self._charge = np.zeros(stencil.size)
        self._potential = np.zeros(self._owned_nodes)
        self._site_potential = np.zeros(stencil.size)
        self._reduction = _TIGHT

    def strengths(self, time: float, before: bool = False) -> Array:
        return self.conditions.strengths(time, before)

    def hold(
        self,
        sites: Rows,
        fractions: Array,
        strengths: Array,
        correction: CellCorrection,
    ) -> None:
        if self.follows_pattern:
            self._correction_dipole += self._add_correction(
                correction, self._charge, self._correction_sums
            )
            self.stencil.halo.collect(self._correction_sums)
            self._add_charge(sites, fractions, self._charge)
            self._enrichment.add_change(sites, correction.enrichment, self._charge, sites, True)
            self._potential = self._solve(self.on_nodes(self._charge), remember=True)
            self._site_potential = self.on_columns(self._potential)
            self._reduction = _WARM_STARTED
        self._fractions[sites] = fractions
        self.stencil.halo.update(self._fractions)

    def tractions(self, sites: Rows, strengths: Array) -> Array:
        field = -nodal_operators.gradient_at(self.stencil.operators, sites, self._site_potential)
        for strength, unit_field in zip(strengths, self._unit_fields, strict=True):
            field += strength * unit_field.take(sites, axis=0)
        field += self._enrichment.field(sites)
        return nodal_operators.along_variants(self._axes, self.body.sites.grain[sites], field)

    def averaged_fractions(self, sites: Rows) -> Array:
        linear = nodal_operators.average_at(self.stencil.operators, sites, self._fractions)
        return (
            linear
            + self._correction_sums.take(sites, axis=0) / self.body.sites.volumes[sites, None]
        )

    def self_field(self, sites: Rows, normals: Array, pairs: Rows) -> Array:
        axes, starts = self._axes.reshape(-1, 3), self._axes.shape[1] * self.body.sites.grain[sites]
        jumps = axes.take(starts + pairs[:, 0], axis=0) - axes.take(starts + pairs[:, 1], axis=0)
        return rigid_self_field(jumps, normals, self._permittivities[0])

    def look(
        self,
        sites: Rows,
        fractions: Array,
        strengths: Array,
        correction: CellCorrection,
    ) -> "GaussView":
        charge = self._charge.copy()
        dipole = self._correction_dipole.copy()
        if self.follows_pattern:
            dipole += self._add_correction(correction, charge, np.empty((0, 0)))
        self._enrichment.add_change(sites, correction.enrichment, charge, sites, False)
        potential = self._potential
        if self.follows_pattern and self._add_charge(sites, fractions, charge):
            potential = self._solve(self.on_nodes(charge))
        for strength, unit in zip(strengths, self._unit_potentials, strict=True):
            potential = potential + strength * unit
        volumes, grains = self.body.sites.volumes, self.body.sites.grain
        change = fractions - self._fractions.take(sites, axis=0)
        dipole += volumes @ nodal_operators.polarization_of(
            self._axes, grains[: len(volumes)], self._fractions
        ) + volumes[sites] @ nodal_operators.polarization_of(self._axes, grains[sites], change)
        return GaussView(self, strengths, potential, self.on_nodes(charge), dipole)

    def held_potential(self, strengths: Array) -> Array:
        return self._potential + sum(map(np.multiply, strengths, self._unit_potentials))

    def answer_to(self, charge: Array, reduction: float) -> Array:
        return self._solve(charge.copy(), np.zeros_like(charge), reduction=reduction)[:, None]

    def add_free_charge(self, charge: Array, answer: Array) -> None:
        nodes = self.body.sites.node[: self.body.sites.owned]
        self._charge[: len(nodes)] += (charge / np.bincount(nodes))[nodes]
        self._potential = self._potential + answer[:, 0]
        self._site_potential = self.on_columns(self._potential)

    def screening_charge(self) -> Array:
        return -self.on_nodes(self._charge)

    def on_columns(self, node_values: Array) -> Array:
        sites = self.body.sites
        return self.stencil.extended(node_values[sites.node[: sites.owned]])

    def on_nodes(self, site_values: Array) -> Array:
        """Sum over the sites of each owned node."""
        sites = self.body.sites
        if sites.owned == self._owned_nodes:
            return site_values[: sites.owned].copy()
        return np.bincount(sites.node[: sites.owned], site_values[: sites.owned])

    def field_of(self, potential: Array, uniform_field: ArrayLike) -> Array:
        field = -nodal_operators.gradient_at(
            self.stencil.operators, self.all_sites, self.on_columns(potential)
        )
        return field + uniform_field

    def charge_of(self, uniform_field: ArrayLike) -> Array:
        """∫ ε E·∇N for each owned node's shape function N."""
        charge = np.zeros(self.stencil.size)
        dipoles = np.outer(self.permittivity * self.body.sites.volumes, np.asarray(uniform_field))
        nodal_operators.add_bound_charge(self.stencil.operators, self.all_sites, dipoles, charge)
        self.stencil.halo.collect(charge)
        return self.on_nodes(charge)

    def flux_of(self, potential: Array) -> Array:
        """∫ ε ∇u·∇N for each owned node's shape function N."""
        values = self.on_columns(potential)
        laplacian = nodal_operators.laplacian_at(self.stencil.operators, self.all_sites, values)
        return self.on_nodes(-self.permittivity * self.body.sites.volumes * laplacian)

    def _add_charge(self, sites: Rows, fractions: Array, charge: Array) -> bool:
        """Add the bound charge of a change from the held fractions; say whether there was one."""
        change = fractions - self._fractions.take(sites, axis=0)
        dipoles = nodal_operators.polarization_of(self._axes, self.body.sites.grain[sites], change)
        dipoles *= self.body.sites.volumes[sites, None]
        nodal_operators.add_bound_charge(self.stencil.operators, sites, dipoles, charge)
        self.stencil.halo.collect(charge)
        return self.body.comm.allreduce(int(dipoles.any())) > 0

    def _add_correction(self, correction: CellCorrection, charge: Array, sums: Array) -> Array:
        cells = self.stencil.operators, self.body.sites.cells
        crystal = self._axes, self.body.cell_grain
        return nodal_operators.add_cell_charge(
            *cells, *crystal, correction, self._correction, (charge, sums)
        )

    def _solve(
        self,
        load: Array,
        guess: Array | None = None,
        remember: bool = False,
        reduction: float = _TIGHT,
    ) -> Array:
        load[self._fixed] = 0
        if guess is None:
            solution = self._solver.solve(load, self._potential, self._reduction, remember)
        else:
            solution = self._solver.solve(load, guess, reduction)
        self.counts["field_solves"] += 1
        self.counts["solver_iterations"] = self._solver.iterations
        return solution

    @cached_property
    def _solver(self) -> LinearSolver:
        from dolfinx.fem import petsc  # slow to load, and a plate needs none

        space = self.body.nodes
        by_cell = self._permittivities[np.maximum(-self.body.cell_grain, 0)]
        potential = fem.Function(space)
        field = -ufl.grad(potential)
        enthalpy = -self.body.cell_function(by_cell) / 2 * ufl.inner(field, field) * ufl.dx
        gauss = ufl.derivative(enthalpy, potential, ufl.TestFunction(space))
        operator = -ufl.derivative(gauss, potential, ufl.TrialFunction(space))
        grounded = fem.dirichletbc(0.0, self.conditions.fixed, space)
        matrix = petsc.assemble_matrix(fem.form(operator), bcs=[grounded])
        matrix.assemble()
        return LinearSolver(matrix, self.body.dim, self._petsc_options)

    @cached_property
    def _unit_potentials(self) -> list[Array]:
        potentials, total = [], self.body.comm.allreduce
        for load in self.conditions.loads:
            potential = load.potential[: self._owned_nodes]
            missing = load.charge[: self._owned_nodes] - self.flux_of(potential)
            missing += self.charge_of(load.uniform_field)
            # A uniform field in a plain body already obeys Gauss's law, and needs no matrix.
            inside = np.abs(np.delete(missing, self._fixed)).max(initial=0)
            if total(inside, max) > _TIGHT * total(np.abs(missing).max(initial=0), max):
                potential = potential + self._solve(missing, np.zeros_like(potential))
            potentials.append(potential)
        return potentials

    @cached_property
    def _unit_fields(self) -> list[Array]:
        pairs = zip(self._unit_potentials, self.conditions.loads, strict=True)
        return [self.field_of(potential, load.uniform_field) for potential, load in pairs]


@dataclass(frozen=True)
class GaussView:
    """One solution on the owned nodes, and this rank's share of ∫ p."""

    law: GaussLaw
    strengths: Array
    potential: Array
    bound_charge: Array
    dipole: Array

    @cached_property
    def _field(self) -> Array:
        return self.law.field_of(self.potential, self.law.conditions.uniform_field(self.strengths))

    def means(self) -> FieldMeans:
        law, body, scales = self.law, self.law.body, self.law.scales
        total, conditions = body.comm.allreduce, law.conditions
        volumes = body.sites.volumes
        inside = volumes * (body.sites.grain[: len(volumes)] >= 0) / body.volume
        field = total(inside @ self._field)
        displacement = total((inside * law.permittivity) @ self._field + self.dipole / body.volume)
        flux, uniform = law.flux_of(self.potential), conditions.uniform_field(self.strengths)
        induced = law.charge_of(uniform) if uniform[: body.dim].any() else 0
        enthalpy = total(
            self.potential @ (self.bound_charge + induced - flux / 2)
            - uniform @ (self.dipole + uniform / 2 * (volumes @ law.permittivity))
        ) + conditions.charge_potential(self.strengths, self.potential)
        return FieldMeans(
            field * scales.field,
            displacement * scales.polarization,
            enthalpy / body.volume * scales.traction,
            *conditions.readings(self.strengths, self.potential, flux - self.bound_charge),
            slopes=conditions.slopes(self.strengths),
        )

    def on_sites(self) -> dict[str, NDArray[Any]]:
        sites, scales = self.law.body.sites, self.law.scales
        return {
            "potential": self.potential[sites.node[: sites.owned]] * scales.voltage,
            "electric_field": self._field * scales.field,
        }
