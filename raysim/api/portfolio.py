"""A portfolio as a value."""

import copy
import html
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from raysim.api.argument_types import ByAsset, Table
from raysim.api.calls import Request
from raysim.api.keyword_types import PortfolioKeywords
from raysim.api.keywords import by_section
from raysim.core.errors import InputError, printable
from raysim.core.locations import MemoryPath, location_of
from raysim.core.wording import count_with_noun, money_text
from raysim.inputs.portfolio_files import firm_positions, positions_of
from raysim.instruments.term_table import term_names
from raysim.instruments.terms import Unit
from raysim.portfolio.derived_books import names_a_book
from raysim.portfolio.matching import match_positions
from raysim.portfolio.positions import Positions
from raysim.readers.files import read_files
from raysim.readers.memory import MemoryInput

_OPTIONAL_COLUMNS = ("multiplier", "currency", "value_currency", "group", "date")
_MOST_ROWS = 12


class Portfolio:
    """Positions in one or more books, with the keys that say how to value them.

    The source is read once, here. A portfolio never changes, even if its file or table does.

    Parameters
    ----------
    weights : path, mapping, Series or DataFrame, default "equal"
        A mapping or Series gives weights by asset, as fractions of capital. A file, or a pandas
        or Polars table, may give weights, values in money or quantities, and several books.
    **keys
        Keys of the config's `portfolio` section, such as `value` (the capital: an amount of
        money, "net" or "gross"), `currency`, `benchmark`, `trades`, `columns`, `cash`, `hierarchy`,
        `funds`, `labels`, `look_through`, `rate`, `unpriced`, and `instruments`, which adds
        positions with your own pricers: see `Instrument`.

    Examples
    --------
    >>> book = raysim.Portfolio({"SYN_01": 0.6, "SYN_02": 0.4}, value=5e6)
    >>> book
    <raysim portfolio: 2 positions by weight in 1 book; capital 5,000,000>
    """

    __slots__ = ("_keys", "_memory_inputs", "_positions")

    def __init__(
        self, weights: "PortfolioSource" = "equal", **keys: Unpack[PortfolioKeywords]
    ) -> None:
        given = by_section("Portfolio", keys)["portfolio"]
        base = weights if isinstance(weights, Portfolio) else None
        given = (base._keys if base else {"weights": weights}) | given
        request = Request.of(
            {"portfolio": given}, memory_inputs=base._memory_inputs if base else ()
        )
        config, memory_inputs = request.config.portfolio, list(request.memory_inputs)
        self._keys: dict[str, Any] = config.model_dump(exclude_unset=True)
        self._keys |= {"instruments": config.instruments} if config.instruments else {}
        if isinstance(config.weights, str) and config.weights != "equal":
            self._keys["weights"] = _copy_in_memory(config.weights, memory_inputs)
        if isinstance(config.trades, str) and not names_a_book(config.trades):
            self._keys["trades"] = _copy_in_memory(config.trades, memory_inputs)
        for name, source in config.look_through.items():
            self._keys["look_through"][name] = _copy_in_memory(source, memory_inputs)
        for name, fund in config.funds.items():
            if fund.weights:
                self._keys["funds"][name]["weights"] = _copy_in_memory(fund.weights, memory_inputs)
        self._memory_inputs: tuple[MemoryInput, ...] = tuple(memory_inputs)
        positions = positions_of(self._keys["weights"], config)
        self._positions: Positions | None = firm_positions(positions, config)

    @property
    def positions(self) -> pd.DataFrame:
        """The positions as they were read, before they meet any prices.

        Returns
        -------
        DataFrame
            A row per position: `portfolio`, `asset`, and one of `weight` (a fraction of capital),
            `value` (money) and `quantity`. `multiplier`, `currency`, `value_currency`, `group` and
            `date` follow where the source has them, and then the terms of any instruments.
            It is empty for equal weights.

        Examples
        --------
        >>> raysim.Portfolio({"SYN_01": 0.6, "SYN_02": "40%"}).positions
           portfolio   asset  weight
        0  portfolio  SYN_01     0.6
        1  portfolio  SYN_02     0.4
        """
        if (read := self._positions) is None:
            return pd.DataFrame(columns=["portfolio", "asset", "weight"])
        rows = read.rows
        with suppress(InputError):  # Only the prices can tell a total row from such a ticker.
            rows = rows.loc[match_positions(read, ()).rows.index]
        given = [x for x in _OPTIONAL_COLUMNS if (rows[x].notna() & (rows[x] != "")).any()]
        table = rows[["portfolio", "asset", "size", *given]].rename(columns={"size": read.kind})
        if read.terms is not None:
            terms = read.terms.drop(
                columns=["asset", "place", "currency", "multiplier", "pair", "on_future"]
            ).drop(columns=term_names(lambda x: x.is_check or x.unit is Unit.OBJECT))
            table = table.assign(quantity=rows["units"].fillna(table.get("quantity", np.nan)))
            table = table.join(terms.loc[:, (terms.notna() & ~terms.isin(["", False])).any()])
        return table.astype({"portfolio": str, "asset": str}).reset_index(drop=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Portfolio):
            return NotImplemented
        return self._valuation() == other._valuation() and self.positions.equals(other.positions)

    def __hash__(self) -> int:
        return hash(tuple(self.positions["asset"]))

    def _valuation(self) -> dict[str, Any]:
        """Return the config keys that affect the valuation but do not show in `positions`."""
        keys = (
            "value",
            "currency",
            "max_age",
            "benchmark",
            "trades",
            "greeks",
            "cash",
            "rate",
            "vol_power",
            "hierarchy",
            "labels",
            "funds",
            "look_through",
            "unpriced",
            "instruments",
        )
        given = {key: value for key in keys if (value := self._keys.get(key))}
        for given_table in self._memory_inputs:
            if given_table.address == given.get("trades"):  # Equal tables differ in address.
                given["trades"] = [
                    (x.grid.header, x.grid.columns) if x.grid else x.data
                    for x in given_table.contents
                ]
        return given

    def __repr__(self) -> str:
        table, value = self.positions, self._keys.get("value")
        contents = (
            "equal weights"
            if self._positions is None
            else f"{count_with_noun(len(table), 'position')} by {self._positions.kind} in "
            + count_with_noun(table["portfolio"].nunique(), "book")
        )
        capital = f"{value} value" if isinstance(value, str) else value and money_text(value)
        return f"<raysim portfolio: {contents}{f'; capital {capital}' if capital else ''}>"

    def _repr_html_(self) -> str:
        read = self._positions
        lines = [repr(self)[1:-1], *(f"Warning: {x}" for x in (read.warnings if read else ()))]
        paragraphs = "".join(f"<p>{html.escape(printable(line))}</p>" for line in lines)
        table = self.positions.to_html(index=False, max_rows=_MOST_ROWS, border=0) if read else ""
        return paragraphs + table


PortfolioSource: TypeAlias = Portfolio | ByAsset | Table


def _copy_in_memory(path: str, memory_inputs: list[MemoryInput]) -> str:
    """Append a copy of the file to `memory_inputs`, and return the copy's address."""
    if isinstance(location := location_of(path), MemoryPath):
        return path
    memory_inputs.append(MemoryInput.of(location.name, list(read_files(path)), path))
    return memory_inputs[-1].address


def as_portfolio(source: PortfolioSource) -> Portfolio:
    return source if isinstance(source, Portfolio) else Portfolio(source)


def portfolio_section(
    portfolio: Portfolio, overrides: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], tuple[MemoryInput, ...]]:
    """Return a portfolio's section of the config, and the inputs in memory that it refers to."""
    return {
        key: x if key == "instruments" else copy.deepcopy(x) for key, x in portfolio._keys.items()
    } | dict(overrides or {}), portfolio._memory_inputs


def positions_in(portfolio: Portfolio) -> Positions | None:
    return portfolio._positions
