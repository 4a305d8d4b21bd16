"""The passages of the loads, in each of which a nucleation site can start one domain."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from fe_ferro.drive.waveforms import Waveform

_ZERO = 1e-9  # of a load's peak


class Passages:
    """A passage ends when a load changes sign, starts or stops, or touches zero and turns back.

    A load that is zero for an instant has the sign that it is about to take.

    Attributes:
        number: that of the present passage.
        signs: each load's sign in it.
    """

    def __init__(self, loads: Sequence[Waveform], time: float) -> None:
        self._loads, self.number = loads, 0
        # Pulses on top of an offset start and stop without a change of sign.
        shifted = (s for s in loads if not s.period and not _is_zero(s, s.value_before(0.0)))
        self._edges = sorted(edge for load in shifted for pulse in load.pulses for edge in pulse)
        self.signs = [_sign(load, time, 0) for load in loads]

    def advance(self, last: float, now: float) -> bool:
        """Go from one look at the loads to the next, and say whether a new passage has begun."""
        signs = [_sign(load, now, old) for load, old in zip(self._loads, self.signs, strict=True)]
        ends = signs != self.signs or bisect_right(self._edges, last) < bisect_right(
            self._edges, now
        )
        ends |= now > last and any(_leaves_zero(load, last, now) for load in self._loads)
        self.signs, self.number = signs, self.number + int(ends)
        return ends


def _is_zero(load: Waveform, value: float) -> bool:
    return abs(value) <= _ZERO * load.peak


def _soon(load: Waveform, time: float) -> float:
    """Return the load's value half way to its next corner, or a short time later."""
    span = min(load.next_corner(time) - time, load.longest_step)
    return load.value(time + span / 2 if span < math.inf else time)


def _sign(load: Waveform, time: float, last_sign: int) -> int:
    now, soon = load.value(time), _soon(load, time)
    for value in (now, soon):
        if not _is_zero(load, value):
            return 1 if value > 0 else -1
    return 0 if soon == now else last_sign  # It rests, or else has all but reached a corner.


def _leaves_zero(load: Waveform, last: float, now: float) -> bool:
    """Say whether the load has come to zero at a corner since the last look, and leaves at once."""
    at_corner = load.next_corner(last) <= now and _is_zero(load, load.value(now))
    return at_corner and not _is_zero(load, _soon(load, now))
