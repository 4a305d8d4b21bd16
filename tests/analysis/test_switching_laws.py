"""The KAI and NLS fits, against closed forms and on films with random nuclei."""

import numpy as np
import pytest
from fixtures.tiny import no_report  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.spatial import KDTree

import fe_ferro as ff
from fe_ferro import theory
from fe_ferro.analysis.switching_laws import kai_fit, nls_fit
from fe_ferro.preflight.checks import check_case
from fe_ferro.verification.films import MOBILITY, P0, THICKNESS, film_case

pytestmark = pytest.mark.usefixtures("no_report")

WIDTH, SIDE, COUNT = 10e-9, 640e-9, 80
RADIUS, SPEED = 1.2 * WIDTH, MOBILITY * 2 * P0 / THICKNESS


@given(st.floats(-12, 3), st.floats(0.5, 4))
def test_kai_returns_the_law_that_made_the_data(decade, exponent):
    times = 10**decade * np.geomspace(0.01, 4.6, 100) ** (1 / exponent)
    fit = kai_fit(times, 1 - np.exp(-((times / 10**decade) ** exponent)))
    assert [fit["time"] / 10**decade, fit["exponent"]] == pytest.approx([1, exponent], rel=1e-5)


@pytest.mark.parametrize("start", [0.0, 0.1, 0.3])
def test_what_had_switched_at_the_start_does_not_change_the_law(start):
    times = np.geomspace(0.02, 1.2, 100)
    fractions = start + (1 - start) * theory.avrami_fraction(1.0, times)
    fit = kai_fit(times, fractions, start)
    expected = {"time": np.pi**-0.5, "exponent": 2, "exponent_error": 0, "start": start, "rms": 0}
    assert fit == pytest.approx(expected, abs=1e-6)
    assert nls_fit(times, fractions, fit)["width"] < 1e-4


def test_the_exponents_error_is_its_scatter_between_noisy_transients():
    times, random = np.geomspace(0.1, 2, 100), np.random.default_rng(0)
    exact = 1 - np.exp(-(times**2))
    fits = [kai_fit(times, exact + 0.02 * random.normal(size=100)) for _ in range(60)]
    scatter = np.std([fit["exponent"] for fit in fits])
    assert np.mean([fit["exponent_error"] for fit in fits]) == pytest.approx(scatter, rel=0.25)


@pytest.mark.parametrize("width", [0.15, 1.0])
def test_nls_returns_the_lorentzian_that_made_the_data(width):
    def switched(time):
        def share(decade):
            grown = -np.expm1(-(10 ** min(2 * (np.log10(time / 1e-6) - decade), 3)))
            return grown * width / np.pi / (decade**2 + width**2)

        return quad(share, -np.inf, -8)[0] + quad(share, -8, 8, points=[0], limit=200)[0]

    times = np.geomspace(1e-9, 1e-3, 60)
    fractions = np.array([switched(time) for time in times])
    plain = kai_fit(times, fractions)
    fit = nls_fit(times, fractions, plain)
    found = [fit["time"] / 1e-6, fit["exponent"], fit["width"]]
    assert found == pytest.approx([1, 2, width], rel=0.01)
    assert fit["rms"] < 1e-3 < 0.02 < plain["rms"]


def random_nuclei(**sections):
    """Its walls' tension is a five-hundredth of the load at most."""
    keys = {
        "mesh": {"periodic": ["x", "y"]},
        "material": {"wall_energy_180": 1e-3},
        "phase_field": {"wall_width": WIDTH},
        "nucleation": {"count": COUNT, "radius": RADIUS},
        "time": {"end": 400e-9, "stop_at_switched_fraction": 0.99},
        "output": {"samples": 40, "frames": 0},
    }
    merged = {name: keys.get(name, {}) | sections.get(name, {}) for name in keys | sections}
    return film_case((SIDE, SIDE), None, **merged)


def covered(centres, radii):
    line = (np.arange(150) + 0.5) / 150 * SIDE
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    nearest = np.sort(KDTree(centres % SIDE, boxsize=SIDE).query(grid)[0])
    return np.searchsorted(nearest, radii) / len(nearest)


@pytest.mark.slow
def test_random_nuclei_follow_avrami(tmp_path):
    case = random_nuclei()
    result = ff.Simulation(case).run(tmp_path / "out", quiet=True)
    times, fractions = result.history["t"][1:], result.history["switched_fraction"][1:]
    radii = SPEED * times
    random, sites = np.random.default_rng(0), check_case(case).findings.nucleation_points
    samples = [covered(SIDE * random.random((COUNT, 2)), [0, *radii]) for _ in range(40)]
    expected = theory.avrami_fraction(COUNT / SIDE**2, radii)
    kai, scatter = result.summary["kai"], np.std(samples, axis=0)[1:]
    exponents = [kai_fit(times, sample[1:], sample[0])["exponent"] for sample in samples]
    assert (np.abs(fractions - expected) < 3 * scatter + 0.005).all()
    assert fractions == pytest.approx(covered(sites, radii), abs=0.01)
    levels = np.linspace(0.01, 0.99, 100)
    ideal = kai_fit(SIDE * np.sqrt(-np.log1p(-levels) / (np.pi * COUNT)) / SPEED, levels)
    assert ideal["exponent"] == pytest.approx(2, abs=0.02)
    assert np.mean(exponents) == pytest.approx(ideal["exponent"], abs=0.1)
    assert np.std(exponents) < 0.2
    assert kai["exponent"] == pytest.approx(ideal["exponent"], abs=3 * np.std(exponents))
    assert kai["rms"] < ideal["rms"] + 0.01
    assert kai["time"] == pytest.approx(ideal["time"], rel=0.1)


@pytest.mark.slow
def test_with_disorder_nls_fits_better_than_kai(tmp_path):
    creep = {"law": "creep", "creep_velocity": 40.0, "activation_field": 4e8}
    case = random_nuclei(
        mesh={
            "shape": "polycrystal",
            "grains": 24,
            "size": (400e-9, 400e-9),
            "element_size": WIDTH / 3,
        },
        nucleation={"count": 20},
        kinetics={"wall_180": creep},
        disorder={"grain_spread": 0.4},
        time={"end": 1e-4, "stop_at_switched_fraction": 0.95},
        output={"spacing": "log", "first": 1e-9},
    )
    summary = ff.Simulation(case).run(tmp_path / "out", quiet=True).summary
    assert summary["nls"]["rms"] < 0.7 * summary["kai"]["rms"] and summary["nls"]["width"] > 0.05
    assert summary["kai"]["exponent"] < 1.6
