"""How far the walls went in a step, and how far from the path that the last step predicted."""

import math
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.fem.body import Body
from fe_ferro.models.general_kinetics.band.edges import SPACING
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.profile import FAR, Profile, sine
from fe_ferro.runtime.compilation import kernel


class Motion(NamedTuple):
    """Distances in l, over all ranks.

    They are taken from the fractions. An angle at a wall's edge can flicker for ever, but holds
    almost no volume, and so does not count.

    Attributes:
        farthest: the greatest move of any site.
        cells: the greatest lasting move, in local element sizes.
        coarsest: the greatest element size in a wall.
        typical: the root mean square of the moves.
        mean: the mean of the moves.
        departure: the mean distance from the predicted path.
        gain: by how much the mean move exceeds the predicted one.
    """

    farthest: float
    cells: float
    coarsest: float
    typical: float
    mean: float
    departure: float
    gain: float


def motion_of(
    body: Body, band: Band, profile: Profile, dt: float, end: tuple[Array, Array]
) -> Motion:
    """Measure a step, whose `end` has these angles and gradients. Collective."""
    peaks, sums = np.zeros(3), np.zeros(5)
    _add_up(band, body.sites.volumes, profile, dt, end, peaks, sums)
    body.comm.Allreduce(MPI.IN_PLACE, peaks, MPI.MAX)
    body.comm.Allreduce(MPI.IN_PLACE, sums, MPI.SUM)
    weight, squares, moves, departures, predicted = sums.tolist()
    # A last trace that flickers must not count as a whole wall. A double well's last tail must.
    weight = max(weight, 1e-12 if profile.double_well else 1.0)
    # Across a wall φ'² has π/4 of the integral of φ'.
    means = [math.pi / 4 * total / weight for total in (moves, departures, moves - predicted)]
    return Motion._make([*peaks.tolist(), math.sqrt(squares / weight), *means])


@kernel(forceinline=True)
def _share(angle: float, profile: Profile) -> float:
    """Return the obstacle's φ. A double well is stretched onto it, so that its tails count too."""
    if abs(angle) >= profile.edge:
        return 1.0 if angle > 0 else 0.0
    return 0.5 + 0.5 * sine(math.pi / 2 * angle / profile.edge)


@kernel(allocates=False)
def _add_up(
    band: Band,
    volumes: Array,
    profile: Profile,
    dt: float,
    end: tuple[Array, Array],
    peaks: Array,
    sums: Array,
) -> None:
    """Raise `peaks` to the greatest values, and add the integrals over all walls to `sums`."""
    angles, gradients = end
    for row, site in enumerate(band.sites):
        spacing, volume = band.constants[band.first[row], SPACING], volumes[site]
        for entry in range(band.first[row], band.first[row + 1]):
            if not abs(angles[entry]) < FAR / 2:
                peaks[:] = np.inf
                return
            start = band.angles[entry]
            before, after = _share(start, profile), _share(angles[entry], profile)
            expected = _share(start + dt * band.rates[entry], profile)
            mixed = (before + after) * (2 - before - after)
            if not mixed and after == expected:
                continue
            x, y, z = gradients[entry, 0], gradients[entry, 1], gradients[entry, 2]
            slope = max(math.sqrt(x * x + y * y + z * z), 2 * profile.least_slope, 0.5)
            scale = 4 / math.pi * profile.edge / slope
            move, departure = abs(after - before) * scale, (after - expected) * scale
            predicted = abs(expected - before) * scale
            # At a junction, tidying up may undo the same move in every step, however short.
            lasting = move if band.plain[row] else min(move, predicted)
            peaks[0], peaks[1] = max(peaks[0], move), max(peaks[1], lasting / spacing)
            if mixed > 0.5:
                peaks[2] = max(peaks[2], spacing)
            sums[0] += volume * mixed  # This is φ'².
            sums[1] += volume * move**2
            sums[2] += volume * move
            sums[3] += volume * abs(departure)
            sums[4] += volume * predicted
