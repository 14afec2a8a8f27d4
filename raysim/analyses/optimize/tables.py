"""The tables of an optimisation."""

from raysim.analyses.common.tables import EXCEPTIONS
from raysim.analyses.metrics import HEADLINE, figure_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units


def _optimum_metrics(run: RunRecord) -> Metrics:
    rows = list(run.tables["optimum"].itertuples())
    figure = figure_name(rows[0].measure, rows[0])
    yield HEADLINE + figure, rows[-2].risk  # This row is on fresh paths, if there are any.
    if "adjusted_risk" in run.tables["optimum"]:  # Hedges and the first release lack it.
        yield f"{HEADLINE}adjusted_{figure}", rows[0].adjusted_risk
    for row in rows:
        yield f"{row.portfolio}/{row.paths}/risk", row.risk
        yield f"{row.portfolio}/{row.paths}/mean", row.mean
    yield from ((name, run.info[name]) for name in ("gap", "turnover"))


TABLES = (
    Table(
        "weights",
        "The optimal weight of each asset, and its share of the risk.",
        units(fraction="weight risk_share"),
    ),
    Table(
        "optimum",
        "The risk and mean over the horizon of the optimal and the present weights. Go by "
        "`adjusted_risk`, which allows for the estimation error that an optimiser exploits; `risk` "
        "is the model's own.",
        units(confidence="confidence", fraction="risk adjusted_risk", small_fraction="mean"),
        in_json=True,
        metrics=_optimum_metrics,
    ),
    Table(
        "frontier",
        "The points of the efficient frontier, or one point for any other objective. Their risk is "
        "over the horizon, and has no allowance for estimation error.",
        units(fraction="risk", small_fraction="floor mean"),
    ),
    Table(
        "frontier_weights", "The weights at each point of the frontier.", units(fraction="weight")
    ),
    Table(
        "trades",
        "The trades from the present weights to the optimal ones, with `quantity` in whole shares. "
        "`analyze` takes them as trades.",
        units(
            fraction="present weight trade",
            decimal="price",
            quantity="quantity",
            money="money quantity_money cost",
        ),
        in_json=True,
    ),
    EXCEPTIONS,
)
