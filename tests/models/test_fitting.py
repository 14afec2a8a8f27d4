import json

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.factors.factor_map import expected_market_return

both_defaults = pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts"])


def figure(table, measure="es", confidence=0.975, horizon=1):
    wanted = f"measure == '{measure}' and confidence == {confidence} and horizon == {horizon}"
    return table.query(wanted)["value"].item()


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts", "mrs-mnts"])
def test_a_constant_price_is_named_and_treated_as_cash(prices, preset):
    with pytest.warns(UserWarning, match="cash.*FLAT"):
        model = raysim.fit(prices.iloc[:, 1:3].assign(FLAT=100.0), preset=preset)
    assert (model.risk({"FLAT": 1}, paths=5000)[["value", "stderr"]] == 0).all(axis=None)
    half, whole = model.risk({"FLAT": 0.5, "SYN_01": 0.5}), model.risk({"SYN_01": 1})
    np.testing.assert_allclose(2 * half["value"], whole["value"], rtol=1e-6)


@both_defaults
def test_copies_and_multiples_of_other_columns_hedge_exactly(prices, preset):
    double = (1 + 2 * prices["SYN_MARKET"].pct_change().fillna(0)).cumprod()
    model = raysim.fit(
        prices.assign(COPY=3 * prices["SYN_02"], DOUBLE=double), "SYN_MARKET", preset=preset
    )
    assert figure(model.risk({"COPY": 1, "SYN_02": -1})) < 1e-7
    assert figure(model.risk({"DOUBLE": 1, "SYN_MARKET": -2})) < 1e-7


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts", "mrs-mnts"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_tiny_universes_with_a_built_market_give_the_usual_risk(prices, preset, count):
    few = prices.iloc[:, 1 : 1 + count]
    recent = few.pct_change().mean(axis=1).iloc[-120:].std()
    table = raysim.fit(few, preset=preset).risk(horizon=1)
    assert 0.6 < table.query("measure == 'volatility'")["value"].item() / recent < 1.6


@both_defaults
def test_as_of_hides_everything_after_it(prices, preset):
    day = prices.index[600]
    changed = prices.copy()
    changed.iloc[601:] *= np.random.default_rng(0).uniform(0.5, 2, changed.iloc[601:].shape)
    first, second = (
        raysim.fit(x, as_of=day, preset=preset).risk(paths=5000)
        for x in (prices.iloc[:601], changed)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"market": "SYN_MARKET"},
        {"market": "SYN_MARKET", "preset": "factor-mnts"},
        {"preset": "mrs-mnts"},
    ],
    ids=str,
)
def test_updating_in_steps_and_through_disk_equals_updating_at_once(prices, settings, tmp_path):
    prices = prices.assign(TWIN=prices["SYN_01"] * prices["SYN_02"] ** 0.1)
    old = raysim.fit(prices.iloc[:600], **settings)
    old.update(prices.iloc[:700]).save(tmp_path / "saved")
    stepped = raysim.load(tmp_path / "saved").update(prices.iloc[699:, ::-1])
    at_once = old.update(prices)
    assert (old.as_of, stepped.as_of) == (prices.index[599], prices.index[-1])
    np.testing.assert_allclose(stepped.simulate(200), at_once.simulate(200), atol=1e-7)
    pd.testing.assert_series_equal(stepped.parameters["b"], old.parameters["b"])


def after_a_crash(prices, preset):
    """The model before and after a day on which everything falls by 7%."""
    model, later = raysim.fit(prices, "SYN_MARKET", preset=preset), prices.copy()
    later.loc[prices.index[-1] + pd.offsets.BDay()] = prices.iloc[-1] * 0.93
    return model, model.update(later)


def test_an_update_follows_the_garch_recursion(prices):
    models = after_a_crash(prices, "factor-mnts")
    before, after = (x.parameters.query("driver == 'SYN_MARKET'") for x in models)
    shock = (-0.07 - before["mean"]) / before["scale"]
    expected = before.eval("omega + b * (volatility / scale)**2") + before.eval("a + g") * shock**2
    np.testing.assert_allclose((after["volatility"] / after["scale"]) ** 2, expected)


def test_an_update_follows_the_recursion_of_the_components(prices):
    models = after_a_crash(prices, "robust-mnts")
    before, after = (x._model.drivers[0].state for x in models)
    p = models[0].parameters.iloc[0]
    size = max(before.fast + before.slow, before.slow / 2)
    fed = min(0.07 + p["mean"], p["cap"] * size)
    assert after.fast == pytest.approx((p["a"] + p["g"]) * fed + p["b"] * before.fast)
    assert after.slow == pytest.approx(p["omega"] + p["a_slow"] * fed + p["b_slow"] * before.slow)


@both_defaults
def test_a_crash_raises_risk(prices, preset):
    before, after = (figure(x.risk()) for x in after_a_crash(prices, preset))
    assert after > 1.5 * before


def test_an_update_refuses_data_that_do_not_follow_on(prices):
    model = raysim.fit(prices.iloc[:600].assign(FLAT=1.0))
    prices = prices.assign(FLAT=1.0)
    for data, message in (
        (prices.iloc[605:], "no row for"),
        (prices.iloc[:500], "has seen data up to"),
        (prices.drop(columns="SYN_03"), "lacks assets of the model: SYN_03"),
        (prices.assign(FLAT=np.where(np.arange(801) < 700, 1, 1.1)), "FLAT had no risk"),
    ):
        with pytest.raises(raysim.InputError, match=message):
            model.update(data)


def test_a_saved_model_gives_the_same_bits_and_is_never_overwritten(model, tmp_path):
    model.save(tmp_path / "saved")
    loaded = raysim.load(tmp_path / "saved")
    np.testing.assert_array_equal(loaded.simulate(300), model.simulate(300))
    pd.testing.assert_frame_equal(loaded.parameters, model.parameters)
    assert {file.suffix for file in (tmp_path / "saved").iterdir()} == {".json", ".parquet"}
    with pytest.raises(raysim.InputError, match="already holds"):
        model.save(tmp_path / "saved")


def test_a_damaged_newer_or_absent_model_is_explained(model, tmp_path):
    with pytest.raises(raysim.InputError, match="no saved model"):
        raysim.load(tmp_path)
    model.save(tmp_path)
    (tmp_path / "drivers.parquet").write_bytes(b"cut short")
    with pytest.raises(raysim.InputError, match="damaged"):
        raysim.load(tmp_path)
    (tmp_path / "model.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(raysim.InputError, match="newer raysim"):
        raysim.load(tmp_path)


def test_read_only_inputs_give_the_same_results(prices, model):
    values = prices.to_numpy(copy=True)
    values.flags.writeable = False
    frozen = raysim.fit(
        pd.DataFrame(values, prices.index, prices.columns, copy=False), "SYN_MARKET"
    )
    np.testing.assert_array_equal(frozen.simulate(200), model.simulate(200))
    np.testing.assert_array_equal(values, prices)


def test_the_papers_preset_warns_that_it_loses_tight_hedges(prices):
    with pytest.warns(UserWarning, match="overstates.*SYN_01/TWIN"):
        raysim.fit(
            prices.assign(TWIN=prices["SYN_01"] * prices["SYN_02"] ** 0.1), preset="mrs-mnts"
        )


def test_the_regimes_of_assets_pass_while_the_markets_last(prices):
    model = raysim.fit(prices, "SYN_MARKET", preset="factor-mnts")
    stay = model.parameters.set_index("driver")["stay"]
    assert stay.drop("SYN_MARKET").max() <= 0.95 + 1e-9 < stay["SYN_MARKET"].min()


@both_defaults
@pytest.mark.parametrize("window", [260, 400, 700])
def test_the_market_column_is_the_market_at_any_window(prices, window, preset):
    fitted = raysim.fit(prices, "SYN_MARKET", as_of=prices.index[-20], window=window, preset=preset)
    market = prices["SYN_MARKET"][:-19].pct_change()[-window:]
    expected = market.mean()
    if preset == "robust-mnts":
        years = (market.index[-1] - market.index[0]).days / 365.25
        expected = expected_market_return(market.to_numpy(), window / years, 0.35)
    assert fitted._model.factor_map.market_mean == pytest.approx(expected, rel=1e-9)
    assert fitted._model.factor_map.mean[0] == pytest.approx(expected, rel=1e-9)
    assert fitted.update(prices).as_of == prices.index[-1]


def test_a_money_fund_keeps_its_interest_and_its_small_risk(prices):
    interest = 2e-4 + 1e-5 * np.random.default_rng(0).standard_normal(len(prices))
    fitted = raysim.fit(prices.assign(fund=(1 + interest).cumprod()), "SYN_MARKET")
    risk = fitted.risk({"fund": 1}, horizon=1).set_index("measure")["value"]
    assert risk["mean"] == pytest.approx(2e-4, rel=0.02)
    assert risk["volatility"] == pytest.approx(1e-5, rel=0.25)
