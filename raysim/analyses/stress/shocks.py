"""Resolve the names and sizes of a stress shock into the moves of all risk factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from raysim.config.shock_sizes import VolatilityPoints
from raysim.config.values import Percentage
from raysim.core.arrays import Floats
from raysim.core.conventions import cash_asset
from raysim.core.errors import InputError, join_names, suggestion
from raysim.instruments.pricer import Pricer
from raysim.marketdata.currency_pairs import Pair, pair_of
from raysim.marketdata.exchange_rates import whole_unit
from raysim.models.joint.model import JointModel
from raysim.riskfactors.factor import FactorKind, RiskFactor, nodes_by_name
from raysim.riskfactors.registry import kind_of
from raysim.riskfactors.tenor import Tenor
from raysim.scenarios.factor_paths import SeriesLayout
from raysim.scenarios.spread_responses import SpreadResponses
from raysim.simulation import stress
from raysim.simulation.greeks import risk_factor_index
from raysim.valuation.volatility_shocks import typical_volatility

_GROUP = "group"


def _check_return(size: float) -> None:
    if size < -1:
        raise InputError(f"a return of {size:g} is below −100%. For percent write -20% or -0.2.")


def _move_of_points(factor: RiskFactor, level: float, points: float) -> float:
    if not level + points > 0:
        raise InputError(
            f"{factor} stands at {level:.1%}, and cannot fall by {-100 * points:g} points. Give a "
            "smaller fall, or a relative one such as -50%."
        )
    return factor.kind.change.move_of_shift(level, points)


def _named_factor(kind: FactorKind, text: str, market: str | None) -> RiskFactor:
    """Parse a name in a shock. It may leave out the tenor, to mean the whole term structure."""
    factor = kind.parse(text)
    if factor.point and factor.name and factor.tenor.days:
        factor = kind.factor(factor.name, Tenor(factor.tenor.label.upper()))
    else:
        factor = kind.factor(text.partition(":")[2])
    if kind.has_underlying and market and factor.name.casefold() == "market":
        return replace(factor, name=market)
    return factor


def in_points(name: str, sizes: Sequence[float]) -> bool:
    """Return whether the shocks to one implied volatility are in points, not relative changes.

    A mix of the two is refused. Zero fits either unit.
    """
    units = {isinstance(x, VolatilityPoints) for x in sizes if x}
    if len(units) > 1:
        raise InputError(f"{name} has both points and relative changes. Write all in one way.")
    return units == {True}


class ShockedMoves(NamedTuple):
    """The moves of all of a model's series, such as prices, and common factors under one shock."""

    assets: Floats  # the moves of the model's columns
    factors: Floats
    by_currency: Floats  # the part of each column's move that is due to a shocked exchange rate


@dataclass
class Shock:
    """The moves that a user gives in a stress shock, matched to a model's series and factors."""

    given: dict[int, float] = field(default_factory=dict)  # keyed as in `Greeks`
    together: list[list[int]] = field(default_factory=list)  # a curve's nodes; a group's prices
    by_rule: dict[str, float] = field(default_factory=dict)  # volatilities without a history
    currencies: dict[str, float] = field(default_factory=dict)  # each one's return in the base
    # Each shocked volatility has the level that its points count from, or None if it is relative.
    point_levels: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        sizes: Mapping[str, float],
        model: JointModel,
        layout: SeriesLayout,
        groups: Mapping[str, list[int]],
        pricers: Sequence[Pricer] = (),
    ) -> "Shock":
        """Resolve shock sizes by name. `groups` has the price columns of each portfolio group."""
        shock, by_tenor = cls(), dict[RiskFactor, dict[Tenor | None, float]]()
        group_sizes, known = {}, {*model.assets, *model.factor_names, "market"}
        derived = [x.factor for x in layout.rules]
        for name, size in sizes.items():
            prefix, _, rest = name.partition(":")
            kind = model.level_factors[name].kind if name in model.level_factors else kind_of(name)
            is_price = name in model.assets and name not in model.level_factors
            if name not in known and (name in groups or prefix == _GROUP):
                group_sizes[name if name in groups else rest] = size
            elif is_price or not kind.prefix:
                shock._add_price(name, size, model)
            else:
                if not kind.takes_shocks:
                    raise InputError(f"{name} follows its underlying. Shock that, or its skew.")
                kind.shock_unit.check(name, size, is_bare=not isinstance(size, Percentage))
                factor = _named_factor(kind, name, model.market)
                if kind.has_tenors:
                    tenor = factor.tenor if factor.point else None
                    by_tenor.setdefault(kind.factor(factor.name), {})[tenor] = size
                else:
                    shock._add_level_factor(factor, {None: size}, model, derived, pricers)
        for whole, tenor_sizes in by_tenor.items():
            shock._add_level_factor(whole, tenor_sizes, model, derived, pricers)
        for name, size in group_sizes.items():
            shock._add_group(name, size, groups)
        return shock

    def _add_group(self, name: str, size: float, groups: Mapping[str, list[int]]) -> None:
        """Shock each member of a portfolio group, except those that the shock names themselves."""
        if name not in groups:
            has = f"its groups are {join_names(groups)}" if groups else "it has no group column"
            raise InputError(
                f"shock names the group {name!r}, but the portfolio lacks it: {has}."
                + suggestion(name, groups)
            )
        if not groups[name]:
            raise InputError(f"the group {name!r} holds no prices. Shock its curve or spread.")
        _check_return(size)
        shared = {x for columns in self.together for x in columns if self.given[x] != size}
        if shared & set(groups[name]):
            raise InputError(f"{name!r} shares an asset with another group. Give it its own shock.")
        if members := [x for x in groups[name] if x not in self.given]:
            self.given |= dict.fromkeys(members, size)
            self.together.append(members)

    def _add_price(self, name: str, size: float, model: JointModel) -> None:
        pair = None if name in (*model.assets, *model.factor_names) else pair_of(name)
        if pair and (pair.known_range or model.quotes.base in pair):
            self._add_exchange_rate(name, pair, size, model)
            return
        move = risk_factor_index(model, name, "shock")
        if (move >= 0 or model.compounding[-1 - move]) and name not in model.level_factors:
            _check_return(size)
        self.given[move] = size
        if (code := model.quotes.currencies.get(name)) and name == cash_asset(code):
            self.currencies[whole_unit(code)] = size

    def _add_exchange_rate(self, name: str, pair: Pair, size: float, model: JointModel) -> None:
        base = model.quotes.base
        foreign = sorted({whole_unit(x) for x in model.quotes.currencies.values()} - {base})
        code = pair.unit if pair.price == base else pair.price
        if base not in pair or code not in foreign:
            has = join_names(f"{x}{base}" for x in foreign)
            remedy = f"Name one of {has}." if has else "It has no position in a foreign currency."
            raise InputError(
                f"shock names {name}, which is not an exchange rate of the book. {remedy}"
            )
        if size <= -1:
            raise InputError(f"{name} cannot fall by {-size:.0%}. For percent write -20% or -0.2.")
        self.currencies[code] = size if code == pair.unit else 1 / (1 + size) - 1
        if cash_asset(code) in model.assets:
            self.given[model.assets.index(cash_asset(code))] = self.currencies[code]

    def _add_level_factor(
        self,
        whole: RiskFactor,
        sizes: dict[Tenor | None, float],
        model: JointModel,
        derived: Sequence[RiskFactor],
        pricers: Sequence[Pricer],
    ) -> None:
        """Add the shocks to one curve, spread or volatility, converted to the model's own units.

        `whole` is that risk factor without a tenor. `sizes` has the shocks by tenor, in which None
        stands for all the tenors.
        """
        kind, are_points = whole.kind, in_points(str(whole), list(sizes.values()))
        # Points are converted last, since their move depends on each node's level.
        moves = {
            x: float(y if are_points else kind.change.from_quoted(y)) for x, y in sizes.items()
        }
        known = nodes_by_name([*model.level_factors.values(), *derived], kind)
        stand_ins = nodes_by_name(derived, kind).get(whole.name)
        if stand_ins:
            if set(sizes) - {None, *stand_ins[0].point}:
                raise InputError(f"{whole} has no history, and so no tenors. Shock {whole} itself.")
            self.by_rule[str(stand_ins[0])] = sum(moves.values())
        elif not kind.has_tenors and (whole.name in known or not kind.has_underlying):
            self.given[risk_factor_index(model, str(whole), "shock")] = moves[None]
        elif whole.name in known:
            self._add_term_structure(whole, known[whole.name], moves, model)
        else:
            others = (
                f" There are {join_names(str(kind.factor(x)) for x in known)}." if known else ""
            )
            raise InputError(f"shock names {whole}, which needs {kind.origin}.{others}")
        for node in known[whole.name] if kind.shock_unit.takes_points else ():
            name = str(node)
            self.point_levels[name] = None
            if are_points and node in derived:
                level = self.point_levels[name] = typical_volatility(pricers, name)
                self.by_rule[name] = _move_of_points(node, level, self.by_rule[name])
            elif are_points:
                column = model.assets.index(name)
                level = self.point_levels[name] = float(model.quotes.prices[column])
                if column in self.given:
                    self.given[column] = _move_of_points(node, level, self.given[column])

    def _add_term_structure(
        self,
        whole: RiskFactor,
        nodes: Sequence[RiskFactor],
        sizes: dict[Tenor | None, float],
        model: JointModel,
    ) -> None:
        """Add a shock to a curve: a parallel shift, a twist through given tenors, or one node's."""
        parallel, columns = sizes.get(None, 0.0), [model.assets.index(str(x)) for x in nodes]
        points = sorted((tenor.days, size) for tenor, size in sizes.items() if tenor)
        days = np.array([x.tenor.days for x in nodes])
        if len(points) == 1 and points[0][0] not in days:
            raise InputError(
                f"{whole} has the nodes {join_names((x.tenor.label for x in nodes), 20)}. Name "
                "one, or two tenors for a twist."
            )
        if len(points) == 1 and not parallel:
            self.given[columns[list(days).index(points[0][0])]] = points[0][1]
            return
        moves = (
            np.interp(days, [at for at, _ in points], [x for _, x in points])
            if len(points) > 1
            else sum(x * (days == at) for at, x in points)
        )
        self.given |= dict(
            zip(columns, np.broadcast_to(parallel + moves, len(days)).tolist(), strict=True)
        )
        self.together.append(columns)

    def moves(self, model: JointModel, fixed: bool, spreads: SpreadResponses) -> ShockedMoves:
        """Return the moves of all series and factors under the shock.

        Those that it does not name stand still if `fixed`, and else move by their conditional
        expectation. The model's prices are in the base currency. Where an exchange rate is shocked,
        the shock to a foreign price is in its local currency.
        """
        given, laid_over = dict(self.given), np.zeros(len(model.assets))
        for code, size in self.currencies.items():
            columns = _priced_in(model, code)
            if fixed or cash_asset(code) not in model.assets:
                laid_over[columns] = size
            else:  # The model infers the other prices' moves from the exchange rate's.
                given |= {x: (1 + given[x]) * (1 + size) - 1 for x in columns if x in given}
        if fixed or not given:
            assets, factors = stress.isolated_moves(model, given)
        else:
            assets, factors = stress.conditional_moves(model, given, self.together)
            if (fall := _market_move(model, assets)) < 0 and _names_price(model, given):
                assets = spreads.widened(assets, fall, given)
        by_currency = (1 + assets) * laid_over
        return ShockedMoves(assets + by_currency, factors, by_currency)


def _priced_in(model: JointModel, code: str) -> list[int]:
    """Return the columns of the assets that trade in a currency, excluding cash in it."""
    currencies = model.quotes.currencies
    return [
        column
        for column, name in enumerate(model.assets)
        if whole_unit(currencies.get(name, "")) == code
        and name != cash_asset(code)
        and name not in model.level_factors
    ]


def _market_move(model: JointModel, assets: Floats) -> float:
    """Return the market's return, or without a market column the mean return of the prices."""
    if model.market in model.assets:
        return float(assets[model.assets.index(model.market)])
    prices = [x for x, name in enumerate(model.assets) if name not in model.level_factors]
    return float(assets[prices].mean()) if prices else 0.0


def _names_price(model: JointModel, given: Mapping[int, float]) -> bool:
    """Return whether a shock names a price or common factor, not only rates, spreads or vols."""
    return any(x < 0 or model.assets[x] not in model.level_factors for x in given)
