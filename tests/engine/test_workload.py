"""What a run records of the driver's work and of its tasks', on a clock that the test moves."""

import warnings
from types import SimpleNamespace

import pytest

import raysim
from raysim.core import workload
from raysim.core.parallel import blocks_per_shard
from raysim.core.workload import Workload, without_workers, working_on
from raysim.engine.inline import InlineEngine
from raysim.readers.samples import synthetic_prices


def test_each_second_is_counted_once_for_the_driver_or_for_a_task(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(workload, "time", SimpleNamespace(perf_counter=lambda: now[0]))

    def spend(_, seconds):
        now[0] += seconds

    def nested(*_):
        with working_on("merging"):
            list(mapper(spend, [16]))

    mapper, sweep, run = InlineEngine(1).mapper(None), Workload(), Workload()
    with sweep.recording("sweeping"):
        spend(None, 100)
        with run.recording("simulating"):
            for _ in mapper(spend, [10, 20]):
                with working_on("merging"):
                    spend(None, 1)
            list(mapper(nested, [None]))
            with without_workers():
                list(mapper(spend, [2]))
    assert run.facts() == {
        "simulating": {"driver": 2, "workers": 46, "tasks": 3, "serial_share": 0.04},
        "merging": {"driver": 2, "workers": 0, "tasks": 0, "serial_share": 0.04},
    }
    assert sweep.driver == run.driver | {"sweeping": 100} and sweep.tasks == run.tasks


def test_a_run_records_its_stages(prices_file):
    config = {"data": {"prices": prices_file}, "tracking": {"enabled": False}}
    config |= {"simulation": {"paths": 1000}, "engine": {"kind": "inline", "workers": 1}}
    info = raysim.run("risk", config).info
    work = info["work"]
    assert " ".join(work) == "reading valuing fitting simulating tabulating merging writing"
    assert [name for name, x in work.items() if x["tasks"]] == ["fitting", "simulating", "writing"]
    total = sum(x["driver"] + x["workers"] for x in work.values())
    assert total == pytest.approx(sum(info["seconds"].values()) - info["seconds"]["start"], rel=0.2)


def test_diagnostics_on_threads_leave_the_programs_warnings_on():
    synthetic_prices(assets=20, days=300).to_csv("prices.csv")
    config = {"data": {"prices": "prices.csv"}, "tracking": {"enabled": False}}
    work = raysim.run("fit", config | {"engine": {"kind": "inline", "workers": 3}}).info["work"]
    assert work["diagnosing"]["tasks"] == 3
    assert ("ignore", None, Warning, None, 0) not in warnings.filters


def test_shards_grow_only_where_the_driver_could_not_keep_the_workers_busy():
    blocks, block_work = 50_000, 2**24  # about 2,000 seconds in all
    tasks = {x: blocks / blocks_per_shard(blocks, block_work, x) for x in (2, 100, 1000)}
    assert tasks[2] == tasks[100] > 40 * 100
    assert 1000 < tasks[1000] < 2000
