"""The machines that a job runs on, each with its memory and its share of the ranks."""

import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

from fe_ferro.runtime.launcher import launched_here, launched_size
from fe_ferro.runtime.memory import memory_limit

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Host(NamedTuple):
    """One machine.

    Attributes:
        memory: the bytes that the job may have there.
        ranks: how many of the job's ranks are there.
        share: what part of all its ranks they are, and so of the mesh.
    """

    name: str
    memory: int
    ranks: int
    share: float


_hosts: ContextVar[list[Host] | None] = ContextVar("hosts", default=None)


def hosts() -> list[Host]:
    """Return the job's hosts, that of rank 0 first. Outside `hosts_of`, only this one is known."""
    here = launched_here()
    return _hosts.get() or [
        Host(socket.gethostname(), memory_limit(), here, here / launched_size())
    ]


@contextmanager
def hosts_of(comm: "Intracomm") -> Iterator[None]:
    """Collective. Inside this block, `hosts` are those of these ranks."""
    found = comm.allgather((socket.gethostname(), memory_limit()))
    limits, counts = dict(found), Counter(name for name, _ in found)
    token = _hosts.set([Host(name, limits[name], n, n / comm.size) for name, n in counts.items()])
    try:
        yield
    finally:
        _hosts.reset(token)
