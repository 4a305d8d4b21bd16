"""Work that one rank does for all, and how its failure reaches the others."""

import time
from collections.abc import Callable

from mpi4py import MPI

from fe_ferro.errors import InputError, RunError
from fe_ferro.runtime.meanwhile import do_pending_work


def on_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T | None:
    """Run `work` on rank 0 and return its result there. If it refuses, every rank raises."""
    result, failure = None, None
    if comm.rank == 0:
        try:
            result = work()
        except (InputError, RunError, OSError, MemoryError) as error:
            failure = error
    # Ranks that wait in a blocking call spin, and would take the core that the root needs.
    wait_idly(comm)
    reported = comm.bcast(failure)
    if reported is not None:
        raise failure or reported
    return result


def from_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 and return its result on every rank."""
    return comm.bcast(on_root(comm, work))


def wait_idly(comm: MPI.Intracomm) -> None:
    do_pending_work()
    request = comm.Ibarrier()
    pause = 1e-5
    while not request.Test():
        time.sleep(pause)
        pause = min(2 * pause, 5e-3)
