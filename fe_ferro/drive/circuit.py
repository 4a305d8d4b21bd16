"""A capacitor behind a resistor: c V̇ + j = (V_source - V) / (R A). In SI, for each area."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fe_ferro.drive.waveforms import Waveform


class Current(NamedTuple):
    """The current density j beside c V̇, as a plane: start + trend Δt + conductance ΔV."""

    start: float = 0.0
    trend: float = 0.0
    conductance: float = 0.0

    def at(self, elapsed: float, rise: float) -> float:
        return self.start + self.trend * elapsed + self.conductance * rise


@dataclass
class SeriesResistor:
    """The capacitor's voltage. Within a step it is the line with the true mean and end.

    Attributes:
        resistance: R A.
        capacitance: c, with the domains held.
        voltage: at the start of the step.
        mean_rise, end_rise: over that.
        beside: a current that flows beside the one that each method is given.
        beside_charge: the charge that it drew in the last step.
    """

    source: Waveform
    resistance: float
    voltage: float
    capacitance: float = 0.0
    mean_rise: float = 0.0
    end_rise: float = 0.0
    beside: Current = Current()
    beside_charge: float = 0.0
    _time: float = 0.0
    _dt: float = math.inf

    def value(self, time: float) -> float:
        share = (time - self._time) / self._dt - 0.5
        return self.voltage + self.mean_rise + 2 * share * (self.end_rise - self.mean_rise)

    def value_before(self, time: float) -> float:
        return self.value(time)

    def relaxation(self, current: Current) -> tuple[float, float]:
        """1 + g, by which walls divide the voltage, and the time constant R C / (1 + g)."""
        gain = 1 + self.resistance * (current.conductance + self.beside.conductance)
        return gain, self.resistance * self.capacitance / gain

    def solve(self, time: float, dt: float, current: Current) -> None:
        """Exactly, for a source that is a parabola, however short the time constant is."""
        gain, tau = self.relaxation(current)
        first, middle = self.source.value(time), self.source.value(time + dt / 2)
        # Not time + dt itself, which round-off may put past a jump.
        last = self.source.value_before(min(time + dt, self.source.next_corner(time)))
        bend = 2 * (first - 2 * middle + last)
        a = first - self.voltage - self.resistance * (current.start + self.beside.start)
        b = last - first - bend - self.resistance * (current.trend + self.beside.trend) * dt
        w = _lagged_powers(dt / tau)
        self.end_rise = (a * w[0] + b * w[1] + 2 * bend * w[2]) / gain
        self.mean_rise = (a * w[1] + b * w[2] + 2 * bend * w[3]) / gain
        self._time, self._dt = time, dt

    def finish_step(self) -> None:
        self.beside_charge = self._dt * self.beside.at(self._dt / 2, self.mean_rise)
        self.voltage += self.end_rise
        self.mean_rise = self.end_rise = 0.0

    def transient(self, time: float, current: Current) -> float:
        """The size of the part of the voltage that dies away exponentially."""
        gain, tau = self.relaxation(current)
        source = self.source
        span = min(source.next_corner(time) - time, source.longest_step / 100) / 2
        ahead = source.value(time + span) if span < math.inf else source.value(time)
        start, trend = current.start + self.beside.start, current.trend + self.beside.trend
        slope = (ahead - source.value(time)) / span - self.resistance * trend
        gap = source.value(time) - self.voltage - self.resistance * start
        return abs(gap - tau * slope) / gain


def _lagged_powers(x: float) -> list[float]:
    """u(1) for u' = x (sⁿ/n! - u) and u(0) = 0, with n from 0 to 3."""
    if x < 0.5:
        return [sum(-((-x) ** k) / math.factorial(n + k) for k in range(1, 15)) for n in range(4)]
    values = [-math.expm1(-x)]
    for n in (1, 2, 3):
        values.append(1 / math.factorial(n) - values[-1] / x)
    return values
