"""Whose credit each position bears: how its spread moves, and what a default leaves of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats, Ints
from raysim.credit.issuers import IN_DEFAULT_BELOW, Issuer, defaults_of
from raysim.credit.recovery import MEAN_RECOVERIES, SENIORITIES, drawn_recoveries

NO_ISSUER = -1


class Defaults(NamedTuple):
    """The positions whose issuer is in default at some points, with an entry for each pair."""

    positions: Ints
    points: Ints
    days: Ints  # of the paths, on which the default came
    recoveries: Floats


@dataclass(frozen=True, eq=False)
class CreditExposure:
    """The issuers of some positions. Each array has an entry for each position."""

    issuers: tuple[Issuer, ...]
    owners: Ints  # the issuer's place, or NO_ISSUER for a position without credit risk
    series: np.ndarray  # the risk factor that its spread follows, or ""
    smallest_spreads: Floats  # A tighter spread moves as far as this one does.
    seniorities: Ints
    stated_recoveries: Floats  # NaN where the row gives none

    def of_issuers(self, name: str, blank: object) -> np.ndarray:
        """Return an attribute of each position's issuer, or `blank` where it has none."""
        values = [*(getattr(x, name) for x in self.issuers), blank]
        return np.array(values)[self.owners]

    def adopting(
        self, known: Mapping[str, Issuer], own_series: Mapping[str, str]
    ) -> "CreditExposure":
        """Return the exposure with the `known` issuers, by key, in place of its own."""
        keys = self.of_issuers("key", "")
        series = np.array(
            [own_series.get(x, y) for x, y in zip(keys, self.series, strict=True)], object
        )
        return replace(
            self, issuers=tuple(known.get(x.key, x) for x in self.issuers), series=series
        )

    @cached_property
    def is_pool(self) -> Bools:
        return self.of_issuers("members", 1) > 1

    @cached_property
    def can_default(self) -> Bools:
        return self.of_issuers("rating", "") != ""

    @cached_property
    def mean_recoveries(self) -> Floats:
        usual = MEAN_RECOVERIES[self.seniorities] * self._scales
        return np.where(np.isnan(self._fixed_recoveries), usual, self._fixed_recoveries)

    def rows_in(self, rows: Mapping[str, int]) -> Ints:
        """Return each issuer's row among some paths' series."""
        return np.array([rows[x.row] for x in self.issuers], dtype=np.int64)

    def defaults(self, states: NDArray) -> Defaults:
        """Find the defaults in the issuers' states (issuers, points)."""
        issuers, points = np.divmod(np.flatnonzero(states < IN_DEFAULT_BELOW), states.shape[1])
        days, draws = defaults_of(states[issuers, points])
        order, starts = self._by_issuer
        counts = np.diff(starts)[issuers]
        events = np.repeat(np.arange(len(issuers)), counts)
        positions = order[
            np.arange(len(events)) + (starts[issuers] + counts - counts.cumsum())[events]
        ]
        drawn = (
            drawn_recoveries(self.seniorities[positions], draws[events]) * self._scales[positions]
        )
        is_drawn = (draws[events] > 0) & np.isnan(self._fixed_recoveries[positions])
        recoveries = np.where(is_drawn, drawn, self.mean_recoveries[positions])
        return Defaults(positions, points[events], days[events], recoveries)

    @cached_property
    def _scales(self) -> Floats:
        return self.of_issuers("recovery_scale", 1.0)

    @cached_property
    def _fixed_recoveries(self) -> Floats:
        """The recovery that a row states, or else another of its issuer and seniority, or NaN."""
        shared = [
            self.issuers[owner].stated_recoveries.get(SENIORITIES[seniority], np.nan)
            for owner, seniority in zip(self.owners, self.seniorities, strict=True)
        ]
        return np.where(np.isnan(self.stated_recoveries), shared, self.stated_recoveries)

    @cached_property
    def _by_issuer(self) -> tuple[Ints, Ints]:
        """The positions in the order of their issuers, and where each issuer's begin."""
        order = np.argsort(self.owners, kind="stable")
        return order, self.owners[order].searchsorted(np.arange(len(self.issuers) + 1))
