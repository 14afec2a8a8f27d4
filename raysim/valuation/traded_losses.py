"""The realised P&L of a backtest's instruments: that of real contracts, where chains have them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.pricer import Pricer, TradedContracts
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.surface.chains import ChainHistory
from raysim.scenarios.factor_paths import FactorPaths

# A book is scored on a date if real prices cover the first share of its gross vega, and the second
# is left after the positions that have become one contract are netted.
_COVERED, _DISTINCT = 0.9, 0.75


@dataclass(frozen=True, eq=False)
class TradedLosses:
    """Takes the P&L of the instruments that have chains from those, and counts the forecasts."""

    last: PricedInstruments
    chains: Mapping[str, ChainHistory]
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def pricers(self) -> dict[int, Pricer]:
        """The pricers whose underlying has chains, by their place among all."""
        return {k: x for k, x in enumerate(self.last.pricers) if x.chain_underlying in self.chains}

    def gains(
        self,
        then: PricedInstruments,
        traded: Mapping[int, TradedContracts],
        path: FactorPaths,
        quantities: Floats,
    ) -> tuple[Floats, Bools]:
        """Return one unit's P&L up to the path's end, and which books that can be scored for.

        `traded` has the real contracts by the first position of their pricer.
        """
        day, gains = len(path.elapsed) - 1, np.zeros(len(then))
        is_scored = np.ones(len(quantities), dtype=bool)
        for pricer in then.pricers:
            gains[pricer.positions] = pricer.gains(path, day)[:, 0]
            if real := traded.get(pricer.positions[0]):
                is_real = ~np.isnan(real.gains) & ~real.has_ended
                in_base = pricer.in_base(real.gains[:, None], pricer.today, path, day)[:, 0]
                gains[pricer.positions[is_real]] = in_base[is_real]
        for pricer in self.pricers.values():
            sizes = quantities[:, pricer.positions]
            is_held, real = sizes.any(axis=1), traded.get(pricer.positions[0])
            is_scored &= ~is_held | (real is not None and _is_covered(sizes, pricer, real))
        is_held = np.any([quantities[:, x.positions].any(axis=1) for x in self.pricers.values()], 0)
        self.counts.update(wanted=int(is_held.sum()), scored=int((is_held & is_scored).sum()))
        return gains, is_scored

    def notes(self) -> list[Remark]:
        """Say whose losses are those of traded prices, and whose are repriced."""
        notes, chained = [], self.pricers
        if names := list(dict.fromkeys(x.chain_underlying for x in chained.values())):
            text = (
                f"The losses of the options on {join_names(names)} are those of traded prices. On "
                "each date an option is the listed contract nearest in life and delta, and the "
                "underlying makes up the difference in delta. The chains have such contracts, with "
                f"a price at the horizon, for {self.counts['scored']:,} of "
                f"{self.counts['wanted']:,} forecasts. The others are left out."
            )
            notes.append(Remark.note("traded-losses", text, names))
        others = [x for k, x in enumerate(self.last.pricers) if k not in chained]
        if others:
            text = (
                f"The losses of {'the other' if names else 'the'} instruments are repriced from "
                "the risk factors' moves, by the forecasts' own rules, and are not those of traded "
                "prices. So the tests judge the forecasts of those factors, and cannot show an "
                "error in the repricing"
            )
            if any(x.volatility_series for x in others):
                text += (
                    ", such as a skew that moves otherwise, which is most of a hedged option's "
                    "risk. Give data.chains to test that"
                )
            notes.append(Remark.note("repriced-losses", f"{text}."))
        return notes

    def warnings(self) -> list[Remark]:
        by_rule = [x.name for x in self.last.layout.rules if x.factor.kind == IMPLIED]
        chained = {name for x in self.pricers.values() for name in x.volatility_series}
        if not (by_rule := [x for x in by_rule if x not in chained]):
            return []
        text = (
            "Where data.implied has no history, the losses too have volatilities that move by "
            "rule, so vega risk is not tested."
        )
        return [Remark.warning("vega-untested", text, by_rule)]


def _is_covered(sizes: Floats, pricer: Pricer, real: TradedContracts) -> Bools:
    vegas = sizes * pricer.vegas
    gross = np.abs(vegas).sum(axis=1)
    is_known = ~np.isnan(real.gains) | real.has_ended
    netted = vegas @ (real.contracts[:, None] == np.unique(real.contracts))
    is_distinct = np.abs(netted).sum(axis=1) >= _DISTINCT * gross
    return np.asarray(is_distinct & (np.abs(vegas) @ is_known >= _COVERED * gross))
