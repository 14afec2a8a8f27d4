"""The tables of a stress test."""

from raysim.analyses.common.tables import COMPOSITION, EXCEPTIONS, LIMITS, WHAT_IF
from raysim.analyses.metrics import HEADLINE, MONEY_SUFFIX, figure_name, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units
from raysim.analyses.sections.trades import leading_books
from raysim.analyses.stress.headlines import comparable_stresses, stress_headlines


def _stress_metrics(run: RunRecord) -> Metrics:
    table = run.tables["stress"]
    rows = comparable_stresses(stress_headlines(table))
    for book, ending in leading_books(table, run):
        worst = rows[rows["portfolio"] == book]
        yield (name := f"{HEADLINE}worst_stress{ending}"), worst["value"].max()
        if not ending and worst.filter(["money"]).notna().any(axis=None):
            yield name + MONEY_SUFFIX, worst["money"].max()
    for row in table.itertuples():
        figure = (
            row.measure
            if row.kind in ("replay", "shock", "loss")
            else figure_name(row.measure, row)
        )
        yield f"stress/{legal_name(row.scenario)}/{legal_name(row.portfolio)}/{figure}", row.value


STRESS = Table(
    "stress",
    "Each book's figures under each scenario. Losses are positive.",
    units(
        confidence="confidence",
        fraction="value unstressed alone",
        decimal="distance",
        small_fraction="stderr",
        money="money",
    ),
    needs="It needs a limit on a stress scenario.",
    in_json=True,
    metrics=_stress_metrics,
)
STRESS_MOVES = Table(
    "stress_moves",
    "The move of each position and factor in each scenario, and the loss that it caused.",
    units(fraction="loss"),
    needs=STRESS.needs,
)
STRESS_GRID = Table(
    "stress_grid",
    "Each book's loss for each pair of moves in a grid of shocks.",
    units(fraction="value", money="money"),
    needs="It needs a scenario with a grid.",
)
TABLES = (LIMITS, COMPOSITION, STRESS, STRESS_MOVES, STRESS_GRID, WHAT_IF, EXCEPTIONS)
