"""The motion of sharp nuclei that keep their shape, by the law of their walls. All is in SI.

A nucleus of half-width R has the size x = R / (the half-width at which the mesh takes it over).
Its wall moves on average at G((f - tension - own field) / s), where f is the traction that its
place would have without it. The tension is Γ times the curvature, but the defect at its site keeps
that from passing its value at the defect's radius. So a nucleus can start from nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.sections.kinetic_laws import Law

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# Gauss's rule on the interval from 0 to 1, whose nodes are a column.
NODES, WEIGHTS = (_NODES[:, None] + 1) / 2, _WEIGHTS / 2
_LARGEST = 1.5  # A trial step may pass the last size, 1, by enough to show that it is too long.
_STIFF = 0.5  # A step is stiff if its own move leaves a nucleus less than this share of its speed.
_BISECTIONS = 18


@dataclass(frozen=True)
class Growth:
    """The equation of each nucleus. The last axis of every array runs over the nuclei.

    Attributes:
        defect: the radius of the defects.
        last_radius: the half-width at size 1.
        dimensions: the number of directions in which it grows; its volume goes as x to this power.
        roundness: its wall's area over that of a round nucleus, for each volume.
        wall_energy: Γ.
        ease: 1/s.
        laws: each law, with the nuclei that follow it.
        own_field: the traction with which their own fields resist, at these sizes.
    """

    defect: float
    last_radius: Array
    dimensions: Array
    roundness: Array
    wall_energy: Array
    ease: Array
    laws: Sequence[tuple[Law, NDArray[np.bool_]]]
    own_field: Callable[[Array], Array]

    def drive(self, sizes: Array, tractions: Array) -> Array:
        """Return the net traction on the walls.

        A needle in a plane has flat walls, which it pays for until it has outgrown its defect.
        """
        radii, curvatures = sizes * self.last_radius, self.dimensions - 1
        curvatures = np.where(radii < self.defect, np.maximum(curvatures, 1), curvatures)
        tension = self.wall_energy * self.roundness * curvatures / np.maximum(radii, self.defect)
        return tractions - tension - self.own_field(sizes)

    def rates(self, sizes: Array, tractions: Array) -> Array:
        """Return dx/dt. A nucleus of no size does not shrink."""
        speeds = self.ease * self.drive(sizes, tractions)
        for law, followers in self.laws:
            speeds[..., followers] = law.velocity(speeds[..., followers])
        return np.where((sizes > 0) | (speeds > 0), speeds, 0.0) * self.roundness / self.last_radius

    def advanced(self, sizes: Array, first: Array, last: Array, dt: float) -> tuple[Array, Array]:
        """Return the sizes after a step in which the tractions go straight from `first` to `last`.

        This is a predictor and a corrector, whose difference is returned too. A nucleus that the
        step brings near its size of balance takes a backward Euler step, which is always stable.
        """
        tractions = first + NODES * (last - first)

        def bounded(moves: Array) -> Array:
            return np.clip(moves, -sizes, _LARGEST - sizes)

        guess = bounded(dt * (WEIGHTS @ self.rates(sizes, tractions)))
        better = bounded(dt * (WEIGHTS @ self.rates(sizes + NODES * guess, tractions)))
        start = self.rates(sizes, last)
        stiff = np.sign(start) * self.rates(sizes + guess, last) < _STIFF * np.abs(start)
        if stiff.any():
            low, high = np.zeros_like(sizes), bounded(dt * start)
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                short = (dt * self.rates(sizes + middle, last) - middle) * np.sign(start) > 0
                low, high = np.where(short, middle, low), np.where(short, high, middle)
            guess[stiff] = better[stiff] = high[stiff]
        return sizes + better, np.abs(better - guess)

    def energies(self, sizes: Array) -> tuple[Array, Array]:
        """Return the energy of the walls, and the part of their barrier that is still to climb.

        Both are for each volume at size 1. A firing supplies the barrier, so the sum of the two
        rises only by the work of the tension, and a nucleus never raises the free energy later.
        """
        count, last = self.dimensions, self.last_radius
        powers, radii = np.maximum(count - 1, 1), sizes * last
        outer = np.maximum(radii, self.defect)
        whole = self.wall_energy * self.roundness * count / last * (outer / last) ** (count - 1)
        inner = radii / outer
        walls = whole * inner**powers
        return walls, whole * (1 - powers / count * (1 - inner**count)) - walls

    def field_energies(self, sizes: Array) -> Array:
        """Return the work done against their own fields, for each volume at size 1."""
        path, count = NODES * sizes, self.dimensions
        return sizes * (WEIGHTS @ (self.own_field(path) * count * path ** (count - 1)))
