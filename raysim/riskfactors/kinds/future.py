"""A futures price that has come near zero, and may go negative."""

from raysim.riskfactors.change import Change
from raysim.riskfactors.factor import FactorKind, RiskClass
from raysim.riskfactors.units import Unit


class FutureNearZero(FactorKind):
    """A futures price that may be near zero or negative, so that it has no ordinary return.

    Its move is its change divided by the larger of its absolute value and a floor.
    `raysim.marketdata.futures` decides which columns are of this kind, and sets their floors.
    """

    change = Change.RELATIVE
    shock_unit = Unit.PERCENT
    risk_class = RiskClass.COMMODITY


FUTURE_NEAR_ZERO = FutureNearZero()
