"""checkpoint.h5: values keyed by site, so that any number of ranks can read them.

Rank 0 alone touches the file, and no rank holds more than one chunk of the rows of others.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from fe_ferro.errors import InputError
from fe_ferro.output import archive
from fe_ferro.output.sliced_tables import write_tables
from fe_ferro.runtime.root_rank import from_root, on_root

type Chunk = dict[str, NDArray]

_SITES = "sites/"


def write_checkpoint(
    comm: MPI.Intracomm,
    path: Path,
    keys: NDArray[np.int64],
    values: Mapping[str, NDArray],
    record: Mapping[str, Any],
    history: bytes | bytearray,
) -> None:
    """Collective. `values` have a row for each of this rank's keys; rank 0 gives the rest."""
    columns = {"keys": keys} | {_SITES + name: rows for name, rows in values.items()}
    whole = {}
    if comm.rank == 0:
        whole = {"record": archive.as_json(record), "history": np.frombuffer(bytes(history), "u1")}
    write_tables(comm, path, archive.Tables(columns, whole))


def read_values(
    comm: MPI.Intracomm, path: Path, keys: NDArray[np.int64], cure: str
) -> tuple[dict[str, Any], dict[str, NDArray]]:
    """Collective. The record, and the rows of this rank's keys, both from the same save."""
    order = np.argsort(keys)
    ascending = keys[order]
    values: dict[str, NDArray] = {}
    found = np.zeros(len(keys), dtype=bool)
    with ExitStack() as stack:
        file: Any = on_root(comm, lambda: stack.enter_context(archive.opening(path, cure)))
        record, total = from_root(
            comm, lambda: (archive.get_json(file, "record"), len(file["keys"]))
        )
        stored = _chunks(_columns_in(file) if file else {})
        for _ in range(0, total, archive.CHUNK_ROWS):
            chunk = from_root(comm, lambda: next(stored))
            labels = chunk.pop("keys")
            places = np.searchsorted(ascending, labels)
            mine = places < len(keys)
            mine[mine] = ascending[places[mine]] == labels[mine]
            rows = order[places[mine]]
            found[rows] = True
            for name, part in chunk.items():
                if name not in values:
                    values[name] = np.empty((len(keys), *part.shape[1:]), part.dtype)
                values[name][rows] = part[mine]
    if comm.allreduce(int(found.sum())) != total or comm.allreduce(len(keys)) != total:
        raise InputError(f"{path} belongs to another mesh or other grains. {cure}")
    return record, values


def _columns_in(file: Any) -> dict[str, Any]:
    return {"keys": file["keys"]} | dict(file.get(_SITES, {}).items())


def _chunks(columns: Mapping[str, Any]) -> Iterator[Chunk]:
    for first in range(0, len(columns["keys"]), archive.CHUNK_ROWS):
        yield {name: rows[first : first + archive.CHUNK_ROWS] for name, rows in columns.items()}
