"""The fields at the points of [[output.probes]], as columns of the history."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
from dolfinx import geometry
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fe_ferro.arrays import Array
from fe_ferro.case.sections.schedule import Probe
from fe_ferro.fem.body import Body
from fe_ferro.mesh.location import ON_THE_FACE, barycentric
from fe_ferro.mesh.periods import shifts
from fe_ferro.output.history import TENSOR_COMPONENTS

# The columns of each array that a model may have.
_COLUMNS = {
    "polarization": [f"p_{axis} [C/m^2]" for axis in "xyz"],
    "electric_field": [f"e_{axis} [V/m]" for axis in "xyz"],
    "potential": ["potential [V]"],
    "displacement": [f"u_{axis} [m]" for axis in "xyz"],
    "strain": [f"strain_{ij} [1]" for ij in TENSOR_COMPONENTS],
    "stress": [f"stress_{ij} [Pa]" for ij in TENSOR_COMPONENTS],
}


class Probes:
    """Interpolates values on the sites at some points in the sample. Every method is collective."""

    def __init__(self, probes: Sequence[Probe], body: Body) -> None:
        self._names, self._comm = [probe.name for probe in probes], body.comm
        self._points = np.array([probe.point for probe in probes])
        offers = body.comm.allgather(_best_cells(body, self._points / body.length))
        best = [min(offer[row] for offer in offers if row in offer) for row in range(len(probes))]
        first, last = body.sites.index_map.local_range
        sites, weights = (np.array([cell[part] for cell in best]) for part in (1, 2))
        rows, corners = np.nonzero((first <= sites) & (sites < last))
        entries = weights[rows, corners], (rows, sites[rows, corners] - first)
        self._weights = csr_array(entries, shape=(len(probes), last - first))

    def columns(
        self, fields: Mapping[str, NDArray], slopes: Mapping[str, Array]
    ) -> dict[str, float]:
        """`fields` are on the owned sites; `slopes` are those of `FieldMeans`."""
        arrays = [name for name in _COLUMNS if name in fields]
        parts = self._comm.allreduce(np.column_stack([self._weights @ fields[n] for n in arrays]))
        ends = np.cumsum([len(_COLUMNS[name]) for name in arrays])
        for name, part in zip(arrays, np.split(parts, ends[:-1], axis=1), strict=True):
            if name in slopes and slopes[name].any():
                part += (self._points @ slopes[name].T).reshape(part.shape)
        titles = [title for name in arrays for title in _COLUMNS[name]]
        return {
            f"{probe}.{title}": value
            for probe, values in zip(self._names, parts.tolist(), strict=True)
            for title, value in zip(titles, values, strict=True)
        }


def _best_cells(body: Body, points: Array) -> dict[int, tuple[Any, list[int], list[float]]]:
    """For each point near this rank's cells: the best one's precedence, sites and weights.

    Of the cells that share a point, the ferroelectric with the lowest tag comes first. Neither that
    nor the last resort, the cell's number in the whole mesh, depends on the partition.
    """
    mesh, dim, best = body.mesh, body.dim, dict[int, Any]()
    places, numbers = mesh.geometry.dofmaps[0], mesh.topology.original_cell_index
    padding = 10 * ON_THE_FACE * np.ptp(body.bounds, axis=0).max()
    tree = geometry.bb_tree(mesh, dim, padding=padding)
    for shift in shifts(body.periods, dim):
        images = points + shift
        near = geometry.compute_collisions_points(tree, np.pad(images, ((0, 0), (0, 3 - dim))))
        for row, point in enumerate(images):
            cells = near.links(np.int32(row))
            all_weights = barycentric(mesh.geometry.x[places[cells], :dim], point)
            for cell, weights in zip(cells, all_weights, strict=True):
                outside = max(-weights.min() - ON_THE_FACE, 0.0)
                order = outside, body.cell_grain[cell] < 0, body.cell_tags[cell], numbers[cell]
                sites = body.sites.index_map.local_to_global(body.sites.cells[cell])
                offer = order, sites.tolist(), weights.tolist()
                best[row] = min(best.get(row, offer), offer)
    return best
