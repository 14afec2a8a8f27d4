"""Real vendor files, and real histories with their flaws."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import raysim
from raysim.readers.dated_tables import read_table


@pytest.mark.parametrize("index", range(18))
def test_vendor_exports_are_read_with_no_settings(shared, index):
    expected = pd.read_csv(shared / "data/exports/expected.csv").iloc[index]
    table = read_table(shared / "data/exports" / expected["file"])
    names = [expected["series"], expected["file"].rsplit(".", 1)[0]]
    series = table.values[next(name for name in names if name in table.values)].dropna()
    assert len(series) == expected["valid_rows"]
    assert [f"{x:%Y-%m-%d}" for x in series.index[[0, -1]]] == [
        expected["first_date"],
        expected["last_date"],
    ]
    np.testing.assert_allclose(
        series.iloc[[0, -1]], expected[["first_value", "last_value"]].astype(float)
    )
    assert table.read_logs[0].facts.get("column", series.name) == expected["price_column"]
    assert not table.warnings


def test_the_known_flaws_of_the_sp500_stand_out(shared, cli):
    status, printed = cli("data", shared / "data/sp500/adj_close.parquet")
    lines = printed.splitlines()
    assert status == 0 and len(lines) < 55
    assert any("DHR" in line and "2016-07-05" in line for line in lines)
    assert any("JCI" in line and "2007-07-02" in line for line in lines)
    assert any("Stale prices" in line and ": AMCR on" in line for line in lines)


@pytest.mark.parametrize(("folder", "count"), [("sp500", 503), ("csi300", 371)])
def test_whole_markets_run_as_they_are(shared, folder, count):
    file = shared / "data" / folder / "adj_close.parquet"
    config, forecasts = {"data": {"prices": file}, "tracking": {"enabled": False}}, []
    for model in ({}, {"preset": "factor-mnts"}):
        run = raysim.run("risk", config | {"model": model})
        assert len(run.info["data"]["assets"]) == count
        assert any("missing" in note for note in run.info["notes"])
        forecasts += (
            run.tables["risk"].query("measure == 'volatility' and horizon == 1")["value"].tolist()
        )
    returns = pd.read_parquet(file).pct_change().mean(axis=1).iloc[-1764:]
    assert 0.7 < forecasts[1] / returns.iloc[-60:].std() < 1.5
    # The default answers the last days' falls more strongly, as a GJR-GARCH does.
    peer = arch_model(100 * returns, o=1, dist="t").fit(disp="off").forecast().variance
    assert 100 * forecasts[0] == pytest.approx(peer.iloc[-1, 0] ** 0.5, rel=0.25)


def test_no_table_of_real_stocks_is_taken_for_open_high_low_and_close(shared):
    prices = pd.read_parquet(shared / "data/sp500/adj_close.parquet").dropna(axis=1).iloc[-300:]
    by_level = prices[prices.mean().sort_values().index]
    for first in range(0, 380, 12):
        assert read_table(by_level.iloc[:, first : first + 12]).values.shape == (300, 12)
