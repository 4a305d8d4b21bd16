"""What a laboratory measures: switching times, switching curves, loops and poled ceramics.

Dielectric layers and ellipses are among the checks of `fe-ferro verify`.
"""

import dataclasses
import runpy

from mpi4py import MPI

import numpy as np
import pytest
from demos.cases import DEMOS, P0, WALL_ENERGY, covered, demo, history, measured_law
from fixtures.nuclei import nucleus_radius
from scipy.spatial.transform import Rotation

import fe_ferro as ff
from fe_ferro import Simulation
from fe_ferro.mesh.files.writing import write_mesh
from fe_ferro.mesh.meshing import build_mesh
from fe_ferro.preflight.checks import check_case

MODELS = ["general-kinetics", "allen-cahn"]
LINEAR = {"law": "linear", "mobility": 2e-6}


@pytest.fixture(scope="module")
def merz():
    return runpy.run_path(DEMOS / "pulse" / "merz.py")


@pytest.mark.slow
def test_merz_law_emerges_from_creep(merz):
    fields = merz["FIELDS"][::2]
    changes = ["field.rise_time=0", "time.end=1"]
    times = [
        merz["switching_time"](demo("pulse", f"field.amplitude={e}", *changes)) for e in fields
    ]
    slopes = np.diff(np.log(times)) / np.diff(1 / fields)
    assert slopes == pytest.approx(3e5 / (2 * P0), rel=0.05)


@pytest.mark.slow
def test_the_same_strip_follows_merz_law_under_general_kinetics(merz):
    fields = merz["FIELDS"][::2]
    times = [merz["switching_time"](merz["strip"]("General kinetics", field)) for field in fields]
    assert times == pytest.approx(24e-9 / measured_law(2 * P0 * fields), rel=0.01)


@pytest.mark.slow
def test_allen_cahn_switches_in_a_time_inverse_to_the_field(merz):
    fields = merz["FIELDS"][::2]
    times = [merz["switching_time"](merz["strip"]("Allen–Cahn", field)) for field in fields]
    assert np.diff(np.log(times)) / np.diff(np.log(fields)) == pytest.approx(-1, rel=0.05)
    assert times == pytest.approx(24e-9 / (merz["MOBILITY"] * 2 * P0 * fields), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("field", "end"), [(1.2e5, 5e-3), (5e5, 0.2e-3)], ids=["creep", "power"])
def test_many_nuclei_switch_like_a_union_of_discs(field, end):
    changes = ["nucleation.count=30", "field.rise_time=0", "phase_field.wall_width=3.5 um"]
    case = demo("pulse", *changes, f"field.amplitude={field}")
    times = np.linspace(0, end, 21)[1:]
    radii = nucleus_radius(measured_law, 2 * P0 * field, WALL_ENERGY, 8e-6, times)
    expected = covered(check_case(case).findings.nucleation_points, radii, 200e-6)
    found = (history(case, times)[:, 2] + 1) / 2
    assert expected[0] < 0.2 and expected[-1] > 0.9
    assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_loops_close_and_repeat_and_widen_with_frequency():
    coercive, phases = [], np.arange(50, 451) / 200
    for frequency in (3, 30, 300):
        changes = ["mesh.size=[24 um, 24 um]", "nucleation.count=3", "time.cycles=2.25"]
        case = demo("loops", *changes, f"field.frequency={frequency}")
        p = history(case, phases / frequency)[:, 2]
        assert p[[0, 100, 200, 300, 400]] == pytest.approx([1, -1, 1, -1, 1], abs=1e-9)
        assert p[200:] == pytest.approx(p[:201], abs=2e-3)
        coercive.append(np.interp(0, -p[50:101], np.linspace(0, 3.5e5, 51)))
    assert np.all(np.diff(np.log(coercive)) > 0.1)


ORIENTATIONS = Rotation.from_euler("ZXZ", [[20, 25, 10], [55, 70, 15], [-30, 40, 75]], degrees=True)


def three_grains(model, orientations, folder, turn=0.0):
    """The history of a small polycrystal with nuclei, all turned about z by `turn` degrees."""
    turning = Rotation.from_euler("z", turn, degrees=True)
    plane = turning.as_matrix()[:2, :2]
    sample = build_mesh(ff.Mesh(shape="polycrystal", size=[12e-9, 10e-9], grains=3), 1.5e-9 / 4)
    turned = dataclasses.replace(sample, points=sample.points @ plane.T, boundaries={})
    write_mesh(turned, folder / "grains.msh")
    sites = np.array([[3, 3], [9, 3], [6, 8], [6.5, 5], [2, 8], [10, 7]]) * 1e-9
    case = ff.Case(
        model=model,
        mesh={"file": folder / "grains.msh"},
        material={"preset": "BaTiO3-isotropic"},
        grains={"orientations": (turning * orientations).as_euler("ZXZ", degrees=True).tolist()},
        kinetics={"wall_180": LINEAR, "wall_90": None if model == "allen-cahn" else LINEAR},
        field={"direction": turning.apply([0.6, 0.8, 0]).tolist(), "amplitude": "200 kV/cm"},
        initial={"direction": turning.apply([0, -1, 0]).tolist()},
        nucleation={"sites": (sites @ plane.T).tolist(), "radius": "2 nm", "threshold_traction": 1},
        time={"end": "0.3 ns"},
        # Allen-Cahn's steps follow the axes, and so does the moment of a nucleus's hand-over.
        solver={"tolerance": 0.02 if model == "allen-cahn" else 1},
    )
    found = history(case, np.linspace(0, 0.3e-9, 6))
    assert np.linalg.norm(found[-1] - found[1]) > 0.05
    return found @ turning.as_matrix()


@pytest.fixture(scope="module", params=[MODELS[0], pytest.param(MODELS[1], marks=pytest.mark.slow)])
def unturned(request, tmp_path_factory):
    return request.param, three_grains(request.param, ORIENTATIONS, tmp_path_factory.mktemp("mesh"))


@pytest.mark.parametrize("axis", ["x", "z"])
def test_a_grain_turned_by_90_degrees_is_the_same_crystal(unturned, axis, tmp_path):
    model, expected = unturned
    quarter = Rotation.from_euler(axis, [[0], [90], [0]], degrees=True)
    found = three_grains(model, ORIENTATIONS * quarter, tmp_path)
    assert found == pytest.approx(expected, abs=1e-4)


def test_turning_sample_crystal_and_load_turns_the_result(unturned, tmp_path):
    model, expected = unturned
    found = three_grains(model, ORIENTATIONS, tmp_path, turn=37)
    assert found == pytest.approx(expected, abs=1e-4)


def poled_ceramic(mesh):
    return ff.Case(
        mesh=mesh,
        material={"preset": "BaTiO3-isotropic"},
        grains={"orientations": "random"},
        phase_field={"wall_width": "0.42 um"},
        initial={"direction": [1, 2, 2]},
        time={"end": 1},
    )


def assert_poled_to_0_831(simulation, shares):
    # The cosine to the nearest of six axes has the standard deviation 0.10.
    error = 0.1 * np.linalg.norm(shares / shares.sum())
    along = simulation.model.mean_polarization() @ [1, 2, 2] / 3 / P0
    assert along == pytest.approx(0.831, abs=3 * error)


@pytest.mark.slow
def test_a_poled_voronoi_ceramic_keeps_0_831_of_p0():
    case = poled_ceramic({"shape": "polycrystal", "size": ["1 um"] * 3, "grains": 100})
    sample = check_case(case).sample
    corners = sample.points[sample.cells]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    assert_poled_to_0_831(Simulation(case), np.bincount(sample.tags, volumes))


def test_thousands_of_poled_grains_keep_0_831_of_p0():
    from dolfinx import mesh as meshes

    cube = meshes.create_box(MPI.COMM_WORLD, [[0, 0, 0], [0.8e-6] * 3], [8, 8, 8])
    cells = np.arange(6 * 8**3, dtype=np.int32)
    tagged = cube, meshes.meshtags(cube, 3, cells, cells + 1), None
    simulation = Simulation(poled_ceramic({"size": ["1 um"] * 3}), mesh=tagged)
    assert_poled_to_0_831(simulation, np.ones(len(cells)))
