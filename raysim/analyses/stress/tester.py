"""Stress books under each kind of scenario: shocks, grids, replays, stressed states, the tail."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from raysim.analyses.common.composition import group_members
from raysim.analyses.common.measuring import SimulatedRisk, measure
from raysim.analyses.stress.credit_events import CreditEvents
from raysim.analyses.stress.loss_search import LossSearch
from raysim.analyses.stress.moves import (
    MOVE_COLUMNS,
    ScenarioGains,
    expected_moves_note,
    moves_table,
)
from raysim.analyses.stress.past_data import PastData
from raysim.analyses.stress.settings import StressScenario
from raysim.analyses.stress.shocks import Shock, in_points
from raysim.config import Config
from raysim.core.arrays import Bools, Floats
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.credit.issuers import STOCK_FALL
from raysim.engine.base import Engine
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.joint.updating import factor_returns_of
from raysim.portfolio.books import Books
from raysim.risk.measures import drawdowns
from raysim.riskfactors.move_text import move_text
from raysim.scenarios.replayed import ReplayedPrices, ReplayScenario
from raysim.scenarios.shocked import ShockScenario
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.scenarios.spread_responses import SpreadResponses
from raysim.simulation import stress
from raysim.valuation.exposures import BookExposures, delta_pnl
from raysim.valuation.pnl import instrument_pnl, position_pnl

_STATE_DAYS = 500  # filtered up to a past date, after which the start no longer shows
StressTables = tuple[pd.DataFrame, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class StressTester:
    """Runs each kind of stress scenario on the books, giving their losses and a breakdown."""

    config: Config
    model: JointModel
    books: Books
    past: PastData
    spreads: SpreadResponses
    engine: Engine
    notes: list[Remark] = field(
        default_factory=list
    )  # and warnings, on how the scenarios were found

    def shock(self, keys: StressScenario) -> StressTables:
        """Return each book's loss under an instant shock, and its breakdown by position and factor.

        The column `alone` is the loss if the factors that the shock does not name stand still.
        """
        shock, fixed = self._shock_of(keys.shock or {}), keys.others == "fixed" or not keys.shock
        events = self._events_of(keys)
        scenario, by_currency = self._shocked(shock, fixed, events)
        pnl = position_pnl(self.books, scenario)[0]
        alone = pnl if fixed else position_pnl(self.books, self._shocked(shock, True, events)[0])[0]
        converted = np.flatnonzero(by_currency).tolist() if fixed or not shock.given else []
        fallen = map(self.model.assets.index, events.fallen_stocks)
        sources = dict.fromkeys([*shock.given, *converted, *fallen], "given")
        named = [self.model.assets[move] for move in shock.given if move >= 0]
        if not self.model.multifactor and self.model.market in named:
            sources[-1] = "given"  # the market's column is also the factor
        usual_source = "fixed" if fixed else "expected"
        gains = ScenarioGains.of(self.books, scenario, pnl, usual_source, sources, shock.by_rule)
        gains = replace(
            gains,
            by_currency=delta_pnl(self.books, self.model, by_currency, 0 * scenario.common_factors),
            exact={
                name: self._vega_pnl(scenario, name)
                for name in shock.point_levels.keys() & gains.factors.keys()
            },
        )
        moves = moves_table(gains, self._exposures, len(scenario.common_factors))
        market = self.model.market or self.model.factor_names[0]
        notes = {x: expected_moves_note(rows, market) for x, rows in moves.groupby("portfolio")}
        return self._instant_losses(-self.books.gains(pnl) + 0.0).assign(
            note=lambda x: x["portfolio"].map(notes), alone=-self.books.gains(alone) + 0.0
        ), moves

    def grid(self, keys: StressScenario) -> StressTables:
        """Return each book's worst loss over all pairs of two factors' shocks, and every loss."""
        (first, first_sizes), (second, second_sizes) = axes = (keys.grid or {}).items()
        units = ["pt" if in_points(name, sizes) else "" for name, sizes in axes]
        cells = [(x, y) for x in first_sizes for y in second_sizes]
        losses = -self.books.gains(-self.unit_losses(keys)).T
        table = pd.DataFrame(
            cells * len(losses), columns=["first_move", "second_move"], dtype=float
        )
        table = table.assign(
            portfolio=np.repeat(self.books.names, len(cells)),
            first=first,
            second=second,
            value=losses.ravel() + 0.0,
            first_unit=units[0],
            second_unit=units[1],
        )
        notes = [
            f"Worst at {first} {move_text(first, cells[k][0], units[0])}, "
            f"{second} {move_text(second, cells[k][1], units[1])}."
            for k in losses.argmax(axis=1)
        ]
        return self._instant_losses(losses.max(axis=1)).assign(note=notes), table

    def replay(self, keys: StressScenario) -> StressTables:
        """Return the loss of holding the books through a past period, from the day before it."""
        scenario, prices, is_exposed, is_estimated = self._replayed(keys)
        pnl = position_pnl(self.books, scenario)
        gains = self.books.gains(pnl)
        values = {"loss": -gains[-1], "max_drawdown": drawdowns(gains.T, "absolute").max(axis=1)}
        books = pd.DataFrame(
            {
                "portfolio": self.books.names,
                "note": [prices.note(self.model.assets, of_book) for of_book in is_exposed],
                "estimated": is_estimated,
            }
        )
        figures = pd.concat(books.assign(measure=x, value=value) for x, value in values.items())
        last = ScenarioGains.of(self.books, scenario, pnl[-1], "observed", prices.sources())
        moves = moves_table(last, self._exposures, len(self.model.factor_names))
        return figures.assign(horizon=scenario.days, stderr=0.0), moves

    def simulate(self, keys: StressScenario) -> StressTables:
        """Return the risk figures from a stressed state of the model, beside the usual ones."""
        state = self.stressed_state(keys)
        table = measure(self.model, self.books, self.config, self.engine, model_state=state).table
        return table.assign(unstressed=self._unstressed["value"]), pd.DataFrame()

    def reverse(self, keys: StressScenario) -> StressTables:
        """Run a reverse stress test: return the ES, and the mean moves on the paths in its tail.

        The mean move of an asset or a factor is found as the negative of its marginal ES.
        """
        horizon = self.config.horizons[-1]
        config = self.config.changed(
            risk={"confidence": (keys.reverse,), "horizons": (horizon,), "measures": ("es",)}
        )
        measured = self._measured(config, attributed=True)
        parts = measured.attribution()["contributions"].query("kind in ('asset', 'factor')")
        means = dict(zip(self.model.factor_names, horizon * self.model.factor_means, strict=True))
        drift = parts["name"].map(means).where(parts["kind"] == "factor").fillna(0)
        return measured.table, parts.assign(
            move=drift - parts["marginal"], loss=parts["value"], source="tail mean"
        )[MOVE_COLUMNS]

    def loss(self, keys: StressScenario) -> StressTables:
        """Run a reverse stress test by loss: return each way of losing it, and that way's moves."""
        assert keys.loss is not None
        search = LossSearch(self.config, self.model, self.books, self.engine)
        figures, moves = [pd.DataFrame()], [pd.DataFrame()]
        for book, way, scenario, figure in search.ways(keys.loss, self.notes):
            pnl = position_pnl(self.books, scenario)[0]
            gains = ScenarioGains.of(self.books, scenario, pnl, "most likely", {})
            table = moves_table(gains, self._exposures, len(scenario.common_factors), [book])
            moves.append(table.assign(way=way))
            loss = self._instant_losses(-self.books.gains(pnl)).iloc[[book]]
            figures.append(loss.assign(way=way, **figure))
        return pd.concat(figures), pd.concat(moves)

    def unit_losses(self, keys: StressScenario) -> Floats:
        """Return the loss of one unit of each holding in a shock, a replay, or each cell of a grid.

        The result is (cases, columns).
        """
        if keys.replay:
            return -position_pnl(self.books, self._replayed(keys)[0], last_day_only=True)
        axes = keys.grid or {name: (size,) for name, size in (keys.shock or {}).items()}
        shocks = (self._shock_of(dict(zip(axes, x, strict=True))) for x in product(*axes.values()))
        fixed, events = keys.others == "fixed" or not axes, self._events_of(keys)
        scenarios = (self._shocked(shock, fixed, events)[0] for shock in shocks)
        return -np.array([position_pnl(self.books, scenario)[0] for scenario in scenarios])

    def stressed_state(self, keys: StressScenario) -> ModelState:
        state = self.model.model_state
        if keys.state_on:
            stop = self.past.rows(date.min, keys.state_on).stop
            panel = self.past.panel(slice(max(1, stop - _STATE_DAYS), stop))
            state = stress.state_after(self.model, panel)
        if keys.regime:
            state = stress.turbulent_state(self.model, state)
        return state._replace(scales=state.scales * (keys.volatility or 1))

    @cached_property
    def _exposures(self) -> BookExposures:
        return BookExposures.of(self.books, self.model)

    @cached_property
    def _volatilities(self) -> dict[str, float]:
        layout = self.books.instruments.priced.layout
        return SimulatedScenarios.of(self.model, 0, 1).first_day_volatilities(layout)

    @cached_property
    def _groups(self) -> dict[str, list[int]]:
        return group_members(self.books)

    @cached_property
    def _unstressed(self) -> pd.DataFrame:
        return self._measured(self.config).table

    def _replayed(
        self, keys: StressScenario
    ) -> tuple[ReplayScenario, ReplayedPrices, Bools, Bools]:
        """Return a replay, its prices, each book's assets, and which books have estimates."""
        assert keys.replay is not None
        model, instruments = self.model, self.books.instruments
        rows = self.past.rows(*keys.replay)
        prices = self.past.prices(rows)
        is_exposed = self.books.weights[:, : len(model.assets)] != 0
        columns = instruments.priced.layout.columns_in(model.assets)
        depends = instruments.priced.sensitivities[:, : len(columns)] != 0
        is_exposed[:, columns] |= np.abs(instruments.quantities) @ depends > 0
        is_estimated = (is_exposed & prices.lacking.any(axis=0)).any(axis=1)
        factors = np.full((len(prices.lacking), len(model.factor_names)), np.nan)
        try:
            factors = factor_returns_of(model, self.past.panel(rows)).factors
        except InputError:
            if is_estimated.any() or self.books.greeks:
                raise
            is_exposed[:] = False  # nothing is mapped: in a gap an asset stands at its last price
        returns = prices.gains(
            stress.factor_implied_returns(model, np.nan_to_num(factors)).clip(-1)
        )
        factors = np.where(
            model.compounding, np.cumprod(1 + factors, axis=0) - 1, factors.cumsum(axis=0)
        )
        scenario = ReplayScenario(model.assets, model, returns, factors, self._volatilities)
        return scenario, prices, is_exposed, is_estimated

    def _measured(self, config: Config, attributed: bool = False) -> SimulatedRisk:
        measured = measure(self.model, self.books, config, self.engine, attributed=attributed)
        self.notes.extend(measured.sampling_remarks().notes)
        return measured

    def _instant_losses(self, losses: Floats) -> pd.DataFrame:
        figure = {"measure": "loss", "horizon": 1, "value": losses, "stderr": 0.0}
        return pd.DataFrame({"portfolio": self.books.names, **figure})

    def _shock_of(self, sizes: Mapping[str, float]) -> Shock:
        priced = self.books.instruments.priced
        return Shock.of(sizes, self.model, priced.layout, self._groups, priced.pricers)

    def _events_of(self, keys: StressScenario) -> CreditEvents:
        priced = self.books.instruments.priced
        return CreditEvents.of(keys.default or (), keys.downgrade or {}, priced)

    def _shocked(
        self, shock: Shock, fixed: bool, events: CreditEvents
    ) -> tuple[ShockScenario, Floats]:
        """Return a shock's scenario, and the part of each price's move due to a shocked FX rate."""
        moved = shock.moves(self.model, fixed, self.spreads)
        # A default is the issuer's own news, so no other move is inferred from its stock's fall.
        for column in map(self.model.assets.index, events.fallen_stocks):
            moved.assets[column] = (1 + moved.assets[column]) * (1 - STOCK_FALL) - 1
        return ShockScenario(
            self.model.assets,
            self.model,
            moved.assets,
            moved.factors,
            shock.by_rule,
            None if fixed else self._volatilities,
            shock.point_levels,
            frozenset([*shock.by_rule, *(self.model.assets[x] for x in shock.given if x >= 0)]),
            events.states,
        ), moved.by_currency

    def _vega_pnl(self, scenario: ShockScenario, volatility: str) -> Floats:
        """Return the P&L of one unit of each holding if only this implied volatility moves."""
        priced = self.books.instruments.priced
        options = replace(
            priced, pricers=tuple(x for x in priced.pricers if volatility in x.volatility_series)
        )
        pnl = instrument_pnl(options, scenario.only_moving([volatility]))[0]
        return self.books.by_column(0.0, 0.0, pnl)
