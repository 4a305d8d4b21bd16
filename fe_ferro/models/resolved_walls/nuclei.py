"""The shapes of new domains: spheroids inside one grain, and needles that thread grains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.sections.initial import ellipsoid_distance
from fe_ferro.mesh.periods import Periods, nearest_image, periodic_tree, shifts
from fe_ferro.models.resolved_walls.footprints import Entries
from fe_ferro.models.resolved_walls.problem import WallProblem, Walls
from fe_ferro.models.resolved_walls.scales import WALL_REACH

ACROSS_THE_PLANE = 1e-6  # in p0: a change of p with less in the plane has no direction there
_ROUND_OFF = 1e-9
# The mesh holds a domain whose half-width is so many times the depth at which its fraction is 0.9.
# A disc then keeps its speed, and a needle is not pinched off where it crosses a charged boundary.
_RESOLVED = 3.0
_FAINT = 1e-4  # A footprint ends at this fraction.


class Nucleus(NamedTuple):
    """Its centre in l, and the variants of its grain that it replaces and brings."""

    centre: Array
    grain: int
    old: int
    new: int


class Form(NamedTuple):
    """The `last_radius`, in l, the `dimensions` and the `roundness` of a `Growth`.

    Attributes:
        sharpness: its volume with a sharp wall, over that with a diffuse one.
    """

    radius: float
    dimensions: int
    roundness: float
    sharpness: float


class Nuclei:
    """The shapes that nuclei have when the mesh takes them over. Lengths are in l."""

    def __init__(self, problem: WallProblem, model: Walls) -> None:
        assert problem.case.nucleation is not None
        self._problem, self._model, self._sites = problem, model, problem.body.sites
        self._ferroelectric = np.flatnonzero(self._sites.grain[: self._sites.owned] >= 0)
        self._tree = periodic_tree(self._sites.points[self._ferroelectric], self._sites.periods)
        length = problem.scales.length
        radius, along = problem.case.nucleation.semi_axes(length)
        self._aspect = along / radius
        if problem.case.film is not None and self._aspect == math.inf:
            self._aspect = 1.0  # A needle threads the film, from electrode to electrode.
        self._defect = radius / length
        # By type of wall: the depth at which the fraction is 0.9, and the variance of its slope.
        self._half_widths, self._blurs = {}, {}
        depths = np.linspace(0, WALL_REACH, 4001)
        for angle in problem.crystal.wall_types:
            profile = model.wall_profile(depths, angle)
            self._half_widths[angle] = float(np.interp(0.9, profile, depths))
            self._blurs[angle] = 4 * float(np.trapezoid(depths * (1 - profile), depths))

    def parts_of(self, first: Nucleus) -> list[Nucleus]:
        """Return the nucleus in each grain that it reaches. Collective."""
        return list(self._with_continuations(first))

    def form(self, nucleus: Nucleus) -> Form:
        angle, count, roundness = self._angle(nucleus), len(nucleus.centre), 1.0
        if self._axis(nucleus) is not None:
            if self._aspect == math.inf:
                count -= 1
            else:
                roundness = _roundness(self._aspect, count)
        radius = max(self._defect, _RESOLVED * self._half_widths[angle])
        excess = count * (count - 1) / 2 * roundness * self._blurs[angle] / radius**2
        return Form(radius, count, roundness, 1 / (1 + excess))

    def footprint(self, number: int, nucleus: Nucleus) -> Entries:
        """Return the fractions that `insert` would give this nucleus on the owned sites."""
        sites, depths = self._depths(nucleus)
        profile = self._model.wall_profile(depths, self._angle(nucleus))
        sites, profile = sites[profile > _FAINT], profile[profile > _FAINT]
        return Entries(
            np.full(len(sites), number), sites, np.full(len(sites), nucleus.new), profile
        )

    def insert(self, waiting: list[Nucleus]) -> None:
        """Write nuclei in order, but together as far as each grain gets one variant. Collective."""
        while waiting:
            variants = np.zeros(len(self._problem.axes), dtype=np.int64)
            for nucleus in reversed(waiting):
                variants[nucleus.grain] = nucleus.new
            union = np.full(self._sites.owned, -np.inf)
            for nucleus in waiting:
                if nucleus.new == variants[nucleus.grain]:
                    np.maximum.at(union, *self._depths(nucleus))
            waiting = [n for n in waiting if n.new != variants[n.grain]]
            rows = np.flatnonzero(union > -np.inf)
            new = variants[self._sites.grain[rows]]
            self._model.insert_domain(rows, new, union[rows], widen=False)

    def _angle(self, nucleus: Nucleus) -> int:
        return int(self._problem.crystal.wall_angles[nucleus.old, nucleus.new])

    def _axis(self, nucleus: Nucleus) -> Array | None:
        """Return the long axis: along the change of p, unless that lies across a 2D mesh."""
        axes = self._problem.axes[nucleus.grain, :, : len(nucleus.centre)]
        jump = axes[nucleus.new] - axes[nucleus.old]
        size = np.linalg.norm(jump)
        return jump / size if size > ACROSS_THE_PLANE and self._aspect > 1 else None

    def _depths(self, nucleus: Nucleus) -> tuple[NDArray[np.intp], Array]:
        """Return the owned sites that its wall reaches, and their signed distances into it."""
        sites, reach, axis = self._sites, self._problem.wall_reach, self._axis(nucleus)
        near, across = self._ferroelectric, self.form(nucleus).radius
        length = across if axis is None else across * self._aspect
        if length < math.inf:
            near = near[self._tree.query_ball_point(nucleus.centre, length + reach)]
        near = near[sites.grain[near] == nucleus.grain]
        offsets = nearest_image(sites.points[near] - nucleus.centre, sites.periods)
        if axis is None:
            depths = across - np.linalg.norm(offsets, axis=1)
        elif length == math.inf:
            depths = across - _to_line(offsets, axis, sites.periods)
        else:
            height = offsets @ axis
            radius = np.sqrt(np.maximum((offsets**2).sum(axis=1) - height**2, 0))
            depths = ellipsoid_distance(np.c_[radius, height], np.array([across, length]))
        return near[depths > -reach], depths[depths > -reach]

    def _with_continuations(self, first: Nucleus) -> Iterator[Nucleus]:
        """A needle goes on through each grain that its wall can pass into, but only once."""
        yield first
        if self._problem.grain_boundaries is None or (axis := self._axis(first)) is None:
            return
        threaded = {first.grain}
        for start in (axis, -axis):
            nucleus, direction = first, start
            while crossing := self._crossing(nucleus, direction):
                point, normal, grain = crossing
                (matches,) = self._problem.matching_variants(np.array([[nucleus.grain, grain]]))
                nucleus = Nucleus(point, grain, matches[nucleus.old], matches[nucleus.new])
                if grain in threaded or nucleus.new < 0 or self._variant_at(nucleus) != nucleus.old:
                    break
                threaded.add(grain)
                yield nucleus
                if (onward := self._axis(nucleus)) is None:
                    break
                direction = math.copysign(1, onward @ normal) * onward

    def _crossing(self, nucleus: Nucleus, direction: Array) -> tuple[Array, Array, int] | None:
        """Where a ray from its centre meets another grain: the point, the normal and that grain."""
        assert self._problem.grain_boundaries is not None
        corners, grains, normals = self._problem.grain_boundaries
        own = (grains == nucleus.grain).any(axis=1)
        corners, others = corners[own], grains[own].sum(axis=1) - nucleus.grain
        leaving = (normals[own] @ direction > 0) == (grains[own, 0] == nucleus.grain)
        # centre + t direction = corner 0 + Σ shares × edges
        edges = (corners[:, :1] - corners[:, 1:]).swapaxes(1, 2)
        rays = np.broadcast_to(direction[:, None], (len(edges), len(direction), 1))
        systems = np.concatenate([rays, edges], axis=2)
        facets = np.flatnonzero(leaving & (np.abs(np.linalg.det(systems)) > _ROUND_OFF))
        inverses, periods = np.linalg.inv(systems[facets]), self._sites.periods
        offsets = nearest_image(corners[facets, 0] - nucleus.centre, periods)
        solved = np.einsum(
            "fij,sfj->sfi", inverses, offsets + shifts(periods, len(direction))[:, None]
        )
        shares, travel = solved[..., 1:], solved[..., 0]
        inside = (shares > -_ROUND_OFF).all(axis=2) & (shares.sum(axis=2) < 1 + _ROUND_OFF)
        travel = np.where(inside & (travel > -_ROUND_OFF), travel, np.inf).min(axis=0)
        if not np.isfinite(travel).any():
            return None
        hit = travel.argmin()
        return nucleus.centre + travel[hit] * direction, inverses[hit, 0], int(others[facets[hit]])

    def _variant_at(self, nucleus: Nucleus) -> int:
        """Collective. That of its grain's site nearest to its centre."""
        sites = self._sites
        own = self._ferroelectric[sites.grain[self._ferroelectric] == nucleus.grain]
        offsets = nearest_image(sites.points[own] - nucleus.centre, sites.periods)
        gaps = np.linalg.norm(offsets, axis=1).round(9)
        nearest = np.lexsort((sites.keys[own], gaps))[:1]
        variants = self._model.variant_tractions(own[nearest])[1].argmax(axis=1)
        found = list(zip(gaps[nearest], sites.keys[own[nearest]], variants, strict=True))
        return int(min(self._problem.body.comm.allreduce(found))[2])


def _roundness(aspect: float, dim: int) -> float:
    """Return a prolate spheroid's area over its volume, against that of its inscribed sphere."""
    from scipy.special import ellipe

    eccentricity = math.sqrt(1 - aspect**-2)
    if dim == 2:
        return 2 / math.pi * float(ellipe(eccentricity**2))
    return (1 / aspect + math.asin(eccentricity) / eccentricity) / 2


def _to_line(offsets: Array, axis: Array, periods: Periods) -> Array:
    """A slanted line would never close in a periodic cell, so it ends after crossing it once."""
    lengths = np.array(periods[: len(axis)])
    half = 0.5 / np.max(np.abs(axis) / np.where(lengths, lengths, np.inf), initial=1e-30)
    distance = np.full(len(offsets), np.inf)
    for image in (offsets + shift for shift in shifts(periods, len(axis))):
        nearest = np.outer((image @ axis).clip(-half, half), axis)
        distance = np.minimum(distance, np.linalg.norm(image - nearest, axis=1))
    return distance
