"""Find what looks wrong in prices. Only the user repairs it: a crash and an error look alike."""

import json
import re
import shlex
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.marketdata.calendars import changes
from raysim.models.panel import ReturnPanel
from raysim.readers.units import tick_of

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_SMALL_SPLITS = {6 / 5: "6-for-5", 5 / 4: "5-for-4", 4 / 3: "4-for-3", 3 / 2: "3-for-2"}
_SHOWN = 4
_SMALLEST_MOVE = 0.15  # All moves in this file are log returns.
_SMALLEST_SPLIT = 0.16
_NEIGHBOURS = 10  # This many days on each side of a move set its usual size.
_LAG = 0.15
LAG_DAYS = 100  # A shorter history cannot show a lag.


@dataclass(frozen=True)
class Outlier:
    """A price move that looks like an error in the data."""

    asset: str
    date: pd.Timestamp
    change: float
    looks_like: str
    score: float  # the move over the usual one around it
    key: str = ""  # the config key that would repair it, if any
    ratio: str = ""  # a split's ratio

    @property
    def entry(self) -> str:
        """The text to list under data.splits or data.bad_ticks in order to repair this move."""
        return f"{self.asset} {self.date:%Y-%m-%d} {self.ratio}".strip()

    def __str__(self) -> str:
        return f"{self.asset} {self.change:+.0%} on {self.date:%Y-%m-%d} ({self.looks_like})"


def find_outliers(levels: pd.DataFrame, first: int = 0) -> list[Outlier]:
    """Find the suspicious moves from row `first` on, the least believable first.

    A real shock leaves high volatility behind it, and a false one does not.
    """
    outliers, news = [], cache(lambda: _largest_news(levels))
    table = levels.to_numpy()
    for column in _with_large_moves(table, first):
        asset, prices = levels.columns[column], table[:, column]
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
            kind = _kind(moves[at], moves[at + 1 : at + 2].sum(), score)
            if kind is None and moves[at] < -_SMALLEST_SPLIT and score > 12:
                common = _common_move(levels, column, rows[at : at + 2])
                kind = _small_split(moves, at, common, news())
            if kind:
                looks_like, key, ratio = kind
                undone = at + 1 if key == "data.bad_ticks" else -1
                date, change = levels.index[rows[at + 1]], float(np.expm1(moves[at]))
                if rows[at + 1] >= first:
                    outliers.append(
                        Outlier(str(asset), date, change, looks_like, float(score), key, ratio)
                    )
    return sorted(outliers, key=lambda suspect: -suspect.score)


def _with_large_moves(prices: Floats, first: int) -> list[int]:
    """Return the columns with a large move or a gap from row `first` on, which may be outliers."""
    recent = prices[max(first - 1, 0) :]
    moves = np.abs(np.diff(np.log(np.where(recent > 0, recent, np.nan)), axis=0))
    return np.flatnonzero(~(moves <= _SMALLEST_MOVE).all(axis=0)).tolist()


def outlier_warnings(suspects: list[Outlier]) -> list[Remark]:
    if not suspects:
        return []
    moves = f"Suspicious moves, used as they are: {join_names(suspects, _SHOWN)}."
    text = " ".join([moves, "`raysim data` lists all.", *repair_advice(suspects[:_SHOWN])])
    return [Remark.warning("suspicious-move", text, (x.asset for x in suspects))]


def repair_advice(suspects: list[Outlier]) -> list[Remark]:
    """Advise on the --set flags that would repair the suspicious moves."""
    settings = []
    for key in ("data.splits", "data.bad_ticks"):
        entries = [
            x.entry
            if re.fullmatch(r"\w[\w ./=^-]*", x.entry)
            else json.dumps(x.entry, ensure_ascii=False)
            for x in suspects
            if x.key == key
        ]
        if entries:
            settings.append("--set " + shlex.quote(f"{key}=[{', '.join(entries)}]"))
    advice = f"To repair those that are false, beside any repairs already set: {' '.join(settings)}"
    assets = (x.asset for x in suspects if x.key)
    return [Remark.warning("suspicious-move", advice, assets)] if settings else []


_Kind = tuple[str, str, str]  # what a move looks like, the key that repairs it, and a split's ratio


def _split(ratio: str) -> _Kind:
    return f"an unadjusted {ratio} split?", "data.splits", ratio


def _kind(move: float, following: float, score: float) -> _Kind | None:
    """Classify a large log move as a spike, a change of units, a split, a jump, or None."""
    size = abs(move)
    if abs(move + following) < 0.2 * size and score > 12:
        return "a spike that reverses", "data.bad_ticks", ""
    for factor in (100, 1000, 10_000):
        if abs(size - np.log(factor)) < 0.15:
            ratio = f"{factor}-for-1" if move < 0 else f"1-for-{factor}"
            return "a change of units?", "data.splits", ratio
    nearest = _SPLITS[np.abs(np.log(_SPLITS) - size).argmin()]
    off, usual = abs(np.log(nearest) - size), size / score
    if off < min(0.08, 3 * usual + 0.005) and score > (30 if nearest < 2 else 12):
        more, fewer = nearest.as_integer_ratio()
        return _split(f"{more}-for-{fewer}" if move < 0 else f"{fewer}-for-{more}")
    if size > 0.35 and (score > 45 or size > 1.5):
        return "a jump out of calm", "", ""
    return None


def _common_move(levels: pd.DataFrame, column: int, rows: Ints) -> float:
    """Return the other assets' median log move between two rows, or 0 if there are none."""
    before, after = np.delete(levels.iloc[rows].to_numpy(), column, axis=1)
    both = (before > 0) & (after > 0)
    return float(np.median(np.log(after[both] / before[both]))) if both.any() else 0.0


def _largest_news(levels: pd.DataFrame) -> float:
    """Return the largest log fall to put down to news and not to an unadjusted split.

    It is a multiple of the largest rise of any asset. That applies to prices that are not in whole
    cents, which have mostly been adjusted already. For prices in cents the result is 0.
    """
    prices = levels.where(levels > 0).to_numpy()
    if np.mean([tick_of(column[~np.isnan(column)][:250]) >= 0.01 for column in prices.T]) >= 0.5:
        return 0.0
    moves = np.nan_to_num(np.log1p(changes(prices)))
    specific = moves - np.median(moves, axis=1, keepdims=True) * (moves.shape[1] > 2)
    undoes = np.abs(moves + np.roll(moves, 1, axis=0)) < 0.2 * np.abs(moves)
    undone = np.roll(undoes, -1, axis=0)
    return 1.6 * float(specific[(moves > 0) & (specific < 0.4) & ~undoes & ~undone].max(initial=0))


def _small_split(moves: Floats, at: int, common: float, news: float) -> _Kind | None:
    """Classify a fall as a small split, such as 5-for-4, or return None.

    A fall of a fifth is more often bad news than a split, so it needs more evidence: the other
    assets did not fall, and the next days are as calm as the days before.
    """
    sizes = np.abs(moves)
    near = np.delete(sizes[max(at - 30, 0) : at + 30], min(at, 30))
    after = sizes[at + 1 : at + 4]
    if sizes[at] < news or abs(common) > 0.05 or (len(after) and after.mean() > 2.5 * near.mean()):
        return None
    specific = moves[at] - common / 2  # The beta is unknown, so a half is assumed.
    ratio = min(_SMALL_SPLITS, key=lambda x: abs(specific + np.log(x)))
    if abs(specific + np.log(ratio)) > 3.5 * np.median(near):
        return None
    others = sizes[(sizes < _SMALLEST_MOVE) | (moves > 0)]
    if (news or ratio == 6 / 5) and sizes[at] < 1.7 * others.max(initial=0):
        return None  # The asset has another move of nearly that size.
    if (others > 0.8 * sizes[at]).sum() >= 3:
        return None
    return _split(_SMALL_SPLITS[ratio])


def lag_warnings(panel: ReturnPanel, market: Floats) -> list[Remark]:
    """Warn of the assets whose returns lead or lag the market's by a day."""
    if panel.period != "day" or len(market) < LAG_DAYS or not market.std():
        return []
    both = np.column_stack(
        [market, np.where((panel.spans == 1) & ~panel.is_level, np.nan_to_num(panel.returns), 0)]
    )
    ranks = np.clip(both / np.maximum(both.std(axis=0), 1e-300), -3, 3)  # No crash may dominate.
    ranks -= ranks.mean(axis=0)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
    index, assets = ranks[:, 0], ranks[:, 1:]
    same_day = index @ assets
    # Subtract what an asset's or the market's autocorrelation would explain.
    after = index[:-1] @ assets[1:] - same_day * np.maximum(
        (assets[:-1] * assets[1:]).sum(axis=0), 0
    )
    ahead = index[1:] @ assets[:-1] - same_day * max(index[:-1] @ index[1:], 0)
    lagged = np.maximum(after, ahead) > max(_LAG, 4.5 / np.sqrt(len(index)))
    if not lagged.any():
        return []
    names = join_names(
        f"{panel.assets[i]} ({max(after[i], ahead[i]):.2f})" for i in np.flatnonzero(lagged)
    )
    return [
        Remark.warning(
            "market-lag",
            f"A lag of one day against the market, with this correlation: {names}. Markets that "
            "close at different hours look less correlated than they are, so the risk of holding "
            "both is understated. Weekly prices avoid that.",
            [panel.assets[i] for i in np.flatnonzero(lagged)],
        )
    ]
