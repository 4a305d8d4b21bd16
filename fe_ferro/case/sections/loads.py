"""What is applied to the sample: a field, electrodes, a stress."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from fe_ferro.case.data_files.column_quantity import HasUnit
from fe_ferro.case.data_files.columns import Reading, read_columns
from fe_ferro.case.data_files.keys import ColumnsKey, TableKey, UnitsKey
from fe_ferro.case.mistakes import Mistake
from fe_ferro.case.reversal_curves import MOST_CURVES
from fe_ferro.case.section import InputFile, Section
from fe_ferro.case.sections.initial import Direction, Name, unit_vector
from fe_ferro.case.temperature import ThermalSection
from fe_ferro.case.units import (
    ChargeDensity,
    Duration,
    FieldStrength,
    Frequency,
    Strain,
    Stress,
    Voltage,
    to_si,
)
from fe_ferro.drive import waveforms
from fe_ferro.drive.corners import landing_times
from fe_ferro.errors import InputError

key = pydantic.Field  # `Field` is the electric one here

_WAVEFORM_KEYS = {
    "constant": (),
    "pulse": ("delay", "rise_time", "duration", "count", "gap"),
    "pund": ("delay", "rise_time", "duration", "gap"),
    "triangle": ("frequency", "delay"),
    "sine": ("frequency", "delay"),
    "forc": ("frequency", "count", "delay"),
    "table": ("file", "columns", "units", "table"),
}
_NEEDED = {
    "triangle": ("frequency",),
    "sine": ("frequency",),
    "forc": ("frequency", "count"),
    "table": ("file",),
    "pund": ("duration",),
}
_LARGEST_FACTOR = 100
_MOST_PULSES = 10_000
_FEWEST_TICKS = 64  # A pulse lasts at least so many of the clock's least steps.
_OFFSET = "Is added to the load at all times, also before the delay."

_BOUNDARIES = (
    'Physical names or tags, xmin ... zmax, or "outer boundary" for all but the rims of holes. '
    "Default: the boundary on the convex hull, and so no notch."
)

Names = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given),
]


class Load(Section):
    """The keys that give any load its course in time."""

    _PLAIN_TABLE: ClassVar[str]  # why its table holds plain numbers, and the cure

    waveform: Literal["constant", "pulse", "pund", "triangle", "sine", "forc", "table"] = key(
        "constant",
        description="A triangle and a sine start at zero, toward the amplitude. PUND is five "
        "pulses: one against the amplitude that presets, P and U along it, N and D against it. "
        "FORC is a set of first-order reversal curves, at the sweep rate of a triangle.",
    )
    offset: Voltage | None = key(None, description=_OFFSET)
    frequency: Frequency | None = key(None, gt=0, description="Of a triangle, a sine or FORC.")
    delay: Duration | None = key(None, ge=0, description="The load is zero until then.")
    rise_time: Duration | None = key(None, ge=0, description="Of a pulse, and of its fall.")
    duration: Duration | None = key(
        None, gt=0, description="Of a pulse, from its start until it falls. Absent: it stays on."
    )
    count: int | None = key(
        None,
        ge=1,
        le=_MOST_PULSES,
        description="Of equal pulses, 1 if absent; or of FORC's curves.",
    )
    gap: Duration | None = key(
        None,
        ge=0,
        description="From the end of a pulse's fall to the start of the next. Absent: duration.",
    )
    file: InputFile | None = key(
        None,
        description="A table of time and load, joined by straight lines. If an amplitude is "
        "given too, the table holds plain numbers that multiply it.",
    )
    columns: ColumnsKey = None
    units: UnitsKey = None
    table: TableKey = None

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        waveform = str(keys.get("waveform", "constant"))
        if waveform not in _WAVEFORM_KEYS:
            return
        for name in dict.fromkeys(name for used in _WAVEFORM_KEYS.values() for name in used):
            if keys.get(name) is None:
                if name in _NEEDED.get(waveform, ()):
                    yield Mistake((name,), f'is missing; waveform = "{waveform}" needs it')
            elif name not in _WAVEFORM_KEYS[waveform]:
                users = " or ".join(f'"{w}"' for w, used in _WAVEFORM_KEYS.items() if name in used)
                reason = f'does nothing with waveform = "{waveform}"; remove it or choose {users}'
                yield Mistake((name,), reason, keys[name])

    @model_validator(mode="after")
    def _has_a_signal(self) -> Self:
        if self.duration is not None and self.duration < (self.rise_time or 0):
            raise ValueError("duration is shorter than rise_time; it counts from the pulse's start")
        if self.pulse_count > 1 and self.duration is None:
            raise ValueError("duration is missing; a pulse that stays on cannot be repeated")
        if self.gap is not None and self.count is None and self.waveform == "pulse":
            raise ValueError("gap does nothing between one pulse and no other; give count too")
        if self.waveform == "forc" and (self.count or 0) > MOST_CURVES:
            raise ValueError(f"count is {self.count}, and at most {MOST_CURVES} curves are allowed")
        if self.duration is not None:
            gap = self.duration if self.gap is None else self.gap
            wait = (self.delay or 0) + (self.pulse_count - 1) * gap
            if self.duration < _FEWEST_TICKS * math.ulp(wait):
                raise ValueError(
                    f"a pulse of {self.duration:g} s is too short to be timed after {wait:g} s, "
                    "since a time has only 16 digits. Shorten delay or gap"
                )
        _ = self.signal
        return self

    @property
    def timings(self) -> tuple[str, ...]:
        """The keys of this waveform that are zero if left out."""
        return tuple(k for k in _WAVEFORM_KEYS[self.waveform] if k in ("delay", "rise_time"))

    @property
    def pulse_count(self) -> int:
        return {"pulse": self.count or 1, "pund": len(waveforms.PUND_SIGNS)}.get(self.waveform, 0)

    @cached_property
    def signal(self) -> waveforms.Waveform:
        course = self._course()
        return course.shifted(self.offset) if self.offset else course

    def _course(self) -> waveforms.Waveform:
        amplitude, _ = self._amplitude()
        if self.waveform == "table":
            return self._measured(amplitude)
        assert amplitude is not None
        if self.pulse_count:
            signs = waveforms.PUND_SIGNS if self.waveform == "pund" else (1,) * self.pulse_count
            heights, gap = [sign * amplitude for sign in signs], self.gap
            gap = (self.duration or 0) if gap is None else gap
            delay, rise_time = self.delay or 0, self.rise_time or 0
            return waveforms.pulses(heights, delay, rise_time, self.duration, gap)
        if self.frequency is None:
            return waveforms.Polyline((0.0,), (amplitude,))
        if self.waveform == "forc" and self.count:
            return waveforms.reversal_curves(amplitude, self.count, self.frequency, self.delay or 0)
        shape = waveforms.Sine if self.waveform == "sine" else waveforms.Triangle
        return shape(amplitude, 1 / self.frequency, self.delay or 0)

    def _amplitude(self) -> tuple[float | None, str]:
        raise NotImplementedError

    @cached_property
    def reading(self) -> Reading | None:
        """The times and loads in `file`."""
        if self.file is None:
            return None
        amplitude, unit = self._amplitude()
        wanted = ("s", unit if amplitude is None else "")
        try:
            return read_columns(self.file, self.columns, wanted, self.table, self.units)
        except HasUnit as error:
            raise InputError(f"{error}, but {self._PLAIN_TABLE}") from None

    def _measured(self, amplitude: float | None) -> waveforms.Polyline:
        assert self.reading is not None
        times, values = self.reading.values.T
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            raise InputError(f"{self.file}: time runs back after {times[back[0]]:g} s; sort it")
        if amplitude is not None and np.abs(values).max() > _LARGEST_FACTOR:
            raise InputError(
                f"{self.file}: its values reach {np.abs(values).max():g}, but {self._PLAIN_TABLE}"
            )
        factor = 1.0 if amplitude is None else amplitude
        points = tuple(times.tolist()), tuple((factor * values).tolist())
        return waveforms.Polyline(*points, corners=tuple(landing_times(times, values).tolist()))


class Field(Load, ThermalSection):
    """The potential -E·x on the sample's sides. Along periodic axes, E is the mean field.

    In 2D, E_z is uniform. The rims of holes and notches have d·n = 0.
    """

    _PLAIN_TABLE = "it would multiply the amplitude; leave amplitude out if it is the field itself"

    offset: FieldStrength | None = key(None, description=_OFFSET)
    direction: Direction = key(description="In the sample frame; its length does not matter.")
    amplitude: FieldStrength | None = key(None, description="The field's strength.")
    built_in: FieldStrength = key(
        0.0, description="Adds to the field inside the sample, along direction: imprint."
    )
    boundaries: Names = key((), description=f"Where the potential is given. {_BOUNDARIES}")

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        yield from super()._conflicts(keys)
        if keys.get("amplitude") is None and keys.get("waveform") != "table":
            yield Mistake(("amplitude",), 'is missing; for example "100 kV/cm"')

    @classmethod
    def _takes_a_number(cls, name: str) -> bool:
        """Imprint belongs to the sample, and so may depend on the temperature."""
        return name == "built_in"

    @cached_property
    def inner_signal(self) -> waveforms.Waveform:
        """The applied field with the built-in one."""
        return self.signal.shifted(self.built_in) if self.built_in else self.signal

    @property
    def unit_direction(self) -> NDArray[np.float64]:
        return unit_vector(self.direction)

    def _amplitude(self) -> tuple[float | None, str]:
        return self.amplitude, "V/m"


class Electrode(Load):
    """A boundary at a given voltage or charge. Boundaries without one have d·n = 0."""

    _PLAIN_TABLE = (
        "it would multiply voltage or charge_density; leave both out if it is the voltage itself"
    )

    offset: Voltage | None = key(None, description=f"{_OFFSET} With charge_density, in its unit.")
    boundary: Name = key(description="A physical name or tag, or xmin, xmax, ... zmax.")
    voltage: Voltage | None = key(None, description="Its potential.")
    charge_density: ChargeDensity | None = key(
        None, description="Or its uniform free charge: d·n = -charge_density, with n outward."
    )

    @classmethod
    def _completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.get("charge_density") is not None and keys.get("offset") is not None:
            with suppress(InputError):  # which `_conflicts` reports
                return keys | {"offset": to_si(keys["offset"], "C/m^2")}
        return keys

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        yield from super()._conflicts(keys)
        if keys.get("charge_density") is not None and isinstance(keys.get("offset"), str):
            reason = 'adds to charge_density, so it needs its unit; for example "2 uC/cm^2"'
            yield Mistake(("offset",), reason, keys["offset"])
        given = [name for name in ("voltage", "charge_density") if keys.get(name) is not None]
        if len(given) == 2:
            yield Mistake(("charge_density",), "give voltage or charge_density, not both")
        if not given and keys.get("waveform") != "table":
            yield Mistake(("voltage",), "is missing; give voltage or charge_density")

    @property
    def is_voltage(self) -> bool:
        return self.charge_density is None

    def _amplitude(self) -> tuple[float | None, str]:
        return (self.voltage, "V") if self.is_voltage else (self.charge_density, "C/m^2")


class StressTensor(Section):
    """Components in the sample frame; tension is positive."""

    xx: Stress = key(0.0, description="Normal stress along x.")
    yy: Stress = key(0.0, description="Normal stress along y.")
    zz: Stress = key(0.0, description="Normal stress along z.")
    xy: Stress = key(0.0, description="Shear stress.")
    yz: Stress = key(0.0, description="Shear stress.")
    xz: Stress = key(0.0, description="Shear stress.")


class Substrate(Section):
    """A rigid crystal on which the sample has grown."""

    boundary: Name = key(description="The flat boundary that it holds, such as ymin.")
    misfit: Strain = key(
        gt=-0.2,
        lt=0.2,
        description="The strain, from the cubic phase, in both directions along that boundary. "
        "Negative is compression.",
    )


class Mechanics(Load):
    """Makes the crystal deformable. With no keys, its boundary is free of stress."""

    _PLAIN_TABLE = "it multiplies the stress; give plain factors"

    offset: float | None = key(
        None, description="A plain number: this multiple of the stress is added at all times."
    )
    stress: StressTensor = key(
        default_factory=StressTensor,
        description="The traction stress·n on the boundaries, and the mean stress of a "
        "periodic cell.",
    )
    boundaries: Names = key((), description=f"Where the stress acts. {_BOUNDARIES}")
    clamped: Names = key((), description="Boundaries that cannot move.")
    substrate: Substrate | None = key(None, description="Holds one boundary at a misfit strain.")
    plane: Literal["strain", "stress"] = key(
        "stress", description='In 2D: plane strain, or plane stress. With a substrate, "strain".'
    )

    @classmethod
    def _completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return {"plane": "strain"} | keys if keys.get("substrate") is not None else keys

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        yield from super()._conflicts(keys)
        if keys.get("substrate") is not None and keys.get("clamped"):
            reason = "holds the cubic size, and the substrate another; remove one of them"
            yield Mistake(("clamped",), reason)

    @property
    def held(self) -> tuple[str, ...]:
        """The boundaries whose displacement is given."""
        return (self.substrate.boundary,) if self.substrate else self.clamped

    @property
    def stress_tensor(self) -> NDArray[np.float64]:
        s = self.stress
        return np.array([[s.xx, s.xy, s.xz], [s.xy, s.yy, s.yz], [s.xz, s.yz, s.zz]])

    def _amplitude(self) -> tuple[float | None, str]:
        return 1.0, ""
