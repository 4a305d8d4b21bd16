"""Finite-element domain switching in ferroelectrics, with any wall kinetics."""

import importlib
import os

from fe_ferro.network import choose_network

__version__ = "0.1.0"

# The ranks fill the cores. BLAS and OpenMP read these once, when they are loaded, and take an empty
# value for none. A user's OMP_NUM_THREADS is also the default of the other two.
if not os.environ.get("OMP_NUM_THREADS", "").strip():
    for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[_name] = os.environ.get(_name, "").strip() or "1"
choose_network()

# Imported on first use, so that the command line starts at once and `theory` needs no DOLFINx.
_MODULES = {
    "errors": ("InputError", "RunError"),
    "registry": ("register_model",),
    "case.schema": ("Case",),
    "case.loading": ("load_case",),
    "case.temperature": ("TemperatureDependence",),
    "case.sections.mesh": ("Mesh", "Layer", "Grains", "Texture"),
    "case.sections.material": ("Material", "Dielectric"),
    "models.resolved_walls.phase_field": ("PhaseField",),
    "case.sections.kinetic_laws": (
        "Kinetics",
        "Linear",
        "Creep",
        "CreepPower",
        "Threshold",
        "Tabulated",
    ),
    "case.sections.loads": ("Field", "Electrode", "Mechanics", "Substrate"),
    "case.sections.film": ("Film", "DeadLayer"),
    "case.sections.circuit": ("Circuit",),
    "case.sections.disorder": ("Disorder", "RegionFactor"),
    "case.sections.initial": ("Initial", "Domain"),
    "models.resolved_walls.nucleation_rule": ("Nucleation",),
    "models.homogenized.case": ("Homogenized",),
    "case.sections.schedule": ("Time", "Output", "Probe", "Solver"),
    "mesh.files.geo": ("trust_geo",),
    "run.simulation": ("Simulation",),
    "studies.fitting.data": ("Data", "Loop", "Pulses"),
    "studies.fitting.fit": ("fit",),
    "analysis.result": ("Result",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'fe_ferro' has no attribute {name!r}")
    if name in ("Simulation", "fit"):
        importlib.import_module("fe_ferro.runtime.launcher").load_dolfinx()
    return getattr(importlib.import_module(f"fe_ferro.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
