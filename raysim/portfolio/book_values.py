"""Value a portfolio's rows on one date, and turn them into books."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.instruments.registry import where_type
from raysim.portfolio.books import Books
from raysim.portfolio.capital import NET, Capital, CapitalKey, book_capitals, stated_capital
from raysim.portfolio.currencies import check_currencies, with_foreign_cash
from raysim.portfolio.exceptions import exception_table, exception_warnings
from raysim.portfolio.held_rows import about_dates, old_export_warnings, rows_held_on, still_held
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.portfolio.matching import match_positions
from raysim.portfolio.positions import DEFAULT_BOOK, Positions
from raysim.portfolio.reconciliation import rates_of, reconcile_positions
from raysim.portfolio.sized_rows import SizedRows
from raysim.portfolio.universe import Universe
from raysim.portfolio.unpriced import PROXIED, SKIPPED, treated_rows

MOST_GROSS = 20  # weights that add up to more were meant as percent


def equal_book(universe: Universe, value: CapitalKey) -> Books:
    """Return an equally weighted book of all recently priced assets, except the market index."""
    assets = np.array(universe.assets, dtype=object)
    is_price = universe.is_price
    if not is_price.any():
        raise InputError("The data have no prices to hold at equal weights. Give --portfolio FILE.")
    is_old = is_price & (universe.quotes.ages > universe.max_age)
    is_held = is_price & ~is_old & ((assets != universe.market) | (is_price.sum() == 1))
    if not is_held.any():
        raise InputError(
            f"No asset has a price in the last {universe.max_age} {universe.period}s. Set "
            "data.as_of."
        )
    weights, warnings = (is_held / is_held.sum())[None], []
    if len(old := assets[is_old]):
        text = f"Left out of the equal weights, their last price being old: {join_names(old)}."
        warnings.append(Remark.warning("left-out-of-equal-weights", text, old))
    warnings += _unused_basis(value) + _age_warnings(weights, universe)
    return replace(
        Books.of(weights, names=[DEFAULT_BOOK]),
        capital=(stated_capital(value),),
        warnings=tuple(warnings),
        universe=universe,
    )


def load_books(
    positions: Positions,
    universe: Universe,
    value: CapitalKey = None,
    carry: Callable[[Positions], Positions] = lambda positions: positions,
) -> Books:
    """Value a portfolio's positions on the universe's as-of date, and return them as books.

    `carry` updates the instruments' older quotes to that date.
    """
    positions = match_positions(positions, universe.assets + universe.left_out)
    current = carry(replace(positions, rows=rows_held_on(positions, universe.as_of)))
    books = value_books(check_positions(current, universe), universe, value)
    notes, warnings = about_dates(positions, current.rows, universe.as_of)
    warnings += old_export_warnings(positions, universe.as_of)
    return replace(books, notes=(*books.notes, *notes), warnings=(*books.warnings, *warnings))


def check_positions(positions: Positions, universe: Universe) -> Positions:
    """Check positions from `match_positions` against the market data's currencies and prices."""
    rows = with_foreign_cash(positions.rows, universe.quotes.base)
    is_known = rows["cash"] | rows["asset"].isin(universe.assets) | (rows["instrument"] != "")
    is_known |= rows["asset"] != positions.rows["asset"]  # foreign cash
    valued = rows.assign(currency=rows["currency"].where(is_known, ""))
    check_currencies(
        valued if positions.unpriced != "stop" else valued[is_known],
        positions.name,
        universe.quotes,
    )
    return reconcile_positions(
        replace(positions, rows=rows), universe.assets, universe.quotes, universe.as_of
    )


def value_books(positions: Positions, universe: Universe, value: CapitalKey) -> Books:
    """Value the positions, and return them as books of fractions of capital.

    The rows must have passed `check_positions`, and must all be held on the as-of date.
    """
    rows, kind = positions.rows, positions.kind
    if positions.are_trades:
        rows = still_held(rows)
    sized, unpriced = treated_rows(positions, rows, universe)
    is_instrument, stated_rows = rows.index.isin(sized.lines if sized else []), rows
    # From here on such a row is cash, and has only the gain of a future.
    is_apart = is_instrument | rows.index.isin(unpriced.index)
    rows = rows.assign(
        cash=rows["cash"] | is_apart,
        size=rows["size"].mask(is_apart, 0.0),
        units=rows["units"].mask(is_apart, 0.0),
    )
    amounts, financing, columns, cash = _amounts(positions, rows, unpriced, is_instrument, universe)

    books, names = pd.factorize(rows["portfolio"])
    by_asset = np.zeros((len(names), len(universe.assets) + 1))  # the last column is cash
    np.add.at(by_asset, (books, np.where(cash, -1, columns)), amounts)
    np.add.at(by_asset, (books, -1), financing)
    row_cash = np.where(cash, amounts, 0.0) + financing
    is_financed = financing != 0
    notes, warnings = list(positions.notes), list(positions.warnings)
    values = notionals = np.zeros((len(names), 0))
    if sized:
        at = rows.index.get_indexer(sized.lines)
        cells = books[at], sized.places
        np.add.at(by_asset, (books[at], -1), sized.cash)
        row_cash[at] += sized.cash
        np.add.at(units := np.zeros((len(names), len(sized.priced))), cells, sized.units)
        values = units * sized.priced.values
        notionals = units * sized.priced.notionals * sized.priced.is_unfunded
        notes, warnings = notes + sized.remarks.notes, warnings + sized.remarks.warnings
    if kind == "weight":
        _check_fractions(positions, by_asset, names, np.bincount(books, rows["weight_percent"]) > 0)
        capital = [stated_capital(value)] * len(names)
        warnings += _unused_basis(value)
    else:
        worth = np.hstack([values, by_asset])
        is_derivative = np.zeros(worth.shape[1], dtype=bool)
        is_derivative[: values.shape[1]] = sized.priced.is_derivative if sized else []
        measured, remarks = book_capitals(
            list(names), worth, value, positions.name, np.abs(notionals).sum(axis=1), is_derivative
        )
        notes += [x for x in remarks if x.severity == "note"]
        warnings += [x for x in remarks if x.severity == "warning"]
        if not sized and unpriced.empty:
            warnings += _partial_book_warnings(positions, rows, amounts + financing, measured)
        scale = np.array([money.amount for money in measured])
        by_asset, amounts, capital = by_asset / scale[:, None], amounts / scale[books], [*measured]
        row_cash = row_cash / scale[books]

    lots = int(rows[~is_apart].duplicated(["portfolio", "asset"]).sum())
    if lots and not positions.are_trades:
        text = f"{positions.name}: {lots:,} repeated lots are added up."
        notes.append(Remark.note("repeated-lots", text))
    weights, instruments = by_asset[:, :-1], InstrumentHoldings.none(len(names))
    warnings += _age_warnings(weights, universe)
    if sized:
        amounts, columns, cash = amounts.copy(), columns.copy(), cash & ~is_instrument
        amounts[at] = _per_capital(positions, sized, [capital[b] for b in books[at]])
        columns[at] = -1 - sized.places
        np.add.at(quantities := np.zeros_like(units), cells, amounts[at])
        instruments = InstrumentHoldings(sized.priced, quantities)
        warnings += _age_warnings(
            np.isin(universe.assets, sized.priced.layout.factors)[None], universe
        )
    exceptions = None
    if len(unpriced):
        if sized:
            worth = pd.Series(amounts[at] * sized.priced.values[sized.places], sized.lines)
            scales = 1.0 if kind == "weight" else scale[books[at]]
            unpriced = unpriced.assign(value=unpriced["value"].fillna(worth * scales))
        of_rows = [capital[x] for x in books[rows.index.get_indexer(unpriced.index)]]
        exceptions = exception_table(unpriced, stated_rows, of_rows, kind == "weight")
        warnings = exception_warnings(exceptions) + warnings
    held = {"book": books, "row": np.where(cash, 0, columns), "weight": np.where(cash, 0, amounts)}
    entries = _entries(rows, held, row_cash, is_financed & ~cash & ~is_instrument, unpriced)
    is_unpriced = rows.index.isin(unpriced.index)
    if sized:
        entries.iloc[at, entries.columns.get_loc("asset")] = np.where(
            is_unpriced[at], rows["asset"].iloc[at], np.array(sized.priced.names)[sized.places]
        )
    return Books(
        tuple(names),
        weights,
        instruments,
        tuple(capital),
        tuple(notes),
        tuple(warnings),
        _lots(rows, held),
        universe,
        by_asset[:, -1],
        exceptions,
        entries=entries,
        is_in_money=kind != "weight",
    )


def _lots(rows: pd.DataFrame, held: dict[str, np.ndarray]) -> pd.DataFrame | None:
    """Return `Books.lots`, given each row's book, position and weight."""
    labels = [x for x in rows.columns if x.startswith(LABEL_PREFIX)]
    has_nodes = (rows["node"] != "").any()
    if not (labels or has_nodes or (rows["group"] != "").any()):
        return None
    groups = rows["group"].replace("", UNGROUPED).astype(str)
    lots = pd.DataFrame(held | {"group": groups}).join(rows[labels].fillna(UNGROUPED))
    return (lots.assign(node=rows["node"]) if has_nodes else lots)[held["weight"] != 0]


def _entries(
    rows: pd.DataFrame,
    held: dict[str, np.ndarray],
    cash: Floats,
    is_financed: Bools,
    unpriced: pd.DataFrame,
) -> pd.DataFrame:
    """Return `Books.entries`. A row that is financed, as a future is, holds its own notional."""
    types, treatments = rows["type"], np.full(len(rows), "", object)
    is_as_asset = (held["row"] >= 0) & (held["weight"] != 0)
    is_unknown = is_as_asset & where_type(types, lambda x: x.is_derivative)
    is_unfunded = is_as_asset & where_type(types, lambda x: not x.is_funded)
    notionals = np.where(is_financed | is_unfunded, held["weight"], np.where(is_unknown, np.nan, 0))
    if len(unpriced):
        treatments[rows.index.get_indexer(unpriced.index)] = np.where(
            unpriced["treatment"] == SKIPPED, SKIPPED, PROXIED
        )
    names = {"node": rows["node"].to_numpy(object), "asset": rows["asset"].to_numpy(object)}
    return pd.DataFrame(
        held | names | {"cash": cash, "notional": notionals, "treatment": treatments}
    )


def _amounts(
    positions: Positions,
    rows: pd.DataFrame,
    unpriced: pd.DataFrame,
    is_instrument: Bools,
    universe: Universe,
) -> tuple[Floats, Floats, Ints, Bools]:
    """Return each row's exposure, its financing in cash, its asset's index, and if it is cash."""
    kind, quotes = positions.kind, universe.quotes
    cash = rows["cash"].to_numpy()
    columns = pd.Index(universe.assets).get_indexer(rows["asset"])
    amounts, financing = rows["size"].to_numpy(), rows["financing"].to_numpy()
    if kind == "quantity":
        per_unit = np.where(rows["price"] > 0, rows["price"], 1.0)
        prices = np.where(cash, np.where(rows["no_ticker"], 1.0, per_unit), quotes.prices[columns])
        amounts = amounts * rows["units"].to_numpy() * prices
        if np.isnan(amounts).any():
            raise InputError(
                f"{positions.name} gives quantities, which need data.prices, not returns."
            )
    elif kind == "value":
        rates = rates_of(rows["value_currency"], quotes)
        amounts, financing = amounts * rates, financing * rates

    if len(replaced := unpriced[~unpriced.index.isin(rows.index[is_instrument])]):
        amounts, financing, columns, cash = (x.copy() for x in (amounts, financing, columns, cash))
        at, is_skipped = rows.index.get_indexer(replaced.index), replaced["proxy"] == ""
        amounts[at] = replaced["notional"].fillna(replaced["value"]).mask(is_skipped, 0.0)
        financing[at] = replaced["value"].fillna(0) - amounts[at]
        columns[at], cash[at] = pd.Index(universe.assets).get_indexer(replaced["proxy"]), is_skipped
    return amounts, financing, columns, cash


def _partial_book_warnings(
    positions: Positions, rows: pd.DataFrame, money: Floats, capital: list[Capital]
) -> list[Remark]:
    """Warn if the file's column of weights shows that it lists only part of a fund."""
    if rows["weight"].isna().any() or len(capital) > 1 or capital[0].basis != NET:
        return []
    covered = rows["weight"].sum()
    if not 0 < covered < 0.95 or not (rows["weight_percent"].all() or covered > 0.05):
        return []
    text = (
        f"{positions.name}: its weights add up to {covered:.1%}, so the rest of the fund is not "
        f"listed. The rows are measured on their own {money.sum():,.0f}; for the whole fund's "
        f"capital, set portfolio.value to {money.sum() / covered:.0f}."
    )
    return [Remark.warning("partial-book", text, rows["portfolio"])]


def _per_capital(positions: Positions, sized: SizedRows, capital: list[Capital | None]) -> Floats:
    """Return each instrument row's quantity per unit of its book's capital."""
    amounts = np.array([x.amount if x else np.nan for x in capital])
    quantities = np.where(sized.by_weight, sized.units, sized.units / amounts)
    if np.isnan(quantities).any():
        raise positions.error(
            "this row has a quantity, while others have weights. "
            "Set portfolio.value to the capital that those are of.",
            int(sized.lines[np.isnan(quantities)][0]),
        )
    return quantities


def _check_fractions(
    positions: Positions, by_asset: Floats, names: pd.Index, in_percent: np.ndarray
) -> None:
    gross = np.abs(by_asset).sum(axis=1)
    for book in np.flatnonzero((gross > MOST_GROSS) & ~in_percent):
        label = positions.roles.label("weight")
        raise InputError(
            f"{positions.name}: the weights of {names[book]!r} add up to {gross[book]:,.4g} in "
            f"size, which would be {gross[book]:,.0f} times the capital. For percent write 25% or "
            f"0.25, not 25, or set portfolio.columns: {{percent: {label}}}; for money, "
            f"{{value: {label}}}."
        )


def _unused_basis(value: CapitalKey) -> list[Remark]:
    text = f"portfolio.value: {value} is not used, since weights have no value. Give an amount."
    warning = Remark.warning("unused-capital-basis", text, "portfolio.value")
    return [warning] if isinstance(value, str) else []


def _age_warnings(weights: np.ndarray, universe: Universe) -> list[Remark]:
    """Warn of held assets whose last price is old, and stop if it is older than max_age."""
    ages = universe.quotes.ages * weights.any(axis=0)

    def described(old: np.ndarray) -> str:
        return join_names(f"{universe.assets[i]} ({ages[i]:,})" for i in np.flatnonzero(old))

    if (ages > universe.max_age).any():
        raise InputError(
            f"Held assets have had no price for this many {universe.period}s: "
            f"{described(ages > universe.max_age)}. Update the prices, remove the positions, or "
            f"raise portfolio.max_age from {universe.max_age}."
        )
    if not ages.any():
        return []
    text = f"Held at a last price that is this many {universe.period}s old: {described(ages > 0)}."
    return [Remark.warning("old-price", text, np.array(universe.assets)[ages > 0])]
