"""One figure of a rule, and the figures that several rules share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from raysim.analyses.regulatory.fund_var import FundVar
from raysim.analyses.regulatory.overshootings import NIGHT, LastNight
from raysim.analyses.regulatory.regulated import Regulated
from raysim.core.wording import count_with_noun
from raysim.regulation.basel import BACKTEST_DAYS

_ROUNDING = 1e-12


class RuleFigure(NamedTuple):
    """A row of regulatory.csv, without its fund and its rule."""

    test: str
    value: float
    source: str  # the place in the rule's text
    assumptions: str
    limit: float = math.nan
    binding: bool = False  # whether failing it is a breach
    is_floor: bool = False  # whether the limit is the lowest value allowed

    @property
    def passed(self) -> bool | None:
        if math.isnan(self.limit) or math.isnan(self.value):
            return None
        return bool(
            self.value > self.limit if self.is_floor else self.value <= self.limit + _ROUNDING
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the rules on VaR ask about one fund."""

    fund: Regulated
    var: FundVar
    model: str  # a sentence on the model and its data
    outcomes: pd.DataFrame  # its rows of overshootings.csv
    last_night: LastNight | None

    def overshootings(self, source: str, limit: float = math.nan, level: str = "99") -> RuleFigure:
        """Count the losses above the one-day VaR at 99% or at 97.5%."""
        test, column = (
            ("overshootings", "var") if level == "99" else ("overshootings_975", "var_975")
        )
        if self.outcomes.empty:
            text = "There is no day to test yet. Give a longer history, or run `raysim nightly`."
            return RuleFigure(test, math.nan, source, text, limit)
        days, nights = len(self.outcomes), int((self.outcomes["source"] == NIGHT).sum())
        text = (
            f"Losses above the one-day VaR at {level}%, in the last {count_with_noun(days, 'day')}."
        )
        if nights:
            text += f" Nights of this series, each with its own positions: {nights}."
        if nights < days:
            text += (
                " Days of a backtest, with fixed weights and a refit each quarter: "
                f"{days - nights}."
            )
        count = float((self.outcomes["loss"] > self.outcomes[column]).sum())
        # Fewer days can show that there are too many, but not that there are few enough.
        is_judged = days >= BACKTEST_DAYS or count > limit
        return RuleFigure(test, count, source, text, limit if is_judged else math.nan)

    def var_tests(
        self, rule: str, sources: tuple[str, str], limits: tuple[float, float]
    ) -> Iterator[RuleFigure]:
        """Yield the absolute and the relative VaR test. UCITS has no reference but a benchmark."""
        fund, var, approach = self.fund, self.var, self.fund.approach_under(rule)
        text = f"VaR at 99% over 20 days, with no rescaling. {self.model}"
        yield RuleFigure(
            "absolute_var", var.twenty_days, sources[0], text, limits[0], approach == "absolute"
        )
        if fund.benchmark is None and rule == "ucits":
            return
        reference = fund.benchmark or "the fund's securities without its derivatives"
        ratio = var.twenty_days / var.of_reference if var.of_reference > 0 else math.inf
        text = (
            f"That VaR over the VaR of {reference}, {var.of_reference:.2%}, on the same scenarios."
        )
        yield RuleFigure("relative_var", ratio, sources[1], text, limits[1], approach == "relative")
