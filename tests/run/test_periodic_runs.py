"""A periodic cell has no place of its own: not its corner, its seam or its size."""

import os
import sys

from mpi4py import MPI

import numpy as np
import pytest
from launching import python
from periodic_cases import ragged_cell, tiled_twice
from wall_cases import ellipse, field

from fe_ferro import InputError, Simulation, theory
from fe_ferro.mesh.files.writing import write_mesh
from fe_ferro.preflight.checks import check_case
from fe_ferro.run.preparation import start
from fe_ferro.verification import mechanics, periodic_cells
from fe_ferro.verification.measuring import site_points
from fe_ferro.verification.periodic_cells import FIELD, STRESS, periodic
from fe_ferro.verification.specimens import (
    MOBILITY,
    POLARIZATION,
    WIDTH,
    Specimen,
    advance,
)

slow = pytest.mark.slow
AVERAGED = {"phase_field": {"wall_width": WIDTH, "traction": "averaged"}}
SPECIMENS = {
    "local": Specimen(zeta=0.3),
    "averaged": Specimen(zeta=0.3, extra=AVERAGED),
    "allen-cahn": Specimen("allen-cahn", zeta=0.1),
    "3D": Specimen(zeta=0.3, resolution=3),
}


def nucleus_case(name, place):
    """A nucleus at this share of the cell's diagonal, and the time in which it grows."""
    specimen = SPECIMENS[name]
    size, traction = ((7.0,) * 3, 2.5) if name == "3D" else ((12.0, 12.0), 1.5)
    radius = 4.0 if name == "allen-cahn" else 2.0
    domain = ellipse([0, 1, 0], place * np.array(size), (radius,) * len(size))
    case = specimen.case(
        size,
        field=field(specimen, [0, 1, 0], traction),
        initial={"direction": [0, -1, 0], "domains": [domain]},
    )
    time = (0.3 if name == "3D" else 1.0) * WIDTH / (MOBILITY * specimen.barrier)
    return periodic(case, "xyz"[: len(size)]), time


def nucleus_volumes(name, place, comm=MPI.COMM_SELF):
    case, time = nucleus_case(name, place)
    _, model = start(case, comm)
    first = model.mean_polarization()[1]
    advance(model, time)
    return (1 + np.array([first, model.mean_polarization()[1]]) / POLARIZATION) / 2


@pytest.mark.parametrize(
    "name", ["local", *(pytest.param(name, marks=slow) for name in [*SPECIMENS][1:])]
)
def test_a_nucleus_on_a_corner_grows_like_one_in_the_middle(name):
    corner, middle = nucleus_volumes(name, 0.0), nucleus_volumes(name, 0.5)
    assert middle[1] > 1.2 * middle[0]
    assert corner == pytest.approx(middle, rel=0.01)


def twin_case(model="general-kinetics", centres=(1.0,), size=(10, 8), axes="xy", **sections):
    """A 90° domain on the seam of a tilted, deformable crystal, under a field and a stress."""
    width = mechanics.WIDTH
    domains = [
        {"direction": [1, 0, 0], "shape": "ellipse", "center": [x * width, 2.5 * width]}
        | {"semi_axes": [2.5 * width, 2 * width]}
        for x in centres
    ]
    keys = {
        "grains": {"orientations": [[20, 10, 0]]},
        "field": {"direction": [1, -0.4, 0], "amplitude": 3e7},
        "mechanics": {"stress": {"xx": 1e8, "yy": -2e8, "xy": 5e7}},
        "initial": {"direction": [0, 1, 0], "domains": domains},
        "time": {"end": 0.5 * width / (MOBILITY * mechanics.BARRIER)},
    }
    return periodic(mechanics.specimen(size, model=model, **keys | sections), axes)


def twin_history(case, comm=MPI.COMM_SELF):
    _, model = start(case, comm)
    rows = []
    for time in np.linspace(0, case.time.end, 4):
        advance(model, time)
        means = model.means()
        rows.append([*means.polarization / POLARIZATION, *means.variant_fractions])
    return np.array(rows), means.fields


def from_file(case, sample, path, **changes):
    write_mesh(sample, path)
    return case.replace({"mesh": {"file": path, "periodic": case.mesh.periodic}} | changes)


STRONG_FIELD = {"direction": [1, -0.4, 0], "amplitude": 1e8}
RIGID = {"mechanics": None, "material": mechanics.MATERIAL | {"relative_permittivity": 1500}}


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(RIGID, id="rigid"),
        pytest.param({}, id="deformable", marks=slow),
        pytest.param({"axes": "x", "field": STRONG_FIELD}, id="strip", marks=slow),
        pytest.param({"model": "allen-cahn"}, id="allen-cahn", marks=slow),
    ],
)
def test_a_cell_tiled_twice_has_the_same_history(keys, tmp_path):
    single = twin_case(**keys)
    twice = tiled_twice(check_case(single).sample)
    double = from_file(twin_case(centres=(1.0, 11.0), **keys), twice, tmp_path / "twice.msh")
    (one, means), (two, same) = twin_history(single), twin_history(double)
    assert abs(one[-1] - one[0]).max() > 0.02
    assert two == pytest.approx(one, abs=1e-3)
    assert same.enthalpy == pytest.approx(means.enthalpy, rel=2e-3)
    asked = single.field.amplitude * single.field.unit_direction
    assert means.electric_field == pytest.approx(asked, abs=1e-9 * single.field.amplitude)
    if single.mechanics:
        assert means.stress == pytest.approx(mechanics.six(single.mechanics.stress_tensor), abs=2e3)


@slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree(ranks, tmp_path):
    beside = {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = python(__file__, tmp_path / "found.npz", ranks=ranks, env=beside)
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "found.npz") as found:
        for name, expected in on_any_ranks(MPI.COMM_SELF).items():
            assert found[name] == pytest.approx(expected, abs=1e-4), name


def on_any_ranks(comm):
    volumes = {name: nucleus_volumes(name, 0.0, comm) for name in ("averaged", "3D")}
    return volumes | {"twin": twin_history(twin_case(), comm)[0]}


@pytest.mark.parametrize(
    "study",
    [
        pytest.param(study, id=study.name, marks=[] if study.name == "seam" else [slow])
        for study in periodic_cells.STUDIES
    ],
)
def test_closed_forms(study):
    checks = study.run()
    assert checks
    assert [check for check in checks if not check.passed] == []


@slow
def test_a_laminates_error_falls_with_the_wall_width_over_the_period():
    short, long = (periodic_cells.laminate(True, period)[2].error for period in (50, 200))
    assert short / long == pytest.approx(4, rel=0.1)


def layered(dim, deformable):
    layer = {"side": "xmax", "thickness": mechanics.WIDTH, "name": "spacer"}
    spacer = {"region": "spacer", "relative_permittivity": 300}
    case = mechanics.specimen(
        (1.5,) * dim,
        material=mechanics.MATERIAL if deformable else RIGID["material"],
        dielectrics=[spacer | {"youngs_modulus": 50e9, "poissons_ratio": 0.25}],
        grains={"orientations": [[25, 40, 65]]},
        field={"direction": FIELD.tolist(), "amplitude": float(np.linalg.norm(FIELD))},
        mechanics={"stress": STRESS} if deformable else None,
        initial={"direction": [1, 1, 0]},
        output={"frames": 1, "samples": 1},
    )
    return periodic(case.replace({"mesh.layers": [layer]}), "xyz"[:dim])


@pytest.mark.parametrize("deformable", [False, pytest.param(True, marks=slow)])
def test_a_superlattice_has_its_closed_form_and_whole_frames(deformable, tmp_path):
    """The frames hold the potential and the displacement with their rise from cell to cell."""
    case = layered(3, deformable)
    problem, model = start(case, MPI.COMM_SELF)
    crystal = mechanics.crystal_of(case, problem.body.rotations[0])
    moduli = dict.fromkeys(["c11", "c33"], 60e9) | dict.fromkeys(["c12", "c13", "c44", "c66"], 20e9)
    spacer = theory.Crystal(0, case.dielectrics[0].permittivity, stiffness=moduli)
    if not deformable:
        crystal = theory.Crystal(POLARIZATION, crystal.permittivity, rotation=crystal.rotation)
        spacer = theory.Crystal(0, spacer.permittivity)
    layers = mechanics.nearest(crystal, [1, 1, 0]), spacer.variant(1)
    stress = case.mechanics.stress_tensor if deformable else None
    states = theory.laminate_states(*layers, 0.6, [1, 0, 0], FIELD, stress)
    layer, fields = (problem.body.sites.grain < 0).astype(int), model.fields()
    exact = np.array([state.field for state in states])[layer]
    assert fields["electric_field"] == pytest.approx(exact, abs=1e-6 * abs(exact).max())
    enthalpy = (0.6 * states[0].enthalpy + 0.4 * states[1].enthalpy) / 0.6
    if deformable:
        exact = np.array([mechanics.six(state.stress) for state in states])[layer]
        assert fields["stress"] == pytest.approx(exact, abs=1e-6 * abs(exact).max())
        enthalpy -= np.vdot(stress, 0.6 * states[0].strain + 0.4 * states[1].strain) / 0.6
    assert model.means().fields.enthalpy == pytest.approx(enthalpy, rel=1e-6)

    frame = Simulation(case, MPI.COMM_SELF).run(tmp_path).frames[-1]
    corners = frame.cells_dict[10]
    edges = np.diff(frame.points[corners], axis=1)
    assert frame.volume == pytest.approx(2.5 * 1.5**2 * mechanics.WIDTH**3, rel=1e-5, abs=0)
    assert np.linalg.norm(edges, axis=2).max() < 0.75 * mechanics.WIDTH
    slopes = np.linalg.solve(edges, np.diff(frame["potential"][corners])[..., None])[..., 0]
    exact = frame["electric_field"][corners[:, 0]]
    assert -slopes == pytest.approx(exact, abs=1e-3 * abs(exact).max())
    if deformable:
        gradients = np.linalg.solve(edges, np.diff(frame["displacement"][corners], axis=1))
        strains = np.array([mechanics.six(g + g.T) / 2 for g in gradients])
        assert strains == pytest.approx(frame["strain"][corners[:, 0]], abs=1e-6)


def polycrystal(**changes):
    specimen = Specimen(zeta=0.1)
    case = specimen.case(
        (14, 12),
        grains={"orientations": "random"},
        field=field(specimen, [0, 1, 0], 2.5),
        initial={"direction": [0, -1, 0]},
        nucleation={
            "sites": [[0, 0], [14 * WIDTH, 6 * WIDTH]],
            "count": 2,
            "walls": "180",
            "radius": 2 * WIDTH,
        },
        disorder={"spread": 0.2, "correlation_length": 3 * WIDTH},
        time={"end": 3 * WIDTH / (MOBILITY * specimen.barrier)},
        output={"frames": 0, "samples": 4},
    )
    grains = {"mesh.shape": "polycrystal", "mesh.grains": 4}
    return periodic(case.replace(grains | changes), "xy")


def test_whole_grains_in_nepers_layout_run_as_the_box_does(tmp_path):
    box = polycrystal(**{"nucleation.count": None})
    ragged = ragged_cell(check_case(box).sample)
    write_mesh(ragged, tmp_path / "whole.msh")
    with (tmp_path / "whole.msh").open("a") as file:
        file.write("$Periodicity\n1\n2 1 1 0 0\n$EndPeriodicity\n")
    whole = box.replace({"mesh": {"file": tmp_path / "whole.msh", "periodic": ["x", "y"]}})
    one, two = (Simulation(case, MPI.COMM_SELF) for case in (box, whole))
    for simulation in (one, two):
        while simulation.step() < box.time.end:
            pass
    assert one.model.counts["steps"] > 5 and one.switched_fraction() > 0.1
    assert two.switched_fraction() == pytest.approx(one.switched_fraction(), abs=1e-3)


@slow
def test_a_resumed_cell_goes_on_as_one_that_never_stopped(tmp_path):
    case = polycrystal()
    whole = Simulation(case, MPI.COMM_SELF).run(tmp_path / "whole").history
    half = case.replace({"time.end": case.time.end / 2, "output.samples": 2})
    Simulation(half, MPI.COMM_SELF).run(tmp_path / "parts")
    parts = Simulation(case, MPI.COMM_SELF).run(tmp_path / "parts", resume=True).history
    assert parts["p_y"][-1] == pytest.approx(whole["p_y"][-1], abs=1e-3 * POLARIZATION)
    plain = case.replace({"mesh.periodic": ["x"], "initial": {"result": tmp_path / "whole"}})
    with pytest.raises(InputError, match=r"used mesh.periodic = \['x', 'y'\]"):
        Simulation(plain, MPI.COMM_SELF).step()


def test_random_domains_and_disorder_have_no_step_at_the_seam():
    case = polycrystal(initial={"unpoled": 6 * WIDTH}, nucleation=None)
    problem, _ = start(case, MPI.COMM_SELF)
    cells, edges = problem.body.sites.cells, np.diff(problem.body.corners(), axis=1)
    lengths = np.linalg.norm(edges, axis=2)
    assert np.ptp(site_points(problem)[cells], axis=1).max() > 10 * WIDTH  # some cross the seam
    for _, distances in problem.initial_domains():
        near = (abs(distances[cells]) < 1).any(axis=1)
        assert (abs(np.diff(distances[cells])) <= 1.01 * lengths)[near].all()
    assert (abs(np.diff(np.log(problem.disorder)[cells])) < 0.4 * lengths).all()


@slow
def test_a_substrate_holds_a_film_that_is_not_periodic():
    """Its boundary has the misfit's displacement, and its free sides relieve the stress."""
    misfit = -0.008
    case = mechanics.specimen(
        (12, 1),
        mechanics={"substrate": {"boundary": "ymin", "misfit": misfit}},
        initial={"direction": [0, 1, 0]},
    )
    problem, model = start(case, MPI.COMM_SELF)
    (x, y), fields = site_points(problem).T, model.fields()
    held = np.outer(misfit * x[y == 0], [1, 0, 0])
    assert fields["displacement"][y == 0] == pytest.approx(held, abs=1e-20)
    biaxial = theory.film_stress(misfit, -0.0031, 222e9, 108e9, 111e9, 171e9)
    middle = abs(x - x.max() / 2) < mechanics.WIDTH
    assert fields["stress"][middle, 0] == pytest.approx(biaxial, rel=0.02)
    assert abs(fields["stress"][(x + y.max() - y).argmin(), 0]) < 0.1 * abs(biaxial)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"field": None, "electrodes": [{"boundary": "xmax", "voltage": 1}]}, "periodic side"),
        ({"mechanics.clamped": ["xmin"]}, 'clamped.0: "xmin" lies on a periodic side'),
        ({"mechanics.substrate": {"boundary": "xmin", "misfit": 0}}, "substrate.boundary: "),
        ({"mechanics.clamped": ["ymin"]}, "stress.xx does nothing"),
        ({"mechanics.substrate": {"boundary": "ymin", "misfit": "-1 %"}}, "stress.xx does nothing"),
        ({"mechanics": {"substrate": {"boundary": "ymin", "misfit": -1}}}, "misfit"),
        (
            {"mechanics": {"substrate": {"boundary": "ymin", "misfit": 0}, "plane": "stress"}},
            "z too",
        ),
        (
            {"mechanics": {"substrate": {"boundary": "ymin", "misfit": 0}, "clamped": "ymax"}},
            "cubic",
        ),
        (
            {"mesh.periodic": ["x", "y"], "nucleation": {"count": 1, "where": "electrodes"}},
            "no surface",
        ),
    ],
)
def test_loads_that_a_cell_cannot_take_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        check_case(twin_case(size=(4, 4), axes="x").replace(changes))


if __name__ == "__main__":
    found = on_any_ranks(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[1], **found)
