import json
import sys

import pytest
from fixtures.mistakes import MISTAKES, check_refusal, lay_out
from fixtures.tiny import case_file, history_of, no_report, summary_of  # noqa: F401
from launching import fe_ferro, python

from fe_ferro import __version__
from fe_ferro.cli import demos, main


@pytest.fixture(autouse=True)
def working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case_file(tmp_path)


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_gives_exit_2_and_its_cause(tmp_path, capfd, name):
    words, cause = lay_out(tmp_path, name)
    check_refusal(tmp_path, main(words), capfd.readouterr().err, cause)


def test_run_fills_the_default_folder_and_plot_adds_to_it(tmp_path, capsys):
    assert main(["run", "tiny.toml", "--set", "output.frames=1", "--set", "time.end=0.5 ns"]) == 0
    assert "100%  t = 500 ps" in capsys.readouterr().out
    folder = tmp_path / "tiny-results"
    promised = "history.csv fields.pvd summary.json case.toml checkpoint.h5 report.png"
    assert all((folder / name).is_file() for name in promised.split())
    assert summary_of(folder)["warnings"] == []
    assert main(["plot", "tiny-results"]) == 0
    assert "animation.gif" in capsys.readouterr().out
    assert main(["run", "tiny.toml", "--overwrite", "--set", "output.frames=0"]) == 0
    assert {path.name for path in folder.iterdir() if path.suffix in (".png", ".gif")} == {
        "report.png"
    }


def test_a_failed_run_gives_exit_1_and_one_line(tmp_path, capsys):
    hopeless = 'solver.petsc_options={pc_type="none",ksp_max_it=1}'
    assert main(["run", "tiny.toml", "--set", hopeless]) == 1
    errors = capsys.readouterr().err
    assert "diverged" in errors
    assert len(errors.splitlines()) == 1


def test_check_prints_the_figures_and_writes_nothing(tmp_path, capsys):
    assert main(["check", "tiny.toml"]) == 0
    shown = capsys.readouterr().out
    assert all(word in shown for word in ("nodes", "ymin", "ζ", "f/C_s", "critical", "l/Δx"))
    assert [path.name for path in tmp_path.iterdir()] == ["tiny.toml"]


@pytest.mark.usefixtures("no_report")
def test_a_written_mesh_repeats_the_run_and_is_not_replaced(tmp_path):
    assert main(["mesh", "tiny.toml", "--output", "box.msh"]) == 0
    assert main(["mesh", "tiny.toml", "--output", "box.msh"]) == 2
    assert main(["mesh", "tiny.toml", "--output", "tiny.toml", "--overwrite"]) == 2
    assert main(["run", "tiny.toml", "-o", "built"]) == 0
    assert main(["run", "tiny.toml", "-o", "read", "--set", 'mesh={file="box.msh"}']) == 0
    built, read = (history_of(tmp_path / name)["p_y [C/m^2]"] for name in ("built", "read"))
    assert read == pytest.approx(built, abs=1e-7)


@pytest.mark.usefixtures("no_report")
def test_sweep_passes_on_its_options(tmp_path):
    words = ["sweep", "tiny.toml", "--vary", "field.amplitude=1e7,2e7", "--set", "output.frames=0"]
    assert main([*words, "--set", "time.end=2e-10"]) == 0
    assert len(json.loads((tmp_path / "tiny-sweep/sweep.json").read_text())["runs"]) == 2
    assert not list(tmp_path.glob("tiny-sweep/*/fields.pvd"))
    assert main(words) == 2
    assert main([*words, "--figure", "switching", "--overwrite"]) == 2


@pytest.mark.parametrize(("passed", "code"), [(True, 0), (False, 1)])
def test_a_miss_in_verify_gives_exit_1(monkeypatch, passed, code):
    monkeypatch.setattr("fe_ferro.verification.suite.verify", lambda output: passed)
    assert main(["verify"]) == code


def test_a_demo_is_listed_and_copied_but_never_over_anything(tmp_path, monkeypatch, capsys):
    source = tmp_path / "clone/demos/ring"
    source.mkdir(parents=True)
    (source / "README.md").write_text("# Ring\n\n![](a.png)\n\nA ring that\nshrinks. More.\n")
    for name in ("case.toml", "ring.geo"):
        (source / name).write_text(name)
    monkeypatch.setattr(demos, "_PACKAGE", tmp_path / "clone/fe_ferro")
    assert main(["demo"]) == main(["demo", "ring"]) == 0
    shown = capsys.readouterr().out
    assert "ring  A ring that shrinks.\n" in shown
    assert "run ring/case.toml" in shown
    assert (tmp_path / "ring/ring.geo").read_text() == "ring.geo"
    (tmp_path / "ring/case.toml").write_text("edited")
    assert main(["demo", "ring"]) == main(["demo", "rign"]) == 2
    assert 'did you mean "ring"' in capsys.readouterr().err
    assert (tmp_path / "ring/case.toml").read_text() == "edited"


def test_help_imports_nothing_heavy():
    done = fe_ferro("--help", program=("-X", "importtime", "-m", "fe_ferro"))
    assert done.returncode == 0
    assert all(f" {name} " in done.stdout for name in ("run", "check", "sweep", "verify", "demo"))
    assert not any(name in done.stderr for name in ("numpy", "mpi4py", "pydantic", "rich"))
    assert fe_ferro("--version").stdout == f"fe-ferro {__version__}\n"


@pytest.mark.parametrize("package", ["mpi4py", "dolfinx"])
def test_a_missing_dolfinx_names_the_three_ways_to_install(monkeypatch, capsys, package):
    monkeypatch.setitem(sys.modules, package, None)
    assert main(["run", "tiny.toml"]) == 2
    errors = capsys.readouterr().err
    assert all(way in errors for way in ("fe-ferro[standalone]", "environment.yml", "docker/"))


def test_open_mpis_launcher_is_refused_before_mpich_can_abort():
    from mpi4py import MPI

    if MPI.get_vendor()[0] == "Open MPI":
        pytest.skip("that launcher is the right one here")
    launched = {"OMPI_COMM_WORLD_SIZE": "2", "PMIX_RANK": "0", "PMIX_NAMESPACE": "1"}
    done = fe_ferro("run", "tiny.toml", env=launched)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "another MPI" in done.stderr


def test_ranks_that_did_not_join_are_detected(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PMI_SIZE", "2")
    assert main(["run", "tiny.toml"]) == 2
    assert "2 separate one-rank jobs" in capsys.readouterr().err
    assert not (tmp_path / "tiny-results").exists()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, "1 1"),
        ({"OMP_NUM_THREADS": "3"}, "3 None"),
        ({"OMP_NUM_THREADS": "", "OPENBLAS_NUM_THREADS": ""}, "1 1"),
        ({"MKL_NUM_THREADS": "1"}, "1 1"),
        ({"OPENBLAS_NUM_THREADS": "2"}, "1 2"),
    ],
)
def test_one_thread_a_rank_unless_the_user_chose(monkeypatch, given, expected):
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    for name in names:
        monkeypatch.delenv(name, raising=False)
    script = f"import os, fe_ferro; print(*map(os.environ.get, {names[:2]}))"
    assert python("-c", script, env=given).stdout.strip() == expected
