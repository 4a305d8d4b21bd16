"""What must hold for any domain pattern."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wall_cases import ellipse, field, half_space, specimen_with, tangle

from fe_ferro.errors import RunError
from fe_ferro.run.preparation import start
from fe_ferro.verification.specimens import WIDTH, Specimen, advance, polarization_history

# Of the wall energy at the start. Nodal quadrature errs most while a boundary cuts through a wall.
ENERGY_TOLERANCE = 0.01


def watch(case, end):
    """Run, checking the fractions and the free energy after every step."""
    _, model = start(case)
    absent = ~model.fields()["phase_fractions"].any(axis=0)
    first = model.means()
    lowest, worst = first.wall_energy + first.fields.enthalpy, 0.0
    while model.time < end:
        assert model.counts["steps"] < 3000
        model.step(end)
        means, fractions = model.means(), model.fields()["phase_fractions"]
        assert fractions.min() >= 0 and fractions.max() <= 1
        assert np.abs(fractions.sum(axis=1) - 1).max() < 1e-14
        assert not fractions[:, absent].any()
        energy = means.wall_energy + means.fields.enthalpy
        lowest, worst = min(lowest, energy), max(worst, (energy - lowest) / first.wall_energy)
    print(f"rise {worst:.2g}", model.counts)
    assert worst < ENERGY_TOLERANCE
    return model


def assert_single_domain(model, variant):
    assert (model.fields()["phase_fractions"][:, variant] == 1).all()
    assert model.means().wall_energy == 0
    assert not len(model.pattern.sites)


@pytest.mark.parametrize("potential", ["obstacle", "double-well"])
@pytest.mark.parametrize(
    ("law", "traction"),
    [("linear", 0.004), ("threshold", 0.004), ("creep-power", 0.03), ("linear", 50)],
)
def test_walls_merge_and_leave_without_debris(law, traction, potential):
    specimen, velocity = specimen_with(law, traction, potential=potential)
    domains = [half_space([0, 0, 1], [3, 0], [-1, 0]), half_space([0, 0, 1], [10, 0], [1, 0])]
    for count in (2, 1):
        case = specimen.case(
            (13 if count == 2 else 7, 2),
            field=field(specimen, [0, 0, 1], traction),
            initial={"direction": [0, 0, -1], "domains": domains[:count]},
        )
        assert_single_domain(watch(case, 8 * WIDTH / velocity(traction * specimen.barrier)), 4)


@pytest.mark.parametrize("size", [(8, 8), pytest.param((6, 6, 6), marks=pytest.mark.slow)])
@pytest.mark.parametrize("law", ["linear", "threshold", "creep-power"])
def test_a_small_domain_vanishes(size, law):
    specimen, velocity = specimen_with(law, 0.2)
    domain = ellipse([0, 1, 0], np.array(size) / 2, [2, 2.5, 2][: len(size)])
    case = specimen.case(size, initial={"direction": [0, -1, 0], "domains": [domain]})
    assert_single_domain(watch(case, 8 * WIDTH / velocity(0.5 * specimen.barrier)), 3)


@pytest.mark.parametrize(
    ("law", "potential", "seed"),
    [
        ("linear", "obstacle", 0),
        pytest.param("creep-power", "obstacle", 1, marks=pytest.mark.slow),
        pytest.param("threshold", "obstacle", 2, marks=pytest.mark.slow),
    ],
)
def test_a_tangle_of_variants_ends_as_one_domain(law, potential, seed):
    specimen, velocity = specimen_with(law, 0.2, potential=potential, zeta=0.2)
    model = watch(tangle(specimen, seed, traction=3), 60 * WIDTH / velocity(3 * specimen.barrier))
    assert_single_domain(model, 2)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([0.0, 0.3, 20.0]))
def test_any_tangle_keeps_its_fractions_and_loses_energy(seed, traction):
    specimen, velocity = specimen_with("linear", 1)
    watch(tangle(specimen, seed, (9, 7), traction), WIDTH / velocity((1 + traction) * 5e6))


def test_looking_and_restoring_do_not_change_the_run():
    case, end = tangle(Specimen(), 5, (9, 7)), 1e-10
    (_, plain), (_, watched), (_, restored) = (start(case) for _ in range(3))
    for model in (plain, watched):
        advance(model, end)
    watched.means(), watched.fields()
    restored.restore(watched.state())
    for model in (plain, watched, restored):
        advance(model, 2 * end)
    assert np.array_equal(watched.mean_polarization(), plain.mean_polarization())
    assert restored.mean_polarization() == pytest.approx(plain.mean_polarization(), abs=1e-9)


def test_a_plate_solves_no_field():
    _, model = polarization_history(Specimen(zeta=500).circle(4, 2, 8), [1e-10])
    assert model.counts["field_solves"] == 0 < model.counts["steps"]


def test_a_wall_that_outruns_a_graded_mesh_stops_the_run():
    specimen = Specimen()
    mesh = {"shape": "inclusion", "size": [80 * WIDTH] * 2, "semi_axes": [3 * WIDTH] * 2}
    case = specimen.case(
        (80, 80),
        mesh=mesh | {"far_element_size": 8 * WIDTH},
        field=field(specimen, [0, 0, 1], 5),
        initial={
            "direction": [0, 0, -1],
            "domains": [{"direction": [0, 0, 1], "region": "inclusion"}],
        },
    )
    _, model = start(case)
    with pytest.raises(RunError, match="element_size"):
        advance(model, 1e-8)
    assert "not accurate" in model.warnings[0]


PORE = "Rectangle(1) = {0, 0, 0, 18, 10}; Disk(2) = {9, 5, 0, 2};"
BUBBLE = "Box(1) = {0, 0, 0, 12, 6, 6}; Sphere(2) = {6, 3, 3, 1.6};"
NOTCH = """Box(1) = {0, 0, 0, 14, 6, 1.5}; Box(2) = {-3, -3, -1, 6, 6, 4};
Rotate{{0, 0, 1}, {0, 0, 0}, Pi / 4}{Volume{2};} Translate{7, 7.8, 0}{Volume{2};}"""


@pytest.mark.parametrize(
    ("shapes", "axis", "traction"),
    [
        pytest.param(PORE, 1, 0.03, id="pore-weak"),
        pytest.param(PORE, 1, 0.06, id="pore-strong"),
        pytest.param(NOTCH, 2, 0.04, id="notch"),
        pytest.param(NOTCH, 1, 0.04, id="notch-in-plane", marks=pytest.mark.slow),
        pytest.param(BUBBLE, 1, 0.03, id="bubble", marks=pytest.mark.slow),
    ],
)
def test_a_wall_that_a_hole_pins_comes_to_rest(tmp_path, shapes, axis, traction):
    kind, dim = ("Volume", 3) if "Box" in shapes else ("Surface", 2)
    cut = f"BooleanDifference{{{kind}{{1}}; Delete;}}{{{kind}{{2}}; Delete;}}"
    (tmp_path / "hole.geo").write_text(f'SetFactory("OpenCASCADE");\n{shapes}\n{cut}\n')
    specimen, _ = specimen_with("linear", traction)
    up, x = np.eye(3, dtype=int)[axis], np.eye(dim)[0]
    grown = half_space(up.tolist(), 4 * x, (-x).tolist())
    case = specimen.case(
        (1,) * dim,
        mesh={"file": tmp_path / "hole.geo", "scale": WIDTH, "element_size": WIDTH / 4},
        field=field(specimen, up.tolist(), traction),
        initial={"direction": (-up).tolist(), "domains": [grown]},
    )
    _, model = start(case)
    while model.time < 1e-3:
        assert model.counts["steps"] < 400
        model.step(1e-3)
    assert model.counts["rejected_steps"] < 20
    assert model.means().variant_fractions[2 * axis] == pytest.approx(0.5, abs=0.02)
