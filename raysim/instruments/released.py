"""The order in which the released terms stand in tables. A newer term follows them."""

_TABLE = """asset type place currency underlying on_future pair sign strike strike_is_share expiry
    start style settles_at_open multiplier price implied_vol underlying_price underlying_share
    dividend_yield coupon frequency day_count reset curve spread spread_level carried accrued
    in_default redemption duration_share value_gap custom stated_value stated_notional
    stated_accrued stated_delta stated_yield stated_duration stated_dv01 contract deliverable
    is_warrant factor notional_currency other_date fault nearest coupon_type callable pay_receive"""
_SAVED = """asset type currency underlying on_future pair strike expiry style multiplier price
    implied_vol underlying_price dividend_yield frequency day_count curve spread start
    settles_at_open underlying_share reset in_default redemption duration_share value_gap sign
    coupon spread_level"""
RELEASED_TERMS = tuple(_TABLE.split())  # as in `Portfolio.positions` and quotes.csv
RELEASED_SAVED_TERMS = tuple(_SAVED.split())  # as in instruments.csv
