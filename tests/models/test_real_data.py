import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import raysim
from raysim.readers.samples import read_sample

PRESETS = ["robust-mnts", "factor-mnts", "mrs-mnts"]


@pytest.fixture(scope="module")
def sp500(shared):
    return pd.read_parquet(shared / "data/sp500/adj_close.parquet").dropna(axis=1)


def arch_var(returns, confidence):
    fit = arch_model(100 * returns, p=1, o=1, q=1, dist="t").fit(disp="off")
    nu, variance = fit.params["nu"], fit.forecast().variance.iloc[-1, 0]
    quantile = stats.t.ppf(confidence, nu) * np.sqrt((nu - 2) / nu)
    return (quantile * np.sqrt(variance) - fit.params["mu"]) / 100


@pytest.mark.parametrize("as_of", ["2019-11-15", "2020-03-16"])
@pytest.mark.parametrize("universe", ["sample", "dow"])
@pytest.mark.parametrize("preset", PRESETS[:2])
def test_one_day_var_is_near_that_of_a_garch_fitted_to_the_book(request, preset, universe, as_of):
    if universe == "sample":
        prices = read_sample("sample:sp500").drop(columns="SP500")
    else:
        file = request.getfixturevalue("shared") / "data/dow/stocks_adj_close.parquet"
        prices = pd.read_parquet(file).drop(columns="DOW")
    model = raysim.fit(prices, as_of=as_of, preset=preset)
    table = model.risk(horizon=1, confidence=0.99, measures="var")
    book = prices.loc[:as_of].pct_change().iloc[-1764:].mean(axis=1)
    assert table["value"].item() == pytest.approx(arch_var(book, 0.99), rel=0.3)


@pytest.mark.parametrize("assets", [0, 30, 396])
def test_goog_against_googl_has_about_its_realised_es(sp500, assets):
    prices = sp500[sorted({"GOOG", "GOOGL", *sp500.columns[:assets]})]
    returns = prices.pct_change().iloc[-1764:]
    realised = raysim.expected_shortfall(returns["GOOGL"] - returns["GOOG"], 0.975)
    table = raysim.fit(prices).risk(
        {"GOOG": 1, "GOOGL": -1}, horizon=1, confidence=0.975, measures="es"
    )
    assert 1 / 1.5 < table["value"].item() / realised < 1.5


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("as_of", ["2020-03-16", "2022-12-28"])
def test_paths_of_a_year_do_not_explode(preset, as_of):
    model = raysim.fit("sample:sp500", preset=preset, as_of=as_of)
    short = {asset: -0.05 for asset in model.assets if asset != "SP500"}
    table = model.risk(short, horizons=[1, 250], confidence=0.99).set_index(["measure", "horizon"])
    volatility = table.loc["volatility", "value"]
    assert volatility[250] < 2 * np.sqrt(250) * volatility[1]
    assert table.query("measure != 'mean'").eval("stderr < 0.1 * value").all()


def test_the_papers_preset_runs_on_hundreds_of_stocks(sp500):
    table = raysim.fit(sp500.iloc[:, :130], preset="mrs-mnts").risk(
        horizon=1, measures="volatility"
    )
    recent = sp500.iloc[:, :130].pct_change().mean(axis=1).iloc[-120:].std()
    assert 0.6 < table["value"].item() / recent < 1.6
