"""The one time loop."""

import math
import signal
import time
from collections.abc import Callable, Iterator

from mpi4py import MPI

from fe_ferro.case.sections.schedule import Time
from fe_ferro.drive.waveforms import SAME_TIME
from fe_ferro.errors import RunError
from fe_ferro.output.history import not_finite
from fe_ferro.run.recorder import Recorder
from fe_ferro.run.set_up import SetUp
from fe_ferro.runtime.signals import TIME_LIMIT, Signals, interruption, out_of_time
from fe_ferro.runtime.stopwatch import Stopwatch

_MOST_STILL_STEPS = 100
_GO_ON, _CHECKPOINT = -1, 0  # the numbers of no signal


def take_step(run: SetUp, until: float, after_jump: Callable[[], None] = lambda: None) -> None:
    """Make the changes that take no time, and then one step toward `until`."""
    model, began = run.model, run.model.time
    if model.jump():
        after_jump()
    corner = run.problem.next_corner(began)
    # A corner within round-off is landed on, or a step of round-off's length would follow.
    model.step(corner if abs(corner - until) <= SAME_TIME * until else until)


def states(
    run: SetUp,
    next_time: Callable[[], float],
    stopwatch: Stopwatch,
    after_jump: Callable[[], None] = lambda: None,
) -> Iterator[float]:
    """Yield the switched fraction now and after each step, landing on each `next_time`."""
    model, still = run.model, 0
    while still <= _MOST_STILL_STEPS:
        if not math.isfinite(fraction := run.switched_fraction()):
            raise not_finite("the polarization", model.time)
        yield fraction
        began = model.time
        with stopwatch("stepping"):
            take_step(run, next_time(), after_jump)
        still = 0 if model.time > began else still + 1
    raise RunError(
        f"the time step has fallen to zero at t = {model.time:.6g} s. Check the kinetic laws "
        "and the loads, and the mesh for flat cells."
    )


def run_to_the_end(
    run: SetUp, limits: Time, checkpoint_every: float, recorder: Recorder, signals: Signals
) -> str:
    """Return why the run stopped. On a signal or time limit, save and raise KeyboardInterrupt."""
    model, comm = run.model, run.problem.body.comm
    saved, first = time.monotonic(), model.time
    for fraction in states(
        run, recorder.next_time, recorder.stopwatch, recorder.trace_polarization
    ):
        reason = _reason_to_stop(run, limits, fraction)
        reason = recorder.record(fraction, closing=reason is not None) or reason
        if reason is not None:
            break
        # Each of a chain of jobs takes a step, however short its limit.
        late = out_of_time() and model.time > first
        due = time.monotonic() - saved >= checkpoint_every
        call = TIME_LIMIT if late else signals.received or (_CHECKPOINT if due else _GO_ON)
        # The greatest over the ranks, so that all act alike.
        if (call := comm.allreduce(call, MPI.MAX)) != _GO_ON:
            recorder.save()
            saved = time.monotonic()
        if call > _CHECKPOINT:
            cause = "the time limit" if call == TIME_LIMIT else signal.Signals(call).name
            raise interruption(
                call,
                f"interrupted by {cause} at t = {model.time:.6g} s. The state is saved; add "
                "--resume to go on.",
            )
    recorder.save(finished=True)
    return str(reason)


def _reason_to_stop(run: SetUp, limits: Time, fraction: float) -> str | None:
    left = limits.end - run.model.time
    goal = limits.stop_at_switched_fraction
    # Round-off must not keep a sample that has switched completely from reaching 1.
    if goal is not None and fraction >= goal - 1e-9:
        return "switched fraction"
    if left <= SAME_TIME * limits.end:
        return "end time"
    if limits.stop_at_rest and _is_steady(run, limits.end) and run.model.is_at_rest(left):
        return None if _is_charging(run) else "at rest"
    return None


def _is_steady(run: SetUp, end: float) -> bool:
    """Say whether the loads of the last step hold until the end, with no charge flowing."""
    problem, just_before = run.problem, run.model.time * (1 - SAME_TIME)
    if not just_before or problem.conducts or problem.next_corner(just_before) < end:
        return False
    return all(load.value(just_before) == load.value_before(end) for load in problem.signals)


def _is_charging(run: SetUp) -> bool:
    capacitor = run.model.means().fields.capacitor if run.problem.case.circuit else None
    if capacitor is None or capacitor.source_voltage is None:
        return False
    peak = max(abs(capacitor.source_voltage), 1e-3)
    return abs(capacitor.source_voltage - capacitor.voltage) > 1e-6 * peak
