"""A one-node SLURM on loopback, for `make test-slurm`. As a script, it checks the machine."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# The executor plugin drops SLURM_CONF before srun, so the config must be in the default place.
CONFIG = Path("/etc/slurm/slurm.conf")
_SIGNS_OF_A_CLUSTER = [
    CONFIG,
    Path("/etc/slurm-llnl/slurm.conf"),
    Path("/usr/local/etc/slurm.conf"),
    Path("/run/slurm/conf"),
]
_PROGRAMS = ["mungekey", "munged", "slurmctld", "slurmd", "sinfo", "scancel"]


def obstacle():
    """Why no cluster may be started here, or None."""
    signs = [str(path) for path in _SIGNS_OF_A_CLUSTER if os.path.lexists(path)]
    signs += [
        name for name in ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JOB_ID") if name in os.environ
    ]
    for name in Path("/proc").glob("[0-9]*/comm"):
        with suppress(OSError):
            if (
                name.read_text().strip() in ("slurmd", "slurmctld", "sackd")
                and "zombie" not in (name.parent / "status").read_text()
            ):
                signs.append(f"process {name.parent.name}")
    if signs:
        return (
            f"This machine already has a cluster configured ({', '.join(signs)}); leaving it alone."
        )
    if os.geteuid() != 0 or not all(map(shutil.which, _PROGRAMS)) or not CONFIG.parent.is_dir():
        return "Run this as root on a throwaway machine with the packages slurm-wlm and munge."
    return None


def settings(scratch):
    return {
        "ClusterName": "pdmptest",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmctldPort": 16817,
        "SlurmdPort": 16818,
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",  # or they listen on every address
        "SlurmUser": "root",
        "AuthInfo": f"socket={scratch}/munge.socket",
        **dict.fromkeys(("StateSaveLocation", "SlurmdSpoolDir"), scratch),
        **{f"{daemon}PidFile": scratch / f"{daemon}.pid" for daemon in ("Slurmctld", "Slurmd")},
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core_Memory",
        "SlurmdParameters": "config_overrides",
        "MailProg": "/bin/true",
        "MinJobAge": 3600,
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
        "PartitionName": "test Nodes=localhost Default=YES State=UP",
    }


def wait_for(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)
    return found


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


@contextmanager
def cluster():
    if reason := obstacle():
        raise RuntimeError(reason)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        scratch.chmod(0o755)

        def start(*command):
            daemon = subprocess.Popen(command)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.send_signal, signal.SIGTERM)

        with CONFIG.open("x") as file:
            stack.callback(CONFIG.unlink)
            file.writelines(f"{key}={value}\n" for key, value in settings(scratch).items())
        subprocess.run(["mungekey", "--keyfile", scratch / "munge.key"], check=True)
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start(
            "munged",
            "--foreground",
            *(f"--{flag}={scratch}/munge.{suffix}" for flag, suffix in files.items()),
        )
        wait_for((scratch / "munge.socket").exists, 20, "munge")
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: "idle" in ask("sinfo", "--noheader"), 60, "an idle node")
        try:
            yield
        finally:
            ask("scancel", "--partition", "test")
            wait_for(lambda: not ask("squeue", "--noheader"), 90, "the jobs to end")


if __name__ == "__main__":
    raise SystemExit(obstacle())
