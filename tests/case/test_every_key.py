"""In each model, every key changes what some run writes, or is refused, or is listed as unused.

A new key needs a line in `KEYS`: a context in which it acts, and a value.
"""

import shutil
from functools import cache
from unittest import mock

import pytest
from fixtures.tiny import no_report  # noqa: F401

import fe_ferro as ff
from fe_ferro.case.outline import tables
from fe_ferro.case.sections.loads import Load
from fe_ferro.preflight import checks
from fe_ferro.registry import model_names

CASE = """
mesh.size = ["9 nm", "3 nm"]
material.preset = "BaTiO3-isotropic"
kinetics.wall_180 = { law = "linear", mobility = 1e-6 }
field = { direction = [0, 1, 0], amplitude = "50 kV/cm" }
time.end = "20 ps"
output = { samples = 2, frames = 1 }
initial.direction = [0, -1, 0]
[[initial.domains]]
direction = [0, 1, 0]
shape = "half-space"
point = ["4 nm", 0]
normal = [-1, 0]
"""
LINEAR = "{law=linear, mobility=1e-6}"
OWN = {
    "homogenized": ["homogenized.domain_width=1 nm"],
    "allen-cahn": ["phase_field.wall_width=1.5 nm"],
}
SQUARE = """Point(1) = {0, 0, 0}; Point(2) = {9, 0, 0};
Point(3) = {9, HEIGHT, 0}; Point(4) = {0, 3, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Mesh.MeshSizeMax = 0.35;
"""
FILES = {
    "a.geo": SQUARE.replace("HEIGHT", "3"),
    "b.geo": SQUARE.replace("HEIGHT", "4"),
    "angles.txt": "10 0 0\n",
    "angles-twice.txt": "phi1 Phi phi2\n10 0 0\n\nOther\nphi1 Phi phi2\n20 0 0\n",
    "law.csv": "0,0,0\n1e8,100,50\n",
    "other-law.csv": "0,0,0\n1e8,80,50\n",
    "laws.csv": "f [J/m^3],v [m/s]\n0,0\n1e8,100\n\nOther\nf [J/m^3],v [m/s]\n0,0\n1e8,50\n",
    "load.csv": "0,0,0\n2e-11,1,0.5\n",
    "other-load.csv": "0,0,0\n2e-11,0.8,0.5\n",
    "loads.csv": "t [s],x\n0,0\n2e-11,1\n\nOther\nt [s],x\n0,0\n2e-11,0.5\n",
}

# Contexts are changes of the case, joined by semicolons. A key that a model refuses is left out
# of a context if it is marked with a question mark.
WALL = "initial.domains.0"
GRAINS = "mesh.shape=polycrystal; mesh.grains=3; mesh.size=[9 nm, 6 nm]"
LAWS = f"?kinetics.wall_90={LINEAR}"
TURNED = f"{GRAINS}; {LAWS}"
ALIKE = f"{GRAINS}; grains.orientations=[[0, 0, 0]]"
OVAL = "mesh.shape=inclusion; mesh.size=[9 nm, 9 nm]"
GEO = "mesh={file=a.geo, scale=1 nm}"
LAYER = "mesh.layers=[{side=ymax, thickness=1 nm}]"
LAYER += "; dielectrics=[{region=layer, relative_permittivity=2000}]"
PLATES = "field=none; electrodes=[{boundary=ymin, voltage=0.015}, {boundary=ymax, voltage=0}]"
PLATE = f"initial.direction=[0, 0, -1]; {WALL}.direction=[0, 0, 1]; material.symmetry=uniaxial"
FILM = f"{PLATE}; field=none; film={{thickness=3 nm, voltage=0.015}}"
DEAD = f"{FILM}; film.dead_layer={{thickness=1 nm, relative_permittivity=2000}}"
CIRCUIT = f"{PLATES}; circuit={{resistance=1, area=1e-12}}"
SOFT = f"{LAWS}; mechanics.stress.yy=1e6; material.spontaneous_strain={{a=-1e-4, c=2e-4}}"
SKEW = f"{SOFT}; grains.orientations=[[3, 4, 5]]"
HELD = f"{SOFT}; mechanics={{substrate={{boundary=ymin, misfit=1e-4}}}}"
BLOCK = f"{SOFT}; mesh.size=[2 nm, 2 nm, 2 nm]; initial.domains=[]"
TWIN = f"{LAWS}; {WALL}.direction=[1, 0, 0]"
ELLIPSE = (
    f"{WALL}={{direction=[0, 1, 0], shape=ellipse, center=[4 nm, 1 nm], semi_axes=[3 nm, 6 nm]}}"
)
BOX = f"{WALL}={{direction=[0, 1, 0], shape=box, center=[4 nm, 1 nm], size=[5 nm, 9 nm]}}"
TEXTURE = f"{TURNED}; grains.orientations={{axis=[0, 1, 0], along=[0, 1, 0]}}"
SPREAD = f"{ALIKE}; disorder.grain_spread=0.3"
SMOOTH = "disorder={spread=0.3, correlation_length=2 nm}"
FACTOR = f"{ALIKE}; disorder.regions=[{{region='1', factor=2}}]"
UNPOLED = f"{LAWS}; mesh.size=[12 nm, 12 nm]; initial={{unpoled=5 nm}}"
SITES = (
    "mesh.size=[9 nm, 7 nm]; initial.domains=[]; "
    "nucleation={count=2, radius=3 nm, threshold_traction=1e5}"
)
RANDOM_SITES = f"{SITES}; nucleation.attempt_rate=1e12"
PULSE = "field.waveform=pulse; field.duration=5 ps"
TRIANGLE = "field.waveform=triangle; field.frequency=2e10"
RECORDED = "field.waveform=table; field.file=load.csv; field.columns=[1, 2]; field.units=[s, '']"
LAW = "kinetics.wall_180"
CREEP = f"{LAW}={{law=creep, creep_velocity=5, activation_traction=1e6}}"
POWER = f"{CREEP}; {LAW}.law=creep-power; {LAW}.transition_traction=1e5; {LAW}.exponent=1.4"
TABLE = f"{LAW}={{law=table, file=law.csv, columns=[1, 2], units=[J/m^3, m/s]}}"
ROWS = f"{LAW}={{law=table, tractions=[1e6, 2e6, 1e7], velocities=[0.1, 1, 10]}}"
HEATED = f"temperature=300; {LAW}.mobility={{value=1e-6, at=200, exponent=1}}"
RHOMBOHEDRAL = (
    "material={symmetry=rhombohedral, spontaneous_polarization=0.26, relative_permittivity=1e4, "
    "wall_energy_180=0.012, wall_energy_109=0.009, wall_energy_71=0.007}; "
    "initial.direction=[-1, -1, -1]; "
    f"?kinetics.wall_109={LINEAR}; ?kinetics.wall_71={LINEAR}; {WALL}.direction="
)
ORTHORHOMBIC = (
    "material={symmetry=orthorhombic, spontaneous_polarization=0.26, relative_permittivity=1e4, "
    "wall_energy_180=0.012, wall_energy_120=0.01, wall_energy_90=0.009, wall_energy_60=0.007}; "
    f"?kinetics.wall_120={LINEAR}; {LAWS}; ?kinetics.wall_60={LINEAR}; "
    f"initial.direction=[-1, -1, 0]; {WALL}.direction="
)
STRAINED = (
    "; mechanics={}; material.spontaneous_strain={a=-1e-4, c=2e-4}; material.piezoelectric={}; "
    "material.stiffness={c11=222e9, c12=111e9, c44=61e9}"
)

KEYS = [
    (HEATED, "temperature=350"),
    ("mesh.size=[9 nm, 9 nm]", "mesh.shape=inclusion"),
    ("", "mesh.size=[10 nm, 3 nm]; mesh.element_size=0.3 nm; mesh.algorithm=frontal"),
    ("", "mesh.periodic=[y]"),
    (GEO, "mesh.file=b.geo; mesh.scale=0.9 nm"),
    (ALIKE, "mesh.grains=2; mesh.seed=1"),
    (OVAL, "mesh.center=[4 nm, 4 nm]; mesh.semi_axes=[2 nm, 3 nm]"),
    (f"{OVAL}; mesh.element_size=0.3 nm", "mesh.far_element_size=0.45 nm"),
    (LAYER, "mesh.layers.0.side=ymin; mesh.layers.0.thickness=2 nm"),
    (LAYER, "dielectrics.0.relative_permittivity=1000; dielectrics.0.conductivity=100"),
    (
        f"{LAYER}; mesh.layers=[{{side=ymax, thickness=1 nm, name=b}}, "
        "{side=ymax, thickness=1 nm, name=b}, {side=ymin, thickness=1 nm}]; "
        "dielectrics=[{region=layer, relative_permittivity=2000}, "
        "{region=b, relative_permittivity=1000}]",
        "mesh.layers.0.name=layer",
    ),
    (
        f"{OVAL}; dielectrics=[{{region='1', relative_permittivity=2000}}]",
        "dielectrics.0.region='2'",
    ),
    (
        f"{SOFT}; {LAYER}; dielectrics.0.youngs_modulus=1e11; dielectrics.0.poissons_ratio=0.3",
        "dielectrics.0.youngs_modulus=2e11; dielectrics.0.poissons_ratio=0.2",
    ),
    (
        "",
        "material.preset=BaTiO3; material.spontaneous_polarization=0.25; material.conductivity=100",
    ),
    (f"{PLATE}; field.direction=[0, 0, 1]", "material.symmetry=tetragonal"),
    ("", "material.wall_energy_180=0.011"),
    (TWIN, "material.wall_energy_90=0.007; kinetics.wall_90.mobility=2e-6"),
    (f"{RHOMBOHEDRAL}[-1, 1, 1]", "material.wall_energy_109=0.01; kinetics.wall_109.mobility=2e-6"),
    (f"{RHOMBOHEDRAL}[-1, 1, -1]", "material.wall_energy_71=0.008; kinetics.wall_71.mobility=2e-6"),
    (f"{ORTHORHOMBIC}[0, 1, 1]", "material.wall_energy_120=0.011; kinetics.wall_120.mobility=2e-6"),
    (f"{ORTHORHOMBIC}[-1, 0, 1]", "material.wall_energy_60=0.008; kinetics.wall_60.mobility=2e-6"),
    (f"{ORTHORHOMBIC}[1, 1, 0]{STRAINED}", "material.spontaneous_strain.b=1e-5"),
    (
        "material.relative_permittivity={a=2200, c=2000}",
        "material.relative_permittivity.a=2100; material.relative_permittivity.c=2100",
    ),
    (SOFT, "material.spontaneous_strain.a=0; material.spontaneous_strain.c=1e-4"),
    (SKEW, "; ".join(f"material.stiffness.c{ij}=1.2e11" for ij in (12, 13, 44, 66))),
    (SKEW, "material.stiffness.c11=2.3e11; material.stiffness.c33=2.3e11"),
    (SKEW, "; ".join(f"material.piezoelectric.e{ij}=1" for ij in (31, 33, 15))),
    (LAWS, "grains.orientations=[[10, 0, 0]]"),
    (
        f"{LAWS}; grains={{orientations=angles.txt, descriptor=euler-bunge}}",
        "grains.descriptor=euler-bunge:active",
    ),
    (f"{LAWS}; grains={{orientations=angles-twice.txt, table=1}}", "grains.table=2"),
    (TURNED, "grains.seed=1; grains.transmission_angle=90"),
    (TEXTURE, "grains.orientations.axis=[1, 9, 0]; grains.orientations.along=[1, 9, 0]"),
    (TEXTURE, "grains.orientations.spread=5"),
    ("", f"{LAW}.mobility=2e-6"),
    (
        f"{LAW}={{law=threshold, mobility=1e-6, threshold_traction=1e5}}",
        f"{LAW}.threshold_traction=2e5",
    ),
    (CREEP, f"{LAW}.creep_velocity=4; {LAW}.activation_traction=2e6; {LAW}.creep_exponent=2"),
    (f"{LAW}={{law=creep, creep_velocity=5, activation_field=1e6}}", f"{LAW}.activation_field=2e6"),
    (POWER, f"{LAW}.transition_traction=2e5; {LAW}.exponent=1.2"),
    (TABLE, f"{LAW}.file=other-law.csv; {LAW}.columns=[1, 3]; {LAW}.units=[J/m^3, cm/s]"),
    (f"{LAW}={{law=table, file=laws.csv, table=1}}", f"{LAW}.table=2"),
    (ROWS, f"{LAW}.tractions=[1e6, 1.5e6, 1e7]; {LAW}.velocities=[0.1, 2, 10]"),
    (ROWS, f"{LAW}.interpolation=linear"),
    (f"{ROWS}; field.amplitude=1e6; {LAW}.extrapolation=creep", f"{LAW}.extrapolation=linear"),
    (f"{LAW}={{law=table, fields=[0, 1e8], velocities=[0, 50]}}", f"{LAW}.fields=[0, 2e8]"),
    (SPREAD, "disorder.grain_spread=0.2; disorder.draws=stratified; disorder.seed=1"),
    (SMOOTH, "disorder.spread=0.2; disorder.correlation_length=3 nm"),
    (FACTOR, "disorder.regions.0.region='2'; disorder.regions.0.factor=3"),
    ("", "field.direction=[0, -1, 0]; field.amplitude=4e6; field.built_in=1e6; field.offset=1e6"),
    ("", "field.boundaries=[ymin, ymax]"),
    (TRIANGLE, "field.waveform=sine; field.frequency=3e10; field.delay=1 ps"),
    (PULSE, "field.rise_time=1 ps; field.duration=6 ps; field.count=2"),
    (f"{PULSE}; field.count=2", "field.gap=2 ps"),
    (RECORDED, "field.file=other-load.csv; field.columns=[1, 3]; field.units=[ms, '']"),
    ("field.waveform=table; field.file=loads.csv; field.table=1", "field.table=2"),
    (PLATES, "electrodes.0.voltage=0.01; electrodes.0.offset=0.01"),
    (
        f"{PLATES}; electrodes.0={{boundary=xmin, charge_density=0.01}}",
        "electrodes.0.boundary=xmax; electrodes.0.charge_density=0.02",
    ),
    (FILM, "film.thickness=4 nm; film.voltage=0.01; film.built_in_voltage=0.01; film.offset=0.01"),
    (DEAD, "film.dead_layer.thickness=2 nm; film.dead_layer.relative_permittivity=1000"),
    (CIRCUIT, "circuit.resistance=2; circuit.area=2e-12"),
    (SOFT, "mechanics.stress.xx=1e6; mechanics.stress.yy=2e6; mechanics.stress.xy=1e6"),
    (BLOCK, "mechanics.stress.zz=1e6; mechanics.stress.yz=1e6; mechanics.stress.xz=1e6"),
    (SOFT, "mechanics.offset=1; mechanics.clamped=[xmin]; mechanics.plane=strain"),
    (f"{SOFT}; mechanics.clamped=[xmin]", "mechanics.boundaries=[ymax]"),
    (HELD, "mechanics.substrate.boundary=ymax; mechanics.substrate.misfit=2e-4"),
    (LAWS, f"initial.direction=[1, 0, 0]; {WALL}.direction=[1, 0, 0]"),
    ("", f"initial.noise=0.1; {WALL}.point=[5 nm, 0]; {WALL}.normal=[1, 0]"),
    (f"{WALL}.normal=[-3, 1]", "initial.screened=true"),
    (UNPOLED, "initial.unpoled=3.2 nm; initial.seed=1"),
    (ELLIPSE, f"{WALL}.center=[5 nm, 1 nm]; {WALL}.semi_axes=[3 nm, 9 nm]; {WALL}.angle=10"),
    (BOX, f"{WALL}.size=[6 nm, 9 nm]"),
    (f"{ALIKE}; {WALL}={{direction=[0, 1, 0], region='1'}}", f"{WALL}.region='2'"),
    ("initial={result=first}", "initial.result=second"),
    ("time.end=0.3 ns", "time.stop_at_switched_fraction=0.46"),
    ("", "time.end=30 ps; output.samples=3; output.frames=2"),
    (f"{TRIANGLE}; time={{cycles=0.3}}", "time.cycles=0.4"),
    ("field=none; initial.domains=[]", "time.stop_at_rest=true"),
    (
        "output.probes=[{name=a, point=[4 nm, 1 nm]}]",
        "output.probes.0.name=b; output.probes.0.point=[5 nm, 1 nm]",
    ),
    (PULSE, "output.follow_load=[samples]"),
    ("output.spacing=log; output.first=1 ps", "output.first=2 ps"),
    ("time.end=0.3 ns", "solver.tolerance=0.01"),
    ("", "solver.petsc_options={pc_type=gamg}"),
    ("", "phase_field.wall_width=1.2 nm; phase_field.potential=double-well"),
    (TWIN, "phase_field.traction=averaged; phase_field.chi=0.55"),
    (UNPOLED, "phase_field.triple_coefficient=4"),
    (
        f"{SITES}; nucleation.count=none; nucleation.sites=[[3 nm, 3 nm]]",
        "nucleation.sites=[[5 nm, 3 nm]]",
    ),
    (f"{SITES}; nucleation.count=none; nucleation.density=2e16", "nucleation.density=6e16"),
    (SITES, "nucleation.count=1; nucleation.where=electrodes; nucleation.seed=1"),
    (SITES, "nucleation.placement=cells"),
    (SITES, "nucleation.shape=needle; nucleation.radius=2.7 nm; nucleation.aspect_ratio=1.5"),
    (f"{SITES}; {TRIANGLE}", "nucleation.threshold_traction=2e5; nucleation.threshold_spread=0.3"),
    (RANDOM_SITES, "nucleation.attempt_rate=2e12; nucleation.activation_traction=1e6"),
    (
        f"{SITES}; {LAWS}; field.direction=[2, 1, 0]; nucleation.radius=2.7 nm",
        "nucleation.walls='180'",
    ),
    (LAWS, "homogenized.domain_width=2 nm; homogenized.growth_exponent=3"),
    (LAWS, "homogenized.variants=[[0, 1, 0], [0, -1, 0]]"),
]
# These act only together with others, or on no result. Each names the test of its effect.
ELSEWHERE = {
    "model": "models/test_seam.py",
    "kinetics.law": "case/sections/test_kinetic_laws.py",
    "initial.domains.shape": "case/test_every_key.py",  # its contexts have each shape
    "output.spacing": "case/test_every_key.py",  # the context of output.first
    "output.checkpoint_every": "models/homogenized/test_homogenized_runs.py",
    "phase_field.strong_field": "run/test_defaults.py",
}
CHANGES = [(context, change) for context, changes in KEYS for change in changes.split("; ")]


def generic(key):
    """Return a dotted key without list indexes, and as one for all types of wall."""
    parts = [part for part in key.split(".") if not part.isdigit()]
    return ".".join(parts[:1] + parts[2:] if parts[0] == "kinetics" else parts)


def test_every_key_has_a_case():
    shared = Load.model_fields.keys() - {"offset"}  # one class gives every load its waveform
    keys = {
        generic(".".join((*table.path, name)))
        for table in tables()
        for name in table.section.model_fields
        if name not in shared or table.path == ("field",) or not issubclass(table.section, Load)
    }
    headings = {generic(".".join(table.path)) for table in tables()}
    tried = {generic(change.split("=")[0]) for _, change in CHANGES}
    assert keys - headings - tried == ELSEWHERE.keys()


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """Returns what a run writes, and its case; or None, and why it was refused."""
    folder = tmp_path_factory.mktemp("keys")
    for name, text in {"case.toml": CASE, **FILES}.items():
        (folder / name).write_text(text)

    @cache
    def run(model, changes, into="run"):
        own = [f"model={model}", *OWN.get(model, ())]
        if model == "homogenized":
            own.append(f"kinetics.wall_90={LINEAR}")
        given = [
            c.lstrip("?")
            for c in changes.split("; ")
            if c and not (c[0] == "?" and model == "allen-cahn")
        ]
        if model == "homogenized" and ("uniaxial" in changes or "rhombohedral" in changes):
            own.pop()
        if "result=" in changes:
            run(model, "", f"{model}/first"), run(model, "time.end=30 ps", f"{model}/second")
            given = [c.replace("result=", f"result={model}/") for c in given]
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(folder)
                case = ff.load_case(folder / "case.toml", own + given)
            shutil.rmtree(folder / into, ignore_errors=True)
            ff.Simulation(case).run(folder / into, quiet=True)
        except ff.InputError as error:
            return None, str(error)
        return [(folder / into / n).read_text() for n in ("history.csv", "fields.pvd")], case

    meshes, build = {}, checks.mesh_of

    def mesh_of(mesh, size):
        key = repr(mesh), size
        return meshes.get(key) or meshes.setdefault(key, build(mesh, size))

    with mock.patch.object(checks, "mesh_of", mesh_of):  # Gmsh takes longer than the runs
        yield run


@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("context", "change"), CHANGES, ids=[c.split("=")[0] for _, c in CHANGES])
def test_a_key_acts_or_is_refused(outcome, context, change):
    acted, refusals = [], []
    for model in model_names():
        (before, why), (after, said) = (
            outcome(model, c) for c in (context, f"{context}; {change}")
        )
        if before is None or after is None:
            refusals.append(why if before is None else said)
        elif before != after:
            acted.append(model)
        else:
            unused = dict(checks.check_case(said).facts).get("not used", "").split(", ")
            assert any(change.startswith(name) for name in unused if name), f"{model} ignores it"
    assert acted, refusals
