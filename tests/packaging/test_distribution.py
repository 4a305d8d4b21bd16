"""What is shipped, and that each way to install asks for what the source imports."""

import ast
import os
import re
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest

from fe_ferro import __version__

build = pytest.importorskip("hatchling.build", reason="`make install` brings it")

ROOT = Path(__file__).parents[2]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def files(*patterns):
    found = {str(path.relative_to(ROOT)) for pattern in patterns for path in ROOT.glob(pattern)}
    return {name for name in found if (ROOT / name).is_file()}


@pytest.fixture(scope="module")
def unpacked_sdist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sdist")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        name = build.build_sdist(str(folder))
    with tarfile.open(folder / name) as archive:
        archive.extractall(folder, filter="data")
    return folder / name.removesuffix(".tar.gz")


def test_the_sdist_can_install_test_and_document_itself(unpacked_sdist):
    wanted = files("Makefile", "LICENSE", "scripts/*", "docs/**/*", "meshes/*", "tests/**/*.py")
    wanted |= files("tests/fixtures/format_1/**/*")
    assert [name for name in wanted if not (unpacked_sdist / name).exists()] == []
    assert not (unpacked_sdist / ".venv").exists()


def test_the_wheel_holds_the_package_and_its_demos_but_no_results(unpacked_sdist, monkeypatch):
    monkeypatch.chdir(unpacked_sdist)
    Path("demos/inclusion/case-results").mkdir()
    Path("demos/inclusion/case-results/history.csv").touch()
    with zipfile.ZipFile(Path("dist") / build.build_wheel("dist")) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    demos = {f"fe_ferro/{name}" for name in files("demos/*", "demos/*/*")}
    assert "fe_ferro/demos/inclusion/case.toml" in shipped
    assert shipped == files("fe_ferro/**/*.py") | demos | {"fe_ferro_network.pth"}


def test_the_dependencies_are_what_the_source_imports():
    imported = set()
    for name in files("fe_ferro/**/*.py"):
        for node in ast.walk(ast.parse((ROOT / name).read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    imported -= {*sys.stdlib_module_names, "fe_ferro"}
    imported -= {"dolfinx", "basix", "ufl", "ffcx", "mpi4py", "petsc4py"}  # DOLFINx brings these
    imported -= {"paraview"}  # view.py runs in ParaView's own Python
    homes = {
        "PIL": "pillow",
        "pydantic_core": "pydantic",
        "tomli_w": "tomli-w",
        "vtkmodules": "vtk",
    }
    listed = {line.partition(">")[0] for line in DEPENDENCIES}
    assert {homes.get(name, name) for name in imported} == listed


def test_conda_gets_the_same_dependencies():
    listed = re.findall(r"^  - (\S+)", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    as_on_pypi = {line.removeprefix("python-").replace("-base", "") for line in listed}
    assert set(DEPENDENCIES) <= as_on_pypi


def test_an_environments_own_gmsh_is_kept(tmp_path):
    def asked_of_pip():
        return subprocess.check_output(
            [sys.executable, "-S", ROOT / "scripts" / "requirements.py"],
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            text=True,
        ).split()

    assert asked_of_pip() == DEPENDENCIES
    (tmp_path / "gmsh.py").touch()
    assert asked_of_pip() == [line for line in DEPENDENCIES if not line.startswith("gmsh")]


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
