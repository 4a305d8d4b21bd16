"""The step controller, on errors that are made up."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe_ferro.models.general_kinetics.stepping.controller import judge

STEPS = st.floats(1e-15, 1e9)


@given(st.floats(0, 1e6), STEPS)
def test_a_step_stands_unless_it_is_far_too_long_and_is_else_repeated_shorter(error, dt):
    accepted, next_dt = judge(error, dt, dt)
    assert accepted == (error <= math.sqrt(2))
    assert 0.7 * dt <= next_dt <= 4 * dt if accepted else 0.0999 * dt <= next_dt <= 0.5 * dt


@given(st.floats(0, 100), st.floats(0, 100), STEPS)
def test_a_greater_error_never_gives_a_longer_step(first, second, dt):
    small, great = sorted((first, second))
    assert judge(great, dt, dt).next_dt <= judge(small, dt, dt).next_dt


@pytest.mark.parametrize("first", [1e-6, 0.9, 3.0, 1e6])
def test_steps_soon_settle_at_the_longest_that_is_accurate(first):
    dt = first
    for _ in range(22):
        accepted, dt = judge(dt / 0.37, dt, dt)
    assert accepted
    assert dt == pytest.approx(0.37)


@pytest.mark.parametrize("error", [math.inf, math.nan])
def test_an_undefined_error_rejects_the_step(error):
    assert judge(error, 1.0, 1.0) == (False, 0.1)


def test_landing_on_a_time_does_not_shorten_the_steps_after_it():
    assert judge(0.001, 0.001, 1.0).next_dt == pytest.approx(1.0)
