"""A risk factor, the interface of its kind, and the table that a kind reads from files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from raysim.core.remarks import Remark
from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.files.side_files import ReadContext
from raysim.riskfactors.tenor import Tenor
from raysim.riskfactors.units import Unit


class RiskClass(Enum):
    EQUITY = "equity"
    RATES = "rates"
    CREDIT = "credit"
    CURRENCY = "currency"
    COMMODITY = "commodity"
    VOLATILITY = "volatility"


@dataclass(frozen=True)
class FactorKind:
    """All that raysim knows about one kind of risk factor.

    To add a kind, subclass this, set the class attributes, write `read`, and give an instance to
    `raysim.riskfactors.registry.register`. A kind travels with its factors, so Ray's workers need
    no registry.
    """

    change: ClassVar[Change]
    shock_unit: ClassVar[Unit]
    risk_class: ClassVar[RiskClass]
    dynamics: ClassVar[Dynamics] = Dynamics()
    prefix: ClassVar[str] = ""  # begins its factors' names; a column of the prices has none
    key: ClassVar[str] = ""  # names its files under `data`, and as a keyword of `raysim.fit`
    has_tenors: ClassVar[bool] = False  # each name has a term structure, such as curve:USD:10Y
    has_underlying: ClassVar[bool] = False  # each name is an asset's, for which "market" may stand
    takes_shocks: ClassVar[bool] = True  # false for a mere copy of another factor's move
    needs_prices: ClassVar[bool] = True  # a model cannot be fitted on these factors alone

    def read(self, source: Any, context: ReadContext) -> list["FactorTable"]:
        """Read the factors' histories. `source` is the value of the kind's key under `data`."""
        raise NotImplementedError(f"{type(self).__name__} has no files of its own")

    def factor(self, name: str, tenor: Tenor | None = None) -> "RiskFactor":
        """Build a risk factor of this kind from a name, such as USD, and an optional tenor."""
        return RiskFactor(self, name, () if tenor is None else (tenor,))

    def parse(self, text: str) -> "RiskFactor":
        """Return the risk factor whose full name, with this kind's prefix, is `text`."""
        name = text.removeprefix(f"{self.prefix}:") if self.prefix else text
        if not self.has_tenors:
            return self.factor(name)
        name, _, label = name.rpartition(":")
        return self.factor(name, Tenor(label))

    def node_time(self, tenor: Tenor) -> float:
        """Return a tenor's time to maturity in years, as pricers use it to interpolate a curve."""
        return tenor.days / 365

    @property
    def origin(self) -> str:
        """The input that supplies such factors, such as a config key, for error messages."""
        return f"data.{self.key}"


@dataclass(frozen=True)
class RiskFactor:
    """A series that the model simulates. `str` gives its name in results, such as curve:USD:10Y."""

    kind: FactorKind
    name: str  # the asset, curve, spread or underlying
    point: tuple[Tenor, ...] = ()  # its place on a curve or surface

    @property
    def tenor(self) -> Tenor:
        return self.point[0]

    @property
    def reversion_speed(self) -> float:
        """The share of the gap to its running mean that the factor closes in a day."""
        return self.kind.dynamics.reversion_speed(self.tenor.days if self.point else 1)

    def __str__(self) -> str:
        return ":".join(filter(None, (self.kind.prefix, self.name, *map(str, self.point))))


def nodes_by_name(factors: Iterable[RiskFactor], kind: FactorKind) -> dict[str, list[RiskFactor]]:
    """Group the factors of one kind by curve or underlying, each with its shortest tenor first."""
    nodes: dict[str, list[RiskFactor]] = {}
    of_kind = (x for x in factors if x.kind == kind)
    for factor in sorted(of_kind, key=lambda x: (x.name, [tenor.days for tenor in x.point])):
        nodes.setdefault(factor.name, []).append(factor)
    return nodes


@dataclass(frozen=True, eq=False)
class FactorTable:
    """The histories of some risk factors, with a row for each date and a column for each factor."""

    name: str  # what messages call the files
    factors: tuple[RiskFactor, ...]
    quotes: pd.DataFrame  # the levels that pricers see; rates and volatilities are fractions
    states: pd.DataFrame  # the series whose differences are the factors' moves
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        factors: Sequence[RiskFactor],
        quotes: pd.DataFrame,
        notes: Iterable[Remark] = (),
        warnings: Iterable[Remark] = (),
    ) -> Self:
        """Build the table from the levels of factors of one kind, with a column for each."""
        quotes = quotes.set_axis([str(x) for x in factors], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):  # `with_risk_factors` names the cell
            states = factors[0].kind.change.to_additive(quotes)
        return cls(name, tuple(factors), quotes, states, tuple(notes), tuple(warnings))
