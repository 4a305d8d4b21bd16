"""Walls that relax far faster than their load changes cost few steps, and stay in balance."""

import numpy as np
import pytest

import fe_ferro as ff
from fe_ferro.run.preparation import start
from fe_ferro.verification.specimens import WIDTH, Specimen, polarization_history

NM = 1e-9
THRESHOLD = {"law": "threshold", "mobility": 1e-6, "threshold_traction": 1e6}
LINEAR = {"law": "linear", "mobility": 1e-6}


def junction(size, law, **sections):
    """A 180° wall that ends on a closure domain, at zero field."""
    x, y = size[0] / 2 * NM, size[1] * NM
    depth = [size[2] * NM] if len(size) == 3 else []
    wall = {"shape": "half-space", "point": [x, 0, *depth], "normal": [-1, 0, 0]}
    wedge = {"shape": "box", "center": [x, y, *depth], "size": [x, x, *(4 * d for d in depth)]}
    keys = {
        "mesh": {"size": [side * NM for side in size]},
        "material": {"preset": "BaTiO3-isotropic"},
        "kinetics": {"wall_90": law},
        "field": {"direction": [0, 1, 0], "amplitude": 0},
        "initial": {
            "direction": [0, -1, 0],
            "domains": [
                {"direction": [0, 1, 0], **wall},
                {"direction": [1, 0, 0], "angle": 45, **wedge},
            ],
        },
        "time": {"end": 1e-3},
        "output": {"samples": 100, "frames": 0},
    }
    return ff.Case(**keys | sections)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "law"),
    [((30, 20), THRESHOLD), ((30, 20), LINEAR), ((21, 14, 1.5), THRESHOLD)],
    ids=["threshold", "linear", "3D"],
)
def test_junctions_wait_for_a_millisecond(size, law):
    _, model = start(junction(size, law))
    for time in np.linspace(0, 1e-3, 101)[1:]:
        while model.time < time:
            assert model.counts["steps"] < 3000
            model.step(time)
    print(f"{model.counts['steps']} steps")
    # Only the threshold keeps the closure domain from shrinking away.
    assert (model.means().variant_fractions[0] > 0.05) == (law is THRESHOLD)


def test_a_run_with_junctions_stops_at_rest(tmp_path):
    case = junction((30, 20), THRESHOLD, time={"end": 1e-4, "stop_at_rest": True})
    result = ff.Simulation(case).run(tmp_path, quiet=True)
    assert result.summary["reason"] == "at rest"
    assert result.history["switched_fraction"][-1] == pytest.approx(0.5, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("peak", [0.005, 0.01])
def test_a_wall_in_deep_creep_keeps_its_speed_on_a_slow_ramp(peak):
    """Long steps would leave a third of this distance."""
    specimen = Specimen(law={"law": "creep", "creep_velocity": 1.0, "activation_traction": 3e5})
    tractions = peak * specimen.barrier * (np.arange(2000) + 0.5) / 2000
    rise = 4 * WIDTH / np.exp(-3e5 / tractions).mean()
    ramp = {"electrodes.0.waveform": "triangle", "electrodes.0.frequency": 1 / (4 * rise)}
    case = specimen.flat_wall(180, False, peak, (12, 4), 3.0).replace(ramp | {"time.end": rise})
    before, after = polarization_history(case, [0, rise])[0][:, 1]
    print(f"error {6 * (after - before) / 4 - 1:.2%}")
    assert 6 * (after - before) == pytest.approx(4, rel=0.02)
