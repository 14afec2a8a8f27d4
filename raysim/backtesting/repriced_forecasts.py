"""The instruments that books hold on the dates of some rolling forecasts."""

from dataclasses import dataclass

from raysim.core.arrays import Bools, Floats, Ints
from raysim.portfolio.books import Books
from raysim.portfolio.holdings import InstrumentHoldings
from raysim.scenarios.historical import HistoricalScenarios
from raysim.valuation.instrument_history import InstrumentHistory


@dataclass(frozen=True, eq=False)
class HeldInstruments:
    """The instruments, such as options, that the books hold on each forecast date of a backtest."""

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

    def books(self, forecast: int, weights: Floats) -> Books:
        """Return the books of one forecast: these weights, and the instruments as of its date."""
        priced = self.history.priced_on(int(self.rows[forecast]), self.fitted[forecast])
        return Books.of(weights, InstrumentHoldings(priced, self.quantities[forecast]))

    def known_history(self, forecast: int) -> HistoricalScenarios:
        """Return the recent moves of the instruments' risk factors, up to a forecast's date."""
        return self.history.realised(int(self.rows[forecast]), 0)
