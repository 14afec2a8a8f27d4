"""The report's section on a fitted model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from raysim.analyses.fit.residual_plots import ResidualPlots
from raysim.core.wording import count_with_noun, regime_names
from raysim.reporting.html.charts import (
    BLUE,
    GREY,
    ORANGE,
    Chart,
    HtmlTable,
    area,
    axis,
    categories,
    chart,
    dots,
    label,
    line,
    number,
    percent,
)
from raysim.runs.run import RunRecord

_MOST_DAYS = 2000
_QQ_POINTS = 120
_PARAMETERS = {"omega": "ω", "a": "a", "g": "g", "b": "b", "nu": "ν", "stay": "Stay"}
_COMPONENT_PARAMETERS = (
    {"omega": "ω"}
    | {x: x for x in ("a", "g", "b", "a_slow", "b_slow", "cap", "multiplier")}
    | {"stay": "Stay"}
)
_DIAGNOSTICS = {
    "returns_kurtosis": "Kurtosis",
    "residuals_kurtosis": "Kurtosis left",
    "residuals_arch_lm_p": "ARCH left, p",
    "anderson_darling_p": "Distribution fits, p",
    "persistence": "Persistence",
}


def section(run: RunRecord, chart_data: Mapping[str, Any]) -> dict[str, Any]:
    info, parameters = run.info, run.tables["parameters"]
    problems: pd.Series = chart_data.get("fit_problems", pd.Series(dtype=str))
    assets = count_with_noun(len(info["data"]["assets"]), "asset")
    flagged = int((problems != "").sum())
    finding = f" Its diagnostics flag {flagged or 'none'}." if len(problems) else ""
    rank = {name: index for index, name in enumerate(problems.index)}
    parameters = parameters.sort_values("driver", key=lambda x: x.map(rank), kind="stable")
    has_components = "multiplier" in parameters
    shown = _COMPONENT_PARAMETERS if has_components else _PARAMETERS
    rows = [
        [
            x["driver"],
            str(x["regime"]),
            percent(x["probability"], 1),
            percent(x["volatility"]),
            number(x["market_beta"], ".2f"),
            *(number(x[name], ".2e" if name == "omega" else ".3f") for name in shown),
        ]
        for _, x in parameters.iterrows()
    ]
    headers = ["Driver", "Regime", "Chance", "Volatility", "Beta", *shown.values()]
    correlations = chart_data.get("correlations", [])
    return {
        "answer": f"As of {info['as_of']}, {info['preset']} is fitted to {assets}.{finding}",
        "parameters": HtmlTable(headers, rows, whole="parameters.csv"),
        "has_components": has_components,
        "diagnostics": _diagnostics(run.tables["diagnostics"], problems) if len(problems) else None,
        "panels": {
            x.name: {"volatility": _volatility(x), "qq": _qq(x)}
            for x in chart_data.get("residual_plots", [])
        },
        "correlations": dict(
            zip(regime_names(len(correlations)), map(_heatmap, correlations), strict=True)
        ),
    }


def _diagnostics(table: pd.DataFrame, problems: pd.Series) -> HtmlTable:
    values = table.set_index("asset").reindex(problems.index, columns=list(_DIAGNOSTICS))
    rows = [
        [name, problems[name], *(number(x, ".3f") for x in row)]
        for name, *row in values.itertuples()
    ]
    return HtmlTable(["Asset", "Problem", *_DIAGNOSTICS.values()], rows, 2, "diagnostics.csv", 30)


def _volatility(x: ResidualPlots) -> Chart:
    days = slice(-_MOST_DAYS, None)
    dates, volatility = x.dates[days], (100 * x.volatility[days]).round(2)
    traces = [
        area(
            "Chance of the top regime", dates, x.turbulence[days].round(2), "#c0392b2a", yaxis="y2"
        ),
        dots("Size of the shock", dates, (100 * np.abs(x.shocks[days])).round(2), GREY, 2.5),
        line("Forecast volatility", dates, volatility, BLUE),
    ]
    return chart(
        traces,
        "",
        axis("% per period", rangemode="tozero"),
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False},
    )


def _qq(x: ResidualPlots) -> Chart:
    count = len(x.scores)
    normal = ndtri((np.arange(count) + 0.5) / count)
    shown = np.unique(np.searchsorted(normal, np.linspace(-4, 4, _QQ_POINTS)).clip(0, count - 1))[
        :count
    ]
    traces = [
        line("Perfect fit", [-4, 4], [-4, 4], GREY, dash="dot"),
        dots("Against the normal", normal[shown], x.residuals[shown], ORANGE, 5),
        dots("Against the fitted distribution", normal[shown], x.scores[shown], BLUE, 5),
    ]
    return chart(traces, "Expected, in normal deviations", "Observed, in normal deviations")


def _heatmap(matrix: pd.DataFrame) -> Chart:
    names = list(matrix.columns)
    trace = {
        "type": "heatmap",
        "z": matrix.to_numpy().round(2),
        "text": [[f"{label(a)} and {label(b)}" for b in names] for a in names],
        "hoverinfo": "text+z",
        "colorscale": [[0, ORANGE], [0.5, "#ffffff"], [1, BLUE]],
        "zmin": -1,
        "zmax": 1,
        "colorbar": {"thickness": 10},
    }
    small = {"tickfont": {"size": 9}}
    return chart(
        [trace],
        categories(names, **small),
        categories(names, autorange="reversed", **small),
        height=440,
    )
