"""Gauss's law under resolved walls: a manufactured solution, inclusions and a layer."""

from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from fe_ferro import theory
from fe_ferro.arrays import Array
from fe_ferro.case.sections.material import VACUUM_PERMITTIVITY
from fe_ferro.fem.cell_correction import CellCorrection
from fe_ferro.fem.problem import Problem
from fe_ferro.fields.choice import fields_of
from fe_ferro.models.protocol import Model, State
from fe_ferro.run.preparation import start
from fe_ferro.verification.checks import Check, Findings, Study
from fe_ferro.verification.measuring import MODEL_NAMES, observed_order, site_points
from fe_ferro.verification.specimens import POLARIZATION, WIDTH, Specimen

_TOPIC = "Inclusions and layers"
_SEMI_AXES = np.array([6.0, 12.0]) * WIDTH
_BODY = 600 * WIDTH
_APPLIED = np.array([2e6, -1e6, 0.0])


def _manufactured(points: Array, side: float, permittivity: float) -> tuple[Array, Array, Array]:
    """A potential that is zero on a cube's faces, its field, and a p that gives div d = 0."""
    dim, k = points.shape[1], np.pi / side
    amplitude = 0.2 * POLARIZATION / (permittivity * k)
    sines, cosines = np.sin(k * points), np.cos(k * points)
    field, d = np.zeros((2, len(points), 3))
    for axis in range(dim):
        field[:, axis] = -amplitude * k * cosines[:, axis] * np.delete(sines, axis, 1).prod(axis=1)
        d[:, axis] = 0.1 * POLARIZATION * np.cos(1.3 * k * points[:, axis - 1])
    return amplitude * sines.prod(axis=1), field, d - permittivity * field


def _fields_of(problem: Problem, model: Model, p: Array) -> dict[str, NDArray]:
    """The model's own solver, given any polarization over p0."""
    if problem.case.model == "allen-cahn":
        model.adopt(State({"polarization": p}))
        return model.fields()
    law, sites = fields_of(problem).fields, np.arange(len(p), dtype=np.int32)
    fractions = 1 / 6 + np.repeat(p, 2, axis=1) * np.tile([0.5, -0.5], 3)
    return law.look(sites, fractions, law.strengths(0.0), CellCorrection.none(6)).on_sites()


def _convergence(model_name: str, dim: int) -> Findings:
    side, rows = (3.0 if dim == 2 else 2.0), []
    for resolution in (4, 8, 16, 32) if dim == 2 else (4, 8, 14):
        specimen = Specimen(model_name, zeta=0.2, resolution=resolution)
        case = specimen.case((side,) * dim, initial={"direction": [1, 0, 0]})
        problem, model = start(case, MPI.COMM_SELF)
        potential, field, p = _manufactured(
            site_points(problem), side * WIDTH, specimen.permittivity
        )
        found, volumes = _fields_of(problem, model, p / POLARIZATION), problem.body.sites.volumes
        errors = [
            np.sqrt(np.sum(volumes @ (found[name] - exact) ** 2) / np.sum(volumes @ exact**2))
            for name, exact in (("potential", potential), ("electric_field", field))
        ]
        rows.append([len(problem.body.sites.cells) ** (-1 / dim), *errors])
    sizes, of_potential, of_field = np.array(rows).T
    order = partial(Check, tolerance=0.1, at_least=True)
    name = f"{MODEL_NAMES[model_name]}, {dim}D"
    return [
        order(f"{name}: order of the potential", 2, observed_order(sizes, of_potential)),
        order(f"{name}: order of the field", 1, observed_order(sizes, of_field)),
    ]


def _worst(name: str, expected: Array, fields: Array) -> Check:
    """The error is the length of the greatest difference, so a wrong direction counts too."""
    size, miss = np.linalg.norm(expected), np.linalg.norm(fields - expected, axis=1).max()
    return Check(f"{name}: greatest difference", 0, miss / 1e6, 0.02, "MV/m", scale=size / 1e6)


def _ellipse(model_name: str, dielectric: bool) -> Findings:
    specimen, p = Specimen(model_name, zeta=0.2), np.array([0, -POLARIZATION, 0])
    mesh = {"shape": "inclusion", "size": [_BODY] * 2, "semi_axes": list(_SEMI_AXES)}
    sections: dict[str, Any] = {
        "mesh": mesh | {"far_element_size": _BODY / 30},
        "field": {"direction": list(_APPLIED), "amplitude": np.linalg.norm(_APPLIED)},
        "initial": {"direction": [0, -1, 0]},
    }
    inside = specimen.permittivity / (10 if dielectric else 1)
    if dielectric:
        relative = inside / VACUUM_PERMITTIVITY
        sections["dielectrics"] = [{"region": "inclusion", "relative_permittivity": relative}]
    else:
        sections["initial"]["domains"] = [{"direction": [0, 1, 0], "region": "inclusion"}]
    problem, model = start(specimen.case((), **sections), MPI.COMM_SELF)
    jump = -p if dielectric else -2 * p
    expected = theory.inclusion_field(_SEMI_AXES, specimen.permittivity, jump, _APPLIED, inside)
    offsets = (site_points(problem) - _BODY / 2) / (_SEMI_AXES - 2 * WIDTH)
    fields = model.fields()["electric_field"][np.linalg.norm(offsets, axis=1) < 1]
    name = f"{MODEL_NAMES[model_name]}, {'dielectric' if dielectric else '180°'} ellipse"
    return [
        Check(f"{name}: mean e_y", expected[1] / 1e6, fields[:, 1].mean() / 1e6, 0.02, "MV/m"),
        _worst(name, expected, fields),
    ]


def _layer(model_name: str) -> Findings:
    specimen, thickness, layer, voltage = Specimen(model_name, zeta=0.2), 8 * WIDTH, WIDTH, 0.01
    case = specimen.case(
        (),
        mesh={"size": [2 * WIDTH, thickness], "layers": [{"side": "ymax", "thickness": layer}]},
        dielectrics=[{"region": "layer", "relative_permittivity": 300}],
        electrodes=[{"boundary": "ymin", "voltage": voltage}, {"boundary": "ymax", "voltage": 0}],
        initial={"direction": [0, 1, 0]},
    )
    expected = theory.series_layer_field(
        POLARIZATION, specimen.permittivity, thickness, 300 * VACUUM_PERMITTIVITY, layer, voltage
    )
    field = start(case, MPI.COMM_SELF)[1].means().fields.electric_field[1]
    name = f"{MODEL_NAMES[model_name]}, layer in series: e_y"
    return [Check(name, expected / 1e6, field / 1e6, 0.02, "MV/m")]


STUDIES = (
    *(
        Study("Gauss's law, manufactured", f"{m} {dim}D", partial(_convergence, m, dim), 2 * dim)
        for m, dim in (("general-kinetics", 2), ("general-kinetics", 3), ("allen-cahn", 2))
    ),
    *(Study(_TOPIC, f"{m} 180° ellipse", partial(_ellipse, m, False), 1) for m in MODEL_NAMES),
    Study(_TOPIC, "dielectric ellipse", partial(_ellipse, "general-kinetics", True), 1),
    *(Study(_TOPIC, f"{model} layer", partial(_layer, model), 0.2) for model in MODEL_NAMES),
)
