"""What must hold on every path."""

from dataclasses import replace

import numpy as np
import pytest

from raysim.valuation.revaluation import Revaluation
from tests.instruments.market import (
    INDEX,
    STOCK,
    analyze,
    bond,
    fitted,
    forward,
    future,
    option,
    path_losses,
    path_source,
    spot,
    stock,
    swap,
    zero_rates,
)

EVERY_KIND = [
    option(),
    option("put", "95%", "60D", STOCK, style="american"),
    option("call", "100%", "5D", "EURUSD", multiplier=100, implied_vol=0.08),
    bond(spread="IG"),
    bond(3, "2025-01-07"),
    bond(2, "7Y", currency="EUR"),
    swap(),
    future(),
    forward(),
    stock("SYN_02"),
]


def sold(row, times=1):
    return row | {"quantity": -times * row["quantity"]}


@pytest.mark.parametrize("strikes", [1, 12], ids=["priced on each path", "from tables"])
def test_put_call_parity(strikes):
    shares = np.linspace(0.9, 1.1, strikes).round(2)
    rows = [option("call", f"{x:.0%}") for x in shares]
    rows += [sold(option("put", f"{x:.0%}")) for x in shares]
    options, index = path_losses(rows, [stock(INDEX, strikes)])
    rate = zero_rates()["3M"].iloc[-1] / 100
    interest = shares.sum() * spot(INDEX) * (np.exp(-rate * 16 / 365) - np.exp(-rate * 30 / 365))
    np.testing.assert_allclose(options, index + interest, atol=1e-5 * strikes * spot(INDEX))


def test_a_bond_is_its_strips():
    dates = [f"{year}-{month}-09" for year in range(2025, 2031) for month in ("01", "07")]
    strips = [bond(0, x, quantity=2.5 + 100 * (x == dates[-1])) for x in dates]
    np.testing.assert_allclose(*path_losses([bond(5, dates[-1])], strips), atol=2e-5)


def test_a_swap_is_its_two_legs():
    fixed = bond(4, "5Y", day_count="30/360")
    rate = np.interp(181, [91.3125, 365.25], zero_rates().iloc[-1, :2]) / 100
    floating = bond(0, "6M", quantity=-100 * np.exp(rate * 181 / 365))
    np.testing.assert_allclose(*path_losses([swap(4, reset="6M")], [fixed, floating]), atol=2e-5)


def test_a_position_and_its_opposite():
    losses = path_losses(*([x] for x in EVERY_KIND), *([sold(x)] for x in EVERY_KIND), EVERY_KIND)
    long, short = np.split(losses[:-1], 2)
    assert (long.std(axis=1) > 0).sum() == len(EVERY_KIND) - 1  # one bond is repaid in a week
    np.testing.assert_allclose(long, -short, atol=1e-9)
    np.testing.assert_allclose(losses[-1], long.sum(axis=0), atol=2e-3)


@pytest.mark.parametrize("style", ["european", "american"])
def test_long_options_lose_at_most_their_price(style):
    rows = [
        option("put", f"{x}%", f"{n}D", style=style) for x in range(80, 100, 4) for n in (9, 16)
    ]
    price = analyze(*rows, contributions=False).valuations["value"].sum()
    assert price * 0.999 < path_losses(rows, paths=20_000).max() <= price * (1 + 1e-6)


@pytest.mark.parametrize(
    ("strikes", "lives"),
    [(range(96, 105), (2, 6, 15)), (range(70, 90, 2), (15, 30)), (range(60, 140, 9), (60, 400))],
    ids=["short-dated", "far out of the money", "wide"],
)
@pytest.mark.parametrize("underlying", [INDEX, STOCK])
@pytest.mark.parametrize("horizon", [1, 10])
def test_es_of_short_options_is_that_of_exact_prices(strikes, lives, underlying, horizon):
    rows = [
        option("put" if x < 101 else "call", f"{x}%", f"{n}D", underlying, quantity=-1)
        for x in strikes
        for n in lives
    ]
    fast = path_source([rows], horizon)
    assert fast.revaluation.tabulated
    held = fast.revaluation.instruments, fast.revaluation.quantities, fast.reader.elapsed
    exact = replace(fast, revaluation=Revaluation.direct(*held, exact=True))
    ours, theirs = (np.sort(x.losses(40_000)[0]) for x in (fast, exact))
    for worst in (40, 400, 2000):
        assert ours[-worst:].mean() == pytest.approx(theirs[-worst:].mean(), rel=1e-3)


def test_the_reducers_figures_are_those_of_the_paths():
    result = analyze(*EVERY_KIND, paths=10_000, confidence=0.99)
    losses = np.sort(path_losses(EVERY_KIND, paths=10_000)[0])
    assert result.es(0.99, horizon=10, money=True) == pytest.approx(losses[-100:].mean(), rel=1e-4)
    assert 0 <= result.info["pricing_error"] < 1e-4


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts"])
def test_contributions_add_up_by_position_and_by_risk_factor(preset):
    result = analyze(*EVERY_KIND, model=fitted(preset))
    key = ["measure", "confidence", "horizon"]
    parts = result.contributions.fillna({"confidence": 0})
    figures = result.risk.fillna({"confidence": 0}).set_index(key)["value"]
    assert set(parts.query("kind == 'asset'")["name"]) >= {x["asset"] for x in EVERY_KIND}
    assert {"curve:USD:5Y", "spread:IG", f"implied:{INDEX}:30D"} <= set(parts["name"])
    for own in (parts["kind"] == "asset", parts["kind"] != "asset"):
        sums = parts[own].groupby(key, dropna=False)["value"].sum()
        np.testing.assert_allclose(sums, figures[sums.index], rtol=1e-6, atol=1e-10)


def test_a_contribution_to_es_is_the_positions_mean_loss_in_the_books_tail():
    *each, whole = path_losses(*([x] for x in EVERY_KIND), EVERY_KIND, paths=10_000)
    parts = analyze(*EVERY_KIND, paths=10_000, confidence=0.99).contributions
    found = parts.query("measure == 'es' and horizon == 10 and kind == 'asset'").set_index("name")
    expected = np.array(each)[:, np.argsort(whole)[-100:]].mean(axis=1)
    np.testing.assert_allclose(
        found["money"][[x["asset"] for x in EVERY_KIND]], expected, 1e-3, 1e-4
    )
