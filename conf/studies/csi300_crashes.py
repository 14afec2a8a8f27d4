"""The CSI 300's crashes, after Lu (2013): `python conf/studies/csi300_crashes.py OUT PRICES`.

It runs csi300-crashes.yaml, which says what prices it needs, and prints the tables of
docs/studies.md.
"""

from pathlib import Path

import pandas as pd
from common import command_line, read_study, run, show
from scipy import stats


def main(out: Path, prices: str) -> None:
    tables = run("backtest", out, read_study("csi300-crashes.yaml"), data={"prices": prices}).tables

    def by_model(table: pd.DataFrame, rows: str, values: str, how: str = "mean") -> pd.DataFrame:
        return table.pivot_table(values, rows, "model", how, sort=False)

    crashes = tables["crashes"].assign(residual=lambda x: stats.norm.ppf(x["probability"]))
    show("Years between such falls", by_model(crashes, "date", "years"), 2)
    show(
        "The normal model's residuals",
        by_model(crashes, "date", "residual")["arma-garch-normal"],
        2,
    )

    kupiec = tables["tests"].query("test == 'kupiec'")
    show("Breaches at 0.99", by_model(kupiec, "period", "exceptions"), 0)
    show("Kupiec's p-value", by_model(kupiec, "period", "p_value").loc["all"])

    spreads = tables["spreads"].assign(year=lambda x: pd.to_datetime(x["date"]).dt.year)
    show("Extra capital, %", 100 * by_model(spreads, "year", "extra_capital"), 0)
    periods = tables["spread_periods"]
    show(
        "ES less the normal's from each date, % of capital",
        100 * by_model(periods, "first", "spread"),
        2,
    )
    show("Chow's F", by_model(periods, "first", "chow"), 0)


if __name__ == "__main__":
    command_line(main, __doc__)
