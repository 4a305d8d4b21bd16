"""The fields of a film in plan view, as means through its thickness."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.drive.waveforms import Signal
from fe_ferro.fem import nodal_operators
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fem.problem import Problem
from fe_ferro.fem.stencil import Stencil
from fe_ferro.fields.film_system import TIGHT, FilmSystem
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.fields.means import Capacitor, FieldMeans
from fe_ferro.physics.film_modes import SHORTEST_WAVE, WALL_WAVE, Slab, film_modes

_WARM_STARTED = 3e-3  # of the change since the last solve, so errors do not add up
_CLOSELY = 1e-6  # likewise, for output and after a leap
_LEAP = 0.5  # a change of a fraction that no step makes: a restart, or a nucleus's hand-over


@dataclass
class _Pattern:
    """Fractions on the columns and their correction in the cells.

    Attributes:
        sums: ∫ φ v of the correction, for each site's shape function v.
        charge: ∫ p·∇v of both.
    """

    fractions: Array
    correction: Array
    sums: Array
    charge: Array

    def copy(self) -> "_Pattern":
        return _Pattern(*(array.copy() for array in vars(self).values()))


class FilmFields(FractionFields):
    """The fields of a film, whose one strength is the voltage between the electrodes.

    With p along z and no dead layer the field is uniform, and no matrix is ever built.
    """

    def __init__(self, problem: Problem, stencil: Stencil, voltage: Signal | None = None) -> None:
        film, body, scales = problem.case.film, problem.body, problem.scales
        assert film is not None
        self.problem, self._stencil, self._signal = problem, stencil, voltage or film.signal
        self.thickness = film.thickness / scales.length
        self.built_in = film.built_in_voltage / scales.voltage
        self._axes, sites = problem.axes, body.sites
        self._grains = sites.grain[: sites.owned]
        self._all = np.arange(sites.owned, dtype=np.int32)
        count = self._axes.shape[1]
        self._held = _Pattern(
            np.zeros((stencil.size, count)),
            np.zeros((len(body.cell_grain), count)),
            np.zeros((stencil.size, count)),
            np.zeros(stencil.size),
        )
        across, along = (
            value / scales.permittivity for value in problem.case.material.permittivity
        )
        self._anisotropy = along - across
        polar = self._axes[..., :, None] * self._axes[..., None, :]
        self._tensors = across * np.eye(3) + self._anisotropy * polar
        shares = problem.variants / problem.variants.sum(axis=1, keepdims=True).clip(min=1)
        others = [part.permittivity / scales.permittivity for part in problem.case.dielectrics]
        # By grain, and then so that dielectric k is row -1 - k.
        self._usual = np.concatenate(
            [
                np.einsum("gv,gvij->gij", shares, self._tensors),
                np.multiply.outer(others[::-1], np.eye(3)),
            ]
        )
        departures = (self._tensors - self._usual[: len(shares), None])[problem.variants]
        self._varies = bool(np.abs(departures).max(initial=0) > 1e-12 * along)
        self.counts = {"field_solves": 0, "solver_iterations": 0}
        self.greatest_self_field = 0.0
        self._system: FilmSystem | None = None
        self._free_charge = np.zeros((0, 0))
        self._unit_means: Array | None = None
        tilt = float((self._axes[problem.variants][:, :2] ** 2).sum(axis=1).max(initial=0))
        self.follows_pattern = bool(tilt or film.dead_layer)
        if self.follows_pattern:
            self._set_up(tilt, min(across, along))

    def strengths(self, time: float, before: bool = False) -> Array:
        voltage = (self._signal.value_before if before else self._signal.value)(time)
        return np.array([voltage / self.problem.scales.voltage])

    def hold(
        self, sites: Rows, fractions: Array, strengths: Array, correction: CellCorrection
    ) -> None:
        change = self._change(self._held, sites, fractions, correction)
        if self._system is None:
            return
        reduction = _CLOSELY if change > _LEAP else _WARM_STARTED
        self._bound, self._unit = self._solved(self._held, reduction, True)
        self._bound_means = self._through(self._bound, 0.0)
        if self._varies or self._unit_means is None:
            self._unit_means = self._through(self._unit, 1.0)

    def tractions(self, sites: Rows, strengths: Array) -> Array:
        voltage, grains = strengths[0] + self.built_in, self._grains[sites]
        if self._system is None:
            return voltage / self.thickness * self._axes[grains.clip(min=0), :, 2]
        assert self._unit_means is not None
        field = self._field(sites, self._bound_means + voltage * self._unit_means)
        tractions = nodal_operators.along_variants(self._axes, grains, field)
        if self._varies:
            tractions += self._anisotropy / 2 * self._polar_squares(sites, voltage)
        return tractions

    def averaged_fractions(self, sites: Rows) -> Array:
        return self._averaged(self._held, sites)

    def self_field(self, sites: Rows, normals: Array, pairs: Rows) -> Array:
        """The electrodes screen a wall's charge, and a dead layer lays bare the film's top."""
        grains = self._grains[sites]
        jumps = self._axes[grains, pairs[:, 0]] - self._axes[grains, pairs[:, 1]]
        in_plane, along_z = self._modes.self_fields(WALL_WAVE)
        across = np.einsum("ij,ij->i", jumps[:, :2], normals)
        return in_plane * across**2 + along_z * jumps[:, 2] ** 2

    def look(
        self, sites: Rows, fractions: Array, strengths: Array, correction: CellCorrection
    ) -> "FilmView":
        seen, voltage = self._held.copy(), strengths[0] + self.built_in
        changed = self._change(seen, sites, fractions, correction)
        averaged = self._averaged(seen, self._all)
        if self._system is None:
            field = np.tile([0, 0, voltage / self.thickness], (len(self._all), 1))
            potential = np.full(len(self._all), voltage / 2)
        else:
            bound, unit = self._bound, self._unit
            if changed or self._varies:
                bound, unit = self._solved(seen, _CLOSELY, False)
            means = self._through(bound + voltage * unit, voltage)
            field, potential = self._field(self._all, means), means[: len(self._all), 0]
        permittivity = self._permittivity(self._grains, averaged)
        polarization = nodal_operators.polarization_of(self._axes, self._grains, averaged)
        flux = np.einsum("sij,sj->si", permittivity, field) + polarization
        work = self.problem.body.sites.volumes @ (polarization[:, 2] * voltage / self.thickness)
        if self._system is not None:
            work -= np.vdot(self._sources(seen), bound + voltage * unit) / self.thickness
        return FilmView(self, float(strengths[0]), potential, field, flux, float(work))

    def shape_integrals(self) -> tuple[Array, Array]:
        if self._system is None:
            return np.zeros((1, 1)), np.array([[self.thickness**-2]])
        mass, _, stiffness = self._modes.integrals[0] / self.thickness
        return mass, stiffness

    def held_potential(self, strengths: Array) -> Array:
        voltage, nodes = strengths[0] + self.built_in, self.problem.body.nodes.dofmap.index_map
        if self._system is None:
            return np.full(nodes.size_local, voltage)
        return _with_voltage(self._bound + voltage * self._unit, voltage)

    def answer_to(self, charge: Array, reduction: float) -> Array:
        assert self._system is not None  # a uniform film has no room for charge
        sources = self.thickness * self._by_mode(charge)
        return _with_voltage(self._system.solve(sources, 0 * sources, reduction, False))[:, None]

    def add_free_charge(self, charge: Array, answer: Array) -> None:
        self._free_charge += self._by_mode(charge)
        self._bound = self._bound + self._by_mode(answer)
        self._bound_means = self._through(self._bound, 0.0)

    def screening_charge(self) -> Array:
        if self._system is None:
            return 0 * self.held_potential(np.zeros(1))
        return _with_voltage(-self._sources(self._held) / self.thickness)

    def _by_mode(self, rows: Array) -> Array:
        return rows.reshape(-1, len(self._modes) + 1)[:, :-1]

    def _set_up(self, tilt: float, least_permittivity: float) -> None:
        problem, body, scales = self.problem, self.problem.body, self.problem.scales
        assert problem.case.film is not None
        mean = self._usual[: len(self._axes)].mean(axis=0)
        film = Slab(self.thickness, (mean[0, 0] + mean[1, 1]) / 2, mean[2, 2])
        layer, permittivity = None, 0.0
        if (dead := problem.case.film.dead_layer) is not None:
            permittivity = dead.permittivity / scales.permittivity
            layer = Slab(dead.thickness / scales.length, permittivity, permittivity)
        small = 1e-12 * film.along_z
        sheared = np.abs(self._tensors[problem.variants][:, 2, :2]).max(initial=0) > small
        misfit = self._usual - np.diag([film.in_plane, film.in_plane, film.along_z])
        uniform = not self._varies and np.abs(misfit).max() <= small
        shortest = min(2 * math.pi / self.thickness, SHORTEST_WAVE)
        self._modes = modes = film_modes(film, layer, shortest, bool(sheared))
        by_cell = None if uniform else self._usual[body.cell_grain]
        options = problem.case.solver.petsc_options
        self._system = FilmSystem(body, modes, by_cell, permittivity, options)
        self.counts = self._system.counts
        self._bound = np.zeros((body.nodes.dofmap.index_map.size_local, len(modes)))
        self._free_charge = np.zeros_like(self._bound)
        self._unit = self._system.for_unit_voltage(self._bound, TIGHT)
        # One wall meets short waves; walls half a thickness apart together meet the longest.
        along_z = max(
            modes.self_fields(0.5)[1], modes.self_fields(0.0)[1] * min(1, 6 / self.thickness)
        )
        softer = max(film.in_plane, film.along_z) / least_permittivity if tilt else 1.0
        in_plane = tilt * modes.self_fields(SHORTEST_WAVE)[0]
        self.greatest_self_field = 4 * softer * (in_plane + along_z)

    def _change(
        self, pattern: _Pattern, sites: Rows, fractions: Array, correction: CellCorrection
    ) -> float:
        """Return the greatest change of a fraction on any rank, if there is anything to solve."""
        body, operators, halo = self.problem.body, self._stencil.operators, self._stencil.halo
        change = fractions - pattern.fractions[sites]
        pattern.fractions[sites] = fractions
        halo.update(pattern.fractions)
        if self._system is None:
            return 0.0
        nodal_operators.add_cell_charge(
            operators, body.sites.cells, self._axes, body.cell_grain,
            correction, pattern.correction, (pattern.charge, pattern.sums),
        )  # fmt: skip
        dipoles = nodal_operators.polarization_of(self._axes, self._grains[sites], change)
        dipoles *= body.sites.volumes[sites, None]
        nodal_operators.add_bound_charge(operators, sites, dipoles, pattern.charge)
        halo.collect(pattern.sums)
        halo.collect(pattern.charge)
        return body.comm.allreduce(float(np.abs(change).max(initial=0)), op=max)

    def _averaged(self, pattern: _Pattern, sites: Rows) -> Array:
        linear = nodal_operators.average_at(self._stencil.operators, sites, pattern.fractions)
        return linear + pattern.sums[sites] / self.problem.body.sites.volumes[sites, None]

    def _permittivity(self, grains: Rows, fractions: Array) -> Array:
        if not self._varies:
            return self._usual[grains]
        mixed = np.einsum("sv,svij->sij", fractions, self._tensors[grains.clip(min=0)])
        return np.where(grains[:, None, None] >= 0, mixed, self._usual[grains])

    def _sources(self, pattern: _Pattern) -> Array:
        """∫ p·∇(N_i v) over the film: the charge of walls, and that of the film's top."""
        sites, modes = self.problem.body.sites, self._modes
        averaged = self._averaged(pattern, self._all)
        moments = nodal_operators.polarization_of(self._axes, self._grains, averaged)[:, 2]
        nodes = sites.node[: sites.owned]
        charge = np.bincount(nodes, pattern.charge[: sites.owned])
        top = np.bincount(nodes, moments * sites.volumes)
        sources = np.outer(charge, modes.means[:-1]) + np.outer(top, modes.slopes[:-1])
        return self.thickness * (sources + self._free_charge)

    def _solved(self, pattern: _Pattern, reduction: float, remember: bool) -> tuple[Array, Array]:
        """The amplitudes of the bound charge, and of unit voltage."""
        system, unit, body = self._system, self._unit, self.problem.body
        assert system is not None
        if self._varies:
            in_cells = pattern.fractions[body.sites.cells].mean(axis=1) + pattern.correction
            system.set_permittivity(self._permittivity(body.cell_grain, in_cells))
            unit = system.for_unit_voltage(unit, reduction)
        return system.solve(self._sources(pattern), self._bound, reduction, remember), unit

    def _through(self, amplitudes: Array, voltage: float) -> Array:
        """(columns, 2): the means of the potential and of e_z through the film."""
        sites, modes = self.problem.body.sites, self._modes
        weights = np.column_stack([modes.means, -modes.slopes])
        on_nodes = amplitudes @ weights[:-1] + voltage * weights[-1]
        return self._stencil.extended(on_nodes[sites.node[: sites.owned]])

    def _polar_squares(self, sites: Rows, voltage: float) -> Array:
        """(sites, variants): the mean through the film of the squared field along each variant."""
        every, operators = self.problem.body.sites, self._stencil.operators
        free = (self._bound + voltage * self._unit)[every.node[: every.owned]]
        amplitudes = self._stencil.extended(np.column_stack([free, np.full(len(free), voltage)]))
        slopes = [nodal_operators.gradient_at(operators, sites, a) for a in amplitudes.T.copy()]
        axes = self._axes[self._grains[sites].clip(min=0)]
        in_plane = axes @ np.stack(slopes, axis=2)
        across = axes[:, :, 2:] * amplitudes[sites, None]
        mass, mixed, stiffness = self._modes.integrals[0] / self.thickness
        squares = in_plane @ mass * in_plane + (2 * in_plane @ mixed + across @ stiffness) * across
        return squares.sum(axis=2)

    def _field(self, sites: Rows, means: Array) -> Array:
        operators = self._stencil.operators
        field = -nodal_operators.gradient_at(operators, sites, np.ascontiguousarray(means[:, 0]))
        field[:, 2] = nodal_operators.average_at(operators, sites, means)[:, 1]
        return field


def _with_voltage(amplitudes: Array, voltage: float = 0.0) -> Array:
    """Return the rows of `FreeCharge`: each node's amplitudes, and then the voltage."""
    return np.pad(amplitudes, ((0, 0), (0, 1)), constant_values=voltage).ravel()


@dataclass(frozen=True)
class FilmView:
    """Means through the film at the owned sites, and this rank's share of ∫ p·e over the plane."""

    fields: FilmFields
    voltage: float
    potential: Array
    field: Array
    flux: Array
    work: float

    def means(self) -> FieldMeans:
        body, scales = self.fields.problem.body, self.fields.problem.scales
        total, volumes = body.comm.allreduce, body.sites.volumes
        inside = volumes * (body.sites.grain[: len(volumes)] >= 0) / body.volume
        charge = total(float(volumes @ self.flux[:, 2]))
        # Gauss's law turns -∫ e·εe/2 - ∫ p·e into this.
        drop = (self.voltage + self.fields.built_in) / self.fields.thickness
        enthalpy = -(drop * charge + total(self.work)) / 2 / body.volume
        return FieldMeans(
            total(inside @ self.field) * scales.field,
            total(inside @ self.flux) * scales.polarization,
            enthalpy * scales.traction,
            capacitor=Capacitor(
                self.voltage * scales.voltage, charge / total(volumes.sum()) * scales.polarization
            ),
        )

    def on_sites(self) -> dict[str, NDArray[Any]]:
        scales = self.fields.problem.scales
        return {
            "potential": self.potential * scales.voltage,
            "electric_field": self.field * scales.field,
        }
