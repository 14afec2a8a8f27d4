"""Risk parity, after Tang, Mao and Zhu (2022): `python conf/studies/risk_parity.py OUT PRICES`.

It runs risk-parity.yaml, which says what prices it needs, and prints the table of docs/studies.md.
"""

from pathlib import Path

from common import command_line, read_study, run, show


def main(out: Path, prices: str) -> None:
    study = read_study("risk-parity.yaml")
    result = run("walkforward", out, study, data={"prices": prices})
    table = result.performance.set_index("strategy").loc[list(study["walkforward"]["strategies"])]
    show(
        "In percent",
        100 * table[["annual_return", "annual_volatility", "max_absolute_drawdown"]],
        2,
    )
    returns = result.returns.pivot(index="date", columns="strategy", values="return")[table.index]
    as_published = table["annual_sharpe"] * returns.std() / returns.iloc[1:].std()
    show(
        "Sharpe ratios",
        table[["annual_sharpe"]].assign(first_day_out_of_volatility=as_published),
        4,
    )


if __name__ == "__main__":
    command_line(main, __doc__)
