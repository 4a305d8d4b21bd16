"""Walls found from fractions that are linear, for which their area is known exactly."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from fe_ferro.mesh.wall_facets import wall_facets


def box(dim, seed):
    """An irregular mesh of the box from -1 to 1."""
    inner = np.random.default_rng(seed).uniform(-0.9, 0.9, (60, dim))
    points = np.r_[list(product([-1.0, 1.0], repeat=dim)), inner]
    return points, Delaunay(points).simplices


@given(st.sampled_from([2, 3]), st.integers(0, 1000), st.permutations(range(6)))
def test_three_walls_end_at_their_junction(dim, seed, labels):
    points, cells = box(dim, seed)
    angles = np.radians([0, 120, 240])
    fractions = np.zeros((len(points), 6))
    fractions[:, labels[:3]] = 1 / 3 + 0.1 * points[:, :2] @ [np.cos(angles), np.sin(angles)]
    facets = wall_facets(points, cells, fractions, cells)
    for (a, b), length in zip(combinations(labels[:3], 2), [2 / 3**0.5] * 2 + [1], strict=True):
        own = (facets.variants == sorted([a, b])).all(axis=1)
        assert facets.areas[own].sum() == pytest.approx(length * 2 ** (dim - 2), rel=1e-5)
    assert facets.areas.sum() == pytest.approx((1 + 4 / 3**0.5) * 2 ** (dim - 2), rel=1e-5)


@given(st.integers(0, 1000))
def test_six_variants_that_meet_in_a_point_have_twelve_walls(seed):
    points, cells = box(3, seed)
    facets = wall_facets(points, cells, 1 / 6 + 0.1 * np.c_[points, -points], cells)
    # Each is the triangle between the centre and an edge of the cube.
    assert facets.areas.sum() == pytest.approx(12 * 2**0.5, rel=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_wall_through_nodes_counts_once_whatever_the_round_off(dim):
    points = np.array(list(product(np.linspace(-1, 1, 5), repeat=dim)))
    cells = Delaunay(points).simplices
    cells = cells[np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-9]
    noise = 1e-15 * np.random.default_rng(0).normal(size=(len(points), 2))
    fractions = 0.5 + 0.4 * np.outer(points[:, 0], [1, -1]) + noise
    area = wall_facets(points, cells, fractions, cells).areas.sum()
    assert area == pytest.approx(2 ** (dim - 1), rel=1e-6)


def test_a_dielectric_and_a_rank_without_cells_have_no_walls():
    points, cells = box(2, 0)
    assert not len(wall_facets(points, cells, np.zeros((len(points), 6)), cells).areas)
    assert not len(wall_facets(points[:0], cells[:0], np.zeros((0, 6)), cells[:0]).areas)
