"""The traction with which a sharp nucleus's own electric field and stress resist its growth."""

import math

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.footprints import Footprints
from fe_ferro.models.resolved_walls.problem import Walls
from fe_ferro.physics.film_modes import Slab, film_modes

_SHORTEST_WAVE = 30.0  # over the film's thickness: the thinnest nucleus whose field is accurate
_RADII = np.append(0, np.geomspace(1e-3, 1e4, 700))  # in thicknesses


class FilmDiscs:
    """The own field of a disc through a film, as a mean over its wall.

    Each shape of the potential through the thickness obeys (-∇² + λ) a = source. On the edge of a
    disc of unit source and radius R, λ a is x I₁(x) K₀(x) with x = R √λ.

    The charge on a tilted disc's side resists most when the disc is thin, and like the tension it
    is taken no greater than at the defect's radius. A thinner nucleus would lean along its p.

    Attributes:
        depolarization: the traction on a unit jump along z once the whole film has made it too.
    """

    def __init__(self, case: ResolvedCase) -> None:
        from scipy.special import i1e, k0e

        assert case.film is not None and case.nucleation is not None
        self._defect = case.nucleation.semi_axes(case.phase_field.wall_width)[0]
        thickness, dead = case.film.thickness, case.film.dead_layer
        layer = Slab(dead.thickness, dead.permittivity, dead.permittivity) if dead else None
        film = Slab(thickness, *case.material.permittivity)
        modes = film_modes(film, layer, _SHORTEST_WAVE / thickness, sheared=False)
        self._radii = thickness * _RADII
        x = np.outer(self._radii, np.sqrt(modes.eigenvalues)).clip(min=1e-30)
        edge, unit = x * i1e(x) * k0e(x), case.material.spontaneous_polarization**2
        along_z = unit * thickness * modes.slopes[:-1] ** 2 / modes.eigenvalues
        if layer is None:
            along_z[:] = 0  # The electrodes screen the faces, but for round-off.
        self._along_z, self.depolarization = edge @ along_z, float(along_z.sum())
        factor = 1 / (1 + case.nucleation.aspect_ratio)  # an ellipse's, of depolarization
        self._in_plane = factor * (0.5 - edge) @ (unit * thickness * modes.means[:-1] ** 2)

    def tractions(self, jumps: Array, radii: Array) -> Array:
        """Return them in J/m³, for (discs, 3) jumps of p/p0 and radii in metres."""
        in_plane, along_z = (jumps[:, :2] ** 2).sum(axis=1), jumps[:, 2] ** 2
        on_wall = in_plane * np.interp(radii.clip(min=self._defect), self._radii, self._in_plane)
        return on_wall + along_z * np.interp(radii, self._radii, self._along_z)


def field_energies(
    walls: Walls, footprints: Footprints, nuclei: NDArray[np.intp], count: int
) -> Array:
    """Return the energy of the own field of each of these nuclei, in J/m³ of the sample.

    The enthalpy is quadratic in a footprint's height, and its second difference leaves that energy
    alone. It has the true shape, boundaries and moduli, for two solves. Collective.
    """

    def enthalpy(nucleus: int, share: float) -> float:
        presence = np.zeros(count)
        presence[nucleus] = 1
        walls.show_sharp_domains(footprints.sites, share * footprints.change(presence))
        return walls.means().fields.enthalpy

    bare = enthalpy(0, 0.0)
    sums = [math.fsum([enthalpy(k, 1.0), -2 * enthalpy(k, 0.5), bare]) for k in nuclei]
    return 2 * np.maximum(sums, 0)
