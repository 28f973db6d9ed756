"""Real Ray clusters of the oldest and the newest version, started as their owners would."""

import json
import signal

import pytest
import yaml

from tests.actors.toy import ROOT
from tests.clusters.network import address, wait_for

HEAD = f"{address(1)}:6379"
SOLVE = "decomp solve case.toml --method admm --checkpoint saved --out result.nc"


def start_node(network, host, options="--num-cpus=1", environment=""):
    role = "--head" if host == 1 else f"--address={HEAD}"
    network.run(
        host,
        f"{environment} ray start {role} --node-ip-address={address(host)} {options} "
        "--object-store-memory=200000000 --disable-usage-stats",
    )


def workers_on(network, host):
    return [each for each in network.processes(host) if "RayWorker" in "".join(each.words)]


def test_a_run_outlives_one_of_three_nodes(network):
    start_node(network, 1, "--num-cpus=1 --include-dashboard=false")
    start_node(network, 2)
    start_node(network, 3)
    job = network.start(1, f"{SOLVE} --address {HEAD}")
    [coordinator] = network.freeze_after_a_pass("saved")
    assert [len(workers_on(network, host)) for host in (1, 2, 3)] == [1, 1, 1]
    network.run(1, "ip link set to3 down")  # First, so that it goes silent as in a power cut.
    network.remove(3)
    coordinator.send_signal(signal.SIGCONT)
    assert "Replacing worker" in job.finish()
    network.certified()
    for head in ("127.0.0.1:6379", "auto"):  # The cluster is still there, by any of its names.
        assert "Optimal" in network.run(1, f"decomp solve case.toml --address {head}")


def test_a_job_waits_for_nodes_spares_the_head_and_takes_in_a_latecomer(network):
    manifest = yaml.safe_load((ROOT / "examples/kubernetes/rayjob.yaml").read_text())
    entrypoint = manifest["spec"]["entrypoint"].replace("/home/ray/demo", str(network.folder))
    entrypoint = entrypoint.replace("/results", str(network.folder))
    start_node(network, 1, "--num-cpus=0")
    job = network.start(
        1, f"ray job submit --address http://127.0.0.1:8265 -- {entrypoint} --method admm"
    )
    job.says("Waiting for one to join")
    start_node(network, 2)
    [coordinator] = network.freeze_after_a_pass(".")
    start_node(network, 3)
    wait_for(lambda: workers_on(network, 3))
    assert not workers_on(network, 1)
    assert sum("gcs_server" in each.words[0] for each in network.processes(1) if each.words) == 1
    coordinator.send_signal(signal.SIGCONT)
    assert "Going on with 2 workers" in job.finish()
    attributes = network.certified()
    assert (attributes["backend"], attributes["workers"]) == ("ray", 2)


def test_the_autoscaler_adds_nodes_for_a_run_and_removes_them_after_it(network):
    """Ray's own autoscaler, with the provider that starts its nodes as local processes."""
    head_id = "f" * 51 + "0" * 5
    worker = {"CPU": 1, "object_store_memory": 200_000_000}
    commands = ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray")
    config = {
        "cluster_name": "drill",
        "max_workers": 2,
        "idle_timeout_minutes": 0.1,
        "provider": {
            "type": "fake_multinode",
            "use_node_id_as_ip": True,
            "disable_node_updaters": True,
            "disable_launch_config_check": True,
            "launch_multiple": True,
            "head_node_id": head_id,
        },
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "worker": {"resources": worker, "node_config": {}, "min_workers": 0, "max_workers": 2},
        },
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
        **{f"{name}_commands": [] for name in (*commands, "worker_start_ray")},
    }
    (network.folder / "scaling.yaml").write_text(json.dumps(config))
    start_node(
        network,
        1,
        "--num-cpus=0 --include-dashboard=false --autoscaling-config=scaling.yaml",
        "AUTOSCALER_UPDATE_INTERVAL_S=1 RAY_FAKE_CLUSTER=1 "
        f"RAY_CLOUD_INSTANCE_ID={head_id} RAY_OVERRIDE_NODE_ID_FOR_TESTING={head_id}",
    )

    def nodes():
        return sum(each.words[0].endswith("raylet") for each in network.processes(1) if each.words)

    assert nodes() == 1
    job = network.start(1, f"{SOLVE} --address {HEAD}")
    [coordinator] = network.freeze_after_a_pass("saved")
    wait_for(lambda: len(workers_on(network, 1)) == 2)
    coordinator.send_signal(signal.SIGCONT)
    job.finish()
    assert network.certified()["workers"] == 2
    wait_for(lambda: nodes() == 1)


def test_a_machine_outside_the_cluster_is_its_client(network):
    start_node(network, 1, "--num-cpus=1 --include-dashboard=false")
    start_node(network, 2)
    job = network.start(3, f"{SOLVE} --address ray://{address(1)}:10001")
    job.says("links")
    [coordinator] = network.freeze_after_a_pass("saved")
    workers_on(network, 2)[0].kill()
    coordinator.send_signal(signal.SIGCONT)
    assert "Replacing worker" in job.finish()
    assert network.certified()["workers"] == 2


@pytest.mark.parametrize("network", ["old-ray-openmpi"], indirect=True)
def test_with_no_cluster_an_old_ray_leaves_the_work_to_local_processes(network):
    said = network.run(1, "decomp solve case.toml --backend ray --workers 2 --out result.nc")
    assert "Using local processes, as a private Ray needs Ray 2.61.x, not 2.52.0." in said
    assert network.certified()["backend"] == "local"
