"""The domain pattern: an angle for each variant at each site, and the band where it can change."""

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem import nodal_operators
from fe_ferro.fem.stencil import Stencil
from fe_ferro.fields.fraction_fields import FractionFields
from fe_ferro.models.general_kinetics.band import membership
from fe_ferro.models.general_kinetics.band.packing import Band, gradients_in, pack_band
from fe_ferro.models.general_kinetics.constants import SLOPE_SWEEPS
from fe_ferro.models.general_kinetics.contacts import Contacts, SharedDrive
from fe_ferro.models.general_kinetics.profile import ANGLE, FAR, RATE, SLOPE, Profile, fractions_of
from fe_ferro.models.general_kinetics.transmission import carry_across, joined_band


class Pattern:
    """Every method that changes it is collective.

    Attributes:
        values: (columns, variants, 2 + dim): θ, its last mean rate, and ∇θ.
        sites: the owned sites of the band, in rising order.
        slots: (columns, variants) the entries of the band that was packed last, or -1.
        entry_halo: the halo of those entries.
        shared_drive: of that band, if it crosses a grain boundary.
    """

    def __init__(
        self, stencil: Stencil, profile: Profile, heights: Array, contacts: Contacts | None = None
    ) -> None:
        self.stencil, self.profile, self._heights = stencil, profile, heights
        self._contacts = contacts
        self.shared_drive: SharedDrive | None = None
        self._joinable = None if contacts is None else np.unique(contacts.sites)
        dim = stencil.operators.points.shape[1]
        self.values = np.zeros((stencil.size, len(heights), SLOPE + dim))
        self.values[:, :, ANGLE] = -FAR
        self.sites: Rows = np.empty(0, np.int32)
        self.slots = np.full((stencil.size, len(heights)), -1, np.int32)
        self.entry_halo = stencil.halo
        self._marks = np.zeros(stencil.owned, np.bool_)
        shared = [self.sites, *stencil.halo.shared.values()]
        self._frontier = np.unique(np.concatenate(shared)).astype(np.int32)

    def fractions(self, sites: Rows | None = None) -> Array:
        """At these owned sites, or at all."""
        rows = np.arange(self.stencil.owned, dtype=np.int32) if sites is None else sites
        return fractions_of(self.values[:, :, ANGLE], rows, self.profile)

    def load(self, saturated: NDArray[np.integer], sites: Rows, values: Array) -> None:
        """Give each owned site one variant (none if negative), and then `sites` these values."""
        self.values[:] = 0
        self.values[:, :, ANGLE] = -FAR
        filled = np.flatnonzero(saturated >= 0)
        self.values[filled, saturated[filled], ANGLE] = FAR
        self.values[sites] = values
        self.sites, self.slots[:] = sites, -1
        self.stencil.halo.update(self.values)

    def pack(self) -> Band:
        band = pack_band(self.stencil.operators, self.values, self.sites, self.slots)
        if self._contacts is not None:
            band, self.shared_drive = joined_band(
                self._contacts, band, self.values, self.slots, self.profile.edge
            )

        def entries(rows: NDArray[np.integer]) -> Rows:
            slots = self.slots[rows].ravel()
            return slots[slots >= 0]

        self.entry_halo = self.stencil.halo.narrowed(entries)
        return band

    def advance(self, band: Band, angles: Array, dt: float, record: Array) -> None:
        """Take over the outcome of a step.

        The stored rates are those of the net change, since restoring Σφ = 1 may undo some of it.
        """
        entries = band.sites, band.first, band.variants
        membership.unpack(self.values, *entries, angles, (angles - band.angles) / dt, record)
        self._follow(self.sites)
        membership.store_rates(self.values, *entries, band.angles, dt)
        self.stencil.halo.update(self.values)

    def paint(
        self,
        sites: Rows,
        variants: NDArray[np.integer],
        distances: Array,
        fields: FractionFields | None,
    ) -> None:
        """Lay a domain over the pattern, with the width that its wall has at rest.

        That is greater if the wall feels its own part of the `fields`.
        """
        profile, operators = self.profile, self.stencil.operators
        lowest = self.stencil.halo.comm.allreduce(float(distances.min(initial=0)), op=min)
        spread = np.full(self.stencil.size, lowest)
        spread[sites] = distances
        self.stencil.halo.update(spread)
        dim = operators.points.shape[1]
        normals = nodal_operators.gradient_at(operators, sites, spread)[:, :dim]
        rivals = self.values[sites, :, ANGLE]
        rivals[np.arange(len(sites)), variants] = -2 * FAR
        pairs = np.stack([variants, rivals.argmax(axis=1)], axis=1).astype(np.int32)
        squared = self._heights[pairs[:, 0], pairs[:, 1]]
        near = np.flatnonzero(np.abs(distances) * profile.least_slope < profile.core)
        if fields and fields.follows_pattern and not profile.double_well:
            # A gradient fades on a ridge of the distance, and so does this correction.
            unit = normals[near] / np.linalg.norm(normals[near], axis=1).clip(min=0.9)[:, None]
            squared[near] -= fields.self_field(sites[near], unit, pairs[near]) / 8
        slopes = np.sqrt(np.maximum(squared, profile.least_slope**2))
        gradients = slopes[:, None] * normals
        membership.overlay(self.values, sites, pairs[:, 0].copy(), slopes * distances, gradients)
        self.values[self.sites, :, RATE] = 0
        self._follow(membership.union(self.sites, sites))
        for _ in range(SLOPE_SWEEPS):
            self._refine_slopes()

    def _refine_slopes(self) -> None:
        """As every step does: the stencils correct each ∇θ for the curvature of the last."""
        band = self.pack()
        entries = band.sites, band.first, band.variants, band.angles, band.rates
        membership.unpack(self.values, *entries, gradients_in(band))
        self.stencil.halo.update(self.values)

    def with_boundaries(self, sites: Rows) -> Rows:
        """These, and the sites on grain boundaries at which a change may open a wall."""
        return sites if self._joinable is None else membership.union(sites, self._joinable)

    def open_boundaries(self) -> None:
        """After `load`, for a pattern that was not made with these contacts."""
        if self._contacts is not None:
            self._follow(self.sites)

    def _carried_across(self, sites: Rows) -> Rows:
        if self._contacts is None:
            return sites
        changed = np.unique(carry_across(self._contacts, self.values, self.profile.edge))
        membership.normalise(self.values, changed, self.profile)
        return membership.union(sites, changed)

    def _follow(self, changed: Rows) -> None:
        operators, halo = self.stencil.operators, self.stencil.halo
        membership.normalise(self.values, changed, self.profile)
        changed = self._carried_across(changed)
        halo.update(self.values)
        around = membership.surroundings(
            operators, self.values, changed, self._frontier, self._marks, self.profile.core
        )
        self.sites = self._carried_across(
            membership.follow_walls(operators, self.values, around, self.slots, self.profile)
        )
        halo.update(self.values)
