"""DATA.toml: the measurements of one fit, and how each was made."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from fe_ferro.case.mistakes import Mistake, mistakes_in, report
from fe_ferro.case.section import InputFile, Section
from fe_ferro.case.sections.film import Thickness
from fe_ferro.case.syntax import parse_toml
from fe_ferro.case.text import read_text
from fe_ferro.errors import InputError

_MOST_PRECYCLES = 100
_OF_A_WHOLE_VALUE = {"law", "at", "temperatures"}  # A table with one of these replaces the case's.


def _tables(given: Any) -> Any:
    numbers = given if isinstance(given, list | tuple) else [given]
    if given not in (None, "all") and not (
        numbers and all(type(number) is int and number > 0 for number in numbers)
    ):
        raise ValueError('must be a number from 1, a list of them, or "all"')
    return given if given in (None, "all") else numbers


class Pulses(Section):
    """A file of each pulse's duration, its voltage or field, and the change that it made."""

    file: InputFile = Field(description="As the tester or a spreadsheet wrote it.")
    columns: tuple[str | int, ...] | None = Field(None, description="Titles, or numbers from 1.")
    units: tuple[str, ...] | None = Field(None, description="Theirs, where the file lacks them.")
    table: Annotated[tuple[int, ...] | Literal["all"] | None, BeforeValidator(_tables)] = Field(
        None, description='Which of the file\'s tables: a number from 1, a list or "all".'
    )
    thickness: Thickness | None = Field(
        None, gt=0, description="The sample's. Default: the file's."
    )
    set: dict[str, Any] = Field(default_factory=dict, description="Keys of the case, for it alone.")
    fit: bool = Field(True, description="False predicts it, and leaves it out of the fit.")

    @property
    def changes(self) -> dict[str, Any]:
        """The values of `set` by dotted key. As in --set, "none" removes a key."""
        return dict(_dotted(self.set, ""))

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        counts = (3,)
        needed = "three entries: duration, voltage or field, and change of polarization"
        if issubclass(cls, Loop):
            counts = (3, 4)  # type: ignore[assignment]
            needed = (
                "three entries: time, voltage or field, and polarization; a fourth is strain or "
                "displacement"
            )
        lists = {n: keys[n] for n in ("columns", "units") if isinstance(keys.get(n), list | tuple)}
        for name, entries in lists.items():
            if len(entries) not in counts:
                yield Mistake((name,), f"needs {needed}", entries)
        if len({len(entries) for entries in lists.values()}) > 1:
            yield Mistake(("units",), 'needs one entry for each column; "" keeps the file\'s unit')


class Loop(Pulses):
    """A file of time, voltage or field, polarization, and perhaps strain or displacement."""

    precycles: float = Field(
        0, ge=0, le=_MOST_PRECYCLES, description="Runs of the waveform before the one compared."
    )


class Data(Section):
    """Measurements that are fitted together."""

    loops: tuple[Loop, ...] = Field((), description="Records of any waveform.")
    pulses: tuple[Pulses, ...] = Field((), description="Tables of pulses.")

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        if not keys.get("loops") and not keys.get("pulses"):
            yield Mistake(("loops",), "is missing; give [[loops]] or [[pulses]], each with a file")


def load_data(path: Path) -> Data:
    """Read a file of measurements, whose paths start at its folder."""
    if not path.is_file():
        raise InputError(f"{path} is not a file; --data names a TOML file that lists measurements")
    text = read_text(path)
    try:
        return Data.model_validate(parse_toml(text), context={"folder": path.parent})
    except InputError as error:
        cure = "" if path.suffix.lower() == ".toml" else ". Give a tester's file with --loop"
        raise InputError(f"{path}: {error}{cure}") from None
    except ValidationError as error:
        raise InputError(report(str(path), mistakes_in(error))) from None


def _dotted(keys: Mapping[str, Any], start: str) -> Iterator[tuple[str, Any]]:
    for name, value in keys.items():
        if isinstance(value, Mapping) and value and not value.keys() & _OF_A_WHOLE_VALUE:
            yield from _dotted(value, f"{start}{name}.")
        else:
            yield start + name, None if value == "none" else value
