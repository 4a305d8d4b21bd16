import re
from pathlib import Path

import gmsh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.gmsh_files import area, load, saved, volume
from scipy.spatial.transform import Rotation

from fe_ferro.case.sections.mesh import Mesh
from fe_ferro.errors import InputError
from fe_ferro.mesh import meshing, size
from fe_ferro.mesh.files.reader import read_msh
from fe_ferro.mesh.files.soundness import check_soundness
from fe_ferro.mesh.files.writing import write_mesh
from fe_ferro.mesh.grains import assign_grains
from fe_ferro.mesh.names import region_cells
from fe_ferro.mesh.surfaces import boundary_facets, outer_facets

TEMPLATES = Path(__file__).parents[2] / "meshes"
FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
SQUARES = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 2}; Rectangle(2) = {2, 0, 0, 1, 2};
BooleanFragments{Surface{1, 2}; Delete;}{}
Mesh.MeshSizeMax = 0.7;
"""
GROUPS = """Physical Surface("all", 3) = {1, 2}; Physical Surface("Schicht ä", 8) = {2};
Physical Curve("bottom", 5) = Curve In BoundingBox{-1, -0.1, -1, 4, 0.1, 1};
Physical Curve(6) = Curve In BoundingBox{-1, -0.1, -1, 2.1, 0.1, 1};
Physical Curve("middle", 7) = Curve In BoundingBox{1.9, -1, -1, 2.1, 3, 1};
"""
SLAB = """Point(1) = {0, 0, 0}; Extrude{2, 0, 0}{Point{1}; Layers{3};}
Extrude{0, 2, 0}{Curve{1}; Layers{3}; %s}
v() = Extrude{0, 0, 1}{Surface{5}; Layers{2}; Recombine;};
Physical Volume(1) = {v(1)}; Physical Surface("lid") = {v(0)}; Physical Surface("wall") = {v(2)};
"""
PYRAMIDS = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 2, 1};
Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:};
Physical Volume(1) = {1}; Physical Surface("lid") = {6}; Physical Surface("wall") = {1};
"""
# Two grains as Neper writes them: clockwise, tags with a gap, bare names, sides as node sets.
NEPER = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$MeshVersion\n2.3\n$EndMeshVersion
$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n9 5 5 0\n$EndNodes
$Elements\n3\n1 15 3 1 1 0 1\n2 2 3 1 1 0 1 3 2\n3 2 3 4 4 0 1 4 3\n$EndElements
$NSets\n3\nx0\n2\n1\n4\nx0y0\n1\n1\ny1\n0\n$EndNSets
$PhysicalNames\n3\n1 9 x0\n2 1 face1\n2 4 face4\n$EndPhysicalNames
$ElsetOrientations\n2 rodrigues:passive\n4 0 0 1\n1 0.267949192431 0 0\n$EndElsetOrientations
"""


def check_squares(sample):
    assert [volume(sample, r) for r in ("all", 3, "schicht Ä", 8)] == pytest.approx([6, 6, 2, 2])
    lengths = [area(sample, name) for name in ("bottom", 5, 6, "middle", "XMAX")]
    assert lengths == pytest.approx([3, 3, 2, 2, 2])
    assert area(sample, outer_facets(sample)) == pytest.approx(10)
    assert np.unique(sample.tags).tolist() == [3, 8]


@pytest.mark.parametrize(("version", "binary"), FORMATS)
@pytest.mark.parametrize(
    "options",
    [{}, {"order": 2}, {"order": 3}, {"partitions": 3}],
    ids=["plain", "second order", "third order", "partitioned"],
)
@pytest.mark.parametrize("extra", ["", "Recombine Surface{1};"], ids=["triangles", "mixed"])
def test_every_format_gives_the_same_overlapping_groups(tmp_path, version, binary, options, extra):
    check_squares(load(saved(tmp_path, SQUARES + GROUPS + extra, version, binary, **options)))


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_without_groups_entities_are_regions_of_one_crystal(tmp_path, version, binary):
    sample = load(saved(tmp_path, SQUARES, version, binary), scale="1 um")
    assert [volume(sample, 1), volume(sample, 2)] == pytest.approx([4e-12, 2e-12], rel=1e-9, abs=0)
    assert len(assign_grains(sample).rotations) == 1


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "program", [SLAB % "Recombine;", SLAB % "", PYRAMIDS], ids=["hexahedra", "prisms", "pyramids"]
)
def test_solids_are_split_conformingly_and_refined(tmp_path, program, order):
    path = saved(tmp_path, program, order=order)
    for sample in (load(path), load(path, element_size=0.3)):
        check_soundness(sample, 1)
        assert volume(sample, 1) == pytest.approx(4)
        assert area(sample, outer_facets(sample)) == pytest.approx(16)
        assert [area(sample, "lid"), area(sample, "wall")] == pytest.approx([4, 2])
    assert 0.15 < size.element_sizes(sample).mean() < 0.33


@pytest.mark.parametrize("suffix", [".MSH", ".Geo"])
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_text_as_other_systems_save_it(tmp_path, suffix, encoding, newline):
    (tmp_path / "squares.geo").write_text(SQUARES)
    text = f'// µm\nInclude "squares.geo";\n{GROUPS}Mesh 2; Exit; // done'
    if suffix == ".MSH":
        text = saved(tmp_path, SQUARES + GROUPS).read_text()
    check_squares(load(tmp_path / f"a b{suffix}", text.replace("\n", newline).encode(encoding)))


@pytest.mark.parametrize("kind", ["geo", "msh"])
def test_element_size_refines_and_keeps_the_groups(tmp_path, kind):
    path = saved(tmp_path, SQUARES + GROUPS)
    path = path if kind == "msh" else tmp_path / "source.geo"
    sample = load(path, element_size=0.1)
    check_squares(sample)
    assert 0.08 < size.element_sizes(sample).mean() < 0.11
    assert len(load(path, element_size=5).cells) == len(load(path).cells)


@pytest.mark.parametrize("name", ["mesh.msh", "source.geo"])
def test_forgotten_scale_is_refused_with_values_that_work(tmp_path, name):
    saved(tmp_path, SQUARES)
    with pytest.raises(InputError, match=r'3 m across.*scale = "1 nm".*element_size = "'):
        load(tmp_path / name, element_size="0.375 nm")


def test_advised_element_size_fits(tmp_path, monkeypatch):
    monkeypatch.setattr("fe_ferro.runtime.hosts.memory_limit", lambda: size.memory_needed(3000, 2))
    path = saved(tmp_path, SQUARES)
    with pytest.raises(InputError) as refusal:
        load(path, element_size=0.001)
    advised = re.search(r'element_size = "(.*?)"', str(refusal.value))[1]
    assert 1000 < len(load(path, element_size=advised).points) < 3300


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (SQUARES + "Rectangle(3) = {0, 0 0};", r"line 5.*syntax error"),
        (SQUARES + 'Include "absent.geo";', "absent.geo"),
        (SQUARES + "Mesh.MeshSizeMax = 1e-9;", "Raise the sizes in the file"),
        ("", "makes no surface or volume"),
        (SQUARES + "Disk(3) = {1, 1, 0, 0.5};", "separate pieces"),
        (SQUARES.replace("BooleanFragments", "//"), "separate pieces.*BooleanFragments"),
        (SQUARES + "Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{Surface{:};}", "xz plane"),
        ("For k In {0 : 1e15}\nx = k;\nEndFor\n", "endless loop"),
    ],
)
def test_bad_programs_are_refused(tmp_path, monkeypatch, program, message):
    if "endless" in message:
        monkeypatch.setattr(meshing, "_PATIENCE", 1)
    with pytest.raises(InputError, match=rf"bad\.geo.*({message})"):
        load(tmp_path / "bad.geo", program)


def test_plane_may_lie_at_any_height(tmp_path):
    sample = load(saved(tmp_path, SQUARES + "Translate{0, 0, 7}{Surface{:};}"))
    assert sample.dim == 2 and size.signed_volumes(sample).sum() == pytest.approx(6)


def test_forgotten_body_group_is_explained_in_a_msh_and_harmless_in_a_geo(tmp_path):
    path = saved(tmp_path, PYRAMIDS.replace("Physical Volume(1) = {1};", ""))
    with pytest.raises(InputError, match="Physical Volume"):
        load(path)
    assert area(load(tmp_path / "source.geo"), "lid") == pytest.approx(4)


def triangles(points, cells):
    nodes = "".join(f"{k} {x} {y} 0\n" for k, (x, y) in enumerate(points, 1))
    elements = "".join(f"{k} 2 0 {a} {b} {c}\n" for k, (a, b, c) in enumerate(cells, 1))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n{len(cells)}\n{elements}$EndElements\n"
    )


@pytest.mark.parametrize(
    ("extra", "cells", "message"),
    [
        ((0.5, 0), [(1, 2, 3), (1, 5, 2)], "flat element"),
        ((1, 1), [(1, 2, 3), (1, 5, 4)], "touch near"),
        ((0.4, 0.4), [(1, 2, 3), (1, 5, 4), (5, 3, 4)], "touch near"),
        ((2, 0), [(1, 2, 3), (1, 3, 4), (1, 3, 5)], "overlap"),
        ((1.5, 0.4), [(1, 2, 5), (2, 3, 5), (3, 4, 5), (4, 1, 5)], "inside out"),
        ((0, 0), [(1, 2, 6)], "node 6"),
        (("2.3.1", 0), [(1, 2, 3)], "line 10.*2.3.1.*not a number"),
        (("nan", 0), [(1, 2, 3)], "line 10"),
    ],
)
def test_unsound_meshes_are_refused(tmp_path, extra, cells, message):
    with pytest.raises(InputError, match=rf"bad\.msh.*{message}"):
        load(tmp_path / "bad.msh", triangles([(0, 0), (1, 0), (1, 1), (0, 1), extra], cells))


def test_neper_file(tmp_path):
    sample = load(tmp_path / "n2.msh", NEPER)
    assert len(sample.points) == 4 and volume(sample, "face4") == pytest.approx(0.5)
    assert sample.points[boundary_facets(sample, "x0")].tolist() == [[[0, 0], [0, 1]]]
    grains = assign_grains(sample)
    assert grains.tags.tolist() == [1, 4]
    assert grains.rotations[0] @ [0, 1, 0] == pytest.approx([0, 3**0.5 / 2, 0.5])
    assert grains.rotations[1] @ [1, 0, 0] == pytest.approx([0, 1, 0])
    with pytest.raises(InputError, match='no boundary "y1".*it has xmin, .*x0'):
        boundary_facets(sample, "y1")
    with pytest.raises(InputError, match='did you mean "face4"'):
        region_cells(sample, "fase4")


@pytest.mark.parametrize(
    ("version", "word", "inverse"),
    [("2.3", ":passive", 0), ("2.3", ":active", 1), ("2.10", ":active", 1), ("2.3", "", 0)]
    + [("2.2.3", ":active", 0), ("2.2.3", ":passive", 1), ("2.2", "", 0), (None, ":active", 0)],
)
@pytest.mark.parametrize(
    "descriptor",
    ["rodrigues", "euler-bunge", "euler-kocks", "euler-roe", "rotmat", "axis-angle", "quaternion"],
)
def test_every_descriptor_and_convention(descriptor, version, word, inverse):
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7])
    angle, axis = turn.magnitude(), turn.as_rotvec() / turn.magnitude()
    roe = turn.as_euler("ZYZ", degrees=True)
    values = {
        "rodrigues": axis * np.tan(angle / 2),
        "euler-bunge": turn.as_euler("ZXZ", degrees=True),
        "euler-kocks": [roe[0], roe[1], 180 - roe[2]],
        "euler-roe": roe,
        "rotmat": turn.as_matrix().T.ravel(),
        "axis-angle": [*axis, np.degrees(angle)],
        "quaternion": [np.cos(angle / 2), *axis * np.sin(angle / 2)],
    }[descriptor]
    text = NEPER[: NEPER.index("2 rodrigues")] + f"1 {descriptor}{word}\n"
    text += "1 " + " ".join(map(str, values)) + "\n$EndElsetOrientations\n"
    text = text.replace("2.3", version) if version else text.replace("MeshVersion", "Other")
    expected = (turn.inv() if inverse else turn).as_matrix()
    assert read_msh(text.encode(), 1).orientations[1] == pytest.approx(expected)


@pytest.mark.parametrize("source", ["neper", "groups", "shape"])
def test_written_mesh_opens_in_gmsh_and_reads_back(tmp_path, source):
    if source == "shape":
        sample = meshing.build_mesh(Mesh(shape="polycrystal", size=[5e-9] * 3, grains=3), 1e-9)
    elif source == "neper":
        sample = load(tmp_path / "n.msh", NEPER)
    else:
        sample = load(saved(tmp_path, SQUARES + GROUPS))
    write_mesh(sample, tmp_path / "new/out.msh")
    back = load(tmp_path / "new/out.msh")
    assert np.array_equal(back.points, sample.points)
    assert np.array_equal(np.sort(back.tags), np.sort(sample.tags))
    for name in sample.regions:
        assert volume(back, name) == pytest.approx(volume(sample, name), rel=1e-9, abs=0)
    for name, facets in sample.boundaries.items():
        assert sorted(back.boundaries[name].tolist()) == sorted(facets.tolist())
    assert assign_grains(back).rotations == pytest.approx(assign_grains(sample).rotations)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.open(str(tmp_path / "new/out.msh"))
        assert len(gmsh.model.mesh.getElements(sample.dim)[1][0]) == len(sample.cells)
        assert gmsh.model.getEntitiesForPhysicalName("xmin")
    finally:
        gmsh.finalize()


@pytest.mark.parametrize(
    ("name", "volumes", "areas"),
    [
        ("capacitor_2d", {"film": 360, "dead layer": 45}, {"bottom": 30, "top": 12}),
        ("notched_plate_2d", {"seed": 24 * np.pi, "plate": 864 - 41 * np.pi}, {"ymin": 28}),
        ("bicrystal_3d", {"upper grain": 36 * np.pi}, {"bottom": 9 * np.pi, "top": 9 * np.pi}),
    ],
)
def test_templates(name, volumes, areas):
    sample = load(TEMPLATES / f"{name}.geo")
    assert {key: volume(sample, key) for key in volumes} == pytest.approx(volumes, rel=0.005)
    assert {key: area(sample, key) for key in areas} == pytest.approx(areas, rel=0.005)
    assert size.element_sizes(sample).mean() == pytest.approx(0.375, rel=0.08)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    programs = [SQUARES + GROUPS + "Recombine Surface{1};", PYRAMIDS]
    files = [saved(folder, text, *form).read_bytes() for text in programs for form in FORMATS]
    return [NEPER.encode(), *files]


WORDS = [b"", b"0", b"-1", b"9" * 19, b"1e308", b"nan", b"\n", b" ", b"$", b".5", b"\xff" * 8]
DAMAGE = st.tuples(st.integers(0, 10**6), st.integers(0, 9), st.sampled_from(WORDS) | st.binary())


def damaged(content, damages):
    for place, length, insert in damages:
        start = place * 7919 % (len(content) + 1)
        content = content[:start] + insert + content[start + length :]
    return content


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(which=st.integers(0, 8), damages=st.lists(DAMAGE, min_size=1, max_size=3))
def test_damaged_msh_is_read_or_refused(originals, tmp_path_factory, which, damages):
    path = tmp_path_factory.getbasetemp() / "damaged.msh"
    try:
        sample = load(path, damaged(originals[which], damages))
    except InputError as error:
        assert "damaged.msh" in str(error)
    else:
        assert (size.signed_volumes(sample) > 0).all()


@settings(max_examples=12)
@given(damages=st.lists(DAMAGE, min_size=1, max_size=2))
def test_damaged_geo_is_meshed_or_refused(tmp_path_factory, damages):
    path = tmp_path_factory.getbasetemp() / "damaged.geo"
    try:
        sample = load(path, damaged((SQUARES + GROUPS).encode(), damages))
    except InputError as error:
        assert "damaged.geo" in str(error)
    else:
        assert (size.signed_volumes(sample) > 0).all()
