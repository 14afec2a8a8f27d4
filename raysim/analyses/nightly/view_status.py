"""The series page's account of each night's status, and of every limit that was breached."""

from collections.abc import Sequence
from urllib.parse import quote

import pandas as pd

from raysim.analyses.common.limits import limit_label
from raysim.analyses.nightly.view import EXCEEDED
from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import UNCODED, is_news, remarks_of
from raysim.analyses.regulatory.regulated import RULE_NAMES
from raysim.analyses.regulatory.view import failed_tests
from raysim.analyses.sections.blocks import number
from raysim.analyses.sections.limits import BREACHED, NEAR
from raysim.analyses.sections.opening import rows_under
from raysim.analyses.view import Cell, Section, Table
from raysim.core.errors import join_names
from raysim.core.wording import count_with_noun

_MOST_LIMITS = 200


def labelled_limits(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """Add a label to each row of limits.csv. An old row without a `kind` is a limit on risk."""
    rows = rows.assign(kind=rows.get("kind"), name=rows.get("name"))
    rows = rows.fillna({"kind": "risk", "name": ""})
    return rows.assign(label=[limit_label(x, period) for x in rows.itertuples()])


def limit_status(limits: pd.DataFrame | None) -> str:
    """Return the worst verdict among rows of limits.csv: breached, near or within."""
    if limits is None or limits.empty:
        return "no limits"
    if limits["breached"].any():
        return BREACHED
    return NEAR if limits.filter(["near"]).eq(True).any(axis=None) else "within"


def _failed_rules(night: RunRecord) -> pd.DataFrame:
    table = night.tables.get("regulatory")
    return pd.DataFrame(columns=["portfolio"]) if table is None else failed_tests(table)


def breach_sentence(nights: Sequence[RunRecord], book: str | None = None) -> str:
    """Count the nights with a breach of a limit or a rule, in any book or within this one."""

    def has_breach(night: RunRecord) -> bool:
        limits = night.tables.get("limits")
        tables = [_failed_rules(night), *([] if limits is None else [limits[limits["breached"]]])]
        return any(len(x if book is None else rows_under(x, book, nights[-1].info)) for x in tables)

    days = [x.info["as_of"] for x in nights if has_breach(x)]
    if not days:
        return ""
    return (
        f"A limit was breached on {len(days):,} of {count_with_noun(len(nights), 'night')}, "
        f"last on {days[-1]}."
    )


def status_section(nights: Sequence[RunRecord], limits: pd.DataFrame) -> Section:
    """Return the report's section with each night's status, such as its breaches and new warnings.

    `limits` has the rows of every night's limits.csv, with their date in the column `night`.
    """
    tables, breached = [], dict[str, list[str]]()
    if len(limits) and limits["breached"].any():
        breaches = labelled_limits(limits[limits["breached"]], nights[-1].info["period"])
        tables.append(_by_limit(breaches))
        has_several_books = limits["portfolio"].nunique() > 1
        for x in breaches.itertuples():
            label = f"{x.portfolio}: {x.label}" if has_several_books else x.label
            breached.setdefault(x.night, []).append(label)
    rows = [_status(x, breached.get(x.info["as_of"], [])) for x in reversed(nights)]
    headers = [
        name for name in rows[0] if name != "Proxied or skipped" or any(x[name] for x in rows)
    ]
    statuses = Table(
        "Each night's status",
        headers,
        [[row[name] for name in headers] for row in rows],
        "Over all books, the newest first. A date opens that night's report. A warning is new if "
        "the night before did not have it, and the config does not accept it.",
        text_columns=4,
        most_rows=len(rows),
        answer="Limits",
        width="full",
        scrolls=True,
    )
    return Section("The nights", [*tables, statuses])


def _night_link(day: str) -> Cell:
    """Return a night's date, linked to its report as seen from another night's folder."""
    return Cell(day, link=f"../{quote(day)}/report.html")


def _status(night: RunRecord, breached: list[str]) -> dict[str, str]:
    outcomes, is_exceeded = night.tables.get("outcomes"), False
    if outcomes is not None:
        is_top_level = outcomes["confidence"] == outcomes["confidence"].max()
        is_exceeded = outcomes["exception"][is_top_level].any()
    unpriced = [x["share"] for x in night.info.get("exceptions", {}).values()]
    warnings = [x for x in remarks_of(night.info) if x["severity"] == "warning"]
    new_codes = join_names(
        dict.fromkeys(x["code"] for x in warnings if is_news(x) and x["code"] != UNCODED), 3
    )
    failed = [f"{x.portfolio}: {RULE_NAMES[x.rule]}" for x in _failed_rules(night).itertuples()]
    breached = [*failed, *breached]
    return {
        "Night": _night_link(night.info["as_of"]),
        "Limits": BREACHED if failed else limit_status(night.tables.get("limits")),
        "Breached": join_names(dict.fromkeys(breached), 3),
        "New warnings": Cell(new_codes, "near" if new_codes else ""),
        "All warnings": str(len(warnings) or ""),
        "Loss above VaR": EXCEEDED if is_exceeded else "",
        "Proxied or skipped": f"{max(unpriced):.1%}" if unpriced else "",
    }


def _by_limit(breaches: pd.DataFrame) -> Table:
    table = breaches.groupby(["portfolio", "label"], as_index=False).agg(
        nights=("night", "nunique"),
        first=("night", "min"),
        last=("night", "max"),
        used=("used", "max"),
    )
    rows = [
        [
            x.portfolio,
            x.label,
            str(x.nights),
            *map(_night_link, (x.first, x.last)),
            number(x.used, ".0%"),
        ]
        for x in table.sort_values(["last", "nights"], ascending=False).itertuples()
    ]
    return Table(
        "Limits that were breached",
        ["Book", "Limit", "Nights", "First", "Last", "Highest use"],
        rows,
        "They were breached on any of the nights, and the latest breach is first.",
        text_columns=2,
        source="each night's limits.csv",
        most_rows=_MOST_LIMITS,
        answer="Last",
        width="full",
        scrolls=True,
    )
