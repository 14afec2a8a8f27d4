"""Fill gaps in returns, for the models that need every asset on every day."""

import numpy as np

from raysim.core.arrays import Floats
from raysim.models.panel import ReturnPanel


def gap_filled_returns(
    in_sample: ReturnPanel, later: ReturnPanel | None, market: str | None
) -> Floats:
    """Return the returns with every gap filled, since a book's history needs all its assets.

    A missing return becomes the market's return times the asset's beta, plus one of its own past
    residuals in turn, so that the day does not pass for a calm one. A risk factor that is not a
    price, such as a rate, gets no change.
    """
    panels = [in_sample] if later is None else [in_sample, later]
    returns = np.vstack([panel.scaled for panel in panels])
    days = len(in_sample.dates)
    if not np.isnan(returns).any():
        return returns
    members = in_sample.members(market)
    index = np.concatenate([panel.market_returns(members) for panel in panels])
    totals = np.append(0, index.cumsum())
    for column, spans, is_level in zip(
        returns.T, in_sample.spans.T, in_sample.is_level, strict=True
    ):
        gaps, observed = np.isnan(column), np.flatnonzero(~np.isnan(column[:days]))
        if is_level:  # The bond market was closed, or the node is new and not used.
            column[gaps] = 0
        elif gaps.any():
            # A move across several days is set against the market's over the same days.
            lengths = np.minimum(spans[observed].astype(np.int64), observed + 1)
            across = (totals[observed + 1] - totals[observed + 1 - lengths]) / np.sqrt(lengths)
            x = np.where(lengths > 1, across, index[observed])
            y = column[observed]
            prior = 20 * np.mean(index[:days] ** 2) * (len(observed) < 60)
            beta = (x @ y + prior) / (x @ x + prior)
            residuals = y - beta * x if len(observed) >= 20 else np.roll(index[:days], days // 2)
            column[gaps] = beta * index[gaps] + np.resize(
                np.roll(residuals, len(residuals) // 3), gaps.sum()
            )
    return returns
