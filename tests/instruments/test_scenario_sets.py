"""Every kind of scenario set gives a book the same P&L on the same moves."""

import numpy as np
import pandas as pd
import pytest

from raysim.portfolio.book_values import load_books
from raysim.portfolio.capital import GROSS, NET, NOTIONAL, STATED, Capital, capital_growth
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.shocked import ShockScenario
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl, position_pnl
from tests.instruments import market
from tests.instruments.market import INDEX, STOCK, bond, forward, future, option, stock, swap

DAYS, PATH = 5, 37


@pytest.fixture(scope="module")
def model():
    return market.fitted()._model


@pytest.fixture(scope="module")
def books(model):
    rows = [stock(quantity=3), option(), future(multiplier=1), forward(), bond(), swap()]
    rows = [{"portfolio": "all"} | x for x in rows] + [{"portfolio": "short"} | stock(quantity=-2)]
    as_of, factors = pd.Timestamp(model.as_of), model.level_factors
    universe = Universe(model.assets, model.market, model.quotes, as_of, level_factors=factors)
    positions = matched_instruments(read_positions(pd.DataFrame(rows)), model.assets)
    return load_books(positions, universe, 1.0)


def test_simulated_paths_agree_by_book_by_position_and_as_a_history(model, books):
    simulated = SimulatedScenarios.of(model, 0, DAYS)
    by_book = -pnl(books, simulated).losses(128)[:, PATH]
    by_position = position_pnl(books, simulated, PATH)[-1]
    moves = simulated.kernel.by_path(np.array([PATH]), DAYS)[0].astype(float)
    history = HistoricalScenarios.realised(model.assets, moves, 0)

    stock_pnl = market.spot(STOCK) * (np.prod(1 + moves[:, model.assets.index(STOCK)]) - 1)
    assert by_book[1] == pytest.approx(-2 * stock_pnl, rel=1e-4)
    assert np.all(by_position[-len(books.instruments) :] != 0)
    np.testing.assert_allclose(books.holdings @ by_position, by_book, rtol=1e-4)
    np.testing.assert_allclose(-pnl(books, history).losses(1)[:, 0], by_book, rtol=1e-4)
    np.testing.assert_allclose(position_pnl(books, history)[-1], by_position, rtol=1e-9)


def test_only_the_named_factors_move(model, books):
    def shock(moves):
        return ShockScenario(model.assets, model, moves, np.zeros(1), {}, None)

    moves = np.full(len(model.assets), -0.01)
    alone = np.where(np.array(model.assets) == INDEX, moves, 0)
    partly = position_pnl(books, shock(moves).only_moving([INDEX]))
    np.testing.assert_array_equal(partly, position_pnl(books, shock(alone)))
    assert not np.array_equal(partly, position_pnl(books, shock(moves)))


def test_time_passes_where_no_factor_moves(model, books):
    still = SimulatedScenarios.of(model, 0, DAYS).only_moving([])
    gains = dict(
        zip(
            books.instruments.priced.terms["type"],
            position_pnl(books, still)[-1, books.asset_count :],
            strict=True,
        )
    )
    assert gains["option"] < 0 < gains["bond"]
    assert not position_pnl(books, still)[:, : books.asset_count].any()


def test_a_book_that_is_named_like_a_traded_book_is_not_taken_for_one():
    rows = [stock(portfolio=name) for name in ("a", "a + trades", "b")]
    trades = pd.DataFrame([stock(portfolio="b")])
    result = market.analyze(*rows, portfolio={"trades": trades}, paths=1024, contributions=False)
    assert set(result.incremental["portfolio"]) == {"b"}


def test_capital_by_each_basis_and_its_growth():
    amounts = np.array([80.0, -30.0, 50.0])  # a long, a short and cash
    measured = [Capital.measured(x, amounts, 1000).amount for x in (NET, GROSS, NOTIONAL)]
    assert measured == [100, 160, 1160]
    later = np.array([88.0, -33.0, 50.0])
    for basis in (NET, GROSS):
        before, after = (Capital.measured(basis, x).amount for x in (amounts, later))
        growth = capital_growth([basis], amounts[None, :2] / before, later[None, :2] / before)
        assert growth == pytest.approx(after / before)
    assert capital_growth([STATED], amounts[None], later[None]) == 1
