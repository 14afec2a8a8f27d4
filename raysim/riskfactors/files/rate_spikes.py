"""Find bad ticks in rates and spreads."""

import pandas as pd

from raysim.core.errors import join_names
from raysim.core.remarks import Remark

_LARGEST_MOVE = 0.03  # A larger move in one day is a bad tick if it reverses on the next.


def spike_warnings(rates: pd.DataFrame, file: str) -> list[Remark]:
    """Warn of likely bad ticks in rates or spreads: large moves that reverse on the next day.

    A large move on the last date is warned of too.
    """
    moves = rates.ffill().diff()
    is_spike = (moves.abs() > _LARGEST_MOVE) & (
        (moves + moves.shift(-1).fillna(-moves)).abs() < moves.abs() / 4
    )
    spikes = [
        f"{name} by {1e4 * moves.at[day, name]:+,.0f}bp on {day:%Y-%m-%d}"
        for (day, name) in is_spike.stack().loc[lambda x: x].index
    ]
    text = (
        f"{file}: suspicious moves, used as they are: {join_names(spikes, 3)}. "
        "Mend or empty those cells."
    )
    return [Remark.warning("rate-spike", text, rates.columns[is_spike.any()])] if spikes else []
