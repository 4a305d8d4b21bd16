from mpi4py import MPI

import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import python

from fe_ferro.errors import InputError
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.output import archive, vtk_xml
from fe_ferro.output.checkpoint import read_values, write_checkpoint
from fe_ferro.output.progress import Progress
from fe_ferro.output.stored_mesh import load_mesh, store_mesh

KEYS = np.arange(500) * 7 + (1 << 40)
VALUES = {"pattern": np.random.default_rng(0).random((500, 2, 3)), "flags": KEYS % 3 == 0}


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "checkpoint.h5"
    write_checkpoint(MPI.COMM_SELF, path, KEYS, VALUES, {"time": 0.1}, b"t [s]\n0.0\n")
    return path


def test_values_find_their_keys_in_any_order_and_chunk_size(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "CHUNK_ROWS", 64)
    path, order = tmp_path / "checkpoint.h5", np.random.default_rng(1).permutation(500)
    write_checkpoint(MPI.COMM_SELF, path, KEYS, VALUES, {"step": np.float32(0.5)}, b"")
    record, values = read_values(MPI.COMM_SELF, path, KEYS[order], "")
    assert record == {"step": 0.5}
    for name, expected in VALUES.items():
        assert values[name].dtype == expected.dtype
        assert np.array_equal(values[name], expected[order])


@pytest.mark.parametrize("keys", [KEYS[1:], KEYS + 7, np.append(KEYS, 5)])
def test_other_sites_are_refused(checkpoint, keys):
    with pytest.raises(InputError, match="another mesh"):
        read_values(MPI.COMM_SELF, checkpoint, keys, "")


@settings(max_examples=120)
@given(st.integers(0, 4000), st.booleans(), st.integers(0, 7))
def test_a_flipped_bit_is_refused_or_harmless(checkpoint, place, from_the_end, bit):
    content = bytearray(checkpoint.read_bytes())
    content[-1 - place if from_the_end else place] ^= 1 << bit
    harmed = checkpoint.with_name("harmed.h5")
    harmed.write_bytes(content)
    try:
        record, values = read_values(MPI.COMM_SELF, harmed, KEYS, "")
    except InputError:
        return
    assert record == {"time": 0.1}
    assert all(np.array_equal(values[name], VALUES[name]) for name in VALUES)


def test_a_stored_mesh_keeps_its_names_as_text(tmp_path):
    name = 'top/"Ω" <1>'
    facets, turn = np.array([[0, 1]]), np.eye(3)[[1, 2, 0]]
    sample = SampleMesh(
        np.eye(3)[:, :2], np.array([[0, 1, 2]]), np.int32([4]), {name: (4,)}, {name: facets},
        {4: turn},
    )  # fmt: skip
    store_mesh(tmp_path / "mesh.h5", sample)
    np.testing.assert_equal(vars(load_mesh(tmp_path / "mesh.h5", "")), vars(sample))


@pytest.mark.parametrize("count", [3, 1 << 17, (1 << 17) + 1])
def test_vtk_reads_arrays_back_exactly_around_the_block_size(tmp_path, count):
    random = np.random.default_rng(count)
    points = random.random((count, 3))
    data = {"noise": random.random(count), 'a "name" & <more>': np.ones((count, 6))}
    grid = vtk_xml.grid_xml(points, np.array([[0, 1, 2]]), {"grain": np.int32([9])})
    (tmp_path / "piece.vtu").write_bytes(b"".join(vtk_xml.piece_xml(grid, data)))
    read = pyvista.read(tmp_path / "piece.vtu")
    assert np.array_equal(read.points, points)
    assert all(np.array_equal(read.point_data[name], data[name]) for name in data)
    assert read.cell_data["grain"].tolist() == [9]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(capsys, monkeypatch, terminal):
    monkeypatch.setattr("fe_ferro.output.progress._on_terminal", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    progress = Progress(1e-9, shown=True)
    progress.begin()
    for step in range(101):
        progress.update(step * 1e-11, step / 100, step)
    progress.say("[initial] is not markup")
    progress.close()
    shown = capsys.readouterr().out
    assert "switched 1.000, 100 steps" in shown
    assert "[initial] is not markup" in shown
    assert ("\x1b[" in shown) == terminal
    assert terminal or len(shown.splitlines()) == 12


def test_checkpoints_work_when_petsc_was_loaded_first(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import mpi4py.MPI, dolfinx.fem.petsc, pathlib\n"
        "from fe_ferro.output import archive\n"
        "with archive.creating(pathlib.Path('a.h5')) as file:\n"
        "    archive.put(file, 'x', archive.as_json([1.5]))\n"
        "with archive.opening(pathlib.Path('a.h5'), '') as file:\n"
        "    print(archive.get_json(file, 'x'))\n"
    )
    done = python(script, cwd=tmp_path)
    assert done.stdout.strip() == "[1.5]", done.stderr
