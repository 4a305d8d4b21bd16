"""Warnings of a finished run that cannot mean what its user wanted."""

import numpy as np

from fe_ferro.analysis.response import Response
from fe_ferro.analysis.result import Result
from fe_ferro.models.resolved_walls.wall_width import rounded_down

_MOST_RISE = 0.02  # of the wall energy: the most that the mesh alone adds to the free energy
_STILL = 0.01  # wall widths that walls go, on average, in a run in which nothing moves
# The share of a sample with nucleation sites below which it has not switched: at all, or in a loop.
_UNSWITCHED, _NO_LOOP = 0.01, 0.25


def warnings_about(result: Result, response: Response) -> list[str]:
    """Return warnings of a load that switched nothing, and of a free energy that rose."""
    return _about_switching(result, response) + _about_energy(result)


def _about_energy(result: Result) -> list[str]:
    case, history = result.case, result.history
    loads = [case.get(name, {}) for name in ("field", "film", "mechanics")]
    loads += case.get("electrodes", [])
    parts = [case["material"], *case.get("dielectrics", [])]
    is_fed = (
        case.keys() & {"nucleation", "circuit"}
        or any(
            load.get("waveform", "constant") != "constant" or load.get("delay") for load in loads
        )
        or any(part.get("conductivity") for part in parts)
    )
    energy, walls = history["free_energy"], history["wall_energy"].max()
    rise = (energy - np.minimum.accumulate(energy)).max()
    if is_fed or not walls or rise <= _MOST_RISE * walls:
        return []
    return [
        f"At a fixed load the free energy rose by {rise / walls:.0%} of the wall energy, since a "
        "domain became too thin for its walls. Check the result with phase_field.wall_width = "
        f'"{rounded_down(case["phase_field"]["wall_width"] / 2)}".'
    ]


def _about_switching(result: Result, response: Response) -> list[str]:
    if response.source is None or not response.source.any():
        return []
    fraction = response.switched_fraction
    travel = _wall_travel(result, fraction - fraction[0])
    if "nucleation" in result.case and not response.nuclei[-1] and travel is None:
        return [
            "No nucleation site fired, so nothing switched. Check the load's sign and strength "
            "against initial.direction and nucleation.threshold_traction."
        ]
    switched = float(np.ptp(fraction))
    if response.relaxation_time:  # The load also stretches p, which switches nothing.
        shares = (v for name, v in result.history.items() if name.startswith("fraction_"))
        switched = max(float(np.ptp(values)) for values in shares)
    if response.nuclei[-1] and switched < (_NO_LOOP if response.is_cyclic else _UNSWITCHED):
        return [
            f"The sample did not switch: sites fired {response.nuclei[-1]:.0f} times, but only "
            f"{switched:.1%} of it changed. The load is too weak or too short for the walls' law, "
            "or for the tension and the own field of the nuclei, which a greater nucleation.radius "
            "or nucleation.aspect_ratio would lower."
        ]
    if travel is not None and travel < _STILL:
        return [
            "The walls did not move under the load. It is too weak for their law, time.end is too "
            "short, or it favours neither side of them."
        ]
    return []


def _wall_travel(result: Result, switched: np.ndarray) -> float | None:
    """How far, in wall widths, walls go on average to switch this much. None without walls."""
    energies = [v for k, v in result.case["material"].items() if k.startswith("wall_energy")]
    area = result.history["wall_energy"].max() / max(energies)
    share = area * result.case["phase_field"]["wall_width"]
    return float(np.abs(switched).max(initial=0) / share) if share > 1e-9 else None
