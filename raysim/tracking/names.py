"""Name a run by what sets it apart, since the UI shows only the start of a name."""

import re
from collections.abc import Mapping
from functools import cache
from itertools import takewhile
from pathlib import PurePath
from typing import Any

from raysim.analyses.configuration import load_config
from raysim.analyses.record import RunRecord
from raysim.backtesting.verdict import failed_models
from raysim.core.wording import shortened

_TELLING_SECTIONS = ("simulation", "optimize", "backtest")
NO_EFFECT = ("engine.", "tracking.", "warnings.")  # These keys change no figure.
_MOST_KEYS, _LONGEST_VALUE = 3, 24


def run_name(run: RunRecord) -> str:
    """Return a run's name in MLflow, such as "risk book.csv fhs paths=1000 2024-09-12 #3f2a"."""
    info, portfolio, usual = run.info, run.config["portfolio"], _defaults()
    book = portfolio["weights"]
    is_file = isinstance(book, str) and book != "equal"
    keys = [
        f"{key}={value}"
        for section in _TELLING_SECTIONS
        for key, value in run.config[section].items()
        if isinstance(value, str | int | float) and value != usual[section].get(key)
    ]
    words = [
        info["command"],
        _failure(run),
        shortened(PurePath(book).name, 30) if is_file else "",
        "what-if" if portfolio.get("trades") else "",
        info.get("preset") if info.get("preset") != usual["model"]["preset"] else "",
        *(shortened(x, 30) for x in keys[:_MOST_KEYS]),
        info["as_of"],
        f"#{info['id'][:4]}",
    ]
    return " ".join(filter(None, words))


def with_differences(name: str, parameters: Mapping[str, str], others: Mapping[str, str]) -> str:
    """Put after a name's first word the parameters that differ from another run's."""
    words = [
        shortened(f"{key.rpartition('.')[2]}={_brief(value, others[key])}", 40)
        for key, value in parameters.items()
        if others.get(key, value) != value and not key.startswith(NO_EFFECT)
    ]
    command, _, rest = name.partition(" ")
    return " ".join([command, *words[:_MOST_KEYS], rest])


def _brief(value: str, other: str) -> str:
    """Return a short parameter whole, and a long one from the item at which it first differs."""
    value, other = (re.sub(r'[ "]|\.0\b', "", x) for x in (value, other))
    if len(value) <= _LONGEST_VALUE:
        return value
    start = "".join(
        x for x, _ in takewhile(lambda x: x[0] == x[1], zip(value, other, strict=False))
    )
    return "…" + value[max(map(start.rfind, ",{[/")) + 1 :].rstrip("]}")


def _failure(run: RunRecord) -> str:
    """Return "(MODEL fails)" if a backtest's first model, the user's own, fails its tests."""
    if run.info["command"] != "backtest":
        return ""
    model = run.tables["forecasts"]["model"].iloc[0]
    return f"({shortened(model, 30)} fails)" if model in failed_models(run.tables["tests"]) else ""


@cache
def _defaults() -> dict[str, Any]:
    return load_config(None).model_dump(mode="json")
