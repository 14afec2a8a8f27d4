"""Books with instruments in brief, for the terminal and the report."""

import pandas as pd

from raysim.core.wording import money_text

_SUMMED = ["value", "exposure", "vega", "theta", "dv01"]
HEADERS = ["Book", "Type", "Positions", "Value", "Exposure", "Vega", "Theta", "DV01"]


def amount(value: float) -> str:
    """Small sums keep their digits, since a DV01 or a book without a capital has only those."""
    return "" if pd.isna(value) else money_text(value) if abs(value) >= 100 else f"{value:z.3g}"


def rows_by_type(valuations: pd.DataFrame) -> list[list[str]]:
    groups = valuations.groupby(["portfolio", "type"], sort=False)
    sums = groups[_SUMMED].sum(min_count=1)
    return [
        [*key, f"{count:,}", *map(amount, row)]
        for key, count, row in zip(sums.index, groups.size(), sums.to_numpy(), strict=True)
    ]
