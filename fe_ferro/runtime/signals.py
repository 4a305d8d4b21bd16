"""Signals and time limits wait for the end of the step, so that the state can be saved."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, Self

from fe_ferro.errors import Interrupted, Paused

# Schedulers end a job with SIGTERM, and give notice with SIGUSR1, SIGUSR2 or SIGXCPU.
_NOTICES = (signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
TIME_LIMIT = signal.NSIG  # stands for the time limit among signals' numbers
_ALWAYS_TAKEN = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
SAVING_SIGNALS = (
    *_ALWAYS_TAKEN,
    *(signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR2, signal.SIGXCPU, signal.SIGALRM),
)

_ECHO = 2.0  # a launcher may pass on a signal that the ranks have just had themselves
_deadline = ContextVar("deadline", default=math.inf)


@contextmanager
def limited_to(seconds: float | None) -> Iterator[None]:
    """All runs inside share this much wall-clock time."""
    allowed = math.inf if seconds is None else seconds
    token = _deadline.set(min(_deadline.get(), time.monotonic() + allowed))
    try:
        yield
    finally:
        _deadline.reset(token)


def out_of_time() -> bool:
    return time.monotonic() >= _deadline.get()


def interruption(cause: int, message: str) -> Interrupted:
    """Return what to raise, once the work is saved, after a signal or the `TIME_LIMIT`."""
    return Paused(message) if cause in (*_NOTICES, TIME_LIMIT) else Interrupted(message)


@contextmanager
def interrupting() -> Iterator[None]:
    """Outside a run there is nothing to save, and each of the signals acts as Ctrl-C does."""
    previous = _take(_interrupt)
    try:
        yield
    finally:
        _give_back(previous)


def _interrupt(number: int, _: FrameType | None) -> None:
    # A job that never got past its set-up would be continued for ever.
    if Signals.has_begun and number in _NOTICES:
        raise Paused("interrupted between two runs; add --resume to go on.")
    raise KeyboardInterrupt


def _take(handler: Any) -> dict[int, Any]:
    """Handle the signals that would end the job, and return their earlier handlers."""
    previous: dict[int, Any] = {}
    for number in SAVING_SIGNALS:
        usual = signal.getsignal(number) or signal.SIG_DFL
        ends_the_job = usual in (signal.SIG_DFL, signal.default_int_handler, _interrupt)
        if usual == signal.SIG_IGN:
            signal.signal(number, usual)  # PETSc may have put its own in place of `nohup`'s
        elif ends_the_job or number in _ALWAYS_TAKEN:
            signal.signal(number, handler)
            previous[number] = usual
    return previous


def _give_back(handlers: dict[int, Any]) -> None:
    for number, handler in handlers.items():
        signal.signal(number, handler)


class Signals:
    """While this is entered, a first signal is only noted; a later Ctrl-C interrupts at once.

    Attributes:
        received: the first signal's number, or 0.
        has_begun: whether this process has begun any work that is saved.
    """

    has_begun = False

    # A signal that came as one run was finishing must stop the next: its number, and until when.
    _unanswered = 0, 0.0

    def __init__(self) -> None:
        self.received = 0
        self._when = 0.0
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        Signals.has_begun = True
        if threading.current_thread() is threading.main_thread():
            (number, until), Signals._unanswered = Signals._unanswered, (0, 0.0)
            self._when = time.monotonic()
            self.received = number if self._when < until else 0
            self._handlers = _take(self._note)
        return self

    def __exit__(self, error: object, *_: object) -> None:
        _give_back(self._handlers)
        if self._handlers and error is None:
            # Ctrl-C in a notebook is not meant for a run that is started later by hand.
            lasts = _ECHO if self.received == signal.SIGINT else math.inf
            Signals._unanswered = self.received, time.monotonic() + lasts

    def _note(self, number: int, _: FrameType | None) -> None:
        if not self.received:
            self.received, self._when = number, time.monotonic()
        elif number == signal.SIGINT and time.monotonic() > self._when + _ECHO:
            raise KeyboardInterrupt("interrupted twice; --resume goes on from the last checkpoint")
