"""trace.csv: the rows that the derived figures need between those of the history.

The mean polarization is known after every step at no cost, so a crossing is bracketed by the two
ends of one step. The fields cost a solve, and their cells are filled only where they bend.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.drive.waveforms import Waveform
from fe_ferro.runtime.files import remove, replace_bytes

type Row = Mapping[str, float]

_LEVELS = 500  # of the switched fraction: a step is kept if it passes one
_LOAD_CHANGE = 0.01  # of its peak, from which a corner of a load counts as one
_SWITCHED_CHANGE = 0.025  # between two looks at the fields, while a load or a circuit changes them
_MOST_ROWS = 20_000  # of a periodic load, whose figures are those of its last cycle


class Trace:
    """The same on every rank.

    Args:
        axis: the load's.
        watch_fields: whether the figures need the fields all through a switching event.
        text: that of the checkpoint, if the run is resumed.
    """

    def __init__(
        self, signals: Sequence[Waveform], axis: Array, watch_fields: bool, text: str = ""
    ) -> None:
        self._signals, self._axis, self._watch_fields = signals, axis, watch_fields
        header, *lines = text.splitlines() or [""]
        self._names = header.split(",") if header else []
        self._lines = deque(lines, _MOST_ROWS if any(s.period for s in signals) else None)
        self._landings = sorted(time for signal in signals for time in signal.before_jumps)
        self._looked: Row | None = None
        self._previous: Row | None = None
        self._is_kept = True  # the previous row, here or in the history

    def next_landing(self, now: float) -> float:
        """Just before the next jump of a load, since the fields at a jump are those after it."""
        later = bisect_right(self._landings, now)
        return self._landings[later] if later < len(self._landings) else math.inf

    def needs_fields(self, now: float, fraction: float) -> bool:
        if self._looked is None or self._previous is None:
            return True
        then, began = self._looked["t [s]"], self._previous["t [s]"]
        switched = abs(fraction - self._looked["switched_fraction [1]"])
        if self.next_landing(began) <= now or (self._watch_fields and switched > _SWITCHED_CHANGE):
            return True
        for signal in self._signals:
            if now - then >= signal.longest_step:
                return True
            if signal.next_corner(began) <= now:
                values = (signal.value(time) for time in (now, signal.next_corner(now)))
                if max(abs(v - signal.value(then)) for v in values) > _LOAD_CHANGE * signal.peak:
                    return True
        return False

    def add(self, row: Row, has_fields: bool = False, in_history: bool = False) -> None:
        """Take note of the state after a step, or after nucleation sites have fired."""
        is_first = self._previous is None  # and so in the history, or in the checkpoint's text
        if has_fields:
            self._names, self._looked = list(row), row
        passes = self._previous is not None and self._levels(row) != self._levels(self._previous)
        if passes and not self._is_kept and self._previous is not None:
            self._lines.append(self._line(self._previous))
        self._previous, self._is_kept = row, passes or has_fields
        if self._is_kept and not in_history and not is_first:
            self._lines.append(self._line(row))

    @property
    def text(self) -> str:
        last = [] if self._is_kept or self._previous is None else [self._line(self._previous)]
        return "".join(f"{line}\n" for line in (",".join(self._names), *self._lines, *last))

    def write(self, path: Path) -> None:
        if self._names:
            replace_bytes(path, self.text.encode())
        else:
            remove(path)

    def _levels(self, row: Row) -> tuple[int, float, float]:
        along = self._axis @ [row[f"p_{x} [C/m^2]"] for x in "xyz"]
        level = math.floor(_LEVELS * row["switched_fraction [1]"])
        return level, float(np.sign(along)), row.get("nuclei [1]", 0)

    def _line(self, row: Row) -> str:
        return ",".join(repr(float(row[name]) + 0.0) if name in row else "" for name in self._names)
