"""Set apart the rows that are not holdings: remarks, totals, and lots below their summary."""

import re

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.readers.dates import is_bare_number, possible_dates
from raysim.statements.columns import ColumnRoles
from raysim.statements.vocabulary import HOLDINGS_TITLE, SIZE_ROLES, TOTAL

_PROSE = re.compile(r"^[#*]|^\W+$|\s.*\s|:")
_AMOUNT = re.compile(r"[-(]?[$€£¥]? ?-?[\d.,' ]*[1-9][\d.,' ]*\)?")
_NO_ONE_DATE = re.compile(r"|various|multiple|mixed|all|summary|total", re.I)
_ALL_ACCOUNTS = re.compile(r"(all|total|consolidated|combined)( accounts)?", re.I)
_HOLDING = ["portfolio", "account", "date", "asset", "node", "instrument"]
_HOLDING += ["right", "strike", "expiry", "maturity", "coupon"]


def with_row_labels(rows: pd.DataFrame, roles: ColumnRoles) -> pd.DataFrame:
    """Label each row without a ticker by its name, and mark in `total` those that read as sums."""
    unnamed = rows["asset"] == ""
    label = rows["asset"].where(
        ~unnamed, rows["name"].where(rows["name"] != "", rows["identifier"])
    )
    total = map_distinct(label, lambda x: not x or bool(TOTAL.fullmatch(x[:200])), bool)
    if roles.table.is_section:
        marks = roles.table.text(1)
        total |= map_distinct(marks, lambda x: "total" in x.casefold(), bool)
        label = label.where(~total, "Total")
    return rows.assign(asset=label.astype(object), no_ticker=unnamed, total=total)


def remark_rows(rows: pd.DataFrame, headings: dict[int, str]) -> Bools:
    """Return which rows are notes, headings or units, and have no value, weight or quantity."""
    texts = rows[[f"{role}_text" for role in sorted(SIZE_ROLES)]]
    sizeless = rows[sorted(SIZE_ROLES)].isna().all(axis=1).to_numpy()
    is_remark = np.zeros(len(rows), dtype=bool)
    candidates = zip(
        np.flatnonzero(sizeless),
        rows[sizeless][["asset", "total", "price"]].itertuples(),
        texts[sizeless].to_numpy(),
        strict=True,
    )
    for at, row, cells in candidates:
        written = "".join(cells).strip("-–— ")
        heading = headings.get(row.Index, "")
        is_heading = " " in heading or (HOLDINGS_TITLE.search(heading) and len(heading) > 3)
        prose = (row.total or _PROSE.search(row.asset[:200])) and np.isnan(row.price)
        units = not row.asset and not re.search(r"\d", written)
        is_remark[at] = bool(units or is_heading or (prose and not written))
    return is_remark


def warn_of_amounts_in(remarks: Bools, rows: pd.DataFrame, roles: ColumnRoles) -> None:
    """Warn if a row that was skipped as a comment or heading has an amount in an unused column.

    A line of cash has no quantity, so it looks like a comment if its value's column is not read.
    """
    named = remarks & ~rows["total"].to_numpy()
    for index in roles.unused() if named.any() else ():
        texts = np.asarray(roles.table.text(index))[named]
        if len(lines := rows.index[named][[bool(_AMOUNT.fullmatch(x)) for x in texts]]):
            roles.table.grid.read_log.warn(
                "uncounted-amount",
                f"{join_names(rows['asset'][lines])} (line {join_names(lines + 1)}) has no "
                "size and is not counted, but has an amount under "
                f"{roles.table.label(index)}. If that is what it is worth, give the column "
                "its role in portfolio.columns",
                rows["asset"][lines],
            )
            return


def without_repeated_lots(rows: pd.DataFrame, roles: ColumnRoles) -> pd.DataFrame:
    """Drop a holding's tax lots where the file also lists their sum, so that it is counted once."""
    read_log = roles.table.grid.read_log
    size = next((x for x in ("quantity", "face") if rows[x].notna().any()), "size")
    sizes = rows[size].fillna(0).to_numpy()
    lots = _indented_lots(rows, sizes)
    holding = rows.groupby(_HOLDING, sort=False).ngroup().to_numpy()
    holding = np.where(rows["total"] | lots, holding.max() + 1 + np.arange(len(rows)), holding)

    def per_holding(values: np.ndarray) -> np.ndarray:
        return np.bincount(holding, values)[holding]

    if "detail" in roles:
        is_lot = map_distinct(rows["detail"], lambda x: x.casefold() == "lot", bool)
        repeated = is_lot & (per_holding(~is_lot) > 0)
        unequal = repeated & ~_agree(per_holding(sizes * is_lot), per_holding(sizes * ~is_lot))
        if unequal.any():
            read_log.warn(
                "lots-mismatch",
                f"the lots of {join_names(rows['asset'][unequal].unique())} do not add up to "
                "their summary, which is used. Check that the file is whole",
                rows["asset"][unequal],
            )
        lots |= repeated
    elif "detail" not in roles.given:
        is_sum = _agree(2 * sizes, per_holding(sizes)) & (sizes != 0)
        undated = map_distinct(rows["trade_date"], lambda x: bool(_NO_ONE_DATE.fullmatch(x)), bool)
        summary = is_sum & undated & (per_holding(undated) == 1)
        lots |= ~summary & (per_holding(summary) > 0)
        counts, unmarked = per_holding(np.ones(len(rows))), per_holding(summary) == 0
        several = (counts > 2) & unmarked & ~(per_holding(~undated) == counts)
        if several.any() and (per_holding(is_sum)[several] > 0).all():
            read_log.warn(
                "possible-summary-row",
                f"line {join_names(rows.index[several & is_sum] + 1)} equals the sum of the "
                f"other rows of {join_names(rows['asset'][several].unique())}, and is added "
                "to them. If it is their summary, remove it; if not, set portfolio.columns: "
                "{detail: null}",
                rows["asset"][several],
            )
    consolidated = map_distinct(rows["account"], lambda x: bool(_ALL_ACCOUNTS.fullmatch(x)), bool)
    if consolidated.any():
        lots |= ~consolidated & rows["asset"].isin(rows["asset"][consolidated]).to_numpy()
    if lots.any():
        read_log.note(
            "repeated-lots",
            f"lots that repeat their summary are not counted again: line "
            f"{join_names(rows.index[lots] + 1)}",
            rows["asset"][lots],
        )
    return rows[~lots]


def _indented_lots(rows: pd.DataFrame, sizes: np.ndarray) -> Bools:
    """Return which rows are tax lots that add up to the holding in the row above them.

    Such a row has nothing, a date or a label such as "Lot 1" in place of an asset.
    """

    def is_lot_label(text: str) -> bool:
        has_date = text[0:1].isdigit() and not is_bare_number(text) and bool(possible_dates(text))
        return not text or has_date or bool(re.fullmatch(r"(tax )?lot\b.{0,20}", text, re.I))

    below = map_distinct(rows["asset"], is_lot_label, bool)
    above = np.maximum.accumulate(np.where(below, 0, np.arange(len(rows))))
    sums = np.bincount(above, sizes * below, len(rows))[above]
    return below & ~below[above] & _agree(sums, sizes[above]) & (len(rows) > 2)


def _agree(first: np.ndarray, second: np.ndarray) -> Bools:
    return np.isclose(first, second, rtol=1e-4, atol=0)
