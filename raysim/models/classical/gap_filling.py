"""Fill the gaps in returns, for the models that cannot do without."""

import numpy as np

from raysim.core.arrays import Floats
from raysim.models.panel import ReturnPanel


def gap_filled_returns(
    fitted: ReturnPanel, later: ReturnPanel | None, market: str | None
) -> Floats:
    """Returns with no gaps, since a book's history needs every asset on every day.

    Where an asset has none, it gets the market's return times its beta, and one of its own past
    residuals in turn, so that the day does not pass for a calm one.
    """
    panels = [fitted] if later is None else [fitted, later]
    returns = np.vstack([panel.scaled for panel in panels])
    days = len(fitted.dates)
    if not np.isnan(returns).any():
        return returns
    members = fitted.members(market)
    index = np.concatenate([panel.market_returns(members) for panel in panels])
    totals = np.append(0, index.cumsum())
    for column, spans in zip(returns.T, fitted.spans.T, strict=True):
        gaps, seen = np.isnan(column), np.flatnonzero(~np.isnan(column[:days]))
        if gaps.any():
            # A move across several days is set against the market's over the same days.
            lengths = np.minimum(spans[seen].astype(np.int64), seen + 1)
            across = (totals[seen + 1] - totals[seen + 1 - lengths]) / np.sqrt(lengths)
            x = np.where(lengths > 1, across, index[seen])
            y = column[seen]
            prior = 20 * np.mean(index[:days] ** 2) * (len(seen) < 60)
            beta = (x @ y + prior) / (x @ x + prior)
            residuals = y - beta * x if len(seen) >= 20 else np.roll(index[:days], days // 2)
            column[gaps] = beta * index[gaps] + np.resize(
                np.roll(residuals, len(residuals) // 3), gaps.sum()
            )
    return returns
