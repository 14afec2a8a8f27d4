"""Prepare futures prices for modelling: take out the rolls, and allow prices near zero."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.marketdata.futures_names import (
    chain_of,
    contract_month,
    is_surely_member,
    next_member_name,
)
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.updating import NeedsRefitError
from raysim.riskfactors.kinds.future import FUTURE_NEAR_ZERO

_YEAR, _RECENT = 250, 40
_NEAR_ZERO = 0.25  # A price is near zero below this share of last year's median absolute price.
_FLOOR = 0.5  # Below this share of that median, a price moves as much as if it stood there.
_ROLL_STEP, _ROLL_FIT = 3.0, 0.5
_DAYS_BETWEEN_ROLLS = 12
_FEWEST_TRACES, _MOST_DAYS_OFF = 6, 4


def with_futures(
    history: PriceHistory,
    names: Collection[str],
    held_assets: Collection[str] = (),
    near_zero: Collection[str] | None = None,
) -> PriceHistory:
    """Treat the named columns as futures prices, and remove the jumps due to contract rolls.

    A chain is a set of generic series, such as NG1, NG2 and NG3, and any member of it may be named
    alone. The chain's other members are dropped from `history.levels`, unless they are in
    `held_assets` or are the market, in which case their rolls are removed too. The dropped members
    stay in `history.chain_prices`. So match positions against `history.series_names`, which lists
    them, and name whichever the positions need: a later call brings a member back, with its rolls
    removed. `chain_of` gives a chain's columns by rank.

    `near_zero` names the futures that are modelled by their changes and not their returns, where a
    fitted model has already decided that.
    """
    available = history.series_names
    names = [x for x in dict.fromkeys(names) if x in available and x not in history.futures]
    if not (names and history.is_prices):
        return history
    chains = {name: chain_of(name, available) for name in names}
    members = list(dict.fromkeys(x for chain in chains.values() for x in chain.values()))
    quoted = _as_quoted(history, list(dict.fromkeys([*names, *members])))
    others = [x for x in members if x not in names and x not in history.futures]
    spare = [x for x in others if x != history.market and x not in held_assets]
    kept = [x for x in others if x not in spare and not (quoted[x] <= 0).any()]

    levels, quotes, floors = history.levels.copy(), history.factor_quotes, history.floors
    level_factors, notes, warnings = dict(history.level_factors), [], []
    for name in (*names, *kept):
        chain = _Chain(quoted, chain_of(name, available))
        prices = levels[name] = quoted[name].dropna()
        before, after, rolls = chain.moves(name)
        usual = prices.abs().rolling(_YEAR, min_periods=1).median()
        if rolls:
            notes.append(
                Remark.note(
                    "futures-rolls",
                    f"{name} rolls on {rolls:,} days, on which it moves as "
                    f"{'the next contract' if chain.has_next(name) else 'a nearer contract'} did.",
                    name,
                )
            )
        elif chain.columns and not chain.paired_ranks:
            warnings.append(
                Remark.warning(
                    "rolls-count-as-moves",
                    f"Any rolls of {name} count as moves. Add the next contract's prices as the "
                    f"column {next_member_name(name)}, or give a series without rolls.",
                    name,
                )
            )
        comes_near_zero = name in names and (prices < _NEAR_ZERO * usual).any()
        if comes_near_zero if near_zero is None else name in near_zero:
            sizes = np.maximum(np.abs(before), _FLOOR * usual.to_numpy()[:-1])
            states = np.append(0, np.cumsum((after - before) / sizes))
            levels[name] = pd.Series(np.exp(states), prices.index)
            level_factors[name] = FUTURE_NEAR_ZERO.factor(name)
            quotes = pd.concat([quotes, quoted[name]], axis=1)
            floors = pd.concat([floors, (_FLOOR * usual).reindex(levels.index).ffill()], axis=1)
            notes.append(
                Remark.note(
                    "future-near-zero",
                    f"{name} comes near zero, so its changes are modelled, and it may go negative.",
                    name,
                )
            )
        elif (prices <= 0).any():
            raise NeedsRefitError(
                f"{name} has fallen to zero or less since the model was fitted. Fit it again."
            )
        elif rolls:
            growth = np.append(1, np.cumprod(1 + (after - before) / before))
            levels[name] = pd.Series(growth * (prices.iloc[-1] / growth[-1]), prices.index)
    # The spare members served to find the rolls. If they stayed, their rolls would count as moves.
    if spare := [x for x in spare if x in levels]:
        notes.append(
            Remark.note(
                "roll-only-series", f"Used only to find the rolls: {join_names(spare)}.", spare
            )
        )
    return replace(
        history,
        levels=levels.drop(columns=spare),
        level_factors=level_factors,
        factor_quotes=quotes,
        floors=floors,
        futures=history.futures | {*names, *kept},
        chain_prices=quoted,
        notes=(*history.notes, *notes),
        warnings=(*history.warnings, *warnings),
    )


def _as_quoted(history: PriceHistory, names: list[str]) -> pd.DataFrame:
    """Return the named columns' prices as they were read, before any rolls were removed.

    The result also has the columns of the futures chains whose rolls an earlier call removed.
    """
    if history.chain_prices is None:
        return history.levels[names]
    earlier = history.chain_prices.reindex(history.levels.index)
    return earlier.join(history.levels[[x for x in names if x not in earlier]])


@dataclass(frozen=True, eq=False)
class _Chain:
    """The generic series of one future, such as CL1 and CL2, which all roll on the same days."""

    quoted: pd.DataFrame
    columns: dict[int, str]  # by ascending rank; empty for a single contract

    @cached_property
    def paired_ranks(self) -> list[int]:
        """The ranks n (1 is the front month) for which the data also have rank n + 1.

        For those ranks, the same contract's price is known on both sides of a roll.
        """
        return [rank for rank in self.columns if rank + 1 in self.columns]

    def has_next(self, name: str) -> bool:
        return any(self.columns[rank] == name for rank in self.paired_ranks)

    def moves(self, name: str) -> tuple[Floats, Floats, int]:
        """Return a series' prices before and after each day's move, and its number of rolls.

        Both prices are those of one contract. On a roll day, that is the contract that the series
        has rolled into. For the farthest series that contract has no earlier price, so the nearest
        contract that has one is used instead.
        """
        prices = self.quoted[name].dropna()
        before, after = prices.to_numpy()[:-1].copy(), prices.to_numpy()[1:].copy()
        if not self.paired_ranks:
            return before, after, 0
        rolls_so_far = self._rolls().cumsum().reindex(prices.index, method="ffill").fillna(0)
        rolled = np.diff(rolls_so_far) > 0
        rank = next(rank for rank, column in self.columns.items() if column == name)
        unmended = rolled.copy()
        for other in sorted(self.paired_ranks, key=lambda x: abs(x - rank)):
            pair = self.quoted.loc[prices.index, [self.columns[other + 1], self.columns[other]]]
            old, new = pair.to_numpy()[:-1, 0], pair.to_numpy()[1:, 1]
            usable = ~np.isnan(old + new) if other == rank else (old > 0) & (new > 0)
            known = unmended & usable
            before[known], after[known] = old[known], new[known]
            unmended &= ~known
        return before, after, int((rolled & ~unmended).sum())

    def _rolls(self) -> pd.Series:
        """Mark the roll days, as detected in the series nearest to expiry, which trade most."""
        ranks = takewhile(self.columns.__contains__, count(self.paired_ranks[0]))
        nearest = self.quoted[[self.columns[rank] for rank in ranks]]
        nearest = nearest[nearest.iloc[:, 0].notna()]
        days_of_month = pd.DatetimeIndex(nearest.index).day.to_numpy()
        return pd.Series(roll_days(nearest.to_numpy(), days_of_month), nearest.index)


def roll_days(chain: Floats, days_of_month: Ints) -> Bools:
    """Mark the days on which a futures chain rolled, given prices of shape (days, contracts).

    On a roll day the contracts' moves differ more than usual, and agree once each price is compared
    with the next contract's price of the day before. A roll on an evenly sloped curve leaves no
    such trace, and goes unseen. Contracts expire at one time of the month, so once earlier traces
    show that time, a trace at another time counts as a true move.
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
    for traces, day in enumerate(np.flatnonzero(fits & (step > _ROLL_STEP * usual))):
        days_off = np.abs((np.arange(1, 32) - days_of_month[day + 1] + 15) % 31 - 15)
        nearby += np.maximum(_MOST_DAYS_OFF - days_off, 0)
        is_due = traces < _FEWEST_TRACES or days_off[nearby.argmax()] <= _MOST_DAYS_OFF
        if is_due and day - last >= _DAYS_BETWEEN_ROLLS:
            rolls[day + 1], last = True, int(day)
    return rolls


def is_futures_series(name: str, has_future: bool, columns: Collection[str]) -> bool:
    """Return whether a column holds futures prices, and not those of a stock or an index.

    `has_future` says that a future is written on the column, which settles a name that a stock
    could also have.
    """
    if chain := chain_of(name, columns):
        return has_future or is_surely_member(name, columns) or chain.keys() >= {1, 2}
    return contract_month(name) is not None and (has_future or not name.isalnum())
