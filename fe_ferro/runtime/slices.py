"""Tables that the ranks hold in consecutive slices, and rows that pass between ranks."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

type Numbers = NDArray[np.integer]


def slice_starts(rows: int, ranks: int) -> NDArray[np.int64]:
    """Return the first row of each rank's slice of a table, and then the table's length."""
    return rows * np.arange(ranks + 1) // ranks


def sliced(comm: MPI.Intracomm, table: NDArray | None) -> NDArray:
    """Collective. Return this rank's slice of a table that rank 0 gives."""
    if table is not None and comm.size == 1:
        return table
    shape, dtype = comm.bcast(None if table is None else (table.shape, table.dtype))
    counts = np.diff(slice_starts(shape[0], comm.size))
    own = np.empty((counts[comm.rank], *shape[1:]), dtype)
    with _row_type(own) as row:
        whole = None if table is None else [np.ascontiguousarray(table), counts, row]
        comm.Scatterv(whole, [own, len(own), row])
    return own


def take_rows(comm: MPI.Intracomm, table: NDArray | None, rows: Numbers) -> NDArray:
    """Collective. Give each rank its `rows` of a table that rank 0 gives."""
    own = sliced(comm, table)
    return Lookup(comm, comm.allreduce(len(own)), rows).rows_of(own)


class Lookup:
    """Fetches the same `rows` from any sliced table of one `length`. All of it is collective."""

    def __init__(self, comm: MPI.Intracomm, length: int, rows: Numbers) -> None:
        self._comm, self._asked = comm, rows
        if comm.size == 1:
            return
        starts = slice_starts(length, comm.size)
        holders = (np.searchsorted(starts, rows, "right") - 1).astype(np.int32)
        self._order = np.argsort(holders, kind="stable")
        self._wanted = np.bincount(holders, minlength=comm.size)
        self._given = np.empty_like(self._wanted)
        comm.Alltoall(self._wanted, self._given)
        ordered = rows[self._order].astype(np.int64)
        self._asked = _exchange(comm, ordered, self._wanted, self._given)
        self._asked -= starts[comm.rank]

    def rows_of(self, own: NDArray) -> NDArray:
        """Return the rows, from the table of which `own` is this rank's slice."""
        return self._answers(own.take(self._asked, axis=0))

    def askers(self) -> NDArray[np.int64]:
        """Return how often each of the rows is asked for, by all ranks together."""
        return self._answers(np.bincount(self._asked)[self._asked])

    def _answers(self, outgoing: NDArray) -> NDArray:
        if self._comm.size == 1:
            return outgoing
        answers = np.empty((len(self._order), *outgoing.shape[1:]), outgoing.dtype)
        answers[self._order] = _exchange(self._comm, outgoing, self._given, self._wanted)
        return answers


def sent_to(comm: MPI.Intracomm, ranks: Numbers, rows: NDArray) -> NDArray:
    """Collective. Send each row to its rank; return those that arrive, in the senders' order."""
    sent = np.bincount(ranks, minlength=comm.size)
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    return _exchange(comm, rows[np.argsort(ranks, kind="stable")], sent, received)


def _exchange(comm: MPI.Intracomm, rows: NDArray, sent: Numbers, received: Numbers) -> NDArray:
    incoming = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
    with _row_type(rows) as row:
        comm.Alltoallv([rows, sent, row], [incoming, received, row])
    return incoming


@contextmanager
def _row_type(table: NDArray) -> Iterator[MPI.Datatype]:
    """MPI counts in 32 bits, which would not hold the bytes of a large table."""
    row = MPI.BYTE.Create_contiguous(table.itemsize * int(np.prod(table.shape[1:]))).Commit()
    try:
        yield row
    finally:
        row.Free()
