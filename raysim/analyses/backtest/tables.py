"""The tables of a backtest."""

from raysim.analyses.backtest.headlines import exception_rates
from raysim.analyses.common.tables import EXCEPTIONS
from raysim.analyses.metrics import HEADLINE, figure_name, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units
from raysim.backtesting.tables import ALL_BOOKS, WHOLE_PERIOD
from raysim.backtesting.verdict import failed_tests, headline_scores
from raysim.core.wording import level_text

_NEEDS_VOLATILITY = "It needs 22 forecasts with a volatility."
_NEEDS_NORMAL = "It needs a normal model, such as ewma, and another among the models."


BOOKS_FAILED = f"{HEADLINE}books_failed"


def backtest_metrics(run: RunRecord, model: str | None = None) -> Metrics:
    """Yield one model's scores, exception rates and p-values, by default the first model's.

    The metrics' names do not depend on the model.
    """
    tests, scores = run.tables["tests"], run.tables["scores"]
    model = model or run.tables["forecasts"]["model"].iloc[0]
    for row in headline_scores(scores).itertuples():
        if row.model == model:
            yield (name := HEADLINE + figure_name(row.score, row)), row.value
            yield f"{name}_difference", row.difference
    for level, rate in exception_rates(tests).get(model, {}).items():
        yield f"{HEADLINE}exceptions_{level_text(level)}", rate
    model_tests = tests[tests["model"] == model]
    yield BOOKS_FAILED, failed_tests(model_tests)["portfolio"].nunique()
    for row in scores[scores["model"] == model].itertuples():
        start = "mean" if row.portfolio == ALL_BOOKS else f"book/{legal_name(row.portfolio)}"
        yield (name := f"{start}/{figure_name(row.score, row)}"), row.value
        yield f"{name}_difference", row.difference
    for row in (
        model_tests[model_tests["period"] == WHOLE_PERIOD].dropna(subset="p_value").itertuples()
    ):
        yield f"p_value/{legal_name(row.portfolio)}/{figure_name(row.test, row)}", row.p_value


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
        metrics=backtest_metrics,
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
