"""A film in plan view: against the same film in 3D, on several ranks, and across a restart."""

import numpy as np
import pytest
from launching import fe_ferro

import fe_ferro as ff
from fe_ferro.case.writing import write_case
from fe_ferro.verification.films import film_case
from fe_ferro.verification.specimens import polarization_history

pytestmark = pytest.mark.slow

NM = 1e-9


@pytest.mark.parametrize("shape", ["flat", "disc"])
def test_a_domain_grows_under_a_dead_layer_as_in_3d(shape):
    size = [15 * NM, 15 * NM if shape == "disc" else 2 * NM]
    thickness, layer, voltage = 5 * NM, NM, 0.6
    domain = {"direction": [0, 0, 1], "shape": "ellipse", "center": [0, 0]}
    domain["semi_axes"] = [6 * NM, 6 * NM if shape == "disc" else 1e-6]
    dead = {"thickness": layer, "relative_permittivity": 30}
    plan = film_case(size, None).replace(
        {
            "film": {"thickness": thickness, "voltage": voltage, "dead_layer": dead},
            "initial.domains": [domain],
            "time.end": 8e-9,
        }
    )
    solid = plan.replace(
        {
            "film": None,
            "mesh.size": [*size, thickness],
            "mesh.layers": [{"side": "zmax", "thickness": layer, "name": "dead"}],
            "dielectrics": [{"region": "dead", "relative_permittivity": 30}],
            "electrodes": [
                {"boundary": "zmin", "voltage": voltage},
                {"boundary": "zmax", "voltage": 0},
            ],
            "phase_field.traction": "averaged",
            "initial.domains.0.center": [0, 0, thickness / 2],
            "initial.domains.0.semi_axes": [*domain["semi_axes"], 1e-6],
        }
    )
    times = np.array([0, 4e-9, 8e-9])
    flat, full = (np.diff(polarization_history(case, times)[0][:, 2]) for case in (plan, solid))
    print(flat / full - 1)
    assert flat == pytest.approx(full, rel=0.05)
    assert full.sum() > 0.3


def test_a_disordered_film_behind_a_resistor_resumes_on_other_ranks(tmp_path):
    dead = {"thickness": 0.3 * NM, "relative_permittivity": 30}
    case = ff.Case(
        mesh={"shape": "polycrystal", "size": [60 * NM] * 2, "grains": 4, "periodic": ["x", "y"]},
        grains={"orientations": [[0, tilt, 0] for tilt in (0, 10, 20, 30)]},
        material={"preset": "HZO"},
        phase_field={"wall_width": 4 * NM},
        film={"thickness": 10 * NM, "voltage": 2.2, "dead_layer": dead},
        circuit={"resistance": 500, "area": "2500 um^2"},
        disorder={"grain_spread": 0.1, "spread": 0.1, "correlation_length": 15 * NM},
        initial={"direction": [0, 0, -1]},
        nucleation={"count": 3, "radius": 6 * NM},
        time={"end": 0.6e-6},
        output={"samples": 10, "frames": 0},
    )
    write_case(case, tmp_path)
    half = "--set", "time.end=0.3 us", "--set", "output.samples=5"
    for ranks, words in ((1, ["whole"]), (3, ["parts", *half]), (2, ["parts", "--resume"])):
        done = fe_ferro("run", "case.toml", "-o", *words, ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    whole, parts = (ff.Result(tmp_path / name).history for name in ("whole", "parts"))
    assert whole["switched_fraction"][-1] > whole["switched_fraction"][5] + 0.1
    for column in ("p_z", "voltage", "current"):
        assert parts[column] == pytest.approx(whole[column], abs=1e-3 * abs(whole[column]).max())
