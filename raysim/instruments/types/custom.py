"""Instruments that the user prices with a Python function."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, suggestion
from raysim.instruments.dates import days_to_expiry, end_text
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.terms import EXPIRY, Unit, derived
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market


@dataclass(frozen=True)
class Instrument:
    """A position that your own function prices, for `Portfolio(instruments=...)`.

    Parameters
    ----------
    name : str
        What the results call it.
    pricer : callable
        `pricer(levels, years)` returns the value of one unit in the base currency, with any cash
        that it has paid. `levels` maps each of `factors` to an array with its level on each path,
        and the result has one value for each path. `years` have passed since the as-of date.
    factors : str or list of str
        The risk factors that it depends on: columns of the prices, in the base currency, or names
        such as "curve:USD:10Y", "spread:HY" and "implied:SPY:30D", whose levels are fractions.
    quantity : float, default 1
        Negative for a short position.
    expiry : str or date, optional
        A date, or a tenor such as "3M". From then on it keeps its value of that day.
    portfolio, group : str, optional
        Its book, if there are several, and its group.

    Examples
    --------
    >>> import numpy as np
    >>> def floored(levels, years):
    ...     return np.maximum(levels["SYN_01"], 100)
    >>> note = raysim.Instrument("note", floored, "SYN_01", quantity=50)
    >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
    >>> result = model.analyze(raysim.Portfolio(instruments=[note]), paths=10_000)
    >>> result.valuations["type"].tolist()
    ['custom']
    """

    name: str
    pricer: Callable[[Mapping[str, Floats], float], ArrayLike]
    factors: str | Sequence[str]
    quantity: float = 1.0
    _: KW_ONLY
    expiry: object = None
    portfolio: str | None = None
    group: str = ""

    def __post_init__(self) -> None:
        factors = (self.factors,) if isinstance(self.factors, str) else tuple(self.factors)
        object.__setattr__(self, "factors", factors)
        if not (callable(self.pricer) and factors):
            raise InputError(
                f"{self.name} needs a function as its pricer, and at least one risk factor."
            )
        if not (isinstance(self.quantity, Real) and math.isfinite(self.quantity)):
            raise InputError(
                f"The quantity of {self.name} must be a number, not {self.quantity!r:.40}."
            )


@dataclass(frozen=True, eq=False)
class CustomPricer(Pricer):
    """Prices one position by the user's function.

    When it is rolled to another date it keeps today's levels, and that date's moves apply to them.
    """

    instrument: Instrument
    start: Market
    life: float

    @property
    def local_needs(self) -> Needs:
        return Needs(factors=self.instrument.factors)

    @property
    def notionals(self) -> Floats:
        return np.abs(self.today)

    @property
    def prices(self) -> Floats:
        return self.today

    @property
    def cost(self) -> float:
        return 20.0

    def values(self, paths: FactorPaths, day: int) -> Floats:
        day, name = int(paths.settlement_days(np.array([self.life]), day)[0]), self.instrument.name
        levels = {x: self.start.level_on(x, paths, day) for x in self.instrument.factors}
        try:
            returned = self.instrument.pricer(
                levels, min(float(paths.elapsed[day]), self.life) / DAYS_A_YEAR
            )
            values = np.broadcast_to(np.asarray(returned, dtype=float), paths.count)
        except Exception as error:
            raise InputError(
                f"The pricer of {name} failed on arrays of {paths.count:,} paths ({error!r:.200}). "
                "It must take levels and years, and return one value for each path."
            ) from error
        if not np.isfinite(values).all():
            at = int(np.isfinite(values).argmin())
            where = ", ".join(f"{x} = {level[at]:.6g}" for x, level in levels.items())
            raise InputError(f"The pricer of {name} gives {values[at]} at {where}. Mend it.")
        return values[None]


def custom_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    pricers: list[Pricer] = []
    for k, life in enumerate(days_to_expiry(terms, market.as_of, remarks)):
        row, instrument = terms.iloc[[k]], terms["custom"].iloc[k]
        for name in instrument.factors:
            refuse(
                row,
                np.isnan(market.levels.get(name, np.nan)),
                "depends on {name}, which has no recent level in the data.{hint} Add it",
                name=name,
                hint=suggestion(name, market.levels),
            )
        pricers.append(CustomPricer(row.index.to_numpy(), market, "", instrument, market, life))
    remarks.note(
        "custom-pricer", terms, True, "priced by a function, which config.yaml does not hold"
    )
    return pricers


class Custom(InstrumentType):
    """The type of a `raysim.Instrument`, which the user's function prices. No file can name it."""

    name = "custom"
    terms = (EXPIRY, derived("custom", Unit.OBJECT, column=""))
    has_notional = False
    phrases = frozenset()
    pricers = staticmethod(custom_pricers)


def custom_terms(instruments: Sequence[Instrument]) -> pd.DataFrame:
    """Return the table of terms for positions that come with their own pricing functions."""
    return pd.DataFrame(
        {
            "asset": [x.name for x in instruments],
            "type": Custom.name,
            "place": "portfolio.instruments",
            "custom": list(instruments),
            "expiry": [end_text(x.expiry) for x in instruments],
        }
    )


def is_custom(types: pd.Series) -> pd.Series:
    """Return which rows were given in Python with their own pricing functions."""
    return types == Custom.name
