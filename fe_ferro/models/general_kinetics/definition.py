"""What the general-kinetics model declares: its keys, its limits and its needs."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.case.section import given_keys
from fe_ferro.errors import InputError
from fe_ferro.models.resolved_walls import film, switching, wall_width
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.models.resolved_walls.definition import ResolvedDefinition
from fe_ferro.models.resolved_walls.phase_field import PhaseField
from fe_ferro.models.resolved_walls.possible_domains import PossibleDomains
from fe_ferro.models.resolved_walls.scales import WallScales, wall_scales
from fe_ferro.models.resolved_walls.wall_width import WallType
from fe_ferro.models.survey import Survey

_DEFORMABLE_MEMORY = {2: 2.6, 3: 3.4}
_PER_VARIANT = 0.03  # the share of memory that each variant beyond six adds: 0.025 to 0.033


class GeneralKineticsCase(ResolvedCase):
    """A case of the general-kinetics model."""

    uses = frozenset(ResolvedCase.optional) - {
        "initial.noise",
        "phase_field.chi",
        "phase_field.strong_field",
    }

    @classmethod
    def _completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        given = keys.get("phase_field", {})
        if keys.get("film") is not None and isinstance(given, Mapping | PhaseField):
            keys = keys | {"phase_field": {"traction": "averaged"} | given_keys(given)}
        return super()._completed(keys)


class GeneralKineticsDefinition(ResolvedDefinition):
    """Walls of each type follow any kinetic law (section 4 of the paper)."""

    case_class = GeneralKineticsCase

    @cached_property
    def scales(self) -> WallScales:
        return wall_scales(self.case.material, self.case.phase_field, None)

    @property
    def half_width(self) -> float:
        return 0.8 if self.case.phase_field.potential == "obstacle" else super().half_width

    def memory_weight(self, dim: int) -> float:
        weight = _DEFORMABLE_MEMORY[dim] if self.case.mechanics else 1.0
        return weight * (1 + _PER_VARIANT * (len(self.case.material.crystal) - 6))

    def load_walls(self) -> Callable[[Any], Any]:
        from fe_ferro.models.general_kinetics.model import GeneralKinetics
        from fe_ferro.runtime.compilation import load_compiler

        load_compiler()
        return GeneralKinetics

    def stored_variants(self, sites: Mapping[str, Any], rows: slice) -> NDArray[np.bool_]:
        from fe_ferro.models.general_kinetics.profile import ANGLE, FAR

        return sites["pattern"][rows, :, ANGLE] > -FAR

    def check_walls(self, walls: list[WallType]) -> list[str]:
        case, missing = self.case, []
        for wall in walls:
            if case.kinetics.law(wall.angle) is None:
                missing.append(f"[kinetics.wall_{wall.angle}]")
            if case.material.wall_energy(wall.angle) is None:
                missing.append(f"material.wall_energy_{wall.angle}")
        if missing:
            cure = ', or set nucleation.walls = "180"' if case.nucleation and walls[1:] else ""
            raise InputError(
                f"{' and '.join(missing)}: missing, but such walls can occur in this case. "
                f"Add {'it' if len(missing) == 1 else 'them'}{cure}"
            )
        return wall_width.check_width(case, self.scales, walls)

    def check_load(
        self, survey: Survey, domains: PossibleDomains, walls: list[WallType], element_size: float
    ) -> list[str]:
        case, tractions = self.case, survey.peak_tractions(domains.variants)
        occurring = {wall.angle: tractions[wall.angle] for wall in walls}
        warnings = switching.about_walls(case, survey.load_axis, bool(walls))
        warnings += switching.about_strength(case, survey.load_axis, occurring)
        warnings += wall_width.check_junctions(case, domains)
        return warnings + film.check_stripes(case, survey.sample, domains.wall_cells)

    def about_zeta(self, walls: list[WallType]) -> str:
        if self.case.phase_field.traction == "averaged":
            return " (the traction is averaged: no limit)"
        softening = max((wall.softening for wall in walls), default=0.0)
        return (
            f" ({softening:.0%} of the limit)"
            if softening
            else " (no wall can be charged: no limit)"
        )
