"""Scenarios that the kernel draws from a joint model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from raysim.core.arrays import Floats32, Ints, aligned_array
from raysim.core.compilation import LANES
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.riskfactors.volatility_rule import path_keys
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.issuer_risk import Calibration, CreditCycle, IssuerRisk
from raysim.scenarios.scenario_set import PriceReturns, ScenarioSet
from raysim.simulation.packing import ModelPacker
from raysim.simulation.paths import Scenarios, paths_per_block
from raysim.simulation.submodels import needed_assets

_VOLATILITY_PATHS, _VALUES_AT_ONCE = 8192, 2**23
_TRIAL_PATHS, _TRIAL_START = 2**15, 2**51  # No run reaches those paths.
_calibrations: WeakKeyDictionary[JointModel, dict[object, Calibration]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class FactorReader:
    """Turns simulated daily moves into cumulative paths of the factors that some pricers need."""

    layout: SeriesLayout
    columns: Ints
    elapsed: Ints
    volatilities: Mapping[str, float]
    seed: int  # of the noise of the derived factors, and of the pricers' own
    has_noisy_rules: bool = True
    issuer_risk: IssuerRisk | None = None

    def space_for(self, paths: int) -> Floats32:
        """Return memory that `read` can use again and again, which saves the system clearing it."""
        return aligned_array((len(self.layout.rows) * len(self.elapsed) * paths,))

    def read(self, daily: Floats32, which: Ints, space: Floats32 | None = None) -> FactorPaths:
        """Return the paths numbered `which`, by accumulating their daily moves over the days.

        `daily` has the shape (groups, rows, days × LANES), where a group is LANES paths.
        """
        keys = None
        if self.layout.rules or self.layout.has_keys or self.issuer_risk:
            keys = path_keys(self.seed, np.pad(which, (0, len(daily) * LANES - len(which))))
        flags = self.has_noisy_rules, self.issuer_risk is not None
        paths = self.layout.accumulated(
            daily, self.columns, self.elapsed, self.volatilities, keys, space, *flags
        )
        if self.issuer_risk and keys is not None:
            self.issuer_risk.fill(paths, which, keys)
        return paths


@dataclass(frozen=True, eq=False)
class SimulatedScenarios(ScenarioSet):
    """Monte Carlo paths from one model, starting state and seed. Any number can be drawn.

    A backtest gives the `history` on which it computes the realised losses. Factors that are
    computed by a rule then start from that history's volatilities and have no noise, because they
    have none in the realised losses either. Nor do issuers then move or default.
    """

    assets: tuple[str, ...]
    kernel: Scenarios
    horizon: int
    model: JointModel | None = None
    history: HistoricalScenarios | None = None

    @classmethod
    def of(
        cls, model: JointModel, seed: int, horizon: int, state: ModelState | None = None
    ) -> "SimulatedScenarios":
        """Return the paths from the model's state on its as-of date, or from the given state."""
        if state is None:
            return cls(model.assets, Scenarios.of(model, seed), horizon, model)
        return cls(model.assets, Scenarios(ModelPacker(model).at(state), seed), horizon, model)

    @property
    def days(self) -> int:
        return self.horizon

    def returns(self, columns: Ints, which: Ints) -> PriceReturns:
        daily = self.kernel.by_path(which, self.days)[..., columns]
        return PriceReturns.compounded(daily.astype(float))

    def paths(self, layout: SeriesLayout, which: Ints) -> FactorPaths:
        daily = self.kernel.runner(len(which), self.days, "returns").run_each(which).returns
        return self.reader(layout).read(daily, which).only(slice(len(which)))

    def reader(self, layout: SeriesLayout) -> FactorReader:
        """Return a reader that turns simulated daily moves into paths of the series in `layout`.

        It can be used in whichever process runs the simulation.
        """
        columns, elapsed = layout.columns_in(self.assets), layout.market.elapsed_days(self.days)
        if self.history is not None:
            volatilities = self.history.recent_volatilities(layout)
            return FactorReader(layout, columns, elapsed, volatilities, self.kernel.seed, False)
        volatilities = self.first_day_volatilities(layout)
        reader = FactorReader(layout, columns, elapsed, volatilities, self.kernel.seed)
        if not layout.issuers:
            return reader
        return replace(reader, issuer_risk=IssuerRisk.of(layout, self._calibration(layout)))

    def _calibration(self, layout: SeriesLayout) -> Calibration:
        """Return the barriers of default, which are solved once for a model's own state.

        So more issuers default on paths from a stressed state.
        """
        assert self.model is not None
        market, grades = layout.market, frozenset(x.grade for x in layout.issuers if x.rating)
        key = CreditCycle.of(market), market.transitions, market.weekdays, grades, self.days
        known = _calibrations.setdefault(self.model, {})
        if key not in known:
            known[key] = Calibration.of(market, grades, self.of(self.model, 0, self.days)._trial)
        return known[key]

    def _trial(self, layout: SeriesLayout) -> FactorPaths:
        """Return trial paths of a few series, for which no other asset is simulated."""
        reader = self.reader(layout)
        rows = needed_assets(
            self.kernel.model, reader.columns if len(reader.columns) else np.zeros(1, np.int64)
        )
        reader = replace(reader, columns=rows.searchsorted(reader.columns))
        step = min(paths_per_block(_VALUES_AT_ONCE, len(rows) * self.days), _TRIAL_PATHS)
        runner, moves = self.kernel.only(rows).runner(step, self.days, "returns"), []
        for first in range(_TRIAL_START, _TRIAL_START + _TRIAL_PATHS, step):
            which = np.arange(first, first + step)
            moves.append(reader.read(runner.run_each(which).returns, which).moves)
        return FactorPaths(
            np.concatenate(moves, axis=-1)[..., :_TRIAL_PATHS], layout.rows, reader.elapsed
        )

    def first_day_volatilities(self, layout: SeriesLayout) -> dict[str, float]:
        """Return the model's one-day volatilities of the series from which rules compute factors.

        They are estimated on a fixed seed, so that they do not depend on the run's seed.
        """
        if not layout.rules:
            return {}
        fixed, columns = Scenarios(self.kernel.model, 0), layout.columns_in(self.assets)
        step, paths = paths_per_block(_VALUES_AT_ONCE, fixed.assets), range(_VOLATILITY_PATHS)
        blocks = [fixed.by_path(paths[x : x + step], 1)[:, 0, columns] for x in paths[::step]]
        return layout.volatilities(np.vstack(blocks), fading=False)
