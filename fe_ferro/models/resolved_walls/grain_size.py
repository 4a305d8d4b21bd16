"""Whether the walls and the nuclei are small enough for the grains."""

import math

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError
from fe_ferro.mesh.grains import GrainMap
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.wall_width import rounded_down

# A grain's diameter in l: a wall then fills it, leaves no room for a nucleus, or is advised.
_FILLED, _CROWDED, _ADVISED = 2.0, 4.0, 8.0


def check_sizes(case: ResolvedCase, sample: SampleMesh, grains: GrainMap) -> list[str]:
    """Refuse walls that fill the grains, and needles that fit none. Return any warnings."""
    rule, width = case.nucleation, case.phase_field.wall_width
    warnings = []
    if case.disorder and (case.disorder.correlation_length or width) < width:
        warnings.append(
            "disorder.correlation_length is below the wall width, so walls average the "
            "disorder away, by an amount that depends on phase_field.wall_width."
        )
    needles = rule is not None and rule.shape == "needle"
    if len(grains.rotations) == 1 and not needles:
        return warnings
    typical, longest = _diameters(sample, grains)
    if len(grains.rotations) > 1 and typical < _CROWDED * width:
        finding = (
            f'phase_field.wall_width = "{format_quantity(width, "m")}" is too great for grains '
            f"about {format_quantity(typical, 'm')} across, which cannot hold a domain between two "
            f"walls. Set {_narrower(typical / _ADVISED)}"
        )
        if typical < _FILLED * width and case.phase_field.traction == "averaged":
            raise InputError(finding)
        warnings.append(finding + ".")
    if rule is not None and needles and 2 * (radius := rule.semi_axes(width)[0]) > typical:
        cure = f'Set nucleation.radius = "{rounded_down(typical / 4)}"'
        if typical / 4 < 1.01 * width:
            cure += f" and {_narrower(typical / _ADVISED)}"
        needle = f"a needle {format_quantity(2 * radius, 'm')} thick"
        if 2 * radius > longest:
            raise InputError(
                f"nucleation.radius: {needle} fits no grain; the largest is "
                f"{format_quantity(longest, 'm')} across. {cure}"
            )
        warnings.append(
            f"nucleation.radius: {needle} does not fit a typical grain, of "
            f"{format_quantity(typical, 'm')}, and would be cut off by it. {cure}."
        )
    return warnings


def bounds_on_width(case: ResolvedCase, sample: SampleMesh, grains: GrainMap) -> list[str]:
    """The lengths of a case that a wall must be narrow against."""
    width = case.phase_field.wall_width
    lengths = {"the sample's shortest side": float(np.ptp(sample.points, axis=0).min())}
    if len(grains.rotations) > 1:
        lengths = {"a typical grain's diameter": _diameters(sample, grains)[0]}
    return [f"{name}, {length / width:.3g} l" for name, length in lengths.items()]


def _narrower(width: float) -> str:
    return (
        f'phase_field.wall_width = "{rounded_down(width)}", with '
        f'mesh.element_size = "{rounded_down(width / 4)}"'
    )


def _diameters(sample: SampleMesh, grains: GrainMap) -> tuple[float, float]:
    """That of a disc or a sphere as large as the median grain by volume; and the longest side."""
    count, dim = len(grains.rotations), sample.dim
    volumes: Array = np.zeros(count)
    low, high = np.full((count, dim), np.inf), np.full((count, dim), -np.inf)
    inside = np.flatnonzero(grains.cell_grain >= 0)
    for cells in np.array_split(inside, 1 + len(inside) // 200_000):
        corners, grain = sample.points[sample.cells[cells]], grains.cell_grain[cells]
        sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(dim)
        volumes += np.bincount(grain, sizes, count)
        for axis in range(dim):
            np.minimum.at(low[:, axis], grain, corners[:, :, axis].min(axis=1))
            np.maximum.at(high[:, axis], grain, corners[:, :, axis].max(axis=1))
    median = np.quantile(volumes, 0.5, weights=volumes, method="inverted_cdf")
    return float((2 * dim * median / math.pi) ** (1 / dim)), float((high - low).max())
