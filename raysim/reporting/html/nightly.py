"""The report's section on what changed since the night before."""

from collections.abc import Mapping
from typing import Any

from raysim.core.wording import figure_label, headline_rows, level_text
from raysim.reporting.html.capital import with_capital
from raysim.reporting.html.charts import HtmlTable, bars, percent
from raysim.runs.run import RunRecord

_STEPS = {"market": "Market moves", "refit": "Refit", "trades": "Trades"}
_MOST_BARS = 20


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    changes = headline_rows(run.tables["changes"])
    outcomes = run.tables["outcomes"]
    moved = (changes["after"] - changes["before"]).abs().sort_values(ascending=False)
    changes = changes.loc[moved.index]
    top = changes.head(_MOST_BARS)
    rows = [
        [x["portfolio"], *(percent(x[step], 3) for step in ["before", *_STEPS, "after"])]
        for _, x in changes.iterrows()
    ]
    scored = [
        [
            x.portfolio,
            f"{level_text(x.confidence)}%",
            *map(percent, (x.loss, x.var, x.es)),
            "exceeded" if x.exception else "within",
        ]
        for x in outcomes.sort_values("exception", ascending=False, kind="stable").itertuples()
    ]
    return {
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
            run.info | {"capital": run.info["previous_capital"]},
        ),
    }
