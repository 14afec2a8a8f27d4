"""The view of one night: that of a risk run, and what changed since the night before."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.regulatory.view import regulatory_sections, rules_line
from raysim.analyses.risk.view import risk_view
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    KEY_BOOKS,
    PAGE_ROWS,
    Info,
    SectionMakers,
    book_panels,
    capital_aside,
    in_brief,
    then_money,
    with_capital,
    without_only_book,
)
from raysim.analyses.sections.figures import bars
from raysim.analyses.sections.opening import OpeningLine
from raysim.analyses.view import Block, Cell, Chart, ChartData, Section, Sentences, Table, View
from raysim.core.conventions import RESERVED_LABELS
from raysim.core.wording import (
    capital_text,
    figure_label,
    headline_rows,
    level_text,
    measure_label,
    money_text,
    share_and_money,
    shortened,
    shortened_within,
)

EXCEEDED = Cell("exceeded", "exceeded")
_STEPS = ["before", "market", "refit", "trades", "after"]
_CAUSES = {"market": "Market moves", "refit": "Refit", "trades": "Trades"}
_MOST_BARS, _MOST_MOVERS, _MOVERS_IN_BRIEF, _BOOKS_IN_BRIEF = 20, 8, 5, 8
_SHOWN, _ROUNDING = 5e-5, 1e-10  # of the capital


def nightly_view(run: RunRecord, chart_data: ChartData) -> View:
    makers: SectionMakers = {
        "changes": change_sections,
        "movers": mover_sections,
        "regulatory": regulatory_sections,
    }
    return risk_view(run, chart_data, makers, partial(night_lines, run))


def night_lines(run: RunRecord, book: str) -> list[OpeningLine]:
    """Return the lines of a page's opening on the change in risk, the P&L and the rules."""
    if (changes := run.tables.get("changes")) is None:
        return [("Change", "This is the first night."), rules_line(run, book)]
    info, row = run.info, next(headline_rows(changes[changes["portfolio"] == book]).itertuples())
    causes = sorted(_CAUSES, key=lambda x: -abs(getattr(row, x)))
    parts = [
        f"{_CAUSES[x].lower()} {getattr(row, x):+z.2%}"
        for x in causes
        if abs(getattr(row, x)) >= _SHOWN
    ]
    change = (
        f"{measure_label(row.measure, row.confidence)} {row.after - row.before:+z.2%} since "
        f"{info['previous']}{': ' * bool(parts)}{', '.join(parts)}."
    )
    movers = run.tables.get("movers", changes.assign(kind="")).query(
        "portfolio == @book and kind == 'asset'"
    )
    if len(movers) and abs(movers["change"].iloc[0]) >= _SHOWN:
        change += f" {shortened_within(movers['name'].iloc[0], 32)} moved it most."
    return [("Change", change), _gain_line(run, book), rules_line(run, book)]


def _gain_line(run: RunRecord, book: str) -> OpeningLine:
    outcomes = run.tables["outcomes"][run.tables["outcomes"]["portfolio"] == book]
    if outcomes.empty:
        return "P&L", ""
    day = outcomes.nlargest(1, "confidence").iloc[0]
    text = share_and_money(-day["loss"], _night_before(run.info), book, "+.2%", ", or ")
    if len(causes := _explained_rows(run, book)):
        largest = causes.loc[causes["gain"].abs().nlargest(2).index]
        parts = [f"{x.cause} {x.gain:+.2%}" for x in largest.itertuples() if abs(x.gain) >= _SHOWN]
        text += f": {', '.join(parts)}" if parts else ""
    if day["exception"]:
        return "P&L", Cell(
            f"{text}. The loss exceeds the VaR {level_text(day['confidence'])}%.", "near"
        )
    return "P&L", f"{text}."


def _explained_rows(run: RunRecord, book: str) -> pd.DataFrame:
    table = run.tables.get("pnl_explained", pd.DataFrame(columns=["portfolio", "gain"]))
    return table[(table["portfolio"] == book) & (table["gain"].abs() > _ROUNDING)]


def _explained(run: RunRecord, book: str) -> Table:
    rows, earlier = _explained_rows(run, book), _night_before(run.info)
    lines = [(x.cause.capitalize(), x.gain) for x in rows.itertuples()]
    lines += [("Total", rows["gain"].sum())] if lines else []
    return Table(
        "The P&L by cause",
        ["Cause", "Gain"],
        [[name, share_and_money(gain, earlier, book, "+.3%")] for name, gain in lines],
        "Each kind of move is priced alone, and carry is the passing of time. What they do "
        "together is unexplained.",
        source="pnl_explained.csv",
    )


def change_sections(run: RunRecord) -> Iterator[Section]:
    changes, info = headline_rows(run.tables["changes"]), run.info
    figure = figure_label(changes.iloc[0], info["period"])
    moved = (changes["after"] - changes["before"]).abs().sort_values(ascending=False)
    largest_first = changes.loc[moved.index]
    top = largest_first.head(_MOST_BARS)
    by_cause = {name: 100 * top[x] for x, name in _CAUSES.items()}
    table = Table(
        figure,
        ["Book", "Before", *_CAUSES.values(), "After"],
        _step_cells(largest_first.head(PAGE_ROWS), info),
        f"In percent of each date's capital{then_money(info)}. Before and the three causes add up "
        "to After.",
        source="changes.csv",
        total_rows=len(changes),
        width="full",
        answer="After",
    )

    def panel(book: str, outcomes: pd.DataFrame) -> Iterator[Table]:
        yield _explained(run, book)
        yield from _largest_gains(run, book)
        yield _outcomes(outcomes, info)

    blocks: list[Block] = [
        book_panels(run.tables["outcomes"], panel),
        Chart(
            "changes",
            "Why the risk changed",
            partial(bars, list(top["portfolio"]), "Change, % of capital", by_cause),
            f"The change in {figure}, by cause. A bar to the right added risk.",
        ),
        with_capital(table, info),
    ]
    gains, rows = _gain_sentences(run), _step_cells(changes.head(BRIEF_ROWS), info)
    causes = _explained(run, rows[0][0])
    brief: list[Table | Sentences] = [
        Sentences(gains[:_BOOKS_IN_BRIEF], title="Profit and loss"),
        *(
            [in_brief(causes, f"{shortened(rows[0][0], 25)}: the P&L by cause")]
            if len(causes.rows) > 2
            else []
        ),
        Table(f"{figure}: the change since {info['previous']}", ["book", *_STEPS], rows),
        capital_aside(info, (row[0] for row in rows)),
        Sentences([_earlier_capital(info, rows[0][0])], "aside"),
    ]
    key_figures = [("Profit and loss", x) for x in gains]
    for book, *cells in rows[:KEY_BOOKS]:
        steps = "; ".join(f"{a} {b}" for a, b in zip(_STEPS, cells, strict=True))
        line = f"{book}: {figure} since {info['previous']}: " + steps.replace("\n", ", or ")
        key_figures.append(("Change", line))
    yield Section(f"Since {info['previous']}", blocks, brief, key_figures, opens_page=True)


def _night_before(info: Info) -> Info:
    """Return the run's facts with the capital of the night before, which P&L is measured on."""
    return {**info, "capital": info["previous_capital"]}


def _earlier_capital(info: Info, book: str) -> str:
    before = capital_text(_night_before(info), book)
    if not before or before == capital_text(info, book):
        return ""
    return f"Before, it was {before}. In money, that change counts under market, and by size."


def _capitals(info: Info, book: str) -> tuple[float, float]:
    """Return a book's capital in the earlier and in the later run, or NaNs unless it has both."""
    before, after = (info[x].get(book) for x in ("previous_capital", "capital"))
    return (before["amount"], after["amount"]) if before and after else (math.nan, math.nan)


def _cell(share: float, money: float, form: str) -> str:
    if math.isnan(share):
        return ""
    return f"{share:{form}}" + ("" if math.isnan(money) else f"\n{money_text(money)}")


def _step_cells(changes: pd.DataFrame, info: Info) -> list[list[str]]:
    """Format each book's change in risk by cause: the market, the refit and the trades.

    In the amounts of money, the effect of a change in the capital counts under the market.
    """
    rows = []
    for _, x in changes.iterrows():
        old, new = _capitals(info, x["portfolio"])
        money = {step: x[step] * new for step in _STEPS} | {"before": x["before"] * old}
        money["market"] += x["before"] * (new - old)
        rows.append([x["portfolio"], *(_cell(x[step], money[step], "z.3%") for step in _STEPS)])
    return rows


def _outcomes(outcomes: pd.DataFrame, info: Info) -> Table:
    earlier = _night_before(info)
    rows = [
        [
            x.portfolio,
            f"{level_text(x.confidence)}%",
            *(share_and_money(y, earlier, x.portfolio) for y in (x.loss, x.var, x.es)),
            EXCEEDED if x.exception else "within",
        ]
        for x in outcomes.sort_values("exception", ascending=False, kind="stable").itertuples()
    ]
    table = Table(
        "The last forecast against the loss",
        ["Book", "Level", "Loss", "VaR", "ES", ""],
        rows,
        f"In percent of the capital on {info['previous']}; a gain is negative. At 99%, one day in "
        "a hundred should exceed the VaR.",
        source="outcomes.csv",
        answer="Loss",
    )
    return without_only_book(with_capital(table, earlier))


def _largest_gains(run: RunRecord, book: str) -> Iterator[Table]:
    if (table := run.tables.get("profit_and_loss")) is None:
        return
    table, earlier = table[table["portfolio"] == book], _night_before(run.info)
    rows = [
        [x.asset, share_and_money(x.gain, earlier, x.portfolio, "+.2%"), x.source]
        for x in table.loc[table["gain"].abs().nlargest(_MOST_MOVERS).index].itertuples()
    ]
    caption = (
        f"The positions are those of {run.info['previous']}; profit_and_loss.csv has all. An "
        "instrument is taken at its new quote in the portfolio file, or else repriced."
    )
    headers = ["Position", "Gain", "From"]
    yield Table("The largest gains and losses", headers, rows, caption)


def _gain_sentences(run: RunRecord) -> list[str]:
    """Return a sentence on the day's P&L for each of the first books."""

    def outcome(gain: float, book: str) -> str:
        amount = share_and_money(abs(gain), _night_before(run.info), book, between=", or ")
        return f"{'lost' if gain < 0 else 'gained'} {amount}"

    if (gains := run.tables.get("profit_and_loss")) is None:
        return []
    return [
        f"{book}: the positions of {run.info['previous']} {outcome(x['gain'].sum(), str(book))}. "
        f"{x['asset'].iloc[0]} moved most, and {outcome(x['gain'].iloc[0], str(book))}."
        for book, x in list(gains.groupby("portfolio", sort=False))[:KEY_BOOKS]
    ]


def mover_sections(run: RunRecord) -> Iterator[Section]:
    movers, info = run.tables["movers"], run.info
    if movers.empty:
        return
    book, figure = movers["portfolio"].iloc[0], figure_label(movers.iloc[0], info["period"])
    brief: list[Table] = []
    for kind, rows in movers[movers["portfolio"] == book].groupby("kind", sort=False):
        (_, *headers), cells = _mover_cells(rows.head(_MOVERS_IN_BRIEF), info)
        title = "" if brief else f"{shortened(book, 25)}: what moved the {figure}"
        brief.append(in_brief(Table("", [str(kind), *headers], cells), title))
    yield Section(f"What moved the {figure}", [book_panels(movers, partial(_movers, info))], brief)


def _movers(info: Info, book: str, movers: pd.DataFrame) -> Iterator[Table]:
    positions = (
        "Each one's contribution to the figure, the largest change first. “By size” is the part "
        "from holding more or less of it. “By riskiness” is the part from each unit adding more or "
        "less risk."
    )
    if book in info.get("capital_ratios", ()):
        positions += (
            " “By capital” is the part from the same money being a share of another capital."
        )
    factors = (
        "The same change, by factor. “specific” is the assets' own risk, and “other” what means "
        "and compounding leave over."
    )
    for kind, title, caption in (
        ("asset", "Positions", positions),
        ("group", "Groups", "The same change, by the portfolio's groups."),
        *(
            (x, f"By {x}", "The same change, by that column of the file.")
            for x in movers["kind"].unique()
            if x not in RESERVED_LABELS
        ),
        ("factor", "Factors", factors),
    ):
        if len(rows := movers[movers["kind"] == kind].head(_MOST_MOVERS)):
            yield Table(title, *_mover_cells(rows, info), caption, width="full", answer="Change")


def _mover_cells(movers: pd.DataFrame, info: Info) -> tuple[list[str], list[list[str]]]:
    """Return the headers and cells of the changes in one book's risk contributions of one kind.

    Each change is split into the effects of exposure and of marginal risk. In the amounts of money,
    a change in the capital counts under exposure, unless it has a column of its own.
    """
    book = movers["portfolio"].iloc[0]
    old, new = _capitals(info, book)
    is_restated = book in info.get("capital_ratios", ())
    has_size = movers["kind"].iloc[0] in ("asset", "factor")  # a group has no single size
    rows = []
    for x in movers.itertuples():
        change = x.after * new - x.before * old
        by_risk = x.by_marginal_risk * (new if is_restated else (old + new) / 2)
        row = [
            x.name,
            _cell(x.before, x.before * old, "z.2%"),
            _cell(x.after, x.after * new, "z.2%"),
            _cell(x.change, change, "+z.2%"),
        ]
        if has_size:
            row.append(_cell(x.by_exposure, change - by_risk, "+z.2%"))
            row.append(_cell(x.by_marginal_risk, by_risk, "+z.2%"))
        rows.append([*row, f"{x.by_capital:+z.2%}"] if is_restated else row)
    headers = ["Name", "Before", "After", "Change"]
    headers += ["By size", "By riskiness"] if has_size else []
    return [*headers, "By capital"] if is_restated else headers, rows
