"""A batch on a private one-node Slurm that listens on the loopback address only."""

import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from batches import states

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, slurm("squeue") + slurm("sinfo")
        time.sleep(0.2)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def _cluster(needs, monkeypatch):
    needs("munged", "slurmctld", "slurmd", "sbatch", having=os.getuid() == 0, what="root, to start Slurm")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        host = socket.gethostname().partition(".")[0]
        key = Path(folder, "key")
        configuration = Path(folder, "slurm.conf")
        configuration.write_text(CONFIGURATION.format(host=host, folder=folder, ports=[free_port(), free_port()]))
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        monkeypatch.setenv("SLURM_CONF", str(configuration))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("pid", "seed", "log")]
        daemons = [
            subprocess.Popen(["munged", "-F", "-f", f"--key-file={key}", f"--socket={folder}/munge.socket", *files])
        ]
        try:
            wait_until(Path(folder, "munge.socket").exists)
            daemons += [subprocess.Popen([name, "-D"]) for name in ("slurmctld", "slurmd")]
            wait_until(lambda: slurm("sinfo", "-h", "-o", "%T") == "idle")
            yield
        finally:
            for daemon in daemons:
                daemon.kill()
                daemon.wait()


@pytest.mark.usefixtures("_cluster")
def test_submit_cancel_submit_again_and_merge(cli, attempt, pair_files):
    expected, folder = cli("search", *pair_files), "my 100% batch"
    cli("batch", "plan", *pair_files, "--dir", folder, "--jobs", 3)
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")  # jobs wait, so one is cancelled before it starts
    seeding = cli("batch", "submit", folder, "--memory", "1G", "--time", "5").splitlines()[0].split()[-1]
    slurm("scancel", f"{seeding}_1")
    slurm("scontrol", "update", "PartitionName=main", "State=UP")
    wait_until(lambda: not slurm("squeue", "-h"))
    assert states(cli, folder) == ["done", "missing", "done", *["missing"] * 4]
    assert cli("batch", "submit", folder).startswith("seed: 1 jobs")
    wait_until(lambda: not slurm("squeue", "-h"))
    assert cli("batch", "merge", folder) == expected and "all jobs are done" in cli("batch", "submit", folder)
