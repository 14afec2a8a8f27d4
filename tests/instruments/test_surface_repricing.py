"""Options on a moving surface: their values on paths, their residuals, and the tables."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from raysim.risk.measures import expected_shortfall
from raysim.scenarios.factor_paths import KEYS
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.revaluation import Revaluation
from tests.instruments import quantlib_prices
from tests.instruments.market import INDEX, STOCK, analyze, forward, option, valued
from tests.instruments.surfaces import DATA, books_of, fitted, path_source, prices, slow_volatility

FACTORS = [f"implied:{INDEX}:{x}" for x in ("10D", "30D", "3M", "1Y")]
FACTORS += [*(f"skew:{INDEX}:{x}" for x in ("10D", "30D", "6M")), f"curvature:{INDEX}"]
SPOT = prices()[INDEX].iloc[-1]


@pytest.mark.parametrize("style", ["european", "american"])
@pytest.mark.parametrize(("right", "share", "life"), [("put", 0.92, 45), ("call", 1.04, 300)])
def test_a_path_is_priced_as_quantlib_prices_it_at_the_surfaces_volatility(
    style, right, share, life
):
    row = option(right, share * SPOT, f"{life}D", style=style, dividend_yield=0.02)
    priced, model = books_of([row]).instruments.priced, fitted()._model
    market, (pricer,) = priced.market, priced.pricers
    paths = SimulatedScenarios.of(model, 0, 10).paths(priced.layout, np.arange(12))
    paths, elapsed = paths.still_in([KEYS]), paths.elapsed[-1]
    curve, left = market.curves["USD"].until(life / 365), life - int(elapsed)
    rate = curve.at(np.array(life / 365))
    start = np.array([market.levels[x] for x in FACTORS])
    start[:4] = np.log(start[:4])
    on_surface = slow_volatility(start, share / np.exp((rate - 0.02) * life / 365), life)
    today, expected = quantlib_prices.on(market.as_of), []
    for path in range(paths.count):
        growth = (1 + paths.of(INDEX, 10)[path]) / (1 + paths.of(f"parity:{INDEX}", 10)[path])
        spot = SPOT * growth * np.exp(-0.02 * elapsed / 365)
        moneyness = share * SPOT / (spot * np.exp((rate - 0.02) * left / 365))
        later = slow_volatility(start + paths.of_each(FACTORS, 10)[:, path], moneyness, left)
        moved = rate + curve.moves_at(np.array([left / 365]), paths, 10)[0, path]
        terms = today + left, spot, 0.25 * later / on_surface, moved, 0.02, style
        expected.append(quantlib_prices.option(today, right, share * SPOT, *terms).NPV())
    # An American option keeps today's early-exercise premium as the rate moves.
    np.testing.assert_allclose(
        pricer.values(paths, 10)[0], expected, atol=SPOT * (1e-7 if style == "european" else 3e-5)
    )


@pytest.mark.parametrize("source", DATA)
@pytest.mark.parametrize("style", ["european", "american"])
def test_the_greeks_are_quantlibs_and_rho_is_that_of_the_curve(source, style):
    row = option("put", 1.02 * SPOT, "200D", style=style, dividend_yield=0.01)
    ours, model = valued(row, model=fitted(source)).iloc[0], fitted(source)
    rate = books_of([row], source=source).instruments.priced.pricers[0].rates[0][0]
    today = quantlib_prices.on(model.as_of.date())

    def value(spot=SPOT, rate=rate):
        terms = today + 200, spot, 0.25, rate, 0.01, style
        return quantlib_prices.option(today, "put", 1.02 * SPOT, *terms).NPV()

    assert ours["delta"] == pytest.approx((value(SPOT + 0.01) - value(SPOT - 0.01)) / 0.02, 1e-3)
    assert ours["rho"] == pytest.approx(
        (value(rate=rate + 1e-4) - value(rate=rate - 1e-4)) * 50, 5e-3
    )
    assert ours["dv01"] == pytest.approx(-ours["rho"] / 100, rel=1e-3)


def test_the_chains_give_the_dividends_and_an_unquoted_options_volatility():
    """The sample's options are priced at 4% with dividends of 1.5%."""
    rows = [option(x, 0.95 * SPOT, "170D", implied_vol=np.nan) for x in ("call", "put")]
    call, put = valued(*rows, model=fitted())["price"]
    discount = books_of(rows).instruments.priced.market.curves["USD"].at(np.array(170 / 365))
    parity = np.exp(-discount * 170 / 365) * SPOT * (np.exp(0.025 * 170 / 365) - 0.95)
    assert call - put == pytest.approx(parity, abs=2e-4 * SPOT)
    quoted = analyze(*rows, model=fitted(), paths=1024).surface.query("expiry == '2025-06-20'")
    vol = np.interp(0.95 * SPOT, quoted["strike"], quoted["quoted"])
    forward_ = SPOT * np.exp(0.025 * 170 / 365)
    theirs = ql.blackFormula(-1, 0.95 * SPOT, forward_, vol * (170 / 365) ** 0.5, 0.98)
    assert put == pytest.approx(theirs, rel=0.04)


def residual_gains(*rows, horizon=1):
    """The P&L that the residuals add to each row, on the same paths."""
    priced = books_of(list(rows)).instruments.priced
    paths = SimulatedScenarios.of(fitted()._model, 0, horizon).paths(
        priced.layout, np.arange(20_000)
    )
    (pricer,) = priced.pricers
    return pricer.gains(paths, horizon) - pricer.gains(paths.still_in([KEYS]), horizon)


def test_a_contracts_residual_is_its_own_whatever_else_is_held():
    put, call = option("put", "97%", "80D"), option("call", "97%", "80D")
    others = [option("put", "97%", "45D"), option("put", "80%", "80D")]
    alone, (same, of_call, *unlike) = residual_gains(put)[0], residual_gains(put, call, *others)
    np.testing.assert_allclose(same, alone, atol=1e-9)
    np.testing.assert_allclose(of_call, alone, atol=1e-9)  # Parity holds on every path.
    assert alone.std() > 0 and max(abs(np.corrcoef(alone, x)[0, 1]) for x in unlike) < 0.05


def test_the_residual_has_the_size_of_the_samples_noise_at_any_horizon():
    """Each day's quotes are off by 0.005 in ln σ, so a change is off by √2 times that."""
    row = option("put", "100%", "170D")
    per_log_vol = 100 * 0.25 * valued(row, model=fitted())["vega"].iloc[0]
    one, ten = (residual_gains(row, horizon=x).std() / per_log_vol for x in (1, 10))
    assert one == pytest.approx(0.005 * 2**0.5, rel=0.3) and ten < 1.6 * one


@pytest.mark.parametrize("source", DATA)
@pytest.mark.parametrize("underlying", [INDEX, STOCK])
def test_the_skew_is_never_without_risk(source, underlying):
    legs = [option("put", "93%", underlying=underlying, quantity=-1)]
    legs.append(option("call", "107%", underlying=underlying))
    priced = books_of(legs, source=source).instruments.priced
    scenarios = SimulatedScenarios.of(fitted(source)._model, 0, 1)
    skews = [x for x in priced.layout.free if x.startswith("skew:")]
    paths = scenarios.only_moving(skews).paths(priced.layout, np.arange(2000))
    gains = np.array([-1, 1]) @ priced.pricers[0].gains(paths, 1)
    vegas = priced.pricers[0].vegas
    assert 0.004 < gains.std() / (100 * 0.25 * vegas.sum()) < 0.03


def many_options(count, style, signs=(-1, 1)):
    rng = np.random.default_rng(count)
    return [
        option(
            rng.choice(["put", "call"]),
            f"{rng.uniform(85, 112):.1f}%",
            f"{rng.choice([9, 30, 80, 300])}D",
            quantity=rng.choice(signs) * rng.uniform(0.5, 2),
            style=style,
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("source", DATA)
@pytest.mark.parametrize(("count", "style"), [(60, "european"), (6, "american")])
def test_the_tables_and_compiled_prices_give_the_es_of_exact_prices(
    source, count, style, monkeypatch
):
    rows = many_options(count, style)
    fast = path_source(rows, source=source)
    monkeypatch.setattr("raysim.valuation.revaluation._FIRST_ORDER_FINENESS", (0.0,))
    priced = path_source(rows, source=source)
    slow = Revaluation.direct(
        fast.revaluation.instruments, fast.revaluation.quantities, fast.reader.elapsed
    )
    assert fast.revaluation.tabulated and priced.revaluation.tabulated
    tables, each, exact = (
        x.losses(8192)[0] for x in (fast, priced, replace(fast, revaluation=slow))
    )
    assert expected_shortfall(tables, 0.99) == pytest.approx(expected_shortfall(exact, 0.99), 0.01)
    assert np.std(tables - exact) < 0.05 * exact.std() and np.std(each - exact) < 0.01 * exact.std()


def test_bought_options_lose_no_more_than_they_cost():
    rows = [option("call", f"{104 + k / 4}%", "16D") for k in range(20)]
    source = path_source(rows)
    assert source.revaluation.tabulated
    assert source.losses(8192).max() <= source.revaluation.instruments.values.sum() * (1 + 1e-6)


def test_an_option_on_a_currency_follows_both_of_its_rates_as_a_forward_does():
    from tests.instruments import market

    model = market.fitted("class-mnts")
    terms = {"underlying": "EURUSD", "strike": "101%", "expiry": "300D", "implied_vol": 0.1}
    rows = [option(x, quantity=q, **terms) for x, q in (("call", 100), ("put", -100))]
    keys = {"model": model, "contributions": False, "portfolio": {"currency": "USD"}}
    synthetic = analyze(*rows, **keys).es(0.99)
    hedged = analyze(*rows, forward(quantity=-100, expiry="300D"), **keys).es(0.99)
    assert hedged < 0.01 * synthetic
