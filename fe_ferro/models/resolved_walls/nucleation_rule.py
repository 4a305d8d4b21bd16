"""Where and when new domains appear. The paper leaves this open; the rule is fe_ferro's own."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from fe_ferro.case.mistakes import Mistake
from fe_ferro.case.section import Section
from fe_ferro.case.sections.initial import Point
from fe_ferro.case.units import Frequency, Length, Traction, to_si
from fe_ferro.errors import InputError

MOST_SITES = 100_000


def _density(value: float | str) -> float | str:
    for power in (1, 2, 3):
        try:
            if to_si(value, f"1/m^{power}") > 0:
                return value
        except InputError:
            continue
    raise ValueError('must be a positive number for each length, area or volume, as in "5 /um^2"')


class Nucleation(Section):
    """Sites that each start a domain when the driving traction there is high enough."""

    sites: tuple[Point, ...] = Field((), max_length=MOST_SITES, description="Listed positions.")
    density: Annotated[float | str, AfterValidator(_density)] | None = Field(
        None, description="Seeded sites for each unit of length, area or volume of `where`."
    )
    count: int | None = Field(None, ge=1, le=MOST_SITES, description="Or that many seeded sites.")
    where: Literal["bulk", "electrodes", "grain-boundaries"] = Field(
        "bulk", description="Where seeded sites lie. Without electrodes, the outer boundary serves."
    )
    placement: Literal["geometry", "cells"] = Field(
        "geometry",
        description='With "cells", seeded sites are drawn from the cells as in release 0.1.0, and '
        "so move with the mesh.",
    )
    seed: int = Field(0, ge=0, description="Of positions, thresholds and waiting times.")
    shape: Literal["ellipse", "needle"] = Field(
        "ellipse", description="A needle threads its grain, along its change of polarization."
    )
    radius: Length | None = Field(
        None,
        gt=0,
        description="Of the defect at each site, and required. A nucleus starts from nothing, and "
        "until it is this wide its wall has only the tension of that radius. Required.",
    )
    aspect_ratio: float = Field(
        1.0, ge=1, le=100, description="Lengthens an ellipse along its change of polarization."
    )
    threshold_traction: Traction | None = Field(
        None,
        ge=0,
        description="A site fires once the traction toward some variant passes this. "
        "Default: 1.2 times the tension at `radius`.",
    )
    threshold_spread: float = Field(
        0.0, ge=0, le=3, description="The standard deviation of ln(threshold) between sites."
    )
    attempt_rate: Frequency | None = Field(
        None,
        gt=0,
        description="Above its threshold a site then fires at random, at this rate times "
        "exp(-activation_traction / f).",
    )
    activation_traction: Traction = Field(0.0, ge=0, description="Goes with attempt_rate.")
    walls: Literal["any", "180"] = Field(
        "any", description='With "180", a nucleus always reverses the polarization round it.'
    )

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        if all(keys.get(name) in (None, [], ()) for name in ("sites", "density", "count")):
            yield Mistake(("sites",), "is missing; give sites, density or count")
        if keys.get("density") is not None and keys.get("count") is not None:
            yield Mistake(("count",), "give density or count, not both", keys["count"])
        if keys.get("shape") == "needle" and keys.get("aspect_ratio") not in (None, 1):
            reason = 'does nothing with shape = "needle", which is as long as its grain; remove it'
            yield Mistake(("aspect_ratio",), reason, keys["aspect_ratio"])
        if keys.get("activation_traction") and keys.get("attempt_rate") is None:
            yield Mistake(("attempt_rate",), "is missing; activation_traction needs it")

    def semi_axes(self, wall_width: float) -> tuple[float, float]:
        """Return the defect's, across and along. Only a resumed run can lack the radius."""
        radius = self.radius or 2 * wall_width
        return radius, math.inf if self.shape == "needle" else radius * self.aspect_ratio

    def critical_traction(self, wall_width: float, wall_energy: float, dim: int) -> float:
        """The traction that balances the tension of a round nucleus's wall, or a needle's.

        A needle in the plane of a 2D mesh has flat walls. It pays for them at that same traction.
        """
        curvatures = 1 if self.shape == "needle" else dim - 1
        return curvatures * wall_energy / self.semi_axes(wall_width)[0]

    def threshold(self, wall_width: float, wall_energy: float, dim: int) -> float:
        if self.threshold_traction is not None:
            return self.threshold_traction
        return 1.2 * self.critical_traction(wall_width, wall_energy, dim)
