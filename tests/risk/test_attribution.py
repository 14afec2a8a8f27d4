"""Contributions against the same sums over exported paths, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.distributions.normal_mixtures import covariance_product

BOOKS = pd.DataFrame(
    [
        ("long", "SYN_01", 0.5, "a"),
        ("long", "SYN_02", 0.3, "a"),
        ("long", "SYN_03", 0.2, "b"),
        ("hedged", "SYN_01", 1.0, "a"),
        ("hedged", "SYN_MARKET", -0.8, ""),
        ("hedged", "SYN_04", 0.2, "a"),
        ("hedged", "SYN_04", -0.2, "b"),
        ("idle", "Cash", 1.0, ""),
    ],
    columns=["portfolio", "asset", "weight", "group"],
)
KEY = ["portfolio", "measure", "confidence", "horizon"]


def run_risk(model, books=BOOKS, paths=20_001, portfolio=(), workers=2, **risk):
    folder = f"model-{np.random.default_rng().integers(10**9)}"
    model.save(folder)
    books.to_csv("books.csv", index=False)
    config = {
        "model": {"load": folder},
        "portfolio": {"weights": "books.csv", **dict(portfolio)},
        "simulation": {"paths": paths},
        "engine": {"kind": "inline", "workers": workers},
        "risk": risk,
        "tracking": {"enabled": False},
    }
    return raysim.run("risk", config).tables


def parts(tables, book, measure, confidence, horizon, kind="asset", column="value"):
    rows = tables["contributions"].fillna({"confidence": 0}).set_index([*KEY, "kind"]).sort_index()
    return rows.loc[[(book, measure, confidence, horizon, kind)]].set_index("name")[column]


def tail_weights(values, confidence):
    size, order = values.size * (1 - confidence), np.argsort(-values, axis=None)
    weights = np.zeros(values.size)
    weights[order] = np.clip(size - np.arange(values.size), 0, 1) / size
    return weights.reshape(values.shape)


@pytest.fixture(scope="module")
def normal():
    return raysim.fit("sample:synthetic", regimes=1, mean="zero", law="normal", window=500)


def covariance_of(model):
    """Of the next day's returns, with the market's beta and no twins."""
    inner = model._model
    assert (inner.factor_map.parents < 0).all()
    sizes = inner.model_state.scales * np.sqrt(inner.model_state.variances[:, 0])
    loadings = (
        np.column_stack([inner.exposures, np.eye(len(inner.assets))[:, inner.residual_assets]])
        * sizes
    )
    return pd.DataFrame(
        loadings @ covariance_product(inner.distributions[0], np.eye(len(sizes))) @ loadings.T,
        model.assets,
        model.assets,
    )


@pytest.mark.parametrize("drawdown", ["uncompounded", "absolute", "relative"])
def test_they_add_up_and_equal_those_of_the_exported_paths(model, drawdown):
    tables = run_risk(model, drawdown=drawdown, confidence=[0.3, 0.95, 0.99], horizons=[1, 4, 10])
    sums = (
        tables["contributions"].groupby([*KEY, "kind"], dropna=False)["value"].sum().reset_index()
    )
    both = sums.merge(tables["risk"], on=KEY)
    assert len(both) == 2 * 3 * 30 + 30
    np.testing.assert_allclose(both["value_x"], both["value_y"], rtol=1e-9, atol=1e-12)

    returns = model.simulate(20_001)
    growth = np.cumprod(1 + returns, axis=1) - 1
    levels = np.pad(
        returns.cumsum(axis=1) if drawdown == "uncompounded" else growth, ((0, 0), (1, 0), (0, 0))
    )
    for book in ("long", "hedged"):
        lots = BOOKS[BOOKS["portfolio"] == book]
        w = lots.groupby("asset")["weight"].sum().reindex(model.assets, fill_value=0)
        for level, days in ((0.3, 1), (0.3, 10), (0.95, 4), (0.99, 10), (0.99, 1)):
            gains = growth[:, days - 1]
            marginal = pd.Series(-tail_weights(-gains @ w.to_numpy(), level) @ gains, model.assets)
            found = parts(tables, book, "es", level, days)
            np.testing.assert_allclose(found, (w * marginal)[found.index], atol=1e-6)
            by_group = (lots["weight"] * lots["asset"].map(marginal)).groupby(lots["group"]).sum()
            np.testing.assert_allclose(
                parts(tables, book, "es", level, days, "group").sort_index(), by_group, atol=1e-6
            )

            curve = levels[:, : days + 1] @ w.to_numpy()
            peaks = np.array([curve[:, : t + 1].argmax(axis=1) for t in range(1, days + 1)]).T
            falls = np.take_along_axis(levels, peaks[..., None], axis=1) - levels[:, 1 : days + 1]
            if drawdown == "relative":
                falls /= 1 + np.take_along_axis(curve, peaks, axis=1)[..., None]
            cdar = w * np.einsum("pd,pda->a", tail_weights(falls @ w.to_numpy(), level), falls)
            found = parts(tables, book, "cdar", level, days)
            np.testing.assert_allclose(found, cdar[found.index], atol=2e-6)

        exposure = tables["book_exposures"].set_index("portfolio").at[book, "exposure"]
        shocks = returns[:, :, model.assets.index("SYN_MARKET")] - model._model.factor_means[0]
        tail = tail_weights(-growth[:, -1] @ w.to_numpy(), 0.99)
        own = (returns - model._model.factor_map.mean) @ w.to_numpy() - exposure * shocks
        by_factor = parts(tables, book, "es", 0.99, 10, "factor")
        assert by_factor["SYN_MARKET"] == pytest.approx(
            -exposure * tail @ shocks.sum(axis=1), abs=1e-6
        )
        assert by_factor["specific"] == pytest.approx(-tail @ own.sum(axis=1), abs=1e-6)


def test_they_change_no_figure_and_do_not_depend_on_the_workers(model):
    one, two = (run_risk(model, paths=700_000, workers=x) for x in (1, 2))
    pd.testing.assert_frame_equal(one["contributions"], two["contributions"], check_exact=True)
    without = run_risk(model, paths=700_000, contributions=False)
    assert list(without) == ["risk", "composition"] and without["risk"].equals(one["risk"])


@pytest.mark.parametrize("paths", [1, 7, 129])
def test_a_few_paths_still_add_up(model, paths):
    tables = run_risk(model, paths=paths)
    assert parts(tables, "long", "es", 0.99, 10).sum() == pytest.approx(tables["risk"]["value"][11])


def test_a_normal_model_has_the_closed_forms(normal):
    w = pd.Series([0.7, 0.5, -0.4], normal.assets[1:4])
    tables = run_risk(
        normal, w.rename_axis("asset").reset_index(name="weight"), 2_000_000, horizons=1
    )
    covariance = covariance_of(normal).loc[w.index, w.index]
    sd, z = np.sqrt(w @ covariance @ w), stats.norm.ppf(0.975)
    for measure, level, k in (
        ("volatility", 0, 1),
        ("var", 0.975, z),
        ("es", 0.975, stats.norm.pdf(z) / 0.025),
    ):
        found = parts(tables, "portfolio", measure, level, 1, column="marginal")
        np.testing.assert_allclose(found[w.index], k * covariance @ w / sd, atol=0.012 * k * sd)
    hedges = tables["hedges"].set_index("asset")
    np.testing.assert_allclose(hedges["trade"], -(covariance @ w) / np.diag(covariance), atol=0.005)
    hedged = w + hedges["trade"].iloc[0] * (w.index == w.index[0])
    assert hedges["hedged_volatility"].iloc[0] == pytest.approx(
        np.sqrt(hedged @ covariance @ hedged), rel=0.005
    )


def test_deltas_and_gammas_follow_the_delta_normal_and_delta_gamma_formulas(normal):
    names = ["SYN_MARKET", "SYN_02"]
    sigma, delta, gamma = (
        covariance_of(normal).loc[names, names].to_numpy(),
        np.array([1.0, -0.4]),
        np.array([[-6.0, 2], [2, -1]]),
    )
    linear = {"delta": dict(zip(["market", "SYN_02"], 1e6 * delta, strict=True))}
    curved = {"gamma": {"SYN_MARKET": {"SYN_MARKET": -6e6, "SYN_02": 2e6}, "SYN_02": -1e6}}
    greeks = [
        {"name": "future", "portfolio": "a", **linear},
        {"name": "option", "portfolio": "b", **linear, **curved},
    ]
    tables = run_risk(
        normal, BOOKS.tail(1), 2_000_000, {"greeks": greeks, "value": 1e6}, horizons=[1, 10]
    )
    risk = (
        tables["risk"]
        .query("measure == 'var' and confidence == 0.99")
        .set_index(["portfolio", "horizon"])
    )
    y, power = stats.norm.ppf(0.01), np.linalg.matrix_power
    assert risk.at[("a", 1), "value"] == pytest.approx(
        -y * np.sqrt(delta @ sigma @ delta), rel=0.005
    )
    k2, k3, k4 = (
        (
            f * np.trace(power(gamma @ sigma, k))
            + k * f * delta @ sigma @ power(gamma @ sigma, k - 2) @ delta
        )
        / 2
        for k, f in ((2, 1), (3, 2), (4, 6))
    )
    g3, g4 = k3 / k2**1.5, k4 / k2**2
    h = y + (y * y - 1) * g3 / 6 + (y**3 - 3 * y) * g4 / 24 - (2 * y**3 - 5 * y) * g3**2 / 36
    assert risk.at[("b", 1), "value"] == pytest.approx(
        -np.trace(gamma @ sigma) / 2 - h * k2**0.5, rel=0.005
    )
    assert risk.at[("b", 1), "value"] > 1.03 * risk.at[("a", 1), "value"]

    moves = (np.prod(1 + normal.simulate(30_000), axis=1) - 1)[
        :, [normal.assets.index(x) for x in names]
    ]
    bend = np.einsum("pi,ij,pj->p", moves, gamma, moves) / 2
    tables = run_risk(normal, BOOKS.tail(1), 30_000, {"greeks": greeks, "value": 1e6})
    tail = tail_weights(-moves @ delta - bend, 0.99)
    assert parts(tables, "b", "es", 0.99, 10)["option"] == pytest.approx(
        -tail @ (moves @ delta + bend), rel=1e-5
    )
    assert parts(tables, "b", "es", 0.99, 10, "factor")["gamma"] == pytest.approx(
        -tail @ bend, rel=1e-5
    )


@pytest.mark.parametrize("benchmark", ["SYN_MARKET", "index"])
def test_active_and_traded_books_are_the_books_written_out(model, benchmark):
    rows = [
        ("fund", "SYN_01", 600),
        ("fund", "SYN_02", 400),
        ("orders", "SYN_01", -100),
        ("orders", "SYN_03", 200),
    ]
    rows += [("index", "SYN_MARKET", 5)] * (benchmark == "index")
    books = pd.DataFrame(rows, columns=["portfolio", "asset", "value"]).assign(group="g")
    tables = run_risk(model, books, 5000, {"benchmark": benchmark, "trades": "orders"})
    risk = tables["risk"].set_index("portfolio")["value"]
    active = model.risk({"SYN_01": 0.6, "SYN_02": 0.4, "SYN_MARKET": -1}, paths=5000)["value"]
    traded = model.risk({"SYN_01": 0.5, "SYN_02": 0.4, "SYN_03": 0.2}, paths=5000)["value"]
    np.testing.assert_allclose(risk[f"fund vs {benchmark}"], active, rtol=1e-4)
    np.testing.assert_allclose(
        tables["incremental"]["change"], traded - risk["fund"].to_numpy(), atol=1e-6
    )
    by_group = parts(tables, f"fund vs {benchmark}", "volatility", 0, 10, "group")
    assert by_group.sum() == pytest.approx(active.iloc[-1])
    with pytest.raises(raysim.InputError, match="neither a book nor an asset"):
        run_risk(model, books, 5000, {"benchmark": "SYN_MARKT"})


@pytest.mark.parametrize("drawdown", ["uncompounded", "absolute", "relative"])
@pytest.mark.parametrize("count", [5, 25])  # in one pass, and in two
def test_many_books_together_have_the_parts_that_each_has_alone(model, drawdown, count):
    rng = np.random.default_rng(0)
    rows = [
        (f"book {b}", x, rng.normal(0.1, 0.2)) for b in range(count) for x in model.assets[b % 5 :]
    ]
    books = pd.DataFrame(rows, columns=["portfolio", "asset", "weight"])
    together, on_one = (
        run_risk(model, books, workers=x, drawdown=drawdown)["contributions"] for x in (2, 1)
    )
    pd.testing.assert_frame_equal(together, on_one, check_exact=True)
    together = together.groupby("portfolio")
    for name in ("book 0", "book 4"):
        alone = run_risk(model, books[books["portfolio"] == name], drawdown=drawdown)
        ours, theirs = together.get_group(name), alone["contributions"]
        # VaR's kernel is moved to the final quantile on the paths that any book makes again.
        errors = np.abs(ours["value"].to_numpy() - theirs["value"])
        assert (errors < np.where(theirs["measure"] == "var", 1e-3, 2e-6)).all()
