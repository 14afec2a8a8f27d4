"""From the names and sizes of a stress shock to the moves of all risk factors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from raysim.analysis.books import risk_factor_index
from raysim.core.arrays import Floats
from raysim.core.conventions import cash_asset
from raysim.core.errors import InputError, join_names, suggestion
from raysim.instruments.factor_paths import FactorPaths
from raysim.marketdata.exchange_rates import pair_of
from raysim.models.joint.model import JointModel
from raysim.models.level_factors import CURVE, IMPLIED, SPREAD, FactorName, term_structure
from raysim.readers.tenors import tenor_days
from raysim.risk.revalued_paths import FactorReader
from raysim.simulation import stress

_LARGEST_RATE_SHOCK = 0.3
_GROUP = "group"


def _check_return(size: float) -> None:
    if size < -1:
        raise InputError(f"a return of {size:g} is below −100%. For percent write -20% or -0.2.")


@dataclass
class Shock:
    given: dict[int, float] = field(default_factory=dict)  # keyed as in `Greeks`
    together: list[list[int]] = field(default_factory=list)  # a curve's nodes; a group's prices
    by_rule: dict[str, float] = field(default_factory=dict)  # volatilities without a history

    @classmethod
    def of(
        cls,
        sizes: Mapping[str, float],
        model: JointModel,
        reader: FactorReader | None,
        groups: Mapping[str, list[int]],
    ) -> "Shock":
        """groups has the columns of the prices that each of the portfolio's groups holds."""
        shock, tenors = cls(), dict[tuple[str, str], dict[str, float]]()
        of_groups, known = {}, {*model.assets, *model.factor_names, "market"}
        for name, size in sizes.items():
            kind, _, rest = name.partition(":")
            if name not in known and (name in groups or kind == _GROUP):
                of_groups[name if name in groups else rest] = size
                continue
            is_price = name in model.assets and name not in model.level_factors
            if kind not in (CURVE, SPREAD, IMPLIED) or not rest or is_price:
                shock._add_price(name, size, model)
                continue
            if kind != IMPLIED and abs(size) > _LARGEST_RATE_SHOCK:
                raise InputError(
                    f"{name} would move by {1e4 * size:,.0f}bp. Write basis points as +100bp."
                )
            if kind == IMPLIED and size <= -1:
                raise InputError(
                    f"{name} cannot fall by {-size:.0%}. Write a relative change, such as +50%."
                )
            if kind == SPREAD:
                shock.given[risk_factor_index(model, name, "shock")] = size
                continue
            owner, _, tenor = rest.rpartition(":")
            owner, tenor = (owner, tenor.upper()) if owner and tenor_days(tenor) else (rest, "")
            owner = (
                model.market or owner if (kind, owner.casefold()) == (IMPLIED, "market") else owner
            )
            tenors.setdefault((kind, owner), {})[tenor] = (
                np.log1p(size) if kind == IMPLIED else size
            )
        rules = {x.name for x in reader.layout.rules} if reader else set()
        for (kind, owner), own in tenors.items():
            shock._add_term_structure(kind, owner, own, model, rules)
        for name, size in of_groups.items():
            shock._add_group(name, size, groups)
        return shock

    def _add_group(self, name: str, size: float, groups: Mapping[str, list[int]]) -> None:
        """Each member moves by this size, unless it has a shock of its own."""
        if name not in groups:
            has = f"its groups are {join_names(groups)}" if groups else "it has no group column"
            raise InputError(
                f"shock names the group {name!r}, but the portfolio lacks it: {has}."
                + suggestion(name, groups)
            )
        if not groups[name]:
            raise InputError(f"the group {name!r} holds no prices. Shock its curve or spread.")
        _check_return(size)
        shared = {x for own in self.together for x in own if self.given[x] != size}
        if shared & set(groups[name]):
            raise InputError(f"{name!r} shares an asset with another group. Give it its own shock.")
        if members := [x for x in groups[name] if x not in self.given]:
            self.given |= dict.fromkeys(members, size)
            self.together.append(members)

    def _add_price(self, name: str, size: float, model: JointModel) -> None:
        pair, base = pair_of(name) if name not in model.assets else None, model.quotes.base
        if pair and base in pair and size > -1:  # the model has the other currency's price
            name, size = (
                (cash_asset(pair[0]), size)
                if pair[1] == base
                else (cash_asset(pair[1]), 1 / (1 + size) - 1)
            )
        move = risk_factor_index(model, name, "shock")
        if (move >= 0 or model.compounding[-1 - move]) and name not in model.level_factors:
            _check_return(size)
        self.given[move] = size

    def _add_term_structure(
        self, kind: str, owner: str, sizes: dict[str, float], model: JointModel, rules: set[str]
    ) -> None:
        """All nodes move alike, or in a line through several tenors.

        One tenor alone is just that node.
        """
        nodes, whole = term_structure(model.level_factors, kind, owner), f"{kind}:{owner}"
        if stand_ins := term_structure(rules, kind, owner):
            if set(sizes) - {"", stand_ins[0].tenor}:
                raise InputError(f"{whole} has no history, and so no tenors. Shock {whole} itself.")
            self.by_rule[str(stand_ins[0])] = sum(sizes.values())
            return
        if not nodes:
            known = dict.fromkeys(
                x.rpartition(":")[0]
                for x in sorted(model.level_factors | rules)
                if x.startswith(f"{kind}:")
            )
            source = "data.curves" if kind == CURVE else "data.implied, or options on it"
            raise InputError(
                f"shock names {whole}, which needs {source}."
                + (f" There are {join_names(known)}." if known else "")
            )
        parallel, columns = sizes.pop("", 0.0), [model.assets.index(str(x)) for x in nodes]
        points = sorted(
            (FactorName(kind, owner, tenor).days, size) for tenor, size in sizes.items()
        )
        days = np.array([x.days for x in nodes])
        if len(points) == 1 and points[0][0] not in days:
            raise InputError(
                f"{whole} has the nodes {join_names((x.tenor for x in nodes), 20)}. Name one, "
                "or two tenors for a twist."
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

    def moves(self, model: JointModel) -> tuple[Floats, Floats]:
        """Of the model's columns and of its factors.

        What is not given moves as the model expects.
        """
        if not self.given:
            return np.zeros(len(model.assets)), np.zeros(len(model.factor_names))
        return stress.conditional_moves(model, self.given, self.together)

    def path(self, moves: Floats, reader: FactorReader) -> FactorPaths:
        """One path of one step, which takes no time."""
        layout, no_time = reader.layout, np.zeros(2, dtype=np.int64)
        free = np.append(moves[reader.columns], np.zeros(len(layout.rules)))
        prices = layout.given(free[:, None, None], no_time)
        for rule in layout.rules:
            expected = rule.after_shock(
                prices.of(rule.series, 1)[0], reader.volatilities[rule.series]
            )
            free[layout.rows[rule.name]] = self.by_rule.get(rule.name, expected)
        return layout.given(free[:, None, None], no_time)
