"""Observers that add columns to the history, and that stop a run."""

import numpy as np
import pytest
from fixtures import tiny
from fixtures.tiny import frame_times, no_report, tiny_case  # noqa: F401
from launching import python

from fe_ferro import InputError, Result, RunError, Simulation

pytestmark = pytest.mark.usefixtures("no_report")


def run(folder, *observers, end="1 ns", **options):
    simulation = Simulation(tiny_case(folder, f"time.end={end}"))
    return simulation.run(folder / "out", observers=observers, quiet=True, **options)


def position(simulation):
    return {"wall at [m]": 12e-9 * simulation.switched_fraction()}


def stop_early(simulation):
    if simulation.model.time > 2.5e-10:
        simulation.stop("far enough")


def test_an_observer_adds_a_column_and_stops_a_run_that_can_go_on(tmp_path):
    result = run(tmp_path, position, stop_early, lambda _: 7)
    assert (result.summary["status"], result.summary["reason"]) == (
        "finished",
        "observer: far enough",
    )
    assert result.history["t"] * 1e9 == pytest.approx([0, 0.1, 0.2, 0.3])
    assert frame_times(tmp_path / "out") == pytest.approx([0, 2.5e-10, 3e-10], abs=1e-20)
    assert not result.summary["warnings"] and "polarization_change" in result.summary

    before = tiny.contents(tmp_path / "out")
    with pytest.raises(InputError, match=r'an observer wrote the column "wall at \[m\]"'):
        run(tmp_path, resume=True)
    assert tiny.contents(tmp_path / "out") == before

    result = run(tmp_path, position, resume=True)
    assert result.summary["reason"] == "end time"
    expected = 3 + tiny.WALL_SPEED * np.linspace(0, 1, 11)
    assert result.history["wall at"] * 1e9 == pytest.approx(expected, rel=0.01)
    assert result.summary["switching_time"] * 1e9 == pytest.approx(3 / tiny.WALL_SPEED, rel=0.01)


@pytest.mark.parametrize(
    ("observer", "words"),
    [
        (lambda _: {"p_y [1]": 1}, 'a second column "p_y"'),
        (lambda _: {"=cmd()": 1}, "must start with a letter"),
        (lambda _: {"a [m,s]": 1}, "hold none of"),
        (lambda _: {"a [m\n]": 1}, "one line"),
        (lambda _: {"a": np.nan}, "not one finite number"),
        (lambda _: {"a": [1, 2]}, "not one finite number"),
        (lambda s: {"a": 1} if s.model.time else None, '"a" is new'),
        (lambda s: None if s.model.time else {"a": 1}, '"a" is missing'),
    ],
)
def test_a_bad_column_ends_the_run_with_a_history_that_can_be_read(tmp_path, observer, words):
    with pytest.raises(RunError, match=words):
        run(tmp_path, observer)
    assert Result(tmp_path / "out").history["t"][0] == 0


def test_only_an_observer_can_stop_a_run(tmp_path):
    with pytest.raises(InputError, match="only an observer"):
        Simulation(tiny_case(tmp_path)).stop()


ON_RANKS = """
import fe_ferro as ff

def last_rank(simulation):
    if simulation.comm.rank == 1:
        if simulation.model.time > 1.5e-10:
            simulation.stop()
        return {"rank": 1}

simulation = ff.Simulation(ff.load_case("tiny.toml"))
simulation.run("out", observers=[last_rank])
try:
    simulation.run("other", observers=[lambda s: {"rank": s.comm.rank}])
except ff.RunError as error:
    print(error)
"""


@pytest.mark.slow
def test_one_rank_speaks_for_all_unless_they_disagree(tmp_path):
    tiny.case_file(tmp_path)
    (tmp_path / "script.py").write_text(ON_RANKS)
    done = python("script.py", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("differs between the ranks") == 2
    result = Result(tmp_path / "out")
    assert (result.summary["reason"], result.history["rank"].tolist()) == ("observer", [1] * 3)
