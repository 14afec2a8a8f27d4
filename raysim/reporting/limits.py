"""Limits and their use, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from raysim.core.wording import capital_text, figure_label, money_text


def limit_rows(limits: pd.DataFrame, info: Mapping[str, Any]) -> list[list[str]]:
    """Book, figure, value, limit, share used and verdict; the fullest first."""
    return [
        [
            x.portfolio,
            figure_label(x, info["period"]),
            *_in_unit_of_limit(x, info, 2),
            "" if math.isnan(x.used) else f"{x.used:.0%}",
            "breached" if x.breached else "within",
        ]
        for x in limits.sort_values(["breached", "used"], ascending=False).itertuples()
    ]


def breach_lines(limits: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    lines = []
    for x in limits[limits["breached"]].itertuples():
        value, limit = _in_unit_of_limit(x, info, 3)
        capital = capital_text(info, x.portfolio)
        unit = "" if _is_money(x) else " of capital"
        lines.append(
            f"{x.portfolio}: {figure_label(x, info['period'])} is {value}{unit}, above {limit}."
            + (f" The capital is {capital}." if capital and unit else "")
        )
    return lines


def _is_money(row: Any) -> bool:
    return not math.isnan(getattr(row, "max_money", math.nan))  # older folders lack the column


def _in_unit_of_limit(row: Any, info: Mapping[str, Any], digits: int) -> tuple[str, str]:
    if _is_money(row):
        return money_text(row.money, info["currency"]), money_text(row.max_money, info["currency"])
    return f"{row.value:.{digits}%}", f"{row.limit:.{digits}%}"
