"""Rolling forecasts of books with instruments."""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.instruments.positions import PricedInstruments
from raysim.simulation.paths import Scenarios
from raysim.valuation.instrument_history import InstrumentHistory
from raysim.valuation.revaluation import Revaluation
from raysim.valuation.revalued_paths import FactorReader, RevaluedPaths


@dataclass(frozen=True, eq=False)
class HeldInstruments:
    """The books' instruments for each of some forecasts."""

    history: InstrumentHistory
    rows: Ints
    fitted: list[Bools]  # the columns of the whole panel that its model knows
    quantities: list[Floats]  # (books, instruments)

    def only(self, forecasts: Ints) -> "HeldInstruments":
        return HeldInstruments(
            self.history,
            self.rows[forecasts],
            [self.fitted[i] for i in forecasts],
            [self.quantities[i] for i in forecasts],
        )

    def priced(self, index: int) -> PricedInstruments:
        return self.history.on(int(self.rows[index]), self.fitted[index])

    def simulated_losses(
        self,
        index: int,
        scenarios: Scenarios,
        assets: tuple[str, ...],
        weights: Floats,
        horizon: int,
        paths: int,
    ) -> Floats:
        """(books, paths).

        A volatility that moves by rule has no noise, since the outcomes have none.
        """
        priced = self.priced(index)
        layout, elapsed = priced.layout, priced.market.elapsed_days(horizon)
        columns = np.array([assets.index(x) for x in layout.factors], dtype=np.int64)
        reader = FactorReader(
            layout, columns, elapsed, self.history.volatilities(priced, int(self.rows[index])), None
        )
        revaluation = Revaluation.direct(priced, self.quantities[index], elapsed[[0, -1]])
        return RevaluedPaths(
            scenarios.books(weights, (horizon,), "absolute"), reader, revaluation
        ).losses(paths)
