"""view.py under the real ParaView, which `make test-paraview` installs."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from fixtures.tiny import P0
from launching import fe_ferro
from matplotlib.colors import rgb_to_hsv, to_rgb
from PIL import Image

import fe_ferro as ff
from fe_ferro.case.writing import write_case
from fe_ferro.plotting.palette import DIRECTION_COLORS
from fe_ferro.plotting.view import write_view

BIN, HERE = Path(os.environ.get("PARAVIEW_BIN", "absent")), Path(__file__).parent
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not BIN.is_dir(), reason="make test-paraview")]

SIDES = np.array([1, 0.4, 0.25])
SHARES = {"+z": 0.25, "-z": 0.45, "+y": 0.3}  # slabs, in their order along x
NAMES = ["+x", "-x", "+y", "-y", "+z", "-z"]


def slabs(length, dim):
    def beyond(share, direction):
        point, normal = np.eye(dim)[0] * share * length, np.eye(dim)[0]
        return {"shape": "half-space", "direction": direction, "point": point, "normal": normal}

    law = {"law": "linear", "mobility": 1e-6}
    return ff.Case(
        mesh={"size": (SIDES[:dim] * length).tolist(), "element_size": length / 40},
        material={"preset": "BaTiO3-isotropic"},
        phase_field={"wall_width": length / 13, "traction": "averaged"},
        kinetics={"wall_180": law, "wall_90": law},
        initial={
            "direction": [0, 0, 1],
            "domains": [beyond(0.25, [0, 0, -1]), beyond(0.7, [0, 1, 0])],
        },
        time={"end": "0.25 ps"},
        output={"samples": 1, "frames": 1},
    )


def paraview(program, *words, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [BIN / program, *words]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, timeout=90)
    assert done.returncode == 0 and b"ERR|" not in done.stderr, done.stderr.decode()
    return json.loads((cwd / "found.json").read_text())


def shares_in(picture):
    """The share of the coloured pixels that has the hue of each direction."""
    pixels = rgb_to_hsv(np.asarray(Image.open(picture).convert("RGB")) / 255)
    is_coloured = (pixels[..., 1] > 0.02) & (pixels[..., 2] > 0.5)
    assert 0.35 < is_coloured.any(axis=0).mean() < 0.8  # of the view's width
    hues = pixels[is_coloured, 0]
    wanted = rgb_to_hsv([to_rgb(color) for color in DIRECTION_COLORS])[:, 0]
    nearest = np.abs((hues[:, None] - wanted + 0.5) % 1 - 0.5).argmin(axis=1)
    return dict(zip(NAMES, np.bincount(nearest, minlength=6) / len(hues), strict=True))


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("length", [20e-9, 20e-6])
def test_each_domain_has_its_colour_and_its_share(tmp_path, length, dim, ranks):
    write_case(slabs(length, dim), tmp_path)
    done = fe_ferro("run", "case.toml", "-o", "out", ranks=ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    folder = (tmp_path / "out").rename(tmp_path / "moved to Ω's")
    found = paraview("pvpython", HERE / "inspect_view.py", folder / "view.py", ".", cwd=tmp_path)

    # Of the three faces in view, the end shows the last slab alone.
    faces = np.abs(found["eye"]) / SIDES
    end = faces[0] / faces.sum()
    expected = {name: share * (1 - end) + end * (name == "+y") for name, share in SHARES.items()}
    shares = shares_in(tmp_path / "sample.png")
    print({name: round(shares[name] / expected[name] - 1, 3) for name in SHARES})
    assert {name: shares[name] for name in SHARES} == pytest.approx(expected, rel=0.05)
    edges = (2 if dim == 2 else 4) * SIDES[:dim].sum() * 20  # in the axes' unit
    assert found["lines"] == pytest.approx(edges, rel=1e-5)
    assert (found["time"], found["components"]) == ("t = 0.25 ps", NAMES)
    assert "C/m²" in found["legend"] and found["width"] > 1000  # which leaves room for it

    frame = ff.Result(folder).frames[-1]
    corners = frame.cell_connectivity.reshape(frame.n_cells, -1)
    place = np.array(found["place"]) * length / 20
    cell = np.linalg.norm(frame.points[corners].mean(axis=1) - place, axis=1).argmin()
    for name, probed in found["probed"].items():
        stored = frame[name][corners[cell]].mean(axis=0)
        assert probed == pytest.approx(stored, abs=1e-4 * np.abs(frame[name]).max())
    assert np.abs(frame["polarization"]).max() == pytest.approx(P0, rel=1e-3)


def test_the_program_itself_opens_a_folder_of_the_first_format(tmp_path):
    folder = shutil.copytree(HERE.parent / "fixtures" / "format_1", tmp_path / "old result")
    write_view(folder)
    with (folder / "view.py").open("a") as script:
        script.write(
            f"import os, runpy\nrunpy.run_path({str(HERE / 'inspect_view.py')!r})['inspect']('.')\n"
            "os._exit(0)\n"
        )
    found = paraview("paraview", "--disable-registry", "--script=old result/view.py", cwd=tmp_path)
    assert found["components"] == NAMES
    colours = {name for name, share in shares_in(tmp_path / "sample.png").items() if share > 0.05}
    assert colours == {"+y", "-y"}
