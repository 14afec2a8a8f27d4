"""The tables of a backtest."""

from raysim.analyses.common.tables import EXCEPTIONS
from raysim.analyses.schema import Table, units

_NEEDS_VOLATILITY = "It needs 22 forecasts with a volatility."
_NEEDS_NORMAL = "It needs a normal model, such as ewma, and another among the models."

TABLES = (
    Table(
        "forecasts",
        "Each forecast, with the loss that followed. Losses are positive.",
        units(confidence="confidence", fraction="loss var es volatility"),
    ),
    Table(
        "tests",
        "The statistical tests of each model, book and confidence. A small p-value rejects the "
        "model.",
        units(confidence="confidence"),
    ),
    Table(
        "scores",
        "Each model's scores, and how they compare with the baseline's. A lower score is better.",
        units(confidence="confidence"),
        in_json=True,
    ),
    Table(
        "bias",
        "The standard deviation of loss over forecast volatility, and how often its rolling "
        "windows were within their band. A bias of 1 is right; above it, risk was understated.",
        needs=_NEEDS_VOLATILITY,
    ),
    Table(
        "rolling_bias",
        "The bias statistic over each window of 22 forecasts. A bias of 1 is right; above it, risk "
        "was understated.",
        needs=_NEEDS_VOLATILITY,
    ),
    Table(
        "spreads",
        "Each model's forecasts less those of a normal model, as an early warning.",
        units(confidence="confidence"),
        needs=_NEEDS_NORMAL,
    ),
    Table(
        "spread_periods",
        "Each model's forecasts less those of a normal model, averaged between the breaks.",
        units(confidence="confidence"),
        needs=_NEEDS_NORMAL,
    ),
    Table(
        "crashes",
        "The probability that each model gave to the loss of each crash day, on its eve.",
        units(fraction="loss volatility"),
        needs="It needs crash_days.",
        in_json=True,
    ),
    EXCEPTIONS,
)
