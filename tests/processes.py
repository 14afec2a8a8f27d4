"""Helpers for tests that start real servers, all on loopback."""

import socket
from contextlib import contextmanager

from raysim.engine.ray_session import private_machine
from raysim.environment import environment


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def local_cluster(cpus):
    """A Ray head that this process has not joined. Programs started inside can join it."""
    with private_machine() as guards, environment(guards):
        from ray.cluster_utils import Cluster

        cluster = Cluster(True, head_node_args={"num_cpus": cpus, "include_dashboard": False})
        try:
            yield cluster
        finally:
            cluster.shutdown()
