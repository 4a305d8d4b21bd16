"""The peak memory of a run, fitted to measured ones. `make bench` checks the fit."""

from collections.abc import Iterator
from typing import NamedTuple

from fe_ferro.case.schema import Case
from fe_ferro.errors import InputError
from fe_ferro.mesh import size
from fe_ferro.models.definition import definition_of
from fe_ferro.runtime.hosts import hosts
from fe_ferro.runtime.memory import process_limits

_FIRST_RANK = 0.6e9  # bytes: the libraries, and the report
FURTHER_RANK = 0.4e9
_MAPPED = 0.8e9  # the address space that the libraries take beyond what is resident
_SURELY = 0.75  # of the estimate, which no run was seen to stay below


class _Demand(NamedTuple):
    """What a host or a process needs, in bytes.

    Attributes:
        libraries: those of further ranks, which the system may share between them.
    """

    needed: float
    limit: int
    source: str
    libraries: float = 0.0


def peak_memory(case: Case, nodes: int, dim: int) -> float:
    """Return the peak memory of a run on one rank, in bytes."""
    weight = definition_of(case).memory_weight(dim)
    return _FIRST_RANK + weight * size.memory_needed(nodes, dim)


def check_memory(case: Case, nodes: int, dim: int) -> list[str]:
    """Refuse what a host or a process surely cannot hold, and warn of what it may not."""
    checking = nodes * size.CHECKING_BYTES_PER_NODE[dim]
    demands = list(_demands(peak_memory(case, nodes, dim) - _FIRST_RANK, checking))
    refused = [demand for demand in demands if _SURELY * demand.needed > demand.limit]
    worst = max(refused or demands, key=lambda d: (d.needed + d.libraries) / max(d.limit, 1))
    if (needed := worst.needed + worst.libraries) <= worst.limit:
        return []
    message = (
        f"This run needs about {needed / 1e9:.1f} GB of memory{worst.source} allows "
        f"{worst.limit / 1e9:.1f} GB, so it {'would' if refused else 'may'} run out of memory. Use "
        "a coarser mesh (mesh.element_size), a smaller sample, a higher limit, or more machines."
    )
    if refused:
        raise InputError(message)
    return [message]


def _demands(running: float, checking: float) -> Iterator[_Demand]:
    """Yield the demand on each host and on each process.

    All ranks share the bytes for `running`. Before that, rank 0 alone needs those for `checking`.
    """
    first = hosts()[0]
    for host in hosts():
        source = ", and this machine, job or container"
        if host.share < 1:
            source = f" on {host.name}, for {host.ranks} of its ranks, and that host"
        needed = max(host.share * running, checking if host == first else 0)
        yield _Demand(_FIRST_RANK + needed, host.memory, source, (host.ranks - 1) * FURTHER_RANK)
    share = first.share / first.ranks
    for name, limit in process_limits().items():
        libraries = _FIRST_RANK + _MAPPED if name == "ulimit -v" else _FIRST_RANK
        source = f"{' for one rank' if share < 1 else ''}, and `{name}`"
        yield _Demand(libraries + max(share * running, checking), limit, source)
