"""For ParaView's Python: run a view.py, and write down what it shows."""

import json
import sys
from pathlib import Path

import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy


def inspect(output):
    view, sample = simple.GetActiveView(), simple.GetActiveSource()
    simple.GetAnimationScene().GoToLast()
    time, legend = view.ViewTime, simple.GetScalarBar(simple.GetColorTransferFunction("domain"))
    simple.SaveScreenshot(f"{output}/whole.png", view)
    found = {"legend": legend.Title if legend.Visibility else ""}
    legend.Visibility = view.AxesGrid.Visibility = view.OrientationAxesVisibility = 0
    simple.Hide(simple.FindSource("time"))
    simple.SaveScreenshot(f"{output}/sample.png", view)

    grid = servermanager.Fetch(sample)
    corners = [grid.GetCell(7).GetPointId(k) for k in range(grid.GetCell(7).GetNumberOfPoints())]
    place = vtk_to_numpy(grid.GetPoints().GetData())[corners].mean(axis=0).tolist()
    probe = simple.ProbeLocation(Input=sample, ProbeType="Fixed Radius Point Source")
    probe.ProbeType.Center = place
    probe.UpdatePipeline(time)
    probed = servermanager.Fetch(probe).GetPointData()
    lines = servermanager.Fetch(simple.FindSource("grain boundaries"))
    ends = vtk_to_numpy(lines.GetLines().GetConnectivityArray()).reshape(-1, 2)
    ends = vtk_to_numpy(lines.GetPoints().GetData())[ends].astype(float)
    fractions = sample.PointData["phase_fractions"]
    found |= {
        "time": servermanager.Fetch(simple.FindSource("time")).GetValue(0, 0).ToString(),
        "components": [fractions.GetComponentName(k) for k in range(6)],
        "lines": float(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()),
        "place": place,
        "width": view.ViewSize[0],
        "probed": {n: probed.GetArray(n).GetTuple(0) for n in ("polarization", "electric_field")},
        "eye": (np.array(view.CameraPosition) - view.CameraFocalPoint).tolist(),
    }
    Path(output, "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    import runpy

    runpy.run_path(sys.argv[1], run_name="__main__")
    inspect(sys.argv[2])
