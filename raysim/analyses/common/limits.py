"""Hold a run's figures of risk, exposures and stress losses against `risk.limits`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from raysim.analyses.common.composition import holding_names
from raysim.analyses.common.money import capital_amounts, capital_facts, with_money
from raysim.config.risk import ANY, Limit
from raysim.config.values import may_mean_percent
from raysim.core.conventions import UNGROUPED
from raysim.core.crises import crisis_named
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.core.wording import capital_text, figure_label, money_text, scenario_rows
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.groups import ungrouped_trades

_FIGURE = ["portfolio", "measure", "confidence", "horizon", "value", "stderr"]
_COLUMNS = [*_FIGURE, "limit", "used", "breached", "money", "max_money", "kind", "name", "near"]
_MOST_LEVERAGE = 10  # a bare number up to this is a plausible exposure, and no percent
_ROUNDING = 1e-12  # a position that is sized to its limit is within it
_MOST_WARNINGS = 10


def check_limits(limits: Sequence[Limit], books: Books) -> None:
    """Check, before any work, that the books, groups and assets that the limits name exist."""
    groups = [] if books.lots is None else books.lots["group"].unique()
    groups = [x for x in groups if x != UNGROUPED]
    for limit in limits:
        _check_name("book", limit.portfolio, books.names)
        if limit.group is not None and not groups:
            raise InputError(
                "risk.limits has a limit on a group, but the portfolio has none. Give its file a "
                "column such as group or sector."
            )
        _check_name("group", limit.group, groups, ANY)
        _check_name("asset", limit.asset, holding_names(books), ANY)
        if limit.max_money is not None and not all(books.capital):
            raise InputError("risk.limits has a max_money, which needs portfolio.value.")


def _check_name(what: str, name: str | None, known: Sequence[str], *others: str) -> None:
    if name is not None and name not in (*known, *others):
        raise InputError(
            f"risk.limits names the {what} {name!r}, but the {what}s are "
            f"{join_names(dict.fromkeys(known))}.{suggestion(name, known)}"
        )


def unit_warnings(limits: Sequence[Limit]) -> list[Remark]:
    """Warn of each limit whose bare number looks as if it were meant in percent."""
    warnings = []
    for limit in limits:
        most = limit.max
        if most is not None and may_mean_percent(most) and not _is_leverage(limit, most):
            what = limit.measure if limit.kind == "risk" else limit.kind
            remedy = f"{most:g}% write `max: {most:g}%`" if most < 100 else "money use max_money"
            text = (
                f"risk.limits: max is a fraction of capital, so the limit of {most:g} on {what} is "
                f"{100 * most:,.12g}%. For {remedy}; if it is meant, write "
                f"`max: {100 * most:.12g}%`."
            )
            warnings.append(Remark.warning("limit-unit", text, str(what)))
    return warnings


def _is_leverage(limit: Limit, most: float) -> bool:
    is_whole = limit.group is None and limit.asset is None
    return limit.kind == "exposure" and is_whole and most < _MOST_LEVERAGE


def limit_results(limits: Sequence[Limit], result: AnalysisResult, books: Books) -> AnalysisResult:
    """Check the result's figures against the limits.

    Return limits.csv, a sentence for each breach, and warnings of the limits that are nearly used.
    """
    if not limits:
        return AnalysisResult()
    amounts, parts = capital_amounts(books), []
    for limit in limits:
        rows = _ROWS[limit.kind](limit, result.tables)
        rows = rows[rows["portfolio"].isin(_books_under(limit, books))]
        money = math.nan if limit.max_money is None else limit.max_money
        most = money / rows["portfolio"].map(amounts) if limit.max is None else limit.max
        is_general = ANY in (limit.asset, limit.group, limit.scenario)
        parts.append(
            rows.assign(limit=most, max_money=money, warn_at=limit.warn_at, general=is_general)
        )
    table = pd.concat(parts, ignore_index=True)
    alike = table.groupby(["portfolio", "kind", "name", "measure"])["general"]
    table = table[~table["general"] | alike.transform("all")]  # a name's own limit replaces those
    table = with_money(table.reset_index(drop=True), amounts)
    used = (table["value"] / table["limit"]).replace([math.inf, -math.inf], math.nan)
    breached = table["value"] > table["limit"] + _ROUNDING
    table = table.assign(used=used, breached=breached, near=~breached & (used >= table["warn_at"]))

    info = {**result.facts, "capital": capital_facts(books)}
    near = table[table["near"]].nlargest(_MOST_WARNINGS, "used")
    return AnalysisResult(
        {"limits": table[_COLUMNS]},
        {"breaches": [_sentence(x, info, "above") for x in table[breached].itertuples()]},
        warnings=[
            *_unchecked_trades(limits, books),
            *(_near_limit(x, info) for x in near.itertuples()),
        ],
    )


def _near_limit(row: Any, info: Mapping[str, Any]) -> Remark:
    text = f"Near a limit. {_sentence(row, info, f'or {row.used:.1%} of')}"
    return Remark.warning(
        "near-limit", text, f"{row.portfolio}: {limit_label(row, info['period'])}"
    )


def _unchecked_trades(limits: Sequence[Limit], books: Books) -> list[Remark]:
    """Warn of the trades that a limit on groups cannot count, since they are in no group."""
    limited = {name for x in limits if x.group is not None for name in _books_under(x, books)}
    names = [
        name
        for before, after in books.derived("traded").items()
        if limited & {after, books.derived("active").get(after)}
        for name in ungrouped_trades(books, before, after)
    ]
    text = (
        f"The trades in {join_names(dict.fromkeys(names))} have no group, so they are not checked "
        "against the limits on groups. Give the trades in a table with a column `group`."
    )
    return [Remark.warning("ungrouped-trade", text, names)] if names else []


def _books_under(limit: Limit, books: Books) -> list[str]:
    """Return the books to which a limit applies.

    A limit on one book, or on its difference from the benchmark, also holds after the what-if
    trades. An exposure or stress limit that names no book skips those that nobody holds: a
    benchmark, a list of trades, and a difference from the benchmark.
    """
    traded, active = books.derived("traded"), books.derived("active")
    if limit.portfolio is not None:
        traded |= {active[x]: active[y] for x, y in traded.items() if x in active}
        return [limit.portfolio, traded.get(limit.portfolio, limit.portfolio)]
    if limit.kind == "risk":
        return list(books.names)
    cannot_be_held = {*books.unheld, *active.values()}
    return [name for name in books.names if name not in cannot_be_held]


def _risk_rows(limit: Limit, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    risk = tables["risk"]
    rows = risk[(risk["measure"] == limit.measure) & (risk["horizon"] == limit.horizon)]
    rows = rows if limit.confidence is None else rows[rows["confidence"] == limit.confidence]
    if rows.empty:
        raise InputError(f"risk.limits has a limit on {limit.measure}, which this model lacks.")
    return rows[_FIGURE].assign(kind="risk", name="")


def _exposure_rows(limit: Limit, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the exposures that a limit caps, in absolute value, so that shorts count as longs."""
    table = tables["composition"]
    kind = "asset" if limit.asset is not None else "book" if limit.group is None else "group"
    rows, name = table[table["kind"] == kind], limit.asset or limit.group
    if name not in (None, ANY):  # a book that does not hold it has none
        named = rows[rows["name"] == name].set_index("portfolio")[["gross", "net"]]
        named = named.reindex(pd.Index(table["portfolio"].unique(), name="portfolio"), fill_value=0)
        rows = named.reset_index().assign(name=name)
    rows = rows[(rows["name"] != UNGROUPED) | (kind != "group")]
    figures = {"measure": limit.exposure, "confidence": math.nan, "horizon": 0, "stderr": 0.0}
    rows = rows.assign(**figures, value=rows[limit.exposure].abs(), kind=kind)
    return rows[[*_FIGURE, "kind", "name"]]


def _stress_rows(limit: Limit, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows, name = scenario_rows(tables["stress"]), limit.scenario
    if name not in set(rows["scenario"]) and (crisis := crisis_named(name)):
        name = crisis.name
    if name in set(rows["scenario"]):
        rows = rows[rows["scenario"] == name]
    return rows[_FIGURE].assign(kind="scenario", name=rows["scenario"])


_ROWS = {"risk": _risk_rows, "exposure": _exposure_rows, "stress": _stress_rows}


def limit_label(row: Any, period: str) -> str:
    """Name the figure in a row of limits.csv. The first release wrote no column `kind`."""
    kind = getattr(row, "kind", "risk")
    if kind == "risk":
        return figure_label(row, period)
    if kind == "scenario":
        what = "Loss" if row.measure == "loss" else figure_label(row, period)
        return f"{what} in {row.name}"
    return f"{row.measure.capitalize()} exposure" + (f" to {row.name}" if row.name else "")


def _sentence(row: Any, info: Mapping[str, Any], relation: str) -> str:
    value, limit = f"{row.value:.3%} of capital", f"{row.limit:.3%}"
    capital = capital_text(info, row.portfolio)
    if not math.isnan(row.max_money):
        value, limit = (money_text(x, info["currency"]) for x in (row.money, row.max_money))
        capital = ""
    return (
        f"{row.portfolio}: {limit_label(row, info['period'])} is {value}, {relation} {limit}."
        + (f" The capital is {capital}." if capital else "")
    )
