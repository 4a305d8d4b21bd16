"""A nucleus grows from nothing by its wall's law, whatever the mesh and the wall width are."""

import re
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from fixtures.nuclei import nucleus_radius
from fixtures.released import as_released
from fixtures.tiny import no_report  # noqa: F401
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import j0, j1

import fe_ferro as ff
from fe_ferro.drive.waveforms import Sine, Triangle, pulses
from fe_ferro.models.resolved_walls.own_field import FilmDiscs
from fe_ferro.models.resolved_walls.passages import Passages
from fe_ferro.output import archive
from fe_ferro.preflight.checks import check_case

pytestmark = pytest.mark.usefixtures("no_report")

CASES = Path(__file__).parents[1] / "fixtures" / "nucleation"
NM, VACUUM, HZO_P0 = 1e-9, 8.8541878e-12, 0.229
P0, ENERGY, MOBILITY, PERMITTIVITY = 0.26, 12e-3, 2e-6, 2200 * VACUUM
STEP = "film={thickness=10 nm, voltage=2.5 V}"


def stored(name, *changes):
    return ff.load_case(CASES / name / "case.toml", changes)


def film(*changes):
    return stored("defaults-switch-at-no-load", STEP, "nucleation.radius=4 nm", *changes)


def crystal(size, direction, amplitude, rule, model="general-kinetics", **sections):
    """BaTiO3 with a linear law, walls of 1.5 nm, and one site in the middle."""
    site = {"sites": [[side * NM / 2 for side in size]], "walls": "180", "threshold_traction": 0}
    keys = {
        "model": model,
        "mesh": {"size": [side * NM for side in size]},
        "material": {"preset": "BaTiO3-isotropic"},
        "phase_field": {"wall_width": 1.5 * NM},
        "kinetics": {"wall_180": {"law": "linear", "mobility": MOBILITY}},
        "field": {"direction": direction, "amplitude": amplitude},
        "initial": {"direction": [-x for x in direction]},
        "nucleation": site | rule,
        "time": {"end": 1.0},
    }
    return ff.Case(**keys | sections)


def followed(case, times, look=ff.Simulation.switched_fraction):
    simulation, seen = ff.Simulation(case, MPI.COMM_SELF), []
    for time in times:
        while simulation.model.time < time:
            simulation.step(time)
        seen.append(look(simulation))
    return np.array(seen)


def each_step(case, end, look):
    simulation = ff.Simulation(case, MPI.COMM_SELF)
    seen = [look(simulation.model)]
    while simulation.step(end) < end:
        seen.append(look(simulation.model))
    return np.array(seen), simulation.model


def run(case, folder, **options):
    return ff.Simulation(case).run(folder, quiet=True, **options)


@pytest.mark.parametrize("defect", [1.3, 3.5])
def test_a_disc_follows_its_equation_before_and_after_the_mesh_takes_it_over(defect):
    times = np.linspace(0.15, 1, 6) * {1.3: 0.95e-9, 3.5: 0.45e-9}[defect]
    radii = nucleus_radius(lambda f: MOBILITY * f, 2 * P0 * 2e7, ENERGY, defect * NM, times)
    areas = followed(crystal((18, 18), [0, 0, 1], 2e7, {"radius": defect * NM}), times) * 18**2
    assert radii[0] < 1.5 * NM and radii[-1] > 5 * NM
    assert np.sqrt(areas / np.pi) * NM == pytest.approx(radii, rel=0.025)


@pytest.mark.parametrize(
    ("size", "aspect", "factor", "roundness"),
    [
        ((24, 24), 1, 1 / 2, 1),
        ((20, 36), 2, 1 / 3, 0.771),
        pytest.param((12, 12, 12), 1, 1 / 3, 1, marks=pytest.mark.slow),
    ],
)
def test_a_charged_nucleus_is_held_back_by_its_depolarizing_field(size, aspect, factor, roundness):
    """The field inside an ellipsoid is its depolarization factor times 2 p0/ε."""
    dim, radius, traction = len(size), 2.2 * NM, 2 * P0 * 4e7
    tension = (dim - 1) * roundness * ENERGY / radius
    own = factor * (2 * P0) ** 2 / PERMITTIVITY / 2
    case = crystal(size, [0, 1, 0], 4e7, {"radius": radius, "aspect_ratio": aspect})
    (fraction,) = followed(case, [2e-11])
    volume = fraction * np.prod(size) * NM**dim / aspect / {2: np.pi, 3: 4 * np.pi / 3}[dim]
    found = traction - tension - volume ** (1 / dim) / 2e-11 / (roundness * MOBILITY)
    assert found == pytest.approx(own, rel=0.12)


@pytest.mark.parametrize("radius", [2, 10, 100])
def test_a_disc_under_a_dead_layer_has_the_field_of_its_fourier_modes(radius):
    """In nm. The mean field on the wall is the potential at the film's top, over the thickness."""

    def integrand(k):
        stiffness = k * (30 / np.tanh(10 * k) + 9 / np.tanh(0.5 * k))
        return radius * j1(k * radius) * j0(k * radius) / stiffness / 10

    edges = np.linspace(1e-9, 200 / radius, 200)
    expected = sum(quad(integrand, *ends)[0] for ends in zip(edges, edges[1:], strict=False))
    discs = FilmDiscs(stored("fires-inside-own-nucleus"))
    (found,) = discs.tractions(np.array([[0, 0, 2.0]]), np.array([radius * NM]))
    assert found == pytest.approx((2 * HZO_P0) ** 2 / VACUUM * expected, rel=0.01)


@pytest.mark.parametrize(
    ("model", "direction", "jump"),
    [
        ("general-kinetics", [0, 0, 1], 1e-6),
        ("general-kinetics", [0, 1, 0], 1e-6),
        pytest.param("allen-cahn", [0, 1, 0], 2e-3, marks=pytest.mark.slow),
    ],
)
def test_the_hand_over_changes_neither_p_nor_the_fields(model, direction, jump):
    """Two nuclei overlap, and the body's edge cuts a third."""
    rule = {"sites": [[5e-9, 6e-9], [8e-9, 7e-9], [1e-9, 1e-9]], "radius": 3 * NM}
    simulation = ff.Simulation(crystal((12, 12), direction, 2e7, rule, model))
    nuclei, looks = simulation.model.nucleator.nuclei, []
    hand_over = nuclei.hand_over

    def watched(ready):
        before = simulation.model.means()
        hand_over(ready)
        looks.append((before, simulation.model.means()))

    nuclei.hand_over = watched
    while not looks or nuclei.parts:
        simulation.step()
    for before, after in looks:
        assert after.polarization == pytest.approx(before.polarization, abs=jump * P0)
        flux = (means.fields.electric_displacement for means in (after, before))
        assert next(flux) == pytest.approx(next(flux), abs=2e-3 * P0)


@pytest.mark.parametrize("direction", [[0, 0, 1], [0, 1, 0]])
def test_the_free_energy_falls_from_the_firing_on(direction):
    def energy(model):
        means = model.means()
        return means.wall_energy + means.fields.enthalpy, means.wall_energy

    case = crystal((14, 14), direction, 1.8e7, {"radius": 3 * NM})
    energies, model = each_step(case, 1e-9, energy)
    assert not model.nucleator.nuclei.parts and len(energies) > 15
    assert np.diff(energies[1:, 0]).max() < 0.01 * energies[:, 1].max()


def test_a_reversed_load_undoes_a_sharp_nucleus_and_frees_its_site():
    load = {"direction": [0, 0, 1], "amplitude": 2e7, "waveform": "triangle", "frequency": 2e9}
    case = crystal((12, 12), [0, 0, 1], 0, {"radius": 3 * NM}, field=load, time={"cycles": 2})
    seen = followed(case, np.array([0.4, 1, 1.4]) / 2e9, lambda s: s.switched_fraction())
    assert seen[0] > 0.01 and abs(seen[1]) < 1e-12 and seen[2] == pytest.approx(seen[0], rel=0.01)


def test_a_wall_that_overruns_a_nucleus_takes_its_place():
    """The load is just too weak for the nucleus, and the flat wall does not notice it."""
    wall = {"direction": [0, 0, 1], "shape": "half-space", "point": [2e-9, 0], "normal": [-1, 0]}
    initial = {"direction": [0, 0, -1], "domains": [wall]}
    case = crystal((16, 8), [0, 0, 1], 1e7, {"radius": 2.25 * NM}, initial=initial)
    seen = followed(case, [1.2e-9], lambda s: [s.switched_fraction(), s.model.nucleator.count])
    assert seen[0] == pytest.approx([(2 + 1.2 * 10.4) / 16, 1], rel=2e-3)


@pytest.mark.slow
def test_a_crowd_of_nuclei_follows_avrami_below_the_mesh():
    case = film(
        "mesh={size=[42 nm, 42 nm], periodic=[x, y]}", "nucleation={count=400, radius=4 nm}"
    )
    speed = float(case.kinetics.law(180).velocity(2 * HZO_P0 * 2.5e8 - 0.05 / 4e-9))
    radii = np.array([0.5, 1, 2, 5]) * NM
    expected = 1 - np.exp(-400 * np.pi * (radii / 42e-9) ** 2)
    assert followed(case, radii / speed) == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_a_crowd_under_a_dead_layer_stops_where_the_mean_field_balances_it():
    layer = "film.voltage=0.3 V", "film.dead_layer={thickness=1 nm, relative_permittivity=30}"
    law = "kinetics.wall_180={law=linear, mobility=1e-8}"
    sites = "nucleation={count=400, radius=8 nm, threshold_traction=0}"
    case = film("mesh={size=[42 nm, 42 nm], periodic=[x, y]}", *layer, law, sites)
    ((fraction, field),) = followed(
        case, [1e-5], lambda s: [s.switched_fraction(), s.model.means().fields.electric_field[2]]
    )
    radius = 42e-9 * np.sqrt(-np.log1p(-fraction) / (400 * np.pi))
    (own,) = FilmDiscs(case).tractions(np.array([[0, 0, 2.0]]), np.array([radius]))
    assert 2 * HZO_P0 * field == pytest.approx(0.05 / 8e-9 + own, rel=0.05)


@pytest.mark.parametrize("resistance", [50, 2e4])
def test_a_circuit_delivers_the_charge_of_sharp_nuclei_as_they_grow(resistance):
    circuit = f"circuit={{resistance={resistance}, area=2500 um^2}}"
    case = film(
        "mesh.size=[40 nm, 40 nm]", "nucleation={sites=[[2e-8, 2e-8]], radius=12 nm}", circuit
    )

    def readings(model):
        capacitor = model.means().fields.capacitor
        return model.time, capacitor.charge_density, capacitor.current / 2500e-12

    end = {50: 0.45e-6, 2e4: 6e-6}[resistance]
    rows, model = each_step(case, end, readings)
    times, charges, currents = rows.T
    late = times > 0.15 * end
    slopes = np.diff(charges[late]) / np.diff(times[late])
    assert (currents[late][1:] + currents[late][:-1]) / 2 == pytest.approx(slopes, rel=0.08)
    delivered = np.trapezoid(currents[late], times[late])
    assert delivered == pytest.approx(np.ptp(charges[late]), rel=0.01)
    assert model.mean_polarization()[2] > -0.6 * HZO_P0


@pytest.mark.parametrize(
    "changes",
    [
        [],
        pytest.param(
            [
                "mesh={shape=polycrystal, size=[100 nm, 100 nm], grains=6, periodic=[x, y]}",
                "disorder={grain_spread=0.1, spread=0.1, correlation_length=30 nm}",
                "film={thickness=10 nm, voltage=3 V, waveform=pulse, rise_time=0.3 us}",
                "film.dead_layer={thickness=0.2 nm, relative_permittivity=20}",
                "nucleation.threshold_traction=6e7",
                "nucleation.threshold_spread=0.2",
                "circuit={resistance=300, area=2500 um^2}",
            ],
            marks=pytest.mark.slow,
        ),
    ],
    ids=["plain", "disordered"],
)
def test_a_film_with_seeded_sites_follows_neither_the_mesh_nor_the_wall_width(changes):
    sites, times = "nucleation={count=5, radius=2 nm}", np.linspace(0.1, 1.2, 12) * 1e-6
    first, *others = (
        2 * followed(film(sites, *changes, other), times)
        for other in (
            "phase_field.wall_width=6 nm",
            "mesh.element_size=1.2 nm",
            "phase_field.wall_width=3.75 nm",
        )
    )
    print(f"differences in p0: {np.abs(np.array(others) - first).max(axis=1)}")
    assert first[-1] > 1.5
    assert np.array(others) == pytest.approx(
        np.array([first, first]), abs=0.03 if changes else 0.006
    )


@pytest.mark.parametrize(
    ("where", "mesh"),
    [
        ("bulk", {"size": [12e-9, 9e-9], "periodic": ["x"]}),
        ("grain-boundaries", {"size": [12e-9, 9e-9], "periodic": ["x", "y"]}),
        ("electrodes", {"size": [12e-9, 9e-9]}),
        pytest.param("grain-boundaries", {"size": [7e-9] * 3}, marks=pytest.mark.slow),
    ],
)
def test_seeded_sites_and_their_grains_are_the_same_on_any_mesh(where, mesh):
    found = []
    for size in (0.42e-9, 0.33e-9):
        case = crystal(
            (1, 1), [0, 0, 1], 1e7, {"sites": [], "count": 30, "where": where, "radius": 3 * NM},
            mesh=mesh | {"shape": "polycrystal", "grains": 3, "element_size": size},
            grains={"orientations": [[0, 0, 0], [20, 0, 0], [40, 0, 0]]},
        )  # fmt: skip
        model = ff.Simulation(case, MPI.COMM_SELF).model
        model.jump()
        parts = model.nucleator.nuclei.parts
        found.append([[*parts[k][0].centre, parts[k][0].grain] for k in range(30)])
    moves = np.abs(np.array(found[1]) - found[0]).max(axis=1)
    if where == "grain-boundaries":  # The mesher closes short edges, which shifts the boundaries.
        assert np.mean(moves < 0.1) >= 0.8
    else:
        assert moves.max() < 1e-6


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([Triangle, Sine]), st.lists(st.floats(0.01, 2.2), max_size=9), st.floats(-9, 3)
)
def test_a_load_that_lands_on_zero_makes_one_passage(shape, looks, exponent):
    period = 10.0**exponent
    load = shape(1.0, period, 0.0)
    corners = [k * period / 4 for k in range(10)]
    times = sorted({*corners, corners[2] * (1 - 1e-11), *(look * period for look in looks)})
    passages = Passages([load], 0.0)
    for last, now in zip([0.0, *times], times, strict=False):
        passages.advance(last, now)
    assert passages.number == 4


@pytest.mark.parametrize("offset", [0, 1e-4])
def test_each_start_and_stop_of_a_pulse_begins_a_passage(offset):
    load = pulses([1, 1], 1, 0.5, 2, 1).shifted(offset)
    passages, times = Passages([load], 0.0), np.arange(0, 9, 0.25)
    begun = [now for now in times[1:] if passages.advance(now - 0.25, now)]
    assert begun == [1, 3.5, 4.5, 7]


def test_a_case_with_no_radius_is_refused_with_the_former_one(tmp_path):
    with pytest.raises(ff.InputError, match=r'set nucleation\.radius = "12 nm"'):
        check_case(stored("defaults-switch-at-no-load"))


@pytest.mark.parametrize("width", [6, pytest.param(3, marks=pytest.mark.slow)])
def test_a_weak_short_pulse_switches_nothing_and_the_run_says_so(tmp_path, width):
    changes = f"phase_field.wall_width={width} nm", "nucleation.radius=12 nm", "output.samples=5"
    summary = run(stored("defaults-switch-at-no-load", *changes), tmp_path).summary
    assert abs(summary["switched_fraction"]) < 1e-12
    assert "did not switch" in summary["warnings"][-1]


@pytest.mark.slow
def test_a_loop_has_no_step_where_its_sites_fire(tmp_path):
    loop = "film={thickness=10 nm, voltage=3 V, waveform=triangle, frequency=1 kHz}"
    case = film(loop, "nucleation.radius=12 nm", "time={cycles=0.75}")
    rows, _ = each_step(case, 0.75e-3, lambda m: [m.time, m.mean_polarization()[2]])
    times, p = rows.T
    weak = np.abs([case.film.signal.value(time) for time in times]) < 0.8
    assert np.abs(p[weak]) == pytest.approx(HZO_P0, rel=1e-6) and p[-1] == pytest.approx(-HZO_P0)
    assert np.abs(np.diff(p)).max() < 0.2 * HZO_P0


@pytest.mark.slow
def test_a_poled_film_under_a_dead_layer_loses_the_same_at_any_wall_width():
    losses = []
    for changes in ([], ["film.rise_time=0"], ["phase_field.wall_width=3e-9"]):
        case = stored("fires-inside-own-nucleus", *changes)
        seen = followed(
            case,
            np.geomspace(1e-3, 3e8, 8),
            lambda s: [s.switched_fraction(), s.model.nucleator.count],
        )
        assert (np.diff(seen[:, 0]) < 0).all() and (seen[:, 1] == 2).all()
        losses.append(1 - seen[-1, 0])
    assert losses == pytest.approx([losses[0]] * 3, rel=0.02)


def test_a_site_does_not_fire_through_the_field_of_its_own_domain():
    """After a short pulse, that field is far above the threshold in the middle of the domain."""
    case = stored(
        "fires-inside-own-nucleus", "film.duration=0.3 us", "nucleation.threshold_traction=1.2e7"
    )

    def at_the_site(simulation):
        model = simulation.model
        site = np.linalg.norm(model.problem.body.sites.points - 25 / 4, axis=1).argmin()
        traction = -2 * HZO_P0 * model.fields()["electric_field"][site, 2]
        return simulation.switched_fraction(), traction, model.nucleator.count

    ((fraction, traction, count),) = followed(case, [1e-3], at_the_site)
    assert 0.1 < fraction < 0.5 and traction > 2.4e7 and count == 1


def test_too_many_sites_are_refused_with_a_number_that_passes():
    with pytest.raises(ff.InputError, match=r"nucleation\.count: 100,000") as refusal:
        check_case(stored("many-sites-out-of-memory", "nucleation={count=100000}"))
    most = re.search(r"at most ([\d,]+)", str(refusal.value))[1].replace(",", "")
    check_case(stored("many-sites-out-of-memory", f"nucleation={{count={most}, radius=12 nm}}"))


@pytest.mark.slow
def test_a_load_that_lands_on_zero_switches_as_one_that_misses_it():
    times = np.array([0.1, 0.25, 0.6, 0.75]) * 1e-3
    exact, shifted = (
        followed(stored("armed-twice-at-zero-load", *changes), times[:count])
        for changes, count in (([], 4), (["field.offset=10 V/cm"], 2))
    )
    assert exact[[1, 3]] == pytest.approx([1, 0], abs=1e-6)
    assert shifted == pytest.approx(exact[:2], abs=1e-3)


def test_a_run_resumes_with_its_sharp_nuclei_and_their_current(tmp_path):
    case = film(
        "circuit={resistance=500, area=2500 um^2}",
        "time.end=0.6 us",
        "output={samples=6, frames=0}",
    )
    whole = run(case, tmp_path / "whole").history
    run(case.replace({"time.end": 0.2e-6, "output.samples": 2}), tmp_path / "parts")
    parts = run(case, tmp_path / "parts", resume=True).history
    assert 0 < whole["switched_fraction"][2] < 0.05 < whole["switched_fraction"][-1]
    for name in ("p_z", "current", "free_energy"):
        assert parts[name] == pytest.approx(whole[name], rel=1e-6)


def test_a_released_run_resumes_with_its_own_sites_and_radius(tmp_path):
    """It was stored before its sites fired, and its case names neither key."""
    late = "film={thickness=10 nm, voltage=2.5 V, waveform=pulse, delay=1 us}"
    plain = film(late, "nucleation={count=4}", "time.end=1.6 us", "output={samples=4, frames=0}")
    former = plain.replace({"nucleation.radius": 12 * NM, "nucleation.placement": "cells"})
    expected = run(former, tmp_path / "whole").summary["switched_fraction"]
    run(former.replace({"time.end": 0.8e-6, "output.samples": 2}), tmp_path / "old")
    as_released(tmp_path / "old", "nucleation.placement")
    with archive.h5py.File(tmp_path / "old" / "checkpoint.h5", "r+") as file:
        record = archive.get_json(file, "record")
        for name in ("nuclei", "stride", "charged", "enclosed"):
            del record["shared"]["nucleator"][name]
        del file["record"]
        archive.put(file, "record", archive.as_json(record))
    resumed = run(plain, tmp_path / "old", resume=True).summary["switched_fraction"]
    assert resumed == pytest.approx(expected, abs=1e-9)
    assert (
        abs(followed(former.replace({"nucleation.placement": "geometry"}), [1.6e-6]) - expected)
        > 0.01
    )
