"""Write the move of a risk factor that a result table names, in the unit of its kind."""

from raysim.riskfactors.registry import kind_of


def move_text(factor: str, size: float, unit: str = "") -> str:
    """Format a shock to a risk factor, such as -10% or +100bp. "pt" means volatility points."""
    return f"{100 * size:+z.3g}pt" if unit == "pt" else kind_of(factor).shock_unit.text(size)


def stress_move_text(factor: str, move: float) -> str:
    """Format a move from stress_moves.csv for display, showing a log change as a relative one."""
    return move_text(factor, kind_of(factor).change.quoted(move))
