"""Swaps of a fixed rate for a floating one."""

from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.types.fixed_income.pricers import cash_flow_pricers


class Swap(InstrumentType):
    name = "swap"
    is_funded = False
    is_derivative = True
    takes_price = False
    pricers = staticmethod(cash_flow_pricers)
