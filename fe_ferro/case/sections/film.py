"""A thin-film capacitor seen from above."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from fe_ferro.case.mistakes import Mistake
from fe_ferro.case.sections.loads import Load
from fe_ferro.case.sections.material import VACUUM_PERMITTIVITY, Material, plausible
from fe_ferro.case.temperature import ThermalSection
from fe_ferro.case.units import Length, Voltage
from fe_ferro.drive.waveforms import Waveform

Thickness = Annotated[Length, plausible(0, 0.02, "m", "nm")]


class DeadLayer(ThermalSection):
    """A dielectric between the film and its top electrode."""

    thickness: Thickness = Field(gt=0, description="Added to the film's.")
    relative_permittivity: float = Field(ge=1, description="Isotropic.")

    @property
    def permittivity(self) -> float:
        return self.relative_permittivity * VACUUM_PERMITTIVITY


class Film(Load, ThermalSection):
    """Makes a 2D mesh the plan view of a capacitor, with walls that run straight through it."""

    _PLAIN_TABLE = "it would multiply the voltage; leave voltage out if it is the voltage itself"

    thickness: Thickness = Field(gt=0, description="Of the ferroelectric, along z.")
    voltage: Voltage | None = Field(
        None, description="Bottom electrode over top one, so a positive one drives p toward +z."
    )
    built_in_voltage: Voltage = Field(
        0.0, description="Adds to the voltage inside the capacitor: imprint."
    )
    dead_layer: DeadLayer | None = Field(None, description="A dielectric on top of the film.")

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        yield from super()._conflicts(keys)
        if keys.get("voltage") is None and keys.get("waveform") != "table":
            yield Mistake(("voltage",), 'is missing; for example "2 V", or 0 for a short circuit')

    @classmethod
    def _takes_a_number(cls, name: str) -> bool:
        """Imprint belongs to the sample, and so may depend on the temperature."""
        return name == "built_in_voltage"

    @cached_property
    def inner_signal(self) -> Waveform:
        """The voltage with the built-in one."""
        return self.signal.shifted(self.built_in_voltage)

    def peak_field(self, material: Material) -> float:
        """The greatest in a film that is poled against its voltage."""
        layer = self.dead_layer
        elastance = layer.thickness / layer.permittivity if layer else 0.0
        voltage = self.inner_signal.peak + material.spontaneous_polarization * elastance
        return voltage / (self.thickness + material.permittivity[1] * elastance)

    def _amplitude(self) -> tuple[float | None, str]:
        return self.voltage, "V"
