"""The tables of a run of liquidity."""

from raysim.analyses.common.tables import EXCEPTIONS
from raysim.analyses.metrics import HEADLINE, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units
from raysim.regulation.liquidation import BUCKETS, UNKNOWN


def _bucket_metrics(run: RunRecord) -> Metrics:
    table = run.tables["liquidity_buckets"]
    for row in table.itertuples():
        name = row.bucket.replace(" ", "_")
        if row.portfolio == table["portfolio"].iloc[0] and row.bucket in (
            BUCKETS[0],
            BUCKETS[-1],
            UNKNOWN,
        ):
            yield f"{HEADLINE}{name}", row.normal
        yield f"liquidity/{legal_name(row.portfolio)}/{name}", row.normal


TABLES = (
    Table(
        "liquidity",
        "Each position's days to liquidate, the cost as a share of its value, and its bucket under "
        "Rule 22e-4, in normal and in stressed volumes. Without a volume, the bucket is unknown.",
        units(
            money="value cost_money stressed_cost_money",
            decimal="days stressed_days",
            small_fraction="cost stressed_cost",
            quantity="quantity volume",
        ),
        in_json=True,
    ),
    Table(
        "liquidity_buckets",
        "The gross value in each bucket, as a share of the book's capital.",
        units(fraction="normal stressed"),
        in_json=True,
        metrics=_bucket_metrics,
    ),
    Table(
        "liquidity_profile",
        "The share of each book's gross value, with its cash, that can be sold by each day.",
        units(fraction="normal stressed"),
        in_json=True,
    ),
    EXCEPTIONS,
)
