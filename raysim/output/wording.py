"""How figures are named and written, wherever people read them."""

import math
from typing import Any

import pandas as pd

_LABELS = {
    "var": "VaR",
    "es": "ES",
    "cdar": "CDaR",
    "max_drawdown": "Max drawdown",
    "mean": "Mean return",
    "volatility": "Volatility",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def level_text(confidence: float) -> str:
    return f"{100 * confidence:.12g}"


def money_text(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:,.2f}"


def measure_label(measure: str, confidence: float) -> str:
    return _LABELS[measure] + ("" if math.isnan(confidence) else f" {level_text(confidence)}%")


def figure_label(row: Any, period: str) -> str:
    """Of a row with a measure, a confidence and a horizon."""
    return f"{measure_label(row.measure, row.confidence)} over {counted(int(row.horizon), period)}"


def headline(table: pd.DataFrame, measure: str = "es") -> pd.DataFrame:
    """The rows of one figure: this measure if it is there, at the top level and longest horizon."""
    rows = table[table["measure"] == measure]
    rows = rows if len(rows) else table[table["measure"] == table["measure"].iloc[0]]
    rows = rows[~(rows["confidence"] < rows["confidence"].max())]
    return rows[rows["horizon"] == rows["horizon"].max()]
