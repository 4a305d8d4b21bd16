import csv
import json
import math
import re

import pytest

from fe_ferro.errors import InputError, RunError
from fe_ferro.run.simulation import Simulation
from fe_ferro.studies.sweep import sweep
from fe_ferro.studies.sweep_cases import members_of
from fe_ferro.studies.sweep_table import Entry, Table, Value

# A straight wall crosses a plate from x = 300 nm, and half of it has switched at 600 nm.
STRIP = """
mesh = { size = ["1200 nm", "100 nm"] }
material = { preset = "BaTiO3-isotropic" }
phase_field = { wall_width = "100 nm" }
field = { direction = [0, 0, 1], amplitude = "1.5 kV/cm" }
time = { end = "200 us" }
output = { frames = 0, samples = 20 }

[initial]
direction = [0, 0, -1]
domains = [{ direction = [0, 0, 1], shape = "half-space", point = [3e-7, 0], normal = [-1, 0] }]
"""


@pytest.fixture
def strip(tmp_path):
    (tmp_path / "strip.toml").write_text(STRIP)
    return tmp_path / "strip.toml"


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    monkeypatch.setattr("fe_ferro.plotting.report.write_report", lambda folder: None)


def test_a_creeping_wall_gives_merz_law_even_where_rows_are_too_few(strip, tmp_path, capsys):
    folder, vary = tmp_path / "sweep", "field.amplitude=1 kV/cm,1.3 kV/cm,1.9 kV/cm"
    record = sweep(strip, vary, folder)
    said = capsys.readouterr().out
    assert "Power-law fit" in said and "no better" not in said
    assert record["fits"]["merz"]["activation_field"] == pytest.approx(3e5 / 0.52, rel=0.01)
    with (folder / "sweep.csv").open() as file:
        for row in csv.DictReader(file):
            speed = math.exp(-3e5 / (0.52 * float(row["field.amplitude [V/m]"])))
            assert float(row["switching_time [s]"]) == pytest.approx(3e-7 / speed, rel=0.01)
    names = {"sweep.csv", "sweep.json", "sweep.png", *(run["folder"] for run in record["runs"])}
    assert {path.name for path in folder.iterdir()} == {*names, ".fe-ferro"}
    assert json.loads((folder / "sweep.json").read_text()) == record

    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="--resume"):
        sweep(strip, vary, folder)
    with pytest.raises(InputError, match="physics is different"):
        sweep(strip, vary, folder, ["material.wall_energy_180=0.01"], resume=True)
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    again = sweep(strip, "field.amplitude=1 kV/cm", folder, resume=True)
    assert again == record


def test_a_failed_run_does_not_cost_the_others(strip, tmp_path, monkeypatch):
    run = Simulation.run

    def failing(self, *arguments):
        if self.case.time.end == 1e-7:
            raise RunError("the solver diverged")
        return run(self, *arguments)

    monkeypatch.setattr(Simulation, "run", failing)
    with pytest.raises(RunError, match="time.end=1e-7: the solver diverged"):
        sweep(strip, "time.end=1e-7,2e-7", tmp_path / "sweep", ["output.samples=2"])
    runs = json.loads((tmp_path / "sweep" / "sweep.json").read_text())["runs"]
    assert [run["status"] for run in runs] == ["failed", "finished"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("field.amplitude", "KEY=A,B,C"),
        ("field.amplitude=1,2,3 kV/cm", "give each its unit"),
        ("field.amplitude=1 kV/cm,100 kV/m", "are the same"),
        ("field.amplitude=1 kV/cm,2 kV", "with field.amplitude=2 kV: .*cannot be converted"),
        (["time.end=1,2", "time.end=3"], "given twice"),
        ([f"{key}.seed={','.join(map(str, range(500)))}" for key in "abc"], "at most 1,000"),
        ("field.amplitud=1,2", 'did you mean "amplitude"'),
        ("mesh.element_size=25 nm,90 nm", "with mesh.element_size=90 nm: .*cannot resolve"),
    ],
)
def test_a_bad_value_is_refused_before_any_run(strip, tmp_path, vary, words):
    with pytest.raises(InputError, match=words):
        sweep(strip, vary, tmp_path / "sweep")
    assert not (tmp_path / "sweep").exists()


def test_overwrite_spares_a_table_that_is_not_a_sweeps(strip, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="not that of a sweep"):
        sweep(strip, "time.end=1e-7", tmp_path, overwrite=True)


@pytest.mark.parametrize(
    "vary",
    [
        "field.amplitude=1 mV/m,1 MV/m,-1 MV/m,1 µV/m",
        "field.direction=[0,0,1],[0,0,-1]",
        f"solver.petsc_options.name=../../x,/x,'a,b',{'y' * 300}",
    ],
)
def test_folder_names_are_safe_and_distinct(strip, vary):
    names = [member.name for member in members_of(strip, vary, [])[1]]
    assert len({name.lower() for name in names}) == len(names) > 1
    assert all(re.fullmatch(r"[a-z][\w.-]{1,80}", name, re.ASCII) for name in names)


def test_a_value_stays_text_in_the_table(tmp_path):
    entry = Entry({"mesh.file": Value('=1+1,"x"')}, "file_1", "failed")
    Table({"mesh.file": ""}, [entry]).write(tmp_path)
    with (tmp_path / "sweep.csv").open() as file:
        assert list(csv.reader(file))[1] == ['\'=1+1,"x"', "failed", "file_1"]


def test_the_coercive_field_of_a_linear_wall_goes_as_the_root_of_frequency(strip, tmp_path):
    """A nucleus at one end sends a wall of little tension the 600 nm to the middle."""
    overrides = [
        "kinetics.wall_180={law=linear, mobility=1e-5}",
        "field={direction=[0,0,1], amplitude=20 kV/cm, waveform=triangle}",
        "initial={direction=[0,0,-1]}",
        "nucleation={sites=[[0, 5e-8]], radius=120 nm, walls='180', threshold_traction=1e4}",
        "material.wall_energy_180=1e-4",
        "time={cycles=1.25}",
        "output.samples=none",
    ]
    record = sweep(strip, "field.frequency=100 kHz,400 kHz", tmp_path / "sweep", overrides)
    for run in record["runs"]:
        ramp, start = 4 * 2e6 * run["value"], 1e4 / 0.52
        expected = math.sqrt(start**2 + 600e-9 * ramp / (0.26 * 1e-5))
        assert run["coercive_field"] == pytest.approx(expected, rel=0.03)
    power = record["fits"]["coercive_field_against_frequency"]
    assert power["exponent"] == pytest.approx(0.5, abs=0.02)
