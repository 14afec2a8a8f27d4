"""A saved view of MLflow's table of runs, for each command, and for each run with children.

The UI keeps a shared view as JSON in a tag of the experiment, and opens it by the tag's name. The
view has the headline metrics, and the parameters that have differed from one run to the next.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from raysim.analyses.backtest.tables import BOOKS_FAILED
from raysim.analyses.metrics import HEADLINE, LIMITS_BREACHED, MONEY_SUFFIX, RULES_FAILED
from raysim.tracking.names import NO_EFFECT

LATEST_TAG = "raysim.latest_view"
_VIEW_TAG = "mlflow.sharedViewState."
_MOST_METRICS, _MOST_PARAMETERS = 4, 5
_NAME = "attributes.`Run Name`"


def view_link(server: str, experiment_id: str, view: str | None) -> str:
    query = f"?workflowType=machine_learning&viewStateShareKey={view}" if view else ""
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs{query}"


def view_name(command: str, parent: str | None) -> str:
    """Return the name of the saved layout of MLflow's table of runs for a command.

    Each sweep or backtest has a layout of its own, which is named after its id, `parent`.
    """
    return f"raysim-{command}-{parent[:12]}" if parent else f"raysim-{command}"


def save_view(
    client: Any,
    experiment_id: str,
    name: str,
    command: str,
    metrics: Iterable[str],
    parameters: list[Mapping[str, str]],
    parent: str | None,
) -> None:
    """Save a layout of MLflow's table of runs: the main metrics, and the parameters that differ.

    If `parent` is given, the table lists that run's child runs.
    """
    tags = client.get_experiment(experiment_id).tags
    earlier = [] if parent else json.loads(tags.get(_VIEW_TAG + name, "{}")).get("selectedColumns")
    differing = [key for key in parameters[0] if _tells_apart(key, parameters)]

    def columns(kind: str, names: Iterable[str], most: int) -> list[str]:
        kept = (x for x in earlier or () if x.startswith(f"{kind}."))
        return list(dict.fromkeys([*(f"{kind}.`{x}`" for x in names), *kept]))[:most]

    headline = [x for x in metrics if x.startswith(HEADLINE)]
    if BOOKS_FAILED in headline[2:]:  # A good score may hide a failure, so show both.
        headline.insert(1, BOOKS_FAILED)
    leading = [] if parent else [x for x in headline if x in (LIMITS_BREACHED, RULES_FAILED)]
    in_money = [x for x in headline if x.endswith(MONEY_SUFFIX)][: not parent]
    # The state of the limits and the main figure in money are in view without scrolling.
    shown = columns(
        "metrics", [*leading, *in_money, *headline], _MOST_METRICS + len(leading) + len(in_money)
    )
    keys = columns("params", differing, _MOST_PARAMETERS) or ["params.`model.preset`"]
    view: dict[str, Any] = {
        "selectedColumns": [*shown, *keys],
        "columnOrder": [_NAME, *shown, *keys],  # Only these columns get their widths.
        "columnWidths": {_NAME: 380} | dict.fromkeys([*shown, *keys], 170),
        "searchFilter": f"tags.command = '{command}'",
    }
    if parent:  # Sorted by time, the children would be folded away under their parent.
        view["searchFilter"] = f"tags.mlflow.parentRunId = '{parent}'"
        view |= {"orderByKey": next(iter(shown), keys[0]), "orderByAsc": True}
    for key, value in ((_VIEW_TAG + name, json.dumps(view)), (LATEST_TAG, name)):
        client.set_experiment_tag(experiment_id, key, value)


def _tells_apart(key: str, runs: list[Mapping[str, str]]) -> bool:
    """Return whether a config key's value differs between runs, so that it is worth a column.

    A key under `model` is compared only between runs with the same preset.
    """
    within = "model.preset" if key.startswith("model.") and key != "model.preset" else ""
    pairs = {(x.get(within), x[key]) for x in runs if key in x}
    return len(pairs) > len({group for group, _ in pairs}) and not key.startswith(NO_EFFECT)
