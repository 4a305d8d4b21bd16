"""Where sites lie, when they fire, and what they leave."""

import numpy as np
import pytest
import tomli_w
from fixtures.nuclei import fire_at_full_size
from launching import fe_ferro
from scipy import stats

import fe_ferro as ff
from fe_ferro import Simulation
from fe_ferro.preflight.checks import check_case
from fe_ferro.run.preparation import start

P0, WIDTH = 0.26, 1.5e-9
MODELS = ["general-kinetics", "allen-cahn"]
LINEAR = {"law": "linear", "mobility": 2e-6}
CENTRE = {"sites": [["6 nm", "6 nm"]]}


def keys(nucleation, load=None, **sections):
    """A plate, whose driving traction is 2 p0 E everywhere: 5.2e6 J/m³ at the amplitude."""
    walls = ["wall_180"] if sections.get("model") == "allen-cahn" else ["wall_180", "wall_90"]
    return {
        "mesh": {"size": ["12 nm", "12 nm"]},
        "material": {"preset": "BaTiO3-isotropic"},
        "kinetics": dict.fromkeys(walls, LINEAR),
        "field": {"direction": [0, 0, 1], "amplitude": 1e7} | (load or {}),
        "initial": {"direction": [0, 0, -1]},
        "nucleation": {"radius": 2 * WIDTH} | nucleation,
        "time": {"end": 1e-9},
    } | sections


def plate(*arguments, **sections):
    return ff.Case(**keys(*arguments, **sections))


def turned_about_z(grains):
    return {"orientations": [[20 * grain, 0, 0] for grain in range(grains)]}


def firing_times(case, inserting=True):
    """Run to the end. Without `inserting`, sites fire but leave nothing to disturb the others."""
    problem, model = start(case)
    if not inserting:
        model.nucleator.nuclei.add = lambda nuclei: None
    nucleator, times = model.nucleator, []
    while model.time < case.time.end:
        nucleator.fire()
        times += [model.time] * (nucleator.count - len(times))
        model.step(case.time.end)
    return np.array(times), model


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("share", [0.03, 0.37, 0.9])
def test_a_site_fires_when_a_ramp_passes_its_threshold(model, share):
    ramp = {"waveform": "pulse", "delay": 0.2e-9, "rise_time": 0.5e-9}
    case = plate(CENTRE | {"threshold_traction": share * 5.2e6}, ramp, model=model)
    (time,), _ = firing_times(case, inserting=False)
    assert -1e-6 < (time - 0.2e-9) / 0.5e-9 - share < 0.0041


def test_no_site_fires_below_its_threshold():
    times, model = firing_times(plate(CENTRE | {"threshold_traction": 5.3e6}))
    assert not len(times) and model.mean_polarization()[2] == pytest.approx(-P0)


def test_thresholds_are_log_normal():
    rule = {"count": 400, "threshold_traction": 1.5e6, "threshold_spread": 0.3}
    times, _ = firing_times(plate(rule, {"waveform": "pulse", "rise_time": 1e-9}), inserting=False)
    assert len(times) == 400
    assert stats.kstest(np.log(times / 1e-9 * 5.2e6 / 1.5e6) / 0.3, "norm").pvalue > 0.01


@pytest.mark.parametrize("amplitude", [0.5e7, 1e7])
def test_thermal_waits_are_exponential_with_the_activated_rate(amplitude):
    rate = 1e11 * np.exp(-1e7 / (2 * P0 * amplitude))
    rule = {"count": 500, "threshold_traction": 0, "attempt_rate": 1e11, "activation_traction": 1e7}
    case = plate(rule, {"amplitude": amplitude}, time={"end": 20 / rate})
    times, _ = firing_times(case, inserting=False)
    assert len(times) == 500
    assert stats.kstest(times * rate, "expon").pvalue > 0.01


def test_thermal_waits_on_a_ramp_follow_the_integrated_rate():
    rule = {"count": 500, "threshold_traction": 0, "attempt_rate": 1e12, "activation_traction": 1e7}
    times, _ = firing_times(plate(rule, {"waveform": "pulse", "rise_time": 1e-9}), inserting=False)
    grid = np.linspace(0, 1e-9, 10001)[1:]
    hazard = np.cumsum(1e12 * np.exp(-1e7 / (5.2e6 * grid / 1e-9))) * grid[0]
    assert len(times) == 500
    assert stats.kstest(np.interp(times, grid, hazard), "expon").pvalue > 0.01


@pytest.mark.parametrize(
    ("model", "waveform"),
    [
        ("general-kinetics", "triangle"),
        ("general-kinetics", "sine"),
        pytest.param("allen-cahn", "triangle", marks=pytest.mark.slow),
    ],
)
def test_a_site_fires_again_in_each_half_cycle(model, waveform):
    rule = {"sites": [[0, 0]], "radius": "4.5 nm", "threshold_traction": 0.7 * 5.2e6}
    load = {"waveform": waveform, "frequency": 1e8}
    mesh = {"size": ["6 nm", "6 nm"]}
    times, state = firing_times(plate(rule, load, model=model, mesh=mesh, time={"cycles": 1.5}))
    first = 0.7 / 4 if waveform == "triangle" else np.arcsin(0.7) / (2 * np.pi)
    assert times * 1e8 == pytest.approx(first + np.arange(3) / 2, abs=0.0011)
    assert state.mean_polarization()[2] == pytest.approx(P0, rel=0.01)


def test_a_table_that_crosses_zero_between_its_rows_arms_the_sites_again(tmp_path):
    (tmp_path / "load.csv").write_text("t [ns], share\n0, 1\n2, 1\n6, -1\n")
    load = {"waveform": "table", "file": tmp_path / "load.csv"}
    rule = {"sites": [[0, 0]], "radius": "4.5 nm", "threshold_traction": 0.1 * 5.2e6}
    case = plate(rule, load, mesh={"size": ["6 nm", "6 nm"]}, time={"end": 5e-9})
    assert firing_times(case)[0] == pytest.approx([0, 4.2e-9], abs=0.0041 * 2e-9)


@pytest.mark.parametrize("model", MODELS)
def test_a_nucleus_has_its_area_and_the_energy_of_its_wall(model):
    rule = {"sites": [["9 nm", "9 nm"]], "radius": "6 nm", "threshold_traction": 0}
    case = plate(rule, {"amplitude": 1e4}, model=model, mesh={"size": ["18 nm", "18 nm"]})
    problem, state = start(case)
    fire_at_full_size(state)
    means = state.means()
    assert means.variant_fractions[4] * 18**2 == pytest.approx(np.pi * 6**2, rel=0.03)
    assert means.wall_energy * 18e-9**2 == pytest.approx(2 * np.pi * 6e-9 * 12e-3, rel=0.03)


@pytest.mark.parametrize(("walls", "variant"), [("any", 0), ("180", 2)])
def test_a_nucleus_takes_the_favoured_variant_and_lies_along_its_jump(walls, variant):
    rule = {"sites": [[8e-9, 8e-9]], "aspect_ratio": 2.5, "walls": walls, "threshold_traction": 0}
    sections = {"initial": {"direction": [0, -1, 0]}, "mesh": {"size": ["16 nm", "16 nm"]}}
    case = plate(rule, {"direction": [2, 1, 0]}, **sections)
    problem, model = start(case)
    fire_at_full_size(model)
    inside = model.fields()["phase_fractions"][:, variant] > 0.5
    spreads, axes = np.linalg.eigh(np.cov(problem.body.sites.points[inside].T))
    jump = [0.5**0.5] * 2 if walls == "any" else [0, 1]
    assert abs(axes[:, 1] @ jump) > 0.99
    assert np.sqrt(spreads[1] / spreads[0]) == pytest.approx(2.5, rel=0.1)


def test_a_nucleus_stays_in_its_grain():
    mesh = {"shape": "polycrystal", "size": ["12 nm", "12 nm"], "grains": 3}
    rule = {"count": 1, "where": "grain-boundaries"}
    grains = turned_about_z(3) | {"transmission_angle": 0}
    problem, model = start(plate(rule, mesh=mesh, grains=grains))
    fire_at_full_size(model)
    switched = model.fields()["phase_fractions"][:, 4] > 0
    assert len(set(problem.body.sites.grain[switched])) == 1


@pytest.mark.parametrize("dim", [2, 3])
def test_bulk_sites_are_uniform_at_their_density(dim):
    mesh = {"size": ["4 nm", "2 nm", "2 nm"][:dim]}
    points = check_case(plate({"density": f"50 /nm^{dim}"}, mesh=mesh)).findings.nucleation_points
    assert len(points) == 50 * 2 ** (dim + 1)
    for column, side in zip(points.T, [4e-9, 2e-9, 2e-9], strict=False):
        assert stats.kstest(column / side, "uniform").pvalue > 0.001


def test_sites_on_grain_boundaries_lie_between_two_grains():
    mesh = {"shape": "polycrystal", "size": ["12 nm", "12 nm"], "grains": 4}
    rule = {"count": 40, "where": "grain-boundaries"}
    checked = check_case(plate(rule, mesh=mesh, grains=turned_about_z(4)))
    corners = checked.sample.points[checked.sample.cells]
    to_weights = np.linalg.inv((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2))
    for point in checked.findings.nucleation_points:
        weights = np.einsum("cij,cj->ci", to_weights, point - corners[:, 0])
        holding = (weights.min(axis=1) > -1e-6) & (weights.sum(axis=1) < 1 + 1e-6)
        assert len(set(checked.grains.cell_grain[holding])) == 2


def test_sites_at_electrodes_reach_the_film_under_a_dead_layer():
    case = plate(
        {"density": "1 /nm", "where": "electrodes", "radius": "2.1 nm", "walls": "180"},
        mesh={"size": ["6 nm", "12 nm"], "layers": [{"side": "ymax", "thickness": "4 nm"}]},
        dielectrics=[{"region": "layer", "relative_permittivity": 2200}],
        field=None,
        electrodes=[{"boundary": "ymin", "voltage": 1}, {"boundary": "ymax", "voltage": 0}],
        initial={"direction": [0, -1, 0]},
    )
    problem, model = start(case)
    assert len(problem.nucleation_points) == 12
    assert set(np.round(problem.nucleation_points[:, 1] * 1e9, 6)) == {0, 16}
    fire_at_full_size(model)
    heights = problem.body.sites.points[model.fields()["variant"] == 3, 1] * WIDTH * 1e9
    assert (heights.min(), heights.max()) == pytest.approx((0, 12), abs=1e-6)
    assert abs(heights - 6).min() > 3.8


@pytest.mark.parametrize(("radius", "grows"), [("2 nm", False), ("2.7 nm", True)])
def test_the_check_warns_of_just_those_nuclei_that_cannot_grow(radius, grows):
    """The critical radius is Γ/f = 2.3 nm."""
    case = plate(CENTRE | {"radius": radius, "threshold_traction": 0}, time={"end": 6e-9})
    assert any("subcritical" in warning for warning in check_case(case).warnings) != grows
    assert firing_times(case)[1].mean_polarization()[2] == pytest.approx(P0 if grows else -P0)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"sites": [["6 um", "6 um"]]}, "sites.0 is .* from the nearest node"),
        ({"sites": [[0, 0, 0]]}, "give each site 2 lengths"),
        ({"density": "1 /nm^3"}, "unit such as 1/um\\^2"),
        ({"density": "1 /um^2"}, "0.000144 sites"),
        ({"count": 3, "where": "grain-boundaries"}, "one crystal has no grain boundaries"),
    ],
)
def test_sites_that_cannot_be_placed_are_refused(rule, words):
    with pytest.raises(ff.InputError, match=words):
        check_case(plate(rule))


@pytest.mark.parametrize("model", [MODELS[0], pytest.param(MODELS[1], marks=pytest.mark.slow)])
def test_one_and_two_ranks_fire_alike(model, tmp_path):
    rule = {"count": 8, "where": "grain-boundaries", "radius": "2 nm", "aspect_ratio": 1.5}
    rule |= {"threshold_traction": 4e6, "threshold_spread": 0.2, "attempt_rate": 1e11}
    case = keys(
        rule,
        {"direction": [0, 1, 0], "amplitude": 2e7, "waveform": "pulse", "rise_time": 0.05e-9},
        model=model,
        mesh={
            "shape": "polycrystal",
            "size": ["16 nm", "8 nm"],
            "grains": 3,
            "element_size": 3.75e-10,
        },
        phase_field={"wall_width": 1.5e-9},
        grains={"orientations": "random"},
        initial={"direction": [0, -1, 0]},
        time={"end": 0.12e-9},
        output={"samples": 12, "frames": 0},
    )
    (tmp_path / "case.toml").write_text(tomli_w.dumps(case))
    one = Simulation(ff.Case(**case)).run(tmp_path / "one", quiet=True).history
    job = fe_ferro("run", "case.toml", "--output", "two", ranks=2, cwd=tmp_path)
    assert job.returncode == 0, job.stderr
    two = ff.Result(tmp_path / "two").history
    assert one["nuclei"][-1] >= 3 and np.array_equal(one["nuclei"], two["nuclei"])
    for name in ("p_x", "p_y", "p_z"):
        assert two[name] == pytest.approx(one[name], abs=1e-4 * P0)


@pytest.mark.parametrize(
    ("load", "end"),
    [
        ({"waveform": "pulse", "rise_time": 1e-6}, 1e-6),
        pytest.param({"waveform": "triangle", "frequency": 1e6}, 0.4e-6, marks=pytest.mark.slow),
        pytest.param({"waveform": "sine", "frequency": 1e6}, 0.4e-6, marks=pytest.mark.slow),
    ],
)
def test_a_nucleus_waits_until_the_load_can_make_it_grow(load, end):
    """In the plane, the nucleus's own field makes it need more than the default threshold."""
    rule = {"sites": [["5 nm", "6 nm"]], "radius": "2.5 nm", "walls": "180"}
    sections = {"mesh": {"size": ["10 nm", "12 nm"]}, "initial": {"direction": [0, -1, 0]}}
    field = {"direction": [0, 1, 0], "amplitude": 3e7} | load
    times, model = firing_times(plate(rule, field, time={"end": end}, **sections))
    assert len(times) == 1 and model.mean_polarization()[1] == pytest.approx(P0)


def test_a_site_whose_resolved_nucleus_collapsed_fires_again_as_the_load_rises():
    """Here the nucleus is erased by hand, once the mesh has taken it over."""
    rule = CENTRE | {"threshold_traction": 4.2e6}
    load = {"waveform": "pulse", "rise_time": 1e-6, "amplitude": 2e7}
    problem, model = start(plate(rule, load, time={"end": 1e-6}))
    while not model.nucleator.count or model.nucleator.nuclei.parts:
        model.jump()
        model.step(1e-6)
    every, erased = np.arange(problem.body.sites.owned), model.time
    model.insert_domain(every, np.full(len(every), 5), np.full(len(every), 50.0))
    while not model.jump():
        model.step(1e-6)
    assert model.time == pytest.approx(1.1 * erased, rel=0.015)
