"""The view of a fitted model."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from raysim.analyses.fit.residual_plots import ResidualPlots, fit_problems, plotted_drivers
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import BRIEF_ROWS, PAGE_ROWS, number, percent
from raysim.analyses.sections.figures import (
    BLUE,
    GREY,
    ORANGE,
    area,
    axis,
    bars,
    categories,
    dots,
    figure,
    label,
    line,
)
from raysim.analyses.sections.forecast import forecast_view
from raysim.analyses.sections.surfaces import surface_sections
from raysim.analyses.view import Chart, ChartData, Figure, Panels, Section, Table, View
from raysim.core.wording import count_with_noun, regime_names
from raysim.models.joint.summary import driver_table

_MOST_DAYS, _QQ_POINTS, _MOST_LINES, _MOST_DIAGNOSED = 2000, 120, 8, 30
_PARAMETERS = {"omega": "ω", "a": "a", "g": "g", "b": "b", "nu": "ν", "stay": "Stay"}
_COMPONENT_PARAMETERS = (
    {"omega": "ω"}
    | {x: x for x in ("a", "g", "b", "a_slow", "b_slow", "cap", "multiplier")}
    | {"stay": "Stay"}
)
_VARIANCE = (
    "The variance is ω + (a + g after a fall) × shock² + b × the last variance; ν is the fit's "
    "degrees of freedom."
)
_COMPONENT_VOLATILITY = (
    "Volatility is the multiplier × (fast + slow). With x the absolute shock, at most cap × that "
    "sum, fast is (a + g after a fall) × x + b × its last value, and slow is ω + a_slow × x + "
    "b_slow × its last value."
)
_DIAGNOSTICS = {
    "returns_kurtosis": "Kurtosis",
    "residuals_kurtosis": "Kurtosis left",
    "residuals_arch_lm_p": "ARCH left, p",
    "anderson_darling_p": "Distribution fits, p",
    "persistence": "Persistence",
}


def fit_view(run: RunRecord, chart_data: ChartData) -> View:
    info, parameters = run.info, run.tables["parameters"]
    assets = count_with_noun(len(info["data"]["assets"]), "asset")
    answer = f"As of {info['as_of']}, {info['preset']} is fitted to {assets}."
    sections, worst_first, drivers = [], [], list(parameters["driver"].unique())
    if (diagnostics := run.tables.get("diagnostics")) is not None:
        problems = fit_problems(diagnostics)
        worst_first = list(problems.index)
        answer += f" Its diagnostics flag {(problems != '').sum() or 'none'}."
        plots = {x.name: x for x in chart_data.get("residual_plots", [])}
        panels = Panels(
            "The market, then the flagged first",
            plotted_drivers(diagnostics, drivers),
            lambda name: _driver_charts(plots.get(name)),
        )
        sections.append(Section("Diagnostics", [_diagnostics(diagnostics, problems)], brief=()))
        sections.append(Section("Drivers", [panels]))
    sections += surface_sections(run) if "surface" in run.tables else []
    market_regimes = int((parameters["driver"] == drivers[0]).sum())
    matrices = chart_data.get("correlations", [None] * market_regimes)
    sections.append(Section("Correlations", list(_correlation_charts(matrices))))
    sections.append(Section("Parameters", [_parameters(parameters, worst_first)], [_brief(run)]))
    if "factors" in run.tables:
        sections.append(Section("Factors", _factor_blocks(run), brief=()))
    return forecast_view(answer, sections, info, chart_data)


def _diagnostics(table: pd.DataFrame, problems: pd.Series) -> Table:
    values = table.set_index("asset").reindex(problems.index, columns=list(_DIAGNOSTICS))
    return Table(
        "Assets, the flagged first",
        ["Asset", "Problem", *_DIAGNOSTICS.values()],
        [
            [name, problems[name], *(number(x, ".3f") for x in row)]
            for name, *row in values.head(_MOST_DIAGNOSED).itertuples()
        ],
        "A p-value below 0.01 is flagged, which happens to one sound fit in a hundred. Kurtosis is "
        "3 for a normal distribution; “left” is after the model's volatility is divided out.",
        text_columns=2,
        source="diagnostics.csv",
        total_rows=len(values),
        width="full",
    )


def _parameters(parameters: pd.DataFrame, worst_first: list[str]) -> Table:
    rank = {name: index for index, name in enumerate(worst_first)}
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
        for _, x in parameters.head(PAGE_ROWS).iterrows()
    ]
    return Table(
        "By driver and regime",
        ["Driver", "Regime", "Chance", "Volatility", "Beta", *shown.values()],
        rows,
        "Chance and volatility are for the next period. "
        + (_COMPONENT_VOLATILITY if has_components else _VARIANCE),
        source="parameters.csv",
        total_rows=len(parameters),
        width="full",
    )


def _brief(run: RunRecord) -> Table:
    drivers, forms = driver_table(run.tables["parameters"]), ("", "", ".2f", ".2%", ".3f", "")
    rows = [list(map(format, row, forms)) for row in drivers.head(BRIEF_ROWS).itertuples(False)]
    title = "The market, and what it leaves of each asset, for the next period"
    return Table(title, list(drivers), rows, source="parameters.csv", total_rows=len(drivers))


def _driver_charts(plots: ResidualPlots | None) -> Iterator[Chart]:
    yield Chart(
        "volatility",
        "Volatility and regimes",
        partial(_volatility, plots) if plots else None,
        "The line should follow the cloud of shocks. An asset's shock is what the factors leave of "
        "its return.",
    )
    yield Chart(
        "qq",
        "QQ plot",
        partial(_qq, plots) if plots else None,
        "Dots on the diagonal mean that the distribution fits. Ends that bend away from it are "
        "tails heavier than the distribution's.",
    )


def _volatility(x: ResidualPlots) -> Figure:
    days = slice(-_MOST_DAYS, None)
    dates, volatility = x.dates[days], (100 * x.volatility[days]).round(2)
    traces = [
        area(
            "Chance of the top regime", dates, x.turbulence[days].round(2), "#c0392b2a", yaxis="y2"
        ),
        dots("Size of the shock", dates, (100 * np.abs(x.shocks[days])).round(2), GREY, 2.5),
        line("Forecast volatility", dates, volatility, BLUE),
    ]
    return figure(
        traces,
        "",
        axis("% per period", rangemode="tozero"),
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False},
    )


def _qq(x: ResidualPlots) -> Figure:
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
    return figure(traces, "Expected, in normal deviations", "Observed, in normal deviations")


def _heatmap(matrix: pd.DataFrame) -> Figure:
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
    return figure(
        [trace],
        categories(names, **small),
        categories(names, autorange="reversed", **small),
        height=440,
    )


def _correlation_charts(matrices: list[pd.DataFrame | None]) -> Iterator[Chart]:
    for regime, matrix in zip(regime_names(len(matrices)), matrices, strict=True):
        yield Chart(
            "correlations",
            f"With the market {regime}",
            None if matrix is None else partial(_heatmap, matrix),
            "Correlation of the next period's simulated returns, from −1 (orange) to 1 (blue), for "
            "up to 30 assets.",
            subject=regime,
        )


def _factor_blocks(run: RunRecord) -> list[Chart | Table]:
    blocks = run.tables["factor_blocks"]
    exposures = (
        run.tables["exposures"].groupby("factor")["exposure"].agg(typical="mean", spread="std")
    )
    rows = [
        [
            x.factor,
            number(x.volatility),
            number(x.vif, ".1f"),
            number(x.typical, ".2f"),
            number(x.spread, ".2f"),
        ]
        for x in run.tables["factors"].join(exposures, on="factor").itertuples()
    ]
    return [
        Chart(
            "factor_blocks",
            "What the factors explain",
            partial(bars, list(blocks["block"]), "R² so far, %", {"": 100 * blocks["r_squared"]}),
            "The share of the assets' variance explained as each block is added to those above it.",
        ),
        Chart(
            "factor_returns",
            "Factor returns",
            partial(_factor_returns, run.tables["factor_returns"]),
            "The first factor and up to seven of the last. A steady slope is a premium; a jagged "
            "line is risk.",
        ),
        Table(
            "Each factor",
            ["Factor", "Volatility", "VIF", "Mean exposure", "Its deviation"],
            rows,
            "Volatility is per period, in the factor's units. A VIF above 5 or 10 means that other "
            "factors nearly repeat it.",
            source="factors.csv",
            most_rows=40,
            width="full",
        ),
    ]


def _factor_returns(returns: pd.DataFrame) -> Figure:
    totals = 100 * returns.iloc[:, 1:].cumsum().iloc[:: 1 + len(returns) // 800]
    shown = totals[list(dict.fromkeys([totals.columns[0], *totals.columns[1 - _MOST_LINES :]]))]
    lines = [line(name, returns.iloc[shown.index, 0], x) for name, x in shown.items()]
    return figure(lines, "", "Sum of returns, %")
