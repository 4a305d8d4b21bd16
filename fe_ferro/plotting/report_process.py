"""A process that loads its libraries while a run goes on, and then draws the report of that run.

In a short run those imports would otherwise be a third of the wait.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fe_ferro.runtime.files import check_folder, watching

_waiting: list[subprocess.Popen[bytes]] = []


@contextmanager
def report_process() -> Iterator[None]:
    """Keep one ready for the next `draw_report`."""
    with ExitStack() as stack:
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
            _waiting.append(stack.enter_context(process))
            stack.callback(process.kill)
            stack.callback(_waiting.clear)
        yield


def draw_report(folder: Path) -> None:
    """In the waiting process. Without one, or if it fails, in this one, which can say why."""
    if _waiting:
        check_folder(folder)
        process = _waiting.pop()
        process.communicate(os.fsencode(folder))
        if process.returncode == 0:
            return

    from fe_ferro.plotting.report import write_report

    write_report(folder)


def _serve() -> None:
    gc.disable()
    import vtkmodules.vtkIOXML  # noqa: F401
    from pyvista import wrap  # noqa: F401

    from fe_ferro.case.units import unit_factor
    from fe_ferro.plotting.report import write_report

    unit_factor("ns", "s")
    # Nothing comes if the run is killed.
    if folder := os.fsdecode(sys.stdin.buffer.read()):
        with watching(Path(folder)):
            write_report(folder)
    os._exit(0)  # the run is waiting, and Python takes long to tidy up


if __name__ == "__main__":
    _serve()
