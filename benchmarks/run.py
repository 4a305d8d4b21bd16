"""`make bench`: every ratio from one run, printed and written into docs/performance.md.

Run it on an idle machine. Names of parts as arguments run only those, and leave the page alone.
"""

import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from whole_process import YARDSTICK, seconds

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "performance.md"
MPIRUN = str(Path(sys.executable).with_name("mpirun"))

type Rows = Iterator[tuple[str, str, str]]


def launcher(ranks: int) -> list[str]:
    return [MPIRUN if Path(MPIRUN).exists() else "mpirun", "-n", str(ranks)] * (ranks > 1)


def job(*arguments: Any, ranks: int = 1) -> dict[str, Any]:
    """Each measurement has a process of its own, so that none inherits another's memory."""
    command = [*launcher(ranks), sys.executable, *map(str, arguments)]
    output = subprocess.run(command, cwd=HERE, stdout=subprocess.PIPE, text=True, check=True).stdout
    print("   ", output.splitlines()[-1], file=sys.stderr, flush=True)
    return json.loads(output.splitlines()[-1])


def call(module: str, expression: str) -> dict[str, Any]:
    return job("-c", f"import fe_ferro, json, {module}; print(json.dumps({module}.{expression}))")


def against(work: str, target: str, figures: dict[str, Any]) -> tuple[str, str, str]:
    times = f"{figures['seconds']:.0f} s against {figures['baseline_seconds']:.0f} s"
    errors = f"error {abs(figures['error']):.2%} against {abs(figures['baseline_error']):.2%}"
    return (
        f"{work}, {figures['nodes']:,} nodes",
        f"**{figures['ratio']:.1f}** times the baseline's speed: {times}; {errors}",
        target,
    )


def inclusion() -> Rows:
    yield against("2D inclusion", "100", call("general_kinetics", "against_baseline(250_000, 2)"))


def ellipsoid() -> Rows:
    yield against("3D ellipsoid", "50", call("general_kinetics", "against_baseline(200_000, 3)"))


def allen_cahn() -> Rows:
    yield against("Allen–Cahn inclusion", "5", call("allen_cahn", "measure(100_000)"))


def kernel() -> Rows:
    weak = call("general_kinetics", "weak_field()")
    found = f"**{weak['ratio']:.1f}** times fewer evaluations than forward Euler"
    yield "Wall at f/C_s = 0.004", f"{found}; error {abs(weak['error']):.2%}", "20; 1 %"
    for dim, nodes in ((2, 250_000), (3, 50_000)):
        cost = call("general_kinetics", f"kernel_cost({nodes}, {dim})")
        found = f"**{cost['ratio']:.1f}** matrix-vector products"
        yield f"One evaluation in {dim}D, {cost['rows']:,} rows", found, "at most 15"


def ranks() -> Rows:
    for dim, nodes, steps, target in ((2, 250_000, 120, "1.3"), (3, 200_000, 15, "1.5")):
        one, two = (job("scaling.py", nodes, dim, steps, ranks=n) for n in (1, 2))
        ratio = one["seconds_per_step"] / two["seconds_per_step"]
        yield (
            f"Two ranks in {dim}D, {one['nodes']:,} nodes",
            f"**{ratio:.2f}** times faster",
            target,
        )
    for place, corner in (("in the middle", False), ("in one corner", True)):
        run = call("laboratory", f"two_ranks({launcher(2)}, {corner})")
        found = f"**{run['one'] / run['two']:.2f}** times faster: {run['two']:.0f} s"
        yield f"Two ranks in 2D from launch to exit, the nucleus {place}", found, "1.5"


def rank_memory() -> Rows:
    run = job("rank_memory.py", 1_000_000, *launcher(4))
    shares = ", ".join(f"**{share:.0%}**" for share in run["shares"])
    yield (
        "A million nodes on four ranks: each one's peak above a tiny case's",
        f"{shares} of one rank's",
        "35 %",
    )
    four = run["four"]
    found = ", ".join(f"{name} **{four[name]:.2f}** GB" for name in ("rank 0", "gmsh", "report"))
    yield "The processes of that job", found, "–"
    refused, shared = run["capped_one"]["code"], run["capped_four"]["code"]
    codes = f"exit code **{refused}** on one rank, **{shared}** on four"
    yield "Its stored mesh under `ulimit -v` of 2.2 GB", codes, "2 and 0"


def limit() -> Rows:
    for traction in ("local", "averaged"):
        run = call("general_kinetics", f"distance_from_limit(100_000, {traction!r})")
        found = f"**{run['solves']:.2f}** solves for each element crossed"
        yield f"2D inclusion, {traction} traction", f"{found}; they take {run['share']:.0%}", "1"


def size() -> Rows:
    for name, dim, steps, demo, memory in (
        ("2D", 2, 30, "", "3 GB"),
        ("3D", 3, 8, "", "6 GB"),
        ("a ceramic", 2, 10, "ceramic", "3 GB"),
        ("a film", 2, 10, "pund", "3 GB"),
    ):
        small = job("scaling.py", 100_000, dim, steps, demo)
        large = job("scaling.py", 1_000_000, dim, steps, demo, "whole")
        more, slower, larger = (
            large[key] / small[key] for key in ("nodes", "seconds_per_step", "gigabytes")
        )
        found = f"**{slower:.1f}** times the time a step, **{larger:.1f}** times the memory"
        yield f"{more:.1f} times the nodes in {name}", found, "at most 13 and 11"
        yield f"{large['nodes']:,} nodes in {name}", f"**{large['gigabytes']:.2f}** GB", memory


def mechanics() -> Rows:
    runs = [call("mechanics", f"measure({nodes})") for nodes in (20_000, 200_000)]
    for run in runs:
        found = f"**{run['ratio']:.1f}** times the rigid one's stepping"
        found += f", {run['ratio_with_set_up']:.1f} with set-up"
        yield f"Deformable 2D inclusion, {run['nodes']:,} nodes", found, "at most 10"
    for name, solver in (("coupled", "default solver"), ("multigrid", "multigrid")):
        counts = " and ".join(f"**{run[name]['iterations_per_solve']:.1f}**" for run in runs)
        yield f"Its iterations a solve at those sizes, {solver}", counts, "flat"


def memory() -> Rows:
    run = call("memory", "measure()")
    found = f"**{run['growth']:+.1%}** from the first tenth to the last, {run['steps']:,} steps"
    yield "Memory over a long run", found, "flat"


def estimate() -> Rows:
    """On other sizes than those that the estimate was fitted to."""
    allen_cahn = 'model="allen-cahn"', 'kinetics.wall_180={law="linear",mobility=1e-6}'
    kinds = (), ("mechanics={}",), allen_cahn, (*allen_cahn, "mechanics={}")
    sizes = {2: (400_000, 300_000, 300_000, 100_000), 3: (300_000, 70_000, 70_000, 14_000)}
    runs = [
        job("scaling.py", nodes, dim, 1, "whole", *kind)
        for dim in sizes
        for nodes, kind in zip(sizes[dim], kinds, strict=True)
    ]
    ratios = [run["estimate"] / run["gigabytes"] for run in runs]
    found = f"**{min(ratios):.2f}** to **{max(ratios):.2f}** times the peak"
    yield "The memory that `check` estimates: both models, rigid and deformable", found, "–"


def start_up() -> Rows:
    def best(*command: str) -> float:
        taken = []
        for _ in range(15):
            began = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            taken.append(time.perf_counter() - began)
        return min(taken)

    ours = best(sys.executable, "-m", "fe_ferro", "--help")
    ratio = ours / best(sys.executable, "-c", "import numpy")
    yield "`fe-ferro --help`", f"**{ratio:.2f}** times `import numpy`", "at most 2"


def whole_process() -> Rows:
    run = job("whole_process.py")
    work = f"Launch to exit, {run['nodes']:,} nodes"
    found = f"**{run['later']:.1f}** times importing DOLFINx, which takes {run['yardstick']:.2f} s"
    yield work, found, "at most 4"
    yield "The same with empty caches", f"**{run['first']:.0f}** times", "at most 25"


def capacitor() -> Rows:
    run = call("laboratory", "capacitor()")
    found = f"**{run['ratio']:.1f}** times importing DOLFINx"
    yield "The `maze` demo with ten frames, launch to exit", found, "at most 29"


def ceramic() -> Rows:
    """Its result stays in results/ceramic."""
    run = [
        "-m",
        "fe_ferro",
        "run",
        "demos/ceramic/case.toml",
        "-o",
        "results/ceramic",
        "--overwrite",
    ]
    command, began = [*launcher(2), sys.executable, *run], time.perf_counter()
    subprocess.run(command, cwd=HERE.parent, stdout=subprocess.DEVNULL, check=True)
    minutes = (time.perf_counter() - began) / 60
    yield "The `ceramic` demo's loop on two ranks", f"**{minutes:.1f}** minutes", "at most 15"


def ninety_degrees() -> Rows:
    usual, close = (call("ninety_degree_loop", f"measure({x})") for x in (1, 0.25))
    yield "A loop of four grains with 90° walls", f"**{usual['solves']:,}** field solves", "15,000"
    moves = ", ".join(f"**{close[k] / usual[k] - 1:+.1%}**" for k in ("remanence", "crossing"))
    yield "Its Pr and first coercive field with a quarter of the tolerance", moves, "3 %"


def periodic() -> Rows:
    for kind, arguments in (("rigid", "100_000, 80"), ("deformable", "20_000, 40, 'mechanics={}'")):
        ratio = call("laboratory", f"periodic_step({arguments})")["ratio"]
        yield f"A periodic step, {kind}", f"**{ratio:.2f}** times an ordinary one", "at most 1.3"


def reading() -> Rows:
    for kind, of in (("rows", "a table"), ("columns", "a table"), ("lines", "a case")):
        run = call("reading", f"growth({kind!r})")
        found = f"**{run['time']:.1f}** times the time"
        yield f"Ten times the {kind} of {of}, to {run['count']:,}", found, "at most 13"


def job_growth() -> Rows:
    for function, work in (
        ("frames", "frames"),
        ("sweep_values", "sweep values, up to the first run"),
        ("sweep_runs", "runs of a sweep"),
        ("waveform_rows", "rows of a waveform, to find its corners"),
    ):
        run = call("job_growth", f"{function}()")
        found = f"**{run['ratio']:.1f}** times the cost of {run['size']:,}"
        yield f"{10 * run['size']:,} {work}", found, "at most 13"
    slowest = max(call("job_growth", "refusals()").values())
    yield "Refusing too many frames or sweep values, under 4 GB", f"**{slowest:.1f}** s", "a few s"


def _bulk(grains: int, *overrides: str, ranks: int = 1) -> dict[str, Any]:
    began = time.perf_counter()
    figures = job("homogenized.py", grains, *overrides, ranks=ranks)
    return figures | {
        "whole": time.perf_counter() - began,
        "stepping": figures["timings"]["stepping"],
    }


def homogenized_cost() -> Rows:
    work = "Homogenized ceramic, 1.25 cycles"
    ratio = _bulk(40)["whole"] / min(seconds(YARDSTICK, str(HERE))[0] for _ in range(3))
    yield f"{work} of 40 grains", f"**{ratio:.0f}** times importing DOLFINx", "at most 200"
    minutes = _bulk(100, ranks=2)["whole"] / 60
    yield f"{work} of 100 grains on two ranks", f"**{minutes:.1f}** minutes", "at most 5"


def homogenized_growth() -> Rows:
    first = "time.cycles=0.03", "output.samples=6", "output.frames=0"  # up to the first switching
    small, large, shared = (_bulk(n, *first, ranks=r) for n, r in ((24, 1), (250, 1), (250, 2)))
    work = f"Homogenized ceramic, from {small['cells']:,} to {large['cells']:,} cells"
    yield work, f"**{large['stepping'] / small['stepping']:.1f}** times the stepping", "at most 15"
    yield "Two ranks there", f"**{large['stepping'] / shared['stepping']:.2f}** times faster", "1.6"


def homogenized_convergence() -> Rows:
    usual = _bulk(8)
    for name, change in (
        ("half the element size", f"mesh.element_size={10e-6 / 6}"),
        ("a tenth of the tolerance", "solver.tolerance=0.1"),
    ):
        other = _bulk(8, change)
        keys = "remanent_polarization", "coercive_field", "strain_range"
        found = ", ".join(f"**{other[key] / usual[key] - 1:+.1%}**" for key in keys)
        yield f"Pr, Ec and strain of 8 homogenized grains with {name}", found, "2, 2 and 5 %"
    ratio = _bulk(8, "electrodes.0.frequency=1e-3")["whole"] / usual["whole"]
    yield "Their loop at 1 mHz", f"**{ratio:.1f}** times as long as at 1 kHz", "at most 2"


def hardware() -> str:
    description = Path("/proc/cpuinfo")
    name = description.exists() and re.search(r"model name\s*: (.*)", description.read_text())
    processor = name[1] if name else platform.machine()
    return f"Measured on {os.cpu_count()} cores of {processor}, Python {platform.python_version()}."


PARTS = [inclusion, ellipsoid, allen_cahn, kernel, limit, ranks, size, mechanics, memory]
PARTS += [rank_memory]
PARTS += [
    estimate,
    start_up,
    whole_process,
    capacitor,
    ceramic,
    ninety_degrees,
    periodic,
    reading,
    job_growth,
]
PARTS += [homogenized_cost, homogenized_growth, homogenized_convergence]

if __name__ == "__main__":
    lines = ["| Work | Measured | Target |", "|---|---|---|"]
    for part in PARTS:
        for row in part() if part.__name__ in sys.argv or len(sys.argv) == 1 else ():
            lines.append("| " + " | ".join(row) + " |")
            print(lines[-1], flush=True)
    if len(sys.argv) == 1:
        before, _, after = PAGE.read_text().split("<!-- figures -->")
        table = "\n".join(["", *lines, "", hardware(), ""])
        PAGE.write_text("<!-- figures -->".join([before, table, after]))
