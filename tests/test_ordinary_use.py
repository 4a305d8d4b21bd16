"""Files as programs really write them, and cases as new users write them, from end to end.

Each folder of fixtures/ordinary_use once gave a wrong number, or an obscure message.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fixtures.tiny import no_report  # noqa: F401

import fe_ferro as ff
from fe_ferro.preflight.checks import check_case

pytestmark = pytest.mark.usefixtures("no_report")

FOLDER = Path(__file__).parent / "fixtures" / "ordinary_use"


def case(name, *changes):
    return ff.load_case(FOLDER / name / "case.toml", changes)


@pytest.fixture
def run(tmp_path):
    def result(name, *changes):
        return ff.Simulation(case(name, *changes)).run(tmp_path, overwrite=True, quiet=True)

    return result


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("saveall-names", [], r"(?s)Mesh\.SaveAll.*4\.1"),
        ("rodrigues-as-euler", [], "title"),
        ("field-as-traction", [], "not the field E"),
        ("field-as-traction", ["kinetics.wall_180.file=law-field-kv.csv"], "not the field E"),
        ("aixacct-dat", ["electrodes.0.file=two-loops.dat"], "table"),
        ("geo-in-metres", [], '1e-7.*scale = "1 nm"'),
        ("geo-in-metres", ["mesh.file=block.geo"], '1e-7.*scale = "1 nm"'),
        ("partition-piece", [], "2 partitions"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(name, changes, message):
    with pytest.raises(ff.InputError, match=message):
        check_case(case(name, *changes))


HEADERS = "spaced-titles.txt comment-title.txt hyphen.csv msecs.csv power-of-ten.csv units-row.csv"


@pytest.mark.parametrize(
    ("name", "change", "times"),
    [
        ("rigol-index", "file=scope.csv", [10e-9, 30e-9]),
        ("numeric-column-title", "file=scope.csv", [10e-9, 30e-9]),
        ("numeric-column-title", "columns=[1,2]", [10e-9, 30e-9]),
        *(("header-units", f"file={file}", [1e-3, 3e-3]) for file in HEADERS.split()),
        ("radiant-vision", "file=hysteresis.txt", [1.04e-3, 3.04e-3]),
        ("aixacct-dat", "file=one-loop.dat", [1e-3, 3e-3]),
        ("ltspice-siglent", "file=pwl.txt", [0.25e-6, 0.75e-6]),
        ("ltspice-siglent", "file=ltspice-export.txt", [0.25e-6, 0.75e-6]),
        ("ltspice-siglent", "file=siglent.csv", [0.25e-6, 0.75e-6]),
    ],
)
def test_a_waveform_has_its_peaks_at_their_times(name, change, times):
    signal = case(name, f"electrodes.0.{change}").electrodes[0].signal
    assert [signal.value(time) for time in times] == pytest.approx([0.02, -0.02], rel=1e-3)


def test_a_title_and_a_table_can_be_chosen():
    titled = case("numeric-column-title", 'electrodes.0.columns=["x-axis","2"]')
    second = case("aixacct-dat", "electrodes.0.file=two-loops.dat", "electrodes.0.table=2")
    assert titled.electrodes[0].signal.value(10e-9) == pytest.approx(0.005)
    assert second.electrodes[0].signal.value(0.5e-3) == second.electrodes[0].signal.peak


EXPORTS = "dream3d.csv dream3d-neighbors.csv moose.tex oim-grains.txt matrices.csv matrices.ori"


@pytest.mark.parametrize(
    ("name", "file", "expected"),
    [
        ("rodrigues-as-euler", "grains.ori", (-0.0135, 0.2009, -0.0427)),
        ("old-ori-active", "simulation.ori", (-0.1266, 0.2162, 0.0281)),
        ("tag-column-ignored", "grains.csv", (-0.0253, 0.2044, 0.1151)),
        *(("orientation-exports", file, (-0.0356, 0.1906, -0.0248)) for file in EXPORTS.split()),
    ],
)
def test_orientations_give_the_right_polarization(name, file, expected):
    model = ff.Simulation(case(name, f"grains.orientations={file}")).model
    assert model.mean_polarization() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "file", "nodes", "cells"),
    [
        ("geo-hole-filled", "plate.geo", 394, 692),
        ("thin-hexahedra", "film.msh", 196, 648),
        ("thin-hexahedra", "film-row-order.msh", 196, 648),
        ("partition-piece", "film.geo", 262, 460),
    ],
)
def test_a_mesh_is_the_body_that_gmsh_means(name, file, nodes, cells):
    """Another release of Gmsh may place a few nodes otherwise."""
    sample = check_case(case(name, f"mesh.file={file}")).sample
    assert (len(sample.points), len(sample.cells)) == pytest.approx((nodes, cells), rel=0.02)


@pytest.mark.parametrize(
    ("name", "changes", "charge"),
    [("saveall-names", ["mesh.file=stack.geo"], 0.0755), ("petsc-preonly", [], 0.3574)],
)
def test_an_electrode_has_the_right_charge(run, name, changes, charge):
    assert run(name, *changes).history["charge_density_1"][0] == pytest.approx(charge, abs=1e-4)


def test_a_law_in_tractions_gives_its_speed():
    checked = check_case(case("field-as-traction", "kinetics.wall_180.file=law-traction.csv"))
    assert dict(checked.facts)["180° wall speed"].startswith("5 m/s")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize("kilobytes", [550_000, 1_000_000, 1_600_000])
def test_too_little_memory_gives_one_message(tmp_path, kilobytes):
    command = [sys.executable, "-m", "fe_ferro", "run", FOLDER / "out-of-memory" / "case.toml"]
    limited = ["bash", "-c", f'ulimit -v {kilobytes} && exec "$@"', "bash", *command]
    done = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    (line,) = done.stderr.splitlines()
    assert done.returncode in (1, 2) and ("out of memory" in line or "GB" in line)


@pytest.mark.slow
def test_a_junction_comes_to_rest(run):
    summary = run("junction-at-rest-stalls", "time.end=1 ms").summary
    assert summary["reason"] == "at rest" and summary["steps"] < 3000


@pytest.mark.slow
def test_a_switching_time_inside_the_first_row(run):
    summary = run("switching-time-false-resolution").summary
    assert summary["switching_time"] == pytest.approx(14.4e-9, rel=0.01)


def test_a_changed_amplitude_is_run_and_an_earlier_result_stays(tmp_path):
    weak = case("python-change-amplitude")
    fields = (
        weak.field,
        ff.Field(**dict(weak.field) | {"amplitude": 2e7}),
        weak.field.model_copy(update={"amplitude": 2e7}),
    )
    cases = (ff.Case(**dict(weak) | {"field": field}) for field in fields)
    results = [ff.Simulation(one).run(tmp_path, overwrite=True, quiet=True) for one in cases]
    ends = [[r.history["applied_field"][-1], r.history["switched_fraction"][-1]] for r in results]
    assert np.array(ends) == pytest.approx(np.array([[1e7, 0.442], [2e7, 1], [2e7, 1]]), rel=0.01)


@pytest.mark.slow
def test_a_tip_switches_on_a_slow_ramp(run):
    assert run("ramp-never-switches").summary["switched_fraction"] == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_nuclei_that_would_cover_the_sample_switch_it_at_the_speed_of_their_walls(run):
    """By Avrami's law, 60 discs cover half of (100 µm)² at a radius of 6.1 µm."""
    speed = np.exp(-3e5 / (2 * 0.26 * 0.8e5 - 12e-3 / 8e-6))
    summary = run("nuclei-set-the-switching-time").summary
    assert summary["switching_time"] == pytest.approx(6.06e-6 / speed, rel=0.1)


@pytest.mark.slow
def test_square_pulses_give_the_switched_charge_and_no_coercive_field(run):
    summary = run("pund-coercive-field").summary
    assert "coercive_field" not in summary and summary["switching_time"] > 0
    assert summary["pund"]["switched"] == pytest.approx(0.52, rel=1e-3)


@pytest.mark.slow
def test_the_axis_does_not_depend_on_the_wait(run):
    short, long = (run("electrode-axis-flips", f"time.end={end}").summary for end in (5e-9, 1))
    assert short["load_axis"] == long["load_axis"] == pytest.approx([0, -1, 0], abs=0.01)
    assert short["polarization_change"] == pytest.approx(-0.088, abs=0.002)
    assert long["polarization_change"] == pytest.approx(-0.057, abs=0.002)
