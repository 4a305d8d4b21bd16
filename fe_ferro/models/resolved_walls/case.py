"""The tables that a case with resolved walls has beside the shared ones."""

import math
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

from pydantic import Field, model_validator

from fe_ferro.case.mistakes import Mistake
from fe_ferro.case.schema import Case
from fe_ferro.case.section import given_paths
from fe_ferro.models.resolved_walls.nucleation_rule import Nucleation
from fe_ferro.models.resolved_walls.phase_field import PhaseField
from fe_ferro.physics.crystal import WALL_TYPES

WALLS_A_DOMAIN = 3  # The thinnest initial domain is at least so many default wall widths across.


class ResolvedCase(Case):
    """A case whose mesh resolves each wall."""

    optional = (
        *Case.optional,
        *(f"phase_field.{name}" for name in PhaseField.model_fields if name != "wall_width"),
    )

    phase_field: PhaseField = Field(default_factory=PhaseField, description="The diffuse wall.")
    nucleation: Nucleation | None = Field(None, description="Absent: no domain ever nucleates.")

    @property
    def element_size(self) -> float:
        return (
            self._inherited("mesh", "element_size") or self.phase_field.wall_width / self.resolution
        )

    @property
    def resolution(self) -> float:
        """The default number of elements in a wall width."""
        return 4.0

    def greatest_width(self) -> float:
        """Return the widest wall that suits the case's domains and nuclei."""
        extent = self.mesh.size or ()
        lengths = [domain.thickness(extent) / WALLS_A_DOMAIN for domain in self.initial.domains]
        if isinstance(self.initial.unpoled, float):
            lengths.append(self.initial.unpoled / 2)
        if self.nucleation and self.nucleation.radius:
            lengths.append(self.nucleation.radius)
        return min(lengths, default=math.inf)

    @model_validator(mode="after")
    def _has_a_width_that_suits(self) -> Self:
        if "phase_field.wall_width" not in given_paths(self):
            width = min(self.phase_field.wall_width, self.greatest_width())
            width = self._inherited("phase_field", "wall_width") or width
            if width != self.phase_field.wall_width:
                object.__setattr__(self, "phase_field", self.phase_field.replace(wall_width=width))
        return self

    def _inherited(self, table: str, key: str) -> float | None:
        """Return a key of the run that this one starts from, whose mesh it must share."""
        with suppress(OSError, ValueError, KeyError):
            if self.initial.result is not None:
                return tomllib.loads((self.initial.result / "case.toml").read_text("utf-8"))[table][
                    key
                ]
        return None

    def derived_keys(self) -> dict[tuple[str, str], Any]:
        derived, width = super().derived_keys(), self.phase_field.wall_width
        if (rule := self.nucleation) is not None:
            derived["nucleation", "radius"] = rule.semi_axes(width)[0]
            # A mesh file's dimension is known only once it is read.
            if self.mesh.size is not None:
                energy, dim = self.material.reference_wall_energy, len(self.mesh.size)
                derived["nucleation", "threshold_traction"] = rule.threshold(width, energy, dim)
        return derived

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        if not any(map(self.material.wall_energy, WALL_TYPES)):
            yield Mistake(("material", "wall_energy_180"), "is missing. Γ of a neutral 180° wall.")
        if self.initial.unpoled is True:
            reason = 'resolved walls need the size of the domains, such as "20 nm"'
            yield Mistake(("initial", "unpoled"), reason, True)

    def ignored_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().ignored_keys()
        if self.nucleation and not (self.nucleation.count or self.nucleation.density):
            for key in ("nucleation.where", "nucleation.placement"):
                yield key, "does nothing without density or count; remove it"
