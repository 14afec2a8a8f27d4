"""The tables of a run of risk."""

import pandas as pd

from raysim.analyses.common.surfaces import SURFACE
from raysim.analyses.common.tables import COMPOSITION, EXCEPTIONS, LIMITS, WHAT_IF
from raysim.analyses.metrics import HEADLINE, MONEY_SUFFIX, figure_name, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units
from raysim.analyses.sections.trades import leading_books
from raysim.analyses.stress.tables import STRESS, STRESS_GRID, STRESS_MOVES
from raysim.core.wording import headline_rows

_NEEDS_CONTRIBUTIONS = (
    "It needs contributions=True, one of the measures var, es, cdar and volatility, and a preset "
    "that models the assets"
)
_NEEDS_EVENTS = "It needs an event of a held asset inside the horizon."


def _risk_metrics(run: RunRecord) -> Metrics:
    risk = run.tables["risk"]
    for book, ending in leading_books(risk, run):
        rows = risk[risk["portfolio"] == book]
        for row in pd.concat(headline_rows(rows, x) for x in ("es", "var", "cdar")).itertuples():
            yield (name := HEADLINE + figure_name(row.measure, row) + ending), row.value
            yield f"stderr/{name}", row.stderr
            if not ending and row.measure != "cdar" and pd.notna(getattr(row, "money", None)):
                yield f"{name}{MONEY_SUFFIX}", row.money
    for row in risk.itertuples():
        name = f"book/{legal_name(row.portfolio)}/{figure_name(row.measure, row)}"
        yield name, row.value
        yield f"stderr/{name}", row.stderr


def _stressed_metrics(run: RunRecord) -> Metrics:
    for row in run.tables["stressed_risk"].itertuples():
        yield (
            f"book/{legal_name(row.portfolio)}/stressed_{figure_name(row.measure, row)}",
            row.value,
        )


RISK = Table(
    "risk",
    "Each measure by book, confidence and horizon, with its standard error. Losses are positive.",
    units(confidence="confidence", fraction="value", small_fraction="stderr", money="money"),
    in_json=True,
    metrics=_risk_metrics,
)
INCREMENTAL = Table(
    "incremental",
    "Each figure before and after the what-if trades, on the same scenarios. Both are fractions "
    "of the capital before the trades.",
    units(confidence="confidence", small_fraction="before after change"),
    needs=WHAT_IF.needs,
    in_json=True,
)
TABLES = (
    RISK,
    LIMITS,
    INCREMENTAL,
    COMPOSITION,
    STRESS,
    Table(
        "contributions",
        "Euler contributions by asset, group and factor. Each `kind` adds up to the figure.",
        units(confidence="confidence", fraction="value share marginal", money="money"),
        needs=f"{_NEEDS_CONTRIBUTIONS}.",
    ),
    Table(
        "hedges",
        "The one trade in each position that leaves the book with the least volatility.",
        units(fraction="weight trade volatility hedged_volatility"),
        needs=f"{_NEEDS_CONTRIBUTIONS}.",
    ),
    Table(
        "book_exposures",
        "Each book's exposure to each factor. At an exposure of 1, the book gains 1% when the "
        "factor does.",
        needs=f"{_NEEDS_CONTRIBUTIONS} by factors.",
        attribute="exposures",
    ),
    Table(
        "risk_classes",
        "Each book's main VaR and ES by class of risk factor, such as equity, rates and currency.",
        units(confidence="confidence", fraction="value share", money="money"),
        needs="It needs contributions, and positions in more than one class.",
    ),
    Table(
        "currency_exposure",
        "Each book's net exposure to each currency, with both legs of its forwards.",
        units(fraction="value", money="money"),
        needs="It needs positions in a foreign currency.",
    ),
    Table(
        "stressed_risk",
        "Each book's VaR and ES on the moves of a past year, from its `first` day to its `last`.",
        units(confidence="confidence", fraction="value", money="money"),
        needs="It needs stressed_window.",
        in_json=True,
        metrics=_stressed_metrics,
    ),
    Table(
        "stressed_contributions",
        "Euler contributions to the stressed VaR and ES. Each `kind` adds up to the figure.",
        units(confidence="confidence", fraction="value share marginal", money="money"),
        needs="It needs stressed_window and contributions.",
    ),
    WHAT_IF,
    EXCEPTIONS,
    Table(
        "valuations",
        "Each position's value and greeks, for books with instruments. Values include accrued "
        "interest.",
        units(
            quantity="quantity delta gamma",
            decimal="price",
            money="value exposure vega theta dv01 rho cs01 jump_to_default",
        ),
        needs="It needs a portfolio with instruments.",
    ),
    Table(
        "rate_risk",
        "Each book's DV01 by curve node and by spread: the gain when that one rate falls by a "
        "basis point.",
        units(money="dv01"),
        needs="It needs bonds, swaps or forwards, or options with a curve.",
    ),
    Table(
        "credit_risk",
        "Each book's CS01 and jump-to-default by issuer, rating and sector: the gain when spreads "
        "fall by a basis point, and the loss in a default with the mean recovery.",
        units(money="value cs01 jump_to_default", fraction="recovery"),
        needs="It needs corporate bonds or CDS.",
    ),
    Table(
        "vega",
        "Each book's vega by underlying, expiry and strike: the gain when that volatility rises by "
        "a point. `moneyness` is the strike over the spot.",
        units(decimal="strike", fraction="moneyness", money="vega"),
        needs="It needs options.",
    ),
    SURFACE,
    Table(
        "payoff",
        "Each book's P&L as one underlying of its options moves, at once and at the horizon.",
        units(fraction="move gain_now gain_at_horizon"),
        needs="It needs options.",
    ),
    Table(
        "hierarchy",
        "Each node's standalone risk, its contribution, and the book's risk without it. All are "
        "fractions of the whole book's capital.",
        units(confidence="confidence", fraction="standalone contribution without"),
        needs="It needs a portfolio with a hierarchy.",
    ),
    Table(
        "best_hedges",
        "The trades in the assets of `hedge_with` that together leave the least volatility or ES.",
        units(confidence="confidence", fraction="trade", small_fraction="before after"),
        needs="It needs hedge_with, and a joint model.",
        in_json=True,
    ),
    Table(
        "delta_gamma",
        "The VaR of each book with greeks under normal moves, by four methods, and as simulated.",
        units(
            confidence="confidence",
            fraction="delta_normal cornish_fisher johnson fourier simulated",
        ),
        needs="It needs greeks, and var among the measures.",
        in_json=True,
    ),
    Table(
        "events",
        "The scheduled events inside the horizon, for each book that they can move. `jump` is a "
        "standard deviation of the asset's return, and `volatility` one of the book's.",
        units(fraction="chance chance_next_day jump exposure volatility"),
        needs=_NEEDS_EVENTS,
        in_json=True,
    ),
    Table(
        "event_risk",
        "Each figure without and with the jumps of the scheduled events, on the same paths.",
        units(confidence="confidence", fraction="without_events with_events added"),
        needs=_NEEDS_EVENTS,
        in_json=True,
    ),
    STRESS_MOVES,
    STRESS_GRID,
)
