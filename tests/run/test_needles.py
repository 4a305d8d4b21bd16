"""Needles, and what `check` says of walls and needles that are too thick for the grains."""

import re

import numpy as np
import pytest
from demos.cases import demo
from fixtures.nuclei import fire_at_full_size
from scipy.spatial import KDTree

import fe_ferro as ff
from fe_ferro.physics.crystal import POLAR_AXES, Crystal
from fe_ferro.preflight.checks import check_case
from fe_ferro.run.preparation import start

P0, WIDTH = 0.26, 100e-9


def needles(size, direction, symmetry="tetragonal", width=WIDTH, nucleation=None, **sections):
    """One site in the middle, and a field that reverses `direction`. `size` is in 100 nm."""
    material = {"spontaneous_polarization": P0, "relative_permittivity": 1e6, "symmetry": symmetry}
    rule = {"shape": "needle", "walls": "180", "sites": [[WIDTH * x / 2 for x in size]]}
    rule["radius"] = 2 * WIDTH
    keys = {
        "mesh": {"size": [WIDTH * x for x in size]} | sections.pop("mesh", {}),
        "material": material | {"wall_energy_180": 12e-3},
        "phase_field": {"wall_width": width, "traction": "averaged"},
        "kinetics": {"wall_180": {"law": "linear", "mobility": 1e-6}},
        "field": {"direction": direction, "amplitude": -1e6},
        "initial": {"direction": direction},
        "nucleation": rule | (nucleation or {}),
        "time": {"end": 1e-6},
    }
    return ff.Case(**keys | sections)


def reversed_sites(case):
    """The sites, in l from the middle, their grains, and where the first firing reversed p."""
    problem, model = start(case)
    before = model.fields()["polarization"]
    fire_at_full_size(model)
    sites = problem.body.sites
    turned = np.einsum("si,si->s", before, model.fields()["polarization"]) < 0
    return sites.points - np.array(case.mesh.size) / (2 * WIDTH), sites.grain, turned, before


@pytest.mark.parametrize(
    ("symmetry", "size"),
    [
        *((symmetry, (12, 10)) for symmetry in POLAR_AXES),
        *(pytest.param(symmetry, (6, 6, 6), marks=pytest.mark.slow) for symmetry in POLAR_AXES),
    ],
)
def test_a_needle_runs_along_the_polar_axis_from_end_to_end_of_its_own_grain(symmetry, size):
    grains = {"orientations": "random", "seed": 2}
    mesh = {"shape": "polycrystal", "grains": 2}
    case = needles(
        size, [0.3, 1, 0], symmetry, nucleation={"radius": 1.4 * WIDTH}, mesh=mesh, grains=grains
    )
    points, grain, turned, p = reversed_sites(case)
    (own,) = np.unique(grain[turned])
    axis = p[turned][0, : len(size)] / np.linalg.norm(p[turned][0, : len(size)])
    radius = np.linalg.norm(points - np.outer(points @ axis, axis), axis=1)
    assert (turned == ((radius < 1.4) & (grain == own))).all()


AT_A_VERTEX = [
    pytest.mark.slow,
    pytest.mark.xfail(strict=True, reason="from where six grains meet, it stays in the first"),
]


@pytest.mark.parametrize(
    ("size", "periodic"),
    [((14, 14), []), ((14, 14), ["x", "y"]), pytest.param((7, 7, 7), [], marks=AT_A_VERTEX)],
)
def test_a_needle_threads_like_grains_as_it_does_one_crystal(size, periodic):
    turn = 0 if periodic else 25
    grains = {"orientations": [[turn + 90 * k, 0, 0] for k in range(8)], "transmission_angle": 1}
    mesh = {"shape": "polycrystal", "grains": 8, "periodic": periodic}
    case = needles(size, [0, 1, 0], nucleation={"radius": 1.4 * WIDTH}, mesh=mesh, grains=grains)
    points, grain, turned, _ = reversed_sites(case)
    axis = np.array([-np.sin(np.radians(turn)), np.cos(np.radians(turn)), 0])[: len(size)]
    radius = np.linalg.norm(points - np.outer(points @ axis, axis), axis=1)
    threaded = np.isin(grain, grain[turned & (radius < 0.5)])
    threaded &= KDTree(points).query(points, 2)[0][:, 1] > 0  # walls lie on grains that it grazes
    assert len(set(grain[turned])) > 1 and not turned[radius > 1.7].any()
    assert turned[threaded & (radius < 0.7)].all()
    assert np.diff(np.sort(points[turned] @ axis)).max() < 0.5
    assert np.ptp(points[turned] @ axis) > 0.97 * size[1]


@pytest.mark.parametrize(("angle", "passes"), [(25, False), (35, True)])
def test_a_needle_bends_into_the_next_grain_if_its_wall_can_pass(angle, passes):
    mesh = {"layers": [{"side": "ymax", "thickness": 6 * WIDTH}]}
    grains = {"orientations": [[0, 0, 0], [30, 0, 0]], "transmission_angle": angle}
    case = needles((14, 6), [0, 1, 0], nucleation={"radius": 1.4 * WIDTH}, mesh=mesh, grains=grains)
    points, grain, turned, _ = reversed_sites(case)
    beyond = (grain == 1) & (points[:, 1] > 3.01)
    across = (points - [0, 3]) @ [np.cos(np.pi / 6), np.sin(np.pi / 6)]
    assert (turned == (passes & (abs(across) < 1.4)))[beyond].all()


def test_a_needle_through_a_plate_is_a_disc():
    points, _, turned, _ = reversed_sites(needles((8, 8), Crystal("uniaxial").variants[0]))
    assert (turned == (np.linalg.norm(points, axis=1) < 2)).all()


@pytest.mark.parametrize("angle", [0, 20])
def test_a_needle_crosses_a_periodic_cell_once(angle):
    sections = {"mesh": {"periodic": ["x", "y"]}, "grains": {"orientations": [[angle, 0, 0]]}}
    case = needles(
        (16, 10), [0, 1, 0], nucleation={"radius": 1.4 * WIDTH, "sites": [[0, 0]]}, **sections
    )
    problem, model = start(case)
    fire_at_full_size(model)
    # Slanted, its two ends pass each other, and each has a round cap.
    area = 2.8 * 10 / np.cos(np.radians(angle)) + 1.96 * np.pi * bool(angle)
    assert model.means().variant_fractions[3] == pytest.approx(area / 160, rel=0.03)


def test_a_needle_between_electrodes_grows_where_an_ellipse_cannot():
    """At 4 kV/cm in BaTiO3: the needle's two neutral walls move at the speed of their law.

    Within its defect it also pays for those walls, with Γ/radius.
    """
    sections = {"material": {"preset": "BaTiO3-isotropic"}, "field": None}
    sections["electrodes"] = [
        {"boundary": "ymin", "voltage": 0.32},
        {"boundary": "ymax", "voltage": 0},
    ]
    time, speed, fractions = 2e-6, 1e-6 * 2 * P0 * 4e5, []
    for shape in ("needle", "ellipse"):
        case = needles((12, 8), [0, -1, 0], nucleation={"shape": shape}, **sections)
        simulation = ff.Simulation(case)
        while simulation.model.time < time:
            simulation.step(time)
        fractions.append(simulation.switched_fraction())
    time -= 2 * WIDTH / (speed - 1e-6 * 12e-3 / (2 * WIDTH))
    assert fractions == pytest.approx([(4 + 2 * speed * time / WIDTH) / 12, 0], abs=0.003)


def test_a_needle_has_no_aspect_ratio():
    with pytest.raises(ff.InputError, match="as long as its grain"):
        ff.Nucleation(count=1, shape="Needle", aspect_ratio=3)


def message_of(**options):
    mesh = {"shape": "polycrystal", "grains": 6} | options.pop("mesh", {})
    sections = {"mesh": mesh, "grains": {"orientations": "random"}}
    try:
        return " ".join(check_case(needles((12, 12), [0, 1, 0], **sections, **options)).warnings)
    except ff.InputError as error:
        return f"refused: {error}"


@pytest.mark.parametrize(
    ("width", "radius", "expected"),
    [
        (4, 1.5, "refused: .* too great for grains"),
        (1.6, 1.6, "^phase_field.wall_width .* too great for grains"),
        (1, 6, "refused: .* fits no grain"),
        (1, 3.2, "^nucleation.radius: .* does not fit a typical grain"),
    ],
)
def test_check_gives_sizes_that_work(width, radius, expected):
    rule = {"radius": radius * WIDTH}
    message = message_of(width=width * WIDTH, nucleation=rule)
    assert re.search(expected, message)
    advice = dict(re.findall(r'\.(\w+) = "([^"]+)"', message.partition("Set ")[2]))
    width = advice.get("wall_width", width * WIDTH)
    rule = {"radius": advice.get("radius", rule["radius"])}
    assert not message_of(
        width=width, nucleation=rule, mesh={"element_size": advice.get("element_size")}
    )


def test_check_says_what_bounds_the_width():
    facts = dict(check_case(demo("butterfly")).facts)
    assert "averaged: no limit" in facts["ζ"]
    assert "grain's diameter, 7.9 l" in facts["wall width l"]
