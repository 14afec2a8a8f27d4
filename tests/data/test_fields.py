"""A fund's or coin's fields are not assets, and raw prices are adjusted by their own file."""

# ruff: noqa: E501

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from raysim import InputError
from raysim.marketdata.history import load_history
from raysim.readers.dated_tables import read_table
from raysim.readers.options import ReadOptions

DAYS = pd.bdate_range("2021-03-01", periods=120, name="date")
RNG = np.random.default_rng(1)
RETURNS = pd.Series(RNG.normal(0, 0.01, 120), DAYS)
WEALTH = 80 * (1 + RETURNS).cumprod()
SHARES = pd.Series(1e6 * np.exp(RNG.normal(0, 0.0005, 120).cumsum()), DAYS).round()
VOLUME = pd.Series(np.exp(RNG.normal(13, 0.5, 120)), DAYS).round()

# A 2-for-1 split on row 40, and a distribution of 3% on row 80.
SPLITS = pd.Series(np.where(np.arange(120) == 40, 2.0, 1), DAYS)
INCOME = pd.Series(np.where(np.arange(120) == 80, 1.03, 1), DAYS)
FACTOR = (SPLITS * INCOME).cumprod()
RAW = (WEALTH / FACTOR).round(4)
PAID = RAW * (INCOME - 1)


def saved(columns, name="ACME.csv"):
    pd.DataFrame(columns).to_csv(name)
    return name


@pytest.mark.parametrize(
    "names",
    [
        ("NAV", "Shares Outstanding", "Total Net Assets"),
        ("NAV per Class A share", "Units in issue", "Fund size (EUR)"),
        ("price", "total_volume", "market_cap"),
        ("Valeur liquidative", "Nombre de parts", "Actif net"),
        ("基準価額(円)", "前日比", "純資産総額(百万円)"),
        ("Kaina", "Volume 24h", "Market Cap USD"),
    ],
)
def test_a_funds_or_coins_fields_are_one_asset(names):
    table = read_table(saved(dict(zip(names, (WEALTH, SHARES, WEALTH * SHARES), strict=True))))
    assert list(table.values) == ["ACME"] and not table.warnings
    np.testing.assert_allclose(table.values["ACME"], WEALTH)
    assert names[2] in table.read_logs[0].facts["unused"]


@pytest.mark.parametrize("other", [VOLUME, WEALTH * SHARES])
def test_unknown_names_that_move_like_a_size_stop_until_a_key_settles_it(other):
    file = saved({"Kaina": WEALTH, "Kiekis": other})
    with pytest.raises(InputError, match=r"Kiekis moves like.*data\.price_column.*data\.layout"):
        read_table(file)
    np.testing.assert_allclose(
        read_table(file, ReadOptions(price_column="Kaina")).values["ACME"], WEALTH
    )
    assert read_table(file, ReadOptions(layout="wide")).values.shape[1] == 2


def test_a_volume_beside_assets_is_left_out_with_a_warning():
    table = read_table(saved({"AAA": WEALTH, "BBB": WEALTH[::-1].to_numpy(), "Volume": VOLUME}))
    assert list(table.values) == ["AAA", "BBB"] and "Volume" in table.warnings[0]


def test_a_number_that_every_coin_has_for_a_name_is_no_ticker():
    Path("coins").mkdir()
    for coin in ("One", "Two"):
        saved({"name": 2781, "open": WEALTH, "close": WEALTH}, f"coins/{coin}.csv")
    assert list(read_table("coins").values) == ["One", "Two"]


def test_two_columns_of_one_name_are_named():
    pd.concat([WEALTH, RAW, RAW], axis=1, keys=["A", "B", "A"]).to_csv("twice.csv")
    with pytest.raises(InputError, match=r"two columns are both called A \(numbers 2 and 4"):
        read_table("twice.csv")
    assert "Only the last" in read_table("twice.csv", ReadOptions(duplicates="last")).warnings[0]


RAW_FILES = {
    "crsp": {"PRC": RAW.where(np.arange(120) % 9 > 0, -RAW), "RET": RETURNS.round(6).astype(object).where(np.arange(120) > 0, "C"), "CFACPR": 2 / SPLITS.cumprod(), "VOL": VOLUME},
    "factor": {"close": RAW, "adj_factor": 7 * FACTOR},
    "divisor": {"close": RAW, "Adjustment factor": 1 / FACTOR},
    "compustat": {"prccd": RAW, "ajexdi": 2 / SPLITS.cumprod(), "trfd": INCOME.cumprod()},
    "percent": {"close": RAW, "pctChg": (100 * RETURNS).round(4)},
    "previous": {"close": RAW, "pre_close": (RAW / (1 + RETURNS)).round(4)},
    "events": {"Close": RAW, "Dividend": PAID, "Split Ratio": SPLITS},
    "yfinance": {"Close": WEALTH, "Dividends": WEALTH * (INCOME - 1) / 5, "Stock Splits": SPLITS.replace(1, 0)},
    "adjusted already": {"close": WEALTH, "adj_factor": FACTOR},
    "nav": {"NAV": WEALTH / INCOME.cumprod(), "Distribution": (2 * PAID).replace(0, np.nan)},
    "accumulated": {"单位净值": WEALTH / INCOME.cumprod(), "累计净值": WEALTH / INCOME.cumprod() + 2 * PAID.cumsum()},
    "another's return": {"Close": WEALTH, "Return": RETURNS[::-1].to_numpy()},
}  # fmt: skip


@pytest.mark.parametrize("layout", ["single", "long", "two files"])
@pytest.mark.parametrize("vendor", RAW_FILES)
def test_raw_prices_give_the_holders_returns(vendor, layout):
    table, source = pd.DataFrame(RAW_FILES[vendor]), "ACME.csv"
    if layout == "single":
        table[::-1].to_csv(source)
    elif layout == "long":
        both = pd.concat([table.assign(ticker=x) for x in ("ACME", "OTHER")])
        both.sample(frac=1, random_state=0).to_csv(source)
    else:  # the split falls between them
        parts = {"a.csv": table[:40], "b.csv": table[40:]}
        source = [saved(part.assign(ticker="ACME"), name) for name, part in parts.items()]
    history = load_history(source)
    np.testing.assert_allclose(history.levels["ACME"].pct_change()[1:], RETURNS[1:], atol=1e-5)
    assert history.levels["ACME"].iloc[-1] == pytest.approx(abs(table.iloc[-1, 0]))
    assert not history.warnings


def test_a_row_of_units_does_not_hide_the_fields_of_a_long_table():
    head, rows = pd.DataFrame(RAW_FILES["factor"]).assign(code="ACME").to_csv().split("\n", 1)
    Path("units.csv").write_text(f"{head}\n,CNY,ratio,text\n{rows}")
    levels = load_history("units.csv").levels["ACME"]
    np.testing.assert_allclose(levels.pct_change()[1:], RETURNS[1:], atol=1e-5)


def test_the_price_on_the_as_of_date_is_as_quoted_and_adjusting_can_be_turned_off():
    file = saved(RAW_FILES["factor"])
    assert "by adj_factor" in load_history(file).notes[-1]
    assert load_history(file, as_of=DAYS[30].date()).levels.iloc[-1, 0] == RAW.iloc[30]
    np.testing.assert_allclose(load_history(file, ReadOptions(adjust=False)).levels["ACME"], RAW)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp949", ["삼성전자"]), ("cp949", ["기아", "네이버"]), ("cp949", ["LG화학"]), ("gbk", ["贵州茅台"]), ("gbk", ["美的", "格力"])],
)  # fmt: skip
def test_a_few_korean_names_are_told_from_chinese_ones(encoding, names):
    pd.DataFrame(dict.fromkeys(names, WEALTH)).to_csv("few.csv", encoding=encoding)
    assert list(read_table("few.csv").values) == names


def test_a_decomposed_accent_is_the_same_name():
    apart = unicodedata.normalize("NFD", "Nestlé")
    files = [saved({"Close": WEALTH[:60]}, f"{apart}.csv"), saved({"Nestlé": WEALTH[60:]})]
    history = load_history(files, market=apart)
    assert list(history.levels) == [history.market] == ["Nestlé"]
    assert list(read_table(saved({apart: WEALTH})).values) == ["Nestlé"]
