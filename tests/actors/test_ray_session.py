"""Refusing bad addresses, placing actors, and the files that describe clusters."""

import socket
from collections import Counter

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import actors
from tests.actors.toy import ROOT

pytest.importorskip("ray")


def test_an_address_where_nothing_listens_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(actors.PoolError, match="No Ray cluster answers at 127"):
            actors.run(print, "ray", address=f"127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize(
    "address",
    ["", "head", ":6379", "head:port", "head:99999", "ray://", "ray://a:b", "http://a:8265"],
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(actors.PoolError, match="HOST:PORT"):
        actors.run(print, "ray", address=address)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 16), min_size=1, max_size=6), st.integers(1, 150))
def test_workers_are_spread_and_no_cpu_is_shared_while_another_is_idle(sizes, workers):
    from actors.ray_pool import roomiest

    cpus = {f"node {number}": size for number, size in enumerate(sizes)}
    taken = []
    for _ in range(workers):
        taken.append(roomiest(cpus, taken))
    counts = Counter(taken)
    assert sum(min(counts[node], cpus[node]) for node in cpus) == min(workers, sum(sizes))
    if len(set(sizes)) == 1:
        assert len(set(taken)) == min(workers, len(sizes))


def test_cluster_yaml_follows_the_schema_of_the_launcher():
    from ray.autoscaler._private.util import validate_config

    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    validate_config(config)
    assert config["auth_mode"] == "token"
    assert all((ROOT / local).exists() for local in config["file_mounts"].values())
