"""The sections on where the risk comes from, and on the hedges that reduce it most."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    KEY_BOOKS,
    Info,
    book_panels,
    capital_aside,
    in_brief,
    key_figure,
    kinds_side_by_side,
    number,
    percent,
    with_capital,
)
from raysim.analyses.sections.figures import bars
from raysim.analyses.sections.opening import OpeningLine
from raysim.analyses.sections.trades import traded_first
from raysim.analyses.view import Chart, Figure, Section, Sentences, Table
from raysim.core.conventions import RESERVED_LABELS
from raysim.core.wording import (
    figure_label,
    headline_rows,
    measure_label,
    share_and_money,
    shortened,
    shortened_within,
)

_MOST_BARS, _MOST_IN_BRIEF, _MOST_NODES = 12, 6, 300
_MOST_IN_OPENING, _SMALLEST_SHARE = 4, 0.005


def contribution_sections(run: RunRecord) -> Iterator[Section]:
    rows, info = headline_rows(traded_first(run.tables["contributions"], run.info)), run.info
    figure, book = figure_label(rows.iloc[0], info["period"]), rows["portfolio"].iloc[0]
    parts = pd.concat(
        _largest(x, _MOST_IN_BRIEF).rename_axis("name").reset_index(name="value").assign(kind=kind)
        for kind, x in rows[rows["portfolio"] == book].groupby("kind", sort=False)
    )
    title = f"{shortened(book, 25)}: where the {figure} comes from"
    assets = rows[rows["kind"] == "asset"].dropna(subset="value")
    largest = assets.loc[assets.groupby("portfolio", sort=False)["value"].idxmax()].head(KEY_BOOKS)
    yield Section(
        "Where the risk comes from",
        [book_panels(rows, partial(_panel, run, figure))],
        [
            *kinds_side_by_side(title, parts.assign(portfolio=book), info),
            capital_aside(info, [book]),
        ],
        [
            (
                "Largest risk",
                key_figure(info, x.portfolio, f"the part of {x.name} in {figure}", x.value),
            )
            for x in largest.itertuples()
        ],
        opens_page=True,
    )


def largest_risk_lines(run: RunRecord, book: str) -> list[OpeningLine]:
    """Return a page's opening lines on the positions, groups and classes that add most risk."""
    lines: list[OpeningLine] = []
    for label, name, kind, column in (
        ("Largest risks", "contributions", "asset", "name"),
        ("By group", "contributions", "group", "name"),
        ("By class", "risk_classes", "class", "class"),
    ):
        if (table := run.tables.get(name)) is None:
            continue
        rows = table[(table["portfolio"] == book) & (table.get("kind", kind) == kind)]
        if rows.empty:
            continue
        rows = headline_rows(rows)
        rows = rows[rows["share"].abs() >= _SMALLEST_SHARE].nlargest(_MOST_IN_OPENING, "value")
        parts = [
            f"{shortened_within(x, 32)} {y:.0%}"
            for x, y in zip(rows[column], rows["share"], strict=True)
        ]
        if parts:
            measure = measure_label(rows["measure"].iloc[0], rows["confidence"].iloc[0])
            lines.append((label, f"{', '.join(parts)}{'' if lines else f' of the {measure}'}."))
    return lines


def _largest(rows: pd.DataFrame, most: int) -> pd.Series:
    """Return the largest contributions by name, in descending order, and the rest as one sum."""
    by_size = rows.set_index("name")["value"].sort_values(key=abs, ascending=False, kind="stable")
    if len(rows) <= most:
        return by_size.sort_values(ascending=False, kind="stable")
    rest = pd.Series({f"{len(rows) - most + 1:,} others": by_size.iloc[most - 1 :].sum()})
    return pd.concat([by_size.iloc[: most - 1].sort_values(ascending=False, kind="stable"), rest])


def _panel(
    run: RunRecord, figure: str, book: str, rows: pd.DataFrame
) -> Iterator[Table | Chart | Sentences]:
    yield capital_aside(run.info, [book])
    greeks = "“time” carry and decay, “gamma” what the instruments' deltas miss, "
    if "credit_risk" in run.tables:
        greeks += "“issuer spreads” the issuers' own moves and migrations, "
    remainders = (
        f"“specific” is the assets' own risk, {greeks if run.info.get('instruments') else ''}and "
        "“other” what means and compounding leave over."
    )
    for kind, name, caption in (
        ("asset", "contributions", f"The bars add up to the {figure}. One to the left is a hedge."),
        ("factor", "factor_contributions", remainders),
        ("group", "group_contributions", "The same figure, by the portfolio's groups."),
        *(
            (x, f"{x}_contributions", "The same figure, by that column of the file.")
            for x in rows["kind"].unique()
            if x not in RESERVED_LABELS
        ),
    ):
        if len(parts := rows[rows["kind"] == kind]):
            draw = partial(contribution_bars, parts)
            yield Chart(name, f"By {kind}", draw, caption, plot_title=f"{figure}, by {kind}")
    if (classes := run.tables.get("risk_classes")) is not None and book in set(
        classes["portfolio"]
    ):
        parts = headline_rows(classes[classes["portfolio"] == book]).rename(
            columns={"class": "name"}
        )
        caption = "The same figure, by the class of the risk factors behind it."
        draw = partial(contribution_bars, parts)
        yield Chart(
            "class_contributions", "By class", draw, caption, plot_title=f"{figure}, by class"
        )
    if (hedges := run.tables.get("hedges")) is not None:
        hedges = hedges[
            (hedges["portfolio"] == book) & (hedges["horizon"] == rows["horizon"].max())
        ]
        yield _positions(rows[rows["kind"] == "asset"], hedges, run.info)
    yield _exposures(rows[(rows["kind"] == "factor") & rows["exposure"].notna()])


def contribution_bars(rows: pd.DataFrame) -> Figure:
    top = _largest(rows, _MOST_BARS)
    return bars(list(top.index), "Contribution, % of capital", {"": 100 * top})


def _positions(rows: pd.DataFrame, hedges: pd.DataFrame, info: Info) -> Table:
    rows = rows.merge(
        hedges[["asset", "trade", "hedged_volatility"]], "left", left_on="name", right_on="asset"
    ).sort_values("value", key=np.abs, ascending=False)
    cells = [
        [
            x.name,
            share_and_money(x.exposure, info, x.portfolio, ".1%"),
            share_and_money(x.value, info, x.portfolio),
            *(percent(y, 1) for y in (x.share, x.marginal)),
            share_and_money(x.trade, info, x.portfolio, ".1%"),
            share_and_money(x.hedged_volatility, info, x.portfolio),
        ]
        for x in rows.head(_MOST_BARS).itertuples()
    ]
    return Table(
        "Largest positions by risk",
        ["Asset", "Weight", "Risk", "Share", "Marginal", "Best hedge", "Volatility then"],
        cells,
        "Marginal is the change in the figure per unit of weight added. The best hedge is the one "
        "trade, in percent of capital, that leaves the least volatility.",
        source="contributions.csv",
        total_rows=len(rows),
        width="full",
        answer="Risk",
    )


def _exposures(rows: pd.DataFrame) -> Table:
    cells = [
        [x.name, number(x.exposure, ".3f"), percent(x.marginal), percent(x.share, 1)]
        for x in rows.sort_values("value", key=np.abs, ascending=False).itertuples()
    ]
    return Table(
        "Factor exposures",
        ["Factor", "Exposure", "Marginal", "Share"],
        cells,
        "At an exposure of 1, the book gains 1% when the factor does.",
        source="contributions.csv",
        most_rows=_MOST_BARS,
        answer="Share",
    )


def hedge_sections(run: RunRecord) -> Iterator[Section]:
    """Yield the report's section on the trades that minimise each book's volatility or ES.

    Only the ES at the highest confidence level is shown.
    """
    hedges, info = run.tables["best_hedges"], run.info
    rows = hedges[~(hedges["confidence"] < hedges["confidence"].max())].dropna(subset="trade")
    cells = [
        [
            x.portfolio,
            figure_label(x, info["period"]),
            x.asset,
            share_and_money(x.trade, info, x.portfolio, "+.1%"),
            *(share_and_money(y, info, x.portfolio) for y in (x.before, x.after)),
        ]
        for x in rows.itertuples()
    ]
    table = Table(
        "Trades that leave the least risk",
        ["Book", "Least", "Asset", "Trade", "Before", "After"],
        cells,
        "In percent of each book's capital, paid from cash; a sale is negative. Each figure's "
        "trades go together.",
        text_columns=3,
        source="best_hedges.csv",
        width="full",
    )
    brief = in_brief(table, "Best hedges, in percent of capital")
    yield Section("Best hedges", [with_capital(table, info)], [brief])


def hierarchy_sections(run: RunRecord) -> Iterator[Section]:
    nodes, info, rows = headline_rows(run.tables["hierarchy"]), run.info, []
    figure = nodes[["measure", "confidence", "horizon"]].head(1)
    totals = run.tables["risk"].merge(figure).set_index("portfolio")["value"]
    for book, of_book in nodes.groupby("portfolio", sort=False):
        total = share_and_money(totals[book], info, str(book))
        rows.append([shortened(str(book), 30), total, total, ""])
        figures = of_book[["standalone", "contribution", "without"]].to_numpy()
        for branch, values in zip(_branches(of_book["node"]), figures, strict=True):
            rows.append([branch, *(share_and_money(x, info, str(book)) for x in values)])
    table = Table(
        figure_label(nodes.iloc[0], info["period"]),
        ["", "Alone", "Contribution", "The rest without it"],
        rows,
        "In percent of the whole book's capital, on the same paths. The contributions of a node's "
        "children add up to its own; their figures alone do not, since they hedge each other.",
        source="hierarchy.csv",
        most_rows=_MOST_NODES,
        answer="Contribution",
        width="full",
    )
    title = f"{table.title} by node, in percent of the whole capital"
    yield Section("The firm", [table], [in_brief(table, title, 2 * BRIEF_ROWS)], opens_page=True)


def _branches(nodes: pd.Series) -> Iterator[str]:
    """Yield each node, such as division/desk, as a line of a tree diagram, such as "├─ desk"."""
    paths = [tuple(x.split("/")) for x in nodes]
    last_child = {path[:-1]: path for path in paths}
    for path in paths:
        *ancestors, is_last = (last_child[path[:k]] == path[: k + 1] for k in range(len(path)))
        stem = "".join("\u00a0\u00a0\u00a0" if x else "│\u00a0\u00a0" for x in ancestors)
        yield f"{stem}{'└─' if is_last else '├─'}\u00a0{shortened(path[-1], 24)}"
