"""The report's section on what changed since the night before."""

from collections.abc import Mapping
from typing import Any

from raysim.core.wording import figure_label, headline_rows, level_text, share_and_money
from raysim.reporting.changes import mover_rows, step_rows
from raysim.reporting.html.capital import with_capital
from raysim.reporting.html.charts import MOST_PANELS, HtmlTable, bars
from raysim.runs.run import RunRecord

_STEPS = {"market": "Market moves", "refit": "Refit", "trades": "Trades"}
_MOST_BARS, _MOST_MOVERS = 20, 8


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    changes = headline_rows(run.tables["changes"])
    outcomes = run.tables["outcomes"]
    moved = (changes["after"] - changes["before"]).abs().sort_values(ascending=False)
    changes = changes.loc[moved.index]
    top = changes.head(_MOST_BARS)
    rows, earlier = step_rows(changes, run.info), {"capital": run.info["previous_capital"]}
    scored = [
        [
            x.portfolio,
            f"{level_text(x.confidence)}%",
            *(share_and_money(y, earlier, x.portfolio) for y in (x.loss, x.var, x.es)),
            "exceeded" if x.exception else "within",
        ]
        for x in outcomes.sort_values("exception", ascending=False, kind="stable").itertuples()
    ]
    return {
        "gains": _largest_gains(run),
        "figure": figure_label(changes.iloc[0], run.info["period"]),
        "chart": bars(
            list(top["portfolio"]),
            "Change, % of capital",
            {name: 100 * top[x] for x, name in _STEPS.items()},
        ),
        "changes": with_capital(
            HtmlTable(["Book", "Before", *_STEPS.values(), "After"], rows, whole="changes.csv"),
            run.info,
        ),
        "outcomes": with_capital(
            HtmlTable(["Book", "Level", "Loss", "VaR", "ES", ""], scored, whole="outcomes.csv"),
            run.info | earlier,
        ),
    }


def _largest_gains(run: RunRecord) -> HtmlTable | None:
    if (table := run.tables.get("profit_and_loss")) is None:
        return None
    earlier = {"capital": run.info["previous_capital"]}
    rows = [
        [x.portfolio, x.asset, share_and_money(x.gain, earlier, x.portfolio, "+.2%"), x.source]
        for x in table.loc[table["gain"].abs().nlargest(_MOST_MOVERS).index].itertuples()
    ]
    return HtmlTable(["Book", "Position", "Gain", "From"], rows, text_columns=2)


def movers(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    table = run.tables["movers"]
    books = table.groupby("portfolio", sort=False)
    panels = {
        name: {
            kind: HtmlTable(*mover_rows(rows, run.info, _MOST_MOVERS))
            for kind, rows in own.groupby("kind")
        }
        for name, own in list(books)[:MOST_PANELS]
    }
    figure = figure_label(table.iloc[0], run.info["period"]) if len(table) else ""
    return {"figure": figure, "panels": panels, "books": len(books)}
