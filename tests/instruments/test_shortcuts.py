"""The tables and the float32 loops, against pricing each position in float64."""

import numba
import numpy as np
import pytest
from scipy.special import ndtr

import raysim
from raysim.instruments.numerics import single_precision
from raysim.scenarios.factor_paths import Cells, FactorPaths
from raysim.statements import ceiling
from tests.instruments import market
from tests.instruments.market import INDEX, STOCK, bond, option, path_source, swap

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def options(count, seed):
    rng = np.random.default_rng(seed)
    return [
        option(
            rng.choice(["put", "call"]),
            f"{rng.uniform(75, 125):.1f}%",
            f"{rng.choice([3, 9, 20, 90, 500])}D",
            [STOCK, "SYN_02", INDEX][k % 3],
            asset=f"option {k}",
            quantity=rng.normal(),
            style="european" if k % 4 == 3 else "american",
            implied_vol=rng.uniform(0.12, 0.7),
            dividend_yield=rng.choice([0, 0.06]),
        )
        for k in range(count)
    ]


BOOKS = {
    "few options": [options(9, 0)],
    "many options": [options(60, 1)],
    "many books": [[x | {"quantity": k + 1} for x in options(9, 2)[k:]] for k in range(5)],
    "rates": [
        [
            bond(),
            bond(2, "2050-02-15", quantity=-35, spread="IG", rating="government"),
            swap(),
            market.forward(),
        ]
    ],
}


def paths_of(source, stretch):
    paths = next(source.runner(256).steps(np.arange(256))).paths
    moves = paths.moves.copy()
    moves[..., :16] *= stretch  # These leave the tables, and the boundaries that were solved.
    return FactorPaths(np.maximum(moves, -0.95), paths.rows, paths.elapsed)


@pytest.mark.parametrize("stretch", [1, 25])
@pytest.mark.parametrize("name", BOOKS)
def test_books_and_positions_have_their_exact_gains(name, stretch):
    source = path_source(BOOKS[name])
    revaluation, paths = source.revaluation, paths_of(source, stretch)
    priced = revaluation.instruments
    assert bool(revaluation.tabulated) == (name != "rates")
    exact = np.zeros((len(priced), 11, paths.count))
    for pricer in priced.pricers:
        for day in range(1, 11):
            exact[pricer.positions, day] = pricer.gains(paths, day)
    # An error is a share of the notional, or of the gain where that is larger.
    scales = priced.notionals[:, None, None] + np.abs(exact)
    allowed = 1e-7 if name == "rates" else 3e-4

    errors = revaluation.gains(paths) - np.tensordot(revaluation.quantities, exact, 1)
    relative = np.abs(errors) / np.tensordot(np.abs(revaluation.quantities), scales, 1)
    assert relative.max() < allowed and relative.mean() < allowed / 30

    days, which = np.nonzero(np.random.default_rng(0).random((10, paths.count)) < 0.3)
    cells = Cells.of(days + 1, which, 10)
    blocks = revaluation.position_gains(paths, cells, paths.in_cells(cells))
    seen = []
    for positions, gains in zip(revaluation.position_blocks, blocks, strict=True):
        at = positions[:, None], cells.days, cells.paths
        relative = np.abs(gains - exact[at]) / scales[at]
        assert relative.max() < 3 * allowed and relative.mean() < allowed / 10
        seen += positions.tolist()
    assert sorted(seen) == list(range(len(priced)))


def test_contributions_to_es_are_the_positions_mean_losses_in_the_tail():
    rows = [*options(9, 3), bond(quantity=300), market.stock(quantity=2), market.stock("SYN_03")]
    alone = market.path_losses(*([x] for x in rows), paths=8192)
    tail = np.argsort(alone.sum(axis=0))[-512:]
    table = market.analyze(*rows, value=1, confidence=1 - 512 / 8192, horizons=[10]).contributions
    shares = table.query("measure == 'es' and kind == 'asset'").set_index("name")["value"]
    expected = alone[:, tail].mean(axis=1)
    np.testing.assert_allclose(
        shares[[x["asset"] for x in rows]], expected, atol=2e-4 * expected.sum()
    )


@pytest.mark.parametrize(
    ("name", "exact", "points"),
    [
        ("exp", np.exp, np.linspace(-5, 5, 2001)),
        ("exp_less_one", np.expm1, np.outer([-1, 1], np.geomspace(1e-12, 5, 1000)).ravel()),
        ("log", np.log, np.geomspace(1e-9, 1e9, 2000)),
        ("normal_cdf", ndtr, np.linspace(-30, 30, 20_001)),
    ],
)
def test_the_float32_functions_keep_about_six_digits(name, exact, points):
    function, points = getattr(single_precision, name), points.astype(np.float32)
    values = numba.njit(lambda xs: [function(x) for x in xs])(points)
    np.testing.assert_allclose(values, exact(points.astype(float)), 3e-6, 1e-6 * (exact is ndtr))


@pytest.mark.parametrize(("rows", "count"), [(41, "41"), (300, "about 300")])
def test_too_many_instruments_are_refused(rows, count, monkeypatch):
    monkeypatch.setattr(ceiling, "MOST_INSTRUMENTS", 40)
    with pytest.raises(raysim.InputError, match=f"has {count} rows of instruments, and the limit"):
        market.book(*options(rows, 0))
    stocks = [market.stock(f"S{k}") for k in range(300)]
    assert len(market.book(*options(40, 0), *stocks).positions) == 340


def test_options_that_need_too_much_memory_are_refused(monkeypatch):
    monkeypatch.setattr("raysim.inputs.capacity.available_memory", lambda: 3e7)
    with pytest.raises(raysim.InputError, match="Revaluing 9 instruments over 1000 days"):
        market.analyze(*options(9, 0), horizons=[1000], paths=200, confidence=0.9)
