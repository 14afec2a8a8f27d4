"""From positions to books: weights on the data's assets, as fractions of capital."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raysim.arrays import Floats
from raysim.data.currencies import whole_unit
from raysim.data.history import History
from raysim.data.positions import LONE_BOOK, Positions
from raysim.data.reading.numbers import CURRENCY_CODES
from raysim.errors import InputError, listing, suggestion
from raysim.measures.contributions import UNGROUPED
from raysim.model.panel import Quotes

MAX_AGE = 20  # periods without a price, after which an asset cannot be held
_MOST_GROSS = 20  # weights that add up to more were meant as percent
_CASH = re.compile(
    r"\W*(\w{3}\W+)?(cash|money market|liquidit[yäé]\w*|bargeld|kasse|efectivo|现金|現金)"
    r"(\W.*|_\w+)?",
    re.I,
)


@dataclass(frozen=True)
class Capital:
    amount: float
    basis: str  # where the amount comes from


@dataclass(frozen=True, eq=False)
class Books:
    names: tuple[str, ...]
    weights: Floats  # (books, assets), as fractions of each book's capital
    capital: tuple[Capital | None, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    lots: pd.DataFrame | None = None  # book, row, group and weight, if the file has groups

    @property
    def held(self) -> np.ndarray:
        """Where a book has a position, even one that its groups net to nothing."""
        held = self.weights != 0
        if self.lots is not None:
            held[self.lots["book"], self.lots["row"]] = True
        return held


@dataclass(frozen=True, eq=False)
class Universe:
    """What can be held on the as-of date."""

    assets: tuple[str, ...]
    market: str | None
    quotes: Quotes
    as_of: pd.Timestamp
    period: str = "day"
    left_out: tuple[str, ...] = ()
    max_age: int = MAX_AGE


def equal_book(universe: Universe, value: float | None) -> Books:
    assets = np.array(universe.assets, dtype=object)
    old = universe.quotes.ages > universe.max_age
    held = ~old & ((assets != universe.market) | (len(assets) == 1))
    if not held.any():
        raise InputError(
            f"No asset has a price in the last {universe.max_age} {universe.period}s. Set "
            "data.as_of."
        )
    warnings = (
        [f"Left out of the equal weights, their last price being old: {listing(assets[old])}."]
        if old.any()
        else []
    )
    weights = (held / held.sum())[None]
    capital = None if value is None else Capital(value, "portfolio.value")
    return Books(
        (LONE_BOOK,), weights, (capital,), (), (*warnings, *_age_warnings(weights, universe))
    )


def with_currencies(history: History, positions: Positions | None, base: str | None) -> History:
    """Mark which prices are to be converted, and add a series for each foreign cash line."""
    if positions is None:
        return history
    rows = _matched(positions.rows, tuple(history.levels.columns))
    rows = rows[
        (rows["currency"] != "") & (rows["cash"] | rows["asset"].isin(history.levels.columns))
    ]
    codes = sorted({whole_unit(code) for code in rows["currency"]})
    if not codes:
        return history
    if base is None and len(codes) > 1:
        raise InputError(
            f"{positions.name} has positions in {listing(codes)}. Set portfolio.currency to the "
            "one that you measure in, and data.fx to the exchange rates."
        )
    base = base or codes[0]
    rows = _with_foreign_cash(rows, base)
    by_asset = rows[~rows["cash"]].groupby("asset")["currency"].unique()
    if twice := [asset for asset, found in by_asset.items() if len(found) > 1]:
        raise InputError(f"{positions.name} gives more than one currency for {listing(twice)}.")
    return in_currencies(history, base, {str(asset): found[0] for asset, found in by_asset.items()})


def in_currencies(history: History, base: str | None, currencies: dict[str, str]) -> History:
    cash = {name: 1.0 for name, code in currencies.items() if name == _cash_asset(code)}
    levels = history.levels.assign(**cash) if cash else history.levels
    return replace(history, levels=levels, base=base, currencies=currencies)


def load_books(positions: Positions, universe: Universe, value: float | None = None) -> Books:
    name, kind, quotes = positions.name, positions.kind, universe.quotes
    rows = _matched(_held_on(positions, universe.as_of), universe.assets + universe.left_out)
    lines = rows.index
    rows, warnings = _without_totals(rows, positions, universe.assets)
    totals = lines.difference(rows.index) + 1
    rows = rows if quotes.base is None else _with_foreign_cash(rows, quotes.base)
    _check_currencies(rows, name, quotes)

    columns = pd.Index(universe.assets).get_indexer(rows["asset"])
    _check_known(list(rows["asset"][(columns < 0) & ~rows["cash"]].unique()), name, universe)
    amounts = rows["amount"].to_numpy()
    if kind == "quantity":
        amounts = amounts * np.where(rows["cash"], 1.0, quotes.prices[columns])
        if np.isnan(amounts).any():
            raise InputError(f"{name} gives quantities, which need data.prices, not returns.")
    elif kind == "value":
        amounts = amounts * np.array([quotes.rates.get(code, 1.0) for code in rows["currency"]])

    books, names = pd.factorize(rows["portfolio"])
    held = np.zeros((len(names), len(universe.assets) + 1))  # the last column is cash
    np.add.at(held, (books, np.where(rows["cash"], -1, columns)), amounts)
    capital = [_capital(book, kind, value) for book in held]
    for index, (book, money) in enumerate(zip(names, capital, strict=True)):
        gross = np.abs(held[index]).sum()
        if kind == "weight" and gross > _MOST_GROSS and not rows["percent"][books == index].any():
            raise InputError(
                f"{name}: the weights of {book!r} add up to {gross:,.4g} in size, which would be "
                f"{gross:,.0f} times the capital. For percent write 25% or 0.25, not 25; for "
                "money, call the column value."
            )
        if kind != "weight" and money is not None:
            if money.amount <= 0:
                raise InputError(
                    f"{name}: {book!r} is worth {money.amount:,.0f}. Set portfolio.value."
                )
            held[index] /= money.amount
            amounts = np.where(books == index, amounts / money.amount, amounts)

    lots = len(rows) - len(rows.drop_duplicates(["portfolio", "asset"]))
    notes = [f"{name}: {lots:,} repeated lots are added up."] if lots else []
    if rows["cash"].any():
        notes.append(f"{name}: read as cash: {listing(rows['asset'][rows['cash']].unique())}.")
    if len(totals):
        notes.append(f"{name}: read as a total: line {listing(totals)}.")
    weights = held[:, :-1]
    warnings += _age_warnings(weights, universe)
    grouped = pd.DataFrame(
        {
            "book": books,
            "row": columns,
            "group": rows["group"].replace("", UNGROUPED),
            "weight": amounts,
        }
    )
    said = (*positions.notes, *notes), tuple(warnings)
    return Books(
        tuple(names),
        weights,
        tuple(capital),
        *said,
        grouped[~rows["cash"] & (amounts != 0)] if rows["group"].any() else None,
    )


def _held_on(positions: Positions, as_of: pd.Timestamp) -> pd.DataFrame:
    """With dates, each book is what its rows of the latest date up to as_of say."""
    rows = positions.rows
    if rows["date"].isna().all():
        return rows
    latest = rows["date"].where(rows["date"] <= as_of).groupby(rows["portfolio"]).transform("max")
    if latest.isna().any():
        book = rows["portfolio"][latest.isna()].iloc[0]
        raise InputError(
            f"{positions.name}: every date of {book!r} is after the as-of date, {as_of:%Y-%m-%d}."
        )
    dated = rows.dropna(subset="date")
    like_lots = positions.kind != "weight" and not dated.duplicated(["portfolio", "asset"]).any()
    if like_lots and dated.groupby("portfolio")["date"].nunique().max() > 1:
        raise InputError(
            f"{positions.name}: a date column lists the whole book anew for each date, but no "
            "asset occurs twice. If these are dates of purchase, rename or remove the column."
        )
    return rows[rows["date"] == latest]


def _matched(rows: pd.DataFrame, assets: tuple[str, ...]) -> pd.DataFrame:
    """Spell each asset as the data do, and mark the cash lines."""

    def key(name: str) -> str:  # a spreadsheet drops the zeros of 000001
        return name.lstrip("0") if name.isdigit() else re.sub(r"[-./ ]", ".", name.casefold())

    alike: dict[str, list[str]] = {}
    for asset in assets:
        alike.setdefault(key(asset), []).append(asset)
    exact = set(assets)

    def is_cash(name: str) -> bool:
        return name not in exact and bool(_CASH.fullmatch(name) or name in CURRENCY_CODES)

    def spelling(name: str) -> str:
        found = alike.get(key(name), [])
        return found[0] if name not in exact and len(found) == 1 and not is_cash(name) else name

    def currency(name: str, given: str) -> str:
        named = [code for code in re.findall("[A-Z]{3}", name) if code in CURRENCY_CODES]
        return given or (named[0] if named and is_cash(name) else "")

    return rows.assign(
        asset=[spelling(name) for name in rows["asset"]],
        cash=[is_cash(name) for name in rows["asset"]],
        currency=[currency(*pair) for pair in zip(rows["asset"], rows["currency"], strict=True)],
    )


def _cash_asset(code: str) -> str:
    return f"Cash in {code}"


def _with_foreign_cash(rows: pd.DataFrame, base: str) -> pd.DataFrame:
    foreign = rows["cash"] & ~rows["currency"].isin(["", base])
    assets = rows["asset"].where(~foreign, rows["currency"].map(_cash_asset))
    return rows.assign(asset=assets, cash=rows["cash"] & ~foreign)


def _without_totals(
    rows: pd.DataFrame, positions: Positions, assets: tuple[str, ...]
) -> tuple[pd.DataFrame, list[str]]:
    """Drop the sums. One that does not add up is warned of, since a row may have been lost."""
    is_total = rows["total"] & ~rows["asset"].isin(assets)
    kept, warnings = rows[~is_total], []
    for line, row in rows[is_total].iterrows():
        above = kept.loc[:line]
        running = above["amount"][::-1].cumsum()
        sums = np.r_[running, above["amount"][::-1].abs().cumsum(), kept["amount"].sum()]
        adds_up = np.isclose(sums, row["amount"], rtol=5e-3).any() or kept["currency"].nunique() > 1
        where = f"{positions.name}, line {line + 1}"
        if not row["asset"] and not (adds_up and len(above) > 1):
            raise InputError(f"{where}: an amount has no asset, and is not the sum of those above.")
        if not adds_up:
            warnings.append(
                f"{where}: {row['asset']} is {row['amount']:,.6g}, which the rows above do not "
                "add up to."
            )
    if kept.empty:
        raise InputError(f"{positions.name} has no positions but totals.")
    return kept, warnings


def _check_currencies(rows: pd.DataFrame, name: str, quotes: Quotes) -> None:
    given = rows[(rows["currency"] != "") & ~(rows["cash"] & (quotes.base is not None))]
    if quotes.base is None:
        wrong = given if given["currency"].nunique() > 1 else given[:0]
    else:
        wrong = given[
            given["currency"] != [quotes.currencies.get(x, quotes.base) for x in given["asset"]]
        ]
    if len(wrong):
        raise InputError(
            f"{name} has {listing(wrong['asset'] + ' in ' + wrong['currency'], 3)}, but the model "
            "was not fitted so. Fit it with this portfolio, portfolio.currency and data.fx."
        )


def _check_known(unknown: list[str], name: str, universe: Universe) -> None:
    if ended := [asset for asset in unknown if asset in universe.left_out]:
        raise InputError(
            f"{name} holds {listing(ended)}, with no price in the window up to "
            f"{universe.as_of:%Y-%m-%d}."
        )
    if unknown:
        raise InputError(
            f"{name} names assets that the data lack: {listing(unknown)}."
            + (
                suggestion(unknown[0], universe.assets)
                or f" The data have {listing(universe.assets)}."
            )
        )


def _capital(amounts: Floats, kind: str, value: float | None) -> Capital | None:
    if value is not None:
        return Capital(value, "portfolio.value")
    if kind == "weight":
        return None
    if (amounts[:-1] < 0).any():
        return Capital(float(np.abs(amounts[:-1]).sum() + max(amounts[-1], 0)), "gross value")
    return Capital(float(amounts.sum()), "net value")


def _age_warnings(weights: Floats, universe: Universe) -> list[str]:
    ages = universe.quotes.ages * weights.any(axis=0)

    def described(old: np.ndarray) -> str:
        return listing(f"{universe.assets[i]} ({ages[i]:,})" for i in np.flatnonzero(old))

    if (ages > universe.max_age).any():
        raise InputError(
            f"Held assets have had no price for this many {universe.period}s: "
            f"{described(ages > universe.max_age)}. Update the prices, remove the positions, or "
            f"raise portfolio.max_age from {universe.max_age}."
        )
    if not ages.any():
        return []
    return [
        f"Held at a last price that is this many {universe.period}s old: {described(ages > 0)}."
    ]
