"""The homogenized model against the second law, closed forms and the resolved walls."""

import numpy as np
import pytest
from homogenized_cases import PIEZOELECTRIC, TRAVEL_TIME, UNPOLED, ceramic, free_energy, started
from scipy.integrate import solve_ivp

import fe_ferro as ff
from fe_ferro import theory
from fe_ferro.case.sections.material import VACUUM_PERMITTIVITY
from fe_ferro.physics.crystal import Crystal
from fe_ferro.verification.homogenized import (
    ELASTIC,
    FIELD,
    MOBILITY,
    P0,
    PERMITTIVITY,
    WIDTH,
    homogenized_case,
)
from fe_ferro.verification.specimens import Specimen, advance, polarization_history

CREEP = {"law": "creep", "creep_velocity": 1.0, "activation_traction": 2e6}
PLATES = [{"boundary": "ymin", "voltage": 20.0}, {"boundary": "ymax", "voltage": 0.0}]
LAYER = {"region": "layer", "relative_permittivity": 300}
DEFORMABLE = {"material": PIEZOELECTRIC, "mechanics": {}}
FILM = {"field": None, "film": {"thickness": 1e-6, "voltage": 2.0}}
DEAD_LAYER = {"dead_layer": {"thickness": 2e-8, "relative_permittivity": 100}}
SAMPLES = {
    "rigid": {},
    "stripes": {"homogenized": {"growth_exponent": 1}},
    "spheres, creep": {"homogenized": {"growth_exponent": 3}, "law": CREEP},
    "rhombohedral": {"symmetry": "rhombohedral", **DEFORMABLE},
    "orthorhombic": {"symmetry": "orthorhombic"},
    "3D, compressed": {"dim": 3, **DEFORMABLE, "mechanics": {"stress": {"zz": -3e7}}},
    "periodic": {"mesh": {"periodic": ["x", "y"]}, **DEFORMABLE},
    "substrate": DEFORMABLE | {"mechanics": {"substrate": {"boundary": "ymin", "misfit": 1e-3}}},
    "electrodes, disorder": {"field": None, "electrodes": PLATES, "disorder": {"grain_spread": 1}},
    "dielectric": {
        "field": None,
        "electrodes": PLATES,
        "mesh": {"layers": [{"side": "ymax", "thickness": 1e-6}]},
        "dielectrics": [LAYER],
    },
    "conducting": {"material": {"conductivity": PERMITTIVITY / TRAVEL_TIME}},
    "screened": {"initial": {"direction": [0, -1, 0], "screened": True}},
    "tilted film": FILM | {"grains": {"orientations": "random"}},
    "dead layer": FILM | {"film": FILM["film"] | DEAD_LAYER, "disorder": {"grain_spread": 0.5}},
}


@pytest.mark.parametrize("name", SAMPLES)
def test_at_a_fixed_load_the_free_energy_falls_by_what_is_dissipated(name):
    model = started(ceramic(**SAMPLES[name]))
    first, energies = model.columns(), [free_energy(model)]
    while model.time < 4 * TRAVEL_TIME:
        model.step(4 * TRAVEL_TIME)
        energies.append(free_energy(model))
        fields = model.fields()
        fractions = fields["phase_fractions"][fields["variant"] > 0]
        assert fractions.min() >= 0 and fractions.sum(axis=1) == pytest.approx(1, abs=1e-12)
    work, lost, stored = (
        model.columns()[f"{key} [J/m^3]"] - first[f"{key} [J/m^3]"]
        for key in ("work", "dissipation", "stored_energy")
    )
    assert lost > 0.01 * P0 * FIELD and work - stored == pytest.approx(lost, rel=0.01)
    assert np.diff(energies).max() <= 1e-6 * lost
    if name != "conducting":  # there the source also drives a current
        assert energies[0] - energies[-1] == pytest.approx(lost, rel=0.01)


@pytest.mark.parametrize("exponent", [1.5, 2, 3])
def test_six_variants_follow_the_equation_as_scipy_integrates_it(exponent):
    direction = np.array([0.3, -0.5, 0.8]) / np.sqrt(0.98)
    case = homogenized_case(
        "tetragonal",
        mesh={"size": [1e-6] * 3},
        homogenized={"growth_exponent": exponent},
        kinetics={"wall_90": {"law": "linear", "mobility": MOBILITY / 3}},
        field={"direction": direction, "amplitude": FIELD},
        initial=UNPOLED,
    )
    variants = Crystal("tetragonal").variants
    pull = P0 * FIELD * variants @ direction
    speeds = (
        np.where(variants @ variants.T < 0, 1, 1 / 3) * MOBILITY * np.subtract.outer(pull, pull)
    )

    def rates(_, fractions):
        a, b = np.meshgrid(*[fractions.clip(min=1e-30)] * 2)
        return ((a + b) / WIDTH * (4 * a * b / (a + b) ** 2) ** (1 - 1 / exponent) * speeds).sum(1)

    times = np.linspace(0.1, 1.5, 8) * TRAVEL_TIME
    exact = solve_ivp(rates, (0, times[-1]), np.full(6, 1 / 6), t_eval=times, rtol=1e-7, atol=1e-9)
    assert polarization_history(case, times)[0] == pytest.approx(exact.y.T @ variants, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [180, 90])
def test_a_resolved_laminate_is_the_same_theory(angle):
    specimen, stripe, traction = Specimen(zeta=0.05, width=1e-10), 8, 1e7
    width, tilt = stripe * specimen.width, 45 * (angle == 90)
    # The grain is turned so that both kinds of wall are neutral and compatible, and normal to x.
    pair = [[0, 1, 0], [0, -1, 0]] if angle == 180 else [[1, 0, 0], [0, -1, 0]]
    up, down = ([0, 1], [0, -1]) if angle == 180 else ([1, 1], [1, -1])
    load = {"field": {"direction": [0, 1], "amplitude": traction / (2 * 0.26)}}
    if angle == 90:
        load = {"mechanics": {"stress": {"xy": traction / 0.02}}}
    domain = {"direction": up, "shape": "box", "center": [width, 0], "size": [width, 1e-6]}
    initial = {"direction": down, "domains": [domain]}
    resolved = specimen.case(
        (2 * stripe, 2), grains={"orientations": [[tilt, 0, 0]]}, initial=initial
    )
    keys = resolved.model_dump(exclude_unset=True) | load
    keys["mesh"] |= {"periodic": ["x", "y"]}
    keys["material"] |= ELASTIC
    averaged = {name: value for name, value in keys.items() if name != "phase_field"} | {
        "model": "homogenized",
        "homogenized": {"domain_width": width, "growth_exponent": 1, "variants": pair},
        "initial": {"unpoled": True},
    }
    times = np.linspace(0, (stripe - 4) / 2, 9)[1:] * specimen.width / (1e-6 * traction)
    walls, fractions = (polarization_history(ff.Case(**k), times)[0] for k in (keys, averaged))
    print(np.abs(walls - fractions).max())
    assert fractions[-1, 1] == pytest.approx(0.5 * np.cos(np.radians(tilt)), abs=0.005)
    assert walls == pytest.approx(fractions, abs=0.01)


def test_a_nanosecond_pulse_and_a_hold_of_years_share_a_run():
    years, law = 1e8, {"law": "creep", "creep_velocity": 50.0, "activation_field": 100 * FIELD}
    high, low = (100 * FIELD / np.log(50 * t / (0.4 * WIDTH)) for t in (2e-9, years))
    pulse = {"waveform": "pulse", "duration": 2e-9, "offset": low}
    case = homogenized_case(
        law=law, field={"direction": [0, 0, 1], "amplitude": high - low, **pulse}
    )
    found, model = polarization_history(case, [2e-9, years])
    assert found[:, 2] == pytest.approx(2 * np.sin([0.4, 0.8]) ** 2 - 1, abs=0.005)
    assert model.counts["steps"] < 200


def test_a_ceramic_that_has_waited_for_years_switches_in_nanoseconds():
    def after(delay):
        field = {"direction": [0, 1], "amplitude": 100 * FIELD, "waveform": "pulse", "delay": delay}
        return polarization_history(ceramic(field=field), [delay + 1e-6])[0]

    assert after(1e8) == pytest.approx(after(0.0), abs=0.005)


def test_each_grain_of_a_film_switches_at_its_own_pace():
    mesh = {"shape": "polycrystal", "grains": 12}
    film = {"thickness": 1e-6, "voltage": 1e-6 * FIELD}
    case = homogenized_case(law=CREEP, mesh=mesh, film=film, disorder={"grain_spread": 0.4})
    fields = started(case, TRAVEL_TIME).fields()
    travel = np.exp(-2 * fields["disorder"]) * TRAVEL_TIME / WIDTH
    expected = P0 * (2 * theory.pair_fraction(travel, 2) - 1)
    assert np.ptp(expected) > P0
    assert fields["polarization"][:, 2] == pytest.approx(expected, abs=0.02 * P0)


def test_a_meshed_dead_layer_in_a_circuit_meets_the_closed_form():
    case = homogenized_case(
        mesh={"size": [1e-6, 1e-6], "layers": [{"side": "ymax", "thickness": 5e-8}]},
        grains={"orientations": [[0, 90, 0]]},
        dielectrics=[LAYER],
        electrodes=[PLATES[0] | {"voltage": 6.0}, PLATES[1]],
        circuit={"resistance": 1e3, "area": 1e-8},
        initial={"direction": [0, -1, 0]},
    )
    times = np.geomspace(1e-8, 1e-5, 10)
    capacitances = PERMITTIVITY / 1e-6, 300 * VACUUM_PERMITTIVITY / 5e-8
    expected = theory.pair_in_capacitor(
        times, lambda volts: MOBILITY * 2 * P0 * volts / 1e-6 / WIDTH, P0, capacitances, 6.0, 1e-5
    )
    assert polarization_history(case, times)[0][:, 1] == pytest.approx(expected / P0, abs=0.005)


def test_a_faint_leak_changes_neither_the_switching_nor_its_cost():
    leak = {"conductivity": 1e-4 * PERMITTIVITY / TRAVEL_TIME}
    dry, leaky = started(ceramic()), started(ceramic(material=leak))
    for model in (dry, leaky):
        advance(model, 2 * TRAVEL_TIME)
    assert leaky.mean_polarization() == pytest.approx(dry.mean_polarization(), abs=1e-3 * P0)
    assert leaky.counts["field_solves"] < 1.2 * dry.counts["field_solves"]


def test_a_conducting_film_in_a_circuit_charges_and_leaks_as_two_resistors():
    own, outer, thickness = 3e-3, 1e-3, 1e-6  # ohm m²
    case = homogenized_case(
        material={"conductivity": thickness / own},
        film={"thickness": thickness, "voltage": -1.0},
        circuit={"resistance": outer / 1e-8, "area": 1e-8},
    )
    model, final = started(case), -own / (own + outer)
    constant = PERMITTIVITY / thickness * outer * own / (own + outer)
    for time in np.array([0.3, 1, 3, 1e6]) * constant:
        advance(model, time)
        voltage, columns = model.means().fields.capacitor.voltage, model.columns()
        assert voltage == pytest.approx(-final * np.expm1(-time / constant), rel=0.005)
        assert columns["leakage_current_density [A/m^2]"] == pytest.approx(voltage / own, rel=1e-3)
    assert columns["measured_charge [C/m^2]"] == pytest.approx(final / own * time - P0, rel=0.005)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_poled_crystal_strains_and_moves_as_its_tensors_say(dim):
    axis, stress = "xyz"[dim - 1], 2e7
    up = np.eye(3)[dim - 1].tolist()
    case = homogenized_case(
        "tetragonal",
        mesh={"size": [1e-6] * dim},
        material=PIEZOELECTRIC,
        mechanics={"stress": {axis * 2: stress}},
        field={"direction": up, "amplitude": FIELD},
        initial={"direction": up},
    )
    model = started(case, TRAVEL_TIME)
    c11, c12, _ = ELASTIC["stiffness"].values()
    pushed = FIELD * np.array([-2.0, -2.0, 6.0]) + [0, 0, stress]
    a, _, c = np.linalg.solve(c12 + (c11 - c12) * np.eye(3), pushed) + [-0.003, -0.003, 0.007]
    assert model.means().fields.strain[[0, dim - 1]] == pytest.approx([a, c], rel=1e-4)
    assert model.columns()["aligned_fraction [1]"] == pytest.approx(1)
    sites, slopes = model.problem.body.sites, model.means().fields.slopes
    points, moved = sites.points * WIDTH, model.fields()["displacement"]
    assert "displacement" in slopes
    assert np.polyfit(points[:, dim - 1], moved[:, dim - 1], 1)[0] == pytest.approx(c, rel=1e-4)


def test_the_error_falls_as_the_square_of_the_steps():
    field = {"direction": [0, 0, 1], "amplitude": FIELD}
    found = []
    for tolerance in (1, 0.03):
        keys = {"homogenized": {"growth_exponent": 3}, "solver": {"tolerance": tolerance}}
        p, model = polarization_history(homogenized_case(field=field, **keys), [TRAVEL_TIME])
        found.append([model.counts["steps"], abs(p[0, 2] + 1 - 2 * theory.pair_fraction(1, 3))])
    steps, errors = np.diff(np.log(found), axis=0)[0]
    assert -errors / steps > 1.8
