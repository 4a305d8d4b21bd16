"""Writing a file whose arrays are spread over the ranks.

Each rank compresses its own rows. h5py is serial, so rank 0 alone touches the file, and holds one
chunk of another rank's rows at a time.
"""

from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fe_ferro.output import archive
from fe_ferro.runtime.root_rank import on_root

_MESSAGE_TAG = 2207


def write_tables(comm: MPI.Intracomm, path: Path, tables: archive.Tables) -> None:
    """Collective. The file is replaced whole, or not at all."""
    lengths = np.array(comm.allgather([len(rows) for rows in tables.sliced.values()]))
    firsts, totals = lengths[: comm.rank].sum(axis=0).tolist(), lengths.sum(axis=0).tolist()
    own = {
        name: list(archive.chunks_of(rows, first, total))
        for (name, rows), first, total in zip(tables.sliced.items(), firsts, totals, strict=True)
    }

    def all_chunks() -> Iterator[tuple[str, archive.Chunk]]:
        for name, chunks in own.items():
            yield from ((name, chunk) for chunk in chunks)
            for rank in range(1, comm.size):
                while (chunk := comm.recv(source=rank, tag=_MESSAGE_TAG)) is not None:
                    yield name, chunk

    def write() -> None:
        chunks = all_chunks()
        try:
            with archive.creating(path) as file:
                for name, values in tables.whole.items():
                    archive.put(file, name, values)
                columns = {
                    name: archive.Column(file, name, total, rows)
                    for (name, rows), total in zip(tables.sliced.items(), totals, strict=True)
                }
                for name, chunk in chunks:
                    columns[name].extend(chunk)
                for column in columns.values():
                    column.seal()
        finally:
            # The other ranks learn of a failure only once they have sent everything.
            for _ in chunks:
                pass

    if comm.rank:
        for chunks in own.values():
            for chunk in (*chunks, None):
                comm.ssend(chunk, 0, _MESSAGE_TAG)
    on_root(comm, write)
