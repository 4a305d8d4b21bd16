"""The part of a charged wall's own field that a linear potential cannot hold.

That potential goes as Φ(θ) = ∫ φ dθ. In each cell the gradient of its interpolant misses the mean
of φ ∇θ. The difference changes from cell to cell, and would pin a slow wall. So the field gains
(⟦p⟧·∇θ) (∇Φ − φ ∇θ)/(∇θ·ε ∇θ), and the flux ε times that. Gauss's law is then exact for any flat
wall in which ε does not change.
"""

import math

import numpy as np

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fem.stencil import Operators, Stencil
from fe_ferro.fem.vectors import ZERO, Vector, cross, dot, edge_between, plus, times
from fe_ferro.models.general_kinetics.profile import FAR, Profile, shape
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.runtime.compilation import kernel

_ANGLE, _FRACTION, _PRIMITIVE = range(3)


def can_enrich(problem: WallProblem) -> bool:
    """Say whether a wall's own field is set by the permittivity alone."""
    case = problem.case
    piezoelectric = case.mechanics is not None and any(case.material.constants.piezoelectric)
    return case.film is None and not piezoelectric


class Enrichment:
    def __init__(self, problem: WallProblem, stencil: Stencil, profile: Profile) -> None:
        body, self._stencil, self._profile = problem.body, stencil, profile
        across, along = problem.case.material.permittivity
        self._crystal = body.sites.cells, body.cell_grain, problem.axes, across / along
        self._ghosts = np.arange(stencil.owned, stencil.size, dtype=np.int32)
        self._rows = np.full(stencil.size, -1, np.int32)

    def added_to(self, correction: CellCorrection, sites: Rows, angles: Array) -> CellCorrection:
        """For the correction of these owned sites; `angles` include ghosts. Collective."""
        near, rows = np.concatenate((sites, self._ghosts)), self._rows
        rows[near] = np.arange(len(near), dtype=np.int32)
        table = _tabulate(angles, near, self._profile)
        sums, operators = np.zeros((len(table), 4)), self._stencil.operators
        _integrate(operators, self._crystal, correction, rows, table, self._profile, sums)
        # The last row takes what a neighbour sends for its sites beyond the band, which is zero.
        self._stencil.halo.narrowed(rows.take).collect(sums)
        rows[near] = -1
        return correction._replace(enrichment=sums[: len(sites)])


@kernel(fastmath=True)
def _tabulate(angles: Array, sites: Rows, profile: Profile) -> Array:
    """(sites + 1, variants, 3): θ, φ, and Φ but for a constant. The last row has no wall."""
    table = np.full((len(sites) + 1, angles.shape[1], 3), FAR)
    table[-1, :, _FRACTION] = 0
    for row, site in enumerate(sites):
        for variant in range(angles.shape[1]):
            angle = angles[site, variant]
            table[row, variant, _FRACTION] = angle > 0
            if abs(angle) < FAR / 2:
                inside = min(max(angle, -profile.edge), profile.edge)
                phi, dphi, _ = shape(inside, profile.double_well)
                even = -math.log(dphi) / 8 if profile.double_well else -dphi / 4
                table[row, variant, _ANGLE], table[row, variant, _FRACTION] = angle, phi
                table[row, variant, _PRIMITIVE] = even + inside / 2 + max(angle - inside, 0.0)
    return table


@kernel(fastmath=True, allocates=False)
def _integrate(
    operators: Operators,
    crystal: tuple[Rows, Rows, Array, float],
    correction: CellCorrection,
    rows: Rows,
    table: Array,
    profile: Profile,
    sums: Array,
) -> None:
    """For each row of the table, add up ∫ q N and then ∫ d·∇N.

    The field gains q over the permittivity along the polar axis, and the flux gains d. `crystal`
    ends with the permittivity across that axis, over the one along it.
    """
    corners, grains, axes, ratio = crystal
    points, periods, dim = operators.points, operators.periods, operators.points.shape[1]
    bulges, solid = correction.fractions, dim == 3
    for row in range(len(bulges)):
        cell = np.uint32(correction.cells[row])
        i, j = np.uint32(corners[cell, 0]), np.uint32(corners[cell, 1])
        k, m = np.uint32(corners[cell, 2]), np.uint32(corners[cell, dim])
        q, determinant, to_j, to_k, to_m = ZERO, 0.0, ZERO, ZERO, ZERO
        grain, x, y, z = grains[cell], (ratio, 0.0, 0.0), (0.0, ratio, 0.0), (0.0, 0.0, ratio)
        for variant in range(bulges.shape[1] if ratio != 1 else 0):
            share = table[rows[i], variant, _FRACTION] + table[rows[j], variant, _FRACTION]
            share += table[rows[k], variant, _FRACTION] + solid * table[rows[m], variant, _FRACTION]
            share = (1 - ratio) * (share / (dim + 1) + bulges[row, variant])
            axis = axes[grain, variant, 0], axes[grain, variant, 1], axes[grain, variant, 2]
            x, y = plus(x, share * axis[0], axis), plus(y, share * axis[1], axis)
            z = plus(z, share * axis[2], axis)
        for variant in range(bulges.shape[1]):
            if bulges[row, variant] == 0:
                continue
            first, second = table[rows[i], variant], table[rows[j], variant]
            third, fourth = table[rows[k], variant], table[rows[m], variant]
            if max(first[_ANGLE], second[_ANGLE], third[_ANGLE], fourth[_ANGLE]) == FAR:
                continue
            if not determinant:
                a, b = edge_between(points, periods, i, j), edge_between(points, periods, i, k)
                c = edge_between(points, periods, i, m) if solid else (0.0, 0.0, 1.0)
                determinant = dot(a, cross(b, c))
                to_j, to_k = (
                    times(1 / determinant, cross(b, c)),
                    times(1 / determinant, cross(c, a)),
                )
                to_m = times(solid / determinant, cross(a, b))
            mean = first[_FRACTION] + second[_FRACTION] + third[_FRACTION]
            mean = (mean + solid * fourth[_FRACTION]) / (dim + 1) + bulges[row, variant]
            slope = missed = ZERO
            for corner, toward in ((second, to_j), (third, to_k), (fourth, to_m)):
                rise = corner[_ANGLE] - first[_ANGLE]
                slope = plus(slope, rise, toward)
                missed = plus(missed, corner[_PRIMITIVE] - first[_PRIMITIVE] - mean * rise, toward)
            axis = axes[grain, variant, 0], axes[grain, variant, 1], axes[grain, variant, 2]
            stiffness = dot(slope, (dot(x, slope), dot(y, slope), dot(z, slope)))
            least = min(ratio, 1.0) * profile.least_slope**2
            q = plus(q, dot(axis, slope) / max(stiffness, least), missed)
        if determinant:
            q = times(abs(determinant) / (6 if solid else 2), q)
            flux = dot(x, q), dot(y, q), dot(z, q)
            out = dot(flux, to_j), dot(flux, to_k), dot(flux, to_m)
            q = times(1 / (dim + 1), q)
            _add(sums, rows[i], q, -out[0] - out[1] - out[2])
            _add(sums, rows[j], q, out[0])
            _add(sums, rows[k], q, out[1])
            if solid:
                _add(sums, rows[m], q, out[2])


@kernel(fastmath=True, forceinline=True, allocates=False)
def _add(sums: Array, row: int, dipole: Vector, charge: float) -> None:
    sums[row, 0] += dipole[0]
    sums[row, 1] += dipole[1]
    sums[row, 2] += dipole[2]
    sums[row, 3] += charge
