"""Move a fitted model forward over later days, without a refit.

A panel here holds the model's assets, and only the days after its as_of.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import InputError, join_names
from raysim.factors.factor_map import NEGLIGIBLE_RETURN, FactorMapPath
from raysim.factors.inputs import FactorReturns
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.drivers import VolatilityFitter, fit_or_filter
from raysim.models.joint.model import JointModel
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.state import ModelState, stack_regimes
from raysim.models.panel import ReturnPanel
from raysim.volatility.arma import Arma
from raysim.volatility.filtering import run_filter


class NeedsRefitError(InputError):
    """The model cannot be moved forward over these days."""


class FilterHistory(NamedTuple):
    """What filtering a model through some days gives, short of the GARCH recursions."""

    map_path: FactorMapPath
    factor_returns: FactorReturns
    multifactor: MultiFactorModel | None  # after them
    shocks: Floats  # (drivers, days), scaled
    scales: Floats
    scaling: VolatilityScaling
    means: Floats  # (days + 1, drivers)
    arma: Arma


def driver_shocks(
    map_path: FactorMapPath,
    multifactor: MultiFactorModel | None,
    factors: Floats,
    residual_assets: Ints,
) -> Floats:
    """The drivers' moves (days, drivers), before ARMA means and scales are taken out."""
    common = multifactor.shocks(factors) if multifactor else factors - map_path.final.market_mean
    return np.column_stack([common, map_path.spreads[:, residual_assets]])


def factor_returns_of(model: JointModel, panel: ReturnPanel) -> FactorReturns:
    """The returns of the model's factors on the panel's days."""
    if model.multifactor:
        return model.multifactor.model.factor_returns(panel.days(model.market_members))
    return market_returns_of(panel, model.market_members)


def market_returns_of(panel: ReturnPanel, members: Ints) -> FactorReturns:
    """The market as the only factor. It explains nothing here: the factor map has its betas."""
    nothing = np.zeros((len(panel.assets), 0))
    return FactorReturns(panel.market_returns(members)[:, None], nothing.T, lambda _: nothing)


def update_model(model: JointModel, panel: ReturnPanel, fitter: VolatilityFitter) -> JointModel:
    """Filter the model through the panel's days. Its parameters stay as they were fitted."""
    if not panel.dates:
        return model
    map_path, factor_returns, multifactor, shocks, _, scaling, _, arma = _filter_days(model, panel)
    unmodelled = _unmodelled_moves(model, map_path)
    if unmodelled.any():
        names = join_names(model.assets[i] for i in np.flatnonzero(unmodelled.any(axis=0)))
        raise NeedsRefitError(
            f"{names} had no risk of its own when the model was fitted (it was constant or a copy "
            f"of other columns), but moves on {panel.dates[unmodelled.any(axis=1).argmax()]}. "
            "Fit the model again."
        )
    market, path = fit_or_filter(shocks[0], model.drivers[0])
    later = RegimeHistory(panel.dates, factor_returns.factors[:, 0], path.filtered)
    filtered_drivers = [market, *fitter(shocks[1:], model.drivers[1:])]
    return replace(
        model,
        as_of=panel.dates[-1],
        quotes=panel.quotes,
        multifactor=multifactor,
        forecast=model.forecast and model.forecast.extended(factor_returns.factors),
        arma=arma,
        factor_map=map_path.final,
        scaling=scaling,
        history=model.history.extended(later),
        drivers=tuple(filtered.driver for filtered in filtered_drivers),
    )


def daily_states(model: JointModel, panel: ReturnPanel | None) -> tuple[ModelState, int]:
    """The state now and after each day, and how many are valid: the later ones need a refit."""
    now = model.model_state
    if panel is None or not panel.dates:
        return ModelState(*(values[None] for values in now)), 1
    map_path, factor_returns, _, shocks, scales, _, means, _ = _filter_days(model, panel)
    paths = [
        run_filter(x.params, row, x.state) for x, row in zip(model.drivers, shocks, strict=True)
    ]
    variances = stack_regimes([path.next_variances for path in paths])
    probabilities = stack_regimes([path.next_probabilities for path in paths])
    peak_variances = np.vstack([now.peak_variances, (variances * probabilities).sum(axis=-1)])
    daily = ModelState(
        variances=np.concatenate([now.variances[None], variances]),
        probabilities=np.concatenate([now.probabilities[None], probabilities]),
        peak_variances=np.maximum.accumulate(peak_variances),
        scales=scales,
        betas=map_path.betas,
        parent_betas=map_path.parent_betas,
        exposures=np.array([factor_returns.exposures(day) for day in range(len(scales))]),
        arma_means=means,
        factor_forecast=model.factor_forecasts(factor_returns.factors),
    )
    return daily, 1 + int(np.append(_unmodelled_moves(model, map_path).any(axis=1), True).argmax())


def _filter_days(model: JointModel, panel: ReturnPanel) -> FilterHistory:
    factor_returns = factor_returns_of(model, panel)
    returns = np.ascontiguousarray(panel.returns)
    multifactor = model.multifactor
    if multifactor:
        returns, multifactor = multifactor.advance(factor_returns, returns, panel.spans)
    map_path = model.factor_map.advance(returns, panel.spans, factor_returns.factors[:, 0])
    raw = driver_shocks(map_path, multifactor, factor_returns.factors, model.residual_assets)
    means, arma = model.arma.advance(raw)
    raw = raw - means[:-1]
    scales, scaling = model.scaling.advance(raw)
    return FilterHistory(
        map_path,
        factor_returns,
        multifactor,
        np.ascontiguousarray((raw / scales[:-1]).T),
        scales,
        scaling,
        means,
        arma,
    )


def _unmodelled_moves(model: JointModel, map_path: FactorMapPath) -> np.ndarray:
    """(days, assets): where an asset without a driver has a move of its own."""
    unmodelled = np.abs(map_path.spreads) > 100 * NEGLIGIBLE_RETURN
    unmodelled[:, model.residual_assets] = False
    return unmodelled
