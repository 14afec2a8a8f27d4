"""Read the user's observed factors, as returns or levels, and put them on a panel's dates."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.factors.inputs import FactorInputs
from raysim.marketdata.history import PriceHistory
from raysim.models.panel import ReturnPanel
from raysim.readers import units
from raysim.readers.dated_tables import Source, read_table
from raysim.readers.options import ReadOptions

Form = Literal["returns", "prices", "changes"]
_FRENCH = {"mkt-rf", "smb", "hml", "rmw", "cma", "mom", "st_rev", "lt_rev"}  # always in percent
_RISK_FREE = "RF"
_LONGEST_GAP = 10  # days, or two periods


@dataclass(frozen=True, eq=False)
class ObservedFactors:
    """The histories of the factors that model.factors names, each held as a level."""

    levels: dict[str, pd.Series]  # returns are compounded into levels
    forms: dict[str, Form]
    files: dict[str, str]
    notes: list[Remark]
    read_warnings: list[Remark]

    @classmethod
    def read(
        cls,
        sources: dict[Form, list[Source]],
        columns: list[str] | None,
        percent: bool | None,
        history: PriceHistory,
    ) -> "ObservedFactors":
        """Read the factors. `columns` picks among the files' series, or names price columns."""
        factors = cls({}, {}, {}, [], [])
        for form, source in ((form, x) for form, given in sources.items() for x in given):
            table = read_table(
                source, ReadOptions(returns=form == "returns", section="model.factors")
            )
            factors.read_warnings.extend(table.warnings)
            values = table.adjusted().drop(columns=[] if columns else [_RISK_FREE], errors="ignore")
            values = values if columns is None else values.loc[:, values.columns.isin(columns)]
            if form == "returns" and values.shape[1]:
                french = (
                    percent is None
                    and bool(_FRENCH & set(values.columns.str.casefold()))
                    and bool(values.abs().median().max() > 0.03)
                )
                if french:
                    factors.notes.append(
                        Remark.note(
                            "factors-in-percent",
                            f"{table.name}: read as percent, as French's files are.",
                            values.columns,
                        )
                    )
                values = _levels(values / 100 if percent or french else values, table.name, history)
            for name, series in values.items():
                if name in factors.levels:
                    raise InputError(
                        f"The factor {name} is in {factors.files[name]} and in {table.name}. "
                        "Remove one."
                    )
                factors._add(
                    name, series.where(series > 0) if form == "prices" else series, form, table.name
                )
        for name in columns or ():
            if name not in factors.levels and name in history.levels:
                factors._add(
                    name, history.levels[name].where(lambda x: x > 0), "prices", history.name
                )
            elif name not in factors.levels:
                raise InputError(
                    f"model.factors.columns names {name!r}, which no file has."
                    + suggestion(name, history.levels)
                )
        if not factors.levels:
            raise InputError(
                "Observed factors need model.factors.returns, prices, changes or columns."
            )
        return replace(factors, levels={x: factors.levels[x] for x in columns or factors.levels})

    def _add(self, name: str, levels: pd.Series, form: Form, file: str) -> None:
        self.levels[name] = levels.dropna()
        self.forms[name] = form
        self.files[name] = file

    @property
    def start(self) -> pd.Timestamp | None:
        return max(series.index[0] for series in self.levels.values())

    def warnings(self, history: PriceHistory) -> list[Remark]:
        warnings, dates = list(self.read_warnings), history.levels.index
        for name, levels in self.levels.items():
            within = dates[dates.to_series().between(*levels.index[[0, -1]])]
            if history.period_days == 1 and len(gaps := within.difference(levels.index)):
                warnings.append(
                    Remark.warning(
                        "factor-gap",
                        f"{self.files[name]}: {name} has no value on {join_names(gaps.date, 2)}, "
                        "and counts as unchanged there.",
                        name,
                    )
                )
        return warnings

    def on(self, history: PriceHistory, panel: ReturnPanel) -> FactorInputs:
        """Return the factors' moves on the dates of a panel."""
        dates, series = history.with_eve(panel.dates), []
        for name, levels in self.levels.items():
            where = f"{self.files[name]}: {name}"
            if levels.index[-1] < dates[-1] - pd.Timedelta(days=history.period_days // 7 * 2):
                raise InputError(
                    f"{where} ends on {levels.index[-1]:%Y-%m-%d}, but the data go on to "
                    f"{dates[-1]:%Y-%m-%d}. Bring it up to date, or set data.as_of."
                )
            gap = pd.Timedelta(days=max(_LONGEST_GAP, 2 * history.period_days))
            known = levels.reindex(dates, method="ffill", tolerance=gap)
            if known.isna().any():
                raise InputError(
                    f"{where} has no value near {join_names(dates[known.isna()].date, 2)}. Fill "
                    "the gap, or shorten data.window."
                )
            moves = known.diff() if self.forms[name] == "changes" else known.pct_change()
            series.append(moves.to_numpy()[1:])
        compounding = np.array([self.forms[name] != "changes" for name in self.levels])
        return FactorInputs(tuple(self.levels), np.column_stack(series), compounding)


def _levels(returns: pd.DataFrame, name: str, history: PriceHistory) -> pd.DataFrame:
    """Compound factor returns into levels, and refuse returns that look like percentages."""
    typical = returns.abs().median().max()
    if typical > 0.05 * history.period_days**0.5:
        raise InputError(
            f"{name}: a typical factor return is {typical:.3g}, too large for a fraction. Set "
            "model.factors.percent: true, or give levels as model.factors.prices or changes."
        )
    return units.levels_of_returns(returns, name, history.period_days)
