"""A case that sets only the required keys gives the right result, or is refused with the cure."""

import numpy as np
import pytest
from fixtures.released import as_released
from fixtures.tiny import no_report  # noqa: F401

import fe_ferro as ff
from fe_ferro.preflight.checks import check_case
from fe_ferro.preflight.disorder import disorder_map

pytestmark = pytest.mark.usefixtures("no_report")

NM, UP, DOWN = 1e-9, [0, 0, 1], [0, 0, -1]
QUIET = {"frames": 0, "samples": 1}


def run(case, folder, **options):
    return ff.Simulation(case).run(folder, quiet=True, **options)


def wall_at(x):
    return {"direction": UP, "shape": "half-space", "point": [x, 0], "normal": [-1, 0]}


def allen_cahn(field, **changes):
    return ff.Case(
        model="allen-cahn",
        mesh={"size": [9 * NM, 3 * NM]},
        material={"preset": "BaTiO3-isotropic"},
        kinetics={"wall_180": {"law": "linear", "mobility": 1e-6}},
        field={"direction": UP, "amplitude": field * 1e5},
        initial={"direction": DOWN, "domains": [wall_at(3 * NM)]},
        time={"end": 3 * NM / (0.052 * field)},
        output=QUIET | {"samples": 4},
    ).replace(changes)


@pytest.mark.parametrize(
    "field",
    [10, 40, *(pytest.param(kv, marks=pytest.mark.slow) for kv in (0.1, 0.3, 2, 70, 105, 200))],
)
def test_an_allen_cahn_wall_keeps_its_law_at_any_field(tmp_path, field):
    history = run(allen_cahn(field), tmp_path / "out").history
    travel = 9 * NM * (history["fraction_5"][4] - history["fraction_5"][1])
    assert travel == pytest.approx(0.75 * 3 * NM, rel=0.02)


@pytest.mark.parametrize(
    ("field", "changes", "words"),
    [
        (0.01, {"mesh.element_size": "187 pm"}, "slow or pin.*mesh.element_size"),
        (0.3, {"mesh.element_size": "375 pm"}, "slow or pin.*mesh.element_size"),
        (0.001, {}, "so weak.*general-kinetics"),
        (2500, {"phase_field.wall_width": 1.5 * NM}, "no wall.*wall_width.*strong_field"),
    ],
)
def test_a_field_that_allen_cahn_cannot_follow_is_refused(field, changes, words):
    with pytest.raises(ff.InputError, match=words):
        check_case(allen_cahn(field, **changes))


def test_switching_with_no_wall_can_be_asked_for():
    case = allen_cahn(2500, **{"phase_field.strong_field": True})
    assert case.phase_field.wall_width == 1.5e-9
    assert "no wall" in check_case(case).warnings[0]


def stripe(domain, **changes):
    return ff.Case(
        mesh={"size": [20 * NM, 1 * NM]},
        material={"preset": "HZO"},
        field={"direction": UP, "amplitude": "1.5 MV/cm"},
        initial={
            "direction": DOWN,
            "domains": [{"direction": UP, "center": [10 * NM, 0]} | domain],
        },
        time={"end": 1.5e-6, "stop_at_switched_fraction": 0.51},
        output=QUIET,
    ).replace(changes)


@pytest.mark.parametrize(
    ("domain", "thickness"),
    [
        ({"shape": "box", "size": [1.5 * NM, 30 * NM]}, 1.5 * NM),
        ({"shape": "ellipse", "semi_axes": [NM, 3000 * NM]}, 2 * NM),
    ],
)
def test_the_default_width_fits_a_narrow_domain(tmp_path, domain, thickness):
    speed = 0.05 * np.exp(-((1.77 / 1.5) ** 4.11))
    summary = run(stripe(domain), tmp_path / "out").summary
    assert summary["switching_time"] == pytest.approx((10 * NM - thickness) / 2 / speed, rel=0.01)
    later = stripe(domain).replace(initial={"result": tmp_path / "out"})
    assert later.phase_field.wall_width == pytest.approx(thickness / 3, abs=1e-20)
    wide = {"phase_field.wall_width": 1.5 * NM, "mesh.size": [20 * NM, 3 * NM]}
    with pytest.raises(ff.InputError, match=r"domains\.0 is .* thick.*wall_width"):
        check_case(stripe(domain, **wide))


def test_a_domain_is_not_thin_along_an_axis_that_it_spans():
    case = stripe({"shape": "box", "size": [6 * NM, 1 * NM], "center": [10 * NM, NM / 2]})
    assert case.phase_field.wall_width == 1.5e-9
    check_case(case)


GRAINS = {
    "mesh": {"shape": "polycrystal", "size": [40e-6, 20e-6], "grains": 4},
    "material": {"preset": "BaTiO3-isotropic"},
    "phase_field": {"wall_width": 2e-6},
    "initial": {"direction": DOWN},
    "time": {"end": 1e-9},
    "output": QUIET,
}


def test_a_polycrystal_has_random_grains_unless_it_began_as_one_crystal(tmp_path):
    case = ff.Case(**GRAINS)
    assert case.grains.orientations == "random"
    assert len(check_case(case).grains.rotations) == 4
    run(case.replace({"grains.orientations": [[0, 0, 0]]}), tmp_path / "out")
    as_released(tmp_path / "out", "grains.orientations")
    history = run(case.replace({"time.end": 2e-9}), tmp_path / "out", resume=True).history
    assert history["p_z"] == pytest.approx([-0.26] * 3)


def test_check_counts_the_upright_grains_of_a_film():
    checked = check_case(ff.Case(**GRAINS, film={"thickness": 1e-6, "voltage": 1}))
    assert dict(checked.facts)["grains"] == "4, all of one orientation"


@pytest.mark.slow
def test_walls_pass_between_grains_whose_variants_coincide(tmp_path):
    case = ff.Case(**GRAINS, field={"direction": UP, "amplitude": "2 kV/cm"})
    case = case.replace({"initial.domains": [wall_at(5e-6)], "time.end": 4e-4})
    for name, rows in (("alike", [[0, 0, 0]] * 4), ("turned", [[20 * k, 0, 0] for k in range(4)])):
        summary = run(case.replace({"grains.orientations": rows}), tmp_path / name).summary
        speed = case.kinetics.wall_180.velocity(104e3)
        assert summary["switching_time"] == pytest.approx(15e-6 / speed, rel=0.01)


@pytest.mark.parametrize(("draws", "scatter"), [(None, 0.15), ("stratified", 0.056)])
def test_seeds_show_how_devices_vary(draws, scatter):
    case = ff.Case(**GRAINS, disorder={"grain_spread": 0.3}).replace({"disorder.draws": draws})
    checked = check_case(case)
    cells = np.unique(checked.sample.tags, return_index=True)[1]
    seeded = (case.replace({"disorder.seed": seed}) for seed in range(150))
    maps = (disorder_map(each, checked.sample, checked.grains) for each in seeded)
    assert np.std([each.in_cells[cells].mean() for each in maps]) == pytest.approx(scatter, rel=0.2)


def test_a_layer_that_nothing_names_is_refused():
    mesh = {"size": [8e-6, 8e-6], "layers": [{"side": "ymax", "thickness": 2e-6}]}
    with pytest.raises(ff.InputError, match=r'"layer" would be ferroelectric.*\[\[dielectrics'):
        check_case(ff.Case(**GRAINS | {"mesh": mesh}))


def test_a_run_that_has_begun_may_go_on_where_a_new_one_is_refused():
    case = allen_cahn(0.3, **{"mesh.element_size": "375 pm"})
    assert "slow or pin" in check_case(case, resuming=True).warnings[0]


@pytest.mark.slow
def test_sites_fit_a_pulse_as_discs_do_and_also_trace_a_loop(tmp_path):
    (tmp_path / "wave.csv").write_text("t [us],V [V]\n0,0\n125,3\n375,-3\n625,3\n")
    disc = {"direction": UP, "shape": "ellipse", "center": [0, 0], "semi_axes": [16 * NM] * 2}
    discs = ff.Case(
        mesh={"size": [40 * NM, 40 * NM]},
        material={"preset": "HZO"},
        phase_field={"wall_width": 8 * NM},
        film={"thickness": 10 * NM, "voltage": 2},
        initial={"direction": DOWN, "domains": [disc]},
        time={"end": 2e-6},
        output=QUIET,
    )
    rule = {"sites": [[0, 0]], "radius": 16 * NM, "threshold_traction": 5e6}
    sites = discs.replace({"initial.domains": None, "nucleation": rule})
    times = [
        run(c, tmp_path / str(k)).summary["switching_time"] for k, c in enumerate((discs, sites))
    ]
    speed = sites.kinetics.law(180).velocity(2 * 0.229 * 2e8 - 0.05 / (16 * NM))
    assert times[1] == pytest.approx(times[0] + 16 * NM / speed, rel=0.01)
    wave = {"thickness": 10 * NM, "waveform": "table", "file": tmp_path / "wave.csv"}
    loop = {"film": wave, "time.end": 625e-6}
    assert "saturates" in check_case(discs.replace(loop)).warnings[0]
    summary = run(sites.replace(loop), tmp_path / "loop").summary
    assert summary["remanent_polarization"] == pytest.approx(0.229, rel=0.01)
