"""The columns of the history that need the fields on the sites: the walls' area, and the probes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_ferro.arrays import Array
from fe_ferro.errors import InputError
from fe_ferro.fem.body import Body
from fe_ferro.fem.problem import Problem
from fe_ferro.mesh.wall_facets import wall_facets
from fe_ferro.models.definition import definition_of
from fe_ferro.models.protocol import Model
from fe_ferro.output.frames import Fields
from fe_ferro.output.probes import Probes


class Measurements:
    """Every method is collective.

    Args:
        earlier: the checkpoint's record, if the run is resumed.

    Attributes:
        record: what the checkpoint must keep.
    """

    def __init__(self, problem: Problem, earlier: Mapping[str, Any]) -> None:
        probes, self._body = problem.case.output.probes, problem.body
        points = {probe.name: list(probe.point) for probe in probes}
        if earlier:
            _check_same_probes(earlier.get("probes", {}), points)
        self.record = {"probes": points}
        self._probes = Probes(probes, problem.body) if probes else None
        self._has_walls = definition_of(problem.case).resolves_walls

    def columns(self, model: Any) -> dict[str, float]:
        columns = {}
        if self._has_walls:
            columns["wall_area [1/m]"] = wall_area(self._body, model.phase_fractions())
        if self._probes:
            columns |= self._probes.columns(*fields_and_slopes(model, self._body))
        return columns


def fields_and_slopes(model: Model, body: Body) -> tuple[Fields, Fields]:
    """Return the fields on the owned sites, and the uniform slopes that a periodic cell adds."""
    return model.fields(), model.means().fields.slopes if any(body.periods) else {}


def wall_area(body: Body, owned_fractions: Array) -> float:
    """Return the area of resolved walls for each volume of ferroelectric, in 1/m. Collective."""
    geometry, sites = body.mesh.geometry, body.sites
    fractions = sites.with_ghosts(owned_fractions)
    facets = wall_facets(geometry.x[:, : body.dim], geometry.dofmaps[0], fractions, sites.cells)
    return body.total(float(facets.areas.sum())) / body.volume / body.length


def _check_same_probes(old: Mapping[str, list[float]], new: Mapping[str, list[float]]) -> None:
    for name in {**old, **new}:
        if name not in old or name not in new:
            change = "is new" if name in new else "is missing"
        elif not np.allclose(old[name], new[name], rtol=1e-12, atol=0):
            change = "has moved"
        else:
            continue
        raise InputError(
            f'cannot resume, since "{name}" of output.probes {change}, and a column must mean the '
            "same in every row. Give the probes of the result's case.toml; or start a new run, "
            "with --overwrite or from this one's final state with initial.result."
        )
