"""MPICH gets the network that works between hosts, and only where that is ours to choose."""

import os
import subprocess
import sys

import pytest
from docs.pages import ROOT

from fe_ferro.network import choose_network

TWO_HOSTS = {"PMI_SIZE": "4", "MPI_LOCALNRANKS": "2"}


@pytest.mark.parametrize(
    ("variables", "device", "expected"),
    [
        (TWO_HOSTS, "ch4:ucx ofi", "ofi"),
        ({"PMI_SIZE": "4", "SLURM_STEP_NUM_NODES": "2"}, "ch4:ucx ofi", "ofi"),
        (TWO_HOSTS | {"MPIR_CVAR_CH4_NETMOD": "ucx"}, "ch4:ucx ofi", "ucx"),
        (TWO_HOSTS | {"MPICH_CH4_NETMOD": "ucx"}, "ch4:ucx ofi", None),
        (TWO_HOSTS, "ch4:ucx", None),
        (TWO_HOSTS, None, None),
        (TWO_HOSTS | {"MPI_LOCALNRANKS": "4"}, "ch4:ucx ofi", None),
        ({}, "ch4:ucx ofi", None),
    ],
)
def test_the_choice(tmp_path, monkeypatch, variables, device, expected):
    if device:
        (tmp_path / "mpichversion").write_text(f"#!/bin/sh\necho MPICH Device: {device}\n")
        (tmp_path / "mpichversion").chmod(0o755)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(os, "environ", variables | {"PATH": str(tmp_path)})
    choose_network()
    assert os.environ.get("MPIR_CVAR_CH4_NETMOD") == expected


def test_python_chooses_as_it_starts_without_importing_the_package(tmp_path):
    (tmp_path / "mpichversion").write_text("#!/bin/sh\necho ch4:ucx ofi\n")
    (tmp_path / "mpichversion").chmod(0o755)
    script = f"import os, site, sys; site.addsitedir({str(ROOT / 'scripts')!r})\n"
    script += "print(os.environ['MPIR_CVAR_CH4_NETMOD'], 'fe_ferro' in sys.modules)"
    variables = TWO_HOSTS | {"PATH": str(tmp_path), "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, "-S", "-c", script], env=variables)
    assert printed == b"ofi False\n"
