"""Curves as their publishers write them, and futures that roll or go negative."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import raysim
from raysim.marketdata.futures import roll_days
from raysim.models.joint.summary import model_warnings
from raysim.riskfactors.files.side_files import ReadContext
from raysim.riskfactors.kinds.curve import CURVE
from tests.instruments import quantlib_prices as reference
from tests.instruments.market import INDEX, analyze, bond, book, future, option, prices, zero_rates

YIELDS = zero_rates()[["3M", "2Y", "10Y"]].round(2)


def curve(path, kind=None):
    return CURVE.read({"X": {"path": str(path), "kind": kind}}, ReadContext())[0]


def test_par_yields_give_quantlibs_zero_rates():
    YIELDS.drop(columns="3M").assign(**{"1Y": 3.1, "30Y": 5.5}).to_csv("par.csv")
    today, par = reference.on(YIELDS.index[-1]), pd.read_csv("par.csv", index_col=0).iloc[-1]
    helpers = [
        ql.BondHelper(ql.makeQuoteHandle(100), reference.bond(x, f"{2024 + int(tenor[:-1])}-12-31"))
        for tenor, x in par.items()
    ]
    fitted = ql.PiecewiseLinearZero(today, helpers, reference.YEARS)
    for name, rate in curve("par.csv").quotes.iloc[-1].items():
        end = today + ql.Period(name.rpartition(":")[2])
        expected = fitted.zeroRate(end, reference.YEARS, ql.Continuous).rate()
        assert rate == pytest.approx(expected, abs=4e-5)


def test_a_tenor_that_comes_and_goes_moves_no_other_node():
    table = pd.DataFrame({"2Y": 2.0, "5Y": 4.5, "10Y": 4.0, "30Y": 4.2}, YIELDS.index[:60])
    table.assign(**{"5Y": table["5Y"].iloc[20:40]}).to_csv("par.csv")
    read = curve("par.csv")
    assert read.quotes["curve:X:10Y"].diff().abs().max() > 1e-4
    assert read.states.diff().abs().max(axis=None) < 1e-12


def ecb_long():
    keys = [f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{x}" for x in YIELDS]
    table = YIELDS.set_axis(keys, axis=1).rename_axis("TIME_PERIOD").reset_index()
    table = table.melt("TIME_PERIOD", var_name="KEY", value_name="OBS_VALUE")
    table = table.assign(FREQ="B", DATA_TYPE_FM=table["KEY"].str.rpartition(".")[2], DECIMALS=6)
    return table[["KEY", "FREQ", "DATA_TYPE_FM", "TIME_PERIOD", "OBS_VALUE", "DECIMALS"]].to_csv(
        index=False
    )


def ecb_portal():
    title = "AAA yield curve - {0} spot rate (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{0})"
    table = YIELDS.rename(columns=title.format).rename_axis("DATE")
    table.insert(0, "TIME PERIOD", table.index.strftime("%d %b %Y"))
    return table.to_csv(quoting=1)


def fred():
    table = YIELDS.set_axis(["DGS3MO", "DGS2", "DGS10"], axis=1).rename_axis("observation_date")
    return table.to_csv() + "2025-01-01,.,.,.\n"


def treasury():
    table = YIELDS.set_axis(["3 Mo", "2 Yr", "10 Yr"], axis=1).rename_axis("Date")
    return table[::-1].to_csv(date_format="%m/%d/%Y")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (ecb_long, "zero"),
        (ecb_portal, "zero"),
        (fred, "par"),
        (treasury, "par"),
        (lambda: (YIELDS / 100).to_csv(), "par"),
        (lambda: (YIELDS * 100).to_csv(), "par"),
    ],
)
def test_each_publishers_form_reads_alike(text, kind):
    Path("given.csv").write_text(text())
    YIELDS.to_csv("plain.csv")
    found, expected = curve("given.csv").quotes, curve("plain.csv", kind).quotes
    pd.testing.assert_frame_equal(found, expected, atol=1e-12, check_names=False)


def test_a_curve_without_tenors_stops():
    YIELDS.set_axis(["short", "middle", "long"], axis=1).to_csv("curve.csv")
    with pytest.raises(raysim.InputError, match=r"curve\.csv has the columns.*by its tenor"):
        curve("curve.csv")


def test_the_treasurys_own_file(shared):
    read = curve(shared / "data/rates/treasury_par_as_downloaded.csv")
    assert read.quotes.shape == (8756, 13) and not read.warnings
    assert read.quotes["curve:X:10Y"].iloc[-1] == pytest.approx(0.0458, abs=1e-3)


def test_the_ecbs_negative_rates(shared):
    zeros = {"path": shared / "data/rates/ecb_zero.parquet", "kind": "zero"}
    model = raysim.fit(curves={"EUR": zeros}, as_of="2020-12-30", engine="inline")
    result = analyze(bond(0, "10Y"), model=model, value=100)
    past = 10 * pd.read_parquet(zeros["path"])["10Y"].diff()["2020-07":"2020-12"].std() / 100
    assert result.valuations["value"].item() > 105
    assert 1.5 * past < result.var(0.99, horizon=1) < 4 * past


def test_rolls_are_found_and_are_no_risk():
    months = pd.factorize((prices().index - pd.Timedelta(days=20)).to_period("M"))[0]
    premiums = np.resize([1, 1.06, 1.08, 1.02], months[-1] + 3)  # of each month's contract
    table = pd.DataFrame({f"CL{k + 1}": prices()[INDEX] * premiums[months + k] for k in range(3)})
    found = roll_days(table.to_numpy(), table.index.day.to_numpy())
    np.testing.assert_array_equal(found[11:], np.diff(months)[10:] > 0)
    held = {"type": "future", "multiplier": 1, "expiry": None, "quantity": None, "value": -1000}
    model = raysim.fit(table.join(prices()[INDEX]), INDEX, preset="historical")
    rolled, plain = (analyze(future(x, **held), model=model).es(0.99, 1) for x in ("CL1", INDEX))
    assert rolled == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("as_of", ["2020-04-20", "2020-04-27"])
def test_crude_oil_below_zero(shared, as_of):
    table = pd.read_parquet(shared / "data/futures/nearbys.parquet")[["CL1", "CL2", "CL3", "ES1"]]
    rows = (
        future("CL1", multiplier=1000, expiry=None),
        option("put", 10, "20D", "CL1", implied_vol=1.0),
    )
    model = raysim.fit(table["2014":], "ES1", as_of=as_of, portfolio=book(*rows), engine="inline")
    result, level = analyze(rows[0], model=model, value=1e5), table.at[as_of, "CL1"]
    assert result.valuations["price"].item() == pytest.approx(level)
    assert 1000 * max(level, 5) < result.es(0.99, 10, money=True) < 500_000
    put = analyze(rows[1], model=model).valuations
    assert put["value"].item() >= max(10 - level, 0.1) and -1 <= put["delta"].item() < 0


def test_crude_oils_rolls_fall_when_its_contracts_end(shared):
    table = (
        pd.read_parquet(shared / "data/futures/nearbys.parquet").loc["2005":, "CL1":"CL4"].dropna()
    )
    days = table.index.day[roll_days(table.to_numpy(), table.index.day.to_numpy())]
    assert len(days) > 100 and days.isin(range(17, 27)).mean() > 0.95


@pytest.mark.parametrize("preset", ["robust-mnts", "mc-mgarch", "mrs-mnts"])
def test_a_model_that_does_not_link_the_nodes_warns(preset):
    keys = {"curves": {"USD": YIELDS}, "preset": preset, "regimes": 1, "engine": "inline"}
    lines = model_warnings(raysim.fit(prices(), INDEX, **keys)._model)
    codes = [x.code for x in lines if "nodes move apart" in x]
    assert codes == ([] if preset == "robust-mnts" else ["curve-nodes-apart"])
