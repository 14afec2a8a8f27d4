"""What an optimum's trades cost in cash, against the cash that the book has."""

import math

from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.core.arrays import Floats
from raysim.core.remarks import Remark
from raysim.core.wording import money_text
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books

_NEGLIGIBLE = 5e-4  # This is a share of capital.


def available_cash(books: Books, has_amounts: bool) -> float:
    """Return the first book's cash, as a fraction of its capital.

    It is the cash that the portfolio file lists, if `has_amounts` says that the file gives values
    or quantities. With weights, or with a stated capital and no cash listed, it is the capital less
    the positions' value.
    """
    capital, listed = books.capital[0], 0.0 if books.cash is None else float(books.cash[0])
    if has_amounts and capital and (listed or capital.basis != "portfolio.value"):
        return listed
    instruments = books.instruments.quantities[0] @ books.instruments.priced.values
    return float(1 - books.weights[0].sum() - instruments)


def funding_facts(cash: float, cost: float) -> AnalysisResult:
    """Record for run.json the cash at hand, the cash that the trades need, and what is borrowed.

    All three are fractions of the capital.
    """
    shortfall = cost - max(cash, 0.0)
    borrowed = shortfall if shortfall > _NEGLIGIBLE else 0.0
    return AnalysisResult(facts={"funding": {"cash": cash, "cost": cost, "borrowed": borrowed}})


def reweighting_funding(
    books: Books, weights: Floats, keys: OptimizeConfig, has_amounts: bool
) -> AnalysisResult:
    """Record the cash that trading to these weights needs, and how much of it is borrowed.

    Borrowing gets a warning, unless the user has set optimize.net_exposure.
    """
    cash, invested = available_cash(books, has_amounts), float(books.weights[0].sum())
    result = funding_facts(cash, float(weights.sum()) - invested)
    funding, capital = result.facts["funding"], books.capital[0]
    if not funding["borrowed"] or capital is None or keys.net_exposure is not None:
        return result
    cost, available, borrowed = (
        money_text(x * capital.amount) for x in (funding["cost"], cash, funding["borrowed"])
    )
    affordable = math.floor(1e4 * (invested + max(cash, 0.0))) / 100
    warning = (
        f"The optimum borrows {borrowed}: its trades need {cost} of cash, and the book has "
        f"{available}. Its weights are shares of {money_text(capital.amount)} ({capital.basis}), "
        "which is more than the book is worth. To stay within the cash, set "
    )
    by_net_value = "portfolio.value: net, or " if invested + cash > 0 else ""
    by_exposure = f"optimize.net_exposure: {affordable:g}%."
    return result | AnalysisResult(
        warnings=[
            Remark.warning("optimum-borrows", warning + by_net_value + by_exposure, books.names)
        ]
    )
