"""Multi-factor models, which split returns into factor returns and residuals.

Drivers switch regime independently, which would tear correlated factors apart. So the drivers are
the factors' orthogonal parts: the first factor, what it leaves of the second, and so on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.cross_section import CrossSectionalModel, fit_cross_section
from raysim.factors.gaps import sum_over_spans, sum_since_last_return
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
    """A factor model whose factor returns are means + mixing·y, for uncorrelated shocks y."""

    model: FactorModel
    driver_factors: Ints  # The factor whose orthogonal part each driver is.
    unmixing: Floats  # (drivers, factors)
    mixing: Floats  # (factors, drivers)
    gap_sums: Floats  # The factor-explained return since each asset's last return.

    @classmethod
    def fitted(
        cls,
        days: FactorSample,
        spec: FactorSpec,
        quadratic: bool,
        members: Bools,
        market: str,
        mean_share: float,
    ) -> tuple["MultiFactorModel", FactorReturns, FactorFitStatistics]:
        """Fit the model. It is returned as it stands before the first of these days."""
        model, statistics = _FITTERS[spec.kind](days, spec, quadratic, members, market, mean_share)
        factor_returns = model.factor_returns(days)
        parts = orthogonalised(factor_returns.factors - factor_returns.factors.mean(axis=0))
        return cls(model, *parts, np.zeros(len(members))), factor_returns, statistics

    @property
    def terms(self) -> tuple[str, ...]:
        return term_names(self.model.names, self.model.product_pairs)

    @property
    def sizes_and_industries(self) -> tuple[Floats, Ints]:
        """Each asset's size exposure and industry, or zero where the model has none."""
        sizes = self.model.exposures @ [name == "size" for name in self.terms]
        return sizes, getattr(self.model, "industries", np.zeros(len(sizes), dtype=np.int64))

    def shocks(self, factors: Floats) -> Floats:
        """Convert factor returns (days, factors) to their demeaned, orthogonalised shocks."""
        return (factors - self.model.means) @ self.unmixing.T

    def advance(
        self, factor_returns: FactorReturns, returns: Floats, spans: Floats
    ) -> tuple[Floats, "MultiFactorModel"]:
        """Return the residuals (days, assets), and the model after the last day."""
        residuals = returns - sum_over_spans(factor_returns.explained, spans, self.gap_sums)
        model = replace(self.model, exposures=factor_returns.exposures(len(returns)))
        return residuals, replace(
            self,
            model=model,
            gap_sums=sum_since_last_return(factor_returns.explained, returns, self.gap_sums),
        )
