"""Find the column of the data that an instrument's underlying names."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.market_names import same_index
from raysim.instruments.listed.contracts import future_contract, index_option
from raysim.instruments.listed.futures_series import (
    are_alike,
    cash_market,
    future_named,
    nearest_member,
)
from raysim.marketdata.currency_pairs import pair_of
from raysim.marketdata.futures_names import chain_member, contract_month
from raysim.readers.numbers import CURRENCY_CODES

_SHARE_CLASS = re.compile(r"[A-Z]{2,4}[AB]")
_ADJUSTED_ROOT = re.compile(r"[A-Z.]{1,5}\d")


@dataclass(frozen=True, eq=False)
class DataSeries:
    """Finds the column of the market data that each instrument moves with.

    It holds the data's column names, and what the portfolio file says that helps to choose one.
    """

    assets: Collection[str]
    spelling: Callable[[str], str]  # gives the data's spelling of a name, or ""
    has_curves: bool
    written: pd.DataFrame  # the terms as the file wrote them
    own_series: np.ndarray  # each instrument's own column of prices, or ""
    dividend_yields: Mapping[str, float]  # from the rows of stocks, by their columns
    stocks_by_issuer: Mapping[str, str]  # their columns, by the keys of their issuers and names

    def column(self, name: str) -> str:
        """Return the column of an underlying that is a stock, an index or a pair, or else ""."""
        if (
            column := self.spelling(name)
            or same_index(name, self.assets)
            or self._share_class(name)
        ):
            return column
        if listed := index_option(name):
            return self.spelling(listed.underlying) or same_index(listed.underlying, self.assets)
        is_adjusted = _ADJUSTED_ROOT.fullmatch(name) and not future_named(name)
        return self.spelling(name[:-1]) if is_adjusted else ""

    def futures_columns(self, rows: pd.DataFrame, own_series: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the column that each row's future moves with, and that future's symbol or root."""
        named = rows[["underlying", "contract"]].assign(
            multiplier=rows["multiplier"].fillna(0), own_series=own_series
        )
        keys = list(named.itertuples(index=False, name=None))
        series = {key: self._futures_column(*key) for key in set(keys)}
        columns, symbols = np.array([series[key] for key in keys], dtype=object).reshape(-1, 2).T
        return columns, symbols

    def _futures_column(
        self, name: str, symbol: str, multiplier: float, own_series: str
    ) -> tuple[str, str]:
        """Return the column that a future moves with, and its symbol or root; "" if unknown.

        A root such as ES or CL may also be a stock's ticker. It is the listed future's if the
        row's symbol or its multiplier is that future's.
        """
        column, listed = self.column(name), future_contract(name.lstrip("/@"))
        is_root = listed is not None and (
            are_alike(listed, future_named(symbol))
            or (not symbol and (not column or multiplier in (0, listed.multiplier, listed.size)))
        )
        symbol = symbol or (name if is_root else "")
        if column and not is_root:
            is_own_month = own_series and contract_month(own_series) and chain_member(column)
            return own_series if is_own_month else column, symbol
        if own_series and (own_series != column or not is_root):
            return own_series, symbol
        named = name if is_root or contract_month(name) else ""
        if member := named and nearest_member(named, self.assets):
            return member, symbol or named
        contract = future_named(named)
        pair = pair_named(contract.underlying) if contract else ""
        return column or cash_market(contract, self.assets) or pair, symbol

    def _share_class(self, root: str) -> str:
        """Return the column of a share class, such as BRK.B, which option symbols write as BRKB."""
        return self.spelling(f"{root[:-1]}.{root[-1]}") if _SHARE_CLASS.fullmatch(root) else ""


def pair_named(name: str) -> str:
    pair = pair_of(name) if len(name) <= 10 else None
    return "".join(pair) if pair and set(pair) <= set(CURRENCY_CODES) and pair[0] != pair[1] else ""
