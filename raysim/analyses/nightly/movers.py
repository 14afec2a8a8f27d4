"""Which positions, groups and factors moved a figure of risk from one run to another.

A contribution is an exposure w times a marginal risk m, so its change is exactly Δw·m̄ + w̄·Δm, with
the bars for the means of the two runs. What only one run holds has changed by its exposure alone.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.core.wording import headline_rows

FIGURE = ["measure", "confidence", "horizon"]
_NAME = ["portfolio", "kind", "name"]


def movers_table(
    before: pd.DataFrame, after: pd.DataFrame, capital_ratios: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Return movers.csv: how each risk contribution changed, through exposure and marginal risk.

    It covers the main risk figure that both tables have. Within a book and a kind of contributor,
    such as assets, the largest change comes first. `capital_ratios` has the old capital over the
    new, by book. Such a book's old positions are first restated as shares of the new capital, and
    the change from that is the column `by_capital`.
    """
    common = after[FIGURE].drop_duplicates().merge(before[FIGURE].drop_duplicates())
    figure = headline_rows(common) if len(common) else common
    before, after = (x.merge(figure) for x in (before, after))
    both = after[_NAME[:2]].drop_duplicates().merge(before[_NAME[:2]].drop_duplicates())
    old, new = (x.merge(both).set_index([*_NAME, *FIGURE]) for x in (before, after))
    is_shared = old.index.union(new.index).isin(old.index.intersection(new.index))
    old, new = (x.reindex(old.index.union(new.index)) for x in (old, new))
    stated = old["value"].fillna(0)
    ratios = [(capital_ratios or {}).get(x, 1.0) for x in old.index.get_level_values("portfolio")]
    old = old.assign(value=old["value"] * ratios, exposure=old["exposure"] * ratios)
    change = new["value"].fillna(0) - old["value"].fillna(0)
    by_exposure = (new["exposure"] - old["exposure"]) * (new["marginal"] + old["marginal"]) / 2
    is_group = ~change.index.get_level_values("kind").isin(["asset", "factor"])
    by_exposure = by_exposure.where(is_shared, change).mask(is_group)
    table = pd.DataFrame(
        {
            "before": stated,
            "after": new["value"].fillna(0),
            "change": new["value"].fillna(0) - stated,
            "by_exposure": by_exposure + 0.0,
            "by_marginal_risk": change - by_exposure,
        }
    ).reset_index()
    if capital_ratios:
        table["by_capital"] = (old["value"].fillna(0) - stated).to_numpy()
    table = table.iloc[np.argsort(-change.abs().to_numpy(), kind="stable")]
    return both.merge(table)[["portfolio", *FIGURE, "kind", "name", *table.columns[6:]]]
