"""A Slurm cluster of one node, which listens only on loopback and keeps its files to itself."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
# Listen only at the address of this computer's name.
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MessageTimeout=60
ReturnToService=2
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=64 RealMemory=1000000
PartitionName=compute Nodes=ALL State=UP
"""


def is_loopback(address):
    return ipaddress.ip_address(address).is_loopback


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


class Slurm:
    def __init__(self):
        self.daemons = []

    def ask(self, *command):
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()

    def wait_for(self, condition):
        deadline = time.monotonic() + 600
        while not condition():
            assert all(daemon.poll() is None for daemon in self.daemons)
            assert time.monotonic() < deadline
            time.sleep(0.5)

    def end_all_jobs(self):
        self.ask("scancel", "--partition=compute")
        self.wait_for(lambda: not self.ask("squeue", "--noheader"))


@pytest.fixture(scope="session")
def slurm():
    if not all(shutil.which(name, path=PATH) for name in ("slurmctld", "slurmd", "munged")):
        pytest.skip("needs Slurm, which `make test-slurm` installs")
    host = socket.gethostname()
    if not is_loopback(socket.gethostbyname(host)):
        pytest.skip(f"Slurm would listen at the address of {host}, which is not loopback")
    cluster = Slurm()
    with ExitStack() as stack:
        # Not pytest's folder, whose path can be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "key").write_bytes(os.urandom(32))
        (folder / "key").chmod(0o600)
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(
                host=host.partition(".")[0],
                ports=free_ports(),
                user=getpass.getuser(),
                folder=folder,
            )
        )
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(
            "SLURM_CONF", str(folder / "slurm.conf")
        )

        def start(name, *options):
            daemon = subprocess.Popen([shutil.which(name, path=PATH), *options], cwd=folder)
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)
            cluster.daemons.append(daemon)

        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        start(
            "munged", "--foreground", "--force", *(f"--{k}={folder / v}" for k, v in files.items())
        )
        cluster.wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        cluster.wait_for(lambda: cluster.ask("sinfo", "--noheader", "--format=%T") == ["idle"])
        pids = {daemon.pid for daemon in cluster.daemons}
        addresses = {each.laddr.ip for each in psutil.net_connections() if each.pid in pids}
        assert addresses
        assert all(map(is_loopback, addresses))
        stack.callback(cluster.end_all_jobs)
        yield cluster
