from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.models.joint.events import event_days
from raysim.models.signals import AFTER_CLOSE, BEFORE_OPEN, UNKNOWN, EventCalendar
from tests.made_up import figure, market_and_stocks, prices_of

ROWS = np.arange(41, 1500, 40)  # of the returns; the next would be on the second day ahead
DAYS = pd.bdate_range("2015-01-02", periods=1600)
JUMP = 0.06


def returns_with_jumps(delay=0):
    returns = market_and_stocks(0)
    returns[ROWS + delay, 1] += JUMP * (-1) ** np.arange(len(ROWS))
    return returns


def calendar(*coming, **columns):
    return pd.DataFrame({"asset": "A", "date": DAYS[[*ROWS, *coming]], **columns})


@pytest.fixture(scope="module")
def fitted():
    return raysim.fit(prices_of(returns_with_jumps()), "M", events=calendar(1502, time="before"))


@pytest.mark.parametrize(
    ("day", "timing", "row", "two_days"),
    [
        ("2024-01-05", BEFORE_OPEN, 2, False),
        ("2024-01-05", AFTER_CLOSE, 3, False),
        ("2024-01-05", UNKNOWN, 2, True),
        ("2024-01-06", AFTER_CLOSE, 3, False),
        ("2024-01-07", UNKNOWN, 3, False),
    ],
)
def test_an_event_moves_the_first_close_after_it(day, timing, row, two_days):
    days = pd.bdate_range("2024-01-01", periods=9).to_numpy().astype("datetime64[D]")
    one = EventCalendar(
        np.array([0]), np.array([day], "datetime64[D]"), np.array([timing]), np.array(["earnings"])
    )
    assert [x.item() for x in event_days(one, days)] == [0, row, two_days]


def test_the_jump_falls_on_its_day_with_its_size_and_feeds_nothing(fitted):
    variances = fitted.simulate(paths=50_000, horizon=5)[..., 1].var(axis=0)
    assert np.sqrt(variances[2] - variances[1]) == pytest.approx(JUMP, rel=0.15)
    assert np.sqrt(variances[[1, 3, 4]]) == pytest.approx(variances[0] ** 0.5, rel=0.03)
    assert variances[0] < 1.1 * 2 * 0.01**2  # past jumps are not in the usual volatility


@pytest.mark.parametrize("delay", [0, 1])
def test_without_a_time_of_day_it_follows_the_assets_habit(delay):
    model = raysim.fit(prices_of(returns_with_jumps(delay)), "M", events=calendar(1502))
    variances = model.simulate(paths=50_000, horizon=5)[..., 1].var(axis=0)
    assert variances[2 + delay] > 4 * variances[3 - delay]


def test_yesterdays_jump_leaves_the_volatility_alone():
    returns, figures = returns_with_jumps(), []
    for jump in (0, -0.3):
        returns[-1, 1] = jump
        model = raysim.fit(prices_of(returns), "M", events=calendar(1499, 1540, time="before"))
        figures.append(figure(model, {"A": 1}))
    assert figures[1] == pytest.approx(figures[0], rel=0.01)


def test_the_tables_list_the_events_and_the_variance_that_they_add(fitted):
    books = pd.DataFrame(
        {"portfolio": ["a", "a", "b"], "asset": list("ABB"), "weight": [-0.5, 1, 1]}
    )
    result = fitted.analyze(books, paths=150_000, horizon=5, measures=["volatility"])
    (event,) = result.events.itertuples()
    assert event[1:7] == ("a", "A", "earnings", DAYS[1502], 3, 1)
    assert (event.exposure, event.volatility) == (-0.5, 0.5 * event.jump)
    first, last = result.event_risk.itertuples()
    assert (first.horizon, first.added) == (1, 0)
    assert last.with_events == result.risk["value"][1]
    added = np.sqrt(last.with_events**2 - last.without_events**2)
    assert added == pytest.approx(event.volatility, rel=0.03)


def test_an_event_beyond_the_horizon_is_not_listed(fitted):
    with pytest.raises(raysim.InputError, match="inside the horizon"):
        _ = fitted.analyze({"A": 1}, paths=10_000, horizon=2).events


def test_a_position_in_greeks_has_its_underlyings_events(fitted):
    greeks = [{"name": "call", "delta": {"A": 0.3}, "gamma": {"A": 2}}]
    events = fitted.analyze({"B": 1}, greeks=greeks, paths=10_000).events
    assert events[["asset", "exposure"]].to_numpy().tolist() == [["A", 0.3]]


def test_a_calendar_that_ends_spreads_the_next_jump_over_the_days():
    prices, events = prices_of(returns_with_jumps()), calendar(time="before")
    model = raysim.fit(prices, "M", events=events[:-1])
    assert any("stop short" in x for x in model.analyze({"A": 1}, paths=10_000).info["notes"])
    true = np.sqrt(40 * 2 * 0.01**2 + JUMP**2)
    assert figure(model, {"A": 1}, horizon=40) == pytest.approx(true, rel=0.12)


def test_a_hedge_between_share_classes_has_no_jump():
    returns = returns_with_jumps()
    returns[:, 2] = returns[:, 1] + np.random.default_rng(1).normal(0, 0.001, len(returns))
    events = pd.concat(calendar(1502, time="before").assign(asset=x) for x in "AB")
    model = raysim.fit(prices_of(returns), "M", events=events)
    assert figure(model, {"A": 1, "B": -1}, horizon=5) == pytest.approx(0.001 * 5**0.5, rel=0.2)
    assert figure(model, {"B": 1}, horizon=5) > JUMP * 0.9


def test_the_command_shows_them_and_keeps_a_kind_as_text(cli):
    prices_of(returns_with_jumps()).to_csv("prices.csv", index_label="date")
    calendar(1502, kind="=<i>vote").to_csv("events.csv", index=False)
    keys = ["data.events=events.csv", "tracking.enabled=false", "simulation.paths=10000"]
    status, printed = cli(
        *["risk", "--prices=prices.csv", "--market=M", "--engine=inline", "--out=run"],
        *(f"--set={x}" for x in keys),
    )
    assert status == 0
    assert "3 or 4" in printed
    assert "what the events add" in printed
    assert "=&lt;i&gt;vote" in Path("run/report.html").read_text("utf-8")
    assert ",'=<i>vote," in Path("run/events.csv").read_text("utf-8")
