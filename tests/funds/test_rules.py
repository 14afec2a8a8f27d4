"""The rules' figures, against values that were worked by hand or published."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.analyses.regulatory.figures import Evidence
from raysim.analyses.regulatory.fund_var import FundVar
from raysim.analyses.regulatory.regulated import Regulated
from raysim.regulation import basel
from tests.funds.firm import table

HEAD = "asset,type,quantity,underlying,right,strike,expiry,multiplier,implied_vol,style,coupon,maturity,price\n"  # noqa: E501


@pytest.fixture(scope="module")
def past(market):
    """A model that is quick to backtest, and that rests on three years."""
    return raysim.fit(**market, preset="historical", lookback=790)


def figures(model, book, rules, **keys):
    result = model.regulatory(book, rules=rules, **keys)
    return result.regulatory.drop_duplicates("test").set_index("test")


def test_the_four_measures_of_leverage(past):
    strike = 100 * np.exp(0.3**2 / 2 * 73 / 365)  # Without interest, the call's delta is then ½.
    rows = "A,,9000\nShort,future,-30,M,,,73D,100\n"
    rows += f"Call,option,40,B,call,{strike},73D,100,30%,european"
    model = raysim.fit(past._basis.inputs.history.prices, "M", preset="historical", lookback=790)
    values = figures(model, table(HEAD + rows), ["ucits", "aifmd", "18f-4"], value=1e6, rate=0)[
        "value"
    ]
    tests = [
        "sum_of_notionals",
        "commitment_before_netting",
        "commitment",
        "gross_leverage",
        "derivatives_exposure",
    ]
    np.testing.assert_allclose(values[tests], [0.7, 0.5, 0.5, 1.4, 0.3], atol=1e-5)


def test_cesrs_currency_forward_counts_both_legs(past):
    book = table(HEAD + "Forward,fx_forward,1000000,EURJPY,,100,3M")
    values = figures(past, book, ["ucits", "18f-4"], value=1e7, currency="USD")["money"]
    assert values["commitment"] == pytest.approx(2.55e6) == values["sum_of_notionals"]
    assert values["derivatives_exposure"] == pytest.approx(1.3e6)


@pytest.mark.parametrize(
    ("rows", "commitment", "exposure"),
    [
        ("A,,5000,USD\nHedge,future,-30,,A,,3M,100", 0, 0.3),
        ("A,,1000,USD\nHedge,future,-30,,A,,3M,100\nB,,-2000,USD", 0.2, 0.5),
        ("A,,1000,EUR\nHedge,fx_forward,-105000,,EURUSD,1.3,3M,", 0.0065, 0),
        ("A,,1000,EUR\nHedge,fx_forward,-120000,,EURUSD,1.3,3M,", 0.026, 0.156),
    ],
)
def test_only_hedges_of_what_is_held_are_netted(past, rows, commitment, exposure):
    book = table("asset,type,quantity,currency,underlying,strike,expiry,multiplier\n" + rows)
    values = figures(past, book, ["ucits", "18f-4"], value=1e6, currency="USD")["value"]
    np.testing.assert_allclose(
        values[["commitment", "derivatives_exposure"]], [commitment, exposure], atol=1e-9
    )


@pytest.mark.parametrize(
    ("row", "gross"),
    [
        ("Pay,swap,-2000000,,,,,,,,par,5Y", 2),
        ("Acme,cds,-3000000,,,,,,,,1,5Y,99", 3),
        ("Three months,rate_future,2,,,,6M,2500,,,,,96", 2),
        ("Payer,swaption,1000000,,payer,atm,1Y,,100bp,,,6Y", 0.5),
    ],
)
def test_rate_and_credit_derivatives_are_converted(past, row, gross):
    values = figures(past, table(HEAD + row), ["aifmd"], value=1e6)["value"]
    assert values["gross_leverage"] == pytest.approx(gross, rel=1e-3)


def test_var_is_the_models_at_99_percent_over_20_days(stock_model):
    book = table("asset,value\nM,2250\nCash,-1250")
    result = stock_model.regulatory(
        book, rules=["ucits", "18f-4"], value=1000, benchmark="M", paths=5000
    )
    var = stock_model.analyze({"M": 2.25}, horizon=20, paths=5000).var(0.99, 20)
    for _, tests in result.regulatory.set_index("test").groupby("rule"):
        assert tests["value"]["absolute_var"] == pytest.approx(var, rel=1e-6)
        assert tests.loc["relative_var", ["value", "limit", "passed"]].tolist() == [
            pytest.approx(2.25),
            2,
            False,
        ]
        assert tests["source"].str.len().all() and tests["assumptions"].str.len().all()
    assert result.status == 3 and len(result.info["breaches"]) == 2

    start = result.overshootings["date"].iloc[0]
    tested = raysim.backtest(
        stock_model._basis.inputs.history.prices, {"M": 2.25}, market="M", regimes=1, start=start,
        models={"own": {"regimes": 1}}, refit_every=63, confidence=0.99,
    ).forecasts  # fmt: skip
    assert len(tested) == 250
    np.testing.assert_allclose(
        result.overshootings[["var", "loss"]], tested[["var", "loss"]], rtol=1e-5
    )
    count = result.regulatory.query("test == 'overshootings'")["value"]
    assert (count == (tested["loss"] > tested["var"]).sum()).all()


def evidence(var=0.18, losses=(), **fund):
    keys = {"name": "f", "rules": (), "benchmark": "index", "approach": None, "closed_end": False}
    outcomes = pd.DataFrame({"loss": losses, "var": 1.0, "source": "night"})
    return Evidence(Regulated(**keys | fund), FundVar(0, 0, 0, var, 0.08), "", outcomes, None)


def test_18_percent_against_8_fails_the_relative_test():
    absolute, relative = evidence().var_tests("18f-4", ("", ""), (0.2, 2.0))
    assert (relative.value, relative.passed, relative.binding) == (2.25, False, True)
    assert absolute.passed and not absolute.binding


def test_a_right_model_overshoots_too_often_one_year_in_nine():
    fails = [
        not evidence(losses=2.0 * (np.arange(250) < k)).overshootings("", 4).passed
        for k in range(30)
    ]
    assert stats.binom.pmf(np.arange(30), 250, 0.01) @ fails == pytest.approx(0.108, abs=5e-4)
    assert evidence(losses=[0.0] * 100).overshootings("", 4).passed is None


@pytest.mark.parametrize(
    ("level", "days", "limit"), [(0.95, 20, 0.1414), (0.95, 5, 0.0707), (0.99, 1, 0.0447)]
)
def test_a_normal_fund_at_the_limit_has_the_rescaled_limits_as_its_var(market, level, days, limit):
    model = raysim.fit(market["prices"], "M", preset="normal")
    weight = 0.2 / figures(model, {"A": 1.0}, ["ucits"], value=1)["value"]["absolute_var"]
    var = model.analyze({"A": weight}, horizons=[days], confidence=level).var(level, days)
    assert var == pytest.approx(limit, abs=5e-5)


def test_basels_formulas():
    var, stressed = [*[(600 - 12) / 59] * 59, 12], [*[(1500 - 30) / 59] * 59, 30]
    assert basel.capital(basel.multipliers(6)[0], [99, *var], stressed) == pytest.approx(122.5)
    assert basel.capital(3, [1] * 59 + [50]) == 50
    expected = [
        (3, 1.5),
        (3.4, 1.7),
        (3.5, 1.76),
        (3.65, 1.83),
        (3.75, 1.88),
        (3.85, 1.92),
        (4, 2),
        (4, 2),
    ]
    assert list(map(basel.multipliers, range(4, 12))) == expected
    assert basel.cascade([100, 80, 60, 40, 20]) == pytest.approx(170.88, abs=0.005)
    assert (basel.stressed_es(150, 100, 80), basel.stressed_es(150, 70, 80)) == (187.5, 150)
    assert basel.imcc(200, [200, 60]) == 230
    days = np.arange(250.0)
    assert [basel.attribution_test(days, days + x)[2] for x in (22, 23, 31)] == [
        "green",
        "amber",
        "red",
    ]
    assert basel.attribution_test(days, -days + 249)[2] == "red"


def test_basel_on_a_stock_and_a_small_one_against_numpy(market, past):
    weights = pd.Series({"A": 0.6, "B": 0.4})
    values = figures(past, weights, ["basel"], liquidity_horizons={"B": 20})["value"]
    losses = -(market["prices"][weights.index].pct_change(10).dropna() * weights)
    es = [raysim.expected_shortfall(x[-241:], 0.975) for x in (losses.sum(axis=1), losses["B"])]
    np.testing.assert_allclose(values[["es_10", "es_20", "es_40"]], [*es, 0], rtol=1e-6)
    assert values["liquidity_adjusted_es"] == pytest.approx(np.hypot(*es))
    worst = losses.sum(axis=1).rolling(241).apply(lambda x: np.sort(x)[-3], raw=True).max()
    assert values["stressed_var"] == pytest.approx(worst)
    assert values["capital"] == pytest.approx(values["multiplier"] * (values["var"] + worst))
    assert values["imcc"] == pytest.approx(values["stressed_es"]) and values["imcc"] >= np.hypot(
        *es
    )


def test_each_factor_gets_its_liquidity_horizon(past):
    rows = "Put,option,5,A,put,95%,3M,100,30%,,,,,\nAcme,bond,100000,,,,,,,,5,5Y,,IG"
    result = past.regulatory(table(HEAD.strip() + ",spread\n" + rows), rules=["basel"], value=1e6)
    horizons = result.liquidity_horizons.set_index("factor").apply(tuple, axis=1)
    wanted = {
        "A": ("equity", 10),
        "implied:A:30D": ("equity", 20),
        "curve:USD:10Y": ("rates", 10),
        "spread:IG": ("credit", 40),
    }
    assert horizons[list(wanted)].to_dict() == wanted
    values = result.regulatory.set_index("test")["value"]
    assert values["es_40"] > 0 == values["es_60"] and values["imcc"] > values["stressed_es"]


@pytest.mark.parametrize(
    ("fit", "book", "keys", "message"),
    [
        (
            {"lookback": 700},
            "A,5",
            {"value": 5, "rules": "18f-4"},
            "three years.*model.lookback to 790",
        ),
        ({"lookback": 200}, "A,5", {"value": 5, "rules": "ucits"}, "250 days"),
        ({}, "A,5", {"rules": "aifmd"}, "stated net asset value. Set portfolio.value"),
        ({}, "A,5\nB,-1", {"value": "gross", "rules": "ucits"}, "stated net asset value"),
        ({}, "A,5\nX,1", {"value": 6, "rules": "ucits", "unpriced": "skip"}, "X is skipped"),
        ({}, "A,5", {"value": 5}, "No book is under a rule"),
        (
            {},
            "A,5",
            {"rules": "basel", "stressed_window": ["2024-01-02", "2024-06-28"]},
            "twelve months",
        ),
        (
            {},
            "A,5",
            {"funds": {"portfolio": {"value": 5, "rules": "ucits", "approach": "relative"}}},
            "a benchmark",
        ),
        (
            {},
            "A,5",
            {"funds": {"portfolio": {"value": 5, "rules": "ucits", "approach": "limited"}}},
            "Add 18f-4",
        ),
    ],
)
def test_a_rule_whose_requirements_are_not_met_is_refused(market, fit, book, keys, message):
    model = raysim.fit(market["prices"], "M", preset="historical", **fit)
    keys = dict(keys)
    portfolio = raysim.Portfolio(
        table(f"asset,value\n{book}"), unpriced=keys.pop("unpriced", "stop")
    )
    with pytest.raises(raysim.InputError, match=message):
        model.regulatory(portfolio, **keys)


def test_each_fund_is_under_its_own_rules_and_approach(past, tmp_path):
    book = table("fund,asset,value\nU,A,5000\nU,Cash,-4000\nS,B,1000\nC,M,2300\nC,Cash,-1300")
    funds = {
        "U": {"value": "net", "rules": "ucits", "approach": "commitment"},
        "S": {"value": 1000, "approach": "limited"},
        "C": {"value": 1000, "benchmark": "M", "closed_end": True},
    }
    result = past.regulatory(raysim.Portfolio(book, hierarchy=["fund"], funds=funds), rules="18f-4")
    binding = result.regulatory.query("binding")[["portfolio", "test", "limit", "passed"]]
    assert binding.to_numpy().tolist() == [
        ["U", "commitment", 1, True],
        ["S", "derivatives_exposure", 0.1, True],
        ["C", "relative_var", 2.5, True],
    ]
    assert (
        result.status == 0
        and not result.regulatory.set_index("test")["passed"]["absolute_var"].iloc[0]
    )
    result.save(tmp_path / "run")
    pd.testing.assert_frame_equal(raysim.read_run(tmp_path / "run").regulatory, result.regulatory)
    assert "not legal advice" in (tmp_path / "run/report.html").read_text()
