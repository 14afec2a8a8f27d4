"""Reconcile a portfolio file's quantities, prices, values and weights with the market data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.instruments.registry import where_type
from raysim.marketdata.exchange_rates import whole_unit
from raysim.models.panel import Quotes
from raysim.portfolio.positions import Positions
from raysim.statements.checks import check_weights
from raysim.statements.sizes import amounts_agree, quantity_times_price

_PRICE_DRIFT = 1.25  # a statement of another day may differ from the last price by this factor
_CONTRACT_SIZES = np.array([1e-3, 5, 10, 20, 25, 50, 100, 200, 250, 300, 500, 1e3, 2e3, 5e3, 1e4])
_OLD_STATEMENT = pd.Timedelta(days=30)


def reconcile_positions(
    positions: Positions, assets: tuple[str, ...], quotes: Quotes, as_of: pd.Timestamp
) -> Positions:
    """Check the rows against the market data, and warn or stop where they disagree.

    This adds `units`, the factor that turns a quantity times the data's price into money.
    """
    if positions.terms is not None:  # an instrument has its units, and checks of its own
        is_plain = positions.rows["instrument"] == ""
        plain = replace(positions, rows=positions.rows[is_plain], terms=None)
        units = (
            reconcile_positions(plain, assets, quotes, as_of).rows["units"]
            if is_plain.any()
            else np.nan
        )
        return replace(
            positions,
            rows=positions.rows.assign(units=positions.rows["units"].mask(is_plain, units)),
        )
    rows = positions.rows
    if positions.kind == "weight" and rows[["quantity", "price", "fx_rate"]].isna().all(axis=None):
        return replace(positions, rows=rows.assign(units=1.0))  # nothing is said twice
    columns = pd.Index(assets).get_indexer(rows["asset"])
    priced = (columns >= 0) & ~rows["cash"] & ~rows["asset"].str.startswith("Cash in ")
    in_base = pd.Series(np.where(priced, quotes.prices[columns], np.nan), rows.index)
    local = in_base / rates_of(rows["currency"], quotes)
    units = _units(positions, local)
    # Only the last prices are at hand, which say little about a much earlier or later date.
    current = ~((rows["date"] - as_of).abs() > _OLD_STATEMENT) & (rows["size"] != 0)
    market_value = (rows["quantity"] * units * in_base).where(current)
    _check_prices(positions, local.where(current), in_base)
    _check_rates(positions, quotes, current)
    money = rows["size"] * rates_of(rows["value_currency"], quotes)
    if positions.kind == "value":
        _check_values(positions, money, market_value, quotes)
        _check_amounts_are_money(positions, money, in_base)
        positions.read_log.warnings += check_weights(rows, positions.roles, money, 0.05)
    elif positions.kind == "weight":
        positions.read_log.warnings += check_weights(rows, positions.roles, market_value, 0.25)
    return replace(positions, rows=rows.assign(units=units))


def rates_of(currencies: pd.Series, quotes: Quotes) -> Floats:
    """Return the rate of each currency in the base currency, or 1 if it has none."""
    return map_distinct(currencies, lambda code: quotes.rates.get(code, 1.0), float)


def _near(first: pd.Series, second: pd.Series, factor: float = _PRICE_DRIFT) -> pd.Series:
    return (first.abs() <= factor * second.abs()) & (second.abs() <= factor * first.abs())


def _described(rows: pd.DataFrame, ours: pd.Series, theirs: pd.Series, is_listed: pd.Series) -> str:
    lines = rows.index[is_listed]
    more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
    return (
        join_names(
            f"{rows.at[x, 'asset']} ({ours[x]:,.6g} against {theirs[x]:,.6g})" for x in lines[:3]
        )
        + more
    )


def _units(positions: Positions, local: pd.Series) -> pd.Series:
    rows = positions.rows
    multiplier = rows["multiplier"].where(rows["multiplier"] > 0, 1.0)
    # A bond's series is in percent of its face amount, unless it is near 1.
    in_percent = rows["per_hundred"] & (multiplier == 1) & ~(local < 3)
    in_cents = ~rows["per_hundred"] & _near(100 * rows["price"], local)
    in_cents &= rows["currency"] == map_distinct(rows["currency"], whole_unit)
    if positions.kind == "quantity" and in_percent.any():
        names = join_names(rows["asset"][in_percent].unique())
        positions.read_log.note(
            "priced-per-hundred",
            f"priced per 100 of the face amount: {names}",
            rows["asset"][in_percent],
        )
    if positions.kind == "quantity" and in_cents.any():
        positions.read_log.warn(
            "prices-in-cents",
            "the price data seem to be in pence or cents, and are divided by 100 to value "
            f"{_described(rows, rows['price'], local, in_cents)}. To take them as they are, "
            "set portfolio.columns: {price: null}",
            rows["asset"][in_cents],
        )
    return multiplier.where(~(in_percent | in_cents), multiplier / 100)


def _check_prices(positions: Positions, local: pd.Series, in_base: pd.Series) -> None:
    rows, price = positions.rows, positions.rows["price"]
    # Quantities are valued at the data's prices, so there a smaller gap matters.
    factor = _PRICE_DRIFT if positions.kind == "quantity" else 1.5
    agrees = _near(price, local, factor) | _near(price, in_base, factor) | _near(100 * price, local)
    agrees |= _near(price, 100 * local) & (rows["per_hundred"] | (positions.kind != "quantity"))
    if (off := (price > 0) & local.notna() & ~agrees).any():
        used = "The data's are used" if positions.kind == "quantity" else "Its sizes are used"
        positions.read_log.warn(
            "price-mismatch",
            f"its {positions.roles.label('price')} is far from the last price in the data for "
            f"{_described(rows, price, local, off)}. {used}. Check that both are the same "
            "security, in one currency and with no split between. If the column is no market "
            "price, set portfolio.columns: {price: null}",
            rows["asset"][off],
        )


def _check_rates(positions: Positions, quotes: Quotes, current: pd.Series) -> None:
    rows = positions.rows
    whole = map_distinct(rows["currency"], lambda x: 1 if x == whole_unit(x) else 100, float)
    ours = pd.Series(rates_of(rows["currency"], quotes) * whole, rows.index)
    theirs = rows["fx_rate"].where(current & (rows["fx_rate"] > 0) & (ours != 1))
    same_base = positions.base in (None, quotes.base)
    off = theirs.notna() & ~_near(theirs, ours) & ~_near(1 / theirs, ours) & same_base
    if (off := off & ~_near(100 * theirs, ours) & ~_near(theirs / 100, ours)).any():
        positions.read_log.warn(
            "fx-rate-mismatch",
            f"its {positions.roles.label('fx_rate')} is far from the rate in data.fx, which is "
            f"used, for {_described(rows, theirs, ours, off)}. Check the names of the pairs, "
            "or set portfolio.columns: {fx_rate: null}",
            rows["currency"][off],
        )


def _check_values(
    positions: Positions, money: pd.Series, market_value: pd.Series, quotes: Quotes
) -> None:
    """Check each value against quantity × price × multiplier, at the file's price or the data's."""
    rows, roles = positions.rows, positions.roles
    if rows["quantity"].isna().all():
        return
    computed = quantity_times_price(rows).where(rows["price"] > 0)
    value = rows["value"].where(rows["value"].notna() & (rows["financing"] == 0), rows["size"])
    converted = rows["currency"] != rows["value_currency"]
    computed_in_base = computed * rates_of(rows["currency"], quotes)
    # Bonds and pence are quoted per hundred, and a bond's value may include accrued interest.
    agrees = (
        amounts_agree(value, computed)
        | amounts_agree(value, computed / 100, 0.06)
        | _near(money, market_value, 1.02)
    )
    agrees |= (
        rows["per_hundred"] | where_type(rows["type"], lambda x: x.is_per_hundred)
    ) & amounts_agree(value, computed, 0.06)
    agrees |= converted & _near(money, computed_in_base)
    agrees |= amounts_agree(value, computed * rows["fx_rate"]) | amounts_agree(
        value, computed / rows["fx_rate"]
    )
    agrees |= computed.isna() & (
        _near(money, market_value, 1.5) | _near(100 * money, market_value, 1.5)
    )
    expected = computed.fillna(market_value * rows["size"] / money)
    off = expected.notna() & ~agrees & ~rows["cash"] & ~rows["asset"].str.startswith("Cash in ")
    ratios = (value / expected).abs().to_numpy()[:, None]
    in_contracts = (np.abs(ratios / _CONTRACT_SIZES - 1) < 0.02).any(axis=1)
    off &= ~(
        where_type(rows["type"], lambda x: x.is_derivative)
        & rows["multiplier"].isna()
        & (in_contracts | computed.isna())
    )
    if not off.any():
        return
    grave = (
        off
        & computed.notna()
        & ~in_contracts
        & ~_near(value, computed)
        & ~_near(money, market_value)
    )
    size = roles.label(positions.size_role)
    counted = "face" if "face" in roles and "quantity" not in roles else "quantity"
    factors = [roles.label(x) for x in (counted, "price", "multiplier") if x in roles]
    product = " × ".join(factors if "price" in roles else [*factors, "the data's last price"])
    described = _described(rows, value, expected, grave if grave.any() else off)
    text = (
        f"{size} is not {product} for {described}. "
        f"To use the values, set portfolio.columns: {{{counted}: null}}; to use the quantities, "
        f"{{{positions.size_role}: null}}"
    )
    if grave.any():
        in_base = f"; if the values are converted already, {{base_value: {size}}}"
        text += in_base if "currency" in roles else ""
        raise positions.error(f"{text}.", int(grave.idxmax()))
    positions.read_log.warn("value-mismatch", f"{text}. The values are used", rows["asset"][off])


def _check_amounts_are_money(positions: Positions, money: pd.Series, prices: pd.Series) -> None:
    roles = positions.roles
    guessed = roles.header("value").role == "amount" and "value" not in roles.given
    shares = (money / prices).abs().dropna()
    if guessed and "quantity" not in roles and len(shares) and shares.median() < 2:
        name = roles.label("value")
        positions.read_log.warn(
            "amount-may-be-quantity",
            f"{name} is read as money, which would buy only about {shares.median():.2g} "
            f"shares of each asset. Set portfolio.columns to {{quantity: {name}}} if it "
            f"counts shares, or to {{value: {name}}}",
            name,
        )
