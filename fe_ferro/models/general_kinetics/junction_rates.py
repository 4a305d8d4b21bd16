"""The nodal kernel at and beside junctions. It is compiled only once a run meets one."""

import math

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.fem.vectors import set_row
from fe_ferro.models.general_kinetics import equation, stabilisation
from fe_ferro.models.general_kinetics.band.edges import (
    SMOOTH_LAPLACIAN,
    SPACING,
    derivatives,
    laplacian_of,
)
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.profile import Profile, shape
from fe_ferro.models.general_kinetics.rates import Drive, Stage, Terms
from fe_ferro.models.general_kinetics.stepping.spectral_radius import (
    advection_bound,
    potential_bound,
)
from fe_ferro.models.law_table import LawTable, steepest_slope, velocity
from fe_ferro.runtime.compilation import kernel

_LEAN = {"fastmath": True, "allocates": False}
# Columns of a junction's work array, after the three of ∇θ.
_NORM, _UP, _DOWN, _ROUGH, _PHI, _DPHI, _MU, _BOUND = range(3, 11)
_WORK_COLUMNS = 11


@kernel(fastmath=True)
def evaluate_junctions(
    band: Band, drive: Drive, laws: LawTable, terms: Terms, stage: Stage
) -> None:
    """As `rates.evaluate`, at the sites that are not plain."""
    work = np.empty((len(terms.guards), _WORK_COLUMNS))
    for row in range(len(band.plain)):
        if not band.plain[row]:
            _junction(band, drive, laws, terms, stage, row, work)


@kernel(**_LEAN, forceinline=True)
def _junction(
    band: Band, drive: Drive, laws: LawTable, terms: Terms, stage: Stage, row: int, work: Array
) -> None:
    """θ̇_α = Σ_β √(φ'_β/φ'_α) √|∇θ_α·∇θ_β| G(h_β→α) at a site with any number of variants."""
    first, count = band.first[row], band.first[row + 1] - band.first[row]
    variants, constants, ease = band.variants, band.constants, terms.ease[band.sites[row]]
    (stretch, lines, steepest), (time, angles, rates, record) = laws, stage
    _chemical_potentials(band, drive, terms, time, angles, row, work)
    quickening = _quickening(band, terms, first, count, work)
    for a in range(count):
        entry, rival = first + a, _greatest_rival(angles, first, count, a)
        rate, radius, mobility = 0.0, 0.0, 0.0
        for b in range(count):
            # Beyond the wall's edge φ' is zero for all: there a variant follows its greatest rival.
            share = 1.0 if b == rival else stabilisation.rival_share(work[b, _DPHI])
            if b == a or share == 0:
                continue
            share *= quickening
            low, high = min(a, b), max(a, b)
            pair = band.first_pair[row] + low * (2 * count - low - 1) // 2 + high - low - 1
            held = (drive.start[pair] + time * drive.change[pair]) * (1 if a < b else -1)
            traction = ease * (held + work[b, _MU] - work[a, _MU])
            law = terms.walls.types[variants[entry], variants[first + b]]
            spacing = constants[entry, SPACING]
            # The stages would carry a sudden kick on, since a threshold does not push back.
            fastest = drive.fastest * spacing
            speed = min(max(velocity(stretch, lines, law, traction), -fastest), fastest)
            pair_angles = angles[entry], angles[first + b]
            slope = _pair_slope(work[:count], a, b, *pair_angles, speed, terms.profile)
            moving = speed * min(slope / terms.profile.least_slope, 1.0) if count > 2 else speed
            rate += share * (
                slope * speed + stabilisation.upwinding(moving, spacing, work[a, _ROUGH])
            )
            if len(record):
                slope *= ease * share
                radius += slope * steepest[law, -1] * (work[a, _BOUND] + work[b, _BOUND])
                radius += advection_bound(constants, entry, 2 * speed)
                steep = slope * steepest_slope(stretch, steepest, law, 1.1 * traction)
                mobility = max(mobility, steep)
        rates[entry] = rate
        if len(record):
            set_row(record, entry, (work[a, 0], work[a, 1], work[a, 2], radius, mobility))
    _conserve(rates[first : first + count], work)


@kernel(**_LEAN, forceinline=True)
def _conserve(rates: Array, work: Array) -> None:
    """Keep Σφ = 1, by the least change of the rates. The stabilisation alone would not.

    Left to the end of the step, that would undo the same move in every step, and keep steps short.
    """
    gain = weight = 0.0
    for a in range(len(rates)):
        gain, weight = gain + work[a, _DPHI] * rates[a], weight + work[a, _DPHI] ** 2
    for a in range(len(rates)):
        rates[a] -= work[a, _DPHI] * gain / max(weight, stabilisation.floored(0.0) ** 2)


@kernel(**_LEAN, forceinline=True)
def _quickening(band: Band, terms: Terms, first: int, count: int, work: Array) -> float:
    factor, heights = 1.0, terms.walls.heights
    for a in range(count):
        for b in range(a):
            for c in range(b):
                i, j, k = (
                    band.variants[first + a],
                    band.variants[first + b],
                    band.variants[first + c],
                )
                product = work[a, _PHI] * work[b, _PHI] * work[c, _PHI]
                factor += stabilisation.junction_gain(
                    product, heights[i, j], heights[j, k], heights[i, k]
                )
    return factor


@kernel(**_LEAN, forceinline=True)
def _greatest_rival(angles: Array, first: int, count: int, a: int) -> int:
    rival = -1
    for b in range(count):
        if b != a and (rival < 0 or angles[first + b] > angles[first + rival]):
            rival = b
    return rival


@kernel(**_LEAN, forceinline=True)
def _pair_slope(
    work: Array, a: int, b: int, own: float, other: float, speed: float, profile: Profile
) -> float:
    dot = work[a, 0] * work[b, 0] + work[a, 1] * work[b, 1] + work[a, 2] * work[b, 2]
    slopes = stabilisation.alignment(dot, work[a, _NORM] * work[b, _NORM])
    for k, angle, toward in ((a, own, speed), (b, other, -speed)):
        norm, up, down = work[k, _NORM], work[k, _UP], work[k, _DOWN]
        slope = stabilisation.moving_slope(angle, norm, up, down, toward, profile)
        if len(work) > 2 and toward > 0 > angle:
            slope = min(slope, stabilisation.spreading_slope(up, profile))
        slopes *= slope
    own, other = stabilisation.floored(work[a, _DPHI]), stabilisation.floored(work[b, _DPHI])
    return equation.pair_slope(own, other, slopes)


@kernel(**_LEAN, forceinline=True)
def _chemical_potentials(
    band: Band, drive: Drive, terms: Terms, time: float, angles: Array, row: int, work: Array
) -> None:
    """Fill `work` with the derivatives of θ for each variant, and μ without the held fields."""
    first, count = band.first[row], band.first[row + 1] - band.first[row]
    constants, variants, walls = band.constants, band.variants, terms.walls
    double_well, total, squares = terms.profile.double_well, 0.0, 0.0
    for a in range(count):
        entry, angle = first + a, angles[first + a]
        x, y, z, laplacian, up, down = derivatives(
            band.edges, band.neighbours, band.weights, constants, angles, entry
        )
        norm = math.sqrt(x * x + y * y + z * z)
        rough = laplacian - constants[entry, SMOOTH_LAPLACIAN]
        if drive.anticipation:
            change = laplacian_of(band.edges, band.neighbours, band.weights, band.rates, entry)
            rough -= drive.anticipation * time * change
        phi, dphi, d2phi = shape(angle, double_well)
        steep = stabilisation.profile_slope(angle, norm, up, down)
        diffusivity = stabilisation.diffusivity(dphi, d2phi, steep, constants[entry, SPACING])
        mu = -equation.laplacian_of_fraction(dphi, d2phi, steep, laplacian)
        mu -= (diffusivity - dphi) * rough
        if terms.restoring:
            height = _mean_height(band, terms, angles, first, count, a)
            own = equation.two_variant_traction(diffusivity, d2phi, steep, rough, height)
            mu -= terms.restoring * own / 2
        mu += 0.5 * drive.tether * (angle - band.angles[entry] - time * band.rates[entry])
        bound = (1 + terms.restoring) * potential_bound(constants, entry, diffusivity, d2phi, steep)
        bound += 0.5 * drive.tether + (walls.triple + 60 * terms.greatest_guard) * dphi
        set_row(work, a, (x, y, z, norm, up, down, rough, phi, dphi, mu, bound))
        total, squares = total + phi, squares + phi * phi
    pair = band.first_pair[row]
    for a in range(count):
        phi = work[a, _PHI]
        work[a, _MU] += walls.triple * equation.triple_products(phi, total, squares)
        for b in range(a + 1, count):
            height = walls.heights[variants[first + a], variants[first + b]]
            coupling = equation.pair_coupling(height, phi, work[b, _PHI], double_well)
            coupling -= 0.5 * drive.self_field[pair]
            work[a, _MU] += coupling * work[b, _PHI]
            work[b, _MU] += coupling * phi
            pair += 1
            for c in range(b + 1, count):
                guard = terms.guards[variants[first + a], variants[first + b], variants[first + c]]
                _guard_against_films(work, a, b, c, guard)


@kernel(**_LEAN, forceinline=True)
def _mean_height(band: Band, terms: Terms, angles: Array, first: int, count: int, a: int) -> float:
    """The barrier between one variant and its rivals, which sets the slope of its θ."""
    total = weights = 0.0
    for b in range(count):
        if b != a:
            weight = shape(angles[first + b], terms.profile.double_well)[0] + 1e-3
            total += (
                weight * terms.walls.heights[band.variants[first + a], band.variants[first + b]]
            )
            weights += weight
    return total / weights


@kernel(**_LEAN, forceinline=True)
def _guard_against_films(work: Array, a: int, b: int, c: int, strength: float) -> None:
    """Add to μ the derivatives of g S(φ_α) S(φ_β) S(φ_γ)."""
    first, first_slope = stabilisation.film_switch(work[a, _PHI])
    second, second_slope = stabilisation.film_switch(work[b, _PHI])
    third, third_slope = stabilisation.film_switch(work[c, _PHI])
    work[a, _MU] += strength * first_slope * second * third
    work[b, _MU] += strength * first * second_slope * third
    work[c, _MU] += strength * first * second * third_slope
