"""Nuclei from their firing until the mesh can hold them."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.models.resolved_walls.footprints import Footprints
from fe_ferro.models.resolved_walls.nuclei import ACROSS_THE_PLANE, Nuclei, Nucleus
from fe_ferro.models.resolved_walls.nucleus_current import NucleusCurrent
from fe_ferro.models.resolved_walls.nucleus_growth import Growth
from fe_ferro.models.resolved_walls.own_field import FilmDiscs, field_energies
from fe_ferro.models.resolved_walls.problem import WallProblem, Walls

type Mask = NDArray[np.bool_]

# Shares of a nucleus's last size: the most that it grows in a step, the most that it may lose by
# waiting for the step's end, and the most by which the step's predictor may miss.
_MOVE, _LATE, _ERROR = 0.1, 0.004, 0.003
_COVER = 0.02  # The share of a footprint that other nuclei may cover in one step.
_GONE = 1e-3  # The share of a footprint that is left when other domains count as having filled it.
_MOST_MEASURED = 100  # Of nuclei that fire together, the rest get the median of these own fields.
_STORED = ("sizes", "_tractions", "_trends", "_whole", "_uniform", "_rising")


class SharpNuclei:
    """At most one nucleus for each nucleation site. Every method is collective.

    Every rank knows all nuclei, and holds its own part of their footprints. The fields that drive
    walls and nuclei are those of the resolved pattern; those of the output include the nuclei.

    Attributes:
        parts: by nucleation site, its nucleus in each grain that this reaches.
        alive: whether each site has one.
        sizes: the x of `nucleus_growth`.
    """

    def __init__(self, problem: WallProblem, walls: Walls, count: int) -> None:
        self._problem, self._walls, self._shapes = problem, walls, Nuclei(problem, walls)
        self._footprints = Footprints(problem.body, count)
        self._discs = FilmDiscs(problem.case) if problem.case.film else None
        self._current = NucleusCurrent(problem, walls.resistor) if walls.resistor else None
        self.parts: dict[int, list[Nucleus]] = {}
        self.alive = np.zeros(count, dtype=bool)
        self.sizes, self._tractions, self._trends, self._whole = np.zeros((4, count))
        # In a body, the own field resists with uniform + rising × size.
        self._uniform, self._rising = np.zeros((2, count))
        # By site: the wall's angle, the jump of p/p0, and the `Nuclei.form`.
        self._angles, self._jumps = np.zeros(count, dtype=int), np.zeros((count, 3))
        self._forms = np.ones((4, count))

    @property
    def speed(self) -> float:
        """The speed of the fastest wall, in l/s."""
        if not self.parts:
            return 0.0
        rates = self._growth.rates(self.sizes[self.alive], self._tractions[self.alive])
        return float(np.abs(rates * self._forms[0, self.alive]).max())

    def add(self, nuclei: dict[int, Nucleus]) -> None:
        """Start these nuclei from nothing, by nucleation site."""
        self._place({site: self._shapes.parts_of(first) for site, first in nuclei.items()})
        new = np.array(list(nuclei))
        self.sizes[new] = self._trends[new] = self._uniform[new] = self._rising[new] = 0
        self._read()
        self._whole[new] = self._volumes[new]
        if self._discs is None:
            self._measure_own_fields(new[self._volumes[new] > 0])
        self._show()

    def remove(self, gone: Mask) -> None:
        if (gone := gone & self.alive).any():
            self.alive &= ~gone
            self.parts = {site: parts for site, parts in self.parts.items() if self.alive[site]}
            self._footprints.keep(self.alive)
            self._read()
            self._show()

    def has_own_field(self) -> Mask:
        """Return whether each site has a nucleus that is charged or strained."""
        found = self.alive.copy()
        found[self.alive] = self._own_field(np.ones(len(self.parts))) > 0
        return found

    def begin_step(self, longest: float) -> float:
        """Return how long a step, of at most `longest` seconds, the nuclei can follow."""
        if self.parts:
            longest = self._longest_step(longest)
        if self._current:
            self._expect_current(longest)
        return longest

    def end_step(self, dt: float, load_jumped: bool) -> Mask:
        """Follow a step of the walls, and return the nuclei that are ready for `hand_over`."""
        alive, switched, ready = self.alive.copy(), 0.0, np.zeros_like(self.alive)
        if self.parts:
            first, growth, before = self._tractions[alive], self._growth, self._change
            tractions = self._read()
            # Past a jump of the load, the tractions are no longer those of this step.
            last = first if load_jumped else tractions[alive]
            self._trends[alive] = (last - first) / dt
            self.sizes[alive] = growth.advanced(self.sizes[alive], first, last, dt)[0].clip(max=1)
            self._show()
            if self._current:
                body, sites = self._problem.body, self._footprints.sites
                weights = body.sites.volumes[sites, None] * self._by_voltage
                switched = body.total(float(np.vdot(weights, self._change - before)))
            self.remove(self._volumes <= _GONE * self._whole)
            merged = (self._covered > 1 - _GONE) & (self.sizes > 0)
            ready = self.alive & ((self.sizes == 1) | merged)
        if self._current:
            self._current.settle(switched, dt)
        return ready

    def hand_over(self, ready: Mask) -> None:
        """Write these nuclei into the pattern, which leaves the polarization as it is."""
        sites = np.flatnonzero(ready).tolist()
        self._shapes.insert([part for site in sites for part in self.parts[site]])
        self.remove(ready)

    def energies(self) -> tuple[float, float]:
        """Return, in J/m³, the energy of their walls and what the fields' enthalpy lacks.

        The fields see a faint footprint, whose own field has less energy than a small, full one.
        """
        if not self.parts:
            return 0.0, 0.0
        growth, sizes, alive = self._growth, self.sizes[self.alive], self.alive
        shares = (self._volumes * (1 - self._covered))[alive] / self._problem.body.volume
        walls, barriers = growth.energies(sizes)
        seen = self._presence()[alive] ** 2 * growth.field_energies(np.ones_like(sizes))
        rest = barriers + growth.field_energies(sizes) - seen
        shares = shares * self._forms[3, alive]
        return float(shares @ walls), float(shares @ rest)

    def state(self) -> dict[str, Any]:
        state = {name.lstrip("_"): getattr(self, name)[self.alive].tolist() for name in _STORED}
        state["parts"] = [
            [site, [[part.centre.tolist(), *map(int, part[1:])] for part in self.parts[site]]]
            for site in sorted(self.parts)
        ]
        if self._current:
            state["current"] = [self._current.owed, self._current.last_dt]
        return state

    def restore(self, state: dict[str, Any]) -> None:
        self.remove(self.alive)
        if self._current:
            self._current.owed, self._current.last_dt = state["current"]
        if state["parts"]:
            stored = dict(state["parts"]).items()
            self._place({k: [Nucleus(np.array(x), *rest) for x, *rest in v] for k, v in stored})
            self._read()
            for name in _STORED:
                getattr(self, name)[self.alive] = state[name.lstrip("_")]
            self._show()

    def _place(self, new: dict[int, list[Nucleus]]) -> None:
        problem = self._problem
        for site, (first, *_) in new.items():
            axes = problem.axes[first.grain]
            self._angles[site] = problem.crystal.wall_angles[first.old, first.new]
            self._jumps[site] = axes[first.new] - axes[first.old]
            self._forms[:, site], self.alive[site] = self._shapes.form(first), True
        self.parts |= new
        self._footprints.add(
            [self._shapes.footprint(site, part) for site, parts in new.items() for part in parts]
        )

    def _read(self) -> Array:
        """Look at the resolved pattern and its fields, and return each nucleus's traction."""
        footprints = self._footprints
        tractions, fractions = self._walls.variant_tractions(footprints.sites)
        self._volumes = footprints.lay_over(fractions)
        self._tractions = footprints.mean_gain(tractions)
        return self._tractions

    def _show(self) -> None:
        """Tell the model of the nuclei as they now are."""
        presence = self._presence()
        self._covered, self._neighbours = self._footprints.crowding(presence)
        self._change = self._footprints.change(presence)
        self._walls.show_sharp_domains(self._footprints.sites, self._change)
        self._growth = self._equation()

    def _presence(self, sizes: Array | None = None) -> Array:
        """Return each one's volume over its footprint's, which a diffuse wall makes a bit larger.

        That excess comes in late, so that a small nucleus has its sharp volume at any wall width.
        """
        _, dimensions, _, sharpness = self._forms
        volumes = np.where(self.alive, self.sizes if sizes is None else sizes, 0) ** dimensions
        return volumes * (sharpness + (1 - sharpness) * volumes)

    def _equation(self) -> Growth:
        problem, alive = self._problem, self.alive
        case, angles = problem.case, self._angles[alive]
        assert case.nucleation is not None
        radii, dimensions, roundness, _ = self._forms[:, alive]
        ease, energies, laws = np.ones(len(angles)), np.empty(len(angles)), []
        if problem.disorder is not None:
            ease = self._footprints.mean(1 / problem.disorder[self._footprints.sites])[alive]
        reference = case.material.reference_wall_energy
        for angle in np.unique(angles).tolist():
            followers, law = angles == angle, case.kinetics.law(angle)
            energies[followers] = case.material.wall_energy(angle) or reference
            if law is None:  # Under Allen-Cahn, all walls have one mobility times energy.
                law = case.kinetics.law(180)
                ease[followers] *= reference / energies[followers]
            assert law is not None
            laws.append((law, followers))
        sizes, length = self.sizes[alive] ** dimensions, problem.scales.length
        covered, neighbours = self._covered[alive], self._neighbours[alive]
        depolarization = self._jumps[alive, 2] ** 2 * (
            self._discs.depolarization if self._discs else 0
        )

        def own_field(later: Array) -> Array:
            # In a film, a crowd of nuclei that grow together depolarizes the place of each.
            crowd = covered + (1 - covered) * neighbours * (later**dimensions - sizes)
            return self._own_field(later) + depolarization * crowd.clip(0, 1)

        defect = case.nucleation.semi_axes(length)[0]
        return Growth(
            defect, radii * length, dimensions, roundness, energies, ease, laws, own_field
        )

    def _own_field(self, sizes: Array) -> Array:
        alive = self.alive
        if self._discs is None:
            return self._uniform[alive] + self._rising[alive] * sizes
        radii = sizes * self._forms[0, alive] * self._problem.scales.length
        return self._discs.tractions(self._jumps[alive], radii)

    def _measure_own_fields(self, new: NDArray[np.intp]) -> None:
        """Find them at the last size. That of an ellipsoid is the same at any size.

        A needle has charge only where it ends or bends, whose energy goes as R² in 2D and R³ in 3D.
        """
        problem = self._problem
        if problem.case.mechanics is None:
            new = new[np.abs(self._jumps[new, : problem.body.dim]).max(axis=1) > ACROSS_THE_PLANE]
        if not len(new):
            return
        some = new[:_MOST_MEASURED]
        energies = field_energies(self._walls, self._footprints, some, len(self.alive))
        densities = energies * problem.body.volume / self._volumes[some]
        densities = np.append(densities, np.full(len(new) - len(some), np.median(densities)))
        dimensions = self._forms[1, new]
        needles = dimensions < problem.body.dim
        self._rising[new] = np.where(needles, densities * (1 + 1 / dimensions), 0)
        self._uniform[new] = np.where(needles, 0, densities / self._footprints.fullness()[new])

    def _longest_step(self, span: float) -> float:
        alive, growth = self.alive, self._growth
        sizes, now, trends = self.sizes[alive], self._tractions[alive], self._trends[alive]
        allowed = np.minimum(self._fineness * _MOVE, 1 + _LATE * self._fineness**2 - sizes)
        crowding = ((1 - self._covered) * self._neighbours)[alive] / (self._fineness * _COVER)
        if fastest := (np.abs(growth.rates(sizes, now)) / allowed).max():
            span = min(span, 1 / fastest)
        while span > math.ulp(self._walls.time):
            later, errors = growth.advanced(sizes, now, now + span * trends, span)
            covering = crowding * np.abs(later**growth.dimensions - sizes**growth.dimensions)
            excess = max(
                (np.abs(later - sizes) / allowed).max(),
                math.sqrt(errors.max() / _ERROR) / self._fineness,
                math.sqrt(covering.max()),
            )
            if excess <= 1:
                break
            span *= 0.97 / excess
        return span

    @cached_property
    def _fineness(self) -> float:
        return min(self._problem.case.solver.tolerance, 1.0) ** 0.5

    def _expect_current(self, longest: float) -> None:
        assert self._current is not None
        by_voltage, flows = np.empty(0), np.empty((3, 0))
        if self.parts:
            alive, growth = self.alive, self._growth
            sizes, now = self.sizes[alive], self._tractions[alive]
            self._by_voltage = self._walls.tractions_by_voltage(self._footprints.sites)
            by_voltage = self._footprints.mean_gain(self._by_voltage)[alive]
            nudge = 1e-4 * np.abs(now) + 1e-9 * self._problem.scales.traction
            rates = growth.rates(sizes, now)
            mobilities = (growth.rates(sizes, now + nudge) - rates) / nudge
            # The presence's first two derivatives by the size.
            step, volumes = 1e-4, (self._volumes * (1 - self._covered))[alive]
            a, b, c = (self._presence(self.sizes + k * step)[alive] for k in range(3))
            slope, bend = (4 * b - 3 * a - c) / (2 * step), (a - 2 * b + c) / step**2
            flows = volumes * np.array([slope * rates, bend * rates**2, slope.clip(0) * mobilities])
        self._current.expect(by_voltage, flows, longest)
