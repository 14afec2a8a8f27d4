"""Export the simulated daily moves of all risk factors, as `simulate` gives them to users."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats32, Ints
from raysim.core.compilation import LANES
from raysim.riskfactors.derived import DerivedFactor
from raysim.riskfactors.factor import RiskFactor
from raysim.scenarios.simulated import FactorReader
from raysim.simulation.paths import Scenarios


@dataclass(frozen=True, eq=False)
class ScenarioExport:
    """The simulated daily moves as users read them. A log change becomes a relative change."""

    scenarios: Scenarios
    assets: tuple[str, ...]
    level_factors: Mapping[str, RiskFactor]
    days: int
    reader: FactorReader | None = None  # its derived factors follow the model's columns

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.assets, *(x.name for x in self._rules))

    @property
    def _rules(self) -> list[DerivedFactor]:
        rules = self.reader.layout.rules if self.reader else ()
        return [x for x in rules if x.factor.kind.takes_shocks]

    def moves(self, indices: Ints) -> Floats32:
        """Return the risk factors' daily moves on these paths, as (groups, days, columns, LANES).

        Paths come in groups of LANES, and the last group is padded.
        """
        moves = self.scenarios.returns_of(indices, self.days)
        factors = {self.assets.index(name): x for name, x in self.level_factors.items()}
        if self.reader and (rules := self._rules):
            daily = np.ascontiguousarray(moves.transpose(0, 2, 1, 3)).reshape(
                len(moves), len(self.assets), -1
            )
            paths = self.reader.read(daily, indices)
            changes = np.diff(paths.moves[[paths.rows[x.name] for x in rules]], axis=1)
            by_group = changes.reshape(len(rules), self.days, -1, LANES).transpose(2, 1, 0, 3)
            moves = np.concatenate([moves, by_group], axis=2)
            factors |= dict(enumerate((x.factor for x in rules), len(self.assets)))
        for column, factor in factors.items():
            moves[:, :, column] = factor.kind.change.quoted(moves[:, :, column])
        return moves

    def by_path(self, paths: range) -> Floats32:
        """Return the risk factors' daily moves on these paths, as (paths, days, columns)."""
        moves = self.moves(np.arange(paths.start, paths.stop))
        return moves.transpose(0, 3, 1, 2).reshape(-1, *moves.shape[1:3])[: len(paths)]
