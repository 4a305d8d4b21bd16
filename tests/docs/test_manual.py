"""Every example in the manual works, and every link leads somewhere."""

import json
import re
import shutil
import tomllib

import numpy as np
import pytest
import tomli_w
from docs.pages import PAGES, ROOT, anchors, commands, examples, links, name_of, pages_with
from launching import fe_ferro, python

from fe_ferro import Result, load_case
from fe_ferro.case.writing import physics_of
from fe_ferro.cli import main
from fe_ferro.cli.arguments import parse

TUTORIAL = ROOT / "docs" / "tutorial.md"
MESHING = ROOT / "docs" / "meshing.md"

# What an example that is only part of a case is laid over.
REST_OF_A_CASE = {
    "mesh": {"size": ["60 nm", "40 nm"]},
    "material": {"preset": "BaTiO3-isotropic"},
    "initial": {"direction": [0, -1, 0]},
    "time": {"end": "1 ns"},
}
FIELD = {"field": {"direction": [0, 1, 0], "amplitude": "100 kV/cm"}}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_images_exist(page):
    broken = []
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("page", pages_with("toml"), ids=name_of)
def test_toml_is_a_valid_case_or_part_of_one(page, tmp_path):
    shutil.copytree(ROOT / "meshes", tmp_path, dirs_exist_ok=True)
    for example in examples(page):
        save(example, tmp_path)
    for example in examples(page, "toml"):
        keys = tomllib.loads(example.text)
        if "loops" in keys:  # a list of measurements, which its tutorial's test reads
            continue
        rest = REST_OF_A_CASE | ({} if keys.keys() & {"electrodes", "film"} else FIELD)
        (tmp_path / "example.toml").write_text(tomli_w.dumps(rest | keys), "utf-8")
        load_case(tmp_path / "example.toml")


@pytest.mark.parametrize("page", pages_with("sh", "bash"), ids=name_of)
def test_commands_have_options_and_targets_that_exist(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for example in examples(page, "sh", "bash"):
        assert set(re.findall(r"^make ([\w-]+)", example.text, re.MULTILINE)) <= set(targets)
        for _, arguments in commands(example.text):
            parse(arguments)


def script_pages():
    for page in pages_with("python"):
        simulates = any("Simulation" in example.text for example in examples(page, "python"))
        if page.name not in (
            "tutorial.md",
            "primer.md",
            "laboratory.md",
            "probes.md",
        ):  # which have tests of their own
            yield pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * simulates)


@pytest.mark.parametrize("page", list(script_pages()))
def test_a_pages_python_runs_as_one_script(page, tmp_path):
    for example in examples(page):
        save(example, tmp_path)
    run_script("\n".join(example.text for example in examples(page, "python")), tmp_path)


@pytest.mark.slow
def test_the_tutorial_leads_to_what_it_promises(tmp_path):
    for example in examples(TUTORIAL):
        save(example, tmp_path)
        if example.language == "python":
            run_script(example.text, tmp_path)
        elif example.language == "sh":
            for ranks, arguments in commands(example.text):
                if arguments[0] == "view":  # `make test-paraview` has the program for that
                    continue
                done = fe_ferro(*arguments, ranks=ranks, cwd=tmp_path)
                assert done.returncode == 0, done.stderr
                assert "Warning" not in done.stdout + done.stderr

    plate, film = Result(tmp_path / "plate-results"), Result(tmp_path / "film-results")
    assert plate.history["p_z"][0] < 0 < plate.history["p_z"][-1]
    assert (tmp_path / "plate-results" / "report.png").exists()
    assert 0.3 < film.history["switched_fraction"][-1] < 0.6  # the pad covers half of the film
    first, last = (np.mean(film.frames[k]["polarization"][:, 1] > 0) for k in (0, -1))
    assert last > 1.5 * first


@pytest.mark.slow
def test_the_laboratory_tutorial_finds_its_law_and_predicts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in examples(ROOT / "docs" / "laboratory.md"):
        save(example, tmp_path)
        if example.language == "python":
            exec(example.text, {})
        for _, arguments in commands(example.text) if example.language == "sh" else ():
            assert main(arguments) == 0
    record = json.loads((tmp_path / "law" / "fit.json").read_text())
    found = [entry["value"] for entry in record["parameters"].values()]
    assert found == pytest.approx([0.05, 6e7, -1], rel=0.05)
    assert [record["rms"], record["predicted_rms"]] == pytest.approx([3e-3, 3e-3], rel=0.2)
    assert not record["warnings"]
    assert 0 < Result("hot").summary["coercive_field"] < 1.5e7


@pytest.mark.slow
def test_the_probes_page_gives_its_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = ROOT / "docs" / "probes.md", {}
    save(next(examples(page, "toml")), tmp_path)
    exec("\n".join(example.text for example in examples(page, "python")), names)
    assert names["arrival"] == pytest.approx(0.1e-3, abs=0.005e-3)
    assert names["wall"].speed[-1] == pytest.approx(0.05, abs=0.005)
    quarter = np.pi / 2 * names["wall"].position[-1]
    assert [names["length"][-1], names["length_of_180"]] == pytest.approx([quarter] * 2, rel=0.01)


@pytest.mark.slow
def test_the_meshing_pages_capacitor_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "meshes" / "capacitor_2d.geo", tmp_path)
    (tmp_path / "case.toml").write_text(next(examples(MESHING, "toml")).text, "utf-8")
    assert main(["run", "case.toml", "--output", "result"]) == 0
    polarization = Result("result").history["p_y"]
    assert polarization[-1] > polarization[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "folder", "figure", "low", "high"),
    [
        # At √3 times the threshold of 3.8 kV/cm, needles fire in a grain of any orientation.
        ("ceramics", "loop", "coercive_field", 5e4, 6.6e5),
        # Discs grow at 39 mm/s from six sites. Half the film is theirs after 0.84 µs if they
        # never meet, and after 1.45 µs if they lie in two clusters.
        ("films", "capacitor", "switching_time", 8.4e-7, 1.45e-6),
    ],
)
def test_a_guides_first_case_switches(tmp_path, monkeypatch, page, folder, figure, low, high):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / f"{page}.md"
    save(next(examples(page, "toml")), tmp_path)
    ((_, arguments),) = commands(next(examples(page, "sh")).text)
    assert main(arguments) == 0
    assert low < Result(folder).summary[figure] < high


def test_the_readmes_two_cases_are_one(tmp_path):
    save(next(examples(ROOT / "README.md", "toml")), tmp_path)
    variables = {}
    exec(next(examples(ROOT / "README.md", "python")).text.rpartition("print")[0], variables)
    assert physics_of(variables["case"]) == physics_of(load_case(tmp_path / "plate.toml"))


def save(example, folder):
    if example.file_name:
        (folder / example.file_name).write_text(example.text, "utf-8")


def run_script(text, folder):
    (folder / "example.py").write_text(text, "utf-8")
    done = python("example.py", cwd=folder)
    assert done.returncode == 0, done.stderr
