"""A sweep keeps every finished run and its row, whatever is typed or happens next."""

import csv
import json
import shutil
import signal
from pathlib import Path

import pytest
from fixtures.tiny import WALL, case_file, contents, no_report  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st

from fe_ferro.case.schema import Case
from fe_ferro.cli import main
from fe_ferro.run.simulation import Simulation
from fe_ferro.studies.sweep_cases import folder_name, members_of
from fe_ferro.studies.sweep_table import Value

pytestmark = pytest.mark.usefixtures("no_report")

QUICK = "--set=output={samples=2,frames=0}", "--set=time.end=1e-10"
TABLE = WALL.replace('amplitude = "100 kV/cm"', 'waveform = "table"\nfile = "a.csv"')


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    """The folders that have been run. The tests work in `tmp_path`, and draw nothing."""
    made, run = [], Simulation.run

    def noting(self, folder, *options):
        made.append(folder.name)
        return run(self, folder, *options)

    monkeypatch.setattr(Simulation, "run", noting)
    monkeypatch.setattr("fe_ferro.studies.sweep_folder.draw_overview", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    case_file(tmp_path)
    return made


def sweep(values, *options, key="field.amplitude"):
    return main(["sweep", "tiny.toml", "-o", "s", f"--vary={key}={values}", *QUICK, *options])


def column(title="field.amplitude [V/m]"):
    with Path("s/sweep.csv").open(encoding="utf-8") as file:
        return [row[title] for row in csv.DictReader(file)]


def test_finished_runs_keep_their_rows_and_are_not_repeated(runs):
    assert sweep("100 kV/cm,200 kV/cm") == 0
    table = Path("s/sweep.csv").read_text()
    assert sweep("300 kV/cm,100 kV/cm,200 kV/cm", "--resume", "--time-limit=1 ns") == 75
    assert Path("s/sweep.csv").read_text() == table
    shutil.rmtree("s/amplitude_200kV_cm")
    assert sweep("30 MV/m,1e7 V/m", "--resume") == 0
    assert sorted(map(float, column())) == [1e7, 2e7, 3e7]
    assert runs == [f"amplitude_{k}00kV_cm" for k in (1, 2, 3, 3)]
    assert sweep("100 kV/cm", "--resume", "--set=time.end=2e-10") == 0
    assert runs[-1] == "amplitude_100kV_cm"


def test_new_values_of_another_case_or_key_do_not_join_the_table(capsys):
    assert sweep("1e7") == 0
    before = contents(Path("s"))
    assert sweep("2e7", "--resume", "--set=kinetics.wall_180.mobility=2e-6") == 2
    assert sweep("2e-6", "--resume", key="kinetics.wall_180.mobility") == 2
    errors = capsys.readouterr().err
    assert "physics is different" in errors and "its sweep varies field.amplitude" in errors
    assert contents(Path("s")) == before


@pytest.mark.parametrize("text", ["", '{"key": "field.amplitude", "ru', "[]"])
def test_a_damaged_record_is_written_again(runs, text):
    assert sweep("1e7,2e7") == 0
    record = Path("s/sweep.json").read_text()
    Path("s/sweep.json").write_text(text)
    assert sweep("1e7,2e7", "--resume") == 0
    assert (Path("s/sweep.json").read_text(), len(runs)) == (record, 2)


def test_a_record_of_one_key_without_texts_resumes_in_its_own_folders(runs):
    assert sweep("1e7") == 0
    Path("s/amplitude_1e7").rename("s/amplitude_a1b2")
    Path("s/.fe-ferro").unlink()
    run = {"value": 1e7, "folder": "amplitude_a1b2", "status": "finished"}
    record = {"key": "field.amplitude", "unit": "V/m", "runs": [run], "fits": {}}
    Path("s/sweep.json").write_text(json.dumps(record))
    assert sweep("2e7", "--resume") == sweep("100 kV/cm", "--resume") == 0
    assert column("folder") == ["amplitude_a1b2", "amplitude_2e7"]
    assert len(runs) == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_an_overwrite_that_is_stopped_as_a_run_ends_resumes(runs, monkeypatch, number):
    assert sweep("1e7,2e7") == 0
    faster = "--set=kinetics.wall_180.mobility=2e-6"
    before = list(map(float, column("polarization_change [C/m^2]")))
    with monkeypatch.context() as patch:
        patch.setattr(
            "fe_ferro.plotting.report.write_report", lambda _: signal.raise_signal(number)
        )
        usual = signal.signal(number, signal.SIG_DFL)
        assert sweep("1e7,2e7", "--overwrite", faster) == 1
        signal.signal(number, usual)
    assert len(column()) == 1
    assert sweep("1e7,2e7", "--resume", faster) == 0
    after = list(map(float, column("polarization_change [C/m^2]")))
    assert after == pytest.approx([2 * change for change in before], rel=0.02)
    assert len(runs) == 4


@pytest.mark.parametrize("second", ["sweep", "run"])
def test_another_job_is_kept_out_of_a_sweeps_folder(monkeypatch, capsys, second):
    codes = []

    def start_another(_):
        if second == "sweep":
            codes.append(sweep("2e-6", key="kinetics.wall_180.mobility"))
        else:
            codes.append(main(["run", "tiny.toml", "-o", "s", "--overwrite"]))

    monkeypatch.setattr("fe_ferro.output.folder._PATIENCE", 0)
    monkeypatch.setattr("fe_ferro.plotting.report.write_report", start_another)
    assert (sweep("1e7"), codes) == (0, [2])
    assert "another run is writing" in capsys.readouterr().err


def test_a_sweep_whose_folder_is_removed_stops(runs, monkeypatch, capsys):
    monkeypatch.setattr("fe_ferro.plotting.report.write_report", lambda _: shutil.rmtree("s"))
    assert (sweep("1e7,2e7"), len(runs)) == (1, 1)
    assert "has been removed" in capsys.readouterr().err
    assert not Path("s").exists()


@pytest.mark.parametrize("names", [("импульс.csv", "пила.csv"), ("user's.csv", "user_s.csv")])
def test_a_folders_name_depends_on_its_value_alone(runs, names):
    case_file(Path(), TABLE)
    for name, field in zip(names, (140, 160), strict=True):
        Path(name).write_text(f"t [ns],E [kV/cm]\n0,{field}\n0.5,{field}\n")
    for values in (names[0], ",".join(names), names[1]):
        assert sweep(values, "--resume", key="field.file") == 0
    assert column("field.file") == list(names)
    assert runs == column("folder") == [folder_name({"field.file": Value(n)}) for n in names]
    assert runs[1] == f"file_{names[1]}"


def test_quantities_that_differ_by_letter_case_get_folders_that_differ_by_more():
    assert sweep("1 MV/m") == sweep("1 mV/m,1 MV/m", "--resume") == 0
    assert len({name.lower() for name in column("folder")}) == 2


@given(st.lists(st.text(min_size=1, max_size=300), min_size=2, max_size=2, unique=True))
def test_any_two_texts_give_two_safe_names(texts):
    texts += [texts[0].upper(), texts[0] + "/", texts[0] + "."]
    names = [folder_name({"a.file": Value(text), "b.file": Value(text)}) for text in set(texts)]
    assert len({name.casefold() for name in names}) == len(names)
    assert all(Path(name).name == name and len(name.encode()) < 200 for name in names)


def test_cases_are_not_compared_in_pairs(monkeypatch):
    monkeypatch.setattr(Case, "__eq__", lambda *_: pytest.fail("two cases were compared"))
    vary = ["field.amplitude=1e7,2e7,3e7", "output.samples=1,2"]
    assert len(members_of("tiny.toml", vary, [])[1]) == 6


@pytest.mark.parametrize("value", ["{} kV", "x" * 3000 + "{}"])
def test_a_refusal_of_many_values_fits_on_a_screen(capsys, value):
    assert sweep(",".join(map(value.format, range(1, 100)))) == 2
    said = capsys.readouterr().err
    assert len(said) <= 2000 and said.count("\n") <= 24 and "field.amplitude" in said
