"""The free energy of a pattern."""

import numpy as np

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
