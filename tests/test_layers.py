"""Imports point down only."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "fe_ferro"
LAYERS = [
    {"__main__"},
    {"cli"},
    {"verification"},
    {"studies"},
    {"run"},
    {"preflight"},
    {"models"},
    {"plotting"},
    {"analysis"},
    {"output"},
    {"fields"},
    {"fem"},
    {"linalg", "mesh"},
    {"case"},
    {"physics", "drive"},
    {"runtime", "theory"},
    {"__init__"},
    {"errors", "arrays", "registry", "network"},
]
# Entry points that the manual shows. Like the command line they stand above every layer.
ENTRY_POINTS = {"fe_ferro.analysis.plot", "fe_ferro.analysis.sweep"}
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", sorted(DEPTH))
def test_a_layer_imports_only_lower_ones(layer):
    files = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert files
    upward = [
        (path.name, words[1])
        for path in files
        if f"fe_ferro.{layer}.{path.stem}" not in ENTRY_POINTS
        for words in imported(path)
        if words[0] == "fe_ferro" and len(words) > 1 and words[1] in DEPTH.keys() - {layer}
        if DEPTH[words[1]] <= DEPTH[layer]
    ]
    assert not upward


def test_the_package_does_not_import_its_own_entry_points():
    modules = {".".join(words[:3]) for path in PACKAGE.rglob("*.py") for words in imported(path)}
    assert not modules & ENTRY_POINTS


def test_every_folder_and_file_has_a_layer():
    assert {path.stem for path in PACKAGE.iterdir()} - {"__pycache__"} == DEPTH.keys()


def test_theory_needs_only_numpy_and_scipy():
    roots = {words[0] for path in PACKAGE.glob("theory/*.py") for words in imported(path)}
    assert roots - sys.stdlib_module_names == {"fe_ferro", "numpy", "scipy"}
