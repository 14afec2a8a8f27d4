"""Name and format the figures of the rules."""

import math

from raysim.analyses.sections.blocks import number
from raysim.regulation.basel import LIQUIDITY_HORIZONS

_LABELS = {
    "absolute_var": "absolute VaR",
    "relative_var": "relative VaR",
    "overshootings": "the count of overshootings",
    "overshootings_975": "the count of overshootings at 97.5%",
    "days_in_breach": "the count of days in breach",
    "var": "VaR",
    "stressed_var": "stressed VaR",
    "capital": "the capital requirement for VaR",
    "liquidity_adjusted_es": "liquidity-adjusted ES",
    "stressed_es": "stressed ES",
    "imcc": "IMCC",
    "es_capital": "the capital requirement for ES",
    "pnl_correlation": "the correlation of P&Ls",
    "pnl_distance": "the distance between P&Ls",
} | {f"es_{x}": f"ES at a liquidity horizon of {x} days" for x in LIQUIDITY_HORIZONS}
_FORMS = {
    "relative_var": ".1%",
    **dict.fromkeys(("overshootings", "overshootings_975", "days_in_breach"), ".0f"),
    **dict.fromkeys(("multiplier", "pnl_correlation", "pnl_distance"), ".2f"),
}


def rule_label(test: str) -> str:
    """Name a test as a sentence would, such as "absolute VaR"."""
    return _LABELS.get(test, test.replace("_", " "))


def is_share(test: str) -> bool:
    """Tell whether a test's figure is a share of the capital, and not a count or a ratio."""
    return test not in _FORMS


def figure_text(test: str, value: float) -> str:
    return "infinite" if math.isinf(value) else number(value, _FORMS.get(test, ".2%"))
