"""Fires nucleation sites between steps. The rule is fe_ferro's own, not the paper's.

A site inside a domain fires toward the variant with the greatest driving traction, once that
passes its threshold: at once, or after a random wait with a thermally activated rate. It is then
spent for this passage of the load, unless its nucleus dies. Every rank keeps the state of all
sites, and draws the same random numbers.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.mesh.periods import periodic_tree
from fe_ferro.models.resolved_walls.nuclei import Nucleus
from fe_ferro.models.resolved_walls.passages import Passages
from fe_ferro.models.resolved_walls.problem import WallProblem, Walls
from fe_ferro.models.resolved_walls.sharp_nuclei import Mask, SharpNuclei
from fe_ferro.models.resolved_walls.site_probes import SiteProbes

type Labels = NDArray[np.int64]

_INSIDE_A_DOMAIN = 0.98  # The least fraction of the site's own variant.
# Of its peak: how much a load may change between two looks, near a threshold and far from any.
_SHORT_STRIDE, _LONG_STRIDE = 0.004, 0.05
# A site whose resolved nucleus collapsed fires again at so many times the traction that it had at
# the hand-over: while the load rises, and once it has stopped.
_RETRY, _LAST_RETRY = 1.1, 1.02
_BATCH = 0.01  # in l: a site may fire late by the time that walls take to go this far
_STORED = ("spent", "hazard", "rates", "tractions", "charged", "enclosed")


class Nucleator:
    """The sites of a case with `[nucleation]`. Every method is collective.

    Attributes:
        count: the firings so far.
        nuclei: those that the mesh does not hold yet.
    """

    def __init__(self, problem: WallProblem, model: Walls) -> None:
        assert problem.case.nucleation is not None
        self._problem, self._model, self._rule = problem, model, problem.case.nucleation
        body, length, total = problem.body, problem.scales.length, len(problem.nucleation_points)
        self._lots = self._random(4).normal(size=(total, 3))
        sides = self._random(3).normal(size=(total, body.dim))
        self._probes = SiteProbes(body, problem.nucleation_points / length, sides)
        self._passages = Passages(problem.signals, model.time)
        self.count, self.nuclei = 0, SharpNuclei(problem, model, total)
        self._looked, self._stride = model.time, _SHORT_STRIDE
        self._spent, self._enclosed = np.zeros((2, total), dtype=bool)
        self._hazard, self._rates, self._tractions = np.zeros((3, total))
        # Of each site's last hand-over in this passage: the traction, the load and the old variant.
        self._handed_at, self._handed_under = np.zeros((2, total))
        self._replaced = np.full(total, -1)
        # The variant of its last resolved nucleus, if that had a field of its own.
        self._charged = np.full(total, -1)
        spread = self._random(1).normal(0, self._rule.threshold_spread, total)
        typical = self._rule.threshold(
            length, problem.case.material.reference_wall_energy, body.dim
        )
        self._thresholds = typical * np.exp(spread)

    @property
    def can_still_fire(self) -> bool:
        """Whether a site is waiting for its random time, under the present load."""
        return bool(self._rates[~self._spent].any())

    def step(self, until: float) -> None:
        """Take one step of the walls and of the sharp nuclei."""
        model, nuclei, began = self._model, self.nuclei, self._model.time
        end = min(until, self._next_check())
        if end <= began:
            return
        if (span := nuclei.begin_step(end - began)) < end - began:
            end = max(began + span, math.nextafter(began, math.inf))
        model.step(end)
        now = model.time
        jumped = any(load.value(now) != load.value_before(now) for load in self._problem.signals)
        if now > began and (ready := nuclei.end_step(now - began, jumped)).any():
            firsts = [nuclei.parts[site][0] for site in np.flatnonzero(ready).tolist()]
            self._replaced[ready] = [first.old for first in firsts]
            made = [first.new for first in firsts]
            self._charged[ready] = np.where(nuclei.has_own_field()[ready], made, -1)
            self._handed_at[ready] = np.maximum(self._tractions, self._thresholds)[ready]
            self._handed_under[ready] = self._load_level(now)
            nuclei.hand_over(ready)

    def fire(self) -> None:
        """Start the nuclei that are due."""
        rule, now, nuclei = self._rule, self._model.time, self.nuclei
        self._hazard += self._rates * (now - self._looked)
        travel = self._load_travel()
        if self._passages.advance(self._looked, now):
            self._arm()
            travel = 0.0
        at_corner, self._looked = self._problem.next_corner(self._looked) <= now, now
        load, corner = self._load_level(now), self._problem.next_corner(now)
        rising = corner < math.inf and self._load_level(corner, before=True) > load
        may_retry = self._spent & ~nuclei.alive & (self._replaced >= 0)
        may_retry &= rising | (load > self._handed_under)
        if self._spent.all() and not may_retry.any() and not nuclei.parts:
            return
        tractions, old, new = self._driving()
        again = self._handed_at * (_RETRY if rising else _LAST_RETRY)
        needed = np.where(self._replaced >= 0, again, self._thresholds)
        willing = (tractions > needed) & ~(self._enclosed & (old == self._charged))
        # A nucleus of no size lasts only while its site would fire it again.
        idle = nuclei.alive & (nuclei.sizes == 0)
        for site in np.flatnonzero(idle & willing).tolist():
            idle[site] = nuclei.parts[site][0].new != new[site]
        nuclei.remove(idle)
        freed = idle | (may_retry & (old == self._replaced) & (tractions > 0))
        self._spent[freed], self._hazard[freed] = False, 0
        firing = ~self._spent & willing
        if rule.attempt_rate is not None:
            barrier = rule.activation_traction / np.where(firing, tractions, 1)
            self._rates = np.where(firing, rule.attempt_rate * np.exp(-barrier), 0)
            firing &= self._hazard >= self._fuses() * (1 - 1e-9)
        self._spent |= firing
        self.count += int(firing.sum())
        self._stride, self._tractions = self._safe_stride(tractions, needed, travel), tractions
        if firing.any():
            points, grains, sites = self._probes.points, self._probes.grains, np.flatnonzero(firing)
            nuclei.add({k: Nucleus(points[k], grains[k], old[k], new[k]) for k in sites.tolist()})
        if firing.any() or (at_corner and nuclei.parts):
            # A short step tells the nuclei how fast their tractions now change.
            self._stride = min(self._stride, _SHORT_STRIDE)

    def state(self) -> dict[str, Any]:
        handed = self._handed_at, self._handed_under, self._replaced
        return {name: getattr(self, f"_{name}").tolist() for name in _STORED} | {
            "count": self.count,
            "round": self._passages.number,
            "signs": self._passages.signs,
            "looked": self._looked,
            "stride": self._stride,
            "firings": [values.tolist() for values in handed],
            "nuclei": self.nuclei.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a `state`. That of an earlier release has fewer entries."""
        self.count, self._looked = state["count"], state["looked"]
        self._passages.number, self._passages.signs = state["round"], list(state["signs"])
        self._stride = state.get("stride", _SHORT_STRIDE)
        for name in state.keys() & _STORED:
            getattr(self, f"_{name}")[:] = state[name]
        if "firings" in state:
            self._handed_at[:], self._handed_under[:], self._replaced[:] = state["firings"]
            self._replaced[self._handed_at == 0] = -1
        if "nuclei" in state:
            self.nuclei.restore(state["nuclei"])

    def _next_check(self) -> float:
        """Return the latest time at which `fire` should next be called."""
        now, wait = self._model.time, math.inf
        watching = not self._spent.all() or self.nuclei.parts
        for signal in self._problem.signals:
            span = min(signal.next_corner(now) - now, signal.longest_step)
            value = signal.value(now)
            later = signal.value_before(now + span) if span < math.inf else value
            allowed = self._stride * signal.peak if watching else math.inf
            if later * value < 0:  # Sites are armed again just past zero.
                allowed = min(allowed, abs(value) + _SHORT_STRIDE * signal.peak)
            if later != value:
                wait = min(wait, span * allowed / abs(later - value))
        if (waiting := ~self._spent & (self._rates > 0)).any():
            with np.errstate(over="ignore"):
                soonest = ((self._fuses() - self._hazard)[waiting] / self._rates[waiting]).min()
            speed = max(self._model.wall_speed, self.nuclei.speed)
            wait = min(wait, max(soonest, min(_BATCH / speed, 0.01 * now) if speed else 0.0))
        return max(now + wait, math.nextafter(now, math.inf))

    def _arm(self) -> None:
        """Begin a passage. A site whose sharp nucleus lives on stays spent."""
        self.nuclei.remove(self.nuclei.sizes == 0)
        self._spent[:], self._hazard[:] = self.nuclei.alive, 0
        self._handed_at[:], self._replaced[:] = 0, -1
        if (self._charged >= 0).any():
            self._enclosed = self._in_small_domains()

    def _in_small_domains(self) -> Mask:
        """Return the sites whose own domain is still a nucleus, and not yet the background.

        Such a domain fills less than half of the part of its grain that is nearest to its site.
        Its own field then outweighs the others inside it, and must not fire the site against it.
        """
        body, probes = self._problem.body, self._probes
        grains = body.sites.grain[: body.sites.owned]
        nearest = periodic_tree(probes.points, body.periods).query(
            body.sites.points[: len(grains)]
        )[1]
        rows = np.flatnonzero((probes.grains[nearest] == grains) & (self._charged[nearest] >= 0))
        fractions, nearest = self._model.variant_tractions(rows)[1], nearest[rows]
        excess = (
            fractions[np.arange(len(rows)), self._charged[nearest]] - 0.5
        ) * body.sites.volumes[rows]
        return body.total(np.bincount(nearest, excess, len(self._charged)).astype(float)) < 0

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._rule.seed, *stream])

    def _fuses(self) -> Array:
        """Return the integrated rate at which each site fires in this passage."""
        return self._random(2, self._passages.number).exponential(size=len(self._spent))

    def _load_travel(self) -> float:
        """Return the greatest change of a load since the last look, as a share of its peak."""
        now, loads = self._model.time, (s for s in self._problem.signals if s.peak)
        return max((abs(s.value(now) - s.value(self._looked)) / s.peak for s in loads), default=0)

    def _load_level(self, time: float, before: bool = False) -> float:
        """Return the sum of the loads' sizes, each as a share of its peak."""
        loads = (s for s in self._problem.signals if s.peak)
        return sum(abs((s.value_before if before else s.value)(time)) / s.peak for s in loads)

    def _safe_stride(self, tractions: Array, needed: Array, travel: float) -> float:
        """Return half the change of load that would bring the next site to its threshold."""
        gaps = (needed - tractions)[~self._spent]
        if not len(gaps):
            return _LONG_STRIDE
        if gaps.min() <= 0:
            return _SHORT_STRIDE
        # In proportion to the load, or a low threshold would be passed by a large share of itself.
        shortest = _SHORT_STRIDE * float(np.clip(self._load_level(self._model.time), 0.01, 1))
        if travel < shortest / 100:
            return shortest
        closing = (abs(tractions - self._tractions)[~self._spent] / gaps).max() / travel
        return max(0.5 / max(closing, 0.5 / _LONG_STRIDE), shortest)

    def _driving(self) -> tuple[Array, Labels, Labels]:
        """Return each site's greatest f/s, its present variant, and the one that it favours."""
        problem, probes = self._problem, self._probes
        gains, fractions = self._model.variant_tractions(probes.sites)
        if problem.disorder is not None:
            gains = gains / problem.disorder[probes.sites, None]
        gains, fractions = np.hsplit(probes.at_points(np.hstack([gains, fractions])), 2)
        rows, old = np.arange(len(gains)), fractions.argmax(axis=1)
        angles = problem.crystal.wall_angles[old]
        allowed = problem.variants[probes.grains] & (angles > 0)
        if self._rule.walls == "180":
            allowed &= angles == 180
        # Ties are broken in the sample frame, so neither round-off nor labels decide.
        lots = np.einsum("svi,si->sv", problem.axes[probes.grains], self._lots)
        bias = 1e-5 * np.abs(gains).max(axis=1, keepdims=True) * lots
        new = np.where(allowed, gains + bias, -np.inf).argmax(axis=1)
        able = allowed[rows, new] & (fractions[rows, old] > _INSIDE_A_DOMAIN)
        return np.where(able, gains[rows, new] - gains[rows, old], 0.0), old, new
