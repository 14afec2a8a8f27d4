"""Prepare the inputs of a model as of one date, for the commands and the Python API alike."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from raysim.config import Config, PortfolioConfig
from raysim.config.factors import FactorsConfig
from raysim.core.conventions import YEAR
from raysim.core.errors import InputError
from raysim.core.locations import location_of
from raysim.core.market_names import market_suggestion
from raysim.core.parallel import Progress, no_progress
from raysim.core.remarks import Remark
from raysim.credit.transition_files import read_transitions
from raysim.credit.transitions import PUBLISHED, TransitionMatrix
from raysim.engine.base import Engine
from raysim.inputs.books import valued_books
from raysim.inputs.capacity import require_memory
from raysim.inputs.factor_sources import (
    FactorSource,
    covered,
    factor_warnings,
    read_factors,
    with_factors,
)
from raysim.inputs.histories import history_for
from raysim.inputs.portfolio_files import firm_positions, positions_of
from raysim.inputs.quote_dates import QuoteDates
from raysim.inputs.result import AnalysisResult
from raysim.inputs.signal_remarks import fallback_remarks, signal_remarks
from raysim.inputs.signal_sources import read_signals
from raysim.inputs.unused_keys import unused_keys, unused_signals
from raysim.marketdata import alignment
from raysim.marketdata.futures import with_futures
from raysim.marketdata.history import PriceHistory
from raysim.marketdata.outliers import outlier_warnings
from raysim.marketdata.signal_data import SIGNAL_KEYS, SignalData
from raysim.models.interface import FittedModel, ModelFamily
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.storage import read_model
from raysim.models.panel import ReturnPanel
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.models.trading_days import trading_weekdays
from raysim.portfolio.book_values import equal_book
from raysim.portfolio.books import Books
from raysim.portfolio.currencies import for_positions, in_currencies
from raysim.portfolio.matching import has_instruments
from raysim.portfolio.positions import Positions
from raysim.portfolio.universe import Universe


@dataclass(frozen=True, eq=False)
class Inputs:
    """The checked market data and positions for an analysis as of one date.

    The returns are either the window to fit a model on, or the days since a saved model's date.
    """

    panel: ReturnPanel
    market: str | None
    settings: Settings
    saved: JointModel | None = None
    positions: Positions | None = None  # None: equal weights
    left_out: tuple[str, ...] = ()
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()
    history: PriceHistory | None = None  # the whole history, in the base currency
    factors: FactorSource | None = None
    fitted: tuple[FittedModel, FitSample | None] | None = None  # an earlier result of `model`
    facts: dict[str, Any] = field(default_factory=dict)  # entries of run.json
    quote_dates: QuoteDates | None = None  # None: the dates that the portfolio file states
    transitions: TransitionMatrix = PUBLISHED

    @property
    def family(self) -> ModelFamily:
        return family_of(self.settings)

    @property
    def remarks(self) -> AnalysisResult:
        return AnalysisResult(facts=self.facts, notes=self.notes, warnings=self.warnings)

    def books(self, portfolio: PortfolioConfig) -> Books:
        panel = self.panel
        as_of = self.saved.as_of if self.saved and not panel.dates else panel.dates[-1]
        if portfolio.currency and panel.quotes.base not in (None, portfolio.currency):
            raise InputError(
                f"portfolio.currency is {portfolio.currency}, but the model measures in "
                f"{panel.quotes.base}. Fit it again."
            )
        universe = Universe(
            assets=panel.assets,
            market=self.market,
            quotes=replace(panel.quotes, base=panel.quotes.base or portfolio.currency),
            as_of=pd.Timestamp(as_of),
            period=panel.period,
            left_out=self.left_out,
            max_age=portfolio.max_age,
            level_factors=panel.level_factors,
            rate=portfolio.rate,
            vol_power=portfolio.vol_power_under(self.settings),
            weekdays=trading_weekdays(
                [*(self.saved.history.dates if self.saved else ()), *panel.dates]
            ),
            transitions=self.transitions,
        )
        positions, family = self.positions, self.family
        if positions is None:
            return equal_book(universe, portfolio.value)
        files = positions, *positions.look_through.values()
        if not family.can_reprice and any(has_instruments(x, panel.assets) for x in files):
            family.require_repricing()
        return valued_books(positions, portfolio, universe, self.quote_dates, self.history)

    def model(
        self, engine: Engine, progress: Progress = no_progress
    ) -> tuple[FittedModel, FitSample | None]:
        """Fit or update the model. Also return the fit's sample, or None if it was not fitted."""
        if self.fitted is not None:
            return self.fitted
        if self.saved is not None:
            return engine.updated(self.saved, self.panel), None
        fitted, sample = self.family.fit(self.panel, self.market, engine.fitter(progress))
        if self.family.has_dynamics:
            engine.hold(self.family.joint_model(fitted))
        return fitted, sample


def inputs_for_fit(history: PriceHistory, config: Config, positions: Positions | None) -> Inputs:
    history = for_positions(history, positions, config.portfolio.currency)
    family = config.model.family()
    family.check_names(history.series_names)
    settings = family.settings
    source = read_factors(config.model.factors, history) if settings.factors else None
    aligned = alignment.estimation_window(covered(history, source), config.data.window)
    if (
        source
        and source.start
        and len(aligned.panel.dates) < config.data.window
        and source.start > history.levels.index[0]
    ):
        aligned.warnings.append(
            Remark.warning(
                "short-window",
                f"The window starts on {aligned.panel.dates[0]}, where the tables of "
                "model.factors do.",
                "model.factors",
            )
        )
    days, assets = aligned.panel.returns.shape
    family.check_data(aligned.panel, history.market, config.data.window)
    require_memory(
        family.fit_bytes(days, assets),
        f"Fitting {assets:,} assets on {days:,} days",
        "Use fewer assets, a shorter data.window, or model.correlation: components.",
    )
    inputs = _with_history(
        Inputs(aligned.panel, history.market, settings, None, positions), history, aligned, source
    )
    inputs = _with_transitions(_with_signals(inputs, history.signals), config)
    notes = (*inputs.notes, *market_suggestion(aligned.panel.assets, history.market))
    return replace(inputs, notes=notes, warnings=(*unused_keys(config), *inputs.warnings))


def inputs_for_update(
    model: JointModel,
    history: PriceHistory | None,
    positions: Positions | None = None,
    factors: FactorsConfig | None = None,
) -> Inputs:
    nothing = np.empty((0, len(model.assets)))
    panel = ReturnPanel(
        (),
        model.assets,
        nothing,
        nothing,
        model.quotes,
        model.source,
        model.period,
        level_factors=model.level_factors,
    )
    inputs = Inputs(panel, model.market, model.settings, model, positions)
    if history is None:
        return inputs
    history = with_futures(history, model.quotes.futures, model.assets, model.quotes.floors)
    history = in_currencies(history, model.quotes.base, model.quotes.currencies)
    aligned = alignment.returns_after(history, model)
    history = replace(history, market=model.market)
    kind = str(model.settings.factors)
    source = read_factors(factors, history) if factors and factors.kind == kind else None
    if (
        kind == "fundamental"
        and aligned.panel.dates
        and history.levels.index.get_loc(pd.Timestamp(model.as_of))
        < min(YEAR, len(model.history.dates))
    ):
        raise InputError(
            f"Betas and styles look back {YEAR} days, so give the prices from then on."
        )
    inputs = _with_history(replace(inputs, panel=aligned.panel), history, aligned, source)
    return _with_signals(inputs, history.signals)


def inputs_for_saved(
    model: JointModel, config: Config, positions: Positions | None = None
) -> Inputs:
    """Return the inputs that update a saved model with the config's new data, if it has any."""
    data, family = config.data, family_of(model.settings)
    if data.has_history:
        history = history_for(family, data, model.market)
        inputs = inputs_for_update(model, history, positions, config.model.factors)
    elif data.as_of in (None, model.as_of):
        inputs = inputs_for_update(model, None, positions)
        if family.uses_signals:
            events_alone = data.model_copy(update={"implied": None})
            inputs = _with_signals(
                inputs, read_signals(events_alone, model.assets, model.market, None)
            )
    else:
        raise InputError(
            f"data.as_of is {data.as_of}, but the model's is {model.as_of}. Give data too."
        )
    has_implied = any(x.kind.key in SIGNAL_KEYS for x in model.level_factors.values())
    unused = (
        AnalysisResult()
        if family.uses_signals
        else unused_signals(data, "the saved model", has_implied)
    )
    return _with_transitions(_with_remarks(inputs, unused), config)


def _with_transitions(inputs: Inputs, config: Config) -> Inputs:
    source = config.data.transitions
    return replace(inputs, transitions=read_transitions(source)) if source else inputs


def _with_signals(inputs: Inputs, data: SignalData | None) -> Inputs:
    if data is None:
        return inputs
    panel, history, fallback = inputs.panel, inputs.history, AnalysisResult()
    if (fitted_with := getattr(inputs.saved, "signals_used", None)) is not None:
        fallback = fallback_remarks(fitted_with, data, bool(panel.dates))
        data = data.only(fitted_with)
    panel = replace(panel, signals=data.on(panel, history.levels if history else None))
    priced = list(history.levels.columns) if history else panel.assets
    inputs = replace(inputs, panel=panel, history=history and replace(history, signals=data))
    return _with_remarks(inputs, signal_remarks(data, panel, inputs.market, priced) | fallback)


def _with_remarks(inputs: Inputs, remarks: AnalysisResult) -> Inputs:
    return replace(
        inputs,
        facts={**inputs.facts, **remarks.facts},
        notes=(*inputs.notes, *remarks.notes),
        warnings=(*inputs.warnings, *remarks.warnings),
    )


def _with_history(
    inputs: Inputs,
    history: PriceHistory,
    aligned: alignment.AlignedReturns,
    source: FactorSource | None,
) -> Inputs:
    warnings = [*history.warnings, *aligned.warnings, *outlier_warnings(aligned.suspects)]
    warnings += factor_warnings(source, history)
    if history.fx is not None and history.base is None:
        warnings.append(
            Remark.warning(
                "unused-key",
                "data.fx is not used: the portfolio has no currency column.",
                "data.fx",
            )
        )
    notes = (*history.notes, *aligned.notes, *(source.notes if source else ()))
    panel = with_factors(inputs.panel, history, source)
    inputs = replace(inputs, panel=panel, history=history, factors=source)
    return replace(inputs, left_out=aligned.left_out, notes=notes, warnings=tuple(warnings))


def load_inputs(config: Config, with_funds: bool = True) -> Inputs:
    """Read what the config names. Without `with_funds`, that leaves out the funds' own files."""
    data = config.data
    positions = positions_of(config.portfolio.weights, config.portfolio)
    if with_funds:
        positions = firm_positions(positions, config.portfolio)
    if config.model.load is None:
        return inputs_for_fit(history_for(config.model.family(), data), config, positions)

    model = read_model(location_of(config.model.load))
    given = config.model.given()
    changed = [key for key, x in given.items() if x != getattr(model.settings, key, None)]
    unused = {f"model.{key}": "" for key in changed}
    market = data.market
    if market not in (None, model.market) and (
        model.market is None or not location_of(market).is_file()
    ):
        unused["data.market"] = f" ({market})"
        config = config.model_copy(update={"data": data.model_copy(update={"market": None})})
    inputs = inputs_for_saved(model, config, positions)
    warnings = (
        Remark.warning(
            "unused-key", f"{key}{value} is not used: the saved model keeps its own.", key
        )
        for key, value in unused.items()
    )
    return replace(inputs, warnings=(*warnings, *inputs.warnings))
