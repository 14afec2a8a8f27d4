import os
import signal
import subprocess
import threading
import time
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import psutil
import pytest

import raysim
from raysim.engine.factory import open_engine
from raysim.readers.samples import synthetic_prices
from tests.processes import RAYSIM, UNTRACKED, finished, free_port, started, title, until


def ray_job():
    """Enough assets for several fit tasks, and enough paths for several rounds of shards."""
    synthetic_prices(assets=40, days=500).to_csv("prices.csv")
    return ["--prices", "prices.csv", "--set", "simulation.paths=150001", *UNTRACKED]


@pytest.fixture
def job(isolated):
    return ray_job()


def test_risk_is_the_same_byte_for_byte_inline_and_on_ray(job, cli):
    assert cli("risk", *job, "--engine", "inline", "--out", "inline")[0] == 0
    done = finished([*RAYSIM, "risk", *job, "--set=engine.workers=2", "--out", "ray"])
    assert "Ray (embedded), 2 workers" in done.stdout
    assert done.stderr == "" or done.stderr.startswith("Compiling")
    for name in ("risk.csv", "contributions.csv"):
        assert Path("ray", name).read_bytes() == Path("inline", name).read_bytes()


def test_the_api_uses_a_running_ray_and_survives_lost_workers(prices, model, cli, job, tmp_path):
    import ray

    def dies_once(marker, item):
        if item == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return item

    def has_a_bug(tries, item):
        with tries.open("a") as file:
            file.write("x")
        return 1 / item

    def refuses(*_):
        raise raysim.InputError("a plain message")

    older = raysim.fit(prices.iloc[:700], "SYN_MARKET")
    expected = model.simulate(500), older.update(prices).simulate(500)
    small = [*job, "--set", "simulation.paths=1000"]
    assert cli("simulate", *small, "--engine", "inline", "--out", "inline")[0] == 0
    home = os.environ["HOME"]
    with open_engine("ray", workers=2) as engine:
        assert os.environ["HOME"] == home
        run = raysim.run(
            "simulate",
            {
                "data": {"prices": "prices.csv"},
                "simulation": {"paths": 1000},
                "tracking": {"enabled": False},
            },
        )
        assert run.info["engine"].startswith("Ray (the program's own)")
        part = "scenarios/part-00000.parquet"
        assert (run.folder / part).read_bytes() == Path("inline", part).read_bytes()
        np.testing.assert_array_equal(raysim.fit(prices, "SYN_MARKET").simulate(500), expected[0])
        np.testing.assert_array_equal(older.update(prices).simulate(500), expected[1])

        assert list(engine.mapper(tmp_path / "died")(dies_once, range(8))) == list(range(8))
        assert engine.take_usage()["survived"] == {"shards_lost": 1}
        with pytest.raises(raysim.RaysimError, match="ZeroDivisionError") as raised:
            list(engine.mapper(tmp_path / "tries")(has_a_bug, [0]))
        assert (tmp_path / "tries").read_text() == "x"
        assert str(raised.value).count("ZeroDivisionError:") == 1
        with pytest.raises(raysim.RaysimError, match="lost its process 5 times"):
            list(engine.mapper(1)(lambda status, _: os._exit(status), [0]))
        with pytest.raises(raysim.InputError, match=r"^a plain message$"):
            list(engine.mapper(None)(refuses, [0]))

        listening = {
            connection.laddr.ip
            for process in psutil.Process().children(recursive=True)
            for connection in connections(process)
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening and listening <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not ray.is_initialized()


def test_one_cpu_serves_actors_and_shards_and_a_model_outlives_its_ray(prices, model):
    expected = model.risk(paths=2000, engine="inline")
    with open_engine("ray", workers=1):
        fitted, older = (raysim.fit(x, "SYN_MARKET") for x in (prices, prices.iloc[:700]))
        assert fitted.risk(paths=2000).equals(expected)
        updated = older.update(prices).risk(paths=2000)
    with open_engine("ray", workers=1):
        assert older.update(prices).risk(paths=2000).equals(updated)


def connections(process):
    try:
        return process.net_connections()
    except psutil.Error:
        return []


@pytest.mark.parametrize(
    ("number", "awaited"),
    [
        (signal.SIGINT, "ray::run_shard"),
        (signal.SIGTERM, "ray::run_shard"),
        (signal.SIGINT, "gcs_server"),
    ],
)
def test_an_interrupt_leaves_no_process_and_no_folder(job, number, awaited):
    command = [*RAYSIM, "risk", *job, "--set", "simulation.paths=1e10", "--out", "runs/out"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background shell ignores it
    with started(command, stderr=subprocess.PIPE, preexec_fn=heed) as driver:
        try:
            for _ in range(2400):
                family = driver.children(recursive=True)
                if any(awaited in title(process) for process in family):
                    break
                time.sleep(0.05)
            else:
                pytest.fail(f"{awaited} never started")
        finally:
            driver.send_signal(number)
        errors = driver.communicate(timeout=60)[1]
    assert driver.returncode == 128 + number and "Traceback" not in errors
    until(lambda: not any(map(title, family)), seconds=15)  # A dead process has no title.
    assert {x.name for x in Path("runs").iterdir()} <= {".out.resume"}


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("127.0.0.1:{}", "unreachable"),
        ("ray://127.0.0.1:{}", "unreachable"),
        ("http://127.0.0.1:{}", "dashboard"),
    ],
)
def test_a_wrong_address_is_explained(cli, job, address, message):
    address = address.format(free_port())
    status, printed = cli("risk", *job, "--set", f"engine.address={address}")
    assert status == 2 and message in printed and address in printed


def test_a_port_that_is_not_rays_is_explained(cli, job):
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as stranger:
        threading.Thread(target=stranger.handle_request).start()
        address = f"engine.address=127.0.0.1:{stranger.server_port}"
        status, printed = cli("risk", *job, "--set", address)
    assert status == 2 and "is not Ray's head" in printed
