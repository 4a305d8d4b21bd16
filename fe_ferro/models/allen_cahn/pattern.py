"""Domain patterns: writing them into the polarization, and reading variants from it."""

import math

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.fem.body import Body
from fe_ferro.models.resolved_walls.problem import WallProblem
from fe_ferro.models.resolved_walls.separation_potential import Sextic

type Rows = NDArray[np.integer]


def initial_polarization(problem: WallProblem) -> Array:
    """(owned nodes, 3) the background, its noise and the domains, over p0."""
    body, initial = problem.body, problem.case.initial
    assert problem.scales.sextic is not None
    grains = body.sites.grain[: body.sites.owned]
    inside = np.flatnonzero(grains >= 0)
    axes = problem.axes

    def along(variants: Rows) -> Array:
        return axes[grains[inside], variants[grains[inside]]]

    p = np.zeros((len(inside), 3))
    if initial.direction is not None:
        p = along(problem.nearest_variants(initial.direction))
    if initial.noise:
        p += initial.noise * noise(body.node_ids[body.sites.node[inside]], initial.seed)
    for variants, distance in problem.initial_domains():
        p = with_domain(problem.scales.sextic, p, along(variants), distance[inside])
    return on_nodes(body, inside, p)


def on_nodes(body: Body, sites: Rows, values: Array) -> Array:
    """(owned nodes, 3) the mean over each node's grains; sites that are not named give zero."""
    node, volumes = body.sites.node[: body.sites.owned], body.sites.volumes
    whole = np.bincount(node, volumes * (body.sites.grain[: body.sites.owned] >= 0))
    result = np.zeros((len(whole), 3))
    np.add.at(result, node[sites], (volumes[sites] / whole[node[sites]])[:, None] * values)
    return result


def noise(node_ids: NDArray[np.int64], seed: int) -> Array:
    """(nodes, 3) uniform in [-1, 1), from SplitMix64, so that no partition changes it."""
    start = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    counter = (3 * node_ids[:, None] + np.arange(3)).astype(np.uint64)
    bits = start + counter * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**52 - 1


def with_domain(sextic: Sextic, p: Array, axes: Array, distances: Array) -> Array:
    """Turn p to `axes` where the distance is positive, through a 180° or a 90° wall."""
    opposed = np.clip(-np.einsum("ij,ij->i", p, axes), 0, 1)
    reversing, turning = (wall_profile(sextic, distances, angle) for angle in (180, 90))
    return p + (opposed * reversing + (1 - opposed) * turning)[:, None] * (axes - p)


def wall_profile(sextic: Sextic, distances: Array, angle: int) -> Array:
    """Return the share of its way that p has gone, at signed distances from a neutral wall."""
    a4 = sextic.coefficients[3]
    if angle == 180:
        return _profile(distances, 2, a4)
    return _profile(distances, math.sqrt(8 * sextic.h90), a4 / (32 * sextic.h90))


def _profile(distances: Array, slope: float, sixth_order: float) -> Array:
    """(1 + s)/2 for the wall s' = slope (1 - s²) √(1 + sixth_order s²)."""
    rise = np.sinh(np.clip(slope * math.sqrt(1 + sixth_order) * distances, -40, 40))
    return 0.5 + 0.5 * rise / np.sqrt(1 + sixth_order + rise**2)


def variant_fractions(p: Array, squares: Array) -> Array:
    """(sites, 6) from crystal-frame p and the means of its squares round each site.

    A domain counts wholly as its nearest variant, however a field stretches or tilts p. The
    fractions change over about half a wall width, so that they follow a wall between nodes.
    The squares name the axis also at the centre of a 180° wall, where p vanishes.
    """
    weights = np.maximum(squares - 0.4 * squares.max(axis=1, keepdims=True), 0)
    weights[~weights.any(axis=1)] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    # Along a 90° wall the sign is plain long before |p| is large.
    reach = 0.6 * np.maximum(2 * weights - 1, 1e-3)
    positive = 0.5 + 0.5 * np.sin(np.pi / 2 * np.clip(p / reach, -1, 1))
    return np.stack([weights * positive, weights * (1 - positive)], axis=2).reshape(-1, 6)


def variant_mixture(p: Array, slopes: Array) -> Array:
    """(sites, 6): fractions of variants that add up to crystal-frame p, or to its direction.

    Unlike `variant_fractions` they are as smooth as p, so they locate a wall between nodes. What p
    lacks of saturation is equal parts of two opposite variants. `slopes`, the squared gradients of
    p's components, name their axis also at the centre of a 180° wall, where p vanishes.
    """
    sizes, weights = np.abs(p), (p**2 + slopes).clip(min=1e-300)
    lacking = (1 - sizes.sum(axis=1, keepdims=True)).clip(min=0)
    sizes += lacking * weights / weights.sum(axis=1, keepdims=True)
    mixture = np.stack([sizes + p, sizes - p], axis=2).reshape(-1, 6)
    return mixture / mixture.sum(axis=1, keepdims=True)


def live_axes(problem: WallProblem, p: Array) -> list[int]:
    """The sample axes along which the pattern `p` on the owned nodes can ever have a component.

    A 2D body whose crystals all have an axis along z keeps a pattern that is wholly along z, or
    wholly in the plane, unless a load breaks that symmetry.
    """
    body = problem.body
    upright = (np.abs(problem.axes[:, :, 2]).max(axis=1) > 1 - 1e-15).all()
    stress = problem.case.mechanics.stress_tensor if problem.case.mechanics else np.zeros((3, 3))
    if body.dim == 3 or not upright or stress[2, :2].any():
        return [0, 1, 2]
    driven = body.comm.allreduce((np.abs(p) > 1e-12).sum(axis=0)) > 0
    if problem.case.field is not None:
        driven |= problem.case.field.unit_direction != 0
    if driven[:2].any() or problem.case.electrodes:
        return [0, 1, 2] if driven[2] else [0, 1]
    return [2]
