"""Users' functions that watch a run, add columns to its history, or stop it."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpi4py import MPI

from fe_ferro.case.sections.schedule import column_name
from fe_ferro.errors import InputError, RunError

_TITLE = re.compile(r"(?P<name>.*?)(?: \[(?P<unit>[^][,;\"]+)\])?", re.DOTALL)
_SAME = 1e-9  # Sums over the ranks may differ between them by round-off.


class Observers:
    """Calls each observer on every rank, and makes the ranks agree on what came of it.

    Attributes:
        titles: of the columns that the observers give.
        reason: why one of them has stopped the run, if one has.
    """

    def __init__(self, calls: Sequence[Callable[[], object]], comm: MPI.Intracomm) -> None:
        self._calls, self._comm = calls, comm
        self.titles: list[str] = []
        self.reason: str | None = None
        self.is_calling = False

    def resume(self, titles: Sequence[str]) -> None:
        """Go on with the columns of a stored run."""
        self.titles = list(titles)
        if titles and not self._calls:
            raise InputError(
                f'cannot resume, since an observer wrote the column "{titles[0]}". Resume from the '
                "script that has this observer, with run(..., resume=True, observers=[...])."
            )

    def __call__(self, row: Mapping[str, float], is_first: bool) -> dict[str, float]:
        """Return the observers' columns beside `row`. The first row settles which. Collective."""
        if not self._calls:
            return {}
        self.is_calling = True
        try:
            answers = [call() for call in self._calls]
        finally:
            self.is_calling = False
        own = [(t, _number(v)) for a in answers if isinstance(a, Mapping) for t, v in a.items()]
        given, reasons = zip(*self._comm.allgather((own, self.reason)), strict=True)
        self.reason = next(filter(None, reasons), None)
        columns = _agreed(given, row)
        if is_first:
            self.titles = list(columns)
        for title in sorted(columns.keys() ^ set(self.titles)):
            raise RunError(
                f'at t = {row["t [s]"]:.6g} s the column "{title}" is '
                f"{'new' if title in columns else 'missing'}. Observers must give the same "
                "columns in every row, from the first on and after a resume."
            )
        return columns


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _agreed(given: Sequence[list[tuple[Any, float]]], row: Mapping[str, float]) -> dict[str, float]:
    """Return the columns that any rank gave, or refuse them alike on all ranks."""
    columns: dict[str, float] = {}
    for own in given:
        taken = {title.partition(" [")[0] for title in row}
        for title, value in own:
            name = _name_in(str(title))
            if name in taken:
                raise RunError(f'an observer gives a second column "{name}"; choose another name')
            taken.add(name)
            where = f'an observer\'s column "{title}" at t = {row["t [s]"]:.6g} s'
            if not math.isfinite(value):
                raise RunError(f"{where} is not one finite number")
            if not math.isclose(columns.setdefault(str(title), value), value, rel_tol=_SAME):
                raise RunError(
                    f"{where} differs between the ranks. Combine their values with "
                    "simulation.comm.allreduce, or return the column on one rank only."
                )
    return columns


def _name_in(title: str) -> str:
    parts = _TITLE.fullmatch(title)
    assert parts is not None
    try:
        if not title.isprintable():
            raise ValueError("must be one line of text")
        return column_name(parts["name"])
    except ValueError as error:
        cure = 'Write it as in "radius [m]"'
        raise RunError(f"the name of an observer's column {title!r} {error}. {cure}") from None
