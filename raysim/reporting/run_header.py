"""What a run rests on, for the top of its report."""

from typing import Any

from raysim.core.wording import count_with_noun
from raysim.riskfactors.registry import kind_of
from raysim.runs.run import RunRecord


def header_lines(run: RunRecord) -> dict[str, str]:
    """What a run rests on, as labelled lines."""
    if "sweep" in run.tables:
        swept = f"{run.info['swept_command']} over {', '.join(run.info['swept'])}"
        return {"Data": run.info["data"]["name"], "As of": run.info["as_of"], "Swept": swept}
    if "performance" in run.tables:
        held = (
            f"{run.info['from']} to {run.info['as_of']}, rebalanced "
            f"{count_with_noun(run.info['rebalances'], 'time')}"
        )
        return {"Data": run.info["data"]["name"], "Held": held}
    return _backtest_facts(run) if "verdict" in run.info else _forecast_facts(run.info)


def _forecast_facts(info: dict[str, Any]) -> dict[str, str]:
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


def _backtest_facts(run: RunRecord) -> dict[str, str]:
    info, forecasts = run.info, run.tables["forecasts"]
    books, dates = (
        count_with_noun(forecasts[x].nunique(), y)
        for x, y in (("portfolio", "book"), ("date", "date"))
    )
    ahead = count_with_noun(int(forecasts["horizon"].max()), info["period"])
    return {
        "Data": info["data"]["name"],
        "Tested": f"{books}, {ahead} ahead, on {dates} from {info['from']} to {info['as_of']}",
    }
