import json

import numpy as np
import pytest
from scipy.optimize import brentq

from fe_ferro.analysis.figures import derived_figures
from fe_ferro.analysis.fits import merz_fit, power_fit
from fe_ferro.analysis.result import Result
from fe_ferro.errors import InputError

P0, PEAK, COERCIVE, IMPRINT, WIDTH, EPSILON = 0.26, 1e7, 3e6, 4e5, 5e5, 2e-8
SINE = {"waveform": "sine", "frequency": 1e3, "delay": 0.0}


def loop(cycles, rows=2001):
    """Time, a sine field, and the polarization on a loop of two tanh branches."""
    time = np.linspace(0, cycles * 1e-3, rows)
    phase = 2e3 * np.pi * time
    field = PEAK * np.sin(phase)
    return time, field, P0 * np.tanh((field - IMPRINT - COERCIVE * np.sign(np.cos(phase))) / WIDTH)


def avrami(time, tau=2e-9, delay=0.0):
    return 1 - np.exp(-((np.maximum(time - delay, 0) / tau) ** 2))


def pulsed(folder_of, time, fraction, load, **columns):
    case = {"field": {"direction": [0, 1, 0]} | load}
    columns = {"applied_field": 1e6} | columns
    p_y = P0 * (2 * fraction - 1)
    return derived_figures(folder_of(time, case, p_y=p_y, switched_fraction=fraction, **columns))


@pytest.mark.parametrize("cycles", [1, 1.25, 2.6])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_loop_along_an_oblique_field(folder_of, cycles, sign):
    time, field, p = loop(cycles)
    d, strain = p + EPSILON * field, 0.01 * (p / P0) ** 2
    vectors = {"p_x": 0.6 * p, "p_y": 0.8 * p, "d_x": 0.6 * d, "d_y": 0.8 * d}
    tensor = {f"strain_{ij}": 0 for ij in ("xx", "yy", "zz", "yz", "xz")} | {"strain_xy": strain}
    case = {"field": {"direction": [3 * sign, 4 * sign]} | SINE}
    found = derived_figures(folder_of(time, case, applied_field=sign * field, **vectors, **tensor))
    up, down = (
        brentq(lambda e, c=c: P0 * np.tanh((e - IMPRINT - c) / WIDTH) + EPSILON * e, -PEAK, PEAK)
        for c in (COERCIVE, -COERCIVE)
    )
    expected = {
        "coercive_field": COERCIVE,
        "imprint_field": sign * IMPRINT,
        "apparent_coercive_field": (up - down) / 2,
        "remanent_polarization": P0,
        "loop_area": 4 * P0 * COERCIVE,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert found["strain_range"] == pytest.approx(2 * 0.6 * 0.8 * 0.01, rel=1e-2)
    assert found["loop_gap"] < 1e-6 and "switching_time" not in found
    assert json.loads(json.dumps(found, allow_nan=False)) == found


def test_only_the_last_cycle_counts(folder_of):
    time, field, p = loop(2.25)
    case = {"field": {"direction": [0, 1, 0]} | SINE}
    early = np.where(time < 1.2e-3, 5 * np.sign(field), 1) * np.where(time < 1.2e-3, P0, p)
    found = derived_figures(folder_of(time, case, applied_field=field, p_y=early))
    assert found["coercive_field"] == pytest.approx(COERCIVE, rel=1e-3)
    assert found["peak_current_time"] > 1.25e-3


@pytest.mark.parametrize(("cycles", "rows", "offset"), [(0.9, 500, 0), (20, 101, 0), (2, 500, 1)])
def test_no_coercive_field_without_a_resolved_reversal(folder_of, cycles, rows, offset):
    time, field, p = loop(cycles, rows)
    case = {"field": {"direction": [0, 1, 0]} | SINE}
    assert "coercive_field" not in derived_figures(
        folder_of(time, case, applied_field=field, p_y=p + offset)
    )


def test_no_coercive_field_if_all_switching_falls_between_two_rows(folder_of):
    time, field, _ = loop(1.25, rows=20)
    p = np.sign(np.sin(2e3 * np.pi * time - 0.2)) * P0
    case = {"field": {"direction": [0, 1, 0]} | SINE}
    found = derived_figures(folder_of(time, case, applied_field=field, p_y=p))
    assert "coercive_field" not in found and found["coercive_field_resolution"] > 0.3 * PEAK


@pytest.mark.parametrize("boundary", ["ymax", "top"])
@pytest.mark.parametrize("waveform", [SINE, {"waveform": "table"}])
def test_a_loop_between_electrodes(folder_of, boundary, waveform):
    time, field, p = loop(2)
    electrodes = [
        {"boundary": "ymin", "voltage": 5.0},
        {"boundary": boundary, "voltage": 1.0} | waveform,
    ]
    d = p + EPSILON * field
    columns = {"voltage_1": 5, "voltage_2": 5 + 1e-7 * field, "charge_density_2": d}
    found = derived_figures(
        folder_of(time, {"electrodes": electrodes}, p_y=-p, e_y=-field, d_y=-d, e_x=9e9, **columns)
    )
    expected = {"coercive_field": COERCIVE, "coercive_voltage": 0.3, "imprint_field": IMPRINT}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert found["remanent_polarization"] == pytest.approx(P0, rel=1e-3)


@pytest.mark.parametrize("load", [{"waveform": "pulse", "delay": 1e-9}, {"waveform": "table"}])
def test_switching_counts_from_the_start_of_the_pulse(folder_of, load):
    time = np.linspace(0, 1e-8, 2001)
    field = np.interp(time, [0.9e-9, 1.1e-9], [-1e3, 1e6])
    found = pulsed(folder_of, time, avrami(time, delay=1e-9), load, applied_field=field)
    expected = {
        "switching_time": 2e-9 * np.sqrt(np.log(2)),
        "switching_time_90": 2e-9 * np.sqrt(np.log(10)),
        "peak_current_time": 2e-9 / np.sqrt(2),
        "peak_current_density": 2 * P0 * np.sqrt(2 / np.e) / 2e-9,
        "polarization_change": 2 * P0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-3, abs=0)
    assert "coercive_field" not in found


@pytest.mark.parametrize("end", [1e-9, 1e-6])
def test_no_switching_time_if_it_is_not_reached_or_falls_between_two_rows(folder_of, end):
    time = np.linspace(0, end, 101)
    assert "switching_time" not in pulsed(folder_of, time, avrami(time), {})


def test_the_jump_of_a_nucleus_in_a_released_run_is_not_the_peak_current(folder_of):
    time, fired = np.append(0, np.linspace(0, 1e-8, 501)), np.arange(502) > 0
    fraction = np.where(fired, 0.1 + 0.9 * avrami(time), 0)
    found = pulsed(folder_of, time, fraction, {}, nuclei=4 * fired)
    assert found["peak_current_density"] == pytest.approx(1.8 * P0 * np.sqrt(2 / np.e) / 2e-9, 1e-3)


def test_a_run_that_is_still_writing_can_be_read(folder_of):
    folder = folder_of(np.zeros(1), {}, p_y=0.1)
    with (folder / "history.csv").open("a") as file:
        file.write("1e-9,0,0.2")
    result = Result(folder)
    assert result.history["p_y"].tolist() == result.history["p_y [SI]"].tolist() == [0.1]
    assert (result.summary, len(result.frames)) == ({}, 0)
    assert derived_figures(folder) == {"polarization_change": 0, "final_switched_fraction": 0}
    with pytest.raises(KeyError, match='did you mean "wall_energy"'):
        result.history["wall_enrgy"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("history.csv", ""),
        ("history.csv", "t [s],p_x\n0,x\n"),
        ("history.csv", "t [s],p_x\n0,1\n"),
        ("case.toml", "[field"),
    ],
)
def test_a_damaged_folder_is_refused_by_file(folder_of, name, text):
    folder = folder_of(np.arange(3.0), {})
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=name):
        derived_figures(folder)
    with pytest.raises(InputError, match="did you mean"):
        Result(folder.parent)


def test_fits_return_the_laws_that_made_the_data():
    fields = np.array([1e5, 2e5, -4e5])
    merz = merz_fit(fields, 3e-9 * np.exp(5.8e5 / np.abs(fields)))
    assert [merz["activation_field"], 1e9 * merz["time_prefactor"]] == pytest.approx([5.8e5, 3])
    assert power_fit(fields, 7 / np.abs(fields))["exponent"] == pytest.approx(-1)
    assert merz_fit([1e5, -1e5], [1, 2]) == {}


def test_a_fit_states_the_usual_standard_error():
    from scipy.stats import linregress

    x, y = np.array([1.0, 2, 5, 9]), np.array([3.0, 4, 9, 11])
    fit, line = power_fit(x, y), linregress(np.log(x), np.log(y))
    assert [fit["exponent_error"], fit["r_squared"]] == pytest.approx([line.stderr, line.rvalue**2])


def test_a_sample_that_stays_poled_has_no_remanence_of_zero(folder_of):
    time, field, _ = loop(1.25)
    case = {"field": {"direction": [0, 1, 0]} | SINE}
    folder = folder_of(time, case, applied_field=field, p_y=np.full_like(time, P0))
    assert "remanent_polarization" not in derived_figures(folder)


@pytest.mark.parametrize("cycles", [1.25, 1.5, 2.0])
def test_p_that_passes_zero_several_times_on_each_branch_keeps_the_loops_width(folder_of, cycles):
    time, field, p = loop(cycles, 20001)
    p += 0.2 * P0 * np.sin(1e7 * time) * (abs(p) < 0.5 * P0)
    p[np.abs(field - 0.8 * PEAK).argmin()] *= -0.1  # a nucleus that collapses at once
    case = {"field": {"direction": [0, 1, 0]} | SINE}
    found = derived_figures(folder_of(time, case, applied_field=field, p_y=p))
    assert found["coercive_field"] == pytest.approx(COERCIVE, rel=0.03)
    assert found["imprint_field"] == pytest.approx(IMPRINT, abs=0.03 * COERCIVE)
    assert found["coercive_field_resolution"] > 0.1 * WIDTH
