"""Between steps: restore Σφ = 1, and move the band along with the walls."""

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem.stencil import Operators
from fe_ferro.fem.vectors import ZERO, Vector, dot, edge_between, plus
from fe_ferro.models.general_kinetics.band.bending import along_wall, turn_between
from fe_ferro.models.general_kinetics.constants import CORNER_SLOPES, LINGER, STEEPEST, TRACE
from fe_ferro.models.general_kinetics.profile import (
    ANGLE,
    FAR,
    RATE,
    SLOPE,
    Profile,
    angle_of,
    fraction,
    slope_at,
)
from fe_ferro.runtime.compilation import kernel


@kernel()
def normalise(pattern: Array, sites: Rows, profile: Profile) -> None:
    """Make the fractions sum to 1. Where one variant is saturated it mirrors its nearest rival."""
    phi = np.empty(pattern.shape[1])
    for site in sites:
        major, minor = _two_greatest(pattern, site)
        top, rival = pattern[site, major, ANGLE], pattern[site, minor, ANGLE]
        present = 0
        for variant in range(pattern.shape[1]):
            present += pattern[site, variant, ANGLE] > -profile.edge
        if top <= -FAR:
            continue  # a dielectric
        if rival <= -FAR:
            pattern[site, major] = 0
            pattern[site, major, ANGLE] = FAR
        elif present > 2:
            _rescale(pattern, site, profile, phi)
        else:
            # Both angles of a wall are good, but a saturated variant may face two rivals.
            weight = 0.5 if present == 2 and top < FAR else 0.0
            for part in range(pattern.shape[2]):
                value = weight * pattern[site, major, part]
                value -= (1 - weight) * pattern[site, minor, part]
                pattern[site, major, part], pattern[site, minor, part] = value, -value


@kernel(allocates=False, forceinline=True)
def _two_greatest(pattern: Array, site: int) -> tuple[int, int]:
    major, minor = (0, 1) if pattern[site, 0, ANGLE] >= pattern[site, 1, ANGLE] else (1, 0)
    for variant in range(2, pattern.shape[1]):
        if pattern[site, variant, ANGLE] > pattern[site, major, ANGLE]:
            major, minor = variant, major
        elif pattern[site, variant, ANGLE] > pattern[site, minor, ANGLE]:
            minor = variant
    return major, minor


@kernel(allocates=False)
def _rescale(pattern: Array, site: int, profile: Profile, phi: Array) -> None:
    for variant in range(len(phi)):
        phi[variant] = fraction(pattern[site, variant, ANGLE], profile)
    for variant in range(len(phi)):
        rest = 0.0
        for other in range(len(phi)):
            rest += phi[other] * (other != variant)
        if phi[variant] > 0 and rest > 0:
            pattern[site, variant, ANGLE] = angle_of(phi[variant], rest, profile.double_well)


def surroundings(
    operators: Operators, pattern: Array, sites: Rows, frontier: Rows, marks: NDArray, core: float
) -> Rows:
    """The band, the sites that may join it, and the `frontier` sites that touch other ranks."""
    marks[sites] = marks[frontier] = True
    _mark_neighbours(operators, pattern, sites, marks, core)
    found = np.flatnonzero(marks).astype(np.int32)
    marks[found] = False
    return found


@kernel(allocates=False)
def _mark_neighbours(
    operators: Operators, pattern: Array, sites: Rows, marks: NDArray, core: float
) -> None:
    for site in sites:
        if pattern[site, _two_greatest(pattern, site)[1], ANGLE] > -core:
            for k in range(operators.offsets[site], operators.offsets[site + 1]):
                if operators.columns[k] < len(marks):
                    marks[operators.columns[k]] = True


def follow_walls(
    operators: Operators, pattern: Array, sites: Rows, slots: Rows, profile: Profile
) -> Rows:
    """Let absent variants join and leave at these sites; return those that are then in the band.

    All sites see the old pattern, so the outcome does not depend on their order or their rank.
    The only fractions that change are traces of a third variant, cut off from its domain.
    """
    most = len(sites) * pattern.shape[1]
    changed, values = np.empty((most, 2), np.int32), np.empty((most, pattern.shape[2]))
    count = _list_changes(operators, pattern, sites, profile, changed, values)
    pattern[changed[:count, 0], changed[:count, 1]] = values[:count]
    in_band = np.empty(len(sites), np.bool_)
    _settle(pattern, sites, slots, in_band)
    normalise(pattern, sites, profile)
    return sites[in_band]


@kernel(allocates=False)
def _list_changes(
    operators: Operators,
    pattern: Array,
    sites: Rows,
    profile: Profile,
    changed: Rows,
    values: Array,
) -> int:
    """Fill rows of `changed` with a site and a variant, and of `values`; return how many."""
    offsets, columns, count = operators.offsets, operators.columns, 0
    for site in sites:
        wanted = 0
        for k in range(offsets[site], offsets[site + 1]):
            for variant in range(pattern.shape[1]):
                wanted |= (
                    pattern[np.uint32(columns[k]), variant, ANGLE] > -profile.core
                ) << variant
        followed = 0
        for variant in range(pattern.shape[1]):
            followed += pattern[site, variant, ANGLE] > -FAR
        trace = -profile.edge + (followed > 2) * TRACE * operators.spacing[site]
        for variant in range(pattern.shape[1]):
            angle = pattern[site, variant, ANGLE]
            if angle > trace or (angle <= -FAR and not wanted >> variant & 1):
                continue
            joined = values[count]
            highest, ceiling = _neighbourhood(operators, pattern, site, variant, profile)
            if highest < trace and followed > 2:
                ceiling = min(highest - 0.25 * operators.spacing[site], -profile.edge)
            elif angle > -profile.edge:
                continue
            floor = min(highest, -profile.edge) - 2 * STEEPEST * operators.spacing[site]
            if highest <= -profile.core and not (
                followed == 2
                and angle > -FAR
                and highest > -profile.core - _lingering(operators, pattern, site, variant, profile)
            ):
                if angle <= -FAR:
                    continue
                joined[:] = 0
                joined[ANGLE] = -FAR
            elif angle <= -FAR:
                _extrapolate(operators, pattern, site, variant, profile, joined)
                # Above its neighbours it would invite the next site, and so cross the whole body.
                joined[ANGLE] = min(joined[ANGLE], ceiling)
            elif not floor <= angle <= ceiling:
                for part in range(len(joined)):  # a slice would take seconds to compile
                    joined[part] = pattern[site, variant, part]
                joined[ANGLE] = min(max(angle, floor), ceiling)
            else:
                continue
            changed[count, 0], changed[count, 1] = site, variant
            count += 1
    return count


@kernel(allocates=False, forceinline=True)
def _neighbourhood(
    operators: Operators, pattern: Array, site: int, variant: int, profile: Profile
) -> tuple[float, float]:
    """The neighbours' greatest θ, and the greatest θ here that still slopes up toward one.

    The second erodes what a vanished wall leaves behind outside its edge.
    """
    highest = -FAR
    for k in range(operators.offsets[site], operators.offsets[site + 1]):
        if operators.columns[k] != site:
            highest = max(highest, pattern[operators.columns[k], variant, ANGLE])
    return highest, highest - 0.3 * profile.least_slope * operators.spacing[site]


@kernel(allocates=False)
def _lingering(
    operators: Operators, pattern: Array, site: int, variant: int, profile: Profile
) -> float:
    """How far beyond the core a site stays: most where a corner makes θ steeper than in any wall.

    The rim moves θ inside it, so a site that left where it joins would flicker in and out
    beside a pinned wall, and keep the steps short for ever.
    """
    steepest = 0.0
    for k in range(operators.offsets[site], operators.offsets[site + 1]):
        squared = 0.0
        for part in range(SLOPE, pattern.shape[2]):
            squared += pattern[operators.columns[k], variant, part] ** 2
        steepest = max(steepest, squared / profile.steepest_wall)
    (least, most), (gentle, steep) = LINGER, CORNER_SLOPES
    distance = most * (np.sqrt(steepest) - gentle) / (steep - gentle)
    return min(max(distance, least), most) * operators.spacing[site]


@kernel(allocates=False)
def _extrapolate(
    operators: Operators, pattern: Array, site: int, variant: int, profile: Profile, joined: Array
) -> None:
    """Continue θ from the neighbours, each weighted by cos⁴ between its edge and its slope."""
    points, dim = operators.points, operators.points.shape[1]
    joined[:] = 0
    total, aside, centre = 0.0, 0.0, ZERO
    for k in range(operators.offsets[site], operators.offsets[site + 1]):
        other = operators.columns[k]
        if abs(pattern[other, variant, ANGLE]) >= FAR:
            continue
        rise, length, slope = 0.0, 0.0, 1e-18
        edges = edge_between(points, operators.periods, other, site)
        for axis in range(dim):
            edge = edges[axis]
            rise += edge * pattern[other, variant, SLOPE + axis]
            length += edge * edge
            slope += pattern[other, variant, SLOPE + axis] ** 2
        weight = (min(rise, 0.0) ** 2 / (length * slope)) ** 2 + 1e-6
        stretch = min(max(np.sqrt(slope), profile.least_slope), STEEPEST) / np.sqrt(slope)
        joined[ANGLE] += weight * (pattern[other, variant, ANGLE] + stretch * rise)
        for part in range(RATE, len(joined)):
            joined[part] += weight * pattern[other, variant, part]
        total, centre = total + weight, plus(centre, weight, edges)
        aside += weight * (length - rise**2 / slope)
    if total > 0:
        for part in range(len(joined)):
            joined[part] /= total
        mean = joined[SLOPE], joined[SLOPE + 1], joined[-1] * (dim == 3)
        curvature = _curvature(operators, pattern, site, variant, mean) / total
        joined[ANGLE] += 0.5 * curvature * aside
        turn = along_wall(mean, centre)
        for axis in range(dim):
            joined[SLOPE + axis] += curvature * turn[axis]
    joined[ANGLE] = min(joined[ANGLE], -profile.edge)


@kernel(allocates=False, forceinline=True)
def _curvature(
    operators: Operators, pattern: Array, site: int, variant: int, mean: Vector
) -> float:
    """The turn of the neighbours' ∇θ for each length along the wall, by least squares."""
    count, places, turns, spread, product = 0, ZERO, ZERO, 0.0, 0.0
    for k in range(operators.offsets[site], operators.offsets[site + 1]):
        other = operators.columns[k]
        if abs(pattern[other, variant, ANGLE]) < FAR:
            place = along_wall(mean, edge_between(operators.points, operators.periods, site, other))
            turn = turn_between(mean, slope_at(pattern, other, variant))
            count, places, turns = count + 1, plus(places, 1.0, place), plus(turns, 1.0, turn)
            spread, product = spread + dot(place, place), product + dot(place, turn)
    spread -= dot(places, places) / count
    return (product - dot(places, turns) / count) / max(spread, 0.1 * operators.spacing[site] ** 2)


@kernel(allocates=False)
def _settle(pattern: Array, sites: Rows, slots: Rows, in_band: NDArray) -> None:
    for row, site in enumerate(sites):
        in_band[row] = pattern[site, _two_greatest(pattern, site)[1], ANGLE] > -FAR
        if not in_band[row]:
            slots[site] = -1


@kernel(allocates=False)
def unpack(
    pattern: Array,
    sites: Rows,
    first: Rows,
    variants: Rows,
    angles: Array,
    rates: Array,
    gradients: Array,
) -> None:
    """Write a band's entries back."""
    for row, site in enumerate(sites):
        for entry in range(first[row], first[row + 1]):
            variant = variants[entry]
            pattern[site, variant, ANGLE] = angles[entry]
            pattern[site, variant, RATE] = rates[entry]
            for axis in range(pattern.shape[2] - SLOPE):
                pattern[site, variant, SLOPE + axis] = gradients[entry, axis]


@kernel(allocates=False)
def store_rates(
    pattern: Array, sites: Rows, first: Rows, variants: Rows, before: Array, dt: float
) -> None:
    """Give a band's entries the mean rate since they had the angles `before`, `dt` ago."""
    for row, site in enumerate(sites):
        for entry in range(first[row], first[row + 1]):
            angle = pattern[site, variants[entry], ANGLE]
            if abs(angle) < FAR:
                pattern[site, variants[entry], RATE] = (angle - before[entry]) / dt


@kernel(allocates=False)
def overlay(pattern: Array, sites: Rows, variants: Rows, angles: Array, gradients: Array) -> None:
    """Raise one variant's θ to at least `angles`, and lower the others' to at most minus that."""
    for row, site in enumerate(sites):
        for variant in range(pattern.shape[1]):
            sign = 1.0 if variant == variants[row] else -1.0
            if sign * pattern[site, variant, ANGLE] < angles[row]:
                pattern[site, variant, ANGLE] = sign * min(max(angles[row], 1 - FAR), FAR - 1)
                pattern[site, variant, RATE] = 0
                for axis in range(gradients.shape[1]):
                    pattern[site, variant, SLOPE + axis] = sign * gradients[row, axis]


@kernel()
def union(first: Rows, second: Rows) -> Rows:
    """Of two rising lists; `np.union1d` would sort them again."""
    merged = np.empty(len(first) + len(second), np.int32)
    i = j = count = 0
    while i < len(first) or j < len(second):
        take_first = j == len(second) or (i < len(first) and first[i] <= second[j])
        merged[count] = first[i] if take_first else second[j]
        j += j < len(second) and second[j] == merged[count]
        i += take_first
        count += 1
    return merged[:count]
