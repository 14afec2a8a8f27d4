"""The view of a comparison of two runs."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from raysim.analyses.nightly.view import mover_sections
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import in_brief
from raysim.analyses.view import Section, Sentences, Table, View
from raysim.core.wording import (
    figure_label,
    headline_rows,
    money_text,
    plain_number,
    share_and_money,
    shortened,
)

_NOISE = 2  # standard errors
_ROUNDING = 1e-4  # of a figure, from paths in single precision
_MOST_ROWS, _MOST_NAMES = 20, 8
_CHANGE = ["Before", "After", "Change"]


def comparison_view(run: RunRecord, first: str, second: str) -> View:
    """Return the report that compares two runs, which are named `first` and `second`."""
    answer, tables = _answer(run), list(_tables(run))
    brief: list[Table | Sentences] = [Sentences([answer], "finding")]
    brief += [in_brief(x, x.title, len(x.rows)) for x in tables]
    sections = [Section("The two runs", tables, brief)]
    if "movers" in run.tables and run.tables["movers"]["change"].any():
        sections += mover_sections(run)
    facts = {"Before": first, "After": second}
    return View(answer, facts, sections, "The CSV files beside this one have all.")


def _answer(run: RunRecord) -> str:
    if "figures" not in run.tables:
        metrics = run.tables["metrics"]
        if metrics.empty:
            return "The runs have no figure in common."
        return f"{(metrics['change'] != 0).sum():,} of the {len(metrics):,} figures differ."
    figures = run.tables["figures"]
    if not figures["change"].any():
        if capital := _capital_change(run, figures["portfolio"].unique()):
            return f"As shares of capital, the figures that both runs have are the same. {capital}."
        return "The figures that both runs have are the same."
    rows = _headlines(figures)
    row = next(
        x for x in (rows[rows["change"] != 0], figures[figures["change"] != 0]) if len(x)
    ).iloc[0]
    money = ""
    if pd.notna(row.before_money + row.after_money):
        money = f", or from {money_text(row.before_money)} to {money_text(row.after_money)}"
    text = (
        f"The {_label(row, run)} of “{shortened(row.portfolio)}” went from {row.before:.2%} to "
        f"{row.after:.2%}{money}."
    )
    by_capital = row.before * (run.info["capital_ratios"].get(row.portfolio, 1) - 1)
    if abs(by_capital) <= abs(row.change) / 2 and abs(row.change) < _NOISE * row.stderr:
        text += " Other random paths alone could make that difference."
    return text + _cause(run, row, by_capital)


def _capital_change(run: RunRecord, books: Iterable[str]) -> str:
    """Say how the capital changed, for the first of the books whose capital did."""
    for book in books:
        old, new = (run.info[x].get(book) for x in ("previous_capital", "capital"))
        if old and new and not math.isclose(old["amount"], new["amount"]):
            return (
                f"The capital went from {money_text(old['amount'])} to {money_text(new['amount'])}"
            )
    return ""


def _cause(run: RunRecord, row: pd.Series, by_capital: float) -> str:
    text = ""
    if row.portfolio in run.info["capital_ratios"]:
        capital = _capital_change(run, [row.portfolio])
        is_untraded = row.portfolio not in set(run.tables["exposure"]["portfolio"])
        if is_untraded and abs(row.change - by_capital) < _ROUNDING * abs(row.after):
            return f" {capital}, which accounts for all of it. The positions are the same."
        text = f" {capital}, which accounts for {100 * by_capital:+z.2f} points."
    if (movers := run.tables.get("movers")) is None or row.scenario:
        return text
    assets = movers.merge(row[["portfolio", "measure", "horizon"]].to_frame().T.infer_objects())
    assets = assets[assets["kind"] == "asset"]
    if (
        assets.empty or abs(assets["change"].sum() - row.change) > 1e-6
    ):  # the movers explain another figure
        return text
    size, top = assets["by_exposure"].sum(), assets.iloc[0]
    return (
        f"{text} The positions' sizes account for {100 * size:+z.2f} points, and their riskiness "
        f"for {100 * (row.change - by_capital - size):+z.2f}. {shortened(top['name'], 40)} moved "
        f"it most, by {100 * (top['by_exposure'] + top['by_marginal_risk']):+z.2f}."
    )


def _headlines(figures: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for scenario, of_scenario in figures.groupby("scenario", sort=False):
        stressed = "loss" if "loss" in set(of_scenario["measure"]) else "es"
        parts += [
            headline_rows(of_scenario, x)
            for x in ([stressed] if scenario else ["es", "var", "cdar"])
        ]
    plain = figures[figures["scenario"] == ""]
    if len(plain):
        parts.append(headline_rows(plain[plain["horizon"] == plain["horizon"].min()]))
    rows = pd.concat(parts).drop_duplicates()
    books = {name: place for place, name in enumerate(figures["portfolio"].unique())}
    return rows.sort_values("portfolio", key=lambda x: x.map(books), kind="stable")


def _label(row: pd.Series, run: RunRecord) -> str:
    figure = "Loss" if row.measure == "loss" else figure_label(row, run.info["period"])
    return f"{figure} in {row.scenario}" if row.scenario else figure


def _tables(run: RunRecord) -> Iterator[Table]:
    tables, info = run.tables, run.info
    earlier = {"capital": info["previous_capital"]}

    def cells(row: pd.Series) -> list[str]:
        return [
            share_and_money(row.before, earlier, row.portfolio),
            share_and_money(row.after, info, row.portfolio),
            f"{row.change:+z.2%}",
        ]

    def by_book(title: str, header: str, rows: list[list[str]]) -> Table:
        caption = "In percent of each run's capital, then money if there is a capital."
        return Table(title, ["Book", header, *_CHANGE], rows, caption, 2, width="full")

    if len(inputs := tables["inputs"]):
        rows = [[key, *map(_end_of, values)] for key, *values in inputs.to_numpy().tolist()]
        headers, caption = ["Input", "Before", "After"], "Only what differs."
        yield Table("What went in", headers, rows, caption, 3, most_rows=len(rows), width="full")
    if "figures" in tables:
        chosen = _headlines(tables["figures"]).head(_MOST_ROWS)
        rows = [[x.portfolio, _label(x, run), *cells(x)] for _, x in chosen.iterrows()]
        yield by_book("What came out", "Figure", rows)
    elif len(metrics := tables["metrics"].head(_MOST_ROWS)):
        rows = [
            [name, *(plain_number(x, 5) for x in rest)]
            for name, *rest in metrics.to_numpy().tolist()
        ]
        caption = "As MLflow names them."
        yield Table("What came out", ["Metric", *_CHANGE], rows, caption, width="full")
    if len(exposure := tables.get("exposure", pd.DataFrame()).head(_MOST_NAMES)):
        rows = [[x.portfolio, x["name"], *cells(x)] for _, x in exposure.iterrows()]
        yield by_book("The largest changes in exposure", "Name", rows)


def _end_of(value: str, most: int = 38) -> str:
    """Shorten a long value from its start, since two file paths usually differ at their ends."""
    return value if len(value) <= most or value[0] in "[{" else "…" + value[1 - most :]
