"""Refuses a probe that lies outside the sample, without DOLFINx."""

from collections.abc import Sequence

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.sections.schedule import Probe
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError
from fe_ferro.mesh.location import ON_THE_FACE, barycentric
from fe_ferro.mesh.periods import shifts
from fe_ferro.mesh.sample_mesh import SampleMesh

_CELLS_AT_ONCE = 20_000


def check_probes(probes: Sequence[Probe], sample: SampleMesh) -> None:
    """Refuse a point with the wrong number of lengths, or one that is in no cell."""
    if not probes:
        return
    dim = sample.dim
    for index, probe in enumerate(probes):
        if len(probe.point) != dim:
            raise InputError(
                f"output.probes.{index}.point: the mesh is {dim}D, so give {dim} lengths"
            )
    points, (low, high) = np.array([probe.point for probe in probes]), sample.bounds
    margin = ON_THE_FACE * (high - low)
    in_box = ((points >= low - margin) & (points <= high + margin)).all(axis=1)
    # The grains of a periodic cell may reach across its sides, and leave gaps at the opposite ones.
    images = points[:, None] + shifts(sample.periods, dim)
    found = _are_in_cells(images.reshape(-1, dim), sample).reshape(len(points), -1)
    for index in np.flatnonzero(~(found[:, 0] | in_box & found.any(axis=1))).tolist():
        where = f"the sample, which reaches from {_shown(low)} to {_shown(high)}"
        raise InputError(
            f'output.probes.{index}.point: "{probes[index].name}" at {_shown(points[index])} lies '
            + (f"in a hole or beyond an edge of {where}" if in_box[index] else f"outside {where}")
            + '. Move it inside, and give each length its unit, as in "3 um"'
        )


def _are_in_cells(points: Array, sample: SampleMesh) -> Array:
    found = np.zeros(len(points), dtype=bool)
    for first in range(0, len(sample.cells), _CELLS_AT_ONCE):
        corners = sample.points[sample.cells[first : first + _CELLS_AT_ONCE]]
        low, high = corners.min(axis=1).T.copy(), corners.max(axis=1).T.copy()
        margin = (sample.dim + 1) * ON_THE_FACE * (high - low)
        low, high = low - margin, high + margin
        for index in np.flatnonzero(~found):
            point = points[index]
            near = ((low <= point[:, None]) & (point[:, None] <= high)).all(axis=0)
            if near.any():
                found[index] = barycentric(corners[near], point).min(axis=1).max() >= -ON_THE_FACE
    return found


def _shown(point: Array) -> str:
    return f"({', '.join(format_quantity(x, 'm') for x in point)})"
