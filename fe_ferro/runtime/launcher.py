"""The process: its launcher, its signals and output, and the two ways an install goes wrong."""

import math
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from fe_ferro.errors import InputError, RunError
from fe_ferro.runtime.memory import is_out_of_memory, process_limits
from fe_ferro.runtime.signals import SAVING_SIGNALS

_LIBRARIES = 8e8  # bytes of address space
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")


def _first_of(names: tuple[str, ...], default: int) -> int:
    given = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in given if value.isdecimal()), default)


def launched_size() -> int:
    return _first_of(_SIZES, _slurm_tasks())


def launched_here() -> int:
    """Return how many of the launcher's ranks are on this host."""
    even_share = math.ceil(launched_size() / _first_of(("SLURM_STEP_NUM_NODES",), 1))
    return min(_first_of(_LOCAL_SIZES, even_share), launched_size())


def _slurm_tasks() -> int:
    """A command typed into the shell of `srun -n 4 --pty bash` inherits the 4, but is alone."""
    return 1 if _is_typed_into_a_step() else _first_of(("SLURM_STEP_NUM_TASKS",), 1)


def _is_typed_into_a_step() -> bool:
    """Such a shell hands SLURM_PTY_PORT on to the steps that it starts, but not its terminal."""
    if "SLURM_PTY_PORT" not in os.environ or _first_of(("SLURM_PROCID",), 0):
        return False
    if not (task := _first_of(("SLURM_TASK_PID",), 0)):
        return True
    return task != os.getpid() and os.path.realpath(f"/proc/{task}/fd/0").startswith("/dev/pts/")


def launched_rank() -> int:
    return _first_of(_RANKS, _first_of(("SLURM_PROCID",), 0) if launched_size() > 1 else 0)


def start_mpi() -> None:
    """Join the launcher's other ranks, or raise `InputError` with the cure."""
    if (limit := process_limits().get("ulimit -v", _LIBRARIES)) < _LIBRARIES:  # some would abort
        raise RunError(_too_little(f"`ulimit -v` allows {limit / 1e9:.1f} GB"))
    try:
        if "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules:
            _start_under_open_mpi()
        from mpi4py import MPI
    except (ImportError, OSError, RuntimeError) as error:
        raise _not_loaded("MPI", error) from None
    _take_signals_back()
    if MPI.COMM_WORLD.size == 1 < launched_size():
        raise _wrong_launcher(MPI.get_vendor()[0])


def load_dolfinx() -> None:
    start_mpi()
    # PETSc's handlers would abort the job on any signal that came while the rest is imported.
    usual = os.environ.get("PETSC_OPTIONS", "")
    os.environ["PETSC_OPTIONS"] = f"{usual} -no_signal_handler"
    try:
        import dolfinx
    except (ImportError, OSError, RuntimeError) as error:
        raise _not_loaded("DOLFINx", error) from None
    finally:
        os.environ["PETSC_OPTIONS"] = usual
    if tuple(map(int, dolfinx.__version__.split(".")[:2])) < (0, 11):
        raise _no_dolfinx(f"DOLFINx {dolfinx.__version__} is too old")
    _take_signals_back()


def discard_output(stream: TextIO) -> None:
    """After a write has failed, or Python would try it again as it exits, and fail the job."""
    with suppress(OSError), Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _take_signals_back() -> None:
    """Undo the signal handlers of PETSc and MPI. Python still knows its own, and `nohup`'s."""
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGPIPE, *SAVING_SIGNALS):
            if (handler := signal.getsignal(number)) is not None:
                signal.signal(number, handler)


def _start_under_open_mpi() -> None:
    """MPICH aborts as it starts under that launcher, so ask for the library's name first."""
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    if (vendor := MPI.get_vendor()[0]) != "Open MPI":
        raise _wrong_launcher(vendor)
    MPI.Init_thread()


def _wrong_launcher(vendor: str) -> InputError:
    if not any(name in os.environ for name in _SIZES):
        return InputError(
            f"srun started {launched_size()} tasks that the {vendor} of DOLFINx has not joined. "
            "Choose a plugin from `srun --mpi=list` (pmix for Open MPI, pmi2 for MPICH), or use "
            "mpirun. If each task is meant to run a case of its own, unset SLURM_STEP_NUM_TASKS."
        )
    own = Path(sys.executable).with_name("mpirun")
    return InputError(
        f"the launcher belongs to another MPI than the {vendor} that DOLFINx uses, and would "
        f"start {launched_size()} separate one-rank jobs. "
        f"Use {own if own.exists() else 'the mpirun that came with DOLFINx'}."
    )


def _too_little(limit: str) -> str:
    return f"out of memory: {limit}, and the libraries alone need more. Raise that limit."


def _not_loaded(library: str, error: Exception) -> Exception:
    if process_limits() and is_out_of_memory(error):
        return RunError(_too_little("a ulimit is set"))
    first_line = str(error).partition("\n")[0]
    return _no_dolfinx(f"{library} cannot be loaded ({first_line})")


def _no_dolfinx(reason: str) -> InputError:
    return InputError(
        f"{reason}. There are three ways to get DOLFINx 0.11, each from a clone of fe-ferro:\n"
        '  pip:    pip install ".[standalone]", the extra fe-ferro[standalone] (Linux x86-64)\n'
        "  conda:  conda env create -f environment.yml\n"
        "  Docker: build the image in docker/"
    )
