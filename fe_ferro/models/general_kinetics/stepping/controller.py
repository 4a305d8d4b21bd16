"""The step controller: one error estimate accepts or rejects a step, and gives the next."""

from typing import NamedTuple

MOST_ERROR = 2**0.5  # A step that is this much too long is still accepted.
MOST_GROWTH = 4.0
LEAST_SHARE = 0.1  # A rejected step is repeated at no less than this share of its length.


class Verdict(NamedTuple):
    """Whether a step stands, and the length of the next attempt."""

    accepted: bool
    next_dt: float


def judge(error: float, dt: float, planned: float) -> Verdict:
    """Judge a step of length `dt`.

    Args:
        error: the step's length over the longest that would have been accurate.
        dt: the step's length.
        planned: the length that it would have had, had it not been cut short to land on a time.
    """
    if error <= MOST_ERROR:
        longest = MOST_GROWTH * max(dt, planned)
        return Verdict(True, dt / error if error * longest > dt else longest)
    # An estimate that far out is rough, so the step shrinks by its square. It may be undefined.
    return Verdict(False, dt / error**2 if error < LEAST_SHARE**-0.5 else dt * LEAST_SHARE)
