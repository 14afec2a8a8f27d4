"""Price the rows of a portfolio that are instruments, and check the figures that they state."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.pricer import Pricer
from raysim.instruments.reconciling import EMPTY_IT
from raysim.instruments.registry import types_in, where_type
from raysim.instruments.remarks import RefusedRowsError, Remarks, of_sound_rows, unrefused
from raysim.instruments.term_table import term_names
from raysim.instruments.terms import Unit
from raysim.portfolio.positions import Positions
from raysim.scenarios.market import Market

_OTHER_RATE = 0.04  # the file's rate of exchange may be this far from the data's
_DV01S_AGREE = 0.25
_BASIS_POINT = 1e-4


class SizedRows(NamedTuple):
    """The priced instruments of a portfolio and the size of each row, without the refused rows."""

    priced: PricedInstruments
    terms: pd.DataFrame  # by line, as they are priced
    places: Ints  # each row's place among the priced instruments
    units: Floats
    by_weight: np.ndarray  # where the units are per unit of capital already
    cash: Floats  # a future's gain so far, where the file has it
    remarks: Remarks

    @property
    def lines(self) -> pd.Index:
        return self.terms.index


def sized_rows(
    positions: Positions, rows: pd.DataFrame, market: Market, rates: Floats
) -> SizedRows:
    """Price and size the instrument rows, and raise an error if any of them is refused."""
    sized = sound_rows(positions, rows, market, rates)
    if sized.remarks.refused:
        assert positions.terms is not None
        raise RefusedRowsError.of(positions.terms, sized.remarks.refused)
    return sized


def sound_rows(
    positions: Positions, rows: pd.DataFrame, market: Market, rates: Floats
) -> SizedRows:
    """Price and size the instrument rows that can be priced, and record why the others cannot.

    `rates` convert each row's stated value to the base currency.
    """
    assert positions.terms is not None
    terms = positions.terms.loc[rows.index]
    remarks = Remarks(refused=terms["fault"][terms["fault"] != ""].to_dict())
    terms = terms.assign(
        units=rows["units"],
        size=rows["size"] * rates,
        is_by_notional=rows["quantity"].isna(),
        portfolio=rows["portfolio"],
    )
    of_sound_rows(
        lambda x, _: [days_to_expiry(x, market.as_of, Remarks())],
        unrefused(terms, remarks),
        remarks,
    )
    terms = _reconciled(
        unrefused(terms, remarks), rates[~terms.index.isin(list(remarks.refused))], market, remarks
    )
    while True:
        terms = unrefused(terms, remarks)
        priced, places, attempt = _priced(terms, market)
        if not attempt.refused:
            _check_priced(terms, priced, places, attempt)
        if not attempt.refused:
            break
        remarks.refused |= attempt.refused
    remarks.add(attempt)
    remarks.stand_ins = {x: y for x, y in remarks.stand_ins.items() if x in terms.index}
    _remark_on_sizes(positions, terms, remarks)
    lacks_units, sizes = terms["units"].isna().to_numpy(), priced.sizes[places]
    rates = priced.gathered(lambda x: x.exchange_rate.level)[places]
    return SizedRows(
        priced,
        terms[term_names()],
        places,
        np.where(lacks_units, terms["size"] / np.where(sizes > 0, sizes, 1), terms["units"]),
        lacks_units & (positions.kind == "weight"),
        terms["variation_margin"].to_numpy() * rates,
        remarks,
    )


def _reconciled(
    terms: pd.DataFrame, rates: Floats, market: Market, remarks: Remarks
) -> pd.DataFrame:
    """Complete and check the rows' contract terms, from the market and their stated figures."""
    terms = terms.copy()
    for instrument_type, is_of_type in types_in(terms["type"]):
        instrument_type.settle_contracts(terms, is_of_type, market, remarks)
    terms["on_future"] |= terms["underlying"].isin(market.floors)
    terms = _in_own_currencies(terms, rates, market)
    for instrument_type, is_of_type in types_in(terms["type"]):
        if len(rows := unrefused(terms[is_of_type], remarks)):
            rows = instrument_type.reconcile(rows, market, remarks)
            terms = pd.concat([terms.drop(rows.index), rows]).loc[terms.index]
    return terms


def _in_own_currencies(terms: pd.DataFrame, rates: Floats, market: Market) -> pd.DataFrame:
    """Convert each row's stated value and notional to its instrument's currency.

    This adds the columns `value` and `notional`, and `slack`, the relative error that the
    conversion may have added. See `instruments.reconciling`.
    """

    def rate_of(code: str) -> float:
        with suppress(KeyError):
            return market.exchange_rate(code).level
        return np.nan

    codes = terms["pair"].str[3:].mask(terms["pair"] == "", terms["currency"])
    codes = codes.mask(codes == "", terms["underlying"].map(lambda x: market.currencies.get(x, "")))
    own_rates = map_distinct(codes, rate_of, float)
    # A column's currency may have been misjudged, so the reading that fits the price is taken.
    readings = np.column_stack([rates / own_rates, np.ones(len(terms)), 1 / own_rates])
    is_per_hundred = where_type(terms["type"], lambda x: x.is_per_hundred)
    takes_price = where_type(terms["type"], lambda x: x.takes_price)
    is_margined = where_type(terms["type"], lambda x: x.is_margined)
    per_price = np.where(is_per_hundred, 0.01, terms["multiplier"].fillna(100))
    expected = (terms["units"] * terms["price"] * per_price).where(takes_price)
    ratios = (
        terms["stated_notional"].where(is_margined).fillna(terms["stated_value"]) / expected
    ).abs()
    errors = np.nan_to_num(np.abs(ratios.to_numpy()[:, None] * readings - 1), nan=np.inf)
    is_misjudged = (errors[:, 0] > 2 * _OTHER_RATE) & (errors.min(axis=1) < _OTHER_RATE)
    factors = readings[np.arange(len(terms)), np.where(is_misjudged, errors.argmin(axis=1), 0)]
    is_exact = np.isclose(factors[:, None], [0.01, 1, 100]).any(axis=1)
    return terms.assign(
        value=terms["stated_value"] * factors,
        notional=terms["stated_notional"] * np.where(is_per_hundred, 1, factors),
        slack=np.where(is_exact, 0, _OTHER_RATE),
        variation_margin=0.0,
    )


def _priced(terms: pd.DataFrame, market: Market) -> tuple[PricedInstruments, Ints, Remarks]:
    """Price each distinct contract once, and return each row's index among the contracts.

    In the returned remarks, a contract's refusal or proxy is recorded for each line that holds it.
    """
    contract = term_names(lambda x: not x.is_check and x.name != "place")
    identities = {x: terms[x].map(id) for x in term_names(lambda x: x.unit is Unit.OBJECT)}
    places = (
        terms.assign(**identities).groupby(contract, sort=False, dropna=False).ngroup().to_numpy()
    )
    distinct = terms.iloc[np.unique(places, return_index=True)[1]][term_names()]
    distinct = distinct.assign(asset=_distinct_names(distinct, market)).reset_index(drop=True)
    priced = PricedInstruments.of_sound_rows(distinct, market, remarks := Remarks())
    lots: list[tuple[Hashable, int]] = list(zip(terms.index, places.tolist(), strict=True))
    remarks.refused = {line: remarks.refused[x] for line, x in lots if x in remarks.refused}
    remarks.stand_ins = {line: remarks.stand_ins[x] for line, x in lots if x in remarks.stand_ins}
    return priced, places, remarks


def _check_priced(
    terms: pd.DataFrame, priced: PricedInstruments, places: Ints, remarks: Remarks
) -> None:
    """Refuse the rows that contradict their pricers, such as by a stated DV01 or delta."""
    sizes, units = priced.sizes[places], terms["units"].abs()
    remarks.refuse(
        terms,
        units.isna() & (terms["size"] != 0) & (sizes <= 0),
        "is worth nothing, so an amount cannot tell its size. Give its quantity",
    )
    for instrument_type, is_of_type in types_in(terms["type"]):
        gather = partial(_gathered, priced, places[is_of_type])
        instrument_type.check_priced(terms[is_of_type], gather, remarks)
    if terms["stated_dv01"].notna().any():
        on_curves = priced.market.dv01_rows(priced.layout.free)
        in_base = _BASIS_POINT * np.abs(priced.sensitivities_to(on_curves).sum(axis=1))[places]
        local = in_base / priced.gathered(lambda x: x.exchange_rate.level)[places]
        readings = [in_base * units, *(local * x for x in (units, 100, 1e4, 1e6))]
        errors = np.abs(np.array(readings) / terms["stated_dv01"].abs().to_numpy() - 1)
        remarks.refuse(
            terms,
            np.all(errors > _DV01S_AGREE, axis=0),
            "has the DV01 {stated_dv01:,.6g}, but its terms give {ours:,.6g}. Check its size and "
            "its dates. " + EMPTY_IT,
            ours=in_base * units,
        )


def _gathered(
    priced: PricedInstruments, places: Ints, figure: Callable[[Pricer], Floats | float]
) -> Floats:
    """Return a figure, such as delta, of the instruments at `places`, using only their pricers."""
    return priced.gathered(lambda x: figure(x) if np.isin(x.positions, places).any() else np.nan)[
        places
    ]


def _remark_on_sizes(positions: Positions, terms: pd.DataFrame, remarks: Remarks) -> None:
    has_units = terms["units"].notna()
    remarks.note(
        "size-is-notional",
        terms,
        ~has_units & where_type(terms["type"], lambda x: not x.is_funded),
        f"the {positions.kind} is taken as the notional",
    )
    roles = {"value": positions.size_role, "notional": "notional"}
    roles |= {x: x for x in ("accrued", "yield", "duration", "delta", "dv01")}
    checked = [
        positions.roles.label(role)
        for name, role in roles.items()
        if role in positions.roles and (terms[f"stated_{name}"].notna() & has_units).any()
    ]
    if checked:
        remarks.notes.append(
            Remark.note(
                "instruments-reconciled",
                f"{positions.name}: the instruments are reconciled with {join_names(checked)}.",
                checked,
            )
        )


def _distinct_names(terms: pd.DataFrame, market: Market) -> pd.Series:
    """Make contracts' names unique, by adding their terms or else their lines where they clash."""
    names = terms["asset"]
    if not (shared := names.duplicated(keep=False) | names.isin(market.levels)).any():
        return names
    kinds = pd.concat([x.labels(terms[is_of_type]) for x, is_of_type in types_in(terms["type"])])
    kinds = kinds.reindex(terms.index)
    names = names.mask(shared, (names + " " + terms["expiry"] + " " + kinds).str.replace("  ", " "))
    return names.mask(
        names.duplicated(keep=False), names + " (" + terms["place"].str.rpartition(", ")[2] + ")"
    )
