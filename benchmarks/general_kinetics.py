"""General kinetics against what a competent FEniCSx user would write.

Times are CPU seconds of stepping, on one rank; neither side's set-up counts. An error is the
difference in switched volume from a converged run, over that run's change of it.
"""

import math
import time
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from cases import WIDTH, inclusion
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from fe_ferro.fem.body import OUTER
from fe_ferro.models.general_kinetics.stepping.super_step import SuperStep
from fe_ferro.run.preparation import start
from fe_ferro.verification.specimens import MOBILITY, Specimen, advance

TIMED_STEPS = 40
TRIED_STEPS = 300  # a step that would fail only later counts as stable, which favours the baseline
FLICKER = 0.5  # a swing of φ there and back that only an unstable step makes


class Baseline:
    """One φ for the two variants, lumped P1 derivatives and forward Euler; lengths in l."""

    def __init__(self, problem, phi):
        body, scales = problem.body, problem.scales
        space, self.dim = body.nodes, body.dim
        self.law = lambda h: problem.case.kinetics.wall_180.velocity(h * scales.traction) / WIDTH
        self.applied = problem.case.field.amplitude / scales.field
        self.phi, self.potential = fem.Function(space), fem.Function(space)
        self.phi.x.array[:] = phi
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.volumes = fem.assemble_vector(fem.form(v * ufl.dx)).array

        def lumped(integrand):
            matrix = fem.assemble_matrix(fem.form(integrand * ufl.dx)).to_scipy()
            return matrix.multiply(1 / self.volumes[:, None]).tocsr()

        stiffness = ufl.inner(ufl.grad(u), ufl.grad(v))
        self.laplacian = -lumped(stiffness)
        self.gradient = [lumped(u.dx(axis) * v) for axis in range(self.dim)]
        self.bc = fem.dirichletbc(0.0, body.boundaries[OUTER].nodes, space)
        matrix = petsc.assemble_matrix(fem.form(stiffness * ufl.dx), bcs=[self.bc])
        matrix.assemble()
        self.zeta = scales.zeta
        self.charge = fem.form((2 * self.phi - 1) * v.dx(1) * ufl.dx)
        self.load = matrix.createVecLeft()
        self.solver = PETSc.KSP().create(MPI.COMM_SELF)
        self.solver.setOperators(matrix)
        self.solver.setType("preonly")
        self.solver.pc.setType("cholesky")
        if self.dim == 2:
            self.solver.pc.setFactorOrdering("nd")
        else:
            self.solver.pc.setFactorSolverType("mumps")
        self.solver.setUp()

    def drive(self):
        """The driving traction and |∇φ|."""
        self.load.zeroEntries()
        petsc.assemble_vector(self.load, self.charge)
        self.bc.set(self.load.array_w)
        self.solver.solve(self.load, self.potential.x.petsc_vec)
        phi = self.phi.x.array
        field = self.applied - self.zeta * (self.gradient[1] @ self.potential.x.array)
        traction = 2 * field - 4 * (1 - 2 * phi) + 2 * (self.laplacian @ phi)
        return traction, np.sqrt(sum((part @ phi) ** 2 for part in self.gradient))

    def step(self, dt):
        traction, slope = self.drive()
        phi = self.phi.x.array
        phi[:] = np.clip(phi + dt * slope * self.law(traction), 0, 1)

    def holds(self, phi, dt, steps):
        """Run from `phi`, unless a node starts to flicker: clipping hides any other sign."""
        values, last = self.phi.x.array, 0.0
        values[:] = phi
        for _ in range(steps):
            before = values.copy()
            self.step(dt)
            change = values - before
            if (change * last).min() < -(FLICKER**2):
                return False
            last = change
        return True

    def fewest_steps(self, phi, end, too_few, tried=math.inf):
        """To within 5 %. The search starts among unstable steps, since they fail at once."""
        steps = too_few
        while not self.holds(phi, end / steps, min(steps, tried)):
            steps = math.ceil(1.05 * steps)
        assert steps > too_few, "the search must start from an unstable step"
        return steps

    def switched(self):
        return self.volumes @ self.phi.x.array / self.volumes.sum()


def fractions(model):
    return model.fields()["phase_fractions"][:, 2]


def switched_by_us(case):
    _, model = start(case)
    before = model.means().variant_fractions[2]
    advance(model, case.time.end)
    return model.means().variant_fractions[2] - before


def pilot(nodes, dim):
    """On a small mesh: the baseline's longest stable step, within 5 %, and both sides' errors."""
    end = f"time.end={6e-10 if dim == 2 else 6e-11}"
    case = inclusion(nodes, dim, end)
    problem, model = start(case)
    baseline = Baseline(problem, first := fractions(model))
    before = baseline.switched()
    steps = baseline.fewest_steps(first, case.time.end, 100)
    fine = f"mesh.element_size={WIDTH / (12 if dim == 2 else 7)}"
    converged = switched_by_us(inclusion(nodes, dim, end, fine, "solver.tolerance=0.3"))
    return {
        "pilot_nodes": problem.body.node_count,
        "pilot_step": case.time.end / steps,
        "baseline_error": (baseline.switched() - before) / converged - 1,
        "error": switched_by_us(case) / converged - 1,
    }


def against_baseline(nodes: int, dim: int) -> dict[str, Any]:
    """Ours runs to the end; the baseline, whose steps all cost the same, for `TIMED_STEPS`."""
    figures = pilot(8000 if dim == 2 else 15_000, dim)
    case = inclusion(nodes, dim)
    problem, model = start(case)
    first, began = fractions(model), time.process_time()
    advance(model, case.time.end)
    seconds = time.process_time() - began
    figures |= {"nodes": problem.body.node_count, "steps": model.counts["steps"]}
    del model
    # The worst cell sets the stable step, so each mesh has its own.
    baseline, end = Baseline(problem, first), case.time.end
    steps = baseline.fewest_steps(first, end, int(end / figures["pilot_step"] / 6), TRIED_STEPS)
    baseline.phi.x.array[:], began = first, time.process_time()
    for _ in range(TIMED_STEPS):
        baseline.step(end / steps)
    total = (time.process_time() - began) / TIMED_STEPS * steps
    return figures | {
        "seconds": seconds,
        "baseline_seconds": total,
        "baseline_steps": steps,
        "ratio": total / seconds,
    }


def distance_from_limit(nodes: int, traction: str) -> dict[str, float]:
    """Solves for each element that the fastest wall crosses, and their share of the stepping."""
    case = inclusion(nodes, 2, f"phase_field.traction={traction!r}")
    problem, model = start(case)
    model.step(case.time.end)  # compiles
    solver, seconds = model._fields._solver, []

    def timed(*arguments, solve=solver.solve):
        began = time.process_time()
        solution = solve(*arguments)
        seconds.append(time.process_time() - began)
        return solution

    solver.solve, crossed, began = timed, 0.0, time.process_time()
    while (before := model.time) < case.time.end:
        model.step(case.time.end)
        crossed += model.wall_speed * (model.time - before) / problem.element_size
    return {"solves": len(seconds) / crossed, "share": sum(seconds) / (time.process_time() - began)}


def kernel_of(model):
    """The nodal kernel on the present band, with held fields."""
    band, halo = model.pattern.pack(), model.pattern.entry_halo
    drive = model._held.drive(band, model.time, 0.0, 0.0, 0.0)
    laws = model._stepper._laws.limited(math.inf, math.inf)
    return band, SuperStep(band, halo, drive, laws, model._terms)


def weak_field() -> dict[str, Any]:
    """Evaluations to move a wall 4 l at f/C_s = 0.004, against forward Euler on the same kernel."""
    specimen = Specimen()
    speed = MOBILITY * 0.004 * specimen.barrier
    end = 4 * WIDTH / speed
    _, model = start(specimen.flat_wall(180, False, 0.004, (12, 4), 4))
    before, euler_steps = model.mean_polarization()[1], []
    for time_ in np.linspace(0, end, 9)[1:]:
        band, kernel = kernel_of(model)
        rates, nudge = (
            kernel.probe(0.0, band.angles).rates,
            np.sin(np.arange(len(band.angles)) ** 2),
        )
        for _ in range(200):  # power iteration, for the true limit of a stable step
            nudge = kernel.probe(0.0, band.angles + 1e-7 * nudge / np.linalg.norm(nudge)).rates
            nudge = (nudge - rates) / 1e-7
        euler_steps.append(end / 8 * np.linalg.norm(nudge) / 2)
        advance(model, time_)
    travel = (model.mean_polarization()[1] - before) / 0.52 * 12
    evaluations = model.counts["evaluations"]
    return {
        "evaluations": evaluations,
        "euler_evaluations": sum(euler_steps),
        "ratio": sum(euler_steps) / evaluations,
        "error": travel / 4 - 1,
    }


def kernel_cost(nodes: int, dim: int) -> dict[str, Any]:
    """One stage, against PETSc's product with as many rows of the same mesh's Laplacian."""
    from fe_ferro.models.general_kinetics.stepping.chebyshev import scheme

    _, model = start(inclusion(nodes, dim))
    band, kernel = kernel_of(model)
    operators, stages = model.pattern.stencil.operators, scheme(100, 1)
    csr = operators.offsets.astype(PETSc.IntType), operators.columns, operators.laplacian
    whole = PETSc.Mat().createAIJ((len(operators.spacing),) * 2, csr=csr, comm=MPI.COMM_SELF)
    rows = PETSc.IS().createGeneral(band.sites, comm=MPI.COMM_SELF)
    matrix = whole.createSubMatrix(rows, rows)
    x, y = matrix.createVecs()
    x.set(1.0)
    first = kernel.probe(0.0, band.angles).rates

    def best(work):
        seconds = []
        for _ in range(5):
            began = time.process_time()
            work()
            seconds.append(time.process_time() - began)
        return min(seconds)

    ours = best(lambda: kernel.integrate(stages, 1e-20, first)) / 99
    product = best(lambda: [matrix.mult(x, y) for _ in range(99)]) / 99
    return {"rows": len(band.sites), "seconds": ours, "ratio": ours / product}
