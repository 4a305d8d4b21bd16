"""A frame as the pieces that the ranks wrote, since all of it may not fit in one process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fe_ferro.analysis.result import read_frame

_HEAD = 1000  # bytes of a piece's file, within which it gives its size


def pieces_of(frame: Path) -> Iterator[Any]:
    """Yield, as PyVista grids, those pieces of a frame that have cells."""
    files = []
    if frame.suffix == ".pvtu":
        with suppress(OSError, KeyError, ElementTree.ParseError):  # `read_frame` names the fault
            listed = ElementTree.parse(frame).iter("Piece")
            files = list(filter(_has_cells, (frame.parent / p.attrib["Source"] for p in listed)))
    return map(read_frame, files or [frame])


def _has_cells(piece: Path) -> bool:
    with piece.open("rb") as file:
        return b'NumberOfCells="0"' not in file.read(_HEAD)
