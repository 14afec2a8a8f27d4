import pytest

from tests.hosts.network import separate_hosts
from tests.hosts.servers import start_s3


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Five hosts, with S3 on one. At the end, their connections are checked."""
    with separate_hosts(tmp_path_factory.mktemp("logs")) as network:
        start_s3(network)
        yield network
