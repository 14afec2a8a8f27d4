"""The bias statistic through time: the deviation of loss over forecast volatility (Lu, 2013)."""

import math

import pandas as pd

from raysim.backtesting.tables import non_overlapping

WINDOW = 22  # forecasts
BAND = math.sqrt(2 / WINDOW)  # about 1, within which 95% of a right normal model's windows lie
_LARGEST_SCORE = 3.0  # in the robust statistic
_SERIES = ["model", "portfolio", "horizon"]


def bias_tables(forecasts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Of the series that have volatilities and a whole window that does not overlap."""
    usable = forecasts[forecasts["volatility"] > 0].drop_duplicates([*_SERIES, "date"])
    rolling, summary = [], []
    for key, own in usable.groupby(_SERIES, sort=False):
        own = own.iloc[non_overlapping(own["as_of"].to_numpy(), own["date"].to_numpy())]
        if len(own) < WINDOW:
            continue
        z = own["loss"] / own["volatility"]
        scores = pd.DataFrame({"bias": z, "robust_bias": z.clip(-_LARGEST_SCORE, _LARGEST_SCORE)})
        windows = scores.rolling(WINDOW).std().iloc[WINDOW - 1 :]
        rolling.append(own[[*_SERIES, "date"]].join(windows, how="inner"))
        summary.append((*key, len(own), *scores.std(), *((windows - 1).abs() <= BAND).mean()))
    if not summary:
        return {}
    columns = [*_SERIES, "forecasts", "bias", "robust_bias", "inside", "robust_inside"]
    return {
        "bias": pd.DataFrame(summary, columns=columns),
        "rolling_bias": pd.concat(rolling, ignore_index=True),
    }
