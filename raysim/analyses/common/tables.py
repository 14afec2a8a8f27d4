"""The tables that several analyses return."""

import math

from raysim.analyses.metrics import HEADLINE, LIMITS_BREACHED, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units

_MOST_TRADES = 20  # MLflow's artifact what_if.csv has all of them.


def _trade_metrics(run: RunRecord) -> Metrics:
    largest = run.tables["what_if"].sort_values("exposure", key=abs, ascending=False)
    exposures = largest.groupby(["portfolio", "asset"], sort=False)["exposure"].sum()
    for (book, asset), exposure in exposures.head(_MOST_TRADES).items():
        yield f"trade/{legal_name(book)}/{legal_name(asset)}", exposure


def _exposure_metrics(run: RunRecord) -> Metrics:
    for row in run.tables["composition"].query("kind == 'book'").itertuples():
        figures = {"gross": row.gross, "net": row.net, "beta": row.beta}
        start = f"exposure/{legal_name(row.portfolio)}"
        yield from ((f"{start}/{name}", x) for name, x in figures.items() if not math.isnan(x))


def _limit_metrics(run: RunRecord) -> Metrics:
    limits = run.tables["limits"]
    yield "limits_breached", limits["breached"].sum()
    yield LIMITS_BREACHED, limits["breached"].sum()
    if limits["used"].notna().any():
        yield f"{HEADLINE}limit_used", limits["used"].max()


def _unpriced_share(run: RunRecord) -> Metrics:
    yield f"{HEADLINE}unpriced_share", max(x["share"] for x in run.info["exceptions"].values())


LIMITS = Table(
    "limits",
    "Each figure that has a limit, and how much of the limit it uses.",
    units(
        confidence="confidence",
        fraction="value limit used",
        small_fraction="stderr",
        money="money max_money",
    ),
    needs="It needs limits.",
    in_json=True,
    metrics=_limit_metrics,
)
COMPOSITION = Table(
    "composition",
    "Each book's long, short, gross and net exposure and its beta: in all, by group and by name.",
    units(
        fraction="long short gross net",
        decimal="beta",
        money="long_money short_money gross_money net_money",
    ),
    in_json=True,
    metrics=_exposure_metrics,
)
WHAT_IF = Table(
    "what_if",
    "The what-if trades as they were read, by book and asset.",
    units(quantity="quantity", fraction="value exposure", money="money"),
    needs="It needs trades.",
    in_json=True,
    metrics=_trade_metrics,
)
EXCEPTIONS = Table(
    "exceptions",
    "The rows of the portfolio that were proxied or skipped, and why. Where the book has no "
    "capital, `value` is a fraction.",
    units(money="value"),
    needs="No row was proxied or skipped.",
    metrics=_unpriced_share,
)
