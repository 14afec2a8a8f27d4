"""The exception counts of Ou (2007): `python conf/studies/sse_exceptions.py PRICES [COLUMN]`.

It needs closes of the SSE Composite from June 1996 to June 2002, which can be had from
github.com/emacsist/china_stock_indices_corr under the code 000001. As in the thesis, and unlike
`raysim backtest`, the models are fitted and tested on the same days, on log returns, with holidays
filled forward. See docs/studies.md.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize, stats

import raysim

LEVELS, ROUNDED = np.array([0.95, 0.99]), np.array([1.65, 2.33])
DECAYS = np.arange(70, 99) / 100


def log_returns(path: str, column: str) -> np.ndarray:
    table = raysim.read_prices(path)
    if table.shape[1] > 1 and column not in table:
        raise raysim.InputError(f"{path} has no column {column}. Name the index's after the file.")
    closes = table[column if column in table else table.columns[0]].dropna()
    closes = closes.reindex(pd.bdate_range("1996-07-01", "2002-06-28"), method="ffill")
    if closes.isna().any() or table.index[-1] < closes.index[-1]:
        raise raysim.InputError(f"{path} must cover 1996-07-01 to 2002-06-28.")
    return np.diff(np.log(closes.to_numpy()))


def ewma_variances(returns: np.ndarray, decay: float) -> np.ndarray:
    """Return each day's EWMA variance from earlier days. The first is that day's squared return."""
    squares = pd.Series(np.append(returns[0], returns[:-1]) ** 2)
    return squares.ewm(alpha=1 - decay, adjust=False).mean().to_numpy()


def best_decay(returns: np.ndarray, criterion: str) -> float:
    def error(decay: float) -> float:
        squares, variances = returns**2, ewma_variances(returns, decay)
        if criterion == "mse":
            return float(np.sum((squares - variances) ** 2))
        return float(np.sum(np.log(variances) + squares / variances))

    return float(min(DECAYS, key=error))


def mixture_quantiles(losses: np.ndarray) -> np.ndarray:
    """Return the quantiles of a mixture of two normal distributions, fitted by the EM algorithm."""
    shares, means, sds = np.array([0.9, 0.1]), np.zeros(2), losses.std() * np.array([0.8, 2])
    for _ in range(500):
        weights = shares * stats.norm.pdf(losses[:, None], means, sds)
        weights /= weights.sum(axis=1, keepdims=True)
        shares, means = weights.mean(axis=0), losses @ weights / weights.sum(axis=0)
        sds = np.sqrt((weights * (losses[:, None] - means) ** 2).sum(axis=0) / weights.sum(axis=0))

    def excess(loss: float, level: float) -> float:
        return float(shares @ stats.norm.cdf(loss, means, sds) - level)

    return np.array([optimize.brentq(excess, 0, 50, (level,)) for level in LEVELS])


def scores(returns: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each model's name, its standardised returns and its two quantiles."""
    normal, t = (
        raysim.fit_garch(returns, regimes=1, leverage=False, law=x) for x in ("normal", "t")
    )
    yield "GARCH-normal", np.asarray(normal.residuals), ROUNDED
    nu = t.params["nu"].iloc[0]
    yield "GARCH-t", np.asarray(t.residuals), stats.t.ppf(LEVELS, nu) * np.sqrt(1 - 2 / nu)
    for criterion in ("mse", "likelihood"):
        decay = best_decay(returns, criterion)
        scaled = returns / np.sqrt(ewma_variances(returns, decay))
        yield f"EWMA, {criterion} λ={decay}", scaled, ROUNDED
        yield f"Mixture, λ={decay}", scaled, mixture_quantiles(-scaled)


def main(path: str, column: str = "SSE_Composite") -> None:
    returns = log_returns(path, column)
    print(f"{'Exceptions at 95% / 99%':28}{'losses':>9}{'gains':>9}")
    for name, scaled, quantiles in scores(returns):
        counts = ("/".join(str((side * scaled > q).sum()) for q in quantiles) for side in (-1, 1))
        print(f"{name:28}" + "".join(f"{x:>9}" for x in counts))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(str(__doc__).splitlines()[0])
    try:
        main(*sys.argv[1:])
    except raysim.InputError as error:
        sys.exit(f"Error: {error}")
