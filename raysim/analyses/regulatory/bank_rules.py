"""The figures of Basel 2.5, and the FRTB's ES by liquidity horizon."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common.stressed_risk import given_window, is_a_year, worst_start, worst_years
from raysim.analyses.regulatory.figures import Evidence, RuleFigure
from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun
from raysim.inputs.past_returns import PastMoves
from raysim.portfolio.books import Books
from raysim.regulation.basel import (
    BACKTEST_DAYS,
    GREEN_CORRELATION,
    GREEN_DISTANCE,
    LIQUIDITY_HORIZONS,
    MEAN_DAYS,
    attribution_test,
    capital,
    cascade,
    imcc,
    multipliers,
    stressed_es,
)
from raysim.risk.measures import expected_shortfall, value_at_risk
from raysim.valuation.pnl import pnl

_DAYS = 10
_EXPLAINED = 0.75  # of today's ES, by a reduced set of factors
_FIRST_YEAR = pd.Timestamp(2007, 1, 1)
_ZONE_LIMIT, _DESK_LIMIT_975 = 4, 30


@dataclass(frozen=True, eq=False)
class BankBook:
    """One book on past days' moves, in which only some risk factors may move."""

    book: Books
    past: PastMoves
    horizons: pd.DataFrame  # the `class` and the `days` of each factor, by its name
    _known: dict[tuple[Any, ...], Floats] = field(default_factory=dict)

    def losses(self, rows: slice, factors: Iterable[str]) -> Floats:
        """Return the loss on each run of ten days, taken at once, so that no carry hides it."""
        key = rows.start, rows.stop, frozenset(factors)
        if key not in self._known:
            at_once = replace(
                self.past.scenarios(rows, _DAYS), elapsed=np.zeros(_DAYS + 1, np.int64)
            )
            scenarios = at_once.only_moving(key[-1])
            self._known[key] = pnl(self.book, scenarios).losses(scenarios.count)[0]
        return self._known[key]

    def by_horizon(self, rows: slice, factors: pd.DataFrame) -> list[float]:
        """Return the ten-day ES at 97.5% of the factors that have at least each horizon."""
        moving = (factors.index[factors["days"] >= x] for x in LIQUIDITY_HORIZONS)
        return [
            float(expected_shortfall(self.losses(rows, x), 0.975)) if len(x) else 0.0
            for x in moving
        ]

    @property
    def last_year(self) -> slice:
        return slice(max(len(self.past.dates) - self.past.year, 0), len(self.past.dates))

    @cached_property
    def reduced(self) -> tuple[pd.DataFrame, int]:
        """The factors with the longest history that explain 75% of today's ES, and its first row.

        A price is always among them, since it follows the market where it has no data.
        """
        past, full = self.past, cascade(self.by_horizon(self.last_year, self.horizons))
        starts = pd.Series(past.is_known.argmax(axis=0) * past.is_level, list(past.assets))
        starts = starts.reindex(self.horizons.index, fill_value=0)
        earliest = int(past.dates.searchsorted(_FIRST_YEAR))
        for first in sorted({earliest, *starts.clip(lower=earliest)}):
            factors = self.horizons[starts <= first]
            if cascade(self.by_horizon(self.last_year, factors)) >= _EXPLAINED * full:
                break
        return factors, min(first, self.last_year.start)

    @cached_property
    def worst_year(self) -> slice:
        (factors, first), year = self.reduced, self.past.year
        losses = self.losses(slice(first, len(self.past.dates)), factors.index)
        start = first + worst_start(losses, min(year - _DAYS + 1, len(losses)), "es", 0.975)
        return slice(start, start + year)

    def stressed(self, risk_class: str | None = None) -> float:
        """Return the stressed, liquidity-adjusted ES of all factors, or of one class."""
        full, reduced = (
            x[x["class"] == risk_class] if risk_class else x
            for x in (self.horizons, self.reduced[0])
        )
        reduced_stressed, full_current, reduced_current = (
            cascade(self.by_horizon(*x))
            for x in ((self.worst_year, reduced), (self.last_year, full), (self.last_year, reduced))
        )
        # A class with no history that far back has at least its risk of today.
        return (
            stressed_es(reduced_stressed, full_current, reduced_current)
            if len(reduced)
            else full_current
        )


def basel(
    evidence: Evidence, bank: BankBook, window: slice, capital_amount: float
) -> tuple[list[RuleFigure], dict[str, float]]:
    """Return the figures, and those whose means later nights need, in money.

    `window` is the stressed year of VaR. `capital_amount` is 1 for a book without a capital.
    """
    past, count = bank.past, evidence.overshootings("CRR Article 366", _ZONE_LIMIT)
    of_var, of_es = multipliers(0 if math.isnan(count.value) else int(count.value))
    year = past.scenarios(window, _DAYS)
    stressed_var = float(value_at_risk(pnl(bank.book, year).losses(year.count)[0], 0.99))
    current, stressed = bank.by_horizon(bank.last_year, bank.horizons), bank.stressed()
    charge = imcc(stressed, map(bank.stressed, bank.horizons["class"].unique()))
    today = {"basel_var": evidence.var.ten_days, "stressed_var": stressed_var, "imcc": charge}
    earlier = evidence.last_night and evidence.last_night.rows_of(
        "regulatory_history", evidence.fund.name
    )
    earlier = (pd.DataFrame() if earlier is None else earlier).reindex(columns=list(today)).dropna()
    history = {name: [*earlier[name] / capital_amount, x] for name, x in today.items()}
    days = min(len(earlier) + 1, MEAN_DAYS)
    means = f"The mean is of {count_with_noun(days, 'night')}, of the {MEAN_DAYS} in the rule."
    simulated = "By historical simulation, on overlapping runs of ten days from"
    figures = [
        RuleFigure(
            "var",
            today["basel_var"],
            "CRR Article 365(1)",
            f"VaR at 99% over 10 days. {evidence.model}",
        ),
        RuleFigure(
            "stressed_var", stressed_var, "CRR Article 365(2)", f"{simulated} {past.span(window)}."
        ),
        count,
        RuleFigure(
            "multiplier",
            of_var,
            "CRR Article 366",
            "Three, plus the add-on for those overshootings.",
        ),
        RuleFigure(
            "capital",
            capital(of_var, history["basel_var"], history["stressed_var"]),
            "CRR Article 364",
            f"{means} Charges for incremental and specific risk are not included.",
        ),
        *(
            RuleFigure(
                f"es_{horizon}",
                x,
                "MAR33.4",
                "ES at 97.5% over ten days, if only the factors with a liquidity horizon of "
                f"{horizon} days or more move. {simulated} {past.span(bank.last_year)}.",
            )
            for horizon, x in zip(LIQUIDITY_HORIZONS, current, strict=True)
        ),
        RuleFigure(
            "liquidity_adjusted_es",
            cascade(current),
            "MAR33.4",
            "liquidity_horizons.csv has each factor's horizon. No maturity shortens one.",
        ),
        RuleFigure(
            "stressed_es",
            stressed,
            "MAR33.5 to 33.7",
            f"On {past.span(bank.worst_year)}, the worst year since "
            f"{past.dates[bank.reduced[1]]:%Y-%m-%d}. The reduced set has {len(bank.reduced[0])} "
            f"of {len(bank.horizons)} factors.",
        ),
        RuleFigure(
            "imcc", charge, "MAR33.15", "Half that ES, and half the sum of its risk classes' own."
        ),
        RuleFigure(
            "es_capital",
            capital(of_es, history["imcc"]),
            "MAR33.41",
            f"The multiplier is {of_es:.2f}. {means} Non-modellable factors and default risk are "
            "not included.",
        ),
        evidence.overshootings("MAR32.19", _DESK_LIMIT_975, "97.5"),
        *_attribution(evidence.outcomes),
    ]
    return figures, {name: x * capital_amount for name, x in today.items()}


def _attribution(outcomes: pd.DataFrame) -> Iterator[RuleFigure]:
    """Yield the P&L attribution test, once a series has a year of nights."""
    if outcomes["model_loss"].count() < BACKTEST_DAYS:
        return
    correlation, distance, zone = attribution_test(
        *outcomes[["loss", "model_loss"]].to_numpy(float).T
    )
    text = f"The P&L at the file's quotes, against that by repricing alone. The zone is {zone}."
    yield RuleFigure(
        "pnl_correlation", correlation, "MAR32.42", text, GREEN_CORRELATION, is_floor=True
    )
    yield RuleFigure("pnl_distance", distance, "MAR32.42", text, GREEN_DISTANCE)


def stressed_year(book: Books, past: PastMoves, config: Config) -> slice:
    """Return the rows of risk.stressed_window, or by default of the book's worst year."""
    if not isinstance(given := config.risk.stressed_window, tuple):
        return worst_years(book, past, "var", 0.99, _DAYS)[0]
    if not is_a_year(past, rows := given_window(past, given, _DAYS)):
        raise InputError("the stressed period must be twelve months. Widen risk.stressed_window.")
    return rows


def short_history_warnings(past: PastMoves) -> list[Remark]:
    text = (
        f"The data begin on {past.dates[0]:%Y-%m-%d}, so Basel's stressed figures may miss the "
        "worst year. MAR33.7 asks for a search back to 2007."
    )
    is_short = past.dates[0] > _FIRST_YEAR + pd.Timedelta(days=10)
    return [Remark.warning("stress-search-short", text, "data.prices")] if is_short else []
