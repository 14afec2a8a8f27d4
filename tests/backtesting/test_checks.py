import numpy as np
import pytest
from arch import bootstrap
from arch.univariate import backtest as peer
from scipy import optimize, stats
from statsmodels.api import OLS

from raysim.backtesting import scores, statistical_tests
from raysim.backtesting.statistical_tests import CHECKS, ForecastSeries, UndefinedError


def with_exceptions(days, hits, confidence):
    loss = np.zeros(days)
    loss[hits] = 2
    return ForecastSeries(confidence, loss, np.ones(days))


def forecast_series(seed, days=2500, confidence=0.95, understated=1.0, clustered=False):
    """Losses drawn from the very laws that were forecast, unless told otherwise."""
    rng, law = np.random.default_rng(seed), stats.t(8, scale=np.sqrt(0.75))
    sd = np.exp(0.4 * np.sin(np.arange(days) / 40))
    loss = understated * sd * law.rvs(days, random_state=rng)
    sd = np.full(days, loss.std()) if clustered else sd
    q = stats.t.ppf(confidence, 8)
    tail = np.sqrt(0.75) * stats.t.pdf(q, 8) * (8 + q * q) / (7 * (1 - confidence))
    return ForecastSeries(
        confidence, loss, sd * law.ppf(confidence), sd * tail, law.cdf(loss / sd), sd
    )


@pytest.mark.parametrize(
    ("days", "count", "confidence", "expected"),
    [(1564, 58, 0.95, 6.0095), (1564, 22, 0.99, 2.3194), (250, 0, 0.99, 5.0252)],
)
def test_kupiecs_check_values(days, count, confidence, expected):
    series = with_exceptions(days, slice(count), confidence)
    assert statistical_tests.kupiec(series).statistic == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("hits", [[], [249], slice(None)])
def test_with_no_exception_one_on_the_last_day_or_all_each_test_is_finite_or_undefined(hits):
    bare = with_exceptions(250, hits, 0.99)
    full = ForecastSeries(
        0.99, bare.loss, bare.var, 1.2 * bare.var, np.where(bare.hits, 0.999, 0.5), bare.var
    )
    assert statistical_tests.independence(bare).statistic == pytest.approx(0, abs=1e-9)
    for series in (bare, full):
        for check in CHECKS.values():
            try:
                assert np.isfinite(check(series)[:2]).all()
            except UndefinedError as why:
                assert str(why)


def test_basels_zones():
    zones = [
        statistical_tests.traffic_light(with_exceptions(250, slice(n), 0.99)).zone
        for n in range(12)
    ]
    assert zones == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2


@pytest.mark.parametrize("seed", range(5))
def test_kupiec_and_christoffersen_agree_with_arch(seed):
    x = forecast_series(seed, days=800, clustered=True)
    for ours, theirs in (
        (statistical_tests.kupiec(x), peer.kupiec_pof(-x.loss, x.var, 0.05)),
        (statistical_tests.independence(x), peer.christoffersen_independence(-x.loss, x.var)),
        (
            statistical_tests.conditional_coverage(x),
            peer.christoffersen_conditional_coverage(-x.loss, x.var, 0.05),
        ),
    ):
        assert ours[:2] == pytest.approx((theirs.stat, theirs.pval))


def test_z2_is_significant_from_about_minus_0_7_in_a_year():
    var, es = stats.norm.ppf(0.975), stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025
    loss = np.where(np.arange(250) < 10, 1.7 * 6.25 * es / 10, 0)
    outcome = statistical_tests.acerbi_szekely(
        ForecastSeries(0.975, loss, np.full(250, var), np.full(250, es))
    )
    assert outcome[:2] == pytest.approx((-0.7, 0.05), abs=0.005)


def test_berkowitz_finds_the_maximum_of_the_censored_likelihood():
    x = forecast_series(0, understated=1.3)
    z, edge = stats.norm.isf(x.pit), stats.norm.ppf(0.05)

    def loglik(p):
        return stats.norm.logpdf(z[z < edge], *p).sum() + (z >= edge).sum() * stats.norm.logsf(
            edge, *p
        )

    best = optimize.minimize(lambda p: -loglik(p), [0, 1], method="Nelder-Mead", tol=1e-9)
    assert statistical_tests.berkowitz(x).statistic == pytest.approx(
        2 * (-best.fun - loglik([0, 1]))
    )


def rejection_rates(runs, **keys):
    samples = [forecast_series(seed, **keys) for seed in range(runs)]
    return {
        name: np.mean([check(x).result not in ("pass", "green") for x in samples])
        for name, check in CHECKS.items()
    }


def test_a_correct_model_is_rejected_at_about_the_nominal_rate():
    rates = rejection_rates(800)
    assert all(0.025 < rate < 0.08 for rate in rates.values()), rates


def test_understated_and_clustered_risk_are_rejected():
    rates = rejection_rates(40, understated=1.4)
    assert all(rate > 0.9 for name, rate in rates.items() if "independence" not in name), rates
    rates = rejection_rates(40, days=20_000, clustered=True)
    names = ["christoffersen_independence", "dynamic_quantile", "du_escanciano_independence"]
    assert all(rates[name] > 0.8 for name in names), rates
    trending = stats.norm.cdf(
        np.convolve(np.random.default_rng(0).normal(size=501), [0.9, 0.4], "valid")
    )
    assert (
        statistical_tests.berkowitz_independence(
            ForecastSeries(0.95, trending, trending, pit=trending)
        ).result
        == "reject"
    )


def test_both_scores_are_lowest_at_the_truth():
    x = forecast_series(0, days=200_000)
    for wrong in (0.9, 1.1):
        truth = scores.fz0(x.loss, x.var, x.es, 0.95).mean()
        assert truth < scores.fz0(x.loss, wrong * x.var, x.es, 0.95).mean()
        assert truth < scores.fz0(x.loss, x.var, wrong * x.es, 0.95).mean()
        quantile = [scores.quantile_score(x.loss, k * x.var, 0.95).mean() for k in (1, wrong)]
        assert quantile[0] < quantile[1]


def test_diebold_mariano_is_a_t_test_with_a_newey_west_variance():
    differences = np.convolve(np.random.default_rng(0).normal(0.02, 1, 1004), np.ones(5), "valid")
    fit = OLS(differences, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 10})
    assert scores.diebold_mariano(differences) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))


def test_the_model_confidence_set_agrees_with_archs():
    losses = np.random.default_rng(1).normal([0, 0.03, 0.06, 0.1, 0.5], 1, (1000, 5))
    theirs = bootstrap.MCS(losses, 0.05, reps=3000, block_size=11, bootstrap="circular", seed=0)
    theirs.compute()
    np.testing.assert_allclose(
        scores.confidence_set(losses), theirs.pvalues.sort_index()["Pvalue"], atol=0.05
    )
