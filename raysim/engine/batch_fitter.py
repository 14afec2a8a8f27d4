"""Fit many series' volatility models in batches, wherever an engine runs its tasks."""

from collections.abc import Sequence
from dataclasses import dataclass

from raysim.core.arrays import Floats
from raysim.core.parallel import Mapper, Progress
from raysim.models.joint.drivers import FilteredDriver, VolatilitySpec, fit_batches, fit_in_process


@dataclass(frozen=True)
class BatchFitter:
    mapper: Mapper
    progress: Progress

    def __call__(self, shocks: Floats, specs: Sequence[VolatilitySpec]) -> list[FilteredDriver]:
        """Fit a volatility model to each row of `shocks`, which is (series, days)."""
        batches = ((shocks[rows], specs[rows]) for rows in fit_batches(len(specs)))
        fitted: list[FilteredDriver] = []
        for batch in self.mapper(_fit_batch, batches):
            fitted += batch
            self.progress(len(batch))
        return fitted


def _fit_batch(_: None, batch: tuple[Floats, Sequence[VolatilitySpec]]) -> list[FilteredDriver]:
    return fit_in_process(*batch)
