"""Figures follow no wait, end or sampling, and default rows and frames follow the load."""

import numpy as np
import pytest
from fixtures.tiny import no_report  # noqa: F401

import fe_ferro as ff
from fe_ferro.output.output_times import timetables

pytestmark = pytest.mark.usefixtures("no_report")

UP, DOWN = [0, 0, 1], [0, 0, -1]
STRIPE = {
    "mesh": {"size": [120e-9, 12e-9], "periodic": ["x", "y"]},
    "material": {"preset": "HZO"},
    "phase_field": {"wall_width": 6e-9},
    "film": {"thickness": 1e-8, "voltage": 2.0, "waveform": "pulse", "duration": 1e-8},
    "kinetics": {"wall_180": {"law": "creep", "creep_velocity": 10.0, "activation_field": 3e8}},
    "initial": {
        "direction": DOWN,
        "domains": [{"direction": UP, "shape": "box", "center": [6e-8, 0], "size": [3e-8, 1e-6]}],
    },
    "time": {"end": 1e-7},
    "output": {"frames": 0},
}
SPEED = 10 * np.exp(-1.5)
CAPACITOR = {
    "mesh": {"size": ["48 nm", "48 nm"], "periodic": ["x", "y"]},
    "material": {"preset": "HZO"},
    "phase_field": {"wall_width": "6 nm"},
    "film": {"thickness": "10 nm", "voltage": "3 V", "waveform": "pund", "duration": "1 us"},
    "circuit": {"resistance": "50 ohm", "area": "1000 um^2"},
    "initial": {"direction": DOWN},
    "nucleation": {"count": 1, "radius": "8 nm"},
    "time": {"end": 1},
    "output": {"frames": 0},
}
DISCS = {
    "mesh": {"size": ["480 nm", "480 nm"], "periodic": ["x", "y"]},
    "material": {"preset": "BaTiO3-isotropic"},
    "phase_field": {"wall_width": "20 nm"},
    "kinetics": {"wall_180": {"law": "linear", "mobility": 5e-7}},
    "field": {"direction": UP, "amplitude": "8 kV/cm"},
    "initial": {
        "direction": DOWN,
        "domains": [
            {
                "direction": UP,
                "shape": "ellipse",
                "center": [x * 1e-9, y * 1e-9],
                "semi_axes": [50e-9] * 2,
            }
            for x, y in ((398, 455), (45, 296), (253, 54), (462, 11))
        ],
    },
    "time": {"end": "20 us", "stop_at_switched_fraction": 0.98},
    "output": {"frames": 0},
}


def run(folder, keys, changes):
    case = ff.Case(**keys).replace(changes)
    return ff.Simulation(case).run(folder / "out", overwrite=True, quiet=True)


@pytest.mark.parametrize(
    "changes",
    [
        {"film.delay": 1e3, "time.end": 2e3, "output.samples": 1},
        {"film.delay": 1e6, "time.end": 2e6, "output.samples": 7},
        {"film.count": 4, "film.duration": 2.5e-9, "film.gap": 1e4, "time.end": 1e5,
         "output.samples": 2},
    ],
    ids=["late", "latest", "train"],
)  # fmt: skip
def test_two_flat_walls_have_their_time_and_current_after_any_wait(tmp_path, changes):
    summary = run(tmp_path, STRIPE, changes).summary
    assert summary["switching_time"] == pytest.approx(15e-9 / SPEED, rel=0.002)
    assert summary["peak_current_density"] == pytest.approx(4 * 0.229 * SPEED / 120e-9, rel=0.005)


def test_a_pulse_that_the_clock_cannot_time_is_refused():
    with pytest.raises(ff.InputError, match="too short to be timed"):
        ff.Case(**STRIPE).replace({"film.delay": 1e8})


@pytest.mark.slow
def test_pund_behind_a_resistor_has_the_same_figures_for_any_gap(tmp_path):
    first, *others = (
        run(
            tmp_path,
            CAPACITOR,
            {"film.gap": gap, "time.end": 5 * gap + 1e-5, "output.samples": rows},
        ).summary
        for gap, rows in ((1e-5, 100), (0, 5), (1, 1), (1e6, 10))
    )
    for summary in others:
        assert summary["pund"]["switched"] == pytest.approx(2 * 0.229, rel=1e-3)
        assert summary["pund"]["U"] == pytest.approx(30 * 8.8541878e-12 * 3e8, rel=1e-3)
        for name in ("switching_time", "peak_current_density"):
            assert summary[name] == pytest.approx(first[name], rel=0.01)


@pytest.mark.slow
def test_the_current_of_a_wall_that_waits_for_charge_does_not_follow_the_end(tmp_path):
    stripe = {"direction": [0, 1, 0], "shape": "box", "center": [1e-6, 0], "size": [6e-7, 1e-5]}
    keys = {
        "mesh": {
            "size": ["2 um", "1.2 um"],
            "periodic": ["x"],
            "layers": [{"side": "ymax", "thickness": "200 nm"}],
        },
        "dielectrics": [{"region": "layer", "relative_permittivity": 20, "conductivity": 1e-4}],
        "material": {"preset": "BaTiO3-isotropic"},
        "phase_field": {"wall_width": "200 nm", "traction": "averaged"},
        "kinetics": {"wall_180": {"law": "threshold", "mobility": 1e-5, "threshold_traction": 3e5}},
        "electrodes": [{"boundary": "ymin", "voltage": 1.5}, {"boundary": "ymax", "voltage": 0}],
        "initial": {"direction": [0, -1, 0], "screened": True, "domains": [stripe]},
        "time": {"end": 100, "stop_at_switched_fraction": 0.34},
        "output": {"frames": 0},
    }
    long, short = (run(tmp_path, keys, {"time.end": end}).summary for end in (100, 2e-4))
    assert long["peak_current_density"] == pytest.approx(short["peak_current_density"], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("amplitude", ["6 kV/cm", "16 kV/cm"])
def test_a_few_large_discs_have_an_exponent_near_two(tmp_path, amplitude):
    kai = run(tmp_path, DISCS, {"field.amplitude": amplitude}).summary["kai"]
    assert kai["exponent"] == pytest.approx(2, abs=0.4) and kai["exponent_error"] < 0.1


@pytest.mark.parametrize("delay", [0, 1e-9])
def test_the_stretch_of_p_is_not_the_peak_current_of_an_allen_cahn_wall(tmp_path, delay):
    wall = {"direction": UP, "shape": "half-space", "point": [4e-9, 0], "normal": [-1, 0]}
    keys = {
        "model": "allen-cahn",
        "mesh": {"size": [12e-9, 1.5e-9]},
        "material": {"preset": "BaTiO3-isotropic"},
        "kinetics": {"wall_180": {"law": "linear", "mobility": 1e-6}},
        "field": {"direction": UP, "amplitude": 4e6, "waveform": "pulse", "delay": delay},
        "initial": {"direction": DOWN, "domains": [wall]},
        "time": {"end": delay + 1e-9},
        "output": {"frames": 0, "samples": 2},
    }
    current = run(tmp_path, keys, {}).summary["peak_current_density"]
    assert current == pytest.approx(0.52 * 1e-6 * 0.52 * 4e6 / 12e-9, rel=0.05)


def times_of(table):
    times = []
    while table.next < np.inf:
        times.append(table.next)
        table.mark(table.next)
    return times


def loads_seen(changes):
    """The load at each default row and at each default frame."""
    case = ff.Case(**STRIPE).replace({"output": None} | changes)
    signal = case.film.signal
    tables = timetables(case, [signal], 0.0, None, None)
    return [np.array([signal.value(time) for time in times_of(table)]) for table in tables]


def test_each_pulse_gets_its_rows_and_frames(tmp_path):
    pund = {"film.waveform": "pund", "film.gap": 1e-2, "time.end": 5e-2}
    (tmp_path / "load.csv").write_text("t [s],V [V]\n1,0\n1,2\n1.001,2\n1.001,0\n")
    table = {"film": {"thickness": 1e-8, "waveform": "table", "file": tmp_path / "load.csv"}}
    for changes, pulses in ((pund, 5), (table | {"time.end": 7.3}, 1)):
        rows, frames = loads_seen(changes)
        assert [np.count_nonzero(rows), np.count_nonzero(frames)] == [100 * pulses, 4 * pulses]


def test_rows_whose_number_is_given_stay_even():
    case = ff.Case(**STRIPE).replace({"output.samples": 4})
    rows = timetables(case, [case.film.signal], 0.0, None, None)[0]
    assert times_of(rows) == pytest.approx(np.linspace(0, 1e-7, 5), abs=1e-20)


@pytest.mark.parametrize(("cycles", "delay"), [(10, 0), (5, 0), (20, 0), (420, 0), (10, 1e3)])
def test_default_frames_keep_no_step_with_a_period(cycles, delay):
    film = {"thickness": 1e-8, "voltage": 1, "waveform": "sine", "frequency": 1e3, "delay": delay}
    _, frames = loads_seen({"film": film, "time": {"cycles": cycles}})
    assert len(np.unique(frames.round(3))) >= 8 and np.ptp(frames) > 1.9


def test_frames_show_a_switching_that_is_over_early_in_its_pulse(tmp_path):
    result = run(tmp_path, STRIPE, {"output": None, "film.duration": 1e-5, "time.end": 1e-2})
    shares = [np.mean(frame["variant"] == 1) for frame in result.frames[:4]]
    assert 0.4 < shares[1] < shares[2] < 0.9
