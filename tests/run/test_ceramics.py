"""A BaTiO3 ceramic microns across at 4 kV/cm: the wall width, the ranks and a restart."""

import numpy as np
import pytest
from launching import fe_ferro, kill, started, wait_until

import fe_ferro as ff
from fe_ferro.case.writing import write_case

pytestmark = pytest.mark.slow

P0 = 0.26
CREEP = {"law": "creep", "creep_velocity": 1.0, "activation_traction": 3e5}


def ceramic(width, size=(3.6e-6, 3.6e-6), **sections):
    """Four grains turned at random, which one needle threads."""
    keys = {
        "mesh": {"shape": "polycrystal", "size": size, "grains": 4, "seed": 1},
        "grains": {"orientations": "random", "seed": 1, "transmission_angle": 90},
        "material": {"preset": "BaTiO3-isotropic"},
        "phase_field": {"wall_width": width, "traction": "averaged"},
        "field": {"direction": [0, 1, 0], "amplitude": "4 kV/cm"},
        "initial": {"direction": [0, -1, 0]},
        "nucleation": {
            "shape": "needle",
            "sites": [[0.3 * size[0], 0.5 * size[1]]],
            "radius": 0.11 * size[0],
            "walls": "180",
        },
        "time": {"end": 10e-6},
        "output": {"samples": 20, "frames": 0},
    }
    return ff.Case(**keys | sections)


def polarization(folder):
    history = ff.Result(folder).history
    return np.c_[history["p_x"], history["p_y"], history["p_z"]] / P0


STRIPE = {"direction": [0, 1, 0], "shape": "box", "center": [1.1e-6, 1.8e-6], "size": [9e-7, 9e-6]}
IN_THE_PLANE = {
    "grains": {"orientations": [[10, 0, 0], [35, 0, 0], [-25, 0, 0], [-15, 0, 0]]},
    "nucleation": None,
    "initial.domains": [STRIPE],
}
KINKED = pytest.mark.xfail(
    strict=True,
    raises=pytest.fail.Exception,
    reason="walls with a kink on a grain boundary converge at first order: they differ by 0.043",
)
CHARGED = pytest.mark.xfail(
    strict=True, reason="its own field holds the sharp needle just short of its hand-over"
)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(IN_THE_PLANE, id="stopping"),
        pytest.param(IN_THE_PLANE | {"grains.transmission_angle": 90}, id="passing", marks=KINKED),
        pytest.param({}, id="random", marks=CHARGED),
        pytest.param({"grains.seed": 2}, id="other seed", marks=CHARGED),
    ],
)
def test_the_history_does_not_depend_on_the_wall_width(tmp_path, changes):
    for name, width in (("wide", 200e-9), ("narrow", 125e-9)):
        ff.Simulation(ceramic(width).replace(changes)).run(tmp_path / name, quiet=True)
    wide, narrow = polarization(tmp_path / "wide"), polarization(tmp_path / "narrow")
    print(f"difference {abs(wide - narrow).max():.3f}")
    assert np.ptp(narrow[1:, 1]) > 0.25
    assert wide == pytest.approx(narrow, abs=0.045)  # The manual's figure.
    if abs(wide - narrow).max() > 0.04:
        pytest.fail("the histories differ by more than 0.04 p0")


def run(folder, name, ranks, *options):
    done = fe_ferro(
        "run", "case.toml", "--output", name, *options, ranks=ranks, cwd=folder, timeout=1500
    )
    assert done.returncode == 0, done.stderr
    return polarization(folder / name)


def test_the_history_does_not_depend_on_the_ranks(tmp_path):
    case = ceramic(200e-9, (2.4e-6, 2.4e-6), time={"end": 4e-6})
    stripe = STRIPE | {"center": [1.8e-6, 1.2e-6], "size": [5e-7, 9e-6]}
    write_case(case.replace({"initial.domains": [stripe], "field.amplitude": "8 kV/cm"}), tmp_path)
    histories = [run(tmp_path, ranks_name, int(ranks_name)) for ranks_name in "123"]
    print(f"difference {np.ptp(histories, axis=0).max():.2g}")
    assert np.ptp(histories[0][:, 1]) > 0.3
    assert np.ptp(histories, axis=0).max() < 1e-3


def test_a_run_with_every_feature_is_killed_and_resumed_on_other_ranks(tmp_path):
    case = ceramic(
        200e-9,
        (2e-6, 2e-6),
        material={"preset": "BaTiO3-isotropic", "conductivity": "0.1 S/m"},
        kinetics={"wall_90": CREEP},
        initial={"unpoled": "0.9 um", "screened": True},
        nucleation={"shape": "needle", "count": 20, "radius": "200 nm", "attempt_rate": "5 MHz"},
        field={"direction": [0, 1, 0], "amplitude": "10 kV/cm"},
        time={"end": 0.4e-6},
        output={"samples": 10, "frames": 0, "checkpoint_every": 0.01},
    )
    write_case(case, tmp_path)
    whole, rows = run(tmp_path, "whole", 1), tmp_path / "broken" / "history.csv"
    with started("run", "case.toml", "--output", "broken", cwd=tmp_path) as job:
        wait_until(lambda: rows.exists() and rows.read_text().count("\n") > 5, job, 1500, 0.02)
        kill(job)
    assert rows.read_text().count("\n") < 11
    resumed = run(tmp_path, "broken", 2, "--resume")
    nuclei = ff.Result(tmp_path / "broken").history["nuclei"]
    print(f"difference {abs(resumed - whole).max():.2g}")
    assert 0 < nuclei[4] < nuclei[-1] and np.ptp(whole[:, 1]) > 0.05
    assert resumed == pytest.approx(whole, abs=1e-3)


def test_a_loop_is_not_stalled_by_traces_of_domains_at_charged_corners(tmp_path):
    """With such traces, this sample took 40,000 steps for a fifth of a cycle."""
    needles = {"shape": "needle", "count": 2, "radius": 220e-9, "threshold_traction": 2e5}
    changes = {
        "mesh.grains": 5,
        "mesh.seed": 3,
        "grains.seed": 4,
        "field.amplitude": "25 kV/cm",
        "field.waveform": "triangle",
        "field.frequency": "1 kHz",
        "nucleation": needles | {"walls": "180"},
    }
    simulation = ff.Simulation(ceramic(200e-9, (3e-6, 3.4e-6)).replace(changes))
    while simulation.model.time < 0.25e-3:
        simulation.step(0.25e-3)
        assert simulation.model.counts["steps"] < 5000
    assert simulation.switched_fraction() == pytest.approx(1, abs=1e-9)
