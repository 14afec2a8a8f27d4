"""A type of instrument that raysim does not have: a cash-or-nothing call, at zero rates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from raysim.core.arrays import Floats
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.pricer import Pricer
from raysim.instruments.terms import EXPIRY, Term, Unit
from raysim.instruments.types.derivative import UNDERLYING, UNDERLYING_TERMS, Derivative
from raysim.instruments.underlying import Underlying, by_underlying
from raysim.scenarios.factor_paths import Needs

TRIGGER = Term("trigger", headers="trigger level")
PAYOUT = Term("payout", headers="cash paid")
VOLATILITY = Term("flat_vol", Unit.FRACTION, default=0.2, identifies_contract=False)


@dataclass(frozen=True, eq=False)
class Digitals(Pricer):
    underlying: Underlying
    triggers: Floats
    payouts: Floats
    vols: Floats
    days: Floats

    @property
    def spot(self):
        return self.underlying.spot(self.market)

    @property
    def local_needs(self):
        return Needs([self.spot])

    @property
    def notionals(self):
        return self.payouts

    @property
    def prices(self):
        return self.today

    def rolled_to(self, market):
        ratio = self.underlying.spot(market).level / self.spot.level
        return replace(self, market=market, triggers=ratio * self.triggers)

    def values(self, paths, day):
        moves = paths.moves[paths.rows[self.spot.series], paths.settlement_days(self.days, day)]
        moneyness = np.log(self.spot.level * (1 + moves.astype(float)) / self.triggers[:, None])
        years = np.maximum(self.days - paths.elapsed[day], 1e-9) / 365
        deviations = (self.vols * np.sqrt(years))[:, None]
        return self.payouts[:, None] * ndtr(moneyness / deviations - deviations / 2)


class Digital(Derivative):
    name = "digital"
    aliases = frozenset({"binary call", "cash or nothing"})
    terms = (*UNDERLYING_TERMS, EXPIRY, TRIGGER, PAYOUT, VOLATILITY)
    required = (UNDERLYING, EXPIRY, TRIGGER, PAYOUT)
    config_keys = frozenset()

    def pricers(self, rows, market, remarks):
        return by_underlying(rows, market, remarks, _digitals)


def _digitals(underlying, rows, market, remarks):
    numbers = (rows[term.name].to_numpy() for term in (TRIGGER, PAYOUT, VOLATILITY))
    days = days_to_expiry(rows, market.as_of, remarks)
    return Digitals(rows.index.to_numpy(), market, underlying.currency, underlying, *numbers, days)
