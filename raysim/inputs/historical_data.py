"""Load the history that a backtest or a walk-forward goes through."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.backtesting.rolling import BacktestData
from raysim.config import Config, ModelConfig
from raysim.core.arrays import Ints
from raysim.core.credentials import redacted
from raysim.core.errors import InputError
from raysim.core.market_names import market_suggestion
from raysim.core.remarks import Remark
from raysim.inputs.books import refuse_greeks
from raysim.inputs.data_warnings import data_remarks
from raysim.inputs.factor_sources import covered, factor_warnings, read_factors
from raysim.inputs.histories import read_history
from raysim.inputs.portfolio_files import positions_of, refuse_fund_files
from raysim.inputs.result import AnalysisResult
from raysim.inputs.signal_remarks import KNOWN_IN_ADVANCE, signal_remarks
from raysim.inputs.signal_sources import with_signals
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.portfolio.currencies import for_positions
from raysim.portfolio.matching import has_instruments
from raysim.portfolio.positions import Positions

_USUAL_TEST = 250  # A default start leaves at least this many periods, or half the history.


@dataclass(frozen=True, eq=False)
class HistoricalData:
    """The point-in-time data of a backtest or walk-forward, and how much history its fits need."""

    point_in_time: PointInTimeData
    data: BacktestData
    positions: Positions | None
    window: int
    fewest_days: int  # the fewest days that every model can be fitted on
    longest_history_model: str  # the model that needs the most days
    longest_fit: int  # the most days that any model looks back on
    known: int  # rows of the history that the first fit may see
    factor_columns: frozenset[str]  # columns of the data that serve as observed factors
    remarks: AnalysisResult  # about the files; `data_remarks` covers the part that is used

    @classmethod
    def load(
        cls,
        command: str,
        config: Config,
        keys: dict[str, ModelConfig],
        start: date | None,
        end: date | None,
        fewest: int | None = None,
        logarithmic: bool = False,
        positions: Positions | None = None,
    ) -> "HistoricalData":
        data, notes, warnings = config.data, list[Remark](), list[Remark]()
        models = {name: model.settings() for name, model in keys.items()}
        refuse_greeks(config.portfolio, command)
        refuse_fund_files(config.portfolio, command)
        longest_history_model = max(models, key=lambda name: keys[name].family().fewest_days)
        fewest = fewest or keys[longest_history_model].family().fewest_days
        if data.window < fewest:
            raise InputError(
                f"data.window is {data.window}, but {longest_history_model} needs at least "
                f"{fewest} days."
            )

        positions = positions or positions_of(config.portfolio.weights, config.portfolio)
        has_terms = positions is not None and bool(positions.rows["has_terms"].any())
        users = [name for name, x in keys.items() if x.family().uses_signals]
        whole = read_history(data, bool(users), factors=has_terms)
        if positions is not None and has_instruments(positions, whole.series_names):
            if command != "backtest" or logarithmic:
                raise InputError(
                    f"{positions.name} has instruments, which "
                    f"{'backtest.log_returns' if logarithmic else command} cannot hold. "
                    "Take them out."
                )
            for model in keys.values():
                model.family().require_repricing()
        if logarithmic and positions is not None and positions.kind == "quantity":
            raise InputError(
                f"backtest.log_returns leaves no prices to value the quantities of "
                f"{positions.name}. Give weights or values."
            )
        whole = whole.logarithmic() if logarithmic else whole
        history = whole = for_positions(whole.until(end), positions, config.portfolio.currency)
        for model in keys.values():
            model.family().check_names(whole.series_names)
        sources = {
            name: read_factors(keys[name].factors, whole) for name, x in models.items() if x.factors
        }
        for source in filter(None, sources.values()):
            notes += source.notes
            warnings += factor_warnings(source, whole)
            history = covered(history, source)
        known = history.levels.index.searchsorted(pd.Timestamp(start)) if start else fewest
        known = max(int(known), 2)
        timeline = PointInTimeData.of(history, known)
        panel = timeline.aligned.panel
        factors = {name: source.on(whole, panel) for name, source in sources.items() if source}
        seen = with_signals(panel, history)
        signals = dict.fromkeys(users, seen.signals) if seen.signals else {}

        notes += [*history.notes, *market_suggestion(panel.assets, history.market)]
        warnings += history.warnings
        if history.fx is not None and history.base is None:
            warnings.append(
                Remark.warning(
                    "unused-key",
                    "data.fx is not used: the portfolio has no currency column.",
                    "data.fx",
                )
            )
        if len(history.levels) < len(whole.levels):
            notes.append(
                Remark.note(
                    "factors-start-late",
                    f"The history starts on {panel.dates[0]}, where the tables of factors do.",
                    "model.factors",
                )
            )
        facts = {
            "period": panel.period,
            "data": {
                "name": panel.source,
                "sha256": seen.digest,
                "source_digest": history.source_digest,
                "assets": list(panel.assets),
            },
            "models": {
                name: redacted(x.resolved(models[name]).model_dump(mode="json"))
                for name, x in keys.items()
            },
        }
        return cls(
            timeline,
            BacktestData(panel, factors, history.market, signals),
            positions,
            data.window,
            fewest,
            longest_history_model,
            max(x.family().lookback or data.window for x in keys.values()),
            known,
            frozenset(name for x in keys.values() if x.factors for name in x.factors.columns or ()),
            AnalysisResult(facts=facts, notes=notes, warnings=warnings),
        )

    def data_remarks(self, first: int, assets: set[str]) -> AnalysisResult:
        """Return notes and warnings on the asset, market and factor data from row `first` on."""
        others = self.factor_columns | {self.data.market or ""}
        remarks = data_remarks(self.point_in_time, self.known, first, assets | others)
        return remarks | self._signal_remarks(first, assets | others)

    def _signal_remarks(self, first: int, assets: set[str]) -> AnalysisResult:
        history, whole = self.point_in_time.history, self.data.panel
        if history.signals is None:
            return AnalysisResult()
        used = np.flatnonzero([x in assets or x in history.signals.implied for x in whole.assets])
        panel = replace(whole.part(slice(first, None), used), quotes=whole.quotes)
        panel = with_signals(panel, history)
        remarks = signal_remarks(history.signals, panel, history.market, list(history.levels))
        has_events = "events" in remarks.facts["signals"]
        return remarks | AnalysisResult(notes=[KNOWN_IN_ADVANCE] if has_events else [])

    def rows(
        self, section: str, start: date | None, ahead: int, earliest: pd.Timestamp | None = None
    ) -> Ints:
        """Return the row numbers of the dates on which forecasts are made.

        They begin on the last date before `start`, and each has `ahead` more dates after it.
        """
        dates = pd.DatetimeIndex(self.data.panel.dates)
        window = self.window
        fewest = self.fewest_days
        if start is not None:
            first = int(dates.searchsorted(pd.Timestamp(start))) - 1
        else:
            usual = window if len(dates) >= window + _USUAL_TEST else min(window, len(dates) // 2)
            first = max(
                max(fewest, usual) - 1, int(dates.searchsorted(earliest)) if earliest else 0
            )
        if first + 1 < fewest < len(dates):
            raise InputError(
                f"{section}.start leaves {first + 1} returns to fit on, but "
                f"{self.longest_history_model} needs "
                f"at least {fewest}. Start on {dates[fewest]:%Y-%m-%d} or later."
            )
        if first >= len(dates) - ahead or first + 1 < fewest:
            raise InputError(
                f"Nothing is left to test: there are {len(dates):,} returns up to "
                f"{dates[-1]:%Y-%m-%d}, and {self.longest_history_model} needs {fewest} to fit on. "
                f"Give more history, or an earlier {section}.start."
            )
        return np.arange(first, len(dates) - ahead)
