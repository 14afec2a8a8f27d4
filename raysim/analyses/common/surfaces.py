"""The table of the volatility surfaces that were fitted to chains, beside their quotes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.analyses.schema import Table, units
from raysim.inputs.result import AnalysisResult
from raysim.riskfactors.surface.chains import ChainQuote
from raysim.riskfactors.surface.shape import log_vols

SURFACE = Table(
    "surface",
    "The last volatility surface of each underlying with chains: the `fitted` volatility beside "
    "the `quoted` one, for up to six expiries and 40 strikes of each.",
    units(decimal="strike forward", fraction="quoted fitted"),
    needs="It needs data.chains.",
)


def surface_table(chains: Mapping[str, ChainQuote]) -> AnalysisResult:
    parts = []
    for name, chain in chains.items():
        days, strikes, forwards, vols = chain.sample.T
        expiries = np.datetime64(chain.day) + days.astype("timedelta64[D]")
        columns = {"underlying": name, "date": str(chain.day), "expiry": expiries.astype(str)}
        fitted = np.exp(log_vols(chain.fit, np.log(strikes / forwards), days))
        figures = {"strike": strikes, "forward": forwards, "quoted": vols, "fitted": fitted}
        parts.append(pd.DataFrame(columns | figures))
    return AnalysisResult({"surface": pd.concat(parts, ignore_index=True)} if parts else {})
