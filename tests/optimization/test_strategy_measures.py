import numpy as np
import pytest
import statsmodels.api as sm

import raysim


@pytest.fixture(scope="module")
def walk():
    keys = {"preset": "ewma", "start": "2024-01-10", "risk_free": 0.03, "periods_per_year": 250}
    result = raysim.walkforward("sample:synthetic", market="SYN_MARKET", **keys)
    returns = result.returns.pivot(index="date", columns="strategy", values="return")
    return result, returns, returns - (1.03 ** (1 / 250) - 1)


def test_alpha_and_beta_are_those_of_least_squares(walk):
    result, returns, excess = walk
    for row in result.performance.itertuples():
        fit = sm.OLS(excess[row.strategy], sm.add_constant(excess["market"])).fit()
        found = [row.alpha / 250, row.beta, row.alpha_stderr / 250, row.beta_stderr]
        assert found == pytest.approx([*fit.params, *fit.bse], abs=1e-8)
        below = (returns[row.strategy] - returns[row.strategy].mean()).clip(upper=0)
        assert row.semivariance == pytest.approx((below**2).mean())


def test_monthly_returns_are_those_of_the_month_ends(walk):
    result, returns, _ = walk
    ends = np.append(1, (1 + returns["market"]).cumprod().resample("ME").last())
    months = result.monthly_returns.query("strategy == 'market'")
    assert months["return"].to_numpy() == pytest.approx(ends[1:] / ends[:-1] - 1)
    assert months["month"].iloc[0] == "2024-01"
    assert result.performance["worst_month"].iloc[-1] == months["return"].min()


def test_the_ratios_are_skfolios(walk):
    measures = pytest.importorskip("skfolio.measures")
    result, returns, excess = walk
    own = result.ratios.query("strategy == 'market'").set_index(["measure", "confidence"])["ratio"]
    mean = excess["market"].mean()
    for level in (0.5, 0.7, 0.99):
        assert own["es", level] == pytest.approx(mean / measures.cvar(excess["market"], level))
    value = (1 + returns["market"]).cumprod()
    drawdowns = (value / value.cummax().clip(lower=1) - 1).to_numpy()
    assert own["cdar", 0.7] == pytest.approx(mean / measures.cdar(drawdowns, 0.7))
    last = result.performance.iloc[-1]
    same = last[["average_drawdown_ratio", "max_drawdown_ratio", "rachev"]].tolist()
    assert [own["cdar", 0], own["cdar", 1], own["rachev", 0.9]] == pytest.approx(same)
