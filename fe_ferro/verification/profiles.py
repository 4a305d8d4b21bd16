"""Walls at rest: widths, energies, profiles and effective potentials."""

import math
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from fe_ferro import theory
from fe_ferro.case.schema import Case
from fe_ferro.models.protocol import Model
from fe_ferro.models.resolved_walls.model import ResolvedWalls
from fe_ferro.run.preparation import start
from fe_ferro.verification.checks import Check, Curve, Findings, Panel, Study
from fe_ferro.verification.measuring import MODEL_NAMES, Section, site_points, wall_name, walls_of
from fe_ferro.verification.specimens import MOBILITY, POLARIZATION, WIDTH, Specimen, advance

_GENERAL = Specimen(zeta=0.6)
_ALLEN_CAHN = Specimen("allen-cahn", zeta=0.2, resolution=8)
_WALLS = ((180, False), (180, True), (90, False), (90, True))
_STRIP = (14.0, 2.0)
_STRETCH = 1.3
# In l / (M C_s). A double well's domains settle slowly, as their rate falls with their slope.
_RELAXATION = {"obstacle": 30.0, "double-well": 2000.0}
_SHOWN = 45  # points in a picture


def _strip(specimen: Specimen, angle: int, charged: bool, with_wall: bool) -> Case:
    """With p in the xz plane, the strip poses the paper's one-dimensional problem exactly."""
    reversing, staying = (1.0, 0.0) if angle == 180 else (math.sqrt(0.5),) * 2
    left, right = (
        [s * reversing, 0, staying] if charged else [staying, 0, s * reversing] for s in (1, -1)
    )
    domain = {"direction": left, "shape": "half-space", "point": [WIDTH, 0], "normal": [-1, 0]}
    return specimen.case(
        _STRIP,
        grains={"orientations": [[90, 45, 0] if angle == 90 else [0, 0, 0]]},
        electrodes=[
            {"boundary": "xmin", "charge_density": 0 if charged else POLARIZATION * staying},
            {"boundary": "xmax", "voltage": 0},
        ],
        initial={"direction": right, "domains": [domain] if with_wall else []},
    )


def _relax(specimen: Specimen, model: Model) -> float:
    """The free energy at rest, for unit area of the strip's cross-section."""
    advance(model, _RELAXATION[specimen.potential] * WIDTH / (MOBILITY * specimen.barrier))
    means = model.means()
    return (means.wall_energy + means.fields.enthalpy) * _STRIP[0] * WIDTH


def resting_wall(specimen: Specimen, angle: int, charged: bool) -> tuple[Section, Section, float]:
    """The wall as it starts and as it comes to rest, and the strip's free energy.

    A model lays new walls with the profile that it expects. This one is laid too wide, over the
    case's own, so that only the equation of motion can bring it to the right width.
    """
    case = _strip(specimen, angle, charged, True)
    direction = case.initial.domains[0].direction
    if specimen.model == "allen-cahn":  # Its own wall would leave a dent in the new domain.
        case = _strip(specimen, angle, charged, False)
    problem, model = start(case, MPI.COMM_SELF)
    x, axis = site_points(problem)[:, 0] / WIDTH, 0 if charged else 2
    variant = problem.nearest_variants(direction)[0]
    assert isinstance(model, ResolvedWalls)
    model.insert_domain(np.arange(len(x)), np.full(len(x), variant), (_STRIP[0] / 2 - x) / _STRETCH)
    first = Section.of(problem, model, axis)
    energy = _relax(specimen, model)
    return first, Section.of(problem, model, axis), energy


def _measured_wall(specimen: Specimen, angle: int, charged: bool) -> tuple[Section, Section, float]:
    """As `resting_wall`, with the wall's energy: the excess over a strip with no wall."""
    first, last, energy = resting_wall(specimen, angle, charged)
    _, single = start(_strip(specimen, angle, charged, False), MPI.COMM_SELF)
    return first, last, energy - _relax(specimen, single)


def _profile(specimen: Specimen, angle: int, charged: bool) -> Findings:
    _, section, energy = _measured_wall(specimen, angle, charged)
    wall = walls_of(specimen).wall(angle, charged)
    name = f"{MODEL_NAMES[specimen.model]}, {wall_name(angle, charged)}"
    findings: list[Check | Curve] = [
        Check(f"{name}: width", wall.width * 1e9, section.width * 1e9, 0.02, "nm"),
        Check(f"{name}: energy", wall.energy * 1e3, energy * 1e3, 0.02, "mJ/m²"),
    ]
    panel = Panel("wall_profiles", name, "x / l", "p / p₀")
    line, x = np.linspace(-3, 3, 241), (section.x - section.centre) / WIDTH
    shown = np.unique(np.searchsorted(x, np.linspace(-3, 3, _SHOWN)))
    expected = wall.polarization(line * WIDTH) / POLARIZATION
    for k, label in enumerate(("across the wall", "along it")):
        findings.append(Curve(panel, label, line, expected[:, k], False))
        findings.append(Curve(panel, label, x[shown], section.polarization[shown, 2 * k], True))
    return findings


def _approximations() -> Findings:
    """Nothing is simulated: the paper's closed forms against the boundary-value solutions."""
    checks = []
    cases = [(90, False, 0.2)] + [(a, True, zeta) for a in (180, 90) for zeta in (0.05, 0.2, 0.5)]
    for angle, charged, zeta in cases:
        walls = walls_of(Specimen("allen-cahn", zeta=zeta))
        assert isinstance(walls, theory.AllenCahnWalls)
        exact, paper = walls.wall(angle, charged), walls.closed_form_wall(angle, charged)
        name = f"{wall_name(angle, charged)}, ζ = {zeta}"
        checks += [
            Check(f"{name}: width", exact.width * 1e9, paper.width * 1e9, None, "nm"),
            Check(f"{name}: energy", exact.energy * 1e3, paper.energy * 1e3, None, "mJ/m²"),
        ]
    return checks


def _charged_90_factor(zeta: float) -> Findings:
    """(l90/width)² and (energy/Γ90)² both measure the factor; 4 % in them is 2 % in those."""
    specimen = Specimen(zeta=zeta)
    walls, (_, section, energy) = walls_of(specimen), _measured_wall(specimen, 90, True)
    neutral, corrected = walls.wall(90), 1 - zeta / (4 * walls.h90)
    printed = 1 - zeta / (2 * math.sqrt(2) * walls.h90)
    by_width, by_energy = (neutral.width / section.width) ** 2, (energy / neutral.energy) ** 2
    return [
        Check(f"ζ = {zeta}: 1 − ζ/(4 h90), from the width", corrected, by_width, 0.04),
        Check(f"ζ = {zeta}: 1 − ζ/(4 h90), from the energy", corrected, by_energy, 0.04),
        Check(f"ζ = {zeta}: printed 1 − ζ/(2√2 h90), from the width", printed, by_width, None),
    ]


def _effective_potential(specimen: Specimen, charged: bool) -> Findings:
    """At rest, the gradient energy equals the effective potential's height above its minima."""
    walls, (_, section, _) = walls_of(specimen), resting_wall(specimen, 180, charged)
    wall, label = walls.wall(180, charged), f"ζ = {specimen.zeta}" if charged else "neutral"
    x = section.fit.linspace(19)[0][1:-1]
    p = np.append(section.fit(x), section.reversing[[0, -1]])
    rise = np.append((section.fit.deriv()(x) * WIDTH / 2) ** 2, [0, 0])
    plateau = wall.polarization(-np.inf)[0 if charged else 1] / POLARIZATION
    if specimen.model == "allen-cahn":
        title, variable, well = "Allen-Cahn", "p / p₀", plateau
        line, points = np.linspace(-1.1, 1.1, 221), p
    else:
        title, variable, well = specimen.potential, "φ", (1 - plateau) / 2
        line, points = np.linspace(-0.05, 1.05, 221), (1 - p) / 2
    panel = Panel("effective_potentials", f"180° wall, {title}", variable, "ψᶜ")
    potential = partial(walls.effective_potential, angle=180, charged=charged)
    name = f"{title}, {label}"
    findings: list[Check | Curve] = [
        Curve(panel, label, line, potential(line), False),
        Curve(panel, label, points, rise + potential(well), True),
        Check(f"{name}: width", wall.width * 1e9, section.width * 1e9, 0.02, "nm"),
    ]
    if charged and (specimen.potential, specimen.model) != ("obstacle", "general-kinetics"):
        shift = 1 - section.jump / 2
        findings.append(Check(f"{name}: loss of p in the domains", 1 - plateau, shift, 0.02, "p0"))
    return findings


_POTENTIALS = (
    (Specimen(), (0.5, 1.0, 1.5)),
    (Specimen(potential="double-well"), (0.2, 1.0)),
    (_ALLEN_CAHN, (0.2, 0.5)),
)

STUDIES = (
    *(
        Study("The eight walls", f"{s.model} {wall_name(*wall)}", partial(_profile, s, *wall), 1)
        for s in (_GENERAL, _ALLEN_CAHN)
        for wall in _WALLS
    ),
    Study("The paper's Allen-Cahn approximations", "closed forms", _approximations, 1),
    *(
        Study("The charged 90° factor", f"ζ = {zeta}", partial(_charged_90_factor, zeta), 0.3)
        for zeta in (0.3, 0.8)
    ),
    *(
        Study(
            "Effective potentials",
            f"{s.potential if s.model == 'general-kinetics' else s.model} ζ = {zeta}",
            partial(_effective_potential, replace(s, zeta=zeta or s.zeta), zeta > 0),
            0.5,
        )
        for s, zetas in _POTENTIALS
        for zeta in (0, *zetas)
    ),
)
