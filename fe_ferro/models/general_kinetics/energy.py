"""The free energy of a pattern."""

from itertools import combinations

import numpy as np

from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.models.general_kinetics.equation import wall_energies
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import SLOPE
from fe_ferro.models.general_kinetics.rates import Terms
from fe_ferro.models.general_kinetics.stabilisation import guard_energies
from fe_ferro.models.resolved_walls.problem import WallProblem


def wall_energy(problem: WallProblem, pattern: Pattern, terms: Terms) -> float:
    """Return the walls' energy over the volume, in C_s. Collective."""
    body, values, phi = (
        problem.body,
        pattern.values[pattern.sites],
        pattern.fractions(pattern.sites),
    )
    energies = wall_energies(values, phi, terms.walls, terms.profile.double_well)
    energies += guard_energies(phi, terms.guards)
    if terms.restoring:
        # The terms that hold the profile store A φ'² (|∇θ| - √h)², which is zero in a whole wall.
        rivals, mixed = 1 - np.eye(phi.shape[1]), 4 * phi * (1 - phi)
        heights = (phi + 1e-9) @ (rivals * terms.walls.heights) / ((phi + 1e-9) @ rivals)
        misfits = np.linalg.norm(values[:, :, SLOPE:], axis=2) - np.sqrt(heights)
        weights = mixed**2 if terms.profile.double_well else mixed
        energies += terms.restoring / 2 * (weights * misfits**2).sum(axis=1)
    return body.comm.allreduce(float(body.sites.volumes[pattern.sites] @ energies)) / body.volume


def sharpening_energy(problem: WallProblem, pattern: Pattern, fields: FractionFields) -> float:
    """Return by how much the enthalpy would rise if the walls were sharp, in C_s. Collective.

    It is ½ κ φ_α φ_β, the energy of the own field that the averaged traction leaves out.
    """
    body, phi, total = problem.body, pattern.fractions(pattern.sites), 0.0
    for a, b in combinations(np.flatnonzero(phi.any(axis=0)), 2):
        products = phi[:, a] * phi[:, b]
        if len(sites := pattern.sites[products > 0]):
            normals = pattern.values[sites, a, SLOPE:] - pattern.values[sites, b, SLOPE:]
            normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=0.05)
            kappa = fields.self_field(sites, normals, np.full((len(sites), 2), (a, b), np.int32))
            total += float(body.sites.volumes[sites] * kappa @ products[products > 0]) / 2
    return body.comm.allreduce(total) / body.volume
