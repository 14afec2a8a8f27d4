"""Any factor model but the lone market beta, as the layer between returns and their residuals.

Drivers switch regime independently, which would tear correlated factors apart. So the drivers are
the factors' orthogonal parts: the first factor, what it leaves of the second, and so on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.cross_section import CrossSectionalModel, fit_cross_section
from raysim.factors.gaps import missed_since, over_spans
from raysim.factors.inputs import (
    FactorFitStatistics,
    FactorReturns,
    FactorSample,
    FactorSpec,
    orthogonalised,
)
from raysim.factors.time_series import TimeSeriesModel, fit_time_series, term_names

FactorModel = TimeSeriesModel | CrossSectionalModel
_FITTERS: dict[str, Callable[..., tuple[FactorModel, FactorFitStatistics]]] = {
    "market": fit_time_series,
    "observed": fit_time_series,
    "statistical": fit_time_series,
    "fundamental": fit_cross_section,
}


@dataclass(frozen=True, eq=False)
class MultiFactorModel:
    model: FactorModel
    driven: Ints  # the factor that each driver is the new part of
    unmixing: Floats  # (drivers, factors)
    mixing: Floats  # (factors, drivers)
    missed: Floats  # what the factors have explained since each asset's last return

    @classmethod
    def fitted(
        cls,
        days: FactorSample,
        spec: FactorSpec,
        quadratic: bool,
        members: Bools,
        market: str,
        kept_mean: float,
    ) -> tuple["MultiFactorModel", FactorReturns, FactorFitStatistics]:
        """The layer as it stands before the first of these days."""
        model, findings = _FITTERS[spec.kind](days, spec, quadratic, members, market, kept_mean)
        reading = model.read(days)
        parts = orthogonalised(reading.factors - reading.factors.mean(axis=0))
        return cls(model, *parts, np.zeros(len(members))), reading, findings

    @property
    def terms(self) -> tuple[str, ...]:
        return term_names(self.model.names, self.model.pairs)

    @property
    def sizes_and_industries(self) -> tuple[Floats, Ints]:
        """Of each asset; zero where the model has no such thing."""
        sizes = self.model.exposures @ [name == "size" for name in self.terms]
        return sizes, getattr(self.model, "industries", np.zeros(len(sizes), dtype=np.int64))

    def shocks(self, factors: Floats) -> Floats:
        """(days, drivers)."""
        return (factors - self.model.centres) @ self.unmixing.T

    def advance(
        self, reading: FactorReturns, returns: Floats, spans: Floats
    ) -> tuple[Floats, "MultiFactorModel"]:
        """What the factors leave of the returns, and the layer after the last day."""
        left = returns - over_spans(reading.explained, spans, self.missed)
        model = replace(self.model, exposures=reading.exposures(len(returns)))
        return left, replace(
            self, model=model, missed=missed_since(reading.explained, returns, self.missed)
        )
