"""A scenario in which the risk factors jump at once, and no time passes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.models.joint.model import JointModel
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.scenario_set import PriceReturns, ScenarioSet


@dataclass(frozen=True, eq=False)
class ShockScenario(ScenarioSet):
    """One instantaneous shock to the risk factors, as a single path on which no time passes.

    A factor that is computed by a rule, such as an implied volatility without a history, takes its
    move from `derived_moves` if it is listed there. Otherwise it makes the move that its rule
    expects from the recent `volatilities`, or stands still if those are None. `issuer_states` has
    the issuers that default or are downgraded, by the names of their rows.
    """

    assets: tuple[str, ...]
    model: JointModel
    moves: Floats  # of the model's columns
    common_factors: Floats
    derived_moves: Mapping[str, float]
    volatilities: Mapping[str, float] | None
    point_levels: Mapping[str, float | None] = field(default_factory=dict)
    named: frozenset[str] = frozenset()
    issuer_states: Mapping[str, float] = field(default_factory=dict)

    @property
    def days(self) -> int:
        return 1

    def returns(self, columns: Ints, which: Ints) -> PriceReturns:
        moves = self.moves[None, None, columns]
        return PriceReturns(moves, moves)

    def common_factor_moves(self, which: Ints) -> Floats:
        return self.common_factors[None, None]

    def paths(self, layout: SeriesLayout, which: Ints) -> FactorPaths:
        no_time = np.zeros(2, dtype=np.int64)
        moves = np.append(self.moves[layout.columns_in(self.assets)], np.zeros(len(layout.rules)))
        prices = layout.given(moves[:, None, None], no_time)
        for rule in layout.rules:
            if rule.name in self.derived_moves:
                moves[layout.rows[rule.name]] = self.derived_moves[rule.name]
            elif self.volatilities is not None:
                needed = {series: prices.of(series, 1)[0] for series in rule.needs}
                moves[layout.rows[rule.name]] = rule.after_shock(needed, self.volatilities)
        paths = layout.given(moves[:, None, None], no_time)
        for name in self.issuer_states.keys() & layout.rows.keys():
            paths.moves[layout.rows[name], 1] = self.issuer_states[name]
        return paths
