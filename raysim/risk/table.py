"""The measures by name, and the table of results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raysim.risk.accumulator import Figures

COLUMNS = ["portfolio", "measure", "confidence", "horizon", "value", "stderr"]


def risk_table(
    figures: Figures,
    books: Sequence[str],
    measures: Sequence[str],
    confidence: Sequence[float],
    horizons: Sequence[int],
) -> pd.DataFrame:
    """Return a table of risk figures by book, measure, confidence level and horizon.

    The confidence is NaN for a measure that has none, such as volatility.
    """
    rows = []
    for b, book in enumerate(books):
        for measure in measures:
            levels = confidence if figures[measure][0].ndim == 3 else [np.nan]
            values, errors = (x[b].reshape(len(horizons), -1) for x in figures[measure])
            rows += [
                # Adding zero turns the loss of cash from -0.0 into 0.0.
                (book, measure, level, days, values[h, c] + 0.0, errors[h, c])
                for c, level in enumerate(levels)
                for h, days in enumerate(horizons)
            ]
    return pd.DataFrame(rows, columns=COLUMNS)
