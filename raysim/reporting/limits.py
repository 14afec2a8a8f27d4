"""Limits and their use, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common.limits import limit_label
from raysim.core.wording import share_and_money


def main_limits(limits: pd.DataFrame, fullest: int) -> pd.DataFrame:
    """So many of the fullest, any others that are near or breached, and one of each kind."""
    ranked = limits.sort_values(["breached", "used"], ascending=False)
    urgent = ranked.filter(["breached", "near"]).any(axis=1)
    is_first = ~ranked.filter(["kind", "measure"]).duplicated()
    return ranked[urgent | is_first | (np.arange(len(ranked)) < fullest)]


def limit_rows(limits: pd.DataFrame, info: Mapping[str, Any]) -> list[list[str]]:
    """Book, figure, value, limit, share used and verdict; the fullest first."""
    return [
        [
            x.portfolio,
            limit_label(x, info["period"]),
            *(share_and_money(y, info, x.portfolio) for y in (x.value, x.limit)),
            "" if math.isnan(x.used) else f"{x.used:.0%}",
            "breached" if x.breached else "near" if getattr(x, "near", False) else "within",
        ]
        for x in limits.sort_values(["breached", "used"], ascending=False).itertuples()
    ]
