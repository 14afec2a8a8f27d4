"""The table of the rows that were proxied or skipped, and how much of each book they are."""

import numpy as np
import pandas as pd

from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.portfolio.capital import Capital
from raysim.portfolio.unpriced import PROXIED, SKIPPED

EXCEPTION_COLUMNS = ["portfolio", "line", "asset", "value", "reason", "treatment"]


def exception_table(
    treated: pd.DataFrame, rows: pd.DataFrame, capital: list[Capital | None], are_weights: bool
) -> pd.DataFrame:
    """Return the table of the rows that were proxied or skipped, and why, for exceptions.csv.

    Each row has its value's `share` and its `notional_share` of its book's capital. `treated` is
    `Treated.exceptions`, and `capital` has an entry for each of its rows. A value is in money if
    the book has a capital, and is otherwise a weight.
    """
    amounts = np.array([x.amount if x else 1.0 for x in capital])
    shares = treated[["value", "notional"]].div(1.0 if are_weights else amounts, axis=0)
    listed = rows.loc[treated.index]
    return pd.DataFrame(
        {
            "portfolio": listed["portfolio"].astype(str),
            "line": listed.index + 1,
            "asset": listed["asset"].astype(str),
            "value": shares["value"] * amounts,
            "reason": treated["reason"].map(_sentence).astype(str),
            "treatment": treated["treatment"],
            "node": listed["node"],
            "share": shares["value"].abs(),
            "notional_share": shares["notional"].abs(),
        }
    ).reset_index(drop=True)


def exception_summaries(table: pd.DataFrame) -> dict[str, str]:
    """Return a summary for each book, such as "2 rows (12.3% of the capital) are proxied"."""
    return {
        str(book): ", and ".join(
            _part(treated, treatment)
            for treatment in (PROXIED, SKIPPED)
            if len(treated := rows[rows["treatment"].str.startswith(treatment)])
        )
        for book, rows in table.groupby("portfolio", sort=False)
    }


def exception_warnings(table: pd.DataFrame) -> list[Remark]:
    names = table.groupby("portfolio", sort=False)["asset"].unique()
    return [
        Remark.warning(
            "unpriced-rows",
            f"In {book}, {text}: {join_names(names[book], 3)}. exceptions.csv has the reasons.",
            [book, *names[book]],
        )
        for book, text in exception_summaries(table).items()
    ]


def _part(rows: pd.DataFrame, treatment: str) -> str:
    is_one, notional = len(rows) == 1, rows["notional_share"].sum()
    unknown = int((rows["share"].isna() & rows["notional_share"].isna()).sum())
    sizes = []
    if rows["share"].notna().any():
        sizes.append(f"{_percent(rows['share'].sum())} of the capital")
    if notional:
        sizes.append(f"a notional of {_percent(notional)} of the capital")
    if unknown:
        sizes.append(f"{unknown:,} of unknown value" if sizes else "no known value")
    return (
        f"{len(rows):,} {'row' if is_one else 'rows'} ({'; '.join(sizes)}) "
        f"{'is' if is_one else 'are'} {treatment}"
    )


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _sentence(reason: str) -> str:
    """Turn the reason why a row cannot be priced, such as "has no strike", into a sentence."""
    return f"T{reason[1:]}." if reason.startswith("the ") else f"It {reason}."
