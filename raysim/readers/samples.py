"""The samples, which let raysim run before the user has any files."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, suggestion

REAL, SYNTHETIC = "sample:sp500", "sample:synthetic"
MARKETS = {REAL: "SP500", SYNTHETIC: "SYN_MARKET"}
_FACTORS = {f"{SYNTHETIC}-{x}": x for x in ("curve", "real-curve", "spreads", "implied", "fx")}
DESCRIPTIONS = {
    REAL: "sample:sp500 (real prices of 20 US stocks and their index)",
    SYNTHETIC: "sample:synthetic (synthetic prices, not market data)",
} | {name: name for name in _FACTORS}


def is_sample(source: object) -> bool:
    return isinstance(source, str) and source.startswith("sample:")


def default_sample_dataset() -> str:
    return REAL if find_spec("skfolio") else SYNTHETIC


def read_sample(name: str) -> pd.DataFrame:
    if name in _FACTORS:
        from raysim.readers.synthetic_factors import synthetic_factors

        return synthetic_factors(synthetic_prices()[MARKETS[SYNTHETIC]])[_FACTORS[name]]
    if name not in MARKETS:
        raise InputError(
            f"{name!r} is not a sample: use {REAL} or {SYNTHETIC}.{suggestion(name, DESCRIPTIONS)}"
        )
    return _real() if name == REAL else synthetic_prices()


def _real() -> pd.DataFrame:
    """Return skfolio's sample of S&P 500 prices, from its files, as importing it takes seconds."""
    spec = find_spec("skfolio")
    if spec is None or spec.origin is None:
        raise InputError(f"{REAL} needs skfolio: run `pip install skfolio`, or use {SYNTHETIC}.")
    folder = Path(spec.origin).parent / "datasets" / "data"
    files = [folder / "sp500_dataset.csv.gz", folder / "sp500_index.csv.gz"]
    if all(file.is_file() for file in files):
        stocks, index = (pd.read_csv(file, index_col=0, parse_dates=True) for file in files)
    else:
        from skfolio.datasets import load_sp500_dataset, load_sp500_index

        stocks, index = load_sp500_dataset(), load_sp500_index()
    return stocks.join(index)


def synthetic_prices(assets: int = 12, days: int = 2000, seed: int = 0) -> pd.DataFrame:
    """Generate prices of stocks in four sectors, and of a market with calm and volatile regimes."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_t(7, (days, 1 + assets)) * np.sqrt(5 / 7)
    sectors = rng.standard_normal((days, 4))[:, np.arange(assets) % 4]
    noise[:, 1:] = 0.4 * sectors + np.sqrt(1 - 0.4**2) * noise[:, 1:]
    usual = np.concatenate([[0.008], rng.uniform(0.008, 0.018, assets)]) ** 2
    betas = np.concatenate([[0.0], rng.uniform(0.6, 1.4, assets)])

    shocks, variances, stormy = np.empty_like(noise), usual, False
    for day, chance in enumerate(rng.random(days)):
        stormy = chance > 0.02 if stormy else chance < 0.004
        shock = np.sqrt(variances) * noise[day]
        variances = 0.04 * usual + (0.02 + 0.1 * (shock < 0)) * shock**2 + 0.89 * variances
        shocks[day] = shock
        shocks[day, 0] *= 2 if stormy else 1

    returns = np.clip(0.0003 + shocks + betas * shocks[:, :1], -0.5, 0.5)
    prices = 100 * np.cumprod(np.vstack([np.ones(1 + assets), 1 + returns]), axis=0)
    names = [MARKETS[SYNTHETIC], *(f"SYN_{i + 1:02d}" for i in range(assets))]
    return pd.DataFrame(prices, pd.bdate_range(end="2024-12-31", periods=days + 1), names)
