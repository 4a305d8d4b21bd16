import pytest

from fe_ferro.verification import (
    circles,
    electrostatics,
    films,
    homogenized,
    profiles,
    screening,
    speeds,
    wide_walls,
)
from fe_ferro.verification.checks import Check
from fe_ferro.verification.specimens import MOBILITY, Specimen, polarization_history

QUICK = {
    ("The eight walls", "general-kinetics charged 180°"),
    ("The eight walls", "allen-cahn charged 90°"),
    ("The charged 90° factor", "ζ = 0.8"),
    ("Kinetic laws", "creep-power charged 90° 0.05"),
    ("Allen-Cahn speeds", "180° weak"),
    ("Walls in a field", "general-kinetics 90 50"),
    ("Circles", "growing"),
    ("Wide walls", "flat 10000"),
    ("Wide walls", "ripple 10000"),
    ("Wide walls", "BaTiO3 stress"),
    ("Films", "creep (4, 1, 1)"),
    ("Films", "creep (0.5, 1, 3)"),
    ("Films", "stripes (2, 1, 10, 15)"),
    ("Films", "resistor (1, 2, False)"),
    ("Screening", "conducting film"),
    ("Screening", "conservation"),
    ("Walls below the mesh", "one pair, n = 2"),
    ("Walls below the mesh", "under a dead layer, in a circuit"),
    ("Walls below the mesh", "tetragonal grains"),
    ("Gauss's law, manufactured", "general-kinetics 2D"),
}
STUDIES = [
    pytest.param(
        study,
        id=f"{study.topic}: {study.name}",
        marks=() if (study.topic, study.name) in QUICK else pytest.mark.slow,
    )
    for module in (
        profiles,
        speeds,
        circles,
        electrostatics,
        wide_walls,
        films,
        screening,
        homogenized,
    )
    for study in module.STUDIES
]


@pytest.mark.parametrize("study", STUDIES)
def test_simulation_meets_theory(study):
    checks = [found for found in study.run() if isinstance(found, Check)]
    assert checks
    assert not [(check.name, check.error) for check in checks if not check.passed]


def test_every_quick_study_exists():
    assert sum(not study.marks for study in STUDIES) == len(QUICK)


@pytest.mark.slow
def test_a_wide_twin_wall_of_lead_titanate_under_less_than_a_megapascal():
    assert all(check.passed for check in wide_walls.twin_wall("PbTiO3", "stress", 1e5))


def test_the_steps_of_a_wide_wall_do_not_grow_with_zeta():
    steps = []
    for zeta in (1, 100, 1e4):
        specimen, f = Specimen.wide(zeta), 2e5
        case = specimen.flat_wall(180, False, f / specimen.barrier, (10, 3), 3.0)
        model = polarization_history(case, [4 * specimen.width / (MOBILITY * f)])[1]
        steps.append(model.counts["steps"])
    print(steps)
    assert steps[2] <= 1.1 * min(steps[:2]) < 60
