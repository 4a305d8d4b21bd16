"""Warnings of a case that cannot do what its user wants: switch a sample by moving its walls."""

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.units import format_quantity
from fe_ferro.drive.terminals import LoadAxis
from fe_ferro.errors import Refusal
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.models.resolved_walls.case import ResolvedCase

_STILL = 0.01  # wall widths, in the whole run
_CONCENTRATION = 3.0  # by which an electrode's edge or a soft spot may beat the estimated traction
# Nuclei may have this many pairs with a node in all, or else this many for each node.
_MOST_ENTRIES, _MOST_OVERLAPS = 5e6, 10


def about_direction(
    case: ResolvedCase, axis: LoadAxis, rotations: Array, variants: NDArray[np.bool_]
) -> list[str]:
    """A load of the wrong sign. A flat wall is as likely to be driven one way as the other."""
    initial, crystal = case.initial, case.material.crystal
    if initial.direction is None or axis.reverses or not axis.first * axis.direction.any():
        return []
    if any(domain.shape == "half-space" or domain.region for domain in initial.domains):
        return []
    stressed = case.mechanics is not None and case.mechanics.stress_tensor.any()
    built_in = case.film.built_in_voltage if case.film else case.field.built_in if case.field else 0
    if stressed or built_in * axis.first < 0:
        return []
    along = crystal.polar_axes(rotations) @ (axis.first * axis.direction)
    background = along[range(len(along)), crystal.nearest_variants(rotations, initial.direction)]
    if background.min() <= 0 or (np.where(variants, along, -1).max(axis=1) > background).any():
        return []
    return [
        "The load points along initial.direction, so it holds the sample as it is and shrinks any "
        "other domain. To switch the sample, change the sign of one of them."
    ]


def about_strength(case: ResolvedCase, axis: LoadAxis, tractions: dict[int, float]) -> list[str]:
    """Under general kinetics. `tractions` has the types of wall that can occur."""
    laws = [(law, f) for angle, f in tractions.items() if (law := case.kinetics.law(angle))]
    if not axis.first or not laws:
        return []
    margin = _CONCENTRATION if case.electrodes or case.disorder else 1.0
    speed = max(float(law.velocity(margin * traction)) for law, traction in laws)
    if speed * case.time.end >= _STILL * case.phase_field.wall_width:
        return []
    finding = f"it drives walls with {max(tractions.values()):.3g} J/m^3"
    if speed := max(float(law.velocity(traction)) for law, traction in laws):
        crossing = min(case.phase_field.wall_width / speed, 1e99)
        finding += f", so that they need {crossing:.3g} s to go one wall width"
    else:
        finding += ", at which their law holds them still"
    return [f"The load is too weak to move a wall before time.end: {finding}."]


def about_nuclei(case: ResolvedCase, dim: int, tractions: dict[int, float]) -> list[str]:
    rule, material, width = case.nucleation, case.material, case.phase_field.wall_width
    if rule is None:
        return []
    peak = max(tractions.values())
    critical = rule.critical_traction(width, material.reference_wall_energy, dim)
    threshold = rule.threshold(width, material.reference_wall_energy, dim)
    radius = rule.semi_axes(width)[0]
    warnings = []
    if not peak:
        warnings.append("Nuclei are subcritical, since no load drives them.")
    elif peak < critical:
        cure = f'nucleation.radius = "{format_quantity(1.3 * radius * critical / peak, "m")}"'
        warnings.append(
            f"Nuclei are subcritical: they need {critical:.3g} J/m^3 to grow, and the load gives "
            f"{peak:.3g}. Raise the load, or set {cure}."
        )
    elif peak < threshold:
        warnings.append(
            f"The load gives {peak:.3g} J/m^3, below nucleation.threshold_traction, "
            f"{threshold:.3g}. Sites will fire only where other fields add to it."
        )
    return warnings


def about_sites(case: ResolvedCase, count: int, sample: SampleMesh, spacing: float) -> list[str]:
    """Refuse sites that have no radius, or whose nuclei would overlap too often to be stored."""
    rule, width, nodes = case.nucleation, case.phase_field.wall_width, len(sample.points)
    if rule is None:
        return []
    refusals: list[str] = []
    across, along = rule.semi_axes(width)
    if rule.radius is None:
        refusals.append(
            Refusal(
                "nucleation.radius: is missing. It is the size of the defects in your sample, "
                "which sets the load at which a nucleus can grow, and has no default. Release "
                "0.1.0 took two wall widths; for that, set "
                f'nucleation.radius = "{format_quantity(across, "m")}"'
            )
        )
    reach = max(across, 1.5 * width) + width
    length = reach if case.film else reach * along / across
    length = min(length, float(np.ptp(sample.points, axis=0).max()) / 2)
    footprint = min(2 * length / spacing * (2 * reach / spacing) ** (sample.dim - 1), nodes)
    if count > (most := int(max(_MOST_ENTRIES, _MOST_OVERLAPS * nodes) / footprint)):
        key = "count" if rule.count else "density" if rule.density else "sites"
        refusals.append(
            Refusal(
                f"nucleation.{key}: {count:,} nuclei would lie {count * footprint / nodes:,.0f} "
                f"deep on each node, which needs too much memory. Use at most {most:,} sites, a "
                'smaller nucleation.radius and wall width, or model = "homogenized"'
            )
        )
    return refusals


def about_walls(case: ResolvedCase, axis: LoadAxis, has_walls: bool) -> list[str]:
    """Warn of a case that has no wall to move, or may lose its last one."""
    if not has_walls:
        return [
            "There is no wall, and general kinetics only moves walls, so nothing will switch. "
            "Add [[initial.domains]] or [nucleation]."
        ]
    if case.nucleation is None and axis.reverses:
        return [
            "If this alternating load saturates the sample, no wall will be left to switch it "
            "back. For a full loop, add [nucleation]."
        ]
    return []
