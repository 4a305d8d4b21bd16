"""The fields of a deformable or anisotropic crystal, for given fractions."""

import itertools
from functools import partial

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem import nodal_operators
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fem.patches import PatchForm
from fe_ferro.fem.problem import Problem
from fe_ferro.fem.stencil import Stencil
from fe_ferro.fields.coupled_system import Assembled, CoupledSystem
from fe_ferro.fields.coupled_view import CoupledView, Gauges
from fe_ferro.fields.electric_conditions import ElectricConditions
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.fields.held_enrichment import HeldEnrichment
from fe_ferro.linalg.coupled_solver import CoupledSolver
from fe_ferro.physics.self_field import self_field, spread_normals

_TIGHT = 1e-12  # of the forces
_WARM_STARTED = 5e-3  # of the change since the last solve, so errors do not add up
_CLOSELY = 1e-5  # likewise, for output and after a leap
_LEAP = 0.5  # a change of a fraction that no step makes: a restart, or a nucleus's hand-over


class CoupledFields(FractionFields):
    """Gauss's law and equilibrium, solved together.

    The tensors differ between variants, so the matrix is mended wherever the fractions change.
    """

    def __init__(self, problem: Problem, stencil: Stencil, conditions: ElectricConditions) -> None:
        body = self._body = problem.body
        self._stencil, count = stencil, len(problem.crystal)
        self._system = system = CoupledSystem(problem, conditions)
        modes = system.supports.rigid_modes[:, : len(system.fixed)] if system.supports else None
        options = problem.case.solver.petsc_options
        self._new_solver = partial(
            CoupledSolver, body.comm, body.dim, rigid_modes=modes, petsc_options=options
        )
        self._solver = self._new_solver(system.fixed)
        self._reduction = float(
            options.get("ksp_rtol", _WARM_STARTED * min(problem.case.solver.tolerance, 1))
        )
        test = ufl.TestFunction(body.sites.blocked_space((count,)))
        self._traction_form = PatchForm(body, ufl.inner(system.tractions, test))
        self._gauges = Gauges(problem, system, self._solver)
        self._axes = problem.axes
        charged = self._axes[problem.variants][:, : body.dim].any()
        self._is_rigid_plate = system.supports is None and not charged
        self.greatest_self_field = self._greatest(problem.variants)
        # A plate's walls have no field of their own, but piezoelectricity makes its fields vary.
        moduli = system.enthalpy.variants.moduli
        spreads = [
            np.ptp(m[o], axis=0).max()
            for m, o in zip(moduli, problem.variants, strict=True)
            if o.any()
        ]
        varies = max(spreads, default=0.0) > 1e-12 * np.abs(moduli).max()
        self.follows_pattern = bool(self.greatest_self_field or varies)
        self.counts = {"field_solves": 0, "solver_iterations": 0}
        self._fractions = np.zeros((stencil.size, count))
        self._correction_sums = np.zeros((stencil.size, count))
        self._floor = _TIGHT * self._typical_force()
        self._begun = False
        self._free_charge = np.zeros(len(system.fixed))
        permittivity = problem.case.material.permittivity[1] / problem.scales.permittivity
        self._enrichment = HeldEnrichment(body.sites, permittivity)

    def strengths(self, time: float, before: bool = False) -> Array:
        strengths = self._system.conditions.strengths(time, before)
        signal = self._system.stress_signal
        if signal is None:
            return strengths
        return np.append(strengths, (signal.value_before if before else signal.value)(time))

    def hold(
        self,
        sites: Rows,
        fractions: Array,
        strengths: Array,
        correction: CellCorrection,
    ) -> None:
        leap = np.abs(fractions - self._fractions[sites]).max(initial=0) > _LEAP
        self._fractions[sites] = fractions
        self._stencil.halo.update(self._fractions)
        if not self._begun:
            self._spread(correction.cells, correction.fractions)
            self._begin(sites, strengths, correction)
            return
        self._spread(
            correction.cells, correction.fractions - self._held.correction[correction.cells]
        )
        self._system.change(self._held, sites, fractions, correction)
        self._enrich(sites, correction, self._held.forces[0, :, 0], True)
        reduction = _CLOSELY if self._body.comm.allreduce(int(leap)) else self._reduction
        self._solution, self._error = self._solve(self._held, strengths, reduction)
        self._strengths = strengths

    def tractions(self, sites: Rows, strengths: Array) -> Array:
        system, body = self._system, self._body
        if self._is_rigid_plate:
            # In a rigid plate, all that differs between the two variants is the work of e_z.
            across = self._axes[body.sites.grain[sites].clip(min=0), :, 2]
            return system.conditions.uniform_field(strengths)[2] * across
        cells = system.patches.round(sites)
        system.show(self._held, self._under(strengths), strengths, cells)
        integrals = np.zeros((len(body.sites), self._axes.shape[1]))
        self._traction_form.add_to(integrals, cells)
        system.patches.halo.collect(integrals)
        field, grains = self._enrichment.field(sites), body.sites.grain[sites]
        tractions = nodal_operators.along_variants(self._axes, grains, field)
        return tractions + integrals[sites] / body.sites.volumes[sites, None]

    def averaged_fractions(self, sites: Rows) -> Array:
        linear = nodal_operators.average_at(self._stencil.operators, sites, self._fractions)
        return linear + self._correction_sums[sites] / self._body.sites.volumes[sites, None]

    def self_field(self, sites: Rows, normals: Array, pairs: Rows) -> Array:
        return self._self_field(self._body.sites.grain[sites], pairs, normals)

    def look(
        self,
        sites: Rows,
        fractions: Array,
        strengths: Array,
        correction: CellCorrection,
    ) -> CoupledView:
        seen = self._held.copy()
        self._system.change(seen, sites, fractions, correction)
        nodes = self._body.sites.node[: self._stencil.owned]
        added = self._free_charge + np.bincount(nodes, self._enrichment.charge)
        for charge in (seen.forces[0, :, 0], added):
            self._enrich(sites, correction, charge, False)
        solution, _ = self._solve(seen, strengths, _CLOSELY, remember=False)
        view = CoupledView(self._gauges, seen, solution, strengths, added)
        seen.matrix.destroy()  # on several ranks, petsc4py would keep it until the end
        return view

    def held_potential(self, strengths: Array) -> Array:
        return self._under(strengths)[:, 0].copy()

    def answer_to(self, charge: Array, reduction: float) -> Array:
        residual = np.zeros(self._system.fixed.shape)
        residual[:, 0] = -charge
        return self._correct(self._held, residual, reduction * self._solver.norm(residual), False)

    def add_free_charge(self, charge: Array, answer: Array) -> None:
        self._free_charge = self._free_charge + charge
        self._held.forces[0, :, 0] += charge
        self._solution = self._solution + answer

    def screening_charge(self) -> Array:
        """It includes the piezoelectric charge of the stresses that the pattern has at no field."""
        held, fixed = self._held, self._system.fixed.copy()
        forces, fixed[:, 0] = held.forces[0], True
        if self._system.supports:
            solver = self._new_solver(fixed)
            tolerance = max(_TIGHT * solver.norm(forces), self._floor)
            displacement = solver.correct(held.matrix, -forces, tolerance, False)
            forces = forces + solver.product(held.matrix, displacement)
        return -forces[:, 0]

    def _under(self, strengths: Array) -> Array:
        """The held pattern's solution under other loads."""
        if np.array_equal(strengths, self._strengths):
            return self._solution
        return self._solve(self._held, strengths, self._reduction, self._error)[0]

    def _enrich(self, sites: Rows, correction: CellCorrection, charge: Array, hold: bool) -> None:
        nodes = self._body.sites.node[sites]
        self._enrichment.add_change(sites, correction.enrichment, charge, nodes, hold)

    def _spread(self, cells: Rows, change: Array) -> None:
        """Share the integral of a change in the cells' correction among their corners."""
        corners = self._body.sites.cells[cells]
        shares = self._system.patches.volumes[cells] / corners.shape[1]
        nodal_operators.add_to_corners(corners, shares, change, self._correction_sums)
        self._stencil.halo.collect(self._correction_sums)

    def _begin(self, sites: Rows, strengths: Array, correction: CellCorrection) -> None:
        """Assemble everything, and solve for the pattern and for each load apart."""
        system, solver = self._system, self._solver
        self._held = held = system.assemble(self._fractions[: self._stencil.owned], correction)
        self._enrich(sites, correction, held.forces[0, :, 0], True)
        self._begun = True
        parts, givens = [], [np.zeros(system.fixed.shape), *system.given]
        for given, force in zip(givens, held.forces, strict=True):
            residual = -force - solver.product(held.matrix, given)
            tolerance = max(_TIGHT * solver.norm(residual), self._floor)
            parts.append(given + self._correct(held, residual, tolerance, True))
        self._units = np.reshape(parts[1:], system.given.shape)
        self._solution = parts[0] + np.tensordot(strengths, self._units, axes=1)
        self._strengths, self._error = strengths, self._floor

    def _solve(
        self,
        assembled: Assembled,
        strengths: Array,
        reduction: float,
        accepted: float = 0.0,
        remember: bool = True,
    ) -> tuple[Array, float]:
        """From the held solution. Also return the residual that was allowed."""
        guess = self._solution + np.tensordot(strengths - self._strengths, self._units, axes=1)
        residual = assembled.load(strengths) - self._solver.product(assembled.matrix, guess)
        tolerance = max(reduction * self._solver.norm(residual), accepted, self._floor)
        guess += self._correct(assembled, residual, tolerance, remember)
        return guess, tolerance

    def _correct(
        self, assembled: Assembled, residual: Array, tolerance: float, remember: bool
    ) -> Array:
        solver = self._solver
        solves, iterations = solver.solves, solver.iterations
        correction = solver.correct(assembled.matrix, residual, tolerance, remember)
        self.counts["field_solves"] += solver.solves - solves
        self.counts["solver_iterations"] += solver.iterations - iterations
        return correction

    def _typical_force(self) -> float:
        """The norm that the spontaneous fluxes would give the forces if nothing cancelled."""
        body, variants = self._body, self._system.enthalpy.variants
        flux = 1 + float(
            np.linalg.norm(variants.moduli @ variants.offset[..., None], axis=-2).max()
        )
        areas = body.sites.volumes ** (1 - 1 / body.dim)
        return flux * body.comm.allreduce(float(areas @ areas)) ** 0.5

    def _self_field(self, grains: Rows, pairs: Rows, normals: Array) -> Array:
        enthalpy = self._system.enthalpy
        return self_field(enthalpy.variants, enthalpy.components, grains, pairs, normals)

    def _greatest(self, variants: NDArray[np.bool_]) -> float:
        normals, greatest = spread_normals(self._body.dim), 0.0
        grains = np.arange(len(variants))
        if self._body.dim == 3:  # every normal can occur, so a grain's orientation does not matter
            grains = np.unique(variants, axis=0, return_index=True)[1]
        for grain, occurs in zip(grains, variants[grains], strict=True):
            pairs = np.array(list(itertools.combinations(np.flatnonzero(occurs), 2)), np.int32)
            if len(pairs):
                walls = np.repeat(pairs, len(normals), axis=0), np.tile(normals, (len(pairs), 1))
                own = np.full(len(walls[0]), grain, np.int32)
                greatest = max(greatest, float(self._self_field(own, *walls).max()))
        return greatest if greatest > 1e-12 else 0.0
