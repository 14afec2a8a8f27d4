"""Decide how large each position is, and which way round, from the columns that say so."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.instruments.legs.sides import swap_side
from raysim.instruments.registry import where_type
from raysim.readers.notation.vocabulary import normalize_header
from raysim.statements.columns import ColumnRoles
from raysim.statements.vocabulary import LONG, SHORT

# The kind of size that each role gives. The first role that a table has is used.
KINDS = {
    "value": "value",
    "base_value": "value",
    "notional": "value",
    "weight": "weight",
    "percent": "weight",
    "quantity": "quantity",
    "face": "quantity",
}
_SIDES = dict.fromkeys((*LONG, "buy", "b"), 1) | dict.fromkeys((*SHORT, "sell"), -1) | {"": 0}
_SIDES |= {"cash": 0, "margin": 0}  # the kinds of account beside "short"
_SIDES |= {
    words: sign
    for sign, verbs in ((1, "buy bought long buyer"), (-1, "sell sold short seller"))
    for verb in verbs.split()
    for words in (f"{verb} protection", f"protection {verb}")
}
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x"), -1) | dict.fromkeys(
    ("no", "n", "false", "0"), 0
)
_USUALLY_MONEY = re.compile(r"amount|betrag|montant|importe|金额", re.I)


def amounts_agree(
    first: Floats | pd.Series, second: Floats | pd.Series, within: float = 0.02
) -> Bools:
    """Return whether two amounts agree in absolute value, allowing for rounding to whole units."""
    return np.asarray(np.abs(np.abs(first) - np.abs(second)) <= within * np.abs(second) + 0.5)


def with_amount_settled(rows: pd.DataFrame, roles: ColumnRoles) -> tuple[pd.DataFrame, ColumnRoles]:
    """Decide whether a column headed Amount or Position holds money or shares, and use it so."""
    if "amount" not in roles:
        return rows, roles
    columns = dict(roles.columns)
    index = columns.pop("amount")
    if role := _meaning_of_amount(rows[~rows["total"]], roles):
        columns[role] = index
        parts = ("", "_text", "_percent")
        rows = rows.assign(**{role + part: rows["amount" + part] for part in parts})
    return rows, replace(roles, columns=columns)


def _meaning_of_amount(rows: pd.DataFrame, roles: ColumnRoles) -> str | None:
    name = roles.label("amount")
    counted = "quantity" in roles or "face" in roles or "quantity" in roles.given
    valued = "value" in roles or "base_value" in roles
    if counted:
        is_money = _USUALLY_MONEY.search(name) and not valued and "value" not in roles.given
        return "value" if is_money else None
    if valued:
        value = rows["value" if "value" in roles else "base_value"]
        is_shares = (
            "price" in roles or not _USUALLY_MONEY.search(name) or (rows["amount"] < 0).any()
        )
        return "quantity" if is_shares and not amounts_agree(rows["amount"], value).all() else None
    if "value" in roles.given or "multiplier" in roles:
        return "quantity"
    if rows["amount_text"].str.contains(r"[$€£¥₩₹%]|[A-Z]{3}").any():
        return "value"
    priced = rows[rows["price"].gt(0) & rows["amount"].notna()]
    if len(priced) > 1 and priced["weight"].notna().all():
        by_role = {"value": priced["amount"], "quantity": priced["amount"] * priced["price"]}
        fitting = [x for x, money in by_role.items() if _proportional(money, priced["weight"])]
        if len(fitting) == 1:
            return fitting[0]
    if _USUALLY_MONEY.search(name):
        shares = priced["amount"] / priced["price"]
        if np.allclose(shares, shares.round(), rtol=0, atol=1e-3) and (shares.abs() >= 1).all():
            return "value"
    elif "weight" in roles:
        return None
    elif len(priced):
        return "quantity"
    raise roles.table.grid.error(
        f"the column {name} may be money or a number of shares. Set portfolio.columns to "
        f"{{value: {name}}} or to {{quantity: {name}}}."
    )


def _proportional(money: pd.Series, weights: pd.Series) -> bool:
    first, second = (x.abs() / max(x.abs().sum(), 1e-300) for x in (money, weights))
    return bool(np.allclose(first, second, rtol=0.02, atol=0.002))


def size_role(rows: pd.DataFrame, roles: ColumnRoles) -> str:
    """Return which column gives the positions' sizes, such as "value", "weight" or "quantity".

    It is the first that is filled, in the order of `KINDS`: values, weights, then quantities.
    """
    present = [role for role in KINDS if role in roles]
    if not present or "asset" not in roles:
        lacking = "asset" if present else "value, weight or quantity"
        raise roles.table.grid.error(
            f"no column is left for the {lacking}. Name one in portfolio.columns."
        )
    if len(present) > 1 and rows["instrument"].ne("").any():  # each has its own size
        plain = rows[(rows["instrument"] == "") & ~rows["total"]]
        present = [x for x in present if plain[x].notna().any()] or [
            x for x in present if x != "notional"
        ]
    if (
        "notional" in present
        and len(present) > 1
        and where_type(rows["type"], lambda x: x.is_per_hundred).any()
    ):
        present.remove("notional")  # of a bond, that is its face amount
    return next((role for role in present if rows[role].notna().any()), present[0])


def with_sizes(rows: pd.DataFrame, roles: ColumnRoles, role: str) -> pd.DataFrame:
    """Add each row's `size`, which is its value, weight or quantity, from the column `role`.

    This also adds `units`, an instrument's quantity or face amount. It makes `weight` a fraction,
    and copies face amounts into `quantity`.
    """
    rows = rows.assign(weight=_fractions(rows, roles), weight_percent=_in_percent(rows, roles))
    by_face = rows["face"].notna() & (rows["quantity"].fillna(0) == 0)
    is_debt = where_type(rows["type"], lambda x: x.is_per_hundred) | (
        rows["type"] == "fixed income"
    )
    per_hundred = by_face & (is_debt | ("type" not in roles or "quantity" in roles))
    rows = rows.assign(
        quantity=rows["quantity"].where(~by_face, rows["face"]),
        per_hundred=per_hundred | rows["price_percent"] | roles.header("price").percent,
        price=rows["price"] * np.where(rows["price_percent"], 100, 1),
    )
    kind = KINDS[role]
    size = rows[role if kind == "value" else kind]
    if kind == "value":  # a row may have only its quantity and price
        size = size.where(rows[f"{role}_text"] != "", quantity_times_price(rows))
    # An instrument's size is its quantity or face amount. With that, it needs no other.
    by_notional = where_type(rows["instrument"], lambda x: x.counts_face)
    units = (
        rows["quantity"].fillna(rows["notional"].where(by_notional)).where(rows["instrument"] != "")
    )
    stated = rows[role] if role in ("value", "base_value") else np.nan
    size = size.mask(size.isna() & units.notna(), 0.0)
    return rows.assign(size=size, units=units, stated_value=stated, size_fault="")


def quantity_times_price(rows: pd.DataFrame) -> pd.Series:
    """Return each row's quantity × price × multiplier, in the currency of the price."""
    multiplier = rows["multiplier"].fillna(1)
    multiplier = multiplier.where(~rows["per_hundred"] | (multiplier != 1), 0.01)
    return rows["quantity"] * rows["price"] * multiplier


def _in_percent(rows: pd.DataFrame, roles: ColumnRoles) -> Bools:
    if "percent" in roles:
        return np.ones(len(rows), dtype=bool)
    if rows["weight_percent"].any():
        return rows["weight_percent"].to_numpy()
    # Funds print weights that add up to 100 under a bare "Weight". A typed list says too little.
    positions = rows[~rows["total"]]
    sums = positions.groupby(["portfolio", "date"], dropna=False)["weight"].sum()
    exported = any(x in roles for x in ("name", "identifier", "quantity", "value", "base_value"))
    adds_up = exported and len(sums) > 0 and np.allclose(sums, 100, atol=2)
    return np.full(len(rows), roles.header("weight").percent or adds_up)


def _fractions(rows: pd.DataFrame, roles: ColumnRoles) -> pd.Series:
    role = "percent" if "percent" in roles else "weight"
    return rows[role].where(rows[f"{role}_percent"] | ~_in_percent(rows, roles), rows[role] / 100)


def with_unsized_rows(rows: pd.DataFrame, roles: ColumnRoles, role: str) -> pd.DataFrame:
    """Record a fault for each row whose value, weight or quantity is not a number.

    Such rows hold nothing, and are listed later with any other bad rows. If no row has a number,
    the column is at fault, and `check_sizes` says so.
    """
    is_unsized = rows["size"].isna() & ~rows["total"]
    if not is_unsized.any() or rows["size"].isna().all():
        return rows
    cells = rows[f"{role}_text"].map("{!r:.40}".format)
    faults = (
        f"has the {roles.label(role)} " + cells + ", which is not a number. Mend it, or write 0"
    )
    nothing = {"size": 0.0, "instrument": "", "has_terms": False}
    nothing |= dict.fromkeys(("quantity", "value", "notional", "weight", "price"), np.nan)
    rows = rows.assign(**{name: rows[name].mask(is_unsized, x) for name, x in nothing.items()})
    return rows.assign(size_fault=faults.where(is_unsized, ""))


def check_sizes(rows: pd.DataFrame, roles: ColumnRoles, role: str) -> None:
    kind, grid = KINDS[role], roles.table.grid
    cells, unsized = rows[f"{role}_text"], rows.index[rows["size"].isna()]
    others = (
        f" Nor are those on line {join_names(unsized[1:] + 1, 50)}." if unsized[1:].size else ""
    )
    faults = {
        f"the {kind} of {{asset}}, {{cell!r:.40}}, is not a number.{others} Mend it, or write 0.": (
            rows["size"].isna()
        ),
        f"{{cell}} is a percentage, but the column is a {kind}. Call it weight, or set "
        f"portfolio.columns: {{{{weight: {{label}}}}}}.": rows[f"{role}_percent"]
        & (kind != "weight"),
        "{cell} has no percent sign, though other weights do. Add it.": (
            (kind == "weight")
            & ~rows["weight_percent"]
            & (rows["size"].abs() > 1)
            & rows["weight_percent"].any()
        ),
        "the multiplier of {asset}, {multiplier!r:.40}, is not a positive number. Mend it, or set "
        "portfolio.columns: {{multiplier: null}}.": (kind == "quantity")
        & ~(rows["multiplier"] > 0)
        & (rows["multiplier_text"].str.strip("-–— ") != "")
        & (rows["type"] != "cash")
        & (rows["instrument"] == ""),
    }
    for problem, is_faulty in faults.items():
        if is_faulty.any():
            at = int(is_faulty.idxmax())
            facts = {"asset": rows.at[at, "asset"], "multiplier": rows.at[at, "multiplier_text"]}
            raise grid.error(problem.format(cell=cells[at], label=roles.label(role), **facts), at)
    if kind == "value" and not (rows["currency"] != "").any():
        signs = set(re.findall(r"[$€£¥₩₹]", "".join(cells)))
        if len(signs) > 1:
            raise grid.error(
                f"the amounts are in {join_names(sorted(signs))}. Add a currency column, and set "
                "data.fx."
            )


def with_signs(
    rows: pd.DataFrame, roles: ColumnRoles, role: str, under_short_heading: Bools
) -> pd.DataFrame:
    """Make the sizes of short positions negative.

    A position is short if any column says so, and the other columns must not contradict that.
    """
    grid, is_position = roles.table.grid, ~rows["total"]
    is_flag = "side" in roles and normalize_header(roles.label("side")) in ("short", "isshort")
    meanings = _SIDES | _FLAGS if is_flag else _SIDES
    sides = map_distinct(rows["side"], lambda x: meanings.get(x.casefold(), swap_side(x)), float)
    if (unknown := np.isnan(sides) & is_position).any():
        at = int(unknown.idxmax())
        raise grid.error(
            f"{rows.at[at, 'side']!r:.40} is neither long nor short. Mend it, or set "
            "portfolio.columns: {side: null}.",
            at,
        )
    size_column = role if KINDS[role] == "value" else KINDS[role]
    signs = {role: np.sign(rows["size"])}
    for other in dict.fromkeys(("value", "base_value", "weight", "quantity")):
        source = {"weight": "percent", "quantity": "face"}.get(other, other)
        if other != size_column and (other in roles or source in roles):
            signs[other if other in roles else source] = np.sign(rows[other].fillna(0))
    # A future's value is its gain so far, and says nothing of its side.
    derivative = where_type(rows["type"], lambda x: not x.is_funded)
    for valued in signs.keys() & {"value", "base_value", "weight", "percent"}:
        signs[valued] = signs[valued].where(~derivative | ("quantity" not in roles), 0)
    plain = (
        is_position
        & (rows["quantity"].notna() | ("quantity" not in roles))
        & (rows["type"] != "cash")
    )
    signed = {name: x for name, x in signs.items() if (x[plain] < 0).any()}
    signed |= {"side": pd.Series(sides, rows.index)} if "side" in roles else {}
    short = (pd.DataFrame(signed, rows.index) < 0).any(axis=1)
    long = (pd.DataFrame(signed, rows.index) > 0).any(axis=1)
    if "side" in roles:  # sizes beside a side need no signs
        long &= ~(sides < 0) | (len(signed) > 2)
    if (opposed := short & long & plain).any():
        at = int(opposed.idxmax())
        says = {np.sign(x[at]): name for name, x in signed.items()}
        raise grid.error(
            f"{rows.at[at, 'asset']} is long by the column {roles.label(says[1])} and short by "
            f"{roles.label(says[-1])}. Mend it, or drop the wrong one with portfolio.columns, as "
            f"in {{{says[1]}: null}}.",
            at,
        )
    turned = is_position & (short | under_short_heading[rows.index]) & (rows["size"] > 0)
    if (unsigned := turned & ~(sides < 0) & ~derivative).any():
        grid.read_log.note(
            "unsigned-short",
            f"read as short, though {roles.label(role)} has no sign: "
            f"{join_names(rows['asset'][unsigned].unique())}",
            rows["asset"][unsigned],
        )
    is_short = is_position & (short | under_short_heading[rows.index])
    size = rows["size"].where(
        ~turned | (derivative & ("quantity" in roles) & (size_column != "quantity")), -rows["size"]
    )
    is_short = is_short | (~derivative & (size < 0))
    pays = map_distinct(rows["side"], swap_side, float) < 0
    has_legs = pd.Series(
        where_type(rows["instrument"], lambda x: x.has_term("pay_receive")), rows.index
    )
    if (paying := pays & ~has_legs).any():
        raise grid.error(
            "only a swap pays fixed. Write long or short as the side.", int(paying.idxmax())
        )
    return rows.assign(
        size=size, is_short=is_short, units=rows["units"].mask(is_short, -rows["units"].abs())
    )
