"""The network of an MPICH job that spans hosts, which must be chosen before MPI starts.

The MPICH of PyPI and conda-forge has two networks, UCX and OFI. With UCX, its default, a receive
from any source can miss a message from another host, and PETSc then waits for ever.

`fe_ferro_network.pth` also runs this file as Python starts, without the rest of the package.
"""

import os
import sys

_CHOICES = ("MPIR_CVAR_CH4_NETMOD", "MPIR_PARAM_CH4_NETMOD", "MPICH_CH4_NETMOD")


def choose_network() -> None:
    """Choose OFI if the job spans hosts, MPICH has both networks, and the user has not chosen."""
    if _spans_hosts() and not any(map(os.environ.get, _CHOICES)) and _has_both_networks():
        os.environ[_CHOICES[0]] = "ofi"


def _spans_hosts() -> bool:
    """MPICH's mpirun says how many ranks share this host, and srun how many hosts there are."""
    if "MPI_LOCALNRANKS" in os.environ:
        return os.environ["MPI_LOCALNRANKS"] != os.environ.get("PMI_SIZE")
    return os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


def _has_both_networks() -> bool:
    """A cluster's own MPICH is built for one network, and would not start with the other."""
    import subprocess

    path = os.pathsep.join([f"{sys.prefix}/bin", os.environ.get("PATH", os.defpath)])
    try:
        device = subprocess.check_output(
            ["mpichversion", "--device"], env=os.environ | {"PATH": path}, text=True
        )
    except (OSError, subprocess.CalledProcessError):
        return False
    return "ucx" in device and "ofi" in device
