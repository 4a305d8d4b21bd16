"""What a diffuse wall's fields lack of a sharp wall's energy, and the traction that comes of it.

Spreading a wall's bound charge over its width saves the energy ½ κ φ_α φ_β, where κ depends on the
wall's normal. The averaged traction belongs to the enthalpy with that energy put back, and so it
includes that energy's derivatives: κ (φ - ½) by the fraction, and a torque by the normal.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem.stencil import Operators
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.models.general_kinetics.band.packing import Band, gradients_in
from fe_ferro.models.general_kinetics.constants import BEARABLE_STIFFNESS
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import SLOPE, Profile, fraction
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.physics.self_field import spread_normals
from fe_ferro.runtime.compilation import kernel

_TURN = 1e-3  # of a normal, for central differences
_NORMALS = 120  # about so many are searched for the stiffest


class Sharpening:
    """Every method is collective.

    Attributes:
        share: how much of that energy is put back. Where κ changes much faster with the normal than
            in an isotropic crystal, its torque would buckle flat walls, so the share fades to zero.
    """

    def __init__(
        self, problem: WallProblem, pattern: Pattern, fields: FractionFields, heights: Array
    ) -> None:
        self._body, self._pattern = problem.body, pattern
        self._fields, self._heights = fields, heights
        bearable = BEARABLE_STIFFNESS * fields.greatest_self_field
        excess = self._stiffness(problem) / bearable if bearable else 0.0
        self.share = min(max(2 - excess, 0.0), 1.0)

    def energy(self) -> float:
        """Return it over the volume, in C_s."""
        body, pattern, total = self._body, self._pattern, 0.0
        phi = pattern.fractions(pattern.sites)
        for a, b in combinations(np.flatnonzero(phi.any(axis=0)), 2):
            products = phi[:, a] * phi[:, b]
            if len(sites := pattern.sites[products > 0]):
                normals = pattern.values[sites, a, SLOPE:] - pattern.values[sites, b, SLOPE:]
                normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=0.05)
                pairs = np.full((len(sites), 2), (a, b), np.int32)
                kappa = self._fields.self_field(sites, normals, pairs)
                total += float(body.sites.volumes[sites] * kappa @ products[products > 0]) / 2
        return self.share * body.comm.allreduce(total) / body.volume

    def torque(self, band: Band) -> Array:
        """Return the traction ½ φ_α φ_β div(∂κ/∂∇θ)/φ' on each pair of the band.

        The divergence is the weak one. So it is zero in a flat wall on any mesh, and it has the
        force on a wall's end at a boundary.
        """
        pattern, sites, pairs = self._pattern, band.pair_sites, band.pairs
        if not self.share:
            return np.zeros(len(pairs))
        normals, inner, outer = _weights(band, gradients_in(band), self._heights, pattern.profile)
        volumes, torques = self._body.sites.volumes[sites], np.zeros_like(normals)
        for tangent, ahead, behind in self._turned(sites, normals, pairs):
            torques += (volumes * inner * (ahead - behind) / (2 * _TURN))[:, None] * tangent
        forces = np.zeros((len(band.angles), len(self._heights)))
        _add_divergence(pattern.stencil.operators, pattern.slots, sites, pairs, torques, forces)
        pattern.entry_halo.collect(forces)
        return self.share * outer * forces[pattern.slots[sites, pairs[:, 0]], pairs[:, 1]] / volumes

    def _turned(
        self, sites: Rows, normals: Array, pairs: Rows
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each tangent of the walls, and κ with the normals turned toward it and away."""
        kappa, kept = self._fields.self_field, math.cos(_TURN) * normals
        for tangent in _tangents(normals):
            turn = math.sin(_TURN) * tangent
            yield tangent, kappa(sites, kept + turn, pairs), kappa(sites, kept - turn, pairs)

    def _stiffness(self, problem: WallProblem) -> float:
        """Return the greatest |κ + κ''|/h, where a prime is the derivative by the wall's angle."""
        body, normals, greatest = self._body, spread_normals(self._body.dim), 0.0
        normals = normals[:: len(normals) // _NORMALS]
        grains, sites = np.unique(body.sites.grain[: body.sites.owned], return_index=True)
        for grain, site in zip(grains[grains >= 0], sites[grains >= 0], strict=True):
            if kinds := list(combinations(np.flatnonzero(problem.variants[grain]), 2)):
                pairs = np.repeat(np.array(kinds, np.int32), len(normals), axis=0)
                walls = (
                    np.full(len(pairs), site, np.int32),
                    np.tile(normals, (len(kinds), 1)),
                    pairs,
                )
                kappa, heights = self._fields.self_field(*walls), self._heights[*pairs.T]
                for _, ahead, behind in self._turned(*walls):
                    stiffness = (kappa + (ahead - 2 * kappa + behind) / _TURN**2) / heights
                    greatest = max(greatest, float(np.abs(stiffness).max()))
        return body.comm.allreduce(greatest, op=max)


@kernel(fastmath=True)
def _tangents(normals: Array) -> Array:
    """Return the other axes, under the reflection that takes the last one to each unit normal."""
    count, dim = normals.shape
    tangents = np.empty((dim - 1, count, dim))
    for wall in range(count):
        last = normals[wall, dim - 1]
        for k in range(dim - 1):
            share = normals[wall, k] / (1 + abs(last))
            for axis in range(dim):
                tangents[k, wall, axis] = (axis == k) - share * normals[wall, axis]
            tangents[k, wall, dim - 1] -= share * math.copysign(1.0, last)
    return tangents


@kernel(fastmath=True)
def _weights(
    band: Band, gradients: Array, heights: Array, profile: Profile
) -> tuple[Array, Array, Array]:
    """Return each pair's normal, and its factors inside the divergence and before it."""
    (count, dim), pair = band.normals.shape, 0
    normals, inner, outer = np.empty((count, dim)), np.empty(count), np.empty(count)
    for row in range(len(band.sites)):
        for a in range(band.first[row], band.first[row + 1]):
            for b in range(a + 1, band.first[row + 1]):
                squared = 1e-30
                for axis in range(dim):
                    normals[pair, axis] = (gradients[a, axis] - gradients[b, axis]) / 2
                    squared += normals[pair, axis] ** 2
                for axis in range(dim):
                    normals[pair, axis] /= math.sqrt(squared)
                first, second = fraction(band.angles[a], profile), fraction(band.angles[b], profile)
                both, height = first + second, heights[band.variants[a], band.variants[b]]
                # On a ridge the normal is noise, so the torque fades where θ is flat.
                inner[pair] = both * both * math.sqrt(squared) / max(squared, height)
                mixed = 4 * first * second / max(both * both, 1e-30)
                # A pair that is all but squeezed out by a third variant must not divide by nothing.
                outer[pair] = (
                    (1.0 if profile.double_well else math.sqrt(mixed)) / 8 / max(both, 0.3)
                )
                pair += 1
    return normals, inner, outer


@kernel(fastmath=True, allocates=False)
def _add_divergence(
    operators: Operators, slots: Rows, sites: Rows, pairs: Rows, vectors: Array, forces: Array
) -> None:
    """Add -∫ v·∇N, for each pair, to the entry of its first variant in the column of its second."""
    offsets, columns, gradient = operators.offsets, operators.columns, operators.gradient
    for pair, site in enumerate(sites):
        for k in range(offsets[site], offsets[site + 1]):
            entry = slots[columns[k], pairs[pair, 0]]
            if entry >= 0:
                for axis in range(vectors.shape[1]):
                    forces[entry, pairs[pair, 1]] -= gradient[k, axis] * vectors[pair, axis]
