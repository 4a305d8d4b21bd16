"""The ranks share a mesh once it is checked, and store the same one whatever their number."""

import sys
import weakref
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

import fe_ferro as ff
from fe_ferro.output import archive
from fe_ferro.output.sliced_tables import write_tables
from fe_ferro.output.stored_mesh import load_mesh
from fe_ferro.plotting.domain_image import bounds_of, pattern_of, pattern_of_pieces
from fe_ferro.plotting.frame_pieces import pieces_of
from fe_ferro.preflight.checks import sample_of
from fe_ferro.run import set_up
from fe_ferro.runtime.slices import Lookup, sliced, take_rows

CASE = ff.Case(
    mesh={"size": ["12 nm", "8 nm"], "shape": "inclusion"},
    material={"preset": "BaTiO3-isotropic"},
    field={"direction": [0, 0, 1], "amplitude": "100 kV/cm"},
    initial={"direction": [0, 0, -1], "domains": [{"direction": [0, 0, 1], "region": "inclusion"}]},
    phase_field={"wall_width": "1 nm"},
    time={"end": "1 ps"},
    output={"samples": 1, "frames": 1},
)


def rows_reach_their_ranks(comm):
    for length in (1, 2, 100):
        table = np.random.default_rng(0).random((length, 2, 3))
        asked = [np.random.default_rng(rank).integers(length, size=9 * rank) for rank in range(3)]
        given, rows = table if comm.rank == 0 else None, asked[comm.rank]
        assert np.array_equal(np.concatenate(comm.allgather(sliced(comm, given))), table)
        assert np.array_equal(take_rows(comm, given, rows), table[rows])
        counts = np.bincount(np.concatenate(asked))
        assert np.array_equal(Lookup(comm, length, rows).askers(), counts[rows])


def slices_make_one_file(comm, path):
    """The ranks' rows end inside chunks, and one rank has none."""
    tables = {"long": np.arange(60_000.0).reshape(-1, 3), "short": np.arange(7) > 3}
    cuts = {"long": [9000, 9000], "short": [0, 3]}
    own = {name: np.split(table, cuts[name])[comm.rank] for name, table in tables.items()}
    write_tables(comm, path, archive.Tables(own, {}))
    with archive.opening(path, "") as file:
        assert all(np.array_equal(file[name], table) for name, table in tables.items())


def no_rank_keeps_the_whole_mesh(comm, folder):
    wholes, prepare, build_model = [], set_up.prepare, set_up.build_model

    def watched(case, comm, checked, *more):
        if checked:
            arrays = checked.sample.points, checked.sample.cells, checked.grains.cell_grain
            wholes.extend(map(weakref.ref, arrays))
        return prepare(case, comm, checked, *more)

    def built(problem):
        assert all(array() is None for array in wholes)
        return build_model(problem)

    set_up.prepare, set_up.build_model = watched, built
    for resume in (False, True):
        ff.Simulation(CASE).run(folder, resume, quiet=True)
    assert len(wholes) == (6 if comm.rank == 0 else 0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    from launching import python  # not on the path of the ranks themselves

    folder = tmp_path_factory.mktemp("three-ranks")
    done = python(__file__, folder, ranks=3)
    assert done.returncode == 0, done.stderr
    return folder / "out"


def test_three_ranks_store_the_mesh_that_one_makes(folder):
    stored, made = load_mesh(folder / "mesh.h5", ""), sample_of(CASE)
    for name in ("points", "cells", "tags"):
        assert np.array_equal(getattr(stored, name), getattr(made, name))
    assert stored.regions == made.regions
    assert all(
        np.array_equal(stored.boundaries[name], made.boundaries[name]) for name in made.boundaries
    )


def test_the_pieces_of_a_frame_give_the_picture_of_the_whole(folder):
    frames = ff.Result(folder).frames
    whole, pieces = frames[-1], list(pieces_of(frames.files[-1]))
    assert len(pieces) == 3
    image = pattern_of_pieces(pieces, bounds_of(whole), 0.26, 100).image.astype(int)
    assert abs(image - pattern_of(whole, 0.26, 100).image).max() <= 1


def test_so_do_those_of_a_solid(ball):
    whole = ball(3, 12, 0.35)
    x, _, z = whole.cell_centers().points.T
    pieces = [whole.extract_cells(((x > 1.25e-8) + 2 * (z > 0.25e-8)) == k) for k in range(4)]
    image = pattern_of_pieces(pieces, bounds_of(whole), 0.26, 200).image.astype(int)
    assert (abs(image - pattern_of(whole, 0.26, 200).image) > 2).mean() < 1e-3


if __name__ == "__main__":
    from fe_ferro.runtime.failure import together

    with together(MPI.COMM_WORLD):
        rows_reach_their_ranks(MPI.COMM_WORLD)
        slices_make_one_file(MPI.COMM_WORLD, Path(sys.argv[1], "tables.h5"))
        no_rank_keeps_the_whole_mesh(MPI.COMM_WORLD, Path(sys.argv[1], "out"))
