"""From option chains to the factors of a surface, against chains that QuantLib prices."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from raysim.readers.chains.quotes import read_chain
from raysim.readers.options import ReadOptions
from raysim.riskfactors.surface.chains import ChainHistory
from raysim.riskfactors.surface.quotes import black_deviations
from tests.instruments.surfaces import slow_volatility

FACTORS = np.array([-1.7, -1.65, -1.6, -1.55, -0.12, -0.16, -0.2, 0.012])
DATES = pd.bdate_range("2024-01-01", periods=60)
RATE, DIVIDENDS = 0.05, 0.02


def chain(factors, errors=lambda day, life, strike: 0.0, strikes=lambda day: range(70, 130, 2)):
    """The history of an underlying that stands at 100, with `factors(day)` on each date."""
    rows = []
    for day, date in enumerate(DATES[: len(factors)]):
        for expiry in pd.to_datetime(["2024-01-12", "2024-02-02", "2024-04-05", "2024-12-20"]):
            if (life := (expiry - date).days) <= 0:
                continue
            years = life / 365
            forward = 100 * np.exp((RATE - DIVIDENDS) * years)
            for strike in strikes(day):
                vol = slow_volatility(factors[day], strike / forward, life)
                deviation = vol * np.exp(errors(day, life, strike)) * np.sqrt(years)
                for sign in (-1, 1):
                    price = ql.blackFormula(sign, strike, forward, deviation, np.exp(-RATE * years))
                    rows.append((date, expiry, life, float(strike), sign, price))
    quotes = pd.DataFrame(rows, columns=["date", "expiry", "days", "strike", "sign", "price"])
    return ChainHistory.of(quotes, pd.Series(100.0, DATES))


def test_volatilities_are_those_that_quantlib_prices_at():
    rng = np.random.default_rng(0)
    deviations = rng.uniform(0.01, 1.5, 500)
    log_strikes = deviations * rng.uniform(-3, 3, 500)
    prices = [
        ql.blackFormula(1 if k >= 0 else -1, np.exp(k), 1.0, s)
        for k, s in zip(log_strikes, deviations, strict=True)
    ]
    np.testing.assert_allclose(black_deviations(log_strikes, np.array(prices)), deviations, 1e-7)


def test_the_fit_finds_the_rate_the_forwards_and_the_factors():
    history = chain([FACTORS])
    last = history.quote_on(DATES[0])
    assert history.quotes["rate"].iloc[0] == pytest.approx(RATE, abs=2e-3)
    np.testing.assert_allclose(last.log_forwards, (RATE - DIVIDENDS) * last.lives / 365, atol=1e-4)
    np.testing.assert_allclose(last.fit, FACTORS, atol=4e-3)


def test_a_change_in_the_quoted_strikes_is_no_move_of_the_skew():
    """The wings lie off the surface, and the lower one is quoted on the first day alone."""
    history = chain(
        [FACTORS] * 2,
        lambda day, life, strike: 0.15 * (strike < 92),
        lambda day: range(92 if day else 70, 130, 2),
    ).surfaces
    by_fits, by_moves = (np.abs(x[1] - x[0])[4:7].max() for x in (history.fits, history.history))
    assert by_fits > 0.02 and by_moves < 0.15 * by_fits


def test_the_history_follows_the_moves_and_never_looks_ahead():
    moves = np.random.default_rng(1).normal(size=(8, 8)) * [*[0.03] * 4, *[0.005] * 3, 0.001]
    factors = FACTORS + moves.cumsum(axis=0)
    whole, early = chain(factors), chain(factors[:5])
    fitted = np.diff(whole.surfaces.history, axis=0)
    np.testing.assert_allclose(fitted[:4, 1:], moves[1:5, 1:], atol=6e-3)
    known = early.factor_history("X")
    pd.testing.assert_frame_equal(whole.factor_history("X").loc[known.index], known)
    np.testing.assert_array_equal(whole.residual_risks[:5], early.residual_risks)


def test_noise_in_the_quotes_is_measured_and_does_not_grow_with_the_horizon():
    rng = np.random.default_rng(2)
    risk = chain([FACTORS] * 60, lambda *_: rng.normal(0, 0.01)).residuals_on(-1)
    assert risk.sizes(np.zeros(1), np.full(1, 60.0))[0] == pytest.approx(0.01 * 2**0.5, rel=0.25)
    assert risk.shared < 0.15 and risk.growth(np.array(10)) < 1.25


def test_the_sp500s_factors_move_as_they_are_known_to(shared):
    """The deviations and correlations are those of a separate fit to the same quotes."""
    quotes = read_chain(shared / "data/options/spx_2003_2015.parquet", ReadOptions(), ["SPX"]).rows
    spots = pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")["GSPC"]
    moves = ChainHistory.of(quotes, spots).factor_history("SPX").loc["2003":].diff().iloc[:, :8]
    deviations = [0.105, 0.072, 0.043, 0.025, 0.022, 0.011, 0.009, 0.004]
    np.testing.assert_allclose(moves.std(), deviations, rtol=0.15)
    correlations = [-0.68, -0.77, -0.81, -0.78, -0.25, 0.09, 0.49, 0.09]
    np.testing.assert_allclose(moves.corrwith(spots.pct_change()), correlations, atol=0.06)
