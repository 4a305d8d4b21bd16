"""A run that cannot fit says so beforehand, or in one message when it happens."""

import errno
import os

from mpi4py import MPI

import pytest
from launching import fe_ferro

import fe_ferro as ff
from fe_ferro.case.writing import write_case
from fe_ferro.linalg.linear_solver import PETSc
from fe_ferro.mesh import size
from fe_ferro.preflight import memory
from fe_ferro.preflight.checks import check_case
from fe_ferro.runtime.failure import together
from fe_ferro.runtime.hosts import hosts_of

LARGE = """
mesh.size = ["250 nm", "180 nm"]
material.preset = "BaTiO3-isotropic"
initial.direction = [0, 1, 0]
time.end = "1 ps"
"""


def case_of(side="4 nm", symmetry="tetragonal"):
    material = {"symmetry": symmetry, "spontaneous_polarization": 0.3, "relative_permittivity": 900}
    return ff.Case(
        mesh={"size": [side, side]},
        material=material | {"wall_energy_180": 0.01},
        phase_field={"wall_width": "1.5 nm"},
        initial={"direction": [0, 0, 1]},
        time={"end": 1e-12},
    )


@pytest.mark.parametrize(
    ("command", "kind", "limit", "code", "message"),
    [
        ("check", "AS", 1.0, 2, "GB of memory, and `ulimit -v` allows 1.0 GB"),
        ("run", "AS", 0.5, 1, "out of memory: `ulimit -v` allows 0.5 GB"),
        pytest.param("run", "AS", 1.6, 2, "`ulimit -v` allows 1.6 GB", marks=pytest.mark.slow),
        pytest.param("check", "DATA", 0.8, 2, "`ulimit -d` allows 0.8 GB", marks=pytest.mark.slow),
    ],
)
def test_a_limit_on_the_process_gives_one_message(tmp_path, command, kind, limit, code, message):
    (tmp_path / "case.toml").write_text(LARGE)
    limited = (
        f"import resource; resource.setrlimit(resource.RLIMIT_{kind}, ({limit * 1e9:.0f},) * 2)\n"
        "from fe_ferro.cli import main; raise SystemExit(main())"
    )
    done = fe_ferro(command, "case.toml", cwd=tmp_path, program=("-c", limited))
    assert done.returncode == code and message in done.stderr
    assert len(done.stderr.splitlines()) == 1 and len(list(tmp_path.iterdir())) == 1


def test_a_container_refuses_before_meshing(monkeypatch):
    monkeypatch.setattr("fe_ferro.runtime.hosts.memory_limit", lambda: 10**9)
    with pytest.raises(ff.InputError, match=r"about 1\.\d GB.*container allows 1\.0 GB"):
        check_case(case_of("200 nm"))


class Ranks:
    """Stands for a communicator whose ranks each have this host and so many gigabytes."""

    def __init__(self, *ranks):
        self.size, self._ranks = len(ranks), [(name, int(1e9 * limit)) for name, limit in ranks]

    def allgather(self, _):
        return self._ranks


def test_each_host_is_checked_against_what_its_own_ranks_hold():
    case, nodes = case_of(), 12_000_000
    whole = memory.peak_memory(case, nodes, 2) / 1e9
    with hosts_of(Ranks(("a", 0.6 * whole), ("b", 0.6 * whole))):
        assert size.node_limit(2) > nodes and not memory.check_memory(case, nodes, 2)
    with hosts_of(Ranks(("a", 0.3 * whole), *[("b", 0.9 * whole)] * 3)):
        assert size.node_limit(2) > nodes and not memory.check_memory(case, nodes, 2)
    with hosts_of(Ranks(("a", 2 * whole), *[("b", 0.7 * whole)] * 3)):
        assert "on b, for 3 of its ranks" in memory.check_memory(case, nodes, 2)[0]
    many = [(str(number), 0.06 * whole) for number in range(40)]
    with hosts_of(Ranks(("a", 0.2 * whole), *many)):
        assert not memory.check_memory(case, nodes, 2)
    # The last has room for its shares, but rank 0 has none for the checks.
    for ranks in ([("a", 2 * whole), ("b", 0.3 * whole)], [("a", 0.6 * whole)] * 2, many):
        with hosts_of(Ranks(*ranks)), pytest.raises(ff.InputError, match="would run out"):
            memory.check_memory(case, nodes, 2)


@pytest.mark.slow
@pytest.mark.parametrize("symmetry", ["uniaxial", "orthorhombic"])
def test_the_estimate_covers_the_peak_of_a_real_run(tmp_path, symmetry):
    """An estimate below the peak would let a run start that then fails."""
    case = case_of("120 nm", symmetry).replace({"output.frames": 1, "output.samples": 1})
    write_case(case, tmp_path)
    measured = (
        "from fe_ferro.cli import main; main()\n"
        # `ru_maxrss` would inherit the peak of the process that started this one.
        "print(1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"
    )
    done = fe_ferro("run", "case.toml", "-o", "out", cwd=tmp_path, program=("-c", measured))
    estimate = memory.peak_memory(case, ff.Result(tmp_path / "out").summary["nodes"], 2)
    # The estimate also covers the report's own process, which this peak leaves out.
    assert 1 < estimate / int(done.stdout.split()[-1]) < 2


class Greedy:
    def setUp(self, _):
        raise MemoryError


def inside_petsc():
    preconditioner = PETSc.PC().createPython(Greedy(), MPI.COMM_SELF)
    preconditioner.setOperators(PETSc.Mat().createDense((1, 1), comm=MPI.COMM_SELF).setUp())
    preconditioner.setUp()


def by_petsc():
    PETSc.Mat().createDense((2**27, 2**27), comm=MPI.COMM_SELF).setUp()


def by_the_system():
    raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))


@pytest.mark.parametrize("failure", [inside_petsc, by_petsc, by_the_system])
def test_every_way_to_run_out_reads_the_same(failure):
    with pytest.raises(ff.RunError) as caught, together(MPI.COMM_SELF):
        failure()
    assert str(caught.value) == "out of memory. Use a coarser mesh, or more machines."
