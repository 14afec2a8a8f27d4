"""Distributions across stocks, after Lu (2013): `python conf/studies/distributions.py PRICES`.

It needs adjusted closes of many stocks, such as those of china-factors.yaml. Four distributions
are fitted to each stock's log returns, as independent draws and as ARMA-GARCH innovations, in one
Ray task per stock. See docs/studies.md.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import raysim
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.engine.base import Engine
from raysim.engine.factory import open_engine
from raysim.models.joint.diagnostics import goodness_of_fit
from raysim.volatility.arma import fit_arma_garch

LAWS = ("normal", "stable", "cts", "nts")
FEWEST_DAYS = 500


def innovations(returns: np.ndarray, normal: bool) -> np.ndarray:
    """Return ARMA-GARCH innovations. As in the thesis, all but the normal use the Student t fit."""
    means, variances = fit_arma_garch(returns, normal).filtered(returns)
    return np.asarray((returns - means[:-1]) / np.sqrt(variances[:-1]))


def probabilities(law: str, sample: np.ndarray) -> np.ndarray:
    """Return each value's fitted cdf. The stable has no variance to match, so its scale
    is fitted."""
    family = DISTRIBUTIONS[law]

    def cost(scale: float) -> float:
        x = sample / scale
        return float(np.log(scale) - np.log(family.fit(x).pdf(x).clip(1e-300)).mean())

    if law == "stable":
        sample = sample / minimize_scalar(cost, bounds=(0.3, 1.2), options={"xatol": 0.005}).x
    return family.fit(sample).cdf(sample)


def fits_of(_: None, returns: np.ndarray) -> list[dict[str, Any]]:
    draws, of_t = (returns - returns.mean()) / returns.std(), innovations(returns, normal=False)
    samples = {("independent", law): draws for law in LAWS} | {
        ("ARMA-GARCH", law): innovations(returns, normal=True) if law == "normal" else of_t
        for law in LAWS
    }
    return [
        {"model": model, "law": law} | goodness_of_fit(probabilities(law, x))
        for (model, law), x in samples.items()
    ]


def rejections(prices: pd.DataFrame, engine: Engine) -> pd.DataFrame:
    """Tabulate how often each distribution is rejected. A return across a suspension is
    left out."""
    series = [x.dropna().to_numpy() for _, x in pd.DataFrame(np.log(prices)).diff().items()]
    series = [x for x in series if len(x) >= FEWEST_DAYS]
    if not series:
        raise raysim.InputError(f"No stock has {FEWEST_DAYS} returns. Give a longer history.")
    table = pd.DataFrame([row for rows in engine.mapper(None)(fits_of, series) for row in rows])
    groups = table.groupby(["model", "law"], sort=False)
    columns = {
        "stocks": groups.size(),
        "KS rejects at 5%, %": groups["ks_p"].agg(lambda p: 100 * (p < 0.05).mean()),
        "at 0.1%, %": groups["ks_p"].agg(lambda p: 100 * (p < 0.001).mean()),
        "median A²": groups["anderson_darling"].median(),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(str(__doc__).splitlines()[0])
    try:
        closes = raysim.read_prices(sys.argv[1])
        with open_engine("ray") as ray_engine:
            print(rejections(closes, ray_engine).round(1).to_string())
    except raysim.InputError as error:
        sys.exit(f"Error: {error}")
