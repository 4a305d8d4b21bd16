"""Which variants and walls a case can have, and where its walls are at the start."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.sections.mesh import SAME_DIRECTION
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError
from fe_ferro.mesh.domain_distance import domain_distance
from fe_ferro.mesh.grains import GrainMap
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.mesh.surfaces import interfaces
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.scales import WALL_REACH

type StoredVariants = Callable[[Mapping[str, Any], slice], NDArray[np.bool_]]


@dataclass(frozen=True)
class PossibleDomains:
    """The variants of a case, before any step.

    Attributes:
        variants: (grains, variants) whether each can ever occur.
        wall_cells: the cells that hold a wall at time zero.
        region_distances: in metres at each node, for the regions that are domains.
    """

    variants: NDArray[np.bool_]
    wall_cells: NDArray[np.bool_]
    region_distances: dict[str, Array]
    warnings: list[str]

    def walls(self) -> Iterator[tuple[int, tuple[int, int]]]:
        """Each grain, with each pair of variants that can meet in it."""
        for grain, present in enumerate(self.variants):
            for pair in combinations(np.flatnonzero(present).tolist(), 2):
                yield grain, pair


def possible_domains(
    case: ResolvedCase, sample: SampleMesh, grains: GrainMap, arising: str, stored: StoredVariants
) -> PossibleDomains:
    """Return the domains of a case, from its `ResolvedDefinition`'s new and stored variants."""
    width, rotations = case.phase_field.wall_width, grains.rotations
    crystal, every = case.material.crystal, np.arange(len(rotations))
    variants = np.zeros((len(rotations), len(crystal)), dtype=bool)
    ferroelectric = grains.cell_grain >= 0
    wall_cells = np.zeros(len(sample.cells), dtype=bool)
    regions: dict[str, Array] = {}
    warnings, bounds, reach = [], sample.bounds, WALL_REACH * width
    if case.initial.result is not None:
        variants |= _inherited(case, variants.shape, stored)
    elif case.initial.unpoled is not None:
        variants[:], wall_cells[ferroelectric] = True, True
        warnings += _about_unpoled(case.initial.unpoled, width, sample)
    elif case.initial.direction is not None:
        variants[every, crystal.nearest_variants(rotations, case.initial.direction)] = True
    for index, domain in enumerate(case.initial.domains):
        key = f"initial.domains.{index}"
        if domain.region is None:
            domain.check_dimension(key, sample.dim)
            distances = domain_distance(domain, sample.points, bounds, sample.periods, reach)
        else:
            distances = regions[domain.region] = _to_region(key, sample, domain.region, width)
        depths = (distances / width).astype(np.float32)
        corners = np.array([depths[nodes] for nodes in sample.cells.T])
        highest, lowest = corners.max(axis=0), corners.min(axis=0)
        if not (ferroelectric & (highest > -0.5)).any():
            low, high = (", ".join(f"{x:.3g}" for x in end) for end in bounds)
            raise InputError(
                f"{key} lies outside the ferroelectric. The mesh runs from ({low}) to ({high}) m; "
                "check the domain's position and units, and mesh.scale"
            )
        wall_cells |= ferroelectric & (lowest < 0.5) & (highest > -0.5)
        touched = np.unique(grains.cell_grain[ferroelectric & (highest > -WALL_REACH)])
        chosen = crystal.nearest_variants(rotations, domain.direction)[touched]
        uniform = not (index or case.initial.noise or case.initial.unpoled)
        if uniform and variants[touched, chosen].all():
            warnings.append(f"{key} has the same variant as initial.direction, so it has no wall.")
        variants[touched, chosen] = True
    if arising != "none":
        only_reversal = arising == "180" or _is_plate(case, sample.dim, rotations, variants)
        variants |= variants[:, crystal.opposite] if only_reversal else True
    if case.grains.transmission_angle and len(rotations) > 1:
        warnings += _add_transmitted(case, sample, grains, variants)
    return PossibleDomains(variants, wall_cells, regions, warnings)


def _add_transmitted(
    case: ResolvedCase, sample: SampleMesh, grains: GrainMap, variants: NDArray[np.bool_]
) -> list[str]:
    """Add the variants that walls can bring in from other grains. Return any warnings."""
    crystal, angle = case.material.crystal, case.grains.transmission_angle
    pairs = np.unique(interfaces(sample, grains.cell_grain)[1], axis=0)
    pairs = pairs[(pairs >= 0).all(axis=1)]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    matches = crystal.matching_variants(grains.rotations[pairs], angle)
    while True:
        offered = variants[pairs[:, 0]] & (matches >= 0)
        known = variants[pairs[:, 1:], matches]
        passing = (offered.sum(axis=1) > 1) & (offered & known).any(axis=1)
        rows, new = np.nonzero(offered & ~known & passing[:, None])
        if not len(rows):
            break
        variants[pairs[rows, 1], matches[rows, new]] = True
    if len(pairs) and not offered.any() and angle != SAME_DIRECTION:
        axes = crystal.polar_axes(grains.rotations)
        cosines = axes[pairs[:, 0]] @ axes[pairs[:, 1]].swapaxes(1, 2)
        closest = math.degrees(math.acos(cosines[variants[pairs[:, 0]]].max()))
        return [
            f"No wall can pass a grain boundary at grains.transmission_angle = {angle:g}. The "
            f"first would at {math.ceil(closest - 1e-9)}."
        ]
    return []


def _about_unpoled(size: float, width: float, sample: SampleMesh) -> list[str]:
    given = f'initial.unpoled = "{format_quantity(size, "m")}"'
    cure = (
        f'Set initial.unpoled = "{format_quantity(4 * width, "m")}", or '
        f'phase_field.wall_width = "{format_quantity(size / 4, "m")}"'
    )
    if size < width:
        raise InputError(f"{given}: a domain cannot be narrower than its wall. {cure}")
    if size < 1.999 * width:
        return [f"{given} is under two wall widths, so most of the sample starts as wall. {cure}."]
    if size > (extent := np.ptp(sample.points, axis=0).max()) / 2:
        return [
            f"{given} leaves a sample of {format_quantity(extent, 'm')} so few domains that it "
            "will start with a net polarization."
        ]
    return []


def _is_plate(case: ResolvedCase, dim: int, rotations: Array, variants: NDArray[np.bool_]) -> bool:
    """Whether everything points across a 2D body, so that no in-plane variant is ever favoured."""
    if dim == 3 or case.electrodes or case.mechanics is not None or case.initial.noise:
        return False
    in_plane = case.field is not None and case.field.unit_direction[:2].any()
    return not in_plane and not case.material.crystal.polar_axes(rotations)[variants][:, :2].any()


def _to_region(key: str, sample: SampleMesh, region: str, width: float) -> Array:
    from fe_ferro.mesh.distance import region_distance

    try:
        return region_distance(sample, region, WALL_REACH * width)
    except InputError as error:
        raise InputError(f"{key}.region: {error}") from None


def _inherited(
    case: ResolvedCase, shape: tuple[int, ...], stored: StoredVariants
) -> NDArray[np.bool_]:
    """The variants in the final state of another run, by grain."""
    from fe_ferro.fem.sites import grains_of_keys
    from fe_ferro.output import archive

    assert case.initial.result is not None
    found = np.zeros(shape, dtype=bool)
    cure = "Give initial.result the folder of a run that has saved its state."
    with archive.opening(case.initial.result / "checkpoint.h5", cure) as file:
        for first in range(0, len(file["keys"]), archive.CHUNK_ROWS):
            rows = slice(first, first + archive.CHUNK_ROWS)
            grains = grains_of_keys(file["keys"][rows])
            present = stored(file["sites"], rows)
            known = (grains >= 0) & (grains < len(found))
            np.logical_or.at(found, grains[known], present[known])
    return found
