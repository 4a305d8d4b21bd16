"""The inclusion demo at any size."""

import math
from pathlib import Path

from fe_ferro.case.loading import load_case
from fe_ferro.case.schema import Case

DEMO = Path(__file__).parent.parent / "demos" / "inclusion" / "case.toml"
WIDTH = 1.5e-9
NODES_PER_VOLUME = {2: 21.2, 3: 103.0}  # in a square or cubic wall width, at Δx = l/4


def laboratory(name: str, nodes: int, *overrides: str) -> Case:
    """The `ceramic` or the `pund` demo under a step, with as many grains and walls an area."""
    demo = load_case(path := DEMO.parents[1] / name / "case.toml")
    area = math.prod(demo.mesh.size) / demo.phase_field.wall_width**2
    times = nodes / NODES_PER_VOLUME[2] / area
    step = {
        "ceramic": ['field={direction=[0,1,0],amplitude="30 kV/cm"}', 'time={end="1 ms"}'],
        "pund": ['film={thickness="10 nm",voltage="-3 V"}', 'circuit.resistance="1 ohm"'],
    }
    nuclei = times**0.5 if demo.nucleation.shape == "needle" else times  # needles span the sample
    scaled = [
        f"mesh.size={[side * times**0.5 for side in demo.mesh.size]}",
        f"mesh.grains={round(demo.mesh.grains * times)}",
        f"nucleation.count={round(demo.nucleation.count * nuclei)}",
    ]
    return load_case(path, [*scaled, *step[name], *overrides])


def inclusion(nodes: int, dim: int = 2, *overrides: str, corner: bool = False) -> Case:
    """The demo's box and nucleus, scaled to about `nodes`; a small nucleus stays supercritical."""
    shape = [3.0, 4.0, 3.0][:dim]
    unit = WIDTH * (nodes / NODES_PER_VOLUME[dim] / math.prod(shape)) ** (1 / dim)
    size = [unit * side for side in shape]
    across, along = max(0.2 * unit, 3 * WIDTH), max(0.533 * unit, 6 * WIDTH)
    if dim == 3:
        across, along = max(0.75 * unit, 2 * WIDTH), max(1.3 * unit, 3 * WIDTH)
    center = [side * (0.2 if corner else 0.5) for side in size]
    return load_case(
        DEMO,
        [
            f"mesh.size={size}",
            f"initial.domains.0.center={center}",
            f"initial.domains.0.semi_axes={[across, along, across][:dim]}",
            # The tension of a small ellipsoid takes a stronger field to overcome.
            f"field.amplitude={1e7 if dim == 2 else 2e7}",
            f"time.end={unit / 10 if dim == 2 else unit / 80}",
            *overrides,
        ],
    )
