"""Move a fitted model forward over later days, without a refit.

A panel here holds the model's assets, and only the days after its as_of.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import InputError, join_names
from raysim.factors.factor_map import NEGLIGIBLE, FactorMapPath
from raysim.factors.inputs import FactorReturns
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.drivers import Tracker, track
from raysim.models.joint.model import JointModel
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.state import ModelState, by_regime
from raysim.models.panel import ReturnPanel
from raysim.volatility.arma import Arma
from raysim.volatility.filtering import run_filter


class NeedsRefitError(InputError):
    """The model cannot be moved forward over these days."""


class FilteredDays(NamedTuple):
    """A model taken through some days."""

    passage: FactorMapPath
    reading: FactorReturns
    layer: MultiFactorModel | None  # after them
    shocks: Floats  # (drivers, days), scaled
    scales: Floats
    scaling: VolatilityScaling
    means: Floats  # (days + 1, drivers)
    arma: Arma


def driver_shocks(
    passage: FactorMapPath, layer: MultiFactorModel | None, factors: Floats, owners: Ints
) -> Floats:
    common = layer.shocks(factors) if layer else factors - passage.later.market_mean
    return np.column_stack([common, passage.spreads[:, owners]])


def factor_returns_of(model: JointModel, panel: ReturnPanel) -> FactorReturns:
    if model.layer:
        return model.layer.model.read(panel.days(model.market_members))
    return market_returns_of(panel, model.market_members)


def market_returns_of(panel: ReturnPanel, members: Ints) -> FactorReturns:
    """Without a layer, the market is the one factor, and the map does the explaining."""
    nothing = np.zeros((len(panel.assets), 0))
    return FactorReturns(panel.market_returns(members)[:, None], nothing.T, lambda _: nothing)


def update_model(model: JointModel, panel: ReturnPanel, tracker: Tracker) -> JointModel:
    if not panel.dates:
        return model
    passage, reading, layer, shocks, _, scaling, _, arma = _through(model, panel)
    woken = _woken(model, passage)
    if woken.any():
        names = join_names(model.assets[i] for i in np.flatnonzero(woken.any(axis=0)))
        raise NeedsRefitError(
            f"{names} had no risk of its own when the model was fitted (it was constant or a copy "
            f"of other columns), but moves on {panel.dates[woken.any(axis=1).argmax()]}. "
            "Fit the model again."
        )
    market, path = track(shocks[0], model.drivers[0])
    later = RegimeHistory(panel.dates, reading.factors[:, 0], path.filtered)
    snapshots = [market, *tracker(shocks[1:], model.drivers[1:])]
    return replace(
        model,
        as_of=panel.dates[-1],
        quotes=panel.quotes,
        layer=layer,
        forecast=model.forecast and model.forecast.moved(reading.factors),
        arma=arma,
        factor_map=passage.later,
        scaling=scaling,
        history=model.history.extended(later),
        drivers=tuple(snapshot.driver for snapshot in snapshots),
    )


def daily_states(model: JointModel, panel: ReturnPanel | None) -> tuple[ModelState, int]:
    """The stance now and after each day, and how many of these hold: the rest need a refit."""
    now = model.model_state
    if panel is None or not panel.dates:
        return ModelState(*(values[None] for values in now)), 1
    passage, reading, _, shocks, scales, _, means, _ = _through(model, panel)
    paths = [
        run_filter(x.params, row, x.state) for x, row in zip(model.drivers, shocks, strict=True)
    ]
    variances = by_regime([path.next_variances for path in paths])
    probabilities = by_regime([path.next_probabilities for path in paths])
    peaks = np.vstack([now.peaks, (variances * probabilities).sum(axis=-1)])
    daily = ModelState(
        variances=np.concatenate([now.variances[None], variances]),
        probabilities=np.concatenate([now.probabilities[None], probabilities]),
        peaks=np.maximum.accumulate(peaks),
        scales=scales,
        betas=passage.betas,
        links=passage.links,
        exposures=np.array([reading.exposures(day) for day in range(len(scales))]),
        means=means,
        path=model.expected_paths(reading.factors),
    )
    return daily, 1 + int(np.append(_woken(model, passage).any(axis=1), True).argmax())


def _through(model: JointModel, panel: ReturnPanel) -> FilteredDays:
    reading = factor_returns_of(model, panel)
    returns = np.ascontiguousarray(panel.returns)
    layer = model.layer
    if layer:
        returns, layer = layer.advance(reading, returns, panel.spans)
    passage = model.factor_map.advance(returns, panel.spans, reading.factors[:, 0])
    raw = driver_shocks(passage, layer, reading.factors, model.owners)
    means, arma = model.arma.advance(raw)
    raw = raw - means[:-1]
    scales, scaling = model.scaling.advance(raw)
    return FilteredDays(
        passage,
        reading,
        layer,
        np.ascontiguousarray((raw / scales[:-1]).T),
        scales,
        scaling,
        means,
        arma,
    )


def _woken(model: JointModel, passage: FactorMapPath) -> np.ndarray:
    """Where an asset without a driver has a move of its own."""
    woken = np.abs(passage.spreads) > 100 * NEGLIGIBLE
    woken[:, model.owners] = False
    return woken
