"""Move a fitted model forward over later days, without a refit.

A panel here holds the model's assets, and only the days after its as_of.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.factors.factor_map import NEGLIGIBLE_RETURN, FactorMapPath
from raysim.factors.inputs import FactorReturns
from raysim.models.joint.driver_states import DriverPaths, Drivers, LaterDrivers
from raysim.models.joint.events import EARLIER_DAYS, EventModel, with_earlier_days
from raysim.models.joint.filter_history import FilterHistory, driver_shocks, market_as_factor
from raysim.models.joint.innovations import with_loadings
from raysim.models.joint.model import JointModel
from raysim.models.joint.preparation import News, Preparation
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.state import ModelState
from raysim.models.panel import ReturnPanel

# Moves drivers over shocks (drivers, days). An engine supplies one.
DriverFilter = Callable[[Drivers, Floats], LaterDrivers]


class NeedsRefitError(InputError):
    """The model cannot be moved forward over these days."""


def factor_returns_of(model: JointModel, panel: ReturnPanel) -> FactorReturns:
    """Return the model's factor returns on the panel's days, with lags and events left in."""
    bare = Preparation(model.market_members, model.preparation.built_market)
    days = with_earlier_days((), panel.dates)
    return _factor_returns(model, bare.advance(panel, None, days)[0])


def update_model(model: JointModel, panel: ReturnPanel, filter_drivers: DriverFilter) -> JointModel:
    """Filter the model through the panel's days. Its parameters stay as they were fitted."""
    model = _with_calendar(model, panel)
    if not panel.dates:
        return model
    history = _filter_days(model, panel)
    unmodelled = _unmodelled_moves(model, history.map_path)
    if unmodelled.any():
        names = join_names(model.assets[i] for i in np.flatnonzero(unmodelled.any(axis=0)))
        raise NeedsRefitError(
            f"{names} had no risk of its own when the model was fitted (it was constant or a copy "
            f"of other columns), but moves on {panel.dates[unmodelled.any(axis=1).argmax()]}. "
            "Fit the model again."
        )
    factors = history.factor_returns.factors
    market = model.drivers[0]
    path = market.filter(history.shocks[0], market.state)
    drivers, components = filter_drivers(model.drivers, history.shocks)
    later = replace(
        model,
        as_of=panel.dates[-1],
        quotes=panel.quotes,
        preparation=history.preparation,
        multifactor=history.multifactor,
        forecast=model.forecast and model.forecast.extended(factors),
        arma=history.arma,
        factor_map=history.map_path.final,
        scaling=history.scaling,
        history=model.history.extended(RegimeHistory(panel.dates, factors[:, 0], path.filtered)),
        drivers=drivers,
    )
    if model.corrections is None:
        return later
    uncorrected = history.own_volatility(components)
    exponents, corrections = model.corrections.advance(
        uncorrected, history.variance_map, history.news.panel
    )
    later = replace(later, corrections=corrections)
    if model.correlation:
        correlation = model.correlation.advance(uncorrected.scores(exponents.sizes))
        loadings = correlation.at(correlation.covariance)
        distributions = tuple(with_loadings(x, loadings) for x in model.distributions)
        later = replace(later, correlation=correlation, distributions=distributions)
    if model.events:
        moves = history.moves_beside_events(uncorrected.variances(exponents.sizes))
        later = replace(later, events=model.events.advance(history.days, *moves))
    return later


def daily_states(
    model: JointModel, panel: ReturnPanel | None
) -> tuple[Callable[[int], ModelState], int]:
    """Return a function from the number of days elapsed to the model's state, with no refit.

    Also return how many states are valid, counting today's. They stop being valid when an asset
    that was constant in the fit begins to move.
    """
    model = _with_calendar(model, panel)
    now = model.model_state
    if panel is None or not panel.dates:
        return lambda _: now, 1
    history = _filter_days(model, panel)
    paths = model.drivers.group.paths(history.shocks)
    forecasts = model.factor_forecasts(history.factor_returns.factors)
    complete = _completion(model, history, paths)

    def after(days: int) -> ModelState:
        if not days:
            return now
        state = now.with_drivers(paths.after(days))._replace(
            scales=history.scales[days],
            betas=history.map_path.betas[days],
            parent_betas=history.map_path.parent_betas[days],
            exposures=history.factor_returns.exposures(days),
            arma_means=history.means[days],
            factor_forecast=forecasts[days],
            lag_state=history.news.lag_states[days],
            level_gaps=history.news.level_gaps[days],
            levels=history.news.levels[days],
            weekdays=model.coming_weekdays(history.days[EARLIER_DAYS + days - 1]),
        )
        return complete(state, days)

    unmodelled = _unmodelled_moves(model, history.map_path).any(axis=1)
    return after, 1 + int(np.append(unmodelled, True).argmax())


def _completion(
    model: JointModel, history: FilterHistory, paths: DriverPaths
) -> Callable[[ModelState, int], ModelState]:
    """Return a function that adds volatility corrections, correlations and jumps to a state."""
    if model.corrections is None:
        return lambda state, _: state
    uncorrected = history.own_volatility(paths.components)
    exponents, _ = model.corrections.advance(uncorrected, history.variance_map, history.news.panel)
    covariances = (
        model.correlation.covariances(uncorrected.scores(exponents.sizes))
        if model.correlation
        else None
    )
    moves = cache(lambda: history.moves_beside_events(uncorrected.variances(exponents.sizes)))

    def events_after(days: int) -> EventModel | None:
        if model.events is None:
            return None
        returns, variances = moves()
        calendar = history.days[: EARLIER_DAYS + days]
        return model.events.advance(calendar, returns[:days], variances[: days + 1])

    def complete(state: ModelState, days: int) -> ModelState:
        calendar = history.days[: EARLIER_DAYS + days]
        corrected = state.drivers.corrected(np.array([x[days] for x in exponents]))
        return state.with_drivers(corrected)._replace(
            component_covariance=np.zeros(0) if covariances is None else covariances[days],
            jumps=model.coming_jumps(events_after(days), calendar, state.parent_betas),
        )

    return complete


def _with_calendar(model: JointModel, panel: ReturnPanel | None) -> JointModel:
    """Return the model with the panel's calendar of events, if the panel has one."""
    if model.events and panel and panel.signals and panel.signals.events is not None:
        return replace(model, events=model.events.with_calendar(panel.signals.events))
    return model


def _factor_returns(model: JointModel, news: News) -> FactorReturns:
    if model.multifactor:
        return model.multifactor.model.factor_returns(news.factor_sample)
    return market_as_factor(news)


def _filter_days(model: JointModel, panel: ReturnPanel) -> FilterHistory:
    days = with_earlier_days(model.history.dates, panel.dates)
    calendar = model.events.calendar if model.events else None
    news, preparation = model.preparation.advance(panel, calendar, days)
    factor_returns = _factor_returns(model, news)
    returns, spans = np.ascontiguousarray(news.panel.returns), news.panel.spans
    multifactor, assets = model.multifactor, model.residual_assets
    if multifactor:
        returns, multifactor = multifactor.advance(factor_returns, returns, spans)
    map_path = model.factor_map.advance(returns, spans, factor_returns.factors[:, 0])
    raw = driver_shocks(news, map_path, multifactor, factor_returns.factors, assets)
    means, arma = model.arma.advance(raw)
    raw = raw - means[:-1]
    if model.classes:
        raw = model.classes.without_weekdays(raw, days[EARLIER_DAYS:])
    scales, scaling = model.scaling.advance(raw)
    return FilterHistory(
        days=days,
        news=news,
        preparation=preparation,
        map_path=map_path,
        factor_returns=factor_returns,
        multifactor=multifactor,
        residual_assets=assets,
        shocks=np.ascontiguousarray((raw / scales[:-1]).T),
        scales=scales,
        scaling=scaling,
        means=means,
        arma=arma,
        classes=model.classes,
    )


def _unmodelled_moves(model: JointModel, map_path: FactorMapPath) -> np.ndarray:
    """Mark the (days, assets) on which an asset fitted with no specific risk moves on its own."""
    unmodelled = np.abs(map_path.spreads) > 100 * NEGLIGIBLE_RETURN
    unmodelled[:, model.residual_assets] = False
    return unmodelled
