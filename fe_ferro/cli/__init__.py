"""The command line: arguments, messages and exit codes. Heavy imports wait for their command."""

import atexit
import gc
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress

from fe_ferro.cli.arguments import parse
from fe_ferro.runtime.failure import exit_code, explained
from fe_ferro.runtime.launcher import discard_output, launched_rank
from fe_ferro.runtime.screen import show_error
from fe_ferro.runtime.signals import interrupting


@interrupting()
def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 2 for bad input, 75 if paused, and 1 if it failed or was interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # ζ and µ in a log that cannot hold them
    with_source, warnings.formatwarning = warnings.formatwarning, _plainly
    try:
        options = parse(arguments)
        if options is None:
            return 0
        from fe_ferro.cli.commands import carry_out

        with _hastened() if arguments is None and options.command == "run" else nullcontext():
            return carry_out(options)
    except BrokenPipeError:
        discard_output(sys.stdout)
        return 1
    except (Exception, KeyboardInterrupt) as error:
        failure = explained(error)
        return _fail(str(failure) or "interrupted", exit_code(failure))
    finally:
        warnings.formatwarning = with_source


def _hastened() -> AbstractContextManager[None]:
    """For a process that does nothing but one run."""
    from fe_ferro.plotting.report_process import report_process

    # Searching the libraries' objects for garbage would take a tenth of a short run.
    gc.disable()  # until they are imported
    atexit.register(gc.freeze)
    return report_process() if launched_rank() == 0 else nullcontext()


def _plainly(message: Warning | str, *_: object, **__: object) -> str:
    return f"Warning: {message}\n"


def _fail(message: str, code: int) -> int:
    mpi = sys.modules.get("mpi4py.MPI")
    joined = mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1
    if (mpi.COMM_WORLD.rank if mpi and joined else launched_rank()) == 0:
        if os.environ.get("FE_FERRO_TRACEBACK"):
            import traceback

            traceback.print_exc()
        show_error(message)
    elif not joined:
        with suppress(KeyboardInterrupt):
            time.sleep(2)  # some launchers end every rank as soon as one has failed
    return code
