"""Least squares by SciPy's trust region, for a model that is costly, rough, and flat far off."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.stats import qmc

from fe_ferro.arrays import Array
from fe_ferro.studies.fitting.uncertainty import variance_of, widths_of

type Residuals = Callable[[Sequence[Array]], list[Array | None]]

# A difference quotient changes the model by this share of the data's spread: enough to drown the
# roughness that comes of the choice of time steps, and little enough to be linear.
_FORWARD_CHANGE, _CENTRAL_CHANGE = 0.01, 0.03
_FIRST_STEP, _LEAST_STEP, _LONGEST_STEP = 0.01, 1e-4, 0.1
_ABOVE_ROUGHNESS, _PROBE = 8, 1e-3  # A rougher model needs a greater change; a step that shows it.
_MOST_TRIALS = 60
_SAME_POINT, _MARGIN = 2e-4, 1e-6  # of a coordinate; SciPy must start strictly within its bounds
_SETTLED = 0.1  # of χ²: what is left to gain when every key is within a third of its error
_LEAST_GAIN = 4e-3  # of χ² in a step: less is a crawl along a valley that the errors will show
_WORTH_A_STEP = 0.02  # of χ², however wide the errors are
_FAIR = 0.25  # a step's gain, as a share of what the slopes promised
_BEND = 4  # a forward difference's relative error, over its change as a share of the spread
_DOUBTFUL = 0.4  # that error times a key's width, at which its uncertainty is off by a tenth
_POOR, _HOPELESS = 0.1, 0.3  # misfits, as shares of the data's spread
_SURVEY_FACTORS = 4, 16
_BEGINNINGS = 0.06, 0.15, 0.3  # shares of a curve


class _Settled(Exception):
    """No step is worth its runs."""


class Slopes(NamedTuple):
    """The Jacobian of the residuals by differences, and the steps that gave it."""

    matrix: Array
    steps: Array


@dataclass
class Point:
    """Coordinates, with their residuals, and the steps for differences there.

    Attributes:
        slopes: those here, or one negligible step away; None if they are not known.
    """

    coordinates: Array
    residuals: Array
    steps: Array
    converged: bool = True
    slopes: Slopes | None = None

    @property
    def rms(self) -> float:
        return _rms(self.residuals)


class Search:
    """Minimises the residuals. Its choices depend on nothing but their values.

    Args:
        residuals: for several points at once; None for one that is refused.
        spread, noise: the standard deviation of the data, and their scatter.
        report: is told the stage and the best point, whenever there is news.
        early: takes from the residuals those of the first share of each curve.
        bounds: (coordinates, 2) the least and the greatest of each, or one pair for all.
    """

    def __init__(
        self,
        residuals: Residuals,
        spread: float,
        noise: float,
        report: Callable[[str, Point | None], None],
        early: Callable[[float, Array], Array] | None = None,
        bounds: ArrayLike = (-np.inf, np.inf),
    ) -> None:
        self._evaluate, self._spread, self._noise, self._report = residuals, spread, noise, report
        self._early, self._bounds = early, np.asarray(bounds, dtype=float)
        self._low, self._high = self._bounds.T
        self._change = _FORWARD_CHANGE  # that of a forward difference
        self._roughness, self._has_met_a_limit, self._is_partial = 0.0, False, False

    def best(self, size: int, restarts: bool = True) -> Point | None:
        """Search from coordinates of zero; return None if those are refused.

        Args:
            restarts: whether to try other starting values while the misfit is large.
        """
        inward = np.where(self._high > 2 * _PROBE, _PROBE, -_PROBE) * np.ones(size)
        first, near, far = self._residuals([np.zeros(size), inward, 2 * inward])
        if first is None:
            return None
        if near is not None and far is not None:
            self._roughness = _rms(first - 2 * near + far) / math.sqrt(6) / self._spread
            self._change = max(_FORWARD_CHANGE, _ABOVE_ROUGHNESS * self._roughness)
        steps = np.full(size, min(_FIRST_STEP * self._change / _FORWARD_CHANGE, _LONGEST_STEP))
        best = Point(np.zeros(size), first, steps)
        self._report("start", best)
        best = self._settle(best)
        if not restarts:
            return best
        # Where nothing switches, or all does at once, the misfit has no slope to follow.
        for factor, bearable in zip(_SURVEY_FACTORS, (_POOR, _HOPELESS), strict=True):
            # A descent that has gone further than any guess is wrong may be in another valley.
            strayed = np.abs(best.coordinates).max() > math.log(_SURVEY_FACTORS[-1])
            if best.rms <= max(bearable * self._spread * (not strayed), 1.5 * self._noise):
                break
            self._report(
                f"The misfit is large; trying other starts, up to {factor} times off.", None
            )
            unit = qmc.Halton(size, scramble=False).random(8 * size + 1)[1:]
            points = list(((2 * unit - 1) * math.log(factor)).clip(self._low, self._high))
            pairs = zip(points, self._residuals(points), strict=True)
            if starts := [Point(x, r, steps) for x, r in pairs if r is not None]:
                start = min(starts, key=lambda point: point.rms)
                self._report("start", start)
                best = min(best, self._settle(start), key=lambda point: point.rms)
        return best

    def final_jacobian(self, point: Point) -> Array:
        """Return slopes that are good enough for the uncertainties.

        The search's last ones serve, except for keys that others can nearly make up for: there a
        small error of the slopes would pass for information. Those get central differences, as do
        all if the case has refused a value, which shows whether the point lies at its limit.
        """
        matrix, steps = point.slopes or self._slopes(point)
        changes = (np.sqrt(np.mean(matrix**2, axis=0)) * steps / self._spread).clip(min=1e-100)
        errors = math.sqrt(2) * self._roughness / changes + _BEND * changes + steps / 2
        keys = np.flatnonzero((errors * widths_of(matrix) > _DOUBTFUL) | self._has_met_a_limit)
        steps = (point.steps * max(_CENTRAL_CHANGE / self._change, 1)).clip(max=2 * _LONGEST_STEP)
        steps = np.minimum(steps, (self._high - self._low) / 2)
        shifts, matrix = np.diag(steps)[keys], matrix.copy()
        found = self._residuals(list(point.coordinates + np.r_[shifts, -shifts]))
        for key, above, below in zip(keys, found, found[len(keys) :], strict=False):
            matrix[:, key] = _difference(point, above, below) / steps[key]
        return matrix

    def _residuals(self, points: Sequence[Array]) -> list[Array | None]:
        """Return None, with no run, for a point beyond the bounds."""
        inside = [bool(np.all((self._low <= x) & (x <= self._high))) for x in points]
        found = self._evaluate(list(compress(points, inside)))
        self._has_met_a_limit |= any(residuals is None for residuals in found)
        return [found.pop(0) if is_inside else None for is_inside in inside]

    def _settle(self, start: Point) -> Point:
        """Descend; if that ends badly, fit the curves' beginnings first, and go on from there.

        Once a wall has left the sample, the rest of its curve misses by a jump, and only misleads.
        """
        best = self._descend(start)
        if self._early is None or best.rms <= max(_POOR * self._spread, 1.5 * self._noise):
            return best
        self._report("The misfit is large; fitting the beginning of each curve first.", None)
        found = start
        for share in _BEGINNINGS:
            found = self._descend_early(found, partial(self._early, share))
        return min(best, self._descend(found), key=lambda point: point.rms)

    def _descend_early(self, start: Point, cut: Callable[[Array], Array]) -> Point:
        def early(points: Sequence[Array]) -> list[Array | None]:
            return [None if found is None else cut(found) for found in self._residuals(points)]

        part = Search(early, self._spread, self._noise, lambda *_: None, bounds=self._bounds)
        part._change, part._is_partial = self._change, True
        found = part._descend(Point(start.coordinates, cut(start.residuals), start.steps))
        (residuals,) = self._residuals([found.coordinates])
        assert residuals is not None
        return Point(found.coordinates, residuals, found.steps)

    def _descend(self, start: Point) -> Point:
        """A key that meets a limit of the case is bounded there, so that the others go on."""
        bounds = np.broadcast_to(self._bounds, (len(start.steps), 2)).copy()
        while True:
            start, was_refused = self._descend_within(start, bounds)
            if not was_refused:
                return start
            x, shifts = start.coordinates, _FIRST_STEP * np.eye(len(bounds))
            beside = self._residuals([*(x - shifts), *(x + shifts)])
            refused = np.reshape([found is None for found in beside], (2, -1)).T
            if not (new := refused & (np.abs(bounds - x[:, None]) > _FIRST_STEP)).any():
                return start
            bounds = np.where(new, x[:, None], bounds)

    def _descend_within(self, start: Point, bounds: Array) -> tuple[Point, bool]:
        """Also say whether the case refused a step."""
        best, was_refused = Point(start.coordinates, start.residuals, start.steps), False
        low, high = bounds.T - start.coordinates
        before: Point | None = None  # where the last step began

        def residuals(shift: Array) -> Array:
            nonlocal best, was_refused
            point = (start.coordinates + shift).clip(*bounds.T)
            if shift.any() and np.linalg.norm(point - best.coordinates) < _SAME_POINT:
                raise _Settled
            (found,) = self._residuals([point])
            if found is None:
                was_refused = True
                return np.full(len(start.residuals), np.inf)  # the trust region then shrinks
            if _rms(found) < best.rms:
                best = Point(point, found, best.steps)
                self._report("step", best)
            return found / self._spread

        def jacobian(_: Array) -> Array:
            nonlocal before
            if before and before.slopes and self._has_crawled(before, before.slopes, best):
                best.slopes = before.slopes
                raise _Settled
            before, best.slopes = best, self._slopes(best)
            matrix = best.slopes.matrix
            promised = _rms(matrix @ np.linalg.lstsq(matrix, best.residuals)[0]) ** 2
            if promised <= self._negligible(best) or np.abs(matrix).max() < 1e-4 * self._spread:
                raise _Settled
            return matrix / self._spread

        with suppress(_Settled):
            outcome = least_squares(
                residuals,
                np.zeros(len(start.steps)),
                jacobian,
                (low - _MARGIN, high + _MARGIN),
                ftol=None,
                max_nfev=_MOST_TRIALS,
            )
            best.converged = outcome.status > 0
        return best, was_refused

    def _has_crawled(self, before: Point, slopes: Slopes, after: Point) -> bool:
        """Whether a step has gained little, although it was not too long for its slopes."""
        expected = before.residuals + slopes.matrix @ (after.coordinates - before.coordinates)
        gain, promised = (before.rms**2 - _rms(r) ** 2 for r in (after.residuals, expected))
        return _FAIR * promised < gain < max(self._negligible(before), _LEAST_GAIN * before.rms**2)

    def _negligible(self, point: Point) -> float:
        """Return the fall of the mean square that moves no key by more than a third of its error.

        Errors are wider where neighbouring residuals are alike, as they are with most real data.
        But so they are far from the answer, so that counts only for a close fit of whole curves.
        """
        share, square = _SETTLED / len(point.residuals), point.rms**2
        if self._is_partial or point.rms > _POOR * self._spread:
            return share * square
        widened = min(share * variance_of([point.residuals]), _WORTH_A_STEP * square)
        return max(share * square, widened)

    def _slopes(self, point: Point) -> Slopes:
        """Return differences at a point, and fit its steps to them.

        They are forward ones, or backward where that is refused. A rough model's are central: its
        steps are so long that the error of one side would end the search short of the answer.
        """
        steps = np.minimum(point.steps, (self._high - self._low) / 2)
        shifts, is_rough = np.diag(steps), self._change > _CENTRAL_CHANGE
        above = self._residuals(list(point.coordinates + shifts))
        keys = [key for key, found in enumerate(above) if is_rough or found is None]
        below = dict(
            zip(keys, self._residuals(list(point.coordinates - shifts[keys])), strict=True)
        )
        matrix = np.column_stack(
            [_difference(point, above[k], below.get(k)) / step for k, step in enumerate(steps)]
        )
        slopes = np.sqrt(np.mean(matrix**2, axis=0)).clip(min=1e-100)
        point.steps = (self._change * self._spread / slopes).clip(_LEAST_STEP, _LONGEST_STEP)
        return Slopes(matrix, steps)


def _difference(point: Point, above: Array | None, below: Array | None) -> Array:
    """Return the residuals' change over one step, from those sides of a point that are known."""
    upper, lower = (point.residuals if side is None else side for side in (above, below))
    return (upper - lower) / (1 if above is None or below is None else 2)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
