"""An error on any rank ends all ranks, with one message."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NoReturn

from fe_ferro.errors import InputError, Paused, RunError
from fe_ferro.runtime.files import NO_ROOM, WriteError
from fe_ferro.runtime.memory import OUT_OF_MEMORY, is_out_of_memory
from fe_ferro.runtime.screen import show_error

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_PATIENCE = 4.0  # seconds for the other ranks to meet the same error


@contextmanager
def together(
    comm: "Intracomm", note: Callable[[BaseException], None] = lambda _: None
) -> Iterator[None]:
    """Collective. Raises only `InputError`, `RunError` or `KeyboardInterrupt`, on every rank.

    If some ranks do not fail, they are waiting for one that did and nothing can free them: the
    lowest failed rank then prints the message and aborts the job. Either way, exactly one rank
    first calls `note` with the error.
    """
    channel = comm.Dup()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        failure = explained(error, f" on rank {comm.rank}" if comm.size > 1 else "")
        everywhere, first = _compare(channel)
        if first:
            with suppress(Exception):  # on a full disk, the first error is the one to report
                note(failure)
        if not everywhere:
            _abort(comm, failure, first)
        reported = channel.bcast(failure)
        if comm.rank:
            raise reported from None
        if failure is error:
            raise
        raise failure from error
    finally:
        channel.Free()


def explained(error: BaseException, where: str = "") -> BaseException:
    """Return any error as an `InputError`, a `RunError` or a `KeyboardInterrupt`."""
    if isinstance(error, InputError | RunError | KeyboardInterrupt):
        return error
    if isinstance(error.__cause__, KeyboardInterrupt):  # inside a callback of PETSc
        return error.__cause__
    if is_out_of_memory(error):
        return RunError(OUT_OF_MEMORY.format(where))
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        # All of our own files are named by `writing`.
        file = error.filename or "the output, or a library's file in TMPDIR or ~/.cache"
        return WriteError(f"cannot write {file}{where}: {error.strerror}")
    failure = RunError(f"{type(error).__name__}{where}: {error}")
    failure.__cause__ = error
    return failure


def exit_code(failure: BaseException) -> int:
    """Return the code with which a command ends after an `explained` error."""
    if isinstance(failure, Paused):
        return os.EX_TEMPFAIL
    return 2 if isinstance(failure, InputError) else 1


def _compare(channel: "Intracomm") -> tuple[bool, bool]:
    """Whether every rank has failed, and whether this is the lowest that has."""
    notices = [channel.isend(None, rank) for rank in range(channel.rank + 1, channel.size)]
    barrier = channel.Ibarrier()
    deadline = time.monotonic() + _PATIENCE
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False, not channel.iprobe()
        time.sleep(0.005)
    for rank in range(channel.rank):
        channel.recv(source=rank)
    for notice in notices:
        notice.wait()
    return True, channel.rank == 0


def _abort(comm: "Intracomm", failure: BaseException, first: bool) -> NoReturn:
    if first:
        show_error(str(failure) or "interrupted")
    # The launcher needs a moment to pass the message on; other failed ranks leave it to the first.
    time.sleep(0.3 if first else 5 * _PATIENCE)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
    comm.Abort(exit_code(failure))
    raise AssertionError("MPI_Abort returned")
