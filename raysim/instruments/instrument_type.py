"""The interface by which a type of instrument declares itself to the rest of raysim.

A row of a statement passes through its type in this order: it is recognised, its cells are read
into terms, it is matched with the data's series, it is reconciled with the figures that it states,
and it is priced. Only `name`, `terms` and `pricers` have no default.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, of_sound_rows
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import PRICE, Term
from raysim.scenarios.market import Market

MakePricers = Callable[[pd.DataFrame, Market, Remarks], list[Pricer]]
Gather = Callable[[Callable[[Pricer], Floats | float]], Floats]  # a pricers' figure, by row
_OTHER_QUOTE = 0.1  # a stated value may be this far from the model's, as a fraction


class Marks(NamedTuple):
    """The values of one unit of each contract at two consecutive closes, in the base currency."""

    last_values: Floats
    values: Floats  # at tonight's quotes
    expected_values: Floats  # tonight, from last night's quotes and the market's moves
    repriced_gains: Floats  # the P&L of those moves, including any cash that was paid
    price_changes: Floats  # of the quoted prices, in the contracts' own currencies
    exchange_rates: Floats


class UnrepricedRows(NamedTuple):
    """The rows of a statement that are not repriced, and so move as their own past prices did."""

    assets: pd.Series
    lacks_scale: pd.Series  # the size is a quantity, with no multiplier or price per 100
    is_round: pd.Series  # the size is in whole thousands, as face amounts usually are
    size_label: str  # the header of the sizes
    as_shares: str  # the remedy by which the user has such a row read as plain shares


class InstrumentType(ABC):
    """A type of instrument: its names, its terms, its pricers and its market's conventions.

    Attributes
    ----------
    name, aliases
        What the `type` column may say: whole phrases, in any case. Results show the name.
    terms, required
        All terms that the type reads or solves for, and those without which a row is refused.
    config_keys
        The keys that the type uses among data.chains, data.implied, data.transitions,
        portfolio.rate and portfolio.vol_power.
    is_funded
        Whether a position costs its value. If not, its size is a notional, which is no capital.
    is_derivative
        Whether a position is leveraged, so that its value understates its exposure.
    is_option
        Whether a buyer pays for it once and owes nothing later, and regulators count it by delta.
    has_notional
        Whether the pricer knows the amount of the underlying that a unit stands for.
    is_margined
        Whether gains are settled daily, so that the price is a level and the value is zero.
    counts_face
        Whether the quantity is a face amount or notional, and not a number of contracts.
    is_per_hundred
        Whether the price is quoted per 100 of the face amount.
    usual_multiplier
        The units in a contract whose row gives no multiplier, or NaN if there is no usual number.
    is_bought_as_hedge
        Whether the optimiser may only buy a position, unless it is told that it may sell.
    takes_spread_proxy
        Whether a row's `proxy` may name a credit spread.
    may_be_deposit
        Whether a row of this type that is named like cash or a money fund is cash.
    narrows
        The broader types whose name a row of this one may have, as a floater may be called a bond.
    ignored_terms
        Other types' terms that a row may fill in. Any other such term refuses the row.
    suspect_headers
        A pattern for unused columns that may change the payoff, and so refuse the row.
    """

    name: str
    terms: tuple[Term, ...]
    aliases: frozenset[str] = frozenset()
    required: tuple[Term, ...] = ()
    config_keys: frozenset[str] = frozenset()
    is_funded = True
    is_derivative = False
    is_option = False
    has_notional = True
    is_margined = False
    counts_face = False
    is_per_hundred = False
    usual_multiplier = np.nan
    is_bought_as_hedge = False
    takes_spread_proxy = False
    may_be_deposit = False
    narrows: frozenset[str] = frozenset()
    ignored_terms: frozenset[str] = frozenset()
    suspect_headers = ""
    # Where several types match, the lowest rank wins: by the type column, and by the whole row.
    word_rank, row_rank = 0, 0

    @abstractmethod
    def pricers(self, rows: pd.DataFrame, market: Market, remarks: Remarks, /) -> list[Pricer]:
        """Return pricers for rows of the table of terms, with the rows' index as `positions`.

        Call `refuse` for rows that cannot be priced; the others are then passed in again. Types
        that share one static function here have their rows priced together.
        """

    @property
    def phrases(self) -> frozenset[str]:
        """The type's name and aliases as lower-case words, such as "fx forward"."""
        return frozenset(map(plain_words, {self.name, *self.aliases}))

    @property
    def takes_price(self) -> bool:
        """Whether a row's price decides its value."""
        return PRICE in self.terms

    def has_term(self, name: str) -> bool:
        return any(term.name == name for term in self.terms)

    # Recognising rows

    def is_mentioned(self, words: str) -> bool:
        """Return whether a type cell refers to this type, without being one of its exact names."""
        return False

    def is_plain(self, words: str) -> bool:
        """Return whether a type cell names the plain product, with nothing the pricers ignore."""
        return words in self.phrases

    def plain_form(self, text: str) -> str:
        """Describe the plain product that can proxy an exotic with this type cell, or give ""."""
        return ""

    def names_reference(self, text: str) -> bool:
        """Return whether rows with this type column are named after another asset, as a CDS is."""
        return False

    def is_symbol(self, asset: str) -> bool:
        """Return whether a name spells out all terms of one contract, as an OCC symbol does."""
        return False

    def fill_from_descriptions(self, cells: dict[str, Any], candidates: Bools) -> Bools:
        """Fill empty cells of the candidate rows from their names, and return the rows filled."""
        return np.zeros_like(candidates)

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        """Return which rows of a statement are to be priced as this type.

        `is_named` marks the rows whose type cell names this type.
        """
        return is_named

    def holds_own_prices(self, text: str) -> bool:
        """Return whether a row with this type cell, but no contract terms, belongs to this type.

        Such a row moves with its own price history, and its quantity is read as this type's is.
        """
        return False

    def keeps_type(self) -> bool:
        """Return whether a row with contract terms keeps this type when repricing is turned off."""
        return True

    def own_price_fault(self, rows: UnrepricedRows) -> tuple[str, Any]:
        """Return why rows of this type cannot be held like stocks, and which rows cannot."""
        needs = join_names(term.role for term in self.required)
        return (
            f"is {with_article(self.name)}, which needs its {needs or 'terms'}. Mend or add them",
            True,
        )

    # Reading cells

    def special_prices(self, cells: dict[str, Any]) -> Floats | float:
        """Return the prices that are in a notation of this type's, such as 32nds, and else NaN."""
        return np.nan

    def screen_cells(self, cells: TermCells, rows: Bools, /) -> None:  # noqa: B027
        """Refuse rows that resemble this type but are another product, before terms are read."""

    def read_cells(self, cells: TermCells, rows: Bools) -> None:  # noqa: B027
        """Fill in and check the terms that depend on others. This runs after terms are read."""

    def require_terms(self, cells: TermCells, rows: Bools) -> None:
        """Refuse the rows that lack a required term."""
        for term in self.required:
            values = cells.terms[term.name]
            cells.refuse(
                rows & (values.isna() | (values == "")),
                "is {kind}, but has no {role}. Write it in a column `{role}`",
                kind=with_article(self.name),
                role=term.role,
            )

    # Meeting the data

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        """Rename, in place, the underlyings and other series of `rows` to the data's columns.

        Return which of those rows lack the data to be repriced. They should move with their own
        price histories, if the data have those.
        """
        return False

    def settle_contracts(  # noqa: B027
        self, terms: pd.DataFrame, rows: Bools, market: Market, remarks: Remarks
    ) -> None:
        """Fill in the terms of `rows` that depend on market levels, such as units, in place."""

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks, /) -> pd.DataFrame:
        """Complete and check the rows' contract terms by the figures they state, such as a value.

        The rows have the further columns that `raysim.instruments.reconciling` describes. By
        default, this warns of a stated value that is far from the model's.
        """
        stated = rows[(rows["value"] * rows["units"]).abs() > 0]
        values = by_row(sound_pricers(self.pricers, stated, market), lambda x: x.today)
        gaps = (rows["units"] * values.reindex(rows.index) - rows["value"]).abs()
        remarks.warn(
            "stated-value-mismatch",
            rows,
            gaps > (_OTHER_QUOTE + rows["slack"]) * rows["value"].abs(),
            "the value of its row is far from the one that its terms give, which is used",
        )
        return rows

    def plainer_terms(self, terms: pd.DataFrame) -> pd.DataFrame:
        """Return the rows as a simpler instrument that can be their proxy, with its `nearest`."""
        return terms

    def check_priced(self, rows: pd.DataFrame, gather: Gather, remarks: Remarks, /) -> None:  # noqa: B027
        """Check the rows against figures, such as a delta, that only their pricers can give."""

    def labels(self, rows: pd.DataFrame) -> pd.Series:
        """Return the words that tell each contract from others of the same name and expiry."""
        return rows["type"]

    def marked_gains(self, terms: pd.DataFrame, marks: Marks) -> Floats:
        """Return the overnight P&L of one unit of each contract that has a quote tonight."""
        return marks.repriced_gains + marks.values - marks.expected_values


def plain_words(text: str) -> str:
    """Return the words of a type column in lower case, so that FxForward is "fx forward"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:200])
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def with_article(name: str) -> str:
    """Return a type's name after "a" or "an", for messages."""
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name}"


def sound_pricers(
    make: MakePricers, rows: pd.DataFrame, market: Market, remarks: Remarks | None = None
) -> list[Pricer]:
    """Return pricers for the rows that can be priced. The others are recorded in `remarks`."""
    return of_sound_rows(lambda x, attempt: make(x, market, attempt), rows, remarks or Remarks())


def by_row(pricers: list[Pricer], figure: Callable[[Pricer], Floats | float]) -> pd.Series:
    """Collect a figure from pricers into one series, by the index of their rows."""
    parts = [pd.Series(figure(x), x.positions, float) for x in pricers]
    return pd.concat(parts).sort_index() if parts else pd.Series(dtype=float)
