"""Which positions, groups and factors moved a figure of risk from one run to another.

A contribution is an exposure w times a marginal risk m, so its change is exactly Δw·m̄ + w̄·Δm, with
the bars for the means of the two runs. What only one run holds has changed by its exposure alone.
"""

import pandas as pd

from raysim.core.wording import headline_rows

FIGURE = ["measure", "confidence", "horizon"]
_NAME = ["portfolio", "kind", "name"]
_KINDS = ("asset", "group", "factor")


def movers_table(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """movers.csv, from two tables of contributions: of the headline figure that both have.

    Each book's rows of one kind come with the largest change first.
    """
    common = after[FIGURE].drop_duplicates().merge(before[FIGURE].drop_duplicates())
    figure = headline_rows(common) if len(common) else common
    before, after = (x[x["kind"].isin(_KINDS)].merge(figure) for x in (before, after))
    both = after[_NAME[:2]].drop_duplicates().merge(before[_NAME[:2]].drop_duplicates())
    old, new = (x.merge(both).set_index([*_NAME, *FIGURE]) for x in (before, after))
    is_shared = old.index.union(new.index).isin(old.index.intersection(new.index))
    old, new = (x.reindex(old.index.union(new.index)) for x in (old, new))
    change = new["value"].fillna(0) - old["value"].fillna(0)
    by_exposure = (new["exposure"] - old["exposure"]) * (new["marginal"] + old["marginal"]) / 2
    is_group = change.index.get_level_values("kind") == "group"
    by_exposure = by_exposure.where(is_shared, change).mask(is_group)
    table = pd.DataFrame(
        {
            "before": old["value"].fillna(0),
            "after": new["value"].fillna(0),
            "change": change,
            "by_exposure": by_exposure + 0.0,
            "by_marginal_risk": change - by_exposure,
        }
    ).reset_index()
    table = table.sort_values("change", key=abs, ascending=False, kind="stable")
    return both.merge(table)[["portfolio", *FIGURE, "kind", "name", *table.columns[6:]]]
