import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe_ferro.case.scales import Scales
from fe_ferro.case.sections.kinetic_laws import CreepPower, Threshold
from fe_ferro.models.general_kinetics.profile import sine
from fe_ferro.models.general_kinetics.stepping.chebyshev import cheapest_scheme, combine, scheme
from fe_ferro.models.law_table import TabulatedLaws, velocity

SCALES = Scales(1e-9, 5e6, 0.26)
LAWS = (
    CreepPower(creep_velocity=1, activation_traction=3e5, transition_traction=1e5, exponent=1.4),
    Threshold(mobility=1e-6, threshold_traction=5.3e4),
)
TABLES = TabulatedLaws(LAWS, SCALES)


def amplification(stages, products):
    start = np.ones_like(products)
    last, earlier = start.copy(), start.copy()
    for weights in stages.weights:
        combine(weights, 1.0, start, last, earlier, products * last, products)
        last, earlier = earlier, last
    return last


@given(st.floats(0.01, 1e4), st.sampled_from([1, 2]))
def test_the_chosen_scheme_damps_the_whole_spectrum(stiffness, order):
    factors = amplification(cheapest_scheme(stiffness, order), -np.linspace(1e-4, stiffness, 2000))
    assert np.abs(factors).max() < 1


@pytest.mark.parametrize("order", [1, 2])
def test_schemes_have_their_order(order):
    steps = np.array([-0.02, -0.01])
    errors = np.abs(amplification(scheme(9, order), steps) - np.exp(steps))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.05)


@numba.njit
def speed_in(table, row, traction):
    return velocity(table.stretch, table.lines, row, traction)


@given(st.floats(1e4, 1e10), st.sampled_from([0, 1]), st.sampled_from([-1, 1]))
def test_a_table_gives_its_law(traction, row, sign):
    table = TABLES.limited(np.inf, np.inf)
    speed = speed_in(table, row, sign * traction / SCALES.traction)
    expected = LAWS[row].velocity(sign * traction)
    assert speed * SCALES.length == pytest.approx(expected, rel=5e-4, abs=1e-14)


@given(st.floats(2e4, 1e8))
def test_a_limited_law_is_exact_up_to_its_speed(traction):
    expected = float(LAWS[0].velocity(traction)) / SCALES.length
    table = TABLES.limited(np.inf, expected)
    speed = speed_in(table, 0, traction / SCALES.traction)
    assert speed == pytest.approx(expected, rel=5e-4)


@given(st.floats(-np.pi / 2, np.pi / 2))
def test_the_series_is_a_sine(x):
    assert sine.py_func(x) == pytest.approx(np.sin(x), abs=1e-11)
