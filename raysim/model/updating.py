"""Move a fitted model forward over later days, without a refit.

A panel here holds the model's assets, and only the days after its as_of.
"""

from dataclasses import replace

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError, listing
from raysim.factors.factor_map import NEGLIGIBLE, Passage
from raysim.factors.scaling import Scaling
from raysim.model.drivers import Tracker, track
from raysim.model.history import MarketHistory
from raysim.model.joint import JointModel
from raysim.model.panel import Panel
from raysim.model.stance import Stance, by_regime
from raysim.volatility.filtering import run_filter


class NeedsRefitError(InputError):
    """The model cannot be moved forward over these days."""


def driver_shocks(passage: Passage, market_returns: Floats, owners: Ints) -> Floats:
    return np.column_stack([market_returns - passage.later.market_mean, passage.spreads[:, owners]])


def update_model(model: JointModel, panel: Panel, tracker: Tracker) -> JointModel:
    if not panel.dates:
        return model
    passage, shocks, _, scaling = _through(model, panel)
    woken = _woken(model, passage)
    if woken.any():
        names = listing(model.assets[i] for i in np.flatnonzero(woken.any(axis=0)))
        raise NeedsRefitError(
            f"{names} had no risk of its own when the model was fitted (it was constant or a copy "
            f"of other columns), but moves on {panel.dates[woken.any(axis=1).argmax()]}. "
            "Fit the model again."
        )
    market, path = track(shocks[0], model.drivers[0])
    later = MarketHistory(panel.dates, panel.market_returns(model.market_members), path.filtered)
    snapshots = [market, *tracker(shocks[1:], model.drivers[1:])]
    return replace(
        model,
        as_of=panel.dates[-1],
        quotes=panel.quotes,
        factor_map=passage.later,
        scaling=scaling,
        history=model.history.extended(later),
        drivers=tuple(snapshot.driver for snapshot in snapshots),
    )


def stances(model: JointModel, panel: Panel) -> tuple[Stance, int]:
    """The stance now and after each day, and how many of these hold: the rest need a refit."""
    now = model.stance
    if not panel.dates:
        return Stance(*(values[None] for values in now)), 1
    passage, shocks, scales, _ = _through(model, panel)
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
    )
    return daily, 1 + int(np.append(_woken(model, passage).any(axis=1), True).argmax())


def _through(model: JointModel, panel: Panel) -> tuple[Passage, Floats, Floats, Scaling]:
    """The map's passage, the scaled shocks (drivers, days), the scales and their later state."""
    market_returns = panel.market_returns(model.market_members)
    returns = np.ascontiguousarray(panel.returns)
    passage = model.factor_map.advance(returns, panel.spans, market_returns)
    raw = driver_shocks(passage, market_returns, model.owners)
    scales, scaling = model.scaling.advance(raw)
    return passage, np.ascontiguousarray((raw / scales[:-1]).T), scales, scaling


def _woken(model: JointModel, passage: Passage) -> np.ndarray:
    """Where an asset without a driver has a move of its own."""
    woken = np.abs(passage.spreads) > 100 * NEGLIGIBLE
    woken[:, model.owners] = False
    return woken
