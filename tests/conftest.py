import os
from pathlib import Path

import pytest

os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  # else tests that run beside them starve them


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
