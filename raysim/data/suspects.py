"""Find what looks wrong in prices. Nothing is repaired: a crash and an error can look alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.arrays import Floats
from raysim.errors import listing
from raysim.model.panel import Panel

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_SMALLEST_MOVE = 0.15  # in logarithms, as all moves here
_NEIGHBOURS = 10  # days on each side that say what is usual
_LAG = 0.15


@dataclass(frozen=True)
class Suspect:
    asset: str
    date: pd.Timestamp
    change: float
    looks_like: str
    score: float  # the move over the usual one around it

    def __str__(self) -> str:
        return f"{self.asset} {self.change:+.0%} on {self.date:%Y-%m-%d} ({self.looks_like})"


def suspect_moves(levels: pd.DataFrame) -> list[Suspect]:
    """The least believable first. A real shock leaves turbulence behind it; a false one none."""
    found = []
    for asset, series in levels.items():
        prices = series.to_numpy()
        rows = np.flatnonzero(prices > 0)
        moves = np.diff(np.log(prices[rows]))
        rows = rows[np.append(True, moves != 0)] if len(rows) else rows
        moves = moves[moves != 0]
        spans, undone = np.diff(rows), -1
        for at in np.flatnonzero(np.abs(moves) > _SMALLEST_MOVE).tolist():
            around = np.r_[
                moves[max(at - _NEIGHBOURS, 0) : at], moves[at + 2 : at + 2 + _NEIGHBOURS]
            ]
            if at == undone or not len(around):
                continue
            score = abs(moves[at]) / np.sqrt(spans[at]) / np.median(np.abs(around))
            if kind := _kind(moves[at], moves[at + 1 : at + 2].sum(), score):
                undone = at + 1 if kind.startswith("a spike") else -1
                date = levels.index[rows[at + 1]]
                found.append(
                    Suspect(str(asset), date, float(np.expm1(moves[at])), kind, float(score))
                )
    return sorted(found, key=lambda suspect: -suspect.score)


def summarised(suspects: list[Suspect]) -> list[str]:
    if not suspects:
        return []
    return [f"Suspicious moves, used as they are: {listing(suspects, 4)}. `raysim data` lists all."]


def _kind(move: float, following: float, score: float) -> str | None:
    size = abs(move)
    if abs(move + following) < 0.2 * size and score > 12:
        return "a spike that reverses"
    if min(abs(size - np.log(x)) for x in (100, 1000, 10_000)) < 0.15:
        return "a change of units?"
    ratio = _SPLITS[np.abs(np.log(_SPLITS) - size).argmin()]
    off, usual = abs(np.log(ratio) - size), size / score
    if off < min(0.08, 3 * usual + 0.005) and score > (30 if ratio < 2 else 12):
        more, fewer = ratio.as_integer_ratio()
        return (
            f"an unadjusted {f'{more}-for-{fewer}' if move < 0 else f'{fewer}-for-{more}'} split?"
        )
    if size > 0.35 and (score > 45 or size > 1.5):
        return "a jump out of calm"
    return None


def lag_warnings(panel: Panel, market: Floats) -> list[str]:
    """Name the assets that move a day before or after the market."""
    if panel.period != "day" or len(market) < 100 or not market.std():
        return []
    both = np.column_stack([market, np.where(panel.spans == 1, np.nan_to_num(panel.returns), 0)])
    ranks = np.clip(both / np.maximum(both.std(axis=0), 1e-300), -3, 3)  # so no crash decides
    ranks -= ranks.mean(axis=0)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
    index, assets = ranks[:, 0], ranks[:, 1:]
    same_day = index @ assets
    # Less what an asset's or the market's own autocorrelation would explain.
    after = index[:-1] @ assets[1:] - same_day * np.maximum(
        (assets[:-1] * assets[1:]).sum(axis=0), 0
    )
    ahead = index[1:] @ assets[:-1] - same_day * max(index[:-1] @ index[1:], 0)
    lagged = np.maximum(after, ahead) > max(_LAG, 4.5 / np.sqrt(len(index)))
    if not lagged.any():
        return []
    names = listing(
        f"{panel.assets[i]} ({max(after[i], ahead[i]):.2f})" for i in np.flatnonzero(lagged)
    )
    return [
        f"A lag of one day against the market, with this correlation: {names}. Markets that close "
        "at different hours look less correlated than they are, so the risk of holding both is "
        "understated. Weekly prices avoid that."
    ]
