"""A kind of risk factor that raysim lacks: the borrow fee of a stock, such as fee:SYN_01."""

from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.factor import FactorKind, FactorTable, RiskClass
from raysim.riskfactors.units import Unit


class BorrowFee(FactorKind):
    prefix = "fee"
    key = "borrow_fees"
    change = Change.ABSOLUTE
    shock_unit = Unit.BASIS_POINTS
    risk_class = RiskClass.EQUITY
    dynamics = Dynamics(mean_reversion=0.1)

    def read(self, source, context):
        """Read a column of fees in percent for each stock."""
        file = context.table(source)
        factors = [self.factor(name) for name in file.values]
        return [FactorTable.of(file.name, factors, file.values / 100, file.notes, file.warnings)]
