"""The demos of films and micron ceramics, against numbers that are known without them."""

import runpy

import numpy as np
import pytest
from demos.cases import DEMOS, advanced, demo, history

import fe_ferro as ff
from fe_ferro import theory
from fe_ferro.preflight.checks import check_case
from fe_ferro.verification.periodic_cells import twinned_film

slow = pytest.mark.slow


def poled(case):
    """The mean p/p0 along y, with each grain in its best variant."""
    checked = check_case(case)
    corners = checked.sample.points[checked.sample.cells]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    cosines = abs(checked.grains.rotations[:, 1]).max(axis=1)
    return np.average(cosines[checked.grains.cell_grain], weights=volumes)


@slow
def test_the_ceramic_reverses_every_grain_in_each_half_cycle():
    changes = ["mesh.size=[3 um, 1.2 um]", "mesh.grains=3", "nucleation.count=2"]
    case = demo("ceramic", *changes, "field.amplitude=80 kV/cm")
    assert history(case, [25e-6, 75e-6])[:, 1] == pytest.approx([poled(case), -poled(case)])


@slow
def test_a_needle_reverses_the_ceramic_in_3d():
    changes = ["mesh.size=[1.2 um, 0.6 um, 1.2 um]", "mesh.grains=2", "mesh.element_size=70 nm"]
    case = demo("ceramic-3d", *changes, "nucleation.sites=[[0.5 um, 0.3 um, 0.5 um]]")
    assert history(case, [case.time.end])[0, 1] == pytest.approx(poled(case), abs=0.02)


def test_each_rhombohedral_wall_has_its_speed():
    means = advanced(
        ff.Simulation(demo("rhombohedral", "mesh.size=[2.4 um, 0.1 um]")), 4e-7
    ).means()
    right, left = means.variant_fractions[[4, 3]] * 2.4e-6
    assert 0.9e-6 - left == pytest.approx(4e-7 * 2 * np.exp(-np.sqrt(2)), rel=0.01)
    assert 0.9e-6 - right == pytest.approx(4e-7 * 2e-7 * 0.8 / np.sqrt(3) * 2e6, rel=0.01)


@slow
def test_pund_switches_twice_p0_in_upright_grains(tmp_path):
    changes = ["mesh.size=[80 nm, 80 nm]", "mesh.grains=3", "nucleation.count=2"]
    case = demo("pund", *changes, "grains.orientations=[[0, 0, 0]]", "output.frames=0")
    charges = ff.Simulation(case).run(tmp_path, quiet=True).summary["pund"]
    assert charges["switched"] == pytest.approx(2 * 0.229, rel=0.005)
    assert charges["U"] == pytest.approx(30 * 8.854e-12 * 3 / 10e-9, rel=0.005)


@slow
def test_the_maze_has_nearly_the_period_of_least_energy():
    wall_length = advanced(ff.Simulation(demo("maze")), 0.2e-9).means().wall_energy / 0.058
    vacuum = 8.854e-12
    film = theory.LayeredFilm(0.195, 24 * vacuum, 45 * vacuum, 5e-9, 10 * vacuum, 4e-9)
    assert film.stripe_period(0.058) == pytest.approx(9.7e-9, abs=0.05e-9)
    assert 2 / wall_length == pytest.approx(film.stripe_period(0.058), rel=0.1)


def test_the_twins_are_those_that_verify_runs():
    shown, verified = demo("twins"), twinned_film(0.0)
    assert (shown.material, shown.mechanics) == (verified.material, verified.mechanics)
    assert shown.mesh.size == pytest.approx(verified.mesh.size)
    sizes = [case.initial.domains[0].size for case in (shown, verified)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.002)


@slow
def test_the_fit_finds_the_law_of_its_synthetic_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DEMOS / "fit" / "make_data.py"))
    law = {"creep_velocity": 40, "activation_field": 7e7, "creep_exponent": 0.9}
    keys = [f"kinetics.wall_180.{name}" for name in law]
    found = ff.fit(demo("fit"), keys, "law", pulses="pulses.csv", quiet=True)["parameters"]
    assert [found[key]["value"] for key in keys] == pytest.approx(list(law.values()), rel=0.05)
