"""Write the move of a risk factor that a result table names, in the unit of its kind."""

from raysim.riskfactors.registry import kind_of


def move_text(factor: str, size: float, unit: str = "") -> str:
    """Write the size of a shock. `unit` is "pt" for a shock in volatility points."""
    return f"{100 * size:+z.3g}pt" if unit == "pt" else kind_of(factor).shock_unit.text(size)


def stress_move_text(factor: str, move: float) -> str:
    """Write a move from stress_moves.csv, which holds a log change as such."""
    return move_text(factor, kind_of(factor).change.quoted(move))
