"""The keys that a fit is free to change, and the coordinates in which it changes them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, get_args

from pydantic.fields import FieldInfo

from fe_ferro.case.overrides import key_path
from fe_ferro.case.schema import Case
from fe_ferro.case.section import Section
from fe_ferro.case.spelling import suggestion
from fe_ferro.case.temperature import TemperatureDependence
from fe_ferro.case.thermal_laws import ELECTRONVOLT
from fe_ferro.case.units import Unit, split_quantity, to_si
from fe_ferro.errors import InputError

_NO_PHYSICS = ("time", "output", "solver")
_LOAD_SCALE = 0.2  # of the greatest load measured, for a voltage or a field that starts near zero
_LEAST_SCALES = {"exponent": 1.0, "activation_energy": 0.1 * ELECTRONVOLT}  # likewise


@dataclass(frozen=True)
class Parameter:
    """Its coordinate is zero at the start, and changes by about 1 over a plausible range.

    Attributes:
        key: a dotted key, or several that share one value, joined by "+".
        scale: the change of the value for a unit of the coordinate; None if that is its logarithm.
        limits: the least and the greatest value.
    """

    key: str
    start: float
    unit: str
    scale: float | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def keys(self) -> list[str]:
        return self.key.split("+")

    @property
    def bounds(self) -> tuple[float, ...]:
        """The coordinates of the limits."""
        if self.scale is None:
            return tuple(math.log(x / self.start) if x > 0 else -math.inf for x in self.limits)
        return tuple((x - self.start) / self.scale for x in self.limits)

    def value(self, coordinate: float) -> float:
        if self.scale is None:
            value = self.start * math.exp(min(coordinate, 200))
        else:
            value = self.start + self.scale * coordinate
        return min(max(value, self.limits[0]), self.limits[1])

    def slope(self, coordinate: float) -> float:
        return self.value(coordinate) if self.scale is None else self.scale

    def shown(self, value: float) -> str:
        size, unit = self._shown_unit
        return f"{value / size:.4g} {unit}".strip()

    def shown_with(self, value: float, error: float | None) -> str:
        """To the error's second digit."""
        size, unit = self._shown_unit
        if not error or not value or error > abs(value):
            return f"{self.shown(value)} ± {'unknown' if error is None else f'{error / size:.2g}'}"
        value, error = value / size, error / size
        digits = min(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 8)
        return f"{value:#.{digits}g} ± {error:#.2g} {unit}".strip()

    @property
    def _shown_unit(self) -> tuple[float, str]:
        return (ELECTRONVOLT, "eV") if self.unit == "J" else (1.0, self.unit)


def changes_of(values: Mapping[str, float]) -> dict[str, float]:
    """Return the changes of a case for the values of parameters, each of which may join keys."""
    return {key: value for joined, value in values.items() for key in joined.split("+")}


def parameters_of(case: Case, keys: Sequence[str], peaks: Mapping[str, float]) -> list[Parameter]:
    """Return the parameter of each KEY or KEY=LOW:HIGH. `peaks` are the greatest loads by unit."""
    parameters: list[Parameter] = []
    for key in keys:
        try:
            parameter = _joined(case, key, peaks)
            named = [name for each in (*parameters, parameter) for name in each.keys]
            if len(set(named)) < len(named):
                raise InputError("it is given twice")
            case.replace(changes_of({parameter.key: parameter.start}))
        except InputError as error:
            raise InputError(f"--free {key}: {error}") from None
        parameters.append(parameter)
    if not parameters:
        raise InputError("name at least one key to fit, as in --free kinetics.wall_180.mobility")
    return parameters


def _joined(case: Case, text: str, peaks: Mapping[str, float]) -> Parameter:
    """Return the one parameter of KEY+KEY=LOW:HIGH, which starts at the first key's value."""
    keys, equals, written = text.partition("=")
    first, *others = (_parameter(case, key + equals + written, peaks) for key in keys.split("+"))
    lows, highs = zip(*(each.limits for each in (first, *others)), strict=True)
    if any(each.unit != first.unit for each in others) or max(lows) >= min(highs):
        raise InputError(
            "keys that are joined by + share one value, so they need one unit and range"
        )
    key = "+".join(each.key for each in (first, *others))
    return replace(first, key=key, limits=(max(lows), min(highs)))


def _parameter(case: Case, text: str, peaks: Mapping[str, float]) -> Parameter:
    key, has_range, written = text.partition("=")
    if not (path := key_path(key)) or (has_range and written.count(":") != 1):
        raise InputError("write one dotted key, or KEY=LOW:HIGH; it starts at the case's value")
    if path[0] in _NO_PHYSICS:
        raise InputError(f"[{path[0]}] does not describe the sample, so it cannot be fitted")
    value, field = _looked_up(case, path)
    marks = list(_marks(field))
    unit = next((mark.si for mark in marks if isinstance(mark, Unit)), "")
    if isinstance(value, TemperatureDependence):
        names = [f".{name}" for name, item in value if isinstance(item, float) and name != "at"]
        raise InputError(f"it depends on the temperature; add {' or '.join(names) or '.values.0'}")
    if path[-1] == "relative_permittivity" and isinstance(value, Section):
        value = _isotropic(dict(value))
    if path == ["nucleation", "density"]:
        value, unit = _density(value)
    if isinstance(value, Section | tuple):
        names = (
            list(dict(value)) if isinstance(value, Section) else list(map(str, range(len(value))))
        )
        raise InputError(f"it has several values; add one of {', '.join(f'.{n}' for n in names)}")
    if not isinstance(value, float):
        raise InputError(f"it is {value!r}, and only a number that varies smoothly can be fitted")
    low, high = _limits(marks, written, unit)
    if "relative_permittivity" in path and path[-1] not in _LEAST_SCALES:
        low = max(low, 1.0)
    positive = _limits(marks, "", unit)[0] >= 0 or low > 0 or unit.startswith("1/")
    if not low <= value <= high or (positive and not value and has_range):
        value = _middle(low, high)
    scale = max(abs(value), _LOAD_SCALE * peaks.get(unit, 0), _LEAST_SCALES.get(path[-1], 0))
    if not scale and has_range and math.isfinite(high - low):
        scale = (high - low) / 2
    if not (value if positive else scale):
        raise InputError("it starts at 0, which gives no hint of its size; give a rough value")
    return Parameter(".".join(path), value, unit, None if positive else float(scale), (low, high))


def _limits(marks: Sequence[Any], written: str, unit: str) -> tuple[float, float]:
    """Return the range that the case allows and "LOW:HIGH" asks for. An end may be left out."""
    lows, highs = [-math.inf], [math.inf]
    for name, side, inward in (
        ("ge", lows, 0),
        ("gt", lows, 1),
        ("le", highs, 0),
        ("lt", highs, -1),
    ):
        found = [getattr(mark, name) for mark in marks if hasattr(mark, name)]
        side += [bound + inward * 1e-9 * abs(bound) for bound in found]
    ends = [end.strip("\"' ") for end in written.split(":")]
    quantities = [split_quantity(end) for end in ends if end]
    if len({to_si(f"1 {name}", unit) for number, name in quantities if number}) > 1 and not all(
        name for _, name in quantities
    ):
        raise InputError("a plain number is in SI, so give both ends their unit")
    for side, end in zip((lows, highs), ends, strict=False):
        if end:
            side.append(to_si(end, unit))
    if max(lows) >= min(highs):
        raise InputError(f"nothing lies between {max(lows):g} and {min(highs):g}; write LOW:HIGH")
    return float(max(lows)), float(min(highs))


def _middle(low: float, high: float) -> float:
    """Return the start of a key whose value in the case lies outside its range."""
    if not math.isfinite(high - low):
        return low if math.isfinite(low) else high
    return math.sqrt(low * high) if low > 0 else (low + high) / 2


def _looked_up(case: Case, path: list[str]) -> tuple[Any, FieldInfo]:
    held: Any = case
    for depth, step in enumerate(path):
        if isinstance(held, Section):
            fields = type(held).model_fields
            if step not in fields:
                raise InputError(f'there is no key "{step}"; {suggestion(step, list(fields))}')
            # The values of a dependence have the unit and the limits of their constant.
            if not (isinstance(held, TemperatureDependence) and step in ("value", "values")):
                field = fields[step]
            held = held.stated(step)
        elif isinstance(held, tuple) and step.isdecimal() and int(step) < len(held):
            held = held[int(step)]
        else:
            raise InputError(f'{".".join(path[:depth])} has no entry "{step}"; lists count from 0')
        if held is None:
            raise InputError(
                f"the case has no {'.'.join(path[: depth + 1])}; give it a start there"
            )
    return held, field


def _marks(annotation: Any) -> Iterator[Any]:
    """The units and bounds, however deep in a type they stand."""
    yield annotation
    inner = get_args(annotation)
    if isinstance(annotation, FieldInfo):
        inner = (annotation.annotation, *annotation.metadata)
    for part in inner:
        yield from _marks(part)


def _isotropic(permittivity: dict[str, float]) -> float:
    if permittivity["a"] != permittivity["c"]:
        raise InputError("it has two values; add .a or .c")
    return permittivity["c"]


def _density(value: float | str) -> tuple[float, str]:
    for unit in ("1/m^2", "1/m^3") if isinstance(value, str) else ():
        with suppress(InputError):
            return to_si(value, unit), unit
    return to_si(value, "1/m"), "1/m" if isinstance(value, str) else "1/m^n"
