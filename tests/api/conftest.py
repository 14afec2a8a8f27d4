import pytest

import raysim

FIT = {"market": "SYN_MARKET", "regimes": 1, "window": 300}


@pytest.fixture(scope="session")
def small_model(prices):
    return raysim.fit(prices, **FIT)


@pytest.fixture(scope="session")
def ewma(prices):
    return raysim.fit(prices, "SYN_MARKET", preset="ewma")


@pytest.fixture
def repeated():
    """Save a result, and run its config.yaml as the command does."""

    def repeat(result, name="saved"):
        folder = result.save(name)
        (folder / "config.yaml").write_text(
            (folder / "config.yaml").read_text().replace("enabled: true", "enabled: false")
        )
        return raysim.run(result.info["command"], folder / "config.yaml", f"{name}-again")

    return repeat
