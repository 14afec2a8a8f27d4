"""A fund's exposure through derivatives and leverage, as UCITS, AIFMD and Rule 18f-4 count it.

Derivatives are converted as in Annex II of Regulation (EU) 231/2013. All amounts are fractions of
the fund's net asset value.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import CASH_PREFIX
from raysim.core.errors import InputError, join_names
from raysim.instruments.positions import PricedInstruments
from raysim.marketdata.exchange_rates import whole_unit
from raysim.portfolio.books import Books
from raysim.portfolio.nodes import node_entries

_HEDGE_EXCESS = 1.1  # Under Rule 18f-4 a currency hedge may exceed its holdings by a tenth.


@dataclass(frozen=True, eq=False)
class FundExposure:
    """A fund's securities and the legs of its derivatives.

    Attributes
    ----------
    securities
        The value of each position that is neither a derivative nor cash, by name.
    cash
        The cash in each currency but the fund's own.
    in_currency
        The value of the securities and the cash in each currency but the fund's own.
    legs
        A row for each derivative, or for each leg of a currency contract outside the fund's own
        currency. It has the `contract`, the `underlying`, the signed `notional` and the `delta`,
        and says whether it `is_currency` and whether it `is_paid`, as a bought option is.
    """

    securities: pd.Series
    cash: pd.Series
    in_currency: pd.Series
    legs: pd.DataFrame

    @classmethod
    def of(cls, books: Books, name: str) -> "FundExposure":
        """Sort the rows of one fund. Raise an error if a derivative's notional is not known."""
        assert books.universe is not None
        quotes, priced = books.universe.quotes, books.instruments.priced
        capital = books.capital[books.names.index(name)]
        own = (capital.currency if capital else "") or quotes.base or ""
        entries = node_entries(books, name)
        _refuse_unknown(entries, priced)
        lots = entries[entries["weight"] != 0].assign(is_future=lambda x: x["notional"] != 0)
        lots = lots.groupby(["node", "row", "is_future"], as_index=False)["weight"].sum()
        places, weights = books.place_of(lots["row"].to_numpy()), lots["weight"].to_numpy()
        names = books.by_column(
            np.array(books.universe.assets, object), "", np.array(priced.names, object)
        )[places]
        is_derivative = books.by_column(False, False, priced.is_derivative)[places]
        is_future = lots["is_future"].to_numpy()
        values = pd.Series(weights * books.unit_values[places], names)
        currencies = _currencies(books)[places]
        is_asset = ~(is_derivative | is_future)
        is_cash = is_asset & values.index.str.startswith(CASH_PREFIX)
        in_base = pd.Series({quotes.base or "": entries["cash"][entries["weight"] == 0].sum()})

        def by_currency(chosen: Bools) -> pd.Series:
            amounts = pd.concat([values[chosen].set_axis(currencies[chosen]), in_base])
            return amounts.groupby(level=0).sum().drop(own, errors="ignore")

        futures = pd.DataFrame({"underlying": names[is_future], "notional": weights[is_future]})
        futures = futures.assign(
            contract=-1 - futures.index, delta=1.0, is_currency=False, is_paid=False
        )
        at = places[is_derivative] - books.weights.shape[1]
        legs = pd.concat([futures, _legs(priced, at, weights[is_derivative])], ignore_index=True)
        return cls(
            values[is_asset & ~is_cash].groupby(level=0).sum(),
            by_currency(is_cash),
            by_currency(is_asset),
            legs[~(legs["is_currency"] & (legs["underlying"] == own))],
        )

    @property
    def sum_of_notionals(self) -> float:
        """The derivatives' notionals, with no netting and no deltas."""
        return float(self.legs["notional"].abs().sum())

    @property
    def commitment_before_netting(self) -> float:
        return float(self._converted.abs().sum())

    @property
    def commitment(self) -> float:
        """The converted derivatives, netted by underlying and against what is held of it."""
        net = self._converted.groupby([self.legs["is_currency"], self.legs["underlying"]]).sum()
        held = [(self.in_currency if x else self.securities).get(y, 0.0) for x, y in net.index]
        offsets = np.where(net * held < 0, np.abs(held), 0.0)
        return float((net.abs() - offsets).clip(lower=0).sum())

    @property
    def gross_leverage(self) -> float:
        """Every position in absolute value, except cash in the fund's own currency."""
        held = self.securities.abs().sum() + self.cash.abs().sum()
        return float(held + self.commitment_before_netting)

    @property
    def derivatives_exposure(self) -> float:
        """The derivatives that may call for a later payment, and what is sold short.

        A contract with two foreign legs counts once. The sales of one currency against the fund's
        own are left out, if they hedge what is held in it.
        """
        legs = self.legs.assign(amount=self._converted)[~self.legs["is_paid"]]
        is_sale = (
            legs["is_currency"] & (legs["amount"] < 0) & ~legs["contract"].duplicated(keep=False)
        )
        sold = -legs["amount"][is_sale].groupby(legs["underlying"]).sum()
        hedged = sold.index[sold <= _HEDGE_EXCESS * self.in_currency.reindex(sold.index)]
        counted = legs[~(is_sale & legs["underlying"].isin(hedged))]
        notionals = counted["amount"].abs().groupby(counted["contract"]).max().sum()
        return float(notionals - self.securities.clip(upper=0).sum())

    @property
    def _converted(self) -> pd.Series:
        return self.legs["notional"] * self.legs["delta"]


def _refuse_unknown(entries: pd.DataFrame, priced: PricedInstruments) -> None:
    custom = -1 - np.flatnonzero(priced.where_type(lambda x: not x.has_notional))
    if len(unknown := entries["asset"][entries["notional"].isna() | entries["row"].isin(custom)]):
        raise InputError(
            f"the notional of {join_names(unknown.unique())} is not known. Give its terms in the "
            "portfolio file, and the prices of its underlying."
        )


def _currencies(books: Books) -> np.ndarray:
    """Return the currency in which each holding is valued."""
    assert books.universe is not None
    quotes, priced = books.universe.quotes, books.instruments.priced
    of_instruments = np.full(len(priced), "", object)
    for pricer in priced.pricers:
        of_instruments[pricer.positions] = pricer.currency
    of_assets = np.array([quotes.currencies.get(x, "") for x in books.universe.assets], object)
    codes = books.by_column(of_assets, "", of_instruments)
    return np.array([whole_unit(x) if x else quotes.base or "" for x in codes], dtype=object)


def _legs(priced: PricedInstruments, positions: Ints, quantities: Floats) -> pd.DataFrame:
    """Convert some instruments. Those without an underlying price net only with themselves."""
    is_option = priced.where_type(lambda x: x.is_option)
    sizes, counter_sizes, deltas, has_spot = np.ones((4, len(priced)))
    for pricer in (x for x in priced.pricers if np.isin(x.positions, positions).any()):
        at, rate = pricer.positions, pricer.exchange_rate.level
        sizes[at], counter_sizes[at] = rate * pricer.contract_sizes, rate * pricer.counter_sizes
        deltas[at] = pricer.option_deltas if is_option[at[0]] else 1.0
        has_spot[at] = pricer.spot is not None
    terms = priced.terms.iloc[positions]
    pairs = terms["pair"].astype(str)
    underlyings = terms["underlying"].where(has_spot[positions] > 0, terms["asset"])
    first = pd.DataFrame(
        {
            "contract": np.arange(len(positions)),
            "underlying": np.where(pairs != "", pairs.str[:3], underlyings),
            "notional": quantities * sizes[positions],
            "delta": deltas[positions],
            "is_currency": (pairs != "").to_numpy(),
            "is_paid": is_option[positions] & (quantities > 0),
        }
    )
    second = first.assign(
        underlying=pairs.str[3:].to_numpy(), notional=-quantities * counter_sizes[positions]
    )
    return pd.concat([first, second[second["is_currency"]]])
