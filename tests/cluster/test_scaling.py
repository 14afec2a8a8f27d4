"""A fit on nodes of 1 and 5 CPUs."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import raysim
from raysim.engine.factory import open_engine
from raysim.readers.samples import synthetic_prices
from raysim.volatility.component_estimation import ComponentSpec
from tests.processes import local_cluster, until

pytestmark = pytest.mark.cluster


def test_a_fit_divides_by_cpus_reserves_them_and_shows_the_autoscaler_its_demand():
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    def fit(assets):
        shocks = synthetic_prices(assets, days=1500).pct_change().to_numpy()[1:].T
        engine.fitter()(shocks, [ComponentSpec(2, True)] * len(shocks))
        return engine.take_usage()["fit_tasks_by_node"]

    def seen_by_autoscaler():
        """Return the free CPUs, and those that waiting work asks for."""
        state = get_cluster_resource_state(ray._raylet.GcsClient(cluster.address))
        free = sum(x.available_resources.get("CPU", 0) for x in state.node_states)
        waiting = state.pending_resource_requests
        return free, sum(x.count * x.request.resources_bundle.get("CPU", 0) for x in waiting)

    def watch():
        while not ended.wait(0.1):
            seen.append(seen_by_autoscaler())

    seen, ended = [], threading.Event()
    with local_cluster(cpus=1) as cluster:
        large = cluster.add_node(num_cpus=5)
        with open_engine("ray", cluster.address) as engine, ThreadPoolExecutor(1) as pool:
            watching = pool.submit(watch)
            try:
                fit(150)  # Six processes start on fewer cores, and not all at the same time.
                by_node = fit(720)
            finally:
                ended.set()
            watching.result()
            prices = synthetic_prices(3, days=400)
            model = raysim.fit(prices.iloc[:-1]).update(prices)
            until(lambda: seen_by_autoscaler() == (6, 0), seconds=30)
            assert model.assets and ray.util.list_named_actors()
    assert sum(by_node.values()) == 91 and len(by_node) == 2
    assert 3 <= by_node[large.node_id] / (91 - by_node[large.node_id]) <= 8
    assert any(free == 0 and wanted >= 6 for free, wanted in seen)
