"""A scheduler's ways to end a job leave a run that resumes as if it had not been stopped."""

import errno
import os
import signal
import subprocess
import sys
import time

from mpi4py import MPI

import pytest
from fixtures.tiny import (
    P0,
    case_file,
    departure,
    history_of,
    no_report,  # noqa: F401
    summary_of,
    tiny_case,
)
from launching import finish, started, wait_until

from fe_ferro import InputError, Simulation
from fe_ferro.case.time_limit import limit_in_seconds
from fe_ferro.cli import main
from fe_ferro.output.archive import read_record
from fe_ferro.runtime import launcher
from fe_ferro.runtime.failure import exit_code, together

pytestmark = pytest.mark.usefixtures("no_report")


def swinging(rows):
    """The wall goes to and fro, so the state is as telling however late the signal comes."""
    load = "field.waveform=sine", "field.frequency=0.7 GHz"
    return *load, f"time.end={rows}e-10", f"output.samples={rows}", "output.frames=0"


def test_sigusr1_to_the_launcher_saves_a_run_that_resumes_as_if_unbroken(tmp_path):
    case_file(tmp_path)
    folder, history = tmp_path / "tiny-results", tmp_path / "tiny-results" / "history.csv"
    sets = [f"--set={override}" for override in swinging(50_000)]
    with started("run", "tiny.toml", *sets, ranks=2, cwd=tmp_path) as job:
        wait_until(lambda: history.exists() and history.read_bytes().count(b"\n") > 4, job)
        job.send_signal(signal.SIGUSR1)
        done = finish(job)
    assert (done.returncode, done.stderr.count("fe-ferro: interrupted by SIGUSR1")) == (75, 1)
    saved = summary_of(folder)
    assert (saved["status"], saved["ranks"]) == ("interrupted", 2)

    case, times = tiny_case(tmp_path, *swinging(len(history_of(folder)["t [s]"]) + 8)), []
    note = [lambda simulation: times.append(simulation.model.time)]
    resumed = Simulation(case).run(folder, resume=True, observers=note, quiet=True).history
    whole = Simulation(case).run(tmp_path / "whole", quiet=True).history
    assert times[0] > saved["time"] > 2e-10
    assert resumed["t"] == pytest.approx(whole["t"], rel=1e-12, abs=0)
    assert whole["p_y"].max() - whole["p_y"].min() > 0.2 * P0
    assert resumed["p_y"] == pytest.approx(whole["p_y"], abs=1e-6 * P0)


@pytest.mark.parametrize("name", ["SIGHUP", "SIGQUIT", "SIGUSR2", "SIGXCPU", "SIGALRM"])
def test_a_signal_that_would_end_the_job_saves_first_unless_it_is_ignored(tmp_path, name):
    case, number = tiny_case(tmp_path, "time.end=1e-10", "output.frames=0"), signal.Signals[name]
    send = [lambda simulation: simulation.model.time > 5e-11 and signal.raise_signal(number)]
    usual = signal.signal(number, signal.SIG_DFL)
    try:
        with pytest.raises(KeyboardInterrupt, match=name) as stop:
            Simulation(case).run(tmp_path / "out", observers=send, quiet=True)
        assert exit_code(stop.value) == (75 if name in ("SIGUSR2", "SIGXCPU") else 1)
        assert 5e-11 < read_record(tmp_path / "out/checkpoint.h5", "")[0]["time"] < 1e-10
        signal.signal(number, signal.SIG_IGN)
        result = Simulation(case).run(tmp_path / "out", resume=True, observers=send, quiet=True)
    finally:
        signal.signal(number, usual)
    assert result.summary["status"] == "finished"


def test_under_nohup_a_hang_up_does_nothing_from_the_start_on(tmp_path):
    case_file(tmp_path)
    command = ["nohup", sys.executable, "-m", "fe_ferro", "run", "tiny.toml"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as job:
        time.sleep(0.3)
        while job.poll() is None:
            job.send_signal(signal.SIGHUP)
            time.sleep(0.05)
    assert job.returncode == 0


@pytest.mark.slow
def test_closing_the_terminal_saves_the_run(tmp_path):
    case_file(tmp_path)
    ours, its = os.openpty()
    history = tmp_path / "tiny-results" / "history.csv"
    command = [sys.executable, "-m", "fe_ferro", "run", "tiny.toml"]
    command += [f"--set={override}" for override in swinging(50_000)]
    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=lambda: os.login_tty(its)) as job:
        os.close(its)
        try:
            wait_until(lambda: history.exists() and history.read_bytes().count(b"\n") > 4, job)
            os.close(ours)
            assert job.wait(60) == 1
        finally:
            job.kill()
    assert "interrupted by SIGHUP" in summary_of(history.parent)["reason"]
    assert read_record(history.with_name("checkpoint.h5"), "")[1] == history.read_bytes()


def test_a_chain_of_jobs_ends_however_short_their_limit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    short = "time.end=2e-11", "output.samples=2", "output.frames=1"
    whole = Simulation(tiny_case(tmp_path, *short)).run("whole", quiet=True)
    words = ["run", "tiny.toml", "--resume", "--time-limit", "1 ns", *(f"--set={s}" for s in short)]
    steps = whole.summary["steps"]
    assert [main(words) for _ in range(steps)] == [75] * (steps - 1) + [0]
    assert capsys.readouterr().err.count("interrupted by the time limit") == steps - 1 > 0
    assert departure(tmp_path / "tiny-results", tmp_path / "whole") < 1e-6


def test_a_limit_holds_for_its_own_run_only(tmp_path):
    case = tiny_case(tmp_path, "time.end=1e-10", "output.frames=0")
    with pytest.raises(KeyboardInterrupt, match="time limit.*--resume"):
        Simulation(case).run(tmp_path / "out", quiet=True, time_limit=1e-9)
    assert summary_of(tmp_path / "out")["status"] == "interrupted"
    result = Simulation(case).run(tmp_path / "out", resume=True, quiet=True, time_limit="1 h")
    assert result.summary["status"] == "finished"


def test_a_sweep_keeps_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case_file(tmp_path)
    assert main(["sweep", "tiny.toml", "--vary=field.amplitude=1e7,2e7", "--time-limit=1ns"]) == 75
    (only,) = (tmp_path / "tiny-sweep").glob("*/summary.json")
    assert "time limit" in summary_of(only.parent)["reason"]


def test_a_notice_that_comes_as_one_run_ends_stops_the_next(tmp_path, monkeypatch):
    case = tiny_case(tmp_path, "time.end=1e-11", "output.samples=1", "output.frames=0")
    with monkeypatch.context() as patch:
        notice = lambda _: signal.raise_signal(signal.SIGUSR1)  # noqa: E731
        patch.setattr("fe_ferro.plotting.report.write_report", notice)
        assert Simulation(case).run(tmp_path / "1", quiet=True).summary["status"] == "finished"
    with pytest.raises(KeyboardInterrupt, match="SIGUSR1"):
        Simulation(case).run(tmp_path / "2", quiet=True)
    Simulation(case).run(tmp_path / "2", resume=True, quiet=True)


@pytest.mark.parametrize(
    ("limit", "seconds"),
    [(90, 90), ("90 min", 5400), ("1,5h", 5400), ("23:30:00", 84600), ("2-12:00:01", 216001)],
)
def test_a_limit_is_read(limit, seconds):
    assert limit_in_seconds(limit) == seconds


@pytest.mark.parametrize(
    "limit", ["90", "1:30", "2-12", "30 m", "", "0:00:00", -1, True, "1:99:00"]
)
def test_a_limit_that_is_ambiguous_or_no_duration_is_refused(limit):
    with pytest.raises(InputError, match="time limit.*23:30:00"):
        limit_in_seconds(limit)


def test_sruns_tasks_must_have_joined_unless_they_are_a_shell(monkeypatch):
    monkeypatch.setattr(os, "environ", {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"})
    with pytest.raises(InputError, match="4 tasks.*srun --mpi=list"):
        launcher.start_mpi()
    os.environ["SLURM_PTY_PORT"] = "40000"
    launcher.start_mpi()


@pytest.mark.parametrize(
    ("task", "has_terminal", "tasks"), [("0", True, 1), ("0", False, 2), ("1", False, 2)]
)
def test_a_step_that_is_started_from_sallocs_shell_is_no_shell(
    monkeypatch, task, has_terminal, tasks
):
    ours, its = os.openpty()
    with subprocess.Popen(["sleep", "60"], stdin=its if has_terminal else subprocess.PIPE) as shell:
        step = {"SLURM_PTY_PORT": "1", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": task}
        monkeypatch.setattr(os, "environ", step | {"SLURM_TASK_PID": str(shell.pid)})
        found = launcher.launched_size()
        shell.kill()
    os.close(ours), os.close(its)
    assert found == tasks


@pytest.mark.parametrize("number", [errno.EACCES, errno.EAGAIN, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_that_denies_every_lock_can_be_used(tmp_path, monkeypatch, number):
    def deny(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fe_ferro.output.folder.fcntl.flock", deny)
    case = tiny_case(tmp_path, "time.end=1e-11", "output.samples=1", "output.frames=0")
    assert Simulation(case).run(tmp_path / "out", quiet=True).summary["status"] == "finished"


def test_a_signal_inside_a_callback_of_petsc_is_an_interruption():
    from petsc4py import PETSc

    class Interrupted:
        def mult(self, *_):
            raise KeyboardInterrupt

    matrix = PETSc.Mat().createPython((1, 1), Interrupted(), comm=MPI.COMM_SELF)
    with pytest.raises(KeyboardInterrupt), together(MPI.COMM_SELF):
        matrix.mult(*matrix.createVecs())
