"""How fine and how large a mesh is, and how large it may be on the hosts of this job."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from fe_ferro.case.sections.mesh import Mesh
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.runtime.hosts import hosts

# A graded mesh stays fine for so many elements outside its inclusion, then grows at this slope.
FINE_MARGIN = 8
GRADING = 0.15
# Nodes per element_size^dim of the body.
_NODE_DENSITY = {2: 1.3, 3: 1.7}
_BYTES_PER_NODE = {2: 2400, 3: 4100}
# Rank 0 needs so much while it makes the whole mesh and checks the case on it.
CHECKING_BYTES_PER_NODE = {2: 300, 3: 700}
_CHUNK = 50_000


def memory_needed(nodes: float, dim: int) -> float:
    """Return the bytes that so many nodes add to the leanest run, all ranks together."""
    return nodes * _BYTES_PER_NODE[dim]


def node_limit(dim: int) -> int:
    """Return the most nodes for which a run fits in the memory of each of its hosts."""
    running = min(host.memory / host.share for host in hosts()) / _BYTES_PER_NODE[dim]
    return int(min(running, hosts()[0].memory / CHECKING_BYTES_PER_NODE[dim]))


def estimate_nodes(mesh: Mesh, spacing: float) -> int | None:
    """Return about how many nodes a built-in shape will have; None for a file."""
    if mesh.size is None:
        return None
    spacing, dim = mesh.element_size or spacing, len(mesh.size)
    lengths = list(mesh.size)
    for layer in mesh.layers:
        lengths["xyz".index(layer.side[0])] += max(layer.thickness, spacing)

    def nodes_in(box: list[float], size: float) -> float:
        count = math.prod(min(length / size, 1e30) + 1 for length in box)
        return _NODE_DENSITY[dim] * count

    far = max(mesh.far_element_size or spacing, spacing)
    if far == spacing:
        return math.ceil(nodes_in(lengths, spacing))
    # Sum over ellipsoidal shells, in each of which the size is nearly constant.
    sizes = np.geomspace(spacing, far, 200)
    reach = np.array(mesh.ellipse[1]) + FINE_MARGIN * spacing + (sizes[:, None] - spacing) / GRADING
    volumes = np.minimum(2 * reach, lengths).prod(axis=1) * (np.pi / 4 if dim == 2 else np.pi / 6)
    shells = np.diff(volumes, prepend=0) * _NODE_DENSITY[dim] / sizes**dim
    outside = 1 - volumes[-1] / math.prod(lengths)
    return math.ceil(shells.sum() + outside * nodes_in(lengths, far))


def require_room(
    nodes: float, dim: int, spacing: float, hint: str, steps: float = math.inf
) -> None:
    """Refuse so many nodes, at this element size, if a run on them cannot fit in memory.

    `steps` is the number of parts of each edge, where only whole numbers of them can be had.
    """
    limit = node_limit(dim)
    if nodes <= limit:
        return
    factor = (nodes / limit) ** (1 / dim)
    if math.isfinite(steps):
        factor = steps / max(steps // factor, 1)
    room = "this machine has" if hosts()[0].share == 1 else "the hosts of this job have"
    raise InputError(
        f"an element size of {format_quantity(spacing, 'm')} gives about {nodes:.2g} nodes, which "
        f"need {memory_needed(nodes, dim) / 1e9:.3g} GB; {room} room for "
        f"{limit:.2g} nodes. "
        f'{hint}mesh.element_size = "{format_quantity(1.1 * factor * spacing, "m")}" would fit, '
        "with any resolved walls four times as wide; or take a smaller sample"
    )


def corner_batches(sample: SampleMesh) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
    """Yield the cells and their corners' coordinates, a few at a time to save memory."""
    for start in range(0, len(sample.cells), _CHUNK):
        cells = sample.cells[start : start + _CHUNK]
        yield cells, sample.corners(cells)


def element_sizes(sample: SampleMesh) -> NDArray[np.float64]:
    """Return each cell's mean edge length in metres."""
    pairs = list(combinations(range(sample.dim + 1), 2))

    def mean_edge(corners: NDArray[np.float64]) -> NDArray[np.float64]:
        edges = (corners[:, a] - corners[:, b] for a, b in pairs)
        return np.mean([np.sqrt(np.einsum("ij,ij->i", edge, edge)) for edge in edges], axis=0)

    return np.concatenate([mean_edge(corners) for _, corners in corner_batches(sample)])


def facet_normals(corners: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each simplex's Jacobian determinant, and its derivative by each corner.

    The derivative is normal to the opposite facet; its length is the determinant over the height.
    """
    edges = corners[:, 1:] - corners[:, :1]
    normals = np.empty_like(corners)
    if corners.shape[2] == 2:
        normals[:, 1] = edges[:, 1, ::-1] * (1, -1)
        normals[:, 2] = edges[:, 0, ::-1] * (-1, 1)
    else:
        for k in range(3):
            normals[:, k + 1] = np.cross(edges[:, (k + 1) % 3], edges[:, (k + 2) % 3])
    normals[:, 0] = -normals[:, 1:].sum(axis=1)
    return np.einsum("ij,ij->i", edges[:, 0], normals[:, 1]), normals


def signed_volumes(sample: SampleMesh) -> NDArray[np.float64]:
    """Return each cell's area or volume, negative if its corners turn clockwise."""
    determinants = [facet_normals(corners)[0] for _, corners in corner_batches(sample)]
    return np.concatenate(determinants) / math.factorial(sample.dim)


def turn_anticlockwise(sample: SampleMesh) -> None:
    """Reorder, in place, the corners of the cells that turn clockwise."""
    clockwise = signed_volumes(sample) < 0
    sample.cells[clockwise, :2] = sample.cells[clockwise, 1::-1]


def signed_heights(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each simplex's smallest height, negative if its corners turn clockwise."""
    determinants, normals = facet_normals(corners)
    largest = np.sqrt(np.einsum("ijk,ijk->ij", normals, normals).max(axis=1))
    return determinants / np.where(largest > 0, largest, 1)


def smallest_heights(sample: SampleMesh) -> NDArray[np.float64]:
    """Return each cell's smallest height, which limits an explicit time step."""
    return np.abs(np.concatenate([signed_heights(part) for _, part in corner_batches(sample)]))
