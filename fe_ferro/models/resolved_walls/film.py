"""What a film in plan view can show, and what it cannot."""

from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import Refusal
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.mesh.surfaces import pieces
from fe_ferro.models.resolved_walls.case import ResolvedCase
from fe_ferro.physics.film_modes import WALL_WAVE, Slab, film_modes

_FINEST = 0.5  # of the thickness: narrower domains would taper or branch in it
# In wall widths: a stripe that walls cannot hold, and one too thin to matter.
_THINNEST_STRIPE, _NEGLIGIBLE_STRIPE = 2.0, 0.1
_OBLONG = 3.0  # An ellipse of this aspect narrows to a stripe, and a rounder one to a bubble.


def check_film(case: ResolvedCase) -> list[str]:
    if case.film is None:
        return []
    width, what = min(_domain_widths(case), default=(np.inf, ""))
    if width >= _FINEST * case.film.thickness:
        return []
    return [
        f"Domains are too fine for walls that run straight through the film: {what} "
        f"{format_quantity(width, 'm')} wide, and film.thickness is "
        f"{format_quantity(case.film.thickness, 'm')}. Real ones would taper, and grow through "
        "the film first. Mesh it in 3D if that matters."
    ]


def check_stripes(case: ResolvedCase, sample: SampleMesh, walls: NDArray[np.bool_]) -> list[str]:
    """Refuse a load that would leave a stripe under a dead layer too thin for its walls.

    `walls` marks the cells that hold a wall at the start.
    """
    film, law, width = case.film, case.kinetics.law(180), case.phase_field.wall_width
    has_stripes = case.initial.unpoled or any(
        not d.semi_axes or max(d.semi_axes) > _OBLONG * min(d.semi_axes)
        for d in case.initial.domains
    )
    if film is None or film.dead_layer is None or law is None or not has_stripes:
        return []
    widths = width * np.geomspace(_NEGLIGIBLE_STRIPE, _THINNEST_STRIPE, 40)
    # Under less than this traction, a wall stays within its own width for the whole run.
    rests = _squeeze(case, widths) <= law.traction(width / case.time.end)
    if rests[-1] or not rests[0]:
        return []
    # A wide stripe is squeezed the most, and a short run may end before any has narrowed.
    widest = np.ptp(sample.points, axis=0).max(keepdims=True)
    if law.velocity(_squeeze(case, widest)[0]) * case.time.end < _least_depth(sample, walls):
        return []
    thinnest = widths[rests][-1]
    advised = format_quantity(float(f"{thinnest / 3:.2g}"), "m")
    return [
        Refusal(
            f"phase_field.wall_width: under film.dead_layer, the peak voltage narrows a stripe to "
            f"{format_quantity(thinnest, 'm')}, where walls of {format_quantity(width, 'm')} would "
            f'merge and lose it. Set phase_field.wall_width = "{advised}"'
        )
    ]


def _least_depth(sample: SampleMesh, walls: NDArray[np.bool_]) -> float:
    """Return the distance from the walls to the middle of the narrowest domain."""
    inner = sample.cells[~walls]
    if not len(inner) or not walls.any():
        return 0.0
    tree = scipy.spatial.KDTree(sample.points[np.unique(sample.cells[walls])])
    domains = pieces(inner, len(sample.points))
    depths = np.zeros(domains.max() + 1)
    np.maximum.at(depths, domains, tree.query(sample.points)[0][inner].max(axis=1))
    return float(depths.min())


def _squeeze(case: ResolvedCase, widths: Array) -> Array:
    """Return the traction that narrows a lone stripe with sharp walls, at the peak voltage.

    A wave of p_z with wavenumber k makes the mean field -K(k) p_z in the film.
    """
    film, material = case.film, case.material
    assert film is not None and film.dead_layer is not None
    layer, (across, along) = film.dead_layer, material.permittivity
    phases, step = np.linspace(0.01, 200, 10_000, retstep=True)
    waves, stretch = phases / widths[:, None], np.sqrt(across / along)
    stiffness = along * stretch / np.tanh(waves * film.thickness * stretch)
    stiffness += layer.permittivity / np.tanh(waves * layer.thickness)
    own = 2 / np.pi * step / (film.thickness * waves * stiffness) @ (np.sin(phases) / phases)
    voltage, p0 = film.signal.peak + abs(film.built_in_voltage), material.spontaneous_polarization
    capacitance = layer.permittivity / layer.thickness
    poled = (capacitance * voltage - p0) / (along + capacitance * film.thickness)
    return 2 * p0 * (poled + p0 * own)


def wall_self_field(case: ResolvedCase, jump: Array) -> float:
    """κ in J/m³ of a wall with this jump in p/p0, at its worst normal."""
    assert case.film is not None
    least, wave = min(case.material.permittivity), WALL_WAVE / case.phase_field.wall_width
    dead = case.film.dead_layer
    layer = Slab(dead.thickness, dead.permittivity, dead.permittivity) if dead else None
    modes = film_modes(Slab(case.film.thickness, least, least), layer, wave, sheared=False)
    in_plane, along_z = modes.self_fields(wave)
    x, y, z = case.material.spontaneous_polarization * jump
    return float(in_plane * (x * x + y * y) + along_z * z * z)


def _domain_widths(case: ResolvedCase) -> Iterator[tuple[float, str]]:
    assert case.film is not None
    for index, domain in enumerate(case.initial.domains):
        if sides := domain.size or tuple(2 * half for half in domain.semi_axes or ()):
            yield min(sides), f"initial.domains.{index} is"
    if case.nucleation is not None:
        yield 2 * case.nucleation.semi_axes(case.phase_field.wall_width)[0], "nuclei are"
    if (layer := case.film.dead_layer) is not None:
        material = case.material
        from fe_ferro import theory  # its SciPy solvers are slow to import

        stack = theory.LayeredFilm(
            material.spontaneous_polarization, *material.permittivity, case.film.thickness,
            layer.permittivity, layer.thickness,
        )  # fmt: skip
        period = stack.stripe_period(material.reference_wall_energy)
        yield period / 2, "under this dead layer, stripes at rest are"
