"""A ceramic's whole loop with 90° walls: its field solves, and how it moves with the tolerance."""

import tempfile
from pathlib import Path

import fe_ferro as ff

CASE = Path(__file__).parents[1] / "tests/fixtures/resolved_walls/ninety-degree-loop.toml"


def measure(tolerance: float) -> dict[str, float]:
    """Return the solves, the remanence, and the field at which p first passes zero."""
    case = ff.load_case(CASE).replace({"solver.tolerance": tolerance, "output.frames": 0})
    with tempfile.TemporaryDirectory() as folder:
        result = ff.Simulation(case).run(folder, quiet=True, overwrite=True)
        p, field = result.history["p_y"], result.history["e_y"]
        after = int((p > 0).argmax())
        share = p[after - 1] / (p[after - 1] - p[after])
        return {
            "solves": result.summary["counts"]["field_solves"],
            "remanence": float(p[round(0.4 * (len(p) - 1))]),
            "crossing": float(field[after - 1] + share * (field[after] - field[after - 1])),
            "least": float(p[after:].min()),
        }
