"""The averaged traction: each wall feels the mean of the fields on its two sides.

Every site of a wall has a foot point on the wall's middle. A pair's drive becomes a weighted mean
over the sites of the same grain and pair whose foot points lie within R of its own. The bound
charge of a diffuse wall is spread over its width, which shifts the fields at depth s in proportion
to U(s) = ∫ φ'(s') |s - s'| ds'. So the drive is fitted by a line in U, and taken at U = 0.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.mesh.periods import shifts
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.constants import (
    AVERAGING_RADIUS,
    EXTRAPOLATION,
    GONE,
    LEAST_DEPTH_VARIANCE,
    LOPSIDED,
)
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import ANGLE, Profile, fraction
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.runtime.compilation import kernel

# Rows of a table with a column for each pair: 0 to 2 are the foot point, and 3 to 5 the normal.
_WALL, _WEIGHT, _ANGLE, _DEPTH, _START, _CHANGE = range(6, 12)


class WallAverage:
    def __init__(self, problem: WallProblem, pattern: Pattern, heights: Array) -> None:
        body, material = problem.body, problem.case.material
        self._comm, self._sites, self._pattern = body.comm, body.sites, pattern
        self._slopes = np.sqrt(heights)
        self._shifts = np.ascontiguousarray(shifts(body.periods, 3), float)
        # Moduli that change across a wall bend its drive too, which must not be extrapolated.
        uniform = material.has_uniform_moduli(deformable=problem.case.mechanics is not None)
        self._shares = EXTRAPOLATION * ((problem.crystal.wall_angles == 180) | uniform)

    def __call__(self, band: Band, held: Array, start: Array, change: Array) -> tuple[Array, Array]:
        """Average each pair's drive and its rate, which belong to the `held` angles. Collective."""
        pattern, sites = self._pattern, self._sites
        geometry = pattern.stencil.operators.points, sites.grain, sites.volumes, self._slopes
        targets = _table(band, pattern.values[:, :, ANGLE], *geometry, pattern.profile)
        samples = _table(band, held, *geometry, pattern.profile)
        samples[_START], samples[_CHANGE] = targets[_START], targets[_CHANGE] = start, change
        samples = self._near(targets, samples.compress(samples[_WEIGHT] > 0, axis=1))
        if not samples.size or not targets.size:
            return start, change
        low = np.minimum(targets[:3].min(axis=1), samples[:3].min(axis=1))[:, None]
        boxes = [
            ((t[:3] - low) / AVERAGING_RADIUS).astype(np.int64) + 1 for t in (targets, samples)
        ]
        counts = np.maximum(*(box.max(axis=1) for box in boxes)) + 2
        strides = np.array([1, counts[0], counts[0] * counts[1]])
        codes = strides @ boxes[1]
        order = np.argsort(codes, kind="stable")
        samples = samples.take(order, axis=1)
        shares = self._shares[band.pairs[:, 0], band.pairs[:, 1]]
        dim = band.normals.shape[1]
        rows = np.array([strides[1:dim] @ k for k in itertools.product((-1, 0, 1), repeat=dim - 1)])
        own = strides @ boxes[0]
        return _fit(targets, own, np.argsort(own), samples, codes[order], rows, shares)

    def _near(self, targets: Array, samples: Array) -> Array:
        """All ranks' samples, and their periodic images, that can reach this rank's targets."""
        if self._comm.size == 1 and len(self._shifts) == 1:
            return samples
        outgoing = [
            _images(samples, self._shifts, low, high)
            for low, high in self._comm.allgather(_bounds(targets, AVERAGING_RADIUS))
        ]
        if self._comm.size == 1:
            return outgoing[0]
        return np.concatenate(self._comm.alltoall(outgoing), axis=1)


def _bounds(table: Array, margin: float) -> tuple[Array, Array]:
    feet = table[:3]
    return feet.min(axis=1, initial=np.inf) - margin, feet.max(axis=1, initial=-np.inf) + margin


@kernel()
def _images(samples: Array, shifts: Array, low: Array, high: Array) -> Array:
    """Return the samples, each moved by each shift that puts its foot point within the bounds."""
    found, count = np.empty((len(shifts) * samples.shape[1], 2), np.int32), 0
    for image in range(len(shifts)):
        for k in range(samples.shape[1]):
            inside = True
            for axis in range(3):
                inside &= low[axis] <= samples[axis, k] + shifts[image, axis] <= high[axis]
            if inside:
                found[count, 0], found[count, 1] = image, k
                count += 1
    images = np.empty((len(samples), count))
    for row in range(len(samples)):
        for k in range(count):
            images[row, k] = samples[row, found[k, 1]] + (
                shifts[found[k, 0], row] if row < 3 else 0
            )
    return images


@kernel(fastmath=True)
def _table(
    band: Band,
    angles: Array,
    points: Array,
    grains: Rows,
    volumes: Array,
    slopes: Array,
    profile: Profile,
) -> Array:
    """The foot point is x - θ ∇θ/|∇θ|², and the weight is the volume times φ'."""
    table, count = np.zeros((_CHANGE + 1, len(band.pairs))), len(slopes)
    for pair, site in enumerate(band.pair_sites):
        a, b = band.pairs[pair, 0], band.pairs[pair, 1]
        angle = min(max((angles[site, a] - angles[site, b]) / 2, -4.0), 4.0)
        for axis in range(points.shape[1]):
            table[axis, pair] = points[site, axis] - angle / slopes[a, b] * band.normals[pair, axis]
            table[3 + axis, pair] = band.normals[pair, axis]
        table[_WALL, pair], table[_ANGLE, pair] = (grains[site] * count + a) * count + b, angle
        first, second = fraction(angles[site, a], profile), fraction(angles[site, b], profile)
        if first * second > 0:
            mixed = 4 * first * second / (first + second) ** 2
            dphi = mixed if profile.double_well else math.sqrt(mixed)
            table[_WEIGHT, pair] = volumes[site] * dphi * (first + second) ** 2
            depth = -math.log(mixed / 4) / 4 if profile.double_well else math.pi / 4 - dphi / 2
            table[_DEPTH, pair] = depth
    return table


@kernel(fastmath=True)
def _fit(
    targets: Array,
    own: NDArray[np.int64],
    order: NDArray[np.intp],
    samples: Array,
    codes: NDArray[np.int64],
    rows: NDArray[np.int64],
    shares: Array,
) -> tuple[Array, Array]:
    """The samples are sorted by the `codes` of their boxes; a box's neighbours lie in `rows`."""
    start, change = targets[_START].copy(), targets[_CHANGE].copy()
    xs, ys, zs = samples[0], samples[1], samples[2]
    nxs, nys, nzs = samples[3], samples[4], samples[5]
    walls, weights = samples[_WALL], samples[_WEIGHT]
    angles, depths = samples[_ANGLE], samples[_DEPTH]
    starts, changes = samples[_START], samples[_CHANGE]
    firsts, lasts, box = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint64), -1
    for t in order:
        if own[t] != box:
            box = own[t]
            for row in range(len(rows)):
                firsts[row] = np.searchsorted(codes, box + rows[row] - 1)
                lasts[row] = np.searchsorted(codes, box + rows[row] + 2)
        x, y, z, wall = targets[0, t], targets[1, t], targets[2, t], targets[_WALL, t]
        nx, ny, nz = targets[3, t], targets[4, t], targets[5, t]
        total = angle = u = uu = g = gu = h = hu = nearby = remote = 0.0
        for row in range(len(rows)):
            for k in range(firsts[row], lasts[row]):
                squared = (xs[k] - x) ** 2 + (ys[k] - y) ** 2 + (zs[k] - z) ** 2
                near = max(1 - squared * (1 / AVERAGING_RADIUS**2), 0.0)
                # Not zero, since a site on a ridge has no normal.
                facing = max(nxs[k] * nx + nys[k] * ny + nzs[k] * nz, 1e-3)
                w = weights[k] * near * near
                nearby, remote = nearby + w, remote + w * abs(angles[k])
                w *= facing * (walls[k] == wall)
                total, angle = total + w, angle + w * angles[k]
                u, uu = u + w * depths[k], uu + w * depths[k] * depths[k]
                g, gu = g + w * starts[k], gu + w * starts[k] * depths[k]
                h, hu = h + w * changes[k], hu + w * changes[k] * depths[k]
        if total > 0:
            u, g, h = u / total, g / total, h / total
            # With samples on one flank alone, as at a surface, U is not told apart from s.
            share = shares[t] * max(1 - (angle / total / LOPSIDED) ** 2, 0.0)
            lever = share * u / max(uu / total - u * u, LEAST_DEPTH_VARIANCE)
            start[t] = g - lever * (gu / total - g * u)
            change[t] = h - lever * (hu / total - h * u)
            if start[t] * angle < 0:
                # A flank with no middle near it, in any grain, is of a wall that has gone.
                left = min(max((GONE[1] - remote / nearby) / (GONE[1] - GONE[0]), 0.0), 1.0)
                start[t], change[t] = left * start[t], left * change[t]
    return start, change
