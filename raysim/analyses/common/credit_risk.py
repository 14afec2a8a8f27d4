"""credit_risk.csv: each book's CS01 and jump-to-default by issuer, by rating and by sector."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.conventions import UNGROUPED
from raysim.core.remarks import Remark
from raysim.credit.issuers import STOCK_FALL
from raysim.credit.ratings import GRADES
from raysim.inputs.result import AnalysisResult
from raysim.portfolio.books import Books

FIGURES = ["value", "cs01", "jump_to_default"]
_DETAILS = ["rating", "spread", "recovery"]


def stock_jumps(books: Books) -> dict[str, float]:
    """Map each stock whose issuer may default to the share of its value that it would lose."""
    return {x.stock: STOCK_FALL for x in books.instruments.priced.layout.issuers if x.stock}


def without_issuer_risk(books: Books, preset: str) -> AnalysisResult:
    """Warn that past days' moves of the risk factors hold no default, if any issuer could."""
    if not books.instruments.priced.layout.issuers:
        return AnalysisResult()
    text = (
        f"{preset} repeats past days, in which no issuer defaults or moves apart from its series. "
        "That understates credit risk. Use a joint model, such as the default."
    )
    return AnalysisResult(warnings=[Remark.warning("no-default-risk", text, "model.preset")])


def credit_risk_table(
    books: Books, shown: list[int], capital: Floats, units: pd.DataFrame
) -> pd.DataFrame:
    """Sum the figures of some books, in money. `units` has `FIGURES` for one of each instrument.

    An issuer's figures include its stock, and the options on it at a default's fall.
    """
    if not books.instruments.priced.layout.issuers:
        return pd.DataFrame()
    figures = pd.concat([_of_credit(books, units), _of_stocks(books, units)])
    lots = _lots(books).merge(figures, left_on="place", right_index=True)
    lots = lots[lots["book"].isin(shown)]
    scales = lots["weight"] * lots["book"].map(dict(zip(shown, capital.ravel(), strict=True)))
    lots = lots.assign(**{x: lots[x] * scales for x in FIGURES})
    parts = []
    for kind, column in (("issuer", "issuer"), ("rating", "rating"), ("sector", "group")):
        groups = lots.groupby(["book", column], sort=False)
        sums = groups[FIGURES].sum().join(groups[_DETAILS].first() if kind == "issuer" else [])
        sums = sums.rename_axis(["book", "name"]).reset_index().assign(kind=kind)
        order = (
            sums["name"].map(GRADES.index) if kind == "rating" else -sums["jump_to_default"].abs()
        )
        parts.append(sums.iloc[np.argsort(order.to_numpy(), kind="stable")])
    is_grouped = (lots["group"] != UNGROUPED).any()
    table = pd.concat(parts if is_grouped else parts[:-1]).sort_values("book", kind="stable")
    table = table.assign(portfolio=np.array(books.names)[table["book"]])
    return table[["portfolio", "kind", "name", *FIGURES, *_DETAILS]].reset_index(drop=True)


def _of_credit(books: Books, units: pd.DataFrame) -> pd.DataFrame:
    """Return the figures and the issuer of each bond and CDS, by its column of the holdings."""
    table = books.instruments.priced.issuer_table.join(units[FIGURES])
    return table.set_axis(table.index + books.weights.shape[1])


def _of_stocks(books: Books, units: pd.DataFrame) -> pd.DataFrame:
    """Return the same for the issuers' stocks and for the derivatives on them."""
    assert books.universe is not None
    priced = books.instruments.priced
    issuers = (
        pd.DataFrame(
            [(x.stock, x.name, x.rating) for x in priced.layout.issuers if x.stock],
            columns=["stock", "issuer", "rating"],
        )
        .drop_duplicates("stock")
        .set_index("stock")
    )
    places = pd.Index(books.universe.assets).get_indexer(issuers.index)
    stocks = issuers.set_axis(places).assign(value=1.0, cs01=0.0, jump_to_default=STOCK_FALL)
    on_stocks = (
        units[FIGURES].assign(stock=priced.terms["underlying"]).join(issuers, "stock", "inner")
    )
    on_stocks = on_stocks[on_stocks["jump_to_default"].notna()].drop(columns="stock")
    return pd.concat([stocks, on_stocks.set_axis(on_stocks.index + books.weights.shape[1])])


def _lots(books: Books) -> pd.DataFrame:
    """Return each book's holdings by group. Whatever the file's lots leave over has no group."""
    left, lots = books.holdings.copy(), []
    if books.lots is not None:
        lots.append(books.lots.assign(place=books.place_of(books.lots["row"].to_numpy())))
        np.add.at(left, (lots[0]["book"], lots[0]["place"]), -lots[0]["weight"])
    book, place = np.nonzero(np.abs(left) > 1e-9 * np.abs(books.holdings))
    rest = pd.DataFrame(
        {"book": book, "place": place, "group": UNGROUPED, "weight": left[book, place]}
    )
    return pd.concat([*lots, rest])[list(rest)]
