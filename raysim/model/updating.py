"""Move a fitted model forward over later days, without a refit.

A panel here holds the model's assets, and only the days after its as_of.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError, listing
from raysim.factors.factor_map import NEGLIGIBLE, Passage
from raysim.factors.inputs import Reading
from raysim.factors.layer import FactorLayer
from raysim.factors.scaling import Scaling
from raysim.model.drivers import Tracker, track
from raysim.model.history import MarketHistory
from raysim.model.joint import JointModel
from raysim.model.panel import Panel
from raysim.model.stance import Stance, by_regime
from raysim.volatility.arma import Arma
from raysim.volatility.filtering import run_filter


class NeedsRefitError(InputError):
    """The model cannot be moved forward over these days."""


class Course(NamedTuple):
    """A model taken through some days."""

    passage: Passage
    reading: Reading
    layer: FactorLayer | None  # after them
    shocks: Floats  # (drivers, days), scaled
    scales: Floats
    scaling: Scaling
    means: Floats  # (days + 1, drivers)
    arma: Arma


def driver_shocks(
    passage: Passage, layer: FactorLayer | None, factors: Floats, owners: Ints
) -> Floats:
    common = layer.shocks(factors) if layer else factors - passage.later.market_mean
    return np.column_stack([common, passage.spreads[:, owners]])


def factor_reading(model: JointModel, panel: Panel) -> Reading:
    if model.layer:
        return model.layer.model.read(panel.days(model.market_members))
    return market_reading(panel, model.market_members)


def market_reading(panel: Panel, members: Ints) -> Reading:
    """Without a layer, the market is the one factor, and the map does the explaining."""
    nothing = np.zeros((len(panel.assets), 0))
    return Reading(panel.market_returns(members)[:, None], nothing.T, lambda _: nothing)


def update_model(model: JointModel, panel: Panel, tracker: Tracker) -> JointModel:
    if not panel.dates:
        return model
    passage, reading, layer, shocks, _, scaling, _, arma = _through(model, panel)
    woken = _woken(model, passage)
    if woken.any():
        names = listing(model.assets[i] for i in np.flatnonzero(woken.any(axis=0)))
        raise NeedsRefitError(
            f"{names} had no risk of its own when the model was fitted (it was constant or a copy "
            f"of other columns), but moves on {panel.dates[woken.any(axis=1).argmax()]}. "
            "Fit the model again."
        )
    market, path = track(shocks[0], model.drivers[0])
    later = MarketHistory(panel.dates, reading.factors[:, 0], path.filtered)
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


def stances(model: JointModel, panel: Panel | None) -> tuple[Stance, int]:
    """The stance now and after each day, and how many of these hold: the rest need a refit."""
    now = model.stance
    if panel is None or not panel.dates:
        return Stance(*(values[None] for values in now)), 1
    passage, reading, _, shocks, scales, _, means, _ = _through(model, panel)
    paths = [
        run_filter(x.params, row, x.state) for x, row in zip(model.drivers, shocks, strict=True)
    ]
    variances = by_regime([path.next_variances for path in paths])
    probabilities = by_regime([path.next_probabilities for path in paths])
    peaks = np.vstack([now.peaks, (variances * probabilities).sum(axis=-1)])
    daily = Stance(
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


def _through(model: JointModel, panel: Panel) -> Course:
    reading = factor_reading(model, panel)
    returns = np.ascontiguousarray(panel.returns)
    layer = model.layer
    if layer:
        returns, layer = layer.advance(reading, returns, panel.spans)
    passage = model.factor_map.advance(returns, panel.spans, reading.factors[:, 0])
    raw = driver_shocks(passage, layer, reading.factors, model.owners)
    means, arma = model.arma.advance(raw)
    raw = raw - means[:-1]
    scales, scaling = model.scaling.advance(raw)
    return Course(
        passage,
        reading,
        layer,
        np.ascontiguousarray((raw / scales[:-1]).T),
        scales,
        scaling,
        means,
        arma,
    )


def _woken(model: JointModel, passage: Passage) -> np.ndarray:
    """Where an asset without a driver has a move of its own."""
    woken = np.abs(passage.spreads) > 100 * NEGLIGIBLE
    woken[:, model.owners] = False
    return woken
