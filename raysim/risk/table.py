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
    labels, parts = [], [np.zeros((2, len(books), 0))]
    for measure in measures:
        levels = confidence if figures[measure][0].ndim == 3 else [np.nan]
        labels += [(measure, level, days) for level in levels for days in horizons]
        by_level = np.reshape(figures[measure], (2, -1, len(horizons), len(levels)))
        parts.append(by_level[:, : len(books)].swapaxes(2, 3).reshape(2, len(books), -1))
    values, errors = np.concatenate(parts, axis=2).reshape(2, -1)
    columns = [np.repeat(np.array(books, dtype=object), len(labels))]
    columns += [
        np.tile(np.array([x[k] for x in labels], dtype=kind), len(books))
        for k, kind in enumerate((object, float, np.int64))
    ]
    # Adding zero turns the loss of cash from -0.0 into 0.0.
    return pd.DataFrame(dict(zip(COLUMNS, [*columns, values + 0.0, errors], strict=True)))
