"""The servers that run on the test hosts: S3, MLflow on PostgreSQL, and Ray."""

import secrets
import shutil
from pathlib import Path

import pytest

from tests.hosts.network import ADDRESSES, PATH

BUCKET = "s3://results"
MLFLOW = "http://storage:5000"
DASHBOARD = ["--address", "http://head:8265"]
S3 = {
    "AWS_ENDPOINT_URL": "http://storage:9000",
    "AWS_ACCESS_KEY_ID": "tester",
    "AWS_SECRET_ACCESS_KEY": secrets.token_hex(16),
    "AWS_DEFAULT_REGION": "us-east-1",
}


def start_s3(network):
    """Start MinIO if it is installed and otherwise moto, and give all hosts the credentials."""
    storage = network.storage
    for host in network.hosts:
        host.environment |= S3
    if shutil.which("minio", path=PATH):
        settings = {
            "MINIO_ROOT_USER": S3["AWS_ACCESS_KEY_ID"],
            "MINIO_ROOT_PASSWORD": S3["AWS_SECRET_ACCESS_KEY"],
            "MINIO_UPDATE": "off",
            "MINIO_CALLHOME_ENABLE": "off",
            "MINIO_BROWSER": "off",
        }
        storage.serve(9000, "minio", "server", "objects", "--address", ":9000", **settings)
    else:
        storage.serve(9000, "python", "-m", "moto.server", "-H", storage.address, "-p", 9000)
    create = "import boto3, sys; boto3.client('s3').create_bucket(Bucket=sys.argv[1])"
    storage.run("python", "-c", create, BUCKET.removeprefix("s3://"))


def download(host, folder):
    """Copy a folder from S3 without raysim's help, and return the copy."""
    copy = "import sys; from pyarrow import fs; fs.copy_files(*sys.argv[1:])"
    (target := host.path(name := f"download-{secrets.token_hex(4)}")).mkdir()
    host.run("python", "-c", copy, folder, f"./{name}")
    return target


def start_mlflow(network):
    """Start an MLflow server that keeps its runs in PostgreSQL and its artifacts on S3."""
    storage = network.storage
    if not (programs := max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)):
        pytest.skip("this needs Debian's postgresql")
    storage.configure("install -d -o postgres database")
    user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
    storage.run(*user, programs / "initdb", "--no-sync", "--auth=trust", "database")
    storage.serve(5432, *user, programs / "postgres", "-D", "database", "-k", "/tmp")
    return storage.start(
        *("python", "-m", "mlflow", "server", "--workers=1", f"--host={storage.address}"),
        "--allowed-hosts=storage:5000",
        "--backend-store-uri=postgresql+psycopg://postgres@127.0.0.1/postgres",
        f"--artifacts-destination={BUCKET}/mlflow",
    )


def query(network, sql):
    """Return the rows that PostgreSQL gives for a query."""
    answer = network.storage.run("psql", "-h", "127.0.0.1", "-U", "postgres", "-Atc", sql)
    return [line.split("|") for line in answer.stdout.splitlines()]


class RayCluster:
    """A head that has no CPU, so that all work crosses the network, and workers with one each."""

    def __init__(self, network):
        self.token = secrets.token_hex(32)
        self._nodes = {}
        self._start(network.head, "--head", "--num-cpus=0", "--dashboard-host=0.0.0.0")
        self._nodes[network.head].until(lambda: network.head.listens(6379))
        self.restart(*network.workers)

    def _start(self, host, *options):
        self._nodes[host] = host.start(
            *("ray", "start", "--block", f"--node-ip-address={host.address}", *options),
            "--object-store-memory=300000000",
            RAY_AUTH_MODE="token",
            RAY_AUTH_TOKEN=self.token,
        )

    def restart(self, *workers):
        """End all that these workers run, start Ray on them, and wait for every node."""
        for host in workers:
            host.kill_programs()
            self._start(host, f"--address={ADDRESSES['head']}:6379", "--num-cpus=1")
        for node in self._nodes.values():
            node.until(lambda node=node: "Ray runtime started" in node.output)
