"""The batch scripts under a real Slurm of two nodes, and the MPI tests on each library."""

import json
import shutil
from contextlib import suppress

import psutil
import pytest

from tests.actors.toy import ROOT
from tests.clusters.network import wait_for

# With no authentication, this is fit only for a network that nobody else can reach.
# A requeued job waits for its credential to expire, by default for two minutes.
CONFIG = """\
ClusterName=drill
SlurmctldHost=host1
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=20
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
TmpFS={folder}/own
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=host[2-3] CPUs=1 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def slurm(network):
    if not shutil.which("slurmctld", path=network.environment["PATH"]):
        pytest.fail("Install slurmctld, slurmd, slurm-client and libpmix-dev.", pytrace=False)
    config = network.folder / "slurm.conf"
    config.write_text(CONFIG.format(folder=network.folder))
    config.with_name("cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # None is mounted.
    network.environment["SLURM_CONF"] = str(config)
    network.run(1, "mkdir state spool-host2 spool-host3")
    network.start(1, "slurmctld -D")
    for host in (2, 3):
        network.start(host, "slurmd -D").says("started on")
    wait_for(lambda: network.run(1, "sinfo --noheader --format=%t || true").strip() == "idle")
    return network


@pytest.mark.parametrize(
    ("script", "shape", "backend"),
    [("slurm.sh", "--ntasks=2", "mpi"), ("slurm_ray.sh", "--cpus-per-task=1", "ray")],
    ids=["mpi", "ray"],
)
def test_a_job_is_warned_of_its_time_limit_requeues_and_resumes(slurm, script, shape, backend):
    def state():
        return slurm.run(1, "scontrol show job 1")

    line = f"sbatch {shape} --output=job.log {ROOT}/examples/{script} case.toml out --method admm"
    slurm.run(1, line)
    solvers = slurm.freeze_after_a_pass("out/checkpoint")
    slurm.run(1, "scontrol update JobId=1 TimeLimit=3")  # So the warning is now due.
    with suppress(FileNotFoundError, psutil.NoSuchProcess):  # Once signalled, they soon end.
        wait_for(lambda: all(map(resumed_or_signalled, solvers)))
        for process in solvers:
            process.resume()
    wait_for(lambda: "JobState=PENDING" in state())
    assert json.loads((slurm.folder / "out/summary.json").read_text())["status"] == "interrupted"
    slurm.run(1, "scontrol update JobId=1 TimeLimit=60")
    wait_for(lambda: not slurm.run(1, "squeue --noheader"))
    assert "Resuming after pass" in slurm.run(1, "cat job.log")
    assert {"JobState=COMPLETED", "Restarts=1", "ExitCode=0:0"} <= set(state().split())
    attributes = slurm.certified("out/result.nc")
    assert (attributes["backend"], attributes["workers"]) == (backend, 2)
    wait_for(lambda: [len(slurm.processes(host)) for host in (2, 3)] == [1, 1])  # Only slurmd.


def resumed_or_signalled(process):
    with open(f"/proc/{process.pid}/status") as file:
        status = dict(line.split(":", 1) for line in file)
    return "stopped" not in status["State"] or int(status["ShdPnd"], 16)


@pytest.mark.parametrize("network", ["new-ray-mpich"], indirect=True)
def test_ranks_that_cannot_find_each_other_are_refused(slurm):
    said = slurm.run(1, "srun --mpi=none --ntasks=2 decomp solve case.toml --backend mpi || true")
    assert "2 ranks were launched, but each is alone" in said


@pytest.mark.parametrize("network", ["old-ray-openmpi"], indirect=True)
def test_the_mpi_tests_pass_on_open_mpi(network):
    network.environment |= {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    assert "Open MPI" in network.run(1, "python -m mpi4py --mpi-lib-version")
    network.run(1, f"cd {ROOT} && pytest --tb=short tests/actors/test_mpi.py tests/cli/test_mpi.py")
