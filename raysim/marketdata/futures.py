"""Make series of futures prices fit to model: take out the rolls, and allow prices near zero."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import join_names
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.updating import NeedsRefitError

_NEARBY = re.compile(r"(.*[A-Za-z])(\d{1,2})")
_YEAR, _RECENT = 250, 40
_NEAR_ZERO = 0.25  # of the last year's median size
_FLOOR = 0.5  # of the same: below it, a price moves as much as if it stood there
_ROLL_STEP, _ROLL_FIT = 3.0, 0.5
_DAYS_BETWEEN_ROLLS = 12
_FEWEST_TRACES, _MOST_DAYS_OFF = 6, 4


def with_futures(
    history: PriceHistory,
    names: Collection[str],
    held: Collection[str] = (),
    near_zero: Collection[str] | None = None,
) -> PriceHistory:
    """Treat these columns as futures prices. Their later contracts are dropped, unless held.

    near_zero names those whose changes are modelled, where a fitted model has settled that.
    """
    names = [x for x in names if x in history.levels and x not in history.futures]
    if not (names and history.is_prices):
        return history
    levels, quotes, floors = history.levels.copy(), history.factor_quotes, history.floors
    notes, warnings = [], []
    for name in names:
        prices = history.levels[name].dropna()
        chain = history.levels.loc[prices.index, _chain(name, history.levels.columns)].to_numpy()
        rolls = roll_days(chain, prices.index.day.to_numpy())
        eves = np.where(rolls[1:], chain[:-1, min(1, chain.shape[1] - 1)], chain[:-1, 0])
        usual = prices.abs().rolling(_YEAR, min_periods=1).median()
        changes = chain[1:, 0] - eves
        if rolls.any():
            notes.append(
                f"{name} rolls on {rolls.sum():,} days, on which it moves as the next contract did."
            )
        elif chain.shape[1] == 1 and _NEARBY.fullmatch(name):
            warnings.append(
                f"Any rolls of {name} count as moves. Add the next contract's prices as the "
                f"column {_following(name)}, or give a series without rolls."
            )
        if (prices < _NEAR_ZERO * usual).any() if near_zero is None else name in near_zero:
            sizes = np.maximum(np.abs(eves), _FLOOR * usual.to_numpy()[:-1])
            levels[name] = pd.Series(np.exp(np.append(0, np.cumsum(changes / sizes))), prices.index)
            quotes = pd.concat([quotes, history.levels[name]], axis=1)
            floors = pd.concat([floors, (_FLOOR * usual).reindex(levels.index).ffill()], axis=1)
            notes.append(
                f"{name} comes near zero, so its changes are modelled, and it may go negative."
            )
        elif (prices <= 0).any():
            raise NeedsRefitError(
                f"{name} has fallen to zero or less since the model was fitted. Fit it again."
            )
        elif rolls.any():
            growth = np.append(1, np.cumprod(1 + changes / eves))
            levels[name] = pd.Series(growth * (prices.iloc[-1] / growth[-1]), prices.index)
    # The later contracts have told the rolls. Their own would pass for moves.
    rolled = [x for name in names for x in _chain(name, history.levels.columns)[1:]]
    if spare := [
        x for x in dict.fromkeys(rolled) if x not in (*names, history.market) and x not in held
    ]:
        notes.append(f"Used only to find the rolls: {join_names(spare)}.")
    return replace(
        history,
        levels=levels.drop(columns=spare),
        factor_quotes=quotes,
        floors=floors,
        futures=history.futures | set(names),
        notes=(*history.notes, *notes),
        warnings=(*history.warnings, *warnings),
    )


def roll_days(chain: Floats, days_of_month: Ints) -> Bools:
    """The days on which each of these contracts (days, contracts) became the one before it.

    On such a day the contracts' moves differ more than usual, and agree once each price is set
    against the next contract's of the day before. A roll on a straight curve of prices leaves no
    such trace, and goes unseen. Contracts end at one time of the month, so once the earlier traces
    show that time, one at another is a true move.
    """
    rolls = np.zeros(len(chain), dtype=bool)
    if chain.shape[1] < 2:
        return rolls
    plain, rolled = np.diff(chain, axis=0), chain[1:, :-1] - chain[:-1, 1:]
    step = np.abs(plain[:, 0] - plain[:, 1])
    usual = pd.Series(step).rolling(_RECENT, min_periods=10).median().shift().to_numpy()
    if chain.shape[1] == 2:
        fits = np.abs(rolled[:, 0]) < _ROLL_FIT * np.abs(plain[:, 0])
    else:
        fits = np.abs(rolled[:, 0] - rolled[:, 1]) < _ROLL_FIT * step
    last = -_DAYS_BETWEEN_ROLLS
    nearby = np.zeros(31)  # how many traces so far lie near each day of the month
    for count, day in enumerate(np.flatnonzero(fits & (step > _ROLL_STEP * usual))):
        days_off = np.abs((np.arange(1, 32) - days_of_month[day + 1] + 15) % 31 - 15)
        nearby += np.maximum(_MOST_DAYS_OFF - days_off, 0)
        is_due = count < _FEWEST_TRACES or days_off[nearby.argmax()] <= _MOST_DAYS_OFF
        if is_due and day - last >= _DAYS_BETWEEN_ROLLS:
            rolls[day + 1], last = True, int(day)
    return rolls


def _following(name: str) -> str:
    nearby = _NEARBY.fullmatch(name)
    return f"{nearby[1]}{int(nearby[2]) + 1}" if nearby else ""


def _chain(name: str, columns: Collection[str]) -> list[str]:
    """CL1, CL2 and so on, as far as the data have them."""
    chain = [name]
    while (following := _following(chain[-1])) and following in columns:
        chain.append(following)
    return chain


def has_next_contract(name: str, columns: Collection[str]) -> bool:
    return len(_chain(name, columns)) > 1
