"""Limits and their use, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from raysim.analysis.limits import value_and_limit
from raysim.core.wording import figure_label


def limit_rows(limits: pd.DataFrame, info: Mapping[str, Any]) -> list[list[str]]:
    """Book, figure, value, limit, share used and verdict; the fullest first."""
    return [
        [
            x.portfolio,
            figure_label(x, info["period"]),
            *value_and_limit(x, info, 2),
            "" if math.isnan(x.used) else f"{x.used:.0%}",
            "breached" if x.breached else "within",
        ]
        for x in limits.sort_values(["breached", "used"], ascending=False).itertuples()
    ]
