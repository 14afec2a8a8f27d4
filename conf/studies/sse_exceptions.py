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

import raysim
from raysim.core.arrays import Floats
from raysim.core.exit_status import errors_as_exit_status
from raysim.models.classical.loss_distributions import StudentTLoss
from raysim.models.classical.normal_mixture import NormalMixture
from raysim.readers.dated_tables import read_table
from raysim.volatility.ewma import best_decay, ewma_variances

LEVELS, ROUNDED = np.array([0.95, 0.99]), np.array([1.65, 2.33])


def log_returns(path: str, column: str) -> Floats:
    table = read_table(path).values
    if table.shape[1] > 1 and column not in table:
        raise raysim.InputError(f"{path} has no column {column}. Name the index's after the file.")
    closes = table[column if column in table else table.columns[0]].dropna()
    closes = closes.reindex(pd.bdate_range("1996-07-01", "2002-06-28"), method="ffill")
    if closes.isna().any() or table.index[-1] < closes.index[-1]:
        raise raysim.InputError(f"{path} must cover 1996-07-01 to 2002-06-28.")
    return np.diff(np.log(closes.to_numpy()))


def scores(returns: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Each model's returns over its volatility, and its two quantiles."""
    normal, t = (
        raysim.fit_garch(returns, regimes=1, leverage=False, law=x) for x in ("normal", "t")
    )
    yield "GARCH-normal", np.asarray(normal.residuals), ROUNDED
    yield (
        "GARCH-t",
        np.asarray(t.residuals),
        StudentTLoss(float(t.params["nu"].iloc[0])).var_and_es(LEVELS)[0],
    )
    for criterion in ("mse", "likelihood"):
        decay = best_decay(returns, criterion, returns[0] ** 2)
        scaled = returns / np.sqrt(ewma_variances(returns, decay, returns[0] ** 2)[:-1])
        yield f"EWMA, {criterion} λ={decay}", scaled, ROUNDED
        yield f"Mixture, λ={decay}", scaled, NormalMixture.fit(-scaled).var_and_es(LEVELS)[0]


if __name__ == "__main__":
    with errors_as_exit_status():
        if len(sys.argv) not in (2, 3):
            raise raysim.InputError(str(__doc__).splitlines()[0])
        print(f"{'Exceptions at 95% / 99%':28}{'losses':>9}{'gains':>9}")
        for name, scaled, quantiles in scores(log_returns(*[*sys.argv[1:], "SSE_Composite"][:2])):
            counts = (
                "/".join(str((side * scaled > q).sum()) for q in quantiles) for side in (-1, 1)
            )
            print(f"{name:28}" + "".join(f"{x:>9}" for x in counts))
