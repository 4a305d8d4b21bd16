"""Testers' files through the whole `fe-ferro fit` command, with the homogenized model for speed."""

import json
from pathlib import Path

import numpy as np
import pytest

from fe_ferro.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures" / "fit"


def fitted(name, output, axis, element, *options):
    """Return fit.json of the folder's case, with two variants along `axis`."""
    variants = [np.eye(3, dtype=int)[axis].tolist(), (-np.eye(3, dtype=int))[axis].tolist()]
    changes = ["model=homogenized", "phase_field=none", f"mesh.element_size={element}"]
    changes += [f"homogenized={{domain_width=1 um, variants={variants}}}", "initial.domains=[]"]
    words = ["fit", FIXTURES / name / "case.toml", *options, "--no-restarts", "-o", output]
    words += ["--free", "kinetics.wall_180.creep_velocity", *(f"--set={c}" for c in changes)]
    assert main(list(map(str, words))) == 0
    return json.loads((output / "fit.json").read_text())


@pytest.fixture(autouse=True)
def no_picture(monkeypatch):
    monkeypatch.setattr("fe_ferro.studies.fitting.picture.draw_fit", lambda *_: None)


@pytest.mark.slow
def test_a_loop_in_volts_and_the_same_in_field_give_one_fit_under_either_load(tmp_path):
    in_field = ["--loop", FIXTURES / "loop-in-field/loop.csv"]
    in_volts = ["--loop", FIXTURES / "sample-thickness/ceramic.dat", "--columns=Time,V+,P1"]
    records = [
        fitted(name, tmp_path / name, 1, "0.9 um", *data, "--set=material.preset=BaTiO3-isotropic")
        for name, data in (("loop-in-field", in_field), ("sample-thickness", in_volts))
    ]
    assert records[0]["rms"] == pytest.approx(records[1]["rms"], rel=0.01)
    for record in records:
        # The sample saturates at p0 + εE for 20 kV/cm. All 400 V across the cell would give 2.2.
        height = np.ptp(record["curves"][0]["model"]) / 2
        assert height == pytest.approx(0.26 + 2200 * 8.854e-12 * 2e6, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "options", "ends", "points"),
    [
        ("series.dat", ["--columns=Time,V+,P1", "--table=1,2"], [1e-2, 1e-3], 2 * 41),
        ("pund.dat", ["--columns=Time,V,P"], [4.01], 5 * 41),
    ],
)
def test_all_tables_and_pulses_of_one_export_are_fitted(tmp_path, file, options, ends, points):
    data = ["--loop", FIXTURES / "aixacct-series" / file, *options]
    record = fitted(
        "aixacct-series", tmp_path, 2, "90 nm", *data, "--set=mesh.size=[200 nm, 200 nm]"
    )
    assert [curve["time"][-1] for curve in record["curves"]] == pytest.approx(ends)
    assert record["points"] == points
    assert all(np.ptp(curve["model"]) > 0.1 for curve in record["curves"])
