"""An optimum and a walk forward in brief, for the terminal and the report."""

import pandas as pd

from raysim.errors import listing
from raysim.output.run import Run
from raysim.output.wording import figure_label

_COLUMNS = {
    "annual_return": ("return", ".1%"),
    "annual_volatility": ("volatility", ".1%"),
    "max_drawdown": ("drawdown", ".1%"),
    "turnover": ("turnover", ".1f"),
    "sharpe": ("Sharpe", ".3f"),
    "sharpe_stderr": ("±", ".3f"),
    "sortino": ("Sortino", ".3f"),
    "starr": ("STARR", ".3f"),
    "rachev": ("Rachev", ".3f"),
    "average_drawdown_ratio": ("mean ÷ drawdown", ".3f"),
}


def optimum_sentence(run: Run) -> str:
    rows = list(run.tables["optimum"].itertuples())
    fresh = (
        f" on the paths that it was chosen on and {rows[1].risk:.2%} on fresh ones"
        if len(rows) > 2
        else ""
    )
    return (
        f"As of {run.info['as_of']}, the optimal portfolio's "
        f"{figure_label(rows[0], run.info['period'])} is {rows[0].risk:.2%}{fresh}, against "
        f"{rows[-1].risk:.2%} for the present one."
    )


def optimum_details(run: Run) -> list[str]:
    return [f"Turnover {run.info['turnover']:.1%}; certified gap {run.info['gap']:.1e}."]


def trade_rows(run: Run) -> tuple[list[str], list[list[str]]]:
    """The largest holdings first."""
    table = run.tables["trades"].merge(run.tables["weights"][["asset", "risk_share"]], "left")
    table = table.sort_values(["weight", "present"], key=abs, ascending=False)
    columns = ["present", "weight", "trade", "risk_share"]
    rows = [
        [name, *(f"{x + 0.0:.2%}" for x in values)]
        for name, *values in table[["asset", *columns]].fillna(0).itertuples(False)
    ]
    return ["asset", *(x.replace("_", " ") for x in columns)], rows


def main_strategies(run: Run) -> list[str]:
    """Without the suboptimal ones."""
    return [*run.info["strategies"], *run.tables["performance"]["strategy"].iloc[-2:]]


def performance_rows(
    table: pd.DataFrame, columns: int = len(_COLUMNS)
) -> tuple[list[str], list[list[str]]]:
    shown = list(_COLUMNS.items())[:columns]
    rows = [
        [
            x["strategy"],
            *("" if pd.isna(x[name]) else f"{x[name]:{form}}" for name, (_, form) in shown),
        ]
        for _, x in table.iterrows()
    ]
    return ["strategy", *(header for _, (header, _) in shown)], rows


def walk_sentence(run: Run) -> str:
    table = run.tables["performance"].set_index("strategy").loc[main_strategies(run)]
    best = table.sort_values("sharpe", ascending=False).iloc[0]
    equal = table.iloc[-2]
    against = f", against {equal.sharpe:.3f} for equal weights" if best.name != equal.name else ""
    return (
        f"From {run.info['from']} to {run.info['as_of']}, “{best.name}” has the best Sharpe ratio: "
        f"{best.sharpe:.3f} ± {best.sharpe_stderr:.3f} per {run.info['period']}{against}."
    )


def dominance_lines(run: Run) -> list[str]:
    table, main = run.tables["dominance"], main_strategies(run)
    table = table[table["strategy"].isin(main) & table["dominates"].isin(main)]
    return [
        f"{name} dominates {listing(rows['dominates'])} at {('first', 'second')[order - 1]} order."
        for (name, order), rows in table.groupby(["strategy", "order"], sort=False)
    ] or ["No strategy dominates another at first or second order."]
