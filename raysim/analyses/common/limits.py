"""Hold a run's risk, exposures, sensitivities and stress losses against `risk.limits`."""

import math
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common.limit_scope import books_under, escape_warnings, limited_group
from raysim.analyses.common.money import capital_amounts, capital_facts
from raysim.analyses.common.valuations import unit_sensitivities
from raysim.config.risk import ANY, Limit
from raysim.config.values import may_mean_percent
from raysim.core.arrays import Bools
from raysim.core.conventions import UNGROUPED
from raysim.core.crises import crisis_named
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.core.wording import capital_text, currency_of, figure_label, money_text, scenario_rows
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books
from raysim.portfolio.groups import (
    group_columns,
)

_FIGURE = ["portfolio", "measure", "confidence", "horizon", "value", "stderr"]
_COLUMNS = [*_FIGURE, "limit", "used", "breached", "money", "max_money", "kind", "name", "near"]
_MOST_LEVERAGE = 10  # a bare number up to this is a plausible exposure, and no percent
_ROUNDING = 1e-12  # a position that is sized to its limit is within it
_MOST_WARNINGS = 10
# Tables are handled as arrays by column, since pandas would take most of a check before a trade.
_Rows = dict[str, np.ndarray]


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
    tables = {
        kind: _as_arrays(read(result.tables))
        for kind, read in _TABLES.items()
        if any(x.kind == kind for x in limits)
    }
    for limit in limits:
        if limit.sensitivity:
            rows = _sensitivity_rows(limit.sensitivity, books)
        else:
            rows = _ROWS[limit.kind](_with_label(limit, books), tables[limit.kind])
        rows = _chosen(rows, _is_among(rows["portfolio"], set(books_under(limit, books))))
        capital = np.array([amounts.get(x, math.nan) for x in rows["portfolio"]])
        money = math.nan if limit.max_money is None else limit.max_money
        rows |= _constant(
            len(capital),
            limit=money / capital if limit.max is None else limit.max,
            money=rows["value"] * capital,
            max_money=money,
            warn_at=limit.warn_at,
            general=ANY in (limit.asset, _with_label(limit, books).group, limit.scenario),
        )
        parts.append(rows)
    rows = _without_replaced({name: np.concatenate([x[name] for x in parts]) for name in parts[0]})
    with np.errstate(divide="ignore", invalid="ignore"):
        used = rows["value"] / rows["limit"]
    used[np.isinf(used)] = math.nan
    breached = rows["value"] > rows["limit"] + _ROUNDING
    rows |= {"used": used, "breached": breached, "near": ~breached & (used >= rows["warn_at"])}

    info = {**result.facts, "capital": capital_facts(books)}
    near = sorted(np.flatnonzero(rows["near"]), key=lambda k: -used[k])[:_MOST_WARNINGS]
    return AnalysisResult(
        {"limits": pd.DataFrame({name: rows[name] for name in _COLUMNS})},
        {"breaches": [_sentence(_row(rows, k), info, "above") for k in np.flatnonzero(breached)]},
        warnings=[
            *escape_warnings(limits, books),
            *(_near_limit(_row(rows, k), info) for k in near),
        ],
    )


def _with_label(limit: Limit, books: Books) -> Limit:
    """Return a limit on a group with the `label` that composition.csv has as that group's kind."""
    if limit.group is None:
        return limit
    column, name = limited_group(limit, books)
    return limit.model_copy(update={"label": group_columns(books)[column], "group": name})


def _without_replaced(rows: _Rows) -> _Rows:
    """Drop the rows of a limit on any name, for the names that have a limit of their own."""
    keys = list(zip(*(rows[x] for x in ("portfolio", "kind", "name", "measure")), strict=True))
    specific = set(compress(keys, ~rows["general"]))
    return _chosen(rows, ~(rows["general"] & _is_among(keys, specific)))


def _as_arrays(table: pd.DataFrame) -> _Rows:
    return {str(name): column.to_numpy() for name, column in table.items()}


def _chosen(rows: _Rows, is_chosen: Bools) -> _Rows:
    return {name: column[is_chosen] for name, column in rows.items()}


def _constant(count: int, **values: Any) -> _Rows:
    return {
        name: np.full(count, x, object if isinstance(x, str) else None)
        for name, x in values.items()
    }


def _is_among(values: Iterable[Hashable], chosen: Container[Any]) -> Bools:
    return np.array([x in chosen for x in values], dtype=bool)


def _row(rows: _Rows, index: np.integer) -> SimpleNamespace:
    return SimpleNamespace(**{name: column.item(index) for name, column in rows.items()})


def _near_limit(row: Any, info: Mapping[str, Any]) -> Remark:
    text = f"Near a limit. {_sentence(row, info, f'or {row.used:.1%} of')}"
    return Remark.warning(
        "near-limit", text, f"{row.portfolio}: {limit_label(row, info['period'])}"
    )


def _figures(rows: _Rows, kind: str, names: Any) -> _Rows:
    figures = {name: rows[name] for name in _FIGURE}
    return figures | _constant(len(rows["value"]), kind=kind, name=names)


def _risk_rows(limit: Limit, risk: _Rows) -> _Rows:
    is_limited = (risk["measure"] == limit.measure) & (risk["horizon"] == limit.horizon)
    if limit.confidence is not None:
        is_limited &= risk["confidence"] == limit.confidence
    if not is_limited.any():
        raise InputError(f"risk.limits has a limit on {limit.measure}, which this model lacks.")
    return _figures(_chosen(risk, is_limited), "risk", "")


def _exposure_rows(limit: Limit, composition: _Rows) -> _Rows:
    """Return the exposures that a limit caps, in absolute value, so that shorts count as longs."""
    kind = "asset" if limit.asset is not None else limit.label or "book"
    is_limited, name = composition["kind"] == kind, limit.asset or limit.group
    if name not in (None, ANY):
        is_limited &= composition["name"] == name
    columns = "portfolio", "name", str(limit.exposure)
    books, names, values = (composition[x][is_limited] for x in columns)
    if name not in (None, ANY):  # A book that does not hold it has none.
        by_book = dict(zip(books, values, strict=True))
        books = composition["portfolio"][composition["kind"] == "book"]
        names, values = (
            np.full(len(books), name, object),
            np.array([by_book.get(x, 0.0) for x in books]),
        )
    rows = {"portfolio": books, "value": np.abs(values)}
    rows |= _constant(
        len(books), measure=limit.exposure, confidence=math.nan, horizon=0, stderr=0.0
    )
    return _chosen(_figures(rows, kind, names), (names != UNGROUPED) | (limit.label is None))


def _sensitivity_rows(name: str, books: Books) -> _Rows:
    """Return each book's net DV01, CS01 or vega in absolute value, as a fraction of its capital."""
    units = np.nan_to_num(unit_sensitivities(books.instruments.priced, name))
    rows = {
        "portfolio": np.array(books.names, dtype=object),
        "value": np.abs(books.instruments.quantities @ units),
    }
    rows |= _constant(len(books.names), measure=name, confidence=math.nan, horizon=0, stderr=0.0)
    return _figures(rows, "sensitivity", "")


def _stress_rows(limit: Limit, rows: _Rows) -> _Rows:
    name = limit.scenario
    if name not in set(rows["scenario"]) and (crisis := crisis_named(name)):
        name = crisis.name
    if name in set(rows["scenario"]):
        rows = _chosen(rows, rows["scenario"] == name)
    return _figures(rows, "scenario", rows["scenario"])


_ROWS = {"risk": _risk_rows, "exposure": _exposure_rows, "stress": _stress_rows}
_TABLES: dict[str, Callable[[Mapping[str, pd.DataFrame]], pd.DataFrame]] = {
    "risk": lambda tables: tables["risk"],
    "exposure": lambda tables: tables["composition"],
    "stress": lambda tables: scenario_rows(tables["stress"]),
}


def limit_label(row: Any, period: str) -> str:
    """Name the figure in a row of limits.csv. The first release wrote no column `kind`."""
    kind = getattr(row, "kind", "risk")
    if kind == "risk":
        return figure_label(row, period)
    if kind == "sensitivity":
        return "Vega" if row.measure == "vega" else str(row.measure).upper()
    if kind == "scenario":
        what = "Loss" if row.measure == "loss" else figure_label(row, period)
        return f"{what} in {row.name}"
    return f"{row.measure.capitalize()} exposure" + (f" to {row.name}" if row.name else "")


def _sentence(row: Any, info: Mapping[str, Any], relation: str) -> str:
    value, limit = f"{row.value:.3%} of capital", f"{row.limit:.3%}"
    capital = capital_text(info, row.portfolio)
    if not math.isnan(row.max_money):
        value, limit = (
            money_text(x, currency_of(info, row.portfolio)) for x in (row.money, row.max_money)
        )
        capital = ""
    return (
        f"{row.portfolio}: {limit_label(row, info['period'])} is {value}, {relation} {limit}."
        + (f" The capital is {capital}." if capital else "")
    )
