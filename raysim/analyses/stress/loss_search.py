"""Search a joint model's paths for the most likely scenarios in which each book loses an amount."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from raysim.config import Config
from raysim.config.values import may_mean_percent
from raysim.core.arrays import Floats, Ints
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun, level_text, money_text
from raysim.credit.issuers import DEFAULTED_AT_ONCE, IN_DEFAULT_BELOW, STOCK_FALL
from raysim.engine.base import Engine
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.risk.reverse_stress import ReverseStress, Way
from raysim.scenarios.factor_paths import SeriesLayout
from raysim.scenarios.shocked import ShockScenario
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl

_MOST_PATHS, _ORDINARY_PATHS, _MOST_CANDIDATES = 200_000, 4096, 20_000
_WORST_SHARE = 0.05  # The worst paths, up to this share, are searched for further ways.
_VALUES_AT_ONCE = 2**23
_LOWEST_RETURN = -0.999
_MOST_DEFAULTS, _MOST_SCALE = 2, 3


@dataclass(frozen=True, eq=False)
class _BookMoves:
    """The series that one book's value depends on, and its loss when they move at once.

    The series are some of the model's columns, then the derived factors, then the issuers' states.
    """

    model: JointModel
    books: Books
    book: int

    @cached_property
    def layout(self) -> SeriesLayout:
        return self.books.instruments.priced.layout

    @cached_property
    def columns(self) -> Ints:
        model = self.model
        is_needed = self.books.weights[self.book, : len(model.assets)] != 0
        is_needed[self.layout.columns_in(model.assets)] = True
        is_needed[model.market_members] = True
        return np.flatnonzero(is_needed | bool(self.books.greeks or model.multifactor))

    @property
    def first_issuer(self) -> int:
        return len(self.columns) + len(self.layout.rules)

    def on_paths(self, scenarios: SimulatedScenarios, which: Ints) -> Floats:
        """Return the moves (paths, series) up to the horizon."""
        layout, parts = self.layout, []
        others = [*(x.name for x in layout.rules), *(x.row for x in layout.issuers)]
        step = max(
            _VALUES_AT_ONCE // (scenarios.days * (len(self.model.assets) + len(others))), 128
        )
        for chosen in np.split(which, range(step, len(which), step)):
            moves = scenarios.returns(self.columns, chosen).cumulative[:, -1]
            if self.books.instruments:
                paths = scenarios.paths(layout, chosen)
                moves[:, self._factor_places] = paths.of_each(layout.factors, -1).T
                moves = np.hstack([moves, paths.of_each(others, -1).T])
            parts.append(moves)
        return np.vstack(parts)

    def losses(self, moves: Floats, defaulted: int | None = None) -> Floats:
        """Return the loss in each scenario (scenarios, series), in which one issuer may default."""
        books, layout = self.books, self.layout
        assets, derived, states = self._parts(moves, defaulted)
        gains = assets @ books.weights[self.book, : assets.shape[1]]
        if books.greeks:
            greeks = books.greek_terms(self.model).values(assets, self._common_factors(assets))
            gains += greeks @ books.weights[self.book, assets.shape[1] :]
        if books.instruments:
            free = np.hstack([assets[:, layout.columns_in(self.model.assets)], derived])
            paths = layout.given(free.T[:, None], np.zeros(2, dtype=np.int64))
            paths.moves[[layout.rows[x.row] for x in layout.issuers], 1] = states.T
            for pricer in books.instruments.priced.pricers:
                if (held := books.instruments.quantities[self.book, pricer.positions]).any():
                    gains += held @ pricer.gains(paths, 1)
        return -gains / books.currency_growth(assets)[:, self.book]

    def scenario(self, moves: Floats, defaulted: int | None) -> ShockScenario:
        (assets,), (derived,), (states,) = self._parts(moves[None], defaulted)
        return ShockScenario(
            self.model.assets,
            self.model,
            assets,
            self._common_factors(assets[None])[0],
            dict(zip((x.name for x in self.layout.rules), derived, strict=True)),
            None,
            issuer_states=dict(zip((x.row for x in self.layout.issuers), states, strict=True)),
        )

    def _parts(self, moves: Floats, defaulted: int | None) -> tuple[Floats, Floats, Floats]:
        """Return the moves of all the model's columns, the derived factors and the issuers."""
        model, assets = self.model, np.zeros((len(moves), len(self.model.assets)))
        assets[:, self.columns] = moves[:, : len(self.columns)]
        is_level = np.isin(model.assets, list(model.level_factors))
        assets = np.where(is_level, assets, np.maximum(assets, _LOWEST_RETURN))
        is_pool = np.array([x.members > 1 for x in self.layout.issuers], dtype=bool)
        states = moves[:, self.first_issuer :].clip(_LOWEST_RETURN, np.where(is_pool, 1, np.inf))
        if defaulted is not None:
            states[:, defaulted] = DEFAULTED_AT_ONCE
            if stock := self.layout.issuers[defaulted].stock:
                column = model.assets.index(stock)
                assets[:, column] = (1 + assets[:, column]) * (1 - STOCK_FALL) - 1
        return assets, moves[:, len(self.columns) : self.first_issuer], states

    @cached_property
    def _factor_places(self) -> Ints:
        return self.columns.searchsorted(self.layout.columns_in(self.model.assets))

    def _common_factors(self, assets: Floats) -> Floats:
        """Return the common factors' moves: the market's, or those that fit the prices best."""
        model = self.model
        if not model.multifactor:
            return np.asarray(assets[:, model.market_members].mean(axis=1, keepdims=True))
        exposures = model.exposures[:, : len(model.factor_names)]
        return np.asarray(np.linalg.lstsq(exposures, assets.T, rcond=None)[0].T)


@dataclass(frozen=True, eq=False)
class LossSearch:
    """Runs a reverse stress test by loss on each book and fund, over the longest horizon."""

    config: Config
    model: JointModel
    books: Books
    engine: Engine

    def ways(
        self, loss: float, remarks: list[Remark]
    ) -> Iterator[tuple[int, int, ShockScenario, dict[str, Any]]]:
        """Yield each book's index with the number, the scenario and the rarity of each way.

        A warning is added to `remarks` if a book cannot lose that much.
        """
        books, simulation = self.books, self.config.simulation
        searched = [k for k, x in enumerate(books.names) if x not in {*books.desks, *books.unheld}]
        targets = [self._target(loss, book) for book in searched]
        scenarios = SimulatedScenarios.of(self.model, simulation.seed, self.config.horizons[-1])
        source = pnl(
            books.with_holdings(books.holdings[searched]), scenarios, (), "absolute", self.engine
        )
        all_losses, unreached = source.losses(min(simulation.paths, _MOST_PATHS)), []
        for book, target, losses in zip(searched, targets, all_losses.astype(float), strict=True):
            space = _BookMoves(self.model, books, book)
            if not (ways := _ways_of(space, scenarios, losses, target)):
                unreached.append(books.names[book])
            for number, (way, defaulted) in enumerate(ways, start=1):
                issuer = "" if defaulted is None else space.layout.issuers[defaulted].name
                note = self._rarity(way, issuer, int((losses >= target).sum()), len(losses))
                distance = np.nan if issuer else way.distance
                figure = {"chance": way.paths / len(losses), "distance": distance, "note": note}
                yield book, number, space.scenario(way.moves, defaulted), figure
        if unreached:
            amount = money_text(loss) if may_mean_percent(loss) else f"{level_text(loss)}%"
            text = (
                f"No scenario was found in which {join_names(unreached)} loses {amount} at once. "
                "Try a smaller loss."
            )
            remarks.append(Remark.warning("loss-not-reached", text, unreached))

    def _target(self, loss: float, book: int) -> float:
        """Return the loss as a fraction of capital. A bare number of 1 or more is money."""
        if not may_mean_percent(loss):
            return loss
        capital = self.books.capital[book]
        if capital is None or loss <= 100 < 1e-4 * capital.amount:
            lacking = "" if capital else ", which needs portfolio.value"
            raise InputError(f"a loss of {loss:g} is money{lacking}. For percent, write {loss:g}%.")
        return loss / capital.amount

    def _rarity(self, way: Way, issuer: str, beyond: int, paths: int) -> str:
        span = count_with_noun(self.config.horizons[-1], self.model.period)
        start = f"{issuer} defaults, here with the mean recovery. " if issuer else ""
        if not way.paths:
            return f"{start}None of {paths:,} paths of {span} lost as much in this way."
        text = f"{start}1 in {paths / way.paths:,.0f} paths of {span} loses as much in this way"
        return text + (f", and 1 in {paths / beyond:,.0f} in any." if beyond > way.paths else ".")


def _ways_of(
    space: _BookMoves, scenarios: SimulatedScenarios, losses: Floats, target: float
) -> list[tuple[Way, int | None]]:
    """Return the ways in which one book loses the target, each with any issuer that defaults.

    Defaults cannot be averaged. So the paths on which they make most of the loss are set apart, by
    issuer, and on the others no issuer defaults.
    """
    beyond = int((losses >= target).sum())
    count = min(max(beyond, math.ceil(_WORST_SHARE * len(losses))), len(losses))
    worst = np.argsort(-losses, kind="stable")[:count]
    stride = math.ceil(count / _MOST_CANDIDATES)
    worst = worst[::stride]
    moves, losses = space.on_paths(scenarios, worst), losses[worst]
    ordinary = space.on_paths(scenarios, np.arange(_ORDINARY_PATHS))
    has_defaulted = moves[:, space.first_issuer :] < IN_DEFAULT_BELOW
    for states in (moves[:, space.first_issuer :], ordinary[:, space.first_issuer :]):
        states[states < IN_DEFAULT_BELOW] = 0
    costs, still = np.zeros((len(moves), 1 + has_defaulted.shape[1])), 0 * moves[:1]
    if (defaulting := has_defaulted.any(axis=1)).any():
        costs[defaulting, 0] = np.where(
            space.losses(moves[defaulting]) > losses[defaulting] / 2, np.inf, 0
        )
    for issuer in np.flatnonzero(has_defaulted.any(axis=0)).tolist():
        costs[:, 1 + issuer] = has_defaulted[:, issuer] * space.losses(still, issuer)
    leading = np.where(losses > 0, costs.argmax(axis=1) - 1, -1)
    search = ReverseStress(space.losses, target, ordinary)
    ways: list[tuple[Way, int | None]] = [
        (x, None) for x in search.ways(moves[leading < 0], losses[leading < 0])
    ]
    reached = Counter(leading[(leading >= 0) & (losses >= target)].tolist())
    for issuer, paths in reached.most_common(_MOST_DEFAULTS):
        centre = moves[(leading == issuer) & (losses >= target)].mean(axis=0)
        with_default = replace(search, loss_of=partial(space.losses, defaulted=issuer))
        way = with_default.scaled(centre, paths)
        if way is None or np.abs(way.moves).sum() > _MOST_SCALE * np.abs(centre).sum():
            way = Way(centre, paths, np.nan)  # A low recovery makes up the rest of the loss.
        ways.append((way, issuer))
    ways = [(x._replace(paths=min(x.paths * stride, beyond)), y) for x, y in ways]
    return sorted(ways, key=lambda x: -x[0].paths)
