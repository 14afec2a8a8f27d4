"""Work out which currency each value is in, and which each asset trades in."""

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.marketdata.exchange_rates import whole_unit
from raysim.statements.cells import currency_codes, written_currencies
from raysim.statements.columns import ColumnRoles
from raysim.statements.sizes import KINDS, amounts_agree, quantity_times_price

BASE = "base"  # as a value's currency: the one that the book is measured in, whichever that is
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN"}


def with_currency_columns(
    rows: pd.DataFrame, roles: ColumnRoles, role: str
) -> tuple[pd.DataFrame, str | None]:
    """Add each row's `currency` and `value_currency`, and also return the file's base currency.

    `currency` is that of the asset's price. Either is empty where the file does not say.
    """
    is_position = ~rows["total"].to_numpy()
    codes = {
        x: np.where(
            is_position,
            currency_codes(rows.assign(**{x: rows[x].where(is_position, "")}), x, roles),
            "",
        )
        if x in roles
        else np.full(len(rows), "", object)
        for x in ("currency", "price_currency", "base_currency")
    }
    written = written_currencies(rows["value_text"])
    traded = _first(
        codes["price_currency"],
        codes["currency"],
        written_currencies(rows["price_text"]),
        written if len(set(written) - {""}) > 1 or "base_value" in roles else "",
        "" if roles.header("price").currency == "$" else roles.header("price").currency,
    )
    rows = rows.assign(currency=np.where(is_position, traded, ""))
    rates = rows["fx_rate"][is_position & (rows["fx_rate"] > 0)]
    if rates.nunique() > 1 and not traded.any() and "base_value" not in roles:
        raise roles.table.grid.error(
            f"{roles.label('fx_rate')} shows several currencies, but no column names them. Add "
            "one, or name it in portfolio.columns: {currency: …}, and set data.fx. If values and "
            "prices are all converted already, set {fx_rate: null}."
        )
    named = _header_currency(roles, "base_value", traded)
    base = named or _only(codes["base_currency"]) or _only(traded[rows["fx_rate"] == 1])
    if KINDS[role] != "value":
        return rows.assign(value_currency=""), base

    if role == "base_value":
        valued = _first(written_currencies(rows["base_value_text"]), base or BASE)
    elif "base_value" in roles and not traded.any():
        rows, valued = _by_base_value(rows, roles), _first(np.full(len(rows), ""), base or BASE)
    else:
        stated = _first(
            written if role == "value" else np.full(len(rows), ""),
            _header_currency(roles, role, traded),
            codes["currency"] if "price_currency" in roles else "",
        )
        if stated.any():
            valued = _first(stated, traded)
            base = base or _only(stated)
        elif "base_value" not in roles and _values_are_in_base(rows, roles, role):
            base = base or _only(traded[amounts_agree(rows["size"], quantity_times_price(rows))])
            valued = _first(stated, base or BASE)
        else:
            valued = traded
    # Prices in pence usually stand beside values in pounds.
    in_pounds = (
        amounts_agree(rows["size"], quantity_times_price(rows) / 100)
        & ~rows["per_hundred"].to_numpy()
    )
    valued = np.where(in_pounds, map_distinct(valued, whole_unit), valued)
    return rows.assign(value_currency=np.where(is_position, valued, "")), base


def _first(*choices: np.ndarray | str) -> np.ndarray:
    """Return, for each row, the first of the choices that is not empty."""
    chosen = np.asarray(choices[0], dtype=object)
    for choice in choices[1:]:
        chosen = np.where(chosen != "", chosen, np.asarray(choice, dtype=object))
    return chosen


def _only(codes: np.ndarray) -> str | None:
    """Return the one currency among these codes, or None if there are none or several."""
    currencies = {whole_unit(code) for code in pd.unique(codes) if code}
    return currencies.pop() if len(currencies) == 1 else None


def _header_currency(roles: ColumnRoles, role: str, traded: np.ndarray) -> str:
    """Return the currency that a header names. A bare $ is the file's only dollar, or else USD."""
    code = roles.header(role).currency
    if code != "$":
        return code
    dollars = set(traded) & _DOLLARS
    return "" if not traded.any() else dollars.pop() if len(dollars) == 1 else "USD"


def _by_base_value(rows: pd.DataFrame, roles: ColumnRoles) -> pd.DataFrame:
    """Take each row's size from its base-currency value, where the file names no local currency."""
    foreign = (
        ~amounts_agree(rows["size"], rows["base_value"])
        & rows["base_value"].notna()
        & ~rows["total"]
    )
    if foreign.any():
        roles.table.grid.read_log.warn(
            "missing-currency",
            f"{roles.label('base_value')} is used, which differs from the other value for "
            f"{join_names(rows['asset'][foreign].unique())}. If those trade in another "
            "currency, its risk is missing: add a currency column, and set data.fx",
            rows["asset"][foreign],
        )
    converted = np.copysign(rows["base_value"], rows["size"])
    return rows.assign(size=converted.fillna(rows["size"]))


def _values_are_in_base(rows: pd.DataFrame, roles: ColumnRoles, role: str) -> bool:
    """Return whether values beside a column of currencies are already in the base currency."""
    rows = rows[(rows["currency"] != "") & (rows["size"] != 0)]
    currencies = map_distinct(rows["currency"], whole_unit)
    local = quantity_times_price(rows)
    priced = (local.abs() > 0) & (rows["type"] != "cash")
    is_local = amounts_agree(rows["size"], local) | amounts_agree(rows["size"], local / 100)
    rate = rows["fx_rate"].where(rows["fx_rate"] > 0)
    by_rate = amounts_agree(rows["size"], local * rate) | amounts_agree(rows["size"], local / rate)
    if (by_rate & ~is_local).any():
        return True
    if len(set(currencies)) < 2:
        return False
    if rows["weight"].abs().gt(0).all() and rows["account"].nunique() == 1:
        sums = rows[["size", "weight"]].abs().groupby(currencies).sum()
        capital = sums["size"] / sums["weight"]
        if rows["portfolio"].nunique() == 1 and rows["date"].nunique() < 2:
            return bool(capital.max() < 1.01 * capital.min())
    if priced.any():
        is_local_by_currency = pd.Series(is_local, rows.index)[priced].groupby(currencies[priced])
        rates = (rows["size"] / local).abs()[priced & ~is_local]
        by_currency = rates.groupby(currencies[priced & ~is_local])
        one_rate_each = (by_currency.max() < 1.03 * by_currency.min()).all()
        return bool(one_rate_each and not is_local_by_currency.any().all())
    is_local_header = "local" in roles.label(role).casefold()
    if "price_currency" in roles and not (is_local_header or role in roles.given):
        value, currency = roles.label(role), roles.label("price_currency")
        raise roles.table.grid.error(
            f"{value} may be in each row's {currency}, or in one currency for all. Set "
            f"portfolio.columns to {{value: {value}}} for the first, or {{base_value: {value}}} "
            "for the second."
        )
    return False
