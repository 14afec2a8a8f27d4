"""Three factor forecasts, after Lu (2013): `python conf/studies/china_factors.py OUT TABLES`.

It runs china-factors.yaml, and prints the tables of docs/studies.md. TABLES is the folder of the
tables that the config names.
"""

from pathlib import Path

from common import command_line, read_study, run, show


def main(out: Path, folder: str) -> None:
    study = read_study("china-factors.yaml", folder)
    tables = run("backtest", out / "backtest", study).tables
    tests = tables["tests"]
    whole = tests.query("test == 'kupiec' and period == 'all'")
    whole = whole.assign(expected=whole["forecasts"] * (1 - whole["confidence"]))
    show(
        "Breaches",
        whole.pivot_table("exceptions", ["confidence", "expected"], "model", sort=False),
        0,
    )
    years = tests.query("test == 'berkowitz' and period != 'all' and confidence == 0.99")
    failed = (years["p_value"] < 0.01).groupby(years["model"], sort=False).sum()
    show("Years that fail Berkowitz's test at 0.99, p < 0.01", failed)
    show(
        "Bias, and the share of windows within 0.7 to 1.3",
        tables["bias"].set_index("model").iloc[:, 3:],
        2,
    )
    scores = tables["scores"].query("confidence == 0.99 and score == 'fz0'").set_index("model")
    show("FZ0 at 0.99, and the model confidence set's p-value", scores[["value", "mcs_p_value"]])

    data = study["data"] | {"as_of": study["backtest"]["end"]}
    fit = run("fit", out / "fit", {"data": data, "model": study["backtest"]["models"][-1]})
    blocks = fit.tables["factor_blocks"].set_index("block")["r_squared"]
    stocks = fit.tables["exposures"]["asset"].nunique()
    show(f"Share of the cross-section of {stocks} stocks explained, block after block", blocks, 2)


if __name__ == "__main__":
    command_line(main, __doc__)
