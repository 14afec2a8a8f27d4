"""The series page's account of each night's status, and of every limit that was breached."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from raysim.analyses.common.limits import limit_label
from raysim.core.errors import join_names
from raysim.core.wording import count_with_noun
from raysim.runs.run import RunRecord

_MOST_LIMITS = 200


class NightStatus(NamedTuple):
    date: str
    limits: str  # breached, near, within, or none
    breached: str  # the limits that were
    exceeded: bool  # some book lost more than its VaR at the highest level
    unpriced: float | None  # the largest share of a book's capital that was proxied or skipped
    warnings: int


def labelled_limits(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """Add each limit's label. A series may have begun before limits had a kind."""
    rows = rows.assign(kind=rows.get("kind"), name=rows.get("name"))
    rows = rows.fillna({"kind": "risk", "name": ""})
    return rows.assign(label=[limit_label(x, period) for x in rows.itertuples()])


def limit_status(limits: pd.DataFrame | None) -> str:
    """Return the worst verdict among these rows of limits.csv."""
    if limits is None or limits.empty:
        return "no limits"
    if limits["breached"].any():
        return "breached"
    return "near" if limits.filter(["near"]).eq(True).any(axis=None) else "within"


def section(nights: Sequence[RunRecord], limits: pd.DataFrame) -> dict[str, Any]:
    """limits are those of all the nights, with a column `night`."""
    period = nights[-1].info["period"]
    breaches = labelled_limits(limits[limits["breached"]], period) if len(limits) else limits
    several = len(limits) > 0 and limits["portfolio"].nunique() > 1
    names: dict[str, list[str]] = {}
    for x in breaches.itertuples():
        names.setdefault(x.night, []).append(f"{x.portfolio}: {x.label}" if several else x.label)
    statuses = [_status(night, names.get(night.info["as_of"], [])) for night in reversed(nights)]
    by_limit = _by_limit(breaches) if len(breaches) else []
    return {
        "nights": statuses,
        "limits": by_limit[:_MOST_LIMITS],
        "limit_count": len(by_limit),
        "unpriced": any(x.unpriced is not None for x in statuses),
    }


def breach_sentence(nights: Sequence[RunRecord]) -> str:
    days = [x.info["as_of"] for x in nights if limit_status(x.tables.get("limits")) == "breached"]
    if not days:
        return ""
    return (
        f" A limit was breached on {len(days):,} of {count_with_noun(len(nights), 'night')}, "
        f"last on {days[-1]}."
    )


def _status(night: RunRecord, breached: list[str]) -> NightStatus:
    outcomes, exceeded = night.tables.get("outcomes"), False
    if outcomes is not None:
        highest = outcomes["confidence"] == outcomes["confidence"].max()
        exceeded = bool(outcomes["exception"][highest].any())
    return NightStatus(
        night.info["as_of"],
        limit_status(night.tables.get("limits")),
        join_names(dict.fromkeys(breached), 3),
        exceeded,
        max((x["share"] for x in night.info.get("exceptions", {}).values()), default=None),
        len(night.info["warnings"]),
    )


def _by_limit(breaches: pd.DataFrame) -> list[Any]:
    """Return a row for each limit, the one that was breached last first."""
    table = breaches.groupby(["portfolio", "label"], as_index=False).agg(
        nights=("night", "nunique"),
        first=("night", "min"),
        last=("night", "max"),
        used=("used", "max"),
    )
    table["used"] = [f"{x:.0%}" if pd.notna(x) else "" for x in table["used"]]
    return list(table.sort_values(["last", "nights"], ascending=False).itertuples())
