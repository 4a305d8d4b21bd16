"""Kinetic laws as tables, so that the compiled kernel runs any Python function at one speed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.scales import Scales
from fe_ferro.runtime.compilation import kernel

# Knots are evenly spaced within each power of two, so a float's own bits give its interval.
_KNOT_BITS = 10
_LOWEST_POWER, _HIGHEST_POWER = -28, 18
_LOWEST = 2.0**_LOWEST_POWER
_SHIFT = 52 - _KNOT_BITS
_FIRST = (1023 + _LOWEST_POWER) << _KNOT_BITS
_KNOTS = np.append(
    0.0,
    (np.arange(_FIRST, (1023 + _HIGHEST_POWER) << _KNOT_BITS) << _SHIFT).view(np.float64),
)
_FASTEST = 1e100  # in l/s; keeps an exponential law finite far outside its range


class LawTable(NamedTuple):
    """A row for each type of wall; tractions in C_s and speeds in l/s.

    Attributes:
        stretch: turns a traction into the table's argument, and puts a threshold on a knot.
        lines: (laws, intervals, 2) intercept and slope by that argument.
        steepest: the greatest slope by traction up to each interval.
    """

    stretch: Array
    lines: Array
    steepest: Array


class TabulatedLaws:
    """Each law to 1e-4, or 5e-4 at a bend. A missing law is a wall that cannot occur."""

    def __init__(self, laws: Sequence[Any], scales: Scales) -> None:
        self._stretch = np.ones(len(laws))
        self._speeds = np.zeros((len(laws), len(_KNOTS)))
        for row, law in enumerate(laws):
            if law is None:
                continue
            if law.threshold > 0:
                self._stretch[row] = np.frexp(scales.traction / law.threshold)[0]
            with np.errstate(over="ignore"):
                speeds = law.velocity(_KNOTS / self._stretch[row] * scales.traction)
            speeds[_KNOTS / self._stretch[row] * scales.traction <= law.threshold * (1 + 1e-12)] = 0
            self._speeds[row] = np.minimum(speeds / scales.length, _FASTEST)
        self._slopes = np.diff(self._speeds) / np.diff(_KNOTS) * self._stretch[:, None]
        self._steepest = np.maximum.accumulate(self._slopes, axis=1)
        self._tables: dict[tuple[float, ...], LawTable] = {}

    def limited(self, mobility: float, speed: float) -> LawTable:
        """The laws, no steeper than `mobility`, nor than they are anywhere below `speed`.

        Each is unchanged up to its first cut. A stiff law's far reaches, which only short-lived
        noise visits, then do not set the number of stages.
        """
        caps = tuple(min(mobility, slope) for slope in self._steepest_below(speed))
        if caps not in self._tables:
            if len(self._tables) > 16:
                self._tables.clear()
            limits = np.array(caps)[:, None]
            slopes = np.minimum(self._slopes, limits) / self._stretch[:, None]
            intercepts = np.cumsum(slopes * np.diff(_KNOTS), axis=1) - slopes * _KNOTS[1:]
            lines = np.stack([intercepts, slopes], axis=2)
            self._tables[caps] = LawTable(self._stretch, lines, np.minimum(self._steepest, limits))
        return self._tables[caps]

    def _steepest_below(self, speed: float) -> list[float]:
        last = self._steepest.shape[1] - 1
        slopes = (
            steepest[min(np.searchsorted(speeds, speed), last)]
            for speeds, steepest in zip(self._speeds, self._steepest, strict=True)
        )
        return [2 ** (math.ceil(2 * math.log2(slope + 1e-300) + 1e-3) / 2) for slope in slopes]


@kernel(forceinline=True, allocates=False)
def _interval(argument: float, count: int) -> int:
    if not argument >= _LOWEST:
        return 0
    return min(int(np.float64(argument).view(np.int64) >> _SHIFT) - _FIRST + 1, count - 1)


@kernel(forceinline=True, allocates=False)
def velocity(stretch: Array, lines: Array, row: int, traction: float) -> float:
    """G(h)."""
    argument = abs(traction) * stretch[row]
    interval = _interval(argument, lines.shape[1])
    speed = lines[row, interval, 0] + lines[row, interval, 1] * argument
    return speed if traction > 0 else -speed


@kernel(forceinline=True, allocates=False)
def steepest_slope(stretch: Array, steepest: Array, row: int, traction: float) -> float:
    """The greatest G' between zero and h."""
    return steepest[row, _interval(abs(traction) * stretch[row], steepest.shape[1])]


@kernel(forceinline=True, allocates=False)
def speed_and_slope(table: LawTable, row: int, traction: float) -> tuple[float, float]:
    """G(h) and G'(h)."""
    argument = abs(traction) * table.stretch[row]
    interval = _interval(argument, table.lines.shape[1])
    slope = table.lines[row, interval, 1]
    speed = table.lines[row, interval, 0] + slope * argument
    return speed if traction > 0 else -speed, slope * table.stretch[row]
