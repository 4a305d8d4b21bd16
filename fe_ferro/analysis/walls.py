"""The walls in a result's frames: as a mesh, and as one wall's course along a line."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.units import to_si
from fe_ferro.errors import InputError
from fe_ferro.mesh.location import ON_THE_FACE
from fe_ferro.mesh.wall_facets import WallFacets, wall_facets
from fe_ferro.physics.crystal import Crystal

type Place = Sequence[float | str]


class WallCourse(NamedTuple):
    """The first wall on a line, in each frame, in SI.

    Attributes:
        position: its distance from the line's start; NaN where no wall crosses the line.
        speed: the rate of that; NaN where neither neighbouring frame has the same wall first.
    """

    times: Array
    position: Array
    speed: Array


def wall_mesh(grid: Any, crystal: Crystal) -> Any:
    """Return the walls of a frame as PyVista's lines or triangles."""
    import pyvista

    facets = _facets(grid)
    count, dim = facets.corners.shape[:2]
    points = np.pad(facets.corners.reshape(-1, dim), ((0, 0), (0, 3 - dim)))
    cells = np.c_[np.full(count, dim), np.arange(count * dim).reshape(count, dim)].ravel()
    mesh = pyvista.PolyData()
    if count:
        mesh = (
            pyvista.PolyData(points, lines=cells) if dim == 2 else pyvista.PolyData(points, cells)
        )
    # PyVista takes an empty array only if it has one axis.
    mesh.cell_data["variants"] = facets.variants + 1 if count else facets.cells
    mesh.cell_data["angle"] = crystal.wall_angles[*facets.variants.T]
    mesh.cell_data["grain"] = np.asarray(grid.cell_data["grain"])[facets.cells]
    mesh.cell_data["area"] = facets.areas
    if not count:
        return mesh
    # Neighbouring facets share their corners only to round-off, and some facets have no extent.
    return mesh.clean(tolerance=1e-9, absolute=False, lines_to_points=False, polys_to_lines=False)


def wall_course(frames: Any, start: Place, end: Place) -> WallCourse:
    """Follow the wall that is nearest to `start` on the line to `end`, through `Result.frames`."""
    first, last = _line(frames[0], start, end)
    crossings = [_crossings(_facets(grid), first, last) for grid in frames]
    position = np.array([found[0] if len(found) else np.nan for found in crossings])
    speed = np.full(len(position), np.nan)
    breaks = [k for k in range(1, len(position)) if not _is_one_wall(*crossings[k - 1 : k + 1])]
    for rows in np.split(np.arange(len(position)), breaks):
        if len(rows) > 1:
            speed[rows] = np.gradient(position[rows], frames.times[rows])
    return WallCourse(frames.times.copy(), position, speed)


def _facets(grid: Any) -> WallFacets:
    if "phase_fractions" not in grid.point_data:
        raise InputError(
            "this frame has no phase_fractions, which not every model of 0.1.0 wrote. "
            "Run its case.toml again."
        )
    cells = np.asarray(grid.cell_connectivity).reshape(grid.n_cells, -1)
    points = np.asarray(grid.points)[:, : cells.shape[1] - 1]
    return wall_facets(points, cells, np.asarray(grid.point_data["phase_fractions"]), cells)


def _line(grid: Any, start: Place, end: Place) -> Array:
    """Return the two ends in metres. Both must lie in the box round the sample."""
    dim = len(grid.cell_connectivity) // grid.n_cells - 1
    low, high = np.reshape(grid.bounds, (3, 2))[:dim].T
    margin, ends = ON_THE_FACE * (high - low), []
    for name, place in (("start", start), ("end", end)):
        if isinstance(place, str) or not np.iterable(place) or len(place) != dim:
            raise InputError(f"{name}: the mesh is {dim}D, so give a list of {dim} lengths")
        ends.append(np.array([to_si(length, "m") for length in place]))
        if (ends[-1] < low - margin).any() or (ends[-1] > high + margin).any():
            raise InputError(
                f"{name} = {list(place)} lies outside the sample, which reaches from {low} to "
                f'{high} m. Move it inside, and give each length its unit, as in "3 um"'
            )
    if (ends[0] == ends[1]).all():
        raise InputError("start and end are one point; give two")
    return np.array(ends)


def _crossings(facets: WallFacets, start: Array, end: Array) -> Array:
    """Return the rising distances from `start` at which the line passes through facets."""
    origins, length = facets.corners[:, 0], np.linalg.norm(end - start)
    edges = facets.corners[:, 1:] - origins[:, None]
    backward = np.broadcast_to(start - end, (len(edges), 1, len(start)))
    # start + s (end - start) = origin + the edges, each times its weight
    systems = np.concatenate([backward, edges], axis=1).swapaxes(1, 2)
    sizes = np.linalg.norm(systems, axis=1).prod(axis=1)
    across = np.abs(np.linalg.det(systems)) > ON_THE_FACE * sizes
    found = np.linalg.solve(systems[across], (start - origins[across])[..., None])[..., 0]
    weights = np.c_[found, 1 - found[:, 0], 1 - found[:, 1:].sum(axis=1)]
    return np.sort(found[weights.min(axis=1) >= -ON_THE_FACE, 0]) * length


def _is_one_wall(before: Array, after: Array) -> bool:
    """Say whether the first crossings of two frames are each other's nearest."""
    if not (len(before) and len(after)):
        return False
    nearest = min(np.abs(before - after[0]).min(), np.abs(after - before[0]).min())
    return abs(after[0] - before[0]) - nearest <= ON_THE_FACE * max(before[0], after[0])
