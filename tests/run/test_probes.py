"""Probes, against the closed form of a flat wall and against PyVista's reading of the frames."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista
from fixtures import tiny
from fixtures.tiny import no_report, tiny_case  # noqa: F401
from homogenized_cases import PIEZOELECTRIC, TRAVEL_TIME, ceramic
from launching import fe_ferro
from periodic_cases import ragged_cell

import fe_ferro as ff
from fe_ferro.case.writing import write_case
from fe_ferro.mesh.files.writing import write_mesh
from fe_ferro.preflight.checks import check_case
from fe_ferro.preflight.probes import check_probes

pytestmark = pytest.mark.usefixtures("no_report")

TIP = "output.probes=[{name=tip, point=[6 nm, 1.3 nm]}]"
IJ = ("xx", "yy", "zz", "xy", "yz", "xz")
COLUMNS = {
    "polarization": [f"p_{x} [C/m^2]" for x in "xyz"],
    "electric_field": [f"e_{x} [V/m]" for x in "xyz"],
    "potential": ["potential [V]"],
    "displacement": [f"u_{x} [m]" for x in "xyz"],
    "strain": [f"strain_{ij} [1]" for ij in IJ],
    "stress": [f"stress_{ij} [Pa]" for ij in IJ],
}


def run(case, folder, **options):
    return ff.Simulation(case).run(folder, quiet=True, **options)


def probed(case, points, **output):
    probes = [ff.Probe(name=f"at {k}", point=point) for k, point in enumerate(points)]
    return case.replace(output={"samples": 2, "frames": 1, "probes": probes} | output)


def assert_as_in_the_last_frame(result, name, point, tag=None):
    grid = result.frames[-1]
    scales = {array: np.abs(values).max() for array, values in grid.point_data.items()}
    size = grid.length
    grid.points = grid.points / size
    if tag is not None:
        grid = grid.extract_cells(grid["grain"] == tag)
    place = pyvista.PolyData(np.pad(point, (0, 3 - len(point)))[None] / size)
    found = place.sample(grid, tolerance=1e-9)
    assert found["vtkValidPointMask"].all()
    arrays = [array for array in COLUMNS if array in scales]
    titles = [f"{name}.{title}" for array in arrays for title in COLUMNS[array]]
    assert [title for title in result.history if title.startswith(f"{name}.")] == titles
    for array in arrays:
        row = [result.history[f"{name}.{title}"][-1] for title in COLUMNS[array]]
        assert row == pytest.approx(found[array].ravel(), abs=1e-6 * scales[array]), array


def solid(dim, **mesh):
    case = ceramic(dim, mesh=mesh, material=PIEZOELECTRIC, mechanics={})
    return case.replace({"time.end": 0.05 * TRAVEL_TIME})


def film(folder):
    changes = ["initial.direction=[0, 0, -1]", "initial.domains.0.direction=[0, 0, 1]"]
    changes += ["field=none", "film={thickness=3 nm, voltage=0.03}", "material.symmetry=uniaxial"]
    return tiny_case(folder, *changes, "time.end=0.2 ns")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


SAMPLES = {
    "wall": lambda folder: tiny_case(folder, "time.end=0.2 ns"),
    "film": film,
    "allen-cahn": lambda folder: tiny_case(folder, "time.end=0.05 ns", text=tiny.ALLEN_CAHN),
    "deformable": lambda folder: tiny_case(folder, "time.end=0.05 ns", text=tiny.DEFORMABLE),
    "periodic": lambda _: solid(2, periodic=["x", "y"]),
    "3D": lambda _: solid(3),
}


@pytest.mark.parametrize("name", ["wall", "film", *map(slow, list(SAMPLES)[2:])])
def test_a_probe_reads_what_the_frames_hold(tmp_path, name):
    case = SAMPLES[name](tmp_path)
    size = np.array(case.mesh.size)
    points = [size * [0.31, 0.43, 0.6][: len(size)], 0.77 * size]
    points += [] if case.mesh.periodic else [0 * size, size]
    result = run(probed(case, points), tmp_path / "out")
    for k, point in enumerate(points):
        assert_as_in_the_last_frame(result, f"at {k}", point)
    assert ff.load_case(tmp_path / "out" / "case.toml").output == probed(case, points).output


@pytest.mark.slow
def test_a_probe_in_a_gap_of_a_ragged_cell_reads_the_grain_that_repeats_there(tmp_path):
    case = ceramic(mesh={"periodic": ["x", "y"]}, grains={"orientations": [[20, 0, 0]]})
    ragged = ragged_cell(check_case(case).sample)
    write_mesh(ragged, tmp_path / "cell.msh")
    mesh = {"file": tmp_path / "cell.msh", "scale": 1, "periodic": ["x", "y"]}
    case = case.replace({"mesh": mesh, "time.end": 0.05 * TRAVEL_TIME})
    low, high = check_case(case).sample.bounds
    points = [low + (high - low) * [x, y] for x in (0, 1) for y in (0, 1)]
    history = run(probed(case, points), tmp_path / "out").history
    field = history["applied_field"][-1]
    potentials = np.array([history[f"at {k}.potential"][-1] for k in range(4)])
    assert potentials - potentials[0] == pytest.approx([0, -field * 10e-6] * 2, abs=1e-11 * field)
    assert [history[f"at {k}.p_y"][-1] for k in range(4)] == pytest.approx([history["p_y"][-1]] * 4)


@pytest.mark.slow
def test_a_point_that_grains_or_ranks_share_has_one_value(tmp_path):
    case = ceramic().replace({"time.end": 0.05 * TRAVEL_TIME})
    sample = check_case(case).sample
    write_case(probed(case, sample.points), tmp_path)  # Every node is a probe.
    tables = []
    for ranks in (1, 2, 3):
        done = fe_ferro("run", "case.toml", "-o", ranks, ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        result = ff.Result(tmp_path / str(ranks))
        tables.append([result.history[f"at {k}.p_y"] for k in range(len(sample.points))])
    assert np.ptp(tables, axis=0).max() < 1e-6 * np.abs(tables).max()
    tags = [set(sample.tags[(sample.cells == k).any(axis=1)]) for k in range(len(sample.points))]
    junction = max(range(len(tags)), key=lambda k: len(tags[k]))
    assert len(tags[junction]) > 2
    assert_as_in_the_last_frame(
        result, f"at {junction}", sample.points[junction], min(tags[junction])
    )


def test_a_probe_on_a_dielectric_reads_the_ferroelectric(tmp_path):
    layer = "mesh.layers=[{side=ymin, thickness=1 nm}]"
    dielectric = "dielectrics=[{region=layer, relative_permittivity=2000}]"
    case = tiny_case(tmp_path, layer, dielectric, "time.end=1 ps")
    bottom = check_case(case).sample.bounds[0, 1]
    points = [(10e-9, bottom + 1e-9), (10e-9, bottom + 0.99e-9)]
    history = run(probed(case, points), tmp_path / "out").history
    assert [history["at 0.p_y"][0], history["at 1.p_y"][0]] == pytest.approx([-tiny.P0, 0])


@pytest.mark.parametrize(
    ("probes", "words"),
    [
        ("{name=tip, point=[12.01 nm, 1 nm]}", r'probes.0.point: "tip" at .* lies outside'),
        ("{name=tip, point=[6, 1]}", "give each length its unit"),
        ("{name=tip, point=[6 nm, 1 nm, 0]}", "the mesh is 2D, so give 2 lengths"),
        ("{name=a, point=[0, 0]}, {name=a, point=[0, 0]}", 'two are named "a"'),
        *(
            (f"{{name={name}, point=[0, 0]}}", "must start with a letter or a digit")
            for name in ('"=1+1"', '"-a"', '"@a"', '"a,b"', '"a;=b"', r'"a\nb"', '"a [V]"', '"a "')
        ),
    ],
)
def test_a_bad_probe_is_refused_before_the_folder_is_made(tmp_path, probes, words):
    with pytest.raises(ff.InputError, match=words):
        run(tiny_case(tmp_path, f"output.probes=[{probes}]"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_probe_in_a_hole_is_refused(tmp_path):
    case = tiny_case(tmp_path, TIP)
    sample = check_case(case).sample
    kept = np.linalg.norm(sample.points[sample.cells].mean(axis=1) - [6e-9, 1.3e-9], axis=1) > 6e-10
    holed = type(sample)(sample.points, sample.cells[kept], sample.tags[kept])
    with pytest.raises(ff.InputError, match="lies in a hole"):
        check_probes(case.output.probes, holed)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("output.probes=[]", "is missing"),
        ("output.probes.0.point=[7 nm, 1.3 nm]", "has moved"),
        ("output.probes=[{name=tip, point=[6 nm, 1.3 nm]}, {name=b, point=[0, 0]}]", "is new"),
    ],
)
def test_a_resumed_run_keeps_its_probes(tmp_path, change, words):
    run(tiny_case(tmp_path, TIP, "time.end=1 ps"), tmp_path / "out")
    before = tiny.contents(tmp_path / "out")
    with pytest.raises(ff.InputError, match=words):
        run(tiny_case(tmp_path, TIP, change), tmp_path / "out", resume=True)
    assert tiny.contents(tmp_path / "out") == before


def test_an_older_history_keeps_its_columns_when_it_is_resumed(tmp_path):
    folder = shutil.copytree(Path(tiny.__file__).with_name("format_1"), tmp_path / "old")
    titles = list(ff.Result(folder).history)
    result = run(ff.load_case(folder / "case.toml"), folder, resume=True)
    assert list(result.history) == titles and "wall_area" not in result.history
    assert result.wall_along([0, 1e-9], [9e-9, 1e-9]).speed == pytest.approx(5.2, rel=0.01)
