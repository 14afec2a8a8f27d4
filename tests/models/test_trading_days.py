from datetime import date

import numpy as np
import pandas as pd
import pytest

from raysim.models.trading_days import TradingDays


@pytest.mark.parametrize(
    ("weekmask", "expected"),
    [
        ("Mon Tue Wed Thu Fri", [14, 17, 18]),
        ("Sun Mon Tue Wed Thu", [16, 17, 18]),
        ("Mon Tue Wed Thu Fri Sat Sun", [14, 15, 16]),
    ],
)
def test_it_learns_the_weekdays(weekmask, expected):
    past = pd.bdate_range("2022-01-01", "2024-06-13", freq="C", weekmask=weekmask)
    later = TradingDays.learn(tuple(past.date)).after(date(2024, 6, 13), 3)
    assert later.tolist() == [date(2024, 6, day) for day in expected]


@pytest.mark.parametrize("past", [(), (date(2024, 6, 13),)])
def test_without_a_history_it_trades_from_monday_to_friday(past):
    assert TradingDays.learn(past).after(date(2024, 6, 15), 1).tolist() == [date(2024, 6, 17)]


def test_it_foresees_easter_and_a_fixed_holiday_but_not_a_single_closure():
    closed = ["2021-04-02", "2022-04-15", "2023-04-07", "2021-04-05", "2022-04-18", "2023-04-10"]
    closed += ["2020-05-01", "2023-05-01", "2019-05-01", "2023-06-14"]
    past = pd.bdate_range("2019-01-01", "2023-12-29", freq="C", holidays=closed)
    later = TradingDays.learn(past.to_numpy()).after(past[-1].date(), 200)
    skipped = pd.bdate_range("2024-01-01", later[-1]).difference(pd.DatetimeIndex(later))
    assert list(skipped.strftime("%m-%d")) == ["03-29", "04-01", "05-01"]


def test_on_real_dates_it_misses_only_what_could_not_be_known(shared):
    dates = pd.read_parquet(shared / "data/dow/stocks_adj_close.parquet").index
    dates, wrong = dates.to_numpy().astype("datetime64[D]"), set()
    for row in range(1764, len(dates) - 63, 63):
        foreseen = TradingDays.learn(dates[row - 1763 : row + 1]).after(dates[row], 63)
        actual = dates[row + 1 : row + 64]
        wrong |= {str(x) for x in np.setxor1d(foreseen, actual) if x <= foreseen[-1]}
    once = {"2012-10-29", "2012-10-30", "2018-12-05"}  # a hurricane and a funeral
    assert wrong == once | {"2022-06-20", "2023-06-19", "2024-06-19"}  # a new holiday
