"""Choose the assets whose mean stands in for the market when none is given.

The mean of everything is a poor market for a mix of shares, bonds and gold, whose moves cancel.
So the assets are split into groups that move together, and the dominant group is taken.
"""

import numpy as np

from raysim.core.arrays import Floats, Ints

_MIN_CORRELATION = 0.25  # correlation with the rest of a group that makes an asset a member
_MAX_GROUPS = 8
_ROUNDS = 10
_LEVERAGE_DAYS = 10
_LEVERAGE_WEIGHT = 8.0  # A stock index (leverage effect about 0.15) counts three times.


def market_members(returns: Floats) -> Ints:
    """Choose the assets that make up the market, from returns (days, assets; none constant).

    Of the groups of correlated assets, the one with the largest count times volatility is taken.
    """
    # Clipped, so that one bad price cannot decide who belongs.
    scores = np.clip((returns - returns.mean(axis=0)) / returns.std(axis=0), -5, 5)
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    remaining = np.arange(returns.shape[1])
    groups: list[Ints] = []
    while len(remaining) and len(groups) < _MAX_GROUPS:
        groups.append(remaining[_correlated_group(scores[:, remaining])])
        remaining = np.setdiff1d(remaining, groups[-1])
    return max(
        groups,
        key=lambda group: (
            len(group) * _leverage_adjusted_volatility(returns[:, group].mean(axis=1))
        ),
    )


def _correlated_group(scores: Floats) -> Ints:
    """Return a group of assets, each correlated above 0.25 with the sum of the other members.

    It starts from the asset that is most correlated with the first principal component, which
    always stays in. Assets then join or leave by that rule, for a limited number of rounds.
    """
    days, count = scores.shape
    component = scores @ np.linspace(1, 2, count)
    for _ in range(_ROUNDS):
        component = scores @ (component @ scores)
        component /= np.linalg.norm(component)
    seed = int(np.argmax(np.abs(component @ scores)))

    members = np.arange(count) == seed
    for _ in range(_ROUNDS):
        total = scores @ members
        with_total = total @ scores / days
        # A member is compared with the group less itself.
        variance = total @ total / days - members * (2 * with_total - 1)
        grown = (with_total - members) > _MIN_CORRELATION * np.sqrt(np.maximum(variance, 1e-12))
        grown[seed] = True
        if np.array_equal(grown, members):
            break
        members = grown
    return np.flatnonzero(members)


def _leverage_adjusted_volatility(returns: Floats) -> float:
    """Return the volatility, inflated by the leverage effect, so that equities outrank bonds."""
    later_volatility = np.convolve(np.abs(returns[1:]), np.ones(_LEVERAGE_DAYS), mode="valid")
    before = returns[: len(later_volatility)]
    if before.std() == 0 or later_volatility.std() == 0:
        return 0.0
    leverage = -np.corrcoef(before, later_volatility)[0, 1]
    return float(returns.std() * np.exp(_LEVERAGE_WEIGHT * leverage))
