"""Where the nucleation sites lie. That follows from the geometry, and not from the mesh."""

import math
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.units import to_si
from fe_ferro.errors import InputError
from fe_ferro.mesh import surfaces
from fe_ferro.mesh.grains import GrainMap
from fe_ferro.mesh.periods import nearest_image, periodic_tree
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.nucleation_rule import MOST_SITES, Nucleation

_BATCH = 100_000
_SLAB = 0.02  # A surface catches the points within at most this share of its box's diagonal.
_MOST_HITS = 3  # So many surfaces can catch one point, where they meet.


def nucleation_points(case: ResolvedCase, sample: SampleMesh, grains: GrainMap) -> Array:
    """(sites, dim) in metres: the listed ones, then the seeded ones."""
    rule, dim = case.nucleation, sample.dim
    if rule is None:
        return np.empty((0, dim))
    if any(len(site) != dim for site in rule.sites):
        raise InputError(f"nucleation.sites: the mesh is {dim}D, so give each site {dim} lengths")
    listed = np.array(rule.sites).reshape(-1, dim)
    if len(listed):
        nodes = sample.points[np.unique(sample.cells[grains.cell_grain >= 0])]
        gaps = periodic_tree(nodes, sample.periods).query(listed)[0]
        if gaps.max() > case.phase_field.wall_width:
            raise InputError(
                f"nucleation.sites.{gaps.argmax()} is {gaps.max():.3g} m from the nearest node of "
                "the ferroelectric; check its position and units"
            )
    if rule.density is None and rule.count is None:
        return listed
    return np.vstack([listed, _scattered(rule, sample, _hosts(case, rule, sample, grains))])


def _hosts(
    case: ResolvedCase, rule: Nucleation, sample: SampleMesh, grains: GrainMap
) -> NDArray[np.int64]:
    """The cells or facets on which sites are seeded."""
    # Seen from above, a film's electrodes cover all of it.
    if rule.where == "bulk" or (case.film and rule.where == "electrodes"):
        return sample.cells[grains.cell_grain >= 0]
    if rule.where == "grain-boundaries":
        facets = surfaces.grain_boundary_facets(sample, grains.cell_grain)
        if not len(facets):
            raise InputError('nucleation.where: one crystal has no grain boundaries; use "bulk"')
        return facets
    if not case.electrodes:
        if not len(facets := surfaces.outer_facets(sample)):
            raise InputError('nucleation.where: this periodic cell has no surface; use "bulk"')
        return facets
    return np.vstack([surfaces.boundary_facets(sample, e.boundary) for e in case.electrodes])


def _scattered(rule: Nucleation, sample: SampleMesh, hosts: NDArray[np.int64]) -> Array:
    power = hosts.shape[1] - 1
    sizes = np.empty(len(hosts))
    for first in range(0, len(hosts), _BATCH):
        corners = sample.corners(hosts[first : first + _BATCH])
        edges = corners[:, 1:] - corners[:, :1]
        sizes[first : first + _BATCH] = np.sqrt(abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    count = rule.count
    if count is None:
        try:
            density = to_si(rule.density, f"1/m^{power}")
        except InputError:
            raise InputError(
                f'nucleation.density = "{rule.density}": with where = "{rule.where}" on a '
                f"{sample.dim}D mesh it must be in a unit such as 1/um^{power}"
            ) from None
        expected = density * sizes.sum() / math.factorial(power)
        if not 0.5 < expected <= MOST_SITES:
            raise InputError(
                f"nucleation.density gives {expected:.3g} sites on this mesh; choose one that "
                f"gives 1 to {MOST_SITES}, or use nucleation.count"
            )
        count = round(expected)
    random = np.random.default_rng([rule.seed, 0])
    if rule.placement == "geometry":
        return _thrown(sample, hosts, sizes.sum() / math.factorial(power), count, random)
    chosen = hosts[random.choice(len(hosts), count, p=sizes / sizes.sum())]
    weights = random.dirichlet(np.ones(power + 1), count)
    return np.einsum("sc,scx->sx", weights, sample.corners(chosen))


def _thrown(
    sample: SampleMesh,
    hosts: NDArray[np.int64],
    size: float,
    count: int,
    random: np.random.Generator,
) -> Array:
    """Return for each site the first point of its own random sequence that hits the hosts.

    The hosts only say whether a point has hit, so any mesh of one geometry gives the same sites,
    and a geometry that differs a little moves few of them.
    """
    dim, ends = sample.dim, sample.points[np.unique(hosts)]
    periods = np.array(sample.periods[:dim])
    low, high = np.where(periods, [0 * periods, periods], [ends.min(axis=0), ends.max(axis=0)])
    slab, choices = 0.0, 1
    if hosts.shape[1] == dim:
        slab = min(_SLAB, count ** (1 / (1 - dim))) * float(np.linalg.norm(high - low))
        low, high = low - np.where(periods, 0, slab), high + np.where(periods, 0, slab)
        size, choices = size * 2 * slab / _MOST_HITS, _MOST_HITS
    rounds = math.ceil(min(5 * np.prod(high - low) / size, 10 * _BATCH / count))
    sites, missing = np.empty((count, dim)), np.arange(count)
    (lottery,) = random.spawn(1)
    while len(missing):
        draws = random.random((rounds, count, dim))[:, missing].reshape(-1, dim)
        lots = lottery.random((rounds, count))[:, missing].ravel()
        numbers, feet = _hits(sample, hosts, low + (high - low) * draws, slab)
        # A point picks one of its possible hits by lot, so that each has the same chance.
        places = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
        picked = places == (choices * lots[numbers]).astype(int)
        filled, first = np.unique(numbers[picked] % len(missing), return_index=True)
        sites[missing[filled]] = feet[picked][first]
        missing = np.delete(missing, filled)
    return sites


def _hits(
    sample: SampleMesh, hosts: NDArray[np.int64], points: Array, slab: float
) -> tuple[NDArray[np.intp], Array]:
    """Return the rising numbers of points in a cell or within `slab` of a facet, and their feet."""
    tree, numbers, feet = periodic_tree(points, sample.periods), [], []
    for first in range(0, len(hosts), _BATCH):
        corners = sample.corners(hosts[first : first + _BATCH])
        centres = corners.mean(axis=1)
        radii = np.hypot(np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1), slab)
        near = np.flatnonzero(tree.query(centres, distance_upper_bound=radii.max())[0] <= radii)
        lists = tree.query_ball_point(centres[near], radii[near])
        number = np.fromiter(chain.from_iterable(lists), int)
        corners = corners[np.repeat(near, np.fromiter(map(len, lists), int))]
        edges = corners[:, 1:] - corners[:, :1]
        offsets = nearest_image(points[number] - corners[:, 0], sample.periods)
        shares = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ offsets[..., None])[..., 0]
        along = np.einsum("pe,pex->px", shares, edges)
        hit = (shares >= 0).all(axis=1) & (shares.sum(axis=1) <= 1)
        if slab:
            hit &= np.linalg.norm(offsets - along, axis=1) <= slab
        numbers.append(number[hit])
        feet.append((points[number] - offsets + along)[hit])
    found = np.concatenate(feet)
    # At an edge a point may hit two surfaces, whose order must not be that of the facets.
    across = found @ np.sqrt([2, 3, 5][: sample.dim])
    order = np.lexsort((across, number := np.concatenate(numbers)))
    return number[order], found[order]
