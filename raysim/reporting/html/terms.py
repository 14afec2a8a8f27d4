"""Explain each term of art on a page, under the section that first uses it."""

import re

# A pattern that finds the term, its name, and its meaning.
_TERMS = (
    ("VaR", "VaR", "Value at risk: at 99%, the loss that is exceeded one time in a hundred."),
    (
        r"ES(?= \d| is| and| over|,| of)",
        "ES",
        "Expected shortfall: the mean loss in the cases beyond the VaR.",
    ),
    ("CDaR", "CDaR", "Conditional drawdown at risk: the mean of the worst falls from a peak."),
    ("[Cc]apital", "Capital", "The money that a book's percentages are of."),
    (
        "FZ0",
        "FZ0",
        "A score of VaR and ES forecasts together, after Fissler and Ziegel. Lower is better.",
    ),
    ("[Pp]inball", "Pinball loss", "A score of VaR forecasts alone. Lower is better."),
    (
        "[Cc]ertified gap",
        "Certified gap",
        "How far from the best possible weights the solver has proved these to be, at most, on "
        "these scenarios.",
    ),
    (
        "PIT",
        "PIT",
        "Probability integral transform: the chance, by the forecast, of a loss below the real "
        "one.",
    ),
    ("Kupiec", "Kupiec's test", "It asks whether the VaR was exceeded as often as it should be."),
    ("Christoffersen", "Christoffersen's test", "It asks whether the exceptions came in clusters."),
    (
        "Z2|Z₂|Acerbi",
        "Z₂",
        "Acerbi and Székely's test of whether the losses beyond the VaR were as large as the ES.",
    ),
    (
        "Diebold",
        "Diebold–Mariano test",
        "It asks whether one model's score is better than another's by more than chance.",
    ),
    ("p-values?", "p-value", "The chance of a result this extreme, if the model were right."),
    ("[Pp]ersistence", "Persistence", "The share of a rise in variance that is left the next day."),
    (
        "BIC",
        "BIC",
        "The Bayesian information criterion, which weighs a fit against its parameters. Lower is "
        "better.",
    ),
    ("Sharpe", "Sharpe ratio", "The mean return over the volatility."),
    ("[Tt]urnover", "Turnover", "What is bought and sold, as a share of the capital."),
    ("DV01", "DV01", "The gain when the yield curves fall by a basis point."),
    ("CS01", "CS01", "The gain when credit spreads fall by a basis point."),
    ("[Dd]elta", "Delta", "How a value moves with its underlying's price, to first order."),
    ("[Gg]amma", "Gamma", "What delta misses in a large move of the price."),
    ("[Vv]ega", "Vega", "How a value moves with implied volatility."),
    (
        "[Oo]vershootings?",
        "Overshooting",
        "A day whose loss exceeded the one-day VaR of the day before.",
    ),
    (
        "[Cc]ommitment",
        "Commitment",
        "The derivatives, counted as the positions in their underlyings that they stand for.",
    ),
    ("IMCC", "IMCC", "Basel's internally modelled capital charge, before its multiplier."),
    (
        "liquidity horizon",
        "Liquidity horizon",
        "The days that Basel allows for closing or hedging a kind of risk.",
    ),
)
_FINDERS = {name: (re.compile(rf"\b(?:{x})\b"), meaning) for x, name, meaning in _TERMS}
_TAG = re.compile("<[^>]*>")


class Glossary:
    """The terms that one page has not explained yet."""

    def __init__(self) -> None:
        self._left = dict(_FINDERS)

    def new_in(self, html: str) -> list[tuple[str, str]]:
        """Return the terms that first occur in this part of the page, with their meanings."""
        text = _TAG.sub(" ", html)
        names = [name for name, (finder, _) in self._left.items() if finder.search(text)]
        return [(name, self._left.pop(name)[1]) for name in names]
