"""The price of a stock, fund, index, future or currency: a column of the price files."""

from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.factor import FactorKind, RiskClass
from raysim.riskfactors.units import Unit


class Price(FactorKind):
    """A price that stays positive. The files do not say what it is of, so it counts as equity."""

    change = Change.RELATIVE
    shock_unit = Unit.PERCENT
    risk_class = RiskClass.EQUITY
    dynamics = Dynamics(feeds_market=True)


PRICE = Price()
