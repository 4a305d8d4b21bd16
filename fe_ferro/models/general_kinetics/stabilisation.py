"""What keeps the paper's equation stable and sharp on a mesh. All of it vanishes in a flat wall."""

import math
from itertools import combinations

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.models.general_kinetics.constants import (
    CREASE_SLOPE,
    EDGE_DIFFUSION,
    FILM_GUARD,
    JUNCTION_FLOOR,
    JUNCTION_GAIN,
    LEAST_COSINE,
    MOST_DEPTH,
    OUTSIDE_SLOPE,
    PLATEAU,
    STEEPEST,
    THIN_FILM,
    UPWINDING,
)
from fe_ferro.models.general_kinetics.profile import Profile
from fe_ferro.runtime.compilation import kernel

_inlined = kernel(fastmath=True, forceinline=True, allocates=False)


@_inlined
def profile_slope(angle: float, norm: float, up: float, down: float) -> float:
    """The |∇θ| in ∇²φ. It is the plain one in any flat wall.

    Between two walls that touch, θ has a crease, where a central gradient would keep them apart.
    """
    return max(norm, CREASE_SLOPE * (down if angle > 0 else up))


@_inlined
def moving_slope(
    angle: float, norm: float, up: float, down: float, speed: float, profile: Profile
) -> float:
    """The |∇θ| that multiplies G. It is the plain one in any flat wall.

    A central gradient vanishes in a valley, where merging walls would freeze, so take at least
    the upwind slope. A flat patch of mixed φ must saturate too. Outside the wall a site may only
    follow its neighbours inward, so that no domain nucleates.
    """
    upwind = up if speed > 0 else down
    if abs(angle) < profile.edge or speed * angle > 0:
        # Beside a charged double-well wall, a plateau inside (0, 1) is the true solution.
        mixed = not profile.double_well or not PLATEAU[0] <= abs(angle) <= PLATEAU[1]
        return min(max(norm, upwind, profile.least_slope * mixed), STEEPEST)
    return min(max(norm, upwind), OUTSIDE_SLOPE * upwind, STEEPEST)


@_inlined
def spreading_slope(up: float, profile: Profile) -> float:
    """The most |∇θ| with which a minor variant grows at a junction: only from its own domain.

    Fields far above C_s would otherwise lift it wherever they favour it, as a film along the walls.
    """
    return OUTSIDE_SLOPE * max(up - profile.least_slope / 2, 0.0)


@_inlined
def diffusivity(dphi: float, d2phi: float, slope: float, spacing: float) -> float:
    """What multiplies the rough part of ∇²θ, in place of φ'."""
    return max(dphi, EDGE_DIFFUSION * spacing * abs(d2phi) * slope)


@_inlined
def middle_tension(curvature: float, angle: float, slope: float, profile: Profile) -> float:
    """Γ times the curvature of the wall's middle, from |∇θ| div n of the level set at this depth.

    It stands for the curved part of 2 φ' ∇²θ, which has the same mean across the wall. That part
    would skew the profile, and leave kinks at its edges that the mesh cannot resolve.
    """
    depth = curvature * angle / max(slope, profile.least_slope) ** 2
    return math.pi / 2 * curvature / (1 - min(max(depth, -MOST_DEPTH), MOST_DEPTH))


@_inlined
def upwinding(speed: float, spacing: float, rough: float) -> float:
    """Added to θ̇: it damps the rough part of ∇²θ in proportion to the speed."""
    return UPWINDING * spacing * abs(speed) * rough


@_inlined
def floored(dphi: float) -> float:
    """φ' at a junction."""
    return max(dphi, JUNCTION_FLOOR)


@_inlined
def rival_share(dphi: float) -> float:
    """Fades the exchange with a variant at its edge, which `floored` alone would keep up."""
    return min(1.0, dphi / JUNCTION_FLOOR)


@_inlined
def junction_gain(product: float, first: float, second: float, third: float) -> float:
    """The share by which all rates rise, from φ_α φ_β φ_γ and the three walls' barriers.

    A diffuse junction of walls that differ in width dissipates more than the sharp walls that it
    stands for. At a contrast of 4 the dearest wall splits, and there is no junction.
    """
    contrast = ((first + second + third) / (3 * min(first, second, third))) ** 2
    return JUNCTION_GAIN * 27 * product * (min(contrast, 4.0) - 1)


@_inlined
def alignment(dot: float, norms: float) -> float:
    """The |cosine| between two variants' gradients."""
    return max((abs(dot) + 1e-9) / (norms + 1e-9), LEAST_COSINE)


def film_guards(heights: Array) -> Array:
    """By three variants, g in the energy g S(φ_α) S(φ_β) S(φ_γ).

    Where h_αγ < h_αβ/2, the triple term cannot keep a film of γ off the flanks of an αβ wall, since
    it vanishes there. A product of three S rises more steeply, and is also zero in any wall.
    """
    three = np.stack(np.broadcast_arrays(heights[:, :, None], heights[:, None], heights[None]))
    guards = FILM_GUARD * np.maximum(three.max(axis=0) / 2 - three.min(axis=0), 0)
    same = np.eye(len(heights), dtype=bool)
    return np.where(same[:, :, None] | same[:, None] | same[None], 0.0, guards)


@_inlined
def film_switch(phi: float) -> tuple[float, float]:
    """S(φ) and its slope."""
    return phi / (phi + THIN_FILM), THIN_FILM / (phi + THIN_FILM) ** 2


def guard_energies(phi: Array, guards: Array) -> Array:
    """At each site of the (sites, variants) fractions."""
    energies, junctions = np.zeros(len(phi)), np.count_nonzero(phi, axis=1) > 2
    switches = phi[junctions] / (phi[junctions] + THIN_FILM)
    for three in combinations(np.flatnonzero(switches.any(axis=0)), 3):
        energies[junctions] += guards[three] * switches[:, three].prod(axis=1)
    return energies
