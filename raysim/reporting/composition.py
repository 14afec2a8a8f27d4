"""What the books hold in brief, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from raysim.analyses.common.composition import SIDES
from raysim.core.wording import share_and_money

HEADERS = [*(side.capitalize() for side in SIDES), "Beta"]


def side_rows(rows: pd.DataFrame, label: str, info: Mapping[str, Any]) -> list[list[str]]:
    """Of composition.csv: the column `label`, and then those of HEADERS."""
    return [
        [
            x[label],
            *(share_and_money(x[side], info, x["portfolio"], ".1%") for side in SIDES),
            "" if math.isnan(x["beta"]) else f"{x['beta']:z.2f}",
        ]
        for _, x in rows.iterrows()
    ]
