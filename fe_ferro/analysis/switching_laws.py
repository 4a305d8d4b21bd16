"""The statistical laws that a laboratory fits to one switching transient, by least squares."""

from collections.abc import Callable

import numpy as np

from fe_ferro.arrays import Array

EXPONENTS = (0.05, 20.0)
_NARROWEST, _WIDEST = 1e-3, 10.0  # decades
_DECADES = 40.0  # from the measured times, within which a law's own is looked for
# The quantiles of a Lorentzian of unit half-width, each for an equal share of the sample.
_LORENTZIAN = np.tan(np.pi * ((np.arange(400) + 0.5) / 400 - 0.5))


def switched(
    times: Array, time: float, exponent: float, start: float = 0.0, width: float = 0.0
) -> Array:
    """Return the law of Kolmogorov, Avrami and Ishibashi, 1 - (1 - start) exp(-(t/time)^n).

    With a width it is that of nucleation-limited switching: the mean over regions whose log10 of
    time has a Lorentzian spread.
    """
    decades = np.log10(times / time)[:, None] - (width * _LORENTZIAN if width else 0.0)
    share = -np.expm1(-(10.0 ** (exponent * decades).clip(-30, 3))).mean(axis=1)
    return start + (1 - start) * share


def kai_fit(times: Array, fractions: Array, start: float = 0.0) -> dict[str, float]:
    """Fit the KAI law to a sample of which the share `start` had switched at time zero."""
    middle = np.log10(times[np.abs(fractions - 0.63).argmin()])
    bounds = [(middle - _DECADES, middle + _DECADES), EXPONENTS]
    fit = _fitted(
        lambda x: switched(times, 10 ** x[0], x[1], start) - fractions, [middle, 2.0], bounds
    )
    return fit | {"start": start}


def nls_fit(times: Array, fractions: Array, plain: dict[str, float]) -> dict[str, float]:
    """Fit the NLS law. `plain` is the KAI fit, which is this law at a width of zero."""
    middle, start = np.log10(plain["time"]), plain["start"]
    bounds = [(middle - _DECADES, middle + _DECADES), EXPONENTS, (0.0, _WIDEST)]
    guess = [middle, max(plain["exponent"], 2.0), 0.1 / plain["exponent"]]
    fit = _fitted(
        lambda x: switched(times, 10 ** x[0], x[1], start, x[2]) - fractions, guess, bounds
    )
    is_better = fit["rms"] < plain["rms"] and fit["width"] > _NARROWEST
    return plain | (fit if is_better else {"width": 0.0})


def nls_fit_of_discs(times: Array, fractions: Array, free: dict[str, float]) -> dict[str, float]:
    """Fit the NLS law again with the exponent held at 2, which then has no error."""
    from scipy.optimize import least_squares

    best = least_squares(
        lambda x: switched(times, 10 ** x[0], 2.0, free["start"], x[1]) - fractions,
        [np.log10(free["time"]), free["width"]],
        bounds=([-np.inf, 0.0], [np.inf, _WIDEST]),
    )
    found = {"time": 10 ** best.x[0], "width": best.x[1], "rms": np.sqrt(np.mean(best.fun**2))}
    return {name: float(x) for name, x in found.items()} | {"exponent": 2.0, "start": free["start"]}


def _fitted(
    misfit: Callable[[Array], Array], guess: list[float], bounds: list[tuple[float, float]]
) -> dict[str, float]:
    """Return the best log10 of time, exponent and perhaps width, by name and with their quality."""
    from scipy.optimize import least_squares

    best = least_squares(misfit, guess, bounds=tuple(zip(*bounds, strict=True)), max_nfev=60)
    found = dict(zip(("time", "exponent", "width"), best.x, strict=False))
    variance = best.fun @ best.fun / (len(best.fun) - len(guess))
    # What is left of the exponent's effect when the other parameters make up for it.
    own, others = best.jac[:, 1], np.delete(best.jac, 1, axis=1)
    own = own - others @ np.linalg.lstsq(others, own)[0]
    found |= {"exponent_error": np.sqrt(variance / max(own @ own, 1e-30))}
    found |= {"time": 10 ** found["time"], "rms": np.sqrt(np.mean(best.fun**2))}
    return {name: float(value) for name, value in found.items()}
