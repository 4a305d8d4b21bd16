"""The checks and the set-up that the models of resolved walls share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError
from fe_ferro.mesh.size import element_sizes
from fe_ferro.mesh.surfaces import GrainBoundaries, grain_boundaries
from fe_ferro.models.definition import Findings, ModelDefinition
from fe_ferro.models.resolved_walls import grain_size, switching, wall_width
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.film import check_film
from fe_ferro.models.resolved_walls.nucleation_points import nucleation_points
from fe_ferro.models.resolved_walls.possible_domains import PossibleDomains, possible_domains
from fe_ferro.models.resolved_walls.scales import WALL_REACH, WallScales
from fe_ferro.models.resolved_walls.wall_width import WallType
from fe_ferro.models.survey import Survey

if TYPE_CHECKING:
    from fe_ferro.analysis.response import Response
    from fe_ferro.analysis.result import Result
    from fe_ferro.fem.problem import Problem
    from fe_ferro.models.protocol import Model

_COARSE_WALLS = 80  # the percentile of element sizes that counts as Δx


@dataclass(frozen=True, kw_only=True)
class WallFindings(Findings):
    """The findings that become a `WallProblem`, whose attributes have the same meanings, in SI."""

    region_distances: dict[str, Array]
    nucleation_points: Array
    flattest_wall: float
    element_size: float
    peak_traction: float
    grain_boundaries: GrainBoundaries | None


class ResolvedDefinition(ModelDefinition[ResolvedCase]):
    """A subclass says how its walls differ: in their profile, their limits and their variants."""

    resolves_walls = True

    @property
    def scales(self) -> WallScales:
        raise NotImplementedError

    @property
    def half_width(self) -> float:
        """How far, in l, the profile of a wall of unit slope reaches from its middle."""
        return 2.5

    def load_walls(self) -> Callable[[Any], Any]:
        """Import the class that implements `Walls`."""
        raise NotImplementedError

    def stored_variants(self, sites: Mapping[str, Any], rows: slice) -> NDArray[np.bool_]:
        """Return which variants can come of some rows of a stored `State.sites`."""
        raise NotImplementedError

    def arising_variants(self) -> str:
        """Return which variants can appear in a domain: "none", the reverse ("180"), or "any"."""
        return self.case.nucleation.walls if self.case.nucleation else "none"

    def check_walls(self, walls: list[WallType]) -> list[str]:
        """Refuse the types of wall that the case cannot describe, and return any warnings."""
        raise NotImplementedError

    def check_load(
        self, survey: Survey, domains: PossibleDomains, walls: list[WallType], element_size: float
    ) -> list[str]:
        """Return warnings of a load that is too weak or too strong for the model."""
        raise NotImplementedError

    def about_zeta(self, walls: list[WallType]) -> str:
        """Return what `check` says after the value of ζ."""
        return ""

    def check_shape(self) -> None:
        case = self.case
        wall_width.check_extent(case, max(case.mesh.size or ()))
        spacing = case.mesh.element_size or case.element_size
        wall_width.check_resolution(case, self.scales.length, spacing)

    def check_coarse(self, survey: Survey) -> None:
        try:
            _, walls = self._walls(survey)
        except InputError:
            return  # perhaps only the coarse mesh's fault
        self.check_walls(walls)

    def check(self, survey: Survey) -> WallFindings:
        case, sample, grains, width = self.case, survey.sample, survey.grains, self.scales.length
        wall_width.check_extent(case, float(np.ptp(sample.points, axis=0).max()))
        warnings = check_film(case)
        sizes, ferroelectric = element_sizes(sample), grains.cell_grain >= 0
        # First, since a wrong unit also puts every domain outside the mesh.
        if sizes[ferroelectric].min() > width:
            wall_width.check_resolution(case, width, float(np.median(sizes[ferroelectric])))
        warnings += grain_size.check_sizes(case, sample, grains)
        warnings += wall_width.check_domains(case, np.ptp(sample.bounds, axis=0).tolist())
        domains, walls = self._walls(survey)
        warnings += domains.warnings + self.check_walls(walls)
        everywhere = case.nucleation is not None or not domains.wall_cells.any()
        sizes = sizes[ferroelectric if everywhere else domains.wall_cells]
        spacing = float(np.median(sizes))
        if walls and (domains.wall_cells.any() or case.nucleation or case.initial.noise):
            narrowest = width / math.sqrt(max(1.0, *(wall.height for wall in walls)))
            wall_width.check_resolution(case, narrowest, np.percentile(sizes, _COARSE_WALLS) / 1.15)
            warnings += wall_width.check_resolution(case, narrowest, spacing)
        points, axis = nucleation_points(case, sample, grains), survey.load_axis
        tractions = survey.peak_tractions(domains.variants)
        peak = max(tractions.values())
        warnings += self.check_load(survey, domains, walls, spacing)
        if walls:
            warnings += switching.about_direction(case, axis, grains.rotations, domains.variants)
        warnings += switching.about_nuclei(case, sample.dim, tractions)
        warnings += switching.about_sites(case, len(points), sample, spacing)
        facts = self._facts(survey, walls, tractions, spacing)
        crossed = None
        if (rule := case.nucleation) is not None:
            facts.append(("nucleation sites", str(len(points))))
            passes = "grains.transmission_angle" in case.uses and case.grains.transmission_angle
            if passes and rule.shape == "needle" and len(grains.rotations) > 1:
                crossed = grain_boundaries(sample, grains.cell_grain, width)
        return WallFindings(
            variants=domains.variants,
            facts=facts,
            warnings=warnings,
            busy_cells=domains.wall_cells if self.arising_variants() == "none" else None,
            region_distances=domains.region_distances,
            nucleation_points=points,
            flattest_wall=min([1.0, *(wall.flattest_slope for wall in walls)]),
            element_size=spacing,
            peak_traction=peak,
            grain_boundaries=crossed,
        )

    def extend(self, problem: "Problem", findings: WallFindings | None) -> "Problem":
        from fe_ferro.models.resolved_walls.problem import WallProblem
        from fe_ferro.runtime.slices import take_rows

        comm, scales = problem.body.comm, self.scales
        distances = findings.region_distances if findings else {}
        points, flattest, spacing, peak, crossed = comm.bcast(
            findings
            and (
                findings.nucleation_points,
                findings.flattest_wall,
                findings.element_size / scales.length,
                findings.peak_traction / scales.traction,
                findings.grain_boundaries,
            )
        )
        return WallProblem(
            **vars(problem),
            region_distances={
                name: take_rows(comm, distances.get(name), problem.body.node_ids)
                for name in comm.bcast(list(distances))
            },
            nucleation_points=points,
            flattest_wall=flattest,
            wall_reach=min(self.half_width / flattest + 6 * spacing, WALL_REACH),
            element_size=spacing,
            peak_traction=peak,
            grain_boundaries=crossed,
        )

    def load(self) -> Callable[[Any], "Model"]:
        from fe_ferro.models.resolved_walls.model import ResolvedWalls

        return partial(ResolvedWalls, self.load_walls())

    def diagnose(self, result: "Result", response: "Response") -> list[str]:
        from fe_ferro.models.resolved_walls.diagnosis import warnings_about

        return warnings_about(result, response)

    def _walls(self, survey: Survey) -> tuple[PossibleDomains, list[WallType]]:
        case, sample, grains = self.case, survey.sample, survey.grains
        arising = self.arising_variants()
        domains = possible_domains(case, sample, grains, arising, self.stored_variants)
        return domains, wall_width.wall_types(
            case, self.scales, domains, grains.rotations, sample.dim
        )

    def _facts(
        self, survey: Survey, walls: list[WallType], tractions: dict[int, float], spacing: float
    ) -> list[tuple[str, str]]:
        case, sample, scales, peak = self.case, survey.sample, self.scales, max(tractions.values())
        bounds = grain_size.bounds_on_width(case, sample, survey.grains)
        if any(wall.softening for wall in walls):
            bounds.insert(0, "ζ")
        radii = [
            f"{format_quantity((sample.dim - 1) * energy / traction, 'm')} for a {name}° wall"
            for name, traction in tractions.items()
            if traction and (energy := case.material.wall_energy(name))
        ]
        width = format_quantity(scales.length, "m")
        return [
            ("wall width l", f"{width}, bound by {'; '.join(bounds)}"),
            ("l/Δx", f"{scales.length / spacing:.2f}"),
            ("C_s", f"{scales.traction:.3g} J/m^3"),
            ("ζ", f"{scales.zeta:.3g}{self.about_zeta(walls)}"),
            ("f/C_s", f"{peak / scales.traction:.3g} (f = {peak:.3g} J/m^3 at the peak load)"),
            ("critical nucleus radius", ", ".join(radii) or "none: no wall is driven"),
        ]
