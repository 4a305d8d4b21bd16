"""A result folder, finished or not."""

import json
import tomllib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fe_ferro.analysis.walls import Place, WallCourse, wall_course, wall_mesh
from fe_ferro.arrays import Array
from fe_ferro.case.spelling import suggestion
from fe_ferro.case.text import read_text
from fe_ferro.case.thermal_laws import evaluated
from fe_ferro.errors import InputError
from fe_ferro.output.view_script import joined
from fe_ferro.physics.crystal import Crystal


class History(dict[str, Array]):
    """SI arrays by column name, with or without the unit: "p_y [C/m^2]" or "p_y"."""

    def __missing__(self, name: str) -> Array:
        short = self._short_names()
        if name not in short:
            raise KeyError(f'the history has no column "{name}"; {suggestion(str(name), short)}')
        return self[short[name]]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._short_names()

    def _short_names(self) -> dict[str, str]:
        return {name.partition(" [")[0]: name for name in self}


class Frames(Sequence[Any]):
    """The saved fields, each read as one PyVista grid, in metres, when it is asked for.

    Attributes:
        times: of each frame, in seconds.
        files: of each frame.
    """

    def __init__(self, times: Sequence[float], files: Sequence[Path]) -> None:
        self.times, self.files = np.array(times, dtype=float), list(files)
        self._stamps = list(map(_stamp, self.files))

    def __len__(self) -> int:
        return len(self.files)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            part = Frames([], [])
            part.times, part.files = self.times[index], self.files[index]
            part._stamps = self._stamps[index]
            return part
        self._check(index)
        import pyvista

        grid = pyvista.wrap(joined(read_frame(self.files[index])))
        self._check(index)
        return grid

    def _check(self, index: int) -> None:
        if _stamp(self.files[index]) != self._stamps[index]:
            raise InputError(
                f"{self.files[index]} has been replaced or removed since this result was opened. "
                "Give each run a folder of its own; Result(folder) opens what it holds now."
            )


class Result:
    """What a run had written when this was made, whatever becomes of its folder afterwards."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not self.folder.is_dir():
            raise InputError(f"{folder} is not a folder; name the folder that a run wrote")
        if not (self.folder / "history.csv").is_file():
            inner = sorted(path.parent for path in self.folder.glob("*/history.csv"))
            hint = f"did you mean {inner[0]}?" if inner else "name the folder that a run wrote"
            raise InputError(f"{folder} has no history.csv; {hint}")
        self._parts: dict[Callable[[Path], Any], Any] = {}
        for read in (_history, _trace, _summary, read_case, _frames):
            try:
                self._parts[read] = read(self.folder)
            except (InputError, OSError) as error:  # the other parts are still of use
                self._parts[read] = error

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r})"

    @property
    def history(self) -> History:
        """The columns of history.csv."""
        return self._part(_history)

    @property
    def trace(self) -> History:
        """The columns of trace.csv, with NaN in its empty cells; none if there are no rows."""
        return self._part(_trace)

    @property
    def summary(self) -> dict[str, Any]:
        """summary.json, or nothing if the run had not written it yet."""
        return self._part(_summary)

    @property
    def case(self) -> dict[str, Any]:
        """The keys of case.toml, in SI and at its temperature, with every default filled in."""
        return self._part(read_case)

    @property
    def frames(self) -> Frames:
        """The frames of fields.pvd whose files were there."""
        return self._part(_frames)

    def walls(self, frame: int = -1) -> Any:
        """Return the walls of a frame as a PyVista mesh in metres: lines in 2D, triangles in 3D.

        Its cells have the arrays `variants`, `angle`, `grain` and `area`.
        """
        crystal = Crystal(self.case["material"].get("symmetry", "tetragonal"))
        return wall_mesh(self._frames_with_walls()[frame], crystal)

    def wall_along(self, start: Place, end: Place) -> WallCourse:
        """Return the `times`, `position` and `speed` of the first wall from `start` to `end`.

        The two points have lengths in metres, or as in "3 um".
        """
        return wall_course(self._frames_with_walls(), start, end)

    def _frames_with_walls(self) -> Frames:
        if "phase_field" not in self.case:
            raise InputError(
                f'model = "{self.case["model"]}" does not resolve walls; its history has their area'
            )
        if not self.frames:
            raise InputError(f"{self.folder} has no frames; run it with output.frames above 0")
        return self.frames

    def _part[T](self, read: Callable[[Path], T]) -> T:
        if isinstance(part := self._parts[read], Exception):
            raise part
        return part


def _history(folder: Path) -> History:
    path = folder / "history.csv"
    # What follows the last line break is a row that is still being written.
    header, *rows = path.read_text("utf-8-sig", errors="replace").split("\n")[:-1] or [""]
    names = header.split(",")
    try:
        if names[0] != "t [s]" or not any(rows):
            raise ValueError('it needs a header that starts with "t [s]", and a row')
        columns = np.loadtxt(rows, delimiter=",", ndmin=2).T
        if len(columns) != len(names) or not np.isfinite(columns).all():
            raise ValueError("its rows are not a number for each title")
    except ValueError as error:
        cure = "if it was edited, `fe-ferro run --resume` writes it again"
        raise InputError(f"{path} cannot be read: {error}; {cure}") from None
    return History(zip(names, columns, strict=True))


def _summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    return _parsed(path, _object) if path.exists() else {}


def read_case(folder: Path) -> dict[str, Any]:
    """Return the keys of a result's case.toml."""
    keys = _parsed(folder / "case.toml", tomllib.loads)
    return evaluated(keys, keys["temperature"]) if "temperature" in keys else keys


def _frames(folder: Path) -> Frames:
    path, home = folder / "fields.pvd", folder.absolute()
    listed = _parsed(path, _collection) if path.exists() else []
    found = [(time, home / name) for time, name in listed if (home / name).is_file()]
    return Frames([time for time, _ in found], [file for _, file in found])


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _trace(folder: Path) -> History:
    path = folder / "trace.csv"
    header, *rows = (read_text(path) if path.exists() else "").split("\n")
    try:
        table = [[float(cell or "nan") for cell in row.split(",")] for row in rows if row]
        return History(zip(header.split(","), np.array(table).T, strict=True) if table else ())
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}); delete it to do without") from None


def read_frame(path: Path) -> Any:
    """Return one frame as a PyVista grid."""
    import pyvista  # a second, which curves and figures need not pay

    try:
        with pyvista.vtk_verbosity("off"), warnings.catch_warnings(action="ignore"):
            grid = pyvista.read(path)
    except (OSError, ValueError):
        grid = None
    if grid is None or not grid.n_cells or "polarization" not in grid.point_data:
        raise InputError(f"{path} or one of its parts is damaged; delete it to skip this frame")
    return grid


def _object(text: str) -> dict[str, Any]:
    if not isinstance(content := json.loads(text), dict):
        raise ValueError("it is no table of keys")
    return content


def _collection(text: str) -> list[tuple[float, str]]:
    entries = ElementTree.fromstring(text).iter("DataSet")
    return [(float(entry.attrib["timestep"]), entry.attrib["file"]) for entry in entries]


def _parsed[T](path: Path, parse: Callable[[str], T]) -> T:
    text = read_text(path)
    try:
        return parse(text)
    except (ValueError, KeyError, RecursionError, ElementTree.ParseError) as error:
        raise InputError(f"{path} is damaged ({error}); restore it or repeat the run") from None
