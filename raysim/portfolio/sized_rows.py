"""Price the rows of a portfolio that are instruments, and hold them against all that they say."""

from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import join_names
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.registry import where_type
from raysim.instruments.remarks import RefusedRowsError, Remarks, of_sound_rows
from raysim.instruments.terms import STATED, TERMS, days_to_expiry
from raysim.instruments.types.fixed_income.pricers import SPOT_LAG
from raysim.instruments.types.option.pricer import Options
from raysim.portfolio import stated_sizes
from raysim.portfolio.listed_contracts import (
    warn_of_shared_series,
    with_deliverables,
    with_listed_terms,
)
from raysim.portfolio.positions import Positions
from raysim.portfolio.stated_bonds import with_bond_figures
from raysim.portfolio.stated_sizes import EMPTY_IT
from raysim.scenarios.market import Market
from raysim.statements.cells import map_distinct

_OTHER_RATE = 0.04  # the file's rate of exchange may be so far from the data's
_DELTAS_AGREE, _DV01S_AGREE = 0.2, 0.25
_LAST_DAYS = 3  # within which a delta turns with the spot's last ticks
_BASIS_POINT = 1e-4


class SizedRows(NamedTuple):
    """The rows of a portfolio that are instruments, but for those that `remarks` refuses."""

    priced: PricedInstruments
    terms: pd.DataFrame  # by line, as they are priced
    places: Ints  # of each among the priced instruments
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
    """As `sound_rows`, but stop if any row is refused."""
    sized = sound_rows(positions, rows, market, rates)
    if sized.remarks.refused:
        assert positions.terms is not None
        raise RefusedRowsError.of(positions.terms, sized.remarks.refused)
    return sized


def sound_rows(
    positions: Positions, rows: pd.DataFrame, market: Market, rates: Floats
) -> SizedRows:
    """rows are the instruments' among the positions, and rates convert each one's value."""
    assert positions.terms is not None
    terms = positions.terms.loc[rows.index]
    remarks = Remarks(refused=terms["fault"][terms["fault"] != ""].to_dict())
    terms = terms.assign(
        units=rows["units"], size=rows["size"] * rates, is_by_notional=rows["quantity"].isna()
    )
    of_sound_rows(
        lambda x, _: [days_to_expiry(x, market.as_of, Remarks())], _kept(terms, remarks), remarks
    )
    terms = _reconciled(_kept(terms, remarks), rates[_is_kept(terms, remarks)], market, remarks)
    while True:
        terms = _kept(terms, remarks)
        priced, places, own = _priced(terms, market)
        if not own.refused:
            _check_priced(terms, priced, places, own)
        if not own.refused:
            break
        remarks.refused |= own.refused
    remarks.add(own)
    remarks.stand_ins = {x: y for x, y in remarks.stand_ins.items() if x in terms.index}
    warn_of_shared_series(terms, rows["portfolio"], remarks)
    _remark_on_sizes(positions, terms, remarks)
    lacks_units, sizes = terms["units"].isna().to_numpy(), priced.sizes[places]
    rates = priced.gathered(lambda x: x.exchange_rate.level)[places]
    return SizedRows(
        priced,
        terms[[*TERMS, *STATED]],
        places,
        np.where(lacks_units, terms["size"] / np.where(sizes > 0, sizes, 1), terms["units"]),
        lacks_units & (positions.kind == "weight"),
        terms["margin"].to_numpy() * rates,
        remarks,
    )


def _is_kept(terms: pd.DataFrame, remarks: Remarks) -> np.ndarray:
    return ~terms.index.isin(list(remarks.refused))


def _kept(terms: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    return terms[_is_kept(terms, remarks)]


def _reconciled(
    terms: pd.DataFrame, rates: Floats, market: Market, remarks: Remarks
) -> pd.DataFrame:
    """Each step has only the kinds of rows that it is for, so a book pays for what it holds."""
    terms = _in_own_currencies(with_listed_terms(terms, market, remarks), rates, market)
    remarks.refuse(
        terms,
        terms["other_date"]
        .str[:10]
        .between(str(np.datetime64(market.as_of) + SPOT_LAG), terms["expiry"], inclusive="neither")
        & (terms["start"] == ""),
        "has the date {day} under {label}, which is not used, but may be its start. If it is, set "
        "portfolio.columns: {{start: {label}}}; if not, {{unused: [{label}]}}",
        day=terms["other_date"].str[:10],
        label=terms["other_date"].str[11:],
    )
    steps = (
        (("option",), stated_sizes.with_option_values),
        (("option",), lambda x, _, own: with_deliverables(x, own)),
        (("future",), stated_sizes.with_future_notionals),
        (("fx_forward",), stated_sizes.with_notional_currencies),
        (("swap", "fx_forward"), stated_sizes.with_dealers_values),
        (("bond",), with_bond_figures),
    )
    for types, step in steps:
        if (own := terms["type"].isin(types) & _is_kept(terms, remarks)).any():
            terms = pd.concat([terms[~own], step(terms[own], market, remarks)]).loc[terms.index]
    return terms


def _in_own_currencies(terms: pd.DataFrame, rates: Floats, market: Market) -> pd.DataFrame:
    """Add `value`, `notional` and `slack`, as `stated_sizes` describes them."""

    def rate_of(code: str) -> float:
        with suppress(KeyError):
            return market.exchange_rate(code).level
        return np.nan

    codes = terms["pair"].str[3:].mask(terms["pair"] == "", terms["currency"])
    codes = codes.mask(codes == "", terms["underlying"].map(lambda x: market.currencies.get(x, "")))
    own = map_distinct(codes, rate_of, float)
    # A column's currency may have been misjudged, so the reading that fits the price is taken.
    readings = np.column_stack([rates / own, np.ones(len(terms)), 1 / own])
    per_price = np.where(terms["type"] == "bond", 0.01, terms["multiplier"].fillna(100))
    expected = (terms["units"] * terms["price"] * per_price).where(terms["type"] != "swap")
    ratios = (
        terms["stated_notional"].where(terms["type"] == "future").fillna(terms["stated_value"])
        / expected
    ).abs()
    errors = np.nan_to_num(np.abs(ratios.to_numpy()[:, None] * readings - 1), nan=np.inf)
    is_misjudged = (errors[:, 0] > 2 * _OTHER_RATE) & (errors.min(axis=1) < _OTHER_RATE)
    factors = readings[np.arange(len(terms)), np.where(is_misjudged, errors.argmin(axis=1), 0)]
    is_exact = np.isclose(factors[:, None], [0.01, 1, 100]).any(axis=1)
    return terms.assign(
        value=terms["stated_value"] * factors,
        notional=terms["stated_notional"] * np.where(terms["type"] == "bond", 1, factors),
        slack=np.where(is_exact, 0, _OTHER_RATE),
        margin=0.0,
    )


def _priced(terms: pd.DataFrame, market: Market) -> tuple[PricedInstruments, Ints, Remarks]:
    """Each contract is priced once. The remarks are by line, for each of its lots."""
    contract = [x for x in TERMS if x not in ("place", "custom")]
    places = (
        terms.assign(custom=terms["custom"].map(id))
        .groupby([*contract, "custom"], sort=False, dropna=False)
        .ngroup()
        .to_numpy()
    )
    distinct = terms.iloc[np.unique(places, return_index=True)[1]][[*TERMS, *STATED]]
    distinct = distinct.assign(asset=_distinct_names(distinct, market)).reset_index(drop=True)
    priced = PricedInstruments.of_sound_rows(distinct, market, remarks := Remarks())
    lots: list[tuple[Hashable, int]] = list(zip(terms.index, places.tolist(), strict=True))
    remarks.refused = {line: remarks.refused[x] for line, x in lots if x in remarks.refused}
    remarks.stand_ins = {line: remarks.stand_ins[x] for line, x in lots if x in remarks.stand_ins}
    return priced, places, remarks


def _check_priced(
    terms: pd.DataFrame, priced: PricedInstruments, places: Ints, remarks: Remarks
) -> None:
    sizes, units = priced.sizes[places], terms["units"].abs()
    remarks.refuse(
        terms,
        units.isna() & (terms["size"] != 0) & (sizes <= 0),
        "is worth nothing, so an amount cannot tell its size. Give its quantity",
    )
    if terms["stated_delta"].notna().any():
        _check_deltas(terms, priced, places, remarks)
    if terms["stated_dv01"].notna().any():
        on_curves = priced.market.dv01_rows(priced.layout.free)
        in_base = _BASIS_POINT * np.abs(priced.sensitivities[:, on_curves].sum(axis=1))[places]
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


def _check_deltas(
    terms: pd.DataFrame, priced: PricedInstruments, places: Ints, remarks: Remarks
) -> None:
    """A delta may be of one unit, in percent, or of the position in contracts, shares or money."""

    def of_options(figure: str) -> Floats:
        def own(x: object) -> Floats | float:
            if not isinstance(x, Options):
                return np.nan
            if figure == "delta":
                return np.abs(x.greeks()["delta"] / x.terms.multipliers)
            return x.spot.size if figure == "spot" else getattr(x.terms, figure)

        return priced.gathered(own)[places]

    ours, stated, units = of_options("delta"), terms["stated_delta"].abs(), terms["units"].abs()
    shares = units * of_options("multipliers")
    scales = [1, 100, units, shares, shares * of_options("spot")]
    is_of_one_unit = stated.max() <= 1.01  # then a small one is no small figure in another unit
    errors = np.array([(stated / x - ours).abs() for x in scales[: 1 if is_of_one_unit else None]])
    remarks.refuse(
        terms,
        stated.notna()
        & ~np.any(errors <= _DELTAS_AGREE, axis=0)
        & (of_options("days_to_expiry") > _LAST_DAYS),
        "has a delta of {stated:.4g} by its row, but of {ours:.2f} a unit by its terms. Check its "
        "underlying, right, strike and multiplier. " + EMPTY_IT,
        stated=stated,
        ours=ours,
    )


def _remark_on_sizes(positions: Positions, terms: pd.DataFrame, remarks: Remarks) -> None:
    has_units, is_bond = terms["units"].notna(), terms["type"] == "bond"
    remarks.note(
        terms,
        ~has_units & where_type(terms["type"], lambda x: not x.is_funded),
        f"the {positions.kind} is taken as the notional",
    )
    remarks.warn(
        terms,
        is_bond & (terms["units"].abs() < 100) & (terms["units"] != 0) & terms["value"].isna(),
        "the quantity is read as the face amount, and not as a number of bonds",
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
            f"{positions.name}: the instruments are reconciled with {join_names(checked)}."
        )


def _distinct_names(terms: pd.DataFrame, market: Market) -> pd.Series:
    """A name that a stock or another contract has too gets its terms, or else its line."""
    names = terms["asset"]
    if not (shared := names.duplicated(keep=False) | names.isin(market.levels)).any():
        return names
    strikes = terms["strike"].where(~terms["strike_is_share"], 100 * terms["strike"]).map(
        "{:g}".format
    ) + terms["strike_is_share"].map({True: "%", False: ""})
    kinds = (strikes + terms["sign"].map({1.0: " call", -1.0: " put"})).fillna(terms["type"])
    names = names.mask(shared, (names + " " + terms["expiry"] + " " + kinds).str.replace("  ", " "))
    return names.mask(
        names.duplicated(keep=False), names + " (" + terms["place"].str.rpartition(", ")[2] + ")"
    )
