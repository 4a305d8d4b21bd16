"""Each demo's own case file, made small, against a number that is known without it."""

import numpy as np
import pytest
from demos.cases import (
    DEMOS,
    P0,
    PERMITTIVITY,
    WALL_ENERGY,
    advanced,
    covered,
    demo,
    history,
    measured_law,
)
from fixtures.nuclei import nucleus_radius
from scipy.integrate import solve_ivp
from scipy.special import ellipk

import fe_ferro as ff
from fe_ferro import theory
from fe_ferro.preflight.checks import check_case

NAMES = sorted(case.parent.name for case in DEMOS.glob("*/case.toml"))
# The nucleus's tips reach the electrodes at once, and leave two flat walls.
THIN_FILM = (
    "mesh.size=[28 nm, 3 nm]",
    "initial.domains.0.center=[14 nm, 1.5 nm]",
)
STIFFNESS = 111e9 * (np.ones((3, 3)) + np.eye(3))


@pytest.mark.parametrize("name", NAMES)
def test_a_demo_has_its_parts(name):
    demo(name)
    assert "](figure.png)" in (DEMOS / name / "README.md").read_text(encoding="utf-8")
    assert (DEMOS / name / "figure.png").stat().st_size < 150_000
    assert f"[`{name}`]" in (DEMOS.parent / "docs" / "gallery.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_demo_passes_the_check_at_full_size(name):
    assert check_case(demo(name)).warnings == []


def flank_speed(case, times):
    before, after = history(case, times)[:, 1]
    return (after - before) / 4 * case.mesh.size[0] / np.diff(times)[0]


def test_inclusion_flanks_move_at_the_measured_speed():
    speed = flank_speed(demo("inclusion", *THIN_FILM), [0.1e-9, 0.4e-9])
    assert speed == pytest.approx(measured_law(2 * P0 * 1e7), rel=0.01)


def test_allen_cahn_inclusion_flanks_move_as_the_travelling_wave():
    case = demo("inclusion-allen-cahn", *THIN_FILM)
    walls = theory.AllenCahnWalls(P0, PERMITTIVITY, WALL_ENERGY, 1e-9, h90=0.7, chi=0.5)
    inverse_mobility = 1e-9 / (2 * walls.eta(180) * 2.4e-6 * P0**2)
    expected = walls.speed(180, 2 * P0 * 1e7, inverse_mobility)
    assert flank_speed(case, [0.1e-9, 0.3e-9]) == pytest.approx(expected, rel=0.03)


def test_pulse_grows_discs_by_the_creep_law():
    case = demo("pulse", "mesh.size=[70 um, 70 um]", "nucleation.count=2")
    times = np.linspace(0.3e-3, 1.2e-3, 4)
    radii = nucleus_radius(measured_law, 2 * P0 * 1.5e5, WALL_ENERGY, 8e-6, times - 5e-6)
    expected = covered(check_case(case).findings.nucleation_points, radii, 70e-6)
    assert (history(case, times)[:, 2] + 1) / 2 == pytest.approx(expected, abs=0.02)


def test_loops_have_the_coercive_field_of_a_growing_disc(tmp_path):
    side, ramp = 20e-6, 4 * 3.5e5 * 100
    changes = ["mesh.size=[20 um, 20 um]", "nucleation.count=none", "nucleation.sites=[[0, 0]]"]
    case = demo("loops", *changes, "nucleation.threshold_spread=0", "output.frames=0")
    summary = ff.Simulation(case).run(tmp_path / "loop", quiet=True).summary

    def half_switched(field, radius):
        return np.pi * radius[0] ** 2 / 4 - side**2 / 2

    half_switched.terminal = True
    path = solve_ivp(
        lambda field, r: measured_law(2 * P0 * field - WALL_ENERGY / r.clip(min=4e-6)) / ramp,
        (4e4 / (2 * P0), 3.5e5), [0.0], events=half_switched, rtol=1e-8, atol=1e-15,
    )  # fmt: skip
    assert summary["coercive_field"] == pytest.approx(path.t_events[0][0], rel=0.01)
    assert summary["remanent_polarization"] == pytest.approx(P0, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("polycrystal-2d", ["mesh.size=[18 nm, 14 nm]", "mesh.grains=3", "nucleation.count=9"]),
        ("polycrystal-3d", ["mesh.size=[8 nm, 8 nm, 8 nm]", "mesh.grains=2", "nucleation.count=6"]),
    ],
)
def test_every_grain_of_a_polycrystal_reverses(name, changes):
    case = demo(name, *changes, 'nucleation.walls="180"', "field.amplitude=500 kV/cm")
    checked = check_case(case)
    corners = checked.sample.points[checked.sample.cells]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    cosines = abs(case.field.unit_direction @ checked.grains.rotations).max(axis=1)
    poled = np.average(cosines[checked.grains.cell_grain], weights=volumes)
    along = history(case, [0, case.time.end]) @ case.field.unit_direction
    assert along == pytest.approx([-poled, poled], abs=1e-6)


def test_each_wall_of_the_junction_follows_its_own_law():
    """With no field of their own, and before the junction's pull has spread along them."""
    case = demo("junction", "material.relative_permittivity=1e6", "field.amplitude=400 kV/cm")
    simulation, time = ff.Simulation(case), 0.1e-9
    advanced(simulation, time)
    fractions = simulation.function("phase_fractions")
    x, y = fractions.function_space.tabulate_dof_coordinates()[:, :2].T
    up = fractions.x.array.reshape(-1, 6)[:, 2]
    middle = abs(up - 0.5) < 0.3
    travel_180 = x[middle & (y < 8e-9)].mean() - 22e-9
    flank = middle & (abs(y - x - 18e-9) < 4e-9)
    travel_90 = (x + y - 62e-9)[flank].mean() / np.sqrt(2) + 13e-9
    assert travel_180 == pytest.approx(measured_law(2 * P0 * 4e7) * time, rel=0.02)
    assert travel_90 == pytest.approx(1e-6 * (P0 * 4e7 - 1e6) * time, rel=0.05)


def test_own_geometry_has_the_capacitance_of_a_strip_and_switches_under_it():
    simulation = ff.Simulation(demo("own-geometry"))
    modulus = np.tanh(np.pi * 24 / (4 * 20))  # by conformal mapping, for an endless film
    capacitance = 2 * PERMITTIVITY * ellipk(modulus**2) / ellipk(1 - modulus**2)
    charge = simulation.model.means().fields.charge_densities[0]
    assert (charge - P0) * 24e-9 == pytest.approx(-0.4 * capacitance, rel=0.02)
    advanced(simulation, 0.2e-9)
    assert simulation.switched_fraction() > 0.03


def test_butterfly_wings_have_the_piezoelectric_slope():
    changes = ["mesh={size=[1.6 um, 0.6 um]}", "grains=none", "nucleation.count=1"]
    simulation = ff.Simulation(demo("butterfly", *changes))
    d33 = np.linalg.solve(STIFFNESS, [-0.7, -0.7, 6.7])[2]
    for quarter, sign in ((1, 1), (3, -1)):
        means = advanced(simulation, quarter / 4 / 1e4).means()
        assert means.polarization[1] == pytest.approx(sign * P0)
        assert means.fields.strain.ravel()[1] == pytest.approx(0.00765 + d33 * 3e6, rel=1e-3)


def test_depoling_ends_with_the_polarization_across_the_load():
    changes = ["mesh.size=[5 nm, 2.5 nm]", "initial.domains.0.center=[2.5 nm, 1.25 nm]"]
    changes += ["initial.domains.1.center=[2.5 nm, 1.25 nm]"]
    means = advanced(ff.Simulation(demo("depoling", *changes)), 2.4e-9).means()
    assert means.polarization == pytest.approx([0, P0, 0], abs=1e-6)
    elastic = np.linalg.solve(STIFFNESS, [-400e6, 0, 0])[0]
    assert means.fields.strain.ravel()[0] == pytest.approx(-0.00313 + elastic, rel=1e-3)
