"""The market's past as a model saw it, kept with the model so that any run can show it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from raysim.core.arrays import Floats

_MAX_DAYS = 5000


@dataclass(frozen=True, eq=False)
class RegimeHistory:
    dates: tuple[date, ...]
    returns: Floats
    probabilities: Floats  # (days, regimes): smoothed over the fit, and filtered since

    def extended(self, later: "RegimeHistory") -> "RegimeHistory":
        return RegimeHistory(
            (*self.dates, *later.dates)[-_MAX_DAYS:],
            np.concatenate([self.returns, later.returns])[-_MAX_DAYS:],
            np.concatenate([self.probabilities, later.probabilities])[-_MAX_DAYS:],
        )
