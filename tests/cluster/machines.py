"""Two hosts and a Slurm cluster on this machine, in network namespaces that are made here."""

import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE

ADDRESSES = ("10.213.0.1", "10.213.0.2")

# Stands in for ssh. Each host has its own name, shared memory and TMPDIR, and gets no environment.
_LOG_IN = """#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec nsenter --net=/run/netns/$host unshare --uts --ipc --mount \\
    env -i HOME="$HOME" PATH=/usr/bin:/bin TMPDIR={scratch} sh -c \\
    "hostname $host; mount -t tmpfs none /dev/shm; mount -t tmpfs none {scratch}; $*"
"""
_SLURM = """ClusterName=test
SlurmctldHost={name}({addresses[0]})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
LaunchParameters=use_interactive_step
NodeName={names[0]} NodeAddr={addresses[0]} CPUs=1
NodeName={names[1]} NodeAddr={addresses[1]} CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def ip(words):
    return subprocess.check_output(["ip", *words.split()], text=True)


class Hosts:
    """Two hosts, joined by a virtual cable, that share all files but those in TMPDIR."""

    def __init__(self, folder):
        self.names = [f"ferro{os.getpid()}{letter}" for letter in "ab"]
        self.folder, self.scratch, self.log_in = folder, folder / "tmp", folder / "ssh"
        self.spared = set()

    def __enter__(self):
        self.scratch.mkdir()
        self.log_in.write_text(_LOG_IN.format(**vars(self)))
        self.log_in.chmod(0o755)
        known = zip(("127.0.0.1", *ADDRESSES), ("localhost", *self.names), strict=True)
        (self.folder / "hosts").write_text("".join(f"{a} {name}\n" for a, name in known))
        for name in self.names:
            ip(f"netns add {name}")
        ip("link add ferro0 netns {} type veth peer name ferro0 netns {}".format(*self.names))
        for name, address in zip(self.names, ADDRESSES, strict=True):
            ip(f"-n {name} address add {address}/24 dev ferro0")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set ferro0 up")
        # UCX ignores a link that is not yet up.
        wait_for(lambda: all(" UP " in ip(f"-n {n} -br link show ferro0") for n in self.names))
        return self

    def __exit__(self, *_):
        self.spared = set()
        self.kill()
        for name in self.names:
            subprocess.run(["ip", "netns", "delete", name], check=False)

    def on(self, number, *command):
        """Return the words that run a command on one host, which knows both by name."""
        name = self.names[number]
        prepare = f"hostname {name}; mount --bind {self.folder / 'hosts'} /etc/hosts"
        prepare += f"; mount -t tmpfs none /dev/shm; mount -t tmpfs none {self.scratch}"
        enter = ["nsenter", f"--net=/run/netns/{name}", "unshare", "--uts", "--ipc", "--mount"]
        return [*enter, "sh", "-c", f"{prepare}; exec {shlex.join(map(str, command))}"]

    def mpirun(self, prefix, *command):
        """Return the words that run one rank on each host, with the mpirun of an environment."""
        if (prefix / "bin" / "ompi_info").exists():
            options = ["--allow-run-as-root", "--mca", "plm_rsh_agent", self.log_in, "--host"]
        else:
            options = ["-launcher", "rsh", "-launcher-exec", self.log_in, "-hosts"]
        hosts = ",".join(self.names)
        return self.on(0, prefix / "bin" / "mpirun", *options, hosts, "-n", 2, *command)

    def processes(self):
        return {int(pid) for name in self.names for pid in ip(f"netns pids {name}").split()}

    def kill(self):
        """End all that runs on the two hosts, as a power cut would."""
        for process in self.processes() - self.spared:
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)

    @contextmanager
    def started(self, words, cwd, env=None, terminal=None):
        """Yield a job in the environment of a user who has set nothing for MPI."""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        kept = {
            k: os.environ[k] for k in ("HOME", "MPIR_CVAR_ENABLE_HEAVY_YIELD") if k in os.environ
        }
        variables = kept | {"PATH": path, "TMPDIR": str(self.scratch)} | (env or {})
        pipes = {"stdin": terminal or DEVNULL, "stdout": terminal or PIPE, "stderr": PIPE}
        with subprocess.Popen(words, cwd=cwd, env=variables, text=True, **pipes) as job:
            try:
                yield job
            finally:
                if job.poll() is None:
                    self.kill()


class Slurm:
    """A cluster of the two hosts, with one core each."""

    def __init__(self, hosts, folder):
        self.hosts, self.folder = hosts, folder
        self.env = {"SLURM_CONF": str(folder / "slurm.conf"), "SHELL": "/bin/sh"}

    def __enter__(self):
        folder, names = self.folder, self.hosts.names
        text = _SLURM.format(name=names[0], names=names, addresses=ADDRESSES, folder=folder)
        (folder / "slurm.conf").write_text(text)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o400)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        daemons = [(0, "munged", "--force", f"--socket={folder}/munge.socket", *files)]
        daemons += [(0, "slurmctld"), (0, "slurmd"), (1, "slurmd")]
        for daemon in daemons:
            subprocess.run(self.hosts.on(*daemon), env=os.environ | self.env, check=True)
        wait_for(lambda: self.ask("sinfo", "-h", "-o", "%t %D") == "idle 2")
        self.hosts.spared = self.hosts.processes()
        return self

    def __exit__(self, *_):
        self.hosts.spared = set()
        self.hosts.kill()

    def started(self, *command, cwd=None, **options):
        return self.hosts.started(self.hosts.on(0, *command), cwd, self.env, **options)

    def ask(self, *command, cwd=None):
        with self.started(*command, cwd=cwd) as job:
            return job.communicate(timeout=60)[0].strip()

    def states(self):
        """Return how each job so far has ended."""
        lines = (self.folder / "jobs.log").read_text().splitlines()
        return [line.partition("JobState=")[2].split()[0] for line in lines]
