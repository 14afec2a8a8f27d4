import urllib.request

import pytest

from raysim.core.environment import environment
from raysim.tracking.store import QUIET
from raysim.tracking.ui import OFFLINE
from tests.processes import server

SECRET = "wJalr/XUtnFEMI-not-real"


@pytest.fixture(scope="session")
def bucket():
    """A bucket on moto's S3 server, which programs started from here on can reach."""
    with server("moto.server") as url:
        urllib.request.urlopen(urllib.request.Request(f"{url}/bucket", method="PUT")).close()
        settings = {
            "AWS_ENDPOINT_URL": url,
            "AWS_ENDPOINT_URL_S3": url,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        with environment(settings):
            yield "s3://bucket"


@pytest.fixture(scope="session")
def mlflow_server(tmp_path_factory):
    home = tmp_path_factory.mktemp("mlflow")
    store = ["--backend-store-uri", f"sqlite:///{home}/runs.db", "--artifacts-destination", home]
    with server("mlflow", "server", *store, "--workers", "1", **QUIET, **OFFLINE) as url:
        yield url
