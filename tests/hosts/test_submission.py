"""A laptop sends a fund's book to a head and two workers, which share no disk or network stack."""

import pandas as pd
import pytest

from tests.hosts.fund import run_inline, same_tables, write_fund
from tests.hosts.network import ADDRESSES
from tests.hosts.servers import BUCKET, DASHBOARD, MLFLOW, RayCluster, download, query, start_mlflow
from tests.processes import RAYSIM

pytestmark = pytest.mark.hosts


def test_a_submitted_book_gives_the_inline_bytes_on_s3_and_in_postgresql(network):
    laptop, mlflow = network.laptop, start_mlflow(network)
    write_fund(laptop.path("."), stocks=40, paths=300_000)
    inline, cluster = run_inline(laptop), RayCluster(network)
    mlflow.until(lambda: network.storage.listens(5000))

    submit = [*RAYSIM, "submit", "risk", "fund.yaml", *DASHBOARD, "--out", f"{BUCKET}/monday"]
    submit += ["--set", f"tracking.uri={MLFLOW}"]
    assert "needs an authentication token" in laptop.run(*submit, status=2).stderr
    printed = laptop.start(*submit, RAY_AUTH_TOKEN=cluster.token).finish()

    info = same_tables(download(laptop, f"{BUCKET}/monday"), inline)
    assert len(info["shards_by_node"]) == 2 and not info["survived"], printed
    assert MLFLOW in printed and "raysim ui" not in printed
    assert query(network, "select run_uuid, status from runs") == [
        [info["mlflow_run_id"], "FINISHED"]
    ]
    metrics = {float(value) for (value,) in query(network, "select value from metrics")}
    assert float(pd.read_csv(inline / "risk.csv", dtype=str)["value"][0]) in metrics
    (logged,) = download(laptop, f"{BUCKET}/mlflow").rglob("risk.csv")
    assert logged.read_bytes() == (inline / "risk.csv").read_bytes()

    assert laptop.addresses_tried() >= {ADDRESSES["head"], ADDRESSES["storage"]}
    assert network.head.addresses_tried() >= {x.address for x in network.workers}
    for host in (network.head, *network.workers):
        assert not list(host.path(".").iterdir())
