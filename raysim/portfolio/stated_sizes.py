"""Reconcile the size of an option, future, forward or swap with the value and notional of its row.

The terms here have the columns `units`, and `value` and `notional` in the instrument's currency.
`slack` is how far the rate of exchange may have taken those from the file's own.
"""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.remarks import Remarks
from raysim.instruments.types.option.quotes import MULTIPLIER
from raysim.portfolio.listed_contracts import levels_of
from raysim.scenarios.market import Market

_MULTIPLIERS = np.array(
    [0.01, 0.1, 1, 2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1e3, 2e3, 2500, 5e3, 1e4, 12500, 25e3]
)
_ROUNDING = 0.02
_OTHER_QUOTE = 0.1  # a value may be at the middle, and the price that of the last trade
_TICK = 5e-4  # of the strike
_OTHER_DAY = 0.1  # a notional may be at another price than the data's
_LARGEST_GAIN = 0.3  # of a future's notional
_OTHER_CURVE = 0.01  # a dealer's curve may be so far from the data's
_OTHER_SIDE = 0.002  # of a rate: a smaller value does not tell a swap's side
_OTHER_FORWARD = 0.02  # of the notional
EMPTY_IT = "To use its terms alone, empty that cell"


def with_option_values(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """The value tells a multiplier or a price that the row lacks, and checks those that it has."""
    own, given = terms["type"] == "option", terms["multiplier"]
    usual = given.fillna(terms["is_warrant"].map({True: 1.0, False: MULTIPLIER}))
    per_contract = (terms["value"] / terms["units"]).abs().where(own & (terms["units"] != 0))
    implied = per_contract / terms["price"].where(terms["price"] > 0)
    nearest = _nearest_multipliers(implied, terms["slack"])
    is_listed = (terms["contract"] != "") & ~terms["on_future"] & ~(terms["deliverable"] >= 0)
    is_told = given.isna() & ~np.isnan(nearest) & ~is_listed & (nearest != usual)
    remarks.note(terms, is_told, "the multiplier is the one that its value implies")
    remarks.note(
        terms,
        terms["is_warrant"] & given.isna() & ~is_told,
        "a warrant is taken to be on one share",
    )
    used = usual.mask(is_told, nearest)
    prices = per_contract / used
    gaps = (prices - terms["price"]).abs() - 0.5 / (terms["units"] * used).abs()
    is_near = gaps <= (_OTHER_QUOTE + terms["slack"]) * prices + _TICK * terms["strike"].abs()
    remarks.refuse(
        terms,
        gaps.notna() & ~is_near,
        "has the value {stated_value:,.2f}, but {units:,.6g} contracts of {used:,.6g} at {price:g} "
        "are worth {worth:,.2f}. Give its multiplier, or mend its price. " + EMPTY_IT,
        used=used,
        worth=terms["units"] * used * terms["price"],
    )
    is_other = is_near & (gaps > (_ROUNDING + terms["slack"]) * prices)
    remarks.note(terms, is_other, "priced at its value, which is not quite that of its price")
    terms = terms.assign(
        multiplier=used.where(own & (is_told | terms["is_warrant"]), given),
        price=terms["price"].mask(is_other, prices).fillna(prices),
    )
    _check_option_notionals(terms, used, market, remarks)
    return terms


def _check_option_notionals(
    terms: pd.DataFrame, multipliers: pd.Series, market: Market, remarks: Remarks
) -> None:
    """Vendors mean by it the shares, their worth at the spot or the strike, or a part of that."""
    shares = (terms["units"] * multipliers).abs()
    spots = terms["underlying_price"].fillna(_spots(terms, market))
    strikes = terms["strike"] * np.where(terms["strike_is_share"], spots, 1)
    notionals = terms["notional"].abs().where(terms["type"] == "option")
    agrees = notionals.isna() | shares.isna() | spots.isna()
    for each in (1, spots, strikes, terms["price"], spots * terms["stated_delta"].abs()):
        agrees |= _agree(notionals, shares * each, _OTHER_DAY + terms["slack"])
    is_delta = terms["stated_delta"].isna() & terms["notional"].notna() & ~agrees
    remarks.refuse(
        terms,
        ~agrees & ~is_delta,
        "has the notional {stated_notional:,.0f}, but is on {shares:,.6g} units that are worth "
        "{worth:,.0f}. Give its multiplier. " + EMPTY_IT,
        shares=shares,
        worth=shares * spots,
    )
    terms["stated_delta"] = terms["stated_delta"].mask(is_delta, notionals / (shares * spots))


def with_future_notionals(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Adds `margin`: the value of a future that is only its gain so far, in its currency."""
    own, given = (terms["type"] == "future") & (terms["units"] != 0), terms["multiplier"]
    quoted = (terms["units"] * terms["price"].fillna(_spots(terms, market))).abs().where(own)
    values, slack = terms["value"].abs(), terms["slack"]
    within = slack + np.where(terms["price"].isna(), _OTHER_DAY, _ROUNDING)
    # Where a price is in cents, a value that is the notional is exactly a hundredth of ours.
    in_cents = _agree(values, quoted * given / 100, 1e-6) & terms["price"].notna()
    notionals = terms["notional"].abs().fillna(values.where(in_cents))
    nearest = _nearest_multipliers(notionals / quoted, within)
    is_told = (given.isna() & ~np.isnan(nearest)) | _agree(notionals, quoted * given / 100, within)
    is_face = _agree(notionals, terms["units"].abs() * given, 1e-6)  # in units of the underlying
    is_face |= _agree(notionals, terms["units"].abs() * given * 100, 1e-6)
    is_told &= ~is_face & ~_agree(notionals, quoted * given, within)
    remarks.note(terms, is_told, "the multiplier is the one that its notional implies")
    used = given.mask(is_told, (given / 100).fillna(pd.Series(nearest, terms.index)))
    ours = quoted * used
    remarks.refuse(
        terms,
        (notionals * ours).notna() & ~is_face & ~_agree(notionals, ours, _OTHER_DAY + slack),
        "has the notional {stated_notional:,.0f}, but its quantity, multiplier and price give "
        "{ours:,.0f}. Mend one. " + EMPTY_IT,
        ours=ours,
    )
    ours = ours.fillna(notionals.where(terms["type"] == "future"))
    is_notional = _agree(values, ours, _OTHER_DAY + slack)
    remarks.note(terms, is_notional, "the value of a future is its notional, and is no capital")
    remarks.refuse(
        terms,
        ~is_notional & (values > _LARGEST_GAIN * ours),
        "has the value {stated_value:,.0f}, which is neither its notional, {ours:,.0f}, nor a "
        "likely gain. Mend its multiplier or its price. " + EMPTY_IT,
        ours=ours,
    )
    margin = terms["value"].where(ours.notna() & ~is_notional, 0.0).fillna(0)
    return terms.assign(multiplier=used, margin=margin)


def with_notional_currencies(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """A forward's units are of its pair's first currency, so one of the second is turned round.

    An amount that is a round number only after that was dealt in the second currency.
    """
    second = terms["pair"].str[3:]
    own = (terms["type"] == "fx_forward") & (second != "") & terms["units"].notna()
    if not own.any():
        return terms
    rates = terms["strike"].mask(terms["strike_is_share"])
    is_rounder = _digits(terms["units"] / rates) + 1 < _digits(terms["units"])
    may_be = own & (terms["notional_currency"] == second + "?")
    is_second = (own & (terms["notional_currency"] == second)) | (may_be & is_rounder)
    remarks.refuse(
        terms,
        may_be & ~is_second & terms["is_by_notional"] & (second != (market.base or second)),
        "has a notional that may be in {first} or in {second}. Say which in a column "
        "`notional_currency`",
        first=terms["pair"].str[:3],
        second=second,
    )
    remarks.refuse(
        terms,
        is_second & rates.isna(),
        "has its notional in {second}, so it needs its rate. Add that as its strike",
        second=second,
    )
    remarks.note(
        terms,
        is_second,
        "the notional is in the pair's second currency, which a negative one sells",
    )
    units = terms["units"].mask(is_second, -terms["units"] / rates)
    return terms.assign(units=units, notional_currency="")


def with_dealers_values(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """A swap or forward is worth what its row says, if another curve can explain the difference."""
    stated = (terms["value"] / terms["units"]).where(terms["type"].isin(["swap", "fx_forward"]))
    own = terms[np.isfinite(stated) & (stated != 0)]
    if own.empty:
        return terms
    priced = PricedInstruments.of_sound_rows(own, market, trial := Remarks())
    own = own.drop(list(trial.refused))
    ours, notionals = (priced.gathered(x) for x in (lambda x: x.today, lambda x: x.notionals))
    theirs, is_swap = stated[own.index].to_numpy(), (own["type"] == "swap").to_numpy()
    durations = np.abs(priced.sensitivities.sum(axis=1)) * notionals / priced.notionals
    is_size = _agree(np.abs(theirs), notionals, _OTHER_DAY)  # the column has its notional
    gaps, has_terms = np.where(is_size, 0, theirs - ours), own["strike"].notna() | is_swap
    allowed = np.where(is_swap, _OTHER_CURVE * (durations + 1), _OTHER_FORWARD * notionals)
    is_turned = (np.abs(theirs + ours) < 0.25 * np.abs(gaps)) & (
        np.abs(ours) > np.where(is_swap, _OTHER_SIDE * (durations + 1), 0.01 * notionals)
    )
    is_at_par = is_swap & own["coupon"].isna()
    remarks.refuse(
        own,
        has_terms & ~is_at_par & ((np.abs(gaps) > allowed) | is_turned),
        "has the value {stated_value:,.0f}, but its terms give {ours:,.0f}. Check its side, its "
        "rate and its dates. " + EMPTY_IT,
        ours=ours * own["units"] * own["stated_value"] / own["value"],
    )
    remarks.note(own, gaps != 0, "worth the value of its row, and moved by the curve")
    return terms.assign(value_gap=pd.Series(gaps, own.index).combine_first(terms["value_gap"]))


def _spots(terms: pd.DataFrame, market: Market) -> pd.Series:
    return levels_of(terms["underlying"], market) * terms["underlying_share"].fillna(1)


def _agree(first: Floats | pd.Series, second: Floats | pd.Series, within: object) -> pd.Series:
    return np.abs(first - second) <= within * np.abs(second)


def _nearest_multipliers(implied: pd.Series, slack: pd.Series) -> Floats:
    """NaN where none of the usual ones is near."""
    errors = np.abs(implied.to_numpy()[:, None] / _MULTIPLIERS - 1)
    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=1)
    return np.where(errors.min(axis=1) <= _ROUNDING + slack, _MULTIPLIERS[best], np.nan)


def _digits(amounts: pd.Series) -> pd.Series:
    """The significant ones, in whole units."""
    return amounts.abs().map(lambda x: len(f"{x:.0f}".rstrip("0")) if np.isfinite(x) else np.nan)
