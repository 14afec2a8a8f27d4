"""Recognise a list of trades, and sign its quantities so that they add up to holdings."""

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.statements.columns import ColumnRoles
from raysim.statements.vocabulary import BUY, CASH_FLOW, SELL


def are_trades(rows: pd.DataFrame, roles: ColumnRoles) -> bool:
    if "action" in roles:
        # Beside holdings, an analyst's Buy, Hold or Sell is advice.
        advice = rows["action"].str.casefold().isin(["hold", "keep", "neutral", "watch"]).any()
        return "action" in roles.given or not advice
    if roles.given & {"action", "side", "date"}:
        return False
    paid = (rows["amount"] * rows["quantity"]).dropna()
    cash_flows = len(paid) > 0 and (paid <= 0).all() and (rows["amount"] < 0).any()
    dates = rows["date" if "date" in roles else "trade_date"]
    dated = dates[dates != ""].nunique() > 1
    valued = any(role in roles for role in ("value", "base_value", "weight", "percent"))
    bought = rows["side"].str.casefold().isin(["buy", "sell", "b"]).any()
    has_lots = "date" in roles and "trade_date" in roles  # then one date is a quote's or a book's
    with_fees = roles.has_header("fee") and not valued and not has_lots
    paid_for = bought and {"quantity", "amount"} <= roles.columns.keys() and not valued
    return bool(
        cash_flows or (dated and (with_fees or (bought and "quantity" in roles))) or paid_for
    )


def signed_trades(rows: pd.DataFrame, roles: ColumnRoles) -> pd.DataFrame:
    """Return the trades that change a holding, with the signed number of shares as `size`."""
    grid = roles.table.grid
    role = "action" if "action" in roles else "side"
    if "quantity" not in roles and "face" not in roles:
        raise grid.error(
            f"this is a list of trades, by its column {roles.label(role)}, with no quantities to "
            "add up. Export the positions instead, or name the column of shares in "
            "portfolio.columns: {quantity: …}. If the amounts are today's values of purchases "
            f"and short sales, set {{side: {roles.label(role)}}}."
        )
    quantity = rows["quantity"].fillna(rows["face"])
    signs = map_distinct(rows[role], _direction, int)
    flows = map_distinct(rows[role], lambda x: bool(CASH_FLOW.search(x)), bool)
    sells, traded = signs < 0, signs != 0
    no_shares = ~traded & (flows | (quantity.fillna(0) == 0)) | rows["total"]
    unknown = ~no_shares & ~traded & (role in roles)
    if unknown.any():
        row = rows[unknown].iloc[0]
        raise grid.error(
            f"{row[role]!r:.60} changes the holding of {row['asset']}, but is neither a purchase "
            "nor a sale. Export the positions instead, or call it Buy or Sell. If the quantities "
            f"have their signs already, set portfolio.columns: {{{role}: null, date: null}}.",
            int(row.name),
        )
    if no_shares.any():
        grid.read_log.note(
            "rows-without-shares",
            f"rows that move no shares are not used: line {join_names(rows.index[no_shares] + 1)}",
        )
    size = np.where(sells, -quantity.abs(), quantity)
    rows = rows.assign(size=size, quantity=size, price=np.nan, total=False)[~no_shares]

    net_shares = rows.groupby(["portfolio", "asset"], sort=False)["size"].sum()
    oversold = net_shares.index.get_level_values("asset")[net_shares < -1e-9]
    shorts = (
        f" More was sold than bought of {join_names(oversold)}, now short." if len(oversold) else ""
    )
    text = (
        f"this is a list of trades, so its {len(rows):,} trades are netted into holdings. That "
        f"leaves out cash, splits, and whatever was held before them.{shorts}"
    )
    if "action" in roles.given:
        grid.read_log.note("trades-netted", text[:-1], oversold)
    else:
        confirm = f"{{action: {roles.label(role)}}}" if role in roles else "{date: null}"
        grid.read_log.warn(
            "trades-netted", f"{text} To confirm, set portfolio.columns: {confirm}", oversold
        )
    return rows


def _direction(action: str) -> int:
    """Return 1 for a purchase, −1 for a sale, or 0, by the first verb, as in "Sold Best Buy"."""
    verbs = [
        (x.start(), sign) for x, sign in ((BUY.search(action), 1), (SELL.search(action), -1)) if x
    ]
    return min(verbs)[1] if verbs else 0
