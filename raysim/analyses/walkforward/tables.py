"""The tables of a walk-forward."""

from raysim.analyses.metrics import HEADLINE, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units


def _performance_metrics(run: RunRecord) -> Metrics:
    table = run.tables["performance"].set_index("strategy")
    yield f"{HEADLINE}minus_sharpe", -table["sharpe"].iloc[0]
    for (strategy, name), value in table.stack().dropna().items():
        yield f"strategy/{legal_name(strategy)}/{name}", value


TABLES = (
    Table(
        "performance",
        "Each strategy's return, risk and ratios, after costs. Volatility and turnover are yearly, "
        "and the ratios are per period.",
        units(
            fraction="total_return annual_return annual_volatility max_drawdown average_drawdown "
            "worst_month best_month",
            decimal="beta",
        ),
        in_json=True,
        metrics=_performance_metrics,
    ),
    Table(
        "returns",
        "Each strategy's simple return in each period, after costs.",
        units(fraction="return"),
    ),
    Table(
        "weights",
        "Each strategy's weights, as set on each trading date.",
        units(fraction="weight"),
    ),
    Table(
        "monthly_returns",
        "Each strategy's compounded return in each calendar month.",
        units(fraction="return"),
    ),
    Table(
        "ratios",
        "Each strategy's mean excess return per period over each measure of risk, at several "
        "levels.",
        units(confidence="confidence", fraction="risk"),
    ),
    Table("dominance", "Which strategy's returns stochastically dominate which, in this sample."),
)
