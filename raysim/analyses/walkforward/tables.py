"""The tables of a walk-forward."""

from raysim.analyses.schema import Table, units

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
