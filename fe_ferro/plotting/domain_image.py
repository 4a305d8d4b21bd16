"""The domain pattern of one frame as an image: flat in 2D, with a corner cut away in 3D."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.plotting.palette import DIELECTRIC_COLOR, INK, colors_of
from fe_ferro.plotting.raster import rasterize

EYE = np.array([0.72, 0.52, 0.46]) / np.linalg.norm([0.72, 0.52, 0.46])
_RIGHT = np.array([-EYE[1], EYE[0], 0]) / np.hypot(EYE[0], EYE[1])
VIEW = np.array([_RIGHT, np.cross(EYE, _RIGHT), EYE])  # rows: right, up, toward the eye
_LIGHT = np.array([0.55, 0.2, 0.81])


@dataclass(frozen=True)
class Pattern:
    """A picture of the domains.

    Attributes:
        image: (rows, columns, 4) bytes, from the bottom row up.
        bounds: (2, 3), the sample's lowest and highest coordinates in metres.
        polarization: in 2D, (rows, columns, 3) in units of p0; None in 3D.
    """

    image: NDArray[np.uint8]
    bounds: Array
    polarization: NDArray[np.float16] | None = None


class _Surface(NamedTuple):
    points: Array
    triangles: NDArray[np.integer]
    polarization: Array
    variant: NDArray[np.integer]
    grain: NDArray[np.integer]
    own_colors: Array | None

    @classmethod
    def of(cls, grid: Any, triangles: NDArray[np.integer]) -> "_Surface":
        nodal = (np.asarray(grid.point_data[name]) for name in ("polarization", "variant"))
        points, grain = np.asarray(grid.points, dtype=float), np.asarray(grid.cell_data["grain"])
        return cls(
            points, triangles, next(nodal), next(nodal), grain, grid.point_data.get("colors")
        )

    def colors(self, owners: NDArray[np.intp], weights: Array, p0: float) -> Array:
        """At these places in these triangles."""
        if self.own_colors is None:
            nodal = colors_of(self.polarization / p0).astype(np.float32)
            nodal[self.variant == 0] = to_rgb(DIELECTRIC_COLOR)
        else:
            nodal = np.asarray(self.own_colors, dtype=np.float32)
        corners = nodal.take(self.triangles.take(owners, axis=0), axis=0)
        return np.einsum("fc,fcx->fx", weights.astype(np.float32), corners)


class _Samples(NamedTuple):
    pixels: NDArray[np.intp]
    colors: Array
    grain: NDArray[np.integer]
    depth: Array


def bounds_of(grid: Any) -> Array:
    return np.array(grid.bounds).reshape(3, 2).T


def is_flat(grid: Any) -> bool:
    return grid.get_cell(0).dimension == 2


def in_unit_box(grid: Any, bounds: Array | None = None) -> Any:
    """Return the grid centred, with its longest side 1: VTK's tolerances swallow nanometres."""
    import pyvista

    low, high = bounds_of(grid) if bounds is None else bounds
    scaled = grid.copy(deep=False)
    scaled.SetPoints(pyvista.vtk_points((grid.points - (low + high) / 2) / (high - low).max()))
    for name in set(scaled.point_data) - {"polarization", "variant", "colors"}:
        del scaled.point_data[name]
    return scaled


def pattern_of(grid: Any, p0: float, pixels: int) -> Pattern:
    """Draw a frame, `pixels` along its longer side, in its point array `colors` if it has one."""
    return pattern_of_pieces([grid], bounds_of(grid), p0, pixels)


def pattern_of_pieces(pieces: Iterable[Any], bounds: Array, p0: float, pixels: int) -> Pattern:
    """Draw a frame as `pattern_of` does, a piece at a time. The `bounds` are those of them all."""
    if bounds[0, 2] == bounds[1, 2]:
        return _flat(pieces, bounds, p0, pixels)
    sides = np.ptp(bounds, axis=0)
    reach = np.abs(VIEW[:2]) @ sides / sides.max() / 2
    shape = _shape(reach, pixels)
    layers = [
        _sampled(_Surface.of(part, part.regular_faces), cut, reach, shape, p0)
        for piece in pieces
        for part, cut in _cutaway(in_unit_box(piece, bounds))
    ]
    samples = _Samples(*map(np.concatenate, zip(*layers, strict=True)))
    nearest = np.full(shape[0] * shape[1], -np.inf)
    np.maximum.at(nearest, samples.pixels, samples.depth)
    visible = samples.depth == nearest[samples.pixels]
    return Pattern(_painted([values[visible] for values in samples[:3]], shape), bounds)


def _shape(sides: Array, pixels: int) -> tuple[int, int]:
    columns, rows = np.maximum(np.round(pixels * sides / sides.max()), 8).astype(int)
    return rows, columns


def _flat(pieces: Iterable[Any], bounds: Array, p0: float, pixels: int) -> Pattern:
    low, sides = bounds[0, :2], np.ptp(bounds, axis=0)[:2]
    shape, layers = _shape(sides, pixels), []
    polarization = np.zeros((shape[0] * shape[1], 3), dtype=np.float16)  # an animation keeps many
    for piece in pieces:
        surface = _Surface.of(piece, piece.cell_connectivity.reshape(-1, 3))
        screen = (surface.points[:, :2] - low) / sides * shape[::-1] - 0.5
        covered, owners, weights = rasterize(screen, surface.triangles, shape)
        polarization[covered] = surface.polarization[surface.triangles[owners, 0]] / p0
        layers.append((covered, surface.colors(owners, weights, p0), surface.grain[owners]))
    image = _painted(list(map(np.concatenate, zip(*layers, strict=True))), shape)
    return Pattern(image, bounds, polarization.reshape(*shape, 3))


def _cutaway(body: Any) -> list[tuple[Any, int | None]]:
    """Return the outer surface and, with the axis across each, the three middle sections."""
    import pyvista
    from vtkmodules.vtkFiltersCore import vtk3DLinearGridPlaneCutter
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    outside = vtkGeometryFilter()
    filters: list[tuple[Any, int | None]] = [(outside, None)]
    for axis, normal in enumerate(np.eye(3)):
        cutter = vtk3DLinearGridPlaneCutter()
        # Just off the middle, where a structured mesh has a sheet of nodes.
        cutter.SetPlane(pyvista.generate_plane(normal, -1e-5 * normal))
        filters.append((cutter, axis))
    for algorithm, _ in filters:
        algorithm.SetInputData(body)
        algorithm.Update()
    surfaces = [(pyvista.wrap(algorithm.GetOutput()), axis) for algorithm, axis in filters]
    return [(surface, axis) for surface, axis in surfaces if surface.n_cells]


def _sampled(
    surface: _Surface, cut: int | None, reach: Array, shape: tuple[int, int], p0: float
) -> _Samples:
    points, triangles = surface.points, surface.triangles
    screen = (points @ VIEW[:2].T / reach + 1) / 2 * shape[::-1] - 0.5
    pixels, owners, weights = rasterize(screen, triangles, shape)
    position = np.einsum("fc,fcx->fx", weights, points[triangles[owners]])
    in_corner = (position > -2e-5).all(axis=1)
    kept = ~in_corner if cut is None else in_corner
    pixels, owners, weights = pixels[kept], owners[kept], weights[kept]
    normals = np.cross(*(points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2)))
    facing = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    brightness = 0.7 + 0.37 * facing[owners, None].clip(max=0.81)
    colors = surface.colors(owners, weights, p0) * brightness
    return _Samples(pixels, colors, surface.grain[owners], position[kept] @ EYE)


def _painted(samples: list[NDArray], shape: tuple[int, int]) -> NDArray[np.uint8]:
    pixels, colors, grains = samples
    image = np.zeros((*shape, 4), dtype=np.uint8)
    for channel, values in enumerate((*colors.T, 1.0)):
        image.reshape(-1, 4)[:, channel][pixels] = 255 * values + 0.5
    grain, body = np.zeros(shape, dtype=np.int64), image[..., 3] > 0
    grain.reshape(-1)[pixels] = grains
    border = np.zeros(shape, dtype=bool)
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        differs = (grain[here] != grain[there]) & body[here] & body[there]
        border[here] |= differs
        border[there] |= differs
    image[border, :3] = 0.25 * image[border, :3] + 0.75 * 255 * np.array(to_rgb(INK))
    return image
