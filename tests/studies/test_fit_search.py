"""The search and the errors, on a formula in the place of the runs."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe_ferro.studies.fitting.measurements import MeasuredCurve, early_part
from fe_ferro.studies.fitting.search import Search
from fe_ferro.studies.fitting.uncertainty import uncertainty_of

TIMES, FIELDS = np.geomspace(1e2, 1e7, 20)[:, None], np.array([0.1, 0.125, 0.16, 0.2])
NOISE = 0.01


def switched(logarithms):
    """Avrami's law with a creeping wall; the truth is at zero."""
    velocity, activation, exponent = np.exp(np.minimum(logarithms, 50))
    speed = velocity * np.exp(-np.exp(np.minimum(exponent * np.log(activation / FIELDS), 6)))
    return -np.expm1(-((speed * 0.01 * TIMES) ** 2)).T.ravel()


def fitted(start, seed, allowed=lambda _: True):
    data = switched(np.zeros(3)) + np.random.default_rng(seed).normal(0, NOISE, 80)

    def residuals(points):
        return [switched(start + x) - data if allowed(start + x) else None for x in points]

    search = Search(residuals, data.std(), NOISE, lambda *_: None)
    best = search.best(3)
    found = uncertainty_of(search.final_jacobian(best), np.split(best.residuals, 4), 0)
    return start + best.coordinates, best, found


@given(st.tuples(*[st.sampled_from([-1, 1])] * 3), st.integers(0, 99))
def test_it_finds_its_way_from_where_nothing_or_everything_switches(signs, seed):
    _, best, _ = fitted(np.log(3) * np.array(signs), seed)
    assert best.rms < 1.3 * NOISE
    assert best.converged


@pytest.mark.parametrize("restarts", [True, False])
def test_other_starts_can_be_skipped(restarts):
    said = []
    search = Search(
        lambda points: [np.ones(9) for _ in points], 1, NOISE, lambda s, _: said.append(s)
    )
    search.best(2, restarts)
    assert any("other starts" in stage for stage in said) == restarts


def test_the_errors_cover_the_truth_as_often_as_they_should():
    trials = [fitted(np.array([0.2, 0.05, 0.0]), seed) for seed in range(150)]
    ratios = np.array([miss / found.errors for miss, _, found in trials])
    assert ratios.std(axis=0) == pytest.approx(1, abs=0.17)


@pytest.mark.parametrize("seed", range(8))
def test_a_rough_model_gets_differences_that_drown_its_roughness(seed):
    data = switched(np.zeros(3))

    def rough(x):
        return np.random.default_rng([seed, *np.frombuffer(x.tobytes(), np.uint32)]).normal(
            0, NOISE, 80
        )

    def residuals(points):
        return [switched(x + 0.15) + rough(x) - data for x in points]

    assert Search(residuals, data.std(), NOISE, lambda *_: None).best(3, False).rms < 1.5 * NOISE


@pytest.mark.parametrize(("likeness", "runs"), [(0, 0), (0.999, 4)])
def test_only_keys_that_others_make_up_for_cost_runs_for_their_errors(likeness, runs):
    waves = np.sin(np.outer([1, 2, 3], np.linspace(0, 2 * np.pi, 60)))
    waves[2] = likeness * waves[1] + (1 - likeness) * waves[2]
    data, tried = waves.sum(axis=0) + np.random.default_rng(0).normal(0, 1e-4, 60), []

    def residuals(points):
        tried.extend(points)
        return [np.exp(x + 0.1) @ waves - data for x in points]

    search = Search(residuals, data.std(), 1e-4, lambda *_: None)
    best = search.best(3)
    tried.clear()
    exact = waves.T * np.exp(best.coordinates + 0.1)
    assert search.final_jacobian(best) == pytest.approx(exact, abs=0.02)
    assert len(tried) == runs


def test_refused_values_are_stepped_round():
    refused = []

    def allowed(x):
        refused.append(x[0] > 1.0 or x[2] < -0.1)
        return not refused[-1]

    miss, _, found = fitted(np.array([1.0, 0.0, 0.3]), 0, allowed)
    assert any(refused)
    assert (abs(miss) < 3 * found.errors).all()


def loops(logarithms):
    """Of one wall under three triangles, which each take it 0.8 of the way; it may leave."""
    wave = np.interp(np.linspace(0, 1, 81), [0, 0.25, 0.75, 1], [0, 1, -1, 0])
    fields = np.outer([0.3, 0.625, 2], wave)

    def travel(velocity, activation, exponent):
        power = np.minimum(1.2 * exponent * np.log(activation / abs(fields).clip(min=1e-6)), 6)
        return np.cumsum(np.sign(fields) * velocity * np.exp(-np.exp(power)), axis=1)

    place = 0.08 + 0.8 * travel(*np.exp(logarithms.clip(max=50))) / travel(1, 1, 1).max(1)[:, None]
    place[np.maximum.accumulate(place, axis=1) > 0.97] = 1
    return (place - place.mean(axis=1, keepdims=True)).ravel()


@pytest.mark.parametrize("signs", list(product((-1, 1), repeat=3)))
def test_it_finds_its_way_from_where_a_wall_leaves_the_sample(signs):
    data = loops(np.zeros(3)) + np.random.default_rng(0).normal(0, NOISE / 2, 243)

    def residuals(points):
        return [loops(np.log(3) * np.array(signs) + x) - data for x in points]

    early = partial(early_part, [MeasuredCurve("", *np.zeros((3, 81)), np.zeros((2, 2)))] * 3)
    search = Search(residuals, data.std(), NOISE / 2, lambda *_: None, early)
    assert search.best(3).rms < 0.6 * NOISE
