"""Values by QuantLib's own instruments and engines."""

import numpy as np
import QuantLib as ql

from tests.instruments.market import TENORS

YEARS = ql.Actual365Fixed()


def on(day):
    ql.Settings.instance().evaluationDate = today = ql.Date.from_date(day)
    return today


def zero_curve(today, rates):
    """Linear in the continuous rate, and flat outside the nodes."""
    dates = [today + round(x) for x in (0, *TENORS.values(), 20_000)]
    curve = ql.ZeroCurve(dates, np.pad(rates, 1, "edge").tolist(), YEARS)
    return ql.YieldTermStructureHandle(curve)


def option(today, right, strike, expiry, spot, vol, rate, dividend=0.0, style="european"):
    rates, yields = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, YEARS)) for x in (rate, dividend)
    )
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, YEARS))
    process = ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), yields, rates, vols)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
    if style == "european":
        priced = ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
        priced.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    else:
        priced = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        priced.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    return priced


def schedule(start, end, months):
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
    return ql.Schedule(start, end, ql.Period(months, ql.Months), *rules, ql.Date.isEndOfMonth(end))


def bond(coupon, maturity, months=6, day_count=None):
    dates = schedule(ql.Date(1, 1, 2015), ql.DateParser.parseISO(maturity), months)
    day_count = day_count or ql.ActualActual(ql.ActualActual.ISMA)
    return ql.FixedRateBond(0, 100, dates, [coupon / 100], day_count, ql.Unadjusted)


def value(priced, curve):
    is_swap = isinstance(priced, ql.Swap)
    priced.setPricingEngine(
        (ql.DiscountingSwapEngine if is_swap else ql.DiscountingBondEngine)(curve)
    )
    return priced.NPV()


def receiver_swap(today, coupon, years, curve):
    index = ql.IborIndex(
        "six months", ql.Period("6M"), 0, ql.USDCurrency(), ql.NullCalendar(),
        ql.Unadjusted, True, ql.Actual360(), curve,
    )  # fmt: skip
    dates = schedule(today, today + ql.Period(years, ql.Years), 6)
    fixed = dates, coupon / 100, ql.Thirty360(ql.Thirty360.BondBasis)
    return ql.VanillaSwap(ql.Swap.Receiver, 100, *fixed, dates, index, 0, ql.Actual360())
