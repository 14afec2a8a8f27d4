"""Fixed-rate bonds and bills."""

from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.types.fixed_income.pricers import cash_flow_pricers


class Bond(InstrumentType):
    name = "bond"
    pricers = staticmethod(cash_flow_pricers)
