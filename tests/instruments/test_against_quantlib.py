"""Today's values and greeks, and values on exported paths, against QuantLib's engines."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import raysim
from tests.instruments import quantlib_prices as reference
from tests.instruments.market import (
    INDEX,
    STOCK,
    TENORS,
    analyze,
    bond,
    fitted,
    forward,
    future,
    option,
    path_losses,
    prices,
    spot,
    swap,
    valued,
    zero_rates,
)

AS_OF = prices().index[-1]
RATES = zero_rates().iloc[-1].to_numpy() / 100
EURO_RATES, EURO_DAYS = RATES[[1, 4]] / 2 - 0.025, (365, 3652)
NODES = [f"curve:USD:{x}" for x in TENORS]
CONTRACTS = list(product(("call", "put"), (0.8, 1.0, 1.15), (7, 45, 700)))


def rate(days):
    return float(np.interp(days, list(TENORS.values()), RATES))


@pytest.mark.parametrize("underlying", [STOCK, "EURUSD"])
def test_european_options_and_their_greeks(underlying):
    own = {"dividend_yield": 0.02} if underlying == STOCK else {}
    rows = [option(x, f"{k:.0%}", f"{n}D", underlying, **own) for x, k, n in CONTRACTS]
    today, level = reference.on(AS_OF), spot(underlying)
    for found, (right, share, days) in zip(valued(*rows).itertuples(), CONTRACTS, strict=True):
        paid = 0.02 if own else np.interp(days, EURO_DAYS, EURO_RATES)
        x = reference.option(
            today, right, share * level, today + days, level, 0.25, rate(days), paid
        )
        expected = x.NPV(), x.delta(), x.gamma(), x.vega() / 100, x.thetaPerDay()
        np.testing.assert_allclose(
            [found.value, found.delta, found.gamma, found.vega, found.theta], expected, 2e-3, 2e-6
        )
        assert found.value == pytest.approx(x.NPV(), rel=2e-5, abs=1e-7 * level)


def test_american_options_and_their_deltas():
    terms = {"style": "american", "dividend_yield": 0.06}
    rows = [option(x, f"{k:.0%}", f"{n}D", STOCK, **terms) for x, k, n in CONTRACTS]
    today, level = reference.on(AS_OF), spot(STOCK)
    for found, (right, share, days) in zip(valued(*rows).itertuples(), CONTRACTS, strict=True):
        down, here, up = (
            reference.option(
                today, right, share * level, today + days, x, 0.25, rate(days), 0.06, "american"
            ).NPV()
            for x in level * np.array([0.999, 1, 1.001])
        )
        assert found.value == pytest.approx(here, abs=2e-5 * level)
        assert found.delta == pytest.approx((up - down) / (0.002 * level), abs=2e-3)


@pytest.mark.parametrize("style", ["european", "american"])
def test_a_price_gives_the_volatility_that_made_it(style):
    today, level = reference.on(AS_OF), spot(STOCK)
    price = reference.option(
        today, "put", level, today + 200, level, 0.4, rate(200), 0, style
    ).NPV()
    by_price, by_vol = valued(
        option(expiry="200D", underlying=STOCK, style=style, price=price, implied_vol=None),
        option(expiry="200D", underlying=STOCK, style=style, implied_vol=0.4, asset="other"),
    ).itertuples()
    assert by_price.value == pytest.approx(price, rel=1e-8)
    assert (by_price.delta, by_price.vega) == pytest.approx((by_vol.delta, by_vol.vega), rel=1e-3)


@pytest.mark.parametrize(
    ("terms", "months", "day_count"),
    [
        ({"coupon": 4.5, "maturity": "2032-05-15"}, 6, None),
        ({"coupon": 0, "maturity": "2054-02-28"}, 6, None),
        ({"coupon": 7, "maturity": "2025-02-10", "frequency": 4}, 3, None),
        (
            {"coupon": 3, "maturity": "2029-10-01", "frequency": 1, "day_count": "ACT/360"},
            12,
            ql.Actual360(),
        ),
        (
            {"coupon": 6, "maturity": "2035-03-31", "day_count": "30/360"},
            6,
            ql.Thirty360(ql.Thirty360.BondBasis),
        ),
    ],
)
def test_bonds_and_their_dv01(terms, months, day_count):
    today, (found,) = reference.on(AS_OF), valued(bond(**terms)).itertuples()
    priced = reference.bond(terms["coupon"], terms["maturity"], months, day_count)
    up, down, here = (
        reference.value(priced, reference.zero_curve(today, RATES + x)) for x in (1e-4, -1e-4, 0)
    )
    assert (found.value, found.price) == pytest.approx((here, priced.cleanPrice()), rel=1e-5)
    assert found.dv01 == pytest.approx((down - up) / 2, rel=1e-4)


def test_a_bonds_price_is_kept_and_sets_its_spread():
    today, (found,) = reference.on(AS_OF), valued(bond(price=91.5)).itertuples()
    priced, curve = reference.bond(4.5, "2032-05-15"), reference.zero_curve(today, RATES)
    quote = ql.BondPrice(91.5, ql.BondPrice.Clean)
    conventions = reference.YEARS, ql.Continuous, ql.Annual
    spread = ql.BondFunctions.zSpread(priced, quote, curve.currentLink(), *conventions)
    up, down = (
        reference.value(priced, reference.zero_curve(today, RATES + spread + x))
        for x in (1e-4, -1e-4)
    )
    assert found.value == pytest.approx(91.5 + priced.accruedAmount(), rel=1e-9)
    assert found.dv01 == pytest.approx((down - up) / 2, rel=1e-4)


def test_a_swap_and_one_at_par():
    today = reference.on(AS_OF)
    curve = reference.zero_curve(today, RATES)
    off_market, at_par = valued(swap(5.5), swap("par", asset="par"))["value"]
    expected = reference.value(reference.receiver_swap(today, 5.5, 5, curve), curve)
    assert off_market == pytest.approx(expected, abs=5e-4)
    assert at_par == 0


def test_a_forward_and_a_future():
    found, level = valued(forward(), future(dividend_yield=0.015, expiry="90D")), spot("EURUSD")
    foreign, domestic = np.exp(-np.array([EURO_RATES[0], rate(180)]) * 180 / 365)
    assert found["value"][0] == pytest.approx(100 * level * (foreign - 1.01 * domestic), rel=1e-4)
    assert found["value"][1] == 0
    assert found["price"][1] == pytest.approx(spot(INDEX) * np.exp((rate(90) - 0.015) * 90 / 365))


@pytest.fixture(scope="module")
def exported():
    """The worst days for the index, and some ordinary ones: (paths, days) by risk factor."""
    moves = fitted().simulate(2048, engine="inline").astype(float)
    chosen = np.append(np.argsort(moves[..., 0].sum(axis=1))[[0, 1, 2, -1]], np.arange(8))
    return chosen, dict(zip(fitted().assets, moves[chosen].transpose(2, 0, 1), strict=True))


@pytest.mark.parametrize("style", ["european", "american"])
def test_options_on_exported_paths(exported, style):
    (chosen, moves), level, today = exported, spot(INDEX), reference.on(AS_OF)
    contracts = list(product(("call", "put"), (0.9, 0.97, 1.0, 1.04), (3, 20, 70, 400)))
    terms = {"style": style, "dividend_yield": 0.02}
    rows = [option(x, f"{k:.0%}", f"{n}D", **terms) for x, k, n in contracts]
    quantities = np.random.default_rng(0).normal(size=len(rows))
    held = [row | {"quantity": x} for row, x in zip(rows, quantities, strict=True)]
    growth = np.cumprod(1 + moves[INDEX], axis=1)
    vols = np.log1p([moves[f"implied:{INDEX}:{x}"] for x in ("30D", "3M")]).sum(axis=2).T

    def value(right, share, days, passed, path=None):
        elapsed, day = min(days, passed), 2 if days == 3 else 9  # 3 days are three weekdays here
        later = level if path is None else level * growth[path, day] * np.exp(-0.02 * elapsed / 365)
        if days <= passed:
            return max((later - share * level) * (1 if right == "call" else -1), 0)
        vol = 0.25 * np.exp(
            0 if path is None else np.interp(days - passed, (30, 91), vols[path]) / 2
        )
        contract = right, share * level, today + days - passed
        return reference.option(today, *contract, later, vol, rate(days), 0.02, style).NPV()

    start = quantities @ [value(*x, 0) for x in contracts]
    expected = [start - quantities @ [value(*x, 14, k) for x in contracts] for k in range(12)]
    np.testing.assert_allclose(path_losses(held)[0, chosen], expected, atol=3e-5 * level)


def test_a_governments_bond_on_exported_paths_with_carry_a_coupon_and_a_spread(exported):
    (chosen, moves), priced = exported, reference.bond(6, "2040-01-08")
    credit = raysim.readers.samples.read_sample("sample:synthetic-spreads")["HY"].iloc[-1] / 100
    start = reference.value(priced, reference.zero_curve(reference.on(AS_OF), RATES + credit))
    later = reference.on(AS_OF + pd.Timedelta(days=14))
    shifts = np.sum([moves[x] + moves["spread:HY"] for x in NODES], axis=2).T
    values = [
        reference.value(priced, reference.zero_curve(later, RATES + credit + x)) for x in shifts
    ]
    losses = path_losses([bond(6, "2040-01-08", spread="HY", rating="government")])[0, chosen]
    np.testing.assert_allclose(losses, start - np.array(values) - 3, atol=3e-4)


def test_an_american_call_at_a_negative_rate_is_worth_its_early_exercise():
    model = raysim.fit(prices()[[STOCK]], regimes=1, engine="inline")
    today, level = reference.on(AS_OF), spot(STOCK)
    call = option("call", "70%", "730D", STOCK, style="american")
    american, european = (
        reference.option(today, "call", 0.7 * level, today + 730, level, 0.25, -0.02, 0, x).NPV()
        for x in ("american", "european")
    )
    found = valued(call, model=model, portfolio={"rate": -0.02})["value"].item()
    assert found == pytest.approx(american, abs=0.01 * (american - european))


def test_a_step_of_seven_day_data_is_one_calendar_day():
    coins = prices()[[STOCK]].set_axis(pd.date_range(end=AS_OF, periods=len(prices())))
    model = raysim.fit(coins, regimes=1, engine="inline")
    today, level = reference.on(AS_OF), spot(STOCK)
    # With no response of the volatility, only the spot and the time move the price.
    held = analyze(option(underlying=STOCK), model=model, portfolio={"vol_power": 0}, paths=256)
    spots = level * (1 + model.simulate(256, engine="inline")[..., 0].astype(float)).prod(axis=1)
    later = [reference.option(today, "put", level, today + 20, x, 0.25, 0).NPV() for x in spots]
    mean = held.risk.query("measure == 'mean' and horizon == 10")["money"].item()
    assert mean == pytest.approx(np.mean(later) - held.valuations["value"].item(), abs=1e-3)
