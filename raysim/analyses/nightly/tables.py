"""The tables of one night of a series, which include those of a run of risk."""

from raysim.analyses.metrics import figure_name, legal_name
from raysim.analyses.nightly.pnl_explain import CAUSES
from raysim.analyses.record import RunRecord
from raysim.analyses.regulatory.tables import REGULATORY_TABLES
from raysim.analyses.risk import tables as risk
from raysim.analyses.schema import Metrics, Table, units
from raysim.core.wording import headline_rows

_NEEDS_NIGHT_BEFORE = "It needs an earlier night in the series."
_NEEDS_INSTRUMENTS = "It needs a portfolio with instruments."


def _change_metrics(run: RunRecord) -> Metrics:
    yield "exceptions", run.tables["outcomes"]["exception"].sum()
    for row in headline_rows(run.tables["changes"]).itertuples():
        for cause in ("market", "refit", "trades"):
            name = f"change/{legal_name(row.portfolio)}/{figure_name(row.measure, row)}/{cause}"
            yield name, getattr(row, cause)


_CHANGES = Table(
    "changes",
    "The change of each figure since the night before, split into market moves, refit and trades.",
    units(confidence="confidence", small_fraction="before market refit trades after"),
    needs=_NEEDS_NIGHT_BEFORE,
    in_json=True,
    metrics=_change_metrics,
)
_LEADING = (risk.RISK, risk.LIMITS, risk.INCREMENTAL, _CHANGES)
TABLES = (
    *_LEADING,
    *(table for table in risk.TABLES if table not in _LEADING),
    *REGULATORY_TABLES,
    Table("holdings", "Each book's weight in each asset.", units(fraction="weight")),
    Table(
        "instruments",
        "The night's contracts, from which the next night computes their P&L.",
        needs=_NEEDS_INSTRUMENTS,
    ),
    Table(
        "quotes",
        "Each instrument's last quote as the file gave it, and the date of that quote.",
        units(decimal="price"),
        needs=_NEEDS_INSTRUMENTS,
    ),
    Table(
        "outcomes",
        "The one-day VaR and ES of the night before, against the loss that followed.",
        units(confidence="confidence", fraction="var es loss"),
        needs=_NEEDS_NIGHT_BEFORE,
        in_json=True,
    ),
    Table(
        "profit_and_loss",
        "The P&L of each position that was held the night before, and its causes.",
        units(small_fraction=" ".join(["gain", *CAUSES]), money="money"),
        needs=_NEEDS_NIGHT_BEFORE,
        in_json=True,
    ),
    Table(
        "pnl_explained",
        "Each book's P&L by cause: delta, gamma, vega, rates, spreads, currency, carry and the "
        "rest.",
        units(small_fraction="gain", money="money"),
        needs=_NEEDS_NIGHT_BEFORE,
        in_json=True,
    ),
    Table(
        "movers",
        "The change in each position's, group's and factor's contribution to the headline figure.",
        units(
            confidence="confidence",
            small_fraction="before after change by_exposure by_marginal_risk by_capital",
        ),
        needs="It needs contributions, on this night and the one before.",
        in_json=True,
    ),
)
