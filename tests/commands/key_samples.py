"""For every key of the config: a value other than its default, and what that value needs."""

from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
from pydantic import BaseModel

from raysim.analyses.configuration import config_class
from raysim.config.factors import FileColumn
from raysim.credit.ratings import GRADES
from raysim.readers.samples import synthetic_prices

ENTRY = "x"  # the name of the one entry in a mapping or list of sections
WIDE = synthetic_prices(assets=6, days=112).set_axis(list("MABCDEK"), axis=1)
PRICES = WIDE[list("MABC")]
DAYS = [f"{day:%Y-%m-%d}" for day in PRICES.index]


class Sample(NamedTuple):
    value: Any
    needs: dict[str, Any] = {}  # noqa: RUF012 - other keys; a leading dot marks a sibling
    refused: bool = False  # the value may show its effect by stopping the run with an InputError


def all_keys(section=None, prefix=""):
    """Dotted, down to the keys of nested sections and of the entries of mappings and lists."""
    for name, field in (section or config_class()).model_fields.items():
        inner = next(_sections_in(field.annotation), None)
        if inner is None or (inner[0] is FileColumn and name != "market_cap"):  # tables are alike
            yield prefix + name
        else:
            yield from all_keys(inner[0], f"{prefix}{name}.{f'{ENTRY}.' * inner[1]}")


def _sections_in(kind, is_entry=False):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        yield kind, is_entry
    is_container = getattr(kind, "__origin__", None) in (dict, tuple, list)
    for argument in get_args(kind):
        yield from _sections_in(argument, is_entry or is_container)


def write_files():
    """Into the working directory: everything that the samples name, but a saved model."""
    rng, stocks = np.random.default_rng(0), WIDE.drop(columns="M")

    def write(name, table):
        table.to_csv(f"{name}.csv", index_label="date")

    def noise(like):
        return like * 0 + rng.uniform(0.5, 1.5, like.shape)

    write("prices", PRICES)
    write("wide", WIDE)
    write("split", PRICES.assign(A=PRICES["A"] * np.where(PRICES.index < DAYS[60], 1.25, 1)))
    write("stamped", PRICES.set_axis(PRICES.index.strftime("%Y-%m-%dT20:00:00Z")))
    raw = PRICES.melt(var_name="ticker", value_name="close", ignore_index=False)
    write("raw", raw.assign(adj_factor=np.where(raw.index < DAYS[60], 1, 1.02)))
    write("american", PRICES.set_axis(PRICES.index.strftime("%m/%d/%Y")))
    write("other", PRICES * noise(PRICES) ** 0.02)
    write("returns", PRICES.pct_change().iloc[1:])
    write("twice", pd.concat([PRICES, 1.01 * PRICES.iloc[[-9]]]))
    smoothed = (1 + PRICES["C"].pct_change().fillna(0).ewm(alpha=0.3).mean()).cumprod()
    write("smoothed", PRICES.assign(C=smoothed))
    write("gap", PRICES.assign(C=PRICES["C"].iloc[:-5]))
    write("fx", noise(PRICES[["M"]]).set_axis(["EURUSD"], axis=1) ** 0.02)
    series = (PRICES[["M", "A"]] * noise(PRICES[["M", "A"]]) ** 0.01).set_axis(["F", "G"], axis=1)
    write("levels", series.assign(H=noise(series["F"]) ** 0.02))
    write("moves", series.pct_change().iloc[1:])
    for name in ("one", "two", "three"):
        write(name, noise(stocks) * [1, 2, 4, 3, 6, 5])
    write("high", stocks * (1 + noise(stocks) / 5))
    write("low", stocks * (1 - noise(stocks) / 5))
    write("forecasts", pd.DataFrame({"loss": rng.normal(size=113), "var": 2.0}, PRICES.index))
    write("other returns", 2 * PRICES.pct_change().iloc[1:])
    write("other fx", noise(PRICES[["M"]]).set_axis(["EURUSD"], axis=1) ** 0.02)
    write("events", pd.DataFrame({"asset": list("ABC") * 4}, PRICES.index[5::9]))
    write("implied", 20 * noise(PRICES[["M"]]).set_axis(["30D"], axis=1))
    steps = pd.MultiIndex.from_product([np.arange(-6, 7) / 50, [-1, 1]], names=["step", "sign"])
    chain = PRICES[["A"]].iloc[-20:].reset_index(names="date").merge(steps.to_frame(False), "cross")
    time_value = 0.04 * np.exp(-9 * chain["step"].abs())
    chain.assign(
        expiry=pd.Timestamp(DAYS[-1]) + pd.Timedelta(days=60),
        strike=chain["A"] * (1 + chain["step"]),
        right=chain["sign"].map({-1: "put", 1: "call"}),
        price=chain["A"] * (time_value + (-chain["sign"] * chain["step"]).clip(lower=0)),
    ).to_csv("chains.csv", index=False)
    for name in ("curve", "other curve"):
        write(name, 4 + noise(PRICES[["M", "A"]]).set_axis(["1Y", "10Y"], axis=1) / 9)
    for name in ("spreads", "other spreads"):
        write(name, 2 + noise(PRICES[["M"]]).set_axis(["IG"], axis=1) / 9)
    matrix = pd.DataFrame(np.eye(7, 8) / 2, GRADES, [*GRADES, "D"]).assign(D=0.5 - 1e-9)
    matrix.to_csv("transitions.csv")
    spread = 1 + rng.uniform(0.01, 0.02, len(raw))
    close = raw["close"]
    write("bars", raw.assign(open=close * spread**0.5, high=close * spread, low=close / spread))
    PRICES.to_excel("prices.xlsx", index_label="date")
    pd.DataFrame({"asset": ["A", "B"], "value": [5, 3]}).to_excel("book.xlsx", index=False)
    for name, text in {
        "book": "asset,value\nA,500\nB,300\nC,200",
        "other book": "asset,value\nA,100\nB,900",
        "unknown": "asset,value\nA,500\nB,300\nUNLISTED,200",
        "dated": "date,asset,value\n01/22/2024,A,500.25\n01/22/2024,B,300.5",
        "books": "portfolio,asset,value\np,A,500\np,B,300\nq,C,200",
        "abroad": "asset,value,currency\nA,500,USD\nB,300,EUR\nC,200,USD",
        "desks": "asset,value,region\nA,500,east\nB,300,west\nC,200,west",
        "volumes": "asset,volume\nA,9\nB,2\nC,1",
        "other volumes": "asset,volume\nA,300\nB,1",
        "bonds": "asset,type,quantity,coupon,maturity,spread\nA,,5,,,\nT,bond,900,4,5Y,IG",
        "linkers": "asset,type,quantity,coupon,maturity,index_ratio\nA,,5,,,\n"
        "T,linker,900,1,5Y,1.1",
        "options": "asset,quantity,underlying,right,strike,expiry,implied_vol\nA,50,,,,,\n"
        "put,1,A,put,95%,3M,0.3",
        "sectors": "asset,sector\nA,oil\nB,oil\nC,banks\nD,oil\nE,banks\nK,banks",
        "loadings": "asset,own\nA,1\nB,-1\nC,0.3\nD,0\nE,2\nK,-2",
    }.items():
        Path(f"{name}.csv").write_text(text)


def _file_keys(section, needs):
    """Each misdescribes the file, so a reader that heeds it stops."""
    wrong = {"encoding": "utf-32", "separator": ";", "decimal": ",", "date_order": "dmy"}
    return {f"{section}.{key}": Sample(x, needs, refused=True) for key, x in wrong.items()}


_RETURNS = {"data.prices": None, "data.returns": "returns.csv"}
_BOOK, _BOOKS = ({"portfolio.weights": f"{name}.csv"} for name in ("book", "books"))
_ABROAD = {"portfolio.weights": "abroad.csv", "portfolio.currency": "USD", "data.fx": "fx.csv"}
_OPTIONS = {"portfolio.weights": "options.csv", "optimize.hedges": ["put"]}
_BONDS = {"portfolio.weights": "bonds.csv", "optimize.hedges": ["T"]}
_BONDS |= {f"data.curves.{ENTRY}.path": "curve.csv", "data.spreads.path": "spreads.csv"}
_LINKERS = {"portfolio.weights": "linkers.csv", "optimize.hedges": ["T"]}
_LINKERS |= {f"data.real_curves.{ENTRY}.path": "curve.csv"}
_GREEK = {".name": "call", ".delta": {"A": 0.5}}
_FUND = {".weights": "book.csv", ".value": 1000}
_LIMIT = {".confidence": 0.99, ".max": 0.5}
_ON_REGIONS = {"portfolio.weights": "desks.csv", "portfolio.labels": ["region"]}
_ON_REGIONS |= {".exposure": "net", ".group": "east", ".max": 0.5}
_OBSERVED = {".kind": "observed", ".prices": "levels.csv"}
_CAPS = {"data.prices": "wide.csv", ".kind": "fundamental", ".styles": [], ".market_cap": "one.csv"}
_STYLES = {
    "value": {"price_to_book": "two.csv"},
    "growth": {"eps": "one.csv", "dps": "two.csv", "roe": "two.csv"},
    "leverage": {"debt": "two.csv"},
    "liquidity": {"volume": "two.csv"},
    "volatility": {},
}


def _styled(style):
    return _CAPS | {".styles": [style]} | {f".{key}": x for key, x in _STYLES[style].items()}


_FACTORS = {
    "kind": Sample("statistical"),
    "returns": Sample("moves.csv", {".kind": "observed", ".changes": "fx.csv"}),
    "prices": Sample("levels.csv", {".kind": "observed", ".changes": "fx.csv"}),
    "changes": Sample("fx.csv", _OBSERVED),
    "columns": Sample(["F"], _OBSERVED),
    "percent": Sample(True, {".kind": "observed", ".returns": "moves.csv"}),
    "stepwise": Sample(True, _OBSERVED),
    "count": Sample(2, {".kind": "statistical"}),
    "market_cap.file": Sample(
        "two.csv", {"..kind": "fundamental", "..styles": [], ".file": "one.csv"}
    ),
    "market_cap.column": Sample(
        "none", {"..kind": "fundamental", "..styles": [], ".file": "one.csv"}, refused=True
    ),
    **{key: Sample("three.csv", _styled(x)) for x, tables in _STYLES.items() for key in tables},
    "book_to_price": Sample("three.csv", _styled("value")),
    "turnover": Sample("three.csv", _styled("liquidity")),
    "high": Sample("high.csv", _styled("volatility")),
    "low": Sample("low.csv", _styled("volatility")),
    "industries": Sample("sectors.csv", _CAPS),
    "exposures": Sample("loadings.csv", _CAPS),
    "styles": Sample(["size"], _CAPS),
    "lag": Sample(3, _styled("leverage")),
    "weights": Sample("equal", _CAPS),
    "standardise": Sample(False, _styled("leverage")),
}

_MODEL = {
    "preset": Sample("mrs-mnts"),
    "regimes": Sample(3, refused=True),  # too few days
    "leverage": Sample(False),
    "mean": Sample("zero"),
    "law": Sample("normal"),
    "copula": Sample("t"),
    "forecast": Sample("state-space"),
    "order": Sample([0, 1, 0], {".forecast": "arima"}),
    "map": Sample("quadratic"),
    "correlation": Sample("factors"),
    "lags": Sample(False, {"data.prices": "smoothed.csv"}),
    "classes": Sample({"A": "commodity"}),
    "lookback": Sample(60, {".preset": "mvt", ".lookback": 90}),
    "decay": Sample(0.8, {".preset": "ewma"}),
    "estimator": Sample("em", {".preset": "mvt", ".lookback": 90}),
    "max_nu": Sample(3, {".preset": "mvt", ".lookback": 90}),
    "load": Sample("saved", refused=True),
} | {f"factors.{key}": x for key, x in _FACTORS.items()}

_MOST = {".objective": "max_return", ".expected_returns": {"A": 0.001, "B": 0.002, "C": 0.003}}
_GROUP = {".assets": ["A"], ".min": 0.7, ".max": 0.9}
_OPTIMIZE = {
    "measure": Sample("volatility"),
    "confidence": Sample(0.7),
    "objective": Sample("risk_parity"),
    "assets": Sample(["A"]),
    "min_weight": Sample(0.33),
    "max_weight": Sample(0.34),
    "bounds": Sample({"A": [0.9, 1]}),
    f"groups.{ENTRY}.assets": Sample(["B"], _GROUP),
    f"groups.{ENTRY}.min": Sample(0.9, _GROUP),
    f"groups.{ENTRY}.max": Sample(0.01, {".assets": ["A", "B"]}),
    "exposures": Sample({"market": [5, None]}, refused=True),
    "max_gross": Sample(0.5, refused=True),
    "net_exposure": Sample(0.5),
    "cash": Sample(True),
    "min_return": Sample(0.0029, _MOST | {".objective": "min_risk", ".min_return": 0.0028}),
    "max_risk": Sample(1e-4, refused=True),
    "max_turnover": Sample(0.001),
    "cost": Sample(0.001),
    "expected_returns": Sample({"A": 0.003, "B": 0.002, "C": 0.001}, _MOST),
    "risk_aversion": Sample(0, _MOST | {".objective": "max_utility"}),
    "budgets": Sample({"A": 1, "B": 1, "C": 5}, {".objective": "risk_parity"}),
    "floors": Sample([0.0021], _MOST | {".objective": "frontier", ".floors": [0.0029]}),
    "tolerance": Sample(0.1, _MOST | {".objective": "max_ratio"}),
}
_STRATEGY = _OPTIMIZE | {
    "trim": Sample(0.01),
    "suboptimal": Sample(1, _MOST | {".objective": "frontier", ".floors": [0.002, 0.0029]}),
}
_SCENARIO = {
    "replay": Sample([DAYS[50], DAYS[60]], {".replay": [DAYS[40], DAYS[60]]}),
    "shock": Sample({"A": -0.1}, {".shock": {"B": -0.1}}),
    "grid": Sample({"A": [-0.1], "B": [0.1]}, {".grid": {"A": [-0.2], "B": [0.1]}}),
    "default": Sample(["T"], _BONDS | {".shock": {"A": -0.1}}),
    "downgrade": Sample({"T": "CCC"}, _BONDS | {".shock": {"A": -0.1}}),
    "others": Sample("fixed", {".shock": {"B": -0.1}}),
    "regime": Sample("turbulent", {".volatility": 2}, refused=True),  # there is one regime
    "volatility": Sample(3, {".volatility": 2}),
    "state_on": Sample(DAYS[60], {".volatility": 2}),
    "reverse": Sample(0.9, {".reverse": 0.95}),
    "loss": Sample(0.02, {".loss": 0.01}),
}
_TRACKED = {"tracking.enabled": True}

SAMPLES = {
    **_file_keys("data", {"data.prices": "american.csv"}),
    "data.sheet": Sample("none", {"data.prices": "prices.xlsx"}, refused=True),
    "data.prices": Sample("other.csv"),
    "data.returns": Sample("other returns.csv", _RETURNS),
    "data.percent": Sample(True, _RETURNS),
    "data.log": Sample(True, _RETURNS),
    "data.market": Sample("A"),
    "data.as_of": Sample(DAYS[-2], refused=True),
    "data.window": Sample(101),
    "data.fx": Sample("other fx.csv", _ABROAD),
    "data.events": Sample("events.csv"),
    "data.implied": Sample({"M": "implied.csv"}),
    "data.chains": Sample({"A": "chains.csv"}, _OPTIONS),
    f"data.curves.{ENTRY}.path": Sample("other curve.csv", _BONDS),
    f"data.curves.{ENTRY}.kind": Sample("zero", _BONDS),
    f"data.curves.{ENTRY}.units": Sample("bp", _BONDS),
    f"data.real_curves.{ENTRY}.path": Sample("other curve.csv", _LINKERS),
    f"data.real_curves.{ENTRY}.kind": Sample("zero", _LINKERS),
    f"data.real_curves.{ENTRY}.units": Sample("bp", _LINKERS),
    "data.transitions": Sample("transitions.csv", _BONDS),
    "data.spreads.path": Sample("other spreads.csv", _BONDS),
    "data.spreads.units": Sample("bp", _BONDS),
    "data.volumes": Sample("volumes.csv"),
    "data.ranges": Sample(False, {"data.prices": "bars.csv"}),
    "data.header_row": Sample(5, refused=True),
    "data.layout": Sample("long", refused=True),
    "data.date_column": Sample("none", refused=True),
    "data.ticker_column": Sample("none", refused=True),
    "data.price_column": Sample("none", refused=True),
    "data.duplicates": Sample("last", {"data.prices": "twice.csv", "data.duplicates": "first"}),
    "data.timezone": Sample("Asia/Tokyo", {"data.prices": "stamped.csv", "data.timezone": "UTC"}),
    "data.adjust": Sample(False, {"data.prices": "raw.csv"}),
    "data.splits": Sample([f"A {DAYS[60]} 5-for-4"], {"data.prices": "split.csv"}),
    "data.bad_ticks": Sample([f"A {DAYS[60]}"]),
    **_file_keys("portfolio", {"portfolio.weights": "dated.csv"}),
    "portfolio.sheet": Sample("none", {"portfolio.weights": "book.xlsx"}, refused=True),
    "portfolio.weights": Sample("book.csv"),
    "portfolio.value": Sample(5000, _BOOK),
    "portfolio.columns": Sample({"value": "none"}, _BOOK, refused=True),
    "portfolio.header_row": Sample(3, _BOOK, refused=True),
    "portfolio.cash": Sample(["B"], _BOOK),
    "portfolio.currency": Sample("EUR", _ABROAD),
    "portfolio.max_age": Sample(1, {"data.prices": "gap.csv"}),
    "portfolio.unpriced": Sample(
        "skip", {"portfolio.weights": "unknown.csv", "portfolio.unpriced": "proxy"}
    ),
    "portfolio.hierarchy": Sample(["region"], {"portfolio.weights": "desks.csv"}),
    "portfolio.labels": Sample(["region"], {"portfolio.weights": "desks.csv"}),
    "portfolio.look_through": Sample(
        {"UNLISTED": "book.csv"},
        {"portfolio.weights": "unknown.csv", "portfolio.unpriced": "proxy"},
    ),
    f"portfolio.funds.{ENTRY}.weights": Sample("other book.csv", _FUND),
    f"portfolio.funds.{ENTRY}.columns": Sample({"value": "none"}, _FUND, refused=True),
    f"portfolio.funds.{ENTRY}.value": Sample(1050, _FUND),
    f"portfolio.funds.{ENTRY}.currency": Sample("EUR", _FUND | {"portfolio.currency": "USD"}, True),
    f"portfolio.funds.{ENTRY}.benchmark": Sample("M", _FUND),
    f"portfolio.funds.{ENTRY}.benchmark_currency": Sample(
        "EUR", _FUND | {".benchmark": "M", "portfolio.currency": "USD"}, True
    ),
    f"portfolio.funds.{ENTRY}.rules": Sample(["aifmd"], _FUND),
    f"portfolio.funds.{ENTRY}.approach": Sample("commitment", _FUND | {".rules": ["ucits"]}),
    f"portfolio.funds.{ENTRY}.closed_end": Sample(True, _FUND | {".rules": ["18f-4"]}),
    "portfolio.rate": Sample(0.05, _OPTIONS),
    "portfolio.vol_power": Sample(1, _OPTIONS),
    "portfolio.benchmark": Sample("q", _BOOKS),
    "portfolio.trades": Sample("q", _BOOKS),
    f"portfolio.greeks.{ENTRY}.name": Sample("put", _GREEK),
    f"portfolio.greeks.{ENTRY}.portfolio": Sample("options", _GREEK),
    f"portfolio.greeks.{ENTRY}.delta": Sample({"A": -0.5}, _GREEK),
    f"portfolio.greeks.{ENTRY}.gamma": Sample({"A": 9}, _GREEK),
    **{f"model.{key}": x for key, x in _MODEL.items()},
    "simulation.paths": Sample(300),
    "simulation.horizon": Sample(3),
    "simulation.seed": Sample(1),
    "simulation.tolerance": Sample(0.5, {"simulation.paths": 100_000, "risk.confidence": 0.9}),
    "simulation.sampling": Sample("tail"),
    "risk.confidence": Sample(0.8),
    "risk.horizons": Sample([1]),
    "risk.measures": Sample(["var", "es"]),
    "risk.drawdown": Sample("absolute", {"optimize.measure": "cdar"}),
    "risk.contributions": Sample(False),
    "risk.hedge_with": Sample(["M"]),
    f"risk.limits.{ENTRY}.portfolio": Sample("none", _LIMIT, refused=True),
    "risk.stressed_window": Sample([DAYS[5], DAYS[50]]),
    f"risk.limits.{ENTRY}.node": Sample("none", _LIMIT, refused=True),
    f"risk.limits.{ENTRY}.sensitivity": Sample("vega", {".sensitivity": "dv01", ".max": 0.5}),
    f"risk.limits.{ENTRY}.label": Sample("none", _ON_REGIONS, refused=True),
    f"risk.limits.{ENTRY}.measure": Sample("var", _LIMIT),
    f"risk.limits.{ENTRY}.confidence": Sample(0.95, _LIMIT),
    f"risk.limits.{ENTRY}.horizon": Sample(2, _LIMIT),
    f"risk.limits.{ENTRY}.max": Sample(0.4, _LIMIT),
    f"risk.limits.{ENTRY}.max_money": Sample(9, _BOOK | {".confidence": 0.99, ".max_money": 8}),
    f"risk.limits.{ENTRY}.exposure": Sample("gross", {".exposure": "net", ".max": 0.5}),
    f"risk.limits.{ENTRY}.group": Sample("none", {".exposure": "net", ".max": 0.5}, refused=True),
    f"risk.limits.{ENTRY}.asset": Sample("A", {".exposure": "net", ".max": 0.5}),
    f"risk.limits.{ENTRY}.scenario": Sample("none", {".scenario": "any", ".max": 9}, refused=True),
    f"risk.limits.{ENTRY}.warn_at": Sample(0.001, _LIMIT),
    "warnings.accept": Sample(["unused-key", "no-volume"], {"model.max_nu": 50}),
    "engine.kind": Sample("ray"),
    "engine.address": Sample("auto", {"engine.kind": "ray"}),
    "engine.workers": Sample(2),
    "engine.checkpoint_every": Sample(900),
    "tracking.enabled": Sample(True),
    "tracking.uri": Sample("sqlite:///other.db", _TRACKED),
    "tracking.experiment": Sample("other", _TRACKED),
    "tracking.log_model": Sample(True, _TRACKED),
    "backtest.start": Sample(DAYS[-2]),
    "backtest.end": Sample(DAYS[-2]),
    **{f"backtest.models.{ENTRY}.{key}": x for key, x in _MODEL.items()},
    "backtest.refit_every": Sample(2),
    "backtest.horizon": Sample(2),
    "backtest.stride": Sample(2),
    "backtest.paths": Sample(200),
    "backtest.forecasts": Sample("forecasts.csv", {"risk.confidence": 0.9}),
    "backtest.crash_days": Sample([DAYS[-1]]),
    "backtest.breaks": Sample([DAYS[-2]], {"backtest.models": ["ewma", "fhs"]}),
    "backtest.log_returns": Sample(True),
    "regulatory.rules": Sample(["aifmd"], {"portfolio.value": 1000}),
    "regulatory.liquidity_horizons": Sample({"A": 20}),
    "liquidity.participation": Sample(0.2),
    "liquidity.stressed_volume": Sample(0.2),
    "liquidity.trade_size": Sample(0.01),
    "liquidity.settlement_days": Sample(9),
    "liquidity.half_spread": Sample(0.01),
    "liquidity.impact": Sample(0.5),
    "liquidity.shares_outstanding": Sample({"A": 900}),
    "nightly.refit_every": Sample(1, {"night before": True}),
    "sweep.command": Sample("stress"),
    "sweep.grid": Sample({"format_version": [1, 1]}),
    "sweep.rank_by": Sample("0_var_99_2d"),
    "sweep.highest_first": Sample(True),
    **{f"stress.scenarios.{ENTRY}.{key}": x for key, x in _SCENARIO.items()},
    **{f"optimize.{key}": x for key, x in _OPTIMIZE.items()},
    "optimize.hedges": Sample(["M"], _BOOK),
    "walkforward.start": Sample(DAYS[-2]),
    "walkforward.end": Sample(DAYS[-2]),
    **{f"walkforward.strategies.{ENTRY}.{key}": x for key, x in _STRATEGY.items()},
    **{f"walkforward.strategies.{ENTRY}.model.{key}": x for key, x in _MODEL.items()},
    "walkforward.rebalance_every": Sample(1),
    "walkforward.refit_every": Sample(1, {"optimize.objective": "risk_parity"}),  # never a corner
    "walkforward.fit_periods": Sample(51),
    "walkforward.trim_every": Sample(
        2, {f"walkforward.strategies.{ENTRY}.trim": 0.01, "walkforward.rebalance_every": 9}
    ),
    "walkforward.paths": Sample(200),
    "walkforward.drift": Sample(False),
    "walkforward.risk_free": Sample(0.05),
    "walkforward.periods_per_year": Sample(365),
    "walkforward.confidence": Sample(0.6),
}
