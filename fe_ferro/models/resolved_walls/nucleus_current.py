"""The current that sharp nuclei draw through a series resistor."""

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.drive.circuit import Current, SeriesResistor
from fe_ferro.models.resolved_walls.problem import WallProblem


class NucleusCurrent:
    """By reciprocity, a volume that switches gives the electrode the charge ∂f/∂V for each volume.

    A step runs with the current that the nuclei are expected to draw, which is implicit in the
    voltage. What they then drew beyond that is made up for in the steps that follow.

    Attributes:
        owed: that charge, in C/m² of the electrode.
        last_dt: the length of the last step.
    """

    def __init__(self, problem: WallProblem, resistor: SeriesResistor) -> None:
        self._resistor, self._unit = resistor, problem.scales.length / problem.terminal_area
        self.owed = self.last_dt = 0.0

    def expect(self, by_voltage: Array, flows: Array, longest: float) -> None:
        """Set the current for a step of at most `longest` seconds.

        Args:
            by_voltage: each nucleus's ∂f/∂V.
            flows: (3, nuclei) the rate of its volume, in l³/s, and that rate's slopes in t and f.
        """
        rate, trend, mobility = flows * by_voltage * self._unit
        arrears = self.owed / max(longest, self.last_dt)
        conductance = float(np.vdot(mobility, by_voltage))
        self._resistor.beside = Current(
            float(rate.sum()) + arrears, float(trend.sum()), conductance
        )

    def settle(self, switched: float, dt: float) -> None:
        """End a step in which the volumes that switched, each times ∂f/∂V, came to `switched`."""
        self.owed += switched * self._unit - self._resistor.beside_charge
        self._resistor.beside, self._resistor.beside_charge, self.last_dt = Current(), 0.0, dt
