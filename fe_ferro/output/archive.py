"""HDF5 files that are written atomically, with a format version and a checksum on each array."""

import hashlib
import io
import json
import math
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_ferro.errors import InputError
from fe_ferro.runtime.files import replacing

# PETSc can have made another HDF5's symbols global, to which h5py would then bind, and fail.
_FLAGS = sys.getdlopenflags()
sys.setdlopenflags(_FLAGS | getattr(os, "RTLD_DEEPBIND", 0))
try:
    import h5py
finally:
    sys.setdlopenflags(_FLAGS)

FORMAT_VERSION = 1
CHUNK_ROWS = 1 << 16


class Tables(NamedTuple):
    """The arrays of a file, by name.

    Attributes:
        sliced: this rank's rows, which follow those of the lower ranks.
        whole: on rank 0, the small arrays.
    """

    sliced: dict[str, NDArray]
    whole: dict[str, NDArray]


class Chunk(NamedTuple):
    """Rows within one of HDF5's chunks, and their compressed bytes if they fill it."""

    rows: NDArray
    packed: bytes | None


def chunks_of(rows: NDArray, first: int, total: int) -> Iterator[Chunk]:
    """Cut some rows, which start at row `first` of an array of `total`, where its chunks end."""
    size = _rows_a_chunk(total, rows)
    for part in np.split(rows, range(-first % size, len(rows), size) if size else []):
        if len(part):
            yield Chunk(part, zlib.compress(part.tobytes(), 1) if len(part) == size else None)


def _rows_a_chunk(total: int, like: NDArray) -> int:
    """Return 0 for an array that is too small to compress."""
    return min(total, CHUNK_ROWS // 8) if total * math.prod(like.shape[1:]) > 256 else 0


class Column:
    """An array that is written a chunk at a time."""

    def __init__(self, file: h5py.File, name: str, rows: int, like: NDArray) -> None:
        packing: dict[str, Any] = {}
        if size := _rows_a_chunk(rows, like):
            chunk = (size, *like.shape[1:])
            packing = {"chunks": chunk, "compression": "gzip", "compression_opts": 1}
        self._dataset = file.create_dataset(name, (rows, *like.shape[1:]), like.dtype, **packing)
        self._digest, self._filled = hashlib.sha256(), 0

    def extend(self, chunk: Chunk) -> None:
        values = np.ascontiguousarray(chunk.rows, self._dataset.dtype)
        if chunk.packed is not None and values.dtype == chunk.rows.dtype:
            corner = (self._filled, *[0] * (values.ndim - 1))
            self._dataset.id.write_direct_chunk(corner, chunk.packed)
        else:
            self._dataset[self._filled : self._filled + len(values)] = values
        self._digest.update(values.ravel().view(np.uint8).data)
        self._filled += len(values)

    def seal(self) -> None:
        self._dataset.attrs["sha256"] = np.bytes_(self._digest.hexdigest())


def put(file: h5py.File, name: str, values: NDArray) -> None:
    column = Column(file, name, len(values), values)
    for chunk in chunks_of(values, 0, len(values)):
        column.extend(chunk)
    column.seal()


def as_json(content: Any) -> NDArray[np.uint8]:
    text = json.dumps(content, default=lambda value: value.tolist())
    return np.frombuffer(text.encode(), np.uint8)


def get_json(file: h5py.File, name: str) -> Any:
    return json.loads(file[name][()].tobytes())


class _PatientFile(io.FileIO):
    """Holds back a failed write until HDF5 has closed the file, since it cannot clean up."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while len(rest):
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = OSError(*error.args)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or OSError(*error.args)
            return 0


@contextmanager
def creating(path: Path) -> Iterator[h5py.File]:
    with replacing(path) as partial, _PatientFile(partial, "w+") as stream:
        try:
            # From this version on, HDF5 has checksums on its own bookkeeping.
            with h5py.File(stream, "w", libver=("v110", "v110")) as file:
                file.attrs["format_version"] = FORMAT_VERSION
                yield file
        finally:
            if stream.failure:
                raise stream.failure


@contextmanager
def opening(path: Path, cure: str) -> Iterator[h5py.File]:
    """Open a file whose checksums all hold, or raise `InputError` with the reason and `cure`."""
    if not path.is_file():
        raise InputError(f"{path} is missing. {cure}")
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if (version := int(file.attrs["format_version"])) != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this fe-ferro reads version "
                    f"{FORMAT_VERSION}. Use the fe-ferro that wrote it."
                )
            file.visititems(_verify)
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}. {cure}") from None


def read_record(path: Path, cure: str) -> tuple[dict[str, Any], bytes]:
    """Check a whole checkpoint, and return its record and history. It needs no MPI."""
    with opening(path, cure) as file:
        return get_json(file, "record"), file["history"][()].tobytes()


def _verify(name: str, item: Any) -> None:
    if isinstance(item, h5py.Dataset):
        digest = hashlib.sha256()
        for first in range(0, len(item), CHUNK_ROWS):
            digest.update(item[first : first + CHUNK_ROWS].tobytes())
        if digest.hexdigest().encode() != item.attrs["sha256"]:
            raise ValueError(f'the checksum of "{name}" does not match')
