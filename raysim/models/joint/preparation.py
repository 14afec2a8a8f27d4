"""Reduce returns to the news that the factors and drivers are to explain."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.built_market import BuiltMarket
from raysim.factors.inputs import FactorSample
from raysim.factors.lags import Lags
from raysim.factors.repeated_prices import RepeatedPrices
from raysim.models.joint.events import event_cells
from raysim.models.panel import ReturnPanel
from raysim.models.settings import JointSettings
from raysim.models.signals import EventCalendar
from raysim.models.trading_days import Days
from raysim.riskfactors.level_factors import LevelFactors


class News(NamedTuple):
    """The unpredictable part of the returns, with the states from which the rest was predicted."""

    panel: ReturnPanel  # the returns less what lags predicted, without the days of events
    with_events: Floats  # the same returns, including the days of events
    market: Floats  # zero where it has no move
    market_spans: Floats  # the days that each of its moves covers; NaN to hide one from its driver
    lag_states: Floats  # (days + 1, size of `Lags.state`)
    level_gaps: Floats  # (days + 1, level factors)
    levels: Floats  # the same, or with no columns if the model has no long-run dynamics

    @property
    def factor_sample(self) -> FactorSample:
        panel = self.panel
        single = np.where(panel.spans == 1, panel.returns, np.nan)
        return FactorSample(single, self.market, panel.factors)


@dataclass(frozen=True, eq=False)
class Preparation:
    """The steps that remove mean reversion, stale prices, lags and events from returns.

    If no step is set, returns pass unchanged and the market is the plain mean of its constituents.
    """

    members: Ints
    built_market: BuiltMarket | None = None
    repeats: RepeatedPrices | None = None
    lags: Lags | None = None
    market_asset: int = -1  # the asset whose events are hidden from the market's driver
    levels: LevelFactors | None = None

    @classmethod
    def fitted(cls, panel: ReturnPanel, market: str | None, settings: JointSettings) -> Self:
        """Fit the steps on a panel, and return their state before its first day."""
        repeats, lags, levels = None, None, LevelFactors.initial(panel.assets, panel.level_factors)
        if levels and settings.by_class:
            levels = levels.with_long_run(panel.factor_quotes, len(panel.dates))
        if settings.lags:
            repeats = RepeatedPrices.detected(np.where(panel.is_level, np.nan, panel.returns))
            returns, spans, _ = repeats.advance(panel.returns, panel.spans)
            eligible = (
                panel.moving
                & ~panel.is_level
                & ~np.isin(np.arange(len(panel.assets)), repeats.assets)
            )
            if settings.mean != "arma" and settings.forecast == "none":  # Those predict lags too.
                lags = Lags.fitted(np.where(spans == 1, returns, np.nan), eligible)
            panel = replace(panel, returns=returns, spans=spans)
        if not settings.robust:
            return cls(panel.members(market), None, repeats, lags, levels=levels)
        if market is None:
            built = BuiltMarket.fitted(panel.scaled, panel.market_candidates)
        else:
            built = BuiltMarket(panel.members(market), np.ones(1), np.ones(1))
        alone = len(built.members) == 1 and not settings.layered
        return cls(
            built.members, built, repeats, lags, int(built.members[0]) if alone else -1, levels
        )

    def advance(
        self, panel: ReturnPanel, calendar: EventCalendar | None, days: Days
    ) -> tuple[News, Self]:
        """Return the unpredictable part of a panel's returns, and the state after its last day.

        `days` are the panel's trading days.
        """
        returns, spans, repeats, lags = panel.returns, panel.spans, self.repeats, self.lags
        lag_states = level_gaps = known_levels = np.zeros((len(returns) + 1, 0))
        if levels := self.levels:
            returns, level_gaps, levels = levels.advance(returns)
            known_levels = levels.levels_by_day(panel.factor_quotes, len(returns))
            if levels.levels is not None:
                levels = replace(levels, levels=known_levels[-1].copy())
        if repeats:
            returns, spans, repeats = repeats.advance(returns, spans)
        if lags:
            returns, lag_states, lags = lags.advance(returns, spans)
        hidden, hidden_market = self._days_of_events(calendar, days, returns.shape)
        shown = np.where(hidden, np.nan, returns) if calendar else returns
        panel = replace(panel, returns=shown, spans=spans)
        if self.built_market:
            market, market_spans = self.built_market.moves(shown, spans)
        else:
            market, market_spans = panel.market_returns(self.members), np.ones(len(returns))
        news = News(
            panel,
            returns,
            market,
            np.where(hidden_market, np.nan, market_spans),
            lag_states,
            level_gaps,
            known_levels,
        )
        return news, replace(self, repeats=repeats, lags=lags, levels=levels)

    def _days_of_events(
        self, calendar: EventCalendar | None, days: Days, shape: tuple[int, ...]
    ) -> tuple[Bools, Bools]:
        """Mark the days with an event, for the assets (days, assets) and the market (days,)."""
        of_assets, of_market = np.zeros(shape, dtype=bool), np.zeros(shape[0], dtype=bool)
        if calendar:
            events, rows, _ = event_cells(calendar, days)
            assets = calendar.assets[events]
            is_specific = assets != self.market_asset
            of_assets[rows[is_specific], assets[is_specific]] = of_market[rows[~is_specific]] = True
        return of_assets, of_market
