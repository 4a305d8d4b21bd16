"""Runge-Kutta-Chebyshev super-steps: s explicit stages are stable for a step that grows as s².

The recurrences are those of Verwer, Hundsdorfer & Sommeijer, Numer. Math. 57 (1990) 157, with far
more damping than is usual. A nonlinear law turns undamped noise into drift.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.models.general_kinetics.constants import DAMPING
from fe_ferro.runtime.compilation import kernel


class Scheme(NamedTuple):
    """Stage j + 1 is `weights[j]` · (y0, y_j, y_j-1, dt F_j, dt F_0), with F_j at `times[j]` dt.

    It is stable while dt times the spectral radius is below `reach`.
    """

    weights: Array
    times: Array
    reach: float


@cache
def scheme(stages: int, order: int) -> Scheme:
    w0 = 1 + DAMPING[order] / stages**2
    value, slope, curvature = np.zeros((3, stages + 1))
    value[:2], slope[1] = (1, w0), 1
    for j in range(2, stages + 1):
        value[j] = 2 * w0 * value[j - 1] - value[j - 2]
        slope[j] = 2 * value[j - 1] + 2 * w0 * slope[j - 1] - slope[j - 2]
        curvature[j] = 4 * slope[j - 1] + 2 * w0 * curvature[j - 1] - curvature[j - 2]
    if order == 1:
        w1, b = value[-1] / slope[-1], 1 / value
    else:
        w1, b = slope[-1] / curvature[-1], np.empty(stages + 1)
        b[2:] = curvature[2:] / slope[2:] ** 2
        b[:2] = b[2]
    weights = np.zeros((stages, 5))
    weights[0] = 1, 0, 0, b[1] * w1, 0
    for j in range(2, stages + 1):
        last, earlier, rate = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], 2 * w1 * b[j] / b[j - 1]
        first_rate = -(1 - b[j - 1] * value[j - 1]) * rate
        weights[j - 1] = 1 - last - earlier, last, earlier, rate, first_rate
    return Scheme(weights, (b * w1 * slope)[:-1], (1 + w0) / w1)


def cheapest_scheme(reach: float, order: int) -> Scheme:
    """Return the scheme with the fewest stages for dt times the spectral radius."""
    stages = max(2, int(np.sqrt(reach / 2)))
    while scheme(stages, order).reach < reach:
        stages += 1
    return scheme(stages, order)


@kernel(fastmath=True)
def combine(
    weights: Array, dt: float, start: Array, last: Array, earlier: Array, rate: Array, first: Array
) -> None:
    """Overwrite `earlier` with the next stage."""
    a, b, c, d, e = weights[0], weights[1], weights[2], dt * weights[3], dt * weights[4]
    for i in range(len(rate)):
        earlier[i] = a * start[i] + b * last[i] + c * earlier[i] + d * rate[i] + e * first[i]
