"""Reconcile futures with the values and notionals that their rows state."""

import numpy as np
import pandas as pd

from raysim.instruments.reconciling import (
    EMPTY_IT,
    OTHER_DAY,
    ROUNDING,
    agree_within,
    nearest_multipliers,
    spot_levels,
)
from raysim.instruments.remarks import Remarks
from raysim.scenarios.market import Market

_LARGEST_GAIN = 0.3  # a likely gain is at most this share of the notional


def with_future_notionals(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Check each future's multiplier against its stated notional, or infer it from that.

    A stated value that is not the notional is the gain so far, and becomes `variation_margin`, in
    the future's currency.
    """
    given = terms["multiplier"]
    quoted = (
        (terms["units"] * terms["price"].fillna(spot_levels(terms, market)))
        .abs()
        .where(terms["units"] != 0)
    )
    values, slack = terms["value"].abs(), terms["slack"]
    within = slack + np.where(terms["price"].isna(), OTHER_DAY, ROUNDING)
    # Where a price is in cents, a value that is the notional is exactly a hundredth of ours.
    in_cents = agree_within(values, quoted * given / 100, 1e-6) & terms["price"].notna()
    notionals = terms["notional"].abs().fillna(values.where(in_cents))
    nearest = nearest_multipliers(notionals / quoted, within)
    is_told = (given.isna() & ~np.isnan(nearest)) | agree_within(
        notionals, quoted * given / 100, within
    )
    is_face = agree_within(
        notionals, terms["units"].abs() * given, 1e-6
    )  # in units of the underlying
    is_face |= agree_within(notionals, terms["units"].abs() * given * 100, 1e-6)
    is_told &= ~is_face & ~agree_within(notionals, quoted * given, within)
    remarks.note(
        "multiplier-from-notional",
        terms,
        is_told,
        "the multiplier is the one that its notional implies",
    )
    used = given.mask(is_told, (given / 100).fillna(pd.Series(nearest, terms.index)))
    ours = quoted * used
    remarks.refuse(
        terms,
        (notionals * ours).notna() & ~is_face & ~agree_within(notionals, ours, OTHER_DAY + slack),
        "has the notional {stated_notional:,.0f}, but its quantity, multiplier and price give "
        "{ours:,.0f}. Mend one. " + EMPTY_IT,
        ours=ours,
    )
    ours = ours.fillna(notionals)
    is_notional = agree_within(values, ours, OTHER_DAY + slack)
    remarks.note(
        "value-is-notional",
        terms,
        is_notional,
        "the value of a future is its notional, and is no capital",
    )
    remarks.refuse(
        terms,
        ~is_notional & (values > _LARGEST_GAIN * ours),
        "has the value {stated_value:,.0f}, which is neither its notional, {ours:,.0f}, nor a "
        "likely gain. Mend its multiplier or its price. " + EMPTY_IT,
        ours=ours,
    )
    margin = terms["value"].where(ours.notna() & ~is_notional, 0.0).fillna(0)
    return terms.assign(multiplier=used, variation_margin=margin)
