"""What can be seen of a state: fields on the sites, their means, and the limits of the model."""

from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem, la
from numpy.typing import NDArray

from fe_ferro.arrays import Array
from fe_ferro.fields.enthalpy import Enthalpy
from fe_ferro.fields.means import FieldMeans, Means
from fe_ferro.models.allen_cahn.equations import Equations
from fe_ferro.models.allen_cahn.pattern import variant_fractions, variant_mixture
from fe_ferro.physics.enthalpy import OUT_OF_PLANE, PLANE_STRESS


class Averager:
    """Averages the densities that a view needs over the cells round each site."""

    def __init__(self, equations: Equations) -> None:
        self._sites, bulk = equations.problem.body.sites, equations.bulk
        slopes = ufl.grad(equations.crystal_p)
        densities: dict[str, Any] = {
            "field": bulk.field,
            "flux": bulk.flux,
            "squares": [component**2 for component in equations.crystal_p],
            "slopes": [
                sum(slopes[k, j] ** 2 for j in range(slopes.ufl_shape[1])) for k in range(3)
            ],
            "wall_energy": [equations.wall_energy],
            "enthalpy": [bulk.density],
        }
        self._work = None
        if equations.supports:
            densities |= {"strain": bulk.strain, "stress": bulk.stress}
            self._work = fem.form(equations.traction_potential)
        self._ends = dict(
            zip(densities, np.cumsum([len(d) for d in densities.values()]), strict=True)
        )
        stacked = ufl.as_vector([part for density in densities.values() for part in density])
        test = ufl.TestFunction(self._sites.blocked_space(stacked.ufl_shape))
        self._form = fem.form(ufl.inner(stacked, test) * equations.dx)

    def traction_potential(self) -> float:
        """This rank's share."""
        return 0.0 if self._work is None else fem.assemble_scalar(self._work)

    def __call__(self) -> dict[str, Array]:
        sums = fem.assemble_vector(self._form)
        sums.scatter_reverse(la.InsertMode.add)
        rows = sums.array.reshape(-1, sums.block_size)[: self._sites.owned]
        parts = np.split(rows / self._sites.volumes[:, None], list(self._ends.values()), axis=1)
        return dict(zip(self._ends, parts, strict=False))


class View:
    """The owned dofs `values`, under the loads at `time`."""

    def __init__(self, equations: Equations, averager: Averager, values: Array, time: float):
        self._equations, self._values = equations, values
        self._body, self._scales = equations.problem.body, equations.problem.scales
        unknowns, sites = equations.unknowns, self._body.sites
        equations.load(time, False, values.copy())
        unknowns.assign(unknowns.function, values)
        equations.balance_mean_stress()
        self._uniform = equations.supports and equations.supports.uniform_part()
        self._averages, self._work = averager(), averager.traction_potential()
        self._grains = sites.grain[: sites.owned]
        self._inside = self._grains >= 0
        self._p = unknowns.polarization(values)[sites.node[: sites.owned]] * self._inside[:, None]
        rotations = self._body.rotations[np.maximum(self._grains, 0)]
        self._crystal_p = np.einsum("si,sij->sj", self._p, rotations)
        self.fractions = variant_fractions(self._crystal_p, self._averages["squares"])
        self.fractions[~self._inside] = 0

    def means(self) -> Means:
        equations, body, scales = self._equations, self._body, self._scales
        conditions, strengths, averages = equations.conditions, equations.strengths, self._averages
        weights = body.sites.volumes / body.volume

        def mean(values: Array) -> Array:
            return body.comm.allreduce((weights * self._inside) @ values)

        potential = self._on_nodes(self._values, "potential")[:, 0]
        enthalpy = body.comm.allreduce(
            weights @ averages["enthalpy"][:, 0] + self._work / body.volume
        )
        enthalpy += conditions.charge_potential(strengths, potential) / body.volume
        slopes = conditions.slopes(strengths)
        if self._uniform:
            slopes["displacement"] = self._uniform.slope
            enthalpy += self._uniform.potential / body.volume
        readings: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
        if conditions.electrodes:
            charge = -self._on_nodes(equations.forces(), "potential")[:, 0]
            readings = conditions.readings(strengths, potential, charge)
        tensors = {name: mean(values) for name, values in self._tensors().items()}
        fields = FieldMeans(
            mean(averages["field"]) * scales.field,
            mean(averages["flux"]) * scales.polarization,
            float(enthalpy) * scales.traction,
            *readings,
            strain=tensors.get("strain"),
            stress=tensors.get("stress"),
            slopes=slopes,
        )
        wall_energy = float(mean(averages["wall_energy"])[0]) * scales.traction
        return Means(mean(self._p) * scales.polarization, mean(self.fractions), wall_energy, fields)

    def on_sites(self) -> dict[str, NDArray]:
        sites, scales = self._body.sites, self._scales
        node = sites.node[: sites.owned]
        mixture = variant_mixture(self._crystal_p, self._averages["slopes"])
        fields = {
            "polarization": self._p * scales.polarization,
            "electric_field": self._averages["field"] * scales.field,
            "potential": self._on_nodes(self._values, "potential")[node, 0] * scales.voltage,
            "variant": np.where(self._inside, self.fractions.argmax(axis=1) + 1, 0).astype(
                np.int32
            ),
            "phase_fractions": np.where(self._inside[:, None], mixture, 0),
        }
        if (supports := self._equations.supports) and self._uniform:
            unknowns = self._on_nodes(self._values, "displacement")
            fields["displacement"] = supports.displacement(unknowns, self._uniform)[node]
        return fields | self._tensors()

    def tractions(self, sites: NDArray[np.integer]) -> Array:
        """(sites, 6) minus each variant's enthalpy, in J/m³."""
        grains = np.maximum(self._grains[sites], 0)
        if self._equations.crystal:
            along = self._full_tractions(self._equations.crystal, sites, grains)
        else:
            axes = self._equations.problem.axes[grains]
            along = np.einsum("svi,si->sv", axes, self._averages["field"][sites])
        return along * self._inside[sites, None] * self._scales.traction

    def _full_tractions(
        self, crystal: Enthalpy, sites: NDArray[np.integer], grains: NDArray[np.integer]
    ) -> Array:
        """What a trace of each variant would gain: σ:ε_α + e·p_α, and the terms of its moduli."""
        gradient, stress = np.zeros((len(sites), 9)), np.zeros((len(sites), 6))
        gradient[:, 6:] = self._averages["field"][sites]
        if crystal.components:
            stress = self._averages["stress"][sites]
            gradient[:, :6] = self._averages["strain"][sites] * [1, 1, 1, 2, 2, 2]
            if crystal.components == PLANE_STRESS:
                gradient[:, OUT_OF_PLANE] = stress[:, OUT_OF_PLANE]
        moduli, offset, bias = (part[grains] for part in crystal.variants)
        excess = gradient - np.einsum("sv,svi->si", self.fractions[sites], offset)
        return (
            np.einsum("svi,si->sv", offset[..., :6], stress)
            + np.einsum("svi,si->sv", bias, gradient)
            - np.einsum("si,svij,sj->sv", excess, moduli, excess) / 2
        )

    def _tensors(self) -> dict[str, Array]:
        crystal = self._equations.crystal
        if not crystal or not crystal.components:
            return {}
        return {
            "strain": self._averages["strain"] * crystal.strain_unit,
            "stress": self._averages["stress"] * crystal.stress_unit,
        }

    def field_strengths(self) -> Array:
        """|e| at the owned ferroelectric sites, over C_s / p0."""
        return np.linalg.norm(self._averages["field"][self._inside], axis=1)

    def _on_nodes(self, values: Array, name: str) -> Array:
        """One field on the owned nodes; zero where it is no unknown."""
        unknowns = self._equations.unknowns
        dofs = unknowns.of(name)[: unknowns.owned_nodes]
        return values[dofs] if dofs.shape[1] else np.zeros((len(dofs), 1))
