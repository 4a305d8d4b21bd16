"""The facets of a mesh that bound it or part its regions."""

import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from fe_ferro.mesh.names import look_up
from fe_ferro.mesh.periods import nearest_image
from fe_ferro.mesh.sample_mesh import OUTER, SampleMesh

Facets = NDArray[np.int64]

# A node this near the hull, in typical edges, lies on it. Refining a curved side leaves such dents.
_ON_HULL = 0.05


class Skin(NamedTuple):
    """The facets of one cell only; those of them that bound no hole; facets of three or more."""

    facets: Facets
    outer: Facets
    crowded: Facets


# By the identity of the array of cells, so that copies of a SampleMesh with other names share it.
_SKINS: dict[int, Skin] = {}


def row_keys(rows: NDArray[np.integer], count: int) -> NDArray[np.int64]:
    """Return one integer a row, ordered as the rows are; their entries are below `count`."""
    keys = rows[:, 0].astype(np.int64)
    span = count
    for column in rows.T[1:]:
        if span * count >= 2**63:
            distinct, keys = np.unique(keys, return_inverse=True)
            span = len(distinct)
        keys *= count
        keys += column
        span *= count
    return keys


def _facet_batches(
    cells: NDArray[np.int64], count: int
) -> Iterator[tuple[NDArray[np.integer], NDArray[np.integer]]]:
    """Yield all facets, sorted, with their cells; equal facets are neighbours in one batch."""
    for facets, owners in _unsorted_batches(cells):
        order = np.argsort(row_keys(facets, count))
        yield facets[order], owners[order]


def _unsorted_batches(
    cells: NDArray[np.int64],
) -> Iterator[tuple[NDArray[np.integer], NDArray[np.integer]]]:
    """Yield all facets, their nodes rising, with their cells; equal facets are in one batch."""
    ordered = cells.astype(np.int32)
    ordered.sort(axis=1)
    corners = ordered.shape[1]
    batches = 1 + len(cells) // 500_000
    batch_of = (ordered[:, :2] % batches).astype(np.int16)
    for batch in range(batches):
        # A facet's batch is that of its lowest node: the cell's second if the first is left out.
        with_first, with_second = (np.flatnonzero(column == batch) for column in batch_of.T)
        owners = [with_second] + [with_first] * (corners - 1)
        facets = np.concatenate(
            [np.delete(ordered.take(chosen, axis=0), k, 1) for k, chosen in enumerate(owners)]
        )
        yield facets, np.concatenate(owners)


def _lone_facets(cells: NDArray[np.int64], count: int) -> tuple[Facets, Facets]:
    """Return the facets of one cell only, and those of more than two."""
    lone, crowded = [], []
    for facets, _ in _unsorted_batches(cells):
        # Sorting the keys alone is several times quicker than sorting the facets by them.
        keys = row_keys(facets, count)
        distinct, counts = np.unique(keys, return_counts=True)
        unpaired = np.append(-1, distinct[counts != 2])
        rows = np.flatnonzero(unpaired.take(np.searchsorted(unpaired, keys), mode="clip") == keys)
        facets = facets[rows[np.argsort(keys[rows])]]
        repeats = np.zeros(len(facets) + 1, dtype=bool)
        repeats[1:-1] = (facets[1:] == facets[:-1]).all(axis=1)
        lone.append(facets[~repeats[:-1] & ~repeats[1:]])
        crowded.append(facets[repeats[:-1] & repeats[1:]])
    return np.concatenate(lone).astype(np.int64), np.concatenate(crowded).astype(np.int64)


def pieces(simplices: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Return the number of the connected piece that each simplex is in."""
    nodes = simplices.astype(np.int32)
    first, others = np.repeat(nodes[:, 0], nodes.shape[1] - 1), nodes[:, 1:].ravel()
    links = scipy.sparse.coo_array(
        (np.ones(len(first), dtype=bool), (first, others)), shape=(count, count)
    )
    labels = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    return np.unique(labels[nodes[:, 0]], return_inverse=True)[1]


def skin(sample: SampleMesh) -> Skin:
    """Return the mesh's free surface, which is found once for each mesh."""
    key = id(sample.cells)
    if key not in _SKINS:
        facets, crowded = _lone_facets(sample.cells, len(sample.points))
        piece = pieces(facets, len(sample.points))
        leftmost = np.argsort(sample.points[facets, 0].min(axis=1))[:1]
        _SKINS[key] = Skin(facets, facets[np.isin(piece, piece[leftmost])], crowded)
        weakref.finalize(sample.cells, _SKINS.pop, key)
    return _SKINS[key]


def outer_facets(sample: SampleMesh) -> Facets:
    """Return the (facets, dim) nodes of the outer boundary, without the walls of holes."""
    facets = skin(sample).outer
    if sample.originals is None:
        return facets
    facets = facets[~is_on_seam(sample, facets)]
    if not len(facets):
        return facets
    # The wall of a hole that the seam cuts is outer only until the two sides are joined.
    piece, ends = pieces(sample.joined(facets), len(sample.points)), []
    for axis in np.flatnonzero(np.array(sample.periods[: sample.dim]) == 0):
        along = sample.points[facets, axis]
        ends += [along.min(axis=1).argmin(), along.max(axis=1).argmax()]
    return facets[np.isin(piece, piece[ends])]


def hull_facets(sample: SampleMesh) -> Facets:
    """Return the outer facets that lie on the convex hull, and so in no notch.

    The hull of a periodic sample is that of the whole body which repeats.
    """
    facets = outer_facets(sample)
    if not len(facets):
        return facets
    nodes, rows = np.unique(facets, return_inverse=True)
    points = sample.points[nodes][:, np.array(sample.periods[: sample.dim]) == 0]
    edges = np.linalg.norm(sample.points[facets[:, 1]] - sample.points[facets[:, 0]], axis=1)
    points = (points - points.mean(axis=0)) / np.median(edges)
    is_on_hull = np.minimum(points - points.min(axis=0), points.max(axis=0) - points) <= _ON_HULL
    is_on_hull = is_on_hull.any(axis=1)
    if points.shape[1] > 1 and not is_on_hull.all():
        hull = scipy.spatial.ConvexHull(points)
        is_on_hull[hull.vertices] = True
        planes = np.unique(hull.equations.round(9), axis=0)
        others = np.flatnonzero(~is_on_hull)
        for batch in np.array_split(others, 1 + len(others) * len(planes) // 10**7):
            heights = points[batch] @ planes[:, :-1].T + planes[:, -1]
            is_on_hull[batch] = heights.max(axis=1) >= -_ON_HULL
    return facets[is_on_hull[rows.reshape(facets.shape)].all(axis=1)]


def is_on_seam(sample: SampleMesh, facets: Facets) -> NDArray[np.bool_]:
    """Return which facets lie on periodic sides, and so inside the body that repeats."""
    rows = np.sort(sample.joined(np.concatenate([facets, skin(sample).outer])), axis=1)
    keys = row_keys(rows, len(sample.points))
    distinct, counts = np.unique(keys[len(facets) :], return_counts=True)
    return np.isin(keys[: len(facets)], distinct[counts > 1])


def boundary_facets(sample: SampleMesh, name: str | int) -> Facets:
    """Return the facets of a physical name or tag, of a side from xmin to zmax, or of `OUTER`."""
    if name == OUTER:
        return outer_facets(sample)
    return look_up(name, sample.boundaries, "boundary")


def sides(sample: SampleMesh) -> dict[str, Facets]:
    """Return those of xmin ... zmax that have facets."""
    facets = skin(sample).outer
    if not len(facets):
        return {}
    corners = sample.points[facets]
    tolerance = 1e-4 * np.median(np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1))
    found = {}
    for axis, letter in enumerate("xyz"[: sample.dim]):
        along = corners[:, :, axis]
        for word, plane in (("min", along.min()), ("max", along.max())):
            found[letter + word] = facets[(np.abs(along - plane) <= tolerance).all(axis=1)]
    return {name: facets for name, facets in found.items() if len(facets)}


def are_facets(sample: SampleMesh, rows: Facets) -> NDArray[np.bool_]:
    """Return which rows of rising node numbers are facets of cells; -1 is no node."""
    listed = np.zeros(len(sample.points), dtype=bool)
    listed[rows] = True
    near = sample.cells[listed[sample.cells].sum(axis=1) >= sample.dim]
    real = [facets for facets, _ in _facet_batches(near, len(listed))]
    keys = row_keys(np.concatenate([rows, *real]) + 1, len(listed) + 1)
    return np.isin(keys[: len(rows)], keys[len(rows) :])


def outward_areas(sample: SampleMesh, facets: Facets) -> NDArray[np.float64]:
    """Return each facet's outward normal times its area; zero for one between two cells."""
    listed = np.zeros(len(sample.points), dtype=bool)
    listed[facets] = True
    near = sample.cells[listed[sample.cells].sum(axis=1) >= sample.dim]
    real, owners = map(np.concatenate, zip(*_facet_batches(near, len(listed)), strict=True))
    keys = row_keys(np.concatenate([np.sort(facets, axis=1), real]), len(listed))
    known, first, counts = np.unique(keys[len(facets) :], return_index=True, return_counts=True)
    place = np.searchsorted(known, keys[: len(facets)])
    corners = sample.points[facets]
    inward = sample.points[near[owners[first[place]]]].mean(axis=1) - corners[:, 0]
    areas = _normals(corners) / (sample.dim - 1)
    signs = np.where(counts[place] == 1, -np.sign((areas * inward).sum(axis=1)), 0)
    return areas * signs[:, None]


def _normals(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a normal of each facet, as long as an edge or as twice the area of a triangle."""
    edges = corners[:, 1:] - corners[:, :1]
    return (
        np.cross(edges[:, 0], edges[:, 1]) if edges.shape[2] == 3 else edges[:, 0, ::-1] * [1, -1]
    )


def interfaces(sample: SampleMesh, labels: NDArray[np.integer]) -> tuple[Facets, Facets]:
    """Return the facets between cells of different labels, and the two labels of each.

    Their nodes are `joined`, so take their coordinates from `SampleMesh.corners`.
    """
    facets, cells = _facets_between(sample, labels)
    return facets, labels[cells].astype(np.int64)


def _facets_between(sample: SampleMesh, labels: NDArray[np.integer]) -> tuple[Facets, Facets]:
    """With the two cells of each."""
    count, cells = len(sample.points), sample.joined(sample.cells)
    any_label = np.empty(count, dtype=labels.dtype)
    any_label[cells] = labels[:, None]
    shared = np.zeros(count, dtype=bool)
    for nodes in cells.T:
        shared[nodes[any_label[nodes] != labels]] = True
    near = np.flatnonzero(shared[cells].sum(axis=1) >= sample.dim)
    found, pairs = [], []
    for facets, owners in _facet_batches(cells[near], count):
        label, cell = labels[near][owners], near[owners]
        between = (facets[1:] == facets[:-1]).all(axis=1) & (label[1:] != label[:-1])
        found.append(facets[1:][between])
        pairs.append(np.column_stack([cell[1:][between], cell[:-1][between]]))
    return np.concatenate(found).astype(np.int64), np.concatenate(pairs).astype(np.int64)


def grain_boundary_facets(sample: SampleMesh, cell_grain: NDArray[np.int32]) -> Facets:
    """Return the facets between two ferroelectric grains."""
    facets, grains = interfaces(sample, cell_grain)
    return facets[(grains >= 0).all(axis=1)]


class GrainBoundaries(NamedTuple):
    """Facets between grains: corners, two grains, and normals from the first to the second."""

    corners: NDArray[np.float64]
    grains: NDArray[np.int64]
    normals: NDArray[np.float64]


def grain_boundaries(
    sample: SampleMesh, cell_grain: NDArray[np.int32], length: float
) -> GrainBoundaries:
    """In units of `length`."""
    facets, cells = _facets_between(sample, cell_grain)
    ferroelectric = (cell_grain[cells] >= 0).all(axis=1)
    facets, cells = facets[ferroelectric], cells[ferroelectric]
    corners = sample.corners(facets)
    normals = _normals(corners)
    second = sample.points[sample.cells[cells[:, 1]]].mean(axis=1)
    normals *= np.sign(
        (nearest_image(second - corners[:, 0], sample.periods) * normals).sum(axis=1)
    )[:, None]
    return GrainBoundaries(corners / length, cell_grain[cells].astype(np.int64), normals)
