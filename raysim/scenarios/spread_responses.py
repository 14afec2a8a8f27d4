"""How far credit spreads widen when the market falls.

Spreads are marked slowly, and go on widening for weeks. So the covariance of one day explains only
a fraction of what they have done in real falls, and their changes over a quarter are used instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.model import JointModel

_QUARTER_TRADING_DAYS, _QUARTER_DAYS = 63, 91
_FEWEST_QUARTERS = 3  # of changes, which takes a year of history
_FEWEST_FALLS = 10  # among the overlapping quarters


@dataclass(frozen=True, eq=False)
class SpreadResponses:
    """The regressions of credit spreads on market falls, each made when it is first needed."""

    model: JointModel
    history: PriceHistory | None
    unknown: set[str] = field(default_factory=set)  # those asked for whose history is too short
    _slopes: dict[tuple[str, ...], Floats | None] = field(default_factory=dict)

    @cached_property
    def columns(self) -> dict[str, int]:
        """The column of each credit spread in the model, by its name."""
        model = self.model
        spreads = (
            name for name, x in model.level_factors.items() if x.kind.dynamics.widens_in_falls
        )
        return {name: model.assets.index(name) for name in sorted(spreads)}

    def widened(self, moves: Floats, fall: float, given: Mapping[int, float]) -> Floats:
        """Return the moves, with credit spreads widened at least as much as in past market falls.

        Spreads in `given` are left alone. The widening of the others is from a regression through
        the origin on the market's return and on the given spreads, over all overlapping quarters in
        which the market fell.
        """
        known = {name: given[x] for name, x in self.columns.items() if x in given}
        regressors, moves = [*known.values(), np.log1p(max(fall, -0.99))], moves.copy()
        for name in self.columns.keys() - known.keys():
            if (key := (name, *known)) not in self._slopes:
                self._slopes[key] = self._regressed(name, list(known))
            if (slopes := self._slopes[key]) is None:
                self.unknown.add(name)
            else:
                moves[self.columns[name]] = max(moves[self.columns[name]], slopes @ regressors)
        return moves

    def _regressed(self, name: str, others: list[str]) -> Floats | None:
        if self.history is None or not {name, *others} <= set(self.history.levels.columns):
            return None
        levels = self.history.levels.loc[: pd.Timestamp(self.model.as_of)]
        # A spread's column holds exp(spread), so all changes are those of logarithms.
        logs = levels[[name, *others]].apply(np.log).assign(market=self._market_logs(levels))
        days = self.history.period_days
        periods = _QUARTER_TRADING_DAYS if days == 1 else max(round(_QUARTER_DAYS / days), 1)
        changes = logs.diff(periods).dropna()
        falls = changes[changes["market"] < 0]
        if len(changes) < _FEWEST_QUARTERS * periods or len(falls) < _FEWEST_FALLS:
            return None
        return np.linalg.lstsq(falls[[*others, "market"]], falls[name], rcond=None)[0]

    def _market_logs(self, levels: pd.DataFrame) -> pd.Series:
        """Return the log level of the market's column, or else of an index of all prices."""
        model = self.model
        prices = [x for x in model.assets if x in levels and x not in model.level_factors]
        chosen = levels[[model.market] if model.market in prices else prices]
        returns = chosen.where(chosen > 0).ffill().pct_change().mean(axis=1)
        return returns.apply(np.log1p).cumsum()
