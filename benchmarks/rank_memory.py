"""The peak memory of each process of a job, from launch to exit, on one rank and on four."""

import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cases import inclusion

from fe_ferro.case.writing import write_case

SHORT = "time.end=1e-11", "output.frames=1", "output.samples=1"
CAP = 2_200_000_000  # bytes of address space for each process, as `ulimit -v` sets


def family(process: int) -> Iterator[int]:
    yield process
    with suppress(OSError):
        for thread in Path(f"/proc/{process}/task").iterdir():
            for child in (thread / "children").read_text().split():
                yield from family(int(child))


def role(process: int) -> str:
    command = Path(f"/proc/{process}/cmdline").read_bytes().split(b"\0")
    if b"python" not in command[0].rpartition(b"/")[2]:
        return "launcher"
    if b"run" not in command:
        return "report" if b"report_process" in b"".join(command) else "gmsh"
    variables = Path(f"/proc/{process}/environ").read_bytes()
    rank = re.search(rb"\0(?:PMI|OMPI_COMM_WORLD)_RANK=(\d+)", variables)
    return f"rank {int(rank[1]) if rank else 0}"


def peaks(launcher: list[str], folder: Path, cap: int | None = None) -> dict[str, Any]:
    """Run the folder's case. Return its exit code, and each kind of process's peak in GB."""

    def limit() -> None:
        if cap:
            resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

    command = [*launcher, sys.executable, "-m", "fe_ferro", "run", "case.toml", "--overwrite"]
    found: dict[str, float] = {}
    with subprocess.Popen(command, cwd=folder, stdout=sys.stderr, preexec_fn=limit) as job:
        while job.poll() is None:
            for process in family(job.pid):
                with suppress(OSError, IndexError):  # it has just ended
                    name, status = role(process), Path(f"/proc/{process}/status").read_text()
                    peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
                    found[name] = max(found.get(name, 0), round(peak, 3))
            time.sleep(0.05)
    return found | {"code": job.returncode}


def measure(launcher: list[str], nodes: int) -> dict[str, Any]:
    """`launcher` starts four ranks."""
    with tempfile.TemporaryDirectory() as scratch:
        tiny, large, stored = folders = [Path(scratch, name) for name in "abc"]
        for folder in folders:
            folder.mkdir()
        write_case(inclusion(2000, 2, *SHORT), tiny)
        write_case(case := inclusion(nodes, 2, *SHORT), large)
        peaks(launcher, tiny)  # compiles the kernels
        runs = {
            "tiny_one": peaks([], tiny),
            "tiny_four": peaks(launcher, tiny),
            "one": peaks([], large),
            "four": peaks(launcher, large),
        }
        assert not any(run["code"] for run in runs.values())
        write_case(case.replace(mesh={"file": large / "case-results" / "mesh.h5"}), stored)
        runs |= {"capped_one": peaks([], stored, CAP), "capped_four": peaks(launcher, stored, CAP)}
    alone = runs["one"]["rank 0"] - runs["tiny_one"]["rank 0"]
    names = [f"rank {rank}" for rank in range(4)]
    shares = [(runs["four"][name] - runs["tiny_four"][name]) / alone for name in names]
    return runs | {"shares": shares}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[2:], int(sys.argv[1]))))
