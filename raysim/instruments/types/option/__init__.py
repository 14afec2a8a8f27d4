"""European and American calls and puts."""

import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.instrument_type import InstrumentType, Marks
from raysim.instruments.types.option.quotes import option_pricers


class Option(InstrumentType):
    name = "option"
    is_derivative = True
    is_bought_as_hedge = True
    config_keys = frozenset({"data.implied", "portfolio.rate", "portfolio.vol_power"})
    pricers = staticmethod(option_pricers)

    def marked_gains(self, terms: pd.DataFrame, marks: Marks) -> Floats:
        return marks.values - marks.last_values
