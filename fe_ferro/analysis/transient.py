"""How a sample switches under a constant load or pulses: its switching time, and its shape."""

import numpy as np

from fe_ferro.analysis.crossings import ROUND_OFF, Figures, at, bracket, rises
from fe_ferro.analysis.pulses import Pulse, pulses_of, pund_pulses, time_under_load
from fe_ferro.analysis.response import Response
from fe_ferro.analysis.switching_laws import EXPONENTS, kai_fit, nls_fit, nls_fit_of_discs
from fe_ferro.arrays import Array
from fe_ferro.drive.waveforms import SAME_TIME

_FIT_POINTS = 100
_FEWEST_ROWS = 6  # on the way, to fit a curve's shape
_VAGUEST = 0.25  # An exponent whose standard error is a greater share of it is not determined.
_ENDS = 0.01  # of the change, at each end, that a fit leaves out


class Transient:
    """The first time that a sample switches; under PUND, in the pulse P.

    Attributes:
        response: from there on.
        progress: the switched fraction; under PUND, of the way from one poled state to the other.
        half: the place at which it passes one half, or None.
        pulse: the first of those that switch the sample; None if the load has none.
        clock: for each row, the time under load since that pulse set in.
    """

    def __init__(self, response: Response) -> None:
        self.response, self.progress = response, response.switched_fraction
        pulses = pund_pulses(response)
        if pulses and np.ptp(self.progress) > ROUND_OFF and pulses[0].start < response.time[-1]:
            poled = abs(np.polyfit(self.progress, response.polarization, 1).sum())
            self.response = response.since(pulses[0].start * (1 - SAME_TIME))
            self.progress = (1 + np.sign(pulses[0].height) * self.response.polarization / poled) / 2
        self.half = self._place(0.5)
        train = pulses_of(response)
        self.pulse = pulses[0] if pulses else self._switching_pulse(train)
        self.onset = self.pulse.onset if self.pulse else response.load.get("delay", 0.0)
        self.clock = time_under_load(train, self.onset, self.response.time)

    def figures(self) -> Figures:
        times, half = self.clock, self.half
        if self.progress[0] >= 0.5:
            return {"switching_time": "half of the sample has switched from the start"}
        if half is None:
            reached = f"{max(self.progress.max(), 0):.1%}"
            return {"switching_time": f"only {reached} of the sample has switched, not half"}
        if at(times, np.ceil(half)) <= 0:
            return {"switching_time": "the sample has switched before its load sets in"}
        found: Figures = {"switching_time_resolution": bracket(times, half)}
        for name, place in (("switching_time", half), ("switching_time_90", self._place(0.9))):
            if place is None:
                break
            if bracket(times, place) >= at(times, place):
                return found | {name: "it is shorter than the time between the two rows round it"}
            found[name] = at(times, place)
        if self.response.circuit_current is not None and self.response.field is not None:
            found["switching_field"] = abs(at(self.response.field, half))
        return found

    def fits(self) -> dict[str, dict[str, float] | str]:
        """The KAI and NLS laws, or the reason why they do not apply."""
        curve = self._curve()
        if isinstance(curve, str):
            return {"kai": curve, "nls": curve}
        kai = kai_fit(*curve)
        if kai["exponent"] > 0.99 * EXPONENTS[1]:
            return dict.fromkeys(("kai", "nls"), "the transient is steeper than either law can be")
        fits = {"kai": kai, "nls": nls_fit(*curve[:2], kai)}
        nls = fits["nls"]
        if nls["width"] and nls["exponent_error"] > _VAGUEST * nls["exponent"]:
            # A wide spread of times hides the exponent, but is well known itself.
            fits["nls"] = nls_fit_of_discs(*curve[:2], nls)
        return {
            name: fit
            if fit.get("exponent_error", 0.0) <= _VAGUEST * fit["exponent"]
            else "the transient does not determine the exponent"
            for name, fit in fits.items()
        }

    def _curve(self) -> tuple[Array, Array, float] | str:
        """Return times since the onset at equal steps of progress, that progress, and its start."""
        pulse, times = self.pulse, self.response.time
        if self.half is None or not isinstance(self.figures()["switching_time"], float):
            return "there is no switching time"
        if pulse is None or not pulse.rise_end < at(times, self.half) < pulse.fall:
            return "the sample does not switch half way on the flat top of one pulse"
        first = np.searchsorted(times, self.onset, side="right") - 1
        rows = slice(max(first, 0), np.searchsorted(times, pulse.fall, side="right"))
        times, progress = times[rows] - self.onset, np.maximum.accumulate(self.progress[rows])
        start = max(progress[0], 0)
        levels = start + np.array([_ENDS, 1 - _ENDS]) * (progress[-1] - start)
        if np.sum((levels[0] < progress) & (progress < levels[1])) < _FEWEST_ROWS:
            return "the sample switches in too few steps to show a shape"
        steps = np.linspace(levels[0], levels[1], _FIT_POINTS)
        chosen = np.array([at(times, rises(progress - level)[0]) for level in steps])
        chosen = np.maximum(chosen, 1e-12 * chosen[-1])
        return chosen, np.interp(chosen, times, progress), float(start)

    def _place(self, level: float) -> float | None:
        places = rises(self.progress - level)
        return float(places[0]) if len(places) and self.progress[0] < level else None

    def _switching_pulse(self, pulses: list[Pulse]) -> Pulse | None:
        """Pulses of one sign switch a sample together."""
        time = self.response.time[0] if self.half is None else at(self.response.time, self.half)
        last = max(sum(pulse.start <= time for pulse in pulses) - 1, 0)
        while last > 0 and pulses[last - 1].height * pulses[last].height > 0:
            last -= 1
        return pulses[last] if pulses else None
