"""Default and migration on the paths, against published figures and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.credit.barriers import ASSET_CORRELATION
from raysim.credit.ratings import GRADES
from raysim.credit.recovery import RECOVERIES, SENIORITIES, drawn_recoveries
from raysim.credit.transitions import PUBLISHED, thresholds_of
from tests.credit.book import bond, cds, data, factor_paths, source_of
from tests.instruments.market import INDEX, prices

# The year-end values of CreditMetrics' two bonds, from AAA to default.
BBB_VALUES = np.array([109.37, 109.19, 108.66, 107.55, 102.02, 98.10, 83.64, 51.13])
A_VALUES = np.array([106.59, 106.49, 106.30, 105.64, 103.15, 101.39, 88.71, 51.13])
A, BBB, BB, B, CCC = range(2, 7)


def test_the_published_thresholds_and_short_horizons():
    assert thresholds_of(PUBLISHED.yearly[BB])[::-1].round(2).tolist() == [
        -2.3,
        -2.04,
        -1.23,
        1.37,
        2.39,
        2.93,
        3.43,
    ]
    assert 1e4 * PUBLISHED.over(0.04)[BBB:-1, -1] == pytest.approx(
        [0.50, 3.14, 20.3, 95.2], rel=0.01
    )
    np.testing.assert_allclose(PUBLISHED.over(1.0), PUBLISHED.yearly, atol=3e-3)


def test_the_examples_of_creditmetrics():
    rng, count = np.random.default_rng(0), 2_000_000
    draws = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], count).T
    ends = [
        (x[:, None] < thresholds_of(PUBLISHED.yearly[k])).sum(axis=1)
        for x, k in zip(draws, (BBB, A), strict=True)
    ]
    first, pair = BBB_VALUES[ends[0]], BBB_VALUES[ends[0]] + A_VALUES[ends[1]]
    recovered = 100 * drawn_recoveries(
        np.full(count, SENIORITIES.index("senior unsecured")), rng.random(count)
    )
    assert (first.mean(), first.std()) == pytest.approx((107.09, 2.99), abs=0.04)
    assert np.where(ends[0] == 7, recovered, first).std() == pytest.approx(3.18, abs=0.05)
    assert ((ends[0] == BBB) & (ends[1] == A)).mean() == pytest.approx(0.7969, abs=1e-3)
    assert (pair.mean(), pair.std(), np.quantile(pair, 0.01)) == pytest.approx(
        (213.29, 3.37, 204.40), abs=0.04
    )


@pytest.mark.parametrize("seniority", SENIORITIES)
def test_recoveries_have_the_published_moments(seniority):
    drawn = drawn_recoveries(
        np.full(10_000, SENIORITIES.index(seniority)), (np.arange(10_000) + 0.5) / 10_000
    )
    assert (drawn.mean(), drawn.std()) == pytest.approx(RECOVERIES[seniority], abs=1e-3)


def states(rows, horizon, count, days, model=None):
    """The issuers' states (issuers, days, paths), and the index's return by the last day."""
    source = source_of(rows, horizon=horizon, model=model)
    runner, parts = source.stocks.runner(2048, "with returns"), []
    for first in range(0, count, 2048):
        paths = source.reader.read(runner.run(first, 2048).returns, first + np.arange(2048))
        parts.append(
            (paths.moves[-len(source.reader.layout.issuers) :, days], paths.of(INDEX, days[-1]))
        )
    return (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))


def issuers(rating, count):
    return [bond(f"{rating} {k}", rating) for k in range(count)]


def test_default_rates_match_the_matrix_and_gather_when_markets_fall():
    grades, days = (BBB, BB, B, CCC), [1, 10, 20, 250]
    found, market = states([x for k in grades for x in issuers(GRADES[k], 25)], 250, 16_384, days)
    shares = (found < -1.5).reshape(len(grades), 25, len(days), -1).mean(axis=1)
    expected = PUBLISHED.over(np.array(days) / 250)[:, grades, -1].T
    errors = np.maximum(shares.std(axis=-1), np.sqrt(expected / 25)) / np.sqrt(shares.shape[-1])
    assert (np.abs(shares.mean(axis=-1) - expected) < 3 * errors + 0.02 * expected).all()
    assert (np.diff(found < -1.5, axis=1) <= (found < -1.5)[:, 1:]).all()  # A default is final.
    in_falls = shares[2, -1, market < np.quantile(market, 0.05)].mean()
    assert in_falls > 2.5 * expected[2, -1]


def test_migrations_match_the_matrix_and_count_once():
    source = source_of(issuers("BBB", 1), horizon=21)
    drawn = source.reader.issuer_risk.issuers
    (moves,), _ = states(issuers("BBB", 1), 21, 40_960, [21])
    assert np.log1p(moves[moves > -1.5]).std() == pytest.approx(0.115, rel=0.04)
    drawn.own_volatilities[:] = 0  # What is left are the migrations.
    moves = factor_paths(source, 100_096).moves[-1, -1]
    ends = np.abs(1 + moves[:, None] - drawn.spreads / drawn.spreads[BBB]).argmin(axis=1)
    shares, expected = (
        np.bincount(ends[moves > -1.5], minlength=7) / len(moves),
        PUBLISHED.over(21 / 250)[BBB],
    )
    assert shares[[A, BB, B]] == pytest.approx(expected[[A, BB, B]], rel=0.2)


def test_a_large_pool_has_vasiceks_quantiles():
    """At a default probability of 1% and a correlation of 0.2, they are 7.53% and 14.55%."""
    matrix = pd.DataFrame(np.eye(7, 8) * 0.99, GRADES, [*GRADES, "D"]).assign(D=0.01)
    model = raysim.fit(prices(), INDEX, **data(), transitions=matrix, engine="inline")
    books = model._basis.inputs.transitions
    source = source_of(issuers("BB", 1), horizon=250, model=model, transitions=books)
    risk, runner, chances = (
        source.reader.issuer_risk,
        source.stocks.runner(4096, "with returns"),
        [],
    )
    for first in range(0, 49_152, 4096):
        paths = source.reader.read(runner.run(first, 4096).returns, first + np.arange(4096))
        barriers = risk.issuers.barriers
        chances.append(
            stats.norm.cdf(barriers.of_grade(BB, barriers.loaded_scores(risk.stress(paths)))[-1])
        )
    assert ASSET_CORRELATION == 0.2 and np.mean(chances) == pytest.approx(0.01, rel=0.03)
    assert np.quantile(chances, [0.99, 0.999]) == pytest.approx([0.0753, 0.1455], rel=0.1)


def test_an_index_loses_its_members_at_their_rate():
    (shares,), _ = states([cds("CDX.NA.HY.43", "350bp", coupon=5)], 20, 20_480, [10, 20])
    assert shares.mean(axis=1) == pytest.approx(PUBLISHED.over([0.04, 0.08])[:, B, -1], rel=0.08)
    assert np.allclose(100 * shares, (100 * shares).round(), atol=1e-4) and shares.max() > 0.03


def test_no_path_depends_on_another_name_or_on_the_horizon():
    alone, _ = states([bond("Zed", "CCC")], 10, 4096, [5, 10])
    among, _ = states([*issuers("B", 3), cds("Zed Inc.", rating="CCC")], 20, 4096, [5, 10])
    assert (alone < -1.5).any() and (alone[0] == among[-1]).all()
    assert not (among[0] == among[1]).all()


def test_an_issuer_with_its_own_series_only_defaults():
    (found,), _ = states([bond("Own", "CCC")], 20, 4096, [20])
    assert (found < -1.5).any() and (found[found > -1.5] == 0).all()
