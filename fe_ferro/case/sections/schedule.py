"""When a run stops, what it writes, and how closely it solves."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from fe_ferro.case.mistakes import Mistake
from fe_ferro.case.section import Section
from fe_ferro.case.sections.initial import Name, Point
from fe_ferro.case.units import Duration

MOST_CYCLES = 10_000
MOST_SAMPLES = 100_000
MOST_PROBES = 200


def column_name(name: str) -> str:
    """Return a user's name for a column, if every reader of a CSV file will take it as text."""
    if not re.fullmatch(r'\w[^][,;"]*', name) or not name.isprintable() or name != name.strip():
        raise ValueError(
            'must start with a letter or a digit, end without a space, and hold none of , ; " [ ]'
        )
    return name


class Time(Section):
    """The run stops at the first of these. The solver chooses the steps."""

    end: Duration = Field(math.inf, gt=0, description='The last time, for example "10 ns".')
    cycles: float | None = Field(
        None,
        gt=0,
        le=MOST_CYCLES,
        description="Instead of end: this many periods of a triangle or a sine, after its delay.",
    )
    stop_at_switched_fraction: float | None = Field(
        None, gt=0, le=1, description="Stop once this share of the sample has switched."
    )
    stop_at_rest: bool = Field(False, description="Stop once nothing will move any more.")

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        if "end" not in keys and keys.get("cycles") is None:
            yield Mistake(("end",), 'is missing; for example "10 ns"')
        elif "end" in keys and keys.get("cycles") is not None:
            cure = "give end or cycles, not both; --set time.end=none removes the first"
            yield Mistake(("cycles",), cure, keys["cycles"])


class Probe(Section):
    """A point whose fields become columns of the history."""

    name: Annotated[Name, Field(max_length=100), AfterValidator(column_name)] = Field(
        description='"tip" gives the columns tip.p_x, tip.e_x and so on.'
    )
    point: Point = Field(description="In the sample or on its surface.")


class Output(Section):
    """What goes into the result folder."""

    samples: int = Field(
        100,
        ge=1,
        le=MOST_SAMPLES,
        description="History rows after the first. The default is 200 for each cycle of a "
        "triangle or a sine, and 100 for each of several pulses.",
    )
    frames: int = Field(
        20,
        ge=0,
        le=10_000,
        description="Frames of the fields after the first; 0 for none. The default is a few more "
        "where 20 would keep step with a period.",
    )
    follow_load: tuple[Literal["samples", "frames"], ...] = Field(
        (),
        description="Which of the two are also written closer together in each pulse. The default "
        "is those whose number is not given.",
    )
    spacing: Literal["even", "log"] = Field(
        "even", description="Of rows and frames: in time, or in its logarithm from `first` on."
    )
    first: Duration | None = Field(
        None, gt=0, description='With spacing = "log": the first time after zero.'
    )
    checkpoint_every: Duration = Field(300.0, gt=0, description="In wall-clock time.")
    probes: tuple[Probe, ...] = Field(
        (), max_length=MOST_PROBES, description=f"Points to watch; at most {MOST_PROBES}."
    )

    @field_validator("probes")
    @classmethod
    def _have_their_own_names(cls, probes: tuple[Probe, ...]) -> tuple[Probe, ...]:
        names = [probe.name for probe in probes]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'two are named "{twice[0]}"; give each a name of its own')
        return probes

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        if keys.get("spacing") == "log" and keys.get("first") is None:
            yield Mistake(("first",), 'is missing; spacing = "log" starts there, say at "1 ns"')
        if keys.get("spacing", "even") == "even" and keys.get("first") is not None:
            reason = 'does nothing with spacing = "even"; remove it or choose "log"'
            yield Mistake(("first",), reason, keys["first"])


class Solver(Section):
    """The defaults meet every figure in the verification."""

    tolerance: float = Field(
        1.0, ge=1e-3, le=10, description="Scales the error allowed in a step; smaller is closer."
    )
    petsc_options: dict[str, str | int | float | bool] = Field(
        default_factory=dict, description='For the field solver, as in { pc_type = "gamg" }.'
    )

    @classmethod
    def _conflicts(cls, keys: Mapping[str, Any]) -> Iterator[Mistake]:
        options = keys.get("petsc_options")
        seen: dict[str, Any] = {}
        for key, value in options.items() if isinstance(options, Mapping) else ():
            name = str(key).strip().lstrip("-").lower()
            if len(name.split()) != 1:
                yield Mistake(("petsc_options", key), 'is no option; write { pc_type = "gamg" }')
            elif seen.setdefault(name, value) != value:
                yield Mistake(("petsc_options", key), f"sets {name} a second time; remove one")
