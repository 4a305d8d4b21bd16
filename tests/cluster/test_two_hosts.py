"""Runs over two hosts and under Slurm, as installed. `make test-cluster` runs these."""

import os
import re
import sys
from pathlib import Path

import pytest
from cluster.machines import Hosts, Slurm, wait_for
from docs.pages import ROOT, examples
from fixtures.tiny import case_file, departure, history_of, no_report, summary_of  # noqa: F401
from launching import finish, wait_until

from fe_ferro import Simulation, load_case
from fe_ferro.runtime.memory import memory_limit

pytestmark = [
    pytest.mark.skipif("FE_FERRO_CLUSTER" not in os.environ, reason="see `make test-cluster`"),
    pytest.mark.usefixtures("no_report"),
]

RUNS = int(os.environ.get("FE_FERRO_RUNS", 10))
CRYSTAL = """
mesh.size = ["18 nm", "24 nm"]
material.preset = "BaTiO3-isotropic"
field = { direction = [0, 1, 0], amplitude = "100 kV/cm" }
time.end = "0.3 ns"
output = { samples = 6, frames = 2 }
initial.direction = [0, -1, 0]
"""
NUCLEUS = """
phase_field.wall_width = "1.5 nm"
[[initial.domains]]
direction = [0, 1, 0]
shape = "ellipse"
center = ["9 nm", "12 nm"]
semi_axes = ["4 nm", "9 nm"]
"""
LINEAR = 'kinetics.wall_180 = { law = "linear", mobility = 1e-6 }\n'
BELOW_THE_MESH = """
homogenized = { domain_width = "10 nm", variants = [[0, 1, 0], [0, -1, 0]] }
mesh.element_size = "1 nm"
"""
CASES = {
    "general-kinetics": CRYSTAL + NUCLEUS,
    "allen-cahn": 'model = "allen-cahn"\n'
    + LINEAR
    + CRYSTAL.replace("0.3 ns", "0.03 ns")
    + NUCLEUS,
    "homogenized": 'model = "homogenized"\n' + BELOW_THE_MESH + LINEAR + CRYSTAL,
}
# The wall goes to and fro, so the run is as telling however late it is stopped.
SWINGING = "field.waveform=sine", "field.frequency=2 GHz", "output.frames=0"
ANY_SOURCE = """
from mpi4py import MPI
import numpy as np
comm = MPI.COMM_WORLD
for k in range(200):
    sent, got = np.full(4, k), np.zeros(4, int)
    MPI.Request.Waitall([comm.Irecv(got, MPI.ANY_SOURCE, 5), comm.Isend(sent, 1 - comm.rank, 5)])
    assert comm.allreduce(int(got[0])) == 2 * k
print("ok", end="")
"""
RUN = "run", "tiny.toml", "--output", "out"


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    with Hosts(tmp_path_factory.mktemp("hosts")) as hosts:
        yield hosts


@pytest.fixture
def slurm(hosts, tmp_path_factory):
    with Slurm(hosts, tmp_path_factory.mktemp("slurm")) as slurm:
        yield slurm


@pytest.fixture(params=["pip", "conda"])
def prefix(request):
    """The folder of an environment."""
    if request.param == "conda" and "FE_FERRO_CONDA" not in os.environ:
        pytest.skip("neither micromamba nor conda is on the path")
    return Path(sys.prefix if request.param == "pip" else os.environ["FE_FERRO_CONDA"])


def started(hosts, prefix, folder, *arguments):
    variables = {"PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    return hosts.started(hosts.mpirun(prefix, "fe-ferro", *arguments), folder, variables)


def on_one_rank(folder, *overrides, output="one", resume=False):
    case = load_case(folder / "tiny.toml", overrides)
    return Simulation(case).run(folder / output, resume, quiet=True).folder


def rows_in(folder):
    history = folder / "history.csv"
    return history.read_bytes().count(b"\n") - 1 if history.exists() else 0


def swinging(rows):
    return *SWINGING, f"time.end={rows}e-11", f"output.samples={rows}"


def as_options(overrides):
    return [f"--set={override}" for override in overrides]


def assert_resumes_as_one_run(folder):
    longer = swinging(rows_in(folder / "out") + 3)
    resumed = history_of(on_one_rank(folder, *longer, output="out", resume=True))
    whole = history_of(on_one_rank(folder, *longer))
    assert resumed["p_y [C/m^2]"] == pytest.approx(whole["p_y [C/m^2]"], abs=1e-7)


@pytest.mark.parametrize("model", CASES)
def test_every_run_ends_and_matches_one_rank(hosts, prefix, tmp_path, model):
    case_file(tmp_path, CASES[model])
    one = on_one_rank(tmp_path)
    assert abs(history_of(one)["p_y [C/m^2]"][[0, -1]] @ [1, -1]) > 1e-4
    # Allen-Cahn's iterative solves stop at their tolerance, by a way that depends on the ranks.
    for _ in range(RUNS):
        with started(hosts, prefix, tmp_path, *RUN, "--overwrite") as job:
            done = finish(job)
        assert done.returncode == 0, done.stderr
        assert summary_of(tmp_path / "out")["ranks"] == 2
        assert departure(tmp_path / "out", one) < (1e-6 if model == "allen-cahn" else 1e-9)


def test_a_run_that_is_killed_on_two_hosts_resumes_on_one(hosts, prefix, tmp_path):
    case_file(tmp_path, CASES["general-kinetics"])
    options = as_options([*swinging(50_000), "output.checkpoint_every=0.01"])
    with started(hosts, prefix, tmp_path, *RUN, *options) as job:
        wait_until(lambda: rows_in(tmp_path / "out") > 5, job, pause=0.05)
    summary = summary_of(tmp_path / "out")
    assert (summary["status"], summary["ranks"]) == ("running", 2) and summary["time"] > 0
    assert_resumes_as_one_run(tmp_path)


def test_a_script_that_starts_mpi_itself_receives_from_any_source(hosts, tmp_path):
    (tmp_path / "script.py").write_text(ANY_SOURCE)
    with hosts.started(hosts.mpirun(Path(sys.prefix), "python3", "script.py"), tmp_path) as job:
        assert finish(job, 60).stdout == "okok"


def test_a_users_own_network_wins(hosts, tmp_path):
    script = "import os, fe_ferro; print(os.environ['MPIR_CVAR_CH4_NETMOD'], end='')"
    words = hosts.mpirun(Path(sys.prefix), "python3", "-c", script)
    with hosts.started(words, tmp_path, {"MPIR_CVAR_CH4_NETMOD": "ucx"}) as job:
        assert finish(job, 60).stdout == "ucxucx"


def test_two_hosts_have_room_for_twice_the_nodes(hosts, prefix, tmp_path):
    case_file(tmp_path, CASES["general-kinetics"])
    with started(hosts, prefix, tmp_path, *RUN, '--set=mesh.size=["1 mm","1 mm"]') as job:
        errors = finish(job).stderr
    assert (room := re.search(r"the hosts of this job have room for (\S+) nodes", errors)), errors
    assert float(room[1]) == pytest.approx(2 * memory_limit() / 2400, rel=0.05)


def test_the_manuals_script_saves_on_its_signal_and_is_continued(slurm, tmp_path):
    scripts = (example.text for example in examples(ROOT / "docs" / "restart.md", "sh"))
    script = next(text for text in scripts if "#SBATCH" in text)
    (tmp_path / "job.sh").write_text(script.replace("--ntasks=16", "--ntasks=2"))

    def case_of(rows):
        keys = f"time.end = {rows}e-11\noutput = {{ samples = {rows}, frames = 0 }}\ninitial"
        text = re.sub(r"time\.end.*?\ninitial", keys, CASES["general-kinetics"], flags=re.S)
        text = text.replace("amplitude", 'waveform = "sine", frequency = "2 GHz", amplitude')
        return case_file(tmp_path, text, "case.toml")

    case_of(50_000)
    job = slurm.ask("sbatch", "--parsable", "job.sh", cwd=tmp_path)
    wait_for(lambda: rows_in(tmp_path / "loop") > 3 or slurm.states())
    # Hold the next job back until its case is short, then send what the time limit would.
    slurm.ask("scontrol", "update", "PartitionName=all", "State=DOWN")
    slurm.ask("scancel", "--batch", "--signal=USR1", job)
    wait_for(slurm.states)
    assert summary_of(tmp_path / "loop")["status"] == "interrupted"
    case = load_case(case_of(rows_in(tmp_path / "loop") + 3))
    slurm.ask("scontrol", "update", "PartitionName=all", "State=UP")
    wait_for(lambda: not slurm.ask("squeue", "-h"))
    assert slurm.states() == ["COMPLETED"] * 2
    summary = summary_of(tmp_path / "loop")
    assert (summary["status"], summary["ranks"]) == ("finished", 2)
    whole = Simulation(case).run(tmp_path / "one", quiet=True).history["p_y"]
    assert history_of(tmp_path / "loop")["p_y [C/m^2]"] == pytest.approx(whole, abs=1e-7)


def test_srun_with_its_plugin_matches_one_rank(slurm, tmp_path):
    case_file(tmp_path, CASES["general-kinetics"])
    with slurm.started("srun", "--mpi=pmi2", "-n", 2, "fe-ferro", *RUN, cwd=tmp_path) as job:
        assert (done := finish(job)).returncode == 0, done.stderr
    assert summary_of(tmp_path / "out")["ranks"] == 2
    assert departure(tmp_path / "out", on_one_rank(tmp_path)) < 1e-9


@pytest.mark.parametrize(
    ("shell", "launcher", "ranks"),
    [
        ("salloc -n 2", "srun -n 2", None),
        ("salloc -n 2", "srun -n 2 --mpi=pmi2", 2),
        ("salloc -n 2", "mpirun", 2),
        ("srun -n 2 --pty bash", "", 1),
    ],
)
def test_a_command_typed_into_slurms_shell_runs_or_is_refused(
    slurm, tmp_path, shell, launcher, ranks
):
    case_file(tmp_path, CASES["general-kinetics"])
    ours, its = os.openpty()
    with slurm.started("setsid", "-cw", *shell.split(), cwd=tmp_path, terminal=its) as job:
        wait_until(lambda: slurm.ask("squeue", "-h", "--steps"), job, 60, pause=0.2)
        os.write(ours, f"{launcher} fe-ferro {' '.join(RUN)} 2>errors; exit\n".encode())
        finish(job, 120)
    os.close(ours), os.close(its)
    if ranks is None:
        assert "srun --mpi=list" in (tmp_path / "errors").read_text()
        assert not (tmp_path / "out").exists()
    else:
        summary = summary_of(tmp_path / "out")
        assert (summary["status"], summary["ranks"]) == ("finished", ranks)
