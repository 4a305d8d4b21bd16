"""Walls as data, against sharp walls: the column wall_area, `Result.walls` and `wall_along`."""

import numpy as np
import pytest
from fixtures import tiny
from fixtures.tiny import no_report, tiny_case  # noqa: F401
from homogenized_cases import ceramic
from launching import fe_ferro
from wall_cases import ellipse, half_space

import fe_ferro as ff
from fe_ferro import theory
from fe_ferro.case.writing import write_case
from fe_ferro.mesh.wall_facets import wall_facets
from fe_ferro.models.allen_cahn.pattern import variant_mixture
from fe_ferro.verification.specimens import ENERGY, MOBILITY, WIDTH, Specimen

pytestmark = pytest.mark.usefixtures("no_report")

GENERAL, CLASSICAL = Specimen(), Specimen("allen-cahn", resolution=8)
BOTH = pytest.mark.parametrize("specimen", [GENERAL, CLASSICAL], ids=lambda s: s.model)
SLOW_CLASSICAL = [GENERAL, pytest.param(CLASSICAL, marks=pytest.mark.slow)]


def run(case, folder):
    return ff.Simulation(case).run(folder / "out", quiet=True)


def at_the_start(specimen, folder, size, direction, domains, **changes):
    case = specimen.case(size, initial={"direction": direction, "domains": domains})
    brief = {"time.end": 1e-16, "output": {"samples": 1, "frames": 1}}
    result = run(case.replace(brief | changes), folder)
    return result.history["wall_area"][0] * WIDTH * np.prod(size), result.walls(0)


def passing_time(history):
    return np.interp(0, history["tip.p_z"], history["t"])


def growing(specimen, shape):
    """Return a case with a probe that its wall passes, and the wall's course by the closed form."""
    traction, side = (0.5, 7) if specimen is GENERAL else (0.2, 14)
    first, last = (3.5, 5.5) if specimen is GENERAL else (10, 12)
    f, case = traction * specimen.barrier, specimen.circle(first, traction, side)
    tension = ENERGY if shape == "circle" else 0.0
    if shape == "flat":
        wall = half_space([0, 0, 1], [first, 0], [-1, 0])
        case = case.replace({"initial.domains": [wall], "mesh.size": [(side + 3) * WIDTH, WIDTH]})

    def course(times):
        return theory.circle_radius(lambda x: MOBILITY * x, f, tension, first * WIDTH, times)

    end = (last - first) * WIDTH / (MOBILITY * (f - tension / (0.5 * (first + last) * WIDTH)))
    point = np.array([1, 0.1] if shape == "flat" else [0.8, 0.6]) * (last - 0.5) * WIDTH
    point[1] = min(point[1], case.mesh.size[1])
    output = {"samples": 40, "frames": 4, "probes": [{"name": "tip", "point": point}]}
    return case.replace({"time.end": end, "output": output}), course


@pytest.mark.parametrize("specimen", SLOW_CLASSICAL, ids=lambda s: s.model)
def test_a_flat_wall_passes_a_probe_and_a_line_as_its_law_says(specimen, tmp_path):
    case, course = growing(specimen, "flat")
    result, (length, height) = run(case, tmp_path), case.mesh.size
    start, speed = course(0)[0], np.diff(course([0, case.time.end]))[0] / case.time.end
    expected = (case.output.probes[0].point[0] - start) / speed
    wall = result.wall_along([0, 0], [length, 0])
    assert passing_time(result.history) / expected == pytest.approx(1, abs=0.01)
    assert result.history["wall_area"] * length == pytest.approx(1, abs=0.01)
    assert wall.position / course(wall.times) == pytest.approx(1, abs=0.01)
    assert wall.speed == pytest.approx(speed, rel=0.01)
    back = result.wall_along([length, height / 2], [0, height / 2])
    assert back.speed == pytest.approx(-speed, rel=0.01)


@pytest.mark.parametrize("specimen", SLOW_CLASSICAL, ids=lambda s: s.model)
def test_a_circle_has_the_radius_and_the_wall_area_of_its_closed_form(specimen, tmp_path):
    case, course = growing(specimen, "circle")
    result, side = run(case, tmp_path), case.mesh.size[0]
    history, wall = result.history, result.wall_along([0, 0], [side, 0.7 * side])
    area = history["wall_area"] * side**2 / (np.pi / 2 * course(history["t"]))
    assert area == pytest.approx(1, abs=0.01)
    assert wall.position / course(wall.times) == pytest.approx(1, abs=0.01)
    walls = result.walls()
    assert walls["area"].sum() / side**2 == pytest.approx(history["wall_area"][-1], rel=1e-6)
    radii = np.linalg.norm(walls.points, axis=1)
    assert radii / course(case.time.end) == pytest.approx(1, abs=0.01)
    assert set(walls["angle"]) == {180} and (walls["variants"] == [5, 6]).all()
    assert walls.n_points == walls.n_cells + 1  # one unbroken line


@pytest.mark.slow
@pytest.mark.parametrize(("specimen", "shape"), [(GENERAL, "circle"), (CLASSICAL, "flat")])
def test_they_are_the_same_on_any_ranks_and_across_a_resume(specimen, shape, tmp_path):
    case, _ = growing(specimen, shape)
    write_case(case, tmp_path)
    whole = run(case, tmp_path)
    half = ["--set", f"time.end={case.time.end / 2}", "--set", "output.samples=20"]
    half += ["--set", "output.frames=2"]
    for ranks, options in ((2, half), (3, ["--resume"])):
        done = fe_ferro("run", "case.toml", "-o", "parts", *options, ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    parts = ff.Result(tmp_path / "parts")
    line = [0, 0], case.mesh.size
    for name in ("wall_area", "tip.p_z", "tip.e_z"):
        scale = np.abs(whole.history[name]).max()
        assert parts.history[name] == pytest.approx(whole.history[name], abs=1e-4 * scale)
    assert parts.wall_along(*line).position / whole.wall_along(*line).position == pytest.approx(
        1, abs=1e-4
    )


@pytest.mark.parametrize("specimen", SLOW_CLASSICAL, ids=lambda s: s.model)
def test_walls_of_two_kinds_end_at_their_junction(specimen, tmp_path):
    domains = [half_space([0, 1, 0], [4, 0], [-1, 0]), half_space([1, 0, 0], [0, 4], [0, 1])]
    area, walls = at_the_start(specimen, tmp_path, (8, 8), [0, -1, 0], domains)
    lengths = [walls["area"][walls["angle"] == angle].sum() / WIDTH for angle in (180, 90)]
    assert area == pytest.approx(12, rel=0.02)
    assert lengths == pytest.approx([4, 8], abs=0.3)


@pytest.mark.slow
@BOTH
def test_a_circle_of_90_degree_walls_across_a_periodic_cells_sides(specimen, tmp_path):
    domains, periodic = [ellipse([1, 0, 0], [1, 2], [3, 3])], {"mesh.periodic": ["x", "y"]}
    area, _ = at_the_start(specimen, tmp_path, (10, 10), [0, 1, 0], domains, **periodic)
    assert area == pytest.approx(6 * np.pi, rel=0.01)


@pytest.mark.parametrize("across", [0, 0.1, 0.25])
def test_a_180_degree_wall_whose_core_is_turned_counts_once(across):
    x = np.linspace(-3, 3, 49)
    points = np.c_[np.r_[x, x], np.repeat([0, 1], len(x))]
    cells = np.array([[k, k + 1 + s * 48, k + 50] for k in range(48) for s in (0, 1)])
    p = np.c_[across / np.cosh(2 * x), np.tanh(2 * x), 0 * x]
    fractions = variant_mixture(p, np.gradient(p, x, axis=0) ** 2)
    assert fractions[20:29, ::2] - fractions[20:29, 1::2] == pytest.approx(p[20:29])
    area = wall_facets(points, cells, np.tile(fractions, (2, 1)), cells).areas.sum()
    assert area == pytest.approx(1)


def test_a_sphere(tmp_path):
    domains = [ellipse([0, 0, 1], [0, 0, 0], [3, 3, 3])]
    area, walls = at_the_start(GENERAL, tmp_path, (4.5, 4.5, 4.5), [0, 0, -1], domains)
    assert [area, walls.area / WIDTH**2] == pytest.approx([4.5 * np.pi] * 2, rel=0.01)
    wall = ff.Result(tmp_path / "out").wall_along([0, 0, 0], ["4 nm", "5 nm", "3 nm"])
    assert wall.position / WIDTH == pytest.approx(3, rel=0.01)


def test_a_wall_has_no_speed_across_its_end_and_no_place_after_it(tmp_path):
    def stripe(centre, width):
        return (
            f"{{direction=[0, -1, 0], shape=box, center=[{centre} nm, 0], size=[{width} nm, 9 nm]}}"
        )

    changes = ["initial.direction=[0, 1, 0]", f"initial.domains=[{stripe(6, 5)}, {stripe(19, 11)}]"]
    changes += ["mesh.size=[28 nm, 1.5 nm]", "time.end=1.2 ns", "output.frames=8"]
    result = run(tiny_case(tmp_path, *changes, "phase_field.wall_width=1 nm"), tmp_path)
    wall = result.wall_along([0, 0], ["28 nm", 0])
    first = np.where(wall.times < 4e-10, 3.5, 13.5) + 1e9 * tiny.WALL_SPEED * wall.times
    there = np.isfinite(wall.position)
    assert there.tolist() == [True] * 7 + [False] * 2
    assert wall.position[there] * 1e9 == pytest.approx(first[there], rel=0.01)
    assert wall.speed[there] == pytest.approx(tiny.WALL_SPEED, rel=0.05)
    assert np.isnan(wall.speed[~there]).all()
    assert not result.walls().n_cells and result.history["wall_area"][-1] == 0
    for start, words in (
        ([0, 1], "outside the sample"),
        ([0] * 3, "2D"),
        (["28 nm", 0], "one point"),
    ):
        with pytest.raises(ff.InputError, match=words):
            result.wall_along(start, ["28 nm", 0])


def test_the_homogenized_model_has_an_area_but_no_walls_to_show(tmp_path):
    result = run(ceramic().replace({"time.end": 1e-12, "output.samples": 1}), tmp_path)
    assert result.history["wall_area"][0] > 0
    with pytest.raises(ff.InputError, match="does not resolve walls"):
        result.walls()
