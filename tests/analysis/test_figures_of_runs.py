"""Derived figures of real runs: true however far apart the rows are, or absent with a reason."""

import math
import os
import signal

import numpy as np
import pytest
from fixtures import tiny
from fixtures.tiny import P0, WALL_SPEED, no_report, tiny_case  # noqa: F401

import fe_ferro as ff
from fe_ferro.analysis.figures import derived_figures

pytestmark = pytest.mark.usefixtures("no_report")

HALF_TIME = 3e-9 / WALL_SPEED  # the wall starts at a quarter of 12 nm
EPSILON_E = 2200 * 8.8541878e-12 * 1e7
PLATE = ("field.direction=[0,0,1]", "initial.direction=[0,0,-1]")
PLATE_WALL = (*PLATE, "initial.domains.0.direction=[0,0,1]")
# A site at one end sends a wall to the middle of a strip of 1,200 nm. For the first 120 nm, the
# tension takes 1e5 J/m³ off the load's 1.04e6.
STRIP_TIME = 120e-9 / 9.4 + 480e-9 / 10.4
STRIP = """
mesh = { size = ["1200 nm", "100 nm"] }
material = { preset = "BaTiO3-isotropic" }
phase_field = { wall_width = "100 nm" }
kinetics = { wall_180 = { law = "linear", mobility = 1e-5 } }
field = { direction = [0, 0, 1], amplitude = "20 kV/cm" }
initial = { direction = [0, 0, -1] }
nucleation = { sites = [[0, 5e-8]], radius = "120 nm", threshold_traction = 1.01e5 }
time = { end = "12.5 us" }
output = { frames = 0 }
"""
ELECTRODES = 'electrodes=[{boundary="ymin",voltage=0.03},{boundary="ymax",voltage=0}]'


def run(folder, *overrides, text=tiny.WALL, name="out"):
    case = tiny_case(folder, "output.frames=0", *overrides, text=text)
    return ff.Simulation(case).run(folder / name, quiet=True)


def table(folder, rows):
    (folder / "load.csv").write_text("t [s],share\n" + "".join(f"{t},{x}\n" for t, x in rows))
    return ("field.waveform=table", "field.file=load.csv")


@pytest.mark.parametrize(
    ("overrides", "text", "expected"),
    [
        (["time.end=1 ms"], tiny.WALL, HALF_TIME),
        (["time.end=1 s", "field.waveform=pulse", "field.delay=1 us"], tiny.WALL, HALF_TIME),
        (["time.end=1 ms", ELECTRODES], tiny.UNLOADED, HALF_TIME),
        (
            ["time.end=1 ms", "field.waveform=pulse", "field.rise_time=1 us"],
            tiny.WALL,
            math.sqrt(2 * HALF_TIME * 1e-6),
        ),
    ],
)
def test_switching_that_ends_inside_the_first_row_has_its_true_time(
    tmp_path, overrides, text, expected
):
    summary = run(tmp_path, *overrides, text=text).summary
    assert summary["switching_time"] == pytest.approx(expected, rel=0.01)
    assert summary["switching_time_resolution"] < 0.15 * expected


@pytest.mark.slow
def test_a_wall_that_is_pinned_just_past_half_has_its_true_time(tmp_path):
    """It runs into two holes, where it stays for the rest of a run 70,000 times as long."""
    (tmp_path / "holes.geo").write_text(
        'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 60, 15};\n'
        "Disk(2) = {30, 7.5, 0, 3};\n"
        "BooleanFragments{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
        'Physical Surface("hole") = {2};\nPhysical Surface("plate") = {3};\n'
    )
    pinned = (
        *PLATE_WALL,
        "mesh={file='holes.geo', scale=1e-9, element_size=0.375e-9}",
        "dielectrics=[{region='hole', relative_permittivity=100}]",
        "kinetics=none",
        "field.amplitude=10 kV/cm",
        "initial.domains.0.point=[20 nm, 0 nm]",
        "output.samples=100",
    )
    long, short = (run(tmp_path, *pinned, f"time.end={end}", name=end) for end in ("1e-3", "3e-8"))
    assert 0.5 < long.summary["switched_fraction"] < 0.55
    assert long.summary["switching_time"] == pytest.approx(14.4e-9, rel=0.03)
    assert long.summary["switching_time"] == pytest.approx(short.summary["switching_time"], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "load",
    [
        ["field.waveform=triangle", "field.frequency=100 kHz"],
        ["field.waveform=sine", "field.frequency=100 kHz"],
        ["field.waveform=pulse", "field.rise_time=5 us"],
        ["field.waveform=triangle", "field.frequency=100 kHz", "kinetics=none"],
    ],
)
def test_figures_stay_when_the_rows_are_a_thousand_times_further_apart(tmp_path, load):
    sparse, dense = (
        run(tmp_path, *load, f"output.samples={rows}", text=STRIP, name=str(rows)).summary
        for rows in (1, 1000)
    )
    names = ["switching_time", "switching_time_90"]
    if "field.rise_time=5 us" not in load:
        names = ["coercive_field", "apparent_coercive_field", "remanent_polarization", "loop_area"]
    assert sparse["peak_current_density"] == pytest.approx(dense["peak_current_density"], rel=0.02)
    assert [sparse[name] for name in names] == pytest.approx([dense[n] for n in names], rel=0.01)


def test_a_resumed_run_keeps_the_crossing_that_it_had_found(tmp_path):
    case = tiny_case(tmp_path, "time.end=1 ms", "output.frames=0")

    def stop(simulation):
        if simulation.model.time:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        ff.Simulation(case).run(tmp_path / "out", quiet=True, observers=[stop])
    assert derived_figures(tmp_path / "out")["switching_time"] == pytest.approx(HALF_TIME, rel=0.01)
    (tmp_path / "out/trace.csv").write_text("t [s],p_x\n0;0\n")
    with pytest.raises(ff.InputError, match="trace.csv is damaged"):
        derived_figures(tmp_path / "out")
    # As an earlier release left its folders: the whole first row is the resolution.
    (tmp_path / "out/trace.csv").unlink()
    figures = derived_figures(tmp_path / "out")
    assert "switching_time" not in figures and "peak_current_density" not in figures
    assert figures["switching_time_resolution"] == pytest.approx(1e-4)
    summary = ff.Simulation(case).run(tmp_path / "out", resume=True, quiet=True).summary
    assert summary["switching_time"] == pytest.approx(HALF_TIME, rel=0.01)
    assert summary["peak_current_density"] > 2 * P0 * WALL_SPEED / 12e-9


def square(*signs, rise=0.02e-6):
    corners = ((0, 0), (rise, 1), (1e-6, 1), (1e-6 + rise, 0))
    return [((2 * k + 0.2) * 1e-6 + t, x * s) for k, s in enumerate(signs) for t, x in corners]


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        (None, square(1, 1, -1, -1)),
        (None, square(-1, 1, 1, -1, -1, rise=0)),
        (["field.waveform=pund", "field.duration=1 us"], None),
        (["field.waveform=pund", "field.duration=1 us", "initial.direction=[0,0,1]"], None),
        (["field.waveform=pund", "field.duration=1 us", "field.rise_time=2 ns"], None),
    ],
)
def test_square_pund_has_charges_and_a_switching_time_but_no_coercive_field(tmp_path, keys, rows):
    load = keys or table(tmp_path, rows)
    summary = run(tmp_path, *load, "output.samples=1", text=STRIP).summary
    linear = 0.2 * EPSILON_E
    charges = {"P": 2 * P0 + linear, "U": linear, "N": -2 * P0 - linear, "D": -linear}
    assert summary["pund"] == pytest.approx(charges | {"switched": 2 * P0}, rel=1e-5)
    assert summary["switching_time"] == pytest.approx(STRIP_TIME, rel=0.04)
    assert "coercive_field" not in summary and "level" in summary["omitted"]["coercive_field"]
    assert not summary["warnings"]


def test_triangular_pund_has_charges_and_a_coercive_field(tmp_path):
    load = ("field.waveform=pund", "field.duration=1 us", "field.rise_time=1 us", "field.gap=0")
    summary = run(tmp_path, *load, "output.samples=1", text=STRIP).summary
    assert [summary["pund"][name] for name in "PUND"] == pytest.approx(
        [2 * P0, 0, -2 * P0, 0], abs=1e-6
    )
    resolved = 1e5 / 0.52 + math.sqrt(120e-9 * 2e12 / (P0 * 1e-5))
    expected = math.sqrt(resolved**2 + 480e-9 * 2e12 / (P0 * 1e-5))
    assert summary["coercive_field"] == pytest.approx(expected, rel=0.02)


def test_a_run_that_ends_within_pund_gives_only_the_pulses_that_are_over(tmp_path):
    load = ("field.waveform=pund", "field.duration=1 us", "time.end=4.5 us", "output.samples=1")
    assert list(run(tmp_path, *load, text=STRIP).summary["pund"]) == ["P"]


@pytest.mark.parametrize(
    "rows",
    [
        square(1, -1),
        square(-1, 1, -1),
        [
            (k * 1e-6 + t, x)
            for k, x in enumerate((0, 0.5, 1, 0.5, 0, -0.5, -1, 0))
            for t in (0, 1e-6)
        ],
    ],
    ids=["two pulses", "three pulses", "staircase"],
)
def test_no_load_of_plateaus_gives_its_height_as_the_coercive_field(tmp_path, rows):
    rows = [(round(t, 15), x) for t, x in rows]
    summary = run(tmp_path, *table(tmp_path, rows), "output.samples=1", text=STRIP).summary
    assert not summary.keys() & {"coercive_field", "apparent_coercive_field", "pund"}
    if len(rows) < 16:
        assert summary["switching_time"] == pytest.approx(STRIP_TIME, rel=0.04)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["field.amplitude=-20 kV/cm"], ["points along initial.direction", "No nucleation site"]),
        (["nucleation.threshold_traction=2e6"], ["below nucleation.thr", "No nucleation site"]),
        (["kinetics=none", "field.amplitude=0.2 kV/cm", "nucleation.threshold_traction=0"],
         ["too weak", "subcritical", "did not switch"]),
        (["mesh.size=[800 nm, 800 nm]", "nucleation.sites=[[0, 0]]", "nucleation.radius=200 nm",
          "field.amplitude=0.5 kV/cm", "nucleation.threshold_traction=0"],
         ["subcritical", "did not switch"]),
    ],
)  # fmt: skip
def test_a_run_that_cannot_switch_by_its_walls_says_why(tmp_path, overrides, words):
    summary = run(tmp_path, "output.samples=2", *overrides, text=STRIP).summary
    assert len(summary["warnings"]) == len(words), summary["warnings"]
    assert all(word in said for word, said in zip(words, summary["warnings"], strict=True))
    assert "switching_time" not in summary and "switching_time" in summary["omitted"]


@pytest.mark.parametrize(
    "weak",
    [
        ["kinetics.wall_180={law=threshold, mobility=1e-6, threshold_traction=6e6}"],
        ["kinetics=none", "field.amplitude=0.2 kV/cm", "time.end=1 ps"],
        ["field.direction=[1,0,0]", "time.end=1 ps"],
    ],
    ids=["threshold", "creep", "across"],
)
def test_a_load_that_moves_no_wall_is_warned_of_before_and_after_the_run(tmp_path, weak):
    before, after = run(tmp_path, *PLATE_WALL, *weak).summary["warnings"]
    assert "too weak" in before and "did not move" in after


def test_nuclei_that_grow_in_no_cycle_give_no_negative_loss(tmp_path):
    small = ("mesh.size=[800 nm, 800 nm]", "nucleation.sites=[[0, 0]]", "nucleation.radius=200 nm")
    load = ("field.waveform=triangle", "field.frequency=100 kHz", "field.amplitude=0.5 kV/cm")
    weak = ("nucleation.threshold_traction=2e4", "output.samples=1")
    summary = run(tmp_path, *small, *load, *weak, text=STRIP).summary
    assert summary.get("loop_area", 0) >= 0 and "did not switch" in summary["warnings"][-1]


FILM = """
mesh = { size = ["120 nm", "10 nm"] }
phase_field = { wall_width = "10 nm" }
kinetics = { wall_180 = { law = "linear", mobility = 1e-8 } }
film = { thickness = "10 nm", voltage = "2 V" }
initial = { direction = [0, 0, -1] }
nucleation = { sites = [[0, 5e-9]], radius = "12 nm", threshold_traction = 1e7 }
time = { end = "12.5 us" }
output = { samples = 1 }

[material]
symmetry = "uniaxial"
spontaneous_polarization = 0.23
relative_permittivity = 30
wall_energy_180 = 0.005
"""


@pytest.mark.parametrize("built_in", [0.0, 0.3])
def test_a_built_in_voltage_shifts_the_loop_by_its_own_value(tmp_path, built_in):
    load = ("film.waveform=triangle", "film.frequency=100 kHz", f"film.built_in_voltage={built_in}")
    summary = run(tmp_path, *load, text=FILM).summary
    expected = 1e-8 * math.sqrt((1e7 / 0.46) ** 2 + 60e-9 * 8e13 / (0.23 * 1e-8))
    assert summary["coercive_voltage"] == pytest.approx(expected, rel=0.01)
    assert summary["coercive_field"] == pytest.approx(expected / 1e-8, rel=0.01)
    assert summary["imprint_voltage"] == pytest.approx(-built_in, abs=2e-3)
    assert summary["imprint_field"] == pytest.approx(-built_in / 1e-8, abs=2e5)


@pytest.mark.parametrize("voltage", [2, -2])
def test_a_film_that_switches_fully_has_twice_p0_in_p_less_u(tmp_path, voltage):
    load = ("film.waveform=pund", "film.duration=1 us", f"film.voltage={voltage}")
    summary = run(tmp_path, *load, text=FILM).summary
    assert summary["pund"]["switched"] == pytest.approx(np.sign(voltage) * 0.46, rel=1e-6)
    assert summary["pund"]["U"] == pytest.approx(30 * 8.8541878e-12 * voltage / 1e-8, rel=1e-6)
    assert summary["switching_time"] == pytest.approx(60e-9 / (1e-8 * 0.46 * 2e8), rel=0.02)


@pytest.mark.parametrize("samples", [1, 5, 1000])
def test_pund_without_gaps_does_not_depend_on_the_rows(tmp_path, samples):
    """The wall goes 46 nm back and forth in each pulse, from the middle of 200 nm."""
    wall = '{direction=[0,0,1],shape="half-space",point=[8e-8,0],normal=[-1,0]}'
    sample = ("nucleation=none", "mesh.size=[2e-7,1e-8]", f"initial.domains=[{wall}]")
    load = ("film.waveform=pund", "film.duration=50 ns", "film.gap=0", "time.end=250 ns")
    pund = run(tmp_path, *sample, *load, f"output.samples={samples}", text=FILM).summary["pund"]
    switched, stored = 0.46 * 46 / 200, 30 * 8.8541878e-12 * 2e8
    assert [pund["P"], pund["U"]] == pytest.approx([switched + stored] * 2, rel=2e-3)


def test_pund_behind_a_resistor_has_the_remanence_of_its_gaps(tmp_path):
    """Nuclei fire one by one as a pulse rises, and the capacitor discharges slowly."""
    film = """
        mesh = { size = ["120 nm", "120 nm"] }
        material = { preset = "HZO" }
        phase_field = { wall_width = "8 nm" }
        circuit = { resistance = "1 kohm", area = "1e4 um^2" }
        initial = { direction = [0, 0, -1] }
        nucleation = { count = 4, radius = "9 nm", threshold_spread = 0.3 }
        time = { end = "75 us" }
        [film]
        thickness = "8 nm"
        voltage = "3 V"
        waveform = "pund"
        duration = "10 us"
        rise_time = "1 us"
        gap = "4 us"
    """
    summary = run(tmp_path, text=film).summary
    assert summary["remanent_polarization"] == pytest.approx(0.229, rel=1e-6)
