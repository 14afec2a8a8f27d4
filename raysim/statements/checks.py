"""Check a portfolio file against itself, wherever it says one thing twice."""

import re

import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.instruments.instrument_type import UnrepricedRows
from raysim.instruments.registry import types_in, where_type
from raysim.marketdata.exchange_rates import whole_unit
from raysim.readers.notation.vocabulary import normalize_header
from raysim.statements.columns import ColumnRoles
from raysim.statements.sizes import amounts_agree, quantity_times_price

_SMALL_SHARE = 0.25  # a value below this share of the notional is a derivative's gain or margin


def with_exposures(rows: pd.DataFrame, roles: ColumnRoles, role: str) -> pd.DataFrame:
    """Size each leveraged row, such as a future, by its notional and not by its market value.

    The column `financing` is the value less that notional. It counts as cash, so that the capital
    is unchanged.
    """
    read_log, value = roles.table.grid.read_log, rows["size"]
    same_currency = rows["currency"] == rows["value_currency"]
    contracts = quantity_times_price(rows).where(rows["multiplier"].notna() & same_currency)
    is_unfunded = where_type(rows["type"], lambda x: not x.is_funded)
    notional = rows["notional"].fillna(contracts.where(is_unfunded))
    has_notional = (
        ~rows["total"]
        & (notional.abs() > 0)
        & ~where_type(rows["type"], lambda x: x.is_per_hundred)
        & (rows["type"] != "cash")
        & rows["units"].isna()
    )
    differs = (
        has_notional
        & ~amounts_agree(value, notional)
        & ~amounts_agree(value, rows["notional"] * rows["price"] / 100)
    )
    levered = differs & (is_unfunded | (value.abs() < _SMALL_SHARE * notional.abs()))
    if levered.any():
        read_log.note(
            "exposed-to-notional",
            f"exposed to their notional, not their {roles.label(role)}: "
            f"{join_names(rows['asset'][levered].unique())}",
            rows["asset"][levered],
        )
    if (differs & ~levered).any():
        name = roles.label("notional")
        read_log.warn(
            "value-notional-mismatch",
            f"{roles.label(role)} is used, which differs from {name} for "
            f"{join_names(rows['asset'][differs & ~levered].unique())}. Choose with "
            f"portfolio.columns: {{value: {name}}} or {{notional: null}}",
            rows["asset"][differs & ~levered],
        )
    exposure = notional.where(~rows["is_short"], -notional.abs()).where(levered, value)
    return rows.assign(
        size=exposure, financing=(value - exposure).where(rows["instrument"] == "", 0)
    )


def check_weights(
    rows: pd.DataFrame, roles: ColumnRoles, money: pd.Series, within: float
) -> list[Remark]:
    """Return a warning if the file's weights are not in proportion to its amounts of money."""
    known = rows["weight"].notna() & money.notna() & ~rows["total"] & (rows["financing"] == 0)
    rows, sizes = rows[known], pd.DataFrame({"money": money, "weight": rows["weight"]})[known].abs()
    for whole in (["portfolio", "date"], ["portfolio", "date", "account", "part"]):
        shares = sizes / sizes.groupby([rows[x] for x in whole], dropna=False).transform("sum")
        gap = (shares["money"] - shares["weight"]).abs()
        if not (off := gap > 0.01 + within * shares["weight"]).any():
            return []
    worst = gap[off].sort_values(ascending=False, kind="stable").index
    role = "percent" if "percent" in roles else "weight"
    described = (
        f"{rows.at[x, 'asset']} ({shares.at[x, 'weight']:.1%} against {shares.at[x, 'money']:.1%})"
        for x in worst[:3]
    )
    more = " and more" if len(worst) > 3 else ""
    text = (
        f"the column {roles.label(role)} disagrees with what the positions are worth: "
        f"{join_names(described)}{more}. Check the units and currencies, "
        f"or drop the wrong column with portfolio.columns, as in {{{role}: null}}"
    )
    return [Remark.warning("weights-mismatch", text, rows["asset"][off])]


def check_one_firm_per_ticker(rows: pd.DataFrame, roles: ColumnRoles) -> None:
    """Stop or warn if one ticker stands for different securities in a file.

    Two exchanges may give one ticker to different firms, and one series cannot price both.
    """
    if "name" not in roles and "identifier" not in roles:
        return
    rows = rows[
        ~rows["total"] & (rows["type"] != "cash") & ~rows["no_ticker"] & (rows["instrument"] == "")
    ]
    rows = rows[rows.duplicated(["date", "asset"], keep=False)]
    is_code = "identifier" in roles and re.search(
        "isin|cusip|sedol|wkn", roles.label("identifier"), re.I
    )
    facts = pd.DataFrame(
        {
            "name": map_distinct(rows["name"], lambda x: normalize_header(x)[:4]),
            "identifier": rows["identifier"] if is_code else "",
            "currency": map_distinct(rows["currency"], whole_unit),
        },
        rows.index,
    )
    keys = [rows["date"], rows["asset"]]
    several = facts.where(facts != "").groupby(keys, dropna=False).transform("nunique") > 1
    prices = rows["price"].groupby(keys, dropna=False)
    repriced = prices.transform("max") > 1.02 * prices.transform("min")
    is_free_text = "name" in roles and "descr" in roles.label("name").casefold()
    sure = several["identifier"] | (several["name"] & several["currency"])
    likely = several["name"] & (repriced | (not is_free_text and "price" not in roles))
    if not (sure | likely).any():
        return
    asset = rows["asset"][sure if sure.any() else likely].iloc[0]
    namesakes = rows[rows["asset"] == asset].drop_duplicates(["name", "identifier"])
    firms = (
        f"{' '.join(filter(None, [x.name, x.identifier]))} (line {x.Index + 1})"
        for x in namesakes.itertuples()
    )
    apart = roles.label("identifier" if is_code else "name")
    text = (
        f"{asset} stands for more than one security: {join_names(firms, 4)}. Give each its own "
        "ticker, here and in the prices, or name the assets by portfolio.columns: "
        f"{{asset: {apart}}}. If they are one, set {{name: null, identifier: null}}"
    )
    if sure.any():
        raise roles.table.grid.error(f"{text}.")
    roles.table.grid.read_log.warn("ambiguous-ticker", text, asset)


def with_faults(rows: pd.DataFrame, roles: ColumnRoles, kind: str) -> pd.DataFrame:
    """Add the column `fault`, which says why a row cannot be held like a stock, by its own prices.

    A row gets a fault if its type shows that its quantity is not a number of shares.
    """
    grid, marked = roles.table.grid, rows.assign(fault=rows["size_fault"])
    rows = rows[~rows["total"] & (rows["size"] != 0) & (rows["instrument"] == "")]
    bare = (kind == "quantity") & rows["multiplier"].isna() & ~rows["per_hundred"]
    typed = join_names(f"{x}: null" for x in ("type", "strike") if x in roles)
    in_shares = f"set portfolio.columns: {{{typed}}}"
    counted = "quantity" if "quantity" in roles else "face"
    label = roles.label(counted) if counted in roles else ""
    round_face = (rows["size"] % 1000 == 0) & (
        counted == "quantity" and "share" not in label.casefold()
    )
    unrepriced = UnrepricedRows(rows["asset"], bare, round_face, label, in_shares)
    for instrument_type, is_of_type in types_in(rows["type"]):
        problem, is_faulty = instrument_type.own_price_fault(unrepriced)
        marked.loc[rows.index[is_of_type & is_faulty], "fault"] = problem
    if (typed_so := where_type(rows["type"], bool)).any():
        grid.read_log.note(
            "not-repriced",
            "moved by their own prices, since the file gives no terms to reprice them by: "
            f"{join_names(rows['asset'][typed_so].unique())}",
            rows["asset"][typed_so],
        )
    # That class is as often a fund's, so only a size that is usual for bonds raises a doubt.
    if (
        doubtful := (rows["type"] == "fixed income")
        & bare
        & round_face
        & (rows["size"].abs() >= 5000)
    ).any():
        grid.read_log.warn(
            "quantity-may-be-face",
            f"the {label} of {join_names(rows['asset'][doubtful].unique())} is read as "
            "shares. If it is a bond's face amount, priced per 100, set portfolio.columns: "
            f"{{face: {label}}}; if not, {in_shares}",
            rows["asset"][doubtful],
        )
    return marked
