"""The last 250 one-day VaRs of each fund, against the losses that followed them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.analyses.backtest.schedule import WeightsByDate, backtest_schedule
from raysim.analyses.backtest.settings import BacktestConfig
from raysim.analyses.regulatory.fund_var import CONFIDENCE, only_books, rule_config
from raysim.backtesting.rolling import BacktestData, rolling_forecasts
from raysim.config import Config
from raysim.core.arrays import Bools, Floats
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.inputs.factor_sources import covered
from raysim.inputs.historical_data import HistoricalData
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.inputs.signal_sources import with_signals
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.portfolio.books import Books
from raysim.regulation.basel import BACKTEST_DAYS
from raysim.valuation.instrument_history import RepricedHoldings

_COLUMNS = ["portfolio", "date", "var", "var_975", "loss", "model_loss", "source"]
NIGHT, BACKTEST = "night", "backtest"
_REFIT_EVERY = 63  # UCITS asks for new data each quarter.


class LastNight(NamedTuple):
    """What a nightly series knows of the day that has just ended."""

    tables: Mapping[str, pd.DataFrame]  # of the night before
    losses: pd.Series  # by book, as fractions of that night's capital
    model_losses: pd.Series  # the same by repricing alone, without tonight's quotes

    def rows_of(self, table: str, book: str) -> pd.DataFrame:
        rows = self.tables.get(table, pd.DataFrame(columns=["portfolio"]))
        return rows[rows["portfolio"] == book]


def overshootings(
    names: Sequence[str],
    books: Books,
    inputs: Inputs,
    config: Config,
    execution: Execution,
    engine: Engine,
    last_night: LastNight | None,
) -> AnalysisResult:
    """Return overshootings.csv. A fund that the night before lacks starts from a backtest."""
    assert books.universe is not None
    parts, new, warnings = [], [], list[Remark]()
    for name in names:
        if last_night is None or (history := last_night.rows_of("regulatory_history", name)).empty:
            new.append(name)
            continue
        day = history[["portfolio", "var", "var_975"]].tail(1)
        losses = {"loss": last_night.losses[name], "model_loss": last_night.model_losses[name]}
        parts.append(last_night.rows_of("overshootings", name).tail(BACKTEST_DAYS - 1))
        parts.append(day.assign(date=books.universe.as_of, source=NIGHT, **losses))
    if new:
        tested, warnings = _backtest(only_books(books, new), inputs, config, execution, engine)
        parts.append(tested.assign(source=BACKTEST, model_loss=np.nan))
    if not (parts := [x for x in parts if len(x)]):
        return AnalysisResult(warnings=warnings)
    table = pd.concat(parts, ignore_index=True)[_COLUMNS].astype({"date": "datetime64[s]"})
    return AnalysisResult({"overshootings": table}, warnings=warnings)


@dataclass(frozen=True, eq=False)
class _FixedWeights:
    books: tuple[str, ...]
    weights: Floats

    def weights_on(self, row: int, holdable: Bools, /) -> Floats:
        return self.weights


def _backtest(
    books: Books, inputs: Inputs, config: Config, execution: Execution, engine: Engine
) -> tuple[pd.DataFrame, list[Remark]]:
    """Forecast today's weights on each of the last 250 days, from what was known on its eve."""
    history, fewest, positions = inputs.history, inputs.family.fewest_days, inputs.positions
    if history is None or len(history.levels) < fewest + 2:
        return pd.DataFrame(), []
    assert books.universe is not None
    history = covered(history, inputs.factors)
    known = max(len(history.levels) - BACKTEST_DAYS, fewest + 1)
    timeline = PointInTimeData.of(history, known)
    panel = timeline.aligned.panel
    rows = np.arange(max(len(panel.dates) - BACKTEST_DAYS, fewest) - 1, len(panel.dates) - 1)
    if not len(rows):
        return pd.DataFrame(), []
    factors = {BACKTEST: inputs.factors.on(history, panel)} if inputs.factors else {}
    signals = with_signals(panel, history).signals if inputs.family.uses_signals else None
    data = BacktestData(panel, factors, history.market, {BACKTEST: signals} if signals else {})
    window = max(config.data.window, fewest)
    past = HistoricalData(
        timeline,
        data,
        positions,
        window,
        fewest,
        BACKTEST,
        window,
        known,
        frozenset(),
        AnalysisResult(),
    )
    weights = pd.DataFrame(books.weights, columns=list(books.universe.assets))
    weights = weights.reindex(columns=list(panel.assets), fill_value=0.0).to_numpy()
    holdings: WeightsByDate | RepricedHoldings = _FixedWeights(books.names, weights)
    if books.instruments.quantities.any():
        assert positions is not None
        universe = replace(books.universe, assets=panel.assets)
        last = replace(books, weights=weights, universe=universe, cash=np.zeros(len(weights)))
        by_weight = replace(positions, kind="weight")
        holdings = RepricedHoldings.of(last, by_weight, timeline, config.portfolio.max_age)
    refits = rows[0] + (rows - rows[0]) // _REFIT_EVERY * _REFIT_EVERY
    # The keys under backtest belong to that command.
    config = rule_config(config).changed(backtest=BacktestConfig().model_dump())
    schedule = backtest_schedule(config, past, holdings, rows, refits, 1)
    with execution.stage("simulate", "Backtesting", len(schedule.refit_rows)) as progress:
        table, warnings = rolling_forecasts(schedule, {BACKTEST: inputs.settings}, engine, progress)
    table = table.dropna(subset="var").set_index(["portfolio", "date"])
    lower, upper = (table[table["confidence"] == x] for x in CONFIDENCE)
    return upper[["var", "loss"]].assign(var_975=lower["var"]).reset_index(), warnings
