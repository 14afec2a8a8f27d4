import os
import runpy
from pathlib import Path

import pytest

os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  # else tests that run beside them starve them
os.environ["OPENBLAS_THREAD_TIMEOUT"] = "4"  # Idle BLAS threads then sleep, and do not spin.
STARTUP = Path(__file__).with_name("startup")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), str(STARTUP)]))
runpy.run_path(STARTUP / "sitecustomize.py")

# These files go first, so that no worker starts a long one when the other is nearly done.
SLOWEST = (
    "tests/engine/test_ray.py",
    "tests/test_docs.py",
    "tests/commands/test_every_key.py",
    "tests/engine/",
    "tests/output/",
    "tests/test_",
    "tests/risk/",
    "tests/commands/",
    "tests/instruments/",
    "tests/credit/",
)
# These test fitting itself, or that it gives the same bits anywhere, so they share no fits.
FITTING_ANEW = (
    "tests/cluster/",
    "tests/distributions/",
    "tests/engine/",
    "tests/models/test_fitting.py",
    "tests/test_installation.py",
    "tests/volatility/",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put the files with the most tests first.


def pytest_collection_modifyitems(items):
    def rank(item):
        return [*map(item.nodeid.startswith, SLOWEST), True].index(True)

    items.sort(key=rank)


@pytest.fixture(scope="session")
def shared_fits(tmp_path_factory):
    """A folder that all workers of this run of pytest share, and that no later run sees."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "shared-fits"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture(autouse=True)
def no_repeated_work(request, shared_fits, tmp_path_factory):
    from tests.shared_work import share_fits, share_store_schema

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)  # No test cuts the power.
        share_store_schema(patch, tmp_path_factory.getbasetemp() / "empty-store.db")
        if not request.node.nodeid.startswith(FITTING_ANEW):
            share_fits(patch, shared_fits)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and real prices, which the repository does not hold."""
    folder = os.environ.get("RAYSIM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RAYSIM_TEST_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """No test writes to the checkout, or reaches the developer's cluster or tracking server."""
    monkeypatch.chdir(tmp_path)
    for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")


@pytest.fixture(scope="session")
def prices():
    from raysim.readers.samples import synthetic_prices

    return synthetic_prices(assets=5, days=800)


@pytest.fixture(scope="session")
def model(prices):
    import raysim

    return raysim.fit(prices, market="SYN_MARKET")


@pytest.fixture
def prices_file(prices, tmp_path):
    prices.to_csv(tmp_path / "prices.csv", index_label="date")
    return tmp_path / "prices.csv"


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; return its status and everything it printed."""
    from raysim.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return run
