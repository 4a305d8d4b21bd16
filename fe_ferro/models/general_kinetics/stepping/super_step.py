"""One attempt at a step, on a packed band with held fields."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.fem.halo import Halo
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.junction_rates import evaluate_junctions
from fe_ferro.models.general_kinetics.rates import MOBILITY, RADIUS, Drive, Stage, Terms, evaluate
from fe_ferro.models.general_kinetics.stepping.chebyshev import Scheme, combine
from fe_ferro.models.law_table import LawTable
from fe_ferro.runtime.compilation import kernel

_NO_RECORD = np.empty((0, 5))


@dataclass(frozen=True)
class Probe:
    """The rates of one state, and figures over all ranks.

    Attributes:
        radius: a bound on the spectral radius.
        mobility: the greatest |∇θ| G'.
        speed: the greatest |θ̇| in a wall.
    """

    rates: Array
    record: Array
    radius: float
    mobility: float
    speed: float


class SuperStep:
    def __init__(self, band: Band, halo: Halo, drive: Drive, laws: LawTable, terms: Terms) -> None:
        self._band, self._halo, self._profile = band, halo, terms.profile
        self._drive, self._laws, self._terms = drive, laws, terms
        self._kernels = (evaluate,) if band.plain.all() else (evaluate, evaluate_junctions)
        self._owned = int(band.first[-1])
        self.evaluations = 0

    def probe(self, time: float, angles: Array) -> Probe:
        rates, record = np.empty(self._owned), np.empty((self._owned, 5))
        self._evaluate(self._drive, time, angles, rates, record)
        self.evaluations += 1
        peaks = _peaks(angles, rates, record, self._profile.edge)
        self._halo.comm.Allreduce(MPI.IN_PLACE, peaks, MPI.MAX)
        return Probe(rates, record, *peaks.tolist())

    def response(self, time: float, angles: Array, rates: Array, change: Array) -> Array:
        """By how much the `rates` of these angles grow with this change of each pair's drive."""
        drive, changed = (
            self._drive._replace(start=self._drive.start + change),
            np.empty(self._owned),
        )
        self._evaluate(drive, time, angles, changed, _NO_RECORD)
        return changed - rates

    def integrate(self, scheme: Scheme, dt: float, first: Array) -> Array:
        """The angles after `dt`, from the rates `first` at the start."""
        start = self._band.angles
        last, earlier, rates = start.copy(), start.copy(), first.copy()
        for stage, weights in enumerate(scheme.weights):
            if stage:
                self._evaluate(self._drive, scheme.times[stage] * dt, last, rates, _NO_RECORD)
            combine(weights, dt, start, last, earlier, rates, first)
            last, earlier = earlier, last
            self._halo.update(last)
        self.evaluations += len(scheme.weights) - 1
        return last

    def _evaluate(
        self, drive: Drive, time: float, angles: Array, rates: Array, record: Array
    ) -> None:
        for part in self._kernels:
            part(self._band, drive, self._laws, self._terms, Stage(time, angles, rates, record))


@kernel()
def _peaks(angles: Array, rates: Array, record: Array, edge: float) -> Array:
    peaks = np.zeros(3)
    for entry in range(len(rates)):
        if not np.isfinite(rates[entry] + record[entry, RADIUS]):
            return np.full(3, np.inf)
        peaks[0] = max(peaks[0], record[entry, RADIUS])
        peaks[1] = max(peaks[1], record[entry, MOBILITY])
        if abs(angles[entry]) < edge:
            peaks[2] = max(peaks[2], abs(rates[entry]))
    return peaks
