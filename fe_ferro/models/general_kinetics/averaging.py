"""The averaged traction: each wall feels the mean of the fields on its two sides.

Every site of a wall has a foot point on the wall's middle. A pair's drive becomes a weighted mean
over the sites of the same grain and pair whose foot points lie within R of its own.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.mesh.periods import shifts
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.constants import (
    AVERAGING_RADIUS,
)
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import ANGLE, Profile, fraction
from fe_ferro.models.general_kinetics.sharpening import Sharpening
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.runtime.compilation import kernel

# Rows of a table with a column for each pair: 0 to 2 are the foot point, and 3 to 5 the normal.
_WALL, _WEIGHT, _START, _CHANGE = range(6, 10)


class WallAverage:
    def __init__(
        self, problem: WallProblem, pattern: Pattern, fields: FractionFields, heights: Array
    ) -> None:
        body, self.sharpening = problem.body, Sharpening(problem, pattern, fields, heights)
        self._comm, self._sites, self._pattern = body.comm, body.sites, pattern
        self._slopes = np.sqrt(heights)
        self._shifts = np.ascontiguousarray(shifts(body.periods, 3), float)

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
        dim = band.normals.shape[1]
        rows = np.array([strides[1:dim] @ k for k in itertools.product((-1, 0, 1), repeat=dim - 1)])
        own = strides @ boxes[0]
        return _average(targets, own, np.argsort(own), samples, codes[order], rows)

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
        table[_WALL, pair] = (grains[site] * count + a) * count + b
        first, second = fraction(angles[site, a], profile), fraction(angles[site, b], profile)
        if first * second > 0:
            mixed = 4 * first * second / (first + second) ** 2
            dphi = mixed if profile.double_well else math.sqrt(mixed)
            table[_WEIGHT, pair] = volumes[site] * dphi * (first + second) ** 2
    return table


@kernel(fastmath=True)
def _average(
    targets: Array,
    own: NDArray[np.int64],
    order: NDArray[np.intp],
    samples: Array,
    codes: NDArray[np.int64],
    rows: NDArray[np.int64],
) -> tuple[Array, Array]:
    """The samples are sorted by the `codes` of their boxes; a box's neighbours lie in `rows`."""
    start, change = targets[_START].copy(), targets[_CHANGE].copy()
    xs, ys, zs = samples[0], samples[1], samples[2]
    nxs, nys, nzs = samples[3], samples[4], samples[5]
    walls, weights = samples[_WALL], samples[_WEIGHT]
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
        total = g = h = 0.0
        for row in range(len(rows)):
            for k in range(firsts[row], lasts[row]):
                squared = (xs[k] - x) ** 2 + (ys[k] - y) ** 2 + (zs[k] - z) ** 2
                near = max(1 - squared * (1 / AVERAGING_RADIUS**2), 0.0)
                # Not zero, since a site on a ridge has no normal.
                facing = max(nxs[k] * nx + nys[k] * ny + nzs[k] * nz, 1e-3)
                w = weights[k] * near * near * facing * (walls[k] == wall)
                total, g, h = total + w, g + w * starts[k], h + w * changes[k]
        if total > 0:
            start[t], change[t] = g / total, h / total
    return start, change
