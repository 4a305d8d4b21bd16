"""Charged walls, thin stripes and unpoled ceramics, from the case files that first showed them."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fe_ferro as ff
from fe_ferro.case.sections.material import VACUUM_PERMITTIVITY
from fe_ferro.errors import InputError
from fe_ferro.models.resolved_walls.diagnosis import warnings_about
from fe_ferro.run.preparation import start
from fe_ferro.verification.specimens import (
    POLARIZATION,
    Specimen,
    advance,
    polarization_history,
)

CASES = Path(__file__).parents[2] / "fixtures" / "resolved_walls"
TRUE_CRYSTAL = {
    "material.relative_permittivity": {"a": 2200, "c": 56},
    "phase_field.traction": "averaged",
    "mesh.size": [15e-9, 0.75e-9],  # In a wider strip the wall rightly turns into a zigzag.
}


def case_of(name, changes=()):
    return ff.load_case(CASES / f"{name}.toml").replace(dict(changes))


def travel_over_that_of_the_law(case, traction):
    before, after = polarization_history(case, [0, case.time.end])[0][:, 0]
    speed = np.exp(-3e5 / traction)  # The creep law of BaTiO3.
    return (after - before) / 2 * case.mesh.size[0] / (speed * case.time.end)


@pytest.mark.parametrize(("along", "changes"), [(2200, {}), (56, TRUE_CRYSTAL)], ids=["2", "39"])
def test_a_charged_wall_in_an_anisotropic_crystal_follows_its_law(along, changes):
    charge = {"electrodes.0.charge_density": along * VACUUM_PERMITTIVITY * 1e5}
    case = case_of("anisotropic-charged-wall", changes | charge)
    assert travel_over_that_of_the_law(case, 5.2e4) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="the cells lack the part of its own field that strain makes")
def test_a_charged_wall_in_a_piezoelectric_crystal_follows_its_law():
    changes = TRUE_CRYSTAL | {
        "material.piezoelectric": {"e31": -0.7, "e33": 6.7, "e15": 34.2},
        "mechanics": {"plane": "strain"},
        "mesh.periodic": ["y"],
        "electrodes.0.charge_density": 0,
    }
    case = case_of("anisotropic-charged-wall", changes)
    # The electrode's charge q does the work 2 q E on the wall, with E the field on either side.
    field = np.median(np.abs(start(case)[1].fields()["electric_field"][:, 0]))
    case = case.replace({"electrodes.0.charge_density": 5e5 / (2 * field), "time.end": 2e-9})
    before, after = polarization_history(case, [0, 2e-9])[0][:, 0]
    speed = np.exp(-3) * 5**1.4
    assert (after - before) / 2 * 15e-9 == pytest.approx(speed * 2e-9, rel=0.02)


def test_a_wide_charged_wall_has_the_free_energy_of_a_sharp_one():
    specimen = Specimen.wide(100)
    means = start(specimen.flat_wall(180, True, 0, (10, 2), 4.0))[1].means()
    # With no flux, the field is p0/ε on both sides. A diffuse wall would hold 8 % less energy.
    sharp = POLARIZATION**2 / (2 * specimen.permittivity)
    assert means.fields.enthalpy == pytest.approx(sharp, rel=2e-3)
    assert means.wall_energy == pytest.approx(12e-3 / (10 * specimen.width), rel=0.01)


OBLONG = {"direction": [0, 0, 1], "shape": "ellipse", "center": [0, 0], "semi_axes": [3e-8, 1e-6]}


@pytest.mark.parametrize("changes", [{}, {"initial.domains": [OBLONG]}], ids=["box", "ellipse"])
def test_a_stripe_too_thin_for_its_walls_is_refused_with_a_width(changes):
    with pytest.raises(InputError, match=r'stripe to 4\.\d+ nm.*wall_width = "1.5 nm"'):
        start(case_of("stripe-vanishes", changes))


def test_a_run_that_ends_before_the_stripe_has_narrowed_is_not_refused():
    _, model = start(case_of("stripe-vanishes", {"time.end": 5e-9}))
    advance(model, 5e-9)
    assert 0.2 < model.means().variant_fractions[1] < 0.48


def test_at_that_width_the_stripe_rests_and_the_free_energy_falls():
    changes = {"phase_field.wall_width": 1.5e-9, "mesh.size": [120e-9, 3e-9]}
    _, model = start(case_of("stripe-vanishes", changes))
    rows = []
    for time in np.geomspace(1e-10, 1e-6, 30):
        advance(model, time)
        means = model.means()
        rows.append(means.wall_energy + means.fields.enthalpy)
    assert (rows - np.minimum.accumulate(rows)).max() < 0.01 * means.wall_energy
    assert 120 * means.variant_fractions[1] == pytest.approx(4.4, abs=0.4)


@pytest.mark.slow
def test_the_free_energy_of_unpoled_ceramics_never_rises():
    rises = []
    for seed in range(1, 6):
        seeds = dict.fromkeys(("mesh.seed", "grains.seed", "initial.seed"), seed)
        _, model = start(case_of("energy-rises", seeds))
        lowest, rises = np.inf, [*rises, 0.0]
        for time in np.linspace(0, 4e-6, 41):
            advance(model, time)
            means = model.means()
            energy = means.wall_energy + means.fields.enthalpy
            lowest = min(lowest, energy)
            rises[-1] = max(rises[-1], (energy - lowest) / means.wall_energy)
    print(np.round(rises, 4))
    assert max(rises) < 0.02


@pytest.mark.slow
def test_a_loop_with_ninety_degree_walls_ends_in_few_field_solves(tmp_path, request):
    """The benchmarks repeat it with a quarter of the tolerance."""
    case = case_of("ninety-degree-loop", {"output.frames": 0})
    result = ff.Simulation(case).run(tmp_path, quiet=True)
    print(result.summary["counts"])
    assert result.summary["field_solves"] <= 15_000
    # It has no nucleation sites, so once it is poled only 90° walls move back.
    assert result.history["p_y"][[40, 80]] == pytest.approx([0.193, 0.178], rel=0.03)
    # Only the last bound may fail. It is not strict, since round-off moves the count by 300.
    reason = "the junction constants and the order of steps that accuracy needs take about 7,200"
    request.applymarker(pytest.mark.xfail(reason=reason, strict=False))
    assert result.summary["field_solves"] < 7000


@pytest.mark.slow
def test_a_move_that_tidying_up_undoes_does_not_keep_steps_short():
    """Where three of its grains meet, one site would hold the steps at 0.3 ns."""
    _, model = start(case_of("ninety-degree-loop", {"solver.tolerance": 0.25}))
    while model.time < 0.3e-6:
        model.step(0.3e-6)
        assert model.counts["steps"] < 400


@pytest.mark.parametrize(
    ("rise", "waveform", "warns"), [(0.1, None, 1), (0.01, None, 0), (0.1, "sine", 0)]
)
def test_a_free_energy_that_rose_at_a_fixed_load_is_warned_of(rise, waveform, warns):
    case = {"material": {}, "phase_field": {"wall_width": 150e-9}}
    case["field"] = {"waveform": waveform} if waveform else {}
    history = {"free_energy": np.array([9, 5, 5 + rise, 4]), "wall_energy": np.ones(4)}
    found = warnings_about(
        SimpleNamespace(case=case, history=history), SimpleNamespace(source=None)
    )
    assert [bool(re.search('by 10%.*wall_width = "75 nm"', text)) for text in found] == [
        True
    ] * warns
