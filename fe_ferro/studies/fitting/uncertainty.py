"""Standard errors of fitted coordinates, and what the data leave open."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fe_ferro.arrays import Array

_NO_EFFECT = 1e-6  # of the residuals' norm, for a unit of a coordinate
_ALIKE = 0.95  # a correlation
_VAGUE = 0.2  # an error of a coordinate
_ROUGHNESS = 0.01  # of the slopes, as a share of each column


@dataclass(frozen=True)
class Uncertainty:
    """From the slopes of the residuals at their least.

    Attributes:
        errors: one standard deviation; infinite for a coordinate that has no effect.
        alike: the pairs that the data cannot tell apart.
    """

    errors: Array
    correlations: Array
    alike: list[tuple[int, int]]

    @property
    def vague(self) -> list[int]:
        """The coordinates that are poorly known for some other reason."""
        paired = {k for pair in self.alike for k in pair}
        return [k for k, error in enumerate(self.errors) if error > 1 and k not in paired]


def uncertainty_of(jacobian: Array, curves: Sequence[Array], constants: int) -> Uncertainty:
    """Return the uncertainty of a fit that took `constants` more numbers from the data.

    `curves` are the residuals, with a row for each quantity. Each quantity has its own noise.
    """
    curves = [np.atleast_2d(curve) for curve in curves]
    residuals, size = np.concatenate([curve.ravel() for curve in curves]), jacobian.shape[1]
    norms = np.linalg.norm(jacobian, axis=0)
    live = norms > _NO_EFFECT * np.linalg.norm(residuals)
    modes, values, axes = np.linalg.svd(jacobian[:, live] / norms[live], full_matrices=False)
    inverse, response = np.eye(size), axes.T / values.clip(min=1e-12)
    inverse[np.ix_(live, live)] = response @ response.T
    kinds = np.concatenate([np.indices(curve.shape)[0].ravel() for curve in curves])
    variances = np.array(
        [variance_of([c[k] for c in curves if k < len(c)]) for k in np.unique(kinds)]
    )
    variances *= len(residuals) / max(len(residuals) - size - constants, 1)
    widths = np.sqrt(inverse.diagonal())
    errors = np.full(size, np.inf)
    errors[live] = np.sqrt((response @ modes.T) ** 2 @ variances[kinds]) / norms[live]
    correlations = inverse / np.outer(widths, widths)
    # Slopes that differ by no more than their roughness tell nothing, however exact the data.
    open_ = (errors > _VAGUE) | (widths > 1 / _ROUGHNESS)
    pairs = combinations(np.flatnonzero(open_).tolist(), 2)
    alike = [pair for pair in pairs if abs(correlations[pair]) > _ALIKE]
    return Uncertainty(errors, correlations, alike)


def widths_of(jacobian: Array) -> Array:
    """Return how many times wider each coordinate's error is because the others are free too."""
    columns = jacobian / np.linalg.norm(jacobian, axis=0).clip(min=1e-100)
    _, values, axes = np.linalg.svd(columns, full_matrices=False)
    return np.linalg.norm(axes.T / values.clip(min=1e-12), axis=1)


def variance_of(curves: Sequence[Array]) -> float:
    """Return the mean square, raised as in an AR(1) process where neighbours miss alike."""
    squares, count = sum(float(curve @ curve) for curve in curves), sum(map(len, curves))
    lagged = sum(float(curve[1:] @ curve[:-1]) for curve in curves)
    memory = min(max(lagged / (squares + 1e-300), 0.0), 0.99)
    return squares / count * min((1 + memory) / (1 - memory), count / len(curves))
