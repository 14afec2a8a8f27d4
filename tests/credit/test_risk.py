"""The risk of credit books, in each analysis."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import raysim
from raysim.scenarios.factor_paths import Cells
from tests.credit.book import analyze, bond, cds, data, factor_paths, fitted, source_of, valued
from tests.instruments.market import INDEX, STOCK, book, option, prices, spot, stock

CONF = Path(raysim.__file__).parents[1] / "conf"
FIGURES = {"horizon": 20, "horizons": [20], "paths": 32_768, "contributions": False}


def books(**rows):
    return [row | {"portfolio": name} for name, own in rows.items() for row in own]


def test_es_rises_as_credit_falls():
    quotes = {"AA": 109, "A": 107.5, "BBB": 105, "BB": 99, "B": 92, "CCC": 72}
    rows = {x: [bond(x, x, price=y)] for x, y in quotes.items()}
    rows |= {f"at {x}": [bond(f"At {x}", None, price=x)] for x in (45, 20)}
    result = analyze(*books(**rows), value=None, **FIGURES | {"paths": 100_000})
    es, var = (x(0.99)[list(rows)].to_numpy() for x in (result.es, result.var))
    assert (np.diff(es) > 0).all() and es[-1] > 0.6
    assert var[-1] > 0.3


def test_issuers_differ_diversify_and_can_be_hedged():
    rows = {
        "one": [bond("One", "B", price=92)],
        "pair": [bond("One", "B", price=92), bond("Two", "B", price=92, quantity=-100)],
        "twins": [
            bond("One", "B", price=92),
            bond("One", "B", price=92, quantity=-100, asset="twin"),
        ],
        "hundred": [bond(f"Name {k}", "B", price=92, quantity=1) for k in range(100)],
        "hedged": [
            bond("One", "B", price=92),
            cds("One", "420bp", "2031-03-20", coupon=5, quantity=104),
        ],
        "riskless": [bond(None, None, asset="UST 6.5 2031", price=None)],
    }
    es = analyze(*books(**rows), **FIGURES).es(0.99)
    assert es["pair"] > 0.7 * es["one"] and es["twins"] < 1e-6
    assert es["hundred"] < 0.4 * es["one"] and es["hedged"] < min(
        0.2 * es["one"], 1.3 * es["riskless"]
    )


def test_duration_times_spread():
    """At 200bp and a duration of 5, an issuer's own volatility is 1.15% a month."""
    zero = {
        "coupon": 0,
        "maturity": "2030-01-30",
        "price": None,
        "spread": "200bp",
        "rating": "AAA",
    }
    long, short = bond("One", **zero), bond("Two", **zero, quantity=-100)
    result = analyze(long, short, horizon=21, horizons=[21], paths=32_768)
    volatility = (
        result.risk.query("measure == 'volatility'")["money"].item() / result.valuations["value"][0]
    )
    assert volatility / np.sqrt(2) == pytest.approx(0.0115, rel=0.05)
    wide, tight = valued(
        bond("One", "B", price=None, spread="600bp"), bond("Two", "B", price=None, spread="300bp")
    )["cs01"]
    rows = (
        bond("One", "B", price=None, spread="600bp"),
        bond("Two", "B", price=None, spread="300bp"),
    )
    moves = (
        fitted()
        .stress(
            book(*rows, value=100), {"wider": {"shock": {"spread:HY": "+1bp"}, "others": "fixed"}}
        )
        .stress_moves
    )
    losses = moves.query("kind == 'asset'")["loss"].to_numpy()
    assert losses[0] / wide / (losses[1] / tight) == pytest.approx(2, rel=1e-3)


def test_a_government_defaults_only_if_it_is_rated():
    note = bond(None, None, 4, asset="UST 4 2031", price=90)
    found = valued(
        note,
        note | {"asset": "UST rated", "rating": "AA+"},
        note | {"asset": "MEXICO 4 2031", "currency": "USD"},
    )
    assert found["jump_to_default"].isna().tolist() == [True, False, False]


def test_a_stock_and_its_options_fall_with_their_issuer():
    held, put = stock(quantity=1, issuer="Acme Corp"), option(underlying=STOCK, expiry="90D")
    source = source_of([bond(rating="CCC", quantity=0.001)], [held], [put], [held, put])
    (step,) = source.runner(4096).steps(np.arange(4096))
    has_defaulted, losses = (
        step.paths.of("(issuer) ACME", 10) < -1.5,
        source.losses(4096) / spot(STOCK),
    )
    assert has_defaulted.sum() > 10 and (losses[1, has_defaulted] > 0.98).all()
    assert (losses[1, ~has_defaulted] < 0.5).all() and (losses[2, has_defaulted] < -0.9).all()
    assert np.abs(losses[3, has_defaulted]).max() < 0.1


def test_cs01_and_jump_to_default_by_issuer_rating_and_sector():
    rows = (
        bond(sector="Energy", recovery=0.3),
        cds(quantity=40, sector="Energy"),
        bond("Beta", "A-", seniority="Subordinated", price=108, sector="Banks"),
        stock(quantity=1, issuer="Beta", sector="Banks"),
    )
    result = analyze(*rows, paths=1024)
    found, table = (
        result.valuations.set_index("asset"),
        result.credit_risk.set_index(["kind", "name"]),
    )
    acme, protection, beta = (found.loc[x["asset"]] for x in rows[:3])
    assert acme.jump_to_default == pytest.approx(acme.value - 30)
    assert (
        protection.jump_to_default == pytest.approx(protection.value - 28) and protection.cs01 < 0
    )
    assert beta.jump_to_default == pytest.approx(beta.value - 32.74)
    for names in (("issuer", "Beta"), ("rating", "A"), ("sector", "Banks")):
        assert table.loc[names, "jump_to_default"] == pytest.approx(
            beta.jump_to_default + 0.99 * spot(STOCK)
        )
    assert table.groupby("kind")["cs01"].sum().tolist() == pytest.approx([found["cs01"].sum()] * 3)
    assert list(result.valuations)[-3:] == ["rho", "cs01", "jump_to_default"]


def test_contributions_tell_spread_from_default():
    rows = books(safe=[bond("Safe", "AAA", price=108)], weak=[bond("Weak", "CCC", price=70)])
    result = analyze(*rows, horizon=20, horizons=[20], paths=32_768)
    parts = result.contributions.query(
        "measure == 'es' and confidence == 0.99 and kind == 'factor'"
    )
    shares = parts.pivot(index="name", columns="portfolio", values="share")
    assert shares.sum().tolist() == pytest.approx([1, 1]) and not result.warnings
    assert shares.at["default", "weak"] > 0.9 and shares.at["default", "safe"] == 0
    assert shares.at["issuer spreads", "safe"] > 0.01 and shares.loc["other"].abs().max() < 0.02


def test_the_fast_sums_are_those_of_exact_prices():
    rng = np.random.default_rng(0)
    kinds = [{}, {"call_date": "2026-06-15"}, {"type": "frn", "coupon": None, "margin": "300bp"}]
    rows = [
        bond(
            f"Name {k % 7}",
            ["A", "B", "CCC"][k % 7 % 3],
            maturity=f"{2026 + k}-01-{5 + k}",
            price=rng.uniform(70, 101),
            quantity=rng.normal(),
        )
        | kinds[k % 3]
        for k in range(5, 24)
    ]
    source = source_of(rows, rows[:9], horizon=20)
    revaluation, paths = source.revaluation, factor_paths(source, 1024)
    priced, exact = revaluation.instruments, np.zeros((len(rows), 21, 1024))
    for pricer in priced.pricers:
        exact[pricer.positions, 1:] = np.stack(
            [pricer.gains(paths, x) for x in range(1, 21)], axis=1
        )
    assert (paths.moves[-7:] < -1.5).any()
    errors = np.abs(revaluation.gains(paths) - np.tensordot(revaluation.quantities, exact, 1))
    gross = np.abs(revaluation.quantities).sum(axis=1)
    assert (errors.max(axis=(1, 2)) < 3e-4 * gross).all() and (
        errors.mean(axis=(1, 2)) < 1e-5 * gross
    ).all()
    days, which = np.nonzero(rng.random((20, 1024)) < 0.2)
    cells, weights = (
        Cells.of(days + 1, which, 20),
        rng.random((len(days), 2)).astype(np.float32) / len(days),
    )
    for pricer in priced.pricers:
        sums = pricer.weighed_gains(
            paths, cells, paths.in_cells(cells), np.arange(len(pricer.positions)), weights
        )
        np.testing.assert_allclose(
            sums.sum(axis=0),
            exact[pricer.positions][:, cells.days, cells.paths] @ weights,
            atol=5e-6,
        )


def test_scenarios_that_default_or_downgrade_a_name():
    rows = bond(), cds(quantity=30), stock(quantity=1, issuer="Acme"), bond("Beta", "A", price=108)
    scenarios = {
        "default": {"default": "ACME Inc"},
        "downgrade": {"downgrade": {"Beta": "Ba1"}},
        "one grade": {"downgrade": ["Beta"]},
        "both": {"default": ["Acme"], "shock": {"market": "-10%"}},
    }
    result = fitted().stress(book(*rows, value=100), scenarios, engine="inline")
    losses, jumps = (
        result.stress.set_index("scenario")["money"],
        analyze(*rows, paths=1024).credit_risk.set_index("name"),
    )
    assert losses["default"] == pytest.approx(jumps.at["Acme", "jump_to_default"])
    assert losses["downgrade"] > losses["one grade"] > 0 and losses["both"] > losses["default"]
    moves = result.stress_moves.query("kind == 'factor'").set_index(["scenario", "name"])["loss"]
    assert moves["downgrade", "issuer spreads"] == pytest.approx(losses["downgrade"] / 100)
    assert moves["both"].sum() == pytest.approx(losses["both"] / 100)
    for wrong, message in (
        ({"default": "Acne"}, "Did you mean 'Acme'"),
        ({"downgrade": {"Beta": "AA"}}, "no downgrade"),
    ):
        with pytest.raises(raysim.InputError, match=message):
            fitted().stress(book(*rows), {"wrong": wrong}, engine="inline")


def test_tail_sampling_hides_no_rare_default():
    """One A-rated issuer defaults on one path in 20,000, which no pilot sees."""

    def thinned(face):
        rows = (
            stock(INDEX, 1),
            bond("Rare", "A", price=108, quantity=face, maturity="2025-06-15", coupon=24),
        )
        return analyze(
            *rows,
            paths=400_000,
            sampling="tail",
            contributions=False,
            measures=["es"],
            confidence=0.99,
            horizons=[10],
        )

    small, large = thinned(1), thinned(5000)
    assert small.info["kept_share"] < 0.3
    assert large.info.get("kept_share", 1) > 2 * small.info["kept_share"]


def test_a_traded_hedge_shares_the_held_issuers_path():
    held, hedge = (
        book(bond(rating="CCC", price=60), value=100),
        pd.DataFrame([cds(quoted_spread="900bp", coupon=5)]),
    )
    keys = {"paths": 8192, "engine": "inline"}
    whole, checked = (
        fitted().analyze(held, trades=hedge, **keys),
        fitted().prepare(held, **keys).check(hedge),
    )
    before, after = whole.es(0.99, horizon=10)
    assert after < 0.35 * before
    np.testing.assert_allclose(checked.risk["value"], whole.risk["value"], rtol=1e-3, atol=1e-6)


def test_without_any_spread_or_price_in_the_data_issuers_still_move_together():
    model = raysim.fit(curves=data()["curves"], engine="inline")
    rows = [bond(f"Name {k}", "BB", quantity=2) for k in range(50)]
    result = analyze(*rows, model=model)
    parts = result.contributions.query("measure == 'volatility' and horizon == 10").set_index(
        "name"
    )["share"]
    assert parts["spread:typical"] > 0.2 and any(
        "no index of credit spreads" in x for x in result.warnings
    )


def test_past_days_hold_no_default_and_a_run_says_so():
    held, keys = book(bond(), cds("Other"), value=100), {"engine": "inline", **data()}
    past = raysim.fit(prices(), INDEX, preset="historical", **keys).analyze(held)
    assert any("no issuer defaults" in x for x in past.warnings) and past.var(0.99, 1) > 0
    tested = raysim.backtest(
        prices(), held, market=INDEX, start=prices().index[-6], paths=2048, **keys
    )
    assert (
        any("forecasts leave both out" in x for x in tested.notes)
        and tested.forecasts["loss"].notna().all()
    )


def test_the_example_goes_through_two_nights_with_every_type():
    rows = pd.read_csv(CONF / "credit.csv", dtype=str)
    rows.replace({"1Y": "2025-12-30", "3Y": "2027-12-30", "11Y": "2035-12-30"}).to_csv(
        "book.csv", index=False
    )
    config = yaml.safe_load((CONF / "credit.yaml").read_text())
    config |= {"portfolio": {"weights": "book.csv", "value": 1e7}, "simulation": {"paths": 2048}}
    config |= {"engine": {"kind": "inline"}, "tracking": {"enabled": False}}
    for day in ("2024-12-30", "2024-12-31"):
        config["data"] |= {"as_of": day, "window": 300}
        night = raysim.run("nightly", config, "series")
    profit = night.profit_and_loss.set_index("asset")["money"]
    assert set(profit.index) == set(rows["asset"]) and profit.notna().all()
    assert (
        profit["Alder 4.9 2033"] != 0
        and (profit.abs() < 0.02 * night.info["capital"]["portfolio"]["amount"]).all()
    )
    assert night.changes["trades"].abs().max() < 1e-9
