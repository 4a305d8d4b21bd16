"""What a model of resolved walls is given, and what nucleation asks of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.drive.circuit import SeriesResistor
from fe_ferro.fem.problem import Problem
from fe_ferro.fields.means import Means
from fe_ferro.mesh.domain_distance import domain_distance
from fe_ferro.mesh.periods import scaled_periods, shifts
from fe_ferro.mesh.random_domains import layers, random_seeds
from fe_ferro.mesh.surfaces import GrainBoundaries
from fe_ferro.models.protocol import State
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.scales import WALL_REACH, WallScales


class Walls(Protocol):
    """The part of a `Model` that moves resolved walls.

    Attributes:
        wall_speed: the speed of the fastest wall in the last step, in wall widths a second.
        resistor: the case's circuit, if it has one.
    """

    time: float
    resistor: SeriesResistor | None

    @property
    def wall_speed(self) -> float: ...

    def step(self, until: float) -> None: ...

    def means(self) -> Means: ...

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...

    def phase_fractions(self) -> Array:
        """Return that array of `fields`, without the cost of the others."""

    def variant_tractions(self, sites: NDArray[np.integer]) -> tuple[Array, Array]:
        """At some owned sites, by variant: minus the enthalpy, and the fraction.

        The driving traction from one variant to another, in J/m³, is a difference of the first.
        """

    def tractions_by_voltage(self, sites: Rows) -> Array:
        """Return the slope of those tractions by the capacitor's voltage, behind a `resistor`."""

    def wall_profile(self, distances: Array, angle: int) -> Array:
        """Return a domain's fraction at signed distances in l from a neutral wall of a type."""

    def insert_domain(
        self,
        sites: NDArray[np.integer],
        variants: NDArray[np.integer],
        distances: Array,
        widen: bool = True,
    ) -> None:
        """Write a domain from signed distances in l, positive inside. It draws no current.

        Its wall has the `wall_profile`, or with `widen` the width that its own charge gives it.
        """

    def show_sharp_domains(self, sites: Rows, change: Array) -> None:
        """Add this change of the fractions to all that the model reports, until the next call.

        It stands for domains below the mesh. It has no wall energy, and drives nothing.
        """


@dataclass(frozen=True, kw_only=True)
class WallProblem(Problem):
    """A problem whose unit of length is the wall width l.

    Attributes:
        region_distances: for each region that an initial domain names, the signed distance in
            metres from each local node to its interface, positive inside.
        nucleation_points: (points, dim) in metres, the same on every rank.
        flattest_wall: the least slope, in 1/l, that the profile of a wall can have at rest.
        wall_reach: how far from its middle, in l, a new wall's profile must be written.
        element_size: the size of the elements where the walls are, in l.
        peak_traction: the greatest applied driving traction, in C_s.
        grain_boundaries: those of the whole sample, in l, if needles may cross them.
    """

    case: ResolvedCase
    scales: WallScales
    region_distances: dict[str, Array]
    nucleation_points: Array
    flattest_wall: float
    wall_reach: float
    element_size: float
    peak_traction: float
    grain_boundaries: GrainBoundaries | None

    def matching_variants(self, grains: NDArray[np.integer]) -> NDArray[np.intp]:
        """For (pairs, 2) grains: the second's variant that continues each of the first's, or -1."""
        rotations, possible = self.body.rotations[grains], self.variants[grains]
        return self.crystal.matching_variants(
            rotations, self.case.grains.transmission_angle, possible
        )

    def initial_domains(self) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64]]]:
        """Each one's variant in each grain, and its signed distance in l at the owned sites.

        Later ones cover earlier ones. Collective.
        """
        sites, length = self.body.sites, self.scales.length
        reach = WALL_REACH * length
        if self.case.initial.unpoled is not None:
            yield from self._unpoled_domains(self.case.initial.unpoled / length)
        for domain in self.case.initial.domains:
            if domain.region is None:
                points, bounds = sites.points[: sites.owned] * length, self.body.bounds * length
                periods = scaled_periods(self.body.periods, 1 / length)
                distance = domain_distance(domain, points, bounds, periods, reach)
            else:
                distance = self.region_distances[domain.region][sites.node[: sites.owned]]
            yield self.nearest_variants(domain.direction), distance / length

    def _unpoled_domains(
        self, size: float
    ) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64]]]:
        sites, comm = self.body.sites, self.body.comm
        inside = sites.points[sites.grain >= 0]
        low = np.min(comm.allgather(inside.min(axis=0, initial=np.inf)), axis=0)
        high = np.max(comm.allgather(inside.max(axis=0, initial=-np.inf)), axis=0)
        low, high = np.where(sites.periods[: len(low)], self.body.bounds, [low, high])
        seeds, labels = random_seeds(low, high, size, len(self.crystal), self.case.initial.seed)
        images = shifts(sites.periods, len(low))[:, None] + seeds
        seeds, labels = images.reshape(-1, len(low)), np.tile(labels, len(images))
        order = self.crystal.variants_in_order(self.body.rotations)
        for label, distance in layers(seeds, labels, sites.points[: sites.owned]):
            yield order[:, label], distance.clip(-2 * WALL_REACH, 2 * WALL_REACH)
