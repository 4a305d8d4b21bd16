"""Ranks get equal shares of the cells, and of the walls wherever those lie."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fe_ferro.mesh.bisection import bisect, ranks_of


@given(st.integers(2, 5), st.sampled_from([2, 3]), st.floats(0.15, 0.85), st.booleans())
def test_cells_and_walls_are_shared_evenly(ranks, dim, place, flat):
    centres = np.random.default_rng(0).random((40_000, dim))
    distance = centres[:, 0] - place if flat else np.linalg.norm(centres - place, axis=1) - 0.12
    in_wall = abs(distance) < 0.03
    found = ranks_of(centres, bisect(centres, in_wall, ranks))
    assert np.ptp(np.bincount(found, minlength=ranks)) <= 2
    assert np.bincount(found[in_wall]).max() < 1.4 * in_wall.sum() / ranks


def test_cuts_that_some_cells_place_suit_all():
    centres = np.random.default_rng(0).random((200_000, 2))
    in_wall = abs(np.linalg.norm(centres - 0.2, axis=1) - 0.12) < 0.02
    found = ranks_of(centres, bisect(centres[::4], in_wall[::4], 5))
    assert abs(np.bincount(found) / 40_000 - 1).max() < 0.03
    assert np.bincount(found[in_wall]).max() < 1.4 * in_wall.sum() / 5


def test_more_ranks_than_cells():
    centres = np.eye(2)
    assert len(set(ranks_of(centres, bisect(centres, np.zeros(2, bool), 7)))) == 2


def test_the_rows_of_a_structured_strip_are_parted():
    centres = np.indices((300, 2)).reshape(2, -1).T * 1e-9
    found = ranks_of(centres, bisect(centres, centres[:, 0] < 1e-8, 3))
    assert np.bincount(found).tolist() == [200] * 3
