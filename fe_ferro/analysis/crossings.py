"""Where a curve of a run passes zero. A place is a row number, with a fraction between rows."""

import math

import numpy as np

from fe_ferro.arrays import Array

type Figures = dict[str, float | str]  # in place of a figure, the reason why there is none

ROUND_OFF = 1e-9


def rises(values: Array) -> Array:
    """The places where values rise to zero or through it."""
    values = np.where(np.abs(values) > ROUND_OFF * np.abs(values).max(), values, 0)
    rows = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    return rows + values[rows] / (values[rows] - values[rows + 1])


def at(values: Array, place: float) -> float:
    return float(np.interp(place, np.arange(len(values)), values))


def bracket(values: Array, place: float) -> float:
    """The change between the rows on either side: nothing is known of what lies between."""
    after = max(math.ceil(place), 1)
    return float(abs(values[after] - values[after - 1]))
