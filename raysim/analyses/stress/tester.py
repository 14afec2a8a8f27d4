"""Value books under scenarios: replays, shocks, stressed simulations and the worst paths."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from raysim.analyses.common.composition import group_members
from raysim.analyses.common.measuring import SimulatedRisk, measure
from raysim.analyses.common.money import capital_amounts, with_money
from raysim.analyses.common.tail_sampling import sampling_remarks
from raysim.analyses.stress.moves import ScenarioGains, expected_moves_note, moves_table
from raysim.analyses.stress.settings import StressConfig, StressScenario
from raysim.analyses.stress.shocks import Shock, ShockedMoves, in_points
from raysim.analyses.stress.volatility_shocks import shocked_gains
from raysim.config import Config
from raysim.config.risk import ANY
from raysim.core.arrays import Floats
from raysim.core.crises import CRISES, crisis_named
from raysim.core.errors import InputError, join_names, suggestion
from raysim.engine.base import Engine
from raysim.inputs.books import book_exposures, greeks_of, price_deltas, with_instruments
from raysim.inputs.execution import Execution
from raysim.inputs.factor_sources import with_factors
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.inputs.signal_sources import with_signals
from raysim.instruments.pricer import Pricer
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.models.joint.model import JointModel
from raysim.models.joint.updating import factor_returns_of
from raysim.models.panel import ReturnPanel
from raysim.portfolio.books import Books
from raysim.risk.contributions import BookExposures
from raysim.risk.measures import drawdowns
from raysim.risk.revalued_attribution import level_series
from raysim.riskfactors.move_text import move_text
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.replayed import ReplayedPrices
from raysim.scenarios.spread_responses import SpreadResponses
from raysim.simulation import stress
from raysim.simulation.greeks import Greeks
from raysim.simulation.paths import Scenarios
from raysim.valuation.revalued_paths import FactorReader

_FIGURES = [
    "portfolio",
    "measure",
    "confidence",
    "horizon",
    "value",
    "stderr",
    "unstressed",
    "note",
]
_MOVES = ["portfolio", "kind", "name", "move", "exposure", "loss", "source"]
_GRID = ["scenario", "portfolio", "first", "first_move", "second", "second_move", "value"]
_STATE_DAYS = 500  # filtered up to a past date, after which the start no longer shows
_GRID_UNITS = ["first_unit", "second_unit"]
StressTables = tuple[pd.DataFrame, pd.DataFrame]


class _BeyondDataError(InputError):
    """The data do not reach the days of a scenario."""


_CRISES = {x.name: StressScenario(replay=(x.first, x.last)) for x in CRISES.values()}


def configured_scenarios(config: Config) -> dict[str, StressScenario]:
    return config.section(StressConfig).scenarios | (
        _CRISES if config.section(StressConfig).is_default else {}
    )


def limited_scenarios(config: Config) -> dict[str, StressScenario]:
    """Those that risk.limits name: of stress.scenarios, or else a crisis."""
    known, found = configured_scenarios(config), dict[str, StressScenario]()
    for name in (x.scenario for x in config.risk.limits if x.scenario is not None):
        if name in known:
            found[name] = known[name]
        elif name == ANY:
            found |= known
        elif crisis := crisis_named(name):
            found[crisis.name] = known.get(crisis.name, _CRISES[crisis.name])
        else:
            raise InputError(
                f"risk.limits names the scenario {name!r}, which is neither one of "
                f"{join_names(config.section(StressConfig).scenarios)} nor a crisis's year."
                + suggestion(name, known)
            )
    return found


def stress_tables(
    scenarios: Mapping[str, StressScenario],
    config: Config,
    inputs: Inputs,
    model: JointModel,
    books: Books,
    execution: Execution,
    engine: Engine,
) -> AnalysisResult:
    """A crisis that nobody asked for by name is left out, with a note, if the data lack it."""
    tester, by_scenario = _StressTester(config, inputs, model, books, engine), {}
    asked = {*config.section(StressConfig).scenarios}
    asked |= {x.name for limit in config.risk.limits if (x := crisis_named(limit.scenario))}
    with execution.stage("simulate", "Stressing", len(scenarios)) as progress:
        for name, scenario in scenarios.items():
            try:
                by_scenario[name] = getattr(tester, scenario.kind)(scenario)
            except InputError as error:
                if name in asked:
                    raise InputError(f"stress.scenarios, {name}: {error}") from None
                if not isinstance(error, _BeyondDataError):
                    raise InputError(
                        f"The crisis {name} cannot be replayed: {error} To go on without it, "
                        "name your scenarios under stress.scenarios."
                    ) from None
            progress(1)
    skipped = join_names((x for x in scenarios if x not in by_scenario), len(CRISES))
    notes = [f"Not replayed, since the data do not reach them: {skipped}."] if skipped else []
    figures = pd.concat(
        [
            x.assign(scenario=name, kind=scenarios[name].kind)
            for name, (x, _) in by_scenario.items()
        ],
        ignore_index=True,
    )
    table = with_money(
        figures.reindex(columns=["scenario", "kind", *_FIGURES])
        .astype({"note": object})
        .fillna({"note": ""}),
        capital_amounts(books),
    ).assign(alone=figures.get("alone", np.nan))
    details = {name: x.assign(scenario=name) for name, (_, x) in by_scenario.items()}
    grids = [details.pop(name) for name, x in scenarios.items() if x.grid]
    all_moves = pd.concat(details.values() or [pd.DataFrame()], ignore_index=True).reindex(
        columns=["scenario", *_MOVES]
    )
    tables = {"stress": table, "stress_moves": all_moves}
    if grids:
        cells = pd.concat(grids, ignore_index=True)
        tables["stress_grid"] = with_money(cells[_GRID], capital_amounts(books)).join(
            cells[_GRID_UNITS]
        )
    if short := sorted(tester.spreads.unknown):
        notes.append(
            f"In a fall, {join_names(short)} may widen several times as far as is expected here, "
            "from one day's moves. Give a year or more of data with falls, or shock it yourself."
        )
    result = AnalysisResult(tables, notes=[*notes, *tester.notes])
    return result | _replay_remarks(figures) | _shock_remarks(table, scenarios)


def _shock_remarks(table: pd.DataFrame, scenarios: Mapping[str, StressScenario]) -> AnalysisResult:
    """Warnings where the moves that a shock does not name decide what it seems to say."""
    warnings = []
    for name, rows in table[table["kind"] == "shock"].groupby("scenario", sort=False):
        if scenarios[str(name)].others == "fixed" and not rows["value"].any():
            warnings.append(
                f"{name} moves nothing that is held, since others is fixed. Name the positions "
                "or their group, or leave that key out."
            )
        if turned := list(rows["portfolio"][(rows["value"] < 0) & (rows["alone"] > 0)]):
            warnings.append(
                f"{name}: alone the shock is a loss for {join_names(turned, 3)}, and only the "
                "moves that it does not name make it a gain. Set others: fixed to leave them out."
            )
    return AnalysisResult(warnings=warnings)


def _replay_remarks(figures: pd.DataFrame) -> AnalysisResult:
    """A warning where a book's loss is partly estimated, and otherwise a note."""
    if "estimated" not in figures:
        return AnalysisResult()
    marked = figures[figures["note"].notna() & (figures["note"] != "")]
    lines = {
        estimated: [f"{row.scenario}: {row.note}" for row in rows.head(5).itertuples()]
        for estimated, rows in marked.drop_duplicates(["scenario", "note"]).groupby("estimated")
    }
    return AnalysisResult(notes=lines.get(False, ()), warnings=lines.get(True, ()))


@dataclass(frozen=True, eq=False)
class _StressTester:
    """Has a method for each kind of scenario, which returns its figures and its moves."""

    config: Config
    inputs: Inputs
    model: JointModel
    books: Books
    engine: Engine
    notes: list[str] = field(default_factory=list)  # on how the simulations were sampled

    @cached_property
    def _greeks(self) -> Greeks:
        return greeks_of(self.model, self.config.portfolio.greeks)

    @cached_property
    def _exposures(self) -> BookExposures:
        plain = book_exposures(self.model, self.books, self._greeks)
        if not self._reader:
            return plain
        return with_instruments(plain, self.model, self.books, level_series(self._reader.layout))

    @cached_property
    def _reader(self) -> FactorReader | None:
        if not (held := self.books.instruments):
            return None
        return FactorReader.of(
            held.priced.layout, self.model.assets, Scenarios.of(self.model, 0), 1
        )

    @cached_property
    def _point_in_time(self) -> PointInTimeData:
        if self.inputs.history is None:
            raise _BeyondDataError("it needs the prices of that time. Give data.prices.")
        return PointInTimeData.of(self.inputs.history, len(self.inputs.history.levels))

    @cached_property
    def _whole_panel(self) -> ReturnPanel:
        return with_signals(self._point_in_time.aligned.panel, self._point_in_time.history)

    @cached_property
    def _unstressed(self) -> pd.DataFrame:
        return self._measured(self.config).table

    def _measured(self, config: Config, attributed: bool = False) -> SimulatedRisk:
        found = measure(self.model, self.books, config, self.engine, attributed=attributed)
        remarks = sampling_remarks(found.sampler, self.books.held, config, found.reduction.paths)
        self.notes.extend(remarks.notes)
        return found

    def shock(self, scenario: StressScenario) -> StressTables:
        """The figure `alone` is the loss if nothing moves but what is given."""
        shock, fixed = self._shock_of(scenario.shock or {}), scenario.others == "fixed"
        rows, moved, path = self._shocked(shock, fixed)
        alone = rows if fixed else self._shocked(shock, True)[0]
        converted = np.flatnonzero(moved.by_currency).tolist() if fixed or not shock.given else []
        sources = dict.fromkeys([*shock.given, *converted], "given")
        named = [self.model.assets[move] for move in shock.given if move >= 0]
        if not self.model.multifactor and self.model.market in named:
            sources[-1] = "given"  # the market's column is also the factor
        rules = dict.fromkeys(shock.by_rule, "given")
        gains = self._gains(
            rows, moved.factors, path, "fixed" if fixed else "expected", sources, rules
        )
        gains = replace(
            gains,
            by_currency=self._linear(moved.by_currency, 0 * moved.factors),
            exact=self._gains_from_volatilities(shock, path, gains),
        )
        moves = moves_table(gains, self._exposures, len(moved.factors))
        market = self.model.market or self.model.factor_names[0]
        notes = {x: expected_moves_note(own, market) for x, own in moves.groupby("portfolio")}
        figures = pd.DataFrame({"portfolio": self.books.names, "measure": "loss", "horizon": 1})
        return figures.assign(
            value=-self.books.holdings @ rows + 0.0,
            stderr=0.0,
            note=figures["portfolio"].map(notes),
            alone=-self.books.holdings @ alone + 0.0,
        ), moves

    def grid(self, scenario: StressScenario) -> StressTables:
        """Each pair of two risk factors' shocks. The figure is each book's worst."""
        (first, sizes), (second, others) = axes = (scenario.grid or {}).items()
        units = ["pt" if in_points(name, own) else "" for name, own in axes]
        cells = [(x, y) for x in sizes for y in others]
        shocks = [self._shock_of({first: x, second: y}) for x, y in cells]
        rows = [self._shocked(shock, scenario.others == "fixed")[0] for shock in shocks]
        losses = -self.books.holdings @ np.transpose(rows)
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
        figures = pd.DataFrame({"portfolio": self.books.names, "measure": "loss", "horizon": 1})
        return figures.assign(value=losses.max(axis=1), stderr=0.0, note=notes), table

    def _shock_of(self, sizes: Mapping[str, float]) -> Shock:
        return Shock.of(sizes, self.model, self._reader, self._groups, self._pricers)

    @cached_property
    def _groups(self) -> dict[str, list[int]]:
        return group_members(self.books)

    @cached_property
    def spreads(self) -> SpreadResponses:
        return SpreadResponses(self.model, self.inputs.history)

    @property
    def _pricers(self) -> tuple[Pricer, ...]:
        return self.books.instruments.priced.pricers if self.books.instruments else ()

    def _shocked(
        self, shock: Shock, fixed: bool
    ) -> tuple[Floats, ShockedMoves, FactorPaths | None]:
        """The gain of one unit of each of the books' holdings, and the moves that give it."""
        moved = shock.moves(self.model, fixed, self.spreads)
        path = shock.path(moved.assets, self._reader, fixed) if self._reader else None
        greeks = self._greeks.values(moved.assets, moved.factors)
        rows = np.concatenate([moved.assets, greeks, self._after_shock(shock, path)])
        return rows, moved, path

    def _after_shock(self, shock: Shock, path: FactorPaths | None) -> Floats:
        """The gain of one unit of each instrument."""
        if not (self.books.instruments and path):
            return np.zeros(0)
        priced = self.books.instruments.priced
        return priced.gathered(lambda x: shocked_gains(x, path, shock.point_levels))

    def _gains_from_volatilities(
        self, shock: Shock, path: FactorPaths | None, gains: ScenarioGains
    ) -> dict[str, Floats]:
        """What each row gains from each volatility that is named, if that alone moves."""
        exact = {}
        for name in shock.point_levels.keys() & gains.factors.keys():
            assert path is not None
            moves = np.zeros_like(path.moves)
            moves[path.rows[name]] = path.moves[path.rows[name]]
            exact[name] = np.zeros(len(gains.rows))
            for pricer in (x for x in self._pricers if name in x.volatility_series):
                own = shocked_gains(pricer, replace(path, moves=moves), shock.point_levels)
                exact[name][self.books.weights.shape[1] + pricer.positions] = own
        return exact

    def _repriced(self, paths: FactorPaths | None, days: int) -> Floats:
        """The gains of one unit of each instrument: (days, instruments)."""
        if paths is None or not (held := self.books.instruments):
            return np.zeros((days, 0))
        gains = np.zeros((days, len(held.priced)))
        for pricer in held.priced.pricers:
            gains[:, pricer.positions] = [pricer.gains(paths, day + 1)[:, 0] for day in range(days)]
        return gains

    def replay(self, scenario: StressScenario) -> StressTables:
        """Buy on the day before the first, and hold to the last."""
        assert scenario.replay is not None
        days = self._days(*scenario.replay)
        if not days.start:
            first = self._point_in_time.aligned.panel.dates[0]
            raise _BeyondDataError(f"the data begin on {first}. Give a longer history.")
        data, from_day_before = self._point_in_time, slice(days.start - 1, days.stop)
        prices = ReplayedPrices(
            levels=data.prices[from_day_before][:, self._columns],
            quoted=data.ages[from_day_before][:, self._columns] == 0,
            is_prices=data.history.is_prices,
        )
        held = self.books.weights[:, : len(self.model.assets)] != 0
        if (reader := self._reader) and (instruments := self.books.instruments):
            used = instruments.priced.sensitivities[:, : len(reader.columns)] != 0
            held[:, reader.columns] |= (instruments.quantities != 0) @ used
        estimated = (held & prices.lacking.any(axis=0)).any(axis=1)
        factors = np.full((len(prices.lacking), len(self.model.factor_names)), np.nan)
        try:
            factors = factor_returns_of(self.model, self._panel_of(days)).factors
        except InputError:
            if estimated.any() or self._greeks.rows:
                raise
            held[:] = False  # nothing is mapped: inside a gap an asset stands at its last price
        assets = prices.gains(
            stress.factor_implied_returns(self.model, np.nan_to_num(factors)).clip(-1)
        )
        factors = np.where(
            self.model.compounding, np.cumprod(1 + factors, axis=0) - 1, factors.cumsum(axis=0)
        )
        is_level = np.isin(self.model.assets, list(self.model.level_factors))
        paths = None
        if reader:  # time passes too, from the as-of date
            growth = 1 + np.pad(assets[:, reader.columns], ((1, 0), (0, 0)))
            ratios = np.divide(
                growth[1:], growth[:-1], out=np.ones_like(growth[1:]), where=growth[:-1] > 0
            )
            daily = np.where(
                is_level[reader.columns], np.log(np.maximum(ratios, 1e-300)), ratios - 1
            )
            paths = reader.layout.from_daily(
                daily[None], reader.layout.market.elapsed_days(len(daily)), reader.volatilities
            )
        rows = np.hstack(
            [assets, self._greeks.values(assets, factors), self._repriced(paths, len(assets))]
        )
        gains = rows @ self.books.holdings.T
        values = {
            "loss": -gains[-1],
            "max_drawdown": drawdowns(gains.T, "absolute").max(axis=1),
        }

        books = pd.DataFrame(
            {
                "portfolio": self.books.names,
                "note": [prices.note(self.model.assets, own) for own in held],
                "estimated": estimated,
            }
        )
        figures = pd.concat(books.assign(measure=x, value=value) for x, value in values.items())
        last = self._gains(rows[-1], factors[-1], paths, "observed", prices.sources(), {})
        moves = moves_table(last, self._exposures, factors.shape[1])
        return figures.assign(horizon=len(assets), stderr=0.0), moves

    def simulate(self, scenario: StressScenario) -> StressTables:
        model_state = self.model.model_state
        if scenario.state_on:
            stop = self._days(date.min, scenario.state_on).stop
            model_state = stress.state_after(
                self.model, self._panel_of(slice(max(1, stop - _STATE_DAYS), stop))
            )
        if scenario.regime:
            model_state = stress.turbulent_state(self.model, model_state)
        model_state = model_state._replace(scales=model_state.scales * (scenario.volatility or 1))
        table = measure(
            self.model, self.books, self.config, self.engine, model_state=model_state
        ).table
        return table.assign(unstressed=self._unstressed["value"]), pd.DataFrame()

    def reverse(self, scenario: StressScenario) -> StressTables:
        """The mean move in the tail is the marginal ES with its sign turned."""
        horizon = self.config.horizons[-1]
        config = self.config.changed(
            risk={"confidence": (scenario.reverse,), "horizons": (horizon,), "measures": ("es",)}
        )
        measured = self._measured(config, attributed=True)
        parts = measured.attribution()["contributions"].query("kind in ('asset', 'factor')")
        means = dict(zip(self.model.factor_names, horizon * self.model.factor_means, strict=True))
        drift = parts["name"].map(means).where(parts["kind"] == "factor").fillna(0)
        return measured.table, parts.assign(
            move=drift - parts["marginal"], loss=parts["value"], source="tail mean"
        )[_MOVES]

    @cached_property
    def _columns(self) -> np.ndarray:
        return pd.Index(self._point_in_time.aligned.panel.assets).get_indexer(self.model.assets)

    def _days(self, first: date, last: date) -> slice:
        dates = self._point_in_time.aligned.panel.dates
        if last > self.model.as_of:
            raise _BeyondDataError(f"{last} is after the as-of date, {self.model.as_of}.")
        rows = slice(bisect_left(dates, first), bisect_right(dates, last))
        if rows.stop <= max(rows.start, 1):
            raise _BeyondDataError(f"the data, which begin on {dates[0]}, have no such day.")
        return rows

    def _panel_of(self, days: slice) -> ReturnPanel:
        panel = self._whole_panel.part(days, self._columns)
        if (
            not self.model.multifactor
            and np.isnan(panel.returns[:, self.model.market_members]).all()
        ):
            raise _BeyondDataError(
                "the market had no prices then. Set data.market to an index that had."
            )
        source = self.inputs.factors
        if source and source.start and source.start >= pd.Timestamp(panel.dates[0]):
            raise _BeyondDataError(
                f"the tables of model.factors begin only on {source.start:%Y-%m-%d}."
            )
        return with_factors(panel, self._point_in_time.history, source)

    def _gains(
        self,
        rows: Floats,
        factors: Floats,
        paths: FactorPaths | None,
        source: str,
        sources: Mapping[int, str],
        rule_sources: Mapping[str, str],
    ) -> ScenarioGains:
        """sources has those that differ from the usual source, keyed as in `Greeks`."""
        assets, first_instrument = self.model.assets, self.books.weights.shape[1]
        moves = dict(zip(self.model.factor_names, factors.tolist(), strict=True))
        of_factors = [sources.get(-1 - k, source) for k in range(len(factors))]
        time = np.zeros(len(rows))
        if self._reader and paths:
            by_rule = "fixed" if source == "fixed" else "by rule"
            for name in level_series(self._reader.layout):
                moves[name] = float(paths.of(name, -1)[0])
                # A rule may stand in for a series of the model that has gone stale.
                own = sources.get(assets.index(name), source) if name in assets else by_rule
                of_factors.append(rule_sources.get(name, own))
            still = self._reader.layout.still(paths.elapsed)
            for pricer in self._pricers if paths.elapsed[-1] else ():
                gains = pricer.gains(still, len(paths.elapsed) - 1)
                time[first_instrument + pricer.positions] = gains[:, 0]
        return ScenarioGains(
            rows=rows,
            factors=moves,
            sources=of_factors,
            linear=self._linear(rows[: len(assets)], np.nan_to_num(factors)),
            time=time,
            by_currency=np.zeros(len(rows)),
            row_sources=[
                sources.get(x, source) if x < first_instrument else "repriced"
                for x in range(len(rows))
            ],
        )

    def _linear(self, assets: Floats, factors: Floats) -> Floats:
        """What one unit of each of the books' holdings gains by its deltas alone."""
        greeks = self._greeks.values(assets, factors) * (1 - np.arange(self._greeks.rows) % 2)
        held = self.books.instruments
        instruments = price_deltas(held.priced, self.model.assets) @ assets if held else []
        return np.concatenate([assets, greeks, instruments])
