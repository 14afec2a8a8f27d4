import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.models.joint.diagnostics import anderson_darling_p, describe, goodness_of_fit


@pytest.mark.parametrize(("statistic", "p_value"), [(1.933, 0.10), (2.492, 0.05), (3.878, 0.01)])
def test_anderson_darlings_critical_values(statistic, p_value):
    assert anderson_darling_p(statistic) == pytest.approx(p_value, abs=3e-4)


def test_goodness_of_fit_agrees_with_scipy():
    sample = np.random.default_rng(0).standard_t(5, 400)
    known = {"loc": 0, "scale": 1}
    theirs = stats.goodness_of_fit(stats.norm, sample, known_params=known, n_mc_samples=1)
    assert goodness_of_fit(stats.norm.cdf(sample))["anderson_darling"] == pytest.approx(
        theirs.statistic
    )


def test_the_statistics_follow_their_formulas():
    x = np.random.default_rng(0).standard_t(5, 500)
    found, d = describe(x, "r"), x - x.mean()
    ljung_box = 500 * 502 * sum((d[k:] @ d[:-k] / (d @ d)) ** 2 / (500 - k) for k in range(1, 11))
    assert found["r_ljung_box"] == pytest.approx(ljung_box)
    assert found["r_jarque_bera"] == pytest.approx(
        500 / 6 * (found["r_skewness"] ** 2 + (found["r_kurtosis"] - 3) ** 2 / 4)
    )
    assert found["r_adf_p"] < 0.01 < describe(x.cumsum(), "r")["r_adf_p"]


def test_fit_shows_that_filtering_removes_the_clustering(tmp_path):
    from raysim.readers.samples import read_sample

    prices = read_sample("sample:sp500").iloc[-1800:, -8:]
    prices.assign(CASH=1.0, YOUNG=prices["XOM"].iloc[-30:] * prices["PG"]).to_csv("prices.csv")
    run = raysim.run(
        "fit", {"data": {"prices": "prices.csv", "market": "SP500"}, "tracking": {"enabled": False}}
    )
    table = pd.read_csv(run.folder / "diagnostics.csv", index_col="asset")
    assert set(table.index) == {*prices, "CASH", "YOUNG"}
    assert table.loc["YOUNG", "fallback"] == "borrowed"
    stocks = table.loc[prices.columns]
    assert (stocks["returns_arch_lm_p"] < 1e-6).all() and stocks[
        "residuals_arch_lm_p"
    ].median() > 0.05
    assert stocks["ks"].max() < 0.04 and (stocks["persistence"] < 1).all()
    assert stocks.loc["SP500", "duration_1"] > 20
