"""The nodal kernel: θ̇ where only two variants meet, from `equation` and `stabilisation`."""

import math
from typing import NamedTuple

from fe_ferro.arrays import Array
from fe_ferro.fem.vectors import set_row
from fe_ferro.models.general_kinetics import equation, stabilisation
from fe_ferro.models.general_kinetics.band.edges import (
    CURVATURE,
    CURVED_LAPLACIAN,
    SMOOTH_LAPLACIAN,
    SPACING,
    derivatives,
)
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.equation import Walls
from fe_ferro.models.general_kinetics.profile import Profile, shape
from fe_ferro.models.general_kinetics.stepping.spectral_radius import (
    advection_bound,
    potential_bound,
)
from fe_ferro.models.law_table import LawTable, steepest_slope, velocity
from fe_ferro.runtime.compilation import kernel

_LEAN = {"fastmath": True, "allocates": False}

# Columns of the record that `evaluate` fills on request, after the three of ∇θ.
RADIUS, MOBILITY = 3, 4


class Terms(NamedTuple):
    """The constants of the rates.

    Attributes:
        guards, greatest_guard: from `stabilisation.film_guards`.
        ease: 1/s at each site, where the disorder is s.
        restoring: A, the further strength with which a wall keeps its profile.
    """

    profile: Profile
    walls: Walls
    guards: Array
    greatest_guard: float
    ease: Array
    restoring: float


class Drive(NamedTuple):
    """The fields' part of the traction toward the first variant of each pair, during one step.

    Attributes:
        start, change: the held part at time zero, and its rate.
        self_field: κ, the fields' local answer to φ, which is not held.
        tether: pulls θ toward its predicted path, which keeps long steps stable with held fields.
        anticipation: the share of its last rate at which a junction's smooth Laplacian goes on.
        fastest: in elements per second, the most that a wall at a junction moves in a stage.
    """

    start: Array
    change: Array
    self_field: Array
    tether: float
    anticipation: float = 0.0
    fastest: float = 1e100


class Stage(NamedTuple):
    """One evaluation: the time into the step, the angles then, and the arrays to fill."""

    time: float
    angles: Array
    rates: Array
    record: Array


@kernel(**_LEAN)
def evaluate(band: Band, drive: Drive, laws: LawTable, terms: Terms, stage: Stage) -> None:
    """Fill `rates` with θ̇ at `time` into the step: |∇θ| G(h), at the plain sites.

    If `record` has rows, also fill them with ∇θ, a bound on the spectral radius, and |∇θ| G'.
    """
    time, angles, rates, record = stage
    first, variants, plain, first_pair = band.first, band.variants, band.plain, band.first_pair
    edges, neighbours, weights = band.edges, band.neighbours, band.weights
    constants, path_start, path_rate = band.constants, band.angles, band.rates
    start, change, self_field, tether, _, _ = drive
    stretch, lines, steepest = laws
    profile, (types, heights, _), restoring = terms.profile, terms.walls, terms.restoring
    for row in range(len(plain)):
        if not plain[row]:
            continue
        a, pair, angle = first[row], first_pair[row], angles[first[row]]
        x, y, z, laplacian, up, down = derivatives(edges, neighbours, weights, constants, angles, a)
        norm, rough = math.sqrt(x * x + y * y + z * z), laplacian - constants[a, SMOOTH_LAPLACIAN]
        across, curvature = laplacian - constants[a, CURVED_LAPLACIAN], constants[a, CURVATURE]
        if profile.double_well:  # it has no edges, and its tails could not hold a frozen term
            across, curvature = laplacian, 0.0
        law, height = types[variants[a], variants[a + 1]], heights[variants[a], variants[a + 1]]
        spacing, ease = constants[a, SPACING], terms.ease[band.sites[row]]
        phi, dphi, d2phi = shape(angle, profile.double_well)
        steep = stabilisation.profile_slope(angle, norm, up, down)
        diffusivity = stabilisation.diffusivity(dphi, d2phi, steep, spacing)
        traction = ease * (
            start[pair] + time * change[pair] + self_field[pair] * (0.5 - phi)
            + equation.two_variant_traction(dphi, d2phi, steep, across, height)
            + stabilisation.middle_tension(curvature, angle, steep, profile)
            + restoring * equation.two_variant_traction(diffusivity, d2phi, steep, rough, height)
            + 2 * (diffusivity - dphi) * rough
            - tether * (angle - path_start[a] - time * path_rate[a])
        )  # fmt: skip
        speed = velocity(stretch, lines, law, traction)
        slope = stabilisation.moving_slope(angle, norm, up, down, speed, profile)
        rates[a] = slope * speed + stabilisation.upwinding(speed, spacing, rough)
        rates[a + 1] = -rates[a]
        if len(record):
            mobility = ease * slope * steepest_slope(stretch, steepest, law, 1.1 * traction)
            own = (1 + restoring) * potential_bound(constants, a, diffusivity, d2phi, steep)
            # Within a step, any site may reach the steepest part of its law.
            radius = ease * slope * steepest[law, -1] * (2 * own + self_field[pair] * dphi + tether)
            radius += advection_bound(constants, a, speed)
            set_row(record, a, (x, y, z, radius, mobility))
            set_row(record, a + 1, (-x, -y, -z, radius, mobility))
