"""Find the date to which each quote in a portfolio file belongs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.instruments.term_table import contract_terms, idle_terms, quoted_terms
from raysim.marketdata.history import PriceHistory
from raysim.portfolio.held_rows import rows_held_on
from raysim.portfolio.positions import Positions

_SAME_QUOTE = 1e-7  # a price that was solved for and computed again agrees this closely
_OF_THE_LOT = ["stated_value", "stated_notional"]
_OF_THE_LOT_OR_A_UNIT = ["stated_accrued", "stated_delta", "stated_dv01"]


@dataclass(frozen=True, eq=False)
class QuoteDates:
    by_line: pd.Series  # the date of each row of the portfolio, or NaT where the date is not known
    later_history: PriceHistory | None = None  # goes on past the as-of date, in a catch-up
    of_files: Mapping[str, "QuoteDates"] = field(default_factory=dict)  # by fund, if each has one


def stated_dates(positions: Positions, as_of: date) -> pd.Series:
    """Return each row's own date, or else the date in the file's title, or else NaT."""
    title = min(positions.stated_dates, key=lambda day: abs(day - as_of), default=None)
    dates = positions.rows["date"].astype("datetime64[s]")
    return dates.fillna(pd.Timestamp(title)) if title else dates


@dataclass(frozen=True, eq=False)
class NightlyPositions:
    """The positions of one night of a series, each with the last quote that was known then."""

    positions: Positions
    dates: QuoteDates
    table: pd.DataFrame | None  # quotes.csv, from which the next night goes on
    are_later: bool  # some book's rows are those of a later night

    @classmethod
    def of(
        cls,
        positions: Positions,
        night: date,
        latest: date,
        history: PriceHistory | None,
        earlier: pd.DataFrame | None,
    ) -> "NightlyPositions":
        """Return the positions of one night, with the quotes that were known on that night.

        A portfolio file without a date counts as dated `latest`, where the history ends. `earlier`
        is the night before's quotes.csv. Its quote replaces one that is dated after this night, and
        a quote that has not changed since then keeps its earlier date.
        """
        if positions.files:
            files = {
                x: cls.of(y, night, latest, history, earlier) for x, y in positions.files.items()
            }
            tables = [x.table for x in files.values() if x.table is not None]
            return cls(
                replace(positions, files={name: x.positions for name, x in files.items()}),
                QuoteDates(pd.Series(), history, {name: x.dates for name, x in files.items()}),
                pd.concat(tables, ignore_index=True) if tables else None,
                any(x.are_later for x in files.values()),
            )
        tonight, last = pd.Timestamp(night), pd.Timestamp(latest)
        dates = stated_dates(positions, latest).fillna(last).clip(upper=last)
        positions = _held_from(positions, tonight)
        held_lines = rows_held_on(positions, tonight).index
        are_later, table = bool((dates[held_lines] > tonight).any()), None
        if positions.terms is not None:
            terms = positions.terms.copy()
            table = _quotes_of(positions, held_lines, dates)
            if earlier is not None and len(table):
                table = _with_earlier(table, earlier, tonight)
            quoted = quoted_terms()
            terms.loc[table.index, quoted] = table[quoted]
            dates.loc[table.index] = table["quoted_on"]
            positions = replace(positions, terms=terms)
            table = table[table[quoted].notna().any(axis=1)].reset_index(drop=True)
            table = table.drop(columns=idle_terms(table["type"]), errors="ignore")
        has_quotes = table is not None and len(table) > 0
        return cls(positions, QuoteDates(dates, history), table if has_quotes else None, are_later)


def _held_from(positions: Positions, night: pd.Timestamp) -> Positions:
    """Backdate a book's earliest positions to `night`, if all its positions are dated later."""
    rows = positions.rows
    first = rows["date"].groupby(rows["portfolio"]).transform("min")
    is_early = (first > night) & (rows["date"] == first)
    if positions.are_trades or not is_early.any():
        return positions
    return replace(positions, rows=rows.assign(date=rows["date"].mask(is_early, night)))


def _quotes_of(positions: Positions, held_lines: pd.Index, dates: pd.Series) -> pd.DataFrame:
    """Return each held contract's terms as written, quantity and quotes, by line of the file."""
    assert positions.terms is not None
    terms = positions.terms[positions.terms.index.isin(held_lines)]
    table = terms[contract_terms()].assign(quoted_on=dates[terms.index])
    table.insert(0, "portfolio", positions.rows["portfolio"][terms.index])
    return table.join(positions.rows["units"].rename("quantity")).join(terms[quoted_terms()])


def _with_earlier(table: pd.DataFrame, earlier: pd.DataFrame, night: pd.Timestamp) -> pd.DataFrame:
    columns = ["quoted_on", *quoted_terms()]
    before = earlier.reindex(columns=[*columns, "quantity"]).reindex(_same_rows(table, earlier))
    before = _resized(before.set_axis(table.index), table["quantity"])
    is_later = (table["quoted_on"] > night) & (before["quoted_on"] <= night)
    repeats = np.isclose(_main_quote(table), _main_quote(before), rtol=_SAME_QUOTE, atol=0)
    kept = is_later | (repeats & (before["quoted_on"] <= table["quoted_on"]))
    kept &= _main_quote(table).notna()
    return table.assign(**{name: table[name].mask(kept, before[name]) for name in columns})


def _resized(quotes: pd.DataFrame, quantities: pd.Series) -> pd.DataFrame:
    """Scale the figures stated for a whole position, such as its value, to new quantities.

    A figure that may be either per position or per unit is dropped if the quantity has changed.
    """
    ratios = (quantities / quotes["quantity"].astype(float)).fillna(1.0)
    ratios = ratios.where(np.isfinite(ratios))
    scaled = {name: quotes[name] * ratios for name in _OF_THE_LOT}
    return quotes.assign(
        **scaled, **{x: quotes[x].where(ratios == 1) for x in _OF_THE_LOT_OR_A_UNIT}
    )


def _same_rows(table: pd.DataFrame, earlier: pd.DataFrame) -> pd.Series:
    """Return, for each position in `table`, the row of the same position in `earlier`.

    Failing that it is any earlier row of the same contract, or else −1.
    """
    terms = [name for name in contract_terms() if name in earlier]
    contracts, old_contracts = (_labels(x[terms]) for x in (table, earlier))
    lots, old_lots = (
        labels
        + x["portfolio"]
        + labels.groupby([labels, x["portfolio"]]).cumcount().map(" {}".format)
        for labels, x in ((contracts, table), (old_contracts, earlier))
    )
    by_lot, by_contract = (
        dict(zip(x, earlier.index, strict=True)) for x in (old_lots, old_contracts)
    )
    return lots.map(by_lot).fillna(contracts.map(by_contract)).fillna(-1).astype(int)


def _labels(terms: pd.DataFrame) -> pd.Series:
    cells = terms.astype(object).where(terms.notna(), "").itertuples(index=False, name=None)
    return pd.Series([repr(row) for row in cells], terms.index, dtype=str)


def _main_quote(table: pd.DataFrame) -> pd.Series:
    """Return the quote that sets each row's value: its price, or else its first other quote."""
    return table[quoted_terms()].astype(float).bfill(axis=1).iloc[:, 0]
