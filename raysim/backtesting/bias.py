"""The bias statistic through time: the deviation of loss over forecast volatility (Lu, 2013)."""

import math

import pandas as pd

from raysim.backtesting.tables import non_overlapping

WINDOW = 22  # The number of forecasts in a window.
# For a correct normal model, 95% of the windows lie within this distance of 1.
BAND = math.sqrt(2 / WINDOW)
_LARGEST_SCORE = 3.0  # The robust statistic clips scores at this size.
_SERIES = ["model", "portfolio", "horizon"]


def bias_tables(forecasts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the bias statistics of each series with enough non-overlapping forecasts."""
    usable = forecasts[forecasts["volatility"] > 0].drop_duplicates([*_SERIES, "date"])
    rolling, summary = [], []
    for key, series in usable.groupby(_SERIES, sort=False):
        series = series.iloc[non_overlapping(series["as_of"].to_numpy(), series["date"].to_numpy())]
        if len(series) < WINDOW:
            continue
        z = series["loss"] / series["volatility"]
        scores = pd.DataFrame({"bias": z, "robust_bias": z.clip(-_LARGEST_SCORE, _LARGEST_SCORE)})
        windows = scores.rolling(WINDOW).std().iloc[WINDOW - 1 :]
        rolling.append(series[[*_SERIES, "date"]].join(windows, how="inner"))
        summary.append((*key, len(series), *scores.std(), *((windows - 1).abs() <= BAND).mean()))
    if not summary:
        return {}
    columns = [*_SERIES, "forecasts", "bias", "robust_bias", "inside", "robust_inside"]
    return {
        "bias": pd.DataFrame(summary, columns=columns),
        "rolling_bias": pd.concat(rolling, ignore_index=True),
    }
