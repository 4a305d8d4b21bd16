"""The mechanical boundary conditions: tractions, clamps, a substrate and rigid-body motion."""

import itertools
import math
from typing import Any, NamedTuple

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem
from scipy.linalg import qr
from scipy.spatial import ConvexHull

from fe_ferro.arrays import Array
from fe_ferro.errors import InputError
from fe_ferro.fem.problem import Problem
from fe_ferro.fields.enthalpy import Enthalpy
from fe_ferro.fields.mean_strain import MeanStrain
from fe_ferro.mesh.sample_mesh import OUTER, STRESS
from fe_ferro.physics.enthalpy import VOIGT, periodic_strains


class UniformPart(NamedTuple):
    """The displacement that the unknowns leave out, and its potential in the applied stress.

    Attributes:
        slope, gradient: (3, dim) its gradient along the periodic axes, and along the others.
    """

    slope: Array
    gradient: Array
    potential: float


class Supports:
    """For a problem with mechanics. Nodes are the dofs of `body.nodes`, ghosts included.

    The checks refuse tractions that are not in balance, so a body with no clamp is held at as few
    dofs as stop its rigid motion, and these carry no force. A substrate's strain is part of
    `Enthalpy.uniform`, so that to the rest of the displacement the substrate is a clamp.

    Attributes:
        fixed: (nodes, components) where the displacement is zero.
        rigid_modes: (modes, nodes, components), the near-null space for multigrid.
        mean_strain: of a periodic cell that nothing holds; else None.
    """

    def __init__(self, problem: Problem, enthalpy: Enthalpy) -> None:
        body, mechanics = problem.body, problem.case.mechanics
        assert mechanics is not None
        if body.dim == 2 and mechanics.plane == "strain" and mechanics.stress.zz:
            cure = "remove it" if mechanics.substrate else 'set mechanics.plane = "stress"'
            raise InputError(f"mechanics.stress.zz does nothing in plane strain; {cure}")
        self._body, self._enthalpy, self._free = body, enthalpy, not mechanics.held
        self._owned = body.nodes.dofmap.index_map.size_local
        sites = body.sites
        self._volumes = np.bincount(sites.node[: sites.owned], sites.volumes, self._owned)
        points = np.pad(body.points, ((0, 0), (0, 3 - body.dim)))
        total = body.comm.allreduce
        points -= total(self._volumes @ points[: self._owned]) / total(self._volumes.sum())
        self.rigid_modes = _rigid_modes(points, body.dim, enthalpy.components)
        # A periodic body can turn only about the one axis along which it repeats.
        turns = [not np.delete(body.periods, axis).any() for axis in _turning_axes(body.dim)]
        self._motions = self.rigid_modes[[True] * enthalpy.components + turns]
        self.fixed = np.zeros((len(points), enthalpy.components), dtype=bool)
        for name in mechanics.held:
            self.fixed[body.boundaries[name].nodes] = True
        if self._free:
            self._pin(points)
        self._loaded, self._follows_notches = (
            body.surface_measure(STRESS),
            OUTER in mechanics.boundaries,
        )
        entries = periodic_strains(body.periods, body.dim, enthalpy.components)
        self.mean_strain = None
        if entries and self._free:
            self.mean_strain = MeanStrain(body, enthalpy, entries, self._cell_volume())

    def potential(self, displacement: Any) -> Any:
        """The form -∮ u·σn over the loaded boundaries, for the stress that `Enthalpy.load` set."""
        stress, normal = self._enthalpy.applied_stress, ufl.FacetNormal(self._body.mesh)
        pairs = itertools.product(range(self._enthalpy.components), range(self._body.dim))
        work = sum(displacement[i] * stress[i, j] * normal[j] for i, j in pairs)
        return -work * self._loaded

    def uniform_part(self) -> UniformPart:
        """Of the state that the `Enthalpy` is set to."""
        body, enthalpy = self._body, self._enthalpy
        gradient = np.zeros((3, 3))
        for entry in enthalpy.strains:
            (i, j), strain = VOIGT[entry], enthalpy.uniform.value[entry] * enthalpy.strain_unit
            gradient[i, j] = gradient[j, i] = strain / 2 if i != j < body.dim else strain
        gradient, repeats = gradient[:, : body.dim], np.array(body.periods[: body.dim]) > 0
        potential = self.mean_strain.potential if self.mean_strain else 0.0
        return UniformPart(gradient * repeats, gradient * ~repeats, potential)

    def displacement(self, values: Array, uniform: UniformPart) -> Array:
        """(owned nodes, 3) in metres, from the unknowns; a free body's has no rigid motion."""
        body = self._body
        if self._free:
            modes, total = self._motions[:, : self._owned], body.comm.allreduce
            weighted = modes * self._volumes[:, None]
            overlaps = total(np.tensordot(weighted, modes, axes=([1, 2], [1, 2])))
            amounts = np.linalg.solve(overlaps, total(np.tensordot(weighted, values)))
            values = values - np.tensordot(amounts, modes, axes=1)
        values = np.pad(values * self._enthalpy.strain_unit, ((0, 0), (0, 3 - values.shape[1])))
        return (values + body.points[: self._owned] @ uniform.gradient.T) * body.length

    def _cell_volume(self) -> float:
        """Return the volume over which the stress is a mean, with holes and notches. Collective."""
        body = self._body
        if all(periods := body.periods[: body.dim]):
            return math.prod(periods)
        if not self._follows_notches:
            own = body.points[body.boundaries[OUTER].nodes][:, np.array(periods) == 0]
            section = np.concatenate(body.comm.allgather(own))
            size = np.ptp(section) if section.shape[1] == 1 else ConvexHull(section).volume
            return float(size * math.prod(filter(None, periods)))
        axis = fem.Constant(body.mesh, np.eye(body.dim)[periods.index(0.0)])
        place, normal = ufl.SpatialCoordinate(body.mesh), ufl.FacetNormal(body.mesh)
        flux = ufl.dot(place, axis) * ufl.dot(normal, axis) * body.surface_measure(OUTER)
        return body.comm.allreduce(fem.assemble_scalar(fem.form(flux)))

    def _pin(self, points: Array) -> None:
        """Among the dofs of the outermost nodes, fix those that hold the body most firmly."""
        body = self._body
        diagonals = np.array(list(itertools.product((-1.0, 1.0), repeat=body.dim)))
        reach = (
            points[:, : body.dim] @ np.vstack([diagonals, np.eye(body.dim), -np.eye(body.dim)]).T
        )
        own = [
            (int(body.node_ids[node]), self._motions[:, node])
            for node in (reach.argmax(axis=0) if len(points) else ())
        ]
        ids, modes = zip(*itertools.chain(*body.comm.allgather(own)), strict=True)
        order = qr(np.hstack(modes), mode="r", pivoting=True)[1]
        for dof in order[: len(self._motions)]:
            candidate, component = divmod(dof, self.fixed.shape[1])
            self.fixed[body.node_ids == ids[candidate], component] = True


def _turning_axes(dim: int) -> list[int]:
    return [0, 1, 2] if dim == 3 else [2]


def _rigid_modes(points: Array, dim: int, components: int) -> Array:
    shifts = [np.broadcast_to(axis, points.shape) for axis in np.eye(3)[:components]]
    turns = [np.cross(axis, points) for axis in np.eye(3)[_turning_axes(dim)]]
    return np.array(shifts + turns)[:, :, :components]
