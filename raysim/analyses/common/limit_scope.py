"""Find the books, nodes and groups that a limit applies to, and what escapes it."""

from collections.abc import Sequence
from itertools import product

from raysim.analyses.common.composition import holding_names
from raysim.config.risk import ANY, Limit
from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.portfolio.books import Books
from raysim.portfolio.entries import lots_of
from raysim.portfolio.groups import (
    group_columns,
    trades_above,
    ungrouped_trades,
    unlabelled,
    unplaced,
)
from raysim.portfolio.nodes import limited_node


def check_limits(limits: Sequence[Limit], books: Books) -> None:
    """Check, before any work, that the books, groups and assets that the limits name exist."""
    for limit in limits:
        _check_name("book", limit.portfolio, books.names)
        if limit.group is not None:
            limited_group(limit, books)
        if limit.asset not in (None, ANY):
            _check_name("asset", limit.asset, holding_names(books))
        if limit.max_money is not None and not all(books.capital):
            raise InputError("risk.limits has a max_money, which needs portfolio.value.")


def limited_group(limit: Limit, books: Books) -> tuple[str, str]:
    """Return the column of the lots that a limit on a group is about, and the group's name there.

    A label is given by the key `label`, or as in country:DE, or follows from the group's name.
    """
    label, name, lots = limit.label, str(limit.group), lots_of(books)
    if label is None and name.partition(":")[0] in books.labels:
        label, _, name = name.partition(":")
    groups = {x: [y for y in lots[x].unique() if y != UNGROUPED] for x in group_columns(books)}
    if label is not None:
        if label not in books.labels:
            raise InputError(f"risk.limits names the label {label!r}. Add it to portfolio.labels.")
        _check_name(f"{label} label", name, groups[LABEL_PREFIX + label], ANY)
        return LABEL_PREFIX + label, name
    having = [x for x, names in groups.items() if name in names]
    if len(having) == 1 or "group" in having:
        return having[0], name
    if having or (books.labels and not groups["group"] and name == ANY):
        raise InputError(
            f"risk.limits has a limit on the group {name!r}. Say which label it is of, as in "
            f"label: {books.labels[0]}."
        )
    if not any(groups.values()):
        raise InputError(
            "risk.limits has a limit on a group, but the portfolio has none. Give its file a "
            "column such as group or sector."
        )
    _check_name("group", name, [x for names in groups.values() for x in names], ANY)
    return "group", name


def _check_name(what: str, name: str | None, known: Sequence[str], *others: str) -> None:
    if name is not None and name not in (*known, *others):
        raise InputError(
            f"risk.limits names the {what} {name!r}, but the {what}s are "
            f"{join_names(dict.fromkeys(known))}.{suggestion(name, known)}"
        )


def books_under(limit: Limit, books: Books) -> list[str]:
    """Return the books to which a limit applies.

    A limit on one book, or on its difference from the benchmark, also holds after the what-if
    trades. An exposure or stress limit that names no book skips those that nobody holds: a
    benchmark, a list of trades, and a difference from the benchmark. A node that is no fund has
    only the limits that name it.
    """
    traded, active = books.derived("traded"), books.derived("active")
    if limit.node is not None:
        node = limited_node(books, limit.node, limit.portfolio, books.nodes)
        name = next((name for name, x in books.nodes.items() if x == node), node.book)
        return [name, traded.get(name, name)]
    if limit.portfolio is not None:
        traded |= {active[x]: active[y] for x, y in traded.items() if x in active}
        return [limit.portfolio, traded.get(limit.portfolio, limit.portfolio)]
    left_out = set(books.desks)
    if limit.kind != "risk":
        left_out |= {*books.unheld, *(x for x, y in books.origins.items() if y.kind == "active")}
    return [name for name in books.names if name not in left_out]


def escape_warnings(limits: Sequence[Limit], books: Books) -> list[Remark]:
    """Warn of the trades and positions that a limit may be meant for, but cannot count."""
    checks = _unchecked_trades, _unplaced_trades, _uncounted_positions
    return [warning for check in checks for warning in check(limits, books)]


def _unchecked_trades(limits: Sequence[Limit], books: Books) -> list[Remark]:
    """Warn of the trades that a limit on groups cannot count, since they are in no group."""
    limited: dict[str, set[str]] = {}
    for limit in (x for x in limits if x.group is not None):
        limited.setdefault(limited_group(limit, books)[0], set()).update(books_under(limit, books))
    columns, names = [], list[str]()
    for (column, under), (before, after) in product(
        limited.items(), books.derived("traded").items()
    ):
        is_limited = under & {after, books.derived("active").get(after)}
        if is_limited and (ungrouped := ungrouped_trades(books, before, after, column)):
            columns.append(f"`{group_columns(books)[column]}`")
            names += ungrouped
    text = (
        f"The trades in {join_names(dict.fromkeys(names))} have no group, so they are not checked "
        "against the limits on groups. Give the trades in a table with a column "
        f"{join_names(dict.fromkeys(columns))}."
    )
    return [Remark.warning("ungrouped-trade", text, names)] if names else []


def _unplaced_trades(limits: Sequence[Limit], books: Books) -> list[Remark]:
    """Warn of the trades that may be in a node with a limit, but do not say so."""
    limited = {name for x in limits for name in books_under(x, books)} & books.nodes.keys()
    by_node = {x: trades_above(books, books.nodes[x]) for x in sorted(limited)}
    names = dict.fromkeys(x for trades in by_node.values() for x in trades)
    text = (
        f"The trades in {join_names(names)} do not say which node they are in, so they are not "
        f"checked against the limits of {join_names(x for x, y in by_node.items() if y)}. Give "
        "them by node, as in {NODE: {ASSET: AMOUNT}}, or in a table with a column `node`."
    )
    return [Remark.warning("trade-without-node", text, names)] if names else []


def _uncounted_positions(limits: Sequence[Limit], books: Books) -> list[Remark]:
    """Warn of the positions that escape a limit on a label or a node, since their cell is blank."""
    found: dict[str, list[str]] = {}
    for limit in limits:
        under = books_under(limit, books)
        if limit.group is not None and (column := limited_group(limit, books)[0]) != "group":
            held = (x for x in under if x not in books.derived("traded").values())
            names = found.setdefault(group_columns(books)[column], [])
            names += [y for x in held for y in unlabelled(books, x, column)]
        if limit.node is not None and (node := books.nodes.get(under[0])):
            found[under[0]] = unplaced(books, node)
    return [
        Remark.warning(
            "uncounted-position",
            f"The limits on {limited} do not count {join_names(dict.fromkeys(names))}, whose cell "
            "for it is blank. Fill it in or, if a fund's file has another header, name that under "
            "portfolio.funds.NAME.columns.",
            names,
        )
        for limited, names in found.items()
        if names
    ]
