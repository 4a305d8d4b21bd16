"""How nuclei that are too small for the mesh show on it.

A nucleus's footprint ψ is the fraction that its variant will have once the mesh takes it over.
Until then it adds a ψ, where its presence a is its volume over that of its footprint. Where several
overlap, each stands for a domain of the height h = 1 - a (1 - ψ) that is there with the chance
a ψ/h, and a site gains the mean of the greatest height. That is Avrami's law for a crowd of small
nuclei. And since the mesh lays a domain over others by the greater fraction, it does not change
when a nucleus with a = 1 is handed over.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array, Rows
from fe_ferro.fem.body import Body

type Labels = NDArray[np.intp]

_NEARLY_ONE = 1 - 1e-12  # keeps logarithms finite


class Entries(NamedTuple):
    """Pairs of a nucleus and an owned site, with the nucleus's variant and its ψ there."""

    nucleus: Labels
    site: Labels
    variant: Labels
    profile: Array

    def taken(self, rows: Labels) -> "Entries":
        return Entries(self.nucleus[rows], self.site[rows], self.variant[rows], self.profile[rows])


class Footprints:
    """Those of all sharp nuclei on this rank. Nuclei have the numbers of their nucleation sites.

    Attributes:
        sites: the owned sites that any of them reaches, in rising order.
    """

    def __init__(self, body: Body, count: int) -> None:
        self._body, self._count = body, count
        nothing = np.empty(0, np.intp)
        self._store(Entries(nothing, nothing, nothing, np.empty(0)))

    def add(self, new: list[Entries]) -> None:
        joined = Entries(*map(np.concatenate, zip(self._entries, *new, strict=True)))
        self._store(joined.taken(np.lexsort((joined.nucleus, joined.site))))

    def keep(self, nuclei: NDArray[np.bool_]) -> None:
        self._store(self._entries.taken(np.flatnonzero(nuclei[self._entries.nucleus])))

    def lay_over(self, fractions: Array) -> Array:
        """Note the resolved fractions at `sites`, and return the volumes that are left to switch.

        Collective.
        """
        entries, self._fractions = self._entries, fractions
        own = fractions[self._rows, entries.variant]
        self._room = np.maximum(entries.profile - own, 0)
        self._rest = np.maximum(1 - own, 1 - _NEARLY_ONE)
        self._volumes = self._sums(self._room)
        return self._volumes

    def mean(self, values: Array) -> Array:
        """Return each nucleus's mean of values at `sites`. Collective."""
        return self._mean(values[self._rows])

    def mean_gain(self, values: Array) -> Array:
        """Return how much (sites, variants) values rise where each nucleus grows. Collective."""
        now = np.einsum("sv,sv->s", self._fractions, values)[self._rows]
        return self._mean((values[self._rows, self._entries.variant] - now) / self._rest)

    def fullness(self) -> Array:
        """Return the mean of ψ, which is 1 only for a sharp footprint. Collective."""
        return self._mean(self._room)

    def crowding(self, presence: Array) -> tuple[Array, Array]:
        """Return the share of each footprint that others cover, and how many overlap it.

        Collective.
        """
        profile = self._entries.profile
        logs = np.log1p(-_NEARLY_ONE * presence[self._entries.nucleus] * profile)
        covered = -np.expm1(np.bincount(self._rows, logs)[self._rows] - logs)
        return self._mean(covered), self._mean(
            np.bincount(self._rows, profile)[self._rows] - profile
        )

    def change(self, presence: Array) -> Array:
        """Return what nuclei that are present by these shares add to the fractions at `sites`."""
        entries, (count, variants) = self._entries, self._fractions.shape
        shares = presence[entries.nucleus]
        heights = 1 - shares * (1 - entries.profile)
        chances = shares * entries.profile / heights
        order = np.argsort(2 * self._rows - heights, kind="stable")
        logs = np.log1p(-_NEARLY_ONE * chances[order])
        higher = np.cumsum(logs) - logs
        chances[order] *= np.exp(higher - higher[self._first][self._rows])
        turned = chances * np.maximum(heights - 1 + self._rest, 0) / self._rest
        cells = self._rows * variants + entries.variant
        gains = np.bincount(cells, turned, count * variants).reshape(count, variants)
        return gains - gains.sum(axis=1, keepdims=True) * self._fractions

    def _store(self, entries: Entries) -> None:
        """Take entries that are sorted by site."""
        starts = np.diff(entries.site, prepend=-1) > 0
        self._entries, self._first, self._rows = (
            entries,
            np.flatnonzero(starts),
            starts.cumsum() - 1,
        )
        self.sites: Rows = entries.site[starts].astype(np.int32)
        self._weights = self._body.sites.volumes[entries.site]

    def _sums(self, values: Array) -> Array:
        sums = np.bincount(self._entries.nucleus, self._weights * values, self._count)
        return self._body.total(sums.astype(float))

    def _mean(self, values: Array) -> Array:
        sums, volumes = self._sums(self._room * values), self._volumes
        return np.divide(sums, volumes, np.zeros_like(sums), where=volumes > 0)
