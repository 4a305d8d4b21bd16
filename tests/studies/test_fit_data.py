"""One law from many measurements: their files, their keys, and what they determine."""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from studies import flat_wall_data as flat

import fe_ferro as ff
from fe_ferro.cli import main
from fe_ferro.studies.fitting.checks import idle_keys
from fe_ferro.studies.fitting.data import load_data
from fe_ferro.studies.fitting.experiment import Experiment
from fe_ferro.studies.fitting.parameters import parameters_of
from fe_ferro.studies.fitting.reading import read_curves
from fe_ferro.studies.fitting.search import Search

FIXTURES = Path(__file__).parents[1] / "fixtures" / "fit"
LAW, VELOCITY = "kinetics.wall_180", "kinetics.wall_180.creep_velocity"
FIELD, E33 = f"{LAW}.activation_field", "material.piezoelectric.e33"
THICKNESS, PEAK = 2e-4, 3e6
CRYSTAL = {
    "model": "homogenized",
    "temperature": 300,
    "mesh": {"size": [1e-6, 1e-6], "element_size": 4.9e-7},
    "material": {
        "spontaneous_polarization": 0.3,
        "relative_permittivity": 1000,
        "spontaneous_strain": {"a": -0.003, "c": 0.006},
        "stiffness": {"c11": 1.5e11, "c12": 8e10, "c44": 3e10},
        "piezoelectric": {"e33": 15.0},
    },
    "homogenized": {"domain_width": 1e-7, "variants": [[0, 1, 0], [0, -1, 0]]},
    "kinetics": {
        "wall_180": {
            "law": "creep",
            "creep_velocity": 1e-3,
            "activation_field": {"value": 6e6, "at": 300, "exponent": -1},
        }
    },
    "field": {"direction": [0, 1, 0], "amplitude": PEAK, "waveform": "triangle", "frequency": 1},
    "initial": {"direction": [0, -1, 0]},
    "time": {"cycles": 1},
    "output": {"samples": 40, "frames": 0},
}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch, request):
    monkeypatch.setattr("fe_ferro.plotting.report.write_report", lambda folder: None)
    if "picture" not in request.node.name:
        monkeypatch.setattr("fe_ferro.studies.fitting.picture.draw_fit", lambda *_: None)


def crystal(changes=None):
    return ff.Case(**CRYSTAL).replace(changes)


def recorded(case, folder):
    """Time, volts, charge and displacement of a ceramic of THICKNESS, in SI."""
    history = ff.Simulation(case).run(folder, quiet=True).history
    volts = THICKNESS * history["applied_field"]
    stretch = THICKNESS * history["strain_yy"] if case.mechanics else 0 * history["t"]
    return np.c_[history["t"], volts, history["d_y"], stretch]


def saved(path, rows, seed=None, columns=4):
    noise = 0 if seed is None else np.random.default_rng(seed).normal(size=rows.shape)
    rows = (rows + noise * np.array([0, 0, 3e-3, 4e-9])) * [1, 1, 100, 1e9]
    titles = ",".join(["t [s]", "V [V]", "P [uC/cm^2]", "D [nm]"][:columns])
    np.savetxt(path, rows[:, :columns], "%.8g", ",", header=titles, comments="")
    return {"file": path, "thickness": THICKNESS}


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    """A loop of the rigid crystal, with no run: one pair at n = 2 has x = sin²(s/d)."""
    times = np.linspace(0, 1, 4001)
    field = PEAK * np.interp(times, [0, 0.25, 0.75, 1], [0, 1, -1, 0])
    angles = [0.0]
    for step in np.sign(field) * 1e-3 * np.exp(-6e6 / np.abs(field).clip(min=1)) / 4000 / 1e-7:
        angles.append(np.clip(angles[-1] + step, 0, np.pi / 2))
    angles = (np.array(angles[1:]) + angles[:-1]) / 2
    charge = -0.3 * np.cos(2 * angles) + 1000 * 8.8541878e-12 * field
    return np.c_[times, THICKNESS * field, charge, 1e-8 * np.cos(times)][::100]


def simulated(case, entry, folder):
    curves, _ = read_curves(ff.Data(loops=[entry]), False)
    return curves[0], Experiment(case, curves, folder).simulate({}, 0, lambda: None)[0]


LOADS = {
    "field": {},
    "electrodes": {
        "field": None,
        "electrodes": [{"boundary": "ymin", "voltage": 1}, {"boundary": "ymax", "voltage": 0}],
    },
    "film": {
        "field": None,
        "film": {"thickness": 1e-7, "voltage": 1},
        "homogenized.variants": [[0, 0, 1], [0, 0, -1]],
        "initial.direction": [0, 0, -1],
    },
}


@pytest.mark.parametrize("load", LOADS)
def test_every_load_gets_the_samples_field_and_counts_its_leak(tmp_path, loop, load):
    case = crystal({"time": {"end": 1}, "material.conductivity": 1e-7} | LOADS[load])
    entry = saved(tmp_path / "loop.csv", loop, columns=3)
    _, charge = simulated(case, entry, tmp_path)
    leaked = 1e-7 * np.cumsum(np.r_[0, loop[1:, 1] + loop[:-1, 1]]) / 2 / THICKNESS / 40
    assert charge == pytest.approx(loop[:, 2] + leaked, abs=0.005 * 0.3)


def test_a_built_in_field_shifts_the_loop_by_its_own_value(tmp_path):
    case = crystal({"field.built_in": "2 kV/cm", "time.cycles": 1.25, "output.samples": 100})
    summary = ff.Simulation(case).run(tmp_path, quiet=True).summary
    assert summary["imprint_field"] == pytest.approx(-2e5, rel=0.005)


def test_an_activation_field_that_goes_as_one_over_t_gives_its_closed_form(tmp_path):
    rate = 1e-3 * np.exp(-6e6 * 300 / 400 / PEAK) / 1e-7
    steady = {"field.waveform": None, "field.frequency": None, "time": {"end": 1.5 / rate}}
    history = (
        ff.Simulation(crystal(steady | {"temperature": 400})).run(tmp_path, quiet=True).history
    )
    exact = -0.3 * np.cos(2 * rate * history["t"])
    assert history["p_y"] == pytest.approx(exact, abs=0.005 * 0.3)


def test_a_precycle_poles_a_sample_that_starts_the_other_way(tmp_path, loop):
    case = crystal({"initial.direction": [0, 1, 0]})
    entry = saved(tmp_path / "a.csv", loop, None, 3)
    assert simulated(case, entry, tmp_path)[1][0] == pytest.approx(0.3)
    assert simulated(case, entry | {"precycles": 2}, tmp_path)[1][0] == pytest.approx(-0.3)


@pytest.mark.parametrize(("precycles", "peaks"), [(0.5, [-1, 1, -1]), (1.5, [-1, 1, -1, 1, -1])])
def test_half_a_precycle_is_the_last_half(tmp_path, loop, precycles, peaks):
    entry = saved(tmp_path / "a.csv", loop, None, 3) | {"precycles": precycles}
    curve, charge = simulated(crystal({"initial": {"unpoled": True}}), entry, tmp_path)
    loads = np.interp(0.25 + 0.5 * np.arange(len(peaks)), *curve.waveform.T)
    assert loads == pytest.approx(PEAK * THICKNESS * np.array(peaks))
    assert charge == pytest.approx(loop[:, 2], abs=0.005 * 0.3)


@pytest.mark.parametrize(
    ("load", "key", "value"),
    [("field", "field.built_in", 6e5), ("film", "film.built_in_voltage", 0.06)],
)
def test_imprint_may_follow_the_temperature(tmp_path, loop, load, key, value):
    entry = saved(tmp_path / "a.csv", loop, None, 3) | {"set": {"temperature": 600}}
    imprint = {"value": value, "at": 300, "exponent": -2}
    fading = crystal(LOADS[load] | {"time": {"end": 1}, key: imprint})
    steady = fading.replace({key: value / 4})
    charges = [simulated(case, entry, tmp_path)[1] for case in (fading, steady)]
    assert charges[0] == pytest.approx(charges[1], abs=1e-9)
    with pytest.raises(ff.InputError, match="frequency"):
        fading.replace({f"{load}.frequency": {"value": 1, "at": 300, "exponent": 1}})


def test_joined_keys_share_one_value_in_the_runs_and_in_the_fitted_case(tmp_path, loop):
    keys = "material.relative_permittivity.a+material.relative_permittivity.c"
    start = crystal({"material.relative_permittivity": {"a": 1300, "c": 500}})
    data = ff.Data(loops=[saved(tmp_path / "loop.csv", loop, None, 3)])
    entry = ff.fit(start, [keys], tmp_path / "fit", data=data, quiet=True)["parameters"][keys]
    assert (entry["start"], entry["value"]) == pytest.approx((1300, 1000), rel=0.02)
    fitted = ff.load_case(tmp_path / "fit" / "case.toml")
    assert dict(fitted.material.relative_permittivity) == dict.fromkeys("ac", entry["value"])
    again = ff.fit(fitted, [keys], tmp_path / "fit", data=data, quiet=True, resume=True)
    assert again["parameters"][keys] == entry


@pytest.mark.parametrize(
    ("other", "idle"),
    [
        (VELOCITY, [[True, False], [False, True]]),
        (f"{FIELD}.at", [[False, False], [False, False]]),
    ],
)
def test_a_curve_is_not_run_again_for_a_key_that_it_cannot_feel(tmp_path, loop, other, idle):
    entry = saved(tmp_path / "loop.csv", loop, None, 3)
    hot = entry | {"set": {"temperature": 400, VELOCITY: 1e-3}}
    experiment = Experiment(crystal(), read_curves(ff.Data(loops=[entry, hot]), False)[0], tmp_path)
    parameters = parameters_of(crystal(), [f"{FIELD}.exponent", other], {})
    assert idle_keys(experiment, parameters) == idle


def test_the_picture_and_the_record_hold_a_prediction_that_the_fit_ignores(tmp_path, loop):
    saved(tmp_path / "a.csv", loop, 0, 3), saved(tmp_path / "b.csv", loop * [1, 1, 0.8, 1], 1, 3)
    entries = [{"file": "b.csv", "fit": False}, {"file": "a.csv"}]
    text = tomli_w.dumps({"loops": [entry | {"thickness": "200 um"} for entry in entries]})
    (tmp_path / "data.toml").write_text(text)
    free = f"{FIELD}.value=50 kV/cm:80 kV/cm"
    case = crystal({f"{FIELD}.value": 1e9})
    record = ff.fit(case, free, tmp_path / "fit", data=tmp_path / "data.toml", quiet=True)
    found = record["parameters"][f"{FIELD}.value"]
    assert abs(found["value"] - 6e6) < 3 * found["error"] < 6e4 and found["determined"]
    assert record["rms"] == pytest.approx(3e-3, rel=0.3) and record["predicted_rms"] > 0.04
    assert [curve["fit"] for curve in record["curves"]] == [True, False]
    stored = ff.load_case(tmp_path / "fit" / "case.toml", ["temperature=600"])
    assert stored.kinetics.wall_180.activation_field == pytest.approx(found["value"] / 2)


@pytest.mark.slow
def test_noisy_loops_with_strain_give_the_keys_that_made_them_and_a_picture(tmp_path):
    truth, entries = crystal({"mechanics": {}}), []
    for k, (rate, kelvin) in enumerate((f, t) for f in (0.1, 3, 100) for t in (300, 400)):
        rows = recorded(
            truth.replace({"field.frequency": rate}, temperature=kelvin), tmp_path / str(k)
        )
        entries.append(saved(tmp_path / f"{k}.csv", rows, k) | {"set": {"temperature": kelvin}})
    keys = {f"{FIELD}.value": 6e6, f"{FIELD}.exponent": -1, VELOCITY: 1e-3, E33: 15}
    start = truth.replace({key: 1.15 * value for key, value in keys.items()})
    record = ff.fit(start, list(keys), tmp_path / "fit", data=ff.Data(loops=entries), quiet=True)
    for key, value in keys.items():
        found = record["parameters"][key]
        assert abs(found["value"] - value) < 3 * found["error"] < 0.1 * abs(value)
    assert not record["warnings"]


@pytest.mark.slow
def test_the_stated_errors_are_the_scatter_over_20_seeds(tmp_path, monkeypatch):
    simulate, runs = Experiment.simulate, {}

    def once(experiment, values, *rest):
        """Every seed has the same load, and so the same first runs."""
        if (key := tuple(values.values())) not in runs:
            runs[key] = simulate(experiment, values, *rest)
        return runs[key]

    monkeypatch.setattr(Experiment, "simulate", once)
    truth = crystal({"mechanics": {}, "field.frequency": 100, "output.samples": 24})
    rows, keys, found = recorded(truth, tmp_path / "run"), [VELOCITY, E33], []
    for seed in range(20):
        data = ff.Data(loops=[saved(tmp_path / "loop.csv", rows, seed)])
        fitted = ff.fit(truth, keys, tmp_path / str(seed), data=data, quiet=True)["parameters"]
        found.append([[fitted[key][name] for key in keys] for name in ("value", "error")])
    values, errors = np.swapaxes(found, 0, 1)
    ratios = errors.mean(axis=0) / values.std(axis=0, ddof=1)
    assert np.abs(np.log(ratios)).max() < np.log(1.5)


def test_the_domain_width_and_the_speed_cannot_be_told_apart(tmp_path, loop):
    data = ff.Data(loops=[saved(tmp_path / "loop.csv", loop, 0, 3)])
    keys = ["homogenized.domain_width", VELOCITY]
    record = ff.fit(crystal(), keys, tmp_path / "fit", data=data, quiet=True)
    assert record["indistinguishable"] == [keys]
    assert not any(entry["determined"] for entry in record["parameters"].values())


@pytest.mark.slow
def test_one_file_and_no_case_give_a_first_fit(tmp_path, loop, capsys):
    file = str(saved(tmp_path / "loop.csv", loop, 0, 3)["file"])
    words = [
        "fit",
        "--loop",
        file,
        "-o",
        str(tmp_path / "fit"),
        "--free",
        FIELD,
        "material.spontaneous_polarization",
        "disorder.grain_spread",
    ]
    assert main(words) == 2
    assert "--thickness" in capsys.readouterr().err
    assert main([*words, "--thickness", "200 um"]) == 0
    case = ff.load_case(tmp_path / "fit" / "case.toml")
    assert case.material.spontaneous_polarization == pytest.approx(0.3, rel=0.03)
    assert case.material.relative_permittivity.c == pytest.approx(1000, rel=0.3)


TABLE = {"temperatures": [290, 310, 400], "values": [0.3, 0.3, 0.2]}


@pytest.mark.parametrize(
    ("changes", "entry", "free", "message"),
    [
        ({}, {"thickness": None}, VELOCITY, "how thick.*--thickness"),
        (LOADS["electrodes"], {"thickness": None}, VELOCITY, "across the case's 1 µm.*--thickness"),
        ({}, {"columns": [1, 2, 3, 4]}, VELOCITY, r"rigid. Add \[mechanics\]"),
        ({}, {"columns": [1, 2]}, VELOCITY, "three entries"),
        ({}, {"table": 0}, VELOCITY, 'or "all"'),
        ({}, {"fit": False}, VELOCITY, "every measurement has fit = false"),
        ({}, {"set": {"temprature": 300}}, VELOCITY, "loop.csv.*temperature"),
        ({}, {"set": {"kinetics": {"wall_180": {"creep_velocity": 1}}}}, VELOCITY, "no effect"),
        ({}, {}, f"{FIELD}.exponent", "no effect at 300 K"),
        ({}, {}, FIELD, "depends on the temperature; add .value or .exponent"),
        ({}, {}, E33, "no effect on a rigid crystal"),
        ({}, {}, "field.amplitude", "the measurements set that key"),
        ({}, {}, f"{VELOCITY}=2:1", "nothing lies between"),
        ({}, {}, f"{VELOCITY}=1 V:2 V", "cannot be converted"),
        ({}, {}, f"{VELOCITY}=1:900 cm/s", "give both ends their unit"),
        ({}, {}, f"{VELOCITY}+{FIELD}.value", "one unit and range"),
        ({}, {}, f"{VELOCITY}+{VELOCITY}", "given twice"),
        ({}, {}, f"material.relative_permittivity+{FIELD}.exponent", "no effect at 300 K"),
        ({}, {}, f"{VELOCITY}=2", "KEY=LOW:HIGH"),
        (
            {"material.wall_energy_180": 0.01},
            {},
            "material.wall_energy_180",
            "no effect with model",
        ),
        (
            {"kinetics.wall_90": {"law": "linear", "mobility": 1e-9}},
            {},
            "kinetics.wall_90.mobility",
            "no 90° walls",
        ),
        (
            {"material.spontaneous_polarization": TABLE},
            {"set": {"temperature": "200 degC"}},
            VELOCITY,
            "from 290 to 400 K.*add a row",
        ),
        (
            {"material.spontaneous_polarization": TABLE},
            {},
            "material.spontaneous_polarization.values.2",
            "no effect at 300 K",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(tmp_path, loop, changes, entry, free, message):
    entry = saved(tmp_path / "loop.csv", loop) | entry
    with pytest.raises(ff.InputError, match=message):
        case = crystal({"time": {"end": 1}} | changes)
        ff.fit(case, free, tmp_path / "fit", data=ff.Data(loops=[entry]), quiet=True)
    assert not (tmp_path / "fit").exists()


def test_a_mistake_in_the_list_names_its_file_and_its_key(tmp_path):
    (tmp_path / "data.toml").write_text('[[loops]]\nfile = "data.toml"\nprecycle = 1\n')
    with pytest.raises(ff.InputError, match=r"data.toml.*loops.0.precycle.*precycles"):
        load_data(tmp_path / "data.toml")


def test_bounds_give_a_start_to_a_key_that_is_zero():
    (leak,) = parameters_of(crystal(), ["material.conductivity=1e-10:1e-6 S/m"], {})
    assert (leak.start, leak.value(-50), leak.value(50)) == pytest.approx(
        (1e-8, 1e-10, 1e-6), abs=0
    )


@pytest.mark.parametrize("limit", [0.1, 0.0])
@pytest.mark.parametrize("is_known", [True, False])
def test_a_key_at_its_limit_does_not_hold_up_the_others(limit, is_known):
    slope, wave = np.linspace(0, 1, 50), np.sin(np.linspace(0, 9, 50))

    def residuals(points):
        return [None if a > limit else (a - 1) * slope + (b - 1) * wave for a, b in points]

    bounds = [(-np.inf, limit if is_known else np.inf), (-np.inf, np.inf)]
    best = Search(residuals, 10.0, 0.01, lambda *_: None, bounds=bounds).best(2)
    right = 1 + (1 - limit) * slope @ wave / (wave @ wave)
    assert best.coordinates == pytest.approx([limit, right], abs=0.01)


@pytest.mark.parametrize("name", ["sample-thickness", "loop-in-field"])
@pytest.mark.parametrize("file", ["sample-thickness/ceramic.dat", "loop-in-field/loop.csv"])
def test_a_ceramics_400_volts_are_20_kv_per_cm_in_the_cell(tmp_path, name, file):
    columns = ["Time", "V+", "P1"] if file.endswith("dat") else None
    curves, _ = read_curves(ff.Data(loops=[{"file": FIXTURES / file, "columns": columns}]), False)
    case = Experiment(ff.load_case(FIXTURES / name / "case.toml"), curves, tmp_path).case_for({}, 0)
    peak = case.field.signal.peak if case.field else case.electrodes[0].signal.peak / 4e-6
    assert peak == pytest.approx(2e6, rel=1e-4)


def test_a_displacement_over_the_files_thickness_is_a_strain():
    entry = {
        "file": FIXTURES / "sample-thickness/ceramic.dat",
        "columns": ["Time", "V+", "P1", "D1"],
    }
    (curve,), _ = read_curves(ff.Data(loops=[entry]), True)
    assert curve.strain[1] == pytest.approx(-85.47587e-9 / 200e-6)


@pytest.mark.parametrize("table", [[1, 2], "all"])
def test_several_tables_of_one_file_are_read(table):
    entry = {"file": FIXTURES / "aixacct-series/series.dat", "columns": ["Time", "V+", "P1"]}
    curves, _ = read_curves(ff.Data(loops=[entry | {"table": table}]), False)
    assert [curve.times[-1] for curve in curves] == [1e-2, 1e-3]
    with pytest.raises(ff.InputError, match="table 1 is given twice"):
        read_curves(ff.Data(loops=[entry | {"table": 1}] * 2), False)


def test_a_punds_pulses_are_joined_and_each_has_its_own_zero():
    (curve,), _ = read_curves(
        ff.Data(loops=[{"file": FIXTURES / "aixacct-series/pund.dat"}]), False
    )
    assert curve.loads[10::41].tolist() == [3, 3, -3, -3, 3]
    shifted = curve.series + np.repeat([1, 5, 2, 4, 3], 41)
    assert curve.residuals(shifted) == pytest.approx(0, abs=1e-12)


def test_an_absolute_polarization_is_named_as_such(tmp_path):
    with pytest.raises(ff.InputError, match="absolute P.*subtract"):
        ff.fit(
            flat.case(), VELOCITY, tmp_path, pulses=FIXTURES / "absolute-polarization/pulses.csv"
        )


@pytest.mark.slow
def test_sparse_pulses_that_the_model_misses_bring_a_warning(tmp_path):
    folder = FIXTURES / "sparse-pulses"
    words = [folder / "case.toml", "--pulses", folder / "sparse.csv", "--free", VELOCITY]
    assert main(["fit", *map(str, words), "--no-restarts", "-o", str(tmp_path)]) == 0
    assert (
        "scatter cannot be told" in json.loads((tmp_path / "fit.json").read_text())["warnings"][0]
    )
