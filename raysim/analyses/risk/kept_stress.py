"""The stress losses that limits cap, for books after trades, from what the scenarios did before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.analyses.common.composition import group_members
from raysim.analyses.risk.kept_books import KeptBooks
from raysim.analyses.stress.past_data import PastData
from raysim.analyses.stress.selection import limited_scenarios
from raysim.analyses.stress.tester import StressTester
from raysim.core.arrays import Bools, Floats
from raysim.core.wording import scenario_rows
from raysim.engine.base import Engine
from raysim.inputs.one_date import Inputs
from raysim.portfolio.books import Books
from raysim.scenarios.spread_responses import SpreadResponses

_LABELS = ["scenario", "kind", "measure", "confidence", "horizon"]


@dataclass(frozen=True, eq=False)
class KeptStress:
    """What the scenarios with a limit do to each holding, or to each book on each path.

    Attributes
    ----------
    labels
        The description of each scenario's figure, as stress.csv has it.
    outcomes
        For each scenario, its kept paths, or else the losses (cases, columns) of one unit of each
        holding. The worst case counts.
    lacks_prices
        The assets whose replayed prices have gaps, which a trade in them must be warned of.
    """

    books: Books
    labels: pd.DataFrame
    outcomes: list[KeptBooks | Floats]
    lacks_prices: Bools
    groups: dict[str, list[int]]

    @classmethod
    def of(
        cls, stress: pd.DataFrame, kept: KeptBooks, inputs: Inputs, engine: Engine
    ) -> "KeptStress":
        """Keep the scenarios of `stress`, which is stress.csv for the books before any trade."""
        model, books, config = kept.model, kept.books, kept.config
        past, spreads = PastData(inputs, model), SpreadResponses(model, inputs.history)
        tester = StressTester(config, model, books, past, spreads, engine)
        labels = scenario_rows(stress).drop_duplicates("scenario")[_LABELS]
        outcomes: list[KeptBooks | Floats] = []
        lacks_prices, no_assets = np.zeros(books.asset_count, bool), np.zeros(0, np.int64)
        for keys in map(limited_scenarios(config).__getitem__, labels["scenario"]):
            if keys.reverse:
                outcomes.append(kept.at_confidence(keys.reverse))
            elif keys.kind == "simulate":
                state = tester.stressed_state(keys)
                outcomes.append(
                    KeptBooks.simulated(model, state, books, config, no_assets, engine)[0]
                )
            else:
                outcomes.append(tester.unit_losses(keys))
            if keys.replay:
                prices = past.prices(past.rows(*keys.replay))
                lacks_prices |= (prices.lacking | prices.bridged).any(axis=0)
        return cls(books, labels, outcomes, lacks_prices, group_members(books))

    def covers(self, books: Books) -> bool:
        """Tell whether the trades bring no instrument, no gap in a replay, and no new group."""
        if all(isinstance(x, KeptBooks) for x in self.outcomes):
            return True
        held_before, held_after = (
            x.weights[:, : x.asset_count].any(axis=0) for x in (self.books, books)
        )
        return (
            len(books.instruments) == len(self.books.instruments)
            and not (held_after & ~held_before & self.lacks_prices).any()
            and group_members(books) == self.groups
        )

    def after_trades(self, books: Books, engine: Engine) -> pd.DataFrame:
        """Return the rows of stress.csv that limits cap, for books that this covers."""
        values, errors = np.zeros((2, len(self.outcomes), len(books.names)))
        for scenario, outcome in enumerate(self.outcomes):
            if isinstance(outcome, KeptBooks):
                value, error = outcome.after_trades(books, engine)[0]["es"]
                values[scenario], errors[scenario] = value[:, -1, -1], error[:, -1, -1]
            else:
                values[scenario] = -books.gains(-outcome).min(axis=0) + 0.0
        labels = {x: self.labels[x].to_numpy().repeat(len(books.names)) for x in _LABELS}
        figures = {"value": values.ravel(), "stderr": errors.ravel()}
        return pd.DataFrame(labels | {"portfolio": books.names * len(values)} | figures)
