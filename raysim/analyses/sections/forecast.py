"""What every view of a model's forecast on one date has: its facts, and the market's regimes."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from raysim.analyses.sections.blocks import Info, percent
from raysim.analyses.sections.exceptions import with_exceptions
from raysim.analyses.sections.figures import BLUE, area, axis, figure, line
from raysim.analyses.view import Block, Chart, ChartData, Figure, Section, Table, View
from raysim.core.wording import count_with_noun, regime_names
from raysim.models.joint.model import JointModel
from raysim.riskfactors.registry import kind_of

_SHADES = ("#e08a1e33", "#c0392b33")


def forecast_view(
    answer: str, sections: Iterable[Section], info: Info, chart_data: ChartData
) -> View:
    """Return a forecast's report: its answer and basic facts, `sections`, and one on the market."""
    market = _market_section(chart_data.get("market"))
    return View(with_exceptions(answer, info), _facts(info), [*sections, market])


def _facts(info: Info) -> dict[str, str]:
    data = info["data"]
    market = f"; market: {data['market']}" if "market" in data else ""
    others = sum(bool(kind_of(x).prefix) for x in data["assets"])
    columns = count_with_noun(len(data["assets"]) - others, "asset")
    columns += f" and {count_with_noun(others, 'other risk factor')}" if others else ""
    lines = {
        "Data": data["name"],
        "As of": f"{info['as_of']}; {columns}{market}",
        "Model": f"{info['preset']}, fitted on {info['fitted_from']} to {info['fitted_to']}",
    }
    if info["currency"]:
        lines["Money"] = info["currency"]
    if "paths" in info:
        reached = info.get("es_precision")
        precision = "" if reached is None else f"; each ES within {reached:.2%} (standard error)"
        lines["Paths"] = f"{info['paths']:,} on {info['engine']}{precision}"
    return lines


def _market_section(model: JointModel | None) -> Section:
    blocks: list[Block] = [
        Chart(
            "regimes",
            "History and regimes",
            partial(_history, model) if model else None,
            "The shading is the chance of a rougher regime on that date: full height is certainty.",
            width="full",
        )
    ]
    return Section("The market", [*blocks, _regimes_now(model)] if model else blocks, brief=())


def _history(model: JointModel) -> Figure:
    history, names = model.history, regime_names(len(model.distributions))
    shades = [
        area(
            f"Chance of the {name} regime",
            history.dates,
            history.probabilities[:, k].round(2),
            _SHADES[k - len(names)],
            yaxis="y2",
            stackgroup="regimes",
        )
        for k, name in enumerate(names)
        if k
    ]
    level = 100 * np.cumprod(1 + history.returns)
    return figure(
        [*shades, line(model.driver_names[0], history.dates, level, BLUE)],
        "",
        axis("Level, start = 100"),
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False},
    )


def _regimes_now(model: JointModel) -> Table:
    state = model.model_state
    volatilities = state.scales[0] * np.sqrt(state.variances[0])
    rows = [
        [name.capitalize(), percent(state.probabilities[0, k], 1), percent(volatilities[k])]
        for k, name in enumerate(regime_names(len(model.distributions)))
    ]
    meaning = (
        "A regime is a spell of small or large moves. It sets the tails, while volatility follows "
        "the latest shocks in any regime."
        if model.settings.robust
        else "Regimes are named by their long-run volatility, so just after a shock the calm one "
        "may be the higher."
    )
    headers = ["Regime", f"Chance next {model.period}", "Volatility in it"]
    return Table("Regimes now", headers, rows, f"Every path starts from these chances. {meaning}")
