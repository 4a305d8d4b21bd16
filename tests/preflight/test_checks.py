"""A refusal names the key to change, and a value that then works."""

import re

import pytest
from wall_cases import ellipse, field, tangle

import fe_ferro as ff
from fe_ferro.errors import InputError
from fe_ferro.mesh.files.writing import write_mesh
from fe_ferro.preflight.checks import check_case
from fe_ferro.preflight.memory import peak_memory
from fe_ferro.verification.specimens import WIDTH, Specimen


def nucleus(specimen, background, direction, **sections):
    initial = {"direction": background, "domains": [ellipse(direction, (3, 3), (2, 2))]}
    return specimen.case((6, 6), initial=initial, **sections)


def advice(case, key):
    with pytest.raises(InputError) as refusal:
        check_case(case)
    return re.findall(rf'{key} = "([^"]+)"', str(refusal.value))[-1]


@pytest.mark.parametrize(("direction", "limit"), [([0, 1, 0], 2), ([1, 0, 0], 4 * 0.55**2)])
def test_zeta_is_refused_just_beyond_its_limit(direction, limit):
    assert check_case(nucleus(Specimen(zeta=0.99 * limit), [0, -1, 0], direction)).warnings
    specimen = Specimen(zeta=1.01 * limit)
    case = nucleus(specimen, [0, -1, 0], direction)
    mended = {
        "phase_field": {"wall_width": advice(case, "wall_width")},
        "mesh": {"size": case.mesh.size, "element_size": advice(case, "element_size")},
    }
    assert not check_case(nucleus(specimen, [0, -1, 0], direction, **mended)).warnings


def test_a_plate_has_no_limit_on_zeta():
    assert not check_case(nucleus(Specimen(zeta=1e3), [0, 0, -1], [0, 0, 1])).warnings


def test_nucleation_in_a_plate_adds_no_charged_wall():
    specimen = Specimen(zeta=1e3)
    sections = {
        "initial": {"direction": [0, 0, -1]},
        "nucleation": {"count": 2, "radius": 2 * WIDTH},
    }
    across = check_case(specimen.case((6, 6), field=field(specimen, [0, 0, 1], 5), **sections))
    assert across.findings.variants.tolist() == [[False] * 4 + [True] * 2]
    with pytest.raises(InputError, match="wall_width"):
        check_case(specimen.case((6, 6), field=field(specimen, [0, 1, 1], 5), **sections))


def test_a_coarse_mesh_is_refused_with_a_size_that_works():
    case = nucleus(Specimen(resolution=1.5), [0, 0, -1], [0, 0, 1])
    mesh = {"size": case.mesh.size, "element_size": advice(case, "element_size")}
    assert not check_case(nucleus(Specimen(), [0, 0, -1], [0, 0, 1], mesh=mesh)).warnings


def test_a_wall_that_can_occur_needs_its_law():
    kinetics = {"wall_180": {"law": "linear", "mobility": 1e-6}}
    check_case(nucleus(Specimen(), [0, -1, 0], [0, 1, 0], kinetics=kinetics))
    with pytest.raises(InputError, match="wall_90"):
        check_case(nucleus(Specimen(), [0, -1, 0], [1, 0, 0], kinetics=kinetics))


def test_a_domain_outside_the_mesh_is_refused():
    initial = {"direction": [0, 0, 1], "domains": [ellipse([0, 0, -1], (30, 3), (2, 2))]}
    with pytest.raises(InputError, match=r"initial\.domains\.0 lies outside"):
        check_case(Specimen().case((6, 6), initial=initial))


def test_charges_that_do_not_cancel_are_refused():
    electrodes = [{"boundary": "xmin", "charge_density": 0.01}]
    with pytest.raises(InputError, match="do not cancel"):
        check_case(nucleus(Specimen(), [0, -1, 0], [0, 1, 0], electrodes=electrodes))


def test_the_facts_give_the_critical_radius():
    specimen = Specimen()
    case = nucleus(specimen, [0, -1, 0], [0, 1, 0], field=field(specimen, [0, 1, 0], 0.5))
    facts = dict(check_case(case).facts)
    assert facts["f/C_s"].startswith("0.5 ")
    assert facts["critical nucleus radius"] == f"{3.14159 * WIDTH * 1e9:.2f} nm for a 180° wall"
    case = nucleus(specimen, [1, 0, 0], [0, 1, 0], field=field(specimen, [0, 1, 0], 0.5))
    facts = dict(check_case(case).facts)  # half the traction, and 0.55 of the energy
    assert (
        facts["critical nucleus radius"] == f"{1.1 * 3.14159 * WIDTH * 1e9:.2f} nm for a 90° wall"
    )


def test_a_file_in_the_wrong_unit_is_refused_with_a_scale_that_works(tmp_path):
    specimen = Specimen()
    write_mesh(check_case(nucleus(specimen, [0, 0, -1], [0, 0, 1])).sample, tmp_path / "part.msh")
    mesh = {"file": tmp_path / "part.msh", "scale": 1e9}
    mesh["scale"] = advice(nucleus(specimen, [0, 0, -1], [0, 0, 1], mesh=mesh), "scale")
    assert not check_case(nucleus(specimen, [0, 0, -1], [0, 0, 1], mesh=mesh)).warnings


def test_allen_cahn_refuses_a_field_that_the_mesh_would_pin():
    specimen = Specimen(model="allen-cahn")
    case = nucleus(specimen, [0, 0, -1], [0, 0, 1], field=field(specimen, [0, 0, 1], 0.004))
    with pytest.raises(InputError, match=r"slow or pin.*element_size"):
        check_case(case)


def test_double_well_junctions_are_refused():
    specimen = Specimen(potential="double-well", zeta=0.1)
    with pytest.raises(InputError, match=r"junctions.*obstacle"):
        check_case(tangle(specimen, 0))
    assert not check_case(nucleus(specimen, [0, -1, 0], [0, 1, 0])).warnings


@pytest.mark.parametrize(
    ("other", "voltage", "shorted"), [("xmin", 1, 1), ("xmin", 0, 0), ("ymax", 1, 0)]
)
def test_electrodes_that_touch_at_different_voltages_get_a_warning(other, voltage, shorted):
    electrodes = [{"boundary": "ymin", "voltage": 0}, {"boundary": other, "voltage": voltage}]
    checked = check_case(nucleus(Specimen(), [0, -1, 0], [0, 1, 0], electrodes=electrodes))
    assert sum("touch" in warning for warning in checked.warnings) == shorted
    assert dict(checked.facts)["electrode ymin"] == "from (0 m, 0 m) to (9 nm, 0 m)"


def test_a_loop_without_nucleation_gets_a_warning():
    load = field(Specimen(), [0, 1, 0], 1) | {"waveform": "sine", "frequency": 10}
    case = nucleus(Specimen(), [0, -1, 0], [0, 1, 0], field=load)
    assert any("add [nucleation]" in warning for warning in check_case(case).warnings)


def test_a_run_that_fits_only_when_rigid_is_warned_of(monkeypatch):
    rigid, deformable = (
        ff.Case(
            mesh={"size": ["4 nm", "4 nm"]},
            material={"preset": "BaTiO3-isotropic"},
            kinetics={"wall_180": {"law": "linear", "mobility": 1e-6}},
            initial={"direction": [0, 1, 0]},
            time={"end": 1e-9},
            **more,
        )
        for more in ({}, {"mechanics": {}})
    )
    room = peak_memory(rigid, len(check_case(rigid).sample.points), 2)
    monkeypatch.setattr("fe_ferro.runtime.hosts.memory_limit", lambda: round(room) + 1)
    assert not any("memory" in warning for warning in check_case(rigid).warnings)
    assert any("memory" in warning for warning in check_case(deformable).warnings)
