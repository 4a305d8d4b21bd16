"""All that can be known of a case on one rank and without DOLFINx: its mesh, limits and figures."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from warnings import catch_warnings

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.case.combinations import unused_constants
from fe_ferro.case.schema import Case
from fe_ferro.case.temperature import depends_on_temperature
from fe_ferro.case.units import format_quantity
from fe_ferro.errors import InputError, Refusal
from fe_ferro.mesh import size
from fe_ferro.mesh.grains import GrainMap, assign_grains
from fe_ferro.mesh.matching import made_periodic
from fe_ferro.mesh.meshing import build_mesh
from fe_ferro.mesh.names import region_cells
from fe_ferro.mesh.sample_mesh import SampleMesh
from fe_ferro.models.definition import Findings, definition_of
from fe_ferro.models.survey import Survey
from fe_ferro.output.stored_mesh import mesh_of
from fe_ferro.preflight import memory
from fe_ferro.preflight.boundaries import about_skew, loaded_surfaces
from fe_ferro.preflight.constants import about_constants, illustrative_constants
from fe_ferro.preflight.data_files import readings
from fe_ferro.preflight.disorder import DisorderMap, disorder_map
from fe_ferro.preflight.load_axis import Surfaces, active_electrodes, load_axis
from fe_ferro.preflight.loads import check_net_charge, peak_field, trial_times
from fe_ferro.preflight.probes import check_probes
from fe_ferro.preflight.supports import check_supports
from fe_ferro.runtime.launcher import load_dolfinx

_PROBE_NODES = 20_000


@dataclass(frozen=True)
class CheckedCase(Survey):
    """A case that has passed every check, its model's too."""

    findings: Findings
    warnings: list[str]
    disorder: DisorderMap | None

    @property
    def facts(self) -> list[tuple[str, str]]:
        """What `fe-ferro check` prints."""
        sample, case, variants = self.sample, self.case, self.findings.variants
        nodes = len(sample.points if sample.originals is None else np.unique(sample.originals))
        extent = " × ".join(format_quantity(side, "m") for side in np.ptp(sample.points, axis=0))
        peak_memory = memory.peak_memory(case, nodes, sample.dim) / 1e9
        further = memory.FURTHER_RANK / 1e9
        periods = ", ".join(
            f"{format_quantity(period, 'm')} along {axis}"
            for axis, period in zip("xyz", sample.periods, strict=True)
            if period
        )
        walls = case.material.crystal.walls_between(variants)
        grains = len(np.unique(sample.tags[self.grains.cell_grain >= 0]))
        is_one_crystal = grains > 1 and not np.ptp(self.grains.rotations, axis=0).any()
        facts = [
            ("model", case.model),
            ("mesh", f"{nodes:,} nodes, {len(sample.cells):,} cells, {extent}"),
            ("memory", f"about {peak_memory:.1f} GB, and {further:.1f} GB for each further rank"),
            ("periods", periods),
            ("grains", f"{grains}, all of one orientation" if is_one_crystal else str(grains)),
            ("regions", _listed(sample.regions)),
            ("boundaries", _listed(sample.boundaries)),
            ("walls", " and ".join(f"{angle}°" for angle in walls) or "none"),
            *self.findings.facts,
        ]
        for angle, traction in self.peak_tractions(variants).items():
            if angle in walls and (law := case.kinetics.law(angle)) is not None:
                speed = float(law.velocity(traction))
                facts.append((f"{angle}° wall speed", f"{speed:.3g} m/s at the peak load"))
        for electrode in case.electrodes:
            corners = sample.points[self.surfaces[electrode.boundary].ravel()]
            low, high = (_point(end) for end in (corners.min(axis=0), corners.max(axis=0)))
            facts.append((f"electrode {electrode.boundary}", f"from {low} to {high}"))
        if self.disorder is not None:
            facts.append(("disorder", "s from {:.3g} to {:.3g}".format(*self.disorder.extremes)))
        if case.electrodes and self.load_axis.direction.any():
            axis = ", ".join(f"{x:.3g}" for x in self.load_axis.direction)
            driven = active_electrodes(case)[0].boundary
            facts.append(("load's axis", f"({axis}), where {driven} is positive"))
        if self.load_axis.local is not None:
            facts.append(("load's axis", "the electrodes' own field in each place"))
        facts.append(("not used", ", ".join(unused_constants(case, walls))))
        facts.append(("illustrative", ", ".join(illustrative_constants(case, walls))))
        files = list(readings(case))
        if self.grains.reading:
            files.append(("grains.orientations", self.grains.reading.summary))
        facts += [(key, summary.replace("; ", "\n")) for key, summary in files]
        return [(name, text) for name, text in facts if text]


def sample_of(case: Case) -> SampleMesh:
    """Return the mesh of a case, as fine as its model needs unless the case says how fine."""
    mesh = case.mesh
    sample = mesh_of(mesh, 0.0 if mesh.file else case.element_size)
    if mesh.file is None or mesh.is_stored or mesh.element_size:
        return sample
    return definition_of(case).refined(sample)


def mesh_recipe(case: Case) -> tuple[object, ...]:
    """Return a value that is equal for two cases only if they have the same mesh."""
    regions = [part.region for part in case.dielectrics]
    return case.model, case.mesh, regions, 0.0 if case.mesh.file else case.element_size


def check_case(case: Case, sample: SampleMesh | None = None, resuming: bool = False) -> CheckedCase:
    """Mesh the case, unless its mesh is given, and refuse it if it breaks a limit.

    A run that is being resumed gets each `Refusal` as a warning.
    """
    if case.solver.petsc_options:
        load_dolfinx()  # which `check` otherwise does without
        from fe_ferro.linalg.petsc_options import check_options

        check_options(case.solver.petsc_options)
    warnings = []
    if sample is None:
        _check_before_meshing(case)
        with catch_warnings(record=True, action="always", category=UserWarning) as caught:
            sample = sample_of(case)
        warnings += [str(warning.message) for warning in caught]
    sample = made_periodic(sample, case.mesh.periodic)
    warnings += about_skew(sample)
    survey = _surveyed(case, sample, _grains_of(case, sample))
    check_probes(case.output.probes, sample)
    warnings += _about_layers(survey)
    warnings += survey.grains.reading.warnings if survey.grains.reading else ()
    findings = definition_of(case).check(survey)
    warnings += findings.warnings
    _check_laws(survey, findings)
    warnings += about_constants(case, case.material.crystal.walls_between(findings.variants))
    if case.temperature is not None and not depends_on_temperature(case):
        warnings.append("temperature changes nothing, since no constant depends on it.")
    warnings += memory.check_memory(case, len(sample.points), sample.dim)
    warnings += _about_electrodes(case, survey.surfaces)
    if disorder := disorder_map(case, sample, survey.grains):
        warnings += disorder.warnings
    if not resuming and (refusals := [text for text in warnings if isinstance(text, Refusal)]):
        raise InputError("\n".join(refusals))
    return CheckedCase(**vars(survey), findings=findings, warnings=warnings, disorder=disorder)


def _grains_of(case: Case, sample: SampleMesh) -> GrainMap:
    dielectrics = [part.region for part in case.dielectrics]
    return assign_grains(
        sample, case.grains, dielectrics, case.mesh.file, definition_of(case).joins_like_grains
    )


def _surveyed(case: Case, sample: SampleMesh, grains: GrainMap) -> Survey:
    if case.film is not None and sample.dim != 2:
        raise InputError(
            "mesh.file is 3D, but under [film] the mesh is the plan view. Give a 2D mesh, or "
            "replace [film] by two [[electrodes]]"
        )
    loaded = loaded_surfaces(case, sample)
    check_net_charge(case, sample, loaded)
    misfit = check_supports(case, sample, loaded)
    axis = load_axis(case, sample, loaded, grains.cell_grain >= 0)
    field = peak_field(case, sample, loaded, axis)
    return Survey(case, sample, grains, loaded, axis, field, misfit)


def _check_before_meshing(case: Case) -> None:
    """Spare the user a long wait for a refusal that the case's numbers already call for."""
    mesh, definition = case.mesh, definition_of(case)
    if mesh.size is None:
        return
    definition.check_shape()
    spacing, dim = mesh.element_size or case.element_size, len(mesh.size)
    nodes = size.estimate_nodes(mesh, spacing) or 0
    if nodes <= size.node_limit(dim):  # else the builder says what would fit
        memory.check_memory(case, round(0.9 * nodes), dim)
    if nodes <= _PROBE_NODES:
        return
    # A coarse mesh of the same shape has the same grains and wall types.
    coarse = spacing * (nodes / _PROBE_NODES * 4) ** (1 / dim)
    try:
        rough = mesh.replace(element_size=coarse, far_element_size=None)
        sample = made_periodic(build_mesh(rough, coarse), mesh.periodic)
        grains = _grains_of(case, sample)
    except InputError:
        return  # perhaps only the coarse mesh's fault
    definition.check_coarse(_surveyed(case, sample, grains))


def _about_layers(survey: Survey) -> list[str]:
    """Refuse a layer that nothing tells from the crystal under it: its table was forgotten."""
    case = survey.case
    regions = [domain.region for domain in case.initial.domains]
    regions += [part.region for part in case.disorder.regions] if case.disorder else []
    named = {region.casefold() for region in regions if region}
    rows = case.grains.orientations
    if isinstance(rows, Path) or (isinstance(rows, tuple) and len(rows) > 1):
        return []
    return [
        Refusal(
            f'mesh.layers: "{name}" would be ferroelectric, since no [[dielectrics]] names it. Add '
            f'one with region = "{name}", or add its thickness to mesh.size instead'
        )
        for name in dict.fromkeys(layer.name for layer in case.mesh.layers)
        if name.casefold() not in named
        and (survey.grains.cell_grain[region_cells(survey.sample, name)] >= 0).any()
    ]


def _about_electrodes(case: Case, loaded: Surfaces) -> list[str]:
    return [
        f'The electrodes "{first.boundary}" and "{second.boundary}" touch, which would short them. '
        "Their common nodes take the mean voltage, and the field there depends on the mesh."
        for first, second in combinations([e for e in case.electrodes if e.is_voltage], 2)
        if np.isin(loaded[first.boundary], loaded[second.boundary]).any()
        and any(first.signal.value(t) != second.signal.value(t) for t in trial_times(case))
    ]


def _check_laws(survey: Survey, findings: Findings) -> None:
    case, tractions = survey.case, survey.peak_tractions(findings.variants)
    for angle in case.material.crystal.walls_between(findings.variants):
        try:
            if law := case.kinetics.law(angle):
                law.check_load(tractions[angle])
        except InputError as error:
            raise InputError(f"kinetics.wall_{angle}: {error}") from None


def _point(point: Array) -> str:
    return f"({', '.join(format_quantity(x, 'm') for x in point)})"


def _listed(named: dict) -> str:
    names = [name for name in named if not name.isdigit()] or list(named)
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
