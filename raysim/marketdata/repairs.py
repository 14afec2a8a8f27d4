"""Apply the repairs that a user names: splits to adjust for, and bad ticks to drop."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark

_ENTRY = re.compile(r"(.+?)\s+(\d{4}-\d\d-\d\d)(?:\s+(.+))?")
_RATIO = re.compile(r"(\d+(?:\.\d+)?)(?:\s*(?:-?for-?|:|/)\s*(\d+(?:\.\d+)?))?", re.IGNORECASE)
_USUAL_MOVES = 6  # A repair that leaves a move this many times the median has made a jump.


class Repair(NamedTuple):
    asset: str
    date: pd.Timestamp
    ratio: float | None  # new shares for each old one; None for a bad tick


def parse_repair(text: str, split: bool) -> Repair:
    """Read "AAA 2024-06-24 5-for-4", or for a bad tick "AAA 2024-06-24"."""
    entry = _ENTRY.fullmatch(unicodedata.normalize("NFC", text).strip())
    if entry and not pd.isna(date := pd.to_datetime(entry[2], format="%Y-%m-%d", errors="coerce")):
        if not split and not entry[3]:
            return Repair(entry[1], date, None)
        if split and (ratio := _RATIO.fullmatch(entry[3] or "")):
            new, old = float(ratio[1]), float(ratio[2] or 1)
            if old and new != old and 1e-9 < new / old < 1e9:
                return Repair(entry[1], date, new / old)
    form = (
        "the asset, the first date at the new price and the ratio, as in 'AAA 2024-06-24 5-for-4'"
        if split
        else "the asset and the date, as in 'AAA 2024-06-24'"
    )
    raise InputError(f"write {form}, not {text!r}.")


def repaired(
    levels: pd.DataFrame,
    name: str,
    splits: Sequence[str],
    bad_ticks: Sequence[str],
    *,
    of_returns: bool,
    daily: bool,
) -> tuple[pd.DataFrame, list[Remark], list[Remark]]:
    """Return the repaired levels, with notes and warnings. Later prices stay as quoted."""
    notes, warnings = [], []
    levels = levels.copy() if splits or bad_ticks else levels
    for key, entries in (("data.bad_ticks", bad_ticks), ("data.splits", splits)):
        done = {}
        for text in dict.fromkeys(entries):
            repair, where = parse_repair(text, key == "data.splits"), f"{key} has {text!r}, but"
            asset = _column(repair.asset, levels, f"{where} {name}")
            prices = levels[asset].to_numpy().copy()
            rows = np.flatnonzero(prices > 0)
            dates = levels.index[rows]
            at = int(dates.searchsorted(repair.date))
            outside = not len(rows) or at == len(rows) or repair.date < dates[0]
            if outside or (repair.ratio and at == 0):
                warnings.append(
                    Remark.warning(
                        "unused-repair",
                        f"{where} that is outside the prices of {asset}, so it is unused.",
                        asset,
                    )
                )
                continue
            if repair.ratio:
                _check_shown(prices[rows], dates, at, repair.ratio, where)
                prices[: rows[at]] /= repair.ratio
            elif daily and dates[at] != repair.date:
                warnings.append(
                    Remark.warning(
                        "unused-repair",
                        f"{where} {asset} has no price on that date, so it is unused.",
                        asset,
                    )
                )
                continue
            else:
                if of_returns and at and not _reverses(prices[rows], at):
                    prices[: rows[at]] *= prices[rows[at]] / prices[rows[at - 1]]
                prices[rows[at]] = np.nan
            levels[asset] = prices
            done[text] = asset
        if done:
            notes.append(
                Remark.note(
                    "repaired-prices", f"Repaired by {key}: {join_names(done)}.", done.values()
                )
            )
    return levels, notes, warnings


def _column(asset: str, levels: pd.DataFrame, where: str) -> str:
    alike = [x for x in levels if x == asset] or [
        x for x in levels if x.casefold() == asset.casefold()
    ]
    if len(alike) != 1:
        raise InputError(f"{where} has no asset {asset}.{suggestion(asset, levels.columns)}")
    return str(alike[0])


def _reverses(levels: Floats, at: int) -> bool:
    """Return whether the next return undoes this one, so that both come from one bad price."""
    moves = np.diff(np.log(levels[at - 1 : at + 2]))
    return bool(abs(moves.sum()) < abs(moves[0]) / 2)


def _check_shown(prices: Floats, dates: pd.Index, at: int, ratio: float, where: str) -> None:
    """Refuse a split that the prices do not show, since adjusting would create a false jump."""
    moves = np.diff(np.log(prices))
    left = np.abs(moves + np.log(ratio))
    usual = np.median(np.abs(moves[max(0, at - 30) : at + 30]))
    if left[at - 1] <= max(abs(moves[at - 1]), _USUAL_MOVES * usual):
        return
    fitting = np.flatnonzero(left < np.abs(moves) / 3)
    remedy = "Check the date and the ratio, or remove it if the prices are adjusted already."
    if len(fitting):
        nearest = fitting[np.abs(fitting + 1 - at).argmin()]
        remedy += f" The move on {dates[nearest + 1]:%Y-%m-%d} would fit."
    raise InputError(
        f"{where} the price moves {np.expm1(moves[at - 1]):+.1%} on {dates[at]:%Y-%m-%d}, where "
        f"that split would move it {1 / ratio - 1:+.1%}. {remedy}"
    )
