"""The fields during a step: solved for the pattern expected half way, and then held."""

import numpy as np

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fem.sites import Sites
from fe_ferro.fields.fraction_fields import FieldView, FractionFields
from fe_ferro.fields.free_charge import FreeCharge
from fe_ferro.models.general_kinetics.averaging import WallAverage
from fe_ferro.models.general_kinetics.band.membership import union
from fe_ferro.models.general_kinetics.band.packing import Band
from fe_ferro.models.general_kinetics.cell_means import CellMeans
from fe_ferro.models.general_kinetics.enrichment import Enrichment
from fe_ferro.models.general_kinetics.pattern import Pattern
from fe_ferro.models.general_kinetics.profile import ANGLE, RATE, fractions_of
from fe_ferro.models.general_kinetics.rates import Drive
from fe_ferro.runtime.compilation import kernel


class HeldFields:
    """Keeps track of which fractions the fields were solved for.

    Attributes:
        angles: (columns, variants) those of the held pattern.
        strengths: the loads that it was solved with.
    """

    def __init__(
        self,
        fields: FractionFields,
        pattern: Pattern,
        sites: Sites,
        average: WallAverage | None,
        charge: FreeCharge,
        enrichment: Enrichment | None,
    ) -> None:
        self.fields, self._pattern, self._average = fields, pattern, average
        self.charge, self._enrichment = charge, enrichment
        self._owned = np.arange(sites.owned, dtype=np.int32)
        self._stale: Rows = self._owned[:0]
        self._cell_means = CellMeans(sites, pattern.profile) if fields.follows_pattern else None
        self.angles = np.zeros(pattern.values.shape[:2])
        self.strengths, self._lead = fields.strengths(0.0), 0.0

    def load(self, angles: Array, strengths: Array) -> None:
        """Hold these angles on all owned sites."""
        self.angles[self._owned], self.strengths = angles, strengths
        self._hold(self._owned)
        self._stale = self._owned[
            (angles != self._pattern.values[self._owned, :, ANGLE]).any(axis=1)
        ]

    def note(self, sites: Rows) -> None:
        """The pattern may have changed at these sites."""
        self._stale = union(self._stale, sites)

    def hold_ahead(self, time: float, lead: float, before: bool = False) -> None:
        """Solve for the pattern `lead` seconds after `time`, if it goes on as it did."""
        sites = union(self._stale, self._pattern.sites)
        _look_ahead(self._pattern.values, sites, lead, self.angles)
        self.strengths, self._lead = self.fields.strengths(time + lead, before), lead
        self.charge.retract()
        self._hold(sites)
        self.charge.flow(time + lead, self.strengths)
        self._stale = self._pattern.sites

    def _hold(self, sites: Rows) -> None:
        self._pattern.stencil.halo.update(self.angles)
        fractions = fractions_of(self.angles, sites, self._pattern.profile)
        self.fields.hold(sites, fractions, self.strengths, self._correction(sites, self.angles))

    def _correction(self, sites: Rows, angles: Array) -> CellCorrection:
        if self._cell_means is None:
            return CellCorrection.none(angles.shape[1])
        angles = np.ascontiguousarray(angles)
        correction = self._cell_means.correction(sites, angles)
        return (
            self._enrichment.added_to(correction, sites, angles) if self._enrichment else correction
        )

    def drive(self, band: Band, time: float, dt: float, tether: float, crossing: float) -> Drive:
        """Return a step's drive. Free charge has had `crossing` seconds to screen the walls."""
        fields = self.fields
        first, last = fields.strengths(time), fields.strengths(time + dt, before=dt > 0)
        kappa, averaged = (
            np.zeros(len(band.pairs)),
            np.zeros((len(band.sites), self.angles.shape[1])),
        )
        if fields.follows_pattern:
            kappa = fields.self_field(band.pair_sites, band.normals, band.pairs)
            averaged = fields.averaged_fractions(band.sites)
            if (share := self.charge.unscreened_share(dt)) < 1:
                kappa *= share
                first, last = (self.strengths + share * (s - self.strengths) for s in (first, last))
        start = _held_drive(band, fields.tractions(band.sites, first), averaged, kappa)
        change = np.zeros_like(start)
        if not np.array_equal(first, last):
            end = _held_drive(band, fields.tractions(band.sites, last), averaged, kappa)
            change = (end - start) / dt
        if self._average is not None:
            held = band._replace(angles=band.angles + self._lead * band.rates)
            start += self.charge.unscreened_share(crossing) * self._average.sharpening.torque(held)
            start, change = self._average(band, self.angles, start, change)
            kappa = 0 * kappa
        if shared := self._pattern.shared_drive:
            start, change = shared(start), shared(change)
        return Drive(start, change, kappa, tether)

    def tractions_now(self, sites: Rows, time: float, moving: bool) -> Array:
        """Moving walls keep the held fields fresh; at rest they can be many steps old."""
        strengths = self.fields.strengths(time)
        if (
            self.fields.follows_pattern
            and not moving
            and not np.array_equal(strengths, self.strengths)
        ):
            self.hold_ahead(time, 0.0)
        return self.fields.tractions(sites, strengths)

    def look(self, time: float, sharp: Rows, change: Array) -> FieldView:
        """Return the fields of the present pattern, with this change at the `sharp` sites."""
        sites = union(union(self._stale, self._pattern.sites), sharp)
        fractions = self._pattern.fractions(sites)
        fractions[np.searchsorted(sites, sharp)] += change
        correction = self._correction(sites, self._pattern.values[:, :, ANGLE])
        return self.fields.look(sites, fractions, self.fields.strengths(time), correction)


@kernel()
def _held_drive(band: Band, tractions: Array, averaged: Array, self_field: Array) -> Array:
    """Each pair's traction, less the local answer to the fractions that it was solved for."""
    drive, own = np.empty(len(band.pairs)), np.empty(tractions.shape[1])
    for row in range(len(band.sites)):
        for entry in range(band.first[row], band.first[row + 1]):
            own[band.variants[entry]] = tractions[row, band.variants[entry]]
        for pair in range(band.first_pair[row], band.first_pair[row + 1]):
            a, b = band.pairs[pair, 0], band.pairs[pair, 1]
            own[a] -= 0.5 * self_field[pair] * averaged[row, b]
            own[b] -= 0.5 * self_field[pair] * averaged[row, a]
        for pair in range(band.first_pair[row], band.first_pair[row + 1]):
            drive[pair] = own[band.pairs[pair, 0]] - own[band.pairs[pair, 1]]
    return drive


@kernel()
def _look_ahead(values: Array, sites: Rows, lead: float, angles: Array) -> None:
    for site in sites:
        for variant in range(angles.shape[1]):
            angles[site, variant] = (
                values[site, variant, ANGLE] + lead * values[site, variant, RATE]
            )
