"""The tables of a stress test."""

from raysim.analyses.common.tables import COMPOSITION, EXCEPTIONS, LIMITS, WHAT_IF
from raysim.analyses.schema import Table, units

STRESS = Table(
    "stress",
    "Each book's figures under each scenario. Losses are positive.",
    units(
        confidence="confidence",
        fraction="value unstressed alone",
        small_fraction="stderr",
        money="money",
    ),
    needs="It needs a limit on a stress scenario.",
    in_json=True,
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
    units(fraction="value loss", money="money"),
    needs="It needs a scenario with a grid.",
)
TABLES = (LIMITS, COMPOSITION, STRESS, STRESS_MOVES, STRESS_GRID, WHAT_IF, EXCEPTIONS)
