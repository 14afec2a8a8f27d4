"""Bring the currencies of a portfolio and of its data together."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from raysim.core.conventions import cash_asset
from raysim.core.errors import InputError, join_names
from raysim.instruments.listed.futures_series import futures_columns
from raysim.marketdata.exchange_rates import whole_unit
from raysim.marketdata.futures import with_futures
from raysim.marketdata.history import PriceHistory
from raysim.models.panel import Quotes
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.matching import with_assets
from raysim.portfolio.positions import Positions
from raysim.readers.options import ReadLog
from raysim.statements.money import BASE


def for_positions(
    history: PriceHistory, positions: Positions | None, base: str | None
) -> PriceHistory:
    """Prepare a history for a portfolio: mark its futures series and its prices' currencies."""
    if positions is None:
        return history
    files = [*(positions.files.values() or [positions]), *positions.look_through.values()]
    files = [
        x
        if x.terms is None
        else matched_instruments(replace(x, read_log=ReadLog(x.name)), history.series_names)
        for x in files
    ]
    whole = with_rows_of(positions, files) if len(files) > 1 else files[0]
    whole = replace(
        whole,
        fund_currencies=positions.fund_currencies,
        benchmark_currencies=positions.benchmark_currencies,
        look_through=positions.look_through,
    )
    if whole.terms is not None:
        history = with_futures(
            history, futures_columns(whole.terms, history), set(whole.rows["asset"])
        )
    return _with_currencies(history, whole, base)


def with_rows_of(positions: Positions, files: Sequence[Positions]) -> Positions:
    """Return the positions with the rows and terms of several files, one after the other."""
    rows, terms, first = [], [], 0
    for file in files:
        rows.append(
            file.rows.set_axis(file.rows.index + first).assign(
                part=file.rows["part"].to_numpy() + first
            )
        )
        if file.terms is not None:
            terms.append(file.terms.set_axis(file.terms.index + first))
        first += int(file.rows.index.max()) + 1
    return replace(
        positions, rows=pd.concat(rows), terms=pd.concat(terms) if terms else None, unrepriced=None
    )


def _instrument_currencies(terms: pd.DataFrame | None, columns: pd.Index) -> list[str]:
    """Return the currencies that the instruments need exchange rates for.

    First come those that they are valued in, then the first currency of each FX contract's pair.
    """
    if terms is None:
        return []
    valued = terms["pair"].str[3:].where(terms["pair"] != "", terms["currency"])
    bought = terms["pair"].str[:3][~terms["underlying"].isin(columns)]
    return [code for code in dict.fromkeys([*valued, *bought]) if code]


def _with_currencies(history: PriceHistory, positions: Positions, base: str | None) -> PriceHistory:
    """Mark which prices are to be converted, and add a series for each foreign cash line."""
    rows = with_assets(positions, tuple(history.levels.columns))
    is_known = (
        rows["cash"] | rows["asset"].isin(history.levels.columns) | (rows["instrument"] != "")
    )
    if positions.unpriced != "stop" or positions.look_through:
        # A row without prices has only a value to convert.
        own_currency = rows["value_currency"].mask(rows["value_currency"] == "", rows["currency"])
        unknown = rows.assign(currency="", value_currency=own_currency)[~is_known & ~rows["total"]]
        rows = pd.concat([rows[is_known], unknown])
    else:
        rows = rows[is_known]
    of_instruments = _instrument_currencies(positions.terms, history.levels.columns)
    traded, valued = (set(rows[x].unique()) - {"", BASE} for x in ("currency", "value_currency"))
    valued |= set(positions.fund_currencies)
    benchmarks = pd.DataFrame(list(positions.benchmark_currencies), columns=["asset", "currency"])
    if len(books := benchmarks["asset"][~benchmarks["asset"].isin(history.levels.columns)]):
        raise InputError(
            f"portfolio.funds gives {join_names(books)} a benchmark_currency, but data.prices has "
            "no such column. A benchmark that is a book takes its currencies from its rows."
        )
    traded |= set(benchmarks["currency"])
    if of_instruments:  # an instrument's currency needs its rate, as a value's does
        traded, valued = traded | set(of_instruments), valued | set(of_instruments)
        assert positions.terms is not None
        stated = {whole_unit(x) for x in positions.rows["currency"] if x} | {
            x[3:] for x in positions.terms["pair"] if x
        }
        base = base or positions.base or (stated.pop() if len(stated) == 1 else None)
    codes = sorted({whole_unit(code) for code in traded | valued})
    if not traded and codes in ([], [base or positions.base]):
        return history
    base = base or positions.base
    if base is None and len(codes) > 1:
        raise InputError(
            f"{positions.name} has positions in {join_names(codes)}. Set portfolio.currency to the "
            "one that you measure in, and data.fx to the exchange rates."
        )
    base = base or codes[0]
    if history.fx is None and (foreign := [code for code in codes if code != base]):
        raise _no_rates(positions, foreign, base)

    rows = with_foreign_cash(rows[(rows["currency"] != "") & (rows["instrument"] == "")], base)
    pairs = pd.concat(
        [rows.loc[~rows["cash"], ["asset", "currency"]], benchmarks], ignore_index=True
    )
    pairs = pairs.drop_duplicates().sort_values("asset")
    if (twice := pairs["asset"].duplicated(keep=False)).any():
        listed = join_names(pairs["asset"][twice] + " in " + pairs["currency"][twice])
        raise InputError(
            f"{positions.name} gives more than one currency for an asset: {listed}. Give each "
            "listing its own name, here and in the prices."
        )
    currencies = dict(zip(pairs["asset"], pairs["currency"], strict=True))
    # A value in a currency that no asset trades in needs its rate too.
    moving = {*of_instruments, *positions.fund_currencies}
    unpriced = (valued - set(currencies.values()) | moving) - {base}
    return in_currencies(history, base, currencies | {cash_asset(x): x for x in sorted(unpriced)})


def _no_rates(positions: Positions, foreign: list[str], base: str) -> InputError:
    converted = (
        f" If the prices are in {base} already, set portfolio.columns: {{price_currency: null}}."
        if "price_currency" in positions.roles
        else ""
    )
    return InputError(
        f"{positions.name}: positions in {join_names(foreign)} need exchange rates against {base}, "
        f"but data.fx is not set. Give a table with a column such as {foreign[0]}{base} or "
        f"{base}{foreign[0]}.{converted}"
    )


def in_currencies(
    history: PriceHistory, base: str | None, currencies: dict[str, str]
) -> PriceHistory:
    cash = {name: 1.0 for name, code in currencies.items() if name == cash_asset(code)}
    levels = history.levels.assign(**cash) if cash else history.levels
    return replace(history, levels=levels, base=base, currencies=currencies)


def with_foreign_cash(rows: pd.DataFrame, base: str | None) -> pd.DataFrame:
    """Turn cash in a foreign currency into an asset whose price is the exchange rate."""
    foreign = rows["cash"] & ~rows["currency"].isin(["", base]) & (base is not None)
    if not foreign.any():
        return rows
    assets = rows["asset"].where(~foreign, rows["currency"].map(cash_asset))
    return rows.assign(asset=assets, cash=rows["cash"] & ~foreign)


def check_currencies(rows: pd.DataFrame, name: str, quotes: Quotes) -> None:
    """Raise an error unless each position has the currency that the model was fitted with for it.

    Every currency in which a value is stated must also have an exchange rate in the model.
    """
    given = rows[(rows["currency"] != "") & ~(rows["cash"] & (quotes.base is not None))]
    given = given if quotes.base is None else given[given["instrument"] == ""]
    given = given.drop_duplicates(["asset", "currency"])
    valued = set(rows["value_currency"].unique()) - {"", BASE}
    if quotes.base is None:
        several = len({*given["currency"], *valued}) > 1
        wrong, unpriced = (given, valued) if several else (given[:0], set())
    else:
        fitted = [quotes.currencies.get(x, quotes.base) for x in given["asset"]]
        wrong, unpriced = given[given["currency"] != fitted], valued - {quotes.base, *quotes.rates}
    if len(wrong) or unpriced:
        mismatches = [
            *(wrong["asset"] + " in " + wrong["currency"]),
            *(f"values in {x}" for x in sorted(unpriced)),
        ]
        raise InputError(
            f"{name} has {join_names(mismatches, 3)}, but the model was not fitted so. Fit it "
            "with this portfolio, portfolio.currency and data.fx."
        )
