"""The error of estimated VaR: `python conf/studies/var_error.py PRICES`.

After Tang, Mao and Zhu (2022), on the closes that risk-parity.yaml needs. Their returns are
resampled at their own length, and each sample gives the equal-weight book's VaR and ES at 0.95
under a normal distribution and under a multivariate t. See docs/studies.md.
"""

import sys

import numpy as np
import pandas as pd

import raysim

SAMPLES, CONFIDENCE = 2000, 0.95
PRESETS = {"normal": {"preset": "normal", "mean": "constant"}, "t": {"preset": "mvt"}}


def historical(returns: pd.DataFrame) -> dict[str, float]:
    """Return VaR and ES as the authors do: an interpolated quantile, and the mean loss
    beyond it."""
    losses = -returns.mean(axis=1)
    var = losses.quantile(CONFIDENCE)
    return {"var": var, "es": losses[losses > var].mean()}


def estimates(returns: pd.DataFrame, keys: dict[str, str]) -> dict[str, float]:
    model = raysim.fit(returns=returns, lookback=len(returns), **keys)  # type: ignore[arg-type]
    table = model.risk(confidence=CONFIDENCE, horizon=1, measures=["var", "es"])
    return dict(zip(table["measure"], table["value"], strict=True))


def errors(returns: pd.DataFrame, samples: int = SAMPLES) -> pd.DataFrame:
    """Return the estimates' errors in percent of capital, by distribution and measure."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(samples):
        sample = returns.sample(frac=1, replace=True, random_state=rng).set_axis(returns.index)
        rows += [
            (name, measure, 100 * value)
            for name, keys in PRESETS.items()
            for measure, value in estimates(sample, keys).items()
        ]
    table = pd.DataFrame(rows, columns=["law", "measure", "estimate"])
    table["historical"] = 100 * table["measure"].map(historical(returns))
    table["error"] = table["estimate"] - table["historical"]
    groups = table.groupby(["measure", "law"], sort=False)
    return groups.mean().assign(
        sd=groups["error"].std(), rms_error=groups["error"].agg(lambda x: (x**2).mean() ** 0.5)
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(str(__doc__).splitlines()[0])
    try:
        print(errors(raysim.read_prices(sys.argv[1]).pct_change().dropna()).round(3).to_string())
    except raysim.InputError as error:
        sys.exit(f"Error: {error}")
