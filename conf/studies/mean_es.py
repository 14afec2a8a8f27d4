"""Mean-variance against mean-ES, and risk budgeting: `python conf/studies/mean_es.py OUT TABLES`.

It runs mean-es.yaml. Then it optimises mean-ES only every second day, and in between either holds,
or moves half a percent of capital from the highest marginal ES to the lowest. TABLES is the folder
of the tables that china-factors.yaml names. See docs/studies.md.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import command_line, read_study, run, show

TRIM = 0.005
PERCENT = [
    "annual_return",
    "annual_volatility",
    "worst_month",
    "max_drawdown",
    "alpha",
    "alpha_stderr",
]


def performance(result: Any) -> pd.DataFrame:
    table = result.performance.set_index("strategy")
    return (100 * table[PERCENT]).join(table[["beta", "annual_sharpe", "turnover"]])


def lead(result: Any, first: str, second: str) -> pd.Series:
    """Return the first strategy's mean return less the second's, in percent a year."""
    returns = result.returns.pivot(index="date", columns="strategy", values="return")
    differences = 100 * 252 * (returns[first] - returns[second])
    return pd.Series(
        {"lead": differences.mean(), "stderr": differences.std() / np.sqrt(len(differences))}
    )


def main(out: Path, tables: str, **period: str) -> None:
    study = read_study("mean-es.yaml", tables)
    daily = run("walkforward", out / "daily", study, walkforward=period)
    show("Optimised daily; returns in percent", performance(daily), 2)
    show("Mean-ES less mean-variance, percent a year", lead(daily, "mean-ES", "mean-variance"), 2)

    mean_es = study["walkforward"]["strategies"]["mean-ES"]
    keys = {
        "rebalance_every": 2,
        "strategies": {"hold": mean_es, "adjust": mean_es | {"trim": TRIM}},
    }
    budgeted = run("walkforward", out / "every-second-day", study, walkforward=period | keys)
    show("Mean-ES, optimised every second day", performance(budgeted).loc[["hold", "adjust"]], 2)
    show("Adjusting less holding, percent a year", lead(budgeted, "adjust", "hold"), 2)


if __name__ == "__main__":
    command_line(main, __doc__)
