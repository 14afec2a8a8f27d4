import os
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

import raysim

RELEASED = Path(__file__).parents[1] / "released" / "run"
UNTRACKED = {"tracking": {"enabled": False}}
BOOKS = pd.DataFrame({"portfolio": ["a", "b"], "asset": ["SYN_01", "SYN_02"], "value": [1e6, 2e6]})


def test_a_figure_is_the_tables_own(small_model):
    result = small_model.analyze({"SYN_01": 1}, paths=2000, value=5e6)
    table = result.risk.set_index(["measure", "confidence", "horizon"])
    for measure in ("var", "es", "cdar"):
        figure = getattr(result, measure)
        assert type(figure(0.99)) is float
        assert figure(0.99) == table.loc[(measure, 0.99, 1), "value"]
        assert figure(0.975, 10, money=True) == 5e6 * table.loc[(measure, 0.975, 10), "value"]


def test_several_books_give_a_series(ewma):
    result = ewma.analyze(BOOKS, horizons=20)
    assert result.es(0.99).index.tolist() == ["a", "b"]
    assert (result.es(0.99, money=True) / result.es(0.99, 20)).round().tolist() == [1e6, 2e6]
    first, second = (result.plot("contributions", x) for x in "ab")
    assert first == result.plot("contributions") and second.data[0].hovertext == ("SYN_02",)
    assert second.layout.title.text == "ES 99% over 20 days, by asset: b"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.es(0.9), "at confidence 0.95, 0.975, 0.99, not 0.9"),
        (lambda x: x.es(99), "not 99"),
        (lambda x: x.var(0.99, horizon=5), "horizons 1, 10, not 5"),
        (lambda x: x.cdar(0.99), "cdar was not computed"),
        (lambda x: x.es(0.99, money=True), "no capital"),
        (lambda x: x.incremental, "needs trades"),
        (lambda x: x.riks, "Did you mean 'risk'"),
        (lambda x: x.plot("contribution"), "Did you mean 'contributions'.*horizons"),
        (lambda x: x.plot("contributions", "other"), "Choose from portfolio"),
        (os.fspath, "no folder yet"),
    ],
)
def test_what_was_not_computed_is_refused(ask, message, ewma):
    with pytest.raises(raysim.InputError, match=message):
        ask(ewma.analyze())


def test_no_limits_are_an_empty_table_of_the_same_columns(ewma):
    limited = ewma.analyze(limits={"confidence": 0.99, "max": 0.5}).limits
    pd.testing.assert_frame_equal(ewma.analyze().limits, limited[:0])


def test_a_result_is_a_value(ewma, prices):
    result = ewma.analyze()
    for table in (result.risk, result.tables["risk"]):
        table.loc[:, "value"] = 0
    assert result == ewma.analyze() != ewma.analyze({"SYN_01": 1})
    assert len({result, ewma.analyze()}) == 1 and not hasattr(result, "incremental")
    copied = pickle.loads(pickle.dumps(raysim.fit(prices, "SYN_MARKET", preset="ewma"))).analyze()
    assert raysim.read_run(pickle.loads(pickle.dumps(copied)).save("copy")) == result


def test_saving_overwrites_nothing_and_a_read_result_can_be_saved(small_model):
    result = small_model.analyze(paths=500)
    result.save("first")
    with pytest.raises(raysim.InputError, match="already holds"):
        result.save("first")
    copy = raysim.read_run(raysim.read_run(result).save("second"))
    assert copy == result and raysim.load(copy).as_of == small_model.as_of
    assert Path("second/inputs/prices.parquet").is_file()


def test_tracking_logs_once_with_or_without_a_folder(ewma):
    result = ewma.analyze()
    run_id = result.track()
    assert result.folder is None
    assert raysim.read_run(result.save("later")).track() == result.track() == run_id

    from mlflow import MlflowClient

    from raysim.tracking.store import store_uri

    logged = {x.path for x in MlflowClient(store_uri(None)).list_artifacts(run_id)}
    assert {"risk.csv", "report.html"} <= logged and "inputs" not in logged


def test_the_first_releases_folder_opens():
    result = raysim.read_run(shutil.copytree(RELEASED, "old"))
    assert result.es(0.99, money=True) == 1e6 * result.es(0.99)
    assert "money" not in result.risk and "ES 99%" in repr(result) and result._repr_html_()
    assert result.plot("contributions").data and len(result.exposures)


@pytest.mark.parametrize(
    ("command", "sections", "table", "charts"),
    [
        ("fit", {}, "parameters", {"volatility", "qq", "correlations", "regimes"}),
        ("fit", {"model": {"regimes": 1, "factors": "statistical"}}, "factors", {"factor_returns"}),
        ("simulate", {}, None, {"regimes"}),
        ("nightly", {}, "holdings", {"losses", "paths", "drawdowns"}),
        ("sweep", {"sweep": {"grid": {"simulation.seed": [1, 2]}}}, "sweep", {"ranking"}),
    ],
)
def test_run_returns_a_result_for_every_command(command, sections, table, charts, prices):
    config = {"data": {"prices": prices, "window": 300}, "model": {"regimes": 1}} | UNTRACKED
    result = raysim.run(command, config | {"simulation": {"paths": 200}} | sections, "out")
    assert result == raysim.read_run(result) and result.status == 0 and repr(result)
    assert os.fspath(result) == str(result.folder) and result.info["command"] == command
    assert table is None or (len(getattr(result, table)) and table in dir(result))
    assert charts <= set(result.charts) and all(x.isidentifier() for x in result.charts)
    assert all(result.plot(name).data for name in result.charts)


def test_users_text_stays_text():
    names = ["</script><img src=x>", "<b>a</b>&amp;", "%{x}<br>$a$"]
    prices = raysim.read_prices("sample:synthetic").iloc[:, :3].set_axis(names, axis=1)
    book = raysim.Portfolio(pd.DataFrame({"portfolio": names, "asset": names, "weight": 1}))
    result = raysim.fit(prices, preset="ewma").analyze(book, trades={names[0]: 0.1})
    figures = [result.plot("contributions", name) for name in names]
    shown = [result._repr_html_(), book._repr_html_()]
    shown += [str(x.to_dict()) for x in (*figures, result.plot("books"))]
    assert not [text for text in shown if "<img" in text or "<b>" in text]
    assert not [text for text in shown[2:] if "$" in text or "%{" in text]


def test_a_year_alone_starts_or_ends_a_backtest(prices):
    result = raysim.backtest(prices, {"SYN_01": 1}, models=["ewma"], start="2023", end=2023)
    tested = result.forecasts["date"]
    assert (tested.min(), tested.max()) == tuple(prices.loc["2023"].index[[0, -1]])
