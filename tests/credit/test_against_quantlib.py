"""Each type's value and sensitivities, today and on paths, against QuantLib's engines.

Values are per 100 of the notional, so an error of 0.1 is 0.1% of it.
"""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.optimize import brentq

import raysim
from raysim.instruments.types.rate_futures.deliverables import BASKETS, conversion_factor
from tests.credit.book import AS_OF, Scenario, bond, cds, scenarios, valued
from tests.instruments import quantlib_prices as reference
from tests.instruments.market import INDEX, spot

BP = 1e-4
TODAY = Scenario(AS_OF, {}, np.nan)
THIRTY = ql.Thirty360(ql.Thirty360.BondBasis)


def day(text):
    return ql.DateParser.parseISO(text)


def slope(value):
    """The gain when its argument falls by a basis point."""
    return (value(-BP) - value(BP)) / 2


def flat_model(rate, end):
    dates, rng = pd.bdate_range(end=end, periods=300), np.random.default_rng(0)
    walk = rng.normal(0, 0.05, (300, 1)).cumsum(axis=0) + rng.normal(0, 0.005, (300, 2))
    curve = pd.DataFrame(rate + walk - walk[-1], dates, ["1Y", "10Y"])
    return raysim.fit(curves={"USD": {"path": curve, "kind": "zero"}}, regimes=1, engine="inline")


def test_the_published_check_values():
    model = flat_model(4, "2025-03-20")
    note = {"asset": "note", "type": "frn", "quantity": 100, "maturity": "2030-03-20"}
    rows = (
        cds(quoted_spread="200bp", maturity="2030-06-20", quantity=1e7),
        note | {"margin": "100bp", "spread": "150bp"},
    )
    protection, floater = valued(*rows, model=model)["value"]
    assert protection == pytest.approx(439_581, rel=1e-3)
    assert floater == pytest.approx(97.8107, abs=1e-4)
    plain = {
        "asset": "plain",
        "type": "bond",
        "quantity": 100,
        "coupon": 5,
        "maturity": "2035-03-20",
    }
    values = valued(
        plain,
        plain | {"asset": "called", "call_date": "2028-03-20"},
        model=flat_model(5, "2025-03-20"),
    )
    assert values["value"].tolist() == pytest.approx([99.48, 95.73], abs=0.03)


def isda_value(scenario, spread, coupon, maturity, shift=0.0):
    today, curve = scenario.today(), scenario.curve(shift=shift)
    dates = [today + x for x in range(0, 4500, 30)]
    curve = ql.YieldTermStructureHandle(
        ql.DiscountCurve(dates, list(map(curve.discount, dates)), reference.YEARS)
    )
    rules = ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
    periods = ql.Schedule(today, day(maturity), ql.Period("3M"), *rules)

    def swap(rate):
        terms = (
            ql.Following,
            ql.Actual360(),
            True,
            True,
            today,
            None,
            ql.Actual360(True),
            True,
            today,
        )
        return ql.CreditDefaultSwap(ql.Protection.Buyer, 100, rate, periods, *terms)

    hazard = swap(spread).impliedHazardRate(
        0, curve, reference.YEARS, 0.4, 1e-10, ql.CreditDefaultSwap.ISDA
    )
    survival = ql.FlatHazardRate(today, ql.makeQuoteHandle(hazard), reference.YEARS)
    priced = swap(coupon)
    priced.setPricingEngine(
        ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(survival), 0.4, curve)
    )
    return priced.NPV()


@pytest.mark.parametrize(
    ("spread", "coupon", "maturity", "series"),
    [(40, 1, "2029-12-20", "IG"), (250, 1, "2034-12-20", "HY"), (3000, 5, "2027-06-20", "HY")],
)
def test_a_credit_default_swap(spread, coupon, maturity, series):
    row = cds(quoted_spread=f"{spread}bp", coupon=coupon, maturity=maturity, spread=series)
    (today, later), terms, found = scenarios(row), (coupon / 100, maturity), valued(row).iloc[0]
    assert today.value == pytest.approx(isda_value(today, spread * BP, *terms), abs=0.03)
    assert found.cs01 == pytest.approx(
        slope(lambda x: isda_value(today, spread * BP + x, *terms)), rel=5e-3
    )
    assert found.dv01 == pytest.approx(
        slope(lambda x: isda_value(today, spread * BP, *terms, x)), rel=0.1
    )
    for x in later:
        premium = coupon * (x.day - AS_OF).days / 360
        expected = isda_value(x, x.spread(spread * BP, series, "ACME"), *terms) - premium
        assert x.value == pytest.approx(expected, abs=0.05)
    by_price = valued(row | {"quoted_spread": None, "price": found.price}).iloc[0]
    assert by_price.cs01 == pytest.approx(found.cs01, rel=1e-6)


def z_spread(value, price):
    return brentq(lambda x: value(x) - price, -0.02, 1.0, xtol=1e-12)


@pytest.mark.parametrize(
    ("coupon", "maturity", "price", "horizon"),
    [
        (6.5, "2031-03-15", 97, 20),
        (5, "2054-01-20", 70, 20),
        (8, "2029-01-20", 25, 20),
        (6.5, "2036-03-15", 92, 250),
    ],
)
def test_a_corporate_bond(coupon, maturity, price, horizon):
    row, priced = (
        bond(coupon=coupon, maturity=maturity, price=price, spread="HY"),
        reference.bond(coupon, maturity),
    )
    (today, later), found = scenarios(row, horizon), valued(row).iloc[0]
    spread = z_spread(lambda x: reference.value(priced, today.curve(x)), today.value)
    assert today.value == pytest.approx(price + priced.accruedAmount())
    expected = slope(lambda x: reference.value(priced, today.curve(spread + x)))
    assert [found.dv01, found.cs01] == pytest.approx([expected] * 2, rel=1e-4)
    for x in later:
        paid = sum(y.amount() for y in priced.cashflows() if today.today() < y.date() <= x.today())
        value = reference.value(priced, x.curve(x.spread(spread, "HY", "ACME")))
        assert x.value == pytest.approx(value + paid, abs=0.05)


def floating_leg(curve, start, end, margin, fixings):
    index = ql.IborIndex(
        "three months",
        ql.Period("3M"),
        0,
        ql.USDCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        ql.Actual360(),
        curve,
    )
    index.clearFixings()
    for date, rate in fixings.items():
        index.addFixing(day(date), rate)
    return ql.IborLeg(
        [100],
        reference.schedule(day(start), day(end), 3),
        index,
        ql.Actual360(),
        ql.Unadjusted,
        [0],
        [1.0],
        [margin],
    )


def leg_value(leg, end, curve):
    flows = [*leg, ql.SimpleCashFlow(100, day(end))]
    return ql.CashFlows.npv(flows, curve, False)


@pytest.mark.parametrize("is_fixed_at_first", [False, True])
def test_a_floating_rate_note(is_fixed_at_first):
    end, start = "2031-03-10", "2030-03-10" if is_fixed_at_first else "2024-12-10"
    row = bond(type="frn", maturity=end, margin="120bp", spread="IG", rating="BBB", price=96.5)
    row |= {"coupon": 4.8, "start": start} if is_fixed_at_first else {"coupon": None, "fixing": 3.9}

    def value(x, spread, shift=0.0):
        leg = floating_leg(x.curve(shift=shift), start, end, 0.012, {"2024-12-10": 0.039})
        fixed = ql.FixedRateLeg(
            reference.schedule(day("2024-03-10"), day(start), 6), THIRTY, [100], [0.048]
        )
        return leg_value([*fixed[: 99 * is_fixed_at_first], *leg], end, x.curve(spread + shift))

    (today, later), found = scenarios(row), valued(row).iloc[0]
    assert today.value == pytest.approx(
        96.5 + (4.8 * 111 if is_fixed_at_first else 5.1 * 21) / 360, abs=1e-6
    )
    spread = z_spread(lambda x: value(today, x), today.value)
    assert found.cs01 == pytest.approx(slope(lambda x: value(today, spread + x)), rel=1e-3)
    assert found.dv01 == pytest.approx(slope(lambda x: value(today, spread, x)), abs=1e-6)
    for x in later:
        assert x.value == pytest.approx(value(x, x.spread(spread, "IG", "ACME")), abs=0.01)


def test_a_coupon_is_set_at_the_paths_rate_on_its_day():
    from tests.credit.book import factor_paths, source_of

    row = {
        "asset": "note",
        "type": "frn",
        "quantity": 100,
        "maturity": "2027-01-14",
        "margin": 0,
        "fixing": 3,
    }
    source = source_of([row], horizon=20)
    paths = factor_paths(source, 128)
    values = 100 * source.revaluation.instruments.values[0] + source.revaluation.gains(paths)[0, -1]
    for at in range(5):
        on_fixing, at_end = (
            Scenario(
                AS_OF + pd.Timedelta(days=int(paths.elapsed[k])),
                {x: float(paths.moves[y, k, at]) for x, y in paths.rows.items()},
                np.nan,
            )
            for k in (10, 20)
        )
        fixing = (1 / on_fixing.curve().discount(day("2025-04-14")) - 1) * 360 / 90
        leg = floating_leg(at_end.curve(), "2025-01-14", "2027-01-14", 0, {"2025-01-14": fixing})
        assert values[at] == pytest.approx(
            leg_value(leg, "2027-01-14", at_end.curve()) + 3 * 92 / 360, abs=1e-3
        )


def test_an_inflation_linked_bond():
    row = {"asset": "TII 1.75 2034", "type": "linker", "quantity": 100, "coupon": 1.75}
    row |= {"maturity": "2034-07-15", "price": 96.0, "index_ratio": 1.25}
    (today, later), priced, found = (
        scenarios(row),
        reference.bond(1.75, "2034-07-15"),
        valued(row).iloc[0],
    )
    spread = z_spread(lambda x: 1.25 * reference.value(priced, today.curve(x, "real")), today.value)
    assert today.value == pytest.approx(
        1.25 * (96 + priced.accruedAmount())
    ) and found.price == pytest.approx(96)
    assert found.dv01 == pytest.approx(
        slope(lambda x: 1.25 * reference.value(priced, today.curve(spread + x, "real"))), rel=1e-4
    )
    for x in later:
        assert x.value == pytest.approx(
            1.25 * (reference.value(priced, x.curve(spread, "real")) + 0.875), abs=1e-3
        )


def callable_value(curve, coupon, maturity, first_call, call_price):
    dates = reference.schedule(day("2024-01-01"), day(maturity), 6)
    calls = ql.CallabilitySchedule()
    for date in (x for x in list(dates)[:-1] if x >= day(first_call)):
        calls.append(
            ql.Callability(ql.BondPrice(call_price, ql.BondPrice.Clean), ql.Callability.Call, date)
        )
    count = ql.ActualActual(ql.ActualActual.ISMA)
    priced = ql.CallableFixedRateBond(
        0, 100, dates, [coupon / 100], count, ql.Unadjusted, 100, dates[0], calls
    )
    priced.setPricingEngine(
        ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, 0.03, 0.01), 150)
    )
    return priced.NPV()


@pytest.mark.parametrize(
    ("terms", "price"),
    [
        ((7, "2032-03-15", "2026-03-15", 103), 100),
        ((6, "2044-09-15", "2025-09-15", 100), 92),
        ((9, "2030-03-15", "2025-03-15", 100), 100.2),
    ],
)
def test_a_callable_bond(terms, price):
    row = bond(
        **dict(zip(("coupon", "maturity", "call_date", "call_price"), terms, strict=True)),
        price=price,
        spread="HY",
    )
    (today, later), found = scenarios(row), valued(row).iloc[0]
    assert found.price == pytest.approx(price)
    spread = brentq(
        lambda x: callable_value(today.curve(x), *terms) - today.value, 0, 0.1, xtol=1e-6
    )
    wide = slope(lambda x: callable_value(today.curve(spread + 10 * x), *terms)) / 10
    assert [found.dv01, found.cs01] == pytest.approx([wide] * 2, rel=0.08)
    for x in later:
        assert x.value == pytest.approx(
            callable_value(x.curve(x.spread(spread, "HY", "ACME")), *terms), abs=0.25
        )


def test_a_bond_future():
    row = {"asset": "ten years", "type": "bond_future", "quantity": 0.001, "multiplier": 1000}
    row |= {"expiry": "2025-03-20", "coupon": 4.25, "maturity": "2032-05-15"}
    priced, delivery = reference.bond(4.25, "2032-05-15"), day("2025-03-20")
    # By the exchange's rule the factor is the price at 6% of a bond with seven whole years to run.
    factor = round(
        reference.bond(4.25, "2032-03-01").cleanPrice(
            0.06, THIRTY, ql.Compounded, 2, day("2025-03-01")
        )
        / 100,
        4,
    )

    def price(x, shift=0.0):
        curve = x.curve(shift=shift)
        reference.value(priced, curve)
        forward = ql.BondForward(
            x.today(),
            delivery,
            ql.Position.Long,
            0,
            0,
            ql.Actual360(),
            ql.NullCalendar(),
            ql.Unadjusted,
            priced,
            curve,
            curve,
        )
        return forward.cleanForwardPrice() / factor

    (today, later), found = scenarios(row), valued(row).iloc[0]
    assert (found.value, found.price) == pytest.approx((0, price(today)), abs=1e-3)
    assert found.dv01 == pytest.approx(slope(lambda x: price(today, x)), rel=1e-3)
    assert [x.value for x in later] == pytest.approx(
        [price(x) - price(today) for x in later], abs=1e-3
    )


def test_conversion_factors_are_the_vendors(shared):
    table = pd.read_csv(shared / "data/credit/delivery_baskets.csv", parse_dates=["maturity"])
    months = {"TYZ4": ("ZN", "2024-12-19"), "FVM5": ("ZF", "2025-06-30")}
    ours = [
        conversion_factor(
            x.coupon / 100,
            x.maturity,
            pd.Timestamp(months[x.future][1]),
            BASKETS[months[x.future][0]],
        )
        for x in table.itertuples()
    ]
    assert ours == table["conversion_factor"].tolist()


def test_a_short_rate_future():
    row = {"asset": "SR3U5", "type": "future", "quantity": 0.0004, "price": 96.4}

    def price(x, shift=0.0):
        index = ql.Sofr(x.curve(shift=shift))
        return ql.OvernightIndexFuture(index, day("2025-09-17"), day("2025-12-17")).NPV()

    (today, later), found = scenarios(row), valued(row).iloc[0]
    assert (found.type, found.value, found.price) == ("rate_future", 0, pytest.approx(96.4))
    assert found.dv01 == pytest.approx(slope(lambda x: price(today, x)), rel=1e-3)
    assert [x.value for x in later] == pytest.approx(
        [price(x) - price(today) for x in later], abs=2e-3
    )


def swaption_value(x, right, volatility, shift=0.0):
    curve, start, end = x.curve(shift=shift), day("2026-01-15"), day("2036-01-15")
    index = ql.IborIndex(
        "six",
        ql.Period("6M"),
        0,
        ql.USDCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        ql.Actual360(),
        curve,
    )
    side, dates = (
        ql.Swap.Payer if right == "payer" else ql.Swap.Receiver,
        reference.schedule(start, end, 6),
    )
    option = ql.Swaption(
        ql.VanillaSwap(side, 100, dates, 0.048, THIRTY, dates, index, 0, ql.Actual360()),
        ql.EuropeanExercise(start),
    )
    option.setPricingEngine(ql.BachelierSwaptionEngine(curve, ql.makeQuoteHandle(volatility)))
    return option.NPV()


def cap_value(x, right, volatility, shift=0.0):
    curve = x.curve(shift=shift)
    leg = floating_leg(curve, "2025-04-15", "2030-01-15", 0, {})
    option = (ql.Cap if right == "cap" else ql.Floor)(leg, [0.048])
    option.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.makeQuoteHandle(volatility)))
    return option.NPV()


@pytest.mark.parametrize("right", ["payer", "receiver", "cap", "floor"])
def test_an_option_on_a_rate(right):
    is_cap = right in ("cap", "floor")
    row = {
        "asset": "option",
        "quantity": 100,
        "right": right,
        "strike": 4.8,
        "implied_vol": "110bp",
    }
    row |= (
        {"type": "cap", "expiry": "2025-04-15", "maturity": "2030-01-15"}
        if is_cap
        else {"type": "swaption", "expiry": "2026-01-15", "maturity": "2036-01-15"}
    )
    value, (today, later), found = (
        cap_value if is_cap else swaption_value,
        scenarios(row),
        valued(row).iloc[0],
    )
    assert today.value == pytest.approx(value(today, right, 0.011), abs=1e-3)
    assert found.dv01 == pytest.approx(slope(lambda x: value(today, right, 0.011, x)), rel=1e-3)
    assert found.vega == pytest.approx(
        -100 * slope(lambda x: value(today, right, 0.011 + x)), rel=1e-3
    )
    for x in later:
        assert x.value == pytest.approx(
            value(x, right, 0.011 * np.exp(x.moves["implied:USD:30D"])), abs=1e-3
        )
    by_price = valued(row | {"implied_vol": None, "price": found.price}).iloc[0]
    assert by_price.vega == pytest.approx(found.vega, rel=1e-5)


def test_a_total_return_swap():
    row = {"asset": "swap", "type": "total_return_swap", "underlying": INDEX, "quantity": 100}
    (today, later), start, end = (
        scenarios(row | {"maturity": "2026-06-30", "margin": "60bp"}),
        day("2024-12-31"),
        day("2026-06-30"),
    )

    def value(x):
        curve, level = x.curve(), ql.makeQuoteHandle(spot(INDEX) * (1 + x.moves.get(INDEX, 0)))
        index = ql.EquityIndex(
            "index",
            ql.NullCalendar(),
            ql.USDCurrency(),
            curve,
            ql.YieldTermStructureHandle(),
            level,
        )
        overnight = ql.OvernightIndex(
            "overnight", 0, ql.USDCurrency(), ql.NullCalendar(), ql.Actual360(), curve
        )
        index.clearFixings(), overnight.clearFixings()
        index.addFixing(start, spot(INDEX))
        for passed in range(x.today() - start):
            overnight.addFixing(start + passed, today_rate)
        swap = ql.EquityTotalReturnSwap(
            ql.Swap.Receiver,
            100,
            reference.schedule(start, end, 18),
            index,
            overnight,
            ql.Actual360(),
            0.006,
        )
        return reference.value(swap, curve)

    today_rate = today.curve().zeroRate(1 / 365, ql.Simple).rate() * 360 / 365
    for x in (today, *later):
        assert x.value == pytest.approx(value(x), abs=0.06)
