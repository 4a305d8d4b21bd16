"""Opens the result in this folder in ParaView: `paraview --script=view.py`, or `fe-ferro view`.

The script needs only ParaView 5.11 or later, and moves with its folder. It changes no array.
The coordinates of `sample` are in the unit on the axes, since ParaView draws 1e-8 in black.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

SETTINGS: dict[str, Any] = {}

LENGTHS = [(1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm")]
TIMES = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"), (1e-12, "ps")]
RAMP = 0.9  # the part of a direction's unit of the legend over which its colour deepens
INK, WHITE = [0.13, 0.15, 0.18], [1.0, 1.0, 1.0]


def joined(grid: Any) -> Any:
    """Return a VTK grid in which the ranks share their points, as one rank's does.

    Points on a grain boundary stay apart, since each grain has its own values there.
    """
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

    points = vtk_to_numpy(grid.GetPoints().GetData())
    corners = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    tags = vtk_to_numpy(grid.GetCellData().GetArray("grain"))
    kept, numbers = np.unique(_twins(points, corners, tags), return_inverse=True)
    if len(kept) == len(points):
        return grid
    result = grid.NewInstance()
    result.DeepCopy(grid)
    vtk_to_numpy(result.GetCells().GetConnectivityArray())[:] = numbers[corners]
    result.GetPoints().SetData(numpy_to_vtk(points[kept], deep=True))
    for index in range(grid.GetPointData().GetNumberOfArrays()):
        old = grid.GetPointData().GetArray(index)
        new = numpy_to_vtk(vtk_to_numpy(old)[kept], deep=True)
        new.SetName(old.GetName())
        new.CopyComponentNames(old)
        result.GetPointData().AddArray(new)  # in the place of the one with its name
    return result


def _twins(points: Any, corners: Any, tags: Any) -> Any:
    """Return for each point the first that lies at the same place in a cell of the same tag."""
    tags = np.repeat(np.unique(tags, return_inverse=True)[1], len(corners) // len(tags))
    owners, tags = np.divmod(np.unique(corners * np.int64(count := tags.max() + 1) + tags), count)
    order = np.lexsort((tags, *points[owners].T))
    owners, tags = owners[order], tags[order]
    same = (points[owners[1:]] == points[owners[:-1]]).all(axis=1) & (tags[1:] == tags[:-1])
    left, right, first = owners[:-1][same], owners[1:][same], np.arange(len(points))
    while (first[left] != first[right]).any():
        least = np.minimum(first[left], first[right])
        np.minimum.at(first, left, least)
        np.minimum.at(first, right, least)
    return first


def add_domains(source: Any, output: Any) -> None:
    """Fill a filter's output: the frame, joined and enlarged, with an array for the colours.

    The cell array `domain` has a whole part that counts the direction nearest to the
    polarization, and a fraction that grows with the component along that direction.
    """
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

    output.ShallowCopy(joined(source))
    points, length = source.GetPoints().NewInstance(), _length_unit(source.GetBounds())[0]
    points.SetData(numpy_to_vtk(vtk_to_numpy(output.GetPoints().GetData()) / length, deep=True))
    output.SetPoints(points)
    arrays = output.GetPointData()
    corners = vtk_to_numpy(output.GetCells().GetConnectivityArray())
    corners = corners.reshape(output.GetNumberOfCells(), -1)
    polarization = vtk_to_numpy(arrays.GetArray("polarization"))[corners].mean(axis=1)
    along = polarization @ np.array(SETTINGS["directions"]).T / SETTINGS["p0"]
    # Rounding keeps a domain that lies between two directions from flickering between them.
    domain = along.round(2).argmax(axis=1) + RAMP * along.max(axis=1).clip(0, 1)
    domain[~vtk_to_numpy(arrays.GetArray("variant"))[corners].any(axis=1)] = -0.5
    array = numpy_to_vtk(domain, deep=True)
    array.SetName("domain")
    output.GetCellData().AddArray(array)
    fractions = arrays.GetArray("phase_fractions")
    if fractions is not None and fractions.GetNumberOfComponents() == len(SETTINGS["variants"]):
        for index, name in enumerate(SETTINGS["variants"]):
            fractions.SetComponentName(index, name)


def show(script: Path) -> None:
    """Build the pipeline. ParaView's filters replace `max` and its like in a script's globals."""
    from paraview import simple

    # ParaView 5.11's Python filters ask for a name that NumPy 2.4 has dropped.
    vars(np).setdefault("in1d", np.isin)
    folder = Path(SETTINGS.get("folder", script.parent))
    frames = simple.PVDReader(registrationName="fields.pvd", FileName=str(folder / "fields.pvd"))
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    sample = simple.ProgrammableFilter(registrationName="sample", Input=frames)
    # The filter runs only the definitions of this file, and nothing that a user adds at its end.
    sample.Script = (
        f"names, path = {{}}, __import__('pathlib').Path({ascii(str(script))})\n"
        "exec(path.read_bytes().partition(b'\\nif not __name__')[0], names)\n"
        "names['add_domains'](self.GetInputDataObject(0, 0), self.GetOutputDataObject(0))"
    )
    sample.UpdatePipeline()
    low, high = np.reshape(sample.GetDataInformation().GetBounds(), (3, 2)).T
    unit = _length_unit(frames.GetDataInformation().GetBounds())[1]
    is_flat = low[2] == high[2]

    has_window = simple.GetActiveView() is not None
    view = simple.GetActiveViewOrCreate("RenderView")
    if not has_window:  # In pvpython's own small view, the legend would cover the sample.
        view.ViewSize = [1100, 750]
    view.UseColorPaletteForBackground, view.Background = 0, WHITE
    view.OrientationAxesVisibility, view.OrientationAxesLabelColor = not is_flat, INK
    display = simple.Show(sample, view)
    display.SetRepresentationType("Surface")
    display.Ambient, display.Diffuse = (1.0, 0.0) if is_flat else (0.7, 0.35)
    _colour(simple, display, view)

    surface = simple.ExtractSurface(registrationName="surface", Input=sample)
    edges = simple.FeatureEdges(registrationName="grain boundaries", Input=surface)
    lines = simple.Show(edges, view)
    lines.ColorArrayName = ["POINTS", ""]
    lines.LineWidth = 1.5
    lines.AmbientColor, lines.Ambient, lines.Diffuse = INK, 1.0, 0.0

    second, name = _unit_for(np.append(0.0, frames.TimestepValues).max(), TIMES)
    clock = simple.AnnotateTimeFilter(registrationName="time", Input=frames)
    clock.Format, clock.Scale = f"t = {{time:.4g}} {name}", 1 / second
    text = simple.Show(clock, view)
    text.Color, text.FontSize = INK, 20

    view.AxesGrid.Visibility, view.AxesGrid.GridColor = 1, INK
    if is_flat:
        view.AxesGrid.AxesToLabel = 0b111  # at the left and the bottom alone
    for axis in "XYZ":
        setattr(view.AxesGrid, f"{axis}Title", f"  {axis.lower()} ({unit})  ")
        for part in ("Title", "Label"):
            setattr(view.AxesGrid, f"{axis}{part}Color", INK)
    _aim(simple, view, (low + high) / 2, high - low, is_flat)
    simple.SetActiveSource(sample)


def _colour(simple: Any, display: Any, view: Any) -> None:
    """Give each direction a stretch of the legend, from white at zero to its colour at p0."""
    simple.ColorBy(display, ("CELLS", "domain"))
    table, stops, notes = simple.GetColorTransferFunction("domain"), [], []
    if grey := SETTINGS["dielectric"]:
        stops, notes = [-1, *grey, -0.01, *grey], ["-0.5", "dielectric"]
    for index, (name, color) in enumerate(zip(SETTINGS["names"], SETTINGS["colors"])):  # noqa: B905
        stops += [index - 0.005, *WHITE, index + RAMP, *color, index + 0.99, *color]
        notes += [str(index + RAMP), f"{SETTINGS['p0']:.3g} along {name}"]
    table.AutomaticRescaleRangeMode, table.ColorSpace, table.Discretize = "Never", "RGB", 0
    table.RGBPoints, table.Annotations = stops, notes
    display.SetScalarBarVisibility(view, True)
    legend = simple.GetScalarBar(table, view)
    legend.Title, legend.ComponentTitle = "polarization (C/m²)", ""
    legend.DrawTickMarks = legend.DrawTickLabels = legend.AddRangeLabels = 0
    legend.TitleColor = legend.LabelColor = INK
    legend.WindowLocation, legend.Position = "Any Location", [0.92, 0.15]
    legend.ScalarBarLength = 0.7


def _aim(simple: Any, view: Any, centre: Any, sides: Any, is_flat: bool) -> None:
    simple.Render(view)  # the first one resets the camera
    eye = np.array([0, 0, 1] if is_flat else [0.72, 0.52, 0.46])
    view.InteractionMode, view.CameraParallelProjection = "2D" if is_flat else "3D", 1
    view.CameraViewUp = [0, 1, 0] if is_flat else [0, 0, 1]
    view.CameraFocalPoint = view.CenterOfRotation = centre.tolist()
    view.CameraPosition = (centre + 3 * np.linalg.norm(sides) * eye).tolist()
    width, height = sides[:2] if is_flat else [np.linalg.norm(sides)] * 2
    # The middle half of the view's width leaves room for the legend.
    view.CameraParallelScale = np.fmax(
        0.65 * height, 1.05 * width * view.ViewSize[1] / view.ViewSize[0]
    )
    simple.Render(view)


def _length_unit(bounds: Any) -> tuple[float, str]:
    return _unit_for(np.diff(np.reshape(bounds, (3, 2))).max(), LENGTHS)


def _unit_for(value: float, units: list[tuple[float, str]]) -> tuple[float, str]:
    return next((unit for unit in units if value >= unit[0]), units[-1])


def _own_path() -> Path:
    """Find this file. ParaView 5.11 tells a script nothing of it, so ask its command line."""
    process = Path("/proc/self/cmdline")
    words = os.fsdecode(process.read_bytes()).split("\0") if process.exists() else []
    words = [word[len("--script=") :] if word.startswith("--script=") else word for word in words]
    for word in (_own_path.__code__.co_filename, globals().get("__file__", ""), *words, "view.py"):
        if (
            word.endswith(".py")
            and Path(word).is_file()
            and b"def add_domains" in Path(word).read_bytes()
        ):
            return Path(word).absolute()
    raise FileNotFoundError("view.py cannot tell where it is; start ParaView in its folder")


if not __name__.startswith("fe_ferro"):
    show(_own_path())
